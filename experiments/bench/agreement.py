"""Holds the batch kernel against the reference simulator, on random candidates."""

from typing import NamedTuple

import numpy as np

from railopt.models.judge.trajectory.replay import replay_trajectory
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.units import KWH
from railopt.solvers.trajectory.reference.neighbourhood import Neighbourhood
from railopt.solvers.trajectory.traffic.dispatcher import plan_of
from railopt.solvers.trajectory.traffic.kernel import drive_batch

# A conflict shorter than this is within the replay's own tolerances.
_CLOSE_CALL_S = 1.0


class Agreement(NamedTuple):
    """The worst errors, the candidates that conflict, and those on which the two disagree."""

    time_percent: float
    energy_percent: float
    conflicting: int
    disagreements: int


def kernel_against_replay(instance: TrajectoryInstance, count: int, step_m: float) -> Agreement:
    layout = lay_out(instance, step_m)
    encoding = Neighbourhood(layout)
    genes = encoding.first_generation(np.random.default_rng(0), count)
    driven = drive_batch(encoding.sections.course, encoding.controls(genes))
    times, conflicts_s = encoding.synchronised(genes, driven)
    errors, disagreements = [], 0
    for lane in range(count):
        _, speeds = encoding.sections.drive_one(encoding.controls(genes[:, [lane]]))
        calls = times[encoding.headway.grid.call_points, lane]
        departures = np.repeat(calls[::2], np.diff(layout.leg_node_starts))
        drivable = [leg.drivable(own) for leg, own in zip(layout.legs, speeds, strict=True)]
        replay = replay_trajectory(instance, plan_of(layout, departures, np.concatenate(drivable)))
        real = np.concatenate([trace.call_times_s for trace in replay.traces])
        slower = np.diff(real)[::2] / np.diff(calls)[::2] - 1
        dearer = driven.energy_j[:, lane].sum() / KWH / replay.energy_kwh - 1
        errors.append((np.abs(slower).max(), abs(dearer)))
        found = any(violation.kind in ("block", "authority") for violation in replay.violations)
        disagreements += (
            found != (conflicts_s[lane] > 0) and not 0 < conflicts_s[lane] < _CLOSE_CALL_S
        )
    worst = 100 * np.max(errors, axis=0)
    return Agreement(
        float(worst[0]), float(worst[1]), int((conflicts_s > 0).sum()), int(disagreements)
    )
