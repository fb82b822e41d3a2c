"""Driving by coasting points (Wong, 2005, section 4.2).

The train goes flat out up to a coasting point, and then coasts. If its speed falls to the
re-motoring speed, it goes flat out again until the next coasting point.
"""

import math

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled
from railopt.models.railway.physics import Dynamics
from railopt.models.trajectory.cell import COAST, FORWARD, POWER, far_speed


@compiled()
def coast_at(
    train: Dynamics,
    nodes_m: Floats,
    track_n: Floats,
    floor: Floats,
    ceiling: Floats,
    points_m: Floats,
    remotor_speed: float,
) -> tuple[Floats, int]:
    """The speeds for these coasting points, in rising order, and how many of them began a coast."""
    speeds, coasting, following, used = ceiling.copy(), False, 0, 0
    for cell in range(len(track_n)):
        length, speed = nodes_m[cell + 1] - nodes_m[cell], speeds[cell]
        powered_share = 0.0 if coasting else 1.0
        while following < len(points_m) and points_m[following] < nodes_m[cell + 1]:
            if not coasting and speed >= remotor_speed:
                powered_share = max(points_m[following] - nodes_m[cell], 0.0) / length
                coasting, used = True, used + 1
            following += 1
        powered = far_speed(train, length, track_n[cell], speed, POWER, FORWARD)
        square = powered = min(max(powered, 0.0), ceiling[cell + 1]) ** 2
        if coasting:
            coasted = max(far_speed(train, length, track_n[cell], speed, COAST, FORWARD), 0.0) ** 2
            square = min(powered_share * powered + (1 - powered_share) * coasted, powered)
            if square < min(remotor_speed, speed) ** 2 and square < powered:
                # It re-motors for the part of the cell that is left once it is down to that speed.
                left = min((remotor_speed**2 - square) / (speed**2 - square), 1.0)
                square, coasting = square + left * (powered - square), False
        speeds[cell + 1] = max(math.sqrt(square), floor[cell + 1])
    return speeds, used


def coasting_range_m(
    nodes_m: Floats, ceiling: Floats, forces_n: Floats, speed: float
) -> tuple[float, float]:
    """Coasting can start once flat out reaches this speed, and until it last applies power."""
    first = int(np.argmax(ceiling >= speed))
    last = max(np.flatnonzero(forces_n > 0), default=0) + 1
    return float(nodes_m[first]), float(nodes_m[max(first, last)])
