"""What follows from a new fact: later starts, closed ways, waits and costs.

A start is the soonest over all the ways that are left, so no route is ever a fraction.
"""

from railopt.solvers.dispatch.learning.facts import (
    ADDED_UP,
    AVOIDED,
    DEADLOCK,
    IS_DUE,
    LEFT_OVER,
    MOST_COST,
    NO_WAY_IN,
    NO_WAY_OUT,
    NONE,
    ONLY_WAY_IN,
    ONLY_WAY_OUT,
    PRICED,
    RUNS,
    STARTS_BY,
    STARTS_FROM,
    TAKEN,
    TOO_LATE,
    WAITS,
    Facts,
    called,
    inlined,
    is_avoided,
    is_set,
    is_taken,
    raise_side,
    set_flag,
    side_of,
    start_of,
)
from railopt.solvers.dispatch.learning.reasons import cite_closing, cite_order
from railopt.solvers.dispatch.learning.ways import (
    cost_of,
    first_way_on,
    is_open,
    ready_after,
    soonest_onward,
    soonest_source,
)
from railopt.solvers.dispatch.timeline import BITS, FOREVER, NOBODY, later

# An order that makes its train wait more often than this, after one decision, may be in a circle.
_USUAL_PUSHES = 2


@inlined
def _run_up_to(facts: Facts, operation: int) -> None:
    """Its start follows its sources. With no way in it still does, which gives better reasons."""
    own, known = facts.operations[operation], start_of(facts.sides, operation)
    by_open_way = by_any_way = FOREVER
    for link in range(own.first_in, own.end_in):
        source = facts.links[link]
        ready = ready_after(facts, source)
        by_any_way = min(by_any_way, ready)
        if ready < by_open_way and is_open(facts.sides, operation, source):
            if ready <= known:
                return
            by_open_way = ready
    stamp = by_open_way if by_open_way < FOREVER else by_any_way
    raise_side(facts, side_of(operation, STARTS_FROM), stamp, RUNS, NONE)


@inlined
def _order_behind(facts: Facts, operation: int) -> int:
    """The order whose wait the start of this operation goes back to, if there is one."""
    while operation != NOBODY:
        at = facts.sides[side_of(operation, STARTS_FROM)].entry
        if at == NONE or facts.trail[at].rule not in (RUNS, WAITS):
            break
        if facts.trail[at].rule == WAITS:
            return int(facts.trail[at].cause)
        operation = soonest_source(facts, operation)
    return NONE


@inlined
def _order_before(facts: Facts, order: int) -> int:
    """The order whose wait keeps this one's leader from going on, if there is one."""
    return _order_behind(facts, soonest_onward(facts, facts.orders[order].first)[0])


@called
def _look_for_a_deadlock(facts: Facts, order: int) -> None:
    """Follow the waits back from an order. If they go round, that circle is the conflict."""
    state, orders = facts.state[0], facts.orders
    state.mark += 1
    while order != NONE and orders[order].mark != state.mark:
        orders[order].mark = state.mark
        order = _order_before(facts, order)
    state.reasons, first_order = 0, order
    while order != NONE and state.conflict == NONE and state.reasons < len(facts.trail):
        cite_order(facts, order)
        leader, order = orders[order].first, _order_before(facts, order)
        # The leader holds on until its own wait is over, unless it can move up before that.
        for link in range(facts.operations[leader].first_out, facts.operations[leader].end_out):
            successor = facts.links[link]
            if successor < orders[order].second:
                if is_open(facts.sides, leader, successor):
                    return
                cite_closing(facts, leader, successor)
        if order == first_order:
            state.conflict = DEADLOCK


@inlined
def _may_stop_short(facts: Facts, leader: int, onward: int) -> bool:
    """Whether its train gets to this successor in any case, but may take another one first."""
    if onward == NOBODY or not is_taken(facts.sides, onward):
        return False
    return first_way_on(facts, leader) < onward


@called
def _hold_followers(facts: Facts, leader: int) -> None:
    state, sides = facts.state[0], facts.sides
    onward, leaves = soonest_onward(facts, leader)
    order = facts.operations[leader].first_order
    while order != NONE and state.conflict == NONE:
        own = facts.orders[order]
        state.work += 1
        if is_set(sides, state.orders_from + order) and is_taken(sides, own.second):
            free = later(leaves + 1, own.release, 0)
            if free > start_of(sides, own.second):
                own.pushes = own.pushes + 1 if own.wave == state.wave else 1
                own.wave = state.wave
                if own.pushes > _USUAL_PUSHES:
                    _look_for_a_deadlock(facts, order)
                # Otherwise such a circle creeps. The clash that stays gets the way on decided.
                if own.pushes <= _USUAL_PUSHES or not _may_stop_short(facts, leader, onward):
                    raise_side(facts, side_of(own.second, STARTS_FROM), free, WAITS, order)
        order = own.next


@inlined
def _hand_over(facts: Facts, leader: int) -> None:
    """Those that come after this operation wait until it has ended."""
    if facts.operations[leader].first_order != NONE and is_taken(facts.sides, leader):
        _hold_followers(facts, leader)


@inlined
def _count_ways(facts: Facts, operation: int, first: int, end: int, rules: tuple[int, int]) -> None:
    """With none of these links open it is avoided. If it is taken, so is an only one."""
    count, last = 0, NOBODY
    for link in range(first, end):
        if is_open(facts.sides, operation, facts.links[link]):
            count, last = count + 1, facts.links[link]
    if count == 0 and first < end:
        set_flag(facts, side_of(operation, AVOIDED), rules[0], NONE)
    elif count == 1 and is_taken(facts.sides, operation):
        set_flag(facts, side_of(last, TAKEN), rules[1], operation)


@called
def _reroute(facts: Facts, operation: int) -> None:
    """One of its links may have closed."""
    own = facts.operations[operation]
    if is_avoided(facts.sides, operation):
        return
    _count_ways(facts, operation, own.first_in, own.end_in, (NO_WAY_IN, ONLY_WAY_IN))
    _count_ways(facts, operation, own.first_out, own.end_out, (NO_WAY_OUT, ONLY_WAY_OUT))
    if own.first_in < own.end_in:
        _run_up_to(facts, operation)
    _hand_over(facts, operation)


@called
def _price(facts: Facts, train: int) -> None:
    """A train costs at least what its taken operations do."""
    own, total = facts.sums[train], 0
    for link in range(own.first_priced, own.end_priced):
        operation = facts.links[link]
        if is_taken(facts.sides, operation):
            cost = cost_of(facts, operation, start_of(facts.sides, operation) >> BITS)
            total = min(total + cost, MOST_COST)
    raise_side(facts, facts.state[0].sums_from + 2 * train, total, PRICED, train)


@inlined
def _follow_start(facts: Facts, operation: int) -> None:
    own = facts.operations[operation]
    if start_of(facts.sides, operation) > own.latest:
        set_flag(facts, side_of(operation, AVOIDED), TOO_LATE, NONE)
    for link in range(own.first_out, own.end_out):
        _run_up_to(facts, facts.links[link])
    for link in range(own.first_in, own.end_in):
        _hand_over(facts, facts.links[link])


@inlined
def _follow_taking(facts: Facts, operation: int) -> None:
    own = facts.operations[operation]
    for near in range(own.first_near, own.end_near):
        _reroute(facts, near)
    order = own.first_order
    while order != NONE:
        if is_set(facts.sides, facts.state[0].orders_from + (order ^ 1)):
            _hand_over(facts, facts.orders[order].second)
        order = facts.orders[order].next


@inlined
def _follow_operation(facts: Facts, operation: int, kind: int) -> None:
    own = facts.operations[operation]
    facts.is_stale[own.train] = True
    if kind == STARTS_FROM:
        _follow_start(facts, operation)
    elif kind == STARTS_BY:
        set_flag(facts, side_of(operation, TAKEN), IS_DUE, NONE)
    elif kind == TAKEN:
        _follow_taking(facts, operation)
    else:
        for link in range(own.first_in, own.end_out):
            _reroute(facts, facts.links[link])
    if own.first_cost < own.end_cost and kind in (STARTS_FROM, TAKEN):
        _price(facts, own.train)


@inlined
def _balance(facts: Facts, number: int) -> None:
    """A sum is at least its two parts, and each part has at most what the other leaves of it."""
    sides, sums_from = facts.sides, facts.state[0].sums_from
    whole = sums_from + 2 * number
    left, right = sums_from + 2 * facts.sums[number].left, sums_from + 2 * facts.sums[number].right
    least = min(sides[left].value + sides[right].value, MOST_COST)
    raise_side(facts, whole, least, ADDED_UP, number)
    minus_most = sides[whole + 1].value
    if minus_most > -FOREVER:
        raise_side(facts, left + 1, minus_most + sides[right].value, LEFT_OVER, number)
        raise_side(facts, right + 1, minus_most + sides[left].value, LEFT_OVER, number)


@called
def follow(facts: Facts, side: int) -> None:
    """Apply every rule that looks at this side."""
    state = facts.state[0]
    if side >= state.orders_from:
        _hand_over(facts, facts.orders[side - state.orders_from].first)
    elif side >= state.sums_from:
        number = side - state.sums_from >> 1
        if side & 1 and facts.sums[number].left != NONE:
            _balance(facts, number)
        elif not side & 1 and facts.sums[number].parent != NONE:
            _balance(facts, facts.sums[number].parent)
    else:
        _follow_operation(facts, side >> 2, side & 3)
