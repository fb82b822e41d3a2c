"""Puts one train on its best path through the intervals that the others leave free, compiled.

It is safe-interval path planning (Phillips and Likhachev, 2011) over the train's operations.
"""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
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

# These allocate nothing, so they go without Numba's counting of references. With it, handing the
# graph's arrays from one to the next takes eight times as long as the search.
_uncounted = subroutine(_nrt=False)
_inlined = subroutine(forceinline=True, _nrt=False)
# Paths are first looked for within this delay, which is quick. It then grows by the factor, and
# past the third figure it is as good as dropped.
_FIRST_DELAY_S, _DELAY_GROWTH, _LONG_DELAY_S, _LAST_GROWTH = 500, 4, 10**5, 10**4
# Room for labels: so many, and so many more for each operation of the longest train.
_LABELS, _LABELS_AN_OPERATION = 2000, 150
# Knuth's multiplier for hashing, 2³² over the golden ratio.
_GOLDEN = 2654435761


class Labels(NamedTuple):
    """Ways to start an operation: at which stamp, in a free interval that ends when, from where.

    Those of one operation are a list, from its `heads` on through `others`. `whims` settle ties.
    """

    operations: Ints
    arrivals: Ints
    leaves_by: Ints
    parents: Ints
    others: Ints
    heads: Ints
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
    """Room for the search of any one train."""
    size = _LABELS + _LABELS_AN_OPERATION * int(np.diff(graph.train_starts).max())
    operations, arrivals, leaves_by, parents, others, heads = np.zeros((6, size), np.int64)
    costs, whims = np.zeros((2, size))
    return Labels(operations, arrivals, leaves_by, parents, others, heads, costs, whims)


@_inlined
def _pace_at(manner: Manner, to_the_end_s: int) -> float:
    """The share of its times that the train pretends to need, this far from its end."""
    return manner.pace if manner.hurried[0] <= to_the_end_s <= manner.hurried[1] else 1.0


@_inlined
def _whim(operation: int, seed: int) -> int:
    """A number from 0 to 255 that looks random, and is the same whenever this search comes here."""
    return (operation * _GOLDEN + seed) * (seed | 1) >> 9 & 255


@_inlined
def _free_interval(
    graph: Graph, taken: Intervals, operation: int, stamp: int, pace: float
) -> tuple[int, int]:
    """When an operation that starts at this stamp must be left, and when it may next be free."""
    ends, takes, frees, _ = taken
    leave_by = next_free = FOREVER
    for use in range(graph.use_starts[operation], graph.use_starts[operation + 1]):
        resource = graph.resources[use]
        # Bisect for the first use of the resource that has not ended by then.
        low, high = graph.resource_starts[resource], ends[resource]
        while low < high:
            middle = (low + high) >> 1
            if frees[middle] > stamp:
                high = middle
            else:
                low = middle + 1
        if low < ends[resource]:
            clear_by = later(takes[low] - 1, -int(pace * graph.releases[use]), (1 << BITS) - 1)
            if clear_by < leave_by:
                leave_by = clear_by
                next_free = frees[low]
    return leave_by, next_free


@_inlined
def _slot_for(
    labels: Labels, head: int, free_slot: int, stamp: int, leave_by: int, cost: float, whim: float
) -> int:
    """Where a new label goes: over one that it beats, in the free slot, or nowhere if beaten."""
    rival = head
    while rival != NOBODY:
        if labels.leaves_by[rival] == leave_by:
            arrival, rivals_cost = labels.arrivals[rival], labels.costs[rival]
            if stamp <= arrival and cost <= rivals_cost:
                wins = stamp < arrival or cost < rivals_cost or whim < labels.whims[rival]
                return rival if wins else NOBODY
            if stamp >= arrival and cost >= rivals_cost:
                return NOBODY
        rival = labels.others[rival]
    return free_slot


@_inlined
def _extend(
    graph: Graph,
    taken: Intervals,
    labels: Labels,
    manner: Manner,
    parent: int,
    operation: int,
    ready: int,
    due_s: int,
    is_last: bool,
    head: int,
    count: int,
) -> tuple[int, int]:
    """Label each free interval of an operation that can be reached from the parent label.

    Returns the operation's new `head` label, and the new `count` of all labels.
    """
    to_the_end_s = graph.tails[operation]
    pace = _pace_at(manner, to_the_end_s)
    low_s = graph.lows[operation]
    if graph.highs[operation] == NEVER:
        if to_the_end_s >= manner.hurried[0]:
            low_s -= manner.early_s
        low_s = max(low_s, manner.not_before)
    last_s = min(graph.highs[operation], due_s - to_the_end_s, NEVER - 1)
    latest = min(labels.leaves_by[parent], (last_s + 1 << BITS) - 1)
    length_s = int(pace * graph.durations[operation])
    whim = labels.whims[parent] + _whim(operation, manner.seed)
    stamp = max(ready, (low_s << BITS) + manner.base)
    while stamp <= latest:
        leave_by, next_free = _free_interval(graph, taken, operation, stamp, pace)
        needed_until = FOREVER if is_last else later(stamp, length_s, manner.base)
        if needed_until <= leave_by:
            cost = labels.costs[parent]
            cost += cost_at(graph.cost_starts, graph.costs, operation, stamp >> BITS)
            slot = _slot_for(labels, head, count, stamp, leave_by, cost, whim)
            if slot != NOBODY and slot < len(labels.costs):
                labels.operations[slot] = operation
                labels.arrivals[slot] = stamp
                labels.leaves_by[slot] = leave_by
                labels.parents[slot] = parent
                labels.costs[slot] = cost
                labels.whims[slot] = whim
                if slot == count:
                    labels.others[slot] = head
                    head = slot
                    count += 1
        stamp = next_free
    return head, count


@_uncounted
def _best_label(
    graph: Graph, taken: Intervals, labels: Labels, train: int, manner: Manner, delay_s: int
) -> int:
    """The end of the cheapest path that is no more than this late, or `NOBODY`."""
    first, last = graph.train_starts[train], graph.train_starts[train + 1] - 1
    due_s = graph.earliest[last] + delay_s
    heads = labels.heads
    for operation in range(last + 1 - first):
        heads[operation] = NOBODY
    # Label 0 is the train before it has come onto the railway.
    labels.leaves_by[0] = FOREVER
    labels.costs[0] = labels.whims[0] = 0.0
    search = graph, taken, labels, manner
    heads[0], count = _extend(*search, 0, first, 0, due_s, first == last, NOBODY, 1)
    for source in range(first, last):
        length_s = int(_pace_at(manner, graph.tails[source]) * graph.durations[source])
        label = heads[source - first]
        while label != NOBODY:
            ready = later(labels.arrivals[label], length_s, manner.base)
            for way in range(graph.successor_starts[source], graph.successor_starts[source + 1]):
                target = graph.successors[way]
                head = heads[target - first]
                head, count = _extend(
                    *search, label, target, ready, due_s, target == last, head, count
                )
                heads[target - first] = head
            label = labels.others[label]
    best = label = heads[last - first]
    while label != NOBODY:
        if labels.costs[label] < labels.costs[best]:
            best = label
        label = labels.others[label]
    return int(best)


@_uncounted
def _best_label_within(
    graph: Graph, taken: Intervals, labels: Labels, train: int, manner: Manner, most_delay_s: int
) -> int:
    """The same, for ever longer delays, until there is a path or the delay is past this one."""
    delay_s = _FIRST_DELAY_S
    while True:
        label = _best_label(graph, taken, labels, train, manner, delay_s)
        if label != NOBODY or delay_s > most_delay_s:
            return int(label)
        delay_s *= _DELAY_GROWTH if delay_s < _LONG_DELAY_S else _LAST_GROWTH


@subroutine()
def _merge_path(line: Timeline, labels: Labels, label: int) -> None:
    """Put the path that ends at this label among the line's events, from the back."""
    missing = 0
    step = label
    while step:
        missing += 1
        step = labels.parents[step]
    operations, stamps = line.operations, line.stamps
    event = line.size[0] - 1
    line.size[0] += missing
    while label:
        if event >= 0 and stamps[event] > labels.arrivals[label]:
            operations[event + missing] = operations[event]
            stamps[event + missing] = stamps[event]
            event -= 1
        else:
            operations[event + missing] = labels.operations[label]
            stamps[event + missing] = labels.arrivals[label]
            label = labels.parents[label]
            missing -= 1


@compiled(nogil=True)
def insert(
    graph: Graph,
    line: Timeline,
    taken: Intervals,
    labels: Labels,
    train: int,
    manner: Manner,
    most_delay_s: int,
) -> bool:
    """Put a train into a line whose intervals are `taken`. Returns whether there is a path."""
    label = _best_label_within(graph, taken, labels, train, manner, most_delay_s)
    if label == NOBODY:
        return False
    _merge_path(line, labels, label)
    return True
