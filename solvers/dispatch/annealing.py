"""The inner loop of `lns`, compiled: take out a few trains, put them back, and keep or undo it."""

import math

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.dispatch.graph import NEVER, Graph
from railopt.solvers.dispatch.insertion import Labels, Manner, insert
from railopt.solvers.dispatch.timeline import (
    BITS,
    MIDDLE,
    NOBODY,
    Intervals,
    Timeline,
    copy_to,
    occupy,
    postpone,
    retime,
)
from railopt.solvers.dispatch.tuning import MoveTuning

# Knuth's linear congruential generator, of which only the high bits are any good.
_MULTIPLIER, _INCREMENT, _POOR_BITS, _GOOD_BITS = 6364136223846793005, 1442695040888963407, 24, 39
# The room within a second for the events of each train that is put back.
_ROOM_A_TRAIN = 4096


@subroutine()
def _draw(state: Ints) -> float:
    """A random number from 0 to 1. The caller keeps the state, so threads share nothing."""
    state[0] = state[0] * _MULTIPLIER + _INCREMENT
    return float((state[0] >> _POOR_BITS & (1 << _GOOD_BITS) - 1) / (1 << _GOOD_BITS))


@subroutine()
def _odds_by_wait(graph: Graph, line: Timeline, no_wait_s: float) -> Floats:
    """For each event, how long its train waited for it."""
    operations, stamps, trains = line.operations, line.stamps, graph.trains
    lows, durations = graph.lows, graph.durations
    odds = np.empty(line.size[0])
    ready_s = np.zeros(len(line.costs), np.int64)
    for event in range(len(odds)):
        operation = operations[event]
        start_s = stamps[event] >> BITS
        odds[event] = no_wait_s + start_s - max(ready_s[trains[operation]], lows[operation])
        ready_s[trains[operation]] = start_s + durations[operation]
    return odds


@subroutine()
def _draw_partner(
    graph: Graph, line: Timeline, is_chosen: Flags, odds: Floats, state: Ints
) -> tuple[int, int]:
    """A train that waits for a chosen one or holds it up, and an event of a chosen one."""
    operations, waits_for, trains = line.operations, line.waits_for, graph.trains
    partner, anchor = NOBODY, 0
    partners_odds = anchors_odds = 0.0
    for event in range(len(odds)):
        train, cause = trains[operations[event]], waits_for[event]
        if cause != NOBODY and is_chosen[train] != is_chosen[cause]:
            partners_odds += odds[event]
            if _draw(state) * partners_odds < odds[event]:
                partner = cause if is_chosen[train] else train
        if is_chosen[train]:
            anchors_odds += odds[event]
            if _draw(state) * anchors_odds < odds[event]:
                anchor = event
    return partner, anchor


@subroutine()
def _user_of_a_track_nearby(
    graph: Graph, line: Timeline, is_chosen: Flags, anchor: int, state: Ints, tuning: MoveTuning
) -> int:
    """Who uses a track, next or last, that the train of this event might have taken instead."""
    operations, trains = line.operations, graph.trains
    uses, resources = graph.use_starts, graph.resources
    near = operations[anchor] + int(tuning.tracks_tried * _draw(state)) - tuning.tracks_behind
    near = min(max(near, 0), len(trains) - 1)
    is_onward = _draw(state) < tuning.next_user
    if uses[near] == uses[near + 1]:
        return NOBODY
    track = resources[uses[near]]
    for event in range(anchor, line.size[0] if is_onward else -1, 1 if is_onward else -1):
        operation = operations[event]
        for use in range(uses[operation], uses[operation + 1]):
            if resources[use] == track and not is_chosen[trains[operation]]:
                return int(trains[operation])
    return NOBODY


@subroutine()
def _draw_train(costs: Floats, state: Ints, tuning: MoveTuning) -> int:
    """Mostly a late one. On a whole day, most trains are on time and have nothing to gain."""
    if _draw(state) < tuning.any_train:
        return int(_draw(state) * len(costs))
    odds = np.cumsum(np.sqrt(costs))
    return int(np.searchsorted(odds, _draw(state) * odds[-1]))


@subroutine()
def _entangled(graph: Graph, line: Timeline, state: Ints, tuning: MoveTuning, count: int) -> Ints:
    """A train, more likely a late one, and others that it waits for, holds up or comes close to."""
    costs = line.costs
    chosen = np.full(count, _draw_train(costs, state, tuning))
    is_chosen = np.zeros(len(costs), np.bool_)
    is_chosen[chosen[0]] = True
    odds = _odds_by_wait(graph, line, tuning.no_wait_s)
    if _draw(state) < tuning.evenly:
        odds[:] = 1.0
    for place in range(1, count):
        train, anchor = _draw_partner(graph, line, is_chosen, odds, state)
        if train == NOBODY or _draw(state) < tuning.by_track:
            user = _user_of_a_track_nearby(graph, line, is_chosen, anchor, state, tuning)
            if user != NOBODY:
                train = user
        if train == NOBODY:
            return chosen[:place]
        chosen[place] = train
        is_chosen[train] = True
    return chosen


@subroutine()
def _hold_at_the_start(graph: Graph, first: int, left_s: int, state: Ints) -> int:
    """The stamp until which a train that starts on the line stays: all its old time, or a part."""
    least_s = graph.durations[first]
    share = min(2 * _draw(state), 1.0) ** 3
    first_use, end = graph.use_starts[first], graph.use_starts[first + 1]
    release_s = graph.releases[first_use] if first_use < end else 0
    for use in range(first_use + 1, end):
        release_s = min(release_s, graph.releases[use])
    until_s = least_s + int(share * (left_s - least_s)) + release_s
    return int((until_s << BITS) + 1)


@subroutine()
def _take_out(graph: Graph, line: Timeline, chosen: Ints, state: Ints) -> None:
    """Remove these trains' events. One that starts on the line goes on holding its place."""
    operations, stamps, trains = line.operations, line.stamps, graph.trains
    removed = np.full(len(line.costs), NOBODY)
    for train in chosen:
        removed[train] = 0
    kept = 0
    for event in range(line.size[0]):
        train = trains[operations[event]]
        if removed[train] == NOBODY:
            operations[kept] = operations[event]
            stamps[kept] = stamps[event]
            kept += 1
            continue
        removed[train] += 1
        first = graph.train_starts[train]
        if removed[train] == 2 and graph.highs[first] == 0:
            line.holds[train] = _hold_at_the_start(graph, first, stamps[event] >> BITS, state)
    line.size[0] = kept


@subroutine()
def _draw_manner(
    graph: Graph,
    train: int,
    place: int,
    closes_up: bool,
    is_local: bool,
    state: Ints,
    tuning: MoveTuning,
) -> tuple[Manner, float]:
    """How a train is put back, and a span of time that suits the length of its journey."""
    first, last = graph.train_starts[train], graph.train_starts[train + 1] - 1
    running_s = graph.tails[first]
    kind = _draw(state)
    reach_s = tuning.reach * running_s * _draw(state) ** 3
    pace, hurried, early_s, not_before = 1.0, (0, NEVER), 0, 0
    if closes_up and is_local and kind < tuning.hurries_locally:
        early_s = int(running_s * (tuning.least_part + tuning.more_part * _draw(state) ** 2))
        middle_s = int(running_s * _draw(state))
        hurried = middle_s - early_s, middle_s + early_s
        pace = tuning.local_pace * _draw(state)
    elif closes_up and kind < tuning.hurries:
        pace = 1 - tuning.most_hurry * _draw(state) ** 2
        if kind < tuning.starts_early:
            early_s = int(reach_s)
    elif kind > 1 - tuning.starts_late:
        not_before = graph.earliest[min(first + 1, last)] + int(reach_s)
    seed = int(_draw(state) * 2**30)
    base = MIDDLE - _ROOM_A_TRAIN * (place + 1)
    return Manner(pace, hurried, early_s, not_before, seed, base), reach_s


@subroutine()
def _rebuilt_cost(
    graph: Graph,
    line: Timeline,
    taken: Intervals,
    labels: Labels,
    state: Ints,
    tuning: MoveTuning,
    most_trains: int,
    most_cost: float,
) -> float:
    """Take out a few trains and put them back. Returns the cost, or infinity if it is too high."""
    count = min(1 + int(_draw(state) ** tuning.few_trains * most_trains), len(line.costs))
    chosen = _entangled(graph, line, state, tuning, count)
    horizon_s = min(line.stamps[line.size[0] - 1] >> BITS, NEVER)
    _take_out(graph, line, chosen, state)
    closes_up = _draw(state) < tuning.closes_up
    is_local = _draw(state) < tuning.is_local
    if closes_up and _draw(state) < tuning.closes_up_first and retime(graph, line) == np.inf:
        return np.inf
    for place in range(len(chosen)):
        if place or _draw(state) < tuning.shuffles_first:
            other = place + int(_draw(state) * (len(chosen) - place))
            chosen[place], chosen[other] = chosen[other], chosen[place]
        train = chosen[place]
        manner, reach_s = _draw_manner(graph, train, place, closes_up, is_local, state, tuning)
        if _draw(state) < tuning.postpones:
            beyond_s = int(reach_s) if _draw(state) < tuning.beyond_float else 0
            share = min(tuning.all_float * _draw(state), 1.0)
            if postpone(graph, line, share, beyond_s) == np.inf:
                return np.inf
        line.holds[train] = 0
        occupy(graph, line, taken)
        if not insert(graph, line, taken, labels, train, manner, horizon_s):
            return np.inf
        if closes_up and place + 1 < len(chosen) and retime(graph, line) > most_cost:
            return np.inf
    return retime(graph, line)


@compiled(nogil=True)
def anneal(
    graph: Graph,
    lines: tuple[Timeline, Timeline, Timeline],
    taken: Intervals,
    labels: Labels,
    state: Ints,
    tuning: MoveTuning,
    temperatures: Floats,
    most_trains: int,
) -> None:
    """Make one move at each temperature. The `lines` are the current one, the best, and a spare."""
    current, best, trial = lines
    cost = current.costs.sum()
    least_cost = best.costs.sum()
    for temperature in temperatures:
        copy_to(current, trial)
        most_cost = cost - temperature * math.log(1 - _draw(state))
        found = _rebuilt_cost(graph, trial, taken, labels, state, tuning, most_trains, most_cost)
        if found <= most_cost:
            cost = found
            copy_to(trial, current)
            if cost < least_cost:
                least_cost = cost
                copy_to(trial, best)
