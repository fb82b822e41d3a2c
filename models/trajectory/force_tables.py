"""The cell equations with a train's force limits as tables, where millions of cells are driven."""

import math
from functools import lru_cache

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled
from railopt.models.railway.physics import (
    TOP_SPEED,
    Dynamics,
    available_forces,
    dynamics_of,
    efficiencies_at,
    varied,
)
from railopt.models.railway.train import Train

TRACTION, BRAKES, REGENERATION, DRAWN, RETURNED, CONSTANTS = range(6)
LINEAR, QUADRATIC, ACCELERATION, DECELERATION = range(4)
_PER_SPEED = 40
_ENTRIES = int(_PER_SPEED * TOP_SPEED / 2) + 2


@lru_cache(maxsize=64)
def force_table(train: Train, more_drag: float = 0.0, is_powered: bool = True) -> Floats:
    """Rows by speed: each force per kilogram of inertia, and the joules at the supply for its work.

    The last row holds constants.
    """
    own, speeds = (
        varied(dynamics_of(train), more_drag, is_powered),
        np.arange(_ENTRIES) / _PER_SPEED,
    )
    traction, friction, regeneration = (
        available_forces(envelope, speeds) / own.inertia
        for envelope in (own.traction, own.friction, own.regeneration)
    )
    constants = np.zeros(_ENTRIES)
    constants[:4] = (
        own.davis_b / own.inertia,
        own.davis_c / own.inertia,
        own.max_acceleration,
        own.max_deceleration,
    )
    drawing, returning = efficiencies_at(own, speeds)
    drawn, returned = own.inertia / drawing, own.inertia * returning
    return np.array([traction, friction + regeneration, regeneration, drawn, returned, constants])


def steady_resistance(train: Dynamics, track_n: Floats) -> Floats:
    """What holds a train back in each cell whatever its speed, per kilogram of inertia."""
    return (track_n + train.davis_a) / train.inertia


@compiled(inline="always")
def _by_speed(tables: Floats, train: int, kind: int, speed: float) -> float:
    at = min(speed * _PER_SPEED, _ENTRIES - 2.0)
    below: float = tables[train, kind, int(at)]
    above: float = tables[train, kind, int(at) + 1]
    return below + (at - int(at)) * (above - below)


@compiled(inline="always")
def _resistance(tables: Floats, train: int, steady: float, v0: float, v1: float) -> float:
    linear: float = tables[train, CONSTANTS, LINEAR] * (v0 + v1) / 2
    quadratic: float = tables[train, CONSTANTS, QUADRATIC] * (v0 * v0 + v1 * v1) / 2
    return steady + linear + quadratic


@compiled(inline="always")
def nearest_speed(
    tables: Floats, train: int, length: float, steady: float, v0: float, wanted: float
) -> float:
    """The exit speed nearest to the wanted one that the train can reach; 0 if it stalls."""
    v1 = wanted
    for _ in range(60):
        speed, resistance = (v0 + v1) / 2, _resistance(tables, train, steady, v0, v1)
        most = _by_speed(tables, train, TRACTION, speed) - resistance
        most = min(most, tables[train, CONSTANTS, ACCELERATION])
        least = -_by_speed(tables, train, BRAKES, speed) - resistance
        least = max(least, -max(tables[train, CONSTANTS, DECELERATION], resistance))
        asked = (wanted * wanted - v0 * v0) / (2 * length)
        reached = wanted
        if not least - 1e-6 <= asked <= most + 1e-6:
            reached = math.sqrt(max(v0 * v0 + 2 * length * max(min(asked, most), least), 0.0))
        if abs(reached - v1) < 1e-6:
            return reached
        # From a stand the plain iteration can swing, so there it is damped.
        v1 = reached if v0 > reached / 2 else (v1 + 2 * reached) / 3
    return v1


@compiled(inline="always")
def coasted_speed(tables: Floats, train: int, length: float, steady: float, v0: float) -> float:
    v1 = v0
    for _ in range(3):
        v1 = math.sqrt(max(v0 * v0 - 2 * length * _resistance(tables, train, steady, v0, v1), 0.0))
    return v1


@compiled(inline="always")
def nearly_coasted_square(
    tables: Floats, train: int, length: float, steady: float, v0: float
) -> float:
    """v² after coasting through a cell, with no iteration: the linear drag is that at the entry."""
    drag: float = length * tables[train, CONSTANTS, QUADRATIC]
    lost: float = 2 * length * (steady + tables[train, CONSTANTS, LINEAR] * v0)
    return (v0 * v0 * (1 - drag) - lost) / (1 + drag)


@compiled(inline="always")
def net_energy_j(
    tables: Floats, train: int, length: float, steady: float, v0: float, v1: float
) -> float:
    work = (v1 * v1 - v0 * v0) / 2 + length * _resistance(tables, train, steady, v0, v1)
    speed = (v0 + v1) / 2
    if work >= 0:
        return float(work * _by_speed(tables, train, DRAWN, speed))
    regenerable = length * _by_speed(tables, train, REGENERATION, speed)
    return float(max(work, -regenerable) * _by_speed(tables, train, RETURNED, speed))
