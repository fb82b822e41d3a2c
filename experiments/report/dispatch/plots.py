"""The use of the resources over time, and each train's delay."""

from typing import TYPE_CHECKING

import numpy as np

from railopt.experiments.report.plots.canvas import as_typed, canvas, legend
from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.judge.dispatch import DispatchReplay

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 45


def _along_the_line(replay: DispatchReplay) -> dict[str, int]:
    """A row for each resource: next to the one that the longest routes come to it from."""
    routes: dict[int, list[str]] = {}
    for holding in replay.holdings:
        routes.setdefault(holding.train, []).append(holding.resource)
    places: dict[str, tuple[int, ...]] = {}
    for route in sorted(routes.values(), key=len, reverse=True):
        near, steps = next((places[name] for name in route if name in places), (len(places),)), 0
        for name in route:
            near, steps = (places[name], 0) if name in places else (near, steps + 1)
            places.setdefault(name, (*near, steps))
    return {name: row for row, name in enumerate(sorted(places, key=places.__getitem__))}


def draw_resources(instance: DispatchInstance, replay: DispatchReplay) -> "Figure":
    """A bar is faint while the resource is being released."""
    figure, (panel,) = canvas(instance.name, height=7)
    rows, last = _along_the_line(replay), max(event.time for event in replay.plan.events)
    width = float(np.clip(300 / len(rows), 0.6, 14))
    for train in range(len(instance.trains)):
        own = [(rows[h.resource], *h[2:]) for h in replay.holdings if h.train == train]
        row, start, end, free = np.array(own, float).reshape(-1, 4).T
        style = {"colors": f"C{train % 10}", "linewidth": width}
        panel.hlines(
            row, start, np.minimum(end, last), label=as_typed(instance.train_name(train)), **style
        )
        panel.hlines(row, np.minimum(end, last), np.minimum(free, last), alpha=0.3, **style)
    names = list(rows)[:: 1 + len(rows) // _MOST_LABELS]
    panel.set_yticks([rows[name] for name in names], list(map(as_typed, names)), fontsize=7)
    panel.set(xlabel="Time (s)", ylabel="Resource")
    legend(figure, panel)
    return figure


def draw_delays(instance: DispatchInstance, replays: dict[str, DispatchReplay]) -> "Figure":
    figure, (panel,) = canvas(instance.name)
    trains, width = np.arange(len(instance.trains)), 0.8 / len(replays)
    for place, (method, replay) in enumerate(replays.items()):
        panel.bar(trains - 0.4 + (place + 0.5) * width, replay.delays_s, width, label=method)
    shown = trains[:: 1 + len(trains) // _MOST_LABELS].tolist()
    panel.set_xticks(shown, [as_typed(instance.train_name(at)) for at in shown], rotation=90)
    panel.set_ylabel("Delay (s)")
    legend(figure, panel)
    return figure
