"""The day's trips, with their calls as the feed publishes them."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from railopt.instances.parsing.documents import MAX_JOURNEYS
from railopt.instances.public.gtfs.feed import Feed, numbers, seconds
from railopt.instances.public.gtfs.stations import stations_of
from railopt.models.arrays import Floats, Ints
from railopt.models.errors import InputError, counted, require, warn_of
from railopt.models.units import clock

_NO_SERVICE = "1"


class Trip(NamedTuple):
    """One run of the day. A row of `frequencies.txt` gives many runs of one `trip_id`.

    Each array has a row a call. `times_s` has arrivals and departures, with NaN for none, and is
    `later_s` after the feed's rows. `row_counts` says how many of those rows make each call, and
    `rows_before` how many come before its first, where it has been cut.
    """

    name: str
    trip_id: str
    route_id: str
    service_id: str
    unit: str
    shape_id: str
    stations: tuple[str, ...]
    stop_ids: tuple[str, ...]
    passes: tuple[bool, ...]
    times_s: Floats
    stated: Floats
    degrees: Floats
    row_counts: Ints
    later_s: float = 0.0
    rows_before: int = 0

    @property
    def departure_s(self) -> float:
        return float(self.times_s[0, 1])

    def part(self, first: int, last: int) -> "Trip":
        """From one of its calls to another. If that is not all, its unit goes on elsewhere."""
        if last + 1 - first == len(self.stations):
            return self
        calls = slice(first, last + 1)
        return self._replace(
            unit="",
            stations=self.stations[calls],
            stop_ids=self.stop_ids[calls],
            passes=self.passes[calls],
            times_s=self.times_s[calls],
            stated=self.stated[calls],
            degrees=self.degrees[calls],
            row_counts=self.row_counts[calls],
            rows_before=int(self.row_counts[:first].sum()),
        )


def _rows(feed: Feed, trip_ids: set[str]) -> pd.DataFrame:
    """The rows of stop_times.txt, in the order of trips and calls."""
    optional = "arrival_time departure_time shape_dist_traveled pickup_type drop_off_type"
    rows = feed.table("stop_times", "trip_id stop_id stop_sequence", optional, trip_ids, True)
    if strays := sorted(feed.keys["stop_times.txt"] - feed.keys["trips.txt"] - {""}):
        cause = f"{len(strays)} trips, such as {strays[0]!r}, are not in trips.txt"
        warn_of(f"stop_times.txt: {cause}, so their rows are left out")
    arrivals_s = seconds(rows.arrival_time, "stop_times")
    departures_s = seconds(rows.departure_time, "stop_times")
    stated = pd.to_numeric(rows.shape_dist_traveled, errors="coerce").astype(float)
    stated = stated.where(np.isfinite(stated))
    for text in rows.shape_dist_traveled[stated.isna() & (rows.shape_dist_traveled != "")][:1]:
        warn_of(
            f"stop_times.txt: shape_dist_traveled such as {text!r} is no number, and is not used"
        )
    calls = rows[["trip_id", "stop_id"]].assign(
        order=numbers(rows.stop_sequence, "stop_times"),
        arrival=arrivals_s.fillna(departures_s),
        departure=departures_s.fillna(arrivals_s),
        stated=stated,
        is_closed=(rows.pickup_type == _NO_SERVICE) & (rows.drop_off_type == _NO_SERVICE),
    )
    for trip in calls.trip_id[calls.order.isna() | calls.duplicated(["trip_id", "order"])][:1]:
        raise InputError(f"stop_times.txt: trip {trip!r} needs its own stop_sequence on each row")
    return calls.sort_values(["trip_id", "order"], kind="stable")


def _calls(feed: Feed, trip_ids: set[str], names_on_track: Collection[str]) -> pd.DataFrame:
    """A row a call. Two platforms of one station in a row are one call."""
    rows = _rows(feed, trip_ids)
    rows = rows[rows.trip_id.duplicated(keep=False)]
    require(len(rows) > 0, "stop_times.txt: no trip of that day has two stops")
    goes_on = (rows.trip_id == rows.trip_id.shift(-1)).to_numpy()[:-1]
    stop_ids = rows.stop_id.to_numpy()
    stations = stations_of(
        feed, set(zip(stop_ids[:-1][goes_on], stop_ids[1:][goes_on], strict=True))
    )
    is_on_track = stations.name.str.casefold().isin([name.casefold() for name in names_on_track])
    stations["station"] = stations.name.where(is_on_track, stations.station)
    rows = rows.join(stations, on="stop_id")
    is_new = (rows.station != rows.station.shift()) | (rows.trip_id != rows.trip_id.shift())
    by_call = rows.groupby(is_new.cumsum())
    calls = rows.assign(
        departure=by_call.departure.transform("last"),
        is_closed=by_call.is_closed.transform("all"),
        row_count=by_call.order.transform("size"),
    )[is_new]
    return calls[calls.trip_id.duplicated(keep=False)]


def require_times(trips: Iterable[Trip]) -> None:
    """Each that is to be planned needs times at its two ends, and none that run backwards."""
    for trip in trips:
        where, is_known = f"trip {trip.trip_id!r}", ~np.isnan(trip.times_s[:, 0])
        require(is_known[0] and is_known[-1], f"{where}: its first and last stop need times")
        is_forward = (np.diff(trip.times_s[is_known].ravel()) >= 0).all()
        require(bool(is_forward), f"{where}: its times run backwards")


def _published(feed: Feed, rows: pd.DataFrame, names_on_track: Collection[str]) -> list[Trip]:
    calls = _calls(feed, set(rows.trip_id), names_on_track)
    require(len(calls) > 0, "stop_times.txt: no trip of that day has two stops")
    if idle := sorted(set(rows.trip_id) - set(calls.trip_id)):
        warn_of(f"{len(idle)} trips, such as {idle[0]!r}, have under two stops and are left out")
    described = rows.set_index("trip_id")[["route_id", "service_id", "block_id", "shape_id"]]
    descriptions = dict(zip(described.index, described.to_numpy().tolist(), strict=True))
    trip_ids, stations, stop_ids = (
        calls[key].tolist() for key in ("trip_id", "station", "stop_id")
    )
    times_s = calls[["arrival", "departure"]].to_numpy(float)
    degrees = calls[["latitude", "longitude"]].to_numpy(float)
    stated, row_counts = calls.stated.to_numpy(float), calls.row_count.to_numpy(np.int64)
    # Where nobody may get on or off, and no stay is booked, the train runs through.
    passes = (calls.is_closed & ~(calls.departure > calls.arrival)).tolist()
    firsts = np.flatnonzero(~calls.trip_id.duplicated()).tolist()
    trips = []
    for first, end in zip(firsts, [*firsts[1:], len(calls)], strict=True):
        name, span = trip_ids[first], slice(first, end)
        route_id, service_id, unit, shape_id = descriptions[name]
        ids = name, name, route_id, service_id, unit, shape_id
        stops = tuple(stations[span]), tuple(stop_ids[span])
        through = (False, *passes[first + 1 : end - 1], False)
        arrays = times_s[span], stated[span], degrees[span], row_counts[span]
        trips.append(Trip(*ids, *stops, through, *arrays))
    return trips


def _by_frequency(feed: Feed, trips: list[Trip]) -> list[Trip]:
    by_id = {trip.trip_id: trip for trip in trips}
    rows = feed.table("frequencies", "trip_id start_time end_time headway_secs", only=set(by_id))
    patterns = set(rows.trip_id)
    runs = {trip.name: trip for trip in trips if trip.trip_id not in patterns}
    for trip_id, start_s, end_s, headway_s in zip(
        rows.trip_id,
        seconds(rows.start_time, "frequencies"),
        seconds(rows.end_time, "frequencies"),
        numbers(rows.headway_secs, "frequencies"),
        strict=True,
    ):
        is_valid = headway_s >= 1 and end_s >= start_s
        require(is_valid, f"frequencies.txt: trip {trip_id!r} needs a headway and two times")
        count = len(runs) + (end_s - start_s) / headway_s
        require(count <= MAX_JOURNEYS, f"the day has over {counted(MAX_JOURNEYS, 'trip')}")
        pattern = by_id[trip_id]
        for leaves_s in np.arange(start_s, end_s, headway_s).tolist():
            name = f"{trip_id} {clock(leaves_s)}"
            require(name not in runs, f"frequencies.txt: the run {name!r} is given twice")
            later_s = leaves_s - pattern.departure_s
            times_s = pattern.times_s + later_s
            runs[name] = pattern._replace(name=name, unit="", times_s=times_s, later_s=later_s)
    return list(runs.values())


def trips_of(feed: Feed, rows: pd.DataFrame, names_on_track: Collection[str]) -> list[Trip]:
    """The runs of these rows of trips.txt, in the order in which they leave."""
    require(len(rows) <= MAX_JOURNEYS, f"the day has over {counted(MAX_JOURNEYS, 'trip')}")
    for name in rows.trip_id[rows.trip_id.duplicated()][:1]:
        raise InputError(f"trips.txt: the trip {name!r} is given twice")
    trips = _by_frequency(feed, _published(feed, rows, names_on_track))
    require(bool(trips), "frequencies.txt: it leaves no run on that day")
    return sorted(trips, key=lambda trip: trip.departure_s)
