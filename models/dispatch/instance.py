"""The dispatch problem, as DISPLIB states it (Kloster, Luteberget, Mannino and Sartor, 2025)."""

from dataclasses import dataclass
from typing import ClassVar

from railopt.models.errors import InputError, require, require_unique
from railopt.models.frozen import freeze
from railopt.models.problem import Instance
from railopt.models.wrong_types import names_wrong_fields

MOST_OPERATIONS = 1_000_000
# Times are kept with 20 bits to spare, which order the events of one second.
LATEST_TIME, LONGEST_SPAN = 2**32, 2**40


def require_whole(field: str, value: int | None) -> None:
    if value is not None and not (0 <= value <= LATEST_TIME and value == int(value)):
        raise InputError(f"{field}: must be a whole number from 0 to {LATEST_TIME:,}, not {value}")


@names_wrong_fields
@dataclass(frozen=True)
class ResourceUse:
    """A resource that an operation holds.

    Args:
        resource: Its name.
        release_time: The seconds after the operation's end until another train may have it.
            0 by default.
    """

    resource: str
    release_time: int = 0


@names_wrong_fields
@dataclass(frozen=True)
class Operation:
    """A step of one train. It ends when the train's next one starts.

    Args:
        min_duration: Its least length, in whole seconds.
        successors: The later operations that may come next, by their index. The last has none.
        resources: What it holds meanwhile. Nothing by default.
        start_lb: Its earliest start, in seconds. 0 by default.
        start_ub: Its latest start, in seconds. None by default.
    """

    min_duration: int
    successors: tuple[int, ...] = ()
    resources: tuple[ResourceUse, ...] = ()
    start_lb: int = 0
    start_ub: int | None = None

    def __post_init__(self) -> None:
        freeze(self)
        for field in ("min_duration", "start_lb", "start_ub"):
            require_whole(field, getattr(self, field))
        for use in self.resources:
            require_whole("release_time", use.release_time)


@names_wrong_fields
@dataclass(frozen=True)
class DelayCost:
    """What it costs if a train takes an operation late.

    Args:
        train: The train's index.
        operation: The operation's index.
        threshold: The time from which it costs, in seconds. 0 by default.
        coeff: The cost of each second past that. 0 by default.
        increment: The cost of starting at that time or later. 0 by default.
    """

    train: int
    operation: int
    threshold: int = 0
    coeff: int = 0
    increment: int = 0

    def __post_init__(self) -> None:
        for field in ("threshold", "coeff", "increment"):
            require_whole(field, getattr(self, field))


@names_wrong_fields
@dataclass(frozen=True)
class DispatchInstance(Instance):
    """Each train takes one path from its first operation to its last.

    Args:
        trains: For each train, its operations in topological order.
        objective: The costs of delay, which are added up. None by default.
        train_names: For reports. By default the trains go by their index.
        name: For reports. `unnamed` by default.
        description: A line about it. Empty by default.
        source: The publication that it comes from. None by default.
        reconstructed: Each value that its source did not give. None by default.
    """

    problem: ClassVar[str] = "dispatch"
    figure_keys: ClassVar[tuple[str, ...]] = ("delay_s",)

    trains: tuple[tuple[Operation, ...], ...]
    objective: tuple[DelayCost, ...] = ()
    train_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        freeze(self)
        require(bool(self.trains), "trains: there must be at least one")
        require_operation_count(sum(map(len, self.trains)))
        require(len(self.train_names) in (0, len(self.trains)), "train_names: give one a train")
        require_unique("train_names", self.train_names)
        for train, operations in enumerate(self.trains):
            _check_paths(f"trains[{train}]", operations)
        span = sum(
            each.min_duration + max((use.release_time for use in each.resources), default=0)
            for operations in self.trains
            for each in operations
        )
        require(span <= LONGEST_SPAN, f"trains: the durations add up to over {LONGEST_SPAN:,} s")
        for at, cost in enumerate(self.objective):
            require(
                0 <= cost.train < len(self.trains),
                f"objective[{at}]: there is no train {cost.train}",
            )
            require(
                0 <= cost.operation < len(self.trains[cost.train]),
                f"objective[{at}]: train {cost.train} has no operation {cost.operation}",
            )

    def train_name(self, train: int) -> str:
        return self.train_names[train] if self.train_names else f"train {train}"


def require_operation_count(count: int) -> None:
    require(
        count <= MOST_OPERATIONS,
        f"trains: {count:,} operations, and {MOST_OPERATIONS:,} is the most",
    )


def _check_paths(field: str, operations: tuple[Operation, ...]) -> None:
    require(bool(operations), f"{field}: a train needs at least one operation")
    reached = {0}
    for at, operation in enumerate(operations):
        for after in operation.successors:
            if not at < after < len(operations):
                cause = "points back" if 0 <= after <= at else "does not exist"
                raise InputError(f"{field}[{at}].successors: operation {after} {cause}")
        require(at in reached, f"{field}[{at}]: no operation leads to it")
        is_dead_end = not operation.successors and at < len(operations) - 1
        require(not is_dead_end, f"{field}[{at}]: it has no successor, but is not the last")
        reached.update(operation.successors)
