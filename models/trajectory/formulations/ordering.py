"""The ordering MILP: times at the block ends, binaries for who goes first, and energy by cuts.

It is a relaxation of the trajectory problem over all orders, so its optimum is a bound. A *switch*
is a binary that puts one train wholly before another in a contest, and an *arc* is what a switch
then demands on one block. Arcs and the limits on a station's tracks become rows only on demand.
"""

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.linear import Rows, Term, bounded, one_row
from railopt.models.programmes.modelling import pyo
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.formulations.milp import define_costs
from railopt.models.trajectory.lags import least_lags
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import contests_of
from railopt.models.units import DAY


class Arcs(NamedTuple):
    leaders: Ints
    followers: Ints
    switches: Ints
    gaps_s: Floats


def _keeps_ahead(layout: Layout, first: int, second: int) -> bool:
    """Whether two trains differ only in that the first is due earlier everywhere.

    If the second passed the first at a stop, they could swap roles there at no extra cost.
    """
    instance = layout.instance
    a, b = instance.journeys[first], instance.journeys[second]
    passed = {instance.blocks[use.block] for use in layout.routes[first].blocks}
    refuges = {block.name for block in passed if block.tracks > 1}
    if not (
        layout.legs_by_journey[first] == layout.legs_by_journey[second]
        and refuges <= {f"station {name}" for name in instance.stop_names(a)}
        and (a.priority, a.start_speed_ms) == (b.priority, 0)
        and [call.dwell_s for call in a.calls] == [call.dwell_s for call in b.calls]
    ):
        return False
    own, other = (
        [j.ready_s, *(call.departure_s or 0.0 for call in j.calls[1:]), *deadlines(instance, j)]
        for j in (a, b)
    )
    return all(x <= y for x, y in zip(own, other, strict=True))


class OrderingMilp:
    """Contest c has the switches 2c, for its first train first, and 2c + 1."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.contests = layout, contests_of(layout)
        enter, clear, _, _ = layout.reservations
        self.grid = grid_of(layout, [], timed_nodes=np.append(enter, clear))
        lag_nodes, self.lags_s = least_lags(layout)
        self.lag_points = np.searchsorted(self.grid.layout_nodes, lag_nodes)
        self.clear_points = np.searchsorted(self.grid.layout_nodes, clear)
        self.earliest_s = self.grid.earliest_s
        booked = [at for j in layout.instance.journeys for at in deadlines(layout.instance, j)]
        horizon_s = max(self.earliest_s.max(), *filter(np.isfinite, booked), 0.0) + DAY
        self.latest_s = np.minimum(self.grid.latest_s + self.grid.on_time_s, horizon_s)
        self.least_switches, self.most_switches = self._switch_ranges()
        self.arcs = self._arcs()
        self.station_switches = {
            pair: 2 * index + way
            for index, contest in enumerate(self.contests)
            if contest.tracks > 1
            for way, pair in enumerate(permutations((contest.firsts[0], contest.seconds[0])))
        }

        self.model = model = pyo.ConcreteModel(name="ordering")
        model.time = bounded(self.earliest_s, self.latest_s)
        model.energy = pyo.Var(range(len(layout.legs)), bounds=(-1e7, None))
        model.switch = bounded(self.least_switches, self.most_switches)
        for switch in model.switch.values():
            switch.domain = pyo.Integers
        model.total = pyo.Var(range(1))
        cost = define_costs(model, self.grid, sum(model.energy.values()))
        model.totalling = pyo.Constraint(expr=model.total[0] == cost)
        model.cost = pyo.Objective(expr=model.total[0])

    def _switch_ranges(self) -> tuple[Floats, Floats]:
        layout = self.layout
        least, most = np.zeros((len(self.contests), 2)), np.ones((len(self.contests), 2))
        ahead: dict[tuple[int, int], list[bool]] = {}
        for index, (firsts, seconds, tracks) in enumerate(self.contests):
            a, b = int(layout.holders[firsts[0]]), int(layout.holders[seconds[0]])
            if (a, b) not in ahead:
                listed = not layout.instance.free_order
                ahead[a, b] = [listed or _keeps_ahead(layout, a, b), _keeps_ahead(layout, b, a)]
            if any(ahead[a, b]):
                way = ahead[a, b].index(True)
                least[index, way] = tracks == 1
                # Trains that run against each other may reach a station in either order.
                most[index, 1 - way] = tracks > 1
        return least.ravel(), most.ravel()

    def _arcs(self) -> Arcs:
        parts = [
            np.array([leaders, followers, np.full(len(leaders), 2 * index + way)])
            for index, contest in enumerate(self.contests)
            for way, (leaders, followers) in enumerate(permutations(contest[:2]))
            if self.most_switches[2 * index + way]
        ]
        leaders, followers, switches = np.hstack([np.zeros((3, 0), np.int64), *parts])
        gaps = [self.layout.handover_s(*pair) for pair in zip(leaders, followers, strict=True)]
        return Arcs(leaders, followers, switches, np.array(gaps, dtype=float))

    def standing_rows(self) -> Iterator[Rows]:
        """Flat-out times, dwells, and one train first in each contest but for a shared station."""
        time, switch = self.model.time, self.model.switch
        steps = [(wait.before, wait.after, wait.gap_s) for wait in self.grid.precedences]
        for timed in self.grid.timed_legs:
            gaps = np.diff(timed.leg.elapsed_s(timed.leg.ceiling)[timed.nodes])
            steps += zip(timed.points[:-1], timed.points[1:], gaps, strict=True)
        before, after, gaps = (np.array(column) for column in zip(*steps, strict=True))
        ones = np.ones(len(gaps))
        yield Rows((Term(time, before, ones), Term(time, after, -ones)), -gaps)
        single = [index for index, contest in enumerate(self.contests) if contest.tracks == 1]
        for sign, chosen in ((1.0, range(len(self.contests))), (-1.0, single)):
            firsts, signs = 2 * np.array(chosen, np.int64), np.full(len(chosen), sign)
            yield Rows((Term(switch, firsts, signs), Term(switch, firsts + 1, signs)), signs)

    def claim_times_s(self, times_s: Floats) -> tuple[Floats, Ints]:
        """The latest that each reservation can have been claimed, and which lag shows that."""
        latest = times_s[self.lag_points] - self.lags_s
        return latest.min(axis=1), latest.argmin(axis=1)

    def arc_rows(self, arcs: Ints, lags: Ints) -> Rows:
        """If the switch is on, the follower is a lag behind the leader's release."""
        leaders, followers, switches = (column[arcs] for column in self.arcs[:3])
        before, after = self.clear_points[leaders], self.lag_points[followers, lags]
        gaps = self.arcs.gaps_s[arcs] + self.lags_s[followers, lags]
        big = np.maximum(self.latest_s[before] + gaps - self.earliest_s[after], 0.0)
        big *= self.least_switches[switches] < 1
        time, ones = self.model.time, np.ones(len(arcs))
        terms = Term(time, before, ones), Term(time, after, -ones)
        return Rows((*terms, Term(self.model.switch, switches, big)), big - gaps)

    def crowd_row(self, crowd: tuple[int, ...]) -> Rows:
        """Of one train more than a station has tracks, some two are not there together."""
        switches = np.array([self.station_switches[pair] for pair in permutations(crowd, 2)])
        return one_row(-1.0, Term(self.model.switch, switches, -np.ones(len(switches))))

    def stations(self) -> Iterator[tuple[list[int], int]]:
        """The reservations of each station that can be crowded, and its tracks."""
        for block, users in self.layout.users.items():
            if 1 < (tracks := self.layout.instance.blocks[block].tracks) < len(users):
                yield users, tracks

    def all_crowds(self) -> Iterator[tuple[int, ...]]:
        for users, tracks in self.stations():
            yield from combinations(users, tracks + 1)

    def energy_row(self, leg: int, prices: Floats, least: float) -> Rows:
        """Energy plus time at these prices, one a cell, is at least this much."""
        timed = self.grid.timed_legs[leg]
        weights = np.diff(prices[timed.nodes[:-1]], prepend=0.0, append=0.0)
        used = np.flatnonzero(weights)
        energy = Term(self.model.energy, np.array([leg]), -np.ones(1))
        return one_row(-least, energy, Term(self.model.time, timed.points[used], weights[used]))
