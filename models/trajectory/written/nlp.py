"""The written NLP of a trajectory instance: every train's driving, in one given order.

Forces are per kilogram of inertia inside it. Times count from the first departure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.nonlinear import Expression
from railopt.models.railway.physics import Envelope, available_forces
from railopt.models.trajectory.formulations.nlp import excesses_over
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.score import instance_costs
from railopt.models.trajectory.written.names import Names
from railopt.models.trajectory.written.timetable import Deadline, Timetable
from railopt.models.units import KWH

# The solver needs room inside its rows, and flat out has none. In m/s².
_ROOM = 1e-7
# An efficiency's corners are rounded over about this much speed, in m/s.
_ROUNDING = 0.05


class Claims(NamedTuple):
    """Each block is free `gaps_s` after a node is cleared, by when its next user is at a place.

    A place is a node plus a share of the next cell. There v²/2 is at most `curves`.
    """

    clears: Ints
    gaps_s: Floats
    places: Floats
    curves: Floats


class Start(NamedTuple):
    """The order as `claims`, the legs under their braking curves, and a run to begin from."""

    legs: Sequence[Leg]
    claims: Claims
    speeds: Floats
    times_s: Floats


@dataclass(eq=False)
class NlpModel:
    """The driving of one train, or of many in a given order, as a CasADi model to add to.

    Args:
        instance: What it was written from.
        opti: The `casadi.Opti`. Add rules by `subject_to`, and variables by `variable`.
        cost: The objective. Assign another to it, or call `opti.minimize`.
        time: By journey, when the head moves on from each node, in seconds after midnight.
        speed: By journey, at each node, in m/s.
        force: By journey, at the wheel after each node but the last, in N. At a call it is 0.
        position: By journey, each node's metres from the first stop. A call has two nodes.
        energy: By journey, net kWh.
        arrival: By journey and stop, in seconds after midnight.
        departure: The same.
        parts: What `solve` needs to read a plan out of it.
    """

    instance: TrajectoryInstance
    opti: Any
    cost: Any
    time: dict[str, Any]
    speed: dict[str, Any]
    force: dict[str, Any]
    position: dict[str, Floats]
    energy: dict[str, Any]
    arrival: dict[tuple[str, str], Any]
    departure: dict[tuple[str, str], Any]
    parts: "Writer" = field(repr=False)


class Writer:
    """Writes the model. `times` and `speeds` go by node, and `margin_s` is a parameter."""

    def __init__(self, layout: Layout, start: Start) -> None:
        self.layout, self.start, self.opti = layout, start, ca.Opti()
        self.timetable = Timetable(Names(layout))
        self.margin_s = self.opti.parameter()
        self.opti.set_value(self.margin_s, 0.0)
        origin_s = float(start.times_s.min())
        since_origin = self.opti.variable(len(start.times_s))
        self.opti.set_initial(since_origin, start.times_s - origin_s)
        self.times = since_origin + origin_s
        legs = map(self._drive, start.legs, layout.by_leg(start.speeds), layout.leg_node_starts)
        speeds, forces_n, self._energies_kwh = zip(*legs, strict=True)
        self.speeds, self._forces_n = ca.vertcat(*speeds), ca.vertcat(*forces_n)
        self._keep_timetable()
        self._keep_claims()
        self.own_cost = self._cost()
        self.opti.minimize(self.own_cost)
        self.own_objective, self.own_rows = self.opti.f, self.opti.ng

    def _variable(self, lower: Floats | float, upper: Floats | float, guess: Floats) -> Expression:
        variable = self.opti.variable(len(guess))
        self.opti.subject_to(self.opti.bounded(lower, variable, upper))
        self.opti.set_initial(variable, np.clip(guess, lower, upper))
        return variable

    def _drive(self, leg: Leg, guess: Floats, first: int) -> tuple[Expression, ...]:
        """One leg's speeds, its forces in N, and its net kWh."""
        is_open = leg.ceiling - leg.floor > 1e-6
        ranges = (each[is_open] ** 2 / 2 for each in (leg.floor, leg.ceiling, guess))
        unknown = self._variable(*ranges) if is_open.any() else ca.DM(0, 1)
        spread = ca.DM(_spreading(is_open))
        kinetic = spread @ unknown + leg.ceiling**2 / 2 * ~is_open
        speeds = spread @ ca.sqrt(2 * unknown) + leg.ceiling * ~is_open
        means = (speeds[:-1] + speeds[1:]) / 2
        self._take_time(leg, first, leg.lengths_m / means)
        train = leg.train
        acceleration = (kinetic[1:] - kinetic[:-1]) / leg.lengths_m
        resistance_n = leg.track_n + train.davis_a + train.davis_b * means
        resistance_n += (kinetic[:-1] + kinetic[1:]) * (train.davis_c + leg.more_drag)
        force = acceleration + resistance_n / train.inertia
        self._limit_acceleration(leg, acceleration)
        energy_kwh = self._supply(leg, force, means, guess)
        return speeds, ca.vertcat(train.inertia * force, 0), energy_kwh

    def _take_time(self, leg: Leg, first: int, moving_s: Expression) -> None:
        """A cell takes its length over its mean speed, and more only if it ends in a stand."""
        times = self.times[int(first) : int(first) + len(leg.nodes_m)]
        stands = np.append(leg.ceiling[1:-1] == 0, False)
        standing_s = times[1:] - times[:-1] - moving_s
        self.opti.subject_to(self.opti.bounded(0, standing_s, np.where(stands, math.inf, 0.0)))

    def _limit_acceleration(self, leg: Leg, acceleration: Expression) -> None:
        cells = np.flatnonzero(leg.may_pass_acceleration_limits())
        if len(cells):
            least, most = -leg.decelerations[cells] - _ROOM, leg.train.max_acceleration + _ROOM
            self._keep(acceleration[cells.tolist()], least, most)

    def _keep(self, values: Expression, lower: Floats | float, upper: Floats | float) -> None:
        if not isinstance(values, ca.DM):  # A leg with one way to be driven has only numbers.
            self.opti.subject_to(self.opti.bounded(lower, values, upper))

    def _supply(self, leg: Leg, force: Expression, means: Expression, guess: Floats) -> Expression:
        """Splits the force into traction, regeneration and friction. Returns the net kWh."""
        train, guessed = leg.train, leg.forces_n(guess) / leg.train.inertia
        traction = self._motors(leg, train.traction, means, guessed)
        speeds, drawing, returning = train.efficiencies
        net, friction = traction / _efficiency(speeds, drawing, means), traction - force
        if train.regeneration.forces.any():
            regenerable = available_forces(train.regeneration, (guess[:-1] + guess[1:]) / 2)
            guessed = np.minimum(-guessed, regenerable / train.inertia)
            regeneration = self._motors(leg, train.regeneration, means, guessed)
            net -= regeneration * _efficiency(speeds, returning, means)
            friction -= regeneration
        self._keep(friction, -_ROOM, train.friction.forces.max() / train.inertia + _ROOM)
        self._limit_by_speed(leg, train.friction, friction, means)
        return train.inertia / KWH * ca.dot(net, leg.lengths_m)

    def _motors(self, leg: Leg, envelope: Envelope, means: Expression, guess: Floats) -> Expression:
        most = envelope.forces.max() / leg.train.inertia * leg.is_powered
        force = self._variable(0.0, most + _ROOM, guess)
        self._limit_by_speed(leg, envelope, force, means)
        return force

    def _limit_by_speed(
        self, leg: Leg, envelope: Envelope, force: Expression, means: Expression
    ) -> None:
        for excess in excesses_over(leg, envelope, force, means):
            self._keep(excess, -math.inf, 30 * _ROOM)

    def _time_of(self, deadline: Deadline) -> Expression:
        visit = deadline.visit
        if deadline.kind == "length":
            train = self.layout.journey_of(np.array(visit.arrival))
            return (
                self.times[visit.arrival] - self.times[int(self.layout.journey_node_starts[train])]
            )
        return self.times[visit.arrival if deadline.kind == "arrival" else visit.departure]

    def _keep_timetable(self) -> None:
        layout, instance, times = self.layout, self.layout.instance, self.times
        leaves = iter(layout.leg_node_starts.tolist())
        for journey in instance.journeys:
            for leg, earliest_s in enumerate(instance.leaves_from_s(journey)):
                node, call = next(leaves), journey.halts[leg]
                is_fixed = journey.start_speed_ms and not leg
                self._keep(times[node], earliest_s, earliest_s if is_fixed else math.inf)
                if leg:
                    self._keep(
                        times[node] - times[node - 1], instance.least_dwell_s(call), math.inf
                    )
        for node, earliest_s, _ in zip(*layout.windows, strict=True):
            if earliest_s > -math.inf:
                self._keep(times[int(node)], earliest_s, math.inf)
        for arrival, departure, least_s in zip(*layout.waits, strict=True):
            self._keep(times[int(departure)] - times[int(arrival)], least_s, math.inf)
        for deadline in () if instance.objective.allows_lateness else self.timetable.deadlines:
            self._keep(self._time_of(deadline), -math.inf, deadline.due_s + layout.on_time_s / 2)

    def _keep_claims(self) -> None:
        """A block is free when its next user claims it, and there that is under its curve."""
        clears, gaps_s, places, curves = self.start.claims
        if not len(clears):
            return
        nodes, shares = places.astype(np.int64), places % 1
        within = np.flatnonzero(shares)
        claims_s = self.times[nodes.tolist()]
        if len(within):
            v0, v1 = (self.speeds[(nodes[within] + end).tolist()] for end in (0, 1))
            squares = v0**2 * (1 - shares[within]) + v1**2 * shares[within]
            self._keep(squares / 2, -math.inf, curves[within])
            metres = shares[within] * self.layout.lengths_m[nodes[within]]
            claims_s += ca.DM(_spreading(shares > 0)) @ (2 * metres / (v0 + ca.sqrt(squares)))
        self._keep(claims_s - self.times[clears.tolist()] - self.margin_s, gaps_s, math.inf)

    def _excess(self, values: Expression) -> Expression:
        """Variables that are at least these values and zero, for the cost to press down on."""
        guess = np.atleast_1d(self.opti.value(values, self.opti.initial()))
        excess = self._variable(0.0, math.inf, np.maximum(guess, 0.0) + 0.1)
        self._keep(excess - values, 0.0, math.inf)
        return excess

    def _cost(self) -> Expression:
        instance, prices = self.layout.instance, self.layout.instance.objective
        per_kwh, per_second, offsets = instance_costs(instance)
        calls_s = self.times[self.layout.call_nodes.tolist()]
        self.moving_kwh = sum(self._energies_kwh)
        rows = ca.DM(csc_matrix(per_second)) @ calls_s + self.moving_kwh * per_kwh + offsets
        cost = rows[0]
        if prices.targets:
            cost += ca.sum1(self._excess(1e3 * rows[-2:])) / 1e3
        deadlines = self.timetable.deadlines if prices.allows_lateness else []
        if deadlines:
            late_s = self._excess(ca.vertcat(*(self._time_of(d) - d.due_s for d in deadlines)))
            priorities = np.array([deadline.visit.journey.priority for deadline in deadlines])
            cost += prices.per_delay_second * ca.dot(late_s, priorities)
            if prices.most_delay_s is not None:
                self._keep(ca.sum1(late_s), -math.inf, prices.most_delay_s + self.layout.on_time_s)
        if prices.most_time_s is not None:
            ends = (self.layout.journey_node_starts[1:] - 1).tolist()
            running_s = ca.sum1(self.times[ends]) + sum(
                j.running_time(0.0) for j in instance.journeys
            )
            self._keep(running_s, -math.inf, prices.most_time_s + self.layout.on_time_s)
        return cost

    def model(self) -> NlpModel:
        layout, visits = self.layout, self.timetable.visits
        names = [journey.name for journey in layout.instance.journeys]
        nodes = dict(zip(names, pairwise(layout.journey_node_starts.tolist()), strict=True))
        time = {name: self.times[first:end] for name, (first, end) in nodes.items()}
        energy = {
            journey.name: sum(self._energies_kwh[first:end])
            + journey.train.auxiliary_power_w
            / KWH
            * (time[journey.name][-1] - time[journey.name][0])
            for journey, (first, end) in zip(
                layout.instance.journeys, pairwise(layout.journey_leg_starts.tolist()), strict=True
            )
        }
        return NlpModel(
            layout.instance,
            self.opti,
            self.own_cost,
            time,
            {name: self.speeds[first:end] for name, (first, end) in nodes.items()},
            {name: self._forces_n[first : end - 1] for name, (first, end) in nodes.items()},
            {name: layout.nodes_m[first:end].copy() for name, (first, end) in nodes.items()},
            energy,
            {each.key: self.times[each.arrival] for each in visits if each.arrival is not None},
            {each.key: self.times[each.departure] for each in visits if each.departure is not None},
            self,
        )


def _spreading(is_chosen: np.ndarray) -> csc_matrix:
    """The matrix that puts a short vector's entries into the chosen places of a long one."""
    places = np.flatnonzero(is_chosen)
    entries = np.ones(len(places)), (places, np.arange(len(places)))
    return csc_matrix(entries, shape=(len(is_chosen), len(places)))


def _efficiency(speeds: Floats, shares: Floats, at: Expression) -> Expression:
    """The table, level beyond its ends, with its corners rounded."""
    slopes = np.concatenate([[0.0], np.diff(shares) / np.diff(speeds), [0.0]])
    share = shares[0]
    for corner, bend in zip(speeds.tolist(), np.diff(slopes).tolist(), strict=True):
        if bend:
            share += bend * (at - corner + ca.sqrt((at - corner) ** 2 + _ROUNDING**2)) / 2
    return share
