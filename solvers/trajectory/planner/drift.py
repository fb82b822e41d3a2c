"""Whether a driving that all but stops inside its cells would still hold when it is replayed.

A cell takes its acceleration as constant. Over a long, slow one the real train is some tenths of a
second off that, which a handover with no slack cannot take.
"""

import numpy as np

from railopt.models.errors import InputError
from railopt.models.judge.replay import replay
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Signals

# A cell's time, times the share by which its speed changes. The drift is up to a fiftieth of that.
_SAFE_S = 12.0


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
