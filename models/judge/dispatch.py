"""Replays a dispatch plan event by event, by DISPLIB's rules."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.dispatch.plan import DispatchPlan, Event
from railopt.models.judge.verdict import Replay, Violation
from railopt.models.problem import Score

# The kind of rule, and what breaks it.
Fault = tuple[str, str]


class Holding(NamedTuple):
    """A train has a resource from `start` to `end`, and keeps others off it until `free`."""

    resource: str
    train: int
    start: float
    end: float
    free: float


@dataclass(frozen=True, eq=False)
class DispatchReplay(Replay):
    """`delays_s` and `costs` have an entry a train."""

    plan: DispatchPlan
    holdings: tuple[Holding, ...]
    delays_s: tuple[float, ...]
    costs: tuple[float, ...]


class _Railway:
    """Where each train is, and until when it keeps the others off each resource."""

    def __init__(self, instance: DispatchInstance) -> None:
        self.instance = instance
        self.last: dict[int, Event] = {}
        self.holdings: list[Holding] = []
        self._inside = defaultdict[str, set[int]](set)
        self._free = defaultdict[str, dict[int, float]](dict)

    def leave(self, train: int, time: float) -> None:
        began = self.last[train]
        for use in self.instance.trains[train][began.operation].resources:
            free, own = time + use.release_time, self._free[use.resource]
            self._inside[use.resource].discard(train)
            own[train] = max(own.get(train, free), free)
            self.holdings.append(Holding(use.resource, train, began.time, time, free))

    def start(self, event: Event) -> Iterator[Fault]:
        time, train, number = event
        operations, before = self.instance.trains[train], self.last.get(train)
        operation = operations[number]
        if time < operation.start_lb:
            yield "start", f"may not start before {operation.start_lb}"
        if operation.start_ub is not None and time > operation.start_ub:
            yield "start", f"may not start after {operation.start_ub}"
        if before is None and number != 0:
            yield "route", "the train must begin with operation 0"
        if before is not None:
            if number not in operations[before.operation].successors:
                yield "route", f"it is no successor of operation {before.operation}"
            if time < before.time + (least := operations[before.operation].min_duration):
                took = time - before.time
                yield "duration", f"operation {before.operation} took {took} s of its {least} s"
            self.leave(train, time)
        for name in (use.resource for use in operation.resources):
            for other in sorted(self._inside[name] - {train}):
                yield "resource", f"{self.instance.train_name(other)} still holds {name}"
            self._free[name] = {own: at for own, at in self._free[name].items() if at > time}
            for other, free in self._free[name].items():
                if other != train:
                    yield "resource", f"{self.instance.train_name(other)} frees {name} at {free}"
            self._inside[name].add(train)
        self.last[train] = event


def replay_dispatch(instance: DispatchInstance, plan: DispatchPlan) -> DispatchReplay:
    railway, violations, now, times = _Railway(instance), [], -math.inf, {}
    for place, event in enumerate(plan.events):
        time, train, operation = event
        faults = []
        if time < now:
            faults.append(("order", f"it follows an event at {now}"))
        if time != int(time):
            faults.append(("start", "times must be whole numbers"))
        is_known = 0 <= train < len(instance.trains)
        if is_known and 0 <= operation < len(instance.trains[train]):
            faults += railway.start(event)
            times[train, operation] = time
        else:
            faults.append(("route", f"there is no such {'operation' if is_known else 'train'}"))
        name = instance.train_name(train) if is_known else f"train {train}"
        subject, now = f"event {place} (operation {operation} at {time})", time
        violations += [Violation(kind, name, None, f"{subject}: {why}") for kind, why in faults]
    for train, operations in enumerate(instance.trains):
        if (train, len(operations) - 1) not in times:
            cause = f"it never starts its last operation, {len(operations) - 1}"
            violations.append(Violation("route", instance.train_name(train), None, cause))
        if train in railway.last:
            railway.leave(train, math.inf)

    delays, costs = [0.0] * len(instance.trains), [0.0] * len(instance.trains)
    for each in instance.objective:
        if (at := times.get((each.train, each.operation))) is not None:
            delays[each.train] += max(at - each.threshold, 0) * (each.coeff > 0)
            costs[each.train] += each.coeff * max(at - each.threshold, 0)
            costs[each.train] += each.increment * (at >= each.threshold)
    if not violations and plan.objective_value not in (None, total := sum(costs)):
        cause = f"objective_value is {plan.objective_value:.12g}, but the events cost {total:.12g}"
        violations.append(Violation("claim", None, None, cause))
    score = Score(sum(costs), sum(costs), {"delay_s": sum(delays)})
    found = plan, tuple(railway.holdings), tuple(delays), tuple(costs)
    return DispatchReplay(score, tuple(violations), *found)
