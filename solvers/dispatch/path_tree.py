"""Branch and bound on conflicts, in which each train's route is a shortest path.

Where a line has two tracks and many crossovers, the MILP's relaxation runs a fraction of each
train on each track, and sees no conflict. Here a route is never a fraction.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.earliest import CAME_FROM, STAMPS, blank_earliest, settle
from railopt.solvers.dispatch.floors import Knot, floors_of
from railopt.solvers.dispatch.probing import blank_node, expand
from railopt.solvers.dispatch.timeline import NOBODY, blank_intervals
from railopt.solvers.dispatch.tuning import TUNING

# Two operations and a way. A node has its last decision, and then those before it.
Decision = tuple[int, int, int]
Decisions = tuple[int, int, int, "Decisions"] | None
# A node's bound, a number that settles ties, and its decisions.
Branch = tuple[float, int, Decisions]

# Operations timed in about a second, and what a node takes besides.
_SECOND, _NODE_WORK = 4e7, 3000


def rounded_up(bound: float) -> float:
    """The next whole number, since every cost is one."""
    return float(math.ceil(bound - 1e-4)) if math.isfinite(bound) else bound


def lone_costs(graph: Graph) -> Floats:
    """What the tree takes each train to cost, until a decision touches it."""
    earliest, ends = blank_earliest(graph), graph.train_starts[1:]
    no_decisions = np.empty((0, 3), np.int64)
    settle(graph, earliest, np.arange(len(ends)), no_decisions, no_decisions, math.inf)
    return earliest.paid[ends - 1]


class PathTree:
    """Searches the plans of some trains. `order` has the operations of the cheapest that it met."""

    def __init__(self, graph: Graph, trains: Sequence[int]) -> None:
        self._graph = graph
        self._earliest = blank_earliest(graph)
        self._node = blank_node(graph)
        self._taken = blank_intervals(graph)
        self._bump = 1.0
        self._count = 0
        self.begin_with(trains)

    def begin_with(self, trains: Iterable[int]) -> None:
        """Search anew, among all the plans of these trains."""
        self.trains = np.array(sorted(trains), np.int64)
        self.rest_on({})
        self.begin_at([])

    def rest_on(self, floors: Mapping[Knot, float]) -> None:
        """From now on, use these least costs of some of its trains together."""
        self._floors = floors_of(floors)

    def begin_at(self, kept: Sequence[Decision]) -> None:
        """Search anew, among the plans that keep these decisions."""
        self._kept = np.array(kept, np.int64).reshape(-1, 3)
        self._open: list[Branch] = [(0.0, 0, None)]
        self._pruned_at = self.cost = math.inf
        self.order: list[int] = []
        self._branched_on: set[int] = set()

    @property
    def is_exhausted(self) -> bool:
        return not self._open

    @property
    def involved(self) -> Knot:
        """The trains that its bound rests on. It takes each of the others to run as if alone."""
        floors = self._floors
        in_floors = floors.trains[floors.is_used.repeat(np.diff(floors.starts))]
        branched_on = self._graph.trains[list(self._branched_on - {NOBODY})]
        return Knot([*in_floors.tolist(), *branched_on.tolist()])

    @property
    def work(self) -> float:
        """All that it has done, in about seconds."""
        return float(self._earliest.work[0] / _SECOND)

    def _keep_plan(self, cost: float) -> None:
        state, operations = self._earliest.state, []
        for operation in (self._graph.train_starts[self.trains + 1] - 1).tolist():
            while operation != NOBODY:
                operations.append(operation)
                operation = int(state[CAME_FROM, operation])
        self.cost, self.order = cost, sorted(operations, key=lambda at: (state[STAMPS, at], at))

    def _note_dead_end(self, *operations: int) -> None:
        self._node.trouble[[at for at in operations if at != NOBODY]] += self._bump
        self._bump *= TUNING.bound.recency
        if self._bump > 1e100:
            self._node.trouble[:] /= self._bump
            self._bump = 1.0

    def _branches(self, decisions: Decisions, least: float, cutoff: float) -> list[Branch]:
        """The most promising comes last."""
        rows, rest = list[int](), decisions
        while rest:
            rows += rest[:3]
            rest = rest[3]
        table = np.concatenate([self._kept, np.array(rows, np.int64).reshape(-1, 3)])
        scratch = self._earliest, self._node, self._taken, self._floors
        cost, one, rival = expand(self._graph, *scratch, self.trains, table, cutoff, self._bump)
        self._earliest.work[0] += _NODE_WORK
        if one == NOBODY:
            if cost < cutoff:
                self._keep_plan(cost)
            return []
        self._branched_on.update((one, rival))
        self._count += 4
        branches: list[Branch] = [
            (max(bound, least), way - self._count, (one, rival, way, decisions))
            for way, bound in enumerate(self._node.bounds.tolist())
            if bound < cutoff
        ]
        if len(branches) <= 1:
            self._note_dead_end(one, rival)
        return sorted(branches, reverse=True)

    def search(
        self, seconds: float, cutoff_of: Callable[[], float], is_over: Callable[[], bool]
    ) -> float:
        """Go on for about that much work, which is counted and not timed. Returns the bound."""
        work, until = self._earliest.work, self._earliest.work[0] + seconds * _SECOND
        while self._open and work[0] < until and not is_over():
            self._pruned_at = min(self._pruned_at, cutoff_of())
            dive, nodes = [heapq.heappop(self._open)], 0
            while dive and (nodes < TUNING.bound.dive or len(self._open) > TUNING.bound.most_open):
                if work[0] >= until or (nodes % 8 == 7 and is_over()):
                    break
                bound, _, decisions = dive.pop()
                cutoff = min(self._pruned_at, self.cost)
                if bound < cutoff:
                    dive += self._branches(decisions, bound, cutoff)
                nodes += 1
            for branch in dive:
                heapq.heappush(self._open, branch)
        return min(self._open[0][0] if self._open else math.inf, self._pruned_at, self.cost)
