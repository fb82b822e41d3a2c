"""Which orders have been driven, so that each try is a new one."""

import math
from collections import Counter
from typing import NamedTuple

from railopt.solvers.trajectory.planner.cells import Solved
from railopt.solvers.trajectory.planner.driving import Driver
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING


class Order(NamedTuple):
    """Who follows whom on each block, with the `signals` of the tracks that the trains take."""

    signals: Signals
    handovers: Handovers

    @property
    def key(self) -> bytes:
        return self.handovers.leaders.tobytes() + self.signals.blocks.tobytes()


class DrivenOrders:
    """Hands out the next driver for an order. Its length is the number of orders driven."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._variants = Counter[bytes]()
        self._relaxed_costs: dict[bytes, float] = {}
        self._fruitful: dict[bytes, Driver] = {}
        self._set_aside: dict[bytes, Driver] = {}

    def __len__(self) -> int:
        return len(self._variants)

    def __contains__(self, order: Order) -> bool:
        return order.key in self._variants

    def next_driver(self, order: Order, relaxed: Solved, excess: float) -> Driver | None:
        """The driver that was gaining on this order, or else a new variant.

        None if every variant has been tried, and the order has cost much the same since.
        """
        key = order.key
        if key in self._fruitful:
            return self._fruitful.pop(key)
        self._fruitful, self._set_aside = self._set_aside, {}
        variant = self._variants[key]
        moved = abs(relaxed.cost - self._relaxed_costs.get(key, -math.inf))
        if variant >= TUNING.drive.variants and moved <= TUNING.drive.moved * excess:
            return self._fruitful.pop(key, None)
        self._relaxed_costs[key] = relaxed.cost
        self._variants[key] += 1
        return Driver(self._timing, order.signals, order.handovers, relaxed, variant)

    def start_from(self, plan: Run, order: Order, relaxed: Solved) -> None:
        """Let the next driver of this order begin at a plan. The variants come after it."""
        driver = Driver(self._timing, order.signals, order.handovers, relaxed, 0)
        driver.start_from(plan)
        self._variants.setdefault(order.key, 0)
        self.go_on_with(order, driver)

    def go_on_with(self, order: Order, driver: Driver) -> None:
        """Use it again next time. Its claims may have further to move, which is the better bet."""
        self._fruitful = {order.key: driver}

    def set_aside(self, order: Order, driver: Driver) -> None:
        """Use it again after one new variant. It still gains, but slowly."""
        self._set_aside = {order.key: driver}
