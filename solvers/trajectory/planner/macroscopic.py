"""Proposes an order from a macroscopic model, which has times at the calls alone.

It assumes where along a leg a train loses its time, so it proves nothing. But it is a tenth of the
size of the timing model, and its tree can be searched to the end.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.solvers.options import Options
from railopt.solvers.ordering.branching import Effort, Made, Prices, Solution, root
from railopt.solvers.ordering.choices import Precedence, conditions
from railopt.solvers.ordering.search import settle
from railopt.solvers.trajectory.planner.conflicts import Conflicts, Way
from railopt.solvers.trajectory.planner.timed_legs import TimedLeg
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING
from railopt.solvers.trajectory.planner.work import Work

# A driving that takes less than this over flat out does not show where time is lost.
_LEAST_LOSS_S = 0.1


def _lost_shares(leg: TimedLeg) -> Floats:
    """The share of a leg's time over flat out that has been lost by each node."""
    flat_out_s = leg.curve.flat_out_times_s
    typical_s = flat_out_s[-1] * (1 + TUNING.macroscopic.supplement)
    lost_s = leg.curve.driving(typical_s)[1] - flat_out_s
    if lost_s[-1] < _LEAST_LOSS_S:
        lost_s = flat_out_s
    return np.asarray(lost_s / lost_s[-1])


class _RunConflicts(Conflicts):
    """Holds an order at both ends of its run too. Here a row costs little, and a search much."""

    def _require_worst(self, way: Way, times_s: Floats, is_taken: bool) -> bool:
        leaders, followers, when = way
        shortfalls_s = self._shortfalls_s(leaders, followers, times_s)
        worst = int(shortfalls_s.max(axis=1).argmax())
        news = [
            self._require(leaders[at], followers[at], int(shortfalls_s[at].argmax()), when)
            for at in sorted({0, worst, len(leaders) - 1})
        ]
        return any(news)


class Macroscopic:
    """The model with the conflicts found so far, as `settle` takes a problem.

    It keeps the orders that the group's own `conflicts` have as settled.
    """

    def __init__(self, timing: Timing, conflicts: Conflicts, work: Work) -> None:
        self._timing = timing
        self._conflicts = _RunConflicts(conflicts.signals, conflicts.frozen)
        self._conflicts.settled = conflicts.settled
        self._work = work
        self.cost_scale = 1 / timing.per_second
        self.prices: Prices = {}
        self.frontier = root({})
        self._lost_shares = {leg.number: _lost_shares(leg) for leg in timing.legs}
        self._times_s = timing.windows.earliest_s
        self._wished: Made = {}
        self._has_rehearsed = False

    def model(self) -> SparseModel:
        """With every row so far."""
        model, choices = self._timing.model(), self._conflicts.choices
        choices.write_clauses(model)
        for precedence, gap_s in choices.gaps.items():
            self._define_precedence(model, precedence, gap_s)
        return model

    def _define_precedence(self, model: SparseModel, precedence: Precedence, gap_s: float) -> None:
        """In the times at the calls before and after each of its nodes."""
        timing, terms = self._timing, defaultdict[int, float](float)
        for node, factor in precedence.on_nodes().items():
            if timing.layout.leg_of(node) not in self._lost_shares:
                terms[timing.time(model, node)] += factor
                continue
            leg = timing.leg_at(node)
            share = self._lost_shares[leg.number][node - leg.first]
            flat_out_s = leg.curve.flat_out_times_s
            terms[timing.time(model, leg.first)] += factor * (1 - share)
            terms[timing.time(model, leg.last)] += factor * share
            gap_s += factor * (flat_out_s[node - leg.first] - share * flat_out_s[-1])
        model.row("precedence", terms, -gap_s, Kind.TIE, conditions(model, precedence.when))

    def _times_at(self, model: SparseModel, values: Floats) -> Floats:
        times_s = self._timing.windows.earliest_s.copy()
        for leg in self._timing.legs:
            leaves_s = values[model.index["time", leg.first]]
            arrives_s = values[model.index["time", leg.last]]
            flat_out_s = leg.curve.flat_out_times_s
            lost_s = arrives_s - leaves_s - flat_out_s[-1]
            times_s[leg.nodes] = leaves_s + flat_out_s + lost_s * self._lost_shares[leg.number]
        return times_s

    def mend(self, model: SparseModel, solution: Solution) -> bool:
        """Add the conflicts of a solution. Returns whether any came that can change an order."""
        assert solution.values is not None
        self._times_s = self._times_at(model, solution.values)
        is_news = self._conflicts.mend(self._times_s, solution.choices)
        if not (is_news and self._conflicts.choices.has_any_open):
            return False
        if not self._has_rehearsed:
            self._has_rehearsed = True
            self._rehearse_delays()
        return True

    def _rehearse_delays(self) -> None:
        """Add what each train would run into if it were late, which the tree would find slowly."""
        for train in self._timing.trains:
            for delay_s in TUNING.macroscopic.rehearsed_s:
                times_s = self._times_s.copy()
                times_s[self._timing.layout.nodes_of([train])] += delay_s
                self._conflicts.mend(times_s, {})

    def worth_keeping(self, choices: Mapping[Hashable, int]) -> Mapping[Hashable, int]:
        return {**self._conflicts.worth_keeping(choices), **self._wished}

    def _search(
        self, gap: float, best: Solution | None, options: Options
    ) -> tuple[Solution | None, float]:
        """A slice of the search, for a solution that is cheaper than the `best` by this gap."""
        steps = TUNING.macroscopic.slice_work * TUNING.work.simplex_steps
        to_beat = best.objective - gap if best else math.inf
        effort = Effort(gap, steps, options.is_over, cutoff=to_beat)
        most_steps = TUNING.macroscopic.work * TUNING.work.simplex_steps
        start = best.choices if best else {}
        solution, bound, work = settle(self, effort, start, most_steps, to_beat)
        self._work.add_tree(work)
        return solution, bound

    def proposals_s(self, options: Options, wished: Made | None = None) -> list[Floats]:
        """The times in the best order that it finds, unless there is none to choose.

        With `wished` orders, the times in those come first, and others only if clearly cheaper.
        """
        tuning = TUNING.macroscopic
        gap = tuning.gap * self._timing.size
        until = self._work.total + tuning.work
        best = None
        as_wished: list[Floats] = []
        cheaper: list[Floats] = []
        if wished:
            self._wished, self.frontier = wished, root(wished)
            best, _ = self._search(gap, None, options)
            as_wished = [self._times_s] if best else []
            self._wished, self.frontier = {}, root({})
            gap = tuning.clearly_cheaper * self._timing.size
        while self._work.total < until and not options.is_over():
            work_before = self._work.total
            solution, bound = self._search(gap, best, options)
            if solution:
                best, cheaper = solution, [self._times_s]
            is_exhausted = bound == math.inf or (not solution and self._work.total == work_before)
            if is_exhausted or (best and best.objective - bound <= 2 * gap):
                break
        return as_wished + cheaper if best and best.choices else []
