"""One journey's best shifts and drivings against all the others: a shortest path, compiled."""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled
from railopt.solvers.trajectory.sharing.library import Drivings


class Prices(NamedTuple):
    """Of a drawn joule. A second costs `at_peak` more at the peak, and less by `width_j`."""

    per_j: float
    at_peak: float
    peak_j: float
    width_j: float


@compiled(forceinline=True)
def _peak_cost(prices: Prices, total_j: float) -> float:
    """Close to an exponential, but it vectorises."""
    root = max(1.0 + (total_j - prices.peak_j) * (0.125 / prices.width_j), 0.0)
    square = root * root
    return prices.at_peak * (square * square) * (square * square)


@compiled(forceinline=True)
def _add_costs(
    costs: Floats, others_j: Floats, totals_j: Floats, own_j: float, prices: Prices
) -> None:
    """What one second of a driving adds, for each move of its departure."""
    if prices.at_peak:
        for move in range(len(costs)):
            more_j = max(others_j[move] + own_j, 0.0) - max(others_j[move], 0.0)
            costs[move] += prices.per_j * more_j - _peak_cost(prices, totals_j[move])
            costs[move] += _peak_cost(prices, totals_j[move] + more_j)
    else:
        for move in range(len(costs)):
            more_j = max(others_j[move] + own_j, 0.0) - max(others_j[move], 0.0)
            costs[move] += prices.per_j * more_j


@compiled(nogil=True)
def leg_costs(
    asked_j: Floats,
    totals_j: Floats,
    drivings: Drivings,
    numbers: Ints,
    seconds: Ints,
    allowed: Flags,
    prices: Prices,
) -> tuple[Floats, Ints]:
    """For each leg, move of its departure and move of its arrival: the least cost, and its driving.

    `numbers` has the drivings by leg, change of running time and style. `seconds` has each leg's
    departure for each move, and `allowed` says which moves each departure and arrival may make.
    """
    starts, offsets, sections, energies_j = drivings
    legs, moves = seconds.shape
    costs, picks = np.full((legs, moves, moves), np.inf), np.full((legs, moves, moves), -1)
    # A row for each second and section has every move side by side, padded to whole vectors.
    own = np.zeros(8 * ((moves + 7) // 8))
    for leg in range(legs):
        span, lowest, highest = 0, asked_j.shape[1], 0
        for number in numbers[leg].ravel():
            for at in range(starts[number], starts[number + 1] if number >= 0 else 0):
                span = max(span, offsets[at] + 1)
                lowest, highest = min(lowest, sections[at]), max(highest, sections[at])
        others_j = np.zeros((span, max(highest - lowest + 1, 0), len(own)))
        wholes_j = np.zeros((span, len(own)))
        for move in range(moves):
            first = seconds[leg, move]
            for offset in range(max(-first, 0), min(span, len(totals_j) - first)):
                wholes_j[offset, move] = totals_j[first + offset]
                for section in range(lowest, highest + 1):
                    others_j[offset, section - lowest, move] = asked_j[first + offset, section]
        for change in range(1 - moves, moves):
            for number in numbers[leg, change + moves - 1]:
                if number < 0:
                    continue
                own[:] = 0.0
                for at in range(starts[number], starts[number + 1]):
                    row = others_j[offsets[at], sections[at] - lowest]
                    _add_costs(own, row, wholes_j[offsets[at]], energies_j[at], prices)
                for leaves in range(max(-change, 0), min(moves - change, moves)):
                    is_open = allowed[2 * leg, leaves] and allowed[2 * leg + 1, leaves + change]
                    if is_open and own[leaves] < costs[leg, leaves, leaves + change]:
                        costs[leg, leaves, leaves + change] = own[leaves]
                        picks[leg, leaves, leaves + change] = number
    return costs, picks


@compiled(nogil=True)
def cheapest_moves(costs: Floats, call_costs: Floats, room: Ints, longer: int) -> Ints:
    """The move of each departure and arrival, or none at all if no path is open.

    A dwell may shrink by its `room`, and the journey may grow by `longer`, both in moves.
    """
    legs, moves, _ = costs.shape
    least, best = np.inf, np.zeros(0, np.int64)
    for first in range(moves):
        totals, froms = np.full((2 * legs, moves), np.inf), np.zeros((2 * legs, moves), np.int64)
        totals[0, first] = call_costs[0, first]
        for call in range(1, 2 * legs):
            for move in range(moves):
                for before in range(
                    moves if call % 2 else max(min(move + room[call // 2] + 1, moves), 0)
                ):
                    total = totals[call - 1, before] + call_costs[call, move]
                    total += costs[call // 2, before, move] if call % 2 else 0.0
                    if total < totals[call, move]:
                        totals[call, move], froms[call, move] = total, before
        for last in range(min(first + longer + 1, moves)):
            if totals[-1, last] < least:
                least, best = totals[-1, last], np.full(2 * legs, last)
                for call in range(2 * legs - 1, 0, -1):
                    best[call - 1] = froms[call, best[call]]
    return best
