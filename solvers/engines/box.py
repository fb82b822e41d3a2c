"""A problem as numbers in a box, so that any optimiser can search it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from railopt.models.arrays import Floats
from railopt.models.errors import InputError, require
from railopt.models.problem import Instance, Plan

Figures = dict[str, Floats]
Watcher = Callable[[Instance, Figures], None]
_watcher = ContextVar[Watcher | None]("watcher", default=None)


class Gene(NamedTuple):
    """One number of a vector. At its `neutral` value it asks for nothing."""

    name: str
    low: float
    high: float
    neutral: float


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Meanwhile, the watcher sees the figures of every population that is costed."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


class Encoding(ABC):
    """An instance as n numbers in a box. `railopt.encode` makes one.

    `names` says what each number is, and `bounds` has its least and its most, in n rows. `neutral`
    is the vector that optimises nothing. A number outside the box counts as its nearest bound.

    Args:
        instance: What is encoded.
        genes: Each number's name, bounds and neutral value.
    """

    def __init__(self, instance: Instance, genes: Sequence[Gene]) -> None:
        self.instance = instance
        self.names = [gene.name for gene in genes]
        self.bounds: Floats = np.array([(gene.low, gene.high) for gene in genes]).reshape(-1, 2)
        self.neutral: Floats = np.array([gene.neutral for gene in genes], float)

    def cost(self, x: ArrayLike) -> Any:
        """The objective, plus a penalty that grows with how far rules are broken. It is finite.

        Args:
            x: One vector, which gives a number, or a population of shape (m, n), which gives m.
        """
        figures = self.figures(x)
        return figures["objective"] + figures["penalty"]

    def figures(self, x: ArrayLike) -> dict[str, Any]:
        """`objective`, `penalty` and the problem's own totals, such as `energy_kwh`, by name.

        Args:
            x: One vector, or a population of shape (m, n).
        """
        population, is_one = self._population(x)
        figures = self._figures(population)
        if watcher := _watcher.get():
            watcher(self.instance, figures)
        return {name: float(values[0]) for name, values in figures.items()} if is_one else figures

    def plan(self, x: ArrayLike) -> Plan:
        """The plan that a vector stands for. It replays clean if its penalty is zero.

        Args:
            x: One vector.
        """
        population, _ = self._population(x)
        require(len(population) == 1, f"x: a plan comes from one vector, not {len(population)}")
        return self._plan(population[0])

    def vector(self, plan: Plan) -> Floats:
        """A vector whose plan is like this one, to start a search from.

        Args:
            plan: For the same instance.
        """
        problem = self.instance.problem
        require(getattr(plan, "problem", None) == problem, f"plan: must be a plan for {problem}")
        return np.clip(self._vector(plan), self.bounds[:, 0], self.bounds[:, 1])

    def _population(self, x: ArrayLike) -> tuple[Floats, bool]:
        """The vectors as rows inside the box, and whether a single one was given."""
        size = len(self.names)
        try:
            given = np.asarray(x, float)
        except (TypeError, ValueError):
            raise InputError(f"x: must be {size} numbers, or rows of them") from None
        if given.ndim not in (1, 2) or given.shape[-1] != size:
            is_transposed = given.ndim == 2 and len(given) == size
            hint = "; give x.T if each candidate is a column" if is_transposed else ""
            raise InputError(
                f"x: must have shape ({size},) or (m, {size}), not {given.shape}{hint}"
            )
        require(not np.isnan(given).any(), "x: it holds NaN")
        inside = np.minimum(np.maximum(np.atleast_2d(given), self.bounds[:, 0]), self.bounds[:, 1])
        return np.ascontiguousarray(inside), given.ndim == 1

    @abstractmethod
    def _figures(self, population: Floats) -> Figures: ...

    @abstractmethod
    def _plan(self, x: Floats) -> Plan: ...

    @abstractmethod
    def _vector(self, plan: Any) -> Floats: ...

    def __repr__(self) -> str:
        return f"<Encoding of {self.instance.name}, {len(self.names)} numbers>"
