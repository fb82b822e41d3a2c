"""Keeps the lower bound, and raises it by the tree over paths: on knots of trains, and on all."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.dispatch.graph import Graph, horizon_of
from railopt.solvers.dispatch.floors import Knot
from railopt.solvers.dispatch.knots import Knots
from railopt.solvers.dispatch.path_tree import PathTree, rounded_up
from railopt.solvers.dispatch.routes import Routes
from railopt.solvers.dispatch.timeline import Timeline
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.logbook import log_step
from railopt.solvers.options import Options


class Record:
    """How one way of bounding has done: its `bound` after its `work`."""

    def __init__(self) -> None:
        self.work = self.bound = 0.0
        self._steps = [(0.0, 0.0)]

    def note(self, work: float, bound: float) -> None:
        self.work, self.bound = work, max(self.bound, bound)
        self._steps.append((work, self.bound))

    @property
    def promise(self) -> float:
        """Its bound after twice the work, if that gains what the last doubling did."""
        half_way = bisect_right(self._steps, (self.work / 2, math.inf))
        return 2 * self.bound - self._steps[min(half_way, len(self._steps) - 1)][1]


def is_the_turn_of(one: Record, other: Record) -> bool:
    """The more promising goes on, unless the other has had less than its share."""
    least_work = TUNING.bound.least_share * (one.work + other.work)
    if min(one.work, other.work) < least_work:
        return one.work < other.work
    return one.promise > other.promise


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
        self._knots = Knots(graph, options.seed, self.is_over)
        self._tree_record, self._knots_record = Record(), Record()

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
        """The opening: a little of the tree and of the knots in turn, which closes most gaps."""
        for turn, work in enumerate(TUNING.bound.opening):
            (self._by_knots if turn % 2 else self._by_the_tree)(work)

    def go_on_by_paths(self, work: float) -> None:
        """Give this work to the tree or to the knots."""
        if self.best() and is_the_turn_of(self._knots_record, self._tree_record):
            self._by_knots(work)
        else:
            self._by_the_tree(work)

    def _by_the_tree(self, work: float) -> None:
        if self.is_over():
            return
        tree = self._whole_tree
        bound = rounded_up(tree.search(work, lambda: self.cutoff(self.trains), self.is_over))
        self._tree_record.note(tree.work, bound)
        self.raise_to(bound, "by the tree over paths")
        self.offer(tree.order)

    def _by_knots(self, work: float) -> None:
        knots, bound = self._knots, self._knots_record.bound
        until = knots.work + work
        while (plan := self.best()) and knots.work < until and not self.is_over():
            bound = knots.grow(plan)
            self.raise_to(bound, f"by {len(knots.packing.weights)} knots")
        self._knots_record.note(knots.work, bound)
        if bound > self._tree_record.bound:
            # The tree has nothing to lose, and will branch better on what it now knows.
            self._whole_tree.begin_at([])
        self._whole_tree.rest_on(knots.floors_within(Knot(self.trains)))
