"""Timetables from blocking times (Hamid, 2019, section 3.4.2.4)."""

import math
from dataclasses import replace

from railopt.models.judge.trajectory.headways import minimum_headway_s
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.railway import Journey
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Objective
from railopt.solvers.simulate import simulate


def lone_run(instance: TrajectoryInstance, journey: Journey) -> Trace:
    """The journey flat out and on time, with the railway to itself."""
    alone = replace(journey, entry_delay_s=0.0, running_time_s=None, supplement_percent=0.0)
    soft = Objective(per_delay_second=1.0)
    result = simulate(replace(instance, journeys=(alone,), objective=soft))
    if not (result.ok and isinstance(result.replay, TrajectoryReplay)):
        raise result.failure()
    return result.replay.traces[0]


def booked_at(journey: Journey, departure_s: float, running_time_s: float) -> Journey:
    """The journey with this departure, the last arrival that follows, and no other booked time."""
    first, *between, last = journey.retimed(None, None).calls
    arrival_s = departure_s + journey.booked_dwell_s + running_time_s
    calls = replace(first, departure_s=departure_s), *between, replace(last, arrival_s=arrival_s)
    return replace(journey, calls=calls, running_time_s=None, supplement_percent=None)


def timetabled(
    instance: TrajectoryInstance, buffer_s: float, recovery: float, kept: int = 1
) -> TrajectoryInstance:
    """After the first `kept`, each journey follows those before by the least headway and a buffer.

    Each is due `recovery`, a share, later than flat out. Times are whole seconds.
    """
    untimed = [journey.retimed(None, 0.0) for journey in instance.journeys]
    traces = [lone_run(instance, journey) for journey in untimed]
    journeys: list[Journey] = []
    for journey, trace in zip(untimed, traces, strict=True):
        follows = [
            ahead.departure_s + minimum_headway_s(instance, run, trace) + buffer_s
            for ahead, run in zip(journeys, traces, strict=False)
        ]
        departure_s = max(follows, default=-math.inf)
        if len(journeys) < kept or departure_s < 0:
            departure_s = journey.departure_s
        running_s = (1 + recovery) * journey.running_time(trace.times_s[-1])
        journeys.append(booked_at(journey, math.ceil(departure_s), math.ceil(running_s - 1e-3)))
    return replace(instance, journeys=tuple(journeys))
