"""Drivers who optimise nothing: flat out, under the limit, or at a target speed."""

import math
from collections.abc import Sequence

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import NoPlan, require, require_positive
from railopt.models.problem import Plan
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.instance import TrajectoryInstance, default_step_m
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.units import KMH, PERCENT
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher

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


def driven_plan(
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
    if not instance.objective.allows_lateness:
        # It names the cause if a train cannot be on time even alone, on the cells of all claims.
        grid_of(lay_out(instance), [])
    return traffic.plan()
