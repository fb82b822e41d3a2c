"""The inner loop of `lns`, compiled: take out a few trains, put them back, and keep or undo it."""

import math

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled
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

_nogil = compiled(nogil=True)


@_nogil
def _draw(state: Ints) -> float:
    """From 0 to 1, by Knuth's linear congruential generator, whose state the caller keeps."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return float((state[0] >> 24 & (1 << 39) - 1) / (1 << 39))


@_nogil
def _entangled(graph: Graph, line: Timeline, state: Ints, count: int) -> Ints:
    """A train, more likely a late one, and others that it waits for, holds up or comes close to."""
    trains, operations, size, costs = graph.trains, line.operations, line.size[0], line.costs
    first = int(_draw(state) * len(costs))
    other = int(_draw(state) * len(costs))
    chosen, is_chosen = (
        np.full(count, first if costs[first] >= costs[other] else other),
        np.zeros(len(costs), np.bool_),
    )
    is_chosen[chosen[0]], waits_for, uses, resources = (
        True,
        line.waits_for,
        graph.use_starts,
        graph.resources,
    )
    odds, ready_s = np.empty(size), np.zeros(len(costs), np.int64)
    is_even = _draw(state) < 0.3
    for at in range(size):
        train, start_s = trains[operations[at]], line.stamps[at] >> BITS
        waited_s = start_s - max(ready_s[train], graph.lows[operations[at]])
        odds[at], ready_s[train] = (
            1.0 if is_even else 5.0 + waited_s,
            start_s + graph.durations[operations[at]],
        )
    for place in range(1, count):
        found, seen, anchor, events = NOBODY, 0.0, 0, 0.0
        for at in range(size):
            train, cause = trains[operations[at]], waits_for[at]
            if cause != NOBODY and is_chosen[train] != is_chosen[cause]:
                seen += odds[at]
                found = (
                    (cause if is_chosen[train] else train)
                    if _draw(state) * seen < odds[at]
                    else found
                )
            if is_chosen[train]:
                events += odds[at]
                anchor = at if _draw(state) * events < odds[at] else anchor
        if found == NOBODY or _draw(state) < 0.5:
            # Whoever uses a track nearby, which the train might have taken instead.
            near = min(max(operations[anchor] + int(10 * _draw(state)) - 3, 0), len(trains) - 1)
            resource = resources[uses[near]] if uses[near] < uses[near + 1] else NOBODY
            way = 1 if _draw(state) < 0.35 else -1
            for at in range(anchor, size if way > 0 else -1, way):
                for use in range(uses[operations[at]], uses[operations[at] + 1]):
                    if resources[use] == resource and not is_chosen[trains[operations[at]]]:
                        found, resource = trains[operations[at]], NOBODY
                if resource == NOBODY:
                    break
        if found == NOBODY:
            return chosen[:place]
        chosen[place], is_chosen[found] = found, True
    return chosen


@_nogil
def _take_out(graph: Graph, line: Timeline, chosen: Ints, state: Ints) -> None:
    """A train that starts on the line stays there for a part of the time that it did."""
    steps, kept, trains = np.full(len(line.costs), -1), 0, graph.trains
    operations, stamps = line.operations, line.stamps
    steps[chosen] = 0
    for at in range(line.size[0]):
        train = trains[operations[at]]
        if steps[train] < 0:
            operations[kept], stamps[kept], kept = operations[at], stamps[at], kept + 1
            continue
        steps[train] += 1
        first = graph.train_starts[train]
        if steps[train] == 2 and graph.highs[first] == 0:
            least_s, share = graph.durations[first], min(2 * _draw(state), 1.0) ** 3
            release_s = 0
            for use in range(graph.use_starts[first], graph.use_starts[first + 1]):
                release_s = (
                    graph.releases[use]
                    if use == graph.use_starts[first]
                    else min(release_s, graph.releases[use])
                )
            line.holds[train] = (
                least_s + int(share * ((stamps[at] >> BITS) - least_s)) + release_s << BITS
            ) + 1
    line.size[0] = kept


@_nogil
def _rebuilt_cost(
    graph: Graph,
    line: Timeline,
    taken: Intervals,
    labels: Labels,
    state: Ints,
    most_trains: int,
    most: float,
) -> float:
    """Infinite if it fails, or costs more than the `most` even before all the trains are back."""
    count = min(1 + int(_draw(state) ** 1.5 * most_trains), len(line.costs))
    chosen = _entangled(graph, line, state, count)
    horizon_s = line.stamps[line.size[0] - 1] >> BITS
    _take_out(graph, line, chosen, state)
    closes_up, is_local = _draw(state) < 0.7, _draw(state) < 0.6
    if closes_up and _draw(state) < 0.5 and retime(graph, line) == np.inf:
        return np.inf
    for place in range(len(chosen)):
        if place or _draw(state) < 0.6:
            other = place + int(_draw(state) * (len(chosen) - place))
            chosen[place], chosen[other] = chosen[other], chosen[place]
        train, pace, early_s, not_before, kind = chosen[place], 1.0, 0, 0, _draw(state)
        first, last = graph.train_starts[train], graph.train_starts[train + 1] - 1
        reach_s = graph.tails[first] * _draw(state) ** 3 / 3
        hurried = 0, NEVER
        if closes_up and kind < 0.85 and is_local:
            half_s = int(graph.tails[first] * (0.02 + 0.2 * _draw(state) ** 2))
            middle_s = int(graph.tails[first] * _draw(state))
            pace, hurried, early_s = (
                0.6 * _draw(state),
                (middle_s - half_s, middle_s + half_s),
                half_s,
            )
        elif closes_up and kind < 0.6:
            pace, early_s = 1 - 0.7 * _draw(state) ** 2, int(reach_s * (kind < 0.4))
        elif kind > 0.93:
            not_before = graph.earliest[min(first + 1, last)] + int(reach_s)
        manner = Manner(
            pace,
            hurried,
            early_s,
            not_before,
            int(_draw(state) * 2**30),
            MIDDLE - 4096 * (place + 1),
        )
        if _draw(state) < 0.35:
            spare_s = int(reach_s * (_draw(state) < 0.3))
            if postpone(graph, line, min(1.5 * _draw(state), 1.0), spare_s) == np.inf:
                return np.inf
        line.holds[train] = 0
        occupy(graph, line, taken)
        if not insert(graph, line, taken, labels, train, manner, min(horizon_s, NEVER)):
            return np.inf
        if closes_up and place + 1 < len(chosen) and retime(graph, line) > most:
            return np.inf
    return retime(graph, line)


@_nogil
def anneal(
    graph: Graph,
    lines: tuple[Timeline, Timeline, Timeline],
    taken: Intervals,
    labels: Labels,
    state: Ints,
    temperatures: Floats,
    most_trains: int,
) -> None:
    """One move at each temperature. The `lines` are the current one, the best, and a spare."""
    current, best, trial = lines
    cost, least = current.costs.sum(), best.costs.sum()
    for temperature in temperatures:
        copy_to(current, trial)
        most = cost - temperature * math.log(1 - _draw(state))
        found = _rebuilt_cost(graph, trial, taken, labels, state, most_trains, most)
        if found <= most:
            cost = found
            copy_to(trial, current)
            if cost < least:
                least = cost
                copy_to(trial, best)
