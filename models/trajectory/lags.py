"""How soon after a block is released its next user can be further on, however it drives.

At the release the train is on or under the braking curve to the block's signal. Whether it is far
back and fast or close up and slow, it then needs at least this *lag* to each later place.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.trajectory.force_tables import (
    force_table,
    nearest_speed,
    steady_resistance,
)
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg

# The timing points beyond the signal that are given a lag. The last is the end of the leg.
_AHEAD = np.array([0, 1, 2, 3, 5, 9, 17, 33, 65, 2**40])
_WORTHWHILE_S = 0.05
# Claims are tried at this many places in a cell, and the lags allow for those between.
_PARTS, _ROUNDING_S = 4, 0.01
# By a journey's first leg, which belongs to one route and one cutting into cells.
_KNOWN = WeakKeyDictionary[Leg, tuple[Ints, Floats]]()


@compiled()
def _least_lags(
    forces: Floats, cells: Floats, curve: Floats, claims: Ints, targets: Ints
) -> Floats:
    """`cells` has rows of places, steady resistance, flat-out speeds and flat-out times.

    `curve` starts at the first claim. Between two claims in a row, a train can claim anywhere.
    """
    nodes_m, steady, ceiling, elapsed_s = cells[0], cells[1], cells[2], cells[3]
    lags = np.full(len(targets), np.inf)
    for at, claim in enumerate(claims):
        is_open = at + 1 < len(claims) and claims[at + 1] == claim + 1
        w0, w1 = ceiling[claim] ** 2 / 2, ceiling[claim + is_open] ** 2 / 2
        c0, c1 = curve[claim - claims[0]], curve[claim - claims[0] + is_open]
        for part in range(_PARTS + 1 if is_open else 1):
            # The last place tried is where flat out crosses the curve.
            crossing = (c0 - w0) / (c0 - w0 + w1 - c1) if c0 > w0 and w1 > c1 else 0.0
            share = part / _PARTS if part < _PARTS else crossing
            speed = math.sqrt(2 * min(w0 + share * (w1 - w0), c0 + share * (c1 - c0)))
            node, time = claim, 0.0
            for index, target in enumerate(targets):
                while node < target and (share > 0 or speed < ceiling[node]):
                    length = (1 - share) * (nodes_m[node + 1] - nodes_m[node])
                    reached = nearest_speed(
                        forces, 0, length, steady[node], speed, ceiling[node + 1]
                    )
                    time += 2 * length / max(speed + reached, 1e-9)
                    node, speed, share = node + 1, reached, 0.0
                lags[index] = min(lags[index], time + elapsed_s[target] - elapsed_s[node])
    return lags


def _lags_of_journey(layout: Layout) -> tuple[Ints, Floats]:
    """For a layout of one journey."""
    enter, clear, _, _ = layout.reservations
    timed = np.unique(np.concatenate([enter, clear, layout.call_nodes]))
    forces = force_table(layout.instance.journeys[0].train)[None]
    nodes, lags = np.zeros((len(enter), len(_AHEAD)), np.int64), np.zeros((len(enter), len(_AHEAD)))
    tables = [
        np.array([leg.nodes_m, np.append(steady, 0.0), leg.ceiling, leg.elapsed_s(leg.ceiling)])
        for leg in layout.legs
        for steady in [steady_resistance(leg.train, leg.track_n)]
    ]
    for row, signal in enumerate(enter.tolist()):
        index = layout.leg_of(signal)
        (start, end), cells = layout.leg_node_starts[index : index + 2], tables[index]
        ahead = timed[np.searchsorted(timed, signal) : np.searchsorted(timed, end)]
        targets, claims = ahead[np.minimum(_AHEAD, len(ahead) - 1)], layout.claim_nodes(row)
        curve = layout.curve(row, np.arange(claims[0], claims[-1] + 1))
        found = _least_lags(forces, cells, curve, claims - start, targets - start)
        # A lag that only repeats the flat-out time from the one before adds nothing.
        gains = np.diff(found - cells[3, targets - start], prepend=-np.inf)
        kept = np.maximum.accumulate(np.arange(len(gains)) * (gains > _WORTHWHILE_S))
        nodes[row], lags[row] = targets[kept], np.maximum(found[kept] - _ROUNDING_S, 0.0)
    return nodes, lags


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
