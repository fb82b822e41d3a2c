"""The feed that was read, with a plan's times. Every file, row, column and id stays."""

import csv
import io
import shutil
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railopt.instances.public.gtfs.feed import Feed, column_names, rows_in
from railopt.instances.public.gtfs.origin import Origin
from railopt.instances.public.gtfs.trips import Trip
from railopt.models.arrays import Floats
from railopt.models.errors import InputWarning, warn_of
from railopt.models.units import clock

Rows = Iterator[list[str]]
_SHIFT = "shift_s"


class _Run(NamedTuple):
    """A planned trip: the id that it is written under, and each call's arrival and departure."""

    trip_id: str
    trip: Trip
    times_s: Floats


def _runs_by_trip(origin: Origin, times_s: Mapping[str, Floats]) -> dict[str, list[_Run]]:
    """The first run of a trip with a frequency keeps its id, and the others take their names."""
    runs = defaultdict[str, list[_Run]](list)
    for name, trip in origin.trips.items():
        trip_id = name if runs[trip.trip_id] else trip.trip_id
        runs[trip.trip_id].append(_Run(trip_id, trip, times_s[name]))
    return dict(runs)


def _seconds(text: str) -> float:
    parts = text.strip().split(":")
    return (
        sum(int(part) * 60 ** (2 - at) for at, part in enumerate(parts)) if text.strip() else np.nan
    )


def _with_columns(rows: Rows, *names: str) -> tuple[list[str], dict[str, int], Rows]:
    """The header with these columns added where it lacks them, their places, and the other rows."""
    header = next(filter(any, rows))
    known = column_names(header)
    added = [name for name in names if name not in known]
    width = len(header)
    places = {name: place for place, name in reversed(list(enumerate(known + added)))}

    def widened() -> Rows:
        for row in filter(None, rows):
            lacking = max(width - len(row), 0) + len(added)
            yield row[:width] + [""] * lacking + row[width:]

    return header + added, places, widened()


def _retimed(rows: list[list[str]], places: dict[str, int], run: _Run) -> Rows:
    """A trip's rows, in the order of its calls, with the times of one run."""
    columns = places["arrival_time"], places["departure_time"]
    remaining = iter(rows)
    yield from _unplanned(islice(remaining, run.trip.rows_before), places, run)
    for (arrival_s, departure_s), count in zip(
        run.times_s.tolist(), run.trip.row_counts, strict=True
    ):
        of_call = [list(next(remaining)) for _ in range(count)]
        old_s = np.array([_seconds(row[column]) for row in of_call for column in columns], float)
        old_s += run.trip.later_s
        new_s = _between(old_s, arrival_s, departure_s)
        for number, row in enumerate(of_call):
            before_s, after_s = (
                old_s[2 * number : 2 * number + 2],
                new_s[2 * number : 2 * number + 2],
            )
            for column, was_s, time_s in zip(columns, before_s, after_s, strict=True):
                if time_s != was_s - run.trip.later_s:
                    row[column] = clock(time_s)
            shifts_s = (after_s - before_s)[~np.isnan(before_s)]
            row[places[_SHIFT]] = str(round(shifts_s[-1])) if len(shifts_s) else ""
            if run.trip_id != run.trip.trip_id:
                row[places["trip_id"]] = run.trip_id
            yield row
    yield from _unplanned(remaining, places, run)


def _unplanned(rows: Rows, places: dict[str, int], run: _Run) -> Rows:
    """The rows off a map keep their times, which for a run of a frequency are its own."""
    for row in map(list, rows):
        for column in (places["arrival_time"], places["departure_time"]):
            if run.trip.later_s and row[column].strip():
                row[column] = clock(_seconds(row[column]) + run.trip.later_s)
        if run.trip_id != run.trip.trip_id:
            row[places["trip_id"]] = run.trip_id
        yield row


def _between(old_s: Floats, arrival_s: float, departure_s: float) -> Floats:
    """New times for the rows of one call. A trip's two ends keep the stay that the feed has."""
    stay_s = np.nan_to_num(old_s[-1] - old_s[0])
    if np.isnan(arrival_s):
        arrival_s = departure_s - stay_s
    if np.isnan(departure_s):
        departure_s = arrival_s + stay_s
    if arrival_s < 0:
        doubt = "gtfs.zip: a feed cannot hold a time before its midnight, so that is 00:00:00"
        warn_of(doubt)
    since_s = np.maximum.accumulate(np.nan_to_num(old_s - old_s[0]))
    new_s = np.minimum(arrival_s + since_s, departure_s)
    new_s[-1] = departure_s
    return np.maximum(new_s, 0.0)


def _stop_times(rows: Rows, runs: dict[str, list[_Run]], again: Rows) -> Rows:
    """Each row stays in its place. The further runs of a frequency come at the end."""
    header, places, body = _with_columns(rows, "arrival_time", "departure_time", _SHIFT)
    trip_column, order_column = places["trip_id"], places["stop_sequence"]
    planned = defaultdict[str, list[list[str]]](list)
    for row in _with_columns(again, "arrival_time", "departure_time", _SHIFT)[2]:
        if row[trip_column].strip() in runs:
            planned[row[trip_column].strip()].append(row)
    replaced: dict[tuple[str, str], list[str]] = {}
    added: list[list[str]] = []
    for trip_id, trip_rows in planned.items():
        trip_rows.sort(key=lambda row: float(row[order_column]))
        first, *others = runs[trip_id]
        for row in _retimed(trip_rows, places, first):
            replaced[trip_id, row[order_column]] = row
        added += [row for run in others for row in _retimed(trip_rows, places, run)]
    yield header
    for row in body:
        yield replaced.get((row[trip_column].strip(), row[order_column]), row)
    yield from added


def _trips(rows: Rows, runs: dict[str, list[_Run]]) -> Rows:
    header, places, body = _with_columns(rows)
    yield header
    for row in body:
        yield row
        for run in runs.get(row[places["trip_id"]].strip(), [])[1:]:
            copy = list(row)
            copy[places["trip_id"]] = run.trip_id
            # One unit cannot work runs that overlap.
            if "block_id" in places:
                copy[places["block_id"]] = ""
            yield copy


def _frequencies(rows: Rows, runs: dict[str, list[_Run]]) -> Rows:
    header, places, body = _with_columns(rows)
    yield header
    yield from (row for row in body if row[places["trip_id"]].strip() not in runs)


def _write_rows(
    feed: Feed, name: str, change: Callable[[Rows], Rows], archive: zipfile.ZipFile
) -> None:
    """With the byte-order mark and the line ends that the file has."""
    encoding = feed.encoding_of(name)
    with feed.open_member(feed.names[name]) as file:
        start = file.read(2**16)
    if encoding == "utf-8-sig" and not start.startswith(b"\xef\xbb\xbf"):
        encoding = "utf-8"
    line_end = "\r\n" if b"\r" in start else "\n"
    target = archive.open(Path(feed.names[name]).name, "w")
    with feed.open_text(name) as text, io.TextIOWrapper(target, encoding, newline="") as written:
        csv.writer(written, lineterminator=line_end).writerows(change(rows_in(text)))


def rewrite_feed(origin: Origin, times_s: Mapping[str, Floats], path: Path) -> None:
    """Write the feed with these times: for each journey, a row a call, with NaN at its two ends."""
    with warnings.catch_warnings():
        # Its encodings were doubted when it was read.
        warnings.filterwarnings("ignore", ".*is not UTF-8", InputWarning)
        _rewrite(Feed(origin.path), _runs_by_trip(origin, times_s), path)


def _rewrite(feed: Feed, runs: dict[str, list[_Run]], path: Path) -> None:
    def stop_times(rows: Rows) -> Rows:
        with feed.open_text("stop_times.txt") as again:
            yield from _stop_times(rows, runs, rows_in(again))

    changes: dict[str, Callable[[Rows], Rows]] = {"stop_times.txt": stop_times}
    if any(run[0].trip.name != trip_id for trip_id, run in runs.items()):
        changes["trips.txt"] = lambda rows: _trips(rows, runs)
        changes["frequencies.txt"] = lambda rows: _frequencies(rows, runs)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in feed.names.items():
            if name in changes:
                _write_rows(feed, name, changes[name], archive)
                continue
            with feed.open_member(member) as file, archive.open(Path(member).name, "w") as copy:
                shutil.copyfileobj(file, copy)
