"""Tables, figures and the service–energy front of the regulation problem."""

from dataclasses import replace

import numpy as np

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.regulation.plots import draw_headways, draw_visits
from railopt.models.errors import require
from railopt.models.judge.regulation import RegulationReplay
from railopt.models.regulation.instance import RegulationInstance

FRONT_AXES = {
    "service_cost": "Service cost (share)",
    "energy_cost": "Energy over its target (share)",
}

# At either end of the front the other aim keeps this much weight, so that no point is dominated.
_LEAST_WEIGHT = 0.001


def size(instance: RegulationInstance) -> str:
    return f"{len(instance.runs)} runs, {instance.stage_count} stages"


def _listed(values: list[float], sign: str = "") -> str:
    return " ".join(f"{round(value, 1):{sign}zg}" for value in values)


def rows(instance: RegulationInstance, replay: RegulationReplay) -> dict[str, list[Row]]:
    states = np.array([replay.state(stage) for stage in range(instance.stage_count + 1)])
    stages = [
        {
            "stage": stage + 1,
            "dwell_changes_s": _listed(replay.changes[0][stage].tolist(), "+"),
            "run_changes_s": _listed(replay.changes[1][stage].tolist(), "+"),
            "headways_s": _listed(headways),
        }
        for stage, headways in enumerate(np.diff(states, axis=0).tolist())
    ]
    regions = [
        {
            "region": index + 1,
            "first_station": region.start,
            "last_station": region.stop,
            "cost": cost,
        }
        for index, (region, cost) in enumerate(
            zip(instance.regions, replay.region_costs, strict=True)
        )
    ]
    return {"stages": stages, "regions": regions, "visits": [v._asdict() for v in replay.visits]}


def drawings(instance: RegulationInstance, replays: dict[str, RegulationReplay]) -> Drawings:
    best = next(iter(replays.values()))
    return {
        "headways": lambda: draw_headways(instance, best),
        "time-distance": lambda: draw_visits(instance, best),
    }


def front(
    instance: RegulationInstance, points: int, _step_m: float | None, _supplement: float
) -> list[tuple[Row, RegulationInstance]]:
    """The weight on energy goes from nearly nothing to nearly all."""
    require(
        instance.has_energy, "a front needs an energy table for each run, or a line and a train"
    )
    return [
        (
            {"energy_weight": weight},
            replace(instance, objective=replace(instance.objective, energy_weight=weight)),
        )
        for weight in np.clip(np.linspace(0, 1, points), _LEAST_WEIGHT, 1 - _LEAST_WEIGHT).tolist()
    ]
