"""A performance profile (Dolan and Moré, 2002), over the objective."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from railopt.experiments.report.plots.canvas import as_typed, canvas, legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_profile(title: str, behind: Mapping[str, Sequence[float]]) -> "Figure":
    """`behind` has, for each run of each method, its per cent over the best, or infinity."""
    figure, (panel,) = canvas(title)
    finite = [value for own in behind.values() for value in own if np.isfinite(value)]
    edges = np.unique([0.0, *finite, 2 * max(finite, default=0.0) + 1])
    for method, own in behind.items():
        shares = 100 * np.searchsorted(np.sort(own), edges + 1e-9) / len(own)
        panel.step(edges, shares, where="post", label=as_typed(method))
    panel.set_xscale("symlog", linthresh=0.1)
    panel.set(xlabel="Distance from the best objective (%)", ylabel="Runs within it (%)")
    panel.set(xlim=(0, edges[-1]), ylim=(0, 103))
    legend(figure, panel)
    return figure
