"""Wong's central layer (chapters 8 and 9, and appendix B)."""

from dataclasses import replace
from itertools import accumulate
from typing import Any

from railopt.experiments.reproduce.checks import (
    Check,
    Findings,
    bundled,
    cost,
    exact,
    own,
    solved,
    trend,
)
from railopt.experiments.runner import Runner
from railopt.experiments.studies.hierarchy import hierarchy
from railopt.models.headway.instance import HeadwayChange, HeadwayInstance
from railopt.models.headway.plan import HeadwayPlan
from railopt.models.judge.headway import replay_headway
from railopt.solvers.options import Options

Schedules = dict[tuple[float, ...], list[list[int]]]

# Tables 8.3 and B1: each carrier's number, and its departure from the feed-in station.
_SLOWING: Schedules = {
    (120, 150, 180, 210, 240): [[15, 1830], [18, 2310], [20, 2700], [22, 3150]],
    (120, 150, 180, 240): [[15, 1830], [18, 2310], [20, 2730]],
    (120, 150, 210, 240): [[15, 1830], [18, 2340], [20, 2790]],
    (120, 150, 240): [[15, 1830], [18, 2370]],
    (120, 180, 210, 240): [[15, 1860], [17, 2250], [19, 2700]],
    (120, 180, 240): [[15, 1860], [17, 2280]],
    (120, 210, 240): [[15, 1890], [17, 2340]],
    (120, 240): [[15, 1920]],
}
# Sequences 1, 2, 7 and 15 of Table B5.
_QUICKENING: Schedules = {
    (300, 270, 240, 210, 180, 150): [[10, 2970], [12, 3480], [14, 3930], [16, 4320], [19, 4830]],
    (300, 270, 240, 210, 150): [[10, 2970], [12, 3480], [14, 3930], [16, 4290]],
    (300, 270, 180, 150): [[10, 2970], [12, 3420], [15, 3930]],
    (300, 180, 150): [[10, 2880], [13, 3390]],
}


def _schedules(table: str, instance: HeadwayInstance, published: Schedules) -> Check:
    ours = [
        [train.train, train.time_s]
        for sequence in published
        for train in replay_headway(instance, HeadwayPlan((sequence,))).departures[0]
        if train.is_carrier
    ]
    theirs = [carrier for carriers in published.values() for carrier in carriers]
    return exact(f"{table}: {len(theirs)} departures (train, s)", theirs, ours)


def _passing_times(table: str, instance: HeadwayInstance, published: list[int]) -> Check:
    first = replay_headway(instance, HeadwayPlan(((120, 150, 240),))).departures[0][1]
    ours = list(accumulate(instance.crossing_times_s, initial=first.time_s))
    return exact(f"{table}: train 15 through the regions (s)", published, ours)


def _sequence(plan: Any) -> list[float]:
    return list(plan.sequences_s[0]) if plan else []


def central_layer() -> Findings:
    instance, other, metro = map(bundled, ("wong-headway", "wong-headway-thresholds", "wong-metro"))
    best = solved(instance)
    yield exact("headway cost", 0.364, cost(best), 0.0005)
    yield exact("sequences that tie", [3], solved(instance, "exhaustive").details["ties"])
    yield exact("winning sequence (s)", [120, 150, 180, 240], _sequence(best.plan))
    yield exact("its transition time (s)", 2074, best.figures["transition_s"])
    yield _schedules("Table 8.3", instance, _SLOWING)
    yield _passing_times("Table 8.3", instance, [1830, 2182, 2623, 3004])
    yield _schedules("Table B1", other, _SLOWING)
    yield _passing_times("Table B1", other, [1830, 2182, 2564, 3004])
    for threshold, published in ((2100, 0.461), (2300, 0.245), (1800, 0.996)):
        ours = cost(solved(replace(other, threshold_kva=threshold)))
        check = exact(f"headway cost at {threshold} kVA", published, ours, 0.002)
        # The first state's demand was inferred from these three costs, so they are no evidence.
        yield check._replace(kind="self")

    quickening = replace(metro, headway_s=300.0, changes=(HeadwayChange(3000.0, 150.0),))
    yield _schedules("Table B5", quickening, _QUICKENING)
    # Its demands are lost, so these are simulated.
    sequence = _sequence(solved(quickening).plan)
    yield trend("300 s to 150 s is best in one step", [300, 150], sequence, len(sequence) == 2)
    # The thesis lowers its threshold to 60% here, and then two sequences tie.
    tied = [[300, 150], [300, 270, 150]]
    sequence = _sequence(solved(replace(quickening, threshold_kva=0.6 * metro.threshold_kva)).plan)
    yield trend("at 60% of the threshold, one of Table 9.6's", tied, sequence, sequence in tied)

    layers = hierarchy(metro, Options(), Runner()).rows()["layers"]
    for layer in layers:
        pair = [layer["baseline"], layer["optimised"]]
        name = f"wong-metro, {layer['layer']}: {layer['baseline_is']} and optimised"
        yield own(name, "no worse", pair, None not in pair and pair[1] <= pair[0] + 1e-9)
