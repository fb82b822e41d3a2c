"""The time–distance diagram, a panel a link, with each block shaded for its blocking time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from railopt.experiments.report.plots.canvas import as_typed, canvas, legend
from railopt.models.judge.trajectory.occupation import blocking_times
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.railway import Line
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KM, clock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 8


def _km(link: Line, position_m: Any) -> Any:
    """As the user's chainage."""
    return (link.chainage_start_m + (1 - 2 * link.chainage_falls) * position_m) / KM


def draw_time_distance(
    instance: TrajectoryInstance, traces: Sequence[Trace], clear_run: bool = False
) -> "Figure":
    from matplotlib.collections import PolyCollection

    used = sorted({stretch.link_index for trace in traces for stretch in trace.route.stretches})
    used = used[:_MOST_PANELS]
    figure, axes = canvas(instance.name, len(used), 6 if len(used) == 1 else 2.8)
    panels = dict(zip(used, axes, strict=True))
    start_s = min(journey.departure_s for journey in instance.journeys)
    end_s = max(trace.times_s[-1] for trace in traces)
    blockings = blocking_times(traces, clear_run) if len(instance.blocks) > 1 else []
    for train, trace in enumerate(traces):
        own = [
            (*b.use[1:3], b.from_s, min(b.until_s, end_s)) for b in blockings if b.train == train
        ]
        boxes, colour = np.array(own).reshape(-1, 4), f"C{train % 10}"
        for index, origin_m, direction, from_m, to_m in trace.route.stretches:
            if index not in panels:
                continue
            on = (trace.distances_m >= from_m) & (trace.distances_m <= to_m)
            link = instance.network.links[index]
            positions = _km(link, origin_m + direction * trace.distances_m[on])
            minutes = (trace.times_s[on] - start_s) / 60
            panels[index].plot(minutes, positions, color=colour, label=as_typed(trace.journey))
            heights = _km(
                link, origin_m + direction * np.clip(boxes[:, [0, 0, 1, 1]], from_m, to_m)
            )
            corners = np.stack([(boxes[:, [2, 3, 3, 2]] - start_s) / 60, heights], axis=2)
            panels[index].add_collection(
                PolyCollection(list(corners), color=colour, alpha=0.2, lw=0)
            )
    for index, panel in panels.items():
        link, (low, high) = instance.network.links[index], panel.get_ylim()
        stops = [stop for stop in link.stops if low <= _km(link, stop.position_m) <= high]
        panel.secondary_yaxis("right").set_ticks(
            [_km(link, stop.position_m) for stop in stops], [as_typed(stop.name) for stop in stops]
        )
        panel.set_ylabel("Position (km)")
        if len(panels) > 1:
            panel.set_title(as_typed(link.name), loc="left", fontsize="medium")
    axes[-1].set_xlabel(f"Time after {clock(start_s)} (min)")
    legend(figure, *axes)
    return figure
