"""What every problem's instance and plan have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar


@dataclass(frozen=True)
class Score:
    """What a plan achieves. `figures` are the problem's own totals, keyed with their unit.

    A gap is measured as a share of `scale`, which is the size of the objective unless parts of
    it cancel.
    """

    objective: float
    scale: float
    figures: dict[str, float] = field(default_factory=dict)


class Plan(ABC):
    """The decisions that answer an instance."""

    problem: ClassVar[str]

    @abstractmethod
    def score(self, instance: Any) -> Score:
        """What the plan claims, by the arithmetic that the solvers use. A replay checks it."""


@dataclass(frozen=True, kw_only=True)
class Instance:
    """A question to be solved. `reconstructed` names each value that its source did not give."""

    problem: ClassVar[str]
    figure_keys: ClassVar[tuple[str, ...]]

    name: str = "unnamed"
    description: str = ""
    source: str = ""
    reconstructed: tuple[str, ...] = ()

    def finer_steps_m(self) -> list[float]:
        """The cell lengths to fall back on if the default ones prove too coarse."""
        return []
