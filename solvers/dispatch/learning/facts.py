"""What the search holds true, and the trail of how it came to.

Everything is a whole number with two *sides*: its lower bound, and minus its upper bound. A *fact*
says that a side is at least some value, and `side ^ 1` at least `1 - value` is its opposite. Each
operation has a start and a flag for whether it is taken, each *sum* is the cost of some trains, and
each *order* is a flag whose two sides say which of two operations goes first.
"""

from typing import Any, NamedTuple

import numpy as np

from railopt.models.compiling import subroutine
from railopt.solvers.dispatch.timeline import BITS, NOBODY

# A NumPy array of records. Compiled code reads their fields as attributes.
Records = Any

# Nothing here allocates, so it goes without Numba's counting of references.
inlined = subroutine(forceinline=True, _nrt=False)
called = subroutine(_nrt=False)

NONE = -1
# Where the trail will have a fact that does not hold yet.
NOT_YET = 2**30
# Costs are counted up to this, so that none overflows. Past it, floats lose whole numbers too.
MOST_COST = 2**53
# The sides of an operation. One that is avoided counts as starting never.
STARTS_FROM, STARTS_BY, TAKEN, AVOIDED = range(4)
# The rule by which a fact holds.
(
    DECIDED,
    LEARNT,
    RUNS,
    WAITS,
    NO_WAY_IN,
    NO_WAY_OUT,
    ONLY_WAY_IN,
    ONLY_WAY_OUT,
    TOO_LATE,
    IS_DUE,
    PRICED,
    ADDED_UP,
    LEFT_OVER,
) = range(13)
# What stops the rules, besides a fact on the trail whose opposite holds.
DEADLOCK, OUT_OF_ROOM = -2, -3


def record(wide: str, narrow: str = "", real: str = "") -> np.dtype[Any]:
    """The type with these fields, of 64 bits, of 32 bits and of floats."""
    kinds = (wide, np.int64), (real, np.float64), (narrow, np.int32)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# `given` is a side's value before any decision, and `entry` its latest change since.
SIDE = record("value given kept", "entry kept_entry watch", "activity")
ENTRY = record("value before need mark", "side level previous rule cause")
FACT = record("value", "side entry")
# The `*_in`, `*_out` and `*_priced` fields are ranges of `links`. If an operation is taken, that
# can close the links of those from `first_near` on.
OPERATION = record(
    "duration latest stamp leaves changed_in",
    "train first_in end_in first_out end_out first_near end_near first_cost end_cost "
    "first_order is_preferred is_on_path onward",
)
ORDER = record("release wave mark", "first second next pushes")
SUM = record("", "parent left right first_priced end_priced")
STATE = record(
    "work dead_ends restart_at mark wave scan",
    "size followed level conflict reasons sums_from orders_from orders nogoods learnt_facts "
    "clashes one rival",
    "bump",
)


class Facts(NamedTuple):
    """The one record of `state` has the counts. The first sums are those of single trains.

    `reasons` takes the facts that explain another. A train `is_stale` if its path may have changed.
    """

    state: Records
    sides: Records
    trail: Records
    operations: Records
    links: Records
    costs: Records
    orders: Records
    sums: Records
    reasons: Records
    is_stale: Records


@inlined
def side_of(operation: int, kind: int) -> int:
    return 4 * operation + kind


@inlined
def start_of(sides: Records, operation: int) -> int:
    """The soonest stamp at which it can start."""
    return int(sides[side_of(operation, STARTS_FROM)].value)


@inlined
def is_set(sides: Records, side: int) -> bool:
    """Whether a flag has this side's value."""
    return bool(sides[side].value + (side & 1) > 0)


@inlined
def is_taken(sides: Records, operation: int) -> bool:
    return is_set(sides, side_of(operation, TAKEN))


@inlined
def is_avoided(sides: Records, operation: int) -> bool:
    return is_set(sides, side_of(operation, AVOIDED))


@inlined
def is_false(sides: Records, side: int, value: int) -> bool:
    return bool(sides[side ^ 1].value + value > 0)


@inlined
def sooner(stamp: int, seconds: int) -> int:
    """The first stamp from which so many seconds lead to this one, or past it."""
    return (stamp - 1 >> BITS) + 1 - seconds << BITS if seconds else stamp


@inlined
def raise_side(facts: Facts, side: int, value: int, rule: int, cause: int) -> None:
    """Put a fact on the trail, if it is new. If its opposite holds, that is the conflict."""
    state, own = facts.state[0], facts.sides[side]
    if value <= own.value or state.conflict != NONE:
        return
    if state.size == len(facts.trail):
        state.conflict = OUT_OF_ROOM
        return
    entry = facts.trail[state.size]
    entry.side, entry.value, entry.level = side, value, state.level
    entry.before, entry.previous = own.value, own.entry
    entry.rule, entry.cause = rule, cause
    own.value, own.entry = value, state.size
    if is_false(facts.sides, side, value):
        state.conflict = state.size
    state.size += 1


@inlined
def set_flag(facts: Facts, side: int, rule: int, cause: int) -> None:
    raise_side(facts, side, 1 - (side & 1), rule, cause)


@called
def go_back(facts: Facts, level: int) -> None:
    """Undo all but so many decisions. A conflict that rests on none stays."""
    state = facts.state[0]
    while state.size and facts.trail[state.size - 1].level > level:
        state.size -= 1
        entry = facts.trail[state.size]
        own = facts.sides[entry.side]
        own.value, own.entry = entry.before, entry.previous
        if entry.side < state.sums_from:
            facts.is_stale[facts.operations[entry.side >> 2].train] = True
    if level < state.level or state.conflict == OUT_OF_ROOM:
        state.conflict = NONE
    state.followed = min(state.followed, state.size)
    state.level = min(state.level, level)
    state.one = NOBODY


@called
def take_as_given(facts: Facts) -> None:
    """Empty the trail, whose facts rest on no decision and have all been followed."""
    state = facts.state[0]
    for at in range(state.size):
        own = facts.sides[facts.trail[at].side]
        own.given, own.entry = own.value, NONE
    state.size = state.followed = 0


@inlined
def entry_of(facts: Facts, side: int, value: int) -> int:
    """Where on the trail a fact first held. `NONE` if it is given."""
    own = facts.sides[side]
    if own.given >= value:
        return NONE
    if own.value < value:
        return NOT_YET
    at = own.entry
    while facts.trail[at].before >= value:
        at = facts.trail[at].previous
    return int(at)


@inlined
def value_before(facts: Facts, side: int, entry: int) -> int:
    """What a side was, just before this entry of the trail."""
    value, at = facts.sides[side].value, facts.sides[side].entry
    while at >= entry:
        value, at = facts.trail[at].before, facts.trail[at].previous
    return int(value)
