"""Solves a model of times together with the cells of some of its legs."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, vstack

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.models.trajectory.cell import cell_energies_j
from railopt.models.trajectory.formulations.cones import (
    CONSTANT,
    ENERGY,
    KINETIC,
    PINNED_MS,
    TIME,
    Cones,
)
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KWH
from railopt.solvers.engines.conic import ConicProgramme, solve_conic
from railopt.solvers.trajectory.legs.certificate import Certificate

# How a model names the variables that it has at a node: (name, node).
NAMES = {"time": TIME, "kinetic": KINETIC, "energy": ENERGY}
# A slack of this many seconds, or kWh, is ample in a model's own rows.
_AMPLE = 10.0


class LegCells(NamedTuple):
    """A leg whose nodes are numbered from `first`, with speeds and times to start from.

    `costs` has a row a node, of prices on its four variables.
    """

    first: int
    leg: Leg
    cones: Cones
    speeds: Floats
    times_s: Floats
    costs: Floats | None = None


class Driven(NamedTuple):
    """A leg's speeds, the time at which it moves on from each node, and its multipliers."""

    cells: LegCells
    speeds: Floats
    times_s: Floats
    multipliers: Floats

    def certificate(self) -> Certificate:
        return Certificate(self.cells.leg, self.cells.cones, self.multipliers, self.speeds)


class Joint(NamedTuple):
    """`values` and `prices` go with the model's variables and rows. Ties broke by `breach`."""

    legs: list[Driven]
    values: Floats
    prices: Floats
    breach: float
    converged: bool
    work: float


class Scales(NamedTuple):
    """About the size of the objective, the share of it to solve to, and the price of a breach."""

    size: float
    accuracy: float
    per_breach: float


def _first_point(cells: LegCells) -> tuple[Floats, Floats]:
    """A row a node: its variables, a little inside their range, and which of them are free."""
    leg, room = cells.leg, cells.leg.ceiling - cells.leg.floor
    speeds = np.clip(cells.speeds, leg.floor + 0.1 * room, leg.ceiling - 0.1 * room)
    speeds = np.where(room > PINNED_MS, speeds, leg.ceiling)
    used = cell_energies_j(leg.train, leg.nodes_m, speeds, leg.forces_n(speeds))
    energy = np.append(0.0, np.cumsum(used[0] - used[1])) / KWH
    free = np.ones((len(room), 4))
    free[room <= PINNED_MS, KINETIC:ENERGY] = free[0, ENERGY] = 0
    return np.column_stack([cells.times_s, speeds**2 / 2, speeds, energy]), free


def _cell_rows(cones: Cones, columns: Ints, size: int, linear: bool) -> tuple[csr_array, Floats]:
    part = slice(cones.linear) if linear else slice(cones.linear, None)
    rows, present = cones.rows[part, :CONSTANT], cones.rows[part, :CONSTANT] != 0
    if not linear:
        present = present.reshape(-1, 3, CONSTANT).any(axis=1).repeat(3, axis=0)
    at = np.hstack([columns[:-1], columns[1:]])[cones.cells[part]]
    starts = np.append(0, np.cumsum(present.sum(axis=1)))
    matrix = csr_array((rows[present], at[present], starts), shape=(len(rows), size))
    return matrix, -cones.rows[part, CONSTANT]


def solve_jointly(
    model: SparseModel,
    fixed: Mapping[int, int],
    start: Floats,
    legs: Sequence[LegCells],
    scales: Scales,
    is_over: Callable[[], bool],
) -> Joint:
    """The cells take the place of the model's cuts, and its ties may be broken at a price.

    `fixed` must hold every binary. `start` has a guess for each of the model's variables.
    """
    own, (lower, upper) = model.matrix(fixed, without=Kind.CUT), model.bounds(fixed)
    count, free = len(lower), upper - lower > 1e-9
    # Times may pass their upper bounds at a price too, and cells keep their own ranges.
    firsts = np.cumsum([0, *(len(cells.speeds) for cells in legs)])
    columns = count + np.arange(4 * firsts[-1]).reshape(-1, 4)
    nodes = np.concatenate([cells.first + np.arange(len(cells.speeds)) for cells in legs])
    when, is_time, bounded = np.full(count, -np.inf), np.zeros(count, bool), free.copy()
    for key, column in model.index.items():
        if isinstance(key, tuple) and key[0] in NAMES:
            place, is_time[column] = int(nodes.searchsorted(key[1])), key[0] == "time"
            when[column] = start[model.index["time", key[1]]]
            if place < len(nodes) and nodes[place] == key[1]:
                columns[place, NAMES[key[0]]], bounded[column] = (
                    column,
                    free[column] and is_time[column],
                )

    above, below = (np.flatnonzero(bounded & np.isfinite(limit)) for limit in (upper, lower))
    unit, is_tie = eye_array(count, format="csr"), np.array(model.kinds, int) == Kind.TIE
    used = np.flatnonzero(abs(own.rows) @ free)
    rows = vstack([own.rows[used], unit[above], -unit[below]], format="coo")
    limits = np.concatenate([own.upper[used], upper[above], -lower[below]])
    ties = np.flatnonzero(np.append(is_tie[own.numbers[used]], is_time[above]))
    size = count + columns.size + len(ties)
    breaches, height = np.arange(size - len(ties), size), len(limits) + len(ties)
    places = (
        np.concatenate([rows.row, ties, np.arange(len(limits), height)]),
        np.concatenate([rows.col, breaches, breaches]),
    )
    # A breach is counted in what it costs, which keeps its multiplier near the others.
    per_unit = scales.size / size / scales.per_breach
    values = np.concatenate([rows.data / _AMPLE, *np.outer([-per_unit / _AMPLE, -1], ties >= 0)])
    parts = [(coo_array((values, places), shape=(height, size)).tocsr(), limits / _AMPLE)]
    parts[0] = parts[0][0], np.append(parts[0][1], np.zeros(len(ties)))
    by_leg = np.split(columns, firsts[1:-1])
    for linear in (True, False):
        parts += [_cell_rows(c.cones, at, size, linear) for c, at in zip(legs, by_leg, strict=True)]

    point, costs, is_free = np.zeros(size), np.zeros(size), np.zeros(size, bool)
    point[:count], costs[:count], is_free[:count] = np.clip(start, lower, upper), model.costs, free
    costs[breaches], is_free[breaches] = scales.per_breach * per_unit, True
    ranks = np.append(when, np.full(size - count, -np.inf))
    for cells, at in zip(legs, by_leg, strict=True):
        (guess, movable), shared = _first_point(cells), at < count
        given = shared & ~is_free[at] & (np.arange(4) == TIME)
        point[at], is_free[at] = np.where(given, point[at], guess), (movable > 0) & ~given
        costs[at] += 0.0 if cells.costs is None else cells.costs
        # Nodes that the model does not see go first, and the others by time: that fills in least.
        ranks[at] = np.where(shared.any(axis=1), cells.times_s, -1e300)[:, None]
    order = np.flatnonzero(is_free)
    order = order[np.argsort(ranks[order], kind="stable")]

    heights = np.cumsum([len(limit) for _, limit in parts])
    programme = ConicProgramme(
        vstack([matrix for matrix, _ in parts], format="csr"),
        np.concatenate([limit for _, limit in parts]),
        int(heights[len(legs)]),
        *(costs, point, order),
    )
    point, multipliers, converged, work = solve_conic(programme, *scales[:2], is_over)
    prices, (first, *rest) = np.zeros(len(is_tie)), np.split(multipliers, heights[:-1])
    prices[own.numbers[used]] = first[: len(used)] / _AMPLE
    driven = [
        Driven(
            cells,
            np.clip(np.sqrt(2 * np.abs(point[at[:, KINETIC]])), cells.leg.floor, cells.leg.ceiling),
            point[at[:, TIME]],
            np.append(rest[index], rest[len(legs) + index]),
        )
        for index, (cells, at) in enumerate(zip(legs, by_leg, strict=True))
    ]
    breach = float(point[breaches].sum() * per_unit)
    return Joint(driven, point[:count], prices, breach, converged, work)
