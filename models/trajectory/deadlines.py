"""A journey's legs, and the latest arrivals that its timetable, time or supplement allow."""

import math
from typing import NamedTuple

from railopt.models.errors import Infeasible
from railopt.models.railway import Journey
from railopt.models.trajectory.cutting import legs_of
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.leg import Leg
from railopt.models.units import PERCENT


def journey_legs(
    instance: TrajectoryInstance, journey: Journey, step_m: float | None = None
) -> tuple[Leg, ...]:
    route = instance.route(journey)
    try:
        return legs_of(route, journey.train, journey.start_speed_ms, journey.end_speed_ms, step_m)
    except Infeasible as cause:
        raise Infeasible(f"{journey.name}: {cause}") from None


def flat_out_time(instance: TrajectoryInstance, journey: Journey) -> float:
    """The least running time on an empty line. It is always taken on the default cells."""
    return sum(leg.flat_out_s for leg in journey_legs(instance, journey))


def deadlines(instance: TrajectoryInstance, journey: Journey) -> list[float]:
    """The latest arrival at each call after the first; infinite where there is none."""
    return [due_s + instance.shift_s for due_s in booked_arrivals(instance, journey)]


def longest_s(instance: TrajectoryInstance, journey: Journey) -> float:
    """From its first departure to its last arrival, where calls may be shifted."""
    return (
        booked_arrivals(instance, journey)[-1] - journey.departure_s
        if instance.shift_s
        else math.inf
    )


def booked_arrivals(instance: TrajectoryInstance, journey: Journey) -> list[float]:
    latest = [math.inf if call.arrival_s is None else call.arrival_s for call in journey.halts[1:]]
    allowed = journey.running_time_s
    if journey.supplement_percent is not None:
        allowed = flat_out_time(instance, journey) * (1 + journey.supplement_percent * PERCENT)
    if allowed is not None:
        latest[-1] = min(latest[-1], journey.departure_s + journey.booked_dwell_s + allowed)
    return latest


class Window(NamedTuple):
    """What is booked at a place of a leg, besides latest arrivals and earliest departures.

    A time that is not booked is infinite. With a shift, one can lie before midnight, under zero.
    """

    leg: int
    distance_m: float
    earliest_s: float
    latest_s: float


def windows_of(instance: TrajectoryInstance, journey: Journey) -> list[Window]:
    if not instance.extras:
        return []
    route, found, halts = instance.route(journey), [], 0
    passes_m = iter(route.passes[:, 0].tolist())

    def add(leg: int, at_m: float, earliest_s: float | None, latest_s: float | None) -> None:
        if earliest_s is not None or latest_s is not None:
            from_s = -math.inf if earliest_s is None else earliest_s - instance.shift_s
            until_s = math.inf if latest_s is None else latest_s + instance.shift_s
            found.append(Window(leg, at_m, from_s, until_s))

    for call in journey.calls:
        if call.passes:
            add(halts - 1, next(passes_m), call.departure_s, call.arrival_s)
        else:
            at_m = float(route.calls_m[halts])
            add(halts - 1, at_m, call.earliest_arrival_s, None)
            add(halts, at_m, None, call.latest_departure_s)
            halts += 1
    return found
