"""The one ordering search: solve without the conflicts, add those that appear, and solve again.

Rows that are left out only relax the model, so every solve with all its choices open is a bound.
"""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple, Protocol

from railopt.models.programmes.sparse import SparseModel
from railopt.solvers.ordering.branching import Effort, Frontier, Prices, Solution, Tree, root


class Ordered(Protocol):
    """A problem whose conflicts are added as they are found."""

    cost_scale: float
    prices: Prices
    frontier: Frontier

    def model(self) -> SparseModel: ...

    def mend(self, model: SparseModel, solution: Solution) -> bool:
        """Add what the solution breaks. Returns whether there was anything."""

    def worth_keeping(self, choices: Mapping[Hashable, int]) -> Mapping[Hashable, int]:
        """The choices to hold on to while new conflicts are settled."""


class Settled(NamedTuple):
    """A solution that breaks nothing, if one came up. `bound` is +∞ if none can exist."""

    solution: Solution | None
    bound: float
    work: float


def settle(
    problem: Ordered,
    effort: Effort,
    start: Mapping[Hashable, int] | None = None,
    most_work: float = math.inf,
    to_beat: float = math.inf,
) -> Settled:
    """Open every choice once, from the `start`. After that, keep those that are worth it.

    That dive meets many conflicts for little work, before the next search over all of them. It is
    given up once it passes the cost `to_beat`, of a solution that the caller can fall back on.
    """
    kept: Mapping[Hashable, int] = {}
    bound, work = -math.inf, 0.0
    of_a_dive = effort._replace(work=effort.work / 8, cutoff=min(effort.cutoff, to_beat))
    while not effort.is_over() and work < most_work:
        model, limits = problem.model(), of_a_dive if kept else effort
        tree = Tree(model, problem.cost_scale, problem.prices)
        solution, frontier = tree.search(
            limits, root(kept) if kept else problem.frontier, start or {}
        )
        problem.frontier = problem.frontier if kept else frontier
        bound, work = bound if kept else max(bound, solution.bound), work + solution.work
        if solution.values is None:
            if not kept or (to_beat < math.inf and work > effort.work):
                break
            kept = {}
        elif problem.mend(model, solution):
            kept, start = problem.worth_keeping(solution.choices), solution.choices
        else:
            return Settled(solution, bound, work)
    return Settled(None, bound, work)
