"""The train graph for papers: a panel a link, with blocking times shaded where trains are few."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from railopt.experiments.report.plots.canvas import as_typed, canvas, legend
from railopt.experiments.report.trajectory.booked import booked_path
from railopt.experiments.report.trajectory.shown import closed_spans, shown_trains
from railopt.experiments.report.trajectory.waits import stands_of
from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.occupation import blocking_times
from railopt.models.judge.trajectory.run import Stretch
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.railway import Line
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.past import Earlier
from railopt.models.units import KM, clock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_MARKED, _MOST_STOPS = 8, 16, 40
_TICKS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400)


def _km(link: Line, position_m: Any) -> Any:
    """As the user's chainage."""
    return (link.chainage_start_m + (1 - 2 * link.chainage_falls) * position_m) / KM


def _on(
    link: Line, stretch: Stretch, distances_m: Floats, times_s: Floats
) -> tuple[Floats, Floats]:
    """The times and heights of a path, as far as it is on this stretch."""
    from_m, to_m = max(stretch.from_m, distances_m[0]), min(stretch.to_m, distances_m[-1])
    on = (distances_m >= from_m) & (distances_m <= to_m)
    ends_m = [at for at in (from_m, to_m) if from_m < to_m and at not in distances_m]
    at_m = np.append(distances_m[on], ends_m)
    at_s = np.append(times_s[on], np.interp(ends_m, distances_m, times_s))
    order = np.lexsort((at_s, at_m))
    return at_s[order], _km(link, stretch.origin_m + stretch.direction * at_m[order])


def _draw_stairway(panel: Any, link: Line, stretch: Stretch, boxes: Floats, colour: str) -> None:
    from matplotlib.collections import PolyCollection

    at_m = np.clip(boxes[:, [0, 0, 1, 1]], stretch.from_m, stretch.to_m)
    heights = _km(link, stretch.origin_m + stretch.direction * at_m)
    corners = np.stack([boxes[:, [2, 3, 3, 2]], heights], axis=2)
    panel.add_collection(PolyCollection(list(corners), color=colour, alpha=0.12, lw=0))


def _label(panel: Any, link: Line) -> None:
    low, high = panel.get_ylim()
    stops = [stop for stop in link.stops if low <= _km(link, stop.position_m) <= high]
    stops = stops[:: len(stops) // _MOST_STOPS + 1]
    heights = [_km(link, stop.position_m) for stop in stops]
    panel.grid(False, axis="y")
    panel.hlines(
        heights, 0, 1, color="0.85", lw=0.7, transform=panel.get_yaxis_transform(), zorder=0
    )
    names = panel.secondary_yaxis("left")
    names.set_ticks(heights, [as_typed(stop.name) for stop in stops], fontsize="small")
    panel.yaxis.set_label_position("right")
    panel.yaxis.tick_right()
    panel.set_ylabel("Position (km)")


def label_times(panel: Any, span_s: float) -> None:
    """Times of day along a panel that is about this long."""
    from matplotlib.ticker import MultipleLocator

    tick_s = next((tick for tick in _TICKS_S if span_s / tick <= 10), span_s)
    panel.xaxis.set_major_locator(MultipleLocator(tick_s))
    panel.xaxis.set_major_formatter(
        lambda at, _: "" if at < 0 else clock(at)[: 8 if tick_s < 60 else -3]
    )


def draw_time_distance(
    instance: TrajectoryInstance,
    traces: Sequence[Trace],
    clear_run: bool = False,
    earlier: Earlier | None = None,
) -> "Figure":
    shown, note = shown_trains(traces)
    used = sorted({stretch.link_index for trace in traces for stretch in trace.route.stretches})
    used, links = used[:_MOST_PANELS], instance.network.links
    figure, axes = canvas(instance.name, len(used), 5.5 if len(used) == 1 else 2.8)
    panels, is_few = dict(zip(used, axes, strict=True)), len(traces) <= _MOST_MARKED
    start_s = min(traces[train].times_s[0] for train in shown)
    end_s = max(traces[train].times_s[-1] for train in shown)
    blockings = blocking_times(traces, clear_run) if is_few and len(instance.blocks) > 1 else []
    kinds = list(dict.fromkeys(journey.train.name for journey in instance.journeys))
    for train in shown:
        journey, trace = instance.journeys[train], traces[train]
        colour = f"C{kinds.index(journey.train.name) % 10}"
        booked = booked_path(instance, journey, trace)
        own = [
            (*b.use[1:3], b.from_s, min(b.until_s, end_s)) for b in blockings if b.train == train
        ]
        for stretch in (each for each in trace.route.stretches if each.link_index in panels):
            link, panel = links[stretch.link_index], panels[stretch.link_index]
            path = _on(link, stretch, trace.distances_m, trace.times_s)
            style = {"color": colour, "lw": 1.6 if is_few else 0.5}
            panel.plot(*path, label=as_typed(journey.train.name), **style)
            panel.plot(*_on(link, stretch, *booked.T[:2]), "--", alpha=0.35, **style)
            if earlier and journey.name in earlier.paths:
                old = earlier.paths[journey.name]
                panel.plot(
                    *_on(link, stretch, old.distances_m, old.times_s),
                    color="0.5",
                    lw=2.5,
                    alpha=0.3,
                )
            if own:
                _draw_stairway(panel, link, stretch, np.array(own), colour)
            for at_m, *times_s in stands_of(trace) if is_few else ():
                if stretch.from_m <= at_m <= stretch.to_m:
                    height = _km(link, stretch.origin_m + stretch.direction * at_m)
                    panel.plot(times_s, [height] * 2, color=colour, lw=4, solid_capstyle="butt")
            if is_few and stretch.from_m == 0 and len(path[0]):
                place = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
                panel.annotate(
                    as_typed(journey.name), (path[0][0], path[1][0]), fontsize="small", **place
                )
    for index, from_m, to_m, from_s, until_s in closed_spans(instance):
        if index in panels:
            heights = _km(links[index], from_m), _km(links[index], to_m)
            panels[index].fill_between(
                (from_s, until_s), *heights, color="#b3261e", alpha=0.2, lw=0, label="closed"
            )
    for index, panel in panels.items():
        if earlier and earlier.at_s is not None:
            panel.axvline(earlier.at_s, color="k", lw=1, ls=":", label="replanned from here")
        _label(panel, links[index])
        if len(panels) > 1:
            panel.set_title(as_typed(links[index].name), loc="left", fontsize="medium")
    label_times(axes[-1], end_s - start_s)
    axes[-1].set_xlabel(f"Time of day (dashed as booked). {note}".removesuffix(". "))
    legend(figure, *axes)
    return figure
