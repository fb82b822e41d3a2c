"""What the studies of a plan under disturbance share."""

from dataclasses import replace

import numpy as np

from railopt.models.errors import InputError
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.objective import Objective
from railopt.models.trajectory.plan import SAME_PLACE_M, TrajectoryPlan
from railopt.solvers.answer import Answer

DELAY_ALONE = Objective(per_kwh=0.0, per_delay_second=1.0)
_ZHAOS_PRICES = Objective(per_kwh=0.12, per_delay_second=0.34)


def listed(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]


def listed_numbers(setting: str, text: str) -> list[float]:
    try:
        return [float(number) for number in listed(text)]
    except ValueError:
        raise InputError(f"{setting}: {text!r} is not a list of numbers") from None


def with_priced_delay(
    instance: TrajectoryInstance, prices: Objective | None = None
) -> TrajectoryInstance:
    """Every train due at a time of day, by default flat out. Unpriced delay gets Zhao's prices."""
    journeys = []
    for journey in instance.journeys:
        timed = journey if journey.has_deadline else journey.retimed(None, 0.0)
        last = replace(timed.calls[-1], arrival_s=deadlines(instance, timed)[-1])
        calls = (*timed.calls[:-1], last)
        journeys.append(replace(timed, running_time_s=None, supplement_percent=None, calls=calls))
    own = instance.objective
    usual = own if own.per_delay_second and not own.targets else _ZHAOS_PRICES
    return replace(instance, journeys=tuple(journeys), objective=prices or usual)


def plan_of(result: Answer) -> TrajectoryPlan:
    if not isinstance(result.plan, TrajectoryPlan):
        raise result.failure(f"{result.method}: {result.message}")
    return result.plan


def leg_movements(layout: Layout, plan: TrajectoryPlan) -> list[Movement]:
    """The plan as one movement a leg, on the layout's nodes. A stand at a signal is a crawl."""
    found = []
    for legs, moves in zip(
        layout.legs_by_journey, plan.movements_for(layout.instance), strict=True
    ):
        at_m, speeds = (
            np.concatenate(part)
            for part in zip(*((m.distances_m, m.speeds_ms) for m in moves), strict=True)
        )
        for leg in legs:
            first = next(m for m in moves if m.distances_m[0] >= leg.nodes_m[0] - SAME_PLACE_M)
            wanted = np.sqrt(np.interp(leg.nodes_m, at_m, speeds**2))
            found.append(leg.movement(first.departure_s, leg.drivable(wanted)))
    return found
