"""A leg's cells as linear rows and cones, which every driving of the leg satisfies.

Each node has a time, a kinetic energy w, a speed v and the net kWh used so far. The cones say
that w ≥ v²/2, and that a cell takes at least its length over its mean speed. So a train may
*idle*: lose time without losing speed. That covers every plan that stands, and makes it convex.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.railway.physics import running_resistance
from railopt.models.trajectory.formulations.force_limits import (
    PINNED_MS,
    Limit,
    best_efficiencies,
    braking_limits_of,
    supplied_limits_of,
)
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KWH

TIME, KINETIC, SPEED, ENERGY = range(4)
# A row has a coefficient on each of these at a cell's start, the same at its end, and a constant.
WIDTH, CONSTANT = 9, 8
_AMPLE_MS2 = 0.1
_ROOM_MS2 = 1e-8


class Entries(NamedTuple):
    """Sparse rows: each one's number of entries, those entries, and its upper limit."""

    counts: Ints
    columns: Ints
    values: Floats
    limits: Floats


@dataclass(frozen=True, eq=False)
class Cones:
    """Each row comes to at most zero. After the `linear` ones, each three negated lie in a cone.

    A row's columns are the four variables of each node in turn, and the three rows of a cone have
    the same ones. `by_cell` adds up the rows of each cell, but for those that only tie w to v.
    """

    linear: Entries
    conic: Entries
    by_cell: csr_array

    def sums_by_cell(self, weights: Floats) -> Floats:
        """The weighted sum of each cell's rows, with a row for each of their coefficients."""
        return np.asarray(self.by_cell.T @ weights).reshape(-1, WIDTH).T


class _Cells:
    """Quantities of every cell, each as a row. Forces are per kilogram of inertia."""

    def __init__(self, leg: Leg) -> None:
        train, per_m = leg.train, 1 / leg.lengths_m[:, None]
        self.leg, self.inertia = leg, train.inertia
        unit = np.eye(WIDTH)
        self.one, change = unit[CONSTANT], unit[4:8] - unit[:4]
        self.speed = np.broadcast_to((unit[SPEED] + unit[4 + SPEED]) / 2, (len(per_m), WIDTH))
        self.pace, self.acceleration = change[TIME] * per_m, change[KINETIC] * per_m
        self.energy = change[ENERGY] * per_m * KWH / train.inertia
        self.steady = (leg.track_n + train.davis_a) / train.inertia
        air = (train.davis_c + leg.more_drag)[:, None]
        drag = train.davis_b * self.speed + air * (unit[KINETIC] + unit[4 + KINETIC])
        self.force = self.acceleration + drag / train.inertia + self.steady[:, None] * self.one
        self.fastest = leg.mean_speed_range[1]
        self.all = np.ones(len(per_m), bool)

    def _row_of(self, limit: Limit) -> Floats:
        constant, per_speed, per_pace = (terms[:, None] for terms in limit[:3])
        return np.asarray(constant * self.one + per_speed * self.speed + per_pace * self.pace)

    def rules(self) -> Iterator[tuple[Floats, Flags]]:
        """Rows that come to at most zero, each with the cells where it matters."""
        leg, train, force, one = self.leg, self.leg.train, self.force, self.one
        drawing, returning = (shares[:, None] for shares in best_efficiencies(leg))
        yield force / drawing - self.energy, self.all
        for limit in supplied_limits_of(leg, train.traction):
            yield force - self._row_of(limit), limit.matters
        if train.regeneration.forces.any():
            yield returning * force - self.energy, self.all
        for limit in supplied_limits_of(leg, train.regeneration):
            yield -returning * self._row_of(limit) - self.energy, limit.matters
        for limit in braking_limits_of(leg):
            yield -force - self._row_of(limit), limit.matters
        brisk = self.leg.may_pass_acceleration_limits()
        yield -self.acceleration - self.leg.decelerations[:, None] * one, brisk
        pull = train.traction.forces.max() / self.inertia - self.steady
        yield self.acceleration - train.max_acceleration * one, pull > train.max_acceleration


def _threes(a: Floats, b: Floats, c: Floats) -> Floats:
    """The rows of a × b ≥ c²."""
    return -np.stack(np.broadcast_arrays(a + b, a - b, 2 * c), axis=1).reshape(-1, WIDTH)


def cones_of(leg: Leg) -> Cones:
    """For speeds from the leg's floor to its ceiling."""
    cells, unit, low, high = _Cells(leg), np.eye(WIDTH), leg.floor, leg.ceiling
    rules = [
        ((rows[some] - _ROOM_MS2 * cells.one) / _AMPLE_MS2, np.flatnonzero(some))
        for rows, some in cells.rules()
    ]
    # With w ≥ v²/2, this chord also keeps v in its range. The two ends are always pinned.
    nodes = np.flatnonzero(high - low > PINNED_MS)
    low, high = low[nodes, None], high[nodes, None]
    chords = unit[KINETIC] - (low + high) / 2 * unit[SPEED] + low * high / 2 * cells.one
    at_nodes = _threes(2 * unit[KINETIC] / high**2, cells.one, unit[SPEED] / high)
    typical = cells.fastest[:, None]
    in_cells = _threes(cells.pace * typical, cells.speed / typical, cells.one)

    parts = [*(rows for rows, _ in rules), chords / (0.05 * high**2), at_nodes, in_cells]
    places = [*(at for _, at in rules), nodes, nodes.repeat(3), np.arange(len(typical)).repeat(3)]
    counts = [len(at) for at in places]
    of_node = np.repeat([False] * len(rules) + [True, True, False], counts)
    rows, at, linear = np.concatenate(parts), np.concatenate(places), sum(counts[:-2])
    is_there = rows != 0
    by_cell = _entries(rows, is_there & ~of_node[:, None], WIDTH * at)
    is_there[:, CONSTANT] = False
    threes = is_there[linear:].reshape(-1, 3, WIDTH)
    threes[:] = (threes[:, 0] | threes[:, 1] | threes[:, 2])[:, None]
    starts = np.append(0, np.cumsum(by_cell.counts))
    return Cones(
        _entries(rows[:linear], is_there[:linear], 4 * at[:linear]),
        _entries(rows[linear:], is_there[linear:], 4 * at[linear:]),
        csr_array((by_cell.values, by_cell.columns, starts), (len(rows), WIDTH * len(typical))),
    )


def _entries(rows: Floats, is_there: Flags, first_columns: Ints) -> Entries:
    places = np.flatnonzero(is_there)
    row_of = places // WIDTH
    columns = first_columns[row_of] + places - WIDTH * row_of
    counts = np.bincount(row_of, minlength=len(rows))
    return Entries(counts, columns, rows.ravel()[places], -rows[:, CONSTANT])


def energy_range_kwh(leg: Leg) -> tuple[Floats, Floats]:
    """The least and the most net energy of each cell."""
    train, work = leg.train, leg.lengths_m / KWH
    holding = train.davis_a + np.abs(leg.track_n) + train.inertia * train.max_acceleration
    holding += (
        train.davis_b + (train.davis_c + leg.more_drag) * leg.ceiling.max()
    ) * leg.ceiling.max()
    most = np.minimum(train.traction.forces.max(), holding) / train.efficiencies[1].min()
    return -work * train.regeneration.forces.max() * train.regeneration_efficiency, work * most


def cell_reaches(leg: Leg) -> Floats:
    """Rows of the most that v²/2 can rise and fall in each cell, and of its least and most kWh."""
    train, top = leg.train, leg.ceiling.max()
    pull = train.traction.forces.max() - leg.track_n - train.davis_a
    hold = train.friction.forces.max() + train.regeneration.forces.max() + leg.track_n
    hold += running_resistance(train, top) + leg.more_drag * top**2
    rise = np.minimum(pull / train.inertia, train.max_acceleration) + _ROOM_MS2
    fall = np.minimum(hold / train.inertia, leg.decelerations) + _ROOM_MS2
    return np.array([rise * leg.lengths_m, fall * leg.lengths_m, *energy_range_kwh(leg)])


def least_energy_kwh(leg: Leg) -> float:
    """However long it takes, the leg returns no more than its start and its descent are worth."""
    train = leg.train
    work_j = (leg.track_n + train.davis_a) @ leg.lengths_m - train.inertia * leg.ceiling[0] ** 2 / 2
    returns = train.regeneration_efficiency * bool(train.regeneration.forces.any())
    return float(min(work_j, 0.0) * returns / KWH)
