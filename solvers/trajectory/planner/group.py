"""The search for one group of trains, with the railway to themselves or around frozen ones.

Its four steps are those of the manual: `order`, `cut`, `drive` and `split`.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import first_few
from railopt.models.trajectory.layout import Layout
from railopt.solvers.logbook import log_step
from railopt.solvers.options import Options, relative_gap
from railopt.solvers.ordering.branching import Effort, Made, Solution
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner import decisions
from railopt.solvers.trajectory.planner.driven_orders import DrivenOrders, Order
from railopt.solvers.trajectory.planner.driving import Driver
from railopt.solvers.trajectory.planner.incumbents import Incumbents
from railopt.solvers.trajectory.planner.ordering import Ordering
from railopt.solvers.trajectory.planner.queueing import queued
from railopt.solvers.trajectory.planner.relaxing import Relaxed, relax
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.schedule import schedule_in_time
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING
from railopt.solvers.trajectory.planner.work import Work

_MOST_NAMED = 4
_ROUNDED = 1 + 1e-6


class Aim(NamedTuple):
    """What a round is for. A group whose plan would be thrown away works on its bound alone.

    One that `drives_at_once` does not wait until its order is proven. One that
    `keeps_near_bound` looks only for orders that hold its bound down, and may end with none.
    """

    gap: float
    options: Options
    wants_plan: bool = True
    drives_at_once: bool = False
    keeps_near_bound: bool = False


@dataclass
class _CutOrder:
    """An order that has been solved in cells, on its way from `cut` to `drive` and `split`.

    `estimate` is what the timing model took it to cost, and `prices` are those of its handovers.
    """

    order: Order
    relaxed: Relaxed
    estimate: float
    prices: dict[tuple[int, int], float]
    precision: decisions.Precision
    is_tree_done: bool
    can_drive_on: bool = False


class Group:
    """Closes the gap of a few trains. It `is_spent` once it has nothing left to try.

    `bound` holds for every plan of its trains. It is raw: nothing cuts it down to a plan.
    `lone_bounds` are those of each train alone, if known, by which a plan narrows the windows.
    """

    def __init__(
        self, layout: Layout, curves: Curves, frozen: Collection[int] = (), given: Run | None = None
    ) -> None:
        self.layout = layout
        self.curves = curves
        self.signals = Signals(layout)
        self.timing = Timing(layout, curves, frozen, given)
        self.work = Work()
        self.ordering = Ordering(self.timing, self.signals, set(frozen), self.work)
        self.plans = Incumbents(self.timing)
        self.driven = DrivenOrders(self.timing)
        self.lone_bounds: Floats | None = None
        self.bound = -math.inf
        self.rounds = 0
        self.is_spent = False
        self._bound_gain = math.inf
        self._cut_order: _CutOrder | None = None
        self._curve_tries = TUNING.front.curve_tries if self.timing.windows.budget else 0

    def __str__(self) -> str:
        names = [self.layout.instance.journeys[train].name for train in self.timing.trains]
        return first_few(names, _MOST_NAMED)

    @property
    def gap(self) -> float:
        return relative_gap(self.plans.cost, self.bound, self.plans.scale)

    @property
    def excess(self) -> float:
        """The share by which its plan is over the order that this round has solved in cells."""
        least = self._cut_order.relaxed.solved.cost if self._cut_order else self.bound
        return relative_gap(self.plans.cost, least, self.plans.scale)

    @property
    def is_alone(self) -> bool:
        return self.ordering.is_alone

    @property
    def is_far_open(self) -> bool:
        """Whether its tree has no order yet, or is far from proving the one that it has."""
        solution = self.ordering.solution
        return solution is None or self._is_far_over_the_bound(solution)

    @property
    def standing(self) -> tuple[float, float]:
        """Its plan's cost and its bound."""
        return self.plans.cost, self.bound

    def offer(self, run: Run | None) -> None:
        """Keep a plan if it is the best so far."""
        if self.plans.add(run) and self.lone_bounds is not None:
            self.timing.windows.narrow(self.lone_bounds + self.plans.cost - self.lone_bounds.sum())

    def rebudget(self, least_s: float, most_s: float, price: float = 0.0) -> None:
        """Start again under another budget."""
        self.timing.windows.rebudget(least_s, most_s, price)
        self.ordering.start_again(tree_gap=1.0 if price else 0.0)
        self.plans.clear()
        self.work.clear()
        self.driven = DrivenOrders(self.timing)
        self.bound = -math.inf
        self.rounds = 0
        self.is_spent = False

    def improve(self, aim: Aim) -> None:
        """The three steps that follow `order`."""
        self.cut(aim)
        self.drive(aim)
        self.split(aim)

    def order(self, aim: Aim, in_one_pass: bool = False) -> None:
        """Settle who goes first, and raise the bound."""
        ordering = self.ordering
        effort = self._effort(aim)
        bound, bound_before = -math.inf, self.bound
        if not self._order_roughly(effort, aim.options):
            bound = self._order_fully(effort, aim, in_one_pass)
        self.bound = max(self.bound, bound)
        self._bound_gain = self.bound - bound_before if self.rounds else math.inf
        self.rounds += 1
        self.timing.forget_tables()
        ordering.note_bound(self.bound, self.plans.scale)
        if ordering.solution and ordering.solution.objective - bound <= effort.gap * _ROUNDED:
            ordering.tree.narrow()
        elif self.bound == bound_before and ordering.tree.gap <= aim.gap:
            # It is near enough for `cut` to leave its work as it is, and that got it nowhere.
            ordering.tree.double()
        if not self.is_alone:
            self.work.total += TUNING.work.a_round
            found = (
                f"the best order to {ordering.tree.gap:.2%}" if ordering.solution else "no order"
            )
            done = f"{found}, under {len(ordering.conflicts.handovers)} lags"
            log_step(aim.options, "order", str(self), done, *self.standing)

    def keep_a_proposed_order(self, wished: Made, aim: Aim) -> None:
        """Keep the `wished` orders or cheaper ones, and search no others. That proves no bound."""
        self.ordering.keep_a_proposed_order(wished, self._effort(aim), aim.options)

    def _order_fully(self, effort: Effort, aim: Aim, in_one_pass: bool) -> float:
        """Search the full model. Returns the bound that it proves."""
        if aim.keeps_near_bound and math.isfinite(self.bound) and not self.is_alone:
            reach = TUNING.order.reach * self._scale_at(self.bound)
            return self.ordering.search_near(self.bound, reach, effort, aim.options)
        most_steps = 1.0 if in_one_pass else math.inf
        return self.ordering.search(effort, aim.options, most_steps, self._curve_tries > 0)

    def _order_roughly(self, effort: Effort, options: Options) -> bool:
        """Search the rough model, if there are many orders and the best is far from known.

        Returns whether that is all for this round, since the full model would get no further.
        """
        ordering, tuning = self.ordering, TUNING.rough
        is_free = self.layout.instance.free_order and not ordering.keeps_orders
        is_free = is_free and not self.timing.windows.budget
        has_many_orders = is_free and len(self.timing.trains) >= tuning.least_trains
        if not (has_many_orders and self.is_far_open) or ordering.tree.is_roughly_closed:
            return False
        roughly = effort._replace(gap=tuning.gap * self.plans.scale)
        self.bound = max(self.bound, ordering.search_roughly(roughly, options))
        if ordering.solution is None or not self._is_far_over_the_bound(ordering.solution):
            return False
        ordering.settle_the_last_order(effort, options)
        return ordering.solution is not None

    def _is_far_over_the_bound(self, solution: Solution) -> bool:
        scale = self._scale_at(solution.objective)
        return solution.objective - self.bound > TUNING.rough.far * scale

    def _scale_at(self, cost: float) -> float:
        """What a gap is a share of near this cost, however poor the plan is."""
        return min(self.plans.scale, max(abs(cost), self.timing.size))

    def _effort(self, aim: Aim) -> Effort:
        tuning = TUNING.order
        scale = self.plans.scale
        # A group that works on its bound alone has a poor plan, which says nothing of its gap.
        known_gap = self.gap if self.rounds and self.plans.best and aim.wants_plan else 0.0
        near_gap = self.ordering.tree.narrowing * aim.gap
        gap = max(near_gap, min(tuning.of_known_gap * known_gap, tuning.widest_gap))
        return Effort(
            gap=tuning.gap_share * gap * scale,
            work=self.ordering.tree.work * TUNING.work.simplex_steps,
            is_over=aim.options.is_over,
            most=self.plans.cost + tuning.over_the_plan * scale + self.timing.per_second,
        )

    def cut(self, aim: Aim) -> None:
        """Solve the settled order in cells. Its multipliers make the timing model exact for it."""
        ordering, tree = self.ordering, self.ordering.tree
        run, solution = ordering.latest, ordering.solution
        self._cut_order = None
        had_full_budget = tree.is_full
        if solution is None or tree.gap > aim.gap:
            tree.double()
        if solution is None or run is None or aim.options.is_over():
            self.is_spent = self.bound == math.inf or had_full_budget
            return
        order = self._order_in(run)
        handovers = order.handovers
        if self._curve_tries and self._is_done_by_curves(order, run, solution.objective, aim):
            self.is_spent = had_full_budget
            return
        work_before = self.work.total
        relaxed = self._relax(handovers, run, aim.options)
        if relaxed is None:
            self._offer_in_order(order, run)
            self.is_spent = self.is_alone or not self._split_early_claims(handovers, run, aim)
            return
        prices = ordering.learn(relaxed)
        self._offer_relaxed(order, relaxed, aim)
        if self._cuts_many_claims(relaxed, handovers, aim):
            relaxed = self._relax(handovers, relaxed.solved.run, aim.options) or relaxed
            prices = ordering.learn(relaxed)
            self._offer_relaxed(order, relaxed, aim)
        tree.allow(TUNING.order.of_cut_work * (self.work.total - work_before))
        solved = relaxed.solved
        scale = self.plans.scale
        tolerance = aim.gap * min(scale, self.timing.cost_of(solved.run)[1])
        precision = decisions.Precision(tolerance, tree.gap * scale)
        is_tree_done = had_full_budget or tree.gap <= aim.gap
        self._cut_order = _CutOrder(
            order, relaxed, solution.objective, prices, precision, is_tree_done
        )
        done = f"{len(solved.certificates)} legs in cells cost {solved.cost:.7g}"
        done += f", where the timing model had {solution.objective:.7g}"
        log_step(aim.options, "cut", str(self), done, *self.standing)

    def _offer_relaxed(self, order: Order, relaxed: Relaxed, aim: Aim) -> None:
        """Its speeds make a plan at once, with waits in place of the dips."""
        solved = relaxed.solved
        if aim.wants_plan:
            self._offer_in_order(order, self.timing.drivable(solved.run, solved.certificates))

    def _cuts_many_claims(self, relaxed: Relaxed, handovers: Handovers, aim: Aim) -> bool:
        """Cut off early claims. Returns whether they were enough to solve the order again now."""
        is_close = self.plans.cost - relaxed.solved.cost < aim.gap * self.plans.scale / 2
        if is_close or aim.options.is_over():
            return False
        count = self.ordering.splits.claim_cuts.cut_all(relaxed, handovers, self.ordering.choices)
        return count >= TUNING.claims.worth_a_solve and not aim.options.is_over()

    def _order_in(self, run: Run) -> Order:
        signals = self.signals
        claims_s = signals.claims_s(run) if self.is_alone else signals.latest_claims_s(run.times_s)
        is_frozen = ~np.isin(np.arange(len(self.layout.routes)), self.timing.trains)
        chosen = self.ordering.tracks.chosen(self.ordering.choices)
        signals = signals.allotted(run, is_frozen, claims_s, chosen)
        return Order(signals, signals.handovers(claims_s, run.times_s))

    def _offer_in_order(self, order: Order, run: Run) -> None:
        signals, handovers = order
        self.offer(schedule_in_time(self.timing, signals, handovers, signals.slowed(run)))

    def _relax(self, handovers: Handovers, run: Run, options: Options) -> Relaxed | None:
        """The order's least cost in cells. None if nothing restrains a train between its calls."""
        has_own_rules = self.layout.instance.objective.targets or len(self.timing.windows.marks)
        if self.is_alone and not (has_own_rules or self.ordering.tracks.events()):
            return None
        ordering = self.ordering
        known = ordering.events(), ordering.model, ordering.choices
        return relax(self.timing, self.signals, handovers, run, *known, options)

    def _is_done_by_curves(self, order: Order, run: Run, least: float, aim: Aim) -> bool:
        """Try each leg's own best driving. Along a front those serve every point, unlike cells."""
        free = run.copy()
        for leg in self.timing.legs:
            time_s = run.times_s[leg.last] - run.times_s[leg.first]
            free.speeds[leg.nodes] = leg.curve.driving(time_s)[0]
        self._offer_in_order(order, free)
        is_done = relative_gap(self.plans.cost, least, self.plans.scale) <= aim.gap
        self._curve_tries = TUNING.front.curve_tries if is_done else self._curve_tries - 1
        return is_done

    def _split_early_claims(self, handovers: Handovers, run: Run, aim: Aim) -> bool:
        """Where no lag binds, a claim still may. Returns whether there is more to try."""
        if self.gap <= aim.gap:
            return False
        ordering = self.ordering
        count = len(ordering.events())
        for leader, follower, _ in self.signals.early_claims(handovers, run):
            ordering.splits.claims.split(leader, follower, run, ordering.choices)
        return len(ordering.events()) > count or ordering.tree.gap > aim.gap

    def drive(self, aim: Aim) -> None:
        """Find real drivings near the relaxed one, if that is the best use of the time."""
        if self._cut_order is None:
            return
        open_gap = self.plans.cost - self.bound
        for _ in range(decisions.drivings_in_a_round(self._bound_gain, open_gap)):
            self._drive_once(aim)

    def _drive_once(self, aim: Aim) -> None:
        cut = self._cut_order
        if cut is None or not aim.wants_plan:
            return
        solved = cut.relaxed.solved
        excess = self.plans.cost - solved.cost
        if not decisions.is_worth_driving(excess, cut.precision, bool(self.driven)):
            return
        cut.can_drive_on = True
        if self._queue(cut, aim):
            # Splits would slow its long solves, and can wait until it has been driven.
            self._cut_order = None
            return
        is_ripe = decisions.is_ripe_for_driving(self.ordering.tree.gap, self.rounds)
        if not (is_ripe or aim.drives_at_once):
            return
        has_had_share = decisions.has_driving_had_its_share(self.work.on_driving, self.work.total)
        if has_had_share and cut.order in self.driven:
            return
        driver = self.driven.next_driver(cut.order, solved, excess)
        if driver is None:
            cut.can_drive_on = False
            return
        gain = self._follow(driver, cut, aim)
        if decisions.is_fruitful(gain, self.plans.cost - solved.cost, cut.precision.tolerance):
            self.driven.go_on_with(cut.order, driver)
        elif decisions.still_gains(gain, cut.precision.tolerance):
            self.driven.set_aside(cut.order, driver)
        done = f"variant {driver.variant}, up to its pass {driver.passes}"
        log_step(aim.options, "drive", str(self), done, *self.standing)

    def _queue(self, cut: _CutOrder, aim: Aim) -> bool:
        """Try the quick driving of a queue. Returns whether the next driver is to start from it."""
        solved = cut.relaxed.solved
        run = None if cut.order in self.driven else queued(self.timing, *cut.order, solved)
        plan = run and schedule_in_time(self.timing, *cut.order, run)
        if not plan or self.timing.cost_of(plan)[0] >= self.plans.cost:
            return False
        self.offer(plan)
        log_step(aim.options, "drive", str(self), "one leg at a time", *self.standing)
        is_long = decisions.is_slow_to_drive(solved.work)
        if is_long:
            self.driven.start_from(plan, cut.order, solved)
        return is_long

    def _follow(self, driver: Driver, cut: _CutOrder, aim: Aim) -> float:
        """Take a driver's plans until one is good enough. Returns what the last ones gained."""
        least, tolerance = cut.relaxed.solved.cost, cut.precision.tolerance
        cost_before = self.plans.cost
        steps_before = driver.work
        worthwhile = decisions.worthwhile_gain(cost_before - least, tolerance, self.plans.scale)
        is_new = driver.passes == 0
        for plan in driver.plans(worthwhile, cost_before, aim.options):
            self.offer(plan)
            if is_new:
                # What its first plan gains says nothing of the passes that are to come.
                cost_before, is_new = self.plans.cost, False
            if self.plans.cost - least < tolerance / 2:
                break
        self.work.add_driving(driver.work - steps_before)
        return cost_before - self.plans.cost if self.plans.best else 0.0

    def split(self, aim: Aim) -> None:
        """Tighten the relaxation where it does what no train can, and end the round."""
        cut = self._cut_order
        self._cut_order = None
        if cut is None:
            return
        ordering, solved = self.ordering, cut.relaxed.solved
        tolerance = cut.precision.tolerance
        excess = self.plans.cost - solved.cost
        count = 0
        if decisions.is_worth_splitting(excess, cut.precision, ordering.tree.gap):
            least_gain = TUNING.split.of_tolerance * tolerance
            count = ordering.splits.tighten(
                cut.relaxed, cut.order.handovers, cut.prices, least_gain, ordering.choices
            )
            log_step(aim.options, "split", str(self), f"in {count} places", *self.standing)
        missed = solved.cost - cut.estimate
        is_exact = decisions.is_model_exact(missed, excess, tolerance, self.plans.scale)
        is_in_reach = decisions.is_within_reach(excess, self.plans.cost - self.bound, tolerance)
        can_go_on = count or cut.can_drive_on or (is_in_reach and not self.is_alone)
        self.is_spent = is_exact and cut.is_tree_done and not can_go_on
