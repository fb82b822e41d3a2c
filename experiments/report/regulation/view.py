"""Tables, figures and the service–energy front of the regulation problem."""

import numpy as np

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.regulation.plots import draw_headways, draw_visits
from railopt.models.judge.regulation import RegulationReplay
from railopt.models.regulation.instance import RegulationInstance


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
