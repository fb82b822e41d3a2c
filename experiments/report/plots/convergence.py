"""How the searches close in on the bound, generation by generation."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from railopt.experiments.report.plots.canvas import as_typed, canvas, legend
from railopt.models.arrays import Floats
from railopt.solvers.answer import Answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_S = 0.01


def has_generations(result: Answer) -> bool:
    return bool(result.history) and not result.stages


def draw_convergence(
    title: str, runs: Mapping[str, Sequence[Answer]], bound: float | None
) -> "Figure":
    """Each method's median, with a band from its best run to its worst."""
    figure, (panel,) = canvas(title)
    ends = [] if bound is None else [bound]
    for method, results in runs.items():
        if histories := [result.history for result in results if has_generations(result)]:
            longest = max(map(len, histories))
            costs = np.array([np.pad(each, (0, longest - len(each)), "edge") for each in histories])
            generations = np.arange(1, longest + 1)
            (line,) = panel.plot(generations, np.median(costs, axis=0), label=as_typed(method))
            band = costs.min(axis=0), costs.max(axis=0)
            panel.fill_between(generations, *band, color=line.get_color(), alpha=0.2, lw=0)
            ends += [costs[:, -1].min(), costs[:, longest // 50].max()]
    if bound is not None:
        panel.axhline(bound, color="k", linestyle="--", label="proven bound")
    # The first generations are mostly penalties, which would flatten everything else.
    if margin := (max(ends) - min(ends)) / 10:
        panel.set_ylim(min(ends) - margin, max(ends) + 3 * margin)
    panel.set(xscale="log", xlabel="Generation", ylabel="Best cost (the objective's unit)")
    legend(figure, panel)
    return figure


def draw_closing(title: str, result: Answer) -> "Figure":
    """The best plan and the proven bound of an exact search, as they close in on each other."""
    figure, (panel,) = canvas(title)
    seconds, *values = np.array([*result.stages, (result.solve_seconds, *result.stages[-1][1:])]).T
    for name, own in zip(("best plan", "proven bound"), values, strict=True):
        panel.step(seconds, np.where(np.isfinite(own), own, np.nan), where="post", label=name)
    panel.set(xlabel="Time (s)", ylabel="Cost (the objective's unit)")
    legend(figure, panel)
    return figure


def draw_against_time(title: str, runs: Mapping[str, Sequence[Floats]]) -> "Figure":
    """Each method's median over its runs, with a band between the quartiles.

    A run has rows of the seconds and of how far over the bound its plan then was, in per cent.
    """
    figure, (panel,) = canvas(title)
    moments_s = [at_s for own in runs.values() for run in own for at_s in run[:, 0]] or [1.0]
    seconds = np.geomspace(max(min(moments_s), _FIRST_S), max(*moments_s, _FIRST_S) * 1.2, 200)
    for method, own in runs.items():
        # Before its first plan a run is endlessly far off, and is not drawn.
        over = [
            np.append(np.inf, run[:, 1])[run[:, 0].searchsorted(seconds, "right")] for run in own
        ]
        quartiles = np.quantile(over, [0.25, 0.5, 0.75], axis=0, method="nearest")
        low, median, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
        (line,) = panel.step(seconds, median, where="post", label=as_typed(method))
        panel.fill_between(seconds, low, high, step="post", color=line.get_color(), alpha=0.2, lw=0)
    panel.set_yscale("symlog", linthresh=0.1)
    panel.set(xscale="log", xlim=seconds[[0, -1]], xlabel="Time (s)", ylabel="Over the bound (%)")
    panel.set_ylim(bottom=0)
    legend(figure, panel)
    return figure
