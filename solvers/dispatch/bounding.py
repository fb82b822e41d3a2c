"""Lower bounds by the MILP: on ever larger groups of trains, and at last on all of them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from railopt.models.arrays import Floats
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.milp import Milp, horizon_of
from railopt.solvers.dispatch.routes import Routes
from railopt.solvers.dispatch.timeline import NOBODY, Timeline, blank_timeline, retime
from railopt.solvers.options import Options
from railopt.solvers.ordering.branch_and_cut import branch_and_cut
from railopt.solvers.ordering.branching import Effort
from railopt.solvers.ordering.search import settle

# Of the simplex method: about a second.
_WORK = 6e7
_GROUP_SIZES = (3, 7)
# More trains than this are hardly ever proved together, and their model takes long to build.
_MOST_TOGETHER = 45
# Seconds of the ordering tree, and then nodes of branch and cut.
_TREE_WORK, _NODES = 4.0, 300


def _whole(bound: float) -> float:
    """Every cost is a whole number."""
    return float(math.ceil(bound - 1e-4)) if math.isfinite(bound) else bound


class Bounder:
    """`best()` gives the best plan so far, if any. Better ones that turn up here are `found`."""

    def __init__(self, graph: Graph, best: Callable[[], Timeline | None], options: Options) -> None:
        self.graph, self._best, self.options = graph, best, options
        self._horizon, self._count = horizon_of(graph), len(graph.train_starts) - 1
        self.lone = np.array(
            [Routes(graph, at, self._horizon).least_cost() for at in range(self._count)]
        )
        self.bound = float(self.lone.sum())
        self.found: list[Timeline] = []

    def _costs(self) -> Floats:
        lines = filter(None, [self._best(), *self.found[-1:]])
        return min((line.costs.copy() for line in lines), key=np.sum, default=self.lone + math.inf)

    def _cutoff(self, trains: Sequence[int]) -> float:
        cost = float(self._costs()[list(trains)].sum())
        return cost * (1 - (self.options.gap_percent or 0.0) / 100.1) - 0.5

    def _is_open(self) -> bool:
        return not self.options.is_over() and self.bound < self._cutoff(range(self._count))

    def milp_of(self, trains: Sequence[int]) -> Milp:
        """No train need cost more than the best plan leaves to it."""
        lone = self.lone[list(trains)]
        spare = self._costs()[list(trains)].sum() - lone.sum()
        return Milp(self.graph, trains, (lone + spare).tolist(), self._horizon)

    def _groups(self, line: Timeline, size: int) -> list[list[int]]:
        """Trains that wait for each other most often go together."""
        events = slice(line.size[0])
        pairs = np.sort(
            [self.graph.trains[line.operations[events]], line.waits_for[events]], axis=0
        )
        waits = Counter((a, b) for a, b in pairs.T.tolist() if a != NOBODY)
        sets, excess = DisjointSet(range(self._count)), line.costs - self.lone
        for a, b in sorted(waits, key=lambda pair: -waits[pair] * excess[list(pair)].sum()):
            if sets.subset_size(a) + sets.subset_size(b) <= size:
                sets.merge(a, b)
        return sorted(sorted(group) for group in sets.subsets())

    def _by_tree(self, milp: Milp, work: float) -> tuple[float, bool]:
        """A bound, and whether it came upon a plan under the cutoff."""
        cutoff = self._cutoff(list(milp.routes))
        effort = Effort(0.5, work * _WORK, lambda: not self._is_open(), cutoff, 1.1 * cutoff + 9)
        solution, bound, _ = settle(milp, effort, most_work=3 * effort.work)
        return _whole(bound), solution is not None

    def _keep(self, milp: Milp) -> None:
        line = blank_timeline(self.graph)
        line.size[0] = len(milp.order)
        line.operations[: len(milp.order)] = milp.order
        if retime(self.graph, line) < self._costs().sum():
            self.found.append(line)

    def by_groups(self) -> None:
        for size in (size for size in _GROUP_SIZES if 1.5 * size < self._count):
            if (line := self._best()) is None:
                return
            total = 0.0
            for trains in self._groups(line, size):
                least = float(self.lone[trains].sum())
                if self._is_open() and least < self._cutoff(trains):
                    least = max(least, self._by_tree(self.milp_of(trains), 0.03 * size)[0])
                total += least
            self.bound = max(self.bound, total)

    def all_together(self) -> None:
        if not self._is_open() or (self._count > _MOST_TOGETHER and self._best()):
            return
        trains, options = range(self._count), self.options
        bound, has_plan = self._by_tree(milp := self.milp_of(trains), _TREE_WORK)
        self.bound, nodes = max(self.bound, bound), 2**30 if options.time_limit_s else _NODES
        if has_plan:
            self._keep(milp)
        while self._is_open() and nodes > 0 and self.bound < math.inf:
            model, cutoff = milp.model(is_traced=False), self._cutoff(trains)
            solution = branch_and_cut(
                model, cutoff, nodes, options.remaining_s, lambda: not self._is_open()
            )
            self.bound, nodes = (
                max(self.bound, _whole(solution.bound)),
                nodes - 1 - int(solution.work),
            )
            if solution.values is None:
                return
            if not milp.mend(model, solution):
                self._keep(milp)
                if self._cutoff(trains) == cutoff:
                    return
