"""The ordering MILP inside HiGHS, with its rows added as solutions break them."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.linear import Rows, Term, one_row
from railopt.models.trajectory.formulations.ordering import OrderingMilp
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import (
    Handover,
    handovers_by_time,
    second_goes_first,
)
from railopt.solvers.engines.highs import Highs
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.leg_prices import LegBound

_BROKEN_S = 1e-3
_MOST_CROWDS_AT_ONCE = 3000
_MIP_GAP = 2e-4


class Ordering:
    """`bound` holds for every plan that is cheaper than the cutoff."""

    def __init__(self, layout: Layout) -> None:
        self.milp = milp = OrderingMilp(layout)
        self.rows: list[Rows] = []
        self.bound, self.cutoff = -math.inf, math.inf
        self.has_choices = bool((milp.least_switches < milp.most_switches).any())
        self._known: set[tuple[int, int]] = set()
        self._seeded = False
        self._single = np.flatnonzero([contest.tracks == 1 for contest in milp.contests])
        # HiGHS's tolerances are absolute, so a second is made to cost about one.
        self._scale = 1 / (
            np.abs(milp.grid.costs.per_second).max() or milp.grid.costs.per_kwh.sum()
        )
        self._highs = Highs(milp.model, self._scale)
        self.add(milp.standing_rows())

    def add(self, rows: Iterable[Rows]) -> None:
        added = list(rows)
        self.rows += added
        self._highs.add(added)

    def add_energy(self, bounds: Iterable[LegBound]) -> None:
        self.add(
            self.milp.energy_row(index, prices, least)
            for leg, prices, least in bounds
            for index, own in enumerate(self.milp.layout.legs)
            if own is leg
        )

    def _add_arcs(self, arcs: Ints, lags: Ints) -> int:
        new = [
            pair
            for pair in zip(arcs.tolist(), lags.tolist(), strict=True)
            if pair not in self._known
        ]
        self._known.update(new)
        if new:
            self.add([self.milp.arc_rows(*np.array(new).T)])
        return len(new)

    def _shortfalls_s(self, times_s: Floats) -> tuple[Floats, Ints]:
        """By how much each arc is broken, and the lag that shows it."""
        leaders, followers, _, gaps = self.milp.arcs
        claims, lags = self.milp.claim_times_s(times_s)
        return times_s[self.milp.clear_points[leaders]] + gaps - claims[followers], lags[followers]

    def _worst_of_each_switch(self, shortfalls: Floats) -> Ints:
        order = np.argsort(-shortfalls, kind="stable")
        return order[np.unique(self.milp.arcs.switches[order], return_index=True)[1]]

    def _seed(self) -> None:
        """For each open switch, its first arc, its last, and the worst if all ran flat out."""
        milp, self._seeded = self.milp, True
        shortfalls, lags = self._shortfalls_s(milp.earliest_s)
        places = milp.arcs.followers.astype(float)
        for measure in (shortfalls, places, -places):
            arcs = self._worst_of_each_switch(measure)
            self._add_arcs(arcs, lags[arcs])
        crowds = list(islice(milp.all_crowds(), _MOST_CROWDS_AT_ONCE + 1))
        if len(crowds) <= _MOST_CROWDS_AT_ONCE:
            self.add(map(milp.crowd_row, crowds))

    def _settle(self, switches: Floats, options: Options) -> float | None:
        """The least cost with these switches on, or None if it was not found."""
        milp, highs = self.milp, self._highs
        fixed = np.where(switches > 0.5, 1.0, milp.least_switches)
        highs.set_bounds(milp.model.switch, fixed, milp.most_switches)
        try:
            while (verdict := highs.solve(options.remaining_s, relaxed=True)).has_solution:
                shortfalls, lags = self._shortfalls_s(highs.values(milp.model.time))
                shortfalls[fixed[milp.arcs.switches] < 1] = 0.0
                arcs = self._worst_of_each_switch(shortfalls)
                arcs = arcs[shortfalls[arcs] > _BROKEN_S]
                if not self._add_arcs(arcs, lags[arcs]):
                    return verdict.bound
            return math.inf if verdict.bound == math.inf else None
        finally:
            highs.set_bounds(milp.model.switch, milp.least_switches, milp.most_switches)

    def _intervals_s(self) -> tuple[Floats, Floats]:
        times = self._highs.values(self.milp.model.time)
        return self.milp.claim_times_s(times)[0], times[self.milp.clear_points]

    def _add_crowds(self) -> int:
        milp, (from_s, until_s) = self.milp, self._intervals_s()
        crowds = []
        for users, tracks in milp.stations():
            present: list[int] = []
            for user in sorted(users, key=from_s.__getitem__):
                present = [
                    other
                    for other in present
                    if until_s[other] + milp.layout.handover_s(other, user) > from_s[user] + 0.01
                ]
                present.append(user)
                if len(present) > tracks:
                    crowds.append(tuple(present[-tracks - 1 :]))
        self.add(map(milp.crowd_row, crowds))
        return len(crowds)

    def relax(self, options: Options) -> None:
        """The bound with only the settled orders kept."""
        value = self._settle(self.milp.least_switches, options)
        self.bound = max(self.bound, min(-math.inf if value is None else value, self.cutoff))

    def cut_off_at(self, cost: float, options: Options) -> None:
        """No cheaper plan has a train later than the relaxation allows at this cost."""
        milp, highs, model = self.milp, self._highs, self.milp.model
        self.cutoff = cost
        highs.set_bounds(model.total, np.array([-math.inf]), np.array([cost + 1e-7 * abs(cost)]))
        if self._seeded or not self.has_choices:
            return
        highs.minimise(model.total, np.zeros(1))
        for last in milp.layout.journey_leg_starts[1:] - 1:
            legs = [
                t for t in milp.grid.timed_legs if t.journey == milp.grid.timed_legs[last].journey
            ]
            finish = legs[-1].points[-1]
            highs.minimise(model.time, -1.0 * (np.arange(len(milp.latest_s)) == finish))
            if highs.solve(options.remaining_s, relaxed=True).finished and self.bound < cost:
                latest = highs.values(model.time)[finish] + 0.01
                for timed in reversed(legs):
                    elapsed = timed.leg.elapsed_s(timed.leg.ceiling)[timed.nodes]
                    limits = np.maximum(
                        latest - elapsed[-1] + elapsed, milp.earliest_s[timed.points]
                    )
                    milp.latest_s[timed.points] = np.minimum(milp.latest_s[timed.points], limits)
                    latest = limits[0]
        highs.minimise(model.time, np.zeros(len(milp.latest_s)))
        highs.minimise(model.total, np.array([self._scale]))
        highs.set_bounds(model.time, milp.earliest_s, milp.latest_s)

    def exclude(self, order: Sequence[Handover]) -> None:
        """From now on the bound is for the plans that differ from this order on a single track."""
        contests = [self.milp.contests[index] for index in self._single]
        same = 2 * self._single + second_goes_first(contests, order)
        self.add([one_row(len(same) - 1.0, Term(self.milp.model.switch, same, np.ones(len(same))))])

    def settle(self, ways: Ints) -> None:
        """For each contest on a single track: 0 if its first train goes first, 1, or −1 if open."""
        milp, on = self.milp, (2 * self._single + ways)[ways >= 0]
        milp.least_switches[on] = np.minimum(
            milp.most_switches[on], 1 - milp.least_switches[on ^ 1]
        )
        self._highs.set_bounds(milp.model.switch, milp.least_switches, milp.most_switches)

    def best_order(self, options: Options) -> tuple[Handover, ...] | None:
        """Raise the bound, and return the best order that came up. None means that none did."""
        self.relax(options)
        if not self.has_choices:
            found = self.bound < self.cutoff and options.remaining_s > 0
            return handovers_by_time(self.milp.layout, *self._intervals_s()) if found else None
        if not self._seeded:
            self._seed()
        best, least = None, math.inf
        while options.remaining_s > 0:
            verdict = self._highs.solve(options.remaining_s, _MIP_GAP)
            self.bound = max(self.bound, min(verdict.bound, self.cutoff))
            if not verdict.has_solution:
                break
            rows, switches = len(self.rows), self._highs.values(self.milp.model.switch)
            value = self._settle(switches, Options(time_limit_s=options.remaining_s + 1))
            if value is not None and value < least and not self._add_crowds():
                best, least = handovers_by_time(self.milp.layout, *self._intervals_s()), value
            options.progress(f"ordering: bound {self.bound:.6g}")
            if rows == len(self.rows) or least - self.bound <= 2 * _MIP_GAP * abs(self.bound):
                break
        return best
