"""Runs an instance with no optimisation at all."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import Infeasible, NoPlan, require, require_positive
from railopt.models.problems.base import Instance, Plan
from railopt.models.problems.headway.plan import HeadwayPlan
from railopt.models.problems.regulation.instance import RegulationInstance
from railopt.models.problems.regulation.plan import RegulationPlan
from railopt.models.problems.regulation.traffic import Traffic
from railopt.models.problems.trajectory.discretise import grid_of
from railopt.models.problems.trajectory.instance import TrajectoryInstance, default_step_m
from railopt.models.problems.trajectory.layout import Layout, lay_out
from railopt.models.simulator.dispatch import Dispatcher
from railopt.models.units import KMH, PERCENT
from railopt.solvers import pacing
from railopt.solvers.method import Options
from railopt.solvers.result import Result
from railopt.solvers.rounding import nearest_steps
from railopt.solvers.solve import failed, judged, typed_settings

# Finer than the methods' cells, since a train reacts to a signal only at a node.
_STEP_M = 25.0
_LONGEST_FINE_M = 200_000.0
# Hamid's drivers keep to a limit up to this one exactly.
_LOW_LIMIT = 50 * KMH


def wanted_speeds(layout: Layout, shares: Sequence[float], target: float = math.inf) -> Floats:
    """Each journey's driver keeps to a share of the limit, and to a target speed."""
    speeds = []
    for route, legs, share in zip(layout.routes, layout.legs_by_journey, shares, strict=True):
        for leg in legs:
            limits = route.node_limits(leg.nodes_m)
            wanted = np.minimum(
                np.where(limits > _LOW_LIMIT + 1e-9, share * limits, limits), target
            )
            speeds.append(leg.drivable(wanted) if (wanted < leg.ceiling).any() else leg.ceiling)
    return np.concatenate(speeds)


def simulation_layout(instance: TrajectoryInstance) -> Layout:
    longest_m = max(instance.route(journey).length_m for journey in instance.journeys)
    shortest_m = min(np.diff(instance.route(j).calls_m).min() for j in instance.journeys)
    step_m = min(default_step_m(shortest_m), _STEP_M)
    return lay_out(instance, max(step_m, _STEP_M * longest_m / _LONGEST_FINE_M))


def _driven_plan(
    instance: TrajectoryInstance,
    *,
    under_limit_percent: float = 0.0,
    target_kmh: float | None = None,
) -> Plan:
    require(0 <= under_limit_percent < 100, "under_limit_percent: must be from 0 to under 100")
    require_positive("target_kmh", target_kmh)
    dispatcher = Dispatcher(layout := simulation_layout(instance))
    shares = [1 - under_limit_percent * PERCENT] * len(instance.journeys)
    wanted = wanted_speeds(layout, shares, (target_kmh or math.inf) * KMH)
    traffic = dispatcher.run_with_foresight(dispatcher.orders(wanted))
    if not traffic.completed:
        raise NoPlan(traffic.trouble)
    if not instance.objective.per_delay_second:
        # It names the cause if a train cannot be on time even alone, on the cells of all claims.
        grid_of(lay_out(instance), [])
    return traffic.plan()


def _uncontrolled_plan(instance: RegulationInstance) -> Plan:
    """No change at all, or where that is not among the steps, those that keep nearest to it."""
    traffic = Traffic(instance)
    wanted = [np.clip(0.0, *traffic.ranges(part)) for part in ("dwell_s", "run_s")]
    plan = RegulationPlan.of_arrays(*wanted)
    if all((0, 0) in run.choices(instance.steps) for run in instance.runs):
        return plan
    if instance.steps != "continuous":
        plan = nearest_steps(traffic, 0 * wanted[0], 0 * wanted[1])
    if traffic.costs(*(table[..., None] for table in plan.arrays(instance))).breach_s[0]:
        raise NoPlan("some steps lack 0, and those nearest to no change break a headway limit")
    return plan


_PLAIN_PLANS: dict[str, tuple[str, Callable[..., Plan]]] = {
    "trajectory": ("flat-out", _driven_plan),
    "regulation": ("no-control", _uncontrolled_plan),
    "headway": ("one-step", HeadwayPlan.in_one_step),
}


def simulate(instance: Instance, settings: Mapping[str, Any] | None = None) -> Result:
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
