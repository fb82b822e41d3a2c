"""Drivers who optimise nothing: flat out, under the limit, or at a target speed."""

import math
from collections.abc import Sequence

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import NoPlan, require, require_positive
from railopt.models.problem import Plan
from railopt.models.railway import Journey
from railopt.models.trajectory.deadlines import booked_arrivals, journey_legs
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.instance import TrajectoryInstance, default_step_m
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.plan import JourneyPlan, TrajectoryPlan
from railopt.models.units import KMH, KWH, PERCENT
from railopt.solvers.trajectory.traffic.batches import batches_of
from railopt.solvers.trajectory.traffic.dispatcher import first_come_traffic

# Finer than the methods' cells, since a train reacts to a signal only at a node.
_STEP_M = 25.0
_LONGEST_FINE_M = 200_000.0
# Hamid's drivers keep to a limit up to this one exactly.
_LOW_LIMIT = 50 * KMH
_BISECTIONS = 14

# The joules of each leg that has been worked out, by its shape and its time.
SteadyLegs = dict[object, float]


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
    if instance.service and instance.signalling.system == "none":
        return lay_out(instance)  # There is no signal to react to.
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
    journeys: list[JourneyPlan] = []
    for batch in batches_of(simulation_layout(instance)):
        shares = [1 - under_limit_percent * PERCENT] * len(batch.routes)
        wanted = wanted_speeds(batch, shares, (target_kmh or math.inf) * KMH)
        traffic = first_come_traffic(batch, wanted)
        if not traffic.completed:
            raise NoPlan(traffic.trouble)
        journeys += traffic.plan().journeys
    if not instance.objective.allows_lateness:
        # It names the cause if a train cannot be on time even alone, on the cells of all claims.
        for batch in batches_of(lay_out(instance)):
            grid_of(batch, [])
    return TrajectoryPlan(tuple(journeys))


def steady_energy_kwh(instance: TrajectoryInstance, journey: Journey, known: SteadyLegs) -> float:
    """What a journey takes if each leg is held at the one speed that just keeps its booked time."""
    leaves_s = [call.departure_s for call in journey.halts[:-1]]
    arrives_s = booked_arrivals(instance, journey)
    used_j = 0.0
    for leg, from_s, until_s in zip(
        journey_legs(instance, journey), leaves_s, arrives_s, strict=True
    ):
        time_s = 0.0 if from_s is None or until_s == math.inf else until_s - from_s
        key = (
            leg.train.inertia,
            round(leg.flat_out_s, 4),
            len(leg.nodes_m),
            leg.track_n.sum(),
            time_s,
        )
        if key not in known:
            drawn_j, returned_j = leg.energies_j(_steady_speeds(leg, time_s))
            known[key] = drawn_j - returned_j
        used_j += known[key]
    if arrives_s[-1] < math.inf:
        used_j += journey.train.auxiliary_power_w * (arrives_s[-1] - journey.departure_s)
    return used_j / KWH


def _steady_speeds(leg: Leg, time_s: float) -> Floats:
    """Under the lowest top speed that is in time."""
    too_slow, in_time, speeds = 0.0, float(leg.ceiling.max()), leg.ceiling
    for _ in range(_BISECTIONS):
        top = (too_slow + in_time) / 2
        tried = leg.drivable(np.minimum(leg.ceiling, top))
        if leg.elapsed_s(tried)[-1] <= time_s:
            in_time, speeds = top, tried
        else:
            too_slow = top
    return speeds
