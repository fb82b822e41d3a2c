"""DITTO's four-stage NLP: how long to power, cruise, coast and brake in each subsection.

Each stage is a few steps of constant acceleration. Forces are per kilogram of inertia.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import casadi as ca
import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.nonlinear import Expression, Programme
from railopt.models.railway.physics import Envelope
from railopt.models.trajectory.formulations.nlp import rounded
from railopt.models.trajectory.formulations.pricing import Pricing, time_limits
from railopt.models.trajectory.grid import NEVER_S, Grid, TimedLeg
from railopt.models.units import KWH

POWER, CRUISE, COAST, BRAKE = range(4)
_STEPS = (POWER, POWER, POWER, CRUISE, COAST, COAST, BRAKE, BRAKE)
_SHARES = np.array([1 / _STEPS.count(stage) for stage in _STEPS])


class _LegPlaces(NamedTuple):
    ends: Ints
    durations: slice
    speeds: slice


def _every(stride: int, first: int, count: int) -> list[int]:
    return list(range(first, first + stride * count, stride))


def _lesser(a: Expression, b: Expression) -> Expression:
    return (a + b - ca.sqrt((a - b) ** 2 + 1e-6)) / 2


def _force(envelope: Envelope, speed: Expression, inertia: float) -> Expression:
    force = rounded(envelope, speed) / inertia
    if envelope.power < math.inf:
        force = _lesser(force, envelope.power / inertia / (speed + 1e-3))
    return force


class FourStageNlp:
    """`subsections` gives, as each leg is built, the nodes at which its subsections end."""

    def __init__(self, grid: Grid, subsections: Iterable[Ints]) -> None:
        self.programme, self.grid = Programme(), grid
        self._origin_s = float(grid.earliest_s.min())
        limits = time_limits(grid, self._origin_s)
        times, self._times = self.programme.variable(len(grid.earliest_s), *limits)
        self._energy_kwh: Expression = 0
        pairs = zip(grid.timed_legs, subsections, strict=True)
        self._places = [self._add_leg(timed, ends, times) for timed, ends in pairs]
        Pricing(self.programme, grid, times, self._origin_s, self._energy_kwh)

    def _add_leg(self, timed: TimedLeg, ends: Ints, times: Expression) -> _LegPlaces:
        programme, leg, train, count = self.programme, timed.leg, timed.leg.train, len(ends) - 1
        lengths = np.diff(leg.nodes_m[ends])
        track_n = np.add.reduceat(leg.track_n * leg.lengths_m, ends[:-1]) / lengths
        tops = np.maximum(np.maximum.reduceat(leg.ceiling, ends[:-1]), leg.ceiling[ends[1:]])
        highest = np.append(np.repeat(tops, len(_STEPS)), 0.0)
        lowest = np.zeros(len(highest))
        lowest[:: len(_STEPS)], highest[:: len(_STEPS)] = leg.floor[ends], leg.ceiling[ends]
        durations, durations_at = programme.variable(4 * count, 0.0, math.inf)
        speeds, speeds_at = programme.variable(len(highest), lowest, highest)
        covered: Expression = 0
        for step, stage in enumerate(_STEPS):
            v0, v1 = (speeds[_every(len(_STEPS), at, count)] for at in (step, step + 1))
            speed, duration = (v0 + v1) / 2, durations[_every(4, stage, count)] * _SHARES[step]
            resistance = track_n + train.davis_a + train.davis_b * speed
            resistance = (resistance + train.davis_c * (v0**2 + v1**2) / 2) / train.inertia
            traction, regeneration, friction = (
                _force(envelope, speed, train.inertia)
                for envelope in (train.traction, train.regeneration, train.friction)
            )
            brakes = _lesser(
                regeneration + friction, ca.fmax(train.max_deceleration - resistance, 0)
            )
            force = {
                POWER: _lesser(traction, train.max_acceleration + resistance),
                CRUISE: resistance,
                COAST: 0 * speed,
                BRAKE: -brakes,
            }[stage]
            programme.constrain(v1 - v0 - duration * (force - resistance), 0.0, 0.0)
            drawn, returned = (force, 0 * speed) if stage == POWER else (0 * speed, 0 * speed)
            if stage == CRUISE:
                drawn, _ = programme.variable(count, 0.0, math.inf)
                programme.constrain(drawn - force, lower=0.0)
                programme.constrain(duration * (drawn - traction), upper=1e-6)
            if stage in (CRUISE, BRAKE) and train.regeneration.forces.any():
                returned = _lesser(regeneration, drawn - force)
            net = drawn / train.traction_efficiency - returned * train.regeneration_efficiency
            self._energy_kwh += train.inertia / KWH * ca.dot(net, duration * speed)
            covered += duration * speed
        programme.constrain((covered - lengths) / 10, 0.0, 0.0)
        firsts = 4 * np.searchsorted(ends, timed.nodes)
        spans = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts)).tolist()
        sums = ca.DM(ca.Sparsity.triplet(len(firsts) - 1, 4 * count, spans, range(4 * count)), 1.0)
        own = times[timed.points.tolist()]
        programme.constrain(own[1:] - own[:-1] - ca.mtimes(sums, durations), 0.0, 0.0)
        return _LegPlaces(ends, durations_at, speeds_at)

    def point(self, speeds: list[Floats]) -> Floats:
        """A start near these speeds, with each subsection's time shared out over its stages."""
        point, times = np.zeros(self.programme.variable_count), self.grid.times(speeds)
        point[self._times] = (
            times if times[0] < NEVER_S else self.grid.earliest_s
        ) - self._origin_s
        for leg, places, own in zip(self.grid.legs, self._places, speeds, strict=True):
            ends = places.ends
            taken = np.diff(leg.elapsed_s(own)[ends])
            point[places.durations] = np.outer(taken, [0.1, 0.4, 0.4, 0.1]).ravel()
            steps = np.arange((len(ends) - 1) * len(_STEPS) + 1) / len(_STEPS)
            at_m = np.interp(steps, np.arange(len(ends)), leg.nodes_m[ends])
            point[places.speeds] = np.interp(at_m, leg.nodes_m, own)
        return point

    def speeds(self, point: Floats) -> list[Floats]:
        """The driving at the grid's own nodes, so that it can be set beside any other."""
        found = []
        for leg, places in zip(self.grid.legs, self._places, strict=True):
            speeds = point[places.speeds]
            durations = point[places.durations].reshape(-1, 4)[:, _STEPS] * _SHARES
            at_m = np.append(0.0, np.cumsum(durations.ravel() * (speeds[:-1] + speeds[1:]) / 2))
            place = np.interp(leg.nodes_m - leg.nodes_m[0], at_m, np.arange(len(at_m)))
            step = np.minimum(place.astype(int), len(at_m) - 2)
            share, v0, v1 = place - step, speeds[step], speeds[step + 1]
            # A coast bends as its resistance falls. A straight line would power and then brake.
            eased = (v0 - v1) * (leg.train.davis_b + leg.train.davis_c * (v0 + v1))
            sag = share * (1 - share) * np.diff(at_m)[step] * eased / leg.train.inertia
            coasts = np.array(_STEPS)[step % len(_STEPS)] == COAST
            found.append(np.sqrt(np.maximum(v0**2 + share * (v1**2 - v0**2) - coasts * sag, 0.0)))
        return found
