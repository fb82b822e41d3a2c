"""What a user's rows and objective make of a plan, and which of those rows rule every plan out."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.problem import Score
from railopt.models.programmes.changed import USERS, ChangedModel
from railopt.models.programmes.matrix import LinearProgramme
from railopt.solvers.engines.milp_solvers import Request, Solver, by_highs
from railopt.solvers.engines.witness import least_excesses
from railopt.solvers.options import Options

_MOST_NAMED = 6
_ROUNDING = 1e-7


class Measured(NamedTuple):
    """Every column's value in a plan, the objective, and the user's rows that it breaks."""

    values: Floats
    cost: float
    broken: list[str]


def measured(changed: ChangedModel, values: Floats, allowed: Floats | float) -> Measured:
    """Our columns stay at these values, and the user's own take their best.

    Each of the user's rows may be broken by what is `allowed`, but not for a gain.
    """
    rows = changed.programme.with_rows(changed.users_rows)
    is_open = ~changed.is_ours & ~rows.is_whole
    rest = rows.with_columns(is_open, values)
    excesses = least_excesses(rest) + _ROUNDING
    widened = rest._replace(
        row_lower=rest.row_lower - excesses, row_upper=rest.row_upper + excesses
    )
    best, values = by_highs(widened, Request()).values, values.copy()
    if best is not None:
        values[is_open] = best
    broken = np.flatnonzero(excesses > allowed + _ROUNDING)
    return Measured(values, rows.cost_of(values), [rows.row_name(row) for row in broken.tolist()])


def users_score(changed: ChangedModel, own: Score, cost: float, least_scale: float = 0.0) -> Score:
    """A plan's score with the model's objective in place of the instance's."""
    if changed.has_own_cost:
        return own
    return Score(cost, max(abs(cost), least_scale), own.figures)


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def conflict_in(
    programme: LinearProgramme, families: np.ndarray, solver: Solver, options: Options
) -> str:
    """Says which of the user's rows an infeasible programme needs to be so, and which of ours.

    `families` goes with its first rows, and any others always stay.
    """
    programme = programme._replace(costs=np.zeros(len(programme.costs)))
    is_kept = np.ones(len(programme.row_lower), bool)

    def can_go(rows: Ints) -> bool:
        is_kept[rows] = False
        rest = programme.with_rows(np.flatnonzero(is_kept))
        has_gone = (
            not options.is_over() and solver(rest, Request(options.remaining_s)).bound == math.inf
        )
        is_kept[rows] = not has_gone
        return has_gone

    needed = _needed(np.flatnonzero(families == USERS), can_go)
    rules = [
        str(family)
        for family in dict.fromkeys(families[families != USERS].tolist())
        if not can_go(np.flatnonzero(families == family))
    ]
    ours = f" (of the model's own, it takes {', '.join(rules)})" if rules else ""
    if not needed:
        return f"no plan keeps the instance's own rules, even without any row of yours{ours}"
    names = listed([programme.row_name(row) for row in needed])
    if len(needed) == 1:
        return f"no plan can keep your row {names}{ours}"
    return f"your rows {names} are in conflict{ours}"


def _needed(rows: Ints, can_go: Callable[[Ints], bool]) -> list[int]:
    """Those that are left when all that can go have gone. Halving makes that a few solves."""
    if not len(rows) or can_go(rows):
        return []
    if len(rows) == 1:
        return [int(rows[0])]
    return _needed(rows[: len(rows) // 2], can_go) + _needed(rows[len(rows) // 2 :], can_go)
