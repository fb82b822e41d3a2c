"""Who goes first: the choices that an instance leaves open, and the handovers that settle them."""

import math
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import require
from railopt.models.railway.route import Route
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import BUDGET
from railopt.models.trajectory.layout import Layout

MAX_SHARED_USES = 5_000_000


class Handover(NamedTuple):
    """The `follower` reservation gets a block, or a track of it, after the `leader`."""

    leader: int
    follower: int


class Contest(NamedTuple):
    """A run of blocks that two trains must pass in one order, or a station that they may share.

    `firsts` and `seconds` are their reservations, block by block.
    """

    firsts: Ints
    seconds: Ints
    tracks: int


def handovers_by_time(layout: Layout, from_s: Floats, until_s: Floats) -> tuple[Handover, ...]:
    """Each block goes to its users in the order of `from_s`, on the track that is free first."""
    handovers = []
    for block, users in layout.users.items():
        last: list[int] = []
        for user in sorted(users, key=from_s.__getitem__):
            own = [each for each in last if layout.holders[each] == layout.holders[user]]
            if own:
                last.remove(own[0])  # A train that comes back takes its own track again.
            elif len(last) == layout.instance.blocks[block].tracks:
                handovers.append(Handover(leader := min(last, key=until_s.__getitem__), user))
                last.remove(leader)
            last.append(user)
    return tuple(handovers)


def entry_order(layout: Layout) -> list[int]:
    """The journeys as listed, or where the order is free, as they become ready."""
    journeys, listed = layout.instance.journeys, range(len(layout.routes))
    free = layout.instance.free_order
    return sorted(listed, key=lambda journey: journeys[journey].ready_s) if free else list(listed)


def handovers_in_turn(layout: Layout) -> tuple[Handover, ...]:
    """Every block in the order of entry, which cannot deadlock."""
    ranks = np.argsort(entry_order(layout)).astype(float)[layout.holders]
    return handovers_by_time(layout, ranks, ranks)


def runs_of(layout: Layout, a: int, b: int) -> list[tuple[Ints, Ints]]:
    """The reservations of each run of blocks that these two journeys share."""
    first, second, starts = layout.routes[a], layout.routes[b], layout.journey_use_starts
    runs = [
        (own + starts[a], other + starts[b])
        for laps in product(first.laps, second.laps)
        for own, other in _shared_runs(first, second, *laps, layout.instance.station_blocks)
    ]
    if not (
        layout.instance.turnrounds
        or layout.legs_by_journey[a][0].past
        or layout.legs_by_journey[b][0].past
    ):
        return runs
    kept = (layout.is_shared[own] & layout.is_shared[other] for own, other in runs)
    return [
        (own[some], other[some])
        for (own, other), some in zip(runs, kept, strict=True)
        if some.any()
    ]


@lru_cache(maxsize=4096)
def _shared_runs(
    first: Route, second: Route, lap: range, other_lap: range, stations: frozenset[int]
) -> list[tuple[Ints, Ints]]:
    """Where both trains take a block before they clear the last, neither can pass the other."""
    at = {second.blocks[index].block: index for index in other_lap}
    runs: list[list[tuple[int, int]]] = []
    held_to, low, high = -math.inf, math.inf, -math.inf
    for index, use in zip(lap, first.blocks[lap.start :], strict=False):
        if use.block in at:
            other = second.blocks[at[use.block]]
            joined = use.enter_m <= held_to and other.enter_m <= high and other.clear_m >= low
            if use.block in stations or not joined:
                runs.append([])
                held_to, low, high = -math.inf, math.inf, -math.inf
            runs[-1].append((index, at[use.block]))
            if use.block not in stations:
                held_to = max(held_to, use.clear_m)
                low, high = min(low, other.enter_m), max(high, other.clear_m)
    return [(np.array(run)[:, 0], np.array(run)[:, 1]) for run in runs]


def keeps_ahead(layout: Layout, first: int, second: int) -> bool:
    """Whether two trains that cannot pass each other differ only in that the first is due earlier.

    If the second went first, they could swap their drivings at no extra cost.
    """
    instance = layout.instance
    a, b = instance.journeys[first], instance.journeys[second]
    has_extras = set(instance.extras) - {BUDGET}
    if not (
        layout.legs_by_journey[first] == layout.legs_by_journey[second]
        and not (has_extras or layout.routes[first].reverses or layout.routes[first].laps[1:])
        and instance.tracks_of(layout.routes[first]).max() == 1
        and (a.priority, a.start_speed_ms) == (b.priority, 0)
        and [call.dwell_s for call in a.halts] == [call.dwell_s for call in b.halts]
    ):
        return False
    own, other = (
        [j.ready_s, *(call.departure_s or 0.0 for call in j.halts[1:]), *deadlines(instance, j)]
        for j in (a, b)
    )
    return all(x <= y for x, y in zip(own, other, strict=True)) and (own != other or first < second)


def pair_count(layout: Layout) -> int:
    """Of the uses of one block, over all blocks."""
    users = np.bincount(np.concatenate([r.block_numbers for r in layout.routes])[layout.is_shared])
    return int(users @ users)


def contests_of(layout: Layout) -> list[Contest]:
    """In each, the first train is the one that is listed first."""
    pairs = pair_count(layout)
    require(
        pairs <= MAX_SHARED_USES,
        f"order: {len(layout.routes)} trains meet {pairs:,} times, and {MAX_SHARED_USES:,} is the "
        "most that can be ordered; split the timetable",
    )
    return [
        Contest(own, other, layout.instance.blocks[layout.uses[own[0]].block].tracks)
        for a, b in combinations(range(len(layout.routes) if pairs else 0), 2)
        for own, other in runs_of(layout, a, b)
    ]
