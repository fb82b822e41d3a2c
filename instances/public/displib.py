"""DISPLIB's problem and solution files (Kloster, Luteberget, Mannino and Sartor, 2025)."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from railopt.instances.parsing.documents import about
from railopt.instances.parsing.schema import Number, Schema, refuse_yes_and_no
from railopt.models.dispatch.instance import (
    DelayCost,
    DispatchInstance,
    Operation,
    ResourceUse,
    require_operation_count,
)
from railopt.models.dispatch.plan import DispatchPlan, Event

Index = Annotated[int, BeforeValidator(refuse_yes_and_no)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(refuse_yes_and_no)]


def _keys(document: dict[str, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in document.items()}


def is_problem(document: dict[str, Any]) -> bool:
    keys = _keys(document)
    trains = keys.get("trains")
    has_paths = isinstance(trains, list) and all(isinstance(train, list) for train in trains)
    return has_paths and not keys.keys() & {"problem", "format"}


def is_solution(document: dict[str, Any]) -> bool:
    return "events" in _keys(document) and "problem" not in _keys(document)


class UseSchema(Schema):
    resource: str
    release_time: Whole = 0


class OperationSchema(Schema):
    start_lb: Whole = 0
    start_ub: Whole | None = None
    min_duration: Whole
    resources: list[UseSchema] = []
    successors: list[Index]

    def build(self) -> Operation:
        uses = tuple(ResourceUse(use.resource, use.release_time) for use in self.resources)
        return Operation(
            self.min_duration, tuple(self.successors), uses, self.start_lb, self.start_ub
        )


class CostSchema(Schema):
    type: Literal["op_delay"]
    train: Index
    operation: Index
    threshold: Whole = 0
    coeff: Whole = 0
    increment: Whole = 0


class ProblemSchema(Schema):
    trains: list[list[OperationSchema]]
    objective: list[CostSchema] = []

    @classmethod
    def parse(cls, document: Any) -> Self:
        if isinstance(trains := _keys(document).get("trains"), list):
            require_operation_count(sum(len(each) for each in trains if isinstance(each, list)))
        return super().parse(document)

    def instance(self, **more: Any) -> DispatchInstance:
        trains, costs = [], []
        for train, operations in enumerate(self.trains):
            with about(f"trains[{train}]"):
                trains.append(tuple(operation.build() for operation in operations))
        for at, cost in enumerate(self.objective):
            with about(f"objective[{at}]"):
                costs.append(DelayCost(**cost.model_dump(exclude={"type"})))
        return DispatchInstance(tuple(trains), tuple(costs), **more)


class EventSchema(Schema):
    time: Index
    train: Index
    operation: Index


class SolutionSchema(Schema):
    objective_value: Number | None = None
    events: list[EventSchema]

    def build(self) -> DispatchPlan:
        events = (Event(each.time, each.train, each.operation) for each in self.events)
        return DispatchPlan(tuple(events), self.objective_value)


def solution_document(plan: DispatchPlan) -> dict[str, Any]:
    value = plan.objective_value
    stated = {} if value is None else {"objective_value": int(value) if value % 1 == 0 else value}
    return stated | {"events": [event._asdict() for event in plan.events]}
