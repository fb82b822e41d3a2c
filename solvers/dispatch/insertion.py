"""Puts one train on its best path through the intervals that the others leave free, compiled.

It is safe-interval path planning (Phillips and Likhachev, 2011) over the train's operations.
"""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.dispatch.graph import NEVER, Graph
from railopt.solvers.dispatch.timeline import (
    BITS,
    FOREVER,
    NOBODY,
    Intervals,
    Timeline,
    cost_at,
    later,
)

_nogil = compiled(nogil=True)
_FIRST_DELAY_S = 500


class Labels(NamedTuple):
    """Ways to start an operation. Those of one operation are a list, linked by `others`."""

    operations: Ints
    arrivals: Ints
    leaves_by: Ints
    parents: Ints
    others: Ints
    costs: Floats
    whims: Floats


class Manner(NamedTuple):
    """How a train is let in. It may pretend to be quicker and earlier, and so push others back.

    Its `pace` holds where its least time to the end is within `hurried`.
    It starts no operation with a resource before `not_before`, where it has the choice. Of equal
    paths, `seed` picks one. Its own events lie at `base` within their second.
    """

    pace: float
    hurried: tuple[int, int]
    early_s: int
    not_before: int
    seed: int
    base: int


def blank_labels(graph: Graph) -> Labels:
    size = 2000 + 150 * int(np.diff(graph.train_starts).max())
    a, b, c, d, e = np.zeros((5, size), np.int64)
    return Labels(a, b, c, d, e, np.zeros(size), np.zeros(size))


@compiled(forceinline=True)
def _paced(seconds: int, pace: float, is_hurried: bool) -> int:
    return int(pace * seconds) if is_hurried else seconds


@_nogil
def _best_label(
    graph: Graph, taken: Intervals, labels: Labels, train: int, manner: Manner, delay_s: int
) -> int:
    """The end of the cheapest path that is no more than this late, or `NOBODY`."""
    first, end = graph.train_starts[train], graph.train_starts[train + 1]
    uses, resources, releases, starts = (
        graph.use_starts,
        graph.resources,
        graph.releases,
        graph.resource_starts,
    )
    successors, successor_starts, durations, tails = (
        graph.successors,
        graph.successor_starts,
        graph.durations,
        graph.tails,
    )
    lows, highs, cost_starts, prices = graph.lows, graph.highs, graph.cost_starts, graph.costs
    (ends, takes, frees, _), (pace, (nearest_s, furthest_s), early_s, not_before, seed, base) = (
        taken,
        manner,
    )
    operations, arrivals, leaves_by, parents, others, costs, whims = labels
    heads, count = np.full(end - first + 1, NOBODY), 1
    heads[0], arrivals[0], leaves_by[0], others[0], costs[0], whims[0] = 0, 0, FOREVER, NOBODY, 0, 0
    due_s = graph.earliest[end - 1] + delay_s
    for source in range(first - 1, end - 1):
        label, is_outside = heads[source - first + 1], source < first
        while label != NOBODY:
            ready = (
                0
                if is_outside
                else later(
                    arrivals[label],
                    _paced(durations[source], pace, nearest_s <= tails[source] <= furthest_s),
                    base,
                )
            )
            for at in (
                range(-1, 0)
                if is_outside
                else range(successor_starts[source], successor_starts[source + 1])
            ):
                operation = first if is_outside else successors[at]
                low_s, is_hurried = lows[operation], nearest_s <= tails[operation] <= furthest_s
                if highs[operation] == NEVER:
                    low_s = max(low_s - early_s * (tails[operation] >= nearest_s), not_before)
                stamp, length_s = (
                    max(ready, (low_s << BITS) + base),
                    _paced(durations[operation], pace, is_hurried),
                )
                last_s = min(highs[operation], due_s - tails[operation], NEVER - 1)
                latest = min(leaves_by[label], (last_s + 1 << BITS) - 1)
                whim = whims[label] + ((operation * 2654435761 + seed) * (seed | 1) >> 9 & 255)
                while stamp <= latest:
                    # The free interval at this stamp, and when the next one may begin.
                    leave_by, following = FOREVER, FOREVER
                    for use in range(uses[operation], uses[operation + 1]):
                        low, high = starts[resources[use]], ends[resources[use]]
                        while low < high:
                            middle = (low + high) >> 1
                            low, high = (
                                (low, middle) if frees[middle] > stamp else (middle + 1, high)
                            )
                        if low < ends[resources[use]]:
                            by = later(
                                takes[low] - 1,
                                -_paced(releases[use], pace, is_hurried),
                                (1 << BITS) - 1,
                            )
                            if by < leave_by:
                                leave_by, following = by, frees[low]
                    needed = FOREVER if operation == end - 1 else later(stamp, length_s, base)
                    if needed <= leave_by:
                        cost = costs[label] + cost_at(cost_starts, prices, operation, stamp >> BITS)
                        rival, place = heads[operation - first + 1], count
                        while rival != NOBODY and place == count:
                            if leaves_by[rival] == leave_by:
                                is_sooner, is_later = (
                                    stamp < arrivals[rival],
                                    stamp > arrivals[rival],
                                )
                                if not (is_later or cost > costs[rival]):
                                    wins = is_sooner or cost < costs[rival] or whim < whims[rival]
                                    place = rival if wins else NOBODY
                                elif not (is_sooner or cost < costs[rival]):
                                    place = NOBODY
                            rival = others[rival]
                        if place != NOBODY and place < len(costs):
                            operations[place], arrivals[place], leaves_by[place] = (
                                operation,
                                stamp,
                                leave_by,
                            )
                            parents[place], costs[place], whims[place] = label, cost, whim
                            if place == count:
                                others[place], heads[operation - first + 1] = (
                                    heads[operation - first + 1],
                                    place,
                                )
                                count += 1
                    stamp = following
            label = others[label]
    best = label = heads[end - first]
    while label != NOBODY:
        best, label = label if costs[label] < costs[best] else best, others[label]
    return int(best)


@_nogil
def insert(
    graph: Graph,
    line: Timeline,
    taken: Intervals,
    labels: Labels,
    train: int,
    manner: Manner,
    most_delay_s: int,
) -> bool:
    """`taken` must be the line's. Returns whether there is a path."""
    delay_s, label = _FIRST_DELAY_S, NOBODY
    while label == NOBODY:
        label = _best_label(graph, taken, labels, train, manner, delay_s)
        if label == NOBODY and delay_s > most_delay_s:
            return False
        delay_s *= 4 if delay_s < 10**5 else 10**4
    at, length = label, 0
    while at:
        at, length = labels.parents[at], length + 1
    operations, stamps = line.operations, line.stamps
    at, line.size[0] = line.size[0] - 1, line.size[0] + length
    while label:
        if at >= 0 and stamps[at] > labels.arrivals[label]:
            operations[at + length], stamps[at + length], at = operations[at], stamps[at], at - 1
        else:
            operations[at + length], stamps[at + length] = (
                labels.operations[label],
                labels.arrivals[label],
            )
            label, length = labels.parents[label], length - 1
    return True
