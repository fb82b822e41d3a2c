"""Runs an instance with no optimisation at all."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from railopt.models.errors import Infeasible
from railopt.models.headway.plan import HeadwayPlan
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.answer import Answer
from railopt.solvers.dispatch.fcfs import first_come_plan
from railopt.solvers.options import Options
from railopt.solvers.regulation.uncontrolled import uncontrolled_plan
from railopt.solvers.settings import typed_settings
from railopt.solvers.solve import failed, judged
from railopt.solvers.trajectory.traffic import pacing
from railopt.solvers.trajectory.traffic.drivers import driven_plan

_PLAIN_PLANS: dict[str, tuple[str, Callable[..., Plan]]] = {
    "trajectory": ("flat-out", driven_plan),
    "regulation": ("no-control", uncontrolled_plan),
    "headway": ("one-step", HeadwayPlan.in_one_step),
    "dispatch": ("fcfs", first_come_plan),
}


def simulate(instance: Instance, settings: Mapping[str, Any] | None = None) -> Answer:
    """Trains drive flat out, a metro runs with no control, and a headway changes in one step."""
    name, function = _PLAIN_PLANS[instance.problem]
    typed = typed_settings(function, "simulate", settings or {})
    if isinstance(instance, TrajectoryInstance):
        pacing.prepare()
    name, clock = "steady" if typed else name, Options()
    try:
        plan = function(instance, **typed)
    except Infeasible as cause:
        return failed(instance, name, cause, clock.elapsed_s)
    seconds = clock.elapsed_s
    result = judged(instance, name, plan)
    # Nothing was solved, so the figures to report are the simulator's own.
    score = result.replay.score if result.ok and result.replay else None
    return replace(result, score=score, solve_seconds=seconds)
