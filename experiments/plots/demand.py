"""Demand on the supply against the threshold."""

from typing import Any

from matplotlib.figure import Figure

from railopt.experiments.plots.canvas import canvas, legend
from railopt.models.judge.headway import HeadwayReplay
from railopt.models.judge.supply import SupplyRecord
from railopt.models.problems.headway.instance import HeadwayInstance


def _draw_threshold(panel: Any, threshold_kva: float) -> None:
    panel.axhline(threshold_kva, color="k", linestyle="--", label="threshold")
    panel.set(xlabel="Time (min)", ylabel="Demand (kVA)", ylim=(0, None))


def draw_stages(instance: HeadwayInstance, replay: HeadwayReplay) -> Figure:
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


def draw_supply(title: str, record: SupplyRecord, threshold_kva: float) -> Figure:
    figure, (demand, voltage) = canvas(title, 2, 3.0)
    minutes = (record.times_s - record.times_s[0]) / 60
    demand.plot(minutes, record.demand_kva, linewidth=0.7, label="demand")
    _draw_threshold(demand, threshold_kva)
    voltage.plot(minutes, record.lowest_v, "C2", linewidth=0.7, label="lowest at any train")
    voltage.axhline(record.supply.min_voltage_v, color="C3", linestyle="--", label="undervoltage")
    voltage.set(xlabel="Time (min)", ylabel="Voltage (V)")
    legend(figure, demand, voltage)
    return figure
