"""Closures, held against the traces."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from railopt.models.judge.trajectory.survey import Survey
from railopt.models.judge.trajectory.tolerances import Tolerances
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.judge.verdict import Violation
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import clock

# A train this near its stopping place in a station has left the line behind it.
_AT_REST_M = 0.5


def _visits(
    trace: Trace, closed: set[tuple[int, float, float]]
) -> Iterator[tuple[float, float, str]]:
    """Each part of its way that is closed: where it begins and ends, and the stop at that end."""
    from_m = None
    way = trace.route
    for number, hop in enumerate(way.hops):
        if (hop.link, hop.from_m, hop.to_m) not in closed:
            continue
        if from_m is None:
            from_m = way.hop_ends_m[number]
        onward = way.hops[number + 1] if number + 1 < len(way.hops) else None
        if onward is None or (onward.link, onward.from_m, onward.to_m) not in closed:
            yield from_m, way.hop_ends_m[number + 1], hop.end
            from_m = None


def _is_out_s(trace: Trace, end_m: float, is_station: bool) -> float:
    """When it halts at the end or before its tail is out, is in a station there, or has passed."""
    halt_m = min(at_m for at_m in trace.route.calls_m.tolist() if at_m >= end_m)
    if is_station and halt_m > end_m:
        return trace.moves_on_s(end_m - _AT_REST_M)
    if end_m + trace.route.train.length_m < halt_m:
        return trace.moves_on_s(end_m + trace.route.train.length_m)
    mark = int(np.searchsorted(trace.distances_m, halt_m))
    return float(trace.times_s[mark]) if mark < len(trace.times_s) else math.inf


def broken_closures(
    instance: TrajectoryInstance, traces: Sequence[Trace], tolerances: Tolerances
) -> list[Violation]:
    """One for each time that a train is on the line while that is closed."""
    if not instance.closures:
        return []
    survey = Survey(instance.line, instance.signalling)
    stations = {station.name for station in getattr(instance.line, "stations", ())}
    violations = []
    for closure in instance.closures:
        first, second = survey.stop_name(closure.from_stop), survey.stop_name(closure.to_stop)
        closed = set()
        for hop in survey.shortest_way(first, second):
            if closure.direction != "backward":
                closed.add((hop.link, hop.from_m, hop.to_m))
            if closure.direction != "forward":
                closed.add((hop.link, hop.to_m, hop.from_m))
        for trace in traces:
            for from_m, end_m, stop in _visits(trace, closed):
                enters_s = trace.moves_on_s(from_m)
                is_out_s = _is_out_s(trace, end_m, stop in stations)
                if (
                    min(is_out_s - closure.start_s, closure.end_s - enters_s)
                    > tolerances.handover_s
                ):
                    hours = f"{clock(closure.start_s)} to {clock(closure.end_s)}"
                    message = f"is between {first!r} and {second!r}, which is closed from {hours}"
                    violations.append(
                        Violation("closure", trace.journey, trace.route.place(from_m), message)
                    )
    return violations
