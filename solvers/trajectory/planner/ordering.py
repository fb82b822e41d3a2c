"""Settles who goes first among a group's trains, by branch and bound on their timing model."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import SparseModel
from railopt.solvers.options import Options, relative_gap
from railopt.solvers.ordering.branching import Effort, Made, Prices, Solution, root
from railopt.solvers.ordering.choices import Precedence
from railopt.solvers.ordering.search import settle
from railopt.solvers.trajectory.planner.cells import legs_with, refine_curves
from railopt.solvers.trajectory.planner.conflicts import Conflicts
from railopt.solvers.trajectory.planner.macroscopic import Macroscopic
from railopt.solvers.trajectory.planner.relaxing import Relaxed
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.splits import Splits
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tracks import Tracks
from railopt.solvers.trajectory.planner.tuning import TUNING
from railopt.solvers.trajectory.planner.work import Work


class TreeBudget:
    """How much work the tree gets in a round, and the `gap` that it left in the last.

    It is asked for the usual gap times its `narrowing`.
    """

    def __init__(self, gap: float = 1.0) -> None:
        self.work = TUNING.order.first_work
        self.gap = gap
        self.narrowing = 1.0
        self.is_roughly_closed = False

    @property
    def is_full(self) -> bool:
        return self.work == TUNING.order.most_work

    def narrow(self) -> None:
        """It has closed its gap in time, so what it leaves open is the cheapest part to close."""
        self.narrowing *= TUNING.order.narrowing

    def double(self) -> None:
        self.allow(2 * self.work)

    def allow(self, work: float) -> None:
        """Give it at least so much, as far as any round may have."""
        self.work = min(max(self.work, work), TUNING.order.most_work)


class Ordering:
    """The timing model with the conflicts and splits found so far, as `settle` takes a problem.

    `solution` is that of the last search, and `choices` its order. `latest` is the last run of any
    relaxation. It keeps the lags, but trains may not be able to drive it.
    """

    def __init__(self, timing: Timing, signals: Signals, frozen: set[int], work: Work) -> None:
        self.timing = timing
        self.conflicts = Conflicts(signals, frozen)
        self.splits = Splits(timing, self.conflicts)
        self.tracks = Tracks(timing, self.conflicts)
        self._work = work
        self.cost_scale = 1 / timing.per_second
        self.prices: Prices = {}
        self.frontier = root({})
        self.tree = TreeBudget()
        self.solution: Solution | None = None
        self.choices: dict[Hashable, int] = {}
        self.latest: Run | None = None
        self._solved_in_cells: Run | None = None
        self._rows: dict[Precedence, int] = {}
        self._options = Options()
        self._refines_all_legs = False
        self._mends = 0
        self._is_rough = False
        self._held_orders: Made = {}
        self.keeps_orders = False

    @property
    def is_alone(self) -> bool:
        return len(self.timing.layout.routes) == 1

    def events(self) -> set[int]:
        """The nodes that some rule looks at, besides the calls."""
        marks = self.timing.windows.marks.tolist()
        return self.conflicts.events() | self.splits.events() | self.tracks.events() | set(marks)

    def model(self, in_cells: Collection[int] | None = None) -> SparseModel:
        """With every row so far. The legs that are `in_cells` are left to a joint solve."""
        events = self.events()
        if self._is_rough:
            model = self.timing.rough_model(events, TUNING.rough.cells_a_span)
        else:
            model = self.timing.model(events, in_cells)
        self._rows = self.conflicts.choices.write(model, lambda node: self.timing.time(model, node))
        self.splits.write(model)
        self.tracks.write(model, events)
        return model

    def mend(self, model: SparseModel, solution: Solution) -> bool:
        """Add the conflicts of a solution, or else cuts at its times. Returns whether any came."""
        assert solution.values is not None
        run = self.timing.run_at(model, solution.values, self._solved_in_cells)
        self.latest = run
        self._mends += 1
        is_large = len(model.kinds) > TUNING.order.large_rows
        if is_large and not model.binaries and self._mends > TUNING.order.mends_when_large:
            return False
        if not self.is_alone and self.conflicts.mend(run.times_s, solution.choices):
            return True
        if self.tracks.mend(run, solution.choices):
            return True
        restrained = set() if self._refines_all_legs else legs_with(self.timing, self.events())
        steps = refine_curves(self.timing, run, restrained, self._options, self._curve_share())
        self._work.add_cells(steps)
        return steps > 0

    def _curve_share(self) -> float:
        """How well the curves must be known: no better than the order is."""
        tuning = TUNING.legs
        rough_share = min(tuning.of_tree_gap * self.tree.gap, tuning.roughest_share)
        if self.timing.windows.budget:
            rough_share = max(rough_share, TUNING.front.curve_share)
        return max(tuning.curve_share, rough_share)

    def worth_keeping(self, choices: Mapping[Hashable, int]) -> Mapping[Hashable, int]:
        return {**self.conflicts.worth_keeping(choices), **self._held_orders}

    def search(
        self,
        effort: Effort,
        options: Options,
        most_steps: float = math.inf,
        refines_all_legs: bool = False,
    ) -> float:
        """Search the orders, and add conflicts as they appear. Returns the bound that it proves."""
        self._options = options
        self._refines_all_legs = refines_all_legs
        self._mends = 0
        if self.is_alone:
            self.tree.gap = 0.0
        last = None if self.is_alone else self.solution
        to_beat = last.objective + TUNING.rough.far * abs(last.objective) if last else math.inf
        self.solution, bound, steps = settle(self, effort, self.choices, most_steps, to_beat)
        self._work.add_tree(steps)
        if last and not self.solution and bound < effort.most:
            self.settle_the_last_order(effort, options)
        if self.solution:
            self.choices = dict(self.solution.choices)
        return bound

    def search_near(self, bound: float, reach: float, effort: Effort, options: Options) -> float:
        """Raise a bound by one `reach` after another, until an order turns up within that of it.

        A dive to a dearer order takes much of the work, and that order's cuts would not move it.
        """
        self.solution = None
        until = self._work.total + TUNING.order.near_rounds * self.tree.work
        while self.solution is None and self._work.total < until and bound < math.inf:
            proved = self.search(effort._replace(cutoff=bound + reach), options)
            if proved <= bound:
                break
            bound = proved
        return bound

    def search_roughly(self, effort: Effort, options: Options) -> float:
        """Search on the rough model, which finds the conflicts and a good order for little work.

        Returns the bound that it proves. Its tree goes on under the full model.
        """
        tuning = TUNING.rough
        bound, until = -math.inf, self._work.total + tuning.work
        # A search may take a few times the work that it is given.
        effort = effort._replace(work=tuning.work * TUNING.work.simplex_steps / 2)
        self._is_rough = True
        try:
            if self.solution is None:
                for times_s in self._proposals_s(options):
                    self._solve_the_orders_at(times_s, effort, options)
            best, its_run = self.solution, self.latest
            while self._work.total < until:
                bound = max(bound, self.search(effort, options))
                self._work.total += TUNING.work.a_round
                if self.solution is None:
                    break
                if best is None or self.solution.objective < best.objective:
                    best, its_run = self.solution, self.latest
                self.choices = dict(best.choices)
                if best.objective - bound <= 2 * effort.gap:
                    self.tree.is_roughly_closed = True
                    break
        finally:
            self._is_rough = False
        self.solution = best
        if best and its_run:
            # Most lags were for times that only the rough model takes, and would slow the full one.
            self.conflicts.keep_tightest(its_run.times_s)
        return bound

    def _proposals_s(self, options: Options, wished: Made | None = None) -> list[Floats]:
        return Macroscopic(self.timing, self.conflicts, self._work).proposals_s(options, wished)

    def _solve_the_orders_at(self, times_s: Floats, effort: Effort, options: Options) -> None:
        """Solve the orders at these times, to give the tree a solution to start from and beat."""
        trains = range(len(self.timing.layout.routes))
        self.choices = self.conflicts.orders_at(times_s)
        self._held_orders = self.conflicts.all_orders_at(times_s, trains)
        try:
            self.settle_the_last_order(effort, options)
        finally:
            self._held_orders = {}

    def settle_the_last_order(self, effort: Effort, options: Options) -> None:
        """Solve the full model under the choices so far, and those that come up. It is no bound."""
        frontier, self.frontier = self.frontier, root(self.worth_keeping(self.choices))
        self.solution = None
        try:
            self.search(effort, options)
        finally:
            self.frontier = frontier

    def keep_a_proposed_order(self, wished: Made, effort: Effort, options: Options) -> None:
        """Keep the `wished` orders or cheaper ones, and search no others. That proves no bound."""
        proposals_s = self._proposals_s(options, wished)
        if len(proposals_s) > 1:
            # The macroscopic model overrates an order in which a train waits between its calls.
            wished_cost, other_cost = (
                self.rough_cost_of_orders_at(times_s, effort, options) for times_s in proposals_s
            )
            if other_cost - wished_cost > TUNING.macroscopic.overrated * self.timing.size:
                proposals_s.pop()
        if proposals_s:
            self._keep_orders_at(proposals_s[-1])

    def rough_cost_of_orders_at(self, times_s: Floats, effort: Effort, options: Options) -> float:
        """What the orders at these times cost on the rough model. This search is left as it is."""
        trial = Ordering(self.timing, self.conflicts.signals, self.conflicts.frozen, self._work)
        trial._keep_orders_at(times_s)
        trial._is_rough = True
        trial.search(effort, options)
        return trial.solution.objective if trial.solution else math.inf

    def _keep_orders_at(self, times_s: Floats) -> None:
        self.conflicts.settle_orders_at(times_s, range(len(self.timing.layout.routes)))
        self.frontier = root(self.conflicts.orders_at(times_s))
        self.keeps_orders = True

    def note_bound(self, bound: float, scale: float) -> None:
        """Work out how far the last order may be from the best one."""
        if self.solution:
            self.tree.gap = relative_gap(self.solution.objective, bound, scale)

    def learn(self, relaxed: Relaxed) -> dict[tuple[int, int], float]:
        """Keep the cuts of an order's solution in cells, and the lags that bind in it.

        Returns the price of a second in each handover, by its leader and its follower.
        """
        solved = relaxed.solved
        prices = defaultdict[tuple[int, int], float](float)
        for precedence, row in self._rows.items():
            prices[self.conflicts.handovers[precedence]] += solved.joint.prices[row]
        for (leader, follower, lag), price in relaxed.prices.items():
            if price > TUNING.cut.binding * self.timing.per_second:
                self.choices |= self.conflicts.adopt(leader, follower, lag, solved.run.times_s)
                prices[leader, follower] += price
        for leg in self.timing.legs:
            if leg.number in solved.certificates:
                leg.certificates.append(solved.certificates[leg.number])
                del leg.certificates[: -TUNING.legs.kept_certificates]
        self.latest = self._solved_in_cells = solved.run
        self._work.add_cells(solved.work)
        return dict(prices)

    def start_again(self, tree_gap: float) -> None:
        """Forget the tree, and most cuts. Conflicts and splits hold under any budget, and stay."""
        self.solution = None
        self.frontier = root({})
        self.tree = TreeBudget(tree_gap)
        for leg in self.timing.legs:
            leg.curve.keep_latest(TUNING.front.kept_tangents)
            del leg.certificates[: -TUNING.legs.kept_certificates // 2]
