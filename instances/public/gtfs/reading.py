"""One day of some routes, as an instance."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from railopt.instances.public.gtfs.booking import Booked, book
from railopt.instances.public.gtfs.days import Calendar, day_of
from railopt.instances.public.gtfs.distances import hop_lengths
from railopt.instances.public.gtfs.feed import Feed
from railopt.instances.public.gtfs.origin import Origin, stamps_of
from railopt.instances.public.gtfs.railway import key_of, railway_of
from railopt.instances.public.gtfs.routes import (
    FeedRoute,
    agency_of,
    chosen_routes,
    routes_called,
    routes_that_run,
    routes_with_trips,
)
from railopt.instances.public.gtfs.transfers import connections_of
from railopt.instances.public.gtfs.trips import Trip, require_times, trips_of
from railopt.instances.public.osm import CREDIT
from railopt.models.arrays import Floats
from railopt.models.errors import counted, require
from railopt.models.railway import Call, Journey, Line, Train
from railopt.models.railway.network import Network
from railopt.models.railway.signalling import Signalling
from railopt.models.railway.timetable import Service
from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Objective
from railopt.models.units import KMH

if TYPE_CHECKING:
    from railopt.instances.public.osm.reading import Map

_USUAL_LIMIT = 80 * KMH
# On a map, trains may not fit between each other as published. A second late then costs these kWh.
_PER_DELAY_SECOND = 20.0
# The key in `Wishes.trains` of the train for every route that has none of its own.
ANY_ROUTE = ""


class Wishes(NamedTuple):
    """What the user says besides the feed. Without a `line`, a level one is built."""

    trains: Mapping[str, Train]
    routes: Sequence[str]
    date: str | None
    line: "Line | Network | Map | None"
    limit_ms: float | None
    dwell_s: float


class _Routed(NamedTuple):
    """The railway, each trip's calls on it without their times, and what had to be assumed."""

    railway: Line | Network
    calls: list[tuple[Call, ...]]
    assumed: list[str]


def _trains_by_route(
    wishes: Wishes, routes: Sequence[FeedRoute], chosen: Sequence[FeedRoute]
) -> dict[str, Train]:
    found: dict[str, Train] = {}
    for name, train in wishes.trains.items():
        if name != ANY_ROUTE:
            found |= {route.id: train for route in routes_called(name, routes)}
    for route in chosen:
        has_train = route.id in found or ANY_ROUTE in wishes.trains
        require(has_train, f"route {route.label} has no train; give one, or one for all routes")
    return {route.id: found.get(route.id) or wishes.trains[ANY_ROUTE] for route in chosen}


def _links_of(line: object) -> tuple[Line, ...]:
    if isinstance(line, Network):
        return line.links
    return (line,) if isinstance(line, Line) else ()


def _pattern_of(trip: Trip) -> object:
    return trip.shape_id, trip.stop_ids, trip.passes, np.diff(trip.stated).round(6).tobytes()


def _on_a_level_railway(feed: Feed, name: str, trips: Sequence[Trip], limit_ms: float) -> _Routed:
    patterns: dict[object, Trip] = {}
    for trip in trips:
        patterns.setdefault(_pattern_of(trip), trip)
    lengths = hop_lengths(feed, list(patterns.values()))
    railway = railway_of(name, list(patterns.values()), lengths, limit_ms)
    calls_by_pattern = {}
    for (pattern, trip), by_hop in zip(patterns.items(), lengths, strict=True):
        keys = [
            key_of(*hop, length)
            for hop, length in zip(pairwise(trip.stations), by_hop, strict=True)
        ]
        calls = [Call(trip.stations[0])]
        for key, onward, passes in zip(keys, [*keys[1:], None], trip.passes[1:], strict=True):
            way = railway.ways[key]
            turns_back = onward is not None and railway.ways[onward][0] == (key[0], *way)[-2]
            via = way[:-1] if key in railway.detours else ()
            calls.append(Call(key[1], via=via, passes=passes and not turns_back))
        calls_by_pattern[pattern] = tuple(calls)
    level = f"the line is taken to be level, with one speed limit, {limit_ms / KMH:.0f} km/h"
    routed = [calls_by_pattern[_pattern_of(trip)] for trip in trips]
    return _Routed(railway.network, routed, [level, *railway.assumed])


def _on_a_given_line(line: Line | Network, trips: Sequence[Trip]) -> _Routed:
    calls = [
        tuple(
            Call(name, passes=passes)
            for name, passes in zip(trip.stations, trip.passes, strict=True)
        )
        for trip in trips
    ]
    return _Routed(line, calls, [])


def _flat_out_times_s(
    routed: _Routed, trips: Sequence[Trip], trains: Sequence[Train]
) -> list[Floats]:
    """Of each leg of each trip."""
    alike: dict[tuple[Train, tuple[Call, ...]], Journey] = {}
    keys = list(zip(trains, routed.calls, strict=True))
    for trip, key in zip(trips, keys, strict=True):
        if key not in alike:
            alike[key] = Journey(trip.name, *key, supplement_percent=0.0)
    untimed = TrajectoryInstance(
        routed.railway, tuple(alike.values()), signalling=Signalling("none")
    )
    times_s = {
        key: np.array([leg.flat_out_s for leg in journey_legs(untimed, journey)])
        for key, journey in alike.items()
    }
    return [times_s[key] for key in keys]


def _journey(trip: Trip, train: Train, untimed: Sequence[Call], booked: Booked) -> Journey:
    times_s = iter(booked.times_s.tolist())
    calls = [Call(untimed[0].stop, None, next(times_s)[1])]
    for call in untimed[1:-1]:
        if call.passes:
            calls.append(call)
        else:
            arrival_s, departure_s = next(times_s)
            calls.append(Call(call.stop, arrival_s, departure_s, departure_s - arrival_s, call.via))
    calls.append(Call(untimed[-1].stop, next(times_s)[0], via=untimed[-1].via))
    return Journey(
        trip.name, train, tuple(calls), follows=booked.follows, turnround_s=booked.turnround_s
    )


def _of_the_dwells(trips: Sequence[Trip], dwell_s: float) -> list[str]:
    """What was assumed of them."""
    dwells_s = np.concatenate(
        [np.diff(trip.times_s[~np.array(trip.passes)])[1:-1, 0] for trip in trips]
    )
    dwells_s = np.nan_to_num(dwells_s)
    if dwell_s and (short := int((dwells_s < dwell_s).sum())):
        return [f"a dwell of {dwell_s:g} s at {counted(short, 'call')}, taken from the run before"]
    if none := int((dwells_s == 0).sum()):
        return [
            f"stops of 0 s at {counted(none, 'call')} with no dwell in the feed; --dwell sets one"
        ]
    return []


def _service(
    feed: Feed,
    date: str,
    routes: Sequence[FeedRoute],
    trips: Sequence[Trip],
    booked: Sequence[Booked],
) -> Service:
    places: dict[str, tuple[str, float, float]] = {}
    by_route = defaultdict[str, list[str]](list)
    for trip in trips:
        by_route[trip.route_id].append(trip.name)
        for station, (north, east) in zip(trip.stations, trip.degrees.tolist(), strict=True):
            if station not in places and not np.isnan(north + east):
                places[station] = station, north, east
    several = [(route.id, route.name, route.type, tuple(by_route[route.id])) for route in routes]
    return Service(
        routes[0].id,
        str(day_of(date)),
        routes[0].name,
        routes[0].type,
        agency_of(feed, routes[0]),
        tuple(sorted(places.values())),
        routes=tuple(several) if len(routes) > 1 else (),
        moved_s=tuple(
            (trip.name, tuple(times.moves_s.tolist()))
            for trip, times in zip(trips, booked, strict=True)
            if times.moves_s.any()
        ),
    )


def read_feed(path: Path, wishes: Wishes) -> TrajectoryInstance:
    """The day's trips as journeys. They restrain each other only on a given line with signals."""
    feed = Feed(path)
    rows = feed.table("trips", "trip_id route_id service_id", "block_id shape_id", must=True)
    all_routes = routes_with_trips(feed, rows)
    routes = chosen_routes(wishes.routes, all_routes)
    rows = rows[rows.route_id.isin([route.id for route in routes])]
    calendar = Calendar(feed, set(rows.service_id))
    rows = rows[rows.service_id.isin(calendar.running_on(wishes.date))]
    routes = routes_that_run(routes, set(rows.route_id), bool(wishes.routes), wishes.date)
    by_route = _trains_by_route(wishes, all_routes, routes)
    date = str(day_of(wishes.date or ""))
    trips = trips_of(
        feed, rows, [stop.name for link in _links_of(wishes.line) for stop in link.stops]
    )
    top_ms = max(train.max_speed_ms or 0.0 for train in by_route.values())
    is_mapped = not isinstance(wishes.line, Line | Network | None)
    if not is_mapped:
        require_times(trips)
    if wishes.line is None:
        limit_ms = max(train.max_speed_ms or _USUAL_LIMIT for train in by_route.values())
        routed = _on_a_level_railway(feed, _title(routes, date), trips, wishes.limit_ms or limit_ms)
    elif isinstance(wishes.line, Line | Network):
        routed = _on_a_given_line(wishes.line, trips)
    else:
        from railopt.instances.public.gtfs.on_a_map import OnAMap

        on_a_map = OnAMap(wishes.line, trips, top_ms)
        trips, routed = on_a_map.trips, _Routed(*on_a_map.railway())
        routes = [route for route in routes if any(trip.route_id == route.id for trip in trips)]
    trips = [
        trip._replace(passes=tuple(call.passes for call in calls))
        for trip, calls in zip(trips, routed.calls, strict=True)
    ]
    trains = [by_route[trip.route_id] for trip in trips]
    booked = book(trips, _flat_out_times_s(routed, trips, trains), wishes.dwell_s)
    journeys = tuple(map(_journey, trips, trains, routed.calls, booked))

    is_signalled = wishes.line and any(
        link.block_boundaries_m for link in _links_of(routed.railway)
    )
    assumed = [*_of_the_dwells(trips, wishes.dwell_s), *routed.assumed]
    if not is_signalled:
        assumed.append("the trains do not restrain each other")
    service = _service(feed, date, routes, trips, booked)
    origin = Origin(path.absolute(), stamps_of(path), {trip.name: trip for trip in trips}, calendar)
    agency = f" of {service.agency[0]}" if service.agency else ""
    instance = TrajectoryInstance(
        routed.railway,
        journeys,
        signalling=Signalling("occupancy" if is_signalled else "none"),
        free_order=True,
        connections=connections_of(feed, trips, journeys),
        service=replace(service, origin=origin),
        name=_title(routes, date),
        source=f"the GTFS feed {path.name}{agency}",
        reconstructed=tuple(assumed),
    )
    return _as_mapped(instance) if is_mapped else instance


def _title(routes: Sequence[FeedRoute], date: str) -> str:
    return f"{routes[0].id if len(routes) == 1 else counted(len(routes), 'route')}, {date}"


def _as_mapped(instance: TrajectoryInstance) -> TrajectoryInstance:
    """With the map's credit. Its signals get braking curves, and may make trains late."""
    credited = replace(instance, source=f"{instance.source}; map {CREDIT}")
    if instance.signalling.system == "none":
        return credited
    assumed = (
        "trains know of each signal ahead at once",
        f"a second of delay costs as much as {_PER_DELAY_SECOND:g} kWh",
    )
    return replace(
        credited,
        signalling=Signalling("continuous"),
        objective=Objective(per_delay_second=_PER_DELAY_SECOND),
        reconstructed=(*instance.reconstructed, *assumed),
    )
