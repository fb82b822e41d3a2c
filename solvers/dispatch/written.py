"""The written dispatch model, and solving it as the user has changed it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.dispatch.milp import Operations, dispatch_milp
from railopt.models.dispatch.plan import DispatchPlan, Event
from railopt.models.programmes.changed import ChangedModel
from railopt.solvers.dispatch import exact
from railopt.solvers.engines.milp_solvers import Solver, is_default, solver_named
from railopt.solvers.engines.whole_model import solve_whole
from railopt.solvers.options import Options, Outcome

prepare = exact.prepare


def formulate(instance: DispatchInstance, _: float | None) -> Any:
    return dispatch_milp(instance)


def solve_written(changed: ChangedModel, solver: Solver, options: Options) -> Outcome:
    operations: Operations = changed.origin.source
    model, graph = changed.model, operations.graph
    starts = changed.columns(model.start)

    def plan_in(values: Floats) -> tuple[DispatchPlan, Floats]:
        values[starts] = np.round(values[starts])
        is_taken = values[changed.columns(model.takes)] > 0.5
        order = np.lexsort((values[changed.columns(model.start_rank)], values[starts]))
        events = [
            Event(int(values[starts[each]]), int(graph.trains[each]), operations.keys[each][1])
            for each in order[is_taken[order]].tolist()
        ]
        for key, cost in operations.costs():
            operation = graph.train_starts[cost.train] + cost.operation
            late_s = values[starts[operation]] - cost.threshold if is_taken[operation] else -1
            if cost.coeff:
                values[changed.columns([model.delay[key]])] = max(late_s, 0)
            if cost.increment:
                values[changed.columns([model.late[key]])] = late_s >= 0
        return DispatchPlan(tuple(events)), values

    outcome = solve_whole(changed, solver, options, plan_in, rounded=starts)
    if outcome.bound is None or not changed.has_own_cost:
        return outcome
    # Every cost is a whole number.
    return replace(outcome, bound=float(math.ceil(outcome.bound - 1e-4)))


def solve_milp(
    instance: DispatchInstance, options: Options, *, solver: str | None = None
) -> Outcome:
    """The method `milp`. Any solver but HiGHS gets the written model."""
    if is_default(solver):
        return exact.solve_milp(instance, options)
    solve = solver_named(solver)
    return solve_written(ChangedModel(formulate(instance, None)), solve, options)
