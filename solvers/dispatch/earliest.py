"""How soon each operation can start on any route, once some routes and orders are settled.

No plan that keeps those decisions has anything sooner, and costs only rise with time. So the
cheapest path of each train at these times bounds its cost, with no binary relaxed.
"""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.timeline import BITS, FOREVER, NOBODY, cost_at, later

# A decision is two operations and one of these. In the last two, both operations are taken.
AVOIDS, RIVAL_AVOIDS, GOES_FIRST, GOES_SECOND = range(4)
# The rows of a state.
LOWS, IS_TAKEN, STAMPS, CAME_FROM = range(4)
_inlined = subroutine(forceinline=True)


class Earliest(NamedTuple):
    """`state` and `paid` have a column for each operation. An avoided one has no finite low.

    The operations that lead to each are `sources`, from its `source_starts`. A train must be timed
    again from its `stale` operation on. `work[0]` counts the operations that were timed.

    Trains with the same entry in `leaders` are known to cost at least that train's `floors` in all.
    """

    source_starts: Ints
    sources: Ints
    state: Ints
    paid: Floats
    stale: Ints
    is_changed: Ints
    work: Ints
    leaders: Ints
    floors: Floats
    shortfalls: Floats


def blank_earliest(graph: Graph) -> Earliest:
    count, order = len(graph.trains), np.argsort(graph.successors, kind="stable")
    trains = len(graph.train_starts) - 1
    return Earliest(
        np.searchsorted(graph.successors[order], np.arange(count + 1)),
        np.repeat(np.arange(count), np.diff(graph.successor_starts))[order],
        np.zeros((4, count), np.int64),
        np.zeros(count),
        graph.train_starts[1:].copy(),
        np.zeros(trains, np.int64),
        np.zeros(1, np.int64),
        np.arange(trains),
        np.zeros(trains),
        np.zeros(trains),
    )


@_inlined
def _time_train(graph: Graph, own: Earliest, train: int) -> None:
    source_starts, sources, state, paid, stale, is_changed, work = own[:7]
    durations, highs, cost_starts, prices = (
        graph.durations,
        graph.highs,
        graph.cost_starts,
        graph.costs,
    )
    first, end = graph.train_starts[train], graph.train_starts[train + 1]
    gate = stale[train] - 1
    while gate > first and not state[IS_TAKEN, gate]:
        gate -= 1
    for operation in range(stale[train], end):
        stamp, cost, came_from = (0, 0.0, NOBODY) if operation == first else (FOREVER, np.inf, 0)
        for at in range(source_starts[operation], source_starts[operation + 1]):
            source = sources[at]
            if source >= gate and state[STAMPS, source] < FOREVER:
                ready = later(state[STAMPS, source], durations[source], 0)
                cost = min(cost, paid[source])
                if ready < stamp:
                    stamp, came_from = ready, source
        stamp = max(stamp, state[LOWS, operation])
        if stamp >= FOREVER or stamp >> BITS > highs[operation]:
            stamp, cost = FOREVER, np.inf
        state[STAMPS, operation], state[CAME_FROM, operation] = stamp, came_from
        paid[operation] = cost + cost_at(cost_starts, prices, operation, stamp >> BITS)
        if state[IS_TAKEN, operation]:
            gate = operation
    work[0] += end - stale[train]
    stale[train], is_changed[train] = end, 1


@_inlined
def ways_on(graph: Graph, state: Ints, operation: int) -> tuple[int, int, int]:
    """How many successors the decisions leave it, the first of them, and their earliest low."""
    count, first, low_s, passed = 0, NOBODY, FOREVER >> BITS, operation + 1
    for at in range(graph.successor_starts[operation], graph.successor_starts[operation + 1]):
        successor = graph.successors[at]
        while passed < successor and not state[IS_TAKEN, passed]:
            passed += 1
        if passed == successor and state[LOWS, successor] < FOREVER:
            first = first if count else successor
            count, low_s = count + 1, min(low_s, graph.lows[successor])
    return count, first, low_s


@_inlined
def _end_of(graph: Graph, state: Ints, operation: int) -> int:
    """It rests on nothing that the train can go round, so a circle of waits is one on any route."""
    count, only, low_s = ways_on(graph, state, operation)
    if count == 1:
        return int(state[STAMPS, only])
    return max(later(state[STAMPS, operation], graph.durations[operation], 0), low_s << BITS)


@_inlined
def _release_s(graph: Graph, first: int, second: int) -> int:
    uses, longest_s = graph.use_starts, 0
    for use in range(uses[first], uses[first + 1]):
        for other in range(uses[second], uses[second + 1]):
            if graph.resources[use] == graph.resources[other]:
                longest_s = max(longest_s, graph.releases[use])
    return longest_s


@compiled(nogil=True)
def decide(
    graph: Graph, own: Earliest, orders: Ints, count: int, one: int, rival: int, way: int
) -> int:
    """`orders` has `count` rows of first, second and release time. Returns their new count."""
    for operation, avoids in ((one, AVOIDS), (rival, RIVAL_AVOIDS)):
        if operation != NOBODY and way >= avoids:
            if way == avoids:
                own.state[LOWS, operation] = FOREVER
            else:
                own.state[IS_TAKEN, operation] = 1
            train = graph.trains[operation]
            own.stale[train] = min(own.stale[train], operation)
    if way < GOES_FIRST:
        return count
    first, second = (one, rival) if way == GOES_FIRST else (rival, one)
    orders[count, 0], orders[count, 1] = first, second
    orders[count, 2] = _release_s(graph, first, second)
    return count + 1


@compiled(nogil=True)
def least_cost(
    graph: Graph, own: Earliest, trains: Ints, orders: Ints, count: int, cutoff: float
) -> float:
    """Pass waits on until all the orders hold. Returns ∞ if they cannot, under the cutoff."""
    state, stale, ends = own.state, own.stale, graph.train_starts[1:]
    shortfalls = own.shortfalls
    # Each round carries a wait past at least one more order, unless they wait in a circle.
    for _ in range(count + 2):
        cost, is_settled = 0.0, True
        for train in trains:
            shortfalls[train] = own.floors[train]
        for train in trains:
            if stale[train] < ends[train]:
                _time_train(graph, own, train)
            cost += own.paid[ends[train] - 1]
            shortfalls[own.leaders[train]] -= own.paid[ends[train] - 1]
        for train in trains:
            cost += max(shortfalls[train], 0.0)
        if cost >= cutoff:
            return np.inf
        for at in range(count):
            first, second = orders[at, 0], orders[at, 1]
            free = later(_end_of(graph, state, first) + 1, orders[at, 2], 0)
            if free > state[STAMPS, second]:
                train, is_settled = graph.trains[second], False
                state[LOWS, second], stale[train] = free, min(stale[train], second)
        own.work[0] += len(trains) + 2 * count
        if is_settled:
            return cost
    return np.inf


@compiled(nogil=True)
def settle(
    graph: Graph, own: Earliest, trains: Ints, decisions: Ints, orders: Ints, cutoff: float
) -> tuple[float, int]:
    """From nothing. Returns the least cost under these decisions, and the count of `orders`."""
    state, count = own.state, 0
    for train in trains:
        own.stale[train] = graph.train_starts[train]
        own.leaders[train], own.floors[train] = train, 0.0
        for operation in range(graph.train_starts[train], graph.train_starts[train + 1]):
            state[LOWS, operation], state[IS_TAKEN, operation] = graph.lows[operation] << BITS, 0
    for at in range(len(decisions)):
        one, rival, way = decisions[at, 0], decisions[at, 1], decisions[at, 2]
        count = decide(graph, own, orders, count, one, rival, way)
    return least_cost(graph, own, trains, orders, count, cutoff), count
