"""The instances that `load` makes where the track is an OpenStreetMap extract."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from railopt.instances.native.railway_files import FilePath
from railopt.instances.native.timetable import read_timetable
from railopt.instances.parsing.documents import about
from railopt.instances.public.osm import CREDIT, is_map
from railopt.instances.public.osm.reading import Map
from railopt.models.errors import require, require_positive
from railopt.models.railway import Journey, Train
from railopt.models.trajectory.instance import DEFAULT_SUPPLEMENT_PERCENT, TrajectoryInstance
from railopt.models.units import KMH


class Timing(NamedTuple):
    """What `load` is told of one run."""

    time_s: float | None
    supplement_percent: float | None
    start_speed_kmh: float | None
    end_speed_kmh: float | None


def read_map(tracks: Sequence[object], speed_limit_kmh: float | None) -> Map:
    """One of the tracks is the map, and another may be a table of heights."""
    maps = [Path(str(track)) for track in tracks if is_map(track)]
    others = [Path(str(track)) for track in tracks if not is_map(track)]
    require(
        len(maps) == 1 and len(others) <= 1, "track: give one map, and one table of heights at most"
    )
    require_positive("speed limit", speed_limit_kmh)
    return Map(maps[0], others[0] if others else None, speed_limit_kmh and speed_limit_kmh * KMH)


def on_a_map(
    track: Map, train: Train, stops: Sequence[str], timing: Timing, timetable: FilePath | None
) -> TrajectoryInstance:
    """One run from the first of the stops to the last, or a table's journeys on that line."""
    railway, calls, assumed = track.between(stops, train.max_speed_ms, timetable is not None)
    supplement_percent = timing.supplement_percent
    if timing.time_s is None and supplement_percent is None:
        supplement_percent = DEFAULT_SUPPLEMENT_PERCENT
    speeds = (timing.start_speed_kmh or 0.0) * KMH, (timing.end_speed_kmh or 0.0) * KMH
    run = Journey(train.name, train, calls, timing.time_s, supplement_percent, *speeds)
    instance = TrajectoryInstance(
        railway,
        (run,),
        free_order=True,
        name=f"{calls[0].stop} to {calls[-1].stop}",
        source=f"map {CREDIT}",
        reconstructed=tuple(assumed),
    )
    if timetable is None:
        return instance
    require(timing == (None,) * 4, "a timetable has its own times and speeds")
    journeys, connections = read_timetable(timetable, [train])
    journeys.sort(key=lambda journey: journey.ready_s)
    with about(timetable):
        return replace(instance, journeys=tuple(journeys), connections=tuple(connections))
