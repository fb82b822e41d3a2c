"""How soon after a block is released its next user can be further on, however it drives.

At the release the train is on or under the braking curve to the block's signal. Whether it is far
back and fast or close up and slow, it then needs at least this *lag* to each later place.
"""

from functools import lru_cache

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.trajectory.force_tables import (
    force_table,
    nearest_speed,
    steady_resistance,
)
from railopt.models.trajectory.layout import Layout

# The timing points beyond the signal that are given a lag. The last is the end of the leg.
_AHEAD = np.array([0, 1, 2, 3, 5, 9, 17, 33, 65, 2**40])
_WORTHWHILE_S = 0.05


@compiled()
def _least_lags(
    forces: Floats,
    nodes_m: Floats,
    steady: Floats,
    ceiling: Floats,
    elapsed_s: Floats,
    claims: Ints,
    claim_speeds: Floats,
    targets: Ints,
) -> Floats:
    lags = np.full(len(targets), np.inf)
    for at in range(len(claims)):
        node, speed, time = claims[at], claim_speeds[at], 0.0
        for index, target in enumerate(targets):
            while node < target and speed < ceiling[node]:
                length = nodes_m[node + 1] - nodes_m[node]
                reached = nearest_speed(forces, 0, length, steady[node], speed, ceiling[node + 1])
                time += 2 * length / max(speed + reached, 1e-9)
                node, speed = node + 1, reached
            lags[index] = min(lags[index], time + elapsed_s[target] - elapsed_s[node])
    return lags


def _lags_of_journey(layout: Layout, journey: int) -> tuple[Ints, Floats]:
    enter, clear, _, _ = layout.reservations
    own = range(*layout.journey_use_starts[journey : journey + 2])
    timed = np.unique(np.concatenate([enter[own], clear[own], layout.call_nodes]))
    forces = force_table(layout.instance.journeys[journey].train)[None]
    nodes, lags = np.zeros((len(own), len(_AHEAD)), np.int64), np.zeros((len(own), len(_AHEAD)))

    @lru_cache
    def cells(index: int) -> tuple[Floats, Floats, Floats, Floats]:
        leg = layout.legs[index]
        steady = steady_resistance(leg.train, leg.track_n)
        return leg.nodes_m, steady, leg.ceiling, leg.elapsed_s(leg.ceiling)

    for row, reservation in enumerate(own):
        index = layout.leg_of(enter[reservation])
        start, end = layout.leg_node_starts[index : index + 2]
        ahead = timed[np.searchsorted(timed, enter[reservation]) : np.searchsorted(timed, end)]
        targets, claims = ahead[np.minimum(_AHEAD, len(ahead) - 1)], layout.claim_nodes(reservation)
        speeds = np.minimum(np.sqrt(2 * layout.curve(reservation, claims)), layout.ceiling[claims])
        found = _least_lags(forces, *cells(index), claims - start, speeds, targets - start)
        # A lag that only repeats the flat-out time from the one before adds nothing.
        gains = np.diff(found - cells(index)[3][targets - start], prepend=-np.inf)
        kept = np.maximum.accumulate(np.arange(len(gains)) * (gains > _WORTHWHILE_S))
        nodes[row], lags[row] = targets[kept] - layout.journey_node_starts[journey], found[kept]
    return nodes, lags


def least_lags(layout: Layout) -> tuple[Ints, Floats]:
    """Nodes and their lags, with a row a reservation. A row may repeat an entry."""
    enter = layout.reservations.enter
    if not layout.instance.signalling.is_supervised:
        return enter[:, None], np.zeros((len(enter), 1))
    known = {legs: journey for journey, legs in enumerate(layout.legs_by_journey)}
    by_legs = {legs: _lags_of_journey(layout, journey) for legs, journey in known.items()}
    parts = [by_legs[legs] for legs in layout.legs_by_journey]
    starts = layout.journey_node_starts
    nodes = [part[0] + start for part, start in zip(parts, starts, strict=False)]
    return np.concatenate(nodes), np.concatenate([part[1] for part in parts])
