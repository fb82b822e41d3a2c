"""Where a solution loses time without losing speed, and the dip that would really do it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.cell import cell_times
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import CRAWL_SPEED, Leg
from railopt.models.units import KWH
from railopt.solvers.trajectory.planner.run import Run

# Less than this in a cell, or on a stretch, is the solver's rounding.
_IDLE_CELL_S, _IDLE_S = 0.005, 0.25
# The places and the widths that are tried for a dip, and the halvings that find its depth.
_PLACES_TRIED, _WIDTHS_TRIED, _BISECTIONS = 6, 4, 7
# Time that is lost outside the idle stretch costs at least this share of the highest price.
_LEAST_PRICE = 0.1


class Idle(NamedTuple):
    """So many seconds of idling, between two nodes of one leg."""

    first: int
    last: int
    seconds: float


def idle_s(layout: Layout, run: Run) -> Floats:
    """The seconds that a run idles in each cell. Time at a stand is no idling."""
    lost_s = np.diff(run.times_s) - run.moving_s(layout)
    stands = run.speeds[1:] == 0
    stands[layout.leg_node_starts[1:] - 2] = False
    return np.where(stands | (layout.lengths_m[:-1] == 0), 0.0, lost_s)


def idles(layout: Layout, run: Run) -> Iterator[Idle]:
    """The stretches on which a run loses time without losing speed."""
    lost_s = idle_s(layout, run)
    edges = np.flatnonzero(np.diff(lost_s > _IDLE_CELL_S, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2).tolist():
        if (seconds := float(lost_s[first:last].sum())) > _IDLE_S:
            yield Idle(first, last, seconds)


def _dipped(leg: Leg, speeds: Floats, bottom: slice, cells: slice, time_s: float) -> Floats | None:
    """These speeds, held down at the `bottom` nodes so that the cells take this time.

    Where a dip at one node is too short for that, the train stands there.
    """

    def down_to(speed: float) -> Floats:
        caps = speeds.copy()
        caps[bottom] = np.minimum(caps[bottom], speed)
        return leg.drivable(caps)

    def fills(speed: float) -> bool:
        return bool(cell_times(leg.nodes_m, down_to(speed))[cells].sum() >= time_s)

    low, high = 2 * CRAWL_SPEED, float(speeds[bottom].max())
    if high < low or not fills(low):
        if bottom.stop > bottom.start + 1 or bottom.start <= cells.start:
            return None
        caps = speeds.copy()
        caps[bottom] = 0.0
        standing = leg.under(caps)
        return standing.ceiling if standing else None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if fills(middle):
            low = middle
        else:
            high = middle
    return down_to(high)


def absorb(
    leg: Leg, run: Run, idle: Idle, prices: tuple[float, Floats], variant: int
) -> Run | None:
    """One leg's run with a dip in place of the idling: the cheapest, or a later `variant`.

    `prices` are those of a kWh, and of a second in each cell.
    """
    speeds, cells = run.speeds, slice(idle.first, idle.last)
    time_s = cell_times(leg.nodes_m, speeds)[cells].sum() + idle.seconds
    last = min(idle.last, len(speeds) - 2)
    nodes: Ints = np.linspace(min(idle.first + 1, last), last, _PLACES_TRIED).round().astype(int)
    slowest = idle.first + int(speeds[idle.first : last + 1].argmin())
    found = []
    places = sorted({*nodes.tolist(), slowest} - {0})
    bottoms = [(a, b) for at, a in enumerate(places) for b in places[at : at + _WIDTHS_TRIED]]
    for node, end in bottoms:
        if (dipped := _dipped(leg, speeds, slice(node, end + 1), cells, time_s)) is not None:
            drawn, returned = leg.energies_j(dipped)
            taken_s = cell_times(leg.nodes_m, dipped)
            weights = np.maximum(prices[1], _LEAST_PRICE * prices[1].max())
            weights[cells] = 0.0
            found.append((prices[0] * (drawn - returned) / KWH + weights @ taken_s, node, dipped))
    if not found:
        return None
    cheapest, *others = sorted(found, key=lambda each: each[:2])
    # What follows the dip is solved again, which often suits one at the signal better.
    ranked = [cheapest, *sorted(others, key=lambda each: each[1] != last)]
    _, node, dipped = ranked[variant % len(ranked)]
    times_s, taken_s = run.times_s.copy(), cell_times(leg.nodes_m, dipped)[cells]
    taken_s[max(node - 1 - idle.first, 0)] += max(time_s - taken_s.sum(), 0.0)
    times_s[idle.first + 1 : idle.last + 1] = times_s[idle.first] + np.cumsum(taken_s)
    return Run(dipped, times_s)
