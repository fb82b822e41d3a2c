"""What some trains are known to cost together, as a node of the tree over paths uses it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import subroutine
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.earliest import Earliest

Knot = frozenset[int]


class Floors(NamedTuple):
    """Each knot has the `trains` from its `starts`, and no plan costs them less than its `costs`.

    `is_used` marks those that a bound has rested on.
    """

    starts: Ints
    trains: Ints
    costs: Floats
    is_used: Flags


def floors_of(costs: Mapping[Knot, float]) -> Floors:
    """These knots, each with its least cost, as arrays."""
    starts = np.cumsum([0, *map(len, costs)], dtype=np.int64)
    trains = np.array([train for knot in costs for train in sorted(knot)], np.int64)
    return Floors(starts, trains, np.array([*costs.values()], float), np.zeros(len(costs), bool))


@subroutine()
def lay_floors(graph: Graph, own: Earliest, floors: Floors) -> float:
    """Pick knots that share no train and have most left to pay. Returns how much that is."""
    starts, trains, ends = floors.starts, floors.trains, graph.train_starts[1:]
    shortfalls = floors.costs.copy()
    merits = np.zeros(len(shortfalls))
    for knot in range(len(shortfalls)):
        for at in range(starts[knot], starts[knot + 1]):
            shortfalls[knot] -= own.paid[ends[trains[at]] - 1]
        # A small knot leaves more trains for the others.
        merits[knot] = shortfalls[knot] / np.sqrt(starts[knot + 1] - starts[knot])
    own.work[0] += len(trains)
    is_taken = np.zeros(len(ends), np.bool_)
    total = 0.0
    for knot in np.argsort(-merits):
        if merits[knot] <= 0:
            break
        is_free = True
        for at in range(starts[knot], starts[knot + 1]):
            is_free = is_free and not is_taken[trains[at]]
        if not is_free:
            continue
        leader = trains[starts[knot]]
        for at in range(starts[knot], starts[knot + 1]):
            is_taken[trains[at]], own.leaders[trains[at]] = True, leader
        own.floors[leader], floors.is_used[knot] = floors.costs[knot], True
        total += shortfalls[knot]
    return total
