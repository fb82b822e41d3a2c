"""Fits one leg's driving to the power of the trains around it, compiled.

The train pays for traction up to some place, which is found so that it arrives on time. Anywhere,
it takes for nothing what others return. Near its stop, it brakes early where others want power.
"""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.railway.physics import Dynamics, available_force
from railopt.models.trajectory.cell import needed_force
from railopt.solvers.trajectory.sharing.paths import Supply, added_cost

# A fitted driving arrives at most this much sooner than the one that it replaces.
_EARLY_S = 0.004
_MOST_TRIES = 30
# Of each limit, so that a cell's rough equations stay inside its exact ones.
_INSIDE = 0.998
# Limits are looked up at speeds this far apart.
_SPEED_STEP_MS = 0.25


class Cells(NamedTuple):
    """A leg: `floor` and `ceiling` are speeds at its nodes, and `sections` those of its cells."""

    nodes_m: Floats
    track_n: Floats
    floor: Floats
    ceiling: Floats
    sections: Ints


@subroutine()
def _tables(train: Dynamics, top_ms: float) -> Floats:
    """By speed: the most traction and regeneration, their efficiencies, and the resistance."""
    knots, drawing, returning = train.efficiencies
    tables = np.empty((int(top_ms / _SPEED_STEP_MS) + 2, 5))
    knot = 0
    for row in range(len(tables)):
        speed = row * _SPEED_STEP_MS
        while knot + 1 < len(knots) and knots[knot + 1] <= speed:
            knot += 1
        tables[row, 0] = available_force(train.traction, speed)
        tables[row, 1] = available_force(train.regeneration, speed)
        tables[row, 2], tables[row, 3] = drawing[knot], returning[knot]
        tables[row, 4] = needed_force(train, 1.0, 0.0, speed, speed)
    return tables


@subroutine(forceinline=True, _nrt=False)
def _between(values: Floats, place: float) -> float:
    """The value at a place between two entries."""
    below = min(max(int(place), 0), len(values) - 2)
    return float(values[below] + (place - below) * (values[below + 1] - values[below]))


@subroutine(_nrt=False)
def _drive(
    train: Dynamics,
    tables: Floats,
    cells: Cells,
    supply: Supply,
    style: Floats,
    paid_m: float,
    leaves_s: float,
    speeds: Floats,
) -> float:
    """Fill in the speeds of a driving that pays up to this distance. Returns its running time."""
    nodes_m, track_n, floor, ceiling, sections = cells
    most_paid_w, gentlest_ms2 = style[0], style[1]
    speeds[0], time_s = ceiling[0], leaves_s
    for cell in range(len(track_n)):
        length_m, entry = nodes_m[cell + 1] - nodes_m[cell], speeds[cell]
        paid = min(max((paid_m - (nodes_m[cell] - nodes_m[0])) / length_m, 0.0), 1.0)
        gentle = ceiling[-1] ** 2 + 2 * gentlest_ms2 * (nodes_m[-1] - nodes_m[cell + 1])
        speed = entry if entry else ceiling[cell + 1]
        # The forces depend on the mean speed, so the cell is worked out twice.
        for _ in range(2):
            mean = (entry + speed) / 2
            row = mean / _SPEED_STEP_MS
            resistance = track_n[cell] + _between(tables[:, 4], row)
            middle_s = min(time_s + length_m / (2 * mean), len(supply.totals_j))
            wanted_w = _between(supply.asked_j[sections[cell]], middle_s - 0.5)
            wanted_w += supply.auxiliary_w
            most = resistance + train.inertia * train.max_acceleration
            most = _INSIDE * min(most, _between(tables[:, 0], row))
            free = min(max(-wanted_w, 0.0) * tables[int(row), 2] / mean, most)
            force = free + paid * (min(free + most_paid_w / mean, most) - free)
            per_newton = 2 * length_m / train.inertia
            square = entry**2 + (force - resistance) * per_newton
            if square > gentle and wanted_w > 0:
                braking = _INSIDE * min(
                    _between(tables[:, 1], row), train.inertia * train.max_deceleration - resistance
                )
                braking = min(max(braking, 0.0), wanted_w / max(tables[int(row), 3] * mean, 1e-9))
                square = max(entry**2 - (braking + resistance) * per_newton, gentle)
            speed = min(max(math.sqrt(max(square, 0.0)), floor[cell + 1]), ceiling[cell + 1])
        speeds[cell + 1] = speed
        time_s += 2 * length_m / (entry + speed)
    return time_s - leaves_s


@subroutine()
def _drive_on_time(
    train: Dynamics,
    tables: Floats,
    cells: Cells,
    supply: Supply,
    style: Floats,
    leaves_s: float,
    running_s: float,
    speeds: Floats,
) -> bool:
    """Find how far to pay, by the Illinois method on the mean speed. Returns whether it could."""
    near_m, far_m = 0.0, cells.nodes_m[-1] - cells.nodes_m[0]
    paid_m, aim_s = far_m, running_s - _EARLY_S / 2
    # Its mean speed over the one that it needs, less 1. Without paying, it may hardly move.
    at_near, at_far, was_fast = -1.0, 0.0, False
    for attempt in range(_MOST_TRIES):
        time_s = _drive(train, tables, cells, supply, style, paid_m, leaves_s, speeds)
        if abs(time_s - aim_s) <= _EARLY_S / 2:
            return True
        is_fast = time_s < aim_s
        if is_fast:
            far_m, at_far = paid_m, aim_s / time_s - 1
            at_near /= 2 if was_fast else 1
        elif attempt:
            near_m, at_near = paid_m, aim_s / time_s - 1
            at_far /= 1 if was_fast else 2
        else:
            return False
        was_fast = is_fast
        paid_m = (near_m * at_far - far_m * at_near) / (at_far - at_near)
    return False


@subroutine()
def _cost(
    train: Dynamics, tables: Floats, cells: Cells, supply: Supply, leaves_s: float, speeds: Floats
) -> float:
    """What a driving adds to the cost of the day. A second counts in the section where it ends."""
    nodes_m, track_n, _, _, sections = cells
    running_s = 0.0
    for cell in range(len(track_n)):
        running_s += 2 * (nodes_m[cell + 1] - nodes_m[cell]) / (speeds[cell] + speeds[cell + 1])
    first = int(leaves_s)
    own_j = np.full(int(leaves_s + running_s) - first + 1, supply.auxiliary_w)
    others_j = np.zeros(len(own_j))
    time_s = leaves_s - first
    for cell in range(len(track_n)):
        length_m, entry, speed = nodes_m[cell + 1] - nodes_m[cell], speeds[cell], speeds[cell + 1]
        took_s, row = 2 * length_m / (entry + speed), (entry + speed) / 2 / _SPEED_STEP_MS
        force = track_n[cell] + _between(tables[:, 4], row)
        force += train.inertia * (speed**2 - entry**2) / (2 * length_m)
        if force > 0:
            per_metre_j = force / tables[int(row), 2]
        else:
            per_metre_j = max(force, -_between(tables[:, 1], row)) * tables[int(row), 3]
        done_m = 0.0
        for second in range(int(time_s), min(int(time_s + took_s) + 1, len(own_j))):
            since_s = min(second + 1 - time_s, took_s)
            reached_m = since_s * (entry + (speed - entry) * since_s / (2 * took_s))
            own_j[second] += per_metre_j * (reached_m - done_m)
            others_j[second] = supply.asked_j[sections[cell], first + second]
            done_m = reached_m
        time_s += took_s
    return added_cost(own_j, others_j, supply.totals_j[first:], supply.prices)


@compiled(nogil=True)
def fit(
    train: Dynamics,
    cells: Cells,
    supply: Supply,
    styles: Floats,
    leaves_s: float,
    running_s: float,
    speeds: Floats,
) -> float:
    """Replace `speeds` by a cheaper driving in the same time, if there is one. Returns the gain.

    A row of `styles` has the most power that is paid for, and the gentlest rate of braking.
    """
    tables = _tables(train, cells.ceiling.max())
    least = before = _cost(train, tables, cells, supply, leaves_s, speeds)
    trial = np.empty(len(speeds))
    for number in range(len(styles)):
        if _drive_on_time(train, tables, cells, supply, styles[number], leaves_s, running_s, trial):
            cost = _cost(train, tables, cells, supply, leaves_s, trial)
            if cost < least:
                least = cost
                for node in range(len(speeds)):
                    speeds[node] = trial[node]
    return before - least
