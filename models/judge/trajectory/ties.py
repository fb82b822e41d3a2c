"""Turnrounds and connections, read off the traces."""

from collections.abc import Sequence

from railopt.models.judge.trajectory.survey import Survey
from railopt.models.judge.trajectory.tolerances import Tolerances
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.judge.verdict import Violation
from railopt.models.railway.timetable import Journey
from railopt.models.trajectory.instance import TrajectoryInstance


def feeders_of(journey: Journey) -> tuple[str, ...]:
    """The names of the journeys that its units work before."""
    names = (journey.follows,) if isinstance(journey.follows, str) else journey.follows
    return tuple(name for name in names if name)


def broken_ties(
    instance: TrajectoryInstance, traces: Sequence[Trace], tolerances: Tolerances
) -> list[Violation]:
    by_name = {trace.journey: trace for trace in traces}
    ties = [
        ("turnround", by_name[before], -1, by_name[each.name], 0, each.turnround_s)
        for each in instance.journeys
        for before in feeders_of(each)
    ]
    survey = Survey(instance.line, instance.signalling)
    for each in instance.connections:
        feeder, waiter, stop = (
            by_name[each.from_journey],
            by_name[each.to_journey],
            survey.stop_name(each.stop),
        )
        arrival, departure = (
            2 * feeder.route.stops.index(stop, 1) - 1,
            2 * waiter.route.stops.index(stop),
        )
        ties.append(("connection", feeder, arrival, waiter, departure, each.min_s))
    violations = []
    for kind, feeder, arrival, waiter, departure, least_s in ties:
        short_s = feeder.call_times_s[arrival] + least_s - waiter.call_times_s[departure]
        if short_s > tolerances.handover_s:
            at_m = waiter.route.place(waiter.route.calls_m[departure // 2])
            message = f"leaves {short_s:.1f} s too soon after {feeder.journey} has arrived"
            violations.append(Violation(kind, waiter.journey, at_m, message))
    return violations
