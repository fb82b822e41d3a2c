"""Says when it matters that the gradient is taken at a train's head, and not under all of it."""

import math
from dataclasses import replace

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import Infeasible
from railopt.models.problem import Instance
from railopt.models.railway import Journey
from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.trajectory.instance import TrajectoryInstance

_OPTION = "`--gradient whole-train`, or `gradient_applies_to: whole_train`"
_MATTERS = 0.01


def _flat_out(instance: TrajectoryInstance, journey: Journey) -> Floats:
    """Its time, what it draws and what it returns; infinite if it cannot run."""
    try:
        legs = journey_legs(instance, journey)
    except Infeasible:
        return np.full(3, math.inf)
    return np.sum([(leg.flat_out_s, *leg.energies_j(leg.ceiling)) for leg in legs], axis=0)


def gradient_advice(instance: Instance, is_infeasible: bool) -> str:
    """By each distinct run flat out, which takes far less than solving the instance twice."""
    if not isinstance(instance, TrajectoryInstance) or instance.gradient_whole_train:
        return ""
    if (
        all(len(link.gradients) == 1 for link in instance.network.links)
        and not instance.network.links[1:]
    ):
        return ""
    runs = {instance.route(each): each for each in instance.journeys if each.train.length_m}
    whole = replace(instance, gradient_whole_train=True) if runs else instance
    for journey in runs.values():
        at_head, under = _flat_out(instance, journey), _flat_out(whole, journey)
        if math.isinf(under[0]):
            continue
        if math.isinf(at_head[0]):
            return (
                f"{journey.name} can run if the gradient is taken under the whole train: {_OPTION}"
            )
        changes = {"time": under[0] / at_head[0] - 1}
        changes["energy"] = (under - at_head) @ [0, 1, -1] / max(*at_head[1:], 1.0)
        what, change = max(changes.items(), key=lambda each: abs(each[1]))
        if abs(change) > _MATTERS or (is_infeasible and changes["time"] < -1e-3):
            return (
                f"the gradient is taken at the head; under the whole train, {journey.name}'s "
                f"{what} flat out changes by {change:+.1%}: {_OPTION}"
            )
    return ""
