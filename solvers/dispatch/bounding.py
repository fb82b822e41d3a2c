"""Lower bounds, by the MILP and by the tree over paths: on groups of trains, and on all of them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from railopt.models.arrays import Floats
from railopt.models.dispatch.graph import Graph, horizon_of
from railopt.solvers.dispatch.milp import Milp
from railopt.solvers.dispatch.path_tree import PathTree
from railopt.solvers.dispatch.routes import Routes
from railopt.solvers.dispatch.timeline import NOBODY, Timeline
from railopt.solvers.options import Options
from railopt.solvers.ordering.branch_and_cut import branch_and_cut
from railopt.solvers.ordering.branching import Effort
from railopt.solvers.ordering.search import settle

# Of the simplex method: about a second.
_WORK = 6e7
# The most trains in a group, and the seconds of work for each of them.
_MILP_GROUPS, _PATH_GROUPS, _TRAIN_WORK = (3, 7), (3, 7, 15, 30), 0.03
# More trains than this are hardly ever proved together, and their model takes long to build.
_MOST_TOGETHER = 45
# Seconds of the ordering tree, and then nodes of branch and cut.
_TREE_WORK, _NODES = 4.0, 300
# Seconds of the tree over paths, before anything else is tried.
_PATH_WORK = 3.0


def _whole(bound: float) -> float:
    """Every cost is a whole number."""
    return float(math.ceil(bound - 1e-4)) if math.isfinite(bound) else bound


class Bounder:
    """`best()` gives the best plan so far, if any. One that turns up here goes to `offer`."""

    def __init__(
        self,
        graph: Graph,
        best: Callable[[], Timeline | None],
        offer: Callable[[Sequence[int]], None],
        options: Options,
    ) -> None:
        self.graph, self._best, self._offer, self.options = graph, best, offer, options
        self._horizon, self._count = horizon_of(graph), len(graph.train_starts) - 1
        self.lone = np.array(
            [Routes(graph, at, self._horizon).least_cost() for at in range(self._count)]
        )
        self.bound, self._paths = float(self.lone.sum()), PathTree(graph, range(self._count))

    def _costs(self) -> Floats:
        return line.costs if (line := self._best()) else self.lone + math.inf

    def _cutoff(self, trains: Iterable[int]) -> float:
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

    def _by_groups(self, sizes: Sequence[int], bound_of: Callable[[list[int]], float]) -> None:
        for size in (size for size in sizes if 1.5 * size < self._count):
            if (line := self._best()) is None or not self._is_open():
                return
            total = 0.0
            for trains in self._groups(line, size):
                least = float(self.lone[trains].sum())
                if self._is_open() and least < self._cutoff(trains):
                    least = max(least, bound_of(trains))
                total += least
            self.bound = max(self.bound, total)

    def _searched(self, tree: PathTree, seconds: float) -> float:
        return _whole(
            tree.search(seconds, lambda: self._cutoff(tree.trains), lambda: not self._is_open())
        )

    def go_on_by_paths(self, seconds: float) -> None:
        if self._is_open():
            self.bound = max(self.bound, self._searched(self._paths, seconds))
            self._offer(self._paths.order)

    def _all_by_tree(self) -> Milp | None:
        if not self._is_open() or (self._count > _MOST_TOGETHER and self._best()):
            return None
        bound, has_plan = self._by_tree(milp := self.milp_of(range(self._count)), _TREE_WORK)
        self.bound = max(self.bound, bound)
        if has_plan:
            self._offer(milp.order)
        return milp

    def _by_branch_and_cut(self, milp: Milp) -> None:
        trains, nodes = range(self._count), 2**30 if self.options.time_limit_s else _NODES
        while self._is_open() and nodes > 0 and self.bound < math.inf:
            model, cutoff = milp.model(is_traced=False), self._cutoff(trains)
            solution = branch_and_cut(
                model, cutoff, nodes, self.options.remaining_s, lambda: not self._is_open()
            )
            self.bound = max(self.bound, _whole(solution.bound))
            nodes -= 1 + int(solution.work)
            if solution.values is None:
                return
            if not milp.mend(model, solution):
                self._offer(milp.order)
                if self._cutoff(trains) == cutoff:
                    return

    def by_milp(self) -> None:
        self._by_groups(
            _MILP_GROUPS, lambda own: self._by_tree(self.milp_of(own), _TRAIN_WORK * len(own))[0]
        )
        if milp := self._all_by_tree():
            self._by_branch_and_cut(milp)

    def by_paths(self) -> None:
        """All together first, since that closes most gaps."""
        self.go_on_by_paths(_PATH_WORK)
        self._by_groups(
            _PATH_GROUPS,
            lambda own: self._searched(PathTree(self.graph, own), _TRAIN_WORK * len(own)),
        )
