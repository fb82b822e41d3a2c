"""Linear cuts for the trajectory MILP. Every feasible plan satisfies every one of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.hull import upper_hull
from railopt.models.programmes.linear import Rows, Term
from railopt.models.railway.physics import Envelope, is_concave
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KM


def _rows(indices: Ints, upper: Floats | float, *terms: tuple[Any, Floats | float]) -> Rows:
    """Rows that link entries with the same index."""
    size = len(indices)
    return Rows(
        tuple(Term(variable, indices, np.broadcast_to(factor, size)) for variable, factor in terms),
        np.broadcast_to(upper, size),
    )


def limited_forces(block: Any, leg: Leg) -> list[tuple[Any, Envelope]]:
    """Each force variable with its envelope, per kilogram of inertia."""
    train = leg.train
    envelopes = (train.traction, train.regeneration, train.friction)
    return [
        (force, Envelope(speeds, forces / train.inertia, power / train.inertia))
        for force, (speeds, forces, power) in zip(
            (block.traction, block.regeneration, block.friction), envelopes, strict=True
        )
    ]


def standing_cuts(block: Any, leg: Leg) -> Iterator[Rows]:
    """The force limits, and chords across each variable's range on the side that is not convex."""
    slowest, fastest = leg.mean_speed_range
    low, high = leg.floor, leg.ceiling
    nodes = np.flatnonzero(high > low)
    chord = (block.speed, -(low + high)[nodes] / 2)
    yield _rows(nodes, -(low * high)[nodes] / 2, (block.kinetic, 1.0), chord)
    chord = (block.mean_speed, KM / (slowest * fastest))
    yield _rows(np.arange(len(slowest)), KM / slowest + KM / fastest, (block.pace, 1.0), chord)

    for force, envelope in limited_forces(block, leg):
        power, most = envelope.power, envelope.forces.max()
        cells = np.flatnonzero(fastest * most > power)
        if len(cells):
            yield _rows(cells, 0.0, (force, 1.0), (block.pace, -power / KM))
            first, last = np.maximum(slowest[cells], power / most), fastest[cells]
            chord = (block.mean_speed, power / (first * last))
            yield _rows(cells, power / first + power / last, (force, 1.0), chord)
        speeds, heights = upper_hull(envelope.speeds, envelope.forces, 0.0, float(fastest.max()))
        for speed, height, slope in zip(
            speeds, heights, np.diff(heights) / np.diff(speeds), strict=False
        ):
            if slope or height < most:
                cells = np.flatnonzero(fastest > speed)
                yield _rows(cells, height - slope * speed, (force, 1.0), (block.mean_speed, -slope))


def speed_tangents(block: Any, nodes: Ints, speeds: Floats) -> Rows:
    """w ≥ v²/2, touching at these speeds."""
    return _rows(nodes, speeds**2 / 2, (block.speed, speeds), (block.kinetic, -1.0))


def pace_tangents(block: Any, cells: Ints, speeds: Floats) -> Rows:
    """pace ≥ 1/mean speed, touching at these mean speeds."""
    return _rows(cells, -2 * KM / speeds, (block.pace, -1.0), (block.mean_speed, -KM / speeds**2))


def curve_cuts(block: Any, leg: Leg, cells: Ints, speeds: Floats) -> Iterator[Rows]:
    """For curves that are not concave: the hyperbola above them that is lowest at these speeds.

    Such a curve is mostly a power limit written as a table, so it is nearly straight in pace.
    """
    slowest, fastest = (limit[cells, None] for limit in leg.mean_speed_range)
    for force, envelope in limited_forces(block, leg):
        if is_concave(envelope, float(leg.ceiling.max())) or not len(cells):
            continue
        knots, heights = envelope.speeds, envelope.forces
        slopes = np.diff(heights) / np.diff(knots)
        first, last = np.maximum(knots[:-1], slowest), np.minimum(knots[1:], fastest)
        best = np.full(len(cells), np.inf)
        offsets, powers = np.zeros(len(cells)), np.zeros(len(cells))
        for reach in (1e-4, 0.03, 0.1, 0.3, 0.6):
            below, above = speeds * (1 - reach), speeds * (1 + reach)
            drop = np.interp(below, knots, heights) - np.interp(above, knots, heights)
            power = np.maximum(drop / (1 / below - 1 / above), 0.0)
            # On each straight piece, curve − power/speed peaks where their slopes agree.
            peak = np.sqrt((power[:, None] + 1e-30) / np.maximum(-slopes, 1e-60))
            peak = np.minimum(np.maximum(peak, first), last)
            excess = heights[:-1] + slopes * (peak - knots[:-1]) - power[:, None] / peak
            offset = np.where(first <= last, excess, -np.inf).max(axis=1)
            lower = offset + power / speeds < best
            best[lower] = (offset + power / speeds)[lower]
            offsets[lower], powers[lower] = offset[lower], power[lower]
        yield _rows(cells, offsets, (force, 1.0), (block.pace, -powers / KM))


def cuts_along(block: Any, leg: Leg, speeds: Floats) -> Iterator[Rows]:
    """Every kind of cut, touching along one speed profile."""
    nodes, cells = np.flatnonzero(leg.ceiling > 0), np.arange(len(speeds) - 1)
    mean_speeds = (speeds[:-1] + speeds[1:]) / 2
    yield speed_tangents(block, nodes, speeds[nodes])
    yield pace_tangents(block, cells, mean_speeds)
    yield from curve_cuts(block, leg, cells, mean_speeds)
