"""Solves a written model that is small enough to go to its solver in one piece."""

import math
from collections.abc import Callable

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import Infeasible
from railopt.models.problem import Plan, Score
from railopt.models.programmes.changed import ChangedModel
from railopt.solvers.engines.milp_solvers import Request, Solver, by_highs
from railopt.solvers.engines.users_rows import conflict_in, listed, measured, users_score
from railopt.solvers.options import Options, Outcome

# Without a time limit, the search for a proof ends after this long.
_EFFORT_S = 240.0
_ROUNDING = 1e-5


def solve_whole(
    changed: ChangedModel,
    solver: Solver,
    options: Options,
    plan_in: Callable[[Floats], tuple[Plan, Floats]],
    rounded: np.ndarray | None = None,
) -> Outcome:
    """`plan_in` gives a solution's plan, and the values that our variables really have in it.

    The columns to be `rounded` need only be whole once the binaries are settled.
    """
    programme, options = changed.programme, options.within(_EFFORT_S)
    gap = 0.0 if options.gap_percent is None else options.target_gap
    solved = solver(programme, Request(options.remaining_s, gap))
    if solved.bound == math.inf:
        raise Infeasible(conflict_in(programme, changed.families, solver, options))
    bound = solved.bound if math.isfinite(solved.bound) else None
    message = "" if solved.finished else "stopped at the time limit"
    if solved.values is None:
        return Outcome(None, bound, message)
    plan, values = plan_in(_settled(changed, solved.values, rounded))
    found = measured(changed, values, _ROUNDING)
    if found.broken:
        cause = f"the model has a solution, but its plan does not keep {listed(found.broken)}"
        return Outcome(None, bound, cause)

    def rescore(_: Plan, own: Score) -> Score:
        changed.load(found.values)
        return users_score(changed, own, found.cost)

    return Outcome(plan, bound, message, rescore=rescore)


def _settled(changed: ChangedModel, values: Floats, rounded: np.ndarray | None) -> Floats:
    """Solved again with its binaries exactly 0 or 1, so that no big number leaks."""
    programme = changed.programme
    is_whole = np.zeros(len(values), bool)
    is_whole[[] if rounded is None else rounded] = True
    fixed = programme._replace(
        lower=np.where(programme.is_whole, np.round(values), programme.lower),
        upper=np.where(programme.is_whole, np.round(values), programme.upper),
        is_whole=is_whole,
    )
    again = by_highs(fixed, Request()).values
    return values if again is None else again
