"""A line as a table, or as several on the sheets of a workbook."""

import warnings
from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

from railopt.instances.parsing import unit_names as units
from railopt.instances.parsing.documents import about
from railopt.instances.parsing.limits import settled_limits
from railopt.instances.tables.headings import Column
from railopt.instances.tables.leftovers import warn_of_other_sheets
from railopt.instances.tables.numbers import BLANKS
from railopt.instances.tables.restarts import Section, offsets_m, sections_of
from railopt.instances.tables.sheets import Sheet
from railopt.instances.tables.table import (
    Table,
    header_row,
    no_header,
    require_one_sheet,
)
from railopt.models.errors import InputError, InputWarning, require
from railopt.models.railway import Curve, Line, Stop
from railopt.models.railway.line import Restriction, Tunnel

_COLUMNS = (
    Column(("position", "from", "start", "distance", "chainage", "location"), units.LENGTH),
    Column(("end", "to"), units.LENGTH),
    Column(("speed limit", "limit", "speed", "max speed", "line speed"), units.SPEED),
    Column(("direction",)),
    Column(("category", "train category")),
    Column(("gradient", "slope", "grade"), units.SLOPE),
    Column(("altitude", "height", "elevation"), units.LENGTH),
    Column(("radius", "curve radius"), units.LENGTH),
    Column(("stop", "station", "stop name", "station name")),
    Column(("signal", "block")),
    Column(("neutral", "neutral section")),
    Column(("tunnel", "tunnel cross section", "cross section"), units.AREA),
)
# Sections that miss each other by less than this meet.
_MEETS_M = 0.5
Value = TypeVar("Value")


class _Span(NamedTuple, Generic[Value]):
    start_m: float
    end_m: float
    value: Value
    row: int


class _Part:
    """One table. It runs the way that its chainage falls, if that only falls, and else upward."""

    def __init__(self, table: Table) -> None:
        self.table, starts, self.ends = table, table.values("position"), table.values("end")
        for (row, _), start in zip(table.rows, starts, strict=True):
            require(start is not None, f"row {row}: it has no position")
        self.starts = [start or 0.0 for start in starts]
        steps = [
            end - start
            for start, end in zip(self.starts, self.ends, strict=True)
            if end is not None
        ]
        steps = [step for step in steps or [b - a for a, b in pairwise(self.starts)] if step]
        self.way = -1 if steps and max(steps) < 0 else 1

    @property
    def places(self) -> list[float]:
        return [*self.starts, *(end for end in self.ends if end is not None)]

    def restarts(self) -> list[Section]:
        """The sections of its chainage, if that starts again."""
        pairs = zip(self.starts, self.ends, strict=True)
        places = [[start] if end is None else [start, end] for start, end in pairs]
        return sections_of(self.table, places) if self.way > 0 else []

    def count_on(self, sections: list[Section]) -> None:
        """Make its positions go on through these sections."""
        for row, offset_m in enumerate(offsets_m(sections, self.starts)):
            self.starts[row] += offset_m
            if (end := self.ends[row]) is not None:
                self.ends[row] = end + offset_m


class _Reading:
    """The tables of one line, in metres from its start. The first table says which end that is."""

    def __init__(self, parts: list[_Part]) -> None:
        places, self.parts, self.way = (
            [at for part in parts for at in part.places],
            parts,
            parts[0].way,
        )
        self.origin_m = min(places) if self.way > 0 else max(places)
        self.length_m = round(max(places) - min(places), 6)
        require(self.length_m > 0, "the positions must increase, but they are all the same")

    def along(self, chainage_m: float) -> float:
        return round(self.way * (chainage_m - self.origin_m), 6) + 0.0

    def chainage(self, at_m: float) -> float:
        return self.origin_m + self.way * at_m

    def having(self, key: str) -> list[_Part]:
        return [part for part in self.parts if key in part.table]

    def points(
        self, key: str, part: _Part, values: Sequence[Value | None]
    ) -> list[tuple[float, Value]]:
        found: dict[float, Value] = {}
        for (row, _), at_m, value in zip(part.table.rows, part.starts, values, strict=True):
            if value is not None:
                known = found.setdefault(self.along(at_m), value)
                require(known == value, f"row {row}: its position already has another {key}")
        return sorted(found.items(), key=lambda each: each[0])

    def spans(
        self,
        key: str,
        part: _Part,
        values: Sequence[Value | None],
        carries_on: bool,
        kinds: Sequence[Hashable] = (),
    ) -> list[_Span[Value]]:
        """A value holds to its row's end, or else until the next of its kind.

        One that `carries_on` also holds through the rows that follow straight on with a blank.
        """
        found: list[_Span[Value]] = []
        open_ones: dict[Hashable, tuple[int, bool]] = {}
        last_m = max(part.way * self.chainage(at_m) for at_m in (0.0, self.length_m))
        for at in sorted(range(len(values)), key=lambda at: part.way * part.starts[at]):
            row, value, kind = part.table.rows[at][0], values[at], kinds[at] if kinds else None
            end = part.ends[at]
            start_m, end_m = part.way * part.starts[at], last_m if end is None else part.way * end
            require(end_m > start_m - _MEETS_M, f"row {row}: it ends before it starts")
            place, is_open = open_ones.get(kind, (-1, False))
            meets = place >= 0 and abs(found[place].end_m - start_m) < _MEETS_M
            if value is None:
                if carries_on and meets:
                    found[place], open_ones[kind] = (
                        found[place]._replace(end_m=end_m),
                        (place, end is None),
                    )
                continue
            if is_open and end is None:
                is_same = found[place].start_m < start_m or found[place].value == value
                require(is_same, f"row {row}: its position already has another {key}")
            if meets or (is_open and (end is None or key != "speed limit")):
                found[place] = found[place]._replace(end_m=start_m)
            if not (is_open and end is not None and key == "speed limit"):
                open_ones[kind] = len(found), end is None
            found.append(_Span(start_m, end_m, value, at))
        ends = (sorted(self.along(part.way * at_m) for at_m in span[:2]) for span in found)
        return [_Span(a, b, *span[2:]) for (a, b), span in zip(ends, found, strict=True) if a < b]


def _direction(text: str, way: int, row: int) -> str:
    """In the line's own sense, which is against the user's where the chainage falls."""
    words = {"forward": 1, "increasing": 1, "backward": -1, "decreasing": -1, "both": 0, "all": 0}
    sign = 0 if text in BLANKS else words.get(text.lower().removesuffix("s"))
    if sign is None:
        raise InputError(f"row {row}, direction: {text!r} must be forward, backward or both")
    return ("", "forward", "backward")[sign * way]


def _limits(reading: _Reading) -> list[Restriction]:
    limits, whole = [], []
    for part in reading.having("speed limit"):
        table, key = part.table, "speed limit"
        kinds = [
            (
                _direction(direction, reading.way, row),
                "" if category.lower() in (*BLANKS, "all") else category,
            )
            for (row, _), direction, category in zip(
                table.rows, table.texts("direction"), table.texts("category"), strict=True
            )
        ]
        spans = reading.spans(key, part, table.values(key), True, kinds)
        limits += [Restriction(*span[:3], *kinds[span.row]) for span in spans]
        if "end" not in table and ("", "") in kinds:
            whole.append(table.sheet.name)
    require_one_sheet(whole)
    return limits


def _heights(reading: _Reading) -> list[tuple[float, float]]:
    parts = reading.having("altitude")
    require_one_sheet([part.table.sheet.name for part in parts])
    return reading.points("altitude", parts[0], parts[0].table.values("altitude")) if parts else []


def _gradients(
    reading: _Reading, heights: list[tuple[float, float]]
) -> tuple[tuple[float, float], ...]:
    """Uphill in the order of their table's rows. Where none is given, the line is level."""
    spans = sorted(
        span._replace(value=span.value * part.way * reading.way + 0.0)
        for part in reading.having("gradient")
        for span in reading.spans("gradient", part, part.table.values("gradient"), True)
    )
    from_heights = [
        _Span(a, b, (high - low) / (b - a), 0) for (a, low), (b, high) in pairwise(heights)
    ]
    if spans and any(
        abs(_rise_m(spans, *each[:2]) - _rise_m([each], *each[:2])) > 1 for each in from_heights
    ):
        warnings.warn("the altitudes disagree with the gradients, which are used", InputWarning, 2)
    steps, reached_m = list[tuple[float, float]](), 0.0
    for span in [*(spans or from_heights), _Span(reading.length_m, 0.0, 0.0, 0)]:
        where = f"{reading.chainage(reached_m):g} m to {reading.chainage(span.start_m):g} m"
        require(span.start_m >= reached_m, f"gradient: two are given from {where}")
        if span.start_m > reached_m:
            steps.append((reached_m, 0.0))
            if spans or heights:
                warnings.warn(f"no gradient is given from {where}, so it is level", InputWarning, 2)
        steps.append((span.start_m, span.value))
        reached_m = span.end_m
    return tuple(steps[:-1])


def _rise_m(spans: list[_Span[float]], from_m: float, to_m: float) -> float:
    return sum(s.value * max(min(s.end_m, to_m) - max(s.start_m, from_m), 0.0) for s in spans)


def _marked(reading: _Reading, key: str) -> list[_Span[float]]:
    """Where a column says yes, as 1 with no number. If it never says no, a blank does."""
    found = []
    for part in reading.having(key):
        table, values = part.table, list[float | None]()
        for (row, _), cell, flag in zip(
            table.rows, table.cells(key), table.flags(key), strict=True
        ):
            require(
                flag is not None or cell in BLANKS or key == "tunnel",
                f"row {row}, {key}: {cell!r} must be yes or no",
            )
            values.append(table.value(key, cell, row) if flag is None else float(flag))
        if 0.0 not in values and "end" not in table and len(values) > 1:
            values = [value or 0.0 for value in values]
        found += [span for span in reading.spans(key, part, values, False) if span.value]
    return sorted(found)


def _stops(reading: _Reading) -> tuple[Stop, ...]:
    named = {
        Stop(name, at_m)
        for part in reading.having("stop")
        for at_m, name in reading.points(
            "stop", part, [text or None for text in part.table.texts("stop")]
        )
    }
    stops = sorted(named, key=lambda stop: (stop.position_m, stop.name))
    if len(stops) == 1:
        first, last, at_m = (
            (Stop("start", 0.0),),
            (Stop("end", reading.length_m),),
            stops[0].position_m,
        )
        return (*first * (at_m > 0), *stops, *last * (at_m < reading.length_m))
    return tuple(stops)


def _parts(sheets: list[Sheet], main: str = "speed limit") -> list[_Part]:
    """Each sheet's table, with the one that has the `main` column first."""
    tables: dict[str, Table] = {}
    for needed in (("position", main), ("position",)):
        for sheet in sheets:
            if sheet.name not in tables and (at := header_row(sheet, _COLUMNS, needed, 2)) >= 0:
                tables[sheet.name] = Table(sheet, at, _COLUMNS)
                tables[sheet.name].warn_of_rows_above()
        if not tables:
            raise InputError(no_header(sheets, _COLUMNS, needed))
    warn_of_other_sheets(sheets, tables, _COLUMNS)
    parts = []
    for name, table in tables.items():
        # Only the position's column is on every sheet, so only its errors need the sheet's name.
        with about(f"sheet {name!r}") if len(tables) > 1 else nullcontext():
            parts.append(_Part(table))
    return sorted(
        parts,
        key=lambda part: (main not in part.table, min(part.places) - max(part.places)),
    )


def _reading(parts: list[_Part]) -> _Reading:
    if sections := parts[0].restarts():
        for part in parts:
            part.count_on(sections)
    return _Reading(parts)


def gradients_from(sheets: list[Sheet]) -> tuple[tuple[tuple[float, float], ...], float]:
    """From a table of heights or of gradients alone: each start and gradient, and its length."""
    has_gradients = any(
        header_row(each, _COLUMNS, ("position", "gradient"), 2) >= 0 for each in sheets
    )
    reading = _reading(_parts(sheets, "gradient" if has_gradients else "altitude"))
    used = ("position", "end", "gradient", "altitude")
    for key in (column.names[0] for column in _COLUMNS):
        if key not in used and reading.having(key):
            warnings.warn(f"the column {key!r} is not used beside a map", InputWarning, 2)
    return _gradients(reading, _heights(reading)), reading.length_m


def line_from(sheets: list[Sheet], default_name: str) -> Line:
    reading = _reading(_parts(sheets))
    limits, restrictions = settled_limits(_limits(reading), reading.length_m, reading.chainage)
    heights = _heights(reading)
    curves = sorted(
        span
        for part in reading.having("radius")
        for span in reading.spans("radius", part, part.table.values("radius"), False)
    )
    signals = {
        reading.along(at_m)
        for part in reading.having("signal")
        for at_m, text, flag in zip(
            part.starts, part.table.texts("signal"), part.table.flags("signal"), strict=True
        )
        if text not in BLANKS and flag is not False
    }
    return Line(
        default_name,
        reading.length_m,
        limits,
        _gradients(reading, heights),
        tuple(
            Curve(start, end, 1 / radius, 1 / radius) for start, end, radius, _ in curves if radius
        ),
        _stops(reading),
        tuple(sorted(signals)),
        heights[0][1] if heights else 0.0,
        restrictions=restrictions,
        neutral_sections=tuple(span[:2] for span in _marked(reading, "neutral")),
        tunnels=tuple(
            Tunnel(a, b, area if area > 1 else None) for a, b, area, _ in _marked(reading, "tunnel")
        ),
        chainage_start_m=reading.origin_m,
        chainage_falls=reading.way < 0,
    )
