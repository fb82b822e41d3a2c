"""A train's way through the network, and the blocks that it holds along it."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.railway.blocks import blocks_of, junction_parts
from railopt.models.railway.line import Line
from railopt.models.railway.network import Network, Span
from railopt.models.railway.signalling import Signalling

# Positions are rounded to this many decimals, so that one place is always one number.
DECIMALS = 6
# A train that is this close to standing clear in a station has released the line behind it.
STANDING_M = 0.5

# Each stop on a train's way, and whether it calls there.
Itinerary = tuple[tuple[str, bool], ...]


class Stretch(NamedTuple):
    """A route's run along one link. The route's distance 0 would lie at `origin_m` on the link."""

    link: Line
    link_index: int
    origin_m: float
    direction: int
    from_m: float
    to_m: float

    def along(self, positions_m: Floats) -> Floats:
        """Positions on the link as distances along the route, cut to this stretch."""
        distances = np.round(self.direction * (positions_m - self.origin_m), DECIMALS) + 0.0
        return np.clip(distances, self.from_m, self.to_m)


class Path(NamedTuple):
    """A run in one direction, from a stand to a stand. Distances count from the journey's start.

    `places` has each stop on the way with its distance, and `spans` what lies between them.
    Its stretches are open at the two ends, since the tail stands behind the first stop.
    """

    stretches: tuple[Stretch, ...]
    places: list[tuple[str, float]]
    spans: list[Span]

    @property
    def ends_m(self) -> tuple[float, float]:
        return self.places[0][1], self.places[-1][1]


class BlockUse(NamedTuple):
    """A block is held from when the head moves on from `enter_m` until it does from `clear_m`.

    It ends at `leave_m`. `setting` tells a junction's ways apart.
    """

    block: int
    enter_m: float
    leave_m: float
    clear_m: float
    setting: frozenset[tuple[int, int]] = frozenset()


def _path(network: Network, places: list[tuple[str, float]], spans: list[Span]) -> Path:
    stretches: list[Stretch] = []
    for (_, at_m), before, span in zip(places, [None, *spans], spans, strict=False):
        if not before or (before.link, before.to_m) != (span.link, span.from_m):
            stretches[-1:] = [last._replace(to_m=at_m) for last in stretches[-1:]]
            link, origin_m = network.links[span.link], span.from_m - span.direction * at_m
            from_m = at_m if before else -math.inf
            stretches.append(Stretch(link, span.link, origin_m, span.direction, from_m, math.inf))
    return Path(tuple(stretches), places, spans)


def paths_of(network: Network, stops: Itinerary) -> tuple[list[Path], Floats]:
    """The runs between reversals, and the distance to each stop of the itinerary."""
    paths, places, spans = [], [(stops[0][0], 0.0)], list[Span]()
    distance, distances = 0.0, [0.0]
    for (start, halts), way in zip(
        stops, network.way_through([name for name, _ in stops]), strict=False
    ):
        if spans and way[0][1] == Span(spans[-1].link, spans[-1].to_m, spans[-1].from_m):
            require(halts, f"it turns back at {start!r} without stopping there")
            paths.append(_path(network, places, spans))
            places, spans = places[-1:], []
        for place, span in way:
            distance += span.length_m
            places.append((place, round(distance, DECIMALS)))
            spans.append(span)
        distances.append(places[-1][1])
    return [*paths, _path(network, places, spans)], np.array(distances)


def block_uses(
    network: Network,
    signalling: Signalling,
    paths: list[Path],
    train_length_m: float,
    rooms_m: Mapping[float, float],
) -> tuple[BlockUse, ...]:
    """In the order in which they are entered. What a train reverses in, it holds throughout.

    `rooms_m` has the length of its track in each station, by the distance to the stop.
    """
    if signalling.system == "none":
        return (BlockUse(0, 0.0, paths[-1].ends_m[1], paths[-1].ends_m[1]),)
    uses: list[BlockUse] = []
    for path in paths:
        start_m = path.ends_m[0]
        held = {use.block: at for at, use in enumerate(uses) if use.clear_m == start_m}
        for use in _uses_along(network, signalling, path, train_length_m, rooms_m):
            if use.enter_m == start_m and use.block in held:
                at = held[use.block]
                uses[at] = uses[at]._replace(leave_m=use.leave_m, clear_m=use.clear_m)
            else:
                uses.append(use)
    return tuple(uses)


def _uses_along(
    network: Network,
    signalling: Signalling,
    path: Path,
    train_length_m: float,
    rooms_m: Mapping[float, float],
) -> list[BlockUse]:
    blocks, (first_m, last_m) = blocks_of(network, signalling), path.ends_m
    extents: list[tuple[int, float, float]] = []
    for stretch in path.stretches:
        pieces = blocks.pieces[stretch.link_index][:: stretch.direction]
        ends = np.sort(stretch.along(np.array([piece[:2] for piece in pieces])), axis=1)
        for piece, (start, end) in zip(pieces, ends.tolist(), strict=True):
            block = piece.up if stretch.direction > 0 else piece.down
            if start < end:
                is_begun = extents and extents[-1][0] == block
                extents.append((block, extents.pop()[1] if is_begun else start, end))
    edges = sorted({end for _, _, end in extents})
    stations = [
        (at_m, start)
        for name, at_m in path.places
        if name in blocks.of_station and blocks.table[blocks.of_station[name]].tracks > 1
        for block, start, end in extents
        if block == blocks.of_station[name] and start <= at_m <= end
    ]
    refuges = [(at_m, start) for at_m, start in stations if train_length_m <= rooms_m[at_m]]
    # A train that is too long for its track holds the line behind until its tail is on the track.
    track_starts_m = {
        start: max(start, at_m - rooms_m[at_m])
        for at_m, start in stations
        if train_length_m > rooms_m[at_m]
    }

    def cleared_m(leave_m: float) -> float:
        out_m = track_starts_m.get(leave_m, leave_m)
        clear_m = round(out_m + train_length_m + signalling.overlap_m, DECIMALS)
        if signalling.system == "moving-block" and clear_m < edges[-1]:
            clear_m = edges[bisect_left(edges, clear_m - 1e-3)]
        for stop_m, start_m in refuges:
            if leave_m <= start_m:
                return min(clear_m, round(stop_m - STANDING_M, DECIMALS))
        return clear_m

    uses = [BlockUse(block, start, end, cleared_m(end)) for block, start, end in extents]
    names, junctions = (
        [None, *(name for name, _ in path.places), None],
        {j.name: j for j in network.junctions},
    )
    for at, (name, at_m) in enumerate(path.places):
        if junction := junctions.get(name):
            sides = [(span.link, -span.direction) for span in path.spans[max(at - 1, 0) : at]]
            sides += [(span.link, span.direction) for span in path.spans[at : at + 1]]
            leave_m, setting = at_m + junction.length_m, frozenset(sides)
            uses += [
                BlockUse(blocks.of_junction[part], at_m, leave_m, cleared_m(leave_m), setting)
                for part in junction_parts(junction, names[at], names[at + 2])
            ]
    held = (
        use._replace(enter_m=max(use.enter_m, first_m), clear_m=min(use.clear_m, last_m))
        for use in uses
        if (use.leave_m + train_length_m > first_m or use.enter_m == first_m)
        and use.enter_m < last_m
    )
    return sorted(held, key=lambda use: use.enter_m)
