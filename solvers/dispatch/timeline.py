"""A plan as one list of events, compiled: its earliest times, and the intervals that it takes.

A *stamp* is a time with 20 more bits, which order the events of one second. A resource changes
hands at least one stamp later, so the list is always an order in which the trains can really move.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.dispatch.graph import NEVER, Graph
from railopt.models.dispatch.plan import DispatchPlan, Event

BITS = 20
MIDDLE, FOREVER = 1 << BITS - 1, NEVER << BITS
NOBODY = -1
_MOST_FLOAT_S = 20_000
_inlined = subroutine(forceinline=True)


class Timeline(NamedTuple):
    """The first `size[0]` of `operations` start at their `stamps`, each after waiting for a train.

    A train that is not on it keeps the resources of its first operation until its `holds`.
    """

    size: Ints
    operations: Ints
    stamps: Ints
    waits_for: Ints
    holds: Ints
    costs: Floats


class Intervals(NamedTuple):
    """For each resource up to its `ends`: when a train takes it, frees it, and which train."""

    ends: Ints
    takes: Ints
    frees: Ints
    users: Ints


def blank_timeline(graph: Graph) -> Timeline:
    trains = len(graph.train_starts) - 1
    operations, stamps, waits_for = np.zeros((3, len(graph.trains)), np.int64)
    holds = np.zeros(trains, np.int64)
    return Timeline(np.zeros(1, np.int64), operations, stamps, waits_for, holds, np.zeros(trains))


def timeline_of(graph: Graph, order: Sequence[int] | Ints) -> Timeline:
    """These operations in this order, each as soon as it can be."""
    line = blank_timeline(graph)
    line.size[0], line.operations[: len(order)] = len(order), order
    if retime(graph, line) == np.inf:
        line.costs[:] = np.inf
    return line


def copy_of(graph: Graph, line: Timeline) -> Timeline:
    """A new timeline with the same events."""
    copy = blank_timeline(graph)
    copy_to(line, copy)
    return copy


def trains_in(graph: Graph, line: Timeline) -> Flags:
    """Which trains have events on it."""
    trains = graph.trains[line.operations[: line.size[0]]]
    return np.bincount(trains, minlength=len(line.costs)) > 0


def blank_intervals(graph: Graph) -> Intervals:
    takes, frees, users = np.zeros((3, graph.resource_starts[-1]), np.int64)
    return Intervals(graph.resource_starts[:-1].copy(), takes, frees, users)


def plan_of(graph: Graph, line: Timeline) -> DispatchPlan:
    operations = line.operations[: line.size[0]]
    trains, times = graph.trains[operations], line.stamps[: line.size[0]] >> BITS
    rows = np.column_stack([times, trains, operations - graph.train_starts[trains]]).tolist()
    return DispatchPlan(tuple(Event(*row) for row in rows), float(line.costs.sum()))


@compiled(nogil=True)
def copy_to(source: Timeline, target: Timeline) -> None:
    target.size[0] = source.size[0]
    for at in range(source.size[0]):
        target.operations[at], target.stamps[at] = source.operations[at], source.stamps[at]
        target.waits_for[at] = source.waits_for[at]
    for train in range(len(source.holds)):
        target.holds[train], target.costs[train] = source.holds[train], source.costs[train]


@_inlined
def later(stamp: int, seconds: int, base: int) -> int:
    return ((stamp >> BITS) + seconds << BITS) + base if seconds else stamp


@compiled(forceinline=True)
def cost_at(starts: Ints, costs: Floats, operation: int, time: int) -> float:
    total = 0.0
    for at in range(starts[operation], starts[operation + 1]):
        if time >= costs[at, 0]:
            total += costs[at, 1] * (time - costs[at, 0]) + costs[at, 2]
    return total


@subroutine()
def _retime_from(graph: Graph, line: Timeline, lows: Ints) -> float:
    uses, resources, releases, trains = (
        graph.use_starts,
        graph.resources,
        graph.releases,
        graph.trains,
    )
    operations, stamps, waits_for, costs = line.operations, line.stamps, line.waits_for, line.costs
    highs, durations, cost_starts, prices = (
        graph.highs,
        graph.durations,
        graph.cost_starts,
        graph.costs,
    )
    count = len(graph.resource_starts) - 1
    frees, owners = np.zeros(count, np.int64), np.full(count, NOBODY)
    before, began = np.full(len(costs), NOBODY), np.zeros(len(costs), np.int64)
    for train in range(len(costs)):
        first, costs[train] = graph.train_starts[train], 0.0
        for use in range(uses[first], uses[first + 1] if line.holds[train] else 0):
            frees[resources[use]] = line.holds[train]
    for at in range(line.size[0]):
        operation = operations[at]
        train, stamp, cause = trains[operation], (lows[operation] << BITS) + MIDDLE, NOBODY
        last = before[train]
        if last != NOBODY:
            stamp = max(stamp, later(began[train], durations[last], MIDDLE))
        for use in range(uses[operation], uses[operation + 1]):
            if owners[resources[use]] != train and frees[resources[use]] > stamp:
                stamp, cause = frees[resources[use]], owners[resources[use]]
        if stamp >> BITS > highs[operation] or stamp >= FOREVER:
            return np.inf
        if last != NOBODY:
            for use in range(uses[last], uses[last + 1]):
                free = later(stamp + 1, releases[use], MIDDLE)
                frees[resources[use]] = max(frees[resources[use]], free)
        for use in range(uses[operation], uses[operation + 1]):
            owners[resources[use]] = train
        before[train], began[train] = operation, stamp
        costs[train] += cost_at(cost_starts, prices, operation, stamp >> BITS)
        while at and stamps[at - 1] > stamp:
            operations[at], stamps[at], waits_for[at] = (
                operations[at - 1],
                stamps[at - 1],
                waits_for[at - 1],
            )
            at -= 1
        operations[at], stamps[at], waits_for[at] = operation, stamp, cause
    return float(costs.sum())


@compiled(nogil=True)
def retime(graph: Graph, line: Timeline) -> float:
    """Start everything as soon as its order allows. Returns the cost, or ∞ if one is too late."""
    return _retime_from(graph, line, graph.lows)


@subroutine()
def postpone(graph: Graph, line: Timeline, share: float, spare_s: int) -> float:
    """Use up this share of each event's float, if each train may be `spare_s` later than it is.

    A train that is put in then can go ahead of those that would only wait further on.
    """
    uses, resources, releases = graph.use_starts, graph.resources, graph.releases
    operations, size, count = line.operations, line.size[0], len(graph.resource_starts) - 1
    before, last = np.empty(size, np.int64), np.full(len(line.costs), NOBODY)
    for at in range(size):
        train = graph.trains[operations[at]]
        before[at], last[train] = last[train], operations[at]
    takes_s, takers = np.full(count, NEVER), np.full(count, NOBODY)
    onward_s, lows = np.full(len(line.costs), NEVER), np.empty_like(graph.lows)
    for at in range(size - 1, -1, -1):
        operation, now_s = operations[at], line.stamps[at] >> BITS
        train = graph.trains[operation]
        latest_s = min(graph.highs[operation], onward_s[train] - graph.durations[operation])
        for cost in range(graph.cost_starts[operation], graph.cost_starts[operation + 1]):
            free_until_s = int(graph.costs[cost, 0]) - (graph.costs[cost, 2] > 0)
            latest_s = min(latest_s, max(now_s, free_until_s) + spare_s)
        latest_s = min(latest_s, now_s + _MOST_FLOAT_S)
        if before[at] != NOBODY:
            for use in range(uses[before[at]], uses[before[at] + 1]):
                if takers[resources[use]] != train:
                    latest_s = min(latest_s, takes_s[resources[use]] - releases[use])
        latest_s = onward_s[train] = max(latest_s, now_s)
        for use in range(uses[operation], uses[operation + 1]):
            takes_s[resources[use]], takers[resources[use]] = latest_s, train
        lows[operation] = now_s + int(share * (latest_s - now_s))
    return _retime_from(graph, line, lows)


@compiled(nogil=True)
def occupy(graph: Graph, line: Timeline, taken: Intervals) -> None:
    uses, resources, releases, trains = (
        graph.use_starts,
        graph.resources,
        graph.releases,
        graph.trains,
    )
    ends, takes, frees, users = taken
    starts = graph.resource_starts
    operations, stamps = line.operations, line.stamps
    before, kept = np.full(len(line.holds), NOBODY), np.zeros(len(ends), np.int64)
    ends[:] = starts[:-1]
    for train in np.flatnonzero(line.holds):
        first = graph.train_starts[train]
        for resource in resources[uses[first] : uses[first + 1]]:
            at, ends[resource] = starts[resource], starts[resource] + 1
            takes[at], frees[at], users[at] = 0, line.holds[train], train
    for event in range(line.size[0]):
        operation, stamp = operations[event], stamps[event]
        train = trains[operation]
        last = before[train]
        if last != NOBODY:
            for use in range(uses[last], uses[last + 1]):
                resource = resources[use]
                kept[resource] = max(kept[resource], later(stamp + 1, releases[use], 0))
                frees[ends[resource] - 1] = kept[resource]
        for use in range(uses[operation], uses[operation + 1]):
            resource = resources[use]
            at = ends[resource] - 1
            if at < starts[resource] or users[at] != train or frees[at] < stamp:
                at, ends[resource] = at + 1, at + 2
                takes[at], users[at] = stamp, train
            frees[at] = FOREVER
        before[train] = operation
