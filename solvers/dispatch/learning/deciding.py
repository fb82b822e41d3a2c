"""Picks the clash that has had most to do with dead ends of late, and takes a step to settle it."""

from railopt.models.arrays import Ints
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.learning.clashes import Clashes, order_of
from railopt.solvers.dispatch.learning.facts import (
    AVOIDED,
    DECIDED,
    NONE,
    STARTS_FROM,
    TAKEN,
    Facts,
    Records,
    called,
    inlined,
    is_set,
    is_taken,
    set_flag,
    side_of,
)
from railopt.solvers.dispatch.learning.ways import first_way_on
from railopt.solvers.dispatch.timeline import FOREVER, NOBODY

# What dead ends count for that only an operation's start was part of.
_START_WEIGHT = 0.1


@inlined
def _activity_of(sides: Records, operation: int) -> float:
    of_start = sides[side_of(operation, STARTS_FROM)].activity
    return float(sides[side_of(operation, TAKEN)].activity + _START_WEIGHT * of_start)


@called
def pick_a_clash(facts: Facts, clashes: Clashes) -> None:
    """Make it the state's `one` and `rival`. Of equals it is the soonest. With none, `NOBODY`."""
    state, sides = facts.state[0], facts.sides
    state.one, most, soonest = NOBODY, -1.0, FOREVER
    for at in range(state.clashes):
        clash = clashes.records[at]
        if clash.rival == NOBODY and is_taken(sides, clash.one):
            continue
        activity = _activity_of(sides, clash.one)
        if clash.rival != NOBODY:
            activity += _activity_of(sides, clash.rival)
        if clash.order != NONE:
            activity += sides[state.orders_from + (clash.order & ~1)].activity
        if activity > most or (activity == most and clash.stamp < soonest):
            most, soonest = activity, clash.stamp
            state.one, state.rival = clash.one, clash.rival


@inlined
def _add_order(graph: Graph, facts: Facts, first: int, second: int) -> None:
    state, uses = facts.state[0], graph.use_starts
    own = facts.orders[state.orders]
    own.first, own.second, own.release = first, second, 0
    for use in range(uses[first], uses[first + 1]):
        for other in range(uses[second], uses[second + 1]):
            if graph.resources[use] == graph.resources[other]:
                own.release = max(own.release, graph.releases[use])
    own.next = facts.operations[first].first_order
    facts.operations[first].first_order = state.orders
    state.orders += 1


@called
def side_of_order(graph: Graph, facts: Facts, first: int, second: int) -> int:
    """The side that says that they go like this. It is made if need be, in room for two orders."""
    state, order = facts.state[0], order_of(facts, first, second)
    if order == NONE:
        order = state.orders
        _add_order(graph, facts, first, second)
        _add_order(graph, facts, second, first)
    return int(state.orders_from + order)


@inlined
def _as_preferred(facts: Facts, operation: int) -> int:
    return side_of(operation, TAKEN if facts.operations[operation].is_preferred else AVOIDED)


@inlined
def _next_step(graph: Graph, facts: Facts, one: int, rival: int, guide: Ints) -> int:
    """First whether both operations are taken, then their order, and then the leader's way on."""
    sides, operations = facts.sides, facts.operations
    if rival != NOBODY and not is_taken(sides, rival):
        return _as_preferred(facts, rival)
    if not is_taken(sides, one):
        return _as_preferred(facts, one)
    side = side_of_order(graph, facts, one, rival)
    if is_set(sides, side) or is_set(sides, side ^ 1):
        return side_of(first_way_on(facts, one if is_set(sides, side) else rival), TAKEN)
    is_guided = operations[one].is_preferred and operations[rival].is_preferred
    return side ^ 1 if is_guided and guide[rival] < guide[one] else side


@called
def decide(graph: Graph, facts: Facts, guide: Ints) -> None:
    """Take a step on the picked clash, as in the plan whose stamps are the `guide`."""
    state = facts.state[0]
    side = _next_step(graph, facts, state.one, state.rival, guide)
    # Taking one of its two operations seldom ends a clash, so that one stays picked.
    takes_its_own = side in (side_of(state.one, TAKEN), side_of(state.rival, TAKEN))
    if state.rival == NOBODY or not takes_its_own:
        state.one = NOBODY
    if not is_set(facts.sides, side):
        state.level += 1
        set_flag(facts, side, DECIDED, NONE)
