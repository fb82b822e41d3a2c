"""When each train is due, and what a run costs."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled
from railopt.models.judge.trajectory.forces import Stock, stock_on
from railopt.models.judge.trajectory.motion import Control, respond
from railopt.models.judge.trajectory.tolerances import FLAT_OUT_SHARE
from railopt.models.judge.trajectory.way import Way, subdivided
from railopt.models.problem import Score
from railopt.models.railway.timetable import Journey
from railopt.models.trajectory.objective import Objective
from railopt.models.units import KWH

_FLAT_OUT_STEP_M = 2.0
_LEAST_STEPS = 400


@compiled()
def _flat_out_s(train: Stock, marks_m: Floats, track: Floats, speeds: Floats) -> float:
    """Brake back from every limit, and then power forward, by the midpoint rule in v²."""
    pieces, time = track.shape[1], 0.0
    for step in range(2 * pieces):
        powers = step >= pieces
        piece = step - pieces if powers else pieces - 1 - step
        near, far = (piece, piece + 1) if powers else (piece + 1, piece)
        control = Control(0.0, 1.0 if powers else 0.0, 0.0 if powers else 1.0)
        reached, stock = speeds[near], stock_on(train, track[1, piece], track[2, piece])
        for share in (0.5, 1.0):
            acceleration = respond(stock, track[0, piece], control, reached)[0]
            gain = 2 * share * acceleration * (marks_m[far] - marks_m[near])
            reached = math.sqrt(max(speeds[near] ** 2 + gain, 0.0))
        speeds[far] = min(speeds[far], reached)
        if powers:
            time += 2 * (marks_m[far] - marks_m[near]) / (speeds[near] + speeds[far])
    return time


def flat_out_s(way: Way, start_speed: float, end_speed: float) -> float:
    total = 0.0
    for start, end in pairwise(way.calls_m.tolist()):
        marks = way.marks_m[(way.marks_m >= start) & (way.marks_m <= end)]
        marks = subdivided(marks, min(_FLAT_OUT_STEP_M, (end - start) / _LEAST_STEPS))
        speeds = way.top_speeds(marks)
        speeds[[0, -1]] = start_speed * (start == 0), end_speed * (end == way.length_m)
        total += _flat_out_s(way.stock, marks, way.track(marks), speeds)
    return total


class Booking(NamedTuple):
    """The latest arrival and the booked dwell at each call, the first included.

    The last arrival is in doubt by `doubt_s` if it rests on a flat-out time. The times are
    already widened by `shift_s`, and `longest_s` is the booked length of the journey.
    """

    ready_s: float
    due_s: Floats
    dwells_s: Floats
    doubt_s: float
    shift_s: float
    longest_s: float


def booking_of(journey: Journey, least_s: float, shift_s: float) -> Booking:
    """`least_s` is the flat-out time, which only a supplement needs."""
    start_s = journey.calls[0].departure_s or 0.0
    stops = [call for call in journey.calls if not call.passes]
    due = np.array([math.inf if c.arrival_s is None else c.arrival_s for c in stops], float)
    dwells = [
        max(call.dwell_s, (call.departure_s or 0.0) - due_s)
        for call, due_s in zip(stops, due, strict=True)
    ]
    allowed_s, doubt_s = journey.running_time_s or math.inf, 0.0
    if journey.supplement_percent is not None:
        allowed_s = least_s * (100 + journey.supplement_percent) / 100
        doubt_s = FLAT_OUT_SHARE * allowed_s
    due[-1] = min(due[-1], start_s + sum(dwells) + allowed_s)
    is_fixed = journey.entry_delay_s or journey.start_speed_ms
    ready_s = start_s + (journey.entry_delay_s if is_fixed else -shift_s)
    return Booking(
        ready_s, due + shift_s, np.array(dwells, float), doubt_s, shift_s, due[-1] - start_s
    )


class Account(NamedTuple):
    """One train's energy at the supply, and each leg's departure and then its arrival.

    It is late by `other_late_s` at its passing points and for its latest departures.
    """

    journey: Journey
    booking: Booking
    drawn_j: float
    returned_j: float
    call_times_s: Floats
    other_late_s: float


def score_of(objective: Objective, accounts: Sequence[Account]) -> Score:
    drawn = sum(each.drawn_j for each in accounts) / KWH
    returned = sum(each.returned_j for each in accounts) / KWH
    running_s = late_s = priced_late_s = between_stops_s = priced_wait_s = 0.0
    for journey, booking, _, _, times, other_late_s in accounts:
        departures, arrivals = times[::2], times[1::2]
        running_s += arrivals[-1] - (journey.calls[0].departure_s or 0.0) - booking.dwells_s.sum()
        late = np.maximum(arrivals - booking.due_s[1:], 0.0).sum() + other_late_s
        late_s, priced_late_s = late_s + late, priced_late_s + journey.priority * late
        between_stops_s += (arrivals - departures).sum()
        could_leave_s = np.append(booking.ready_s, arrivals[:-1] + booking.dwells_s[1:-1])
        priced_wait_s += journey.priority * (departures - could_leave_s).sum()

    hotel = sum(
        each.journey.train.auxiliary_power_w * np.ptp(each.call_times_s) for each in accounts
    )
    net = drawn - returned + hotel / KWH
    cost = objective.per_kwh * net + objective.per_second * running_s
    cost += objective.per_delay_second * priced_late_s
    if targets := objective.targets:
        cost += targets.energy_weight * max(net / targets.energy_kwh - 1, 0.0)
        cost += (1 - targets.energy_weight) * max(between_stops_s / targets.time_s - 1, 0.0)
        cost += targets.per_wait_second * priced_wait_s
    figures = {"energy_kwh": float(net), "time_s": float(running_s), "traction_kwh": float(drawn)}
    if objective.per_delay_second or objective.most_delay_s is not None:
        figures["delay_s"] = float(late_s)
    besides_moving = cost - objective.per_kwh * (drawn - returned)
    scale = abs(besides_moving) + objective.per_kwh * max(drawn, returned / 100)
    return Score(float(cost) if abs(cost) >= 1e-12 else 0.0, float(scale), figures)
