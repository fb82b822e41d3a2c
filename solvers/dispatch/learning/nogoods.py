"""Keeps the *nogoods*: sets of facts that no plan has all of.

Each watches its first two facts, and is looked at only when one of those comes true.
"""

from typing import NamedTuple

from railopt.models.arrays import Flags
from railopt.solvers.dispatch.learning.facts import (
    LEARNT,
    NONE,
    Facts,
    Records,
    called,
    inlined,
    is_false,
    raise_side,
    record,
)

# Its facts are a range of `members`, from so many `levels` of decisions.
NOGOOD = record("last_used", "first end levels")
WATCH = record("value", "next")
_WORK_A_LOOK = 4


class Nogoods(NamedTuple):
    """Each of the `records` has two `watches`. The rest is room in which to learn one."""

    records: Records
    members: Records
    watches: Records
    draft: Records
    level_marks: Records


@inlined
def _watch(facts: Facts, nogoods: Nogoods, watch: int) -> None:
    fact = nogoods.members[nogoods.records[watch >> 1].first + (watch & 1)]
    own = nogoods.watches[watch]
    own.value, own.next = fact.value, facts.sides[fact.side].watch
    facts.sides[fact.side].watch = watch


@inlined
def keep_newest(facts: Facts, nogoods: Nogoods) -> None:
    """Count the record after the last among the nogoods, and start to watch it."""
    state = facts.state[0]
    _watch(facts, nogoods, 2 * state.nogoods)
    _watch(facts, nogoods, 2 * state.nogoods + 1)
    state.learnt_facts = nogoods.records[state.nogoods].end
    state.nogoods += 1


@inlined
def _moves_on(facts: Facts, nogoods: Nogoods, watch: int) -> bool:
    """Its fact has come true. It finds one that has not, or else makes the last one false."""
    own, members = nogoods.records[watch >> 1], nogoods.members
    watched, other = members[own.first + (watch & 1)], members[own.first + 1 - (watch & 1)]
    if is_false(facts.sides, other.side, other.value):
        return False
    facts.state[0].work += _WORK_A_LOOK
    for at in range(own.first + 2, own.end):
        fact = members[at]
        if facts.sides[fact.side].value < fact.value:
            fact.side, watched.side = watched.side, fact.side
            fact.value, watched.value = watched.value, fact.value
            return True
    raise_side(facts, other.side ^ 1, 1 - other.value, LEARNT, watch >> 1)
    return False


@inlined
def look_at_watches(facts: Facts, nogoods: Nogoods, side: int) -> None:
    """Apply the nogoods that watch this side."""
    state, own, watches = facts.state[0], facts.sides[side], nogoods.watches
    before, watch = NONE, own.watch
    while watch != NONE and state.conflict == NONE:
        following = watches[watch].next
        state.work += 1
        if watches[watch].value <= own.value and _moves_on(facts, nogoods, watch):
            if before == NONE:
                own.watch = following
            else:
                watches[before].next = following
            _watch(facts, nogoods, watch)
        else:
            before = watch
        watch = following


@called
def keep_only(facts: Facts, nogoods: Nogoods, is_kept: Flags) -> None:
    """Forget the others, and what has come to be given. No decision may stand."""
    state, sides, members = facts.state[0], facts.sides, nogoods.members
    for side in range(state.orders_from + state.orders):
        sides[side].watch = NONE
    state.nogoods = state.learnt_facts = 0
    for number in range(len(is_kept)):
        old = nogoods.records[number]
        can_hold, end = is_kept[number], state.learnt_facts
        for at in range(old.first, old.end):
            fact = members[at]
            can_hold = can_hold and not is_false(sides, fact.side, fact.value)
            if sides[fact.side].value < fact.value:
                members[end] = fact
                end += 1
        if can_hold and end - state.learnt_facts > 1:
            old.first, old.end = state.learnt_facts, end
            nogoods.records[state.nogoods] = old
            keep_newest(facts, nogoods)
