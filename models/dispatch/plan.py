"""A dispatch plan: when each train starts each operation on its path."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.problem import Plan, Score
from railopt.models.wrong_types import names_wrong_fields


class Event(NamedTuple):
    """A train starts an operation.

    Args:
        time: When, in whole seconds.
        train: The train's index.
        operation: The operation's index.
    """

    time: int
    train: int
    operation: int


@names_wrong_fields
@dataclass(frozen=True)
class DispatchPlan(Plan):
    """The events of all trains.

    Args:
        events: In time order. Within one second their order counts too.
        objective_value: What the plan claims to cost, which a replay checks. None by default.
    """

    problem: ClassVar[str] = "dispatch"

    events: tuple[Event, ...]
    objective_value: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "events", tuple(Event(*event) for event in self.events))

    def score(self, instance: DispatchInstance) -> Score:
        starts = {event[1:]: event.time for event in self.events}
        lates = [
            (cost, starts[cost.train, cost.operation] - cost.threshold)
            for cost in instance.objective
            if starts.get((cost.train, cost.operation), -1) >= cost.threshold
        ]
        total = float(sum(cost.coeff * late + cost.increment for cost, late in lates))
        return Score(total, total, {"delay_s": float(sum(late for c, late in lates if c.coeff))})
