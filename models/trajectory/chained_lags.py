"""Longer lags for a train that closes up on a stop, under the curves of many blocks.

A leader that has released one block needs a least time to release each next one. Its follower must
be under every such curve until then, and so dips again and again.

For a given arrival, lowering the follower's speeds to the curves that it meets makes it earlier
further back, where it meets lower ones. At every step, no driving is faster or later anywhere.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.trajectory.force_tables import steady_resistance
from railopt.models.trajectory.instance import LISTED_TRACKS
from railopt.models.trajectory.lags import Lags, joined_lags, least_lags
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.reach import fastest_exit, pull_table

# A block that is released later than this after the last restrains nobody who waits for that one.
_LONGEST_STEP_S = 12.0
# Of a leg, only so many of the last blocks are looked at.
_MOST_BLOCKS = 16
# Cells are cut into this many parts, and arrivals are tried this far apart. Both only tighten.
_PARTS, _STEP_S = 24, 0.05
_MOST_PASSES, _SETTLED = 30, 0.005
_WORTHWHILE_S = 0.1
# For the rounding of a plan's claims and of its leader's times.
_SPARE_S = 0.01
_NO_LIMIT, _FORBIDDEN = 1e9, -1.0


class _Approach(NamedTuple):
    """The points on the way to a stop, with flat out's v²/2, and what can speed a train up.

    `limits` has a row for each block: the most v²/2 at each point until that block is released.
    `steady` is the resistance in each cell.
    """

    places_m: Floats
    ceiling: Floats
    limits: Floats
    steady: Floats
    pull: Floats
    max_acceleration: float


@subroutine()
def _lower_to_curves(
    approach: _Approach, frees_s: Floats, arrival_s: float, kinetic: Floats
) -> tuple[float, float]:
    """Returns the latest time at the first point, or −∞, and the most that it has lowered."""
    places_m, limits = approach.places_m, approach.limits
    time_s, block, lowered = arrival_s, len(frees_s), 0.0
    for point in range(len(kinetic) - 2, -1, -1):
        speeds = math.sqrt(2 * kinetic[point]) + math.sqrt(2 * kinetic[point + 1])
        time_s -= 2 * (places_m[point + 1] - places_m[point]) / max(speeds, 1e-9)
        while block and time_s < frees_s[block - 1]:
            block -= 1
        if block < len(frees_s) and limits[block, point] < kinetic[point]:
            if limits[block, point] == _FORBIDDEN:
                return -math.inf, 0.0
            lowered = max(lowered, kinetic[point] - limits[block, point])
            kinetic[point] = limits[block, point]
    return time_s, lowered


@subroutine()
def _lower_to_power(approach: _Approach, kinetic: Floats) -> None:
    """A train that is this slow at one point can only be so fast at the next."""
    places_m, ceiling, _, steady, pull, most = approach
    for cell in range(len(steady)):
        first, last = cell * _PARTS, (cell + 1) * _PARTS
        length_m, slowest = places_m[last] - places_m[first], first
        rise = min(pull[0] - steady[cell], most) * length_m / _PARTS
        for point in range(first + 1, last + 1):
            reached = max(kinetic[point - 1] + rise, 0.0)
            if kinetic[point] < min(reached, kinetic[point - 1], ceiling[point]):
                slowest = point
            kinetic[point] = min(kinetic[point], reached)
        if slowest < last and kinetic[slowest] < ceiling[slowest]:
            left_m, speed = places_m[last] - places_m[slowest], math.sqrt(2 * kinetic[slowest])
            reached = fastest_exit(pull, most, steady[cell], length_m, speed, (left_m, left_m))
            kinetic[last] = min(kinetic[last], reached**2 / 2)
            # A cell has one acceleration, so its ends limit what lies between.
            for point in range(first + 1, last):
                share = (point - first) / _PARTS
                between = kinetic[first] + share * (kinetic[last] - kinetic[first])
                kinetic[point] = min(kinetic[point], between)


@compiled(nogil=True)
def _latest_starts_s(approach: _Approach, frees_s: Floats, arrivals_s: Floats) -> Floats:
    """For each of these falling times of arrival, the latest at the first point. −∞ if none."""
    starts_s, kinetic = np.full(len(arrivals_s), -math.inf), approach.ceiling.copy()
    for number, arrival_s in enumerate(arrivals_s):
        for _ in range(_MOST_PASSES):
            starts_s[number], lowered = _lower_to_curves(approach, frees_s, arrival_s, kinetic)
            if starts_s[number] == -math.inf:
                return starts_s
            _lower_to_power(approach, kinetic)
            if lowered < _SETTLED:
                break
    return starts_s


def _are_plain(layout: Layout) -> Flags:
    """Whether each reservation is of a block for one train, and is handed over like any other."""
    instance = layout.instance
    are_plain = layout.is_shared & (layout.released_ago_s == 0)
    are_plain &= np.concatenate([instance.tracks_of(route) for route in layout.routes]) == 1
    if instance.network.junctions:
        are_plain &= [not use.setting for use in layout.uses]
    numbers = {journey.name: train for train, journey in enumerate(instance.journeys)}
    for turnround in instance.turnrounds.values():
        if turnround.feeder in numbers:
            first = layout.journey_use_starts[numbers[turnround.feeder]]
            are_plain[[first + use for use in turnround.uses]] = False
    return are_plain


def _steps_s(layout: Layout) -> Floats:
    """For each block, the least time from any release of it to the same train's of the next one.

    It is infinite unless all its trains go on to one next block, in which they stay in order.
    """
    blocks = np.concatenate([route.block_numbers for route in layout.routes])
    enter, clear, _, _ = layout.reservations
    times_s = {leg: np.diff(leg.elapsed_s(leg.ceiling), prepend=0.0) for leg in set(layout.legs)}
    flat_out_s = np.cumsum(np.concatenate([times_s[leg] for leg in layout.legs]))
    are_plain = _are_plain(layout)
    goes_on = are_plain[:-1] & are_plain[1:] & (np.diff(layout.holders) == 0)
    goes_on &= (enter[:-1] <= enter[1:]) & (enter[1:] < clear[:-1]) & (clear[:-1] <= clear[1:])
    nexts = np.append(np.where(goes_on, blocks[1:], -1), -1)
    count = blocks.max() + 1
    lowest, highest, steps_s = np.full(count, count), np.full(count, -1), np.full(count, np.inf)
    np.minimum.at(lowest, blocks, nexts)
    np.maximum.at(highest, blocks, nexts)
    np.minimum.at(steps_s, blocks[:-1], np.diff(flat_out_s[clear]))
    return np.where((lowest == highest) & (lowest >= 0), steps_s, np.inf)


def _approach(layout: Layout, number: int, uses: Ints, first_node: int) -> _Approach:
    """From this node to the end of a lone journey's leg, under the curves of these reservations."""
    leg, (start, end) = layout.legs[number], layout.leg_node_starts[number : number + 2]
    nodes = np.arange(first_node, end)
    points = np.append((nodes[:-1, None] + np.arange(_PARTS) / _PARTS).ravel(), nodes[-1])
    authority, nodes_m = layout.routes[0].authority, layout.nodes_m[nodes]
    limits = []
    for use in uses.tolist():
        curves = np.minimum(authority.curves(layout.uses[use].enter_m, nodes_m), _NO_LIMIT)
        limit = np.min([np.interp(points, nodes, curve) for curve in curves], axis=0).clip(min=0)
        first, last = layout.claim_nodes(use)[[0, -1]]
        limits.append(np.select([points <= first, points < last], [_NO_LIMIT, limit], _FORBIDDEN))
    return _Approach(
        np.interp(points, nodes, nodes_m),
        np.interp(points, nodes, layout.ceiling[nodes] ** 2 / 2),
        np.array(limits),
        steady_resistance(leg.train, leg.track_n)[nodes[:-1] - start],
        pull_table(layout.instance.journeys[0].train),
        leg.train.max_acceleration,
    )


def _blended_s(
    approach: _Approach, frees_s: Floats, lag_s: float, flat_out_s: float, weights: Floats
) -> Floats:
    """The blended lags to the stop, from the plain one and the flat-out time."""
    # From this arrival on, flat out is at the first point only after the last release.
    clear_s = max(frees_s[-1] + flat_out_s, lag_s + _STEP_S)
    arrivals_s = lag_s + _STEP_S * np.arange(math.ceil((clear_s - lag_s) / _STEP_S), -1, -1)
    starts_s = _latest_starts_s(approach, frees_s, arrivals_s)
    # A driving can always be put off. So between two arrivals, the later one limits the start.
    starts_s = np.append(arrivals_s[0] - flat_out_s, starts_s[:-1] - _STEP_S)
    rows_s = np.column_stack([arrivals_s, starts_s])[np.isfinite(starts_s)]
    return np.asarray((rows_s[:, :1] - (1 - weights) * rows_s[:, 1:]).min(axis=0) - _SPARE_S)


def _chain_leg(layout: Layout, number: int, steps_s: Floats, lags: Lags) -> None:
    """Raise the lags to the end of a lone journey's leg. `steps_s` is by its reservations."""
    leg, (start, end) = layout.legs[number], layout.leg_node_starts[number : number + 2]
    enter = layout.reservations.enter
    # The last plain lag, which reaches furthest, and the blended ones.
    blends = np.arange(np.count_nonzero(lags.weights == 1) - 1, len(lags.weights))
    uses = np.flatnonzero((enter > start) & (enter < end - 1))[-_MOST_BLOCKS:]
    elapsed_s = leg.elapsed_s(leg.ceiling)
    to_the_stop_s, frees_s = elapsed_s[-1] - elapsed_s, np.zeros(1)
    for place, use in reversed(list(enumerate(uses[:-1].tolist()))):
        if steps_s[use] > _LONGEST_STEP_S or uses[place + 1] != use + 1:
            return
        frees_s = np.append(0.0, steps_s[use] + frees_s)
        known_s = lags.seconds[use] + to_the_stop_s[lags.nodes[use] - start]
        approach = _approach(layout, number, uses[place:], lags.starts[use])
        lag_s, flat_out_s = (
            known_s[lags.weights == 1].max(),
            to_the_stop_s[lags.starts[use] - start],
        )
        found_s = _blended_s(approach, frees_s, lag_s, flat_out_s, lags.weights[blends])
        is_longer = found_s > known_s[blends] + _WORTHWHILE_S
        lags.nodes[use, blends[is_longer]] = end - 1
        lags.seconds[use, blends[is_longer]] = found_s[is_longer]


def _lags_of_journey(layout: Layout, steps_s: Floats) -> Lags:
    """For a layout of one journey."""
    lags = least_lags(layout)
    for number in range(len(layout.legs)):
        _chain_leg(layout, number, steps_s[layout.routes[0].block_numbers], lags)
    return lags


# By a whole layout: each block's step, and the lags by a journey's first leg.
_KNOWN = WeakKeyDictionary[Layout, tuple[Floats, dict[Leg, Lags]]]()


def chained_lags(layout: Layout) -> Lags:
    """As `least_lags`, but these hold only from a real leader's release, and not from any claim."""
    whole = layout.whole or layout
    instance = whole.instance
    # A train on a short track releases blocks out of turn.
    if not instance.signalling.is_supervised or LISTED_TRACKS in instance.extras:
        return least_lags(layout)
    if whole not in _KNOWN:
        _KNOWN[whole] = _steps_s(whole), {}
    steps_s, known = _KNOWN[whole]
    return joined_lags(layout, known, lambda journey: _lags_of_journey(journey, steps_s))
