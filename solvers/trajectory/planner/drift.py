"""Drivings that hold on their cells, but may not when they are replayed.

A cell takes its acceleration as constant. Over a long, slow one the real train is some tenths of a
second off that, which a handover with no slack cannot take. And a cell has the force of its mean
speed, which is too much for one that gains speed across the knee of the traction curve.
"""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import InputError
from railopt.models.judge.replay import replay
from railopt.models.trajectory.cell import FORWARD, POWER, far_speed
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Signals

# A cell's time, times the share by which its speed changes. The drift is up to a fiftieth of that.
_SAFE_S = 12.0
# A cell that gains so much speed is tried again in this many pieces.
_BRISK_MS, _PIECES = 3.0, 8
# In v²/2. Less than this is lost in how near to its mark a train may stop.
_HARMLESS_SHORTFALL = 1.0


def drifts_into_a_block(signals: Signals, plan: Run) -> bool:
    """Only a plan with such a cell is replayed, since that takes long."""
    layout, speeds = signals.layout, plan.speeds
    if layout.whole and (layout.instance.connections or layout.instance.turnrounds):
        # The other train of a tie may be in another group, and the judge needs both.
        return False
    changes = np.abs(np.diff(speeds)) / np.maximum(speeds[:-1] + speeds[1:], 1e-9)
    if (plan.moving_s(layout) * changes).max() < _SAFE_S:
        return False
    try:
        violations = replay(layout.instance, signals.plan_of(plan)).violations
    except InputError:
        # A driving that the judge cannot even read is no plan either.
        return True
    return any(violation.kind in ("authority", "block") for violation in violations)


def eased(layout: Layout, run: Run) -> Run | None:
    """The run without the speed that only long cells let it gain. None if it has no such speed.

    Its times are the old ones, so it has to be scheduled again.
    """
    gentler = run.copy()
    for leg, speeds in zip(layout.legs, layout.by_leg(gentler.speeds), strict=True):
        _ease(leg, speeds)
    return None if np.array_equal(gentler.speeds, run.speeds) else gentler


def _ease(leg: Leg, speeds: Floats) -> None:
    # The speed at the last node is given.
    for cell in np.flatnonzero(np.diff(speeds[:-1]) > _BRISK_MS).tolist():
        reached = _reached_in_pieces(leg, cell, speeds[cell])
        if (speeds[cell + 1] ** 2 - reached**2) / 2 > _HARMLESS_SHORTFALL:
            speeds[cell + 1] = reached
            leg.sweep(speeds, POWER, FORWARD)


def _reached_in_pieces(leg: Leg, cell: int, speed: float) -> float:
    """The speed at the end of a cell under full power."""
    train = next(train for _, last, train in leg.zones if cell < last)
    piece_m = (leg.nodes_m[cell + 1] - leg.nodes_m[cell]) / _PIECES
    for _ in range(_PIECES):
        speed = far_speed(train, piece_m, leg.track_n[cell], speed, POWER, FORWARD)
    return speed
