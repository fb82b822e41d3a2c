"""The cheapest way to approach a signal and claim its block, by dynamic programming on levels."""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.trajectory.leg import Leg
from railopt.solvers.trajectory.planner.level_grid import ROUNDING, Levels, Moves, level_grid

_NO_LIMIT = 1e9


class Approach(NamedTuple):
    """A way over a stretch in which a block is claimed. Energy and v²/2 are per kilogram."""

    entry: float
    exit: float
    seconds: float
    seconds_since_claim: float
    energy: float


class Signal(NamedTuple):
    """The nodes at which a block `can_be_claimed`, as it can between two such in a row.

    `curves` has rows of the most v²/2 at each node until then. Each is straight within a cell.
    """

    can_be_claimed: Flags
    curves: Floats


class _Ways(NamedTuple):
    """By node and level, the least cost of going on, and the next level on that way.

    `claimed_s` has the seconds from the claim to the next node, or NaN if it is still to come.
    """

    costs: Floats
    nexts: Ints
    claimed_s: Floats


class Approaches:
    """All those over a part of a leg, which starts where the block can first be claimed."""

    def __init__(self, part: Leg, pull: Floats, signal: Signal, steps: int) -> None:
        self._signal = signal._replace(curves=np.minimum(signal.curves, _NO_LIMIT) + ROUNDING)
        self._levels, self._moves = level_grid(part, pull, steps)

    def cheapest(self, prices: Approach) -> Approach | None:
        """No real one costs less. The prices of time and of energy must not be negative."""
        found = Approach(*_cheapest(self._levels, self._moves, self._signal, prices))
        return found if math.isfinite(found.seconds) else None


@compiled(inline="always")
def _energy(steps: int, regenerable: float, drawn: float, returned: float) -> float:
    return max(drawn * steps, returned * max(steps, -regenerable))


@compiled(inline="always")
def _crossing(levels: Levels, moves: Moves, cell: int, near: int, far: int) -> tuple[float, float]:
    """The seconds and the energy of a cell, between these two levels."""
    speeds = levels.most_speed[cell, near] + levels.most_speed[cell + 1, far]
    steps = levels.lowest[cell + 1] + far - levels.lowest[cell] - near
    energy = _energy(steps, moves.regenerable[cell, near], moves.drawn[cell], moves.returned[cell])
    return 2 * moves.lengths_m[cell] / speeds, energy


@subroutine()
def _cross(
    levels: Levels, moves: Moves, cell: int, count: int, prices: tuple[float, float], ways: _Ways
) -> None:
    """Find the ways on from so many of the lowest levels, at these prices of time and energy."""
    per_second, per_energy = prices
    per_pace = 2 * moves.lengths_m[cell] * per_second
    drawn, returned = per_energy * moves.drawn[cell], per_energy * moves.returned[cell]
    for near in range(count):
        fars = slice(moves.first[cell, near], moves.last[cell, near] + 1)
        speeds, later = levels.most_speed[cell + 1, fars], ways.costs[cell + 1, fars]
        speed, regenerable = levels.most_speed[cell, near], moves.regenerable[cell, near]
        steps = levels.lowest[cell + 1] + fars.start - levels.lowest[cell] - near
        least, best = math.inf, 0
        for at in range(len(speeds)):
            cost = per_pace / (speed + speeds[at]) + later[at]
            cost += _energy(steps + at, regenerable, drawn, returned)
            if cost < least:
                least, best = cost, at
        ways.costs[cell, near], ways.nexts[cell, near] = least, fars.start + best


@compiled(inline="always")
def _seconds_over_the_curve(
    levels: Levels, length_m: float, curves: Floats, cell: int, near: int, far: int
) -> float:
    """The least time that is left in a cell, from where the train must have claimed the block."""
    share = 1.0
    for row in range(len(curves)):
        before = levels.least[cell, near] - curves[row, cell]
        after = levels.least[cell + 1, far] - curves[row, cell + 1]
        if after > 0:
            share = min(share, max(-before, 0.0) / (after - min(before, 0.0)))
    there = (1 - share) * levels.most[cell, near] + share * levels.most[cell + 1, far]
    speeds = math.sqrt(2 * there) + levels.most_speed[cell + 1, far]
    return float(2 * (1 - share) * length_m / speeds)


@subroutine()
def _count_under(levels: Levels, curves: Floats, node: int) -> int:
    """How many of a node's levels a train can have until it claims. At the first, it has any."""
    count = levels.counts[node]
    for row in range(len(curves) if node else 0):
        while count and levels.least[node, count - 1] > curves[row, node]:
            count -= 1
    return int(count)


@subroutine()
def _claim_in_cell(
    levels: Levels,
    moves: Moves,
    curves: Floats,
    cell: int,
    prices: Approach,
    claimed: _Ways,
    waiting: _Ways,
) -> None:
    """Let a waiting train go over its curve in a cell, where that is cheaper."""
    first_over, length_m = _count_under(levels, curves, cell + 1), moves.lengths_m[cell]
    for near in range(_count_under(levels, curves, cell)):
        for far in range(max(first_over, moves.first[cell, near]), moves.last[cell, near] + 1):
            seconds, energy = _crossing(levels, moves, cell, near, far)
            cost = prices.seconds * seconds + prices.energy * energy + claimed.costs[cell + 1, far]
            if cost >= waiting.costs[cell, near]:
                continue
            claimed_s = _seconds_over_the_curve(levels, length_m, curves, cell, near, far)
            cost += prices.seconds_since_claim * claimed_s
            if cost < waiting.costs[cell, near]:
                waiting.costs[cell, near], waiting.nexts[cell, near] = cost, far
                waiting.claimed_s[cell, near] = claimed_s


@subroutine()
def _claim_at_node(count: int, node: int, claimed: _Ways, waiting: _Ways) -> None:
    """Let a waiting train claim at a node, where that is cheaper. It then has no next level."""
    for level in range(count):
        if claimed.costs[node, level] < waiting.costs[node, level]:
            waiting.costs[node, level], waiting.nexts[node, level] = claimed.costs[node, level], -1


@subroutine()
def _no_ways(nodes: int, width: int) -> _Ways:
    shape = nodes, width
    return _Ways(np.full(shape, math.inf), np.zeros(shape, np.int64), np.full(shape, math.nan))


@compiled(nogil=True)
def _cheapest(
    levels: Levels, moves: Moves, signal: Signal, prices: Approach
) -> tuple[float, float, float, float, float]:
    """The parts of an `Approach`. Its seconds are infinite if there is none."""
    (nodes, width), (can_be_claimed, curves) = levels.kinetic.shape, signal
    claimed, waiting = _no_ways(nodes, width), _no_ways(nodes, width)
    for level in range(levels.counts[-1]):
        claimed.costs[-1, level] = prices.exit * levels.kinetic[-1, level]
    once_claimed = prices.seconds + prices.seconds_since_claim, prices.energy
    for cell in range(nodes - 2, -1, -1):
        _cross(levels, moves, cell, levels.counts[cell], once_claimed, claimed)
    for node in range(len(can_be_claimed) - 1, -1, -1):
        count = _count_under(levels, curves, node)
        if node + 1 < len(can_be_claimed):
            _cross(levels, moves, node, count, (prices.seconds, prices.energy), waiting)
            if can_be_claimed[node] and can_be_claimed[node + 1]:
                _claim_in_cell(levels, moves, curves, node, prices, claimed, waiting)
        if can_be_claimed[node]:
            _claim_at_node(count, node, claimed, waiting)
    return _followed(levels, moves, prices.entry, claimed, waiting)


@subroutine()
def _followed(
    levels: Levels, moves: Moves, per_entry: float, claimed: _Ways, waiting: _Ways
) -> tuple[float, float, float, float, float]:
    """The parts of the cheapest way from the first node."""
    least, near = math.inf, 0
    for level in range(levels.counts[0]):
        cost = waiting.costs[0, level] + per_entry * levels.kinetic[0, level]
        if cost < least:
            least, near = cost, level
    if least == math.inf:
        return 0.0, 0.0, math.inf, 0.0, 0.0
    entry, total_s, since_claim_s, total_energy = levels.kinetic[0, near], 0.0, 0.0, 0.0
    has_claimed = False
    for cell in range(len(moves.lengths_m)):
        has_claimed = has_claimed or waiting.nexts[cell, near] < 0
        far = claimed.nexts[cell, near] if has_claimed else waiting.nexts[cell, near]
        seconds, energy = _crossing(levels, moves, cell, near, far)
        total_s += seconds
        total_energy += energy
        if has_claimed:
            since_claim_s += seconds
        elif not math.isnan(waiting.claimed_s[cell, near]):
            has_claimed, since_claim_s = True, waiting.claimed_s[cell, near]
        near = far
    return entry, levels.kinetic[-1, near], total_s, since_claim_s, total_energy
