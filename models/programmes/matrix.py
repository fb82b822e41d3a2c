"""A mixed-integer linear programme as arrays, whichever way it was written."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from railopt.models.arrays import Flags, Floats
from railopt.models.errors import InputError
from railopt.models.programmes.modelling import generate_standard_repn, pyo
from railopt.models.programmes.sparse import SparseModel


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
    row_name: Callable[[int], str]
    column_name: Callable[[int], str]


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


class PyomoMatrix:
    """The active part of a Pyomo model as a `programme`, with its variables and constraints.

    A fixed variable keeps its column, between equal bounds.
    """

    def __init__(self, model: Any) -> None:
        self.variables = list(model.component_data_objects(pyo.Var))
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._columns = {id(variable): column for column, variable in enumerate(self.variables)}
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        costs = np.zeros(len(self.variables))
        columns, prices, offset = self.linear(objective.expr, objective)
        costs[columns] = prices
        bounds = [
            (variable.value, variable.value) if variable.fixed else variable.bounds
            for variable in self.variables
        ]
        lower, upper = np.array(bounds, float).reshape(-1, 2).T
        self.programme = LinearProgramme(
            *self._rows(),
            np.where(np.isnan(lower), -math.inf, lower),
            np.where(np.isnan(upper), math.inf, upper),
            np.array([variable.is_integer() for variable in self.variables], bool),
            costs,
            offset,
            lambda row: str(self.constraints[row].name),
            lambda column: str(self.variables[column].name),
        )

    def column_of(self, variable: Any) -> int:
        return self._columns[id(variable)]

    def linear(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        """An expression's columns, coefficients and constant. The `owner` is named in errors."""
        # Pyomo's own matrix compiler would load `scipy.stats`, which takes a second.
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name}: it is not linear")
        try:
            columns = [self._columns[id(variable)] for variable in form.linear_vars]
        except KeyError:
            raise InputError(f"{owner.name}: it uses a variable of another model") from None
        return columns, list(form.linear_coefs), float(form.constant)

    def _rows(self) -> tuple[csr_array, Floats, Floats]:
        lower, upper, starts = [], [], [0]
        columns: list[int] = []
        values: list[float] = []
        for constraint in self.constraints:
            least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
            used, coefficients, constant = self.linear(body, constraint)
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
