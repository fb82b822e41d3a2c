"""Metro trains over time: their paths, and their headways."""

from collections.abc import Sequence
from itertools import accumulate, groupby

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from railopt.experiments.plots.canvas import canvas, legend
from railopt.models.judge.headway import HeadwayReplay
from railopt.models.judge.regulation import RegulationReplay
from railopt.models.problems.headway.instance import HeadwayInstance
from railopt.models.problems.regulation.instance import RegulationInstance
from railopt.models.railway.supply import Duty
from railopt.models.units import KM


def draw_headways(
    instance: RegulationInstance, replay: RegulationReplay, start_s: float = 0.0
) -> Figure:
    """Each station's headway less the booked one, as the trains come."""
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


def draw_visits(instance: RegulationInstance, replay: RegulationReplay) -> Figure:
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


def draw_departures(instance: HeadwayInstance, replay: HeadwayReplay) -> Figure:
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


def draw_duties(title: str, duties: Sequence[Duty], start_s: float, end_s: float) -> Figure:
    figure, (panel,) = canvas(title, height=6)
    for duty in duties:
        panel.plot((duty.times_s - start_s) / 60, duty.positions_m / KM, color="C0", linewidth=1)
    panel.set(xlabel="Time (min)", ylabel="Position (km)", xlim=(0, (end_s - start_s) / 60))
    return figure
