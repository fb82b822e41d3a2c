"""The driver who follows a plan: its forces, with a slight trim to stay on its speeds.

Without the trim, rounding would build up over a long run and decide whether a crawling train
gets over a crest. It is too slight to rescue a wrong plan, it never passes the train's limits,
and its energy is counted.
"""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.judge.trajectory.forces import Stock, limits_at, stock_on
from railopt.models.judge.trajectory.motion import control_for, cross, speed_before_braking

MAX_TRIM_MS2 = 0.005
_MOST_CAUTION = 0.005


class Run(NamedTuple):
    """A movement as driven, up to the mark `reached`. It stood `short_m` before the last mark."""

    reached: int
    short_m: float
    elapsed_s: Floats
    speeds: Floats
    forces_n: Floats
    traction_j: Floats
    regenerated_j: Floats
    excess_n: Floats


@subroutine()
def _caution(
    stock: Stock, marks_m: Floats, track: Floats, node_marks: Ints, planned_speeds: Floats
) -> Floats:
    """How far under the plan's v²/2 to be at each node.

    Full braking leaves no room to trim, so any easing off must come before it starts.
    """
    under = np.zeros(len(node_marks))
    for cell in range(len(node_marks) - 2, -1, -1):
        first, last = node_marks[cell], node_marks[cell + 1]
        speed = math.sqrt(max(planned_speeds[cell + 1] ** 2 - 2 * under[cell + 1], 0.0))
        for piece in range(last - 1, first - 1, -1):
            gap = marks_m[piece + 1] - marks_m[piece]
            train = stock_on(stock, track[1, piece], track[2, piece])
            speed = speed_before_braking(train, track[0, piece], gap, speed)
        by_trim = under[cell + 1] - MAX_TRIM_MS2 / 2 * (marks_m[last] - marks_m[first])
        under[cell] = max((planned_speeds[cell] ** 2 - speed**2) / 2, by_trim, 0.0)
        under[cell] = min(under[cell], _MOST_CAUTION * planned_speeds[cell] ** 2 / 2)
    return under


@compiled()
def follow(
    stock: Stock,
    marks_m: Floats,
    track: Floats,
    node_marks: Ints,
    planned_speeds: Floats,
    planned_forces: Floats,
    speed: float,
) -> Run:
    """Drive a movement. `node_marks` says which marks are the plan's nodes.

    `excess_n` is by how much each cell's planned force passes what the train has.
    """
    track_n = track[0]
    elapsed, speeds = np.zeros(len(marks_m)), np.zeros(len(marks_m))
    forces, excess = np.zeros(len(track_n)), np.zeros(len(planned_forces))
    speeds[0] = speed
    traction, regenerated = np.zeros(len(track_n)), np.zeros(len(track_n))
    under = _caution(stock, marks_m, track, node_marks, planned_speeds)
    for cell in range(len(planned_forces)):
        first, last = node_marks[cell], node_marks[cell + 1]
        length = marks_m[last] - marks_m[first]
        mean_track = 0.0
        for piece in range(first, last):
            mean_track += track_n[piece] * (marks_m[piece + 1] - marks_m[piece]) / length
        middle = (first + last) // 2
        train = stock_on(stock, track[1, middle], track[2, middle])
        v0, v1, force = planned_speeds[cell], planned_speeds[cell + 1], planned_forces[cell]
        least, most = limits_at(train, mean_track, (v0 + v1) / 2)
        excess[cell] = max(force - most, least - force)
        trim = ((v0 * v0 - speed * speed) / 2 - under[cell + 1]) / length
        trim = min(max(trim, -MAX_TRIM_MS2), MAX_TRIM_MS2)
        control = control_for(train, mean_track, force + train.inertia * trim, v0, v1)
        for piece in range(first, last):
            gap = marks_m[piece + 1] - marks_m[piece]
            there = stock_on(stock, track[1, piece], track[2, piece])
            crossing = cross(there, track_n[piece], control, gap, speed)
            speed = crossing.speed
            elapsed[piece + 1] = elapsed[piece] + crossing.time_s
            speeds[piece + 1] = speed
            forces[piece] = (crossing.traction_j - crossing.braking_j) / gap
            traction[piece], regenerated[piece] = crossing.traction_j, crossing.regenerated_j
            if crossing.short_m > 0:
                short = marks_m[-1] - marks_m[piece + 1] + crossing.short_m
                return Run(piece + 1, short, elapsed, speeds, forces, traction, regenerated, excess)
    return Run(len(track_n), 0.0, elapsed, speeds, forces, traction, regenerated, excess)
