"""The path that a journey is booked to take."""

import math

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.railway import Journey
from railopt.models.trajectory.deadlines import booked_arrivals
from railopt.models.trajectory.instance import TrajectoryInstance


def booked_path(instance: TrajectoryInstance, journey: Journey, trace: Trace) -> Floats:
    """A row for each booked time: its distance, that time, and when the train really is there."""
    calls_m, real_s = trace.route.calls_m, trace.call_times_s
    leaves_s = [journey.departure_s, *(call.departure_s for call in journey.halts[1:-1])]
    booked_s = np.array([leaves_s, booked_arrivals(instance, journey)], float).T.ravel()
    rows = np.column_stack([calls_m.repeat(2)[1:-1], booked_s, real_s]).tolist()
    passes = (call for call in journey.calls if call.passes)
    rows += [
        [at_m, call.arrival_s or call.departure_s or math.inf, trace.moves_on_s(at_m)]
        for call, at_m in zip(passes, trace.route.passes_m, strict=True)
    ]
    found = np.array(sorted(rows, key=lambda row: row[0]))
    return np.asarray(found[np.isfinite(found).all(axis=1)])
