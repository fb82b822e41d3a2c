"""Capacity consumption by UIC 406 compression (Hamid, 2019, chapter 6)."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.trajectory.time_distance import draw_time_distance
from railopt.experiments.runner import Runner, Task
from railopt.experiments.studies import trains_of
from railopt.experiments.studies.findings import Findings
from railopt.experiments.studies.plans import DELAY_ALONE, listed_numbers, with_priced_delay
from railopt.experiments.studies.timetabling import lone_run
from railopt.models.errors import (
    require,
    require_not_negative,
    require_positive,
    suggestion,
)
from railopt.models.judge.trajectory.headways import minimum_headway_s
from railopt.models.judge.trajectory.occupation import Blocking, blocking_times, handover_s
from railopt.models.judge.trajectory.survey import Block
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.problem import Instance
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.options import Options, Progress
from railopt.solvers.trajectory.reference.rescheduling import Disturbance, Railway

_HOUR_S = 3600.0


def occupation_s(
    instance: TrajectoryInstance, paths: Sequence[Sequence[Blocking]], to_last_exit: bool = False
) -> float:
    """The paths pushed together in order, until the first could start again or the last is out."""
    last: dict[Block, tuple[Blocking, float]] = {}
    shifts_s: list[float] = []
    for path in (*paths, paths[0]):
        needs = [
            before.until_s + shift_s + handover_s(instance, before.use, each.use) - each.from_s
            for each in path
            if each.use.block in last
            for before, shift_s in [last[each.use.block]]
        ]
        shifts_s.append(max(needs, default=shifts_s[-1] if shifts_s else 0.0))
        last |= {each.use.block: (each, shifts_s[-1]) for each in path}
    if to_last_exit:
        ends_s = (path[-1].until_s + at for path, at in zip(paths, shifts_s, strict=False))
        return float(max(ends_s) - paths[0][0].from_s)
    return float(shifts_s[-1] - shifts_s[0])


def _section(trace: Trace, blocking: Blocking, dividers: Collection[str]) -> str:
    """A junction, or the line between two dividing stops: one way if it has double track."""
    use, route = blocking.use, trace.route
    if use.setting:
        return use.block.name
    middle_m = (use.enter_m + min(use.leave_m, route.length_m)) / 2
    link, at_m = route.link_at(middle_m), route.place(middle_m)
    first, *between, last = link.stops
    spans = list(pairwise([first, *(stop for stop in between if stop.name in dividers), last]))
    ends = next((span for span in spans if at_m <= span[1].position_m), spans[-1])
    first, second = ends[:: -1 if link.double_track and route.place(middle_m + 0.01) < at_m else 1]
    return f"{first.name} {'to' if link.double_track else 'and'} {second.name}"


def consumption(
    instance: TrajectoryInstance, period_s: float, line_percent: float, junction_percent: float
) -> list[Row]:
    traces = [lone_run(instance, journey) for journey in instance.journeys]
    # A section ends where the traffic on it can change, and not at every halt.
    dividers = {station.name for station in instance.network.stations}
    dividers |= {instance.stop_names(each)[end] for each in instance.journeys for end in (0, -1)}
    sections: dict[str, dict[int, list[Blocking]]] = {}
    for each in blocking_times(traces, clear_run=True):
        if each.use.block.tracks == 1:
            own = sections.setdefault(_section(traces[each.train], each, dividers), {})
            own.setdefault(each.train, []).append(each)
    rows = []
    for name, by_train in sections.items():
        paths = sorted(by_train.values(), key=lambda path: path[0].from_s)
        added = junction_percent if paths[0][0].use.setting else line_percent
        occupied_s, share = occupation_s(instance, paths), (100 + added) / period_s
        rows.append(
            {
                "section": name,
                "trains": len(paths),
                "occupation_s": occupied_s,
                "consumption_percent": occupied_s * share,
                "to_last_exit_percent": occupation_s(instance, paths, True) * share,
            }
        )
    return rows


def with_extra_trains(
    instance: TrajectoryInstance, like: int, count: int, buffer_s: float
) -> TrajectoryInstance:
    """Copies follow that journey a buffer apart. Later trains are put back as little as can be."""
    model = instance.journeys[like]
    copies = [replace(model, name=f"{model.name} + {number + 1}") for number in range(count)]
    journeys = list(instance.journeys[: like + 1])
    traces = [lone_run(instance, journey) for journey in journeys]
    for journey in (*copies, *instance.journeys[like + 1 :]):
        alone = replace(instance, journeys=(journey,))
        trace = lone_run(alone, journey)
        pairs = zip(journeys, traces, strict=True)
        earliest_s = max(j.departure_s + minimum_headway_s(instance, t, trace) for j, t in pairs)
        later_s = earliest_s + buffer_s * (journey in copies) - journey.departure_s
        journeys.append(journey.later_by(math.ceil(max(later_s, 0.0))))
        traces.append(trace)
    return replace(instance, journeys=tuple(journeys))


def _timetable(
    _: Progress,
    instance: TrajectoryInstance,
    extra: tuple[int, int, float],
    rates: tuple[float, float, float],
    delay_s: float,
) -> Row:
    like, count, buffer_s = extra
    extended = with_extra_trains(instance, *extra) if count else instance
    busiest = max(consumption(extended, *rates), key=lambda row: row["consumption_percent"])
    railway = Railway(extended, [1.0] * len(extended.journeys))
    late = Disturbance(railway, delay_s * np.eye(len(extended.journeys))[max(like - 1, 0)])
    least_s = late.delay_s(late.decide("orders", 0 * late.speeds))
    return {
        "extra_trains": count,
        "buffer_s": buffer_s if count else None,
        "busiest": busiest["section"],
        "consumption_percent": busiest["consumption_percent"],
        "best_order_delay_s": least_s,
        "booked_order_costs_s": late.delay_s(railway.booked.winners) - least_s,
    }


def capacity(
    instance: Instance,
    options: Options,
    runner: Runner,
    *,
    period_s: float | None = None,
    line_percent: float = 18.0,
    junction_percent: float = 33.0,
    extra_trains: int = 2,
    like: str | None = None,
    buffers_s: str = "175,60,0",
    delay_s: float = 610.0,
) -> Findings:
    """The percentages are UIC 406's additional times. The period is whole hours by default.

    `extra_trains` copy the journey `like`. The train before it is then made `delay_s` late, to
    show what keeping the booked order costs with each buffer.
    """
    trains = with_priced_delay(trains_of(instance), DELAY_ALONE)
    trains = replace(trains, journeys=tuple(replace(j, entry_delay_s=0.0) for j in trains.journeys))
    require_positive("period_s", period_s)
    require_not_negative("percentages and delay_s", line_percent, junction_percent, delay_s)
    require(0 <= extra_trains <= 50, f"extra_trains: must be from 0 to 50, not {extra_trains}")
    names = [journey.name for journey in trains.journeys]
    like = like or names[int(0.7 * len(names))]
    require(like in names, f"like: there is no journey {like!r}; {suggestion(like, names)}")
    buffers = listed_numbers("buffers_s", buffers_s)
    require_not_negative("buffers_s", *buffers)
    span_s = np.ptp([journey.departure_s for journey in trains.journeys])
    rates = (period_s or _HOUR_S * float(span_s // _HOUR_S + 1), line_percent, junction_percent)
    extras = [(0, 0.0), *((extra_trains, buffer) for buffer in buffers if extra_trains)]
    tasks = [
        Task(
            f"{count} extra trains, {buffer:g} s of buffer",
            _timetable,
            (trains, (names.index(like), count, buffer), rates, delay_s),
        )
        for count, buffer in extras
    ]
    tables = {
        "sections": consumption(trains, *rates),
        "timetables": list(filter(None, runner.run(tasks))),
    }
    figures: Drawings = {
        "stairway": lambda: draw_time_distance(
            trains, [lone_run(trains, journey) for journey in trains.journeys], clear_run=True
        )
    }
    remark = f"over a period of {rates[0]:g} s, with every train flat out"
    return Findings(
        "capacity", instance.name, tables, figures, (remark,), tuple(runner.failures), 2
    )
