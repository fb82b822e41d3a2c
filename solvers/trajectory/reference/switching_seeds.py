"""Switching points that already drive well, for a search with too many legs to start at random."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.railway.physics import available_forces
from railopt.models.trajectory.leg import Leg
from railopt.solvers.trajectory.reference.switching_points import SLOTS


def sawtooth(leg: Leg, guard: Floats, speed_shares: Floats, coast_shares: Floats) -> Floats:
    """A column of points for each share of the top speed, and of the leg to coast at its end.

    The train powers up to that speed or its `guard`, and coasts as briefly as the slots allow.
    """
    train, from_start = leg.train, leg.nodes_m - leg.nodes_m[0]
    length_m, lanes = from_start[-1], np.arange(len(speed_shares))
    points, used = np.full((SLOTS, len(lanes)), np.inf), np.zeros(len(lanes), np.int64)
    speeds, resume_m = np.full(len(lanes), leg.ceiling[0]), np.zeros(len(lanes))
    for cell, (at_m, cell_m) in enumerate(zip(from_start, leg.lengths_m, strict=False)):
        drag = train.davis_a + (train.davis_b + train.davis_c * speeds) * speeds + leg.track_n[cell]
        push = np.minimum(
            available_forces(train.traction, speeds) - drag, train.inertia * train.max_acceleration
        )
        powered = np.sqrt(np.maximum(speeds**2 + 2 * cell_m * push / train.inertia, 0.0))
        coasted = np.sqrt(np.maximum(speeds**2 - 2 * cell_m * drag / train.inertia, 0.0))
        top = np.minimum(0.995 * guard[cell + 1], speed_shares * leg.ceiling.max())
        fits = (powered <= top) & (at_m < (1 - coast_shares) * length_m) | (cell == 0)
        coasts = used % 2 == 1
        switches = np.where(coasts, fits & (at_m >= resume_m) & (used < SLOTS - 1), ~fits)
        points[used[switches], lanes[switches]] = at_m
        used, resume_m[switches] = used + switches, at_m + 2 * length_m / SLOTS
        speeds = np.minimum(np.where(used % 2, coasted, powered), leg.ceiling[cell + 1])
    return points
