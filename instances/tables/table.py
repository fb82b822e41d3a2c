"""Finds a table's header, its units and its way of writing numbers."""

import difflib
import math
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from railopt.instances.tables.sheets import Cell, Sheet
from railopt.instances.unit_names import Units, size_of
from railopt.models.errors import InputError, InputWarning, require

ONE_IN = "1 in n"
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "source")
_HEADER_ROWS = 200
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"


class Column(NamedTuple):
    """Its first name is its own. Without `units` it holds text, or a plain number."""

    names: tuple[str, ...]
    units: Units | None = None

    @property
    def key(self) -> str:
        return self.names[0]


def _words(text: str) -> str:
    return " ".join(re.sub(r"[_.:]", " ", text.translate(_WIDE_BRACKETS)).split())


def heading(cell: Cell, columns: Sequence[Column]) -> tuple[Column, str] | None:
    """The column that a cell names and its unit, as in "Speed (km/h)" or speed_kmh."""
    text, found = _words(str(cell)[:200]), []
    for column in columns:
        for name in column.names:
            rest = text[len(name) :].strip()
            if text.lower().startswith(name) and not text[len(name) : len(name) + 1].isalnum():
                bracketed = re.fullmatch(r"[(\[](.*)[)\]]", rest)
                unit = (bracketed[1] if bracketed else re.sub(r"^(?:[/,]|in )", "", rest)).strip()
                known = {ONE_IN, *(each.lower() for each in column.units or ())}
                if bracketed or not rest or unit.lower() in known:
                    found.append((len(name), column, unit))
    return max(found, key=lambda each: each[0])[1:] if found else None


class Table:
    """The rows under the one header that has all the `needed` columns."""

    def __init__(
        self, sheets: list[Sheet], columns: Sequence[Column], needed: Sequence[str]
    ) -> None:
        headers = [(sheet, at) for sheet in sheets if (at := _header(sheet, columns, needed)) >= 0]
        if not headers:
            raise InputError(_no_header(sheets, columns, needed))
        if len({sheet.name for sheet, _ in headers}) > 1:
            names = ", ".join(sheet.name for sheet, _ in headers)
            raise InputError(f"the sheets {names} all have such a table; name one as FILE#SHEET")
        self.sheet, at = headers[0]
        self.rows, self.numbers = self.sheet.rows[at + 1 :], Numbers(self.sheet)
        require(bool(self.rows), "the table has no rows under its header")
        self._places: dict[str, tuple[int, Column, str]] = {}
        header = self.sheet.rows[at][1]
        for place, cell in enumerate(header):
            if named := heading(cell, columns):
                require(named[0].key not in self._places, f"two columns hold the {named[0].key}")
                self._places[named[0].key] = (place, *named)
            elif cell != "" and str(cell).lower() not in _REMARKS:
                refuse_if_misspelt(cell, columns)
                warnings.warn(f"the column {cell!r} is not used", InputWarning, stacklevel=2)
        for number, row in self.rows:
            named_width = max(place for place, cell in enumerate(header) if cell != "") + 1
            cause = "has more cells than the header; is a decimal comma taken for a separator?"
            require(all(cell == "" for cell in row[named_width:]), f"row {number}: {cause}")

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def cells(self, key: str) -> list[Cell]:
        place = self._places[key][0] if key in self else math.inf
        return [row[int(place)] if place < len(row) else "" for _, row in self.rows]

    def texts(self, key: str) -> list[str]:
        return [cell if isinstance(cell, str) else f"{cell:.12g}" for cell in self.cells(key)]

    def values(self, key: str) -> list[float | None]:
        """In SI, and None where a cell is empty."""
        if key not in self:
            return [None] * len(self.rows)
        pairs = zip(self.rows, self.cells(key), strict=True)
        return [
            self.numbers.quantity(cell, *self._places[key][1:], row) for (row, _), cell in pairs
        ]


def _header(sheet: Sheet, columns: Sequence[Column], needed: Sequence[str]) -> int:
    for at, (_, row) in enumerate(sheet.rows[:_HEADER_ROWS]):
        if {named[0].key for cell in row[:100] if (named := heading(cell, columns))} >= {*needed}:
            return at
    return -1


def refuse_if_misspelt(cell: Cell, columns: Sequence[Column]) -> None:
    name = _words(re.split(r"[(\[]", str(cell)[:200])[0]).lower()
    names = [each for column in columns for each in column.names]
    for near in difflib.get_close_matches(name, names, 1, 0.75):
        raise InputError(
            f"{cell!r} is not known; did you mean {near!r}, with its unit in brackets?"
        )


def _no_header(sheets: list[Sheet], columns: Sequence[Column], needed: Sequence[str]) -> str:
    rows = [row[:100] for sheet in sheets for _, row in sheet.rows[:20]]
    likeliest = max(rows, key=lambda row: sum(bool(heading(c, columns)) for c in row), default=[])
    for cell in likeliest:
        if not heading(cell, columns):
            refuse_if_misspelt(cell, columns)
    return f"no row is a header with the columns {' and '.join(needed)}"


class Numbers:
    """A mark is decimal if any number shows that it is. One like 1,200 alone could be either."""

    def __init__(self, sheet: Sheet) -> None:
        texts = {_bare(cell) for _, row in sheet.rows for cell in row if isinstance(cell, str)}
        self._decimal = [
            mark
            for mark in ".,"
            if any(
                re.fullmatch(rf"[+-]?[\d.,]*{re.escape(mark)}\d+", text)
                and not re.fullmatch(_GROUPED.format(re.escape(mark)), text)
                for text in texts
            )
        ]
        if not self._decimal and sheet.delimiter == ",":
            self._decimal = ["."]

    def number(self, cell: Cell) -> float:
        text = _bare(str(cell)) if isinstance(cell, str) else repr(cell)
        for mark in ".," if isinstance(cell, str) else "":
            if re.fullmatch(_GROUPED.format(re.escape(mark)) + r"(?:[.,]\d+)?", text):
                certain = text.count(".") + text.count(",") > 1
                require(
                    certain or len(self._decimal) == 1,
                    f"{cell!r} could have a decimal mark or a thousands mark, and no other number "
                    "shows which; write it with neither, or with another digit",
                )
                if certain or mark not in self._decimal:
                    text = text.replace(mark, "")
                break
        text = text.replace(",", ".")
        is_number = re.fullmatch(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", text)
        require(bool(is_number) and math.isfinite(float(text)), f"{cell!r} is not a finite number")
        return float(text)

    def quantity(self, cell: Cell, column: Column, unit: str, row: int) -> float | None:
        try:
            return None if cell in ("", "-", "–") else self._in_si(cell, column, unit)
        except InputError as error:
            raise InputError(f"row {row}, {column.key}: {error}") from None

    def _in_si(self, cell: Cell, column: Column, unit: str) -> float:
        if column.units is None:
            return self.number(cell)
        example = f"{column.key} ({next(iter(column.units))})"
        require(bool(unit), f"the header gives no unit; write it like {example!r}")
        if str(cell).lower() in ("level", "straight", "inf", "infinity", "∞") and column.key in (
            "gradient",
            "radius",
        ):
            return 0.0
        if column.key == "gradient" and "".join(unit.lower().split()) in (
            "1inn",
            "1in",
            "1inx",
            "1n",
        ):
            run = self.number(
                re.sub(r"1\s*(?:in|:)\s*", "", cell, flags=re.I) if isinstance(cell, str) else cell
            )
            return 1 / run if run else 0.0
        if isinstance(cell, str) and cell.endswith("%"):
            require(unit in ("%", "percent"), f"the cell is in %, but the header says {unit}")
            cell = cell[:-1]
        return self.number(cell) * size_of(unit, column.units)


def _bare(text: str) -> str:
    """Without the spaces and apostrophes that group digits, and with a plain minus."""
    return (
        re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", text[:60].strip())
        .replace("−", "-")
        .replace("–", "-")
    )
