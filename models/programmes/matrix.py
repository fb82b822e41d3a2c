"""A mixed-integer linear programme as arrays, whichever way it was written."""

import math
from collections.abc import Callable, Hashable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.errors import InputError, require
from railopt.models.programmes.modelling import LinearExpression, generate_standard_repn, pyo
from railopt.models.programmes.sparse import SparseModel

_HUGE = 1e30


class LinearProgramme(NamedTuple):
    """`row_lower <= rows @ x <= row_upper`, with x from `lower` to `upper`, for least `costs @ x`.

    The two functions give a row's and a column's name by its number.
    """

    rows: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    is_whole: Flags
    costs: Floats
    offset: float
    row_name: Callable[[int], str] = str
    column_name: Callable[[int], str] = str

    def with_rows(self, numbers: Ints) -> "LinearProgramme":
        """Only these rows."""
        return self._replace(
            rows=self.rows[numbers],
            row_lower=self.row_lower[numbers],
            row_upper=self.row_upper[numbers],
            row_name=lambda row: self.row_name(int(numbers[row])),
        )

    def with_more(self, rows: csr_array, lower: Floats, upper: Floats) -> "LinearProgramme":
        """With these rows after its own."""
        return self._replace(
            rows=vstack([self.rows, rows], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def with_columns(self, kept: Flags, values: Floats) -> "LinearProgramme":
        """Only these columns. Each of the others is fixed at its entry of `values`."""
        numbers, known = np.flatnonzero(kept), np.where(kept, 0.0, values)
        known_part = self.rows @ known
        return LinearProgramme(
            self.rows[:, numbers],
            self.row_lower - known_part,
            self.row_upper - known_part,
            self.lower[kept],
            self.upper[kept],
            self.is_whole[kept],
            self.costs[kept],
            self.offset + float(self.costs @ known),
            self.row_name,
            lambda column: self.column_name(int(numbers[column])),
        )

    def can_bind(self) -> Flags:
        """The rows that the columns' bounds alone do not make sure of."""
        lower, upper = np.maximum(self.lower, -_HUGE), np.minimum(self.upper, _HUGE)
        rising, falling = self.rows.maximum(0), self.rows.minimum(0)
        least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
        return np.asarray((least < self.row_lower - 1e-7) | (most > self.row_upper + 1e-7))

    def excesses(self, values: Floats) -> Floats:
        """By how much these values break each row. It is negative where they have room."""
        sums = self.rows @ values
        return np.asarray(np.maximum(self.row_lower - sums, sums - self.row_upper))

    def cost_of(self, values: Floats) -> float:
        return float(self.costs @ values) + self.offset


def of_sparse_model(model: SparseModel, describe: Callable[[Hashable], str]) -> LinearProgramme:
    """With big numbers in place of the conditions. `describe` puts a variable's key in words."""
    rows, row_upper, numbers = model.matrix({})
    keys = list(model.index)
    is_whole = np.zeros(len(keys), bool)
    is_whole[model.binaries] = True

    def column_name(column: int) -> str:
        return describe(keys[column])

    def row_name(row: int) -> str:
        columns = rows.indices[rows.indptr[row] : rows.indptr[row + 1]]
        return f"{model.rules[numbers[row]]}[{'; '.join(map(column_name, columns))}]"

    return LinearProgramme(
        rows,
        np.full(len(row_upper), -math.inf),
        row_upper,
        *model.bounds({}),
        is_whole,
        np.array(model.costs, float),
        model.offset,
        row_name,
        column_name,
    )


def objective_of(model: Any) -> Any:
    """The one that is active, which must be minimised."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    names = ", ".join(objective.name for objective in active) or "none"
    require(len(active) == 1, f"model: it needs one active objective, but has {names}")
    require(active[0].is_minimizing(), f"{names}: it must be minimised, so give it a minus sign")
    return active[0]


def in_pyomo(programme: LinearProgramme) -> Any:
    """As a model whose variables `x` and whose rows go by their numbers."""
    model, rows = pyo.ConcreteModel(name="railopt"), programme.rows
    model.x = pyo.Var(range(len(programme.costs)))
    columns = list(model.x.values())
    ranges = programme.lower.tolist(), programme.upper.tolist(), programme.is_whole.tolist()
    for variable, lower, upper, is_whole in zip(columns, *ranges, strict=True):
        variable.domain = pyo.Integers if is_whole else pyo.Reals
        variable.bounds = lower, upper

    def total(numbers: Ints, coefficients: Floats) -> Any:
        own = [columns[number] for number in numbers.tolist()]
        return LinearExpression(linear_coefs=coefficients.tolist(), linear_vars=own)

    model.rows = pyo.ConstraintList()
    limits = zip(programme.row_lower.tolist(), programme.row_upper.tolist(), strict=True)
    for (first, end), (lower, upper) in zip(pairwise(rows.indptr), limits, strict=True):
        if first < end:
            model.rows.add((lower, total(rows.indices[first:end], rows.data[first:end]), upper))
    everything = np.arange(len(columns))
    model.cost = pyo.Objective(expr=total(everything, programme.costs) + programme.offset)
    return model


class PyomoMatrix:
    """The active part of a Pyomo model as a `programme`, with its variables and constraints.

    A fixed variable keeps its column, between equal bounds.
    """

    def __init__(self, model: Any) -> None:
        # Pyomo's variables refer to their model weakly, so they would not keep it alive.
        self.model = model
        self.variables = list(model.component_data_objects(pyo.Var))
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._columns = {id(variable): column for column, variable in enumerate(self.variables)}
        objective = objective_of(model)
        costs, offset = self.costs_of(objective.expr, objective)
        bounds = [
            (variable.value, variable.value) if variable.fixed else variable.bounds
            for variable in self.variables
        ]
        lower, upper = np.array(bounds, float).reshape(-1, 2).T
        bounded = (row.to_bounded_expression(evaluate_bounds=True) for row in self.constraints)
        self.programme = LinearProgramme(
            *self.rows_of(bounded, self.constraints),
            np.where(np.isnan(lower), -math.inf, lower),
            np.where(np.isnan(upper), math.inf, upper),
            np.array([variable.is_integer() for variable in self.variables], bool),
            costs,
            offset,
            lambda row: str(self.constraints[row].name),
            lambda column: str(self.variables[column].name),
        )

    def column_of(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            raise InputError("model: one of its own variables has been deleted; fix it instead")
        return self._columns[id(variable)]

    def costs_of(self, expression: Any, owner: Any) -> tuple[Floats, float]:
        """An expression's coefficient on every column, and its constant."""
        costs = np.zeros(len(self.variables))
        columns, prices, offset = self.linear(expression, owner)
        costs[columns] = prices
        return costs, offset

    def linear(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        """An expression's columns, coefficients and constant. The `owner` is named in errors."""
        # Pyomo's own matrix compiler would load `scipy.stats`, which takes a second.
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name}: it is not linear; formulate_nlp takes such terms")
        try:
            columns = [self._columns[id(variable)] for variable in form.linear_vars]
        except KeyError:
            raise InputError(f"{owner.name}: it uses a variable of another model") from None
        return columns, list(form.linear_coefs), float(form.constant)

    def rows_of(
        self, bounded: Iterable[tuple[float | None, Any, float | None]], owners: Iterable[Any]
    ) -> tuple[csr_array, Floats, Floats]:
        """Rows with their limits, from each one's least, expression and most."""
        lower, upper, starts = [], [], [0]
        columns: list[int] = []
        values: list[float] = []
        for (least, body, most), owner in zip(bounded, owners, strict=False):
            used, coefficients, constant = self.linear(body, owner)
            lower.append(-math.inf if least is None else least - constant)
            upper.append(math.inf if most is None else most - constant)
            columns.extend(used)
            values.extend(coefficients)
            starts.append(len(columns))
        rows = csr_array(
            (np.array(values, float), np.array(columns, np.int64), np.array(starts)),
            shape=(len(lower), len(self.variables)),
        )
        return rows, np.array(lower, float), np.array(upper, float)
