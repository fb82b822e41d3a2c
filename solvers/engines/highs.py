"""Keeps a Pyomo model inside HiGHS, so that cuts and new bounds start from the last basis."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.linear import Rows
from railopt.models.programmes.modelling import generate_standard_repn, pyo

_Status = highspy.HighsModelStatus
# From here on, the simplex method's cold start grows faster than the interior-point method's.
_LARGE_LP_ROWS = 25_000

# A forked child would wait for ever on worker threads that it does not have.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # The default of 1e-9 would silently drop the terms of very short cells.
    highs.setOptionValue("small_matrix_value", 1e-12)
    # Devex pricing. Steepest edge would recompute every weight after each round of cuts.
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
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
        variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): column for column, variable in enumerate(variables)}
        self._columns: dict[int, Ints] = {}
        self._solution = np.zeros(len(variables))

        self._highs = highs = new_highs()
        lower, upper = np.array([variable.bounds for variable in variables], dtype=float).T
        lower[np.isnan(lower)], upper[np.isnan(upper)] = -math.inf, math.inf
        highs.addVars(len(variables), lower, upper)
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        columns, costs, offset = self._linear(objective.expr)
        highs.changeColsCost(len(costs), np.array(columns, np.int32), cost_scale * np.array(costs))
        highs.changeObjectiveOffset(cost_scale * offset)
        whole = np.flatnonzero([variable.is_integer() for variable in variables])
        self._is_mixed = bool(len(whole))
        if self._is_mixed:
            highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        self._add_constraints(model)

    def _linear(self, expression: Any) -> tuple[list[int], Sequence[float], float]:
        """Columns, coefficients and constant. Pyomo's matrix compiler would load `scipy.stats`."""
        form = generate_standard_repn(expression, quadratic=False)
        assert form.is_linear()
        return [self._column[id(v)] for v in form.linear_vars], form.linear_coefs, form.constant

    def _add_constraints(self, model: Any) -> None:
        lower, upper, starts = [], [], []
        columns: list[int] = []
        values: list[float] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
            used, coefficients, constant = self._linear(body)
            lower.append(-math.inf if least is None else least - constant)
            upper.append(math.inf if most is None else most - constant)
            starts.append(len(columns))
            columns.extend(used)
            values.extend(coefficients)
        self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values)
        assert self.row_count == len(lower)

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def _columns_of(self, variable: Any) -> Ints:
        if id(variable) not in self._columns:
            columns = [self._column[id(entry)] for entry in variable.values()]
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

    def set_row_limits(self, limits: dict[int, float]) -> None:
        for row, upper in limits.items():
            self._highs.changeRowBounds(row, -math.inf, upper)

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
        highs.run()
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
