"""The trajectory NLP: kinetic energy at the nodes, forces in the cells, times at timing points.

Everything is per kilogram of inertia, so forces are accelerations and energies are v²/2.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.nonlinear import Expression, Programme
from railopt.models.railway.physics import Envelope, available_forces, is_concave
from railopt.models.trajectory.formulations.pricing import Pricing, time_limits
from railopt.models.trajectory.grid import NEVER_S, Grid, TimedLeg
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KWH

# Corners of a curve that is not concave are rounded over about this much speed.
_ROUNDING = 0.05


class _LegPlaces(NamedTuple):
    """Where a leg's variables and force constraints sit in the programme."""

    kinetic: slice
    traction: slice
    regeneration: slice | None
    force_rules: slice
    spans: slice


class TrajectoryNlp:
    """Deadlines enter only as bounds, so one programme serves a whole energy–time front."""

    def __init__(
        self,
        grid: Grid,
        subsections: list[Ints] | None = None,
        extra_dwells_s: Floats | None = None,
    ) -> None:
        """With `subsections`, the nodes that cut each leg, the force is constant in each.

        With `extra_dwells_s`, a row a leg and a column a scenario, the cost is their mean.
        """
        self.programme = Programme()
        self._origin_s = float(grid.earliest_s.min())
        times, self._times = self.programme.variable(len(grid.earliest_s), -math.inf, math.inf)
        self._energy_kwh: Expression = 0
        self._places = [
            self._add_leg(timed, times, subsections[index] if subsections else None)
            for index, timed in enumerate(grid.timed_legs)
        ]
        self._costs = Pricing(self.programme, grid, times, self._origin_s, self._energy_kwh)
        if extra_dwells_s is not None:
            self._costs.average_over(extra_dwells_s)

    def _add_leg(self, timed: TimedLeg, times: Expression, ends: Ints | None) -> _LegPlaces:
        programme, leg, train = self.programme, timed.leg, timed.leg.train
        lengths, lowest, highest = leg.lengths_m, leg.floor**2 / 2, leg.ceiling**2 / 2
        inner, kinetic_at = programme.variable(len(lengths) - 1, lowest[1:-1], highest[1:-1])
        kinetic = ca.vertcat(highest[0], inner, highest[-1])
        speeds = ca.vertcat(leg.ceiling[0], ca.sqrt(2 * inner), leg.ceiling[-1])
        mean_speed = (speeds[:-1] + speeds[1:]) / 2
        first_span = programme.constraint_count
        self._define_passing_times(timed, times, lengths / mean_speed)

        first_rule = programme.constraint_count
        acceleration = (kinetic[1:] - kinetic[:-1]) / lengths
        self._limit_acceleration(leg, acceleration)
        resistance = leg.track_n + train.davis_a + train.davis_b * mean_speed
        resistance += train.davis_c * (kinetic[:-1] + kinetic[1:])
        traction, traction_at = self._limited_force(leg, train.traction, mean_speed)
        friction = traction - acceleration - resistance / train.inertia
        if ends is not None and (cells := _listed(np.setdiff1d(np.arange(len(lengths)), ends))):
            force = traction - friction
            programme.constrain(force[cells] - force[[cell - 1 for cell in cells]], 0.0, 0.0)
        drawn = traction / train.traction_efficiency
        regeneration_at = None
        if train.regeneration.forces.any():
            regeneration, regeneration_at = self._limited_force(leg, train.regeneration, mean_speed)
            friction -= regeneration
            drawn -= regeneration * train.regeneration_efficiency
        programme.constrain(friction, 0.0, train.friction.forces.max() / train.inertia)
        self._limit_by_speed(leg, train.friction, friction, mean_speed)
        self._energy_kwh += train.inertia / KWH * ca.dot(drawn, lengths)
        force_rules = slice(first_rule, programme.constraint_count)
        return _LegPlaces(
            kinetic_at, traction_at, regeneration_at, force_rules, slice(first_span, first_rule)
        )

    def _define_passing_times(
        self, timed: TimedLeg, times: Expression, cell_times: Expression
    ) -> None:
        spans = np.diff(timed.nodes)
        span_of_cell = np.repeat(np.arange(len(spans)), spans).tolist()
        cells = list(range(len(span_of_cell)))
        sums = ca.DM(ca.Sparsity.triplet(len(spans), len(cells), span_of_cell, cells), 1.0)
        own = times[timed.points.tolist()]
        self.programme.constrain(own[1:] - own[:-1] - ca.mtimes(sums, cell_times), 0.0, 0.0)

    def _limit_acceleration(self, leg: Leg, acceleration: Expression) -> None:
        cells = _listed(np.flatnonzero(leg.may_pass_acceleration_limits()))
        if cells:
            train = leg.train
            self.programme.constrain(
                acceleration[cells], -leg.decelerations[cells], train.max_acceleration
            )

    def _limited_force(
        self, leg: Leg, envelope: Envelope, mean_speed: Expression
    ) -> tuple[Expression, slice]:
        most = envelope.forces.max() / leg.train.inertia
        force, place = self.programme.variable(len(leg.track_n), 0.0, most)
        self._limit_by_speed(leg, envelope, force, mean_speed)
        return force, place

    def _limit_by_speed(
        self, leg: Leg, envelope: Envelope, force: Expression, mean_speed: Expression
    ) -> None:
        for excess in excesses_over(leg, envelope, force, mean_speed):
            self.programme.constrain(excess, upper=0.0)

    def limits(self, grid: Grid, may_idle: bool = False) -> dict[str, Floats]:
        """The bounds for any grid with the same cells.

        If trains `may_idle`, they can lose time without losing speed. That makes the NLP convex.
        """
        limits = self.programme.limits()
        for places in self._places if may_idle else ():
            limits["ubg"][places.spans] = math.inf
        limits["lbx"][self._times], limits["ubx"][self._times] = time_limits(grid, self._origin_s)
        for places, pinned in zip(self._places, grid.pinned, strict=True):
            if pinned:
                # Flat out keeps every force rule, with no room to spare for the solver.
                limits["lbx"][places.kinetic] = limits["ubx"][places.kinetic]
                limits["lbg"][places.force_rules] = -math.inf
                limits["ubg"][places.force_rules] = math.inf
        return limits

    def punctual_limits(self, grid: Grid) -> dict[str, Floats]:
        """The bounds if every latest time must be kept to the second."""
        limits, due = self.limits(grid), np.isfinite(grid.latest_s)
        for side in ("lbx", "ubx"):
            limits[side][self._times][due] = grid.latest_s[due] - self._origin_s
        return limits

    def point(self, grid: Grid, speeds: list[Floats], times: Floats | None = None) -> Floats:
        """The variables that stand for these speeds, at these times or else the earliest."""
        point = np.zeros(self.programme.variable_count)
        times = grid.times(speeds) if times is None else times
        point[self._times] = (times if times[0] < NEVER_S else grid.earliest_s) - self._origin_s
        self._costs.start(point, point[self._times] + self._origin_s)
        for leg, places, profile in zip(grid.legs, self._places, speeds, strict=True):
            forces = leg.forces_n(profile)
            point[places.kinetic] = profile[1:-1] ** 2 / 2
            point[places.traction] = np.maximum(forces, 0.0) / leg.train.inertia
            if places.regeneration:
                most = available_forces(leg.train.regeneration, (profile[:-1] + profile[1:]) / 2)
                point[places.regeneration] = np.clip(-forces, 0.0, most) / leg.train.inertia
        return point

    def times(self, point: Floats) -> Floats:
        return point[self._times] + self._origin_s

    def speeds(self, grid: Grid, point: Floats) -> list[Floats]:
        return [
            np.concatenate([leg.ceiling[:1], np.sqrt(2 * point[places.kinetic]), leg.ceiling[-1:]])
            for leg, places in zip(grid.legs, self._places, strict=True)
        ]


def _listed(indices: Ints) -> list[int]:
    return list(indices.tolist())


def excesses_over(
    leg: Leg, envelope: Envelope, force: Expression, mean_speed: Expression
) -> Iterator[Expression]:
    """A force less its power limit and its curve, in the cells that are fast enough for them."""
    inertia, fastest = leg.train.inertia, leg.mean_speed_range[1]
    if cells := _listed(np.flatnonzero(fastest * envelope.forces.max() > envelope.power)):
        yield force[cells] * mean_speed[cells] - envelope.power / inertia
    if not is_concave(envelope, fastest.max()):
        yield force - rounded(envelope, mean_speed) / inertia
        return
    slopes = np.diff(envelope.forces) / np.diff(envelope.speeds)
    for speed, height, slope in zip(envelope.speeds, envelope.forces, slopes, strict=False):
        if slope and (cells := _listed(np.flatnonzero(fastest > speed))):
            yield force[cells] - (height + slope * (mean_speed[cells] - speed)) / inertia


def rounded(envelope: Envelope, speed: Expression) -> Expression:
    """A smooth curve just under the real one, except where that would take it below zero."""
    slopes = np.diff(envelope.forces) / np.diff(envelope.speeds)
    force = envelope.forces[0] + slopes[0] * speed
    corners = zip(envelope.speeds[1:-1], envelope.forces[1:-1], np.diff(slopes), strict=True)
    for corner, height, bend in corners:
        past = speed - corner
        distance = ca.sqrt(past**2 + _ROUNDING**2)
        force += (
            bend * (past + (past**2 / distance if 0 < bend < height / _ROUNDING else distance)) / 2
        )
    return force
