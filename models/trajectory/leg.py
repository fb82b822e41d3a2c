"""A run from one stop to the next, cut into cells, with the speeds that are possible on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.railway.physics import (
    Dynamics,
    running_resistance,
    varied,
)
from railopt.models.trajectory.cell import (
    BACKWARD,
    BRAKE,
    FORWARD,
    POWER,
    cell_times,
    needed_forces,
    supply_energy,
    sweep,
)
from railopt.models.trajectory.movement import Movement

# A method that does not plan a stand keeps at least this speed, where it can. No bound assumes it.
CRAWL_SPEED = 0.5


class Past(NamedTuple):
    """What a train that is taken on from part of the way brings with it.

    It knows the line to be clear up to the block at `known_m`. `cleared_ago_s` has, by block, how
    long ago it left those that may still be locked.
    """

    known_m: float
    cleared_ago_s: dict[int, float]


@dataclass(frozen=True, eq=False)
class Leg:
    """`ceiling` is the flat-out speed at each node, and `floor` the least that gets the train on.

    `track_n` is each cell's gradient and curve resistance, and `more_drag` what a tunnel adds.
    `slowest` has the least speed that the timetable asks for at each node.
    """

    train: Dynamics
    nodes_m: Floats
    track_n: Floats
    floor: Floats
    ceiling: Floats
    more_drag: Floats
    is_powered: Flags
    slowest: Floats
    past: Past | None = None

    @cached_property
    def zones(self) -> list[tuple[int, int, Dynamics]]:
        """The first and last node of each part that has one air resistance and one supply."""
        changes = np.flatnonzero((np.diff(self.more_drag) != 0) | np.diff(self.is_powered)) + 1
        return [
            (
                a,
                b,
                varied(self.train, self.more_drag[a], self.is_powered[a])
                if self.more_drag[a] or not self.is_powered[a]
                else self.train,
            )
            for a, b in pairwise([0, *changes.tolist(), len(self.track_n)])
        ]

    def sweep(self, speeds: Floats, mode: float, way: float) -> int:
        """As `cell.sweep`, through every zone."""
        for a, b, train in self.zones[:: int(way)]:
            cells = self.nodes_m[a : b + 1], self.track_n[a:b], speeds[a : b + 1]
            if (cell := sweep(train, *cells, mode, way)) >= 0:
                return a + cell
        return -1

    @property
    def most_resistance_n(self) -> Floats:
        """All that holds the train back in each cell, at its fastest."""
        train, top = self.train, np.maximum(self.ceiling[:-1], self.ceiling[1:])
        drag = (train.davis_b + (train.davis_c + self.more_drag) * top) * top
        return np.asarray(self.track_n + train.davis_a + drag)

    @property
    def decelerations(self) -> Floats:
        """The most in each cell: the limit on braking, or more where a climb alone does that."""
        return np.maximum(self.train.max_deceleration, self.most_resistance_n / self.train.inertia)

    def energies_j(self, speeds: Floats) -> tuple[float, float]:
        """What it draws from the supply, and what it returns."""
        return supply_energy(
            self.train, self.nodes_m, speeds, self.forces_n(speeds), self.is_powered
        )

    @cached_property
    def least(self) -> Floats:
        """The least speeds of any plan: zero wherever the train can stand and start again."""
        return self.floor_over(0.0)

    def with_every_speed(self) -> "Leg":
        """The same leg with its floor at the least speeds, as a bound on all plans needs it."""
        return replace(self, floor=self.least)

    def floor_over(self, speed: float) -> Floats:
        """The least speeds of a train that keeps this one between the two ends, where it can."""
        floor = np.maximum(np.minimum(speed, self.ceiling / 2), self.slowest)
        floor[[0, -1]] = self.ceiling[[0, -1]]
        self.sweep(floor, POWER, BACKWARD)
        self.sweep(floor, BRAKE, FORWARD)
        return np.minimum(floor, self.ceiling)

    def under(self, caps: Floats) -> "Leg | None":
        """The same leg under these speeds, where 0 is a stand; None if it cannot be driven so."""
        ceiling = np.minimum(self.ceiling, caps)
        for mode, way in ((BRAKE, BACKWARD), (POWER, FORWARD)):
            if self.sweep(ceiling, mode, way) >= 0:
                return None
        if (ceiling < self.least - 1e-6).any() or not (ceiling[:-1] + ceiling[1:]).all():
            return None
        leg = replace(self, ceiling=ceiling)
        return replace(leg, floor=leg.floor_over(CRAWL_SPEED))

    @property
    def lengths_m(self) -> Floats:
        return np.diff(self.nodes_m)

    @property
    def flat_out_s(self) -> float:
        return float(self.elapsed_s(self.ceiling)[-1])

    @property
    def mean_speed_range(self) -> tuple[Floats, Floats]:
        """The least and the most mean speed in each cell."""
        return (self.floor[:-1] + self.floor[1:]) / 2, (self.ceiling[:-1] + self.ceiling[1:]) / 2

    def may_pass_acceleration_limits(self) -> Flags:
        """The cells in which the force limits alone do not keep the acceleration in bounds."""
        train, top = self.train, self.ceiling.max()
        push = train.traction.forces.max() - self.track_n
        hold = train.regeneration.forces.max() + train.friction.forces.max() + self.track_n
        hold += running_resistance(train, top) + self.more_drag * top**2
        too_brisk = push > train.inertia * train.max_acceleration
        return too_brisk | (hold > train.inertia * train.max_deceleration)

    def elapsed_s(self, speeds: Floats) -> Floats:
        """The time from departure to each node."""
        return np.append(0.0, np.cumsum(cell_times(self.nodes_m, speeds)))

    def forces_n(self, speeds: Floats) -> Floats:
        forces = [
            needed_forces(train, self.nodes_m[a : b + 1], self.track_n[a:b], speeds[a : b + 1])
            for a, b, train in self.zones
        ]
        return np.concatenate(forces)

    def drivable(self, wanted: Floats) -> Floats:
        """The fastest speeds that the train can drive without passing the wanted ones."""
        speeds = np.clip(wanted, self.floor, self.ceiling)
        self.sweep(speeds, BRAKE, BACKWARD)
        self.sweep(speeds, POWER, FORWARD)
        return np.maximum(speeds, self.floor)

    def part(self, first: int, last: int) -> "Leg":
        """The cells between these nodes, with the speeds at both ends left open."""
        nodes = slice(first, last + 1)
        cells = self.nodes_m[nodes], self.track_n[first:last]
        return Leg(
            self.train,
            *cells,
            self.floor[nodes],
            self.ceiling[nodes],
            self.more_drag[first:last],
            self.is_powered[first:last],
            self.slowest[nodes],
        )

    def movement(self, departure_s: float, speeds: Floats) -> Movement:
        return Movement(float(departure_s), self.nodes_m, speeds, self.forces_n(speeds))
