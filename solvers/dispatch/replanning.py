"""Replans a dispatch instance: the events that are past stay, and no other comes before now."""

import math
from collections.abc import Collection
from dataclasses import replace

from railopt.models.dispatch.instance import DispatchInstance, Operation
from railopt.models.dispatch.plan import DispatchPlan
from railopt.models.errors import require, suggestion
from railopt.solvers.dispatch.exact import solve_exact
from railopt.solvers.options import Options, Outcome


def _fixed(
    name: str,
    operations: tuple[Operation, ...],
    events: list[tuple[int, int]],
    at_s: int,
    is_kept: bool,
) -> tuple[Operation, ...]:
    """One train's operations, pinned to these events, which are an operation and a time each."""
    # An operation that must be left out gets a window in which it cannot start.
    last_fixed = len(operations) if is_kept else max((number for number, _ in events), default=-1)
    changed = [
        replace(operation, start_lb=1, start_ub=0)
        if number < last_fixed
        else replace(operation, start_lb=max(operation.start_lb, at_s))
        for number, operation in enumerate(operations)
    ]
    before: tuple[int, int] | None = None
    for number, time in events:
        cause = f"the instance contradicts what is to stay of the plan: {name}, operation {number}"
        require(0 <= number < len(operations), f"{cause} is not there")
        operation = operations[number]
        latest = math.inf if operation.start_ub is None else operation.start_ub
        require(operation.start_lb <= time <= latest, f"{cause} cannot start at {time}")
        if before:
            last = operations[before[0]]
            require(number in last.successors, f"{cause} does not follow {before[0]}")
            require(time >= before[1] + last.min_duration, f"{cause} cannot start at {time}")
        changed[number] = replace(operation, start_lb=time, start_ub=time)
        before = number, time
    return tuple(changed)


def replan_dispatch(
    instance: DispatchInstance,
    plan: DispatchPlan,
    at_s: float | None,
    only: Collection[str] | None,
    options: Options,
) -> Outcome:
    """Plan `only` these trains, or all, from that moment."""
    names = [instance.train_name(train) for train in range(len(instance.trains))]
    for name in only or ():
        require(name in names, f"only: there is no train {name!r}; {suggestion(name, names)}")
    now = 0 if at_s is None else math.ceil(at_s)
    staying: list[list[tuple[int, int]]] = [[] for _ in names]
    for time, train, operation in plan.events:
        require(0 <= train < len(names), f"the instance has no train {train}")
        if time < now or (only is not None and names[train] not in only):
            staying[train].append((operation, int(time)))
    trains = []
    for name, operations, events in zip(names, instance.trains, staying, strict=True):
        is_kept = only is not None and name not in only
        require(bool(events) or not is_kept, f"the plan lacks {name!r}, so name it in only too")
        trains.append(_fixed(name, operations, events, now, is_kept))
    return solve_exact(replace(instance, trains=tuple(trains)), replace(options, start=plan))
