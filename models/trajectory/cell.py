"""The equations of one cell, which define the discretised problem for every method.

Acceleration is constant in a cell of length h, so its mean speed is (v₀ + v₁)/2 and its time
2h/(v₀ + v₁). Force and power limits apply at the mean speed. The error is of second order in h.
"""

import math

import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.compiling import compiled, subroutine
from railopt.models.railway.physics import (
    TOP_SPEED,
    Dynamics,
    available_force,
    available_forces,
    efficiencies_at,
    force_range,
)

# Ways to drive a cell. They are floats so that each function is compiled only once.
POWER, COAST, REGENERATE, BRAKE = 1.0, 0.0, -0.5, -1.0
FORWARD, BACKWARD = 1.0, -1.0
UNREACHABLE = -1.0


def cell_times(nodes_m: Floats, speeds: Floats) -> Floats:
    return 2 * np.diff(nodes_m) / (speeds[:-1] + speeds[1:])


@subroutine()
def mean_resistance(train: Dynamics, track_n: float, v0: float, v1: float) -> float:
    linear = train.davis_b * (v0 + v1) / 2
    return track_n + train.davis_a + linear + train.davis_c * (v0 * v0 + v1 * v1) / 2


@subroutine()
def needed_force(train: Dynamics, length: float, track_n: float, v0: float, v1: float) -> float:
    acceleration = (v1 * v1 - v0 * v0) / (2 * length)
    return train.inertia * acceleration + mean_resistance(train, track_n, v0, v1)


@compiled()
def needed_forces(train: Dynamics, nodes_m: Floats, track_n: Floats, speeds: Floats) -> Floats:
    forces = np.empty(len(track_n))
    for cell in range(len(track_n)):
        length = nodes_m[cell + 1] - nodes_m[cell]
        forces[cell] = needed_force(train, length, track_n[cell], speeds[cell], speeds[cell + 1])
    return forces


def cell_energies_j(
    train: Dynamics,
    nodes_m: Floats,
    speeds: Floats,
    forces: Floats,
    is_powered: Flags | bool = True,
) -> tuple[Floats, Floats]:
    """What each cell draws from the supply, and what it returns."""
    lengths, means = np.diff(nodes_m), (speeds[:-1] + speeds[1:]) / 2
    regenerable = available_forces(train.regeneration, means) * is_powered
    drawing, returning = efficiencies_at(train, means)
    return (
        np.maximum(forces, 0.0) * lengths / drawing,
        np.clip(-forces, 0.0, regenerable) * lengths * returning,
    )


def supply_energy(
    train: Dynamics,
    nodes_m: Floats,
    speeds: Floats,
    forces: Floats,
    is_powered: Flags | bool = True,
) -> tuple[float, float]:
    """The energy drawn from the supply and the energy returned to it, in J."""
    drawn, returned = cell_energies_j(train, nodes_m, speeds, forces, is_powered)
    return float(drawn.sum()), float(returned.sum())


@compiled()
def spare_force(
    train: Dynamics, length: float, track_n: float, v0: float, v1: float, mode: float
) -> float:
    """The force of this way of driving, less the force that takes the train from v0 to v1."""
    speed = (v0 + v1) / 2
    least, most = force_range(train, speed, mean_resistance(train, track_n, v0, v1))
    if mode == POWER:
        force = most
    elif mode == BRAKE:
        force = least
    else:
        wanted = 0.0 if mode == COAST else -available_force(train.regeneration, speed)
        force = min(max(wanted, least), most)
    return force - needed_force(train, length, track_n, v0, v1)


@compiled()
def far_speed(
    train: Dynamics, length: float, track_n: float, speed: float, mode: float, way: float
) -> float:
    """The speed at a cell's other end: its exit going FORWARD, its entry going BACKWARD.

    It is UNREACHABLE where even zero is too fast. The root is found in v², in which the
    equation is nearly linear, by the Illinois method (Dowell and Jarratt, 1971).
    """
    low, high = 0.0, TOP_SPEED**2
    at_low = at_high = 0.0
    square, kept = 0.0, 0
    for attempt in range(80):
        if attempt < 2:
            square = high if attempt else low
        else:
            square = (low * at_high - high * at_low) / (at_high - at_low)
        other = math.sqrt(square)
        v0, v1 = (speed, other) if way == FORWARD else (other, speed)
        spare = way * spare_force(train, length, track_n, v0, v1, mode)
        if abs(spare) * length < 1e-11 * train.inertia:
            break
        if attempt == 0 and spare < 0:
            return UNREACHABLE
        if attempt == 1 and spare > 0:
            return TOP_SPEED
        if spare > 0:
            low, at_low = square, spare
            at_high = at_high / 2 if kept == 1 else at_high
            kept = 1
        else:
            high, at_high = square, spare
            at_low = at_low / 2 if kept == -1 and attempt > 2 else at_low
            kept = -1
    return math.sqrt(square)


@compiled()
def sweep(
    train: Dynamics, nodes_m: Floats, track_n: Floats, speeds: Floats, mode: float, way: float
) -> int:
    """Bend `speeds`, in place, to what this way of driving allows from each node to the next.

    Powering forward and braking backward lower them; powering backward and braking forward
    raise them. Returns the cell where lowering ran out of speed, or -1.
    """
    cells = len(track_n)
    for step in range(cells):
        cell = step if way == FORWARD else cells - 1 - step
        near, far = (cell, cell + 1) if way == FORWARD else (cell + 1, cell)
        length = nodes_m[cell + 1] - nodes_m[cell]
        v0, v1 = speeds[cell], speeds[cell + 1]
        # Most cells need no bending, and that is far quicker to see than where they would go.
        if v0 + v1 > 0 and mode * spare_force(train, length, track_n[cell], v0, v1, mode) > 0:
            continue
        reached = far_speed(train, length, track_n[cell], speeds[near], mode, way)
        if mode != way:
            speeds[far] = max(speeds[far], reached)
        elif reached == UNREACHABLE or reached + speeds[near] == 0:
            return cell
        else:
            speeds[far] = min(speeds[far], reached)
    return -1
