"""Turns multipliers on a leg's rows into cuts that every driving of the leg satisfies.

Nothing here assumes that the multipliers are optimal. Poor ones give a weak cut, never a false one.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.formulations.cones import (
    CONSTANT,
    ENERGY,
    KINETIC,
    SPEED,
    TIME,
    Cones,
    energy_range_kwh,
)
from railopt.models.trajectory.formulations.force_limits import PINNED_MS
from railopt.models.trajectory.leg import Leg

# At a stand the price of kinetic energy has no limit, so it is taken at this speed.
_SLOWEST_PRICED_MS = 0.05


class Cut(NamedTuple):
    """Over a span, its kWh and its seconds and v²/2 at its ends, so weighted, come to `least`."""

    per_kwh: float
    per_second: float
    at_start: float
    at_end: float
    least: float


@lru_cache(maxsize=512)
def _ranges_of(leg: Leg) -> tuple[Floats, Floats]:
    """Each cell's least seconds, and the most kWh that it can draw or return."""
    return leg.lengths_m / leg.mean_speed_range[1], np.abs(energy_range_kwh(leg)).max(axis=0)


def _least_at_nodes(per_speed: Floats, per_kinetic: Floats, leg: Leg, nodes: slice) -> Floats:
    low, high = leg.floor[nodes], leg.ceiling[nodes]
    turning = np.clip(-per_speed / np.where(per_kinetic > 0, per_kinetic, np.inf), low, high)
    return np.min([v * (per_speed + per_kinetic * v / 2) for v in (low, turning, high)], axis=0)


class Certificate:
    """In each cell, weighted kWh and seconds are at least a sum over the speeds at its ends."""

    def __init__(self, leg: Leg, cones: Cones, multipliers: Floats, speeds: Floats) -> None:
        self._leg = leg
        # Thousands are kept, so each holds only what its cuts are put together from.
        sums = cones.sums_by_cell(multipliers)
        self.per_kwh, self.per_second = sums[[ENERGY, TIME]]
        inner = sums[:4, 1:] + sums[4:8, :-1]
        least = _least_at_nodes(inner[SPEED], inner[KINETIC], leg, slice(1, -1))
        self._cells_before = np.append(0.0, np.cumsum(sums[CONSTANT]))
        self._nodes_before = np.append(0.0, np.cumsum(least))
        self._starts = self._open_ends(sums[:4], leg, speeds, slice(-1))
        self._ends = self._open_ends(sums[4:8], leg, speeds, slice(1, None))
        self._cuts: dict[tuple[int, int], Cut] = {}

    @staticmethod
    def _open_ends(sums: Floats, leg: Leg, speeds: Floats, nodes: slice) -> Floats:
        """Each node's terms as a price on v²/2, which touches at these speeds, and what is left."""
        low, high = leg.floor[nodes], leg.ceiling[nodes]
        touching = np.where(sums[SPEED] < 0, speeds[nodes], (low + high) / 2)
        price = sums[KINETIC] + sums[SPEED] / np.maximum(touching, _SLOWEST_PRICED_MS)
        price *= high - low > PINNED_MS
        return np.array([price, _least_at_nodes(sums[SPEED], sums[KINETIC] - price, leg, nodes)])

    def cut(self, first: int, last: int) -> Cut:
        """For the span between these nodes. A stand counts toward the cell that ends in it."""
        if (first, last) not in self._cuts:
            cells = slice(first, last)
            least_s, most_kwh = _ranges_of(self._leg)
            weights, prices = self.per_kwh[cells], self.per_second[cells]
            per_kwh = float(np.sort(weights)[len(weights) // 2])
            per_second = max(float(prices.max()), 0.0)
            least = self._cells_before[last] - self._cells_before[first]
            least += self._nodes_before[last - 1] - self._nodes_before[first]
            least += (per_second - prices) @ least_s[cells]
            least -= np.abs(per_kwh - weights) @ most_kwh[cells]
            (at_start, rest), (at_end, more) = self._starts[:, first], self._ends[:, last - 1]
            ends = float(-at_start), float(-at_end)
            self._cuts[first, last] = Cut(per_kwh, per_second, *ends, float(least + rest + more))
        return self._cuts[first, last]
