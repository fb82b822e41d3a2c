"""Demand on the supply against the threshold."""

from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from railopt.experiments.report.plots.canvas import canvas, legend
from railopt.models.headway.instance import HeadwayInstance
from railopt.models.judge.headway import HeadwayReplay
from railopt.models.judge.supply import SupplyRecord
from railopt.models.railway.supply import Duty
from railopt.models.units import KM

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _draw_threshold(panel: Any, threshold_kva: float) -> None:
    panel.axhline(threshold_kva, color="k", linestyle="--", label="threshold")
    panel.set(xlabel="Time (min)", ylabel="Demand (kVA)", ylim=(0, None))


def draw_stages(instance: HeadwayInstance, replay: HeadwayReplay) -> "Figure":
    """A panel for each change, with each stage's peak."""
    figure, panels = canvas(instance.name, len(instance.changes), 3.2, shared=False)
    for change, from_s, until_s, _, demand_kva, record in replay.stages:
        if record:
            panels[change].plot(
                record.times_s / 60, record.demand_kva, "C0", linewidth=0.6, label="simulated"
            )
        panels[change].hlines(
            demand_kva, from_s / 60, until_s / 60, "C3", label="peak of the stage"
        )
    for panel in panels:
        _draw_threshold(panel, instance.threshold_kva)
    legend(figure, *panels)
    return figure


def draw_supply(title: str, record: SupplyRecord, threshold_kva: float) -> "Figure":
    figure, (demand, voltage) = canvas(title, 2, 3.0)
    minutes = (record.times_s - record.times_s[0]) / 60
    demand.plot(minutes, record.demand_kva, linewidth=0.7, label="demand")
    _draw_threshold(demand, threshold_kva)
    voltage.plot(minutes, record.lowest_v, "C2", linewidth=0.7, label="lowest at any train")
    voltage.axhline(record.supply.min_voltage_v, color="C3", linestyle="--", label="undervoltage")
    voltage.set(xlabel="Time (min)", ylabel="Voltage (V)")
    legend(figure, demand, voltage)
    return figure


def draw_departures(instance: HeadwayInstance, replay: HeadwayReplay) -> "Figure":
    """A panel for each change, with every train's way through the regions."""
    figure, panels = canvas(instance.name, len(replay.departures), 3.0, shared=False)
    exits = list(accumulate(instance.crossing_times_s, initial=0.0))
    for panel, trains in zip(panels, replay.departures, strict=True):
        for train in trains:
            style = (
                {"color": "C3", "label": "brings a new headway"}
                if train.is_carrier
                else {"color": "0.6"}
            )
            panel.plot([(train.time_s + after) / 60 for after in exits], range(len(exits)), **style)
            if train.is_carrier:
                panel.annotate(f" {train.headway_s:g} s", (train.time_s / 60, 0), color="C3")
        panel.set(xlabel="Time (min)", ylabel="Regions crossed (number)", yticks=range(len(exits)))
    legend(figure, *panels)
    return figure


def draw_duties(title: str, duties: Sequence[Duty], start_s: float, end_s: float) -> "Figure":
    figure, (panel,) = canvas(title, height=6)
    for duty in duties:
        panel.plot((duty.times_s - start_s) / 60, duty.positions_m / KM, color="C0", linewidth=1)
    panel.set(xlabel="Time (min)", ylabel="Position (km)", xlim=(0, (end_s - start_s) / 60))
    return figure
