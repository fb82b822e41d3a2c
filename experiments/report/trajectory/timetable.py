"""The timetable that comes of a plan, in whole seconds, as `--timetable` reads it.

Arrivals are rounded up and departures down, so that the plan itself keeps it.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.railway import Journey
from railopt.models.trajectory.cell import cell_times
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.plan import SAME_PLACE_M, TrajectoryPlan
from railopt.models.units import clock

# A time that is this near to a whole second is that second.
_NOISE_S = 0.01


def _units(instance: TrajectoryInstance, replay: TrajectoryReplay) -> dict[str, str]:
    """Each journey that turns round, by the first that its unit works.

    A table has one unit for each journey, so a portion that divides off starts a unit of its own.
    """
    followed = {name for journey in instance.journeys for name in journey.feeders}
    units, handed_on = dict[str, str](), set[str]()
    pairs = zip(instance.journeys, replay.traces, strict=True)
    for journey, _ in sorted(pairs, key=lambda each: each[1].times_s[0]):
        if journey.follows or journey.name in followed:
            feeder = next((name for name in journey.feeders if name not in handed_on), "")
            handed_on.add(feeder)
            units[journey.name] = units.get(feeder, journey.name)
    return units


def _whole_seconds(
    instance: TrajectoryInstance, journey: Journey, moves: Sequence[Movement]
) -> Floats:
    """Each call's arrival and departure, with NaN at the two ends. A passing point has one time."""
    route = instance.route(journey)
    starts_m = [move.distances_m[0] for move in moves]
    halts_m, passes_m = iter(route.calls_m.tolist()), iter(route.passes[:, 0].tolist())
    times_s = []
    for number, call in enumerate(journey.calls):
        at_m = next(passes_m if call.passes else halts_m)
        onward = bisect_left(starts_m, at_m + SAME_PLACE_M) - 1
        move = moves[onward]
        leaves_s = math.floor(move.departure_s + _NOISE_S)
        if call.passes:
            elapsed_s = np.append(0.0, np.cumsum(cell_times(move.distances_m, move.speeds_ms)))
            passing_s = move.departure_s + np.interp(at_m, move.distances_m, elapsed_s)
            times_s.append([float(math.ceil(passing_s - _NOISE_S))] * 2)
        elif number == 0:
            times_s.append([math.nan, leaves_s])
        elif number == len(journey.calls) - 1:
            times_s.append([math.ceil(move.arrival_s - _NOISE_S), math.nan])
        else:
            times_s.append([math.ceil(moves[onward - 1].arrival_s - _NOISE_S), leaves_s])
    found = np.array(times_s)
    # Where it leaves within the second of its arrival, only a feed needs that written down.
    is_brief = found[:, 1] < found[:, 0]
    found[is_brief, 1] = found[is_brief, 0] if instance.service else math.nan
    return found


def call_times_s(instance: TrajectoryInstance, plan: TrajectoryPlan) -> dict[str, Floats]:
    """The timetable's times, by journey: a row of arrival and departure for each call."""
    movements = plan.movements_for(instance)
    return {
        journey.name: _whole_seconds(instance, journey, moves)
        for journey, moves in zip(instance.journeys, movements, strict=True)
    }


def _calls(
    instance: TrajectoryInstance, journey: Journey, times_s: Floats, moved_s: Sequence[float]
) -> Iterator[Row]:
    """A shift is that of the departure, if there is one. It counts what a feed's reader moved."""
    moves_s = iter(moved_s)
    for call, (arrival_s, departure_s) in zip(journey.calls, times_s.tolist(), strict=True):
        row: Row = {"train": journey.name, "stop": instance.network.place(call.stop)}
        row |= dict.fromkeys(("arrival", "departure", "pass", "shift_s"))
        if call.passes:
            yield row | {"pass": clock(arrival_s)}
            continue
        time_s, booked_s = arrival_s, call.arrival_s
        if not math.isnan(arrival_s):
            row["arrival"] = clock(arrival_s)
        if not math.isnan(departure_s):
            time_s, booked_s = departure_s, call.departure_s
            row["departure"] = clock(departure_s)
        already_s = next(moves_s, 0.0)
        shift_s = None if booked_s is None else round(time_s - booked_s + already_s)
        yield row | {"shift_s": shift_s, "dwell_s": call.dwell_s or None}


def timetable_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """The columns after `turnround_s` are there only where they hold something."""
    rows, units = list[Row](), _units(instance, replay)
    is_mixed = len({journey.train.name for journey in instance.journeys}) > 1
    waits = {(each.to_journey, each.stop): each for each in instance.connections}
    times_s = call_times_s(instance, replay.plan)
    moved_s = dict(instance.service.moved_s) if instance.service else {}
    for journey in instance.journeys:
        calls = _calls(instance, journey, times_s[journey.name], moved_s.get(journey.name, ()))
        for at, row in enumerate(calls):
            dwell_s, connection = (
                row.pop("dwell_s", None),
                waits.pop((journey.name, row["stop"]), None),
            )
            row["unit"] = units.get(journey.name)
            is_first = at == 0 and row["unit"] != journey.name
            row["turnround_s"] = (journey.turnround_s if is_first else None) or None
            further = {
                "type": journey.train.name if is_mixed else None,
                "dwell_s": dwell_s,
                "priority": None if journey.priority == 1 else journey.priority,
                "connects_from": connection and connection.from_journey,
                "connection_time_s": connection and connection.min_s,
            }
            rows.append(row | {key: cell for key, cell in further.items() if cell is not None})
    return rows
