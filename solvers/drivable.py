"""Turns a result into one that a driver can follow. Its bound stays that of all plans."""

from dataclasses import replace

from railopt.models.threads import thread_limit
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.answer import Answer
from railopt.solvers.options import Options
from railopt.solvers.solve import judged
from railopt.solvers.trajectory.drivable.redriving import drivable_plans

# Of a time limit, for the search itself. The rest is for the phases.
SEARCH_SHARE = 0.7


def made_drivable(result: Answer, options: Options) -> Answer:
    """The same order of trains, driven in few, long phases, and replayed."""
    instance = result.instance
    if result.plan is None or not isinstance(instance, TrajectoryInstance):
        return result
    step_m = result.details.get("step_m")
    options = replace(options, step_m=step_m if isinstance(step_m, float) else options.step_m)
    started_s = options.elapsed_s
    with thread_limit(options.jobs):
        plans = drivable_plans(instance, result.plan, options)
        results = (judged(instance, result.method, plan) for plan in plans)
        failure = judged(instance, result.method, None, "no drivable one keeps the times")
        found = next((each for each in results if each.ok), failure)
    seconds = result.solve_seconds + options.elapsed_s - started_s
    details = result.details | {"drivable": True, "finest_objective": result.objective}
    return replace(found, solve_seconds=seconds, details=details).with_bound(result.bound)
