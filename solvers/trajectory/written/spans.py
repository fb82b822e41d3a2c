"""Splits a written model in two, for Benders' decomposition.

An *event* is a node that a rule of the timetable, of the signalling or of the user looks at. The
*master* has those rules, all the binaries, and the variables at the events. A *span* is the cells
from one event to the next. A weighted sum of a span's rows is a *cut* in the master's variables.
"""

import math

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.programmes.matrix import LinearProgramme
from railopt.solvers.trajectory.written.columns import ALLOWANCE, NO_NODE, Columns

# A term that is a smaller share of a cut's largest would upset the solver. Those in time cannot be
# dropped, so every cut gets this much of the span's least time added to it.
_LEAST_TERM = 2e-5


def _first_nodes(rows: csr_array, nodes: Ints) -> Ints:
    """The first node that each row has a column of. A cell's rows so go to its start."""
    firsts = np.full(rows.shape[0], len(nodes))
    np.minimum.at(
        firsts, np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr)), nodes[rows.indices]
    )
    return firsts


class Spans:
    """`inner @ x <= limits` are the spans' rows. `master` is over all columns, and uses few."""

    def __init__(self, columns: Columns) -> None:
        self.columns, changed = columns, columns.changed
        self.whole = whole = columns.widened(ALLOWANCE)
        self.is_master = self._master_columns()
        is_inner = abs(whole.rows) @ ~self.is_master > 0
        self.master_rows: Ints = np.flatnonzero(~is_inner)
        self.master = whole.with_rows(self.master_rows)
        # The forces are written out, which leaves no equation among the spans' rows.
        substitution = columns.substitution
        is_inner[substitution.rows] = False
        below = np.flatnonzero(is_inner & np.isfinite(whole.row_upper))
        above = np.flatnonzero(is_inner & np.isfinite(whole.row_lower))
        inner = vstack([whole.rows[below], -whole.rows[above]], format="csr")
        self.inner: csr_array = inner @ substitution.matrix
        limits = np.append(whole.row_upper[below], -whole.row_lower[above])
        self.limits = limits - inner @ substitution.shift
        self.families = changed.families[np.append(below, above)]
        self.is_upper = np.arange(len(self.limits)) < len(below)
        self.events: Ints = np.flatnonzero(self.is_master[columns.time])
        self._nodes = _first_nodes(inner, columns.nodes)
        self._span_of_row = self.events.searchsorted(self._nodes, "right") - 1
        least_s = np.zeros(len(columns.time))
        least_s[columns.cells] = whole.lower[columns.moving]
        self._flat_out_s = np.add.reduceat(least_s, self.events)

    def _master_columns(self) -> Flags:
        columns, whole = self.columns, self.whole
        is_master = (columns.nodes == NO_NODE) | (whole.costs != 0)
        is_master[whole.rows[np.flatnonzero(~columns.is_physics)].indices] = True
        is_event = np.zeros(len(columns.time), bool)
        is_event[columns.nodes[is_master & (columns.nodes != NO_NODE)]] = True
        is_event[columns.layout.call_nodes] = True
        is_event[columns.cells[is_master[columns.force] | is_master[columns.moving]] + 1] = True
        for of_nodes in columns.of_nodes:
            is_master[of_nodes[is_event]] = True
        return np.asarray(is_master)

    def plain_cuts(self) -> list[tuple[csr_array, Floats]]:
        """Each span's least time, its least energy, and the most that its speed can change."""
        of_family = [
            (self.families == "standing") & self._has(self.columns.moving),
            (self.families == "acceleration_limit") & self.is_upper,
            (self.families == "acceleration_limit") & ~self.is_upper,
            self._first_of_each_cell("regeneration_limit"),
        ]
        return [self.cuts(chosen.astype(float)) for chosen in of_family]

    def _has(self, columns: Ints) -> Flags:
        return np.asarray(abs(self.inner[:, columns]).sum(axis=1) > 0)

    def _first_of_each_cell(self, family: str) -> Flags:
        rows, chosen = np.flatnonzero(self.families == family), np.zeros(len(self.limits), bool)
        chosen[rows[np.unique(self._nodes[rows], return_index=True)[1]]] = True
        return chosen

    def cuts(self, weights: Floats) -> tuple[csr_array, Floats]:
        """Each span's rows summed with these weights, as `rows @ x <= limits`.

        Any weights give valid cuts, since each inner column is put where it loosens the sum most.
        """
        count = len(self.events)
        places = self._span_of_row, np.arange(len(weights))
        summing = coo_array((weights, places), shape=(count, len(weights))).tocsr()
        sums = (summing @ self.inner).tocoo()
        sizes = np.zeros(count)
        moves = np.abs(sums.data) * self.columns.typical[sums.col] * self.is_master[sums.col]
        np.maximum.at(sizes, sums.row, moves)
        spans, columns, values = self._with_times_at_the_ends(sums, _LEAST_TERM * sizes)
        limits = summing @ self.limits - _LEAST_TERM * sizes * self._flat_out_s
        is_kept = self.is_master[columns]
        is_kept &= np.abs(values) * self.columns.typical[columns] > _LEAST_TERM / 2 * sizes[spans]
        bounds = np.where(values > 0, self.whole.lower[columns], self.whole.upper[columns])
        limits -= np.bincount(spans[~is_kept], (values * bounds)[~is_kept], count)
        useful = np.flatnonzero((sizes > 0) & np.isfinite(limits))
        is_kept &= sizes[spans] > 0
        scaled = values[is_kept] / sizes[spans[is_kept]]
        rows = coo_array((scaled, (spans[is_kept], columns[is_kept])), (count, len(self.is_master)))
        return rows.tocsr()[useful], limits[useful] / sizes[useful]

    def _with_times_at_the_ends(self, sums: coo_array, more: Floats) -> tuple[Ints, Ints, Floats]:
        """The sums' terms, with `more` of a price on each span's time, and with no inner time.

        An inner time lies between its span's two, and a cell's time in motion is under the span's.
        Their own bounds are a day apart, and would turn the weights' rounding into seconds.
        """
        spans, columns, values = sums.row, sums.col, sums.data
        starts = self.columns.time[self.events]
        ends = np.append(starts[1:], starts[-1])
        is_inner = ~self.is_master[columns]
        is_time = is_inner & np.isin(columns, self.columns.time)
        is_long = is_inner & np.isin(columns, self.columns.moving) & (values < 0)
        columns = np.where(is_time, np.where(values > 0, starts[spans], ends[spans]), columns)
        prices = more - np.bincount(spans[is_long], values[is_long], len(more))
        every = np.arange(len(more))
        places = (
            np.concatenate([spans[~is_long], every, every]),
            np.concatenate([columns[~is_long], starts, ends]),
        )
        merged = coo_array(
            (np.concatenate([values[~is_long], prices, -prices]), places), sums.shape
        )
        merged.sum_duplicates()
        merged.eliminate_zeros()
        return merged.row, merged.col, merged.data

    def master_with(self, cuts: list[tuple[csr_array, Floats]], rows: Ints) -> LinearProgramme:
        """These of the master's rows and the cuts, in the master's own columns."""
        cut_rows, limits = (
            vstack([each[0] for each in cuts]),
            np.concatenate([each[1] for each in cuts]),
        )
        master = self.master.with_rows(rows).with_more(
            cut_rows, np.full(len(limits), -math.inf), limits
        )
        return master.with_columns(self.is_master, np.zeros(len(self.is_master)))
