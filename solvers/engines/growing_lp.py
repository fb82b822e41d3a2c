"""A linear programme on HiGHS that holds only the rows that have mattered, and re-solves warm."""

import math

import highspy
import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.programmes.sparse import SparseModel
from railopt.solvers.engines.highs import new_highs, run_highs

_Status = highspy.HighsModelStatus
_VERDICTS = (_Status.kOptimal, _Status.kInfeasible, _Status.kObjectiveBound)
BROKEN = 1e-5
# A row that has had more slack than this, for this many solves, leaves until it is broken again.
_LOOSE, _MEMORY = 1e-3, 40
_STEPS_A_START = 30


class SolverFailure(RuntimeError):
    """HiGHS came to no verdict, even from a cold start."""


class GrowingLp:
    """HiGHS's tolerances are absolute, hence the `cost_scale`. `work` counts rows times steps."""

    def __init__(self, model: SparseModel, cost_scale: float) -> None:
        self.rows, self.upper, self._lifts = model.plain_rows()
        self._scale, self._offset, self.work = cost_scale, model.offset, 0.0
        self._highs, count = new_highs(), len(model.costs)
        self._highs.setOptionValue("simplex_scale_strategy", 0)  # The rows come scaled.
        self._highs.addVars(count, *model.bounds({}))
        columns = np.arange(count, dtype=np.int32)
        self._highs.changeColsCost(count, columns, cost_scale * np.array(model.costs))
        self._held, self._limits = np.zeros(0, np.int64), np.zeros(0)
        self._solves, self._last_tight = 0, np.full(len(self.upper), -_MEMORY)

    def _add(self, numbers: np.ndarray) -> None:
        # SciPy's own indexing would take longer than the solve.
        firsts, rows = self.rows.indptr[numbers], self.rows
        counts = rows.indptr[numbers + 1] - firsts
        starts = np.cumsum(counts) - counts
        entries = np.repeat(firsts - starts, counts) + np.arange(counts.sum())
        self._highs.addRows(
            *(len(numbers), np.full(len(numbers), -math.inf), self.upper[numbers], len(entries)),
            *(starts.astype(np.int32), rows.indices[entries].astype(np.int32), rows.data[entries]),
        )
        self._held = np.append(self._held, numbers)
        self._limits = np.append(self._limits, self.upper[numbers])

    def _run(self) -> object:
        for presolve in ("off", "off", "on"):
            self._highs.setOptionValue("presolve", presolve)
            run_highs(self._highs)
            steps = max(self._highs.getInfo().simplex_iteration_count, 0)
            self.work += (_STEPS_A_START + steps) * (300 + len(self._held))
            if (status := self._highs.getModelStatus()) in _VERDICTS:
                return status
            self._highs.clearSolver()
        raise SolverFailure(self._highs.modelStatusToString(status))

    def _drop_idle_rows(self, slacks: Floats) -> None:
        self._last_tight[self._held[slacks < _LOOSE]] = self._solves
        if self._solves % _MEMORY == 0:
            idle = self._last_tight[self._held] <= self._solves - _MEMORY
            self._highs.deleteRows(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
            self._held, self._limits = self._held[~idle], self._limits[~idle]
        self._solves += 1

    def solve(self, applies: Flags, leeway: Floats, most: float) -> tuple[float, Floats | None]:
        """The least cost under these rows, each within its leeway, and its values.

        Without values the cost is +∞, or it is known to be at least the `most`.
        """
        self._highs.setOptionValue("objective_bound", self._scale * (most - self._offset))
        # A finite limit keeps the basis dual feasible, which an infinite one would not.
        limits = self.upper[self._held] + self._lifts[self._held] * ~applies[self._held]
        for at in np.flatnonzero(limits != self._limits).tolist():
            self._highs.changeRowBounds(at, -math.inf, limits[at])
        self._limits, wanted = limits, applies & (not self.work)
        while True:
            if wanted.any():
                self._add(np.flatnonzero(wanted))
            if (status := self._run()) != _Status.kOptimal:
                return math.inf if status == _Status.kInfeasible else most, None
            values = np.array(self._highs.getSolution().col_value)
            sums = self.rows @ values
            wanted = applies & (sums > self.upper + leeway)
            wanted[self._held] = False
            if not wanted.any():
                break
        cost = self._highs.getObjectiveValue() / self._scale + self._offset
        self._drop_idle_rows(self._limits - sums[self._held])
        return cost, values
