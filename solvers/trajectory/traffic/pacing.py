"""A quick plan for many trains: each leg gets a pace, and the traffic simulator keeps them apart.

A *pace* is a price on time, and stands for the driving that is cheapest at that price.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import Infeasible, NoPlan
from railopt.models.trajectory.cell import supply_energy
from railopt.models.trajectory.discretise import (
    claimed_grid,
    discretise,
    early_claims,
    grid_of,
)
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.sequencing import handovers_in_turn
from railopt.models.units import KWH
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import rehearsal
from railopt.solvers.trajectory.legs.speed_lattice import SpeedLattice
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher, Traffic
from railopt.solvers.trajectory.traffic.simulator import UNDECIDED, Orders

# As multiples of the leg's mean power flat out.
PACES = np.array([0.02, 0.08, 0.2, 0.4, 0.7, 1.2, 2.0, 3.5, 7.0, 20.0])
_LEVELS = 120


@cache
def prepare() -> None:
    dispatcher = Dispatcher(lay_out(rehearsal().grid.instance))
    dispatcher.run(dispatcher.orders())


def paces_of(leg: Leg) -> list[tuple[float, Floats]]:
    """Each pace in kWh a second, slowest first, with its speeds."""
    drawn, returned = supply_energy(leg.train, leg.nodes_m, leg.ceiling, leg.forces_n(leg.ceiling))
    lattice, power = SpeedLattice(leg, _LEVELS), max(drawn, returned, 1e3) / leg.flat_out_s
    return [(pace / KWH, leg.drivable(lattice.cheapest_speeds(pace))) for pace in power * PACES]


class TrafficCost:
    """The objective of a simulated run. A late train, where that is not allowed, costs dearly."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.grid = grid = grid_of(dispatcher.layout, [])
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


class PaceSearch:
    """Local search over the paces and over who goes first, from flat out and first come."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher, self.cost = dispatcher, TrafficCost(dispatcher)
        self.orders = dispatcher.orders()
        self.traffic = dispatcher.run_with_foresight(self.orders)
        self.least = self.cost(self.traffic)
        legs, self.uses_energy = dispatcher.layout.legs, bool(self.cost.grid.costs.per_kwh.any())
        self.paces = {leg: paces_of(leg) if self.uses_energy else [] for leg in dict.fromkeys(legs)}
        self._speeds = [[*(own for _, own in self.paces[leg]), leg.ceiling] for leg in legs]
        self._picks = np.array([len(own) - 1 for own in self._speeds])

    def _try(self, orders: Orders) -> bool:
        traffic = self.dispatcher.run(orders)
        if self.dispatcher.contests and not traffic.completed and self.least == np.inf:
            traffic = self.dispatcher.run_with_foresight(orders)
        if better := (cost := self.cost(traffic)) < self.least - 1e-9:
            self.orders, self.traffic, self.least = orders, traffic, cost
        return bool(better)

    def keep_order(self) -> None:
        """From now on, every contest goes as it does in the best traffic so far."""
        if len(self.traffic.winners) == len(self.orders.winners):
            self.orders = self.orders._replace(winners=self.traffic.winners)

    def try_speeds(self, nodes: Ints, speeds: Floats) -> None:
        """Keep these speeds for these whole legs, if that is cheaper."""
        if not np.array_equal(self.orders.wanted[nodes], speeds):
            wanted = self.orders.wanted.copy()
            wanted[nodes] = speeds
            self._try(self.orders._replace(wanted=wanted))

    def _try_paces(self, picks: Ints) -> bool:
        if not 0 <= picks.min() <= picks.max() < len(self._speeds[0]):
            return False
        wanted = np.concatenate([own[pick] for own, pick in zip(self._speeds, picks, strict=True)])
        if better := self._try(self.orders._replace(wanted=wanted)):
            self._picks = picks
        return better

    def _try_reversing(self, contest: int) -> bool:
        """What was settled before stays so, and what came after is first come again."""
        winners, decided_s = self.orders.winners.copy(), self.traffic.record.decided_s
        pair = self.dispatcher.contestants[contest]
        if len(self.traffic.winners) != len(winners) or decided_s[contest] == np.inf:
            winners[contest] = UNDECIDED
        else:
            winners[contest] = pair.sum() - self.traffic.winners[contest]
        return self._try(self.orders._replace(winners=winners))

    def improve(self, options: Options) -> None:
        legs = len(self._picks)
        for pick in range(len(self._speeds[0]) - 1):
            if options.remaining_s > 0:
                self._try_paces(np.full(legs, pick))
        improved = True
        while improved:
            improved = False
            felt = self.traffic.record.felt if self.dispatcher.contests else ()
            for contest in np.flatnonzero(felt).tolist():
                if options.remaining_s == 0:
                    return
                improved |= self._try_reversing(contest)
            for leg in range(legs if self.uses_energy else 0):
                if options.remaining_s == 0:
                    return
                for change in (-1, 1, -2, 2):
                    while self._try_paces(self._picks + change * (np.arange(legs) == leg)):
                        improved = True
            options.progress(f"pacing the trains: {self.least:.6g}")
