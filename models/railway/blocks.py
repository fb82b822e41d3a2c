"""The pieces of a network that trains take turns on: blocks, station tracks and junctions."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.errors import require
from railopt.models.railway.line import Line
from railopt.models.railway.network import Junction, Network
from railopt.models.railway.signalling import Signalling

MAX_BLOCKS = 1_000_000
# A junction's name, and either all of it, its diamond, or its track from or to a stop.
JunctionPart = tuple[str, str, str | None]


class Block(NamedTuple):
    """It holds as many trains at once as it has `tracks`."""

    name: str
    tracks: int = 1
    point_time_s: float = 0.0


class Piece(NamedTuple):
    """Part of a link, with its block for trains that run up the link and for those running down."""

    start_m: float
    end_m: float
    up: int
    down: int


class Blocks(NamedTuple):
    """`of_station` gives each station's block, and `of_junction` that of each `JunctionPart`.

    `of_track` has one for each listed track, by its station and its name. A train holds that in
    place of the station's once it is known which track it takes.
    """

    table: list[Block]
    pieces: list[list[Piece]]
    of_station: dict[str, int]
    of_junction: dict[JunctionPart, int]
    of_track: dict[tuple[str, str], int]


def junction_parts(junction: Junction, before: str | None, after: str | None) -> list[JunctionPart]:
    """What a train holds of a junction, between these two stops. None is its journey's end."""
    if not junction.diamond:
        return [(junction.name, "whole", None)]
    parts = [(junction.name, "from", before), (junction.name, "to", after)]
    crosses = after == junction.diamond[0] or before == junction.diamond[1]
    return [part for part in parts if part[2]] + [(junction.name, "diamond", None)] * crosses


def _edges(network: Network, link: Line, zones: dict[tuple[float, float], str]) -> list[float]:
    junctions = {junction.name for junction in network.junctions}
    joints = [
        stop.position_m
        for stop in link.stops
        if stop.name in junctions or len({s.link for _, s in network.neighbours[stop.name]}) > 1
    ]
    edges = {*link.block_edges_m, *joints}
    edges = {at for at in edges if not any(start < at < end for start, end in zones)}
    return sorted(edges | {end for zone in zones for end in zone})


@lru_cache(maxsize=64)
def blocks_of(network: Network, signalling: Signalling) -> Blocks:
    table: list[Block] = []
    of_station: dict[str, int] = {}
    stations = network.station_named

    def added(block: Block) -> int:
        table.append(block)
        require(len(table) <= MAX_BLOCKS, f"the railway has more than {MAX_BLOCKS:,} blocks")
        return len(table) - 1

    def pieces_of(link: Line) -> list[Piece]:
        zones = {
            (max(at - reach, 0.0), min(at + reach, link.length_m)): stop.name
            for stop in link.stops
            if stop.name in stations
            for at, reach in [(stop.position_m, stations[stop.name].length_m)]
        }
        pieces, of_link = [], f" of {link.name}" if len(network.links) > 1 else ""
        for ends in pairwise(_edges(network, link, zones)):
            if name := zones.get(ends):
                if name not in of_station:
                    of_station[name] = added(Block(f"station {name}", stations[name].track_count))
                pieces.append(Piece(*ends, of_station[name], of_station[name]))
                continue
            cuts = np.linspace(*ends, signalling.parts_of(ends[1] - ends[0]) + 1).tolist()
            for start, end in pairwise(cuts):
                block = Block(f"block {len(pieces)}{of_link}")
                up = added(block)
                pieces.append(Piece(start, end, up, added(block) if link.double_track else up))
        return pieces

    pieces = [pieces_of(link) for link in network.links]
    of_junction = {
        part: added(Block(f"junction {junction.name}", point_time_s=junction.point_time_s))
        for junction in network.junctions
        for part in dict.fromkeys(
            part
            for stop, _ in network.neighbours[junction.name]
            for part in junction_parts(junction, stop, stop)
        )
    }
    of_track = {
        (station.name, track.name): added(Block(f"station {station.name}"))
        for station in network.stations
        for track in station.listed
    }
    return Blocks(table, pieces, of_station, of_junction, of_track)
