"""A railway as links that meet at stops of the same name, with its stations and junctions."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from railopt.models.errors import (
    InputError,
    require,
    require_not_negative,
    require_positive,
    require_unique,
    spelt_as,
    suggestion,
)
from railopt.models.frozen import freeze
from railopt.models.railway.line import Line
from railopt.models.wrong_types import names_wrong_fields


@names_wrong_fields
@dataclass(frozen=True)
class Track:
    """One track of a station.

    Args:
        name: As a plan names it.
        length_m: How far it reaches to either side of the stop, in metres.
        speed_ms: Its limit while any of a train is on it, in m/s. That of the line by default.
        platform: Whether a train may call on it. True by default.
    """

    name: str
    length_m: float
    speed_ms: float | None = None
    platform: bool = True

    def __post_init__(self) -> None:
        where = f"track {self.name!r}"
        require(bool(self.name), "tracks: each needs a name")
        require(1 <= self.length_m < 1e5, f"{where}: its length must be from 1 m to 100 km")
        require_positive(f"{where}: its speed", self.speed_ms)


@names_wrong_fields
@dataclass(frozen=True)
class Station:
    """A stop with tracks that trains may pass each other on.

    Args:
        name: That of its stop.
        tracks: How many it has, if they are alike. Else a list of them.
        length_m: How far each track reaches to either side of the stop, in metres. With a list
            it is that of the longest by default.
    """

    name: str
    tracks: int | tuple[Track, ...]
    length_m: float = 0.0

    def __post_init__(self) -> None:
        freeze(self)
        where = f"station {self.name!r}"
        require(1 <= self.track_count <= 100, f"{where}: tracks must be from 1 to 100")
        require_unique(f"{where}: tracks", (track.name for track in self.listed))
        lengths_m = [track.length_m for track in self.listed]
        object.__setattr__(self, "length_m", max([self.length_m, *lengths_m]))
        require(1 <= self.length_m < 1e5, f"{where}: its length must be from 1 m to 100 km")

    @property
    def listed(self) -> tuple[Track, ...]:
        """Its tracks if they are listed, and none if they are alike."""
        return self.tracks if isinstance(self.tracks, tuple) else ()

    @property
    def track_count(self) -> int:
        return len(self.tracks) if isinstance(self.tracks, tuple) else self.tracks


@names_wrong_fields
@dataclass(frozen=True)
class Junction:
    """A flat junction. It takes one train at a time.

    Args:
        name: That of its stop.
        point_time_s: To set another way, in seconds. 4 by default.
        length_m: How far past the stop it reaches, in metres. 0 by default.
        diamond: For a double junction, two of the stops next to it. Trains going to the first cross
            those coming from the second, and all other opposing trains pass. None by default.
    """

    name: str
    point_time_s: float = 4.0
    length_m: float = 0.0
    diamond: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        freeze(self)
        require(
            len(self.diamond) == len({*self.diamond}) in (0, 2),
            f"junction {self.name!r}: its diamond must name two different stops",
        )
        where = f"junction {self.name!r}: its point time and length"
        require_not_negative(where, self.point_time_s, self.length_m)


class Span(NamedTuple):
    """Part of a link, run from one of its positions to another."""

    link: int
    from_m: float
    to_m: float

    @property
    def length_m(self) -> float:
        return abs(self.to_m - self.from_m)

    @property
    def direction(self) -> int:
        return 1 if self.to_m > self.from_m else -1


@names_wrong_fields
@dataclass(frozen=True)
class Network:
    """Lines that can be run either way, and join where they share a stop.

    Args:
        links: The lines.
        stations: None by default.
        junctions: None by default.
    """

    links: tuple[Line, ...]
    stations: tuple[Station, ...] = ()
    junctions: tuple[Junction, ...] = ()

    def __post_init__(self) -> None:
        freeze(self)
        require(bool(self.links), "links: there must be at least one")
        require_unique("links", (link.name for link in self.links))
        marked = [place.name for place in self.stations] + [place.name for place in self.junctions]
        require_unique("stations and junctions", marked)
        for name in marked:
            if name not in self.neighbours:
                hint = suggestion(name, self.neighbours)
                raise InputError(f"stations and junctions: there is no stop {name!r}; {hint}")
        for link in self.links:
            self._require_room_for_stations(link)
        for junction in self.junctions:
            self._require_double_track(junction)

    def _require_double_track(self, junction: Junction) -> None:
        where, beside = f"junction {junction.name!r}", dict(self.neighbours[junction.name])
        for stop in junction.diamond:
            hint = suggestion(stop, beside)
            require(stop in beside, f"{where}: its diamond names {stop!r}, not next to it; {hint}")
        for link in (self.links[span.link] for span in beside.values() if junction.diamond):
            require(link.double_track, f"{where}: a diamond needs double track on {link.name!r}")

    def _require_room_for_stations(self, link: Line) -> None:
        reach = {station.name: station.length_m for station in self.stations}
        for stop, after in pairwise(link.stops):
            needed = reach.get(stop.name, 0.0) + reach.get(after.name, 0.0)
            require(
                needed < after.position_m - stop.position_m,
                f"stations: the tracks between {stop.name!r} and {after.name!r} take {needed:g} m, "
                "which leaves no line between them",
            )

    @cached_property
    def station_named(self) -> dict[str, Station]:
        return {station.name: station for station in self.stations}

    @cached_property
    def neighbours(self) -> dict[str, list[tuple[str, Span]]]:
        """For each stop, the next stops along every link, and the way there."""
        found: dict[str, list[tuple[str, Span]]] = {}
        for index, link in enumerate(self.links):
            for pair in pairwise(link.stops):
                for near, far in (pair, pair[::-1]):
                    span = Span(index, float(near.position_m), float(far.position_m))
                    found.setdefault(near.name, []).append((far.name, span))
        return found

    def place(self, stop: str | int) -> str:
        """A stop's name. On a network of one link, its index from 0 will do too."""
        if len(self.links) == 1:
            return self.links[0].stops[self.links[0].stop_index(stop)].name
        stop = spelt_as(str(stop), self.neighbours)
        hint = "" if stop in self.neighbours else suggestion(stop, self.neighbours)
        require(not hint, f"the network has no stop {stop!r}; {hint}")
        return stop

    def way_through(self, stops: Sequence[str]) -> list[list[tuple[str, Span]]]:
        """From each stop to the next. A train keeps going round a ring, if it misses no stop so."""
        pairs, ways = list(pairwise(stops)), []
        for direction in (1, -1) if len(self.links) == 1 and self.links[0].is_ring else ():
            way = [self._round(start, end, direction) for start, end in pairs]
            ways += [way] * all(name not in stops for part in way for name, _ in part[:-1])
        if not ways:
            return [self.way(start, end) for start, end in pairs]
        return min(ways, key=lambda way: round(sum(s.length_m for p in way for _, s in p), 3))

    def _round(self, start: str, end: str, direction: int) -> list[tuple[str, Span]]:
        way: list[tuple[str, Span]] = []
        while not way or start != end:
            way.append(
                next(each for each in self.neighbours[start] if each[1].direction == direction)
            )
            start = way[-1][0]
        return way

    def way(self, start: str, end: str) -> list[tuple[str, Span]]:
        """The shortest way, as each stop that it comes to and the span that leads there."""
        require(start != end, f"it runs from {end!r} to the same stop")
        reached: dict[str, tuple[str, Span]] = {}
        queue = [(span.length_m, far, start, span) for far, span in self.neighbours[start]]
        heapq.heapify(queue)
        while queue and end not in reached:
            distance, here, before, span = heapq.heappop(queue)
            if here != start and here not in reached:
                reached[here] = (before, span)
                for far, onward in self.neighbours[here]:
                    heapq.heappush(queue, (distance + onward.length_m, far, here, onward))
        if end not in reached:
            raise InputError(f"no link connects {start!r} to {end!r}")
        way = []
        while end != start:
            way.append((end, reached[end][1]))
            end = reached[end][0]
        return way[::-1]
