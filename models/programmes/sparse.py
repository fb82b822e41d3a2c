"""A mixed-integer programme as plain rows, for searches that rebuild theirs many times a second."""

import math
from collections.abc import Hashable, Mapping, Sequence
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


class Table(NamedTuple):
    """Rows on the same variables: their factors, row after row, and each one's upper limit."""

    values: list[float]
    limits: list[float]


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
        self._counts: list[int] = []
        self._columns: list[int] = []
        self._values: list[float] = []
        self._limits: list[float] = []
        self._when: dict[int, Conditions] = {}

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
        number = len(self._limits)
        self._counts.append(len(terms))
        self._columns += terms
        self._values += terms.values()
        self._limits.append(upper)
        self.kinds.append(kind)
        self.rules.append(rule)
        if when:
            self._when[number] = when
        return number

    def rows(self, rule: str, variables: Sequence[int], table: Table, kind: Kind) -> None:
        """Add many rows at once. No variable may be named twice."""
        count = len(table.limits)
        self._counts += [len(variables)] * count
        self._columns += list(variables) * count
        self._values += table.values
        self._limits += table.limits
        self.kinds += [kind] * count
        self.rules += [rule] * count

    def clause(self, rule: str, choices: Conditions) -> None:
        """At least one of these binaries has its value."""
        self.row(rule, {}, -1.0, Kind.RULE, tuple((binary, 1 - on) for binary, on in choices))

    def plain_rows(self) -> tuple[csr_array, Floats, Floats]:
        """Every row as if it applied, its limit, and what must be added for it not to."""
        rows, limits, excesses = self._rows_limits_and_excesses()
        lifts, conditional = np.zeros(len(limits)), list(self._when)
        lifts[conditional] = np.maximum(excesses[conditional] + 1, 0.0)
        return rows, limits, lifts

    def _rows_limits_and_excesses(self) -> tuple[csr_array, Floats, Floats]:
        """An excess is by how much a row can be broken at most."""
        count = len(self._limits)
        row_of = np.repeat(np.arange(count), self._counts)
        columns, values = np.array(self._columns, np.int64), np.array(self._values, float)
        is_there = values != 0
        row_of, columns, values = row_of[is_there], columns[is_there], values[is_there]
        lower, upper = self.bounds({})
        ends = values * lower[columns], values * upper[columns]
        least, most = np.minimum(*ends), np.maximum(*ends)
        # A tiny term upsets the simplex method. At its least it only loosens the row.
        is_tiny = (np.abs(values) < _TINY) & np.isfinite(least)
        limits = np.array(self._limits, float) - np.bincount(row_of[is_tiny], least[is_tiny], count)
        is_kept = ~is_tiny
        starts = np.append(0, np.cumsum(np.bincount(row_of[is_kept], minlength=count)))
        shape = count, len(self.costs)
        rows = csr_array((values[is_kept], columns[is_kept], starts), shape=shape)
        return rows, limits, np.bincount(row_of[is_kept], most[is_kept], count) - limits

    def conditions(self) -> tuple[list[Hashable], Ints, Ints]:
        """The binaries' keys, and where each row's conditions start in a list of them all.

        A condition is twice the place of its key, plus its value.
        """
        keys, places = list(self.index), {at: place for place, at in enumerate(self.binaries)}
        counts = np.zeros(len(self._limits), np.int64)
        counts[list(self._when)] = list(map(len, self._when.values()))
        literals = [2 * places[at] + on for when in self._when.values() for at, on in when]
        starts = np.append(0, np.cumsum(counts))
        return [keys[at] for at in self.binaries], starts, np.array(literals, np.int64)

    def matrix(self, fixed: Mapping[int, int], without: Kind | None = None) -> Matrix:
        """With these binaries fixed. Each of the others lifts its rows by as much as they need."""
        rows, limits, excesses = self._rows_limits_and_excesses()
        is_kept = np.array([kind is not without for kind in self.kinds], bool)
        lifts = []
        for number, when in self._when.items():
            lift = excesses[number]
            if lift <= 0 or any(fixed.get(binary, on) != on for binary, on in when):
                is_kept[number] = False
                continue
            for binary, on in when:
                if binary not in fixed:
                    lifts.append((lift if on else -lift, number, binary))
                    limits[number] += lift * on
        if lifts:
            values, *places = zip(*lifts, strict=True)
            rows = rows + csr_array((values, tuple(places)), shape=rows.shape)
        numbers = np.flatnonzero(is_kept)
        return Matrix(rows[numbers], limits[numbers], numbers)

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
