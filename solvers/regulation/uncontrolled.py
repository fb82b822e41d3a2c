"""A metro left to itself."""

import numpy as np

from railopt.models.errors import NoPlan
from railopt.models.problem import Plan
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import Traffic
from railopt.solvers.regulation.rounding import nearest_steps


def uncontrolled_plan(instance: RegulationInstance) -> Plan:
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
