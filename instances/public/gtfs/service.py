"""The trips of one route on one day."""

import datetime
from contextlib import suppress

import pandas as pd

from railopt.instances.public.gtfs.feed import Feed
from railopt.models.errors import InputError, require
from railopt.models.railway.timetable import Service

_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_MOST_LISTED = 60


def _listed(choices: list[str]) -> str:
    return ", ".join(choices[:_MOST_LISTED]) + ", ..." * (len(choices) > _MOST_LISTED)


def _route(feed: Feed, trips: pd.DataFrame, wanted: str | None) -> dict[str, str]:
    described = feed.table(
        "routes", "route_id", "route_short_name route_long_name route_type agency_id"
    )
    routes = (
        trips[["route_id"]]
        .drop_duplicates()
        .merge(described.drop_duplicates("route_id"), how="left")
    )
    rows: list[dict[str, str]] = routes.fillna("").to_dict("records")
    labels = [
        row["route_id"] + f" ({name})" * bool(name)
        for row in rows
        for name in [row["route_short_name"] or row["route_long_name"]]
    ]
    found = [row for row in rows if row["route_id"] == wanted] or [
        row
        for row in rows
        if wanted
        and wanted.strip().casefold()
        in (row[key].casefold() for key in ("route_id", "route_short_name", "route_long_name"))
    ]
    cause = (
        f"{'several routes are' if found else 'no route is'} called {wanted!r}"
        if wanted
        else "name a route"
    )
    require(len(found) == 1, f"{cause}; choose from {_listed(sorted(labels))}")
    return found[0]


def _day(text: str) -> datetime.date:
    with suppress(ValueError):
        return datetime.date.fromisoformat(text.strip())
    raise InputError(f"date: {text!r} is not a date such as 2026-02-03")


def _running(feed: Feed, services: set[str], date: str | None) -> set[str]:
    weeks = feed.table("calendar", f"service_id {_DAYS} start_date end_date", only=services)
    days = feed.table("calendar_dates", "service_id date exception_type", only=services)
    running: set[str] = set()
    if date:
        key, weekday = _day(date).strftime("%Y%m%d"), _DAYS.split()[_day(date).weekday()]
        within = (weeks.start_date <= key) & (key <= weeks.end_date) & (weeks[weekday] == "1")
        added, removed = (
            set(days.service_id[(days.date == key) & (days.exception_type == kind)])
            for kind in "12"
        )
        running = (set(weeks.service_id[within]) | added) - removed
    if running:
        return running
    choices = [
        "/".join(day[:3].title() for day in _DAYS.split() if row[day] == "1")
        + f" from {_day(row['start_date'])} to {_day(row['end_date'])}"
        for row in weeks.to_dict("records")
    ]
    choices += [str(_day(each)) for each in sorted(set(days.date[days.exception_type == "1"]))]
    cause = f"the route does not run on {date}" if date else "name a date"
    raise InputError(f"{cause}; it runs on {_listed(choices) or 'no day, by its calendar'}")


def trips_on(feed: Feed, route: str | None, date: str | None) -> tuple[Service, pd.DataFrame]:
    trips = feed.table("trips", "trip_id route_id service_id", "block_id shape_id", must=True)
    row = _route(feed, trips, route)
    trips = trips[trips.route_id == row["route_id"]]
    trips = trips[trips.service_id.isin(_running(feed, set(trips.service_id), date))]
    for name in trips.trip_id[trips.trip_id.duplicated()][:1]:
        raise InputError(f"trips.txt: the trip {name!r} is given twice")
    agencies = (
        feed.table("agency", "", "agency_id agency_name agency_url agency_timezone")
        .to_numpy()
        .tolist()
    )
    agency: list[str] = next(
        (own for own in agencies if own[0] == row["agency_id"]), agencies[0] if agencies else []
    )
    name, kind = row["route_short_name"] or row["route_long_name"], row["route_type"]
    return Service(
        row["route_id"],
        str(_day(date or "")),
        name,
        int(kind) if kind.isdecimal() else 1,
        tuple(agency[1:]),
    ), trips
