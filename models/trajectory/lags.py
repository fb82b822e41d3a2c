"""How soon after a block is released its next user can be further on, however it drives.

At the release the train is on or under the braking curve to the block's signal. Whether it is far
back and fast or close up and slow, it then needs at least this *lag* to each later place.

The least over all places of the claim is enclosed: each stretch of places gets a time that none of
them can beat, and is halved until that time is close to the best that one place gives.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.threads import in_parallel
from railopt.models.trajectory.force_tables import steady_resistance
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.reach import fastest_exit, pull_table

# The timing points beyond the signal that are given a lag. The last is the end of the leg.
_AHEAD = np.array([0, 1, 2, 3, 5, 9, 17, 33, 65, 2**40])
_WORTHWHILE_S = 0.05
# A lag is at most this much too short. That only weakens a bound.
_ENCLOSED_S = 0.03
_MOST_HALVINGS = 20
# A train that has this share of the flat-out speed is taken to have all of it.
_AS_GOOD_AS_FLAT_OUT = 0.9998
_NO_LIMIT = 1e9

# By a journey's first leg, which belongs to one route and one cutting into cells.
_KNOWN = WeakKeyDictionary[Leg, tuple[Ints, Floats]]()


class _Cells(NamedTuple):
    """A leg's nodes, with the resistance after each, and flat out's speeds and times."""

    nodes_m: Floats
    steady: Floats
    ceiling: Floats
    flat_out_s: Floats
    pull: Floats
    max_acceleration: float


class _Approach(NamedTuple):
    """Where a block can be claimed, and the nodes that get a lag.

    `limits` has rows of the most v²/2 from the first claim on. Each is straight within a cell.
    """

    claims: Ints
    limits: Floats
    targets: Ints


@compiled(inline="always")
def _fastest_claim(approach: _Approach, node: int, near: float, far: float) -> float:
    """The most speed between these shares of the cell after the node."""
    start = node - approach.claims[0]
    end = start + (far > 0)
    kinetic = _NO_LIMIT
    for limit in approach.limits:
        rise = limit[end] - limit[start]
        kinetic = min(kinetic, limit[start] + max(near * rise, far * rise))
    return math.sqrt(2 * max(kinetic, 0.0))


@compiled()
def _soonest_s(
    cells: _Cells, approach: _Approach, node: int, near: float, far: float, times_s: Floats
) -> None:
    """Fill in times to the first targets that no claim between these shares of a cell can beat."""
    speed, time_s = _fastest_claim(approach, node, near, far), 0.0
    for index in range(len(times_s)):
        target = approach.targets[index]
        while node < target and (far > 0 or speed < _AS_GOOD_AS_FLAT_OUT * cells.ceiling[node]):
            length = cells.nodes_m[node + 1] - cells.nodes_m[node]
            left = (1 - far) * length, (1 - near) * length
            reached = fastest_exit(
                cells.pull, cells.max_acceleration, cells.steady[node], length, speed, left
            )
            reached = min(reached, cells.ceiling[node + 1])
            time_s += 2 * left[0] / max(speed + reached, 1e-9)
            node, speed, near, far = node + 1, reached, 0.0, 0.0
        times_s[index] = time_s + cells.flat_out_s[target] - cells.flat_out_s[node]


@compiled(inline="always")
def _lower(least: Floats, values: Floats, first: int, last: int) -> None:
    for index in range(first, last):
        least[index] = min(least[index], values[index])


@subroutine()
def _enclose_cell(
    cells: _Cells, approach: _Approach, node: int, tried_s: Floats, proved_s: Floats
) -> None:
    """Lower the `proved_s` lags to cover a cell. `tried_s` has the least at any single place."""
    times_s = np.empty(len(tried_s))
    # Each stretch has its two shares, and the number of targets for which it is still in doubt.
    stretches = np.empty((_MOST_HALVINGS + 2, 3))
    stretches[0, 0], stretches[0, 1], stretches[0, 2] = 0.0, 1.0, len(times_s)
    count = 1
    while count:
        count -= 1
        near, far, targets = stretches[count, 0], stretches[count, 1], int(stretches[count, 2])
        _soonest_s(cells, approach, node, near, far, times_s[:targets])
        in_doubt = targets if far - near > 0.5**_MOST_HALVINGS else 0
        while in_doubt and times_s[in_doubt - 1] >= tried_s[in_doubt - 1] - _ENCLOSED_S:
            in_doubt -= 1
        _lower(proved_s, times_s, in_doubt, targets)
        if in_doubt:
            middle = (near + far) / 2
            _soonest_s(cells, approach, node, middle, middle, times_s[:in_doubt])
            _lower(tried_s, times_s, 0, in_doubt)
            for start, end in ((near, middle), (middle, far)):
                stretches[count, 0], stretches[count, 1], stretches[count, 2] = start, end, in_doubt
                count += 1


@compiled(nogil=True)
def _least_lags(cells: _Cells, approach: _Approach) -> Floats:
    """Between two claims in a row, a train can claim anywhere."""
    claims, count = approach.claims, len(approach.targets)
    tried_s, proved_s, times_s = np.empty(count), np.empty(count), np.empty(count)
    # No curve holds a train back at the first claim. One that enters at speed may be over it.
    for index, target in enumerate(approach.targets):
        tried_s[index] = proved_s[index] = cells.flat_out_s[target] - cells.flat_out_s[claims[0]]
    for claim in claims[1:]:
        _soonest_s(cells, approach, claim, 0.0, 0.0, times_s)
        _lower(tried_s, times_s, 0, count)
    for at in range(len(claims) - 1):
        if claims[at + 1] == claims[at] + 1:
            _enclose_cell(cells, approach, claims[at], tried_s, proved_s)
    _lower(proved_s, tried_s, 0, count)
    return proved_s


def _cells_of(leg: Leg, pull: Floats) -> _Cells:
    steady = steady_resistance(leg.train, leg.track_n)
    flat_out_s = leg.elapsed_s(leg.ceiling)
    return _Cells(leg.nodes_m, steady, leg.ceiling, flat_out_s, pull, leg.train.max_acceleration)


def _lags_of_journey(layout: Layout) -> tuple[Ints, Floats]:
    """For a layout of one journey."""
    enter, clear, _, _ = layout.reservations
    timed = np.unique(np.concatenate([enter, clear, layout.call_nodes]))
    pull, authority = pull_table(layout.instance.journeys[0].train), layout.routes[0].authority
    legs = [_cells_of(leg, pull) for leg in layout.legs]

    def lags_beyond(row: int) -> tuple[Ints, Floats]:
        signal = enter[row]
        number = layout.leg_of(signal)
        start, end = layout.leg_node_starts[number : number + 2]
        ahead = timed[np.searchsorted(timed, signal) : np.searchsorted(timed, end)]
        targets = ahead[np.minimum(_AHEAD, len(ahead) - 1)]
        claims = layout.claim_nodes(row)
        near = slice(claims[0], claims[-1] + 1)
        curves = authority.curves(layout.uses[row].enter_m, layout.nodes_m[near])
        limits = np.minimum([layout.ceiling[near] ** 2 / 2, *curves], _NO_LIMIT)
        found = _least_lags(legs[number], _Approach(claims - start, limits, targets - start))
        # A lag that only repeats the flat-out time from the one before adds nothing.
        gains = np.diff(found - legs[number].flat_out_s[targets - start], prepend=-np.inf)
        kept = np.maximum.accumulate(np.arange(len(gains)) * (gains > _WORTHWHILE_S))
        return targets[kept], found[kept]

    nodes, lags = zip(*in_parallel(lags_beyond, range(len(enter))), strict=True)
    return np.array(nodes), np.array(lags)


def least_lags(layout: Layout) -> tuple[Ints, Floats]:
    """Nodes and their lags, with a row a reservation. A row may repeat an entry."""
    enter = layout.reservations.enter
    if not layout.instance.signalling.is_supervised:
        return enter[:, None], np.zeros((len(enter), 1))
    nodes, lags = [], []
    for journey, legs in enumerate(layout.legs_by_journey):
        if legs[0] not in _KNOWN:
            _KNOWN[legs[0]] = _lags_of_journey(layout.part([journey]))
        nodes.append(_KNOWN[legs[0]][0] + layout.journey_node_starts[journey])
        lags.append(_KNOWN[legs[0]][1])
    return np.concatenate(nodes), np.concatenate(lags)
