"""What a train graph shows: which trains, and which closures."""

from collections.abc import Sequence

import numpy as np

from railopt.models.judge.trajectory.trace import Trace
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import clock

_MOST_TRAINS = 1500


def shown_trains(traces: Sequence[Trace]) -> tuple[list[int], str]:
    """All the trains, or of a very large day those of its busiest hours, with a note on that."""
    if len(traces) <= _MOST_TRAINS:
        return list(range(len(traces))), ""
    leaves_s = np.array([trace.times_s[0] for trace in traces])
    order = leaves_s.argsort(kind="stable")
    first = int(
        (leaves_s[order][_MOST_TRAINS - 1 :] - leaves_s[order][: 1 - _MOST_TRAINS]).argmin()
    )
    shown = order[first : first + _MOST_TRAINS]
    hours = f"{clock(leaves_s[shown[0]])} to {clock(leaves_s[shown[-1]])}"
    note = (
        f"The graph has the {_MOST_TRAINS:,} trains that leave from {hours}. The tables have all."
    )
    return sorted(shown.tolist()), note


def closed_spans(instance: TrajectoryInstance) -> list[tuple[int, float, float, float, float]]:
    """Each closed piece of a link: that link, its two positions, and its two times."""
    network = instance.network
    return [
        (span.link, span.from_m, span.to_m, closure.start_s, closure.end_s)
        for closure in instance.closures
        for _, span in network.way(network.place(closure.from_stop), network.place(closure.to_stop))
    ]
