"""Which orders have been driven, so that each try is a new one."""

import math
from collections import Counter

from railopt.solvers.trajectory.planner.cells import Solved
from railopt.solvers.trajectory.planner.driving import Driver
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING


def _order_of(handovers: Handovers) -> bytes:
    return handovers.leaders.tobytes()


class DrivenOrders:
    """Hands out the next driver for an order. Its length is the number of orders driven."""

    def __init__(self, timing: Timing, signals: Signals) -> None:
        self._timing = timing
        self._signals = signals
        self._variants = Counter[bytes]()
        self._relaxed_costs: dict[bytes, float] = {}
        self._fruitful: dict[bytes, Driver] = {}

    def __len__(self) -> int:
        return len(self._variants)

    def __contains__(self, handovers: Handovers) -> bool:
        return _order_of(handovers) in self._variants

    def next_driver(self, handovers: Handovers, relaxed: Solved, excess: float) -> Driver | None:
        """The driver that was gaining on this order, or else a new variant.

        None if every variant has been tried, and the order has cost much the same since.
        """
        order = _order_of(handovers)
        if order in self._fruitful:
            return self._fruitful.pop(order)
        variant = self._variants[order]
        moved = abs(relaxed.cost - self._relaxed_costs.get(order, -math.inf))
        if variant >= TUNING.drive.variants and moved <= TUNING.drive.moved * excess:
            return None
        self._relaxed_costs[order] = relaxed.cost
        self._variants[order] += 1
        return Driver(self._timing, self._signals, handovers, relaxed, variant)

    def go_on_with(self, handovers: Handovers, driver: Driver) -> None:
        """Use it again next time. Its claims may have further to move, which is the better bet."""
        self._fruitful = {_order_of(handovers): driver}
