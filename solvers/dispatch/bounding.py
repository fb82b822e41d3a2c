"""Keeps the lower bound, and raises it by the tree over paths: on groups of trains, and on all."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from railopt.models.arrays import Floats
from railopt.models.dispatch.graph import Graph, horizon_of
from railopt.solvers.dispatch.path_tree import PathTree
from railopt.solvers.dispatch.routes import Routes
from railopt.solvers.dispatch.timeline import NOBODY, Timeline
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.logbook import log_step
from railopt.solvers.options import Options


def rounded_up(bound: float) -> float:
    """The next whole number, since every cost is one."""
    return float(math.ceil(bound - 1e-4)) if math.isfinite(bound) else bound


class Bounder:
    """Keeps the `bound`, which starts as the sum of the trains' `lone_costs`.

    `best()` gives the best plan so far, if any. An order that turns up here goes to `offer`.
    """

    def __init__(
        self,
        graph: Graph,
        best: Callable[[], Timeline | None],
        offer: Callable[[Sequence[int]], None],
        options: Options,
    ) -> None:
        self.graph = graph
        self.best = best
        self.offer = offer
        self.options = options
        self.horizon = horizon_of(graph)
        self.trains = range(len(graph.train_starts) - 1)
        lone_costs = [Routes(graph, train, self.horizon).least_cost() for train in self.trains]
        self.lone_costs = np.array(lone_costs)
        self.bound = float(self.lone_costs.sum())
        self._whole_tree = PathTree(graph, self.trains)

    def costs(self) -> Floats:
        """What each train costs in the best plan."""
        line = self.best()
        return line.costs if line else np.full(len(self.trains), math.inf)

    def cutoff(self, trains: Iterable[int]) -> float:
        """What a plan for these trains must cost less than, to be worth looking for."""
        cost = float(self.costs()[list(trains)].sum())
        # A hair inside the gap that was asked for, and half way to the next whole number.
        return cost * (1 - (self.options.gap_percent or 0.0) / 100.1) - 0.5

    def is_over(self) -> bool:
        return self.options.is_over() or self.bound >= self.cutoff(self.trains)

    def raise_to(self, bound: float, how: str) -> None:
        """Keep a bound if it is the best so far."""
        if bound > self.bound:
            self.bound = bound
            subject = f"{len(self.trains)} trains"
            log_step(self.options, "bound", subject, how, float(self.costs().sum()), bound)

    def by_paths(self) -> None:
        """Search all trains together first, since that closes most gaps, and then groups."""
        self.go_on_by_paths(TUNING.bound.first_work)
        self.by_groups(TUNING.bound.path_groups, self._of_group_by_paths)

    def go_on_by_paths(self, work: float) -> None:
        """Search the tree of all the trains a little further."""
        if not self.is_over():
            self.raise_to(self._searched(self._whole_tree, work), "by the tree over paths")
            self.offer(self._whole_tree.order)

    def _of_group_by_paths(self, trains: list[int]) -> float:
        return self._searched(PathTree(self.graph, trains), TUNING.bound.work_a_train * len(trains))

    def _searched(self, tree: PathTree, work: float) -> float:
        return rounded_up(tree.search(work, lambda: self.cutoff(tree.trains), self.is_over))

    def by_groups(self, sizes: Sequence[int], bound_of: Callable[[list[int]], float]) -> None:
        """For each size, add up the bounds of groups of at most so many trains."""
        for size in sizes:
            line = self.best()
            if line is None or self.is_over() or TUNING.bound.smaller * size >= len(self.trains):
                return
            total = 0.0
            for trains in self._groups(line, size):
                least = float(self.lone_costs[trains].sum())
                if not self.is_over() and least < self.cutoff(trains):
                    least = max(least, bound_of(trains))
                total += least
            self.raise_to(total, f"by groups of up to {size}")

    def _groups(self, line: Timeline, size: int) -> list[list[int]]:
        """Trains that wait for each other most often, and lose most by it, go together."""
        events = slice(line.size[0])
        waiters = self.graph.trains[line.operations[events]]
        pairs = np.sort([waiters, line.waits_for[events]], axis=0).T.tolist()
        waits = Counter((one, other) for one, other in pairs if one != NOBODY)
        losses = line.costs - self.lone_costs
        sets = DisjointSet(self.trains)
        for one, other in sorted(waits, key=lambda pair: -waits[pair] * losses[list(pair)].sum()):
            if sets.subset_size(one) + sets.subset_size(other) <= size:
                sets.merge(one, other)
        return sorted(sorted(group) for group in sets.subsets())
