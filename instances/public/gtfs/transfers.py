"""Timed transfers, as connections."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from railopt.instances.public.gtfs.feed import Feed
from railopt.instances.public.gtfs.trips import Trip
from railopt.models.errors import InputError, counted, warn_of
from railopt.models.railway import Journey
from railopt.models.railway.timetable import Connection

_TIMED = "1"
# Where a transfer names no trips, a train that leaves within this time is the one that waits.
_MOST_WAIT_S = 300.0


class _Event(NamedTuple):
    """An arrival or a departure: as published, and as it is booked now."""

    published_s: float
    booked_s: float
    trip: Trip
    station: str
    is_first_visit: bool


def _events(
    trips: Sequence[Trip], journeys: Sequence[Journey], parents: dict[str, str], side: int
) -> dict[str, list[_Event]]:
    """The arrivals, on side 0, or the departures, by the id of their stop and of its parent."""
    found = defaultdict[str, list[_Event]](list)
    for trip, journey in zip(trips, journeys, strict=True):
        seen = set[str]()
        for number, call in enumerate(journey.calls):
            booked_s = (call.arrival_s, call.departure_s)[side]
            if booked_s is None:
                continue
            station, stop_id = trip.stations[number], trip.stop_ids[number]
            published_s = trip.times_s[number, side]
            published_s = booked_s if pd.isna(published_s) else published_s
            event = _Event(published_s, booked_s, trip, station, station not in seen)
            seen.add(station)
            for key in {stop_id, parents.get(stop_id) or stop_id}:
                found[key].append(event)
    return {key: sorted(events, key=lambda event: event[0]) for key, events in found.items()}


def _matching(events: list[_Event], route_id: str, trip_id: str) -> list[_Event]:
    return [
        event
        for event in events
        if route_id in ("", event.trip.route_id) and trip_id in ("", event.trip.trip_id)
    ]


def _pairs(
    arrivals: list[_Event], departures: list[_Event], least_s: float, names_trip: bool
) -> Iterator[tuple[_Event, _Event]]:
    """Each arrival, with the next departure that its passengers can take."""
    times_s = [departure.published_s for departure in departures]
    for arrival in arrivals:
        for departure in departures[bisect_left(times_s, arrival.published_s + least_s) :]:
            wait_s = departure.published_s - arrival.published_s - least_s
            if not names_trip and wait_s > _MOST_WAIT_S:
                break
            # Nobody changes to the next train that goes the same way.
            if names_trip or departure.trip.stations != arrival.trip.stations:
                yield arrival, departure
                break


def connections_of(
    feed: Feed, trips: Sequence[Trip], journeys: Sequence[Journey]
) -> tuple[Connection, ...]:
    """One for each two trips that a timed transfer joins within one station."""
    optional = "from_stop_id to_stop_id from_route_id to_route_id from_trip_id to_trip_id"
    try:
        rows = feed.table("transfers", "transfer_type", f"{optional} min_transfer_time", {_TIMED})
    except InputError as error:
        warn_of(f"{error}, so no transfer is used")
        return ()
    if rows.empty:
        return ()
    parents = dict(feed.table("stops", "stop_id", "parent_station").to_numpy().tolist())
    arrivals, departures = (_events(trips, journeys, parents, side) for side in (0, 1))
    found: dict[tuple[str, str, str], Connection] = {}
    lost = 0
    for row in rows.itertuples():
        least_s = float(row.min_transfer_time) if row.min_transfer_time.isdecimal() else 0.0
        inward = _matching(arrivals.get(row.from_stop_id, []), row.from_route_id, row.from_trip_id)
        onward = _matching(departures.get(row.to_stop_id, []), row.to_route_id, row.to_trip_id)
        pairs = list(_pairs(inward, onward, least_s, bool(row.to_trip_id)))
        if row.from_trip_id and row.to_trip_id and inward and onward and not pairs:
            lost += 1
        for arrival, departure in pairs:
            key = arrival.trip.name, departure.trip.name, arrival.station
            is_in_time = arrival.booked_s + least_s <= departure.booked_s
            is_plain = arrival.is_first_visit and departure.is_first_visit and key[0] != key[1]
            if is_in_time and is_plain and arrival.station == departure.station:
                found[key] = Connection(*key, least_s)
            else:
                lost += 1
    if lost:
        cause = "each joins two stations, is on a second visit, or is missed in the booked times"
        doubt = f"transfers.txt: {counted(lost, 'timed transfer')} left out, as {cause}"
        warn_of(doubt)
    return tuple(found.values())
