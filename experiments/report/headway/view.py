"""Tables and figures of the headway problem."""

from itertools import accumulate

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.headway.plots import draw_departures, draw_stages
from railopt.models.headway.instance import HeadwayInstance, written
from railopt.models.judge.headway import HeadwayReplay
from railopt.models.units import clock


def size(instance: HeadwayInstance) -> str:
    steps = sum(len(instance.ladder(change)) - 1 for change in range(len(instance.changes)))
    return f"{len(instance.crossing_times_s)} regions, {steps} steps"


def rows(instance: HeadwayInstance, replay: HeadwayReplay) -> dict[str, list[Row]]:
    stages = [
        {
            "change": stage.change + 1,
            "until": clock(max(stage.until_s, 0.0)),
            "regional_headways_s": written(stage.state),
            "demand_kva": stage.demand_kva,
            "cost": instance.excess_kva(stage.demand_kva) / instance.threshold_kva,
        }
        for stage in replay.stages
    ]
    exits = list(enumerate(accumulate(instance.crossing_times_s), 1))
    departures = [
        {"change": change + 1, **train._asdict()}
        | {f"leaves_region_{region}_s": train.time_s + after for region, after in exits}
        for change, trains in enumerate(replay.departures)
        for train in trains
    ]
    return {"stages": stages, "departures": departures}


def drawings(instance: HeadwayInstance, replays: dict[str, HeadwayReplay]) -> Drawings:
    best = next(iter(replays.values()))
    if not best.stages:
        return {}
    return {
        "demand": lambda: draw_stages(instance, best),
        "time-distance": lambda: draw_departures(instance, best),
    }
