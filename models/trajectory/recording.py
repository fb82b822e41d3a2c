"""A recorded run as a plan: smoothed, laid on its journey's route, and given its forces."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import InputError, require, suggestion
from railopt.models.problem import Instance, Plan, Score
from railopt.models.railway import Call, Journey
from railopt.models.railway.route import Route
from railopt.models.trajectory.cell import BACKWARD, BRAKE, FORWARD, POWER
from railopt.models.trajectory.cutting import cells_between
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.objective import Objective
from railopt.models.trajectory.plan import SAME_PLACE_M, JourneyPlan, TrajectoryPlan
from railopt.models.trajectory.smoothing import Smoothed, smoothed
from railopt.models.units import HOUR

# A train under the first speed stands, in m/s. It has really moved once it has passed the second.
_STANDING_MS, _MOVING_MS = 0.15, 1.5
# A short halt at a call can fall between two samples, and then shows only as so slow a speed.
_BRIEF_HALT_MS = 4.0
# A recorded distance may be off by this share and these metres, as a wheel's or a receiver's is.
_DRIFT_SHARE, _DRIFT_M = 0.03, 40.0
# A recording is on the timetable's clock if it starts in this range around the booked departure.
_ON_THE_CLOCK_S = (-600.0, 6 * HOUR)
# A speed may pass what the train can do by this much, in m/s, and by this for each second unseen.
_UNSEEN_MS, _UNSEEN_MS2 = 0.3, 0.2
# A train starts at about this rate, in m/s², which says how well a departure is known.
_STARTING_MS2 = 0.1


class Samples(NamedTuple):
    """One journey's, in the order of time. A place or a speed that is missing is NaN."""

    times_s: Floats
    places_m: Floats
    speeds_ms: Floats


@dataclass(frozen=True, eq=False)
class Recording(Plan):
    """What some trains really did, by the names of their journeys. A lone one needs no name."""

    problem: ClassVar[str] = "trajectory"

    runs: dict[str, Samples]

    def score(self, instance: TrajectoryInstance) -> Score:
        return self.on(instance).score(instance)

    def on(self, instance: TrajectoryInstance) -> TrajectoryPlan:
        """The plan that drives this instance's journeys as they were recorded."""
        journeys = {journey.name: journey for journey in instance.journeys}
        planned = []
        for name, samples in self.runs.items():
            if not name:
                require(len(journeys) == 1, "there are several journeys; add a column, journey")
                name = instance.journeys[0].name
            require(name in journeys, f"there is no journey {name!r}; {suggestion(name, journeys)}")
            route = instance.route(journeys[name])
            planned.append(JourneyPlan(name, _movements(journeys[name], route, samples)))
        return TrajectoryPlan(tuple(planned))


def plan_for(instance: Instance, plan: Plan) -> Plan:
    """The plan itself, or the one that a recording stands for on this instance."""
    if not isinstance(plan, Recording):
        return plan
    if not isinstance(instance, TrajectoryInstance):
        raise InputError(f"a recorded run is no plan for {instance.problem}")
    return plan.on(instance)


def without_supplements(instance: TrajectoryInstance) -> TrajectoryInstance:
    """A supplement is a planner's allowance, to which a recorded run is not held."""
    journeys = tuple(
        each
        if each.supplement_percent is None
        else replace(each, supplement_percent=None, running_time_s=_ON_THE_CLOCK_S[1] * 100)
        for each in instance.journeys
    )
    return replace(instance, journeys=journeys)


def timed_as(instance: TrajectoryInstance, plans: list[TrajectoryPlan]) -> TrajectoryInstance:
    """The instance for least energy, with each call timed so that all these plans keep it."""
    journeys, movements = [], [plan.movements_for(instance) for plan in plans]
    for number, journey in enumerate(instance.journeys):
        times_s = np.array(
            [_call_times_s(instance.route(journey), own[number]) for own in movements]
        )
        departures_s, arrivals_s = iter(times_s[:, 0].min(0)), iter([None, *times_s[:, 1].max(0)])
        calls = []
        for call in journey.calls:
            if call.passes:
                calls.append(replace(call, arrival_s=None, departure_s=None))
                continue
            arrival_s, departure_s = next(arrivals_s), next(departures_s, None)
            if arrival_s is not None and departure_s is not None:
                arrival_s = min(arrival_s, departure_s)
            calls.append(Call(call.stop, arrival_s, departure_s, via=call.via))
        timed = replace(journey.retimed(None, None), calls=tuple(calls), entry_delay_s=0.0)
        journeys.append(timed)
    return replace(instance, journeys=tuple(journeys), objective=Objective(), shift_s=0.0)


def _call_times_s(route: Route, movements: tuple[Movement, ...]) -> Floats:
    """A row of each leg's departures, and one of its arrivals."""
    starts_m = np.array([movement.distances_m[0] for movement in movements])
    firsts = np.searchsorted(starts_m, route.calls_m - SAME_PLACE_M).tolist()
    return np.array(
        [(movements[a].departure_s, movements[b - 1].arrival_s) for a, b in pairwise(firsts)]
    ).T


def _in_motion(run: Smoothed, route: Route) -> list[slice]:
    """Each movement's steps, with the one before it and the one after it."""
    is_moving = np.concatenate([[False], run.speeds_ms > max(_STANDING_MS, run.doubt_ms), [False]])
    shares = run.places_m / max(run.places_m[-1], 1.0)
    for at_m in route.calls_m[1:-1]:
        near = np.flatnonzero(
            np.abs(shares * route.length_m - at_m) <= _DRIFT_SHARE * at_m + _DRIFT_M
        )
        if (
            len(near)
            and run.speeds_ms[slowest := near[run.speeds_ms[near].argmin()]] < _BRIEF_HALT_MS
        ):
            is_moving[slowest + 1] = False
    edges = np.flatnonzero(np.diff(is_moving)).reshape(-1, 2).tolist()
    return [
        slice(max(first - 1, 0), end + 1)
        for first, end in edges
        if run.speeds_ms[first:end].max() > max(_MOVING_MS, 3 * run.doubt_ms)
    ]


def _stands_m(journey: Journey, route: Route, lengths_m: list[float]) -> Floats:
    """Where each movement starts, and where the last ends. The stand nearest a call is at it."""
    recorded_m = np.append(0.0, np.cumsum(lengths_m))
    require(
        abs(recorded_m[-1] - route.length_m) <= _DRIFT_SHARE * route.length_m + _DRIFT_M,
        f"the run covers {recorded_m[-1]:.0f} m, but the route of {journey.name!r} has "
        f"{route.length_m:.0f} m; name the stops that it runs between",
    )
    recorded_m *= route.length_m / recorded_m[-1]
    at_calls = [0]
    for call, (before_m, at_m) in zip(journey.halts[1:], pairwise(route.calls_m), strict=True):
        nearest = int(np.abs(recorded_m - at_m).argmin())
        is_near = abs(recorded_m[nearest] - at_m) <= _DRIFT_SHARE * (at_m - before_m) + _DRIFT_M
        require(
            is_near and nearest > at_calls[-1],
            f"the run does not halt at {call.stop!r}, {at_m:.0f} m from its start",
        )
        at_calls.append(nearest)
    return np.interp(recorded_m, recorded_m[at_calls], route.calls_m)


def _movements(journey: Journey, route: Route, samples: Samples) -> tuple[Movement, ...]:
    times_s, places_m, speeds_ms = samples
    known_m = places_m[np.isfinite(places_m)]
    if len(known_m):
        # Positions along the line fall where the train runs backward.
        places_m = (places_m - known_m[0]) * math.copysign(1.0, known_m[-1] - known_m[0])
    run = smoothed(times_s - times_s[0], places_m, np.abs(speeds_ms))
    parts = _in_motion(run, route)
    require(bool(parts), "the recorded train never moves")
    stands_m = _stands_m(journey, route, [np.ptp(run.places_m[part]) for part in parts])

    first_s = times_s[0] + run.times_s[parts[0].start]
    late_s = first_s - journey.ready_s
    is_on_the_clock = journey.ready_s > 0 and _ON_THE_CLOCK_S[0] < late_s < _ON_THE_CLOCK_S[1]
    origin_s = times_s[0] if is_on_the_clock else times_s[0] - late_s
    movements, calls = (
        list[Movement](),
        dict(zip(route.calls_m.tolist(), journey.halts, strict=True)),
    )
    doubt_s = run.apart_s + (run.doubt_ms + _UNSEEN_MS) / _STARTING_MS2
    for part, ends_m in zip(parts, pairwise(stands_m.tolist()), strict=True):
        departure_s = float(origin_s + run.times_s[part.start])
        call = calls.get(ends_m[0], Call(0))
        ready_s = movements[-1].arrival_s + call.dwell_s if movements else journey.ready_s
        # To leave too soon by less than the samples can show is no fault of the driver's.
        # A dwell is in doubt at both of its ends.
        ready_s = max(ready_s, call.departure_s or 0.0)
        if 0 < ready_s - departure_s < (2 * doubt_s if movements else doubt_s):
            departure_s = ready_s
        movements.append(_movement(journey, route, run, part, ends_m, departure_s))
    return tuple(movements)


def _movement(
    journey: Journey,
    route: Route,
    run: Smoothed,
    part: slice,
    ends_m: tuple[float, float],
    departure_s: float,
) -> Movement:
    """What passes a limit or the train's forces by no more than the samples' doubt is noise."""
    leg = cells_between(route, journey.train, *ends_m)
    places_m = np.maximum.accumulate(run.places_m[part])
    stretch = (ends_m[1] - ends_m[0]) / (places_m[-1] - places_m[0])
    places_m = ends_m[0] + stretch * (places_m - places_m[0])
    squares = (stretch * np.maximum(run.speeds_ms[part], 0.0)) ** 2
    squares[0] = journey.start_speed_ms**2 if ends_m[0] == 0 else 0.0
    squares[-1] = journey.end_speed_ms**2 if ends_m[1] == route.length_m else 0.0
    speeds = np.sqrt(np.interp(leg.nodes_m, places_m, squares))
    speeds[[0, -1]] = np.sqrt(squares[[0, -1]])

    noise_ms = 2 * run.doubt_ms + abs(stretch - 1) * speeds
    speeds = np.where(speeds < leg.ceiling + noise_ms, np.minimum(speeds, leg.ceiling), speeds)
    drivable = speeds.copy()
    is_driven = leg.sweep(drivable, BRAKE, BACKWARD) < 0 and leg.sweep(drivable, POWER, FORWARD) < 0
    allowed = 2 * speeds * (noise_ms + _UNSEEN_MS + _UNSEEN_MS2 * run.apart_s) + _BRIEF_HALT_MS**2
    if is_driven and (speeds**2 - drivable**2 <= allowed).all():
        speeds = drivable
    return leg.movement(departure_s, speeds)
