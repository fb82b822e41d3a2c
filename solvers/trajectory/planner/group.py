"""The search for one group of trains, with the railway to themselves or around frozen ones.

Each round orders the trains by the timing model, solves that order's restrained legs in cells,
and takes the multipliers as cuts, which make the model exact for that order.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import SparseModel
from railopt.models.trajectory.layout import Layout
from railopt.solvers.options import Options, relative_gap
from railopt.solvers.ordering.branching import Effort, Prices, Solution, root
from railopt.solvers.ordering.choices import Precedence
from railopt.solvers.ordering.search import settle
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.cells import Solved, legs_with, refine_curves
from railopt.solvers.trajectory.planner.conflicts import Conflicts
from railopt.solvers.trajectory.planner.driving import Driver
from railopt.solvers.trajectory.planner.relaxing import Relaxed, relax
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.schedule import schedule_in_time
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.splits import Splits
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# The units of work that take about a second: of the simplex method, and of the conic one.
_SIMPLEX_WORK, _CONIC_WORK = 6e7, 2e7
_WORK_A_ROUND = 0.05
# A lag binds if its price is this share of the usual one.
_BINDING = 2e-3
_VARIANTS = 8


class Group:
    """`bound` holds for every plan of its trains. It is raw: nothing cuts it down to a plan.

    `latest` is the last run of a relaxation, and `best` the best that trains can really drive.
    """

    def __init__(
        self, layout: Layout, curves: Curves, frozen: Collection[int] = (), given: Run | None = None
    ) -> None:
        self.layout, self.curves, self.signals = layout, curves, Signals(layout)
        self.timing = Timing(layout, curves, frozen, given)
        self.conflicts = Conflicts(self.signals, set(frozen))
        self.splits = Splits(self.timing, self.conflicts)
        self.cost_scale, self.frontier = 1 / self.timing.per_second, root({})
        self.prices: Prices = {}
        self.best: Run | None = None
        self.latest: Run | None = None
        self.cost, self.scale, self.bound = math.inf, self.timing.size, -math.inf
        self.rounds, self.work, self.is_spent = 0, 0.0, False
        self.lone_bounds: Floats | None = None
        self.solution: Solution | None = None
        self.drivings = Counter[bytes]()
        self._driven_at: dict[bytes, float] = {}
        self._fruitful: dict[bytes, Driver] = {}
        self._choices: dict[Hashable, int] = {}
        self._rows: dict[Precedence, int] = {}
        self._relaxed: Run | None = None
        self._tree_work, self._options = TUNING.tree_work[0], Options()
        self._tree_gap, self._driving_work = 1.0, 0.0
        self._curve_tries = TUNING.curve_tries if self.timing.budget else 0

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound, self.scale)

    @property
    def is_alone(self) -> bool:
        return len(self.layout.routes) == 1

    def offer(self, run: Run | None) -> None:
        cost, scale = self.timing.cost_of(run) if run else (math.inf, 0.0)
        if cost < self.cost:
            self.best, self.cost, self.scale = run, cost, scale
            if self.lone_bounds is not None:
                self.timing.narrow(self.lone_bounds + cost - self.lone_bounds.sum())

    def rebudget(self, least_s: float, most_s: float, price: float = 0.0) -> None:
        """Start again under another budget. Conflicts, cuts and splits hold under any."""
        budget = self.timing.budget
        assert budget
        budget.least_s, budget.most_s, budget.price = least_s, most_s, price
        self.timing.fit_budget()
        self.best, self.solution, self.frontier = None, None, root({})
        self.cost, self.bound, self.rounds, self.work = math.inf, -math.inf, 0, 0.0
        self.is_spent, self._tree_work, self._driving_work = False, TUNING.tree_work[0], 0.0
        self._tree_gap = 1.0 if price else 0.0
        self.drivings.clear()
        self._driven_at.clear()
        self._fruitful.clear()
        for leg in self.timing.legs:
            leg.curve.keep_latest(TUNING.kept_tangents)
            leg.certificates = leg.certificates[-TUNING.kept_certificates // 2 :]

    def _events(self) -> set[int]:
        return self.conflicts.events() | self.splits.events() | set(self.timing.marks.tolist())

    def model(self, in_cells: Collection[int] | None = None) -> SparseModel:
        model = self.timing.model(self._events(), in_cells)
        self._rows = self.conflicts.choices.write(model, lambda node: self.timing.time(model, node))
        self.splits.write(model)
        return model

    def mend(self, model: SparseModel, solution: Solution) -> bool:
        assert solution.values is not None
        self.latest = run = self.timing.run_at(model, solution.values, self._relaxed)
        if not self.is_alone and self.conflicts.mend(run.times_s, solution.choices):
            return True
        # While the order is in doubt, the curves need not be known any better than it is.
        share = max(TUNING.curve_share, min(self._tree_gap / 20, 3e-3))
        share = max(share, TUNING.front_curve_share * bool(self.timing.budget))
        but = set() if self._curve_tries else legs_with(self.timing, self._events())
        work = refine_curves(self.timing, run, but, self._options, share)
        self.work += work / _CONIC_WORK
        return work > 0

    def worth_keeping(self, choices: Mapping[Hashable, int]) -> Mapping[Hashable, int]:
        return self.conflicts.worth_keeping(choices)

    def order(self, gap: float, options: Options, in_one_pass: bool = False) -> None:
        """Settle who goes first. With a `solution`, `latest` is then a run that keeps the lags."""
        self._options, known = options, self.gap if self.rounds and self.best else 0.0
        self._tree_gap = 0.0 if self.is_alone else self._tree_gap
        effort = Effort(
            max(gap, min(known / 8, 0.01)) * self.scale / 3,
            self._tree_work * _SIMPLEX_WORK,
            options.is_over,
            most=self.cost + 0.3 * self.scale + 1 / self.cost_scale,
        )
        self.solution, bound, work = settle(
            self, effort, self._choices, 1.0 if in_one_pass else math.inf
        )
        self.bound, self.rounds = max(self.bound, bound), self.rounds + 1
        self.work += work / _SIMPLEX_WORK + _WORK_A_ROUND * (not self.is_alone)
        if self.solution:
            self._choices = dict(self.solution.choices)
            self._tree_gap = relative_gap(self.solution.objective, self.bound, self.scale)

    def _learn(self, relaxed: Relaxed) -> dict[tuple[int, int], float]:
        """Keep its cuts and the lags that bind. Returns the price of each handover."""
        solved, prices = relaxed.solved, defaultdict[tuple[int, int], float](float)
        for precedence, row in self._rows.items():
            prices[self.conflicts.handovers[precedence]] += solved.joint.prices[row]
        for (leader, follower, lag), price in relaxed.prices.items():
            if price > _BINDING * self.timing.per_second:
                self._choices |= self.conflicts.adopt(leader, follower, lag, solved.run.times_s)
                prices[leader, follower] += price
        for leg in self.timing.legs:
            if leg.number in solved.certificates:
                kept = [*leg.certificates, solved.certificates[leg.number]]
                leg.certificates = kept[-TUNING.kept_certificates :]
        self.latest = self._relaxed = solved.run
        self.work += solved.work / _CONIC_WORK
        return dict(prices)

    def _drive(
        self, handovers: Handovers, relaxed: Solved, enough: float, options: Options
    ) -> bool:
        """Unless this order has been driven in every variant, and has cost much the same since."""
        order, room = handovers.leaders.tobytes(), self.cost - relaxed.cost
        moved = abs(relaxed.cost - self._driven_at.get(order, -math.inf))
        if not (driver := self._fruitful.pop(order, None)):
            if self.drivings[order] >= _VARIANTS and moved <= room / 3:
                return False
            driver = Driver(self.timing, self.signals, handovers, relaxed, self.drivings[order])
            self._driven_at[order] = relaxed.cost
            self.drivings[order] += 1
        before, driver.work = self.cost, 0.0
        worthwhile = max(enough / 5, min(room / 30, 2e-3 * self.scale))
        for plan in driver.plans(worthwhile, self.cost, options):
            self.offer(plan)
            if self.cost - relaxed.cost < enough / 2:
                break
        if self.cost < before - enough / 20:
            # Its claims may have further to move, which is a better bet than a new variant.
            self._fruitful = {order: driver}
        self.work += driver.work / _CONIC_WORK
        self._driving_work += driver.work / _CONIC_WORK
        return True

    def improve(self, gap: float, options: Options, drives: bool = True) -> None:
        """Cut, drive and split at the order that has just been settled."""
        signals, run, solution = self.signals, self.latest, self.solution
        is_searched = self._tree_work == TUNING.tree_work[1]
        if solution is None or self._tree_gap > gap:
            self._tree_work = min(2 * self._tree_work, TUNING.tree_work[1])
        if solution is None or run is None or options.is_over():
            self.is_spent = self.bound == math.inf or is_searched
            return
        claims_s = signals.claims_s(run) if self.is_alone else signals.latest_claims_s(run.times_s)
        handovers, relaxed = signals.handovers(claims_s, run.times_s), None
        if self._curve_tries and self._is_done_by_curves(handovers, run, solution.objective, gap):
            self.is_spent = is_searched
            return
        if not self.is_alone or self.layout.instance.objective.targets or len(self.timing.marks):
            known = self._events(), self.model, self._choices
            relaxed = relax(self.timing, signals, handovers, run, *known, options)
        if relaxed is None:
            self.offer(schedule_in_time(self.timing, signals, handovers, run))
            self.is_spent = self.is_alone or self._is_all_done(handovers, run, gap)
            return
        prices, solved = self._learn(relaxed), relaxed.solved
        if drives:
            self.offer(schedule_in_time(self.timing, signals, handovers, self._drivable(solved)))
        enough = gap * min(self.scale, self.timing.cost_of(solved.run)[1])
        least = max(enough, self._tree_gap * self.scale) / 2
        is_due = self._tree_gap < TUNING.settled_gap or self.rounds > TUNING.unsettled_rounds
        # Either the plan or the bound is at fault, so each gets half of the work.
        is_known = handovers.leaders.tobytes() in self.drivings
        rests = is_known and self._driving_work > self.work / 2 + 0.5
        wanted = drives and self.cost - solved.cost > (least if self.drivings else enough / 2)
        drove = wanted and is_due and not rests and self._drive(handovers, solved, enough, options)
        split = self.cost - solved.cost > least and self._tree_gap < TUNING.settled_gap
        if split:
            split = self.splits.tighten(relaxed, handovers, prices, enough / 20, self._choices)
        missed = solved.cost - solution.objective
        is_exact = missed < max(enough / 3, min(self.cost - solved.cost, self.scale) / 30)
        is_searched |= self._tree_gap <= gap
        is_waiting = wanted and (rests or not is_due)
        self.is_spent = is_exact and is_searched and not (split or drove or is_waiting)

    def _is_done_by_curves(self, handovers: Handovers, run: Run, least: float, gap: float) -> bool:
        """Along a front the curves serve every point, so they are tried before any cells."""
        free = run.copy()
        for leg in self.timing.legs:
            time_s = run.times_s[leg.last] - run.times_s[leg.first]
            free.speeds[leg.nodes] = leg.curve.driving(time_s)[0]
        self.offer(schedule_in_time(self.timing, self.signals, handovers, free))
        is_done = relative_gap(self.cost, least, self.scale) <= gap
        self._curve_tries = TUNING.curve_tries if is_done else self._curve_tries - 1
        return is_done

    def _drivable(self, solved: Solved) -> Run:
        run = solved.run.copy()
        for leg in self.timing.legs:
            if leg.number in solved.certificates:
                run.speeds[leg.nodes] = leg.curve.leg.drivable(run.speeds[leg.nodes])
        return run

    def _is_all_done(self, handovers: Handovers, run: Run, gap: float) -> bool:
        """No lag binds between calls. A claim still may, and then it becomes an event."""
        if self.gap <= gap:
            return True
        early_s = -self.signals.slacks_s(handovers, self.signals.claims_s(run), run.times_s)
        count = len(self._events())
        for at in np.flatnonzero(early_s > 0.05).tolist():
            pair = int(handovers.leaders[at]), int(handovers.followers[at])
            self.splits.split_claim(*pair, run, self._choices)
        return len(self._events()) == count and self._tree_gap <= gap
