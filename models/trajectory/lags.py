"""How soon after a block is released its next user can be further on, however it drives.

At the release the train is on or under the braking curve to the block's signal. Whether it is far
back and fast or close up and slow, it then needs at least this *lag* to each later place.

The lag is least for a train that has slowed, but slowing takes time. So a *blended* lag counts from
a mean of two moments: the release, and when the train came to where it would first have to brake.

The least over all places of the claim is enclosed: each stretch of places gets a time that none of
them can beat, and is halved until that time is close to the best that one place gives.
"""

import math
from collections.abc import Callable, MutableMapping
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
# The release's weight in each blended lag. One is kept if it adds this much to what else is known.
_BLENDS, _WORTHWHILE_BLEND_S = np.array([0.8, 0.55, 0.35, 0.17]), 0.2
# A lag is at most this much too short. That only weakens a bound.
_ENCLOSED_S = 0.03
_MOST_HALVINGS = 20
# A train that has this share of the flat-out speed is taken to have all of it.
_AS_GOOD_AS_FLAT_OUT = 0.9998
_NO_LIMIT, _LEAST_SPEED_MS = 1e9, 1e-9


class Lags(NamedTuple):
    """A row a reservation, and a column a lag: the train is at `nodes` no sooner than `seconds`.

    That counts from the claim by the column's `weights`, and for the rest from when the train is
    at its `starts`. A row may repeat an entry, and has −∞ for a blend that adds nothing.
    """

    nodes: Ints
    seconds: Floats
    starts: Ints
    weights: Floats

    def of(self, reservations: Ints) -> "Lags":
        """These rows alone."""
        nodes, seconds, starts, weights = self
        return Lags(nodes[reservations], seconds[reservations], starts[reservations], weights)

    def plain(self) -> tuple[Ints, Floats]:
        """The nodes and the seconds of the lags that are not blended."""
        return self.nodes[:, self.weights == 1], self.seconds[:, self.weights == 1]

    def latest_claims_s(self, times_s: Floats) -> Floats:
        """By each lag, the latest that a train with these times can have claimed the block."""
        started_s = (1 - self.weights) * times_s[self.starts, None]
        return np.asarray((times_s[self.nodes] - self.seconds - started_s) / self.weights)

    def shortfalls_s(self, free_s: Floats, times_s: Floats) -> Floats:
        """How much too soon the train is at each node, for blocks that are free at these times."""
        return np.asarray(self.weights * (free_s[:, None] - self.latest_claims_s(times_s)))


# By a journey's first leg, which belongs to one route and one cutting into cells.
_KNOWN = WeakKeyDictionary[Leg, Lags]()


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
    Under them, a train needs `braking_s` to each node, of which a target counts its `shares`.
    """

    claims: Ints
    limits: Floats
    braking_s: Floats
    targets: Ints
    shares: Floats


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
    before_s = approach.braking_s[node - approach.claims[0]]
    if near:
        entry = _fastest_claim(approach, node, 0.0, 0.0)
        entry = entry if node > approach.claims[0] else cells.ceiling[node]
        near_m = near * (cells.nodes_m[node + 1] - cells.nodes_m[node])
        before_s += 2 * near_m / max(entry + _fastest_claim(approach, node, near, near), 1e-9)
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
        times_s[index] += approach.shares[index] * before_s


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


def _approach(layout: Layout, reservation: int, start: int) -> _Approach:
    """With no targets yet. Its nodes count from the `start` of its leg."""
    claims = layout.claim_nodes(reservation)
    near = slice(claims[0], claims[-1] + 1)
    signal_m, nodes_m = layout.uses[reservation].enter_m, layout.nodes_m[near]
    curves = layout.routes[0].authority.curves(signal_m, nodes_m)
    limits = np.minimum([layout.ceiling[near] ** 2 / 2, *curves], _NO_LIMIT)
    speeds = np.append(layout.ceiling[claims[0]], np.sqrt(2 * limits[:, 1:].min(0).clip(min=0)))
    cells_s = 2 * np.diff(nodes_m) / np.maximum(speeds[:-1] + speeds[1:], _LEAST_SPEED_MS)
    return _Approach(
        claims - start, limits, np.append(0.0, np.cumsum(cells_s)), claims, np.zeros(0)
    )


def _blended_s(cells: _Cells, approach: _Approach, target: int, lag_s: float) -> Floats:
    """The blended lags to a target whose plain lag is known."""
    flat_out_s = cells.flat_out_s[target] - cells.flat_out_s[approach.claims[0]]
    known_s = _BLENDS * lag_s + (1 - _BLENDS) * flat_out_s
    if flat_out_s - lag_s < _WORTHWHILE_BLEND_S:
        return np.full(len(_BLENDS), -np.inf)
    targets = np.full(len(_BLENDS), target)
    found_s = _least_lags(cells, approach._replace(targets=targets, shares=1 - _BLENDS))
    return np.where(found_s > known_s + _WORTHWHILE_BLEND_S, found_s, -np.inf)


def _lags_of_journey(layout: Layout) -> Lags:
    """For a layout of one journey."""
    enter, clear, _, _ = layout.reservations
    timed = np.unique(np.concatenate([enter, clear, layout.call_nodes]))
    pull = pull_table(layout.instance.journeys[0].train)
    legs = [_cells_of(leg, pull) for leg in layout.legs]

    def lags_beyond(row: int) -> tuple[Ints, Floats, int]:
        signal = enter[row]
        number = layout.leg_of(signal)
        cells, (start, end) = legs[number], layout.leg_node_starts[number : number + 2]
        ahead = timed[np.searchsorted(timed, signal) : np.searchsorted(timed, end)]
        targets = ahead[np.minimum(_AHEAD, len(ahead) - 1)] - start
        approach = _approach(layout, row, start)
        found = _least_lags(
            cells, approach._replace(targets=targets, shares=np.zeros(len(targets)))
        )
        # A lag that only repeats the flat-out time from the one before adds nothing.
        gains = np.diff(found - cells.flat_out_s[targets], prepend=-np.inf)
        kept = np.maximum.accumulate(np.arange(len(gains)) * (gains > _WORTHWHILE_S))
        # A train that has slowed is back at its speed by the last of them.
        blended_s = _blended_s(cells, approach, targets[kept[-1]], found[kept[-1]])
        nodes = start + targets[np.pad(kept, (0, len(_BLENDS)), "edge")]
        return nodes, np.append(found[kept], blended_s), start + approach.claims[0]

    tables = zip(*in_parallel(lags_beyond, range(len(enter))), strict=True)
    nodes, seconds, starts = map(np.array, tables)
    return Lags(nodes, seconds, starts, np.append(np.ones(len(_AHEAD)), _BLENDS))


def joined_lags(
    layout: Layout, known: MutableMapping[Leg, Lags], of_journey: Callable[[Layout], Lags]
) -> Lags:
    """Those of all its journeys. Each is worked out alone, unless `known` by its first leg."""
    tables = []
    for journey, legs in enumerate(layout.legs_by_journey):
        if legs[0] not in known:
            known[legs[0]] = of_journey(layout.part([journey]))
        own, first = known[legs[0]], layout.journey_node_starts[journey]
        tables.append((own.nodes + first, own.seconds, own.starts + first))
    nodes, seconds, starts = map(np.concatenate, zip(*tables, strict=True))
    return Lags(nodes, seconds, starts, own.weights)


def least_lags(layout: Layout) -> Lags:
    """The plain lags of every reservation, and then its blended ones."""
    enter = layout.reservations.enter
    if not layout.instance.signalling.is_supervised:
        return Lags(enter[:, None], np.zeros((len(enter), 1)), enter, np.ones(1))
    return joined_lags(layout, _KNOWN, _lags_of_journey)
