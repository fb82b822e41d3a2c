"""A changed model's rules and objective in one order, as the planner's driving takes them."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.changed import USERS
from railopt.models.programmes.matrix import LinearProgramme
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.models.trajectory.written import ordering, tracks
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.written.columns import NO_NODE, Columns

# Speed is linearised in v²/2, whose slope at a stand has no limit.
_SLOWEST_TOUCH_MS = 0.3
_OF_SIGNALLING = (*ordering.FAMILIES, tracks.overhang)


class ChangedRules(Timing):
    """The timing model, with the written model's rows in place of the instance's.

    The binaries stay as they are in `values`. The signalling is left to the driving, which holds
    each train to its real braking curve. A row is held tighter by its entry of `margins`.
    """

    def __init__(self, columns: Columns, values: Floats, curves: Curves) -> None:
        self.columns, self.values, changed = columns, values, columns.changed
        instance = columns.layout.instance
        # The instance's own times are the model's rows here, so they must not be held twice.
        lenient = replace(
            instance.objective,
            per_kwh=0.0,
            per_delay_second=1.0,
            most_time_s=None,
            most_delay_s=None,
        )
        super().__init__(
            replace(columns.layout, instance=instance.unchecked(objective=lenient)), curves
        )
        self.like_per_kwh *= columns.prices.per_second / self.per_second
        self.per_second, self.per_kwh, self.size = columns.prices
        is_signalling = np.isin(changed.families, [each.__name__ for each in _OF_SIGNALLING])
        users = changed.programme.rows[changed.users_rows]
        if np.isin(changed.columns(changed.model.claim), users.indices).any():
            is_signalling[:] = False
        self.rows: Ints = np.flatnonzero(~columns.is_physics & ~is_signalling)
        self.margins = np.zeros(len(changed.families))
        self.near = Run(np.sqrt(2 * np.abs(values[columns.kinetic])), values[columns.time])
        self._note_holds()

    def _note_holds(self) -> None:
        """A train may have to lose time on its way to any node whose time a row looks at."""
        changed, columns = self.columns.changed, self.columns
        can_hold = np.isin(
            changed.families, [USERS, "earliest_departure", "earliest_arrival", "closure"]
        )
        rows = changed.programme.rows[np.flatnonzero(can_hold)] @ columns.substitution.matrix
        nodes = columns.nodes[np.intersect1d(rows.indices, columns.time)]
        self.windows.crossings = self.windows.crossings.only(self.windows.crossings.enter < 0)
        self.windows.holds = self.windows.marks = np.setdiff1d(nodes, self.call_nodes[::2])
        self.windows.earliest_s[self.windows.holds] = np.inf

    def rules(self, allowance: float = 0.0) -> LinearProgramme:
        """The rows that a plan must keep, with their margins, and the binaries fixed."""
        programme = self.columns.widened(allowance)
        return programme._replace(
            row_lower=programme.row_lower + self.margins,
            row_upper=programme.row_upper - self.margins,
            lower=np.where(programme.is_whole, np.round(self.values), programme.lower),
            upper=np.where(programme.is_whole, np.round(self.values), programme.upper),
        ).with_rows(self.rows)

    def time(self, model: SparseModel, node: Hashable) -> int:
        assert isinstance(node, int)
        column, programme = self.columns.time[node], self.columns.changed.programme
        return model.variable(("time", node), programme.lower[column], programme.upper[column])

    def model(
        self, events: Collection[int] = (), in_cells: Collection[int] | None = None
    ) -> SparseModel:
        """For a solve with every leg in cells. Speeds are linearised at the `near` run."""
        model, rules = SparseModel(), self._linearised()
        for node in {*self.call_nodes.tolist(), *self.windows.marks.tolist()}:
            self.time(model, node)
        used = np.union1d(rules.rows.indices, np.flatnonzero(rules.costs)).tolist()
        variables = {column: self._variable(model, rules, column) for column in used}
        for column, variable in variables.items():
            model.costs[variable] = float(rules.costs[column])
        model.offset = rules.offset
        scales = 1 / self.columns.sizes_of(rules.rows)
        for row in np.flatnonzero(np.diff(rules.rows.indptr)).tolist():
            own = slice(*rules.rows.indptr[row : row + 2])
            columns = [variables[column] for column in rules.rows.indices[own].tolist()]
            for limit, sign in ((rules.row_upper[row], 1), (rules.row_lower[row], -1)):
                if np.isfinite(limit):
                    factor = sign * scales[row]
                    terms = dict(
                        zip(columns, (factor * rules.rows.data[own]).tolist(), strict=True)
                    )
                    model.row("written", terms, factor * limit, Kind.TIE)
        return model

    def _variable(self, model: SparseModel, rules: LinearProgramme, column: int) -> int:
        node = int(self.columns.nodes[column])
        if node == NO_NODE:
            return model.variable(("written", column), rules.lower[column], rules.upper[column])
        time = self.time(model, node)
        if column == self.columns.time[node]:
            return time
        if column == self.columns.kinetic[node]:
            return self.kinetic(model, node)
        return model.variable(("energy", node), rules.lower[column], rules.upper[column])

    def _linearised(self) -> LinearProgramme:
        """The rules that can bind, in times, energies, v²/2 and the model's further variables."""
        rules, (defining, defined_shift, _, _) = self.rules(), self.columns.substitution
        rules = self._with_speed_limits_squared(rules.with_rows(np.flatnonzero(rules.can_bind())))
        tangents, tangent_shift = self._tangents()
        matrix, shift = defining @ tangents, defining @ tangent_shift + defined_shift
        rows, known = rules.rows @ matrix, rules.rows @ shift
        rows.data[np.abs(rows.data) < 1e-12] = 0.0
        rows.eliminate_zeros()
        return rules._replace(
            rows=rows,
            row_lower=rules.row_lower - known,
            row_upper=rules.row_upper - known,
            costs=rules.costs @ matrix,
            offset=rules.cost_of(shift),
        )

    def _with_speed_limits_squared(self, rules: LinearProgramme) -> LinearProgramme:
        """A limit on one speed is exactly one on its v²/2, which needs no linearising."""
        columns, rows = self.columns, rules.rows.copy()
        lower, upper = rules.row_lower.copy(), rules.row_upper.copy()
        single = np.flatnonzero(np.diff(rows.indptr) == 1)
        single = single[np.isin(rows.indices[rows.indptr[single]], columns.speed)]
        entries = rows.indptr[single]
        ends = np.sort([lower[single], upper[single]] / rows.data[entries], axis=0)
        lower[single], upper[single] = ends * np.abs(ends) / 2
        rows.indices[entries] = columns.kinetic[columns.nodes[rows.indices[entries]]]
        rows.data[entries] = 1.0
        return rules._replace(rows=rows, row_lower=lower, row_upper=upper)

    def _tangents(self) -> tuple[csr_array, Floats]:
        """All values as `matrix @ x + shift`, with no speed, time in motion or binary in x."""
        columns, speeds, width = self.columns, self.near.speeds, len(self.columns.nodes)
        is_whole, cells = columns.changed.programme.is_whole, columns.cells
        per_kinetic = 1 / np.maximum(speeds, _SLOWEST_TOUCH_MS)
        moving_s = self.near.moving_s(self.layout)[cells]
        per_speed = -moving_s / np.maximum(speeds[cells] + speeds[cells + 1], _SLOWEST_TOUCH_MS)
        terms = [(columns.speed, np.arange(len(speeds)), per_kinetic)]
        terms += [(columns.moving, end, per_speed * per_kinetic[end]) for end in (cells, cells + 1)]
        targets, nodes, slopes = map(np.concatenate, zip(*terms, strict=True))
        changes = coo_array((slopes, (targets, columns.kinetic[nodes])), (width, width)).tocsr()
        at_near = columns.values_in(self.near)
        is_replaced = np.isin(np.arange(width), targets)
        shift = np.where(is_replaced, at_near - changes @ np.nan_to_num(at_near), 0.0)
        shift[is_whole] = np.round(self.values[is_whole])
        return (diags_array(1.0 * ~(is_replaced | is_whole)) + changes).tocsr(), shift

    def cost_of(self, run: Run) -> tuple[float, float]:
        """Of the plan that was scheduled last."""
        cost = self.columns.changed.programme.cost_of(self.values)
        return cost, max(abs(cost), self.per_second)
