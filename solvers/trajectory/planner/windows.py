"""A rolling horizon for large instances: a few trains at a time, with the railway to themselves.

The NLP's driving of a window is kept if it makes the whole traffic cheaper. Leaving out what the
windows do to each other is a relaxation, so the bounds of their MILPs add up to a bound.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railopt.models.arrays import Ints
from railopt.models.errors import Infeasible
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import entry_order, handovers_by_time
from railopt.models.units import KWH
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.claims import OrderedDriving, Run
from railopt.solvers.trajectory.planner.leg_prices import LegPrices
from railopt.solvers.trajectory.planner.ordering import Ordering
from railopt.solvers.trajectory.traffic.pacing import PaceSearch

# The NLP's time grows faster than its size, and the MILP's far faster than its trains.
_DRIVEN_NODES = 7000
_ORDERED_TRAINS = 10


class Window:
    """`nodes` and `uses` give the numbers that its own have in the whole layout."""

    def __init__(self, whole: Layout, trains: list[int]) -> None:
        journeys = tuple(whole.instance.journeys[train] for train in trains)
        legs = tuple(whole.legs_by_journey[train] for train in trains)
        self.trains, self.layout = trains, Layout(replace(whole.instance, journeys=journeys), legs)
        self.nodes, self.uses = map(
            self._spans, (whole.journey_node_starts, whole.journey_use_starts)
        )

    def _spans(self, starts: Ints) -> Ints:
        return np.concatenate([np.arange(*starts[train : train + 2]) for train in self.trains])


def _windows(
    whole: Layout, count: float, options: Options, verb: str
) -> Iterator[tuple[Window, Options]]:
    """About `count` of them in the order of entry, each with its share of the time that is left."""
    groups = np.array_split(entry_order(whole), min(math.ceil(count), len(whole.routes)))
    for done, trains in enumerate(groups):
        options.progress(f"{verb} window {done + 1} of {len(groups)}")
        if options.remaining_s > 0:
            yield Window(whole, sorted(trains.tolist())), options.share(1 / (len(groups) - done))


def drive_windows(search: PaceSearch, options: Options) -> None:
    """Improve the search's traffic, which must be completed, in the order that it has."""
    whole = search.dispatcher.layout
    search.keep_order()
    for window, _ in _windows(whole, len(whole.nodes_m) / _DRIVEN_NODES, options, "driving"):
        layout, record = window.layout, search.traffic.record
        order = handovers_by_time(
            layout, record.claimed_s[window.uses], record.released_s[window.uses]
        )
        near = Run(layout.by_leg(search.orders.wanted[window.nodes]), record.times_s[window.nodes])
        with suppress(Infeasible):
            speeds = OrderedDriving(layout).rough_speeds(order, near, options)
            search.try_speeds(window.nodes, speeds)
            # The trains outside can spoil the new driving of some legs, so each has its own try.
            for first, last in pairwise(layout.leg_node_starts):
                for tried in (speeds, np.concatenate(near.speeds)):
                    search.try_speeds(window.nodes[first:last], tried[first:last])


def bound_by_windows(search: PaceSearch, prices: LegPrices, options: Options) -> float:
    """The search's traffic must be feasible, and the objective a sum over the trains."""
    whole, record = search.dispatcher.layout, search.traffic.record
    total, trains = 0.0, 0
    for window, share in _windows(whole, len(whole.routes) / _ORDERED_TRAINS, options, "bounding"):
        ordering = Ordering(window.layout)
        ordering.add_energy(prices.proved)
        ordering.relax(options)
        energy_kwh = float(record.energy_j[window.trains].sum()) / KWH
        times_s = record.times_s[window.nodes[window.layout.call_nodes]]
        ordering.cut_off_at(float(ordering.milp.grid.costs.total(energy_kwh, times_s)), share)
        ordering.best_order(share.share(0.85))
        total, trains = total + ordering.bound, trains + len(window.trains)
    return total if trains == len(whole.routes) else -math.inf
