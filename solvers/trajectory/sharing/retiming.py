"""The day's plan with what it asks of the supply, changed one journey at a time."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from itertools import pairwise
from typing import Self

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.power import Ledger, Sections, drawn_and_peak, joined
from railopt.models.units import KW, KWH
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.sharing.library import Library
from railopt.solvers.trajectory.sharing.neighbours import Neighbours
from railopt.solvers.trajectory.sharing.paths import Prices, Supply, cheapest_moves, leg_costs
from railopt.solvers.trajectory.sharing.trips import Trip, moves_s, trip_of
from railopt.solvers.trajectory.sharing.tuning import TUNING
from railopt.solvers.trajectory.traffic.dispatcher import plan_of


class Retiming:
    """Moves journeys, and keeps the account. `booked` has the kWh and peak kW that it starts at."""

    def __init__(self, layout: Layout, run: Run, curves: Curves, options: Options) -> None:
        self.layout = layout
        self.prices = layout.instance.objective
        self.sections = Sections(layout.instance)
        self.neighbours = Neighbours(layout, run)
        self.library = Library(self.sections, curves, options)
        self.booked_plan = plan_of(layout, run.times_s, run.speeds)
        journeys = self.booked_plan.journeys
        self.ledgers = [
            self.sections.journey(r, j.movements)
            for r, j in zip(layout.routes, journeys, strict=True)
        ]
        whole, reach_s = joined(self.ledgers), int(moves_s(layout)[-1]) + 3
        self.start_s = int(whole.seconds.min()) - reach_s
        self._asked_j = self.sections.asked_j(
            whole, self.start_s, int(whole.seconds.max()) + reach_s
        )
        # A section's seconds lie side by side, which is how a driving reads them.
        self._asked_j = np.asfortranarray(self._asked_j)
        self._totals_j = np.maximum(self._asked_j, 0.0).sum(axis=1)
        self.booked, self.booked_kw = drawn_and_peak(self._asked_j), self._totals_j / KW
        self.trips: list[Trip] = []
        for train in range(len(journeys)):
            options.progress(f"drivings for journey {train + 1} of {len(journeys)}")
            # Past its time, the library hands out only the drivings that it has.
            if trip := trip_of(layout, run, train, self.library):
                self.trips.append(trip)
        self._drivings = self.library.packed()

    @property
    def cost(self) -> float:
        """Without lateness, which no move adds to."""
        drawn_kwh, peak_kw = drawn_and_peak(self._asked_j)
        ends_s = self.neighbours.run.times_s[self.layout.journey_node_starts[1:] - 1] - self.start_s
        return (
            self.prices.per_kwh * drawn_kwh
            + self.prices.per_peak_kw * peak_kw
            + self.prices.per_second * float(ends_s.sum())
        )

    def fork(self) -> Self:
        """One that can be changed, and leaves this one as it is."""
        other = copy(self)
        other.neighbours, other.ledgers = self.neighbours.fork(), self.ledgers.copy()
        other._asked_j, other._totals_j = self._asked_j.copy("K"), self._totals_j.copy()
        return other

    def _book(self, ledger: Ledger, sign: float) -> None:
        seconds = ledger.seconds - self.start_s
        np.add.at(self._asked_j, (seconds, ledger.sections), sign * ledger.energies_j)
        rows = slice(seconds.min(), seconds.max() + 1)
        self._totals_j[rows] = np.maximum(self._asked_j[rows], 0.0).sum(axis=1)

    def _prices(self) -> Prices:
        """The peak's price is spread over the seconds near it, as in a soft maximum."""
        peak_j = max(float(self._totals_j.max()), 1.0)
        width_j = TUNING.peak_width * peak_j
        near = np.exp((self._totals_j - peak_j) / width_j).sum() if self.prices.per_peak_kw else 1.0
        return Prices(
            self.prices.per_kwh / KWH,
            self.prices.per_peak_kw / KW * width_j / near,
            peak_j,
            width_j,
        )

    @contextmanager
    def without(self, train: int) -> Iterator[Supply]:
        """Meanwhile, the account has only the other trains."""
        prices, auxiliary_w = self._prices(), self.layout.routes[train].train.auxiliary_power_w
        self._book(self.ledgers[train], -1.0)
        try:
            yield Supply(self._asked_j.T, self._totals_j, prices, float(auxiliary_w))
        finally:
            self._book(self.ledgers[train], 1.0)

    def take(self, trip: Trip, moves: Ints, numbers: Ints) -> bool:
        """These moves of its calls and drivings of its legs, if they keep clear of the others."""
        departures_s = trip.times_s[np.arange(len(moves)), moves][::2]
        speeds = [self.library.speeds[number] for number in numbers.tolist()]
        ledgers = map(self.library.ledger, numbers.tolist(), np.floor(departures_s).astype(int))
        return self._take(trip.train, departures_s, speeds, ledgers)

    def drive(self, train: int, departures_s: Floats, speeds: list[Floats]) -> bool:
        """The same for drivings that are not in the library."""
        legs, route = self.layout.legs_by_journey[train], self.layout.routes[train]
        movements = map(Leg.movement, legs, departures_s, speeds)
        ledgers = (self.sections.moving(route, movement) for movement in movements)
        return self._take(train, departures_s, speeds, ledgers)

    def _take(
        self, train: int, departures_s: Floats, speeds: list[Floats], ledgers: Iterable[Ledger]
    ) -> bool:
        legs, route = self.layout.legs_by_journey[train], self.layout.routes[train]
        clocks = [
            at_s + leg.elapsed_s(own)
            for at_s, leg, own in zip(departures_s, legs, speeds, strict=True)
        ]
        if not self.neighbours.accept(train, Run(np.concatenate(speeds), np.concatenate(clocks))):
            return False
        parts = list(ledgers)
        if route.train.auxiliary_power_w:
            for at_m, (before, after) in zip(route.calls_m[1:], pairwise(clocks), strict=False):
                parts.append(self.sections.standing(route, at_m, before[-1], after[0]))
        self._book(self.ledgers[train], -1.0)
        self.ledgers[train] = joined(parts)
        self._book(self.ledgers[train], 1.0)
        return True

    def improve(self, trip: Trip, noise: Floats) -> None:
        """Its best path, with this much added to the cost of each move of each call."""
        earliest_s, latest_s = self.neighbours.windows_s(trip.train, trip.calls)[:, :, None]
        allowed = trip.allowed & (trip.times_s >= earliest_s) & (trip.times_s <= latest_s)
        seconds = np.floor(trip.times_s[::2]).astype(np.int64) - self.start_s
        with self.without(trip.train) as supply:
            costs, picks = leg_costs(supply, self._drivings, trip.numbers, seconds, allowed)
        # Auxiliaries run on through a dwell, and running time has its own price.
        moved_s, call_costs = trip.times_s[0] - trip.times_s[0, 0], noise.copy()
        per_dwell_s = supply.prices.per_j * supply.auxiliary_w
        call_costs[2::2] += per_dwell_s * moved_s
        call_costs[1:-1:2] -= per_dwell_s * moved_s
        call_costs[-1] += self.prices.per_second * moved_s
        if len(moves := cheapest_moves(costs, call_costs, trip.room, trip.longer)):
            self.take(trip, moves, picks[np.arange(len(picks)), moves[::2], moves[1::2]])
