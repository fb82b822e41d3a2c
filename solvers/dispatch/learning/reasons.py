"""Why a fact holds: the weakest earlier facts from which its rule gives as much as is needed."""

from railopt.solvers.dispatch.learning.facts import (
    ADDED_UP,
    AVOIDED,
    IS_DUE,
    LEFT_OVER,
    NO_WAY_IN,
    NO_WAY_OUT,
    NONE,
    NOT_YET,
    ONLY_WAY_IN,
    PRICED,
    RUNS,
    STARTS_BY,
    STARTS_FROM,
    TAKEN,
    TOO_LATE,
    WAITS,
    Facts,
    called,
    entry_of,
    inlined,
    is_avoided,
    is_taken,
    side_of,
    sooner,
    value_before,
)
from railopt.solvers.dispatch.learning.ways import cost_of
from railopt.solvers.dispatch.timeline import BITS, FOREVER, NOBODY


@inlined
def cite(facts: Facts, side: int, value: int) -> None:
    """Add a fact that holds to the reasons, unless it is given."""
    entry = entry_of(facts, side, value)
    if entry != NONE:
        state = facts.state[0]
        reason = facts.reasons[state.reasons]
        reason.side, reason.value, reason.entry = side, value, entry
        state.reasons += 1


@inlined
def cite_flag(facts: Facts, side: int) -> None:
    cite(facts, side, 1 - (side & 1))


@inlined
def cite_closing(facts: Facts, operation: int, neighbour: int) -> None:
    """Cite the first fact that closed the link between the two."""
    sides = facts.sides
    first = side_of(neighbour, AVOIDED)
    entry = sides[first].entry if is_avoided(sides, neighbour) else NOT_YET
    for between in range(min(operation, neighbour) + 1, max(operation, neighbour)):
        side = side_of(between, TAKEN)
        if is_taken(sides, between) and sides[side].entry < entry:
            first, entry = side, sides[side].entry
    cite_flag(facts, first)


@inlined
def cite_order(facts: Facts, order: int) -> None:
    """An order binds only if both its operations are taken."""
    cite_flag(facts, facts.state[0].orders_from + order)
    cite_flag(facts, side_of(facts.orders[order].first, TAKEN))
    cite_flag(facts, side_of(facts.orders[order].second, TAKEN))


@inlined
def _cite_late_or_closed(facts: Facts, operation: int, neighbour: int, stamp: int, at: int) -> None:
    """A time is the better reason, since it holds whichever track the train takes."""
    side = side_of(neighbour, STARTS_FROM)
    if entry_of(facts, side, stamp) < at:
        cite(facts, side, stamp)
    else:
        cite_closing(facts, operation, neighbour)


@inlined
def _explain_running(facts: Facts, at: int, need: int) -> None:
    operation = facts.trail[at].side >> 2
    own = facts.operations[operation]
    for link in range(own.first_in, own.end_in):
        source = facts.links[link]
        stamp = sooner(need, facts.operations[source].duration)
        _cite_late_or_closed(facts, operation, source, stamp, at)


@inlined
def _explain_waiting(facts: Facts, at: int, need: int) -> None:
    cite_order(facts, facts.trail[at].cause)
    order = facts.orders[facts.trail[at].cause]
    leader = facts.operations[order.first]
    leaves = sooner(need, order.release) - 1
    for link in range(leader.first_out, leader.end_out):
        _cite_late_or_closed(facts, order.first, facts.links[link], leaves, at)


@inlined
def _explain_way(facts: Facts, at: int) -> None:
    entry = facts.trail[at]
    operation, only = entry.side >> 2, NOBODY
    if entry.rule not in (NO_WAY_IN, NO_WAY_OUT):
        operation, only = entry.cause, operation
        cite_flag(facts, side_of(operation, TAKEN))
    own = facts.operations[operation]
    first, end = own.first_out, own.end_out
    if entry.rule in (NO_WAY_IN, ONLY_WAY_IN):
        first, end = own.first_in, own.end_in
    for link in range(first, end):
        if facts.links[link] != only:
            cite_closing(facts, operation, facts.links[link])


@inlined
def _first_second_at(facts: Facts, operation: int, cost: int, latest_s: int) -> int:
    """From when on the operation costs this much, which it does at `latest_s`."""
    soonest_s = 0
    while soonest_s < latest_s:
        middle_s = soonest_s + latest_s >> 1
        if cost_of(facts, operation, middle_s) >= cost:
            latest_s = middle_s
        else:
            soonest_s = middle_s + 1
    return latest_s


@inlined
def _explain_price(facts: Facts, at: int, need: int) -> None:
    own = facts.sums[facts.trail[at].cause]
    spare = facts.trail[at].value - need
    for link in range(own.first_priced, own.end_priced):
        operation = facts.links[link]
        start, taken = side_of(operation, STARTS_FROM), side_of(operation, TAKEN)
        if entry_of(facts, taken, 1) >= at:
            continue
        time_s = value_before(facts, start, at) >> BITS
        cost = cost_of(facts, operation, time_s)
        if cost > spare:
            time_s = _first_second_at(facts, operation, cost - spare, time_s)
            cost -= cost_of(facts, operation, time_s)
            cite(facts, start, time_s << BITS)
            cite_flag(facts, taken)
        spare -= cost


@inlined
def _explain_sum(facts: Facts, at: int, need: int) -> None:
    """Two sides add up to it. What is to spare lets one of them go, or else is shared."""
    entry, sums_from = facts.trail[at], facts.state[0].sums_from
    whole = facts.sums[entry.cause]
    newer, older = sums_from + 2 * whole.left, sums_from + 2 * whole.right
    if entry.rule == LEFT_OVER:
        newer = newer + older - (entry.side ^ 1)
        older = sums_from + 2 * entry.cause + 1
    newer_value, older_value = value_before(facts, newer, at), value_before(facts, older, at)
    if entry_of(facts, newer, newer_value) < entry_of(facts, older, older_value):
        newer, newer_value, older, older_value = older, older_value, newer, newer_value
    spare = newer_value + older_value - need
    newer_rise = newer_value - facts.sides[newer].given
    older_rise = older_value - facts.sides[older].given
    off_newer = spare // 2
    if newer_rise <= spare:
        off_newer = newer_rise
    elif older_rise <= spare:
        off_newer = spare - older_rise
    cite(facts, newer, newer_value - off_newer)
    cite(facts, older, older_value - (spare - off_newer))


@called
def explain_rule(facts: Facts, at: int, need: int) -> None:
    """Cite why this entry's side is at least `need`. It is neither decided nor learnt."""
    rule, operation = facts.trail[at].rule, facts.trail[at].side >> 2
    if rule == RUNS:
        _explain_running(facts, at, need)
    elif rule == WAITS:
        _explain_waiting(facts, at, need)
    elif rule in (ADDED_UP, LEFT_OVER):
        _explain_sum(facts, at, need)
    elif rule == PRICED:
        _explain_price(facts, at, need)
    elif rule == TOO_LATE:
        cite(facts, side_of(operation, STARTS_FROM), facts.operations[operation].latest + 1)
    elif rule == IS_DUE:
        cite(facts, side_of(operation, STARTS_BY), 1 - FOREVER)
    else:
        _explain_way(facts, at)
