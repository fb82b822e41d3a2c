"""Which ways through its operations a train has left, and what they cost.

A path visits operations in the order of their numbers, so one that is taken closes every link that
leads past it.
"""

from railopt.solvers.dispatch.learning.facts import (
    MOST_COST,
    Facts,
    Records,
    inlined,
    is_avoided,
    is_taken,
    start_of,
)
from railopt.solvers.dispatch.timeline import FOREVER, NOBODY, later


@inlined
def is_open(sides: Records, operation: int, neighbour: int) -> bool:
    """Whether a train at this operation can still come from that one, or go on to it."""
    if is_avoided(sides, neighbour):
        return False
    between = min(operation, neighbour) + 1
    end = max(operation, neighbour)
    while between < end and not is_taken(sides, between):
        between += 1
    return between == end


@inlined
def ready_after(facts: Facts, operation: int) -> int:
    """The soonest stamp at which its least duration is over."""
    return later(start_of(facts.sides, operation), facts.operations[operation].duration, 0)


@inlined
def soonest_onward(facts: Facts, operation: int) -> tuple[int, int]:
    """The successor that can start first, and when. With none, the operation never ends."""
    own = facts.operations[operation]
    best, soonest = NOBODY, FOREVER
    for link in range(own.first_out, own.end_out):
        successor = facts.links[link]
        stamp = start_of(facts.sides, successor)
        if stamp < soonest and is_open(facts.sides, operation, successor):
            best, soonest = successor, stamp
    return best, soonest


@inlined
def first_way_on(facts: Facts, operation: int) -> int:
    """Its first successor that is not avoided. It must have one."""
    link = facts.operations[operation].first_out
    while is_avoided(facts.sides, facts.links[link]):
        link += 1
    return int(facts.links[link])


@inlined
def soonest_source(facts: Facts, operation: int) -> int:
    """The operation before it on its quickest path. Of equals, a preferred one."""
    own = facts.operations[operation]
    best, soonest = NOBODY, FOREVER
    for link in range(own.first_in, own.end_in):
        source = facts.links[link]
        ready = ready_after(facts, source)
        is_better = ready < soonest or (ready == soonest and facts.operations[source].is_preferred)
        if is_better and is_open(facts.sides, operation, source):
            best, soonest = source, ready
    return best


@inlined
def cost_of(facts: Facts, operation: int, time_s: int) -> int:
    """What starting it then costs."""
    own, total = facts.operations[operation], 0
    for row in range(own.first_cost, own.end_cost):
        late_s = time_s - facts.costs[row, 0]
        if late_s >= 0:
            for_time = min(float(facts.costs[row, 1]) * late_s, float(MOST_COST))
            total = min(total + int(for_time) + facts.costs[row, 2], MOST_COST)
    return total
