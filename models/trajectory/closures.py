"""Where journeys cross the closed parts of the line. Each is out before a closure, or waits."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.railway.network import Network, Span
from railopt.models.railway.path import DECIMALS, STANDING_M, Itinerary, paths_of
from railopt.models.railway.timetable import Closure


class Crossing(NamedTuple):
    """A train is on a closure's line from leaving `enter_m` until it is at `leave_m`."""

    closure: Closure
    enter_m: float
    leave_m: float


class Crossings(NamedTuple):
    """All of a layout's: the nodes at which each begins and ends, and its closure's two times."""

    enter: Ints
    leave: Ints
    start_s: Floats
    end_s: Floats

    def only(self, is_kept: Flags) -> "Crossings":
        return Crossings(
            self.enter[is_kept], self.leave[is_kept], self.start_s[is_kept], self.end_s[is_kept]
        )

    def trespass_s(self, enters_s: Floats, leaves_s: Floats) -> Floats:
        """By how long each must move to miss its closure, which is under zero if it does."""
        return np.asarray(np.minimum(leaves_s - self.start_s, self.end_s - enters_s))

    def waits(self, times_s: Floats) -> Flags:
        """Whether each is after its closure in a run with these times, or nearest to being so."""
        return times_s[self.leave] - self.start_s >= self.end_s - times_s[self.enter]


def closed_spans(network: Network, closure: Closure) -> set[Span]:
    """From each stop of a closure to the next, in each direction that is closed."""
    way = network.way(network.place(closure.from_stop), network.place(closure.to_stop))
    forward = {span for _, span in way}
    backward = {Span(span.link, span.to_m, span.from_m) for span in forward}
    return {"forward": forward, "backward": backward}.get(closure.direction, forward | backward)


def crossings_of(
    network: Network, closures: Sequence[Closure], itinerary: Itinerary, train_length_m: float
) -> Iterator[Crossing]:
    """A train is out once it halts at the far stop, is in a station there, or has passed it."""
    paths, named_m = paths_of(network, itinerary)
    halts_m = named_m[[halts for _, halts in itinerary]]
    hops = [
        hop for path in paths for hop in zip(path.spans, path.places, path.places[1:], strict=False)
    ]
    for closure in closures:
        closed = closed_spans(network, closure)
        marked = [(span in closed, start, end) for span, start, end in hops]
        for is_closed, run in groupby(marked, itemgetter(0)):
            if not is_closed:
                continue
            (_, (_, enter_m), far), *further = run
            stop, end_m = further[-1][2] if further else far
            next_halt_m = float(halts_m[halts_m.searchsorted(end_m)])
            if next_halt_m > end_m and stop in network.station_named:
                leave_m = end_m - STANDING_M
            else:
                leave_m = min(end_m + train_length_m, next_halt_m)
            yield Crossing(closure, enter_m, round(leave_m, DECIMALS))
