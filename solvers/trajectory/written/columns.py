"""What each column of a written trajectory model stands for, and its value in a run."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.programmes.changed import ChangedModel
from railopt.models.programmes.matrix import LinearProgramme
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.written import cells
from railopt.models.trajectory.written.milp import Source
from railopt.models.units import KN, KWH, TONNE
from railopt.solvers.trajectory.planner.run import Run

NO_NODE = -1
# A plan may break a rule by half of this share of its size, as rounding. The bound covers it.
ALLOWANCE = 4e-3
# Each of these families gives one of our variables in terms of those before it.
_TOTALS = {
    "arrival_node": "arrival",
    "departure_node": "departure",
    "total_energy": "energy",
    "total_time": "running_time",
}
_EQUATIONS = {"motion": "force"} | _TOTALS
# The judge allows no rounding in these.
_FIRM = ("earliest_departure",)
_EXCESSES = {"late_by": "lateness", "past_target": "over_target"}


class Prices(NamedTuple):
    per_second: float
    per_kwh: float
    size: float


class Substitution(NamedTuple):
    """All values are `matrix @ x + shift`, whatever x has where a column `is_defined`.

    The `rows` that define them then hold of themselves.
    """

    matrix: csr_array
    shift: Floats
    is_defined: Flags
    rows: Ints


class Columns:
    """`time`, `speed`, `kinetic` and `used` have a column a node, and the others one a cell.

    `cells` has the node that each cell starts at, and `nodes` the node of each column.
    """

    def __init__(self, changed: ChangedModel) -> None:
        self.changed, model = changed, changed.model
        self.source: Source = changed.origin.source
        self.layout: Layout = self.source.names.layout
        self.time, self.speed, self.kinetic, self.used, self.force, self.moving = map(
            changed.columns,
            (model.time, model.speed, model.kinetic, model.used, model.force, model.moving),
        )
        self.cells: Ints = np.flatnonzero(self.layout.lengths_m)
        self.nodes: Ints = np.full(len(changed.programme.costs), NO_NODE)
        for columns in self.of_nodes:
            self.nodes[columns] = np.arange(len(columns))
        self.nodes[self.force] = self.nodes[self.moving] = self.cells

    @property
    def of_nodes(self) -> tuple[Ints, ...]:
        return self.time, self.speed, self.kinetic, self.used

    @cached_property
    def is_physics(self) -> Flags:
        """For each row, whether it is one of ours on the cells."""
        return np.isin(self.changed.families, [family.__name__ for family in cells.FAMILIES])

    @cached_property
    def typical(self) -> Floats:
        """For each column, a change that matters about as much as a second of time."""
        layout = self.layout
        by_leg_t = [leg.train.inertia / TONNE for leg in layout.legs]
        inertias_t = np.repeat(by_leg_t, np.diff(layout.leg_node_starts))
        typical = np.ones(len(self.nodes))
        typical[self.kinetic] = 10.0
        typical[self.used] = inertias_t / 300
        typical[self.force] = inertias_t[self.cells] / 5
        typical[self.changed.columns(self.changed.model.energy)] = inertias_t.mean() / 300
        typical[self.changed.columns(self.changed.model.over_target)] = 1 / self._flat_out_s
        return typical

    @cached_property
    def _flat_out_s(self) -> float:
        return sum(leg.flat_out_s for leg in self.layout.legs)

    def sizes_of(self, rows: csr_array) -> Floats:
        """How far the typical change of one continuous column can move each row."""
        moved = abs(rows) @ diags_array(self.typical * ~self.changed.programme.is_whole)
        return np.asarray(np.maximum(moved.max(axis=1).toarray().ravel(), 1e-12))

    def widened(self, allowance: float) -> LinearProgramme:
        """The model, with this share of each rule's size allowed as rounding."""
        programme = self.changed.programme
        is_rule = ~self.is_physics & ~np.isin(self.changed.families, [*_TOTALS, *_EXCESSES, *_FIRM])
        allowed = allowance * self.sizes_of(programme.rows) * is_rule
        return programme._replace(
            row_lower=programme.row_lower - allowed, row_upper=programme.row_upper + allowed
        )

    @cached_property
    def prices(self) -> Prices:
        """About what the objective makes of a second, of a kWh, and of all the journeys."""
        changed = self.changed
        costs = np.abs(changed.programme.costs) * ~changed.programme.is_whole
        is_energy = np.zeros(len(costs), bool)
        is_energy[np.append(self.used, changed.columns(changed.model.energy))] = True
        per_kwh = float(costs[is_energy].max(initial=0.0))
        energy_kwh = sum(max(leg.energies_j(leg.ceiling)) for leg in self.layout.legs) / KWH
        power = max(energy_kwh, 1e-3) / self._flat_out_s
        per_second = float((costs * self.typical)[~is_energy].max()) + per_kwh * power
        per_second = per_second or power
        return Prices(
            per_second, per_kwh, per_kwh * energy_kwh + per_second * self._flat_out_s / 10
        )

    @cached_property
    def substitution(self) -> Substitution:
        """For the variables that one of our active equations defines, such as each arrival."""
        changed, width = self.changed, len(self.nodes)
        matrix, shift = eye_array(width, format="csr"), np.zeros(width)
        is_defined, rows = np.zeros(width, bool), []
        for family, name in _EQUATIONS.items():
            rows.append(np.flatnonzero(changed.families == family))
            equations = changed.programme.with_rows(rows[-1])
            is_own = np.zeros(width)
            is_own[changed.columns(changed.model.component(name))] = 1.0
            pivots = (equations.rows @ diags_array(is_own)).tocoo()
            pivots.eliminate_zeros()
            solving = coo_array((1 / pivots.data, (pivots.col, pivots.row)), pivots.shape[::-1])
            step = eye_array(width, format="csr") - solving @ equations.rows
            matrix, shift = step @ matrix, step @ shift + solving @ equations.row_upper
            is_defined[pivots.col] = True
        matrix = (matrix @ diags_array(1.0 * ~is_defined)).tocsr()
        return Substitution(matrix, shift, is_defined, np.concatenate(rows))

    def values_in(self, run: Run) -> Floats:
        """Of the columns of the nodes and the cells. The others are NaN."""
        layout, values = self.layout, np.full(len(self.nodes), np.nan)
        values[self.time], values[self.speed] = run.times_s, run.speeds
        values[self.kinetic] = run.speeds**2 / 2
        values[self.used] = run.used_kwh(layout)
        values[self.moving] = run.moving_s(layout)[self.cells]
        by_leg = zip(layout.legs, layout.by_leg(run.speeds), strict=True)
        values[self.force] = np.concatenate([leg.forces_n(own) for leg, own in by_leg]) / KN
        return values

    def with_totals(self, values: Floats) -> Floats:
        """The same values, with the calls' times, the totals and the lateness that follow."""
        values = values.copy()
        for family, name in (_TOTALS | _EXCESSES).items():
            rows = self.changed.own_rows(family)
            defined = self.changed.columns(self.changed.model.component(name))
            values[defined] = 0.0
            limits = np.where(np.isfinite(rows.row_lower), rows.row_lower, rows.row_upper)
            needed = (limits - rows.rows @ values) / rows.rows[:, defined].diagonal()
            values[defined] = np.maximum(needed, 0.0 if family in _EXCESSES else -np.inf)
        return values
