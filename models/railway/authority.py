"""Movement authority on one route: where it is updated, and the braking curves to its ends.

A curve assumes the least deceleration that the train has at any speed. The *potential* of a place
is the v²/2 that such braking takes off from the start of the route to there. A train can thus
stop at a signal exactly if its v²/2 is at most the difference of the two potentials.
"""

import math
from dataclasses import dataclass

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.railway.physics import Dynamics, available_forces
from railopt.models.railway.signalling import Signal, Signalling

_LEAST_DECELERATION = 0.01


@dataclass(frozen=True, eq=False)
class Authority:
    """`updates` has a row (from, to, sees) for each `Update`, in the order in which they start."""

    signalling: Signalling
    calls_m: Floats
    signals_m: Floats
    edges_m: Floats
    potentials: Floats
    updates: Floats

    def potential(self, distance_m: Floats | float) -> Floats:
        return np.asarray(np.interp(distance_m, self.edges_m, self.potentials))

    def leg_start_m(self, distance_m: Floats | float) -> Floats:
        """A train halts at its calls anyway, so no signal restrains it before the one before."""
        return np.asarray(self.calls_m[np.searchsorted(self.calls_m, distance_m, "right") - 1])

    @property
    def approach_kinetic(self) -> float:
        speed = self.signalling.approach_speed_ms if self.signalling.is_supervised else None
        return math.inf if speed is None else speed**2 / 2

    def curve(self, signal_m: Floats | float, distance_m: Floats) -> Floats:
        """The most v²/2 at these places for a train that must expect this signal to be red."""
        return np.minimum(*self.curves(signal_m, distance_m))

    def curves(self, signal_m: Floats | float, distance_m: Floats) -> tuple[Floats, Floats]:
        """Its two parts: to stop at the signal, and to sight it at the approach speed."""
        here = self.potential(distance_m)
        sighting = self.potential(signal_m - self.signalling.sighting_m)
        approach = self.approach_kinetic + np.maximum(here, sighting)
        return np.maximum(self.potential(signal_m) - here, 0.0), approach - here

    def sight_m(self, distance_m: Floats) -> Floats:
        """The start of the furthest block that can be learnt of at each place, or −∞."""
        sight = np.full(len(distance_m), -math.inf)
        firsts = np.searchsorted(distance_m, self.updates[:, 0])
        lasts = np.searchsorted(distance_m, self.updates[:, 1], "right")
        for first, last, sees_m in zip(firsts, lasts, self.updates[:, 2], strict=True):
            sight[first:last] = np.maximum(sight[first:last], sees_m)
        return sight

    def top_speeds(self, distance_m: Floats) -> Floats:
        """What the spacing of the signals allows even on an empty line."""
        begun = np.searchsorted(self.updates[:, 0], distance_m)
        known_m = np.append(-math.inf, np.maximum.accumulate(self.updates[:, 2]))[begun]
        unknown = np.searchsorted(self.signals_m, np.maximum(known_m, distance_m), "right")
        signal_m = np.append(self.signals_m, self.calls_m[-1])[unknown]
        restrains = (unknown < len(self.signals_m)) & (self.leg_start_m(signal_m) <= distance_m)
        return np.where(restrains, np.sqrt(2 * self.curve(signal_m, distance_m)), math.inf)

    @property
    def marks_m(self) -> Floats:
        """Where an update starts or ends, and where a curve bends."""
        marks = self.updates[:, :2].ravel()
        if self.approach_kinetic < math.inf:
            sighted_m = self.signals_m - self.signalling.sighting_m
            braking = self.potential(self.signals_m) - self.approach_kinetic
            braking_m = np.interp(braking, self.potentials, self.edges_m)
            marks = np.concatenate([marks, sighted_m, braking_m[braking_m > sighted_m]])
        return np.asarray(marks[(marks > 0) & (marks < self.calls_m[-1])])


def sure_decelerations(train: Dynamics, track_n: Floats, top_speed: float) -> Floats:
    """The least that full braking gives at any speed, on each of these sections."""
    knots = np.concatenate([train.friction.speeds, train.regeneration.speeds])
    speeds = np.append(np.linspace(0, top_speed, 65), knots[knots < top_speed])
    holding = train.davis_a + (train.davis_b + train.davis_c * speeds) * speeds
    holding += available_forces(train.friction, speeds)
    holding += available_forces(train.regeneration, speeds)
    sure = (holding.min() + track_n) / train.inertia
    return np.asarray(np.clip(sure, _LEAST_DECELERATION, train.max_deceleration))


def authority_along(
    signalling: Signalling,
    calls_m: Floats,
    signals_m: Floats,
    edges_m: Floats,
    limits: Floats,
    decelerations: Floats,
) -> Authority:
    potentials = np.append(0.0, np.cumsum(decelerations * np.diff(edges_m)))
    signals = []
    for at_m in [] if signalling.is_continuous else signals_m.tolist():
        section = max(int(np.searchsorted(edges_m, at_m)) - 1, 0)
        # Only the limits that a train could still be braking from count.
        room = np.interp(at_m, edges_m, potentials) - potentials[1 : section + 2]
        behind = limits[: section + 1]
        fastest = behind[room < behind**2 / 2].max()
        start = np.interp(
            np.interp(at_m, edges_m, potentials) - fastest**2 / 2, potentials, edges_m
        )
        signals.append(Signal(at_m, float(limits[section]), math.ceil(at_m - start - 1e-6)))
    updates = np.round(np.array(signalling.updates(signals), dtype=float), 6)
    # A train at a call is told what the last signal that it passed now shows.
    at_calls = [(at, at, updates[updates[:, 0] <= at, 2].max()) for at in calls_m[:-1]]
    updates = np.vstack([updates, at_calls])
    updates = updates[np.argsort(updates[:, 0], kind="stable")]
    return Authority(signalling, calls_m, signals_m, edges_m, potentials, updates)
