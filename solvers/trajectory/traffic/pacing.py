"""What the methods that run the traffic simulator share: its cost, and its plan as an outcome."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from railopt.models.errors import Infeasible, NoPlan
from railopt.models.trajectory.discretise import (
    claimed_grid,
    discretise,
    early_claims,
    grid_of,
)
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.sequencing import handovers_in_turn
from railopt.solvers.options import Outcome
from railopt.solvers.trajectory.legs.incumbent import rehearsal
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher, Traffic


@cache
def prepare() -> None:
    dispatcher = Dispatcher(lay_out(rehearsal().grid.instance))
    dispatcher.run(dispatcher.orders())


class TrafficCost:
    """The objective of a simulated run. A late train, where that is not allowed, costs dearly."""

    def __init__(self, layout: Layout) -> None:
        self.grid = grid = grid_of(layout, [])
        self._latest_s = grid.latest_s[grid.call_points] + grid.on_time_s

    def lateness_s(self, traffic: Traffic) -> float:
        return float(np.maximum(traffic.call_times_s - self._latest_s, 0.0).sum())

    def allows(self, traffic: Traffic) -> bool:
        return traffic.completed and not self.lateness_s(traffic)

    def __call__(self, traffic: Traffic) -> float:
        if not traffic.completed:
            return np.inf
        cost = self.grid.costs.total(traffic.energy_kwh, traffic.call_times_s)
        return float(cost) + 1e6 * self.lateness_s(traffic)


def with_margins(traffic: Traffic) -> Iterator[TrajectoryPlan]:
    """The same order and speeds with later handovers, for trains that drift from their cells."""
    for margin_s in (0.3, 1.0, 3.0):
        instance = traffic.layout.instance
        wider = replace(instance, block_margin_s=instance.block_margin_s + margin_s)
        dispatcher = Dispatcher(replace(traffic.layout, instance=wider), traffic.handovers)
        if (again := dispatcher.run(dispatcher.orders(traffic.wanted))).completed:
            yield again.plan()


def traffic_outcome(
    traffic: Traffic, cost: TrafficCost, note: str, details: dict[str, Any]
) -> Outcome:
    if not traffic.completed:
        return Outcome(None, message=traffic.trouble, details=details)
    if late_s := cost.lateness_s(traffic):
        return Outcome(None, message=f"the trains are {late_s:.1f} s late in all", details=details)
    return Outcome(traffic.plan(), None, note, details, fallbacks=with_margins(traffic))


def first_come_grid(instance: TrajectoryInstance, step_m: float | None) -> Grid:
    """The problem in one order, for methods that only drive. No train brakes for a signal in it."""
    if instance.has_plain_order:
        return discretise(instance, step_m)
    dispatcher = Dispatcher(layout := lay_out(instance, step_m))
    grid_of(layout, [])  # What is infeasible even alone is so in every order.
    traffic = dispatcher.run_with_foresight(dispatcher.orders())
    for handovers in [traffic.handovers] * traffic.completed + [handovers_in_turn(layout)]:
        with suppress(Infeasible):
            return claimed_grid(layout, early_claims(layout, handovers))
    raise NoPlan("neither the order of arrival nor that of entry gives every train a clear run")
