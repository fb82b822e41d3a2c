"""Keeps each train's quickest path, and the clashes between those paths.

Only the trains that have changed are traced again, so a decision costs little on a long day.
"""

from typing import NamedTuple

from railopt.models.arrays import Ints
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.learning.facts import (
    NONE,
    OUT_OF_ROOM,
    Facts,
    Records,
    called,
    inlined,
    record,
    start_of,
)
from railopt.solvers.dispatch.learning.ways import cost_of, soonest_source
from railopt.solvers.dispatch.timeline import BITS, FOREVER, NOBODY, later

HOLD = record("takes frees", "operation train use")
# Its `one` comes first. With no `rival`, that operation has a cost, which counts once it is taken.
CLASH = record("stamp", "one rival order")


class Clashes(NamedTuple):
    """The paths `hold` each resource from its start in the graph up to its `ends`.

    `places` says where among those each use of a resource is.
    """

    records: Records
    holds: Records
    ends: Ints
    places: Ints


@inlined
def order_of(facts: Facts, first: int, second: int) -> int:
    """The order in which these two go like this, or `NONE` if they have never been ordered."""
    order = facts.operations[first].first_order
    while order != NONE and facts.orders[order].second != second:
        order = facts.orders[order].next
    return int(order)


@inlined
def _let_go(graph: Graph, clashes: Clashes, operation: int) -> None:
    for use in range(graph.use_starts[operation], graph.use_starts[operation + 1]):
        clashes.ends[graph.resources[use]] -= 1
        last = clashes.holds[clashes.ends[graph.resources[use]]]
        clashes.places[last.use] = clashes.places[use]
        clashes.holds[clashes.places[use]] = last


@inlined
def _trace(graph: Graph, facts: Facts, clashes: Clashes, train: int) -> None:
    """Find its path from the end, and let go of what it held at other times."""
    state = facts.state[0]
    first, last = graph.train_starts[train], graph.train_starts[train + 1] - 1
    state.work += 2 * (last - first)
    on_path, onward, leaves = last, NOBODY, FOREVER
    for operation in range(last, first - 1, -1):
        own, stamp = facts.operations[operation], start_of(facts.sides, operation)
        is_on_path = operation == on_path
        has_moved = is_on_path and (stamp != own.stamp or leaves != own.leaves)
        if has_moved or is_on_path != own.is_on_path:
            if own.is_on_path:
                _let_go(graph, clashes, operation)
            own.is_on_path, own.stamp, own.leaves = is_on_path, stamp, leaves
            own.changed_in = state.scan
        if is_on_path:
            own.onward = onward
            on_path, onward, leaves = soonest_source(facts, operation), operation, stamp


@inlined
def _drop_the_changed(facts: Facts, clashes: Clashes) -> None:
    state, operations, count = facts.state[0], facts.operations, 0
    for at in range(state.clashes):
        clash = clashes.records[at]
        rival = clash.one if clash.rival == NOBODY else clash.rival
        if state.scan not in (operations[clash.one].changed_in, operations[rival].changed_in):
            clashes.records[count] = clash
            count += 1
    state.clashes = count


@inlined
def _note(facts: Facts, clashes: Clashes, one: int, rival: int, stamp: int) -> None:
    state = facts.state[0]
    if state.clashes == len(clashes.records):
        state.conflict = OUT_OF_ROOM
        return
    clash = clashes.records[state.clashes]
    clash.one, clash.rival, clash.stamp = one, rival, stamp
    clash.order = order_of(facts, one, rival)
    state.clashes += 1


@inlined
def _hold(graph: Graph, facts: Facts, clashes: Clashes, operation: int) -> None:
    """Let it hold its resources, and note whom it meets there."""
    own = facts.operations[operation]
    if cost_of(facts, operation, own.stamp >> BITS):
        _note(facts, clashes, operation, NOBODY, own.stamp)
    for use in range(graph.use_starts[operation], graph.use_starts[operation + 1]):
        resource, frees = graph.resources[use], later(own.leaves + 1, graph.releases[use], 0)
        first, end = graph.resource_starts[resource], clashes.ends[resource]
        facts.state[0].work += 2 + (end - first) // 4
        for at in range(first, end):
            other = clashes.holds[at]
            if other.takes < frees and own.stamp < other.frees and other.train != own.train:
                if own.stamp < other.takes:
                    _note(facts, clashes, operation, other.operation, other.takes)
                else:
                    _note(facts, clashes, other.operation, operation, own.stamp)
        hold = clashes.holds[end]
        hold.takes, hold.frees = own.stamp, frees
        hold.operation, hold.train, hold.use = operation, own.train, use
        clashes.places[use], clashes.ends[resource] = end, end + 1


@called
def update_clashes(graph: Graph, facts: Facts, clashes: Clashes, trains: Ints) -> None:
    """Bring the paths of these trains, and their clashes, up to date."""
    state = facts.state[0]
    state.scan += 1
    state.work += state.clashes + len(trains) // 2
    for train in trains:
        if facts.is_stale[train]:
            _trace(graph, facts, clashes, train)
    _drop_the_changed(facts, clashes)
    for train in trains:
        operation = graph.train_starts[train] if facts.is_stale[train] else NOBODY
        facts.is_stale[train] = False
        while operation != NOBODY:
            if facts.operations[operation].changed_in == state.scan:
                _hold(graph, facts, clashes, operation)
            operation = facts.operations[operation].onward
