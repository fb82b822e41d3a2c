"""The timetable that comes of a plan, in whole seconds, as `--timetable` reads it.

Arrivals are rounded up and departures down, so that the plan itself keeps it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.railway import Journey
from railopt.models.trajectory.cell import cell_times
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.plan import SAME_PLACE_M
from railopt.models.units import clock

# A time that is this near to a whole second is that second.
_NOISE_S = 0.01


def _units(instance: TrajectoryInstance, replay: TrajectoryReplay) -> dict[str, str]:
    """Each journey that turns round, by the first that its unit works."""
    followed, units = {journey.follows for journey in instance.journeys}, dict[str, str]()
    pairs = zip(instance.journeys, replay.traces, strict=True)
    for journey, _ in sorted(pairs, key=lambda each: each[1].times_s[0]):
        if journey.follows or journey.name in followed:
            units[journey.name] = units.get(journey.follows, journey.name)
    return units


def _calls(
    instance: TrajectoryInstance, journey: Journey, moves: Sequence[Movement]
) -> Iterator[Row]:
    """A shift is that of the departure, if there is one."""
    route, starts_m = instance.route(journey), np.array([move.distances_m[0] for move in moves])
    halts_m, passes_m = iter(route.calls_m.tolist()), iter(route.passes[:, 0].tolist())
    for call in journey.calls:
        row: Row = {"train": journey.name, "stop": instance.network.place(call.stop)}
        row |= dict.fromkeys(("arrival", "departure", "pass", "shift_s"))
        at_m = next(passes_m if call.passes else halts_m)
        onward = int(starts_m.searchsorted(at_m + SAME_PLACE_M)) - 1
        move, booked_s, time_s = moves[onward], call.arrival_s, -math.inf
        if call.passes:
            elapsed_s = np.append(0.0, np.cumsum(cell_times(move.distances_m, move.speeds_ms)))
            passing_s = move.departure_s + np.interp(at_m, move.distances_m, elapsed_s)
            yield row | {"pass": clock(math.ceil(passing_s - _NOISE_S))}
            continue
        is_last = call is journey.calls[-1] and at_m == route.calls_m[-1]
        if at_m > 0:
            time_s = math.ceil(moves[onward - (not is_last)].arrival_s - _NOISE_S)
            row["arrival"] = clock(time_s)
        # Where it leaves within the second of its arrival, only a feed needs that written down.
        leaves_s = math.floor(move.departure_s + _NOISE_S)
        if not is_last and (leaves_s >= time_s or instance.service):
            time_s, booked_s = max(leaves_s, time_s), call.departure_s
            row["departure"] = clock(time_s)
        shift_s = None if booked_s is None else round(time_s - booked_s)
        yield row | {"shift_s": shift_s, "dwell_s": call.dwell_s or None}


def timetable_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """The columns after `turnround_s` are there only where they hold something."""
    rows, units = list[Row](), _units(instance, replay)
    is_mixed = len({journey.train.name for journey in instance.journeys}) > 1
    waits = {(each.to_journey, each.stop): each for each in instance.connections}
    for journey, moves in zip(instance.journeys, replay.plan.movements_for(instance), strict=True):
        for at, row in enumerate(_calls(instance, journey, moves)):
            dwell_s, connection = (
                row.pop("dwell_s", None),
                waits.pop((journey.name, row["stop"]), None),
            )
            row["unit"] = units.get(journey.name)
            row["turnround_s"] = (None if at else journey.turnround_s) or None
            further = {
                "type": journey.train.name if is_mixed else None,
                "dwell_s": dwell_s,
                "priority": None if journey.priority == 1 else journey.priority,
                "connects_from": connection and connection.from_journey,
                "connection_time_s": connection and connection.min_s,
            }
            rows.append(row | {key: cell for key, cell in further.items() if cell is not None})
    return rows
