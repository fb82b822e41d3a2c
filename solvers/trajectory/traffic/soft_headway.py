"""Soft headway for a whole population: trains run unhindered, and their conflicts are measured.

This is the synchronisation and the compatibility check of Goodwin (2016), sections 5.4.4 and 5.4.5.
"""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints, Singles
from railopt.models.compiling import compiled
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import contests_of

_NO_DWELL = -1.0


class _Tables(NamedTuple):
    """A row of `pairs` holds the claim and the release of one train, and then of the other."""

    point_starts: Ints
    booked_s: Floats
    dwells_s: Floats
    pair_starts: Ints
    pairs: Ints
    gaps_s: Floats
    stations: Ints
    is_listed: bool


class SoftHeadway:
    """Its `grid` has a timing point wherever a shared block is claimed or released."""

    def __init__(self, layout: Layout) -> None:
        self.layout, instance, contests = layout, layout.instance, contests_of(layout)
        claims = [int(layout.claim_nodes(use)[0]) for use in range(len(layout.uses))]
        ends = np.column_stack([claims, layout.reservations.clear])
        shared = [use for users in layout.users.values() if len(users) > 1 for use in users]
        self.grid = grid = grid_of(layout, [], timed_nodes=ends[shared].ravel())
        self.ends = np.minimum(np.searchsorted(grid.layout_nodes, ends), len(grid.layout_nodes) - 1)
        single = [contest for contest in contests if contest.tracks == 1]
        pairs = [pair for c in single for pair in zip(c.firsts, c.seconds, strict=True)]
        stations = [
            (*self.ends[use], instance.blocks[block].tracks, len(users))
            for block, users in layout.users.items()
            if 1 < instance.blocks[block].tracks < len(users)
            for use in users
        ]
        dwells = [
            call.dwell_s if leg else _NO_DWELL
            for journey in instance.journeys
            for leg, call in enumerate(journey.calls[:-1])
        ]
        self._tables = _Tables(
            np.append(grid.call_points[::2], len(grid.latest_s)),
            grid.earliest_s[grid.call_points[::2]],
            np.array(dwells, dtype=float),
            np.cumsum([0, *(len(contest.firsts) for contest in single)]),
            self.ends[np.array(pairs, np.int64).reshape(-1, 2)].reshape(-1, 4),
            np.array([layout.handover_s(*pair) for pair in pairs], dtype=float),
            np.array(stations, np.int64).reshape(-1, 4),
            not instance.free_order,
        )

    def synchronise(self, elapsed_s: Floats, waits_s: Singles) -> Floats:
        """Turn each leg's own times into clock times, in place. Returns the seconds of conflict.

        `waits_s` is how much later than it could each leg starts.
        """
        return _synchronise(self._tables, elapsed_s, waits_s)


@compiled(fastmath=True)
def _synchronise(tables: _Tables, times: Floats, waits_s: Singles) -> Floats:
    starts, booked_s, dwells_s, pair_starts, pairs, gaps_s, stations, is_listed = tables
    count = times.shape[1]
    for leg in range(len(booked_s)):
        first = starts[leg]
        for lane in range(count):
            ready = times[first - 1, lane] + dwells_s[leg] if dwells_s[leg] >= 0 else 0.0
            times[first, lane] = max(ready, booked_s[leg]) + waits_s[leg, lane]
        for point in range(first + 1, starts[leg + 1]):
            for lane in range(count):
                times[point, lane] += times[first, lane]
    conflict, kept, swapped = np.zeros(count), np.empty(count), np.empty(count)
    for contest in range(len(pair_starts) - 1):
        kept[:], swapped[:] = 0.0, 1e9 if is_listed else 0.0
        for at in range(pair_starts[contest], pair_starts[contest + 1]):
            claim, release, other_claim, other_release = pairs[at]
            for lane in range(count):
                early = times[release, lane] + gaps_s[at] - times[other_claim, lane]
                late = times[other_release, lane] + gaps_s[at] - times[claim, lane]
                kept[lane], swapped[lane] = max(kept[lane], early), max(swapped[lane], late)
        for lane in range(count):
            conflict[lane] += min(kept[lane], swapped[lane])
    first = 0
    while first < len(stations):
        tracks, last = stations[first, 2], first + stations[first, 3]
        for user in range(first, last):
            kept[:], swapped[:] = 0.0, 1e9
            for other in range(first, last):
                for lane in range(count if other != user else 0):
                    arrives = times[stations[user, 0], lane]
                    left = times[stations[other, 1], lane] - arrives
                    if times[stations[other, 0], lane] <= arrives and left > 0:
                        kept[lane], swapped[lane] = kept[lane] + 1, min(swapped[lane], left)
            for lane in range(count):
                conflict[lane] += swapped[lane] if kept[lane] >= tracks else 0.0
        first = last
    return conflict
