"""A regulation plan: the change to each dwell and each run, stage by stage."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import require, require_finite
from railopt.models.frozen import freeze
from railopt.models.problem import Plan, Score
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.traffic import Traffic
from railopt.models.wrong_types import names_wrong_fields


@names_wrong_fields
@dataclass(frozen=True)
class RegulationPlan(Plan):
    """The changes, with a row a stage and a column a run.

    Args:
        dwell_changes_s: In seconds.
        run_changes_s: In seconds.
    """

    problem: ClassVar[str] = "regulation"

    dwell_changes_s: tuple[tuple[float, ...], ...]
    run_changes_s: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        freeze(self)
        for row in (*self.dwell_changes_s, *self.run_changes_s):
            require_finite("changes", *row)

    @classmethod
    def of_arrays(cls, dwell_changes_s: Floats, run_changes_s: Floats) -> Self:
        return cls((dwell_changes_s + 0.0).tolist(), (run_changes_s + 0.0).tolist())

    @classmethod
    def of_picks(cls, traffic: Traffic, picks: Sequence[int] | Ints) -> Self:
        """`picks` holds the index of each move's choice, stage by stage."""
        changes = np.zeros((2, traffic.stages, traffic.runs))
        for (stage, run), pick in zip(traffic.moves(), picks, strict=True):
            choices = traffic.choices[stage][run]
            changes[:, stage, run] = choices.dwell_s[pick], choices.run_s[pick]
        return cls.of_arrays(*changes)

    def arrays(self, instance: RegulationInstance) -> tuple[Floats, Floats]:
        stages, runs = instance.stage_count, len(instance.runs)
        for table in (self.dwell_changes_s, self.run_changes_s):
            require(
                len(table) == stages and all(len(row) == runs for row in table),
                f"stages: the instance needs {stages} of them, each with {runs} changes",
            )
        return np.array(self.dwell_changes_s, dtype=float), np.array(
            self.run_changes_s, dtype=float
        )

    def score(self, instance: RegulationInstance) -> Score:
        costs = Traffic(instance).costs(*(table[..., None] for table in self.arrays(instance)))
        energy_j = costs.energy_j[0] if instance.has_energy else None
        return instance.objective.score(costs.service.sum(), costs.energy.sum(), energy_j)
