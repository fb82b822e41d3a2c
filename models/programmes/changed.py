"""A written model as the user has left it: as arrays, with their parts told from ours."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.errors import require
from railopt.models.programmes.matrix import LinearProgramme, PyomoMatrix
from railopt.models.programmes.modelling import EqualityExpression, pyo
from railopt.models.programmes.written import origin_of

USERS = ""


class ChangedModel:
    """`programme` has the active rows. `families` names each one's component, or is `USERS`.

    Where the user has fixed or narrowed one of our variables, that is a row of theirs too, and the
    variable keeps our bounds. `switched_off` names our families that have lost rows.
    """

    def __init__(self, model: Any) -> None:
        self.model, self.origin = model, origin_of(model)
        for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
            require(False, f"model: it has a {kind.__name__}, and only linear rows can be solved")
        with _unfixed(self.origin.variables):
            self._matrix = PyomoMatrix(model)
            self._own_costs = self._matrix.costs_of(self.origin.cost, model)
        ours = {
            id(relation): name
            for name, (_, relations) in self.origin.families.items()
            for relation in relations
        }
        families = [ours.pop(id(row.expr), USERS) for row in self._matrix.constraints]
        self.switched_off = list(dict.fromkeys(ours.values()))
        self._own_rows: dict[str, LinearProgramme] = {}
        self.is_ours: Flags = np.zeros(len(self._matrix.variables), bool)
        self.is_ours[self.columns(self.origin.variables)] = True
        self.programme = self._with_bounds_as_rows(self._matrix.programme)
        families += [USERS] * (len(self.programme.row_lower) - len(families))
        self.families = np.array(families)
        self.users_rows: Ints = np.flatnonzero(self.families == USERS)

    @property
    def has_own_cost(self) -> bool:
        """Whether the objective is still the instance's."""
        costs, offset = self._own_costs
        return bool(np.array_equal(costs, self.programme.costs) and offset == self.programme.offset)

    def columns(self, variables: Any) -> Ints:
        """Those of an indexed variable in the order of its keys, or of a list of variables."""
        each = variables if isinstance(variables, list) else variables.values()
        return np.array([self._matrix.column_of(variable) for variable in each], np.int64)

    def own_rows(self, family: str) -> LinearProgramme:
        """The rows of one of our families as we wrote them, whatever the user has done since."""
        if family not in self._own_rows:
            component, relations = self.origin.families[family]
            with _unfixed(self.origin.variables):
                rows, lower, upper = self._matrix.rows_of(
                    map(_as_bounded, relations), repeat(component)
                )
            self._own_rows[family] = self.programme._replace(
                rows=rows, row_lower=lower, row_upper=upper
            )
        return self._own_rows[family]

    def load(self, values: Floats) -> None:
        """Give the model's variables these values, as a solver would."""
        rounded = np.where(self.programme.is_whole, np.round(values) + 0.0, values)
        for variable, value in zip(self._matrix.variables, rounded.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def _with_bounds_as_rows(self, programme: LinearProgramme) -> LinearProgramme:
        own_variables, columns = self.origin.variables, self.columns(self.origin.variables)
        ours, theirs = _ranges(self.origin.bounds), _ranges(map(_range_of, own_variables))
        lower, upper = programme.lower.copy(), programme.upper.copy()
        lower[columns] = np.minimum(ours[0], theirs[0])
        upper[columns] = np.maximum(ours[1], theirs[1])
        theirs[0, theirs[0] <= ours[0]] = -math.inf
        theirs[1, theirs[1] >= ours[1]] = math.inf
        narrowed = np.flatnonzero(np.isfinite(theirs).any(axis=0))
        names = [
            f"{variable.name} fixed" if variable.fixed else f"the bounds of {variable.name}"
            for variable in map(own_variables.__getitem__, narrowed)
        ]
        count, size = len(programme.row_lower), len(narrowed)
        units = csr_array(
            (np.ones(size), columns[narrowed], np.arange(size + 1)), (size, len(lower))
        )
        return programme.with_more(units, *theirs[:, narrowed])._replace(
            lower=lower,
            upper=upper,
            row_name=lambda row: programme.row_name(row) if row < count else names[row - count],
        )


_UNDERSTOOD = {
    *(pyo.Var, pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Suffix),
    *(pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Block),
}


def _as_bounded(relation: Any) -> tuple[float | None, Any, float | None]:
    """Of `a == b` or `a <= b`."""
    left, right = relation.args
    return 0.0 if isinstance(relation, EqualityExpression) else None, left - right, 0.0


def _range_of(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value, variable.value) if variable.fixed else variable.bounds


def _ranges(bounds: Any) -> Floats:
    """Rows of the lower and the upper bounds, infinite where there is none."""
    table = np.array(list(bounds), float).reshape(-1, 2).T
    return np.where(np.isnan(table), [[-math.inf], [math.inf]], table)


@contextmanager
def _unfixed(variables: list[Any]) -> Iterator[None]:
    """Pyomo would fold a fixed variable into the constants of its rows."""
    fixed = [variable for variable in variables if variable.fixed]
    for variable in fixed:
        variable.fixed = False
    try:
        yield
    finally:
        for variable in fixed:
            variable.fixed = True
