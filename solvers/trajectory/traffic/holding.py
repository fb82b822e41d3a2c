"""A driver who must not pass or arrive early keeps to the highest speed that is late enough."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import CRAWL_SPEED, Leg

# So that the error of the cells cannot make it early.
_MARGIN_S = 5e-4
_HALVINGS = 30


def _slowed(leg: Leg, speeds: Floats, nodes: slice, least_s: float) -> Floats:
    """Under one speed over these nodes, so as to take this long up to their end."""

    def under(cap: float) -> Floats:
        wanted = speeds.copy()
        wanted[nodes] = np.minimum(wanted[nodes], cap)
        return leg.drivable(wanted)

    low, high = CRAWL_SPEED, float(speeds[nodes].max())
    for _ in range(_HALVINGS):
        is_late_enough = leg.elapsed_s(under(middle := (low + high) / 2))[nodes.stop] >= least_s
        low, high = (middle, high) if is_late_enough else (low, middle)
    return under(low)


def not_early(layout: Layout, wanted: Floats) -> Floats:
    """The wanted speeds, lowered as for a train that is alone and leaves as soon as it may."""
    nodes, earliest_s, _ = layout.windows
    if not np.isfinite(earliest_s).any():
        return wanted
    speeds = wanted.copy()
    for journey, first in zip(layout.instance.journeys, layout.journey_leg_starts, strict=False):
        now_s = journey.ready_s
        for at, call in enumerate(journey.halts[:-1], first):
            leg, (start, end), since = layout.legs[at], layout.leg_node_starts[at : at + 2], 0
            now_s, own = max(now_s + call.dwell_s, call.departure_s or 0.0), speeds[start:end]
            within = (nodes > start) & (nodes < end) & np.isfinite(earliest_s)
            for node, from_s in zip(nodes[within] - start, earliest_s[within], strict=True):
                if leg.elapsed_s(own)[node] < from_s - now_s:
                    own[:] = _slowed(leg, own, slice(since, node), from_s - now_s + _MARGIN_S)
                since = node
            now_s += leg.elapsed_s(own)[-1]
    return speeds
