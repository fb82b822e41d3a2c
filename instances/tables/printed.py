"""A timetable as it is printed: a row for each stop, and a column for each train."""

import re
from itertools import pairwise

from railopt.instances.parsing.times import is_time, seconds_of
from railopt.instances.tables.headings import REMARKS, Column, heading, warn_unused
from railopt.instances.tables.sheets import Cell, Sheet
from railopt.instances.tables.table import text_of
from railopt.models.errors import require
from railopt.models.units import DAY

_STOP = (Column(("stop", "station", "stops", "stations", "train", "journey", "service")),)
_MARK = re.compile(
    r"(.*?)[\s,(]*\b(?:(arr|arrival|arrives|a)|(dep|departure|departs|d)|(pass))\.?\)?", re.I
)
_MARKS = [("", kind) for kind in ("arrival", "departure", "pass")]
_RUNS_THROUGH = ("", "-", "–", "—", "|", "…", "...", "..", "↓", "↑")
# Rows that hold something of each train, and no times.
_OF_TRAIN = ("type", "unit", "priority", "turnround", "entry delay")


def _label(text: str) -> tuple[str, str]:
    """The stop, and whether the row holds its arrival, departure or passing time, if it says."""
    match = _MARK.fullmatch(text)
    is_name = match and len(match[2] or match[3] or "pass") == 1 and not text[-1].islower()
    if not match or is_name:
        return text, ""
    return match[1], "arrival" if match[2] else "departure" if match[3] else "pass"


def _calls(name: str, times: list[tuple[str, str, str]]) -> list[dict[str, Cell]]:
    """A train whose times fall down the page runs up it."""
    seconds = [seconds_of(time, name) for _, _, time in times]
    steps = [(b - a + DAY / 2) % DAY - DAY / 2 for a, b in pairwise(seconds)]
    times = times[::-1] if sum(steps) < 0 else times
    return [
        {"journey": name, "stop": stop, kind or "departure": time} for stop, kind, time in times
    ]


def as_rows(sheet: Sheet, columns: tuple[Column, ...]) -> Sheet | None:
    """The same timetable with a row a call; None if the sheet is not laid out so."""
    rows = [(number, list(map(text_of, row))) for number, row in sheet.rows]
    timed = next(
        (at for at, (_, row) in enumerate(rows) if any(":" in c and is_time(c) for c in row[1:])), 0
    )
    first = next(
        (
            at
            for at, (_, row) in enumerate(rows[:timed])
            if any(row[1:]) and (not row[0] or heading(row[0], _STOP))
        ),
        None,
    )
    if first is None:
        return None
    header, stop, labels = rows[first][1], "", []
    body = [(number, row + [""] * (len(header) - len(row))) for number, row in rows[first + 1 :]]
    marks = [
        at
        for at in range(1, len(header))
        if any(row[at] and _label(row[at].lower()) in _MARKS for _, row in body)
    ]
    for _, row in body:
        own, kind = _label(row[0])
        stop = own or stop
        labels.append((stop, next((_label(row[at].lower())[1] for at in marks if row[at]), kind)))
    calls, keys = [], dict.fromkeys(("journey", "stop", "arrival", "departure", "pass"), "")
    for at, name in enumerate(header):
        if not at or at in marks or name.lower() in REMARKS or not any(row[at] for _, row in body):
            continue
        if not any(is_time(row[at]) for _, row in body):
            warn_unused(f"the column {name or at + 1!r}", name, columns)
            continue
        require(bool(name), f"column {at + 1} has times, but no train's name over it")
        times, own_cells = [], {}
        for (number, row), (stop, kind) in zip(body, labels, strict=True):
            if (named := heading(row[0], columns)) and named[0].key in _OF_TRAIN:
                own_cells[row[0]] = row[at]
            elif row[at] not in _RUNS_THROUGH:
                require(is_time(row[at]), f"row {number}, {name}: {row[at]!r} is not a time of day")
                times.append((stop, kind, row[at]))
        calls += [call | own_cells for call in _calls(name, times)]
        keys |= own_cells
    table: list[list[Cell]] = [list(keys), *([call.get(key, "") for key in keys] for call in calls)]
    return Sheet(sheet.name, list(enumerate(table, 1)), sheet.delimiter) if calls else None
