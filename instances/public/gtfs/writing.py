"""A planned timetable as a feed."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from railopt.models.railway.timetable import Service
from railopt.models.trajectory.instance import TrajectoryInstance


def write_feed(
    instance: TrajectoryInstance, service: Service, calls: Sequence[Mapping[str, Any]], path: Path
) -> None:
    """`calls` are the rows of the table `timetable`. Distances are in metres."""
    places = {name: place for name, *place in service.places}
    stops = dict.fromkeys(call["stop"] for call in calls if not call.get("pass"))
    ids = {name: f"S{number}" for number, name in enumerate(stops, 1)}
    halts = [call for call in calls if not call.get("pass")]
    distances_m = [
        at_m for each in instance.journeys for at_m in instance.route(each).calls_m.tolist()
    ]
    units = {call["train"]: call.get("unit") for call in calls}
    files: dict[str, tuple[str, Iterable[Sequence[Any]]]] = {
        "routes": (
            "route_id route_short_name route_type",
            [(service.route, service.route_name or service.route, service.route_type)],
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
            ((service.route, "day", *each) for each in units.items()),
        ),
        "stop_times": (
            "trip_id stop_sequence stop_id arrival_time departure_time shape_dist_traveled shift_s",
            (
                (
                    c["train"],
                    at,
                    ids[c["stop"]],
                    c["arrival"] or c["departure"],
                    c["departure"] or c["arrival"],
                    at_m,
                    c["shift_s"],
                )
                for at, (c, at_m) in enumerate(zip(halts, distances_m, strict=True), 1)
            ),
        ),
    }
    if service.agency:
        files["agency"] = "agency_name agency_url agency_timezone", [service.agency]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (header, rows) in files.items():
            csv.writer(text := io.StringIO()).writerows([header.split(), *rows])
            archive.writestr(f"{name}.txt", text.getvalue())
