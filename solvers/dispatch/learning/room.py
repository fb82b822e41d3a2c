"""Lays out a graph for the search, and makes more room when the search has filled it."""

import numpy as np

from railopt.models.arrays import Ints
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.learning.clashes import CLASH, HOLD, Clashes
from railopt.solvers.dispatch.learning.facts import (
    ENTRY,
    FACT,
    NONE,
    OPERATION,
    ORDER,
    SIDE,
    STARTS_BY,
    STARTS_FROM,
    STATE,
    SUM,
    TAKEN,
    Facts,
    Records,
)
from railopt.solvers.dispatch.learning.nogoods import NOGOOD, WATCH, Nogoods
from railopt.solvers.dispatch.timeline import BITS, FOREVER, NOBODY

# The first room on the trail for each operation, and in the nogoods for each one's facts.
_ENTRIES_AN_OPERATION, _FACTS_A_NOGOOD = 8, 30
# A search that fills this much starts again with what it has learnt, so that memory stays bounded.
_LONGEST_TRAIL = 1_000_000


def _operations_of(graph: Graph) -> tuple[Records, Ints]:
    """The operations, and their links: of each its sources, and then its successors."""
    numbers = np.arange(len(graph.trains))
    sources, successors = numbers.repeat(np.diff(graph.successor_starts)), graph.successors
    ins = np.bincount(successors, minlength=len(numbers))
    own = np.zeros(len(numbers), OPERATION)
    own["end_in"] = own["first_out"] = np.cumsum(ins) + graph.successor_starts[:-1]
    own["first_in"] = own["end_in"] - ins
    own["end_out"] = own["first_out"] + np.diff(graph.successor_starts)
    by_owner = np.argsort(np.append(2 * successors, 2 * sources + 1), kind="stable")

    # The ends of every link that leads to an operation, from it or past it.
    first_source, last_successor = numbers.copy(), numbers.copy()
    np.minimum.at(first_source, successors, sources)
    np.maximum.at(last_successor, sources, successors)
    own["first_near"] = np.minimum.accumulate(first_source[::-1])[::-1]
    own["end_near"] = np.maximum.accumulate(last_successor) + 1

    own["train"], own["duration"] = graph.trains, graph.durations
    own["latest"] = np.minimum(graph.highs + 1 << BITS, FOREVER) - 1
    own["first_cost"], own["end_cost"] = graph.cost_starts[:-1], graph.cost_starts[1:]
    own["first_order"], own["is_preferred"] = NONE, True
    return own, np.append(sources, successors)[by_owner]


def blank_sides(count: int) -> Records:
    """Those of flags that are not yet set."""
    sides = np.zeros(count, SIDE)
    sides["value"][1::2] = sides["given"][1::2] = -1
    sides["entry"] = sides["kept_entry"] = sides["watch"] = NONE
    return sides


def blank_facts(graph: Graph) -> Facts:
    """With nothing known yet, and room for a sum over all the trains."""
    operations, links = _operations_of(graph)
    trains = len(graph.train_starts) - 1
    priced = np.flatnonzero(np.diff(graph.cost_starts))
    priced_starts = len(links) + priced.searchsorted(graph.train_starts)
    sums = np.zeros(2 * trains, SUM)
    sums["parent"] = sums["left"] = sums["right"] = NONE
    sums["first_priced"][:trains] = priced_starts[:-1]
    sums["end_priced"][:trains] = priced_starts[1:]

    sums_from = 4 * len(operations)
    orders_from = sums_from + 2 * len(sums)
    state = np.zeros(1, STATE)
    state["sums_from"], state["orders_from"] = sums_from, orders_from
    state["conflict"], state["one"], state["bump"] = NONE, NOBODY, 1.0
    orders = np.zeros(2 * len(graph.resources) + 2, ORDER)
    sides = blank_sides(orders_from + len(orders))
    for field in ("value", "given"):
        sides[field][STARTS_BY:sums_from:4] = -2 * FOREVER
        sides[field][sums_from + 1 : orders_from : 2] = -FOREVER
        # So that a start of 0 is news too, and is followed.
        sides[field][STARTS_FROM:sums_from:4] = -1
    trail = np.zeros(_ENTRIES_AN_OPERATION * len(operations), ENTRY)
    links = np.append(links, priced).astype(np.int32)
    costs, is_stale = graph.costs.astype(np.int64), np.ones(trains, bool)
    reasons = _reasons_for(trail)
    return Facts(state, sides, trail, operations, links, costs, orders, sums, reasons, is_stale)


def _reasons_for(trail: Records) -> Records:
    """A list ends once it is as long as the trail, and its last reason can add as much again."""
    return np.zeros(2 * len(trail) + 1, FACT)


def first_facts(graph: Graph) -> tuple[Ints, Ints]:
    """The sides and values that every plan has: its earliest starts, and each train's two ends."""
    starts = 4 * np.arange(len(graph.trains)) + STARTS_FROM
    ends = 4 * np.append(graph.train_starts[:-1], graph.train_starts[1:] - 1) + TAKEN
    return np.append(starts, ends), np.append(graph.earliest << BITS, np.ones_like(ends))


def blank_nogoods(facts: Facts, most: int) -> Nogoods:
    """Room for so many."""
    members = np.zeros(_FACTS_A_NOGOOD * most, FACT)
    records, watches = np.zeros(most, NOGOOD), np.zeros(2 * most, WATCH)
    return with_room_to_learn(Nogoods(records, members, watches, None, None), facts)


def with_room_to_learn(nogoods: Nogoods, facts: Facts) -> Nogoods:
    """The same nogoods, with room for more, of which one may be as long as the trail."""
    size = len(facts.trail) + 2
    members = nogoods.members
    least = 2 * int(facts.state["learnt_facts"][0]) + size
    if len(members) < least:
        members = np.append(members, np.zeros(least, FACT))
    draft, level_marks = np.zeros(size, FACT), np.zeros(size, np.int64)
    return nogoods._replace(members=members, draft=draft, level_marks=level_marks)


def blank_clashes(graph: Graph) -> Clashes:
    records, holds = np.zeros(len(graph.trains), CLASH), np.zeros(graph.resource_starts[-1], HOLD)
    places = np.zeros(len(graph.resources), np.int64)
    return Clashes(records, holds, graph.resource_starts[:-1].copy(), places)


def _doubled(records: Records) -> Records:
    return np.append(records, np.zeros_like(records))


def with_more_room(facts: Facts, clashes: Clashes) -> tuple[Facts, Clashes]:
    """The same, with twice the room for whatever is full."""
    state = facts.state[0]
    is_too_deep = state["level"] and len(facts.trail) > _LONGEST_TRAIL
    if state["size"] == len(facts.trail) and not is_too_deep:
        trail = _doubled(facts.trail)
        facts = facts._replace(trail=trail, reasons=_reasons_for(trail))
    if state["orders"] == len(facts.orders):
        sides = np.append(facts.sides, blank_sides(len(facts.orders)))
        facts = facts._replace(sides=sides, orders=_doubled(facts.orders))
    if state["clashes"] == len(clashes.records):
        clashes = clashes._replace(records=_doubled(clashes.records))
    return facts, clashes
