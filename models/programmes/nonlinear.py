"""A nonlinear programme under construction, a whole vector at a time."""

import math
from typing import Any

import casadi as ca
import numpy as np

from railopt.models.arrays import Floats

Expression = Any
Limit = float | Floats


class Programme:
    """Collects variables and constraints. Each is later found by the slice that it was given."""

    def __init__(self) -> None:
        self.objective: Expression = 0
        self._variables: list[Expression] = []
        self._constraints: list[Expression] = []
        self._limits: dict[str, list[Floats]] = {"lbx": [], "ubx": [], "lbg": [], "ubg": []}
        self.variable_count = self.constraint_count = 0

    def variable(self, size: int, lower: Limit, upper: Limit) -> tuple[Expression, slice]:
        symbol = ca.MX.sym(f"x{len(self._variables)}", size)
        self._variables.append(symbol)
        self._limits["lbx"].append(np.broadcast_to(lower, size))
        self._limits["ubx"].append(np.broadcast_to(upper, size))
        self.variable_count += size
        return symbol, slice(self.variable_count - size, self.variable_count)

    def constrain(
        self, values: Expression, lower: Limit = -math.inf, upper: Limit = math.inf
    ) -> None:
        size = values.shape[0]
        self._constraints.append(values)
        self._limits["lbg"].append(np.broadcast_to(lower, size))
        self._limits["ubg"].append(np.broadcast_to(upper, size))
        self.constraint_count += size

    def functions(self) -> dict[str, Expression]:
        """The programme as `casadi.nlpsol` takes it."""
        return {
            "x": ca.vertcat(*self._variables),
            "f": self.objective,
            "g": ca.vertcat(*self._constraints),
        }

    def limits(self) -> dict[str, Floats]:
        """Fresh arrays of the bounds, keyed as the solver takes them."""
        return {key: np.concatenate([[], *parts]) for key, parts in self._limits.items()}
