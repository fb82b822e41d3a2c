"""Planning under a budget, and from one budget to the next along a front."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railopt.models.errors import Infeasible
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.objective import Objective
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.curve import Curves, refine
from railopt.solvers.trajectory.planner.budget import Budget
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.tuning import TUNING

_TRACE = 1e-6

# A budget in seconds, and the cost of the best plan within it.
Point = tuple[float, float]


class Support(NamedTuple):
    """Proved for the budgets in this range: cost + price × budget is at least `least`."""

    from_s: float
    to_s: float
    price: float
    least: float


class Trail(NamedTuple):
    """What one point of a front hands to the next.

    Its conflicts and splits stay behind: they would hold, but they slow the next search by half.
    """

    instance: TrajectoryInstance
    curves: Curves
    run: Run
    points: list[Point]
    work: float


def with_budget(instance: TrajectoryInstance, budget_s: float) -> TrajectoryInstance:
    """The same instance with another budget of its own kind."""
    if instance.objective.most_time_s is None:
        return replace(instance, objective=replace(instance.objective, most_delay_s=budget_s))
    return replace(instance, objective=replace(instance.objective, most_time_s=budget_s))


@lru_cache(maxsize=1)
def _tightest_run(instance: TrajectoryInstance, step_m: float | None, limit_s: float | None) -> Run:
    options = Options(
        time_limit_s=limit_s, step_m=step_m, gap_percent=TUNING.front.tightest_gap_percent
    )
    return Planner(instance, options).best_run()


def tightest_run(instance: TrajectoryInstance, options: Options) -> Run:
    """The plan that takes least of the budget, whatever its energy. Each point can start there."""
    prices = instance.objective
    # A trace of the other price keeps what that price allows: lateness, or having no deadline.
    if prices.most_time_s is not None:
        objective = Objective(0.0, 1.0, _TRACE if prices.allows_lateness else 0.0)
    else:
        objective = Objective(0.0, _TRACE if prices.prices_time else 0.0, 1.0)
    journeys = tuple(replace(journey, priority=1.0) for journey in instance.journeys)
    hurried = replace(instance, journeys=journeys, objective=objective)
    return _tightest_run(hurried, options.step_m, options.time_limit_s)


def least_budget_s(instance: TrajectoryInstance, options: Options) -> float:
    """The least budget for which a plan was found."""
    budget = Budget(lay_out(instance, options.step_m), math.inf)
    return budget.spent_s(tightest_run(instance, options).times_s)


def _support(
    group: Group, points: Sequence[Point], options: Options, in_one_pass: bool = False
) -> Support:
    """Prove a line under the middle one of three points, or the first of two.

    One pass of the tree is enough where a solve has just found the conflicts.
    """
    (from_s, from_cost), (to_s, to_cost) = min(points), max(points)
    price = max(from_cost - to_cost, 0.0) / max(to_s - from_s, 1e-9)
    if len(points) == 2:
        price *= TUNING.front.steeper
    group.rebudget(from_s, to_s, price)
    group.order(Aim(TUNING.front.gap, options), in_one_pass)
    return Support(from_s, to_s, price, group.bound)


def supports_under(
    instance: TrajectoryInstance, points: Sequence[Point], options: Options
) -> list[Support]:
    """Lines under the front, for points that another method has found, by rising budget."""
    group = Group(lay_out(instance, options.step_m), Curves())
    return [
        _support(group, points[max(at - 2, 0) : at + 1], options) for at in range(1, len(points))
    ]


class _BudgetPlanner(Planner):
    """Plans one point of a front, from the `trail` of its neighbour if there is one."""

    def __init__(self, instance: TrajectoryInstance, options: Options) -> None:
        self.trail = None
        trail = options.warm_state
        if isinstance(trail, Trail) and with_budget(instance, 1.0) == trail.instance:
            self.trail = trail
            options = replace(options, warm_state=trail.curves)
        super().__init__(instance, options)

    def begin(self) -> None:
        budget = self.timing.windows.budget
        assert budget
        if self.trail:
            self._begin_on(self.trail, budget.most_s)
        else:
            super().begin()
        if self.plans.best:
            return
        with suppress(Infeasible):
            run = tightest_run(self.layout.instance, self.options)
            self._start_from(run)
            # With nothing to spare, a second is worth so much that the gap hardly closes.
            if budget.spent_s(run.times_s) > budget.most_s - 1:
                self.patience = TUNING.stopping.warm_patience

    def _begin_on(self, trail: Trail, budget_s: float) -> None:
        group = Group(self.layout, self.curves)
        group.rebudget(budget_s, budget_s)
        self.groups.begin_as_one(group)
        self.patience = TUNING.stopping.warm_patience
        if self.options.gap_percent is None and trail.work > TUNING.front.costly_point:
            self.target = TUNING.front.gap
        self._start_from(trail.run)
        self._look_ahead(group, trail.run, budget_s - trail.points[-1][0])

    def _look_ahead(self, group: Group, run: Run, more_s: float) -> None:
        """Solve each curve a little past where its leg is likely to go, in one batch."""
        times_s = np.diff(run.times_s[group.timing.call_nodes])[::2]
        times_s *= 1 + TUNING.front.ahead * max(more_s, 0.0) / times_s.sum()
        slowest_s = {}
        for number in np.argsort(times_s, kind="stable"):
            slowest_s[group.timing.legs[number].curve] = float(times_s[number])
        wanted = [
            (curve, time_s)
            for curve, time_s in slowest_s.items()
            if curve.is_in_doubt(time_s, TUNING.front.curve_share)
        ]
        refine(wanted, self.options)

    def _start_from(self, run: Run) -> None:
        if self.timing.windows.allows(run.times_s):
            self.offer(run)
            for group in self.groups.values():
                group.offer(run)


def plan_within_budget(instance: TrajectoryInstance, options: Options) -> Outcome:
    """Plan one point of a front. After a neighbour, it also proves a line under the two."""
    planner = _BudgetPlanner(instance, options)
    planner.run()
    outcome, best = planner.outcome(), planner.plans.best
    budget_s = instance.objective.budget_s
    if not (best and planner.groups and budget_s is not None):
        return replace(outcome, state=None)
    (group,) = planner.groups.values()
    work = planner.groups.work
    points = [(budget_s, planner.plans.cost)]
    if planner.trail:
        points = planner.trail.points[-2:] + points
        support = _support(group, points, planner.options, in_one_pass=True)
        if math.isfinite(support.least):
            outcome.details["support"] = support._asdict()
    trail = Trail(with_budget(instance, 1.0), group.curves, best, points, work)
    return replace(outcome, state=trail)
