"""A timetable as a table, turned into the entries that an instance file would hold."""

from itertools import groupby, pairwise
from typing import Any

from railopt.instances.parsing import unit_names as units
from railopt.instances.parsing.documents import about
from railopt.instances.parsing.times import seconds_of
from railopt.instances.tables import printed
from railopt.instances.tables.headings import Column
from railopt.instances.tables.leftovers import warn_of_other_sheets
from railopt.instances.tables.numbers import BLANKS
from railopt.instances.tables.sheets import Sheet
from railopt.instances.tables.table import Table, header_row, only_table
from railopt.models.errors import require
from railopt.models.units import DAY, KMH

_COLUMNS = (
    Column(("journey", "train", "service", "trip")),
    Column(("type", "train type", "rolling stock")),
    Column(("stop", "station")),
    Column(("arrival", "arr", "arrives")),
    Column(("departure", "dep", "departs")),
    Column(("pass", "passes", "passing", "passing time")),
    Column(("min speed",), units.SPEED),
    Column(("max speed",), units.SPEED),
    Column(("dwell", "min dwell"), units.DURATION),
    Column(("entry delay", "delay"), units.DURATION),
    Column(("priority",)),
    Column(("unit", "diagram")),
    Column(("turnround", "turnaround"), units.DURATION),
    # What `--out` says of how each call has moved. The times already hold it.
    Column(("shift",), units.DURATION),
    Column(("connects from", "connection from", "waits for")),
    Column(("connection time", "connection"), units.DURATION),
)
_NEEDED = ("journey", "stop", "departure")
_TIMES = ("arrival", "departure", "pass")
Entry = dict[str, Any]


def _table(sheets: list[Sheet]) -> Table:
    found = sheets
    if all(header_row(sheet, _COLUMNS, _NEEDED) < 0 for sheet in sheets):
        laid_out = {s.name: own for s in sheets[::-1] if (own := printed.as_rows(s, _COLUMNS))}
        found = list(laid_out.values())[::-1] or sheets
    table = only_table(found, _COLUMNS, _NEEDED)
    table.warn_of_rows_above()
    warn_of_other_sheets(sheets, [table.sheet.name], _COLUMNS)
    return table


def _rows(table: Table) -> list[Entry]:
    """Each row's cells that hold something. An empty journey cell repeats the last."""
    columns = {
        column.key: table.values(column.key)
        if column.units or column.key == "priority"
        else table.texts(column.key)
        for column in _COLUMNS
    }
    rows, name = [], ""
    for at, ((number, _), passes) in enumerate(zip(table.rows, table.flags("pass"), strict=True)):
        row: Entry = {
            key: own[at] for key, own in columns.items() if own[at] not in (None, *BLANKS)
        }
        require(bool(name := row.get("journey", name)), f"row {number}: it names no journey")
        require("stop" in row, f"row {number}: it names no stop")
        if passes is not None:
            del row["pass"]
        rows.append(row | {"journey": name, "row": number, "passes": bool(passes) or "pass" in row})
    return rows


def _first_time_s(row: Entry) -> float | None:
    with about(f"row {row['row']}"):
        return min((seconds_of(row[key], key) for key in _TIMES if key in row), default=None)


def _in_running_order(rows: list[Entry]) -> list[Entry]:
    """By their times, if they are not in that order. It starts after its longest pause."""
    times = [time for time in map(_first_time_s, rows) if time is not None]
    if len(times) < len(rows) or all((b - a) % DAY < DAY / 2 for a, b in pairwise(times)):
        return rows
    ranked = sorted(
        zip(times, rows, strict=True), key=lambda each: (each[0], "arrival" not in each[1])
    )
    pauses = [(ranked[at][0] - ranked[at - 1][0]) % DAY for at in range(len(ranked))]
    first = pauses.index(max(pauses))
    return [row for _, row in ranked[first:] + ranked[:first]]


def _joined(rows: list[Entry]) -> Entry:
    """Rows in a row for one stop. Of two plain times, the first is the arrival."""
    if len(rows) == 2 and all("arrival" not in row and "departure" in row for row in rows):
        rows = [
            {"arrival" if key == "departure" else key: cell for key, cell in rows[0].items()},
            rows[1],
        ]
    joined: Entry = {}
    for row in rows:
        for key, cell in row.items():
            is_same = joined.setdefault(key, cell) == cell or key == "row"
            require(is_same, f"row {row['row']}: the row before gives another {key} at this stop")
    return joined


def _call(row: Entry, is_first: bool, is_last: bool) -> Entry:
    require(
        not ("pass" in row and "arrival" in row), f"row {row['row']}: it both passes and arrives"
    )
    call: Entry = {key: row[key] for key in ("stop", "arrival", "departure") if key in row}
    call |= {"pass": row["passes"]} | ({"arrival": row["pass"]} if "pass" in row else {})
    call |= {
        f"{key}_speed_kmh": row[f"{key} speed"] / KMH
        for key in ("min", "max")
        if f"{key} speed" in row
    }
    # Timetables often repeat a time at the two ends, where it binds nothing.
    for applies, unused, kept in (
        (is_first, "arrival", "departure"),
        (is_last, "departure", "arrival"),
    ):
        if applies and (time := call.pop(unused, None)) is not None:
            call.setdefault(kept, time)
    return call if is_first or is_last else call | {"dwell_s": row.get("dwell", 0.0)}


def timetable_from(sheets: list[Sheet], only_train: str | None) -> tuple[list[Entry], list[Entry]]:
    """The journeys, each with its `unit` if it has one, and the connections."""
    by_name: dict[str, list[Entry]] = {}
    for row in _rows(_table(sheets)):
        by_name.setdefault(row["journey"], []).append(row)
    journeys, connections = [], []
    for name, rows in by_name.items():
        stops = [
            _joined(list(own))
            for _, own in groupby(_in_running_order(rows), lambda row: row["stop"])
        ]
        kinds = {row["type"] for row in rows if "type" in row} or {only_train or ""}
        require(len(kinds) == 1 and "" not in kinds, f"journey {name!r}: it needs one train type")
        calls = [_call(row, row is stops[0], row is stops[-1]) for row in stops]
        journeys.append({"name": name, "train": kinds.pop(), "calls": calls})
        for key, field in {
            "entry delay": "entry_delay_s",
            "priority": "priority",
            "unit": "unit",
            "turnround": "turnround_s",
        }.items():
            if given := [row[key] for row in stops if key in row]:
                is_one = len(set(filter(None, given))) <= 1
                require(is_one, f"journey {name!r}: its rows differ in their {key}")
                journeys[-1][field] = max(given)
        connections += [
            {
                "from": row["connects from"],
                "to": name,
                "stop": row["stop"],
                "min_s": row.get("connection time", 0.0),
            }
            for row in stops
            if "connects from" in row
        ]
    return journeys, connections
