"""One level railway for all the trips. Those that run between the same stations share its track.

A *hop* is a trip's run from one of its stations to the next. A *track* joins two stations with no
other between them. A hop either gets a track of its own, or runs over those that are there.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from railopt.instances.public.gtfs.distances import Length, Source
from railopt.instances.public.gtfs.trips import Trip
from railopt.models.errors import counted, warn_of
from railopt.models.railway import Line, Stop
from railopt.models.railway.network import Network

# Two lengths are those of one track within this share or these metres, by how they were measured.
_SAME_TRACK = {Source.STATED: (0.05, 40.0), Source.SHAPE: (0.2, 150.0)}
# A hop of unknown length runs through other stations if that is within this multiple of the
# straight line, or within the second where some trip calls at those stations on its way.
_DETOUR, _WINDING = 1.2, 5.0
# A stated length that changes by less than this share has only been rounded.
_WORTH_SAYING = 0.005
_SHORTEST_M = 4

# A trip's first station and its next, and the length between them in whole metres.
HopKey = tuple[str, str, int]


@dataclass
class _Hop:
    start: str
    end: str
    length: Length
    quickest_s: float = np.inf
    # The stations at which some other trip calls between the two.
    skipped: tuple[str, ...] = ()


@dataclass(eq=False)
class _Track:
    ends: tuple[str, str]
    source: Source
    found_m: list[float] = field(default_factory=list)

    @property
    def length_m(self) -> int:
        return max(round(median(self.found_m)), _SHORTEST_M)

    def beyond(self, station: str) -> str:
        return self.ends[0] if station == self.ends[1] else self.ends[1]


def key_of(start: str, end: str, length: Length) -> HopKey:
    return start, end, round(length.metres)


def _hops(patterns: Sequence[Trip], lengths: Sequence[Sequence[Length]]) -> dict[HopKey, _Hop]:
    hops: dict[HopKey, _Hop] = {}
    for trip, by_hop in zip(patterns, lengths, strict=True):
        booked_s = trip.times_s[1:, 0] - trip.times_s[:-1, 1]
        for (start, end), length, time_s in zip(
            pairwise(trip.stations), by_hop, booked_s, strict=True
        ):
            hop = hops.setdefault(key_of(start, end, length), _Hop(start, end, length))
            hop.length = min(hop.length, length, key=lambda known: known.source)
            hop.quickest_s = min(hop.quickest_s, time_s)
    calling = defaultdict[str, list[tuple[str, ...]]](list)
    for stations in dict.fromkeys(trip.stations for trip in patterns):
        for station in set(stations):
            calling[station].append(stations)
    for hop in hops.values():
        between = (_between(stations, hop.start, hop.end) for stations in calling[hop.start])
        hop.skipped = max(between, key=len)
    return hops


def _between(stations: tuple[str, ...], start: str, end: str) -> tuple[str, ...]:
    """The fewest stations at which this pattern calls between the two, from the start's side."""
    starts, ends = ([at for at, name in enumerate(stations) if name == x] for x in (start, end))
    if not ends:
        return ()
    first, last = min(((a, b) for a in starts for b in ends), key=lambda ab: abs(ab[0] - ab[1]))
    return stations[first + 1 : last] if first < last else stations[last + 1 : first][::-1]


class _Tracks:
    """The tracks so far, by the stations at their ends."""

    def __init__(self) -> None:
        self.all: list[_Track] = []
        self.at = defaultdict[str, list[_Track]](list)

    def add(self, start: str, end: str, length: Length) -> _Track:
        track = _Track((start, end), length.source, [length.metres])
        self.all.append(track)
        self.at[start].append(track)
        self.at[end].append(track)
        return track

    def shortest(self, start: str, end: str, without: _Track | None = None) -> list[_Track]:
        """The shortest way, or no tracks at all if there is none."""
        came_by: dict[str, _Track | None] = {}
        queue: list[tuple[float, int, str, _Track | None]] = [(0.0, 0, start, None)]
        count = 0
        while queue and end not in came_by:
            distance_m, _, station, track = heapq.heappop(queue)
            if station in came_by:
                continue
            came_by[station] = track
            for onward in self.at[station]:
                count += 1
                if onward is not without:
                    entry = distance_m + onward.length_m, count, onward.beyond(station), onward
                    heapq.heappush(queue, entry)
        way: list[_Track] = []
        while track := came_by.get(end):
            way.insert(0, track)
            end = track.beyond(end)
        return way

    def _ways_for(self, hop: _Hop) -> Iterator[tuple[list[_Track], float]]:
        """The ways that it might take, each with the detour that is believed of it."""
        for track in self.at[hop.start]:
            if track.beyond(hop.start) == hop.end:
                yield [track], np.inf
        if hop.skipped:
            parts = [self.shortest(*pair) for pair in pairwise([hop.start, *hop.skipped, hop.end])]
            way = [track for part in parts for track in part]
            if all(parts) and len(set(way)) == len(way):
                yield way, _WINDING
        if way := self.shortest(hop.start, hop.end):
            yield way, _WINDING if hop.skipped else _DETOUR

    def way_for(self, hop: _Hop, limit_ms: float) -> list[_Track]:
        """The tracks that a hop runs over. If none fit its length, it gets one of its own."""
        metres, source = hop.length
        for way, most_detour in self._ways_for(hop):
            way_m = sum(track.length_m for track in way)
            if source == Source.STRAIGHT:
                is_near = way_m <= _DETOUR * metres or len(way) == 1
                is_in_reach = way_m <= min(most_detour * metres, limit_ms * hop.quickest_s)
                if is_near or is_in_reach:
                    return way
                continue
            # A length that was only guessed is no reason to doubt one that was measured.
            least_trusted = min(max(source, *(track.source for track in way)), Source.SHAPE)
            share, least_m = _SAME_TRACK[least_trusted]
            if abs(way_m - metres) <= max(share * metres, least_m):
                if len(way) == 1 and way[0].source == source:
                    way[0].found_m.append(metres)
                return way
        return [self.add(hop.start, hop.end, hop.length)]


class Railway(NamedTuple):
    """The railway, and for each hop the stations that it comes to, the last being its end.

    A hop in `detours` does not take the shortest way, so its call must name those stations.
    """

    network: Line | Network
    ways: dict[HopKey, tuple[str, ...]]
    detours: set[HopKey]
    assumed: list[str]


def _chains(lengths_m: dict[tuple[str, str], float]) -> list[list[str]]:
    """The stations from each end or fork to the next. What is then left over is rings."""
    left = defaultdict[str, list[str]](list)
    for one, other in lengths_m:
        left[one].append(other)
        left[other].append(one)
    is_plain = {station: len(neighbours) == 2 for station, neighbours in left.items()}
    chains = []
    for start in sorted(left, key=is_plain.__getitem__):
        while left[start]:
            chain = [start]
            while left[chain[-1]] and (len(chain) == 1 or is_plain[chain[-1]]):
                chain.append(left[chain[-1]].pop(0))
                left[chain[-1]].remove(chain[-2])
            chains.append(chain)
    return chains


def _network(
    name: str, lengths_m: dict[tuple[str, str], float], limit_ms: float, has_detours: bool
) -> Line | Network:
    chains = _chains(lengths_m)
    if has_detours or len(chains) > 1:
        # Trains keep going round a line that is a ring, whichever way they are sent.
        halves = ([chain] if chain[0] != chain[-1] else [chain[:2], chain[1:]] for chain in chains)
        chains = [half for both in halves for half in both]
    either_way_m = lengths_m | {(end, start): metres for (start, end), metres in lengths_m.items()}
    links = []
    for number, chain in enumerate(chains, 1):
        positions_m = list(accumulate((either_way_m[hop] for hop in pairwise(chain)), initial=0.0))
        stops = tuple(map(Stop, chain, positions_m))
        label = f"{chain[0]} to {chain[-1]} ({number})" if len(chains) > 1 else name
        links.append(
            Line(label, positions_m[-1], ((0.0, limit_ms),), stops=stops, double_track=True)
        )
    return Network(tuple(links)) if len(links) > 1 else links[0]


def _midpoints(tracks: _Tracks) -> dict[_Track, str]:
    """A named place on each track that is not the shortest way, so that a call can lead over it."""
    found = {}
    for number, track in enumerate(tracks.all, 1):
        other_way = tracks.shortest(*track.ends, without=track)
        if other_way and sum(other.length_m for other in other_way) <= track.length_m:
            found[track] = f"between {track.ends[0]} and {track.ends[1]} ({number})"
    return found


def _doubts(hops: dict[HopKey, _Hop], ways: dict[HopKey, list[_Track]]) -> list[str]:
    """Warn of lengths that were guessed or changed. Returns what was assumed."""
    changes = []
    for key, hop in hops.items():
        way_m = sum(track.length_m for track in ways[key])
        change_m = abs(way_m - hop.length.metres)
        if hop.length.source == Source.STATED and change_m > max(_WORTH_SAYING * way_m, 1.0):
            changes.append((change_m, f"{hop.start} to {hop.end}, {key[2]:,} m, gets {way_m:,} m"))
    if changes:
        cause = f"{counted(len(changes), 'stated distance')} had to fit a track that trips share"
        warn_of(f"{cause}; at most, {max(changes)[1]}")
    tracks = {track for way in ways.values() for track in way}
    guessed = sum(track.source == Source.STRAIGHT for track in tracks)
    if not guessed:
        return []
    doubt = "with no distances and no shape that fits, stops are joined by straight lines"
    warn_of(doubt)
    return [
        f"{guessed:,} of the {counted(len(tracks), 'track')} between stations are straight lines"
    ]


def railway_of(
    name: str, patterns: Sequence[Trip], lengths: Sequence[Sequence[Length]], limit_ms: float
) -> Railway:
    """The railway for these trips, whose hops have these lengths."""
    hops, tracks = _hops(patterns, lengths), _Tracks()

    def turn_of(key: HopKey) -> tuple[int, Source, float]:
        """Hops that skip stations come last, so that they find the stopping trains' tracks."""
        return len(hops[key].skipped), hops[key].length.source, hops[key].length.metres

    ways = {key: tracks.way_for(hops[key], limit_ms) for key in sorted(hops, key=turn_of)}
    midpoints = _midpoints(tracks)
    lengths_m: dict[tuple[str, str], float] = {}
    # In the order of the day's first trip, so that the line runs its way.
    for key, hop in hops.items():
        for start, track in zip(_passed(hop.start, ways[key], {}), ways[key], strict=False):
            places = _passed(start, [track], midpoints)
            for pair in pairwise(places):
                if pair[::-1] not in lengths_m:
                    lengths_m[pair] = track.length_m / (len(places) - 1)
    stations = {key: _passed(key[0], way, midpoints)[1:] for key, way in ways.items()}
    network = _network(name, lengths_m, limit_ms, bool(midpoints))
    whole = network if isinstance(network, Network) else Network((network,))
    detours = {
        key for key in hops if tuple(place for place, _ in whole.way(*key[:2])) != stations[key]
    }
    return Railway(network, stations, detours, _doubts(hops, ways))


def _passed(start: str, way: Sequence[_Track], midpoints: dict[_Track, str]) -> tuple[str, ...]:
    """Every place on a way, from its start."""
    places = [start]
    for track in way:
        end = track.beyond(places[-1])
        places += [midpoints[track], end] if track in midpoints else [end]
    return tuple(places)
