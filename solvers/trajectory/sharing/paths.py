"""One journey's best shifts and drivings against all the others: a shortest path, compiled."""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.solvers.trajectory.sharing.library import Drivings


class Prices(NamedTuple):
    """Of a drawn joule. A second costs `at_peak` more at the peak, and less by `width_j`."""

    per_j: float
    at_peak: float
    peak_j: float
    width_j: float


class Supply(NamedTuple):
    """What one train meets: each section's row of what the others ask, and what the line draws."""

    asked_j: Floats
    totals_j: Floats
    prices: Prices
    auxiliary_w: float


@subroutine(fastmath=True)
def _peak_cost(prices: Prices, total_j: float) -> float:
    """Close to an exponential, but it vectorises."""
    root = max(1.0 + (total_j - prices.peak_j) * (0.125 / prices.width_j), 0.0)
    square = root * root
    return prices.at_peak * (square * square) * (square * square)


@subroutine(fastmath=True)
def added_cost(own_j: Floats, others_j: Floats, totals_j: Floats, prices: Prices) -> float:
    """Of some seconds in a row that a train spends in one section."""
    drawn_j, at_peak = 0.0, 0.0
    if prices.at_peak:
        for at in range(len(own_j)):
            more_j = max(others_j[at] + own_j[at], 0.0) - max(others_j[at], 0.0)
            drawn_j += more_j
            at_peak += _peak_cost(prices, totals_j[at] + more_j) - _peak_cost(prices, totals_j[at])
    else:
        for at in range(len(own_j)):
            drawn_j += max(others_j[at] + own_j[at], 0.0) - max(others_j[at], 0.0)
    return prices.per_j * drawn_j + at_peak


@compiled(nogil=True)
def leg_costs(
    supply: Supply,
    drivings: Drivings,
    numbers: Ints,
    seconds: Ints,
    allowed: Flags,
) -> tuple[Floats, Ints]:
    """For each leg, move of its departure and move of its arrival: the least cost, and its driving.

    `numbers` has the drivings by leg, change of running time and style. `seconds` has each leg's
    departure for each move, and `allowed` says which moves each departure and arrival may make.
    """
    asked_j, totals_j, prices, _ = supply
    starts, offsets, sections, energies_j = drivings
    legs, moves = seconds.shape
    costs, picks = np.full((legs, moves, moves), np.inf), np.full((legs, moves, moves), -1)
    own = np.zeros(moves)
    for leg in range(legs):
        for change in range(1 - moves, moves):
            departures = [
                move
                for move in range(max(-change, 0), min(moves - change, moves))
                if allowed[2 * leg, move] and allowed[2 * leg + 1, move + change]
            ]
            for number in numbers[leg, change + moves - 1]:
                if number < 0:
                    continue
                own[:], first = 0.0, starts[number]
                while first < starts[number + 1]:
                    last = first + 1
                    while last < starts[number + 1] and sections[last] == sections[first]:
                        last += 1
                    own_j, others_j = energies_j[first:last], asked_j[sections[first]]
                    for move in departures:
                        at = seconds[leg, move] + offsets[first]
                        own[move] += added_cost(own_j, others_j[at:], totals_j[at:], prices)
                    first = last
                for move in departures:
                    if own[move] < costs[leg, move, move + change]:
                        costs[leg, move, move + change] = own[move]
                        picks[leg, move, move + change] = number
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
