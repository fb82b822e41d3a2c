"""Our own files for the dispatch problem: DISPLIB's keys, under our header."""

from dataclasses import asdict
from pathlib import Path
from typing import Literal, Self

from railopt.instances.parsing.schema import InstanceSchema, VersionedSchema, header_of
from railopt.instances.public.displib import ProblemSchema, SolutionSchema, solution_document
from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.dispatch.plan import DispatchPlan


class DispatchSchema(ProblemSchema, InstanceSchema):
    problem: Literal["dispatch"]
    train_names: list[str] = []

    def build(self, path: Path) -> DispatchInstance:
        return self.instance(train_names=tuple(self.train_names), **self.header(path.stem))

    @classmethod
    def of(cls, instance: DispatchInstance) -> Self:
        body = {
            "problem": "dispatch",
            "train_names": instance.train_names,
            "trains": [list(map(asdict, operations)) for operations in instance.trains],
            "objective": [{"type": "op_delay"} | asdict(cost) for cost in instance.objective],
        }
        return cls.model_validate(header_of(instance) | body)


class DispatchPlanSchema(SolutionSchema, VersionedSchema):
    problem: Literal["dispatch"]

    @classmethod
    def of(cls, plan: DispatchPlan) -> Self:
        return cls.model_validate({"format": 1, "problem": "dispatch"} | solution_document(plan))
