"""A table's rows as bars or as curves, with a panel for each measure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.report.plots.canvas import as_typed, canvas, legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _distinct(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(str(row[key]) for row in rows))


def draw_bars(
    title: str, rows: Sequence[Row], group: str, series: str, measures: dict[str, str]
) -> "Figure":
    """`measures` maps keys to their labels."""
    figure, panels = canvas(title, len(measures), 3.2)
    groups, names = _distinct(rows, group), _distinct(rows, series)
    width = 0.8 / max(len(names), 1)
    for panel, (key, label) in zip(panels, measures.items(), strict=True):
        for place, name in enumerate(names):
            own = [row for row in rows if str(row[series]) == name and row[key] is not None]
            across = np.array([groups.index(str(row[group])) for row in own]) - 0.4
            heights = [row[key] for row in own]
            panel.bar(across + (place + 0.5) * width, heights, width, label=as_typed(name))
        panel.set_ylabel(label)
    panels[-1].set_xticks(range(len(groups)), list(map(as_typed, groups)))
    panels[-1].set_xlabel(group.replace("_", " ").capitalize())
    legend(figure, *panels)
    return figure


def draw_curves(
    title: str, rows: Sequence[Row], across: tuple[str, str], series: str, measures: dict[str, str]
) -> "Figure":
    """`across` is a key and its label."""
    figure, panels = canvas(title, len(measures), 4.5 if len(measures) == 1 else 3.2)
    for panel, (key, label) in zip(panels, measures.items(), strict=True):
        for name in _distinct(rows, series):
            own = [(row[across[0]], row[key]) for row in rows if str(row[series]) == name]
            marker = "o" if len(own) < 30 else ""
            panel.plot(*np.array(own, dtype=float).T, marker=marker, label=as_typed(name))
        panel.set_ylabel(label)
    panels[-1].set_xlabel(across[1])
    legend(figure, *panels)
    return figure
