"""One node of the tree over paths: find the conflicts, and try each way out of each, compiled."""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.earliest import (
    CAME_FROM,
    IS_TAKEN,
    STAMPS,
    Earliest,
    decide,
    least_cost,
    settle,
    ways_on,
)
from railopt.solvers.dispatch.floors import Floors, lay_floors
from railopt.solvers.dispatch.timeline import FOREVER, NOBODY, Intervals, later

_inlined = subroutine(forceinline=True)
_MOST_CONFLICTS, _MOST_PROBED = 4000, 100
# A branch's size is taken to grow as this power of the room that it leaves under the cutoff.
_GROWTH = 8


class Node(NamedTuple):
    """Room to work in. `trouble` says how often each operation has led to a dead end of late.

    `state` and `paid` keep the node's own times while a branch is tried. `bounds` gets those of
    the four branches, and `clashes` has rows of two operations and when they meet.
    """

    state: Ints
    paid: Floats
    trouble: Floats
    bounds: Floats
    clashes: Ints


def blank_node(graph: Graph) -> Node:
    count, clashes = len(graph.trains), np.zeros((_MOST_CONFLICTS, 3), np.int64)
    state = np.zeros((4, count), np.int64)
    return Node(state, np.zeros(count), np.zeros(count), np.zeros(4), clashes)


@subroutine()
def _copy_changed(
    graph: Graph, own: Earliest, trains: Ints, source: tuple[Ints, Floats], to: tuple[Ints, Floats]
) -> None:
    for train in trains:
        first, end = graph.train_starts[train], graph.train_starts[train + 1]
        if own.is_changed[train] or own.stale[train] < end:
            for row in range(4):
                into, out_of = to[0][row, first:end], source[0][row, first:end]
                for at in range(end - first):
                    into[at] = out_of[at]
            for at in range(first, end):
                to[1][at] = source[1][at]
            own.is_changed[train], own.stale[train] = 0, end


@_inlined
def _note(clashes: Ints, count: int, one: int, rival: int, stamp: int) -> int:
    for at in range(max(count - 8, 0), count):
        if clashes[at, 0] == one and clashes[at, 1] == rival:
            return count
    if count < len(clashes):
        clashes[count, 0], clashes[count, 1], clashes[count, 2] = one, rival, stamp
    return min(count + 1, len(clashes))


@compiled(nogil=True)
def find_clashes(graph: Graph, own: Earliest, trains: Ints, taken: Intervals, to: Ints) -> int:
    """Between the trains' quickest paths. Where such a path is not the cheapest, that is one."""
    (ends, takes, frees, users), starts, count = taken, graph.resource_starts, 0
    state, paid = own.state, own.paid
    for resource in range(len(ends)):
        ends[resource] = starts[resource]
    for train in trains:
        operation, leaves = graph.train_starts[train + 1] - 1, FOREVER
        while operation != NOBODY:
            stamp, came_from = state[STAMPS, operation], state[CAME_FROM, operation]
            for use in range(graph.use_starts[operation], graph.use_starts[operation + 1]):
                resource, free = graph.resources[use], later(leaves + 1, graph.releases[use], 0)
                end = ends[resource]
                for at in range(starts[resource], end):
                    if takes[at] < free and stamp < frees[at] and graph.trains[users[at]] != train:
                        count = _note(to, count, users[at], operation, max(stamp, takes[at]))
                takes[end], frees[end], users[end], ends[resource] = stamp, free, operation, end + 1
            for at in range(own.source_starts[operation], own.source_starts[operation + 1]):
                source = own.sources[at]
                fork = max(source, came_from)
                if paid[source] < paid[came_from] and not state[IS_TAKEN, fork]:
                    count = _note(to, count, fork, NOBODY, stamp)
            operation, leaves = came_from, stamp
    return count


@_inlined
def _next_clash(node: Node, count: int) -> tuple[int, int, float]:
    """Takes out the one with the most trouble, or else the earliest."""
    clashes, best, most = node.clashes, 0, -1.0
    for at in range(count):
        trouble = node.trouble[clashes[at, 0]] + node.trouble[max(clashes[at, 0], clashes[at, 1])]
        if trouble > most or (trouble == most and clashes[at, 2] < clashes[best, 2]):
            best, most = at, trouble
    one, rival = clashes[best, 0], clashes[best, 1]
    for column in range(3):
        clashes[best, column] = clashes[count - 1, column]
    return one, rival, most


@compiled(nogil=True)
def expand(
    graph: Graph,
    own: Earliest,
    node: Node,
    taken: Intervals,
    floors: Floors,
    trains: Ints,
    decisions: Ints,
    cutoff: float,
    bump: float,
) -> tuple[float, int, int]:
    """The node's bound and the two operations to branch on. With neither, its paths are a plan.

    With no rival, the two branches are to avoid the one operation and to take it.
    """
    state, orders = own.state, np.empty((len(decisions) + 1, 3), np.int64)
    cost, count = settle(graph, own, trains, decisions, orders, cutoff)
    if cost < np.inf:
        cost += lay_floors(graph, own, floors)
    if cost >= cutoff:
        return np.inf, NOBODY, NOBODY
    working, kept = (state, own.paid), (node.state, node.paid)
    _copy_changed(graph, own, trains, working, kept)
    clashes = find_clashes(graph, own, trains, taken, node.clashes)
    room = cutoff - cost if cutoff < np.inf else 1000.0 + cost
    chosen, smallest, bounds = (cost, NOBODY, NOBODY), np.inf, np.empty(4)
    for left in range(clashes, max(clashes - _MOST_PROBED, 0), -1):
        one, rival, trouble = _next_clash(node, left)
        for at in range(count):
            first, second = orders[at, 0], orders[at, 1]
            if (first == one and second == rival) or (first == rival and second == one):
                # They are in order, but when the first leaves depends on the way that it goes on.
                one, rival = ways_on(graph, state, first)[1], NOBODY
        size, weight = 0.0, np.sqrt(1 + trouble / bump)
        for way in range(4):
            bounds[way] = np.inf
            if size < smallest and (way < 2 or rival != NOBODY):
                more = decide(graph, own, orders, count, one, rival, way)
                bounds[way] = least_cost(graph, own, trains, orders, more, cutoff)
                _copy_changed(graph, own, trains, kept, working)
                if bounds[way] < np.inf:
                    size += (max(1 - (bounds[way] - cost) / room, 0.0) ** _GROWTH + 1e-3) / weight
        if size < smallest:
            chosen, smallest = (cost, one, rival), size
            for way in range(4):
                node.bounds[way] = bounds[way]
            if size == 0:
                break
    return chosen
