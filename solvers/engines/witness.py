"""Puts a known solution into a programme, and finds the rows that it breaks.

Only some columns are known. The others, binaries among them, may take whatever values let the rows
hold. So a new kind of row, with variables of its own, is checked without any code for it here.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import eye_array, hstack

from railopt.models.arrays import Floats
from railopt.models.programmes.matrix import LinearProgramme
from railopt.solvers.engines.highs import highs_with, run_highs

_ROUNDING = 1e-6
# Breaking a clause says less about the cause than breaking the row that it switches on.
_CLAUSE_WEIGHT = 1e6


class Reading(NamedTuple):
    """A column's known value, and how far it may be off."""

    value: float
    error: float


class BrokenRow(NamedTuple):
    """A rule that a solution does not keep, and by how much, in the rule's own unit."""

    name: str
    excess: float

    def __str__(self) -> str:
        return f"{self.name} is broken by {self.excess:.4g}"


def broken_rows(
    programme: LinearProgramme, readings: Mapping[int, Reading], most_cost: float
) -> list[BrokenRow]:
    """The bounds and rows that these readings break. The cost must not pass `most_cost` either."""
    broken = list(_broken_bounds(programme, readings))
    rest = _rest_of(programme, readings)
    excesses = least_excesses(rest)
    for row in np.flatnonzero(excesses > _ROUNDING).tolist():
        broken.append(BrokenRow(rest.row_name(row), float(excesses[row])))
    if not broken and (cost := _least_cost(rest, excesses)) > most_cost:
        broken.append(BrokenRow("cost", cost - most_cost))
    return broken


def _broken_bounds(
    programme: LinearProgramme, readings: Mapping[int, Reading]
) -> Iterator[BrokenRow]:
    for column, (value, error) in readings.items():
        if (short := programme.lower[column] - value) > error:
            yield BrokenRow(f"least[{programme.column_name(column)}]", short)
        if (over := value - programme.upper[column]) > error:
            yield BrokenRow(f"most[{programme.column_name(column)}]", over)


def _rest_of(programme: LinearProgramme, readings: Mapping[int, Reading]) -> LinearProgramme:
    """The programme in its unknown columns, with the rows that those could still break."""
    values, errors = np.zeros((2, len(programme.costs)))
    is_unknown = np.ones(len(values), bool)
    for column, reading in readings.items():
        values[column], errors[column] = reading
        is_unknown[column] = False
    allowed = abs(programme.rows) @ errors + _ROUNDING
    rest = programme.with_columns(is_unknown, values)
    rest = rest._replace(row_lower=rest.row_lower - allowed, row_upper=rest.row_upper + allowed)
    return rest.with_rows(np.flatnonzero(rest.can_bind()))


def least_excesses(programme: LinearProgramme) -> Floats:
    """By how much each row is broken, where their sum is least."""
    count, width = programme.rows.shape
    has_only_binaries = abs(programme.rows) @ ~programme.is_whole == 0
    has_unit_terms = abs(programme.rows).sum(axis=1) == np.diff(programme.rows.indptr)
    is_clause = has_only_binaries & has_unit_terms & (np.diff(programme.rows.indptr) > 0)
    weights = np.where(is_clause, _CLAUSE_WEIGHT, 1.0)
    unit = eye_array(count, format="csr")
    elastic = programme._replace(
        rows=hstack([programme.rows, unit, -unit], format="csr"),
        lower=np.append(programme.lower, np.zeros(2 * count)),
        upper=np.append(programme.upper, np.full(2 * count, math.inf)),
        is_whole=np.append(programme.is_whole, np.zeros(2 * count, bool)),
        costs=np.concatenate([np.zeros(width), weights, weights]),
        offset=0.0,
    )
    return np.asarray(_solution(elastic)[width:].reshape(2, count).sum(axis=0))


def _least_cost(programme: LinearProgramme, excesses: Floats) -> float:
    widened = programme._replace(
        row_lower=programme.row_lower - excesses - _ROUNDING,
        row_upper=programme.row_upper + excesses + _ROUNDING,
    )
    return float(programme.costs @ _solution(widened)) + programme.offset


def _solution(programme: LinearProgramme) -> Floats:
    if not len(programme.costs):
        return np.zeros(0)
    highs = highs_with(programme)
    # With the default, a binary that is all but 0 would switch a row off by its big number.
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    highs.setOptionValue("mip_rel_gap", 0.0)
    run_highs(highs)
    status = highs.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"the audit came to no verdict: {highs.modelStatusToString(status)}")
    return np.array(highs.getSolution().col_value)
