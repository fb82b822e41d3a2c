"""Our version of a source's figure, as plain data that a task can hand back."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from railopt.experiments.report.plots.canvas import canvas, legend
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.units import KM, KMH

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Series(NamedTuple):
    """Ours is a line, or dots if it is `scattered`. What is `published` is drawn as stars."""

    label: str
    across: Sequence[Any]
    up: Sequence[float]
    published: bool = False
    scattered: bool = False


class Chart(NamedTuple):
    """`name` is the source's own number for it, as in `figure-3.18`."""

    name: str
    title: str
    axes: tuple[str, str]
    series: Sequence[Series]


def beside(label: str, across: Sequence[Any], published: Any, ours: Any) -> list[Series]:
    return [Series(label, list(across), ours), Series(label, list(across), published, True)]


def speeds(label: str, trace: Trace) -> Series:
    return Series(label, (trace.distances_m / KM).tolist(), (trace.speeds_ms / KMH).tolist())


def paths(label: str, traces: Sequence[Trace]) -> list[Series]:
    """Minutes after the first departure, against the position."""
    start_s = min(trace.times_s[0] for trace in traces)
    return [
        Series(
            label,
            ((each.times_s[::5] - start_s) / 60).tolist(),
            (each.route.chainage(each.distances_m[::5]) / KM).tolist(),
        )
        for each in traces
    ]


SPEED_AXES, PATH_AXES = ("Distance (km)", "Speed (km/h)"), ("Time (min)", "Position (km)")


def draw_chart(source: str, chart: Chart) -> "Figure":
    number = chart.name.replace("-", " ", 1).capitalize()
    figure, (panel,) = canvas(f"{source.capitalize()}, {number}: {chart.title}")
    labels = list(dict.fromkeys(each[0] for each in chart.series))
    for label, across, up, published, scattered in chart.series:
        style = "*" if published else "." if scattered else ".-" if len(up) < 40 else "-"
        named = f"{label}, published" if published else label
        colour, size = f"C{labels.index(label) % 10}", 12 if published else 6
        panel.plot(across, up, style, color=colour, markersize=size, label=named)
    panel.set(xlabel=chart.axes[0], ylabel=chart.axes[1])
    legend(figure, panel)
    return figure
