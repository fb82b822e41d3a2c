"""The listed tracks that a train can take in each station on its way, and what each one means."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.railway.blocks import blocks_of
from railopt.models.railway.network import Network, Station, Track
from railopt.models.railway.path import DECIMALS, BlockUse, Path, block_uses
from railopt.models.railway.signalling import Signalling

NO_USE = -1


class Limit(NamedTuple):
    """A top speed while the head is between two distances."""

    from_m: float
    to_m: float
    speed_ms: float


class Option(NamedTuple):
    """A track, with its block and its limit.

    `overhangs` has each block use that ends later than on the longest track, and where it does.
    """

    track: Track
    block: int
    limit: Limit
    overhangs: tuple[tuple[int, float], ...]


class Visit(NamedTuple):
    """A train's time in a station with listed tracks. `use` is that of the station's block."""

    station: str
    at_m: float
    use: int
    options: tuple[Option, ...]

    @property
    def sure_limit(self) -> Limit:
        """What holds whichever track it takes."""
        starts_m, ends_m, speeds = zip(*(option.limit for option in self.options), strict=True)
        return Limit(max(starts_m), min(ends_m), max(speeds))

    @property
    def marks_m(self) -> Iterator[float]:
        """Where a limit starts or ends, or a block is cleared, on any of the tracks."""
        for option in self.options:
            if option.limit.speed_ms < math.inf:
                yield from option.limit[:2]
            yield from (clear_m for _, clear_m in option.overhangs)


def usable_tracks(station: Station, is_call: bool) -> list[Track]:
    """Those of its listed tracks that a train may take."""
    tracks = [track for track in station.listed if track.platform or not is_call]
    require(
        bool(tracks) or not station.listed,
        f"it calls at {station.name!r}, where no track has a platform",
    )
    return tracks


def uses_and_visits(
    network: Network,
    signalling: Signalling,
    paths: list[Path],
    calls_m: Floats,
    train_length_m: float,
) -> tuple[tuple[BlockUse, ...], tuple[Visit, ...]]:
    """Its block uses if it takes the longest track everywhere, and the choices that it has."""
    named, blocks = network.station_named, blocks_of(network, signalling)
    stations = {at_m: named[name] for path in paths for name, at_m in path.places if name in named}
    usable = {at_m: usable_tracks(station, at_m in calls_m) for at_m, station in stations.items()}
    rooms_m = {
        at_m: max((track.length_m for track in usable[at_m]), default=station.length_m)
        for at_m, station in stations.items()
    }
    uses = block_uses(network, signalling, paths, train_length_m, rooms_m)

    def overhangs(at_m: float, track: Track) -> tuple[tuple[int, float], ...]:
        if track.length_m >= min(train_length_m, rooms_m[at_m]):
            return ()
        shorter = rooms_m | {at_m: track.length_m}
        others = block_uses(network, signalling, paths, train_length_m, shorter)
        return tuple(
            (number, other.clear_m)
            for number, (use, other) in enumerate(zip(uses, others, strict=False))
            if other.block == use.block and other.clear_m > use.clear_m
        )

    def option(at_m: float, track: Track) -> Option:
        from_m = max(round(at_m - track.length_m, DECIMALS), 0.0)
        to_m = min(round(at_m + track.length_m + train_length_m, DECIMALS), float(calls_m[-1]))
        block = blocks.of_track[stations[at_m].name, track.name]
        limit = Limit(from_m, to_m, track.speed_ms or math.inf)
        return Option(track, block, limit, overhangs(at_m, track))

    def use_at(at_m: float) -> int:
        block = blocks.of_station[stations[at_m].name]
        held = (
            number
            for number, use in enumerate(uses)
            if use.block == block and use.enter_m <= at_m <= use.leave_m
        )
        return NO_USE if signalling.system == "none" else next(held)

    visits = tuple(
        Visit(stations[at_m].name, at_m, use_at(at_m), tuple(option(at_m, each) for each in tracks))
        for at_m, tracks in usable.items()
        if tracks
    )
    return uses, visits
