"""The dips with which one train arrives as soon as it can behind another, compiled.

For a given arrival, lowering a train to the curves that it meets makes it earlier further back,
until it keeps them all. The soonest arrival at which that works is found by bisection.
"""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.railway.physics import Dynamics
from railopt.models.trajectory.cell import BACKWARD, BRAKE, FORWARD, POWER, sweep

_MOST_PASSES, _ENCLOSED_S = 80, 0.01
# A train is lowered by a little more than it must be, in v²/2, so that the passes end.
_UNDER, _ROUNDING = 0.02, 1e-7


class Approach(NamedTuple):
    """Its cells, and the blocks that restrain it: where each starts, when it is free, its curve."""

    nodes_m: Floats
    track_n: Floats
    floor: Floats
    enters: Ints
    frees_s: Floats
    curves: Floats


@subroutine()
def _lower_to_curves(leg: Approach, times_s: Floats, kinetic: Floats) -> int:
    """Returns how many curves it was over, or −1 if it passes a signal too soon."""
    count = 0
    for block, free_s in enumerate(leg.frees_s):
        node, curve = leg.enters[block], leg.curves[block]
        if node < len(times_s) - 1 and times_s[node] < free_s:
            return -1
        node = min(node, len(times_s) - 2)
        while node >= 0 and times_s[node] >= free_s:
            node -= 1
        if node < 0:
            continue
        entry = math.sqrt(2 * kinetic[node])
        since_s = min(free_s, times_s[node + 1]) - times_s[node]
        gained = (math.sqrt(2 * kinetic[node + 1]) - entry) / (times_s[node + 1] - times_s[node])
        share = (
            since_s * (entry + gained * since_s / 2) / (leg.nodes_m[node + 1] - leg.nodes_m[node])
        )
        over = (1 - share) * (kinetic[node] - curve[node])
        over += share * (kinetic[node + 1] - curve[node + 1])
        if over > _ROUNDING:
            count += 1
            for at in (node, node + 1):
                kinetic[at] = max(kinetic[at] - over - _UNDER, 0.0)
        for at in range(1, node + 1):
            if kinetic[at] > curve[at] + _ROUNDING:
                count += 1
                kinetic[at] = max(curve[at] - _UNDER, 0.0)
    return count


@subroutine()
def _latest_start_s(train: Dynamics, leg: Approach, arrival_s: float, speeds: Floats) -> float:
    """Lower the speeds until they keep every curve. Returns −∞ if they cannot."""
    times_s, kinetic = np.empty(len(speeds)), np.empty(len(speeds))
    for _ in range(_MOST_PASSES):
        times_s[-1], kinetic[-1] = arrival_s, speeds[-1] ** 2 / 2
        for node in range(len(speeds) - 2, -1, -1):
            length_m = leg.nodes_m[node + 1] - leg.nodes_m[node]
            times_s[node] = times_s[node + 1] - 2 * length_m / (speeds[node] + speeds[node + 1])
            kinetic[node] = speeds[node] ** 2 / 2
        count = _lower_to_curves(leg, times_s, kinetic)
        if count <= 0:
            return -math.inf if count else float(times_s[0])
        for node in range(1, len(speeds) - 1):
            speeds[node] = min(speeds[node], math.sqrt(2 * kinetic[node]))
            if speeds[node] < leg.floor[node] - _ROUNDING:
                return -math.inf
        sweep(train, leg.nodes_m, leg.track_n, speeds, BRAKE, BACKWARD)
        sweep(train, leg.nodes_m, leg.track_n, speeds, POWER, FORWARD)
    return -math.inf


@compiled(nogil=True)
def close_up(
    train: Dynamics,
    leg: Approach,
    ready_s: float,
    too_soon_s: float,
    clear_s: float,
    speeds: Floats,
) -> float:
    """Lower the speeds for the soonest arrival, and return it. At `clear_s` they need no dip."""
    while clear_s - too_soon_s > _ENCLOSED_S:
        arrival_s, trial = (too_soon_s + clear_s) / 2, speeds.copy()
        if _latest_start_s(train, leg, arrival_s, trial) < ready_s:
            too_soon_s = arrival_s
            continue
        clear_s = arrival_s
        for node in range(len(speeds)):
            speeds[node] = trial[node]
    return clear_s
