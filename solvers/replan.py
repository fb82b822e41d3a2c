"""Plans the rest of a day, and replays that with its past."""

from collections.abc import Collection
from functools import partial

from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.dispatch.plan import DispatchPlan
from railopt.models.errors import InputError, require, require_not_negative
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.solvers.answer import Answer
from railopt.solvers.dispatch import exact as dispatching
from railopt.solvers.dispatch.replanning import replan_dispatch
from railopt.solvers.options import Options
from railopt.solvers.solve import run_once
from railopt.solvers.trajectory.planner.search import rehearse_planning
from railopt.solvers.trajectory.replanning.search import replan_trajectories


def replan(
    instance: Instance,
    plan: Plan,
    at_s: float | None,
    only: Collection[str] | None,
    options: Options,
) -> Answer:
    """Keep what the plan has done by then, and all of it for the trains that are not in `only`."""
    require(
        at_s is not None or only is not None, "give the time to replan from, or only some trains"
    )
    require(only is None or bool(only), "only: name at least one train")
    require_not_negative("at", at_s)
    require(
        plan.problem == instance.problem, f"the plan is for {plan.problem}, not {instance.problem}"
    )
    if isinstance(instance, TrajectoryInstance) and isinstance(plan, TrajectoryPlan):
        rehearse_planning()
        search = partial(replan_trajectories, instance, plan, at_s, only)
    elif isinstance(instance, DispatchInstance) and isinstance(plan, DispatchPlan):
        dispatching.prepare()
        search = partial(replan_dispatch, instance, plan, at_s, only)
    else:
        raise InputError(f"replan takes trajectories and dispatch, and not {instance.problem}")
    return run_once(instance, "exact", options, search)
