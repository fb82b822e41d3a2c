"""A trajectory plan as tables."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.occupation import Turn, allot_tracks, blocking_times
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.railway import Journey
from railopt.models.railway.physics import dynamics_of
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.phases import ACTIONS, phases_of
from railopt.models.units import KMH, KN, KWH, clock

if TYPE_CHECKING:
    import pandas as pd


def _sheet_of(
    journey: Journey, trace: Trace, movements: Sequence[Movement], known: dict[object, Any]
) -> Floats:
    """A row a phase: its start in seconds, its two distances, its action and its last speed."""
    train, phases = dynamics_of(journey.train), []
    for movement in movements:
        # Movements that share their arrays have the same phases.
        if (key := id(movement.speeds_ms)) not in known:
            known[key] = phases_of(train, movement)
        phases.append(known[key])
    starts_m, actions, speeds = map(np.concatenate, zip(*phases, strict=True))
    ends_m = np.append(starts_m[1:], movements[-1].distances_m[-1])
    return np.column_stack([trace.moves_on_at(starts_m), starts_m, ends_m, actions, speeds])


@lru_cache(maxsize=1)
def sheets_of(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Floats]:
    """The tables and the page both need them. A plan that fails its replay has none."""
    if not replay.ok:
        return [np.empty((0, 5))] * len(replay.traces)
    movements = replay.plan.movements_for(instance)
    return list(map(partial(_sheet_of, known={}), instance.journeys, replay.traces, movements))


def driving_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """The driver's sheet: a line for each phase, with where and when it starts."""
    return [
        {
            "train": trace.journey,
            "passing": clock(time_s),
            "from_m": round(from_m, 1),
            "to_m": round(to_m, 1),
            "action": ACTIONS[int(action)],
            "to_speed_kmh": round(speed / KMH, 2),
        }
        for trace, sheet in zip(replay.traces, sheets_of(instance, replay), strict=True)
        for (time_s, _, _, action, speed), from_m, to_m in zip(
            sheet.tolist(),
            *(trace.route.chainage(sheet[:, at]).tolist() for at in (1, 2)),
            strict=True,
        )
    ]


def point_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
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


def lateness_s(instance: TrajectoryInstance, journey: Journey, call_times_s: Floats) -> Floats:
    """At each call after the first."""
    return np.maximum(call_times_s[1::2] - deadlines(instance, journey), 0.0)


def energy_kwh(journey: Journey, trace: Trace) -> float:
    """A journey's net energy, with its auxiliaries."""
    hotel_j = journey.train.auxiliary_power_w * (trace.times_s[-1] - trace.times_s[0])
    return float(trace.used_j[-1] + hotel_j) / KWH


def train_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    rows = []
    for journey, trace in zip(instance.journeys, replay.traces, strict=True):
        times_s, stops = trace.call_times_s, trace.route.stops
        rows.append(
            {"train": journey.name, "type": journey.train.name, "from": stops[0], "to": stops[-1]}
            | {"departs": clock(times_s[0]), "arrives": clock(times_s[-1])}
            | {"delay_s": round(float(lateness_s(instance, journey, times_s).sum()), 1)}
            | {"energy_kwh": energy_kwh(journey, trace)}
        )
    return rows


def profile_frame(replay: TrajectoryReplay) -> "pd.DataFrame":
    import pandas as pd

    traces = replay.traces
    names = np.array([trace.journey for trace in traces], object)
    columns = {
        "position_m": [trace.route.chainage(trace.distances_m) for trace in traces],
        "time_s": [trace.times_s for trace in traces],
        "speed_kmh": [trace.speeds_ms / KMH for trace in traces],
        "force_kn": [trace.forces_n / KN for trace in traces],
    }
    return pd.DataFrame(
        {"train": names.repeat([len(trace.times_s) for trace in traces])}
        | {key: np.concatenate(parts).round(3) for key, parts in columns.items()}
    )


@lru_cache(maxsize=1)
def turns_of(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Turn]:
    has_blocks = instance.signalling.system != "none"
    return (
        allot_tracks(instance, replay.traces, blocking_times(replay.traces)) if has_blocks else []
    )


def track_name(turn: Turn) -> str | int:
    """A listed track's name. Alike ones are counted from 1."""
    block = turn.blocking.use.block
    is_listed = block.name.startswith("station ") and block.key
    return str(block.key[0]) if is_listed else turn.track


def block_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    return [
        {
            "train": instance.journeys[each.train].name,
            "block": each.use.block.name,
            "track": track_name(turn),
            "from_s": each.from_s,
            "until_s": each.until_s,
        }
        for turn in turns_of(instance, replay)
        for each in [turn.blocking]
    ]
