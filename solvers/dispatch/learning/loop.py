"""The search's loop: follow the rules, learn from a conflict, or else decide on a clash."""

from railopt.models.arrays import Flags, Ints
from railopt.models.compiling import compiled
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.learning.clashes import Clashes, update_clashes
from railopt.solvers.dispatch.learning.dead_ends import learn
from railopt.solvers.dispatch.learning.deciding import decide, pick_a_clash, side_of_order
from railopt.solvers.dispatch.learning.facts import (
    DECIDED,
    NONE,
    OUT_OF_ROOM,
    TAKEN,
    Facts,
    called,
    go_back,
    inlined,
    is_avoided,
    is_false,
    raise_side,
    set_flag,
    side_of,
    take_as_given,
)
from railopt.solvers.dispatch.learning.nogoods import Nogoods, keep_only, look_at_watches
from railopt.solvers.dispatch.learning.rules import follow
from railopt.solvers.dispatch.timeline import NOBODY

# How a search ends. If it is `REFUTED` its assumption is false, and if `IMPOSSIBLE` what is given.
PAUSED, FOUND, REFUTED, IMPOSSIBLE, CROWDED = range(5)
_DEAD_ENDS_A_RESTART = 100
_WORK_A_FACT = 8
_entry_point = compiled(nogil=True, _nrt=False)


@called
def _propagate(facts: Facts, nogoods: Nogoods) -> None:
    """Follow each new fact. If the trail runs out of room, the last is followed again later."""
    state = facts.state[0]
    state.wave += 1
    while state.followed < state.size and state.conflict == NONE:
        side = facts.trail[state.followed].side
        if facts.sides[side].entry == state.followed:
            state.work += _WORK_A_FACT
            follow(facts, side)
            look_at_watches(facts, nogoods, side)
        if state.conflict == NONE:
            state.followed += 1
    if state.level == 0 and state.conflict == NONE:
        take_as_given(facts)


@inlined
def _is_crowded(facts: Facts, nogoods: Nogoods) -> bool:
    """Whether the next step might need more room than there is."""
    state = facts.state[0]
    return bool(
        state.conflict == OUT_OF_ROOM
        or state.orders == len(facts.orders)
        or state.nogoods == len(nogoods.records)
        or state.learnt_facts + state.size >= len(nogoods.members)
    )


@inlined
def _is_still_picked(facts: Facts) -> bool:
    state, sides = facts.state[0], facts.sides
    if state.one == NOBODY:
        return False
    return not (is_avoided(sides, state.one) or is_avoided(sides, state.rival))


@_entry_point
def search(
    graph: Graph,
    facts: Facts,
    nogoods: Nogoods,
    clashes: Clashes,
    trains: Ints,
    guide: Ints,
    assumed: tuple[int, int],
    until: int,
) -> int:
    """Look for clear paths for these trains under one assumed fact, until the work is this much.

    The assumption is the first decision, so whatever is learnt holds without it too.
    """
    state = facts.state[0]
    while True:
        _propagate(facts, nogoods)
        if state.level == 0 and state.conflict not in (NONE, OUT_OF_ROOM):
            return IMPOSSIBLE
        if _is_crowded(facts, nogoods):
            return CROWDED
        if state.conflict != NONE:
            learn(facts, nogoods)
        elif state.level == 0 and is_false(facts.sides, *assumed):
            return REFUTED
        elif state.work >= until:
            return PAUSED
        elif state.level == 0:
            state.level = 1
            raise_side(facts, assumed[0], assumed[1], DECIDED, NONE)
        elif state.dead_ends >= state.restart_at:
            state.restart_at = state.dead_ends + _DEAD_ENDS_A_RESTART
            go_back(facts, 1)
        elif _is_still_picked(facts):
            decide(graph, facts, guide)
        else:
            update_clashes(graph, facts, clashes, trains)
            pick_a_clash(facts, clashes)
            if state.one == NOBODY and state.conflict == NONE:
                return FOUND
            if state.conflict == NONE:
                decide(graph, facts, guide)


@_entry_point
def give(facts: Facts, sides: Ints, values: Ints) -> None:
    """Undo all decisions, and state these facts. The next search follows them."""
    go_back(facts, 0)
    for at in range(len(sides)):
        raise_side(facts, sides[at], values[at], DECIDED, NONE)


@_entry_point
def keep_events(graph: Graph, facts: Facts, nogoods: Nogoods, events: Ints, users: Ints) -> None:
    """Give that these operations are taken, in this order on each resource, as far as room allows.

    `users` has `NOBODY` for each resource.
    """
    for operation in events:
        set_flag(facts, side_of(operation, TAKEN), DECIDED, NONE)
    for operation in events:
        # One event at a time, so that no wait has to be passed on twice.
        _propagate(facts, nogoods)
        for use in range(graph.use_starts[operation], graph.use_starts[operation + 1]):
            leader, users[graph.resources[use]] = users[graph.resources[use]], operation
            is_handed_over = leader != NOBODY and graph.trains[leader] != graph.trains[operation]
            if is_handed_over and not _is_crowded(facts, nogoods):
                set_flag(facts, side_of_order(graph, facts, leader, operation), DECIDED, NONE)


@_entry_point
def forget(facts: Facts, nogoods: Nogoods, is_kept: Flags) -> None:
    """Undo all decisions, and keep only these nogoods."""
    go_back(facts, 0)
    keep_only(facts, nogoods, is_kept)
