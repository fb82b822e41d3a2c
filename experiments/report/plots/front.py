"""The front between two aims."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from railopt.experiments.report.plots.canvas import canvas, legend
from railopt.solvers.answer import Answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_PRICES = 25


def _mark(panel: Any, found: Sequence[Answer], axes: dict[str, str]) -> None:
    """The price of a second over each point, and a rule wherever the order changes."""
    across, up = np.array(_points(found, axes), float)
    for at, result in enumerate(found):
        price = result.details.get("kwh_a_second")
        if price is not None and at % -(-len(found) // _MOST_PRICES) == 0:
            place = {"xytext": (4, 5), "textcoords": "offset points", "fontsize": "x-small"}
            panel.annotate(f"{price:.2g}", (across[at], up[at]), **place)
            panel.set_title("Over each point: the kWh that a second saves", fontsize="small")
        if result.details.get("order_changes"):
            middle = across[at - 1 : at + 1].mean()
            panel.axvline(middle, color="0.6", linestyle=":", label="the order changes")


def draw_front(
    title: str,
    fronts: Mapping[str, Sequence[Answer]],
    axes: dict[str, str],
    envelope: Sequence[tuple[float, float]] = (),
) -> "Figure":
    """`axes` maps two of the results' figures to their labels, across and then up."""
    figure, (panel,) = canvas(title)
    for index, (method, results) in enumerate(fronts.items()):
        colour, found = f"C{index % 10}", [result for result in results if result.ok]
        kept = [result for result in found if not result.details.get("dominated")]
        panel.plot(*_points(kept, axes), color=colour)
        for status, face in (("optimal", colour), ("feasible", "w")):
            if own := [result for result in kept if result.status == status]:
                style = {"color": colour, "markerfacecolor": face, "label": f"{method}, {status}"}
                panel.plot(*_points(own, axes), "o", **style)
        if beaten := [result for result in found if result not in kept]:
            panel.plot(*_points(beaten, axes), "x", color=colour, label=f"{method}, dominated")
        if found and not index:
            _mark(panel, found, axes)
    if envelope:
        panel.plot(*zip(*envelope, strict=True), "k--", linewidth=0.8, label="proven envelope")
    panel.set(**dict(zip(("xlabel", "ylabel"), axes.values(), strict=True)))
    legend(figure, panel)
    return figure


def _points(results: Sequence[Answer], axes: dict[str, str]) -> list[list[float | None]]:
    return [[result.figures[key] for result in results] for key in axes]
