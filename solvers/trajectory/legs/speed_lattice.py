"""Dynamic programming over distance and speed on one leg, at a given price of time."""

import math

import numpy as np

from railopt.models.arrays import Floats, Singles
from railopt.models.compiling import compiled, subroutine
from railopt.models.railway.physics import Dynamics, regenerative_force
from railopt.models.trajectory.cell import (
    BRAKE,
    COAST,
    FORWARD,
    POWER,
    REGENERATE,
    far_speed,
    needed_force,
)
from railopt.models.trajectory.leg import Leg

# By Pontryagin's principle an optimum only holds, powers, coasts, regenerates or brakes. The
# other moves lie between two of the last four, and stand for a switch inside the cell.
_SWITCHES = 4
MOVES = 2 + 3 * _SWITCHES
BYTES_A_STATE = MOVES * 3 * 4 + 8


@subroutine()
def _fill_moves(
    train: Dynamics,
    length: float,
    track_n: float,
    speed: float,
    low: float,
    high: float,
    moves: Floats,
) -> None:
    """Each move's exit speed, net energy and time."""
    for index, mode in enumerate((POWER, COAST, REGENERATE, BRAKE)):
        move = index * _SWITCHES
        moves[move, 0] = min(
            max(far_speed(train, length, track_n, speed, mode, FORWARD), low), high
        )
        for back in range(1, _SWITCHES if index else 0):
            share = back / _SWITCHES
            square = share * moves[move - _SWITCHES, 0] ** 2 + (1 - share) * moves[move, 0] ** 2
            moves[move - back, 0] = math.sqrt(square)
    moves[-1, 0] = min(max(speed, moves[-2, 0]), moves[0, 0])
    for move in range(MOVES):
        mean_speed = (speed + moves[move, 0]) / 2
        force = needed_force(train, length, track_n, speed, moves[move, 0])
        returned = regenerative_force(train, force, mean_speed) * train.regeneration_efficiency
        moves[move, 1] = length * (max(force, 0.0) / train.traction_efficiency - returned)
        moves[move, 2] = length / mean_speed


@subroutine()
def _level(speed: float, low: float, high: float, levels: int) -> float:
    """Where a speed lies among the levels, with its fraction measured in v²."""
    spacing = (high - low) / (levels - 1)
    if spacing < 1e-9:
        return 0.0
    below = min(int((speed - low) / spacing), levels - 2)
    under = low + below * spacing
    return below + (speed * speed - under * under) / (spacing * (2 * under + spacing))


@subroutine()
def _cost_to_go(costs: Floats, level: float) -> float:
    below = min(int(level), len(costs) - 2)
    return float(costs[below] + (level - below) * (costs[below + 1] - costs[below]))


@compiled()
def _tabulate(
    train: Dynamics,
    lengths: Floats,
    track_n: Floats,
    floor: Floats,
    ceiling: Floats,
    table: Singles,
) -> None:
    levels, moves = table.shape[1], np.empty((MOVES, 3))
    for cell in range(len(lengths)):
        low, high = floor[cell + 1], ceiling[cell + 1]
        for level in range(levels):
            speed = floor[cell] + (ceiling[cell] - floor[cell]) * level / (levels - 1)
            _fill_moves(train, lengths[cell], track_n[cell], speed, low, high, moves)
            for move in range(MOVES):
                table[cell, level, move, 0] = _level(moves[move, 0], low, high, levels)
                table[cell, level, move, 1] = moves[move, 1]
                table[cell, level, move, 2] = moves[move, 2]


@compiled()
def _cheapest_speeds(
    train: Dynamics,
    lengths: Floats,
    track_n: Floats,
    floor: Floats,
    ceiling: Floats,
    table: Singles,
    joules_per_s: float,
) -> Floats:
    cells, levels = table.shape[0], table.shape[1]
    costs = np.zeros((cells + 1, levels))
    for cell in range(cells - 1, -1, -1):
        ahead = costs[cell + 1]
        for level in range(levels):
            least = math.inf
            for move in range(MOVES):
                cost = table[cell, level, move, 1] + joules_per_s * table[cell, level, move, 2]
                least = min(least, cost + _cost_to_go(ahead, float(table[cell, level, move, 0])))
            costs[cell, level] = least
    # The way forward uses true speeds, not levels, so the result is drivable as it stands.
    speeds, moves = ceiling.copy(), np.empty((MOVES, 3))
    for cell in range(cells):
        low, high, least = floor[cell + 1], ceiling[cell + 1], math.inf
        _fill_moves(train, lengths[cell], track_n[cell], speeds[cell], low, high, moves)
        for move in range(MOVES):
            ahead_cost = _cost_to_go(costs[cell + 1], _level(moves[move, 0], low, high, levels))
            cost = moves[move, 1] + joules_per_s * moves[move, 2] + ahead_cost
            if cost < least:
                least, speeds[cell + 1] = cost, moves[move, 0]
    return speeds


class SpeedLattice:
    """Speed levels from floor to ceiling at every node, and every move between them."""

    def __init__(self, leg: Leg, levels: int) -> None:
        self._cells = (leg.train, leg.lengths_m, leg.track_n, leg.floor, leg.ceiling)
        self._table = np.empty((len(leg.track_n), levels, MOVES, 3), dtype=np.float32)
        _tabulate(*self._cells, self._table)
        self._solved: dict[float, Floats] = {}

    def cheapest_speeds(self, joules_per_s: float) -> Floats:
        """The speeds that make net energy plus priced time least."""
        if joules_per_s not in self._solved:
            self._solved[joules_per_s] = _cheapest_speeds(*self._cells, self._table, joules_per_s)
        return self._solved[joules_per_s]
