"""Keeps a Pyomo model inside HiGHS, so that cuts and new bounds start from the last basis."""

import math
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

import highspy
import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.linear import Rows
from railopt.models.programmes.matrix import LinearProgramme, PyomoMatrix
from railopt.models.threads import thread_count

_Status = highspy.HighsModelStatus
# From here on, the simplex method's cold start grows faster than the interior-point method's.
_LARGE_LP_ROWS = 25_000

# A forked child would wait for ever on worker threads that it does not have.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if thread_count() == 1:
        highs.setOptionValue("threads", 1)
    # The default of 1e-9 would silently drop the terms of very short cells.
    highs.setOptionValue("small_matrix_value", 1e-12)
    # Devex pricing. Steepest edge would recompute every weight after each round of cuts.
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    return highs


def run_highs(highs: Any) -> None:
    """Solve. HiGHS keeps its threads between runs, and refuses a run that asks for fewer."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _Status.kNotset:
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()


def highs_with(programme: LinearProgramme, cost_scale: float = 1.0) -> Any:
    """A new HiGHS that holds this programme, with its costs multiplied by `cost_scale`."""
    highs, rows = new_highs(), programme.rows
    highs.addVars(len(programme.costs), programme.lower, programme.upper)
    priced = np.flatnonzero(programme.costs).astype(np.int32)
    highs.changeColsCost(len(priced), priced, cost_scale * programme.costs[priced])
    highs.changeObjectiveOffset(cost_scale * programme.offset)
    whole = np.flatnonzero(programme.is_whole)
    if len(whole):
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    highs.addRows(
        rows.shape[0],
        programme.row_lower,
        programme.row_upper,
        rows.nnz,
        rows.indptr[:-1].astype(np.int32),
        rows.indices.astype(np.int32),
        rows.data,
    )
    assert highs.getNumRow() == rows.shape[0]
    return highs


class Verdict(NamedTuple):
    """`bound` is −∞ where nothing was proved, and +∞ if nothing is feasible."""

    bound: float
    has_solution: bool
    finished: bool


class Highs:
    def __init__(self, model: Any, cost_scale: float = 1.0, in_parts: bool = False) -> None:
        """HiGHS's tolerances are absolute, so small costs are multiplied by `cost_scale`.

        A model `in_parts` that are only loosely tied suits the simplex method at any size.
        """
        self._cost_scale, self._most_cold_rows = (
            cost_scale,
            math.inf if in_parts else _LARGE_LP_ROWS,
        )
        self._matrix = PyomoMatrix(model)
        programme = self._matrix.programme
        self._columns: dict[int, Ints] = {}
        self._solution = np.zeros(len(programme.costs))
        self._is_mixed = bool(programme.is_whole.any())
        self._highs = highs_with(programme, cost_scale)

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def _columns_of(self, variable: Any) -> Ints:
        if id(variable) not in self._columns:
            columns = [self._matrix.column_of(entry) for entry in variable.values()]
            self._columns[id(variable)] = np.array(columns, dtype=np.int64)
        return self._columns[id(variable)]

    def add(self, cuts: Iterable[Rows]) -> None:
        for terms, upper in cuts:
            if not len(upper):
                continue
            columns = np.column_stack([self._columns_of(t.variable)[t.indices] for t in terms])
            values = np.column_stack([term.coefficients for term in terms])
            self._highs.addRows(
                len(upper),
                np.full(len(upper), -math.inf),
                np.array(upper),
                values.size,
                np.arange(len(upper)) * len(terms),
                columns.ravel(),
                values.ravel(),
            )

    def replace_rows(self, first: int, cuts: Iterable[Rows]) -> None:
        """Swap the rows from `first` on. If as many come as go, the basis is kept."""
        basis, count = self._highs.getBasis(), self.row_count
        self._highs.deleteRows(count - first, np.arange(first, count))
        self.add(cuts)
        if basis.valid and count == self.row_count:
            self._highs.setBasis(basis)
        else:
            self._highs.clearSolver()

    def set_bounds(self, variable: Any, lower: Floats, upper: Floats) -> None:
        columns = self._columns_of(variable)
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def cap(self, variable: Any, weights: Floats, most: float) -> None:
        """Add the rule that the weighted sum of an indexed variable is at most this."""
        columns = self._columns_of(variable)
        self._highs.addRow(-math.inf, most, len(columns), columns, weights)

    def minimise(self, variable: Any, costs: Floats) -> None:
        """Give an indexed variable new costs."""
        columns = self._columns_of(variable)
        self._highs.changeColsCost(len(columns), columns, costs)

    def solve(
        self, time_limit_s: float, relative_gap: float = 0.0, relaxed: bool = False
    ) -> Verdict:
        """If `relaxed`, binaries may take fractions."""
        highs, branches = self._highs, self._is_mixed and not relaxed
        # For an LP, HiGHS counts its limit from the first run and not from this one.
        spent = 0.0 if branches else highs.getRunTime()
        highs.setOptionValue("time_limit", spent + max(time_limit_s, 1e-3))
        highs.setOptionValue("mip_rel_gap", relative_gap)
        highs.setOptionValue("solve_relaxation", relaxed)
        large_and_cold = highs.getNumRow() > self._most_cold_rows and not highs.getBasis().valid
        highs.setOptionValue("solver", "ipm" if large_and_cold and not branches else "choose")
        run_highs(highs)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _Status.kInfeasible:
            return Verdict(math.inf, False, True)
        finished = status == _Status.kOptimal
        has_solution = finished or (branches and info.primal_solution_status == 2)
        if has_solution:
            self._solution = np.array(highs.getSolution().col_value)
        bound = info.objective_function_value if finished else -math.inf
        if branches and status in (_Status.kOptimal, _Status.kTimeLimit):
            bound = info.mip_dual_bound
        return Verdict(float(bound) / self._cost_scale, has_solution, finished)

    def reduced_costs(self, variable: Any) -> Floats:
        """Those of the last LP, in scaled units."""
        return np.array(self._highs.getSolution().col_dual)[self._columns_of(variable)]

    def values(self, variable: Any) -> Floats:
        """The last solution's values of an indexed variable, in the order of its index."""
        return self._solution[self._columns_of(variable)]
