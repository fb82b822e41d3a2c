"""Keeps the lower bound on every plan, and says what is still worth proving."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.dispatch.graph import Graph, horizon_of
from railopt.solvers.dispatch.routes import Routes
from railopt.solvers.dispatch.timeline import Timeline
from railopt.solvers.logbook import log_step
from railopt.solvers.options import Options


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
