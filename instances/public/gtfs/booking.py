"""Times that a train can keep, as near to the published ones as they can be."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.instances.public.gtfs.trips import Trip
from railopt.models.arrays import Floats
from railopt.models.errors import counted, first_few, warn_of

_MOST_LISTED = 5


def nearest_rising(wanted: Floats) -> Floats:
    """The values that never fall, and are nearest to these in all. Of equals, the highest.

    It pools adjacent violators at their median (Barlow and others, 1972).
    """
    pools: list[list[float]] = []
    for value in wanted.tolist():
        pool = [value]
        while pools and pools[-1][len(pools[-1]) // 2] > pool[len(pool) // 2]:
            pool = sorted(pools.pop() + pool)
        pools.append(pool)
    return np.array([pool[len(pool) // 2] for pool in pools for _ in pool])


def moves_s(slacks_s: Floats, first_s: float) -> Floats:
    """How far each call must move, so that no leg lacks time. The first moves by `first_s`.

    `slacks_s` is what each leg has to spare, and under zero where it lacks some. The last call
    moves only if the whole trip is too short, and the others as little as they can.
    """
    # A call is reached in time if this sum plus its move is no less than at the call before.
    spare_s = np.append(0.0, np.cumsum(slacks_s))
    last_s = max(spare_s[-1], first_s)
    between_s = np.clip(nearest_rising(spare_s[1:-1]), first_s, last_s)
    return np.concatenate([[first_s], between_s, [last_s]]) - spare_s


def _filled_in(times_s: Floats, least_s: Floats) -> Floats:
    """A stop with no time gets its share of the time between those that have one."""
    times_s = times_s.ravel()
    is_known = ~np.isnan(times_s)
    along_s = np.repeat(np.append(0.0, np.cumsum(least_s)), 2) + 1e-9 * np.arange(len(times_s))
    return np.interp(along_s, along_s[is_known], times_s[is_known]).round().reshape(-1, 2)


class Booked(NamedTuple):
    """A trip's arrival and departure at each halt, and how far each halt has moved."""

    times_s: Floats
    moves_s: Floats
    follows: str = ""
    turnround_s: float = 0.0


def _halts(trip: Trip) -> Floats:
    return trip.times_s[~np.array(trip.passes)]


def _earlier_trips(trips: Sequence[Trip]) -> dict[str, Trip]:
    """The trip that each one's unit works before it, where that ends where it starts."""
    last: dict[str, Trip] = {}
    found, overlapping = {}, []
    for trip in trips:
        before = last.get(trip.unit)
        if before and before.stations[-1] == trip.stations[0]:
            if before.times_s[-1, 0] <= trip.departure_s:
                found[trip.name] = before
            else:
                overlapping.append(trip.name)
        if trip.unit:
            last[trip.unit] = trip
    if overlapping:
        names = first_few(overlapping, _MOST_LISTED)
        doubt = f"a trip that leaves before its unit is in gets another: {names}"
        warn_of(doubt)
    return found


def _turnrounds_s(trips: Sequence[Trip], earlier: dict[str, Trip]) -> dict[str, float]:
    """A unit's turnround at a station is the shortest that the feed books there."""
    least_s = defaultdict[str, float](lambda: math.inf)
    for trip in trips:
        if trip.name in earlier:
            layover_s = trip.departure_s - float(earlier[trip.name].times_s[-1, 0])
            least_s[trip.stations[0]] = min(least_s[trip.stations[0]], layover_s)
    return least_s


def book(trips: Sequence[Trip], least_s: Sequence[Floats], dwell_s: float) -> list[Booked]:
    """Give each leg at least this time, and each stop this dwell. Trips are by departure."""
    earlier = _earlier_trips(trips)
    turnrounds_s = _turnrounds_s(trips, earlier)
    booked: dict[str, Booked] = {}
    short = defaultdict[str, float](float)
    for trip, flat_out_s in zip(trips, least_s, strict=True):
        times_s = _filled_in(_halts(trip), flat_out_s)
        times_s[1:-1, 0] = np.minimum(times_s[1:-1, 0], times_s[1:-1, 1] - dwell_s)
        slacks_s = np.floor(times_s[1:, 0] - times_s[:-1, 1] - flat_out_s)
        follows, turnround_s, held_s = "", 0.0, 0.0
        if trip.name in earlier:
            follows = earlier[trip.name].name
            layover_s = trip.departure_s - float(booked[follows].times_s[-1, 0])
            # A late unit turns round faster before it leaves late.
            turnround_s = min(turnrounds_s[trip.stations[0]], max(layover_s, 0.0))
            held_s = max(-layover_s, 0.0)
        moved_s = np.zeros(len(times_s))
        if held_s or slacks_s.min() < 0:
            moved_s = moves_s(slacks_s, held_s)
            halts = [
                name for name, passes in zip(trip.stations, trip.passes, strict=True) if not passes
            ]
            for leg in np.flatnonzero(slacks_s < 0).tolist():
                name = f"{halts[leg]} to {halts[leg + 1]}"
                short[name] = max(short[name], -slacks_s[leg])
        booked[trip.name] = Booked(times_s + moved_s[:, None], moved_s, follows, turnround_s)
    if short:
        worst = [f"{name} by {short[name]:g} s" for name in sorted(short, key=lambda n: -short[n])]
        cause = f"time is borrowed for {counted(len(short), 'leg')} that the train cannot make"
        warn_of(f"{cause}: {first_few(worst, _MOST_LISTED)}")
    return list(booked.values())
