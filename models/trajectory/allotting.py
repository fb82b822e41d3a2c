"""Gives each stay of a run a track: one that it is slow enough for, and that is free."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.trajectory.cell import cell_times
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.stays import Berth, Stay

# Costs are in seconds of one train. A second on a track that is taken holds up those behind too.
_PER_OVERLAP_S = 3.0
_TOO_FAST = 1e9
_ROUNDING_MS = 1e-3
# Of two tracks that cost the same, a train takes the one that restrains it less, or the first.
_PER_RESTRAINT, _PER_PLACE = 1e-5, 1e-8
# Trains of no length that follow each other this closely on a track may be swapping places.
_TOUCH_S, _PER_TOUCH = 0.1, 1e-3
# So many allotments of a station are carried on from one stay to the next.
_MOST_KEPT = 64


class Timed(NamedTuple):
    """A run, with the claim of each reservation. A train that `is_settled` cannot be slowed."""

    speeds: Floats
    times_s: Floats
    claims_s: Floats
    is_settled: Flags


def is_slow_enough(layout: Layout, berth: Berth, speeds: Floats) -> bool:
    """Whether these speeds keep to a track's limit."""
    starts = layout.leg_node_starts
    return all(
        (speeds[starts[number] : starts[number + 1]] <= leg.ceiling + _ROUNDING_MS).all()
        for number, leg in berth.slowed.items()
    )


def _lost_s(layout: Layout, berth: Berth, run: Timed) -> float:
    """What the track's limit would cost the trains, by their priority."""
    lost_s, starts = 0.0, layout.leg_node_starts
    for number, leg in berth.slowed.items():
        speeds = run.speeds[starts[number] : starts[number + 1]]
        train = int(layout.journey_of(starts[number]))
        if run.is_settled[train] and (speeds > leg.ceiling + _ROUNDING_MS).any():
            return _TOO_FAST
        # A relaxed run may crawl where a real one would stand, which is no fault of the track.
        moving = np.maximum(speeds, leg.floor)
        more_s = cell_times(leg.nodes_m, np.minimum(moving, leg.ceiling)).sum()
        more_s -= cell_times(leg.nodes_m, moving).sum()
        lost_s += layout.instance.journeys[train].priority * more_s
    return lost_s


def _overhang_s(layout: Layout, berth: Berth, run: Timed) -> float:
    """How long other trains would have to wait for the blocks that it overhangs."""
    waits_s = [0.0]
    for reservation, node in berth.overhangs:
        for other in layout.users.get(layout.uses[reservation].block, ()):
            is_other = layout.holders[other] != layout.holders[reservation]
            if is_other and run.claims_s[other] > run.claims_s[reservation]:
                free_s = run.times_s[node] + layout.handover_s(reservation, other)
                waits_s.append(free_s - run.claims_s[other])
    return max(waits_s)


def _own_costs(layout: Layout, stay: Stay, run: Timed) -> list[float]:
    return [
        _lost_s(layout, berth, run)
        + _PER_OVERLAP_S * _overhang_s(layout, berth, run)
        + _PER_RESTRAINT * (len(berth.slowed) + len(berth.overhangs))
        + _PER_PLACE * place
        for place, berth in enumerate(stay.berths)
    ]


class _Turn(NamedTuple):
    """A stay's number, its time in the station, and the cost of each block that it may take."""

    number: int
    from_s: float
    free_s: float
    costs: dict[int, float]


# By when each track that is in use is free: the least cost, and its choices as a linked list.
_States = dict[frozenset[tuple[int, float]], tuple[float, tuple[Any, ...]]]


def _best_blocks(turns: Sequence[_Turn]) -> list[int]:
    """A track's block for each turn in one station, by dynamic programming over their order."""
    soonest_s = np.minimum.accumulate([turn.from_s for turn in turns][::-1])[::-1]
    states: _States = {frozenset(): (0.0, ())}
    for turn, now_s in zip(turns, soonest_s.tolist(), strict=True):
        onward: _States = {}
        for taken, (cost, chosen) in states.items():
            frees_s = {block: free_s for block, free_s in taken if free_s > now_s - _TOUCH_S}
            for block, own_cost in turn.costs.items():
                free_s = frees_s.get(block, -math.inf)
                total = cost + own_cost + _PER_OVERLAP_S * max(free_s - turn.from_s, 0.0)
                if free_s > turn.from_s - _TOUCH_S:
                    total += _PER_TOUCH
                key = frozenset((frees_s | {block: max(free_s, turn.free_s)}).items())
                if key not in onward or total < onward[key][0]:
                    onward[key] = total, (chosen, block)
        states = dict(sorted(onward.items(), key=lambda state: state[1][0])[:_MOST_KEPT])
    blocks, (_, chosen) = [], next(iter(states.values()))
    while chosen:
        chosen, block = chosen
        blocks.append(block)
    return blocks[::-1]


def allot(
    layout: Layout, stays: Sequence[Stay], run: Timed, given: Mapping[int, int]
) -> tuple[int, ...]:
    """The number of each stay's berth. Those that are `given`, by the stay's number, are kept."""
    choices = [0] * len(stays)
    by_station = defaultdict[str, list[tuple[float, _Turn]]](list)
    for number, stay in enumerate(stays):
        costs = dict(enumerate(_own_costs(layout, stay, run)))
        if number in given:
            costs = {given[number]: 0.0}
        use = stay.reservation
        if use is None:
            choices[number] = min(costs, key=costs.__getitem__)
            continue
        free_s = run.times_s[layout.reservations.clear[use]] + layout.handover_s(use, use)
        by_block = {stay.berths[place].block: cost for place, cost in costs.items()}
        rank = run.claims_s[use] if layout.instance.free_order else layout.holders[use]
        by_station[stay.station].append((rank, _Turn(number, run.claims_s[use], free_s, by_block)))
    for ranked in by_station.values():
        turns = [turn for _, turn in sorted(ranked, key=lambda each: each[0])]
        for turn, block in zip(turns, _best_blocks(turns), strict=True):
            choices[turn.number] = [berth.block for berth in stays[turn.number].berths].index(block)
    return tuple(choices)
