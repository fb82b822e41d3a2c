"""Solves a written trajectory model: a bound by decomposition, and a plan by driving its order."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from railopt.models.errors import Infeasible, one_message
from railopt.models.problem import Plan, Score
from railopt.models.programmes.changed import ChangedModel
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.written import cells
from railopt.models.trajectory.written.milp import trajectory_milp
from railopt.solvers.engines.milp_solvers import Solver
from railopt.solvers.engines.users_rows import conflict_in, listed, users_score
from railopt.solvers.options import INTERRUPTED, Options, Outcome, Stage
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.traffic.dispatcher import plan_of
from railopt.solvers.trajectory.written.bounding import Decomposition, Order
from railopt.solvers.trajectory.written.columns import Columns
from railopt.solvers.trajectory.written.driving import Driven, OrderDriving

# Without a time limit, the search for an order ends after this long.
_EFFORT_S = 240.0
_SEARCH_SHARE = 0.7
_VARIANTS, _MOST_ORDERS = 3, 3
# The model's tangents alone leave about this gap, so a plan that is as close is driven no further.
_TANGENTS_GAP = 0.004


class _Solving:
    """`plans` has the best first."""

    def __init__(self, changed: ChangedModel, solver: Solver, options: Options) -> None:
        self.changed, self.columns, self.options = changed, Columns(changed), options
        self.decomposition, self.curves = Decomposition(self.columns, solver), Curves()
        self.plans: list[Driven] = []
        self.obstacles: list[str] = []
        self.stages: list[Stage] = []

    @property
    def cost(self) -> float:
        return self.plans[0].measured.cost if self.plans else math.inf

    def _scale(self, cost: float) -> float:
        return max(abs(cost), self.columns.prices.per_second)

    def _is_worth_driving(self, order: Order) -> bool:
        if not (self.plans and self.plans[0].is_firm):
            return True
        enough = max(self.options.target_gap, _TANGENTS_GAP) * self._scale(self.cost)
        return self.cost - order.cost > enough

    def _report(self) -> None:
        self.stages.append(Stage(self.options.elapsed_s, self.cost, self.decomposition.bound))
        self.options.progress(self.stages[-1].line(self._scale(self.cost)))

    def _drive(self, order: Order) -> None:
        driving = OrderDriving(self.columns, order.values, self.curves, self.options)
        worthwhile = self.options.target_gap / 5 * self._scale(order.cost)
        for variant in range(_VARIANTS):
            if not self._is_worth_driving(order) or self.options.is_over():
                break
            for driven in driving.plans(variant, worthwhile, self.options):
                self.plans = sorted([*self.plans, driven], key=lambda each: each.rank)
                self._report()
        self.obstacles = driving.obstacles or self.obstacles

    def run(self) -> None:
        decomposition, options = self.decomposition, self.options
        searching = options.share(_SEARCH_SHARE).within(_EFFORT_S)
        options.progress("cutting the cells")
        decomposition.sketch(searching)
        for _ in range(_MOST_ORDERS):
            decomposition.search(options.target_gap / 2, searching)
            self._report()
            orders = decomposition.orders or decomposition.guesses[-1:]
            if not orders or not self._is_worth_driving(orders[0]):
                return
            self._drive(orders[0])
            is_done = not self._is_worth_driving(orders[0]) or options.is_over()
            if is_done or not decomposition.exclude(orders[0]):
                return
            searching = options.share(_SEARCH_SHARE).within(options.elapsed_s + _EFFORT_S / 4)

    def score(self, plan: Plan, own: Score) -> Score:
        """Of the plan that the judge has accepted. The model's variables take its values."""
        driven = next(each for each in self.plans if each.plan is plan)
        self.changed.load(driven.measured.values)
        return users_score(self.changed, own, driven.measured.cost, self.columns.prices.per_second)

    def undrivable_plan(self) -> Plan | None:
        """The model's own solution, for the judge to show what its lost physics lets trains do."""
        orders = self.decomposition.orders
        physics = {family.__name__ for family in cells.FAMILIES}
        if not orders or physics.isdisjoint(self.changed.switched_off):
            return None
        layout, values = self.columns.layout, orders[0].values
        speeds = np.clip(values[self.columns.speed], layout.floor, layout.ceiling)
        return plan_of(layout, values[self.columns.time], speeds)


def formulate(instance: TrajectoryInstance, step_m: float | None) -> Any:
    return trajectory_milp(instance, step_m)


def solve_written(changed: ChangedModel, solver: Solver, options: Options) -> Outcome:
    """Raises `Infeasible`, with the rows that are in conflict, if the model has no solution."""
    solving, ending = _Solving(changed, solver, options), INTERRUPTED
    with suppress(KeyboardInterrupt):
        solving.run()
        ending = "stopped at the time limit" if options.is_over() else ""
    decomposition = solving.decomposition
    if decomposition.bound == math.inf:
        families = decomposition.master_families
        raise Infeasible(conflict_in(decomposition.master, families, solver, options))
    plans: list[Plan] = [each.plan for each in solving.plans]
    if not plans and solving.obstacles:
        cause = (
            f"the model has a solution, but no real driving of it keeps {listed(solving.obstacles)}"
        )
        ending = one_message(ending, cause)
    details = {"cells": len(solving.columns.cells), "rounds": decomposition.rounds}
    return Outcome(
        plans[0] if plans else solving.undrivable_plan(),
        decomposition.bound if math.isfinite(decomposition.bound) else None,
        ending,
        details,
        # Another plan could hide what the lost rows let the best one do.
        fallbacks=() if changed.switched_off else plans[1:],
        stages=solving.stages,
        rescore=solving.score if plans else None,
    )
