"""A mixed-integer programme as plain rows, for searches that rebuild theirs many times a second."""

import math
from collections.abc import Hashable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from railopt.models.arrays import Floats, Ints

Terms = Mapping[int, float]
# Binaries, each with the value at which a row applies.
Conditions = tuple[tuple[int, int], ...]
_TINY = 1e-5


class Kind(IntEnum):
    """A `TIE` links trains, and may be what makes a model infeasible. A `CUT` only tightens a
    relaxation. A `TANGENT` is one of many to a curve, and a rough solve may break it a little."""

    RULE = 0
    TIE = 1
    CUT = 2
    TANGENT = 3


class Matrix(NamedTuple):
    """`rows @ x <= upper`. `numbers` says which row of the model each one is."""

    rows: csr_array
    upper: Floats
    numbers: Ints


class SparseModel:
    """Variables are found by keys. Every row is a sum that is at most its upper limit.

    `rules` has, for each row, the name of the rule that it states.
    """

    def __init__(self) -> None:
        self.index: dict[Hashable, int] = {}
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.costs: list[float] = []
        self.binaries: list[int] = []
        self.offset = 0.0
        self.kinds: list[Kind] = []
        self.rules: list[str] = []
        self._rows: list[tuple[Terms, float, Conditions]] = []

    def variable(
        self, key: Hashable, lower: float = 0.0, upper: float = math.inf, cost: float = 0.0
    ) -> int:
        """The one with this key, which is made on first use."""
        if key not in self.index:
            self.index[key] = len(self.costs)
            self.lower.append(lower)
            self.upper.append(upper)
            self.costs.append(cost)
        return self.index[key]

    def binary(self, key: Hashable) -> int:
        if key not in self.index:
            self.binaries.append(self.variable(key, 0.0, 1.0))
        return self.index[key]

    def row(
        self, rule: str, terms: Terms, upper: float, kind: Kind = Kind.RULE, when: Conditions = ()
    ) -> int:
        """Add a row, and return its number. One with conditions needs bounded variables."""
        for at in [at for at, a in terms.items() if abs(a) < _TINY]:
            # Such a term upsets the simplex method. At its least it only loosens the row.
            least = (
                terms[at] * (self.lower if terms[at] > 0 else self.upper)[at] if terms[at] else 0
            )
            if math.isfinite(least):
                terms, upper = {k: a for k, a in terms.items() if k != at}, upper - least
        self._rows.append((terms, upper, when))
        self.kinds.append(kind)
        self.rules.append(rule)
        return len(self._rows) - 1

    def clause(self, rule: str, choices: Conditions) -> None:
        """At least one of these binaries has its value."""
        self.row(rule, {}, -1.0, Kind.RULE, tuple((binary, 1 - on) for binary, on in choices))

    def _lift(self, terms: Terms, upper: float) -> float:
        """By how much the row can be broken at most."""
        return sum(a * (self.upper if a > 0 else self.lower)[at] for at, a in terms.items()) - upper

    def plain_rows(self) -> tuple[csr_array, Floats, Floats]:
        """Every row as if it applied, its limit, and what must be added for it not to."""
        starts = np.cumsum([0, *(len(terms) for terms, _, _ in self._rows)])
        columns = np.array([at for terms, _, _ in self._rows for at in terms], np.int64)
        values = np.array([a for terms, _, _ in self._rows for a in terms.values()], float)
        rows = csr_array((values, columns, starts), shape=(len(self._rows), len(self.costs)))
        lifts = [self._lift(terms, upper) + 1 if when else 0.0 for terms, upper, when in self._rows]
        return rows, np.array([row[1] for row in self._rows], float), np.array(lifts).clip(min=0)

    def conditions(self) -> tuple[list[Hashable], Ints, Ints]:
        """The binaries' keys, and where each row's conditions start in a list of them all.

        A condition is twice the place of its key, plus its value.
        """
        keys, places = list(self.index), {at: place for place, at in enumerate(self.binaries)}
        starts = np.cumsum([0, *(len(when) for _, _, when in self._rows)])
        literals = [2 * places[at] + on for _, _, when in self._rows for at, on in when]
        return [keys[at] for at in self.binaries], starts, np.array(literals, np.int64)

    def matrix(self, fixed: Mapping[int, int], without: Kind | None = None) -> Matrix:
        """With these binaries fixed. Each of the others lifts its rows by as much as they need."""
        columns: list[int] = []
        values: list[float] = []
        starts, uppers, numbers = [0], [], []
        for number, (terms, upper, when) in enumerate(self._rows):
            if self.kinds[number] is without:
                continue
            if when:
                if any(fixed.get(binary, on) != on for binary, on in when):
                    continue
                open_ones = [(binary, on) for binary, on in when if binary not in fixed]
                if (lift := self._lift(terms, upper)) <= 0:
                    continue
                for binary, on in open_ones:
                    columns.append(binary)
                    values.append(lift if on else -lift)
                    upper += lift * on
            columns.extend(terms)
            values.extend(terms.values())
            starts.append(len(columns))
            uppers.append(upper)
            numbers.append(number)
        rows = csr_array(
            (np.array(values, float), np.array(columns, np.int64), np.array(starts)),
            shape=(len(uppers), len(self.costs)),
        )
        return Matrix(rows, np.array(uppers, float), np.array(numbers, np.int64))

    def bounds(self, fixed: Mapping[int, int]) -> tuple[Floats, Floats]:
        lower, upper = np.array(self.lower, float), np.array(self.upper, float)
        lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
        return lower, upper

    def in_pyomo(self, name: str) -> Any:
        """The same model, to be exported. A variable is named for the first part of its key."""
        from railopt.models.programmes.modelling import LinearExpression, pyo

        model, binaries = pyo.ConcreteModel(name=name), set(self.binaries)
        families: dict[str, list[int]] = {}
        for key, at in self.index.items():
            families.setdefault(str(key[0] if isinstance(key, tuple) else key), []).append(at)
        variables = {}
        for family, members in families.items():
            model.add_component(family, component := pyo.Var(range(len(members))))
            for variable, at in zip(component.values(), members, strict=True):
                variable.domain = pyo.Binary if at in binaries else pyo.Reals
                variable.bounds = float(self.lower[at]), float(self.upper[at])
                variables[at] = variable

        def total(columns: Any, values: Any) -> Any:
            own = [variables[at] for at in columns]
            return LinearExpression(linear_coefs=list(map(float, values)), linear_vars=own)

        model.rules = pyo.ConstraintList()
        rows, uppers, _ = self.matrix({})
        for first, last, upper in zip(rows.indptr, rows.indptr[1:], uppers.tolist(), strict=False):
            model.rules.add(total(rows.indices[first:last], rows.data[first:last]) <= upper)
        model.cost = pyo.Objective(expr=total(range(len(self.costs)), self.costs) + self.offset)
        return model
