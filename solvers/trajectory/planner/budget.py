"""A limit on the running time, or on the lateness, of all the trains together."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.models.trajectory.deadlines import longest_s
from railopt.models.trajectory.layout import Layout

# A leg's driving takes its time to within this.
_ROUNDING_S = 2e-5


class Charge(NamedTuple):
    """The seconds by which a node comes after `due_s`, counted from another node if it has one."""

    node: int
    due_s: float
    since: int | None = None


def _charges(layout: Layout) -> Iterator[Charge]:
    instance, ends = layout.instance, pairwise(layout.journey_node_starts.tolist())
    if instance.objective.most_time_s is not None:
        for journey, (_, end) in zip(instance.journeys, ends, strict=True):
            yield Charge(end - 1, -journey.running_time(0.0))
        return
    yield from map(Charge, layout.call_nodes[1::2].tolist(), layout.deadlines_s.tolist())
    yield from map(Charge, layout.windows[0].tolist(), layout.windows[2].tolist())
    for journey, (start, end) in zip(instance.journeys, ends, strict=True):
        yield Charge(end - 1, longest_s(instance, journey), start)


class Budget:
    """It can be anywhere from `least_s` to `most_s`, at a `price` a second. As given, it is one."""

    def __init__(self, layout: Layout, most_s: float) -> None:
        self.least_s, self.most_s, self.price = most_s, most_s, 0.0
        self._charges = [charge for charge in _charges(layout) if charge.due_s < math.inf]
        self._rounding_s = _ROUNDING_S * len(layout.legs) * len(self._charges)
        # Calls can be shifted, so even a running time can be under zero; a lateness cannot.
        self._floor_s = 0.0 if layout.instance.objective.most_time_s is None else -math.inf

    def _each_s(self, times_s: Floats) -> Floats:
        over_s = [
            times_s[node] - due_s - (0.0 if since is None else times_s[since])
            for node, due_s, since in self._charges
        ]
        return np.maximum(over_s, self._floor_s)

    def spent_s(self, times_s: Floats) -> float:
        return float(self._each_s(times_s).sum())

    def allows(self, times_s: Floats, on_time_s: float) -> bool:
        return self.spent_s(times_s) <= self.most_s + on_time_s + min(self._rounding_s, on_time_s)

    def latest_s(self, earliest_s: Floats) -> Iterator[tuple[int, float]]:
        """For each node that is charged, the time at which it alone takes all that is to spare."""
        is_fixed = np.array([charge.since is None for charge in self._charges], bool)
        least_s = self._each_s(earliest_s) * is_fixed
        spare_s = max(self.most_s - least_s.sum(), 0.0)
        for (node, due_s, since), own_s in zip(self._charges, least_s.tolist(), strict=True):
            if since is None:
                yield node, due_s + own_s + spare_s

    def write(self, model: SparseModel, time_of: Callable[[int], int], on_time_s: float) -> None:
        total = {model.variable("budget", self.least_s, self.most_s, self.price): -1.0}
        for number, (node, due_s, since) in enumerate(self._charges):
            charged = model.variable(("charged", number), self._floor_s)
            terms = {time_of(node): 1.0, charged: -1.0}
            model.row(
                "charged_to_the_budget",
                terms | ({} if since is None else {time_of(since): -1.0}),
                due_s,
            )
            total[charged] = 1.0
        model.row("budget", total, on_time_s, Kind.TIE)
