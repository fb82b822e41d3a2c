"""Plans a timetable in which every leg has its own fixed time. Its cost follows the distinct legs.

That is so where no signal restrains a train, no call may move or be late, and the booked times
leave room for every dwell, turnround and connection. Each leg is then a problem of its own.
"""

import math
from collections import Counter
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.railway import Journey
from railopt.models.trajectory.deadlines import booked_arrivals, windows_of
from railopt.models.trajectory.instance import LISTED_TRACKS, TrajectoryInstance
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.plan import JourneyPlan, TrajectoryPlan
from railopt.models.units import KWH
from railopt.solvers.logbook import log_step
from railopt.solvers.options import INTERRUPTED, Options, Outcome
from railopt.solvers.trajectory.legs.curve import Curve, Curves, refine
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.tuning import TUNING

# A leg with a price on its time is solved at most this often.
_MOST_SOLVES = 12


class Slot(NamedTuple):
    """A leg's curve, the most time that it may take, and the kWh that each of its seconds costs.

    Only a journey's first and last leg have such a price, for the auxiliaries.
    """

    curve: Curve
    most_s: float
    kwh_a_second: float

    def best_s(self) -> float:
        """The time of its cheapest known driving."""
        if not self.kwh_a_second:
            return self.most_s
        times_s, energies_kwh = np.array([point[:2] for point in self.curve.points]).T
        tried_s = np.append(times_s[times_s < self.most_s], self.most_s)
        costs = np.interp(tried_s, times_s, energies_kwh) + self.kwh_a_second * tried_s
        return float(tried_s[costs.argmin()])

    def least(self, rounding_s: float) -> tuple[float, float]:
        """A bound on its kWh, and the time at which that is reached."""
        return self.curve.least_priced(self.kwh_a_second, self.most_s + rounding_s)


def _booked_s(instance: TrajectoryInstance, journey: Journey) -> tuple[list[float], list[float]]:
    """Each leg's earliest departure and latest arrival."""
    return instance.leaves_from_s(journey), booked_arrivals(instance, journey)


def _has_fixed_legs(instance: TrajectoryInstance, journey: Journey, legs: tuple[Leg, ...]) -> bool:
    leaves_s, arrives_s = _booked_s(instance, journey)
    dwells_s = [call.dwell_s for call in journey.halts[1:-1]]
    if journey.start_speed_ms or windows_of(instance, journey) or math.inf in arrives_s:
        return False
    can_dwell = (np.add(arrives_s[:-1], dwells_s) <= leaves_s[1:]).all()
    can_run = (np.subtract(arrives_s, leaves_s) >= [leg.flat_out_s for leg in legs]).all()
    return bool(can_dwell and can_run)


def has_fixed_legs(layout: Layout) -> bool:
    """Whether `OnTime` can plan it."""
    instance, prices = layout.instance, layout.instance.objective
    is_for_energy = prices.is_for_energy_alone
    is_free = instance.signalling.system == "none" and not (instance.shift_s or instance.supply)
    if not (is_for_energy and is_free) or instance.closures:
        return False
    if LISTED_TRACKS in instance.extras:
        return False
    journeys = instance.journeys
    if not all(map(_has_fixed_legs, [instance] * len(journeys), journeys, layout.legs_by_journey)):
        return False
    return all(
        booked_arrivals(instance, journeys[tie.feeder])[tie.inward] + tie.gap_s
        <= instance.leaves_from_s(journeys[tie.waiter])[tie.onward]
        for tie in layout.ties
    )


class OnTime:
    """Solves each distinct leg at each of its times once."""

    def __init__(self, layout: Layout, options: Options) -> None:
        self.layout = layout
        self._options = options
        self.curves = options.warm_state if isinstance(options.warm_state, Curves) else Curves()
        self._slots: list[list[Slot]] = []
        # The auxiliaries' share between the first and the last leg, which no driving changes.
        self._fixed_kwh = 0.0
        for journey, legs in zip(layout.instance.journeys, layout.legs_by_journey, strict=True):
            leaves_s, arrives_s = _booked_s(layout.instance, journey)
            kwh_a_second = journey.train.auxiliary_power_w / KWH
            self._slots.append([])
            for number, leg in enumerate(legs):
                is_at_an_end = number in (0, len(legs) - 1)
                most_s = arrives_s[number] - leaves_s[number]
                price = kwh_a_second if is_at_an_end else 0.0
                self._slots[-1].append(Slot(self.curves.of(leg), most_s, price))
            if len(legs) > 1:
                inner_s = leaves_s[-1] - arrives_s[0] - layout.on_time_s
                self._fixed_kwh += kwh_a_second * inner_s
        self._counts = Counter(slot for slots in self._slots for slot in slots)

    def solve(self) -> None:
        """Solve the curves where they are in doubt, the most used first."""
        share = TUNING.legs.curve_share
        slots = [slot for slot, _ in self._counts.most_common()]
        for _ in range(_MOST_SOLVES):
            wanted = [(slot.curve, min(slot.least(0.0)[1], slot.most_s)) for slot in slots]
            wanted = [
                (curve, time_s) for curve, time_s in wanted if curve.is_in_doubt(time_s, share)
            ]
            if not wanted or self._options.is_over():
                return
            self._options.progress(f"solving {len(wanted):,} distinct legs")
            refine(wanted, self._options)
            subject = f"{len(self.layout.legs):,} legs"
            log_step(self._options, "legs", subject, f"{len(wanted):,} solves", math.inf, -math.inf)

    @cached_property
    def bound(self) -> float:
        rounding_s = self.layout.on_time_s
        least_kwh = sum(count * slot.least(rounding_s)[0] for slot, count in self._counts.items())
        return self.layout.instance.objective.per_kwh * (least_kwh + self._fixed_kwh)

    def _drivings(self, train: int) -> list[tuple[Leg, Floats, Floats, float]]:
        """Each leg with its speeds, its times from its departure, and that departure."""
        instance = self.layout.instance
        leaves_s, arrives_s = _booked_s(instance, instance.journeys[train])
        found = []
        for number, leg in enumerate(self.layout.legs_by_journey[train]):
            slot = self._slots[train][number]
            speeds, elapsed_s = slot.curve.driving(slot.best_s())
            departure_s = leaves_s[number]
            if number == 0 and slot.kwh_a_second:
                # The auxiliaries start with the train, so it leaves as late as it can.
                departure_s = max(departure_s, arrives_s[0] - float(elapsed_s[-1]))
            found.append((leg, speeds, elapsed_s, departure_s))
        return found

    def plan(self) -> TrajectoryPlan:
        """Legs that are driven alike share their arrays."""
        alike: dict[tuple[Leg, Slot], Movement] = {}
        journeys = []
        for train, journey in enumerate(self.layout.instance.journeys):
            movements = []
            drivings = zip(self._slots[train], self._drivings(train), strict=True)
            for slot, (leg, speeds, _, departure_s) in drivings:
                if (leg, slot) not in alike:
                    alike[leg, slot] = leg.movement(0.0, speeds)
                movements.append(alike[leg, slot].leaving_at(departure_s))
            journeys.append(JourneyPlan(journey.name, tuple(movements)))
        return TrajectoryPlan(tuple(journeys))

    def run(self) -> Run:
        """The plan at every node."""
        layout = self.layout
        run = Run(*np.zeros((2, layout.leg_node_starts[-1])))
        spans = pairwise(layout.leg_node_starts.tolist())
        for train in range(len(layout.routes)):
            for _, speeds, elapsed_s, departure_s in self._drivings(train):
                run.put(slice(*next(spans)), Run(speeds, departure_s + elapsed_s))
        return run


def plan_on_time(layout: Layout, options: Options) -> Outcome:
    """The method `exact` for a timetable with fixed legs."""
    planner = OnTime(layout, options)
    message = ""
    try:
        planner.solve()
    except KeyboardInterrupt:
        message = INTERRUPTED
    if not message and options.is_over():
        message = "stopped at the time limit"
    details = {
        "cells": layout.cell_count,
        "orders_driven": 0,
        "distinct_legs": len(planner.curves),
        "groups": len(layout.routes),
        "largest_group": 1,
    }
    return Outcome(planner.plan(), planner.bound, message, details, planner.curves)
