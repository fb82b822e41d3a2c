"""One route's day as an instance."""

import math
import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from railopt.instances.parsing.documents import MAX_JOURNEYS
from railopt.instances.public.gtfs.distances import hop_lengths_m
from railopt.instances.public.gtfs.feed import Feed, numbers, seconds
from railopt.instances.public.gtfs.railway import railway_of
from railopt.instances.public.gtfs.service import trips_on
from railopt.models.errors import InputError, InputWarning, require
from railopt.models.railway import Call, Journey, Line, Train
from railopt.models.railway.network import Network
from railopt.models.railway.signalling import Signalling
from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KMH, clock

_USUAL_LIMIT = 80 * KMH


def _stations(feed: Feed) -> pd.DataFrame:
    """Each stop's station: its parent, or else whatever has its name."""
    stops = feed.table("stops", "stop_id", "stop_name stop_lat stop_lon parent_station", must=True)
    stops = stops.drop_duplicates("stop_id").set_index("stop_id", drop=False)
    has_parent = stops.parent_station.isin(stops.index)
    names = stops.stop_name.where(stops.stop_name != "", stops.stop_id).str.normalize("NFC")
    found = pd.DataFrame({"station": stops.parent_station.map(names).where(has_parent, names)})
    found["latitude"], found["longitude"] = (
        numbers(stops[key], "stops") for key in ("stop_lat", "stop_lon")
    )
    return found


def _calls(feed: Feed, trips: pd.DataFrame) -> pd.DataFrame:
    rows = feed.table(
        "stop_times",
        "trip_id stop_id stop_sequence",
        "arrival_time departure_time shape_dist_traveled",
        set(trips.trip_id),
        True,
    )
    if strays := sorted(feed.keys["stop_times.txt"] - feed.keys["trips.txt"] - {""}):
        cause = f"{len(strays)} trips, such as {strays[0]!r}, are not in trips.txt"
        warnings.warn(f"stop_times.txt: {cause}, so their rows are left out", InputWarning, 2)
    arrivals, departures = (
        seconds(rows[key], "stop_times") for key in ("arrival_time", "departure_time")
    )
    calls = rows[["trip_id", "stop_id"]].assign(
        order=numbers(rows.stop_sequence, "stop_times"),
        arrival=arrivals.fillna(departures),
        departure=departures.fillna(arrivals),
        stated=numbers(rows.shape_dist_traveled, "stop_times"),
    )
    calls = calls.join(_stations(feed), on="stop_id").merge(
        trips[["trip_id", "shape_id", "block_id"]]
    )
    for stop in calls.stop_id[calls.station.isna()][:1]:
        raise InputError(f"stop_times.txt: the stop {stop!r} is not in stops.txt")
    calls = calls.sort_values(["trip_id", "order"], kind="stable")
    # Two platforms of one station in a row are one call.
    is_new = (calls.station != calls.station.shift()) | (calls.trip_id != calls.trip_id.shift())
    calls["departure"] = calls.groupby(is_new.cumsum()).departure.transform("last")
    calls = calls[is_new]
    calls = calls[calls.trip_id.duplicated(keep=False)]
    require(len(calls) > 0, "stop_times.txt: no trip of that day has two stops")
    if idle := sorted(set(trips.trip_id) - set(calls.trip_id)):
        warnings.warn(
            f"{len(idle)} trips, such as {idle[0]!r}, have under two stops and are left out",
            InputWarning,
            2,
        )
    return calls


def _level_railway(
    feed: Feed, name: str, trips: list[pd.DataFrame], limit_ms: float
) -> Line | Network:
    patterns = list({(own.shape_id.iloc[0], *own.stop_id): own for own in trips}.values())
    hops_m = defaultdict(list)
    for own, lengths_m in zip(patterns, hop_lengths_m(feed, patterns), strict=True):
        for pair, length_m in zip(pairwise(own.station), lengths_m.tolist(), strict=True):
            hops_m[pair].append(length_m)
    return railway_of(name, hops_m, limit_ms)


class _Booker:
    """Gives each leg at least its flat-out time. `short` has the legs that lacked some."""

    def __init__(self, railway: Line | Network, train: Train, dwell_s: float) -> None:
        self._railway, self._train, self._dwell_s = railway, train, dwell_s
        self._least_s: dict[tuple[str, ...], np.ndarray] = {}
        self.short = defaultdict[tuple[str, str], list[float]](list)

    def journey(self, own: pd.DataFrame) -> Journey:
        name, stops = own.trip_id.iloc[0], tuple(own.station)
        if stops not in self._least_s:
            bare = Journey(name, self._train, tuple(map(Call, stops)), supplement_percent=0.0)
            legs = journey_legs(TrajectoryInstance(self._railway, (bare,)), bare)
            self._least_s[stops] = np.array([leg.flat_out_s for leg in legs])
        least_s, times_s = (
            self._least_s[stops],
            own[["arrival", "departure"]].to_numpy(float).ravel().copy(),
        )
        known = ~np.isnan(times_s)
        require(bool(known[0] and known[-1]), f"trip {name!r}: its first and last stop need times")
        require(
            bool((np.diff(times_s[known]) >= 0).all()), f"trip {name!r}: its times run backwards"
        )
        # A stop with no time gets its share of the time between those that have one.
        along = np.repeat(np.append(0.0, np.cumsum(least_s)), 2) + 1e-9 * np.arange(len(times_s))
        arrivals, departures = (
            np.interp(along, along[known], times_s[known]).round().reshape(-1, 2).T
        )
        arrivals[1:-1] = np.minimum(arrivals, departures - self._dwell_s)[1:-1]
        lacks_s = np.maximum(np.ceil(least_s - (arrivals[1:] - departures[:-1])), 0.0)
        for leg in np.flatnonzero(lacks_s).tolist():
            self.short[stops[leg], stops[leg + 1]].append(lacks_s[leg])
        later_s = np.append(0.0, np.cumsum(lacks_s))
        rows = zip(
            stops, (arrivals + later_s).tolist(), (departures + later_s).tolist(), strict=True
        )
        first, *between, last = (Call(stop, a, max(a, b), max(b - a, 0.0)) for stop, a, b in rows)
        calls = Call(first.stop, None, first.departure_s), *between, Call(last.stop, last.arrival_s)
        return Journey(name, self._train, calls)


def _by_frequency(feed: Feed, journeys: list[Journey]) -> list[Journey]:
    by_name = {journey.name: journey for journey in journeys}
    rows = feed.table("frequencies", "trip_id start_time end_time headway_secs", only=set(by_name))
    starts, ends = (seconds(rows[key], "frequencies") for key in ("start_time", "end_time"))
    found = [each for each in journeys if each.name not in set(rows.trip_id)]
    for name, start, end, headway in zip(
        rows.trip_id, starts, ends, numbers(rows.headway_secs, "frequencies"), strict=True
    ):
        require(
            headway >= 1 and end >= start,
            f"frequencies.txt: trip {name!r} needs a headway and two times",
        )
        require(
            len(found) + (end - start) / headway <= MAX_JOURNEYS,
            f"the day has over {MAX_JOURNEYS:,} trips",
        )
        found += [
            replace(
                by_name[name].later_by(at_s - by_name[name].departure_s),
                name=f"{name} {clock(at_s)}",
            )
            for at_s in np.arange(start, end, headway).tolist()
        ]
    return sorted(found, key=lambda each: each.departure_s)


def _by_units(journeys: list[Journey], units: dict[str, str]) -> list[Journey]:
    """A unit's turnround at a station is the shortest that the feed books there."""
    last, layovers, least_s = dict[str, Journey](), {}, dict[object, float]()
    for journey in (each for each in journeys if units.get(each.name)):
        before, last[units[journey.name]] = last.get(units[journey.name]), journey
        if before and before.calls[-1].stop == (stop := journey.calls[0].stop):
            if (layover_s := journey.departure_s - (before.calls[-1].arrival_s or 0.0)) >= 0:
                layovers[journey.name], least_s[stop] = (
                    before.name,
                    min(least_s.get(stop, math.inf), layover_s),
                )
            else:
                warnings.warn(
                    f"{journey.name} leaves before its unit is in, so it gets another",
                    InputWarning,
                    2,
                )
    return [
        replace(each, follows=layovers[each.name], turnround_s=least_s[each.calls[0].stop])
        if each.name in layovers
        else each
        for each in journeys
    ]


def read_feed(
    path: Path,
    train: Train,
    route: str | None,
    date: str | None,
    line: Line | None,
    limit_ms: float | None,
    dwell_s: float,
) -> TrajectoryInstance:
    """Without a `line`, it is level and the trains do not restrain each other."""
    service, trips = trips_on(feed := Feed(path), route, date)
    require(len(trips) <= MAX_JOURNEYS, f"the day has over {MAX_JOURNEYS:,} trips")
    name = f"{service.route}, {service.date}"
    calls = _calls(feed, trips)
    places = calls[["station", "latitude", "longitude"]].dropna().drop_duplicates("station")
    service = replace(service, places=tuple(map(tuple, places.to_numpy().tolist())))
    by_trip = sorted(
        (own for _, own in calls.groupby("trip_id")),
        key=lambda own: own.departure.iloc[0],
    )
    railway = line or _level_railway(
        feed, name, by_trip, limit_ms or train.max_speed_ms or _USUAL_LIMIT
    )
    booker = _Booker(railway, train, dwell_s)
    journeys = _by_frequency(feed, list(map(booker.journey, by_trip)))
    if booker.short:
        legs = "; ".join(
            f"{a} to {b}, {len(own)} trips, up to {max(own):g} s"
            for (a, b), own in booker.short.items()
        )
        warnings.warn(
            f"the train cannot make these legs, so they get its flat-out time: {legs}",
            InputWarning,
            2,
        )
    is_signalled = line is not None and bool(line.block_boundaries_m)
    assumed = ("the line is taken to be level, with one speed limit",) * (line is None)
    assumed += ("the trains do not restrain each other",) * (not is_signalled)
    return TrajectoryInstance(
        railway,
        tuple(_by_units(journeys, dict(zip(trips.trip_id, trips.block_id, strict=True)))),
        signalling=Signalling("occupancy" if is_signalled else "none"),
        free_order=True,
        service=service,
        name=name,
        source=f"the GTFS feed {path.name}"
        + "".join(f" of {agency}" for agency in service.agency[:1]),
        reconstructed=assumed,
    )
