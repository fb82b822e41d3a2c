"""Whatever users name as their instance, as the instance itself."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from railopt.instances.files import DEFAULT_INSTANCE, read_instance
from railopt.instances.native.railway_files import FilePath, read_line, read_train
from railopt.instances.parsing.documents import about, file_and_part
from railopt.instances.parsing.plausibility import doubt_fit
from railopt.instances.public.osm import is_map
from railopt.instances.tables.leftovers import read_together
from railopt.instances.timetables import is_feed, timetabled
from railopt.models.errors import (
    InputError,
    require,
    require_not_negative,
    require_positive,
    require_unique,
)
from railopt.models.problem import Instance
from railopt.models.railway import Line, Train
from railopt.models.railway.supply import SupplySections
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.units import KMH
from railopt.models.wrong_types import names_wrong_types
from railopt.solvers.driving_tables import completed

Source = Instance | FilePath | None
OneTrain = Train | FilePath
Tracks = Line | FilePath | list[Any] | tuple[Any, ...]
Trains = OneTrain | list[Any] | tuple[Any, ...] | Mapping[str, Any]


@names_wrong_types
def load(
    instance: Source = None,
    *,
    track: Tracks | None = None,
    train: Trains | None = None,
    timetable: FilePath | None = None,
    from_stop: str | int | None = None,
    to_stop: str | int | None = None,
    time_s: float | None = None,
    supplement_percent: float | None = None,
    start_speed_kmh: float | None = None,
    end_speed_kmh: float | None = None,
    gradient: str | None = None,
    route: str | list[str] | tuple[str, ...] | None = None,
    date: str | None = None,
    speed_limit_kmh: float | None = None,
    dwell_s: float | None = None,
    supply_section_m: float | None = None,
    shift_s: float | None = None,
    peak_price: float | None = None,
    via: str | list[str] | tuple[str, ...] | None = None,
) -> Instance:
    """An instance by name or path, or one that is made from a track and a train.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default.
        track: A line, or its file, in place of an instance. It may be an OpenStreetMap extract,
            or a list of that and a table of heights.
        train: The train for that line, or its file. Alone it makes one run, halting at every stop,
            or on a map at none.
            For a feed, it may be a dictionary by route, with "" for all the others.
        timetable: A table of journeys, a GTFS feed or a TTOBench journey, to run instead.
        from_stop: Where the run starts: a name, or an index from 0. The first stop by default.
        to_stop: Where it ends. The last stop by default.
        time_s: The running time, in seconds. It also replaces a named instance's timetable.
        supplement_percent: The same, as per cent over flat out. 10 by default for a run.
        start_speed_kmh: The speed at the start, in km/h. 0 by default.
        end_speed_kmh: The speed at the end, in km/h. 0 by default.
        gradient: `head` or `whole_train`, where it acts. By default as the instance says.
        route: The id or name of a route, or a list of them, where the timetable is a GTFS feed.
            Then the track is optional. By default every rail, metro and tram route.
        date: The feed's day, as YYYY-MM-DD.
        speed_limit_kmh: For a feed with no track. By default the train's top speed, or 80 km/h.
            On a map, it holds where none is tagged.
        dwell_s: The least dwell at a feed's stops, in seconds, taken from the run before. 0 by
            default.
        supply_section_m: Prices what a supply draws, in sections of so many metres. None by
            default.
        shift_s: How far each call may move, in seconds. By default as the instance says.
        peak_price: Of each kW of the supply's peak. By default as the instance says.
        via: On a map, the places to run through, in their order. None by default.
    """
    run = from_stop, to_stop, time_s, supplement_percent, start_speed_kmh, end_speed_kmh
    tracks = list(track) if isinstance(track, list | tuple) else [track]
    is_mapped = any(map(is_map, tracks))
    require(is_mapped or len(tracks) == 1, "track: only a map takes a second one, of heights")
    require(is_mapped or not via, "via: it names places on a map, and the track is none")
    with read_together():
        if timetable is not None and is_feed(timetable):
            is_bare = instance is None and run == (None,) * 6 and not via
            require(is_bare, "a feed has its own stops and times")
            loaded: Instance = _from_feed(
                timetable, tracks, train, route, date, speed_limit_kmh, dwell_s
            )
        elif is_mapped:
            require(instance is None, "give an instance, or a track and a train, but not both")
            require(
                (route, date, dwell_s) == (None,) * 3,
                "a route, a date and a dwell go with a GTFS feed",
            )
            stops = [from_stop, *([via] if isinstance(via, str) else via or ()), to_stop]
            loaded = _from_map(
                tracks, _one_train(train), timetable, stops, speed_limit_kmh, run[2:]
            )
        else:
            is_plain = (route, date, speed_limit_kmh, dwell_s) == (None,) * 4
            require(is_plain, "a route, a date, a speed limit and a dwell go with a GTFS feed")
            loaded = _loaded(instance, tracks[0], _one_train(train), timetable, *run)
    if isinstance(loaded, TrajectoryInstance) and not isinstance(instance, Instance):
        doubt_fit(loaded)
    if (gradient, supply_section_m, shift_s, peak_price) == (None,) * 4:
        return loaded
    if not isinstance(loaded, TrajectoryInstance):
        raise InputError(f"the {loaded.problem} problem takes no gradient, supply or shift")
    changes: dict[str, Any] = {} if shift_s is None else {"shift_s": shift_s}
    if gradient is not None:
        where = gradient.strip().lower().replace("-", "_")
        require(
            where in ("head", "whole_train"),
            f"gradient: must be head or whole-train, not {gradient!r}",
        )
        changes["gradient_whole_train"] = where == "whole_train"
    if supply_section_m is not None:
        changes["supply"] = SupplySections(
            supply_section_m, (), loaded.supply.circuit if loaded.supply else None
        )
    if peak_price is not None:
        changes["objective"] = replace(loaded.objective, per_peak_kw=peak_price)
    return replace(loaded, **changes)


def _trains_by_route(trains: Trains) -> dict[str, Train]:
    """From one train, a mapping, or a list in which `ROUTE=FILE` gives a route its own."""
    if not isinstance(trains, Mapping):
        pairs = []
        for train in trains if isinstance(trains, list | tuple) else [trains]:
            is_routed = not isinstance(train, Train) and not file_and_part(train)[0].exists()
            route, equals, file = str(train).partition("=") if is_routed else ("", "", "")
            pairs.append((route, file) if equals else ("", train))
        require_unique("train: the routes", (route or "all" for route, _ in pairs))
        trains = dict(pairs)
    return {
        route: train if isinstance(train, Train) else read_train(train)
        for route, train in trains.items()
    }


def _one_train(trains: Trains | None) -> Train | FilePath | None:
    if isinstance(trains, list | tuple) and len(trains) == 1:
        return trains[0]
    if isinstance(trains, Mapping | list | tuple):
        raise InputError("train: several trains go with a GTFS feed, as ROUTE=FILE")
    return trains


def _from_map(
    tracks: list[Any],
    train: Train | FilePath | None,
    timetable: FilePath | None,
    stops: list[str | int | None],
    speed_limit_kmh: float | None,
    timing: tuple[float | None, ...],
) -> TrajectoryInstance:
    from railopt.from_a_map import Timing, on_a_map, read_map  # So that only maps load pyosmium.

    if train is None:
        raise InputError("a track needs a train, and a train needs a track; give both")
    require(None not in stops, "a map needs the stops to run from and to, by name, or a GTFS feed")
    train = train if isinstance(train, Train) else read_train(train)
    track = read_map(tracks, speed_limit_kmh)
    return on_a_map(track, train, list(map(str, stops)), Timing(*timing), timetable)


def _from_feed(
    feed: FilePath,
    tracks: list[Any],
    train: Trains | None,
    route: str | list[str] | tuple[str, ...] | None,
    date: str | None,
    speed_limit_kmh: float | None,
    dwell_s: float | None,
) -> TrajectoryInstance:
    from railopt.instances.public.gtfs.reading import Wishes, read_feed  # pandas is slow to import.

    if not train:
        raise InputError("a feed needs a train; give one")
    require_positive("speed limit", speed_limit_kmh)
    require_not_negative("dwell", dwell_s)
    line = tracks[0]
    if any(map(is_map, tracks)):
        from railopt.from_a_map import read_map

        line = read_map(tracks, speed_limit_kmh)
    elif line is not None:
        require(speed_limit_kmh is None, "a track has its own speed limits")
        line = line if isinstance(line, Line) else read_line(line)
    wishes = Wishes(
        trains=_trains_by_route(train),
        routes=[route] if isinstance(route, str) else list(route or ()),
        date=date and str(date),
        line=line,
        limit_ms=speed_limit_kmh and speed_limit_kmh * KMH,
        dwell_s=dwell_s or 0.0,
    )
    with about(feed):
        return read_feed(Path(feed), wishes)


def _loaded(
    instance: Source,
    track: Line | FilePath | None,
    train: Train | FilePath | None,
    timetable: FilePath | None,
    from_stop: str | int | None,
    to_stop: str | int | None,
    time_s: float | None,
    supplement_percent: float | None,
    start_speed_kmh: float | None,
    end_speed_kmh: float | None,
) -> Instance:
    if track is not None or train is not None or timetable is not None:
        require(instance is None, "give an instance, or a track and a train, but not both")
        if track is None or train is None:
            raise InputError("a track needs a train, and a train needs a track; give both")
        line = track if isinstance(track, Line) else read_line(track)
        train = train if isinstance(train, Train) else read_train(train)
        if timetable is not None:
            run = (from_stop, to_stop, time_s, supplement_percent, start_speed_kmh, end_speed_kmh)
            require(run == (None,) * 6, "a timetable has its own stops, times and speeds")
            return timetabled(line, train, timetable)
        return single_run(
            line,
            train,
            from_stop=from_stop,
            to_stop=to_stop,
            time_s=time_s,
            supplement_percent=supplement_percent,
            start_speed_ms=(start_speed_kmh or 0.0) * KMH,
            end_speed_ms=(end_speed_kmh or 0.0) * KMH,
        )
    require(
        (from_stop, to_stop, start_speed_kmh, end_speed_kmh) == (None,) * 4,
        "stops and speeds go with a track and a train; an instance has its own",
    )
    if isinstance(instance, Instance):
        instance = completed(instance)
    else:
        source, instance = (
            instance,
            read_instance(DEFAULT_INSTANCE if instance is None else instance),
        )
        with about(source):
            instance = completed(instance)
    if time_s is None and supplement_percent is None:
        return instance
    if not isinstance(instance, TrajectoryInstance):
        raise InputError(f"the {instance.problem} problem takes no running time or supplement")
    return instance.retimed(time_s, supplement_percent)
