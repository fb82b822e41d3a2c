"""The data behind the page's train graph. Long series are whole numbers, each a step from the last.

Times are in tenths of a second, distances in metres, and speeds in tenths of a km/h.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from railopt.experiments.report.page import Scene
from railopt.experiments.report.trajectory.booked import booked_path
from railopt.experiments.report.trajectory.shown import closed_spans, shown_trains
from railopt.experiments.report.trajectory.tables import sheets_of, turns_of
from railopt.models.arrays import Floats, Ints
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.railway import Journey
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.past import Earlier
from railopt.models.trajectory.phases import ACTIONS
from railopt.models.units import KMH

# About so many marks of all the trains together keep the page small and quick.
_MOST_MARKS = 220_000
_FINEST_STEP = 1 * KMH
_MOST_ROUTES = 40


def _steps(values: Floats, per_unit: float = 1.0) -> list[int]:
    whole = np.round(np.asarray(values, float) * per_unit).astype(np.int64)
    return list(np.diff(whole, prepend=0).tolist())


def _marks(trace: Trace, speed_step: float, phases_m: Floats) -> Ints:
    """Those at rest, where a phase begins, and where the speed has moved on by a step."""
    speeds = trace.speeds_ms
    moved = np.floor(np.cumsum(np.abs(np.diff(speeds, prepend=0.0))) / speed_step)
    kept = (np.diff(moved, prepend=-1) > 0) | (speeds < 0.05)
    kept[np.minimum(trace.distances_m.searchsorted(phases_m), len(kept) - 1)] = kept[-1] = True
    return np.flatnonzero(kept)


def _stops_along(
    instance: TrajectoryInstance, stretches: list[list[float]]
) -> list[tuple[int, str]]:
    """By their distances, whether or not a train calls there."""
    stops = {
        round(at_m): stop.name
        for link, origin_m, direction, from_m, to_m in stretches
        for stop in instance.network.links[int(link)].stops
        if from_m - 0.5 <= (at_m := direction * (stop.position_m - origin_m)) <= to_m + 0.5
    }
    return sorted(stops.items())


def _way(instance: TrajectoryInstance, journey: Journey, trace: Trace) -> dict[str, Any]:
    route = instance.route(journey)
    stretches = [list(map(float, stretch)) for stretch in trace.route.stretches]
    return {
        "stretches": stretches,
        "stops": _stops_along(instance, stretches),
        "edges": route.edges_m.round(1).tolist(),
        "limits": (route.limits / KMH).round(1).tolist(),
        "altitudes": route.altitudes_m().round(2).tolist(),
    }


def _routes(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[dict[str, Any]]:
    """What the graph can follow: a line as it is, or on a network, each way that a train takes."""
    links = instance.network.links
    found: dict[frozenset[int], tuple[str, list[list[float]]]] = {}
    if len(links) == 1:
        found[frozenset()] = links[0].name, [[0, 0.0, 1, 0.0, links[0].length_m]]
    for way in sorted({t.route: 0 for t in replay.traces if links[1:]}, key=lambda w: -w.length_m):
        used = frozenset(stretch.link_index for stretch in way.stretches)
        stretches = [list(map(float, stretch)) for stretch in way.stretches]
        found.setdefault(used, (f"{way.stops[0]} to {way.stops[-1]}", stretches))
    return [
        {"name": name, "stretches": stretches, "stops": _stops_along(instance, stretches)}
        for name, stretches in list(found.values())[:_MOST_ROUTES]
    ]


def _trains(
    instance: TrajectoryInstance,
    replay: TrajectoryReplay,
    shown: list[int],
    speed_step: float,
    earlier: Earlier | None,
) -> list[dict[str, Any]]:
    blocks: dict[int, list[tuple[float, ...]]] = {}
    for (train, use, _, from_s, until_s, _), *_ in turns_of(instance, replay):
        last_s, length_m = replay.traces[train].times_s[-1], replay.traces[train].route.length_m
        box = (
            use.enter_m,
            min(use.leave_m, length_m),
            from_s,
            until_s if until_s < np.inf else last_s,
        )
        blocks.setdefault(train, []).append(box)
    trains = []
    sheets = sheets_of(instance, replay)
    for number in shown:
        sheet = sheets[number]
        journey, trace = instance.journeys[number], replay.traces[number]
        marks, booked = (
            _marks(trace, speed_step, sheet[:, 1]),
            booked_path(instance, journey, trace),
        )
        held = np.array(sorted(blocks.get(number, []))).reshape(-1, 4)
        series: dict[str, list[tuple[Floats, float]]] = {
            "path": [
                (trace.times_s[marks], 10),
                (trace.distances_m[marks], 1),
                (trace.speeds_ms[marks], 10 / KMH),
            ],
            "booked": [(booked[:, 1], 10), (booked[:, 0], 1), (booked[:, 2], 10)],
            "sheet": [
                (sheet[:, 0], 10),
                (sheet[:, 1], 1),
                (sheet[:, 3], 1),
                (sheet[:, 4], 10 / KMH),
            ],
            "blocks": list(zip(held.T, (1, 1, 10, 10), strict=True)),
        }
        if earlier and journey.name in earlier.paths:
            distances_m, _, times_s = earlier.paths[journey.name]
            series["earlier"] = [(times_s, 10), (distances_m, 1)]
        columns = {key: [_steps(*column) for column in own] for key, own in series.items()}
        trains.append({"name": journey.name, "kind": journey.train.name} | columns)
    return trains


def graph_scene(
    plans: Mapping[str, tuple[TrajectoryInstance, TrajectoryReplay]], earlier: Earlier | None = None
) -> Scene:
    """The graphs of these plans, which are of the same trains on the same railway."""
    instance, first = next(iter(plans.values()))
    shown, note = shown_trains(first.traces)
    traces = [replay.traces[number] for _, replay in plans.values() for number in shown]
    change = sum(np.abs(np.diff(trace.speeds_ms)).sum() for trace in traces)
    speed_step = max(change / _MOST_MARKS, _FINEST_STEP)
    ways = {t.route: (j, t) for j, t in zip(instance.journeys, first.traces, strict=True)}
    numbers = {way: number for number, way in enumerate(ways)}
    return {
        "actions": ACTIONS,
        "routes": _routes(instance, first),
        "ways": [_way(instance, *each) for each in ways.values()],
        "wayOf": [numbers[first.traces[number].route] for number in shown],
        "note": note,
        "closures": closed_spans(instance),
        "moment": earlier.at_s if earlier else None,
        "plans": [
            {"name": name, "trains": _trains(*plan, shown, speed_step, earlier)}
            for name, plan in plans.items()
        ],
    }
