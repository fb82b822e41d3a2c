"""Proves how little energy plus priced time a leg can cost, which gives the ordering MILP a cut."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.railway.physics import available_forces
from railopt.models.trajectory.cell import cell_times, supply_energy
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KWH
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.relaxation import Relaxation

_MOST_ROUNDS = 4
_PIECE_CELLS = 250


class LegBound(NamedTuple):
    """On this leg, net kWh plus time at these prices, one a cell, is at least this much."""

    leg: Leg
    prices: Floats
    least: float


def _cost(leg: Leg, prices: Floats, speeds: Floats) -> tuple[float, float]:
    """Net kWh plus priced time, and the kWh drawn."""
    drawn, returned = supply_energy(leg.train, leg.nodes_m, speeds, leg.forces_n(speeds))
    return (drawn - returned) / KWH + float(prices @ cell_times(leg.nodes_m, speeds)), drawn / KWH


def _joints(leg: Leg, prices: Floats, speeds: Floats) -> dict[int, float]:
    """Where to cut a long leg, each with the price of v²/2 at which the two pieces trade there.

    Any prices give a valid bound. After a cell that is under part power, nothing but that cell's
    own cost sets the right one.
    """
    forces, most = leg.forces_n(speeds), available_forces(leg.train.traction, speeds[1:])
    part_power = np.flatnonzero((forces > 0.002 * leg.train.inertia) & (forces < 0.9 * most)) + 1
    part_power = part_power[part_power < len(forces) - _PIECE_CELLS // 4]
    joints = {0: 0.0}
    while (at := np.searchsorted(part_power, max(joints) + _PIECE_CELLS)) < len(part_power):
        node = int(part_power[at])
        cell, pair = leg.part(node - 1, node), speeds[node - 1 : node + 1]
        raised, kept = (
            _cost(cell, prices[node - 1 : node], np.sqrt(pair**2 + more))[0]
            for more in ([0, 2e-3], 0)
        )
        joints[node] = (raised - kept) / 1e-3
    return joints | {len(forces): 0.0}


class LegPrices:
    """Trains with the same leg share its relaxation, and each other's cuts.

    The time to solve an LP grows faster than its size, so a long leg is proved in pieces.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self.proved = layout, list[LegBound]()
        self._relaxations: dict[Leg, Relaxation] = {}

    def _least(
        self,
        leg: Leg,
        prices: Floats,
        ends: Floats,
        speeds: Floats,
        within: float,
        options: Options,
    ) -> float:
        """`ends` are the prices of v²/2 at the first node and the last."""
        relaxation = self._relaxations.get(leg) or Relaxation(
            Grid.of_leg(self._layout.instance, leg, math.inf)
        )
        if leg in self._layout.legs:
            self._relaxations[leg] = relaxation
        (reached, drawn), least = _cost(leg, prices, speeds), -math.inf
        reached += float(ends @ speeds[[0, -1]] ** 2 / 2)
        relaxation.start_along([speeds])
        relaxation.price(prices, ends)
        for _ in range(_MOST_ROUNDS):
            verdict = relaxation.solve(relaxation.grid, options.remaining_s)
            if not verdict.has_solution:
                break
            least = verdict.bound
            if reached - least <= within * drawn or not relaxation.cut_off_solution():
                break
        return least

    def prove(
        self, leg: Leg, prices: Floats, speeds: Floats, within: float, options: Options
    ) -> list[LegBound]:
        """`prices` are kWh a second in each cell, and `speeds` nearly the cheapest at them.

        The bound, if any is found, is tightened until it is `within` this share of their cost.
        """
        joints = (
            _joints(leg, prices, speeds)
            if len(prices) > 2.5 * _PIECE_CELLS
            else {0: 0.0, len(prices): 0.0}
        )
        least = 0.0
        for first, last in pairwise(joints):
            if options.remaining_s == 0:
                return []
            piece = leg if len(joints) == 2 else leg.part(first, last)
            ends = np.array([joints[first], -joints[last]])
            least += self._least(
                piece, prices[first:last], ends, speeds[first : last + 1], within, options
            )
        found = [LegBound(leg, prices, least)] if math.isfinite(least) else []
        self.proved += found
        return found


def levelled(prices: Floats) -> Floats:
    """Neighbours that differ only by a solver's noise are made equal, so that a cut stays short."""
    steps = np.abs(np.diff(prices, prepend=-np.inf)) > 1e-4 * prices.max() + 1e-9
    return prices[np.maximum.accumulate(np.arange(len(prices)) * steps)]
