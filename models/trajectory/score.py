"""The score of a run, from its energy and its times at the calls."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.problem import Score
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Costs, costs_of, gap_scale
from railopt.models.units import KWH


def instance_costs(instance: TrajectoryInstance) -> Costs:
    ready_s = [instance.leaves_from_s(journey)[0] for journey in instance.journeys]
    return costs_of(instance.objective, instance.journeys, ready_s, _priced_deadlines(instance))


def _priced_deadlines(instance: TrajectoryInstance) -> list[list[float]]:
    if instance.objective.allows_lateness:
        return [deadlines(instance, journey) for journey in instance.journeys]
    return [[np.inf] * (len(journey.halts) - 1) for journey in instance.journeys]


def score_run(
    instance: TrajectoryInstance,
    drawn_j: float,
    returned_j: float,
    call_times_s: Floats,
    lates_s: Floats,
) -> Score:
    """`drawn_j` and `returned_j` are at the supply, so efficiencies are already in them.

    `lates_s` has each journey's lateness at its windows.
    """
    net_kwh, drawn_kwh = float(drawn_j - returned_j) / KWH, float(drawn_j) / KWH
    objective = float(instance_costs(instance).total(net_kwh, call_times_s))
    priorities = [journey.priority for journey in instance.journeys]
    objective += instance.objective.per_delay_second * float(lates_s @ priorities)
    if abs(objective) < 1e-12:  # Targets that are met leave only rounding.
        objective = 0.0
    scale = gap_scale(objective, instance.objective.per_kwh, drawn_kwh, float(returned_j) / KWH)
    arrivals = call_times_s[1::2]
    lasts = np.cumsum([len(journey.halts) - 1 for journey in instance.journeys]) - 1
    time_s = sum(map(lambda j, at: j.running_time(at), instance.journeys, arrivals[lasts]))
    spans_s = arrivals[lasts] - call_times_s[::2][np.append(0, lasts[:-1] + 1)]
    net_kwh += float(spans_s @ [each.train.auxiliary_power_w for each in instance.journeys]) / KWH
    figures = {"energy_kwh": net_kwh, "time_s": float(time_s), "traction_kwh": drawn_kwh}
    if instance.objective.allows_lateness:
        late = arrivals - np.concatenate(_priced_deadlines(instance))
        figures["delay_s"] = float(np.maximum(late, 0.0).sum() + lates_s.sum())
    return Score(objective, scale, figures)
