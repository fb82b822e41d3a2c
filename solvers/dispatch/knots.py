"""Finds knots: a few trains that must cost each other much, whatever the others do.

A knot is solved as if its trains were alone. It then takes in a train that its solution is in the
way of, and drops those that its proof did not need.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.floors import Knot
from railopt.solvers.dispatch.insertion import Manner, blank_labels, costs_if_inserted
from railopt.solvers.dispatch.packing import Packing
from railopt.solvers.dispatch.path_tree import PathTree, lone_costs, rounded_up
from railopt.solvers.dispatch.timeline import MIDDLE, Timeline, blank_intervals, occupy, timeline_of
from railopt.solvers.dispatch.tuning import TUNING

_AS_IT_COMES = Manner(1.0, (0, 0), 0, 0, 0, MIDDLE // 2)


class _Tried(NamedTuple):
    """Of some trains: those that its `floor` rests on, and the `work` that it was given.

    `losses` is what each other train would lose around their best plan, if that is proved.
    """

    core: Knot
    floor: float
    work: float
    losses: Floats | None


class Knots:
    """Grows knots one at a time, and keeps what each has proved in its `packing`."""

    def __init__(self, graph: Graph, seed: int, is_over: Callable[[], bool]) -> None:
        self.packing = Packing(lone_costs(graph))
        self._graph = graph
        self._is_over = is_over
        self._random = np.random.default_rng([seed, 3])
        self._tree = PathTree(graph, [])
        self._scratch = blank_intervals(graph), blank_labels(graph)
        self._tried: dict[Knot, _Tried] = {}
        self._other_work = 0.0

    @property
    def work(self) -> float:
        """All that it has done, in about seconds."""
        return self._tree.work + self._other_work

    def floors_within(self, trains: Knot) -> dict[Knot, float]:
        """The knots of these trains that a tree can best use."""
        packing = self.packing
        within = [knot for knot in packing.floors if knot <= trains]
        within.sort(key=lambda knot: -self._margin(knot, packing.floors[knot]))
        return {knot: packing.floors[knot] for knot in within[: TUNING.knots.most_floors]}

    def grow(self, plan: Timeline) -> float:
        """Grow one knot until it is too hard, or gains no more. Returns the bound of all trains."""
        tuning = TUNING.knots
        trains = self._seed(plan)
        best_margin, fruitless = -math.inf, 0
        while fruitless <= tuning.patience and not self._is_over():
            tried = self._try(trains, plan)
            if tried.losses is None or not tried.losses.any():
                break
            fruitless += 1
            if (margin := self._margin(tried.core, tried.floor)) > best_margin:
                best_margin, fruitless = margin, 0
                trains = tried.core or trains
            trains |= {self._next_train(tried.losses)}
        self._other_work += tuning.work_a_knot
        return rounded_up(self.packing.solve())

    def _margin(self, knot: Knot, floor: float) -> float:
        """How much more its trains must cost than the bound now charges them."""
        return floor - float(self.packing.charges[list(knot)].sum())

    def _draw(self, odds: Floats) -> int:
        return int(self._random.choice(len(odds), p=odds / odds.sum()))

    def _seed(self, plan: Timeline) -> Knot:
        """Part of a knot that the bound rests on, or else one train: where the gap is, mostly."""
        packing, tuning = self.packing, TUNING.knots
        unexplained = np.maximum(plan.costs - packing.charges, 0.0) + 1
        if not packing.weights or self._random.random() < tuning.afresh:
            return Knot([self._draw(np.sqrt(unexplained))])
        knots = list(packing.weights)
        odds = np.sqrt([unexplained[list(knot)].sum() for knot in knots])
        trains = self._random.permutation(sorted(knots[self._draw(odds)]))
        dropped = int(tuning.most_dropped * self._random.random() ** 2 * len(trains))
        return Knot(trains[dropped:].tolist())

    def _next_train(self, losses: Floats) -> int:
        """One that the knot is much in the way of, and that the bound has little other use for."""
        packing = self.packing
        whims = self._random.lognormal(0.0, TUNING.knots.noise, len(losses))
        gains = whims * losses - (packing.charges - packing.lone_costs)
        return int(np.where(losses > 0, gains, -np.inf).argmax())

    def _try(self, trains: Knot, plan: Timeline) -> _Tried:
        """Solve these trains alone, unless that is done, or has failed with nearly as much work."""
        tuning = TUNING.knots
        work = tuning.first_work + tuning.work_share * self.work
        tried = self._tried.get(trains)
        if tried is None or (tried.losses is None and work > tuning.retry * tried.work):
            tried = self._tried[trains] = self._solve(trains, plan, work)
            self.packing.add(tried.core, tried.floor)
        return tried

    def _solve(self, trains: Knot, plan: Timeline, work: float) -> _Tried:
        tree, lone = self._tree, self.packing.lone_costs
        tree.begin_with(trains)
        tree.rest_on(self.floors_within(trains))
        planned = float(plan.costs[tree.trains].sum())
        bound = rounded_up(tree.search(work, lambda: planned - 0.5, self._is_over))
        core = tree.involved
        floor = bound - float(lone[list(trains - core)].sum())
        if bound < min(tree.cost, planned):
            return _Tried(core, floor, work, None)
        events = plan.operations[: plan.size[0]]
        order = tree.order or events[np.isin(self._graph.trains[events], tree.trains)]
        return _Tried(core, floor, work, self._losses_around(order, tree.trains))

    def _losses_around(self, order: list[int] | Ints, trains: Ints) -> Floats:
        graph, lone = self._graph, self.packing.lone_costs
        occupy(graph, timeline_of(graph, order), self._scratch[0])
        others = np.setdiff1d(np.arange(len(lone)), trains)
        losses = np.zeros(len(lone))
        costs = costs_if_inserted(graph, *self._scratch, others, _AS_IT_COMES)
        losses[others] = np.maximum(costs - lone[others], 0.0)
        self._other_work += TUNING.knots.work_an_operation * len(graph.trains)
        return losses
