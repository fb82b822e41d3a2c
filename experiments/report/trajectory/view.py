"""Tables, figures and the energy–time front of the trajectory problem."""

import math

import numpy as np

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.trajectory.speed import draw_speeds
from railopt.experiments.report.trajectory.supply import timetable_rows
from railopt.experiments.report.trajectory.time_distance import draw_time_distance
from railopt.models.judge.trajectory.occupation import allot_tracks, blocking_times
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.railway.physics import dynamics_of
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.phases import ACTIONS, phases_of
from railopt.models.units import KM, KMH, KN, clock


def size(instance: TrajectoryInstance) -> str:
    trains = len(instance.journeys)
    longest = max(instance.route(journey).length_m for journey in instance.journeys)
    return f"{trains} train{'s' * (trains > 1)}, {longest / KM:.3g} km"


def _driving(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """The driver's sheet: a line for each phase, with where and when it starts."""
    sheet = []
    for journey, trace, movements in zip(
        instance.journeys, replay.traces, replay.plan.movements_for(instance), strict=True
    ):
        for movement in movements if replay.ok else ():
            starts_m, actions, speeds = phases_of(dynamics_of(journey.train), movement)
            ends_m = np.append(starts_m[1:], movement.distances_m[-1])
            sheet += [
                {
                    "train": journey.name,
                    "passing": clock(trace.moves_on_s(start_m)),
                    "from_m": round(trace.route.place(start_m), 1),
                    "to_m": round(trace.route.place(end_m), 1),
                    "action": ACTIONS[action],
                    "to_speed_kmh": round(float(speed) / KMH, 2),
                }
                for start_m, end_m, action, speed in zip(
                    starts_m, ends_m, actions, speeds, strict=True
                )
            ]
    return sheet


def _points(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """When each train passes its passing points, and its line's timing points."""
    found: list[Row] = []
    for journey, trace in zip(instance.journeys, replay.traces, strict=True):
        way, names = trace.route, (str(call.stop) for call in journey.calls if call.passes)
        places = [(at_m, 0.0, name) for at_m, name in zip(way.passes_m, names, strict=True)]
        for index, origin_m, direction, from_m, to_m in way.stretches:
            for point in instance.network.links[index].timing_points:
                if from_m <= (at_m := direction * (point.position_m - origin_m)) <= to_m:
                    places.append((at_m, point.share_of_train * journey.train.length_m, point.name))
        for at_m, behind_m, name in sorted(places):
            head_m = at_m + behind_m
            time_s = trace.moves_on_s(head_m) if head_m <= trace.distances_m[-1] else None
            speed = float(np.interp(head_m, trace.distances_m, trace.speeds_ms))
            found.append(
                {"train": journey.name, "point": name, "position_m": way.place(at_m)}
                | {"passing": None if time_s is None else clock(time_s), "time_s": time_s}
                | {"speed_kmh": None if time_s is None else speed / KMH}
            )
    return found


def leg_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    legs: list[Row] = []
    for journey, trace in zip(instance.journeys, replay.traces, strict=True):
        stops, calls = instance.stop_names(journey), trace.route.calls_m
        for leg, deadline in enumerate(deadlines(instance, journey)):
            if trace.distances_m[-1] < calls[leg + 1]:
                break
            first = int(np.searchsorted(trace.distances_m, calls[leg], "right")) - 1
            last = int(np.searchsorted(trace.distances_m, calls[leg + 1]))
            legs.append(
                {
                    "train": journey.name,
                    "from": stops[leg],
                    "to": stops[leg + 1],
                    "departs": clock(trace.times_s[first]),
                    "arrives": clock(trace.times_s[last]),
                    "due": clock(deadline) if deadline < math.inf else None,
                    "time_s": float(trace.times_s[last] - trace.times_s[first]),
                    "top_speed_kmh": float(trace.speeds_ms[first : last + 1].max() / KMH),
                }
            )
    return legs


def rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> dict[str, list[Row]]:
    profile: list[Row] = []
    for journey, trace in zip(instance.journeys, replay.traces, strict=True):
        columns = {
            "position_m": trace.route.chainage(trace.distances_m),
            "time_s": trace.times_s,
            "speed_kmh": trace.speeds_ms / KMH,
            "force_kn": trace.forces_n / KN,
        }
        profile += [
            {"train": journey.name, **dict(zip(columns, values, strict=True))}
            for values in np.round(list(columns.values()), 3).T.tolist()
        ]
    blocks = [
        {
            "train": instance.journeys[each.train].name,
            "block": each.use.block.name,
            "track": track,
            "from_s": each.from_s,
            "until_s": each.until_s,
        }
        for each, track, _, _ in allot_tracks(instance, blocking_times(replay.traces))
    ]
    tables = {
        "legs": leg_rows(instance, replay),
        "driving": _driving(instance, replay),
        "profile": profile,
        "blocks": blocks * (instance.signalling.system != "none"),
    }
    if points := _points(instance, replay):
        tables["points"] = points
    if replay.ok and (instance.supply or instance.service or instance.shift_s):
        tables["timetable"] = timetable_rows(instance, replay)
    return tables


def drawings(instance: TrajectoryInstance, replays: dict[str, TrajectoryReplay]) -> Drawings:
    """`replays` are by method, best first."""
    best = next(iter(replays.values()))
    return {
        "speed": lambda: draw_speeds(instance, replays),
        "time-distance": lambda: draw_time_distance(instance, best.traces),
    }
