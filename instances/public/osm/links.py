"""A part of a corridor as one of our lines."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from railopt.instances.public.osm.corridor import Corridor, Stepped
from railopt.instances.public.runs import runs_of
from railopt.models.arrays import Flags, Floats
from railopt.models.railway import Curve, Line, Stop
from railopt.models.railway.line import Restriction, Tunnel

# A signal for the other direction adds a block only this far from the next one.
_SAME_POST_M = 600.0
_SHORTEST_BLOCK_M = 50.0


class Wishes(NamedTuple):
    """`usual_ms` is the limit where none is tagged. `gradients` are along the first corridor."""

    usual_ms: float | None = None
    gradients: Stepped | None = None
    runs_both_ways: bool = False


class Shares(NamedTuple):
    """Of a line's length in metres: all of it, that with no limit tagged, and that with a rise."""

    length_m: float
    unlimited_m: float
    sloping_m: float


class _Cells:
    """A range of a corridor, cut wherever one of these changes. Its `edges_m` count from 0."""

    def __init__(self, from_m: float, to_m: float, *stepped: Stepped) -> None:
        starts_m = np.concatenate([each.starts_m for each in stepped])
        self.edges_m = np.unique(np.clip([from_m, to_m, *starts_m], from_m, to_m)) - from_m
        self.middles_m = from_m + (self.edges_m[:-1] + self.edges_m[1:]) / 2

    def spans(self, values: Floats) -> Iterator[tuple[float, float, float]]:
        """The start, the end and the value of each run of cells with one value."""
        for first, last, value in runs_of(values.tolist()):
            yield float(self.edges_m[first]), float(self.edges_m[last]), value

    def steps(self, values: Floats) -> tuple[tuple[float, float], ...]:
        return tuple((start_m, value) for start_m, _, value in self.spans(values))

    def length_m(self, is_counted: Flags) -> float:
        return float(np.diff(self.edges_m) @ is_counted)


def _block_boundaries_m(corridor: Corridor, runs_both_ways: bool) -> list[float]:
    """A line's blocks are the same both ways, so the other direction's signals only fill gaps."""
    signals_m = corridor.signals_m(is_back=False).tolist()
    for signal_m in corridor.signals_m(is_back=True).tolist() if runs_both_ways else ():
        if all(abs(signal_m - other_m) > _SAME_POST_M for other_m in signals_m):
            signals_m.append(signal_m)
    boundaries_m: list[float] = []
    for signal_m in sorted(signals_m):
        if not boundaries_m or signal_m - boundaries_m[-1] >= _SHORTEST_BLOCK_M:
            boundaries_m.append(signal_m)
    return boundaries_m


def link_of(
    corridor: Corridor, stops: Sequence[Stop], is_double: bool, wishes: Wishes
) -> tuple[Line, Shares]:
    """From the first of these stops to the last. Their positions are along the corridor."""
    from_m, to_m = stops[0].position_m, stops[-1].position_m
    limits = [corridor.limits(wishes.usual_ms, is_back) for is_back in (False, True)]
    rises = wishes.gradients or corridor.tagged("rise")
    cells = _Cells(from_m, to_m, *limits, rises)
    forward, backward = (each.at(cells.middles_m) for each in limits)
    higher, slopes = np.maximum(forward, backward), rises.at(cells.middles_m)
    in_tunnel = corridor.tagged("is_tunnel").at(cells.middles_m)
    line = Line(
        f"{stops[0].name} - {stops[-1].name}",
        to_m - from_m,
        cells.steps(higher),
        cells.steps(np.nan_to_num(slopes) + 0.0),
        tuple(
            Curve(start_m - from_m, end_m - from_m, curve.start_curvature, curve.end_curvature)
            for curve in corridor.curves
            for start_m, end_m in [(max(curve.start_m, from_m), min(curve.end_m, to_m))]
            if start_m < end_m
        ),
        tuple(Stop(stop.name, stop.position_m - from_m) for stop in stops),
        tuple(
            at_m - from_m
            for at_m in _block_boundaries_m(corridor, wishes.runs_both_ways)
            if from_m < at_m < to_m
        ),
        double_track=is_double,
        restrictions=tuple(
            Restriction(start_m, end_m, speed, direction)
            for direction, own in (("forward", forward), ("backward", backward))
            for start_m, end_m, speed in cells.spans(np.where(own < higher, own, 0.0))
            if speed
        ),
        tunnels=tuple(Tunnel(*span[:2]) for span in cells.spans(in_tunnel) if span[2]),
    )
    is_unlimited = np.isnan(corridor.tagged("forward_ms").at(cells.middles_m))
    shares = Shares(line.length_m, cells.length_m(is_unlimited), cells.length_m(~np.isnan(slopes)))
    return line, shares
