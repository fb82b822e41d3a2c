"""A quick bound on the net energy of a large day whose calls may move.

No journey may get longer, so at any price on a second, its energy is at least the sum of its legs'
least priced energies, less the price of all its running time. The curves' cuts give those.
"""

import math
from functools import cache

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.deadlines import deadlines, longest_s
from railopt.models.trajectory.layout import Layout
from railopt.models.units import KWH
from railopt.solvers.trajectory.legs.curve import Curve, Curves

# The prices that are tried, in kWh a second. Every one gives a valid bound.
_PRICES = np.append(0.0, np.geomspace(1e-3, 10.0, 40))


def _least_priced(curve: Curve, most_s: float) -> Floats:
    """A bound at each price, by each cut alone and by each two neighbouring cuts."""
    cuts = [cut for cut in curve.tangents if cut.per_kwh > 0]
    lines = [(cut.per_second / cut.per_kwh, cut.least / cut.per_kwh) for cut in cuts]
    prices, leasts = np.array(sorted([(0.0, curve.floor_kwh), *lines])).T
    # A blend of two cuts is a cut, at the same blend of their prices.
    between = np.interp(_PRICES, prices, leasts, right=-np.inf)
    more = _PRICES[:, None] - prices
    alone = leasts + more * np.where(more > 0, curve.flat_out_s, most_s)
    return np.asarray(np.maximum(between, alone.max(axis=1)))


def least_net_energy(layout: Layout, curves: Curves) -> float:
    """A bound on the cost of every plan, where only energy has a price."""
    instance, rounding_s = layout.instance, layout.on_time_s
    least_priced = cache(_least_priced)
    total_kwh = 0.0
    for journey, legs in zip(instance.journeys, layout.legs_by_journey, strict=True):
        dwells_s = sum(instance.least_dwell_s(call) for call in journey.halts[1:-1])
        running_s = longest_s(instance, journey) - dwells_s + rounding_s
        if running_s == math.inf:
            return -math.inf
        windows_s = np.subtract(deadlines(instance, journey), instance.leaves_from_s(journey))
        mosts_s = np.minimum(windows_s + rounding_s, running_s).tolist()
        priced = sum(map(least_priced, map(curves.of, legs), mosts_s))
        total_kwh += float(np.max(priced - _PRICES * running_s))
        shortest_s = dwells_s + sum(curves.of(leg).flat_out_s for leg in legs)
        total_kwh += journey.train.auxiliary_power_w / KWH * shortest_s
    return instance.objective.per_kwh * total_kwh
