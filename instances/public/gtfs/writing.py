"""A planned timetable as a feed."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from railopt.instances.public.gtfs.origin import Origin
from railopt.models.arrays import Floats
from railopt.models.errors import warn_of
from railopt.models.railway.timetable import Service
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import clock

Calls = Sequence[Mapping[str, Any]]


def routes_of(
    instance: TrajectoryInstance, service: Service
) -> tuple[list[tuple[str, str, int]], dict[str, str]]:
    """Each route's id, name and type, and each journey's route. One not listed has the first."""
    routes = service.routes or ((service.route, service.route_name, service.route_type, ()),)
    route_of = {journey.name: service.route for journey in instance.journeys}
    route_of |= {journey: route for route, _, _, journeys in routes for journey in journeys}
    return [route[:3] for route in routes], route_of


def _has_the_feeds_trips(instance: TrajectoryInstance, origin: Origin) -> bool:
    stops = {journey.name: [call.stop for call in journey.calls] for journey in instance.journeys}
    return stops == {name: list(trip.stations) for name, trip in origin.trips.items()}


def write_feed(
    instance: TrajectoryInstance,
    service: Service,
    times_s: Mapping[str, Floats],
    calls: Calls,
    path: Path,
) -> None:
    """Write the feed that was read with new times, or a plain one if that feed is not at hand.

    `times_s` has each journey's arrivals and departures, and `calls` are the table `timetable`.
    """
    origin = service.origin
    if isinstance(origin, Origin):
        if origin.is_unchanged and _has_the_feeds_trips(instance, origin):
            from railopt.instances.public.gtfs.rewriting import rewrite_feed  # It loads pandas.

            return rewrite_feed(origin, times_s, path)
        doubt = "the feed or its journeys have changed, so gtfs.zip has the planned day alone"
        warn_of(doubt)
    _write_plain(instance, service, times_s, calls, path)


def _stop_times(
    instance: TrajectoryInstance, times_s: Mapping[str, Floats], calls: Calls, ids: dict[str, str]
) -> Iterable[Sequence[Any]]:
    """Distances are in metres. A feed cannot hold a time before its midnight."""
    rows = iter(calls)
    number = 0
    for journey in instance.journeys:
        distances_m = iter(instance.route(journey).calls_m.tolist())
        for call, both_s in zip(journey.calls, times_s[journey.name], strict=True):
            row = next(rows)
            if not call.passes:
                number += 1
                times = (clock(max(pick(both_s), 0)) for pick in (np.nanmin, np.nanmax))
                stop = ids[row["stop"]]
                yield journey.name, number, stop, *times, next(distances_m), row["shift_s"]


def _write_plain(
    instance: TrajectoryInstance,
    service: Service,
    times_s: Mapping[str, Floats],
    calls: Calls,
    path: Path,
) -> None:
    places = {name: place for name, *place in service.places}
    stops = dict.fromkeys(call["stop"] for call in calls if not call.get("pass"))
    ids = {name: f"S{number}" for number, name in enumerate(stops, 1)}
    units = {call["train"]: call.get("unit") for call in calls}
    routes, route_of = routes_of(instance, service)
    files: dict[str, tuple[str, Iterable[Sequence[Any]]]] = {
        "routes": (
            "route_id route_short_name route_type",
            [(route, name or route, kind) for route, name, kind in routes],
        ),
        "calendar_dates": (
            "service_id date exception_type",
            [("day", service.date.replace("-", ""), 1)],
        ),
        "stops": (
            "stop_id stop_name stop_lat stop_lon",
            ((ids[name], name, *places.get(name, ("", ""))) for name in stops),
        ),
        "trips": (
            "route_id service_id trip_id block_id",
            ((route_of[name], "day", name, unit) for name, unit in units.items()),
        ),
        "stop_times": (
            "trip_id stop_sequence stop_id arrival_time departure_time shape_dist_traveled shift_s",
            _stop_times(instance, times_s, calls, ids),
        ),
    }
    if service.agency:
        files["agency"] = "agency_name agency_url agency_timezone", [service.agency]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (header, rows) in files.items():
            text = io.StringIO()
            csv.writer(text).writerows([header.split(), *rows])
            archive.writestr(f"{name}.txt", text.getvalue())
