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
# Claims are tried at this many places in a cell, and then so many times as closely around the best.
# The lags allow for the places between.
_PARTS, _FINER, _ROUNDING_S = 4, 8, 0.01
# By a journey's first leg, which belongs to one route and one cutting into cells.
_KNOWN = WeakKeyDictionary[Leg, tuple[Ints, Floats]]()


@compiled()
def _reached(forces: Floats, cells: Floats, node: int, share: float, speed: float) -> float:
    """The most speed at the end of a cell, for a train that has this speed so far into it.

    A cell has one acceleration, and one that was entered slowly has the force of a slower train.
    """
    length, steady, top = cells[0, node + 1] - cells[0, node], cells[1, node], cells[2, node + 1]
    reached = nearest_speed(forces, 0, (1 - share) * length, steady, speed, top)
    if share == 0:
        return reached
    # From a stand it gains most. Each better guess at its start still errs on that side.
    start = gain = 0.0
    for _ in range(3):
        gain = nearest_speed(forces, 0, length, steady, start, top) ** 2 - start**2
        start = math.sqrt(max(speed**2 - share * gain, 0.0))
    return max(reached, min(math.sqrt(max(speed**2 + (1 - share) * gain, 0.0)), top))


@compiled()
def _try_claim(
    forces: Floats, cells: Floats, curve: Floats, place: float, targets: Ints, best: Floats
) -> None:
    """Lower the lags in the first row of `best` to this claim's, and note it in the second."""
    ceiling, elapsed_s = cells[2], cells[3]
    node, share, time = int(place), place - int(place), 0.0
    after = node + (share > 0)
    flat_out = (1 - share) * ceiling[node] ** 2 + share * ceiling[after] ** 2
    speed = math.sqrt(min(flat_out, 2 * ((1 - share) * curve[node] + share * curve[after])))
    for index, target in enumerate(targets):
        while node < target and (share > 0 or speed < ceiling[node]):
            reached = _reached(forces, cells, node, share, speed)
            length = (1 - share) * (cells[0, node + 1] - cells[0, node])
            time += 2 * length / max(speed + reached, 1e-9)
            node, speed, share = node + 1, reached, 0.0
        lag = time + elapsed_s[target] - elapsed_s[node]
        if lag < best[0, index]:
            best[0, index], best[1, index] = lag, place


@compiled()
def _least_lags(
    forces: Floats, cells: Floats, curve: Floats, claims: Ints, targets: Ints
) -> Floats:
    """`cells` has rows of places, steady resistance, flat-out speeds and flat-out times.

    All start at the first claim. Between two claims in a row, a train can claim anywhere.
    """
    ceiling, best = cells[2], np.full((2, len(targets)), np.inf)
    is_open = np.zeros(len(curve), np.bool_)
    for at, claim in enumerate(claims):
        is_open[claim] = at + 1 < len(claims) and claims[at + 1] == claim + 1
        for part in range(_PARTS if is_open[claim] else 1):
            _try_claim(forces, cells, curve, claim + part / _PARTS, targets, best)
        if is_open[claim]:
            under = curve[claim] - ceiling[claim] ** 2 / 2
            over = ceiling[claim + 1] ** 2 / 2 - curve[claim + 1]
            if under > 0 and over > 0:  # Flat out crosses the curve here.
                _try_claim(forces, cells, curve, claim + under / (under + over), targets, best)
    centres = best[1].copy()
    for index, centre in enumerate(centres):
        if index and centre == centres[index - 1]:
            continue
        for step in range(1 - _FINER, _FINER):
            place = centre + step / (_PARTS * _FINER)
            if 0 <= place < len(curve) and is_open[int(place)]:
                _try_claim(forces, cells, curve, place, targets, best)
    return np.asarray(best[0])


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
        onward = np.ascontiguousarray(cells[:, claims[0] - start :])
        found = _least_lags(forces, onward, curve, claims - claims[0], targets - claims[0])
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
