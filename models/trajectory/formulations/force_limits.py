"""Force limits as functions that are linear in a cell's mean speed and in its pace."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.hull import upper_hull
from railopt.models.railway.physics import Envelope, available_forces, is_concave
from railopt.models.trajectory.leg import Leg

# A range of speed narrower than this is one speed.
PINNED_MS = 1e-4
_MOST_LINES, _HYPERBOLAS = 8, 5


class Limit(NamedTuple):
    """In each cell that it `matters` in, the force is at most the sum of the three terms.

    It is per kilogram of inertia, and the pace is in s/m. Each field has an entry a cell.
    """

    constant: Floats
    per_speed: Floats
    per_pace: Floats
    matters: Flags


def _limit(
    constant: Floats | float, per_speed: Floats | float, per_pace: float, matters: Flags
) -> Limit:
    zeros = np.zeros(len(matters))
    return Limit(zeros + constant, zeros + per_speed, zeros + per_pace, matters)


def limits_of(leg: Leg, envelope: Envelope) -> Iterator[Limit]:
    """Limits that are at least the envelope's force, at any speed from the floor to the ceiling."""
    slowest, fastest = leg.mean_speed_range
    speeds, forces = envelope.speeds, envelope.forces / leg.train.inertia
    top = float(fastest.max())
    yield from _lines(speeds, forces, fastest)
    if not is_concave(envelope, top):
        yield from _hyperbolas(speeds, forces, fastest)
        yield _chords(speeds, forces, fastest)
    if envelope.power < top * envelope.forces.max():
        power = envelope.power / leg.train.inertia
        base = np.maximum(slowest, power / forces.max())
        yield _limit(0.0, 0.0, power, fastest > power / forces.max())
        slope = power / (base * fastest)
        yield _limit(slope * (base + fastest), -slope, 0.0, fastest > base + PINNED_MS)


def supplied_limits_of(leg: Leg, envelope: Envelope) -> Iterator[Limit]:
    """The same for a force that needs the supply, which a neutral section takes away."""
    for limit in limits_of(leg, envelope):
        yield limit._replace(matters=limit.matters & leg.is_powered)
    if not leg.is_powered.all():
        yield _limit(0.0, 0.0, 0.0, ~leg.is_powered)


def braking_limits_of(leg: Leg) -> Iterator[Limit]:
    """Friction and regeneration together, where they are weaker than the limit on deceleration."""
    train = leg.train
    speeds = np.append(train.friction.speeds, leg.mean_speed_range[1].max())
    weakest_n = available_forces(train.friction, speeds[speeds <= speeds[-1]]).min()
    can_bind = (weakest_n + leg.track_n + train.davis_a) / train.inertia < leg.decelerations
    if not can_bind.any():
        return
    regenerated = list(supplied_limits_of(leg, train.regeneration))
    for friction in limits_of(leg, train.friction):
        for regeneration in regenerated:
            yield Limit(
                friction.constant + regeneration.constant,
                friction.per_speed + regeneration.per_speed,
                friction.per_pace + regeneration.per_pace,
                friction.matters & regeneration.matters & can_bind,
            )


def best_efficiencies(leg: Leg) -> tuple[Floats, Floats]:
    """Of traction and of regeneration, at any speed that each cell can have."""
    speeds, drawing, returning = leg.train.efficiencies
    slowest, fastest = leg.mean_speed_range
    within = (speeds >= slowest[:, None]) & (speeds <= fastest[:, None])

    def best(shares: Floats) -> Floats:
        at_ends = np.interp([slowest, fastest], speeds, shares).max(axis=0)
        return np.asarray(np.maximum(at_ends, (within * shares).max(axis=1)))

    return best(drawing), best(returning)


def _lines(speeds: Floats, forces: Floats, fastest: Floats) -> Iterator[Limit]:
    """Some of the straight pieces of the least concave curve over the real one."""
    corners, heights = upper_hull(speeds, forces, 0.0, float(fastest.max()))
    slopes = np.diff(heights) / np.diff(corners)
    kept = np.unique(np.linspace(0, len(slopes) - 1, _MOST_LINES).round().astype(int))
    for piece, before in zip(kept, [-1, *kept], strict=False):
        constant = heights[piece] - slopes[piece] * corners[piece]
        yield _limit(constant, slopes[piece], 0.0, fastest > corners[before + 1])


def _chords(speeds: Floats, forces: Floats, fastest: Floats) -> Limit:
    """The lowest lines over the curve that meet it at each cell's fastest speed."""
    at_fastest = np.interp(fastest, speeds, forces)
    behind = fastest[:, None] - speeds
    slopes = np.where(behind > 0, (at_fastest[:, None] - forces) / np.maximum(behind, 1e-9), 9)
    slope = slopes.min(axis=1)
    return _limit(at_fastest - slope * fastest, slope, 0.0, np.ones(len(fastest), bool))


def _hyperbolas(speeds: Floats, forces: Floats, fastest: Floats) -> Iterator[Limit]:
    """A curve that is not concave is mostly a power limit, and so nearly straight in pace."""
    top = float(fastest.max())
    slopes, within = np.diff(forces) / np.diff(speeds), speeds[:-1] < top
    first_fall = speeds[:-1][slopes < 0].min(initial=top)
    for low, high in pairwise(np.geomspace(max(first_fall, top / 20), top, _HYPERBOLAS + 1)):
        drop = np.interp(low, speeds, forces) - np.interp(high, speeds, forces)
        if drop > 0 and high > low:
            power = drop / (1 / low - 1 / high)
            # On each straight piece, curve − power/speed peaks where their slopes agree.
            peaks = np.sqrt(power / np.maximum(-slopes, 1e-12))
            peaks = np.clip(peaks, speeds[:-1], np.minimum(speeds[1:], top))[within]
            offset = (np.interp(peaks, speeds, forces) - power / peaks).max()
            yield _limit(offset, 0.0, power, fastest > low)
