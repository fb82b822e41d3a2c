"""The one physics of a train, as small functions that run compiled or from Python."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled, subroutine
from railopt.models.railway.train import ForceLimit, Train


class Envelope(NamedTuple):
    """A `ForceLimit` as a curve from standstill, with its force limit folded in, and a power."""

    speeds: Floats
    forces: Floats
    power: float


class Dynamics(NamedTuple):
    """A `Train` as plain numbers, with every absent limit filled in.

    `efficiencies` has rows of speeds and of the two shares there. The two figures are their best.
    """

    inertia: float
    weight: float
    davis_a: float
    davis_b: float
    davis_c: float
    traction: Envelope
    regeneration: Envelope
    friction: Envelope
    max_acceleration: float
    max_deceleration: float
    traction_efficiency: float
    regeneration_efficiency: float
    efficiencies: Floats


# Beyond any train, so that searches over speed have a finite range.
TOP_SPEED = 300.0


def _envelope(limit: ForceLimit, unlimited_n: float) -> Envelope:
    cap = 0.0 if limit.is_zero else unlimited_n if limit.force_n is None else limit.force_n
    speeds, forces = np.array(limit.curve or [(0.0, cap)], dtype=float).T
    over = forces - cap
    crosses = over[:-1] * over[1:] < 0
    share = over[:-1][crosses] / (over[:-1][crosses] - over[1:][crosses])
    crossings = speeds[:-1][crosses] + share * np.diff(speeds)[crosses]
    knots = np.unique(np.concatenate([[0.0, TOP_SPEED], speeds[speeds < TOP_SPEED], crossings]))
    capped = np.minimum(np.interp(knots, speeds, forces), cap)
    bends = np.abs(np.diff(np.diff(capped) / np.diff(knots))) > 1e-9 * cap
    keep = np.concatenate([[True], bends, [True]])
    return Envelope(knots[keep], capped[keep], float(limit.power_w or math.inf))


@lru_cache(maxsize=256)
def dynamics_of(train: Train) -> Dynamics:
    inertia = float(train.mass_kg * train.rotating_mass_factor)
    gravity = float(train.gravity_ms2)
    unlimited_n = 3 * inertia * gravity  # More than 1 g needs on any slope.
    efficiencies = _efficiencies(train)
    return Dynamics(
        inertia,
        train.mass_kg * gravity,
        float(train.resistance.a),
        float(train.resistance.b),
        float(train.resistance.c),
        _envelope(train.traction, unlimited_n),
        _envelope(train.regenerative_brake, unlimited_n),
        _envelope(train.friction_brake, unlimited_n),
        float(train.max_acceleration_ms2 or gravity),
        float(train.max_deceleration_ms2 or gravity),
        float(efficiencies[1].max()),
        float(efficiencies[2].max()),
        efficiencies,
    )


def _efficiencies(train: Train) -> Floats:
    curves = [
        np.array(train.traction_efficiency_curve or [(0.0, train.traction_efficiency)], float).T,
        np.array(
            train.regeneration_efficiency_curve or [(0.0, train.regeneration_efficiency)], float
        ).T,
    ]
    speeds = np.union1d(curves[0][0], curves[1][0])
    return np.array([speeds, *(np.interp(speeds, *curve) for curve in curves)])


def efficiencies_at(train: Dynamics, speeds: Floats) -> tuple[Floats, Floats]:
    """Of traction and of regeneration."""
    knots, drawing, returning = train.efficiencies
    return np.interp(speeds, knots, drawing), np.interp(speeds, knots, returning)


def varied(train: Dynamics, more_drag: float, is_powered: bool) -> Dynamics:
    """The train in a tunnel, or in a neutral section."""
    train, nothing = (
        train._replace(davis_c=train.davis_c + more_drag),
        _envelope(ForceLimit(0.0), 0.0),
    )
    return train if is_powered else train._replace(traction=nothing, regeneration=nothing)


@compiled()
def available_force(envelope: Envelope, speed: float) -> float:
    low, high = 0, len(envelope.speeds) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if envelope.speeds[middle] <= speed:
            low = middle
        else:
            high = middle
    share = (speed - envelope.speeds[low]) / (envelope.speeds[high] - envelope.speeds[low])
    force: float = envelope.forces[low] + share * (envelope.forces[high] - envelope.forces[low])
    return envelope.power / speed if force * speed > envelope.power else force


def available_forces(envelope: Envelope, speeds: Floats) -> Floats:
    """`available_force` for an array of speeds."""
    by_power = envelope.power / np.maximum(speeds, 1e-9)
    return np.minimum(np.interp(speeds, envelope.speeds, envelope.forces), by_power)


def is_concave(envelope: Envelope, up_to_speed: float) -> bool:
    """Whether the curve is the least of its own straight pieces, as most simple curves are."""
    slopes = np.diff(envelope.forces) / np.diff(envelope.speeds)
    return bool((np.diff(slopes[envelope.speeds[:-1] < up_to_speed]) <= 0).all())


@compiled()
def running_resistance(train: Dynamics, speed: float) -> float:
    """Davis (1926), *The Tractive Resistance of Electric Locomotives and Cars*."""
    return train.davis_a + (train.davis_b + train.davis_c * speed) * speed


def curve_resistance(curvature: Floats) -> Floats:
    """Röckl's formula, as a share of weight: 0.65/(r - 55) from 300 m up, 0.5/(r - 30) below."""
    bend = np.abs(curvature)
    wide = bend <= 1 / 300
    return np.where(wide, 0.65, 0.5) * bend / (1 - np.where(wide, 55, 30) * bend)


@subroutine()
def force_range(train: Dynamics, speed: float, resistance: float) -> tuple[float, float]:
    """The least and the most force at the wheel, braking negative.

    `resistance` is all that holds the train back, gradient and curve included.
    """
    brakes = available_force(train.regeneration, speed) + available_force(train.friction, speed)
    return (
        max(-brakes, min(resistance - train.inertia * train.max_deceleration, 0.0)),
        min(
            available_force(train.traction, speed),
            resistance + train.inertia * train.max_acceleration,
        ),
    )


@compiled()
def regenerative_force(train: Dynamics, force: float, speed: float) -> float:
    """The part of a wheel force that the regenerative brake takes, as a positive number."""
    return 0.0 if force >= 0 else min(-force, available_force(train.regeneration, speed))
