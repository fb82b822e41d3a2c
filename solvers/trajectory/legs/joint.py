"""Solves a model of times together with the cells of some of its legs."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.sparse import Kind, Matrix, SparseModel
from railopt.models.trajectory.cell import cell_energies_j
from railopt.models.trajectory.formulations.cones import (
    ENERGY,
    KINETIC,
    TIME,
    Cones,
    Entries,
)
from railopt.models.trajectory.formulations.force_limits import PINNED_MS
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


class JointProgramme:
    """A model of times and the cells of some of its legs, as one `conic` programme.

    The cells take the place of the model's cuts, and its ties may be broken at a price. The columns
    are the model's variables, then four for each node of the cells, and then the breaches.
    """

    def __init__(
        self,
        model: SparseModel,
        fixed: Mapping[int, int],
        start: Floats,
        legs: Sequence[LegCells],
        scales: Scales,
    ) -> None:
        """`fixed` must hold every binary. `start` has a guess for each of the model's variables."""
        self._model, self._legs, self._scales = model, legs, scales
        self._lower, self._upper = model.bounds(fixed)
        self._is_free = self._upper - self._lower > 1e-9
        self._find_columns(start)
        parts = [self._model_rows(model.matrix(fixed, without=Kind.CUT))]
        for of_legs in ([each.cones.linear for each in legs], [each.cones.conic for each in legs]):
            for entries, columns in zip(of_legs, self._leg_columns, strict=True):
                parts.append(entries._replace(columns=columns.ravel()[entries.columns]))
        self._heights = np.cumsum([len(part.limits) for part in parts])
        counts, columns, values, limits = map(np.concatenate, zip(*parts, strict=True))
        starts = np.append(0, np.cumsum(counts))
        rows = csr_array((values, columns, starts), shape=(len(limits), self._width))
        linear = int(self._heights[len(legs)])
        self.conic = ConicProgramme(rows, limits, linear, *self._costs_start_and_order(start))

    def _find_columns(self, start: Floats) -> None:
        """A node's variable shares the column of the model's, where the model has one."""
        model, count = self._model, len(start)
        nodes = np.concatenate([cells.first + np.arange(len(cells.speeds)) for cells in self._legs])
        columns = count + np.arange(4 * len(nodes)).reshape(-1, 4)
        self._times_s = np.full(count, -np.inf)
        self._is_time = np.zeros(count, bool)
        self._keeps_bounds = self._is_free.copy()
        for key, column in model.index.items():
            if isinstance(key, tuple) and key[0] in NAMES:
                name, node = key
                self._is_time[column] = name == "time"
                self._times_s[column] = start[model.index["time", node]]
                place = int(nodes.searchsorted(node))
                if place < len(nodes) and nodes[place] == node:
                    columns[place, NAMES[name]] = column
                    # The cells keep their own ranges of speed and energy.
                    self._keeps_bounds[column] &= name == "time"
        self._first_breach = count + columns.size
        firsts = np.cumsum([len(cells.speeds) for cells in self._legs])
        self._leg_columns = np.split(columns, firsts[:-1])

    def _model_rows(self, matrix: Matrix) -> Entries:
        """Its rows and bounds. Ties and latest times get a breach, which is at least zero."""
        own, count = matrix.rows, matrix.rows.shape[0]
        row_of = np.repeat(np.arange(count), np.diff(own.indptr))
        is_moved = self._is_free[own.indices] & (own.data != 0)
        is_used = np.bincount(row_of[is_moved], minlength=count) > 0
        is_kept = is_used[row_of]
        self._row_numbers = matrix.numbers[is_used]
        above = np.flatnonzero(self._keeps_bounds & np.isfinite(self._upper))
        below = np.flatnonzero(self._keeps_bounds & np.isfinite(self._lower))
        limits = np.concatenate([matrix.upper[is_used], self._upper[above], -self._lower[below]])
        is_tie = np.array(self._model.kinds, int)[self._row_numbers] == Kind.TIE
        ties = np.flatnonzero(np.append(is_tie, self._is_time[above]))
        self._width = self._first_breach + len(ties)
        # A breach is counted in what it costs, which keeps its multiplier near the others.
        self._breach_unit = self._scales.size / self._width / self._scales.per_breach
        breaches = np.arange(self._first_breach, self._width)
        further = np.arange(len(self._row_numbers), len(limits) + len(ties))
        rows = np.concatenate([(np.cumsum(is_used) - 1)[row_of[is_kept]], further, ties])
        columns = np.concatenate([own.indices[is_kept], above, below, breaches, breaches])
        factors = np.array([1, -1, -_AMPLE, -self._breach_unit])
        values = np.repeat(factors, [len(above), len(below), len(ties), len(ties)])
        values = np.append(own.data[is_kept], values) / _AMPLE
        order = np.argsort(rows, kind="stable")
        limits = np.append(limits / _AMPLE, np.zeros(len(ties)))
        return Entries(
            np.bincount(rows, minlength=len(limits)), columns[order], values[order], limits
        )

    def _costs_start_and_order(self, start: Floats) -> tuple[Floats, Floats, Ints]:
        count, breaches = len(start), slice(self._first_breach, None)
        costs, point = np.zeros((2, self._width))
        costs[:count] = self._model.costs
        costs[breaches] = self._scales.per_breach * self._breach_unit
        point[:count] = np.clip(start, self._lower, self._upper)
        is_free = np.zeros(self._width, bool)
        is_free[:count] = self._is_free
        is_free[breaches] = True
        ranks = np.append(self._times_s, np.full(self._width - count, -np.inf))
        for cells, columns in zip(self._legs, self._leg_columns, strict=True):
            guess, is_movable = _first_point(cells)
            is_shared = columns < count
            is_given = is_shared & ~is_free[columns] & (np.arange(4) == TIME)
            point[columns] = np.where(is_given, point[columns], guess)
            is_free[columns] = (is_movable > 0) & ~is_given
            if cells.costs is not None:
                costs[columns] += cells.costs
            # Nodes that the model does not see go first, and the others by time: least fill-in.
            ranks[columns] = np.where(is_shared.any(axis=1), cells.times_s, -1e300)[:, None]
        free = np.flatnonzero(is_free)
        return costs, point, free[np.argsort(ranks[free], kind="stable")]

    def solve(self, is_over: Callable[[], bool]) -> Joint:
        size, accuracy, _ = self._scales
        point, multipliers, converged, work = solve_conic(self.conic, size, accuracy, is_over)
        of_model, *of_legs = np.split(multipliers, self._heights[:-1])
        prices = np.zeros(len(self._model.kinds))
        prices[self._row_numbers] = of_model[: len(self._row_numbers)] / _AMPLE
        driven = []
        for index, (cells, columns) in enumerate(zip(self._legs, self._leg_columns, strict=True)):
            speeds = np.sqrt(2 * np.abs(point[columns[:, KINETIC]]))
            speeds = np.clip(speeds, cells.leg.floor, cells.leg.ceiling)
            own = np.append(of_legs[index], of_legs[len(self._legs) + index])
            driven.append(Driven(cells, speeds, point[columns[:, TIME]], own))
        breach = float(point[self._first_breach :].sum() * self._breach_unit)
        return Joint(driven, point[: len(self._lower)], prices, breach, converged, work)
