"""The railway as the judge finds it: the ways between its stops, and its blocks."""

import heapq
import math
import unicodedata
from collections import defaultdict
from itertools import count, pairwise
from typing import NamedTuple

from railopt.models.errors import InputError
from railopt.models.railway.line import Line
from railopt.models.railway.network import Network
from railopt.models.railway.signalling import Signalling


class Block(NamedTuple):
    """`key` tells apart those of one name: the two tracks of a line, or a junction's parts."""

    name: str
    key: tuple[object, ...] = ()
    tracks: int = 1
    point_time_s: float = 0.0


class Hop(NamedTuple):
    """From one stop to the next, along a link."""

    link: int
    start: str
    end: str
    from_m: float
    to_m: float

    @property
    def direction(self) -> int:
        return 1 if self.to_m > self.from_m else -1


class Piece(NamedTuple):
    """Part of a link, with its block for each direction."""

    from_m: float
    to_m: float
    blocks: dict[int, Block]


def _plain(name: str) -> str:
    return unicodedata.normalize("NFD", name.casefold())


class Survey:
    def __init__(self, railway: Line | Network, signalling: Signalling) -> None:
        self.signalling = signalling
        self.links = (railway,) if isinstance(railway, Line) else railway.links
        self.stations = {each.name: each for each in getattr(railway, "stations", ())}
        self.junctions = {each.name: each for each in getattr(railway, "junctions", ())}
        self._hops: dict[str, list[Hop]] = defaultdict(list)
        for index, link in enumerate(self.links):
            for pair in pairwise(link.stops):
                for a, b in (pair, pair[::-1]):
                    self._hops[a.name].append(
                        Hop(index, a.name, b.name, a.position_m, b.position_m)
                    )
        self.pieces = [self._pieces(index) for index in range(len(self.links))]

    def stop_name(self, stop: str | int) -> str:
        """A name in any letter case, or on a single line an index."""
        if isinstance(stop, str):
            alike = [name for name in self._hops if _plain(name) == _plain(stop)]
            if stop in alike or len(alike) == 1:
                return stop if stop in alike else alike[0]
        return self.links[0].stops[int(stop)].name if len(self.links) == 1 else str(stop)

    def way_through(self, stops: list[str]) -> list[list[Hop]]:
        """Round a ring it is the shorter of the two ways that run through none of these stops."""
        ring, rounds = self.links[0].stops, []
        is_ring = len(self.links) == 1 and len(ring) > 2 and ring[0].name == ring[-1].name
        for direction in (1, -1) if is_ring else ():
            onward = {
                hop.start: hop
                for own in self._hops.values()
                for hop in own
                if hop.direction == direction
            }
            parts = [[onward[start]] for start in stops[:-1]]
            for part in parts:
                while part[-1].end not in stops:
                    part.append(onward[part[-1].end])
            if [part[-1].end for part in parts] == stops[1:]:
                rounds.append(
                    (
                        round(sum(abs(h.to_m - h.from_m) for p in parts for h in p), 3),
                        -direction,
                        parts,
                    )
                )
        return min(rounds)[2] if rounds else [self.shortest_way(a, b) for a, b in pairwise(stops)]

    def shortest_way(self, start: str, end: str) -> list[Hop]:
        """Of equal ways, that through the stops which come first in the alphabet."""
        ties, seen = count(), set[str]()
        queue: list[tuple[float, str, str, int, list[Hop]]] = [(0.0, start, "", next(ties), [])]
        while queue:
            length_m, here, _, _, way = heapq.heappop(queue)
            if here == end:
                return way
            if here not in seen:
                seen.add(here)
                for hop in self._hops[here]:
                    further_m = length_m + abs(hop.to_m - hop.from_m)
                    heapq.heappush(queue, (further_m, hop.end, here, next(ties), [*way, hop]))
        raise InputError(f"no link connects {start!r} to {end!r}")

    def _pieces(self, index: int) -> list[Piece]:
        link, rules = self.links[index], self.signalling
        cuts, stations = {0.0, link.length_m, *link.block_boundaries_m}, {}
        for stop in link.stops:
            links = {hop.link for hop in self._hops[stop.name]}
            if len(links) > 1 or stop.name in self.junctions:
                cuts.add(stop.position_m)
        for stop in link.stops:
            if station := self.stations.get(stop.name):
                start = max(stop.position_m - station.length_m, 0.0)
                end = min(stop.position_m + station.length_m, link.length_m)
                cuts = {at for at in cuts if not start < at < end} | {start, end}
                tracks = station.tracks if isinstance(station.tracks, int) else len(station.tracks)
                stations[start] = Block(f"station {stop.name}", (), tracks)

        pieces: list[Piece] = []
        of_link = f" of {link.name}" if len(self.links) > 1 else ""
        for start, end in pairwise(sorted(cuts)):
            if start in stations:
                pieces.append(Piece(start, end, dict.fromkeys((1, -1), stations[start])))
                continue
            parts = 2 if rules.system == "in-cab" else 1
            if rules.system == "moving-block":
                parts = math.ceil((end - start) / rules.section_m - 1e-9)
            for part in range(parts):
                name = f"block {len(pieces)}{of_link}"
                blocks = {way: Block(name, (way * link.double_track,)) for way in (1, -1)}
                ends = (start + (end - start) * at / parts for at in (part, part + 1))
                pieces.append(Piece(next(ends), next(ends), blocks))
        return pieces

    def junction_blocks(self, name: str, before: Hop | None, after: Hop | None) -> list[Block]:
        """What a train holds of a junction that it comes to and leaves by these hops."""
        junction, parts = self.junctions[name], list[tuple[str, ...]]()
        if not junction.diamond:
            parts.append(("whole",))
        else:
            parts += [("from", before.start)] if before else []
            parts += [("to", after.end)] if after else []
            if ("to", junction.diamond[0]) in parts or ("from", junction.diamond[1]) in parts:
                parts.append(("diamond",))
        return [Block(f"junction {name}", part, 1, junction.point_time_s) for part in parts]
