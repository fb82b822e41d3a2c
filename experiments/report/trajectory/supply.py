"""What a plan draws from its supply, and the timetable that comes of it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.report.plots.canvas import canvas, legend
from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KWH, PERCENT, clock
from railopt.solvers.answer import Answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A replayed time that is this near to a whole second is that second.
_NOISE_S = 0.25
_MOST_BINS = 300


def timetable_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """In whole seconds, as `--timetable` reads it. A shift is of the departure, if there is one."""
    rows: list[Row] = []
    units: dict[str, str] = {}
    followed = {journey.follows for journey in instance.journeys}
    pairs = zip(instance.journeys, replay.traces, strict=True)
    for journey, _ in sorted(pairs, key=lambda each: each[1].times_s[0]):
        units[journey.name] = units.get(journey.follows, journey.name)
    for journey, trace in zip(instance.journeys, replay.traces, strict=True):
        halts_m, passes_m = iter(trace.route.calls_m), iter(trace.route.passes_m)
        is_tied = journey.follows or journey.name in followed
        for at, call in enumerate(journey.calls):
            row: Row = {"train": journey.name, "stop": call.stop}
            row |= dict.fromkeys(("arrival", "departure", "pass", "shift_s"))
            if call.passes:
                row["pass"] = clock(math.ceil(trace.moves_on_s(next(passes_m)) - _NOISE_S))
            else:
                at_m, is_last = next(halts_m), at == len(journey.calls) - 1
                reached = trace.times_s[trace.distances_m.searchsorted(at_m)]
                time_s, booked_s = math.ceil(reached - _NOISE_S) if at else 0, call.arrival_s
                row["arrival"] = clock(time_s) if at else None
                if not is_last:
                    time_s = max(time_s, math.floor(trace.moves_on_s(at_m) + _NOISE_S))
                    row["departure"], booked_s = clock(time_s), call.departure_s
                row["shift_s"] = None if booked_s is None else round(time_s - booked_s)
            row["unit"] = units[journey.name] if is_tied else None
            rows.append(row | {"turnround_s": (None if at else journey.turnround_s) or None})
        names = iter(instance.stop_names(journey))
        for row in rows[-len(journey.calls) :]:
            row["stop"] = row["stop"] if row["pass"] else next(names)
    return rows


def supply_rows(result: Answer, replay: TrajectoryReplay) -> list[Row]:
    """What the sections do not draw or pass between trains is burnt in the brakes' resistors."""
    figures = {key: value for key, value in result.figures.items() if value is not None}
    returned_kwh = -sum(np.minimum(np.diff(each.used_j), 0.0).sum() for each in replay.traces) / KWH
    burnt_kwh = figures["drawn_kwh"] - figures["energy_kwh"]
    planned: Row = {"supply": "as planned"} | {k: figures[k] for k in ("drawn_kwh", "peak_kw")}
    rows = [planned]
    if booked_kwh := figures.get("booked_drawn_kwh"):
        saved_kwh = booked_kwh - figures["drawn_kwh"]
        planned |= {"saved_kwh": saved_kwh, "saved_percent": saved_kwh / booked_kwh / PERCENT}
        booked = {"drawn_kwh": booked_kwh, "peak_kw": figures["booked_peak_kw"]}
        rows.insert(0, {"supply": "as booked", **booked})
    if returned_kwh > 0:
        planned["braking_reused_percent"] = float(1 - burnt_kwh / returned_kwh) / PERCENT
    return rows + ([{"supply": "on the circuit", **replay.circuit}] if replay.circuit else [])


def draw_power(title: str, series: dict[str, tuple[int, Floats]]) -> "Figure":
    """Each series has its first second, and the power in each second from then."""
    first_s = min(start_s for start_s, _ in series.values())
    seconds = max(start_s + len(kw) for start_s, kw in series.values()) - first_s
    width_s = math.ceil(seconds / _MOST_BINS)
    figure, (means, peaks) = canvas(title, 2, 3.0)
    for name, (start_s, kw) in series.items():
        bins = np.zeros((math.ceil(seconds / width_s), width_s))
        bins.ravel()[start_s - first_s :][: len(kw)] = kw
        hours = (first_s + width_s * np.arange(len(bins) + 1)) / 3600
        means.stairs(bins.mean(axis=1), hours, label=name)
        peaks.stairs(bins.max(axis=1), hours)
    means.set_ylabel(f"Mean of {width_s} s (kW)")
    peaks.set(ylabel="Highest second (kW)", xlabel="Time of day (h)")
    legend(figure, means)
    return figure
