"""A headway plan: for each change, the headways to pass through."""

from dataclasses import dataclass
from typing import ClassVar, Self

from railopt.models.errors import require, require_positive
from railopt.models.frozen import freeze
from railopt.models.headway.instance import HeadwayInstance
from railopt.models.headway.network import Network
from railopt.models.problem import Plan, Score
from railopt.models.wrong_types import names_wrong_fields


@names_wrong_fields
@dataclass(frozen=True)
class HeadwayPlan(Plan):
    """The headways to pass through.

    Args:
        sequences_s: One for each change, in seconds, from the old headway to the new.
    """

    problem: ClassVar[str] = "headway"

    sequences_s: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        freeze(self)
        for sequence in self.sequences_s:
            require(len(sequence) >= 2, "sequences: each needs an old and a new headway")
            require_positive("sequences", *sequence)

    @classmethod
    def in_one_step(cls, instance: HeadwayInstance) -> Self:
        ladders = map(instance.ladder, range(len(instance.changes)))
        return cls(tuple((ladder[0], ladder[-1]) for ladder in ladders))

    def score(self, instance: HeadwayInstance) -> Score:
        sequences = enumerate(self.sequences_s)
        arcs = [arc for change, steps in sequences for arc in Network(instance, change).path(steps)]
        demands = [demand for arc in arcs for demand in arc.demands_kva]
        return instance.score(demands, sum(arc.duration_s for arc in arcs))
