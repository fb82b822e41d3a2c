"""Planning under a budget, and from one budget to the next along a front."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railopt.models.errors import Infeasible, NoPlan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.objective import Objective
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.curve import Curves, refine
from railopt.solvers.trajectory.planner.budget import Budget
from railopt.solvers.trajectory.planner.group import Group
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.tuning import TUNING

_TIGHTEST_GAP_PERCENT = 0.3
# A front falls ever more steeply toward its tight end, so its line there is steeper than a chord.
_STEEPER = 2.5
_SUPPORT_GAP = 0.005
# In steps from one budget to the next.
_AHEAD = 1.5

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
    options = Options(time_limit_s=limit_s, step_m=step_m, gap_percent=_TIGHTEST_GAP_PERCENT)
    (planner := Planner(instance, options)).run()
    if not planner.plans:
        raise NoPlan(planner.outcome().message)
    return planner.plans[0]


def tightest_run(instance: TrajectoryInstance, options: Options) -> Run:
    """The plan that takes least of the budget, whatever its energy. Each point can start there."""
    own = instance.objective
    by_time = own.most_time_s is not None
    # A trace of the other price keeps what that price allows: lateness, or having no deadline.
    lateness = 1e-6 * own.allows_lateness if by_time else 1.0
    hurried = replace(
        instance,
        journeys=tuple(replace(journey, priority=1.0) for journey in instance.journeys),
        objective=Objective(0.0, 1.0 if by_time else 1e-6 * own.prices_time, lateness),
    )
    return _tightest_run(hurried, options.step_m, options.time_limit_s)


def least_budget_s(instance: TrajectoryInstance, options: Options) -> float:
    budget = Budget(lay_out(instance, options.step_m), math.inf)
    return budget.spent_s(tightest_run(instance, options).times_s)


def _support(
    group: Group, points: Sequence[Point], options: Options, in_one_pass: bool = False
) -> Support:
    """Under the middle one of three points, or the first of two.

    One pass of the tree is enough where a solve has just found the conflicts.
    """
    (from_s, from_cost), (to_s, to_cost) = min(points), max(points)
    price = max(from_cost - to_cost, 0.0) / max(to_s - from_s, 1e-9)
    price *= _STEEPER if len(points) == 2 else 1.0
    group.rebudget(from_s, to_s, price)
    group.order(_SUPPORT_GAP, options, in_one_pass)
    return Support(from_s, to_s, price, group.bound)


def supports_under(
    instance: TrajectoryInstance, points: Sequence[Point], options: Options
) -> list[Support]:
    """For points that another method has found, in rising order of their budgets."""
    group = Group(lay_out(instance, options.step_m), Curves())
    return [
        _support(group, points[max(at - 2, 0) : at + 1], options) for at in range(1, len(points))
    ]


class _BudgetPlanner(Planner):
    def __init__(self, instance: TrajectoryInstance, options: Options) -> None:
        trail, self.trail = options.warm_state, None
        if isinstance(trail, Trail) and with_budget(instance, 1.0) == trail.instance:
            self.trail, options = trail, replace(options, warm_state=trail.curves)
        super().__init__(instance, options)

    def begin(self) -> None:
        if self.trail and self.timing.budget:
            run, budget_s = self.trail.run, self.timing.budget.most_s
            group = Group(self.layout, self.curves)
            group.rebudget(budget_s, budget_s)
            self.groups = {tuple(range(len(self.layout.routes))): group}
            self.patience = TUNING.warm_patience
            if self.options.gap_percent is None and self.trail.work > TUNING.dear_point:
                self.target = TUNING.front_gap
            self._start_from(run)
            self._look_ahead(group, run, budget_s - self.trail.points[-1][0])
        else:
            super().begin()
        if not self.plans and (budget := self.timing.budget):
            with suppress(Infeasible):
                self._start_from(run := tightest_run(self.layout.instance, self.options))
                # With nothing to spare, a second is worth so much that the gap hardly closes.
                if budget.spent_s(run.times_s) > budget.most_s - 1:
                    self.patience = TUNING.warm_patience

    def _look_ahead(self, group: Group, run: Run, more_s: float) -> None:
        """Solve each curve a little past where its leg is likely to go, in one batch."""
        times_s = np.diff(run.times_s[group.timing.call_nodes])[::2]
        times_s *= 1 + _AHEAD * max(more_s, 0.0) / times_s.sum()
        slowest = dict(
            sorted(
                zip((leg.curve for leg in group.timing.legs), times_s.tolist(), strict=True),
                key=lambda each: each[1],
            )
        )
        share = TUNING.front_curve_share
        refine(
            [each for each in slowest.items() if each[0].is_in_doubt(each[1], share)], self.options
        )

    def _start_from(self, run: Run) -> None:
        if self.timing.allows(run.times_s):
            self._offer(run)
            for group in self.groups.values():
                group.offer(run)


def plan_within_budget(instance: TrajectoryInstance, options: Options) -> Outcome:
    """Warm from a neighbour, it also proves a line under the front between them."""
    (planner := _BudgetPlanner(instance, options)).run()
    outcome, budget_s = planner.outcome(), instance.objective.budget_s
    if not (planner.plans and planner.groups and budget_s is not None):
        return replace(outcome, state=None)
    (group,), work = planner.groups.values(), planner.work
    points = [*(planner.trail.points[-2:] if planner.trail else ()), (budget_s, planner.cost)]
    if points[1:] and math.isfinite(
        (support := _support(group, points, planner.options, True)).least
    ):
        outcome.details["support"] = support._asdict()
    trail = Trail(with_budget(instance, 1.0), group.curves, planner.plans[0], points, work)
    return replace(outcome, state=trail)
