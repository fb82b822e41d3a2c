"""Who goes first: the choices that an instance leaves open, and the handovers that settle them."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import require
from railopt.models.railway.route import Route
from railopt.models.trajectory.deadlines import deadlines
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
            if len(last) == layout.instance.blocks[block].tracks:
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


@lru_cache(maxsize=4096)
def shared_runs(first: Route, second: Route, stations: frozenset[int]) -> list[tuple[Ints, Ints]]:
    """Where both trains take a block before they clear the last, neither can pass the other."""
    at = {use.block: index for index, use in enumerate(second.blocks)}
    runs: list[list[tuple[int, int]]] = []
    held_to, low, high = -math.inf, math.inf, -math.inf
    for index, use in enumerate(first.blocks):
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
    if not (
        layout.legs_by_journey[first] == layout.legs_by_journey[second]
        and instance.tracks_of(layout.routes[first]).max() == 1
        and (a.priority, a.start_speed_ms) == (b.priority, 0)
        and [call.dwell_s for call in a.calls] == [call.dwell_s for call in b.calls]
    ):
        return False
    own, other = (
        [j.ready_s, *(call.departure_s or 0.0 for call in j.calls[1:]), *deadlines(instance, j)]
        for j in (a, b)
    )
    return all(x <= y for x, y in zip(own, other, strict=True)) and (own != other or first < second)


def pair_count(layout: Layout) -> int:
    """Of the uses of one block, over all blocks."""
    users = np.bincount(np.concatenate([route.block_numbers for route in layout.routes]))
    return int(users @ users)


def contests_of(layout: Layout) -> list[Contest]:
    """In each, the first train is the one that is listed first."""
    pairs = pair_count(layout)
    require(
        pairs <= MAX_SHARED_USES,
        f"order: {len(layout.routes)} trains meet {pairs:,} times, and {MAX_SHARED_USES:,} is the "
        "most that can be ordered; split the timetable",
    )
    blocks, starts = layout.instance.blocks, layout.journey_use_starts
    return [
        Contest(own + starts[a], other + starts[b], blocks[first.blocks[own[0]].block].tracks)
        for (a, first), (b, second) in combinations(enumerate(layout.routes), 2)
        for own, other in shared_runs(first, second, layout.instance.station_blocks)
    ]
