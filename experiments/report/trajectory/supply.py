"""What a plan draws from its supply."""

import math
from typing import TYPE_CHECKING

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.report.plots.canvas import canvas, legend
from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.units import KWH, PERCENT
from railopt.solvers.answer import Answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BINS = 300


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
