"""Speed over distance, with the limits and the altitude."""

from typing import TYPE_CHECKING

import numpy as np

from railopt.experiments.report.plots.canvas import as_typed, canvas, legend
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KM, KMH

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 10


def draw_speeds(instance: TrajectoryInstance, replays: dict[str, TrajectoryReplay]) -> "Figure":
    """A panel for each train, and a curve for each method."""
    journeys = instance.journeys[:_MOST_PANELS]
    cut = f" (first {_MOST_PANELS} trains)" if len(instance.journeys) > _MOST_PANELS else ""
    figure, panels = canvas(instance.name + cut, len(journeys), 3.2 if journeys[1:] else 4.5)
    is_along_line = all(len(instance.route(each).stretches) == 1 for each in journeys)
    is_along_line &= len(instance.network.links) == 1
    for index, (journey, panel) in enumerate(zip(journeys, panels, strict=True)):
        route = instance.route(journey)
        along = route.chainage if is_along_line else np.asarray
        edges, altitudes = along(route.edges_m) / KM, route.altitudes_m()
        ground = panel.twinx()
        relief = max(altitudes.max() - altitudes.min(), 10.0)
        base = altitudes.min() - relief / 10
        ground.fill_between(edges, base, altitudes, color="0.88", label="altitude")
        ground.set(ylabel="Altitude (m)", ylim=(base, base + 2.5 * relief))
        panel.set_zorder(ground.get_zorder() + 1)
        panel.patch.set_visible(False)
        panel.stairs(
            route.limits / KMH, edges, baseline=None, color="k", linestyle="--", label="limit"
        )
        for rank, (method, replay) in enumerate(replays.items()):
            trace = replay.traces[index]
            style = {"linewidth": 0.9 if rank else 2.0, "zorder": 3 if rank else 2}
            panel.plot(along(trace.distances_m) / KM, trace.speeds_ms / KMH, label=method, **style)
        panel.set(ylabel="Speed (km/h)", ylim=(0, None))
        panel.set_title(as_typed(journey.name), loc="left", fontsize="medium")
    panels[-1].set_xlabel("Position (km)" if is_along_line else "Distance (km)")
    legend(figure, panels[-1], ground)
    return figure
