"""A feed's trips on a map. Stops are matched by their coordinates."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from railopt.instances.public.gtfs.trips import Trip, require_times
from railopt.instances.public.osm.corridor import Corridor
from railopt.instances.public.osm.places import Place
from railopt.instances.public.osm.railway import Railway
from railopt.instances.public.osm.reading import Map
from railopt.instances.public.osm.ways import NoWay
from railopt.instances.public.runs import runs_of
from railopt.models.errors import counted, first_few, require, warn_of
from railopt.models.railway import Call, Line
from railopt.models.railway.network import Network

_MOST_NAMED = 3


class OnAMap:
    """`trips` are those that run on it, each cut to its longest part that does."""

    def __init__(self, track: Map, trips: Sequence[Trip], top_ms: float | None) -> None:
        self._map = track
        self._top_ms = top_ms
        self._corridors: dict[frozenset[Place], Corridor | None] = {}
        degrees = {
            station: own
            for trip in trips
            for station, own in zip(trip.stations, trip.degrees, strict=True)
        }
        self._places = {name: track.places.at(name, own) for name, own in degrees.items()}
        self._names: dict[Place, str] = {}
        for name, _ in Counter(name for trip in trips for name in trip.stations).most_common():
            if place := self._places[name]:
                self._names.setdefault(place, name)
        cut = [self._cut(trip) for trip in trips]
        self.trips = sorted(filter(None, cut), key=lambda trip: trip.departure_s)
        require(
            bool(self.trips), f"no trip of that day has two stops in a row on {track.file.name}"
        )
        require_times(self.trips)
        _warn_of_cuts(trips, cut)

    def _corridor(self, start: str, end: str) -> Corridor | None:
        one, other = self._places[start], self._places[end]
        if one is None or other is None or one == other:
            return None
        key = frozenset((one, other))
        if key not in self._corridors:
            self._corridors[key] = None
            with suppress(NoWay):
                self._corridors[key] = Corridor(self._map.graph, [one, other], self._top_ms)
        return self._corridors[key]

    def _cut(self, trip: Trip) -> Trip | None:
        """It must start and end at a call with a time."""
        can_end = ~np.isnan(trip.times_s).any(axis=1) & ~np.array(trip.passes)
        hops = [self._corridor(*hop) for hop in pairwise(trip.stations)]
        parts = []
        for first, last, is_on_map in runs_of(map(bool, hops)):
            ends = first + np.flatnonzero(can_end[first : last + 1])
            if is_on_map and len(ends) > 1:
                length_m = sum(hop.length_m for hop in hops[ends[0] : ends[-1]] if hop)
                parts.append((length_m, int(ends[0]), int(ends[-1])))
        if not parts:
            return None
        part = trip.part(*max(parts)[1:])
        places = filter(None, map(self._places.get, part.stations))
        return part._replace(stations=tuple(map(self._names.__getitem__, places)))

    def railway(self) -> tuple[Line | Network, list[tuple[Call, ...]], list[str]]:
        """The railway, each trip's calls on it, and what had to be assumed."""
        uses = Counter(
            self._corridor(*hop) for trip in self.trips for hop in pairwise(trip.stations)
        )
        corridors = [corridor for corridor, _ in uses.most_common() if corridor]
        railway = Railway(self._map.places, self._names)
        for corridor in corridors:
            railway.add(corridor)
        line, assumed = railway.built(self._map.wishes(corridors, runs_both_ways=True))
        place_of = {name: place for place, name in self._names.items()}
        calls = [
            (
                Call(trip.stations[0]),
                *(
                    Call(end, via=railway.via(place_of[start], place_of[end]), passes=passes)
                    for (start, end), passes in zip(
                        pairwise(trip.stations), trip.passes[1:], strict=True
                    )
                ),
            )
            for trip in self.trips
        ]
        return line, calls, assumed


def _warn_of_cuts(trips: Sequence[Trip], cut: Sequence[Trip | None]) -> None:
    pairs = list(zip(trips, cut, strict=True))
    shorter = [trip.name for trip, own in pairs if own and len(own.stations) < len(trip.stations)]
    if shorter:
        names = first_few(shorter, _MOST_NAMED)
        doubt = (
            f"the map has only a part of {counted(len(shorter), 'trip')}, so they are cut to that"
        )
        warn_of(f"{doubt}: {names}")
    if outside := sum(own is None for own in cut):
        doubt = (
            f"the map has no two stops in a row of {counted(outside, 'trip')}, which are left out"
        )
        warn_of(doubt)
