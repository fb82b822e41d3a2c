"""Metro trains over time: their paths, and their headways."""

from itertools import groupby
from typing import TYPE_CHECKING

from railopt.experiments.report.plots.canvas import canvas, legend
from railopt.models.judge.regulation import RegulationReplay
from railopt.models.regulation.instance import RegulationInstance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_headways(
    instance: RegulationInstance, replay: RegulationReplay, start_s: float = 0.0
) -> "Figure":
    """Each station's headway less the booked one, as the trains come."""
    from matplotlib import colormaps

    figure, (panel,) = canvas(instance.name)
    last = len(instance.runs)
    for station in range(last + 1):
        visits = [visit for visit in replay.visits if visit.station == station and visit.stage]
        panel.plot(
            [(visit.arrival_s - start_s) / 60 for visit in visits],
            [(v.headway_s or 0.0) - instance.booked_headway_s(v.stage - station) for v in visits],
            marker=".",
            color=colormaps["viridis"](0.9 * station / last),
            label=f"station {station}",
        )
    panel.axhline(0, color="k", linewidth=0.8)
    panel.set(xlabel="Arrival (min)", ylabel="Headway over the booked one (s)")
    legend(figure, panel)
    return figure


def draw_visits(instance: RegulationInstance, replay: RegulationReplay) -> "Figure":
    from matplotlib.ticker import MaxNLocator

    figure, (panel,) = canvas(instance.name, height=5.5)
    for _, own in groupby(replay.visits, lambda visit: visit.train):
        visits = list(own)
        events = [
            (t / 60, v.station)
            for v in visits
            for t in (v.arrival_s, v.departure_s)
            if t is not None
        ]
        held = visits[0].held_s > 0
        style = {"color": "C3", "label": "held"} if held else {"color": "C0", "label": "free"}
        panel.plot(*zip(*events, strict=True), **style)
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set(xlabel="Time (min)", ylabel="Station (number)")
    legend(figure, panel)
    return figure
