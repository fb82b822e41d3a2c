"""The railway of a trajectory instance: a line or links, stations, junctions and signalling."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Discriminator, Tag

from railopt.instances.native.line import LineSchema
from railopt.instances.native.railway_files import LineOrFile, build_line
from railopt.instances.parsing.schema import (
    IN_FILE,
    INLINE,
    NotNegative,
    Positive,
    Schema,
    scaled,
    unscaled,
)
from railopt.models.errors import require
from railopt.models.railway import Line
from railopt.models.railway.network import Junction, Network, Station, Track
from railopt.models.railway.signalling import Signalling
from railopt.models.units import KMH


class TrackSchema(Schema):
    name: str
    length_m: Positive
    speed_kmh: Positive | None = None
    platform: bool = True


def _count_or_list(value: Any) -> str:
    return INLINE if isinstance(value, list) else IN_FILE


class StationSchema(Schema):
    name: str
    tracks: Annotated[
        Annotated[int, Tag(IN_FILE)] | Annotated[list[TrackSchema], Tag(INLINE)],
        Discriminator(_count_or_list),
    ]
    length_m: Positive | None = None

    def build(self) -> Station:
        if isinstance(self.tracks, int):
            require(bool(self.length_m), f"station {self.name!r}: length_m is missing")
            return Station(self.name, self.tracks, self.length_m or 0.0)
        tracks = tuple(
            Track(each.name, each.length_m, scaled(each.speed_kmh, KMH), each.platform)
            for each in self.tracks
        )
        return Station(self.name, tracks, self.length_m or 0.0)

    @classmethod
    def of(cls, station: Station) -> Self:
        tracks = [
            TrackSchema(
                name=each.name,
                length_m=each.length_m,
                speed_kmh=unscaled(each.speed_ms, KMH),
                platform=each.platform,
            )
            for each in station.listed
        ]
        is_implied = any(each.length_m == station.length_m for each in tracks)
        length_m = None if is_implied else station.length_m
        return cls(name=station.name, tracks=tracks or station.track_count, length_m=length_m)


class JunctionSchema(Schema):
    name: str
    point_time_s: NotNegative = 4.0
    length_m: NotNegative = 0.0
    diamond: list[str] = []


class SignallingSchema(Schema):
    system: str = "occupancy"
    aspects: int = 4
    sighting_m: Positive = 200.0
    overlap_m: NotNegative = 0.0
    approach_speed_kmh: Positive | None = None
    update_s: NotNegative = 0.0
    section_m: Positive = 50.0

    def build(self) -> Signalling:
        values = dict(vars(self))
        return Signalling(approach_speed_ms=scaled(values.pop("approach_speed_kmh"), KMH), **values)


class RailwaySchema(Schema):
    signalling: SignallingSchema = SignallingSchema()
    stations: list[StationSchema] = []
    junctions: list[JunctionSchema] = []
    line: LineOrFile | None = None
    links: list[LineOrFile] = []

    def railway(self, path: Path) -> Line | Network:
        require((self.line is None) == bool(self.links), "give a line or links, and not both")
        links = [build_line(link, path, f"links[{at}]") for at, link in enumerate(self.links)]
        if self.line is not None:
            links = [build_line(self.line, path)]
            if not (self.stations or self.junctions):
                return links[0]
        return Network(
            tuple(links),
            tuple(station.build() for station in self.stations),
            tuple(Junction(**vars(junction)) for junction in self.junctions),
        )

    @staticmethod
    def keys_of(railway: Line | Network, signalling: Signalling) -> dict[str, Any]:
        values = dict(vars(signalling))
        values["approach_speed_kmh"] = unscaled(values.pop("approach_speed_ms"), KMH)
        if isinstance(railway, Line):
            return {"signalling": values, "line": LineSchema.of(railway)}
        return {
            "signalling": values,
            "stations": list(map(StationSchema.of, railway.stations)),
            "junctions": [
                vars(each) | {"diamond": list(each.diamond)} for each in railway.junctions
            ],
            "links": list(map(LineSchema.of, railway.links)),
        }
