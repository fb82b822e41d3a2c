"""The LP that is left of a written model once its binaries are fixed, by the interior-point method.

HiGHS's simplex method takes ten times as long on these chains of cells.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.matrix import LinearProgramme
from railopt.solvers.engines.conic import ConicProgramme, solve_conic
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.written.columns import NO_NODE
from railopt.solvers.trajectory.written.spans import Spans

_ACCURACY = 1e-6
# The start is far from feasible, so the method begins as if the cost were this many times larger.
_ROUGH_START = 30
# As multiples of each column's typical change: the slack that is ample in a cell and in the master.
_AMPLE_IN_A_CELL, _AMPLE_IN_THE_MASTER = 0.3, 1.0
# The method needs room inside its rows, and flat out has none.
_ROOM = 1e-7
# A variable of the master in more rows than this is eliminated last.
_FEW_ROWS = 30


class CellSolution(NamedTuple):
    """`weights` go with the spans' rows. The master's rows were broken by `breach` in all."""

    values: Floats
    weights: Floats
    breach: float
    converged: bool


class CellLp:
    """`size` is about that of the objective."""

    def __init__(self, spans: Spans, size: float) -> None:
        self._spans, self._size, whole = spans, size, spans.whole
        self._scales = 1 / (_AMPLE_IN_A_CELL * spans.columns.sizes_of(spans.inner))
        self._inner = diags_array(self._scales) @ spans.inner
        self._is_free = (whole.upper - whole.lower > 1e-4 * spans.columns.typical) & ~whole.is_whole
        columns = spans.columns
        self._substitution = columns.substitution
        self._is_free &= ~self._substitution.is_defined
        # The rows hold these in, and their bounds are so far off that they would only slow it down.
        has_lower = self._is_free & np.isfinite(whole.lower)
        has_lower[np.append(columns.time, columns.used)] = False
        has_upper = self._is_free & np.isfinite(whole.upper)
        has_upper[np.concatenate([columns.time, columns.used, columns.moving])] = False
        has_lower |= self._is_free & spans.is_master & np.isfinite(whole.lower)
        has_upper |= self._is_free & spans.is_master & np.isfinite(whole.upper)
        units = diags_array(1 / (_AMPLE_IN_A_CELL * columns.typical), format="csr")
        below, above = units[np.flatnonzero(has_upper)], -units[np.flatnonzero(has_lower)]
        self._bounds = vstack([below, above], format="csr")
        self._bound_limits = np.append(below @ whole.upper, above @ whole.lower)

    def solve(
        self,
        master: LinearProgramme,
        start: Floats,
        per_breach: float,
        is_over: Callable[[], bool],
    ) -> CellSolution:
        """With the master's rows and costs, and its binaries as they are in the `start`.

        The master's rows may be broken, at this price for each typical change.
        """
        spans = self._spans
        master = self._substituted(master)
        rows, limits = self._master_rows(master, start)
        width, breaches = len(start), len(limits)
        unit = _ROUGH_START * self._size / width / per_breach
        elastic = eye_array(breaches, format="csr")
        fixed_rows = vstack([self._inner, self._bounds], format="csr")
        fixed_rows.resize(fixed_rows.shape[0], width + breaches)
        all_rows = vstack(
            [
                fixed_rows,
                hstack([rows, -unit / _AMPLE_IN_THE_MASTER * elastic], format="csr"),
                hstack([csr_array((breaches, width)), -elastic], format="csr"),
            ],
            format="csr",
        )
        all_limits = np.concatenate(
            [spans.limits * self._scales + _ROOM, self._bound_limits, limits, np.zeros(breaches)]
        )
        programme = ConicProgramme(
            all_rows,
            all_limits,
            len(all_limits),
            np.append(master.costs, np.full(breaches, per_breach * unit)),
            np.append(start, np.zeros(breaches)),
            np.append(width + np.arange(breaches), self._order(rows, start)),
        )
        found = solve_conic(programme, _ROUGH_START * self._size, _ACCURACY / _ROUGH_START, is_over)
        weights = found.multipliers[: len(spans.limits)] * self._scales
        values = self._substitution.matrix @ found.point[:width] + self._substitution.shift
        return CellSolution(
            values, weights, float(found.point[width:].sum() * unit), found.converged
        )

    def _substituted(self, master: LinearProgramme) -> LinearProgramme:
        """Without the variables that an equation defines. Equations slow the method down."""
        matrix, shift, _, _ = self._substitution
        rows, known = master.rows @ matrix, master.rows @ shift
        rows.data[np.abs(rows.data) < 1e-12] = 0.0
        rows.eliminate_zeros()
        return master._replace(
            rows=rows,
            row_lower=master.row_lower - known,
            row_upper=master.row_upper - known,
            costs=master.costs @ matrix,
        )

    def _master_rows(self, master: LinearProgramme, start: Floats) -> tuple[csr_array, Floats]:
        """Scaled, as `rows @ x <= limits`, and without those that the binaries switch off."""
        fixed = master._replace(
            lower=np.where(self._is_free, master.lower, start),
            upper=np.where(self._is_free, master.upper, start),
        )
        live = fixed.with_rows(
            np.flatnonzero(fixed.can_bind() & (abs(master.rows) @ self._is_free > 0))
        )
        sizes = self._spans.columns.sizes_of(live.rows @ diags_array(1.0 * self._is_free))
        below, above = (
            np.flatnonzero(np.isfinite(own)) for own in (live.row_upper, live.row_lower)
        )
        scales = np.append(1 / sizes[below], -1 / sizes[above]) / _AMPLE_IN_THE_MASTER
        rows = diags_array(scales) @ live.rows[np.append(below, above)]
        return rows.tocsr(), scales * np.append(live.row_upper[below], live.row_lower[above])

    def _order(self, master_rows: csr_array, start: Floats) -> Ints:
        """The cells first, and then the events by their times, which fills in least."""
        spans, nodes = self._spans, self._spans.columns.nodes
        counts = np.bincount(master_rows.indices, minlength=len(start))
        stages = np.where(spans.is_master, 2, 0)
        stages[nodes == NO_NODE] = np.where(counts[nodes == NO_NODE] > _FEW_ROWS, 3, 1)
        times_s = np.where(stages == 2, start[spans.columns.time[nodes]], 0.0)
        order = np.lexsort((-np.arange(len(start)), nodes, times_s, stages))
        return order[self._is_free[order]]

    def start_at(self, values: Floats) -> Floats:
        """Values for all columns, near a solution of the master's."""
        spans, columns, layout = self._spans, self._spans.columns, self._spans.columns.layout
        run = Run(*np.zeros((2, len(layout.nodes_m))))
        event_times_s = values[columns.time[spans.events]]
        for leg, first in zip(layout.legs, layout.leg_node_starts.tolist(), strict=False):
            nodes = slice(first, first + len(leg.nodes_m))
            events = slice(*spans.events.searchsorted([nodes.start, nodes.stop]))
            times_s = event_times_s[events]
            share = np.clip(leg.flat_out_s / max(times_s[-1] - times_s[0], 1e-9), 0.3, 0.9)
            speeds = leg.drivable(share * leg.ceiling)
            elapsed_s = leg.elapsed_s(speeds)
            run.put(
                nodes,
                Run(speeds, np.interp(elapsed_s, elapsed_s[spans.events[events] - first], times_s)),
            )
        guess = columns.values_in(run)
        start = np.where(np.isnan(guess), values, guess)
        start = np.where(spans.whole.is_whole, np.round(start), start)
        return np.asarray(np.clip(start, spans.whole.lower, spans.whole.upper))
