"""The front between two aims."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from railopt.experiments.report.plots.canvas import canvas, legend
from railopt.solvers.answer import Answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_front(
    title: str, fronts: Mapping[str, Sequence[Answer]], axes: dict[str, str]
) -> "Figure":
    """`axes` maps two of the results' figures to their labels, across and then up."""
    figure, (panel,) = canvas(title)
    for index, (method, results) in enumerate(fronts.items()):
        colour = f"C{index % 10}"
        found = [result for result in results if result.ok]
        panel.plot(*_points(found, axes), color=colour)
        for status, face in (("optimal", colour), ("feasible", "w")):
            if own := [result for result in found if result.status == status]:
                style = {"color": colour, "markerfacecolor": face, "label": f"{method}, {status}"}
                panel.plot(*_points(own, axes), "o", **style)
    panel.set(**dict(zip(("xlabel", "ylabel"), axes.values(), strict=True)))
    legend(figure, panel)
    return figure


def _points(results: Sequence[Answer], axes: dict[str, str]) -> list[list[float | None]]:
    return [[result.figures[key] for result in results] for key in axes]
