"""Learns a nogood from a conflict, and goes back to where it first applies.

The conflict's facts are replaced by their reasons until one is left from the last decision's level
(Marques-Silva and Sakallah, 1999). Those that follow from the others are then dropped.
"""

from railopt.solvers.dispatch.learning.facts import (
    DEADLOCK,
    DECIDED,
    LEARNT,
    NONE,
    Facts,
    called,
    go_back,
    inlined,
    raise_side,
)
from railopt.solvers.dispatch.learning.nogoods import Nogoods, keep_newest
from railopt.solvers.dispatch.learning.reasons import cite, explain_rule

# Each dead end counts this many times as much as the last, in the choice of what to decide next.
_RECENCY, _LARGEST_BUMP = 1.05, 1e100
# So many facts are looked at to show that one follows from the others.
_MOST_LOOKED_AT = 150
_WORK_A_REASON = 8


@called
def _explain(facts: Facts, nogoods: Nogoods, at: int, need: int) -> None:
    state, entry = facts.state[0], facts.trail[at]
    state.work += _WORK_A_REASON
    if entry.rule != LEARNT:
        explain_rule(facts, at, need)
        return
    own = nogoods.records[entry.cause]
    own.last_used = state.dead_ends
    for member in range(own.first, own.end):
        fact = nogoods.members[member]
        if fact.side != entry.side ^ 1:
            cite(facts, fact.side, fact.value)


@inlined
def _draft(facts: Facts, nogoods: Nogoods, level: int) -> int:
    """From the reasons of a conflict at this level. Returns the count, with that level's first."""
    state, trail, draft = facts.state[0], facts.trail, nogoods.draft
    state.mark += 1
    at, count, at_level = state.size, 1, 0
    while True:
        for number in range(state.reasons):
            reason = facts.reasons[number]
            entry = trail[reason.entry]
            if entry.mark == state.mark:
                entry.need = max(entry.need, reason.value)
                continue
            entry.mark, entry.need = state.mark, reason.value
            facts.sides[reason.side & ~1].activity += state.bump
            if entry.level == level:
                at_level += 1
            else:
                draft[count].entry = reason.entry
                count += 1
        at -= 1
        while trail[at].mark != state.mark:
            at -= 1
        at_level -= 1
        if not at_level:
            draft[0].entry = at
            return count
        state.reasons = 0
        _explain(facts, nogoods, at, trail[at].need)


@inlined
def _follows_from_earlier(facts: Facts, nogoods: Nogoods, at: int, need: int) -> bool:
    """Whether this fact follows from those of the draft that came before it."""
    state = facts.state[0]
    if facts.trail[at].rule == DECIDED:
        return False
    state.mark += 1
    state.reasons = looked_at = 0
    _explain(facts, nogoods, at, need)
    while looked_at < state.reasons:
        reason = facts.reasons[looked_at]
        looked_at += 1
        side, entry = facts.sides[reason.side], facts.trail[reason.entry]
        is_in_draft = NONE < side.kept_entry < at and side.kept >= reason.value
        if is_in_draft or (entry.mark == state.mark and entry.need >= reason.value):
            continue
        if entry.rule == DECIDED or nogoods.level_marks[entry.level] != state.dead_ends:
            return False
        if looked_at > _MOST_LOOKED_AT or state.reasons > len(facts.trail):
            return False
        entry.mark, entry.need = state.mark, reason.value
        _explain(facts, nogoods, reason.entry, reason.value)
    return True


@inlined
def _write_down(facts: Facts, nogoods: Nogoods, count: int) -> int:
    """Make the next record of what the draft needs. Returns the level of its second fact."""
    state, trail, members = facts.state[0], facts.trail, nogoods.members
    for number in range(count):
        fact = nogoods.draft[number]
        entry = trail[fact.entry]
        fact.side, fact.value = entry.side, entry.need
        nogoods.level_marks[entry.level] = state.dead_ends
        side = facts.sides[fact.side]
        if fact.entry > side.kept_entry:
            side.kept_entry, side.kept = fact.entry, fact.value
    own = nogoods.records[state.nogoods]
    own.first = own.end = state.learnt_facts
    second_level = 0
    for number in range(count):
        fact = nogoods.draft[number]
        if facts.sides[fact.side].kept_entry != fact.entry:
            continue
        if number and _follows_from_earlier(facts, nogoods, fact.entry, fact.value):
            continue
        members[own.end] = fact
        if number and trail[fact.entry].level > second_level:
            second_level = trail[fact.entry].level
            members[own.end] = members[own.first + 1]
            members[own.first + 1] = fact
        own.end += 1
    for number in range(count):
        facts.sides[nogoods.draft[number].side].kept_entry = NONE
    return second_level


@inlined
def _rate_newest(facts: Facts, nogoods: Nogoods) -> None:
    """One whose facts come from few levels tends to be of use again."""
    state = facts.state[0]
    own = nogoods.records[state.nogoods]
    own.last_used, own.levels = state.dead_ends, 0
    for member in range(own.first, own.end):
        level = facts.trail[nogoods.members[member].entry].level
        if nogoods.level_marks[level] == state.dead_ends:
            nogoods.level_marks[level] = 0
            own.levels += 1


@inlined
def _favour_the_recent(facts: Facts) -> None:
    state = facts.state[0]
    state.bump *= _RECENCY
    if state.bump > _LARGEST_BUMP:
        for side in range(state.orders_from + state.orders):
            facts.sides[side].activity /= state.bump
        state.bump = 1.0


@called
def learn(facts: Facts, nogoods: Nogoods) -> None:
    """Learn from the conflict. One that rests on no decision stays, with all of them undone."""
    state = facts.state[0]
    state.dead_ends += 1
    if state.conflict != DEADLOCK:
        opposite = facts.trail[state.conflict].side ^ 1
        state.reasons = 0
        cite(facts, opposite, facts.sides[opposite].value)
        _explain(facts, nogoods, state.conflict, 1 - facts.sides[opposite].value)
    level = 0
    for number in range(state.reasons):
        level = max(level, facts.trail[facts.reasons[number].entry].level)
    if not level:
        go_back(facts, 0)
        state.conflict = DEADLOCK
        return
    second_level = _write_down(facts, nogoods, _draft(facts, nogoods, level))
    _rate_newest(facts, nogoods)
    go_back(facts, second_level)
    last = nogoods.draft[0]
    raise_side(facts, last.side ^ 1, 1 - last.value, LEARNT, state.nogoods)
    if second_level:
        keep_newest(facts, nogoods)
    _favour_the_recent(facts)
