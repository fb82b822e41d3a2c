"""Finds a table's header and its units, and warns of whatever is left unused around it."""

import warnings
from collections.abc import Collection, Sequence

from railopt.instances.tables.headings import (
    REMARKS,
    Column,
    heading,
    is_unit_of,
    refuse_if_misspelt,
    warn_unused,
)
from railopt.instances.tables.numbers import BLANKS, Numbers
from railopt.instances.tables.sheets import Cell, Sheet
from railopt.models.errors import InputError, InputWarning, require

_HEADER_ROWS = 200
_YES = ("yes", "y", "x", "true", "1", "✓")
_NO = ("no", "n", "false", "0", "none")


def header_row(
    sheet: Sheet, columns: Sequence[Column], needed: Collection[str], least: int = 0
) -> int:
    """The place of the first row with the needed columns, and at least so many in all; or −1."""
    for at, (_, row) in enumerate(sheet.rows[:_HEADER_ROWS]):
        keys = {named[0].key for cell in row[:100] if (named := heading(cell, columns))}
        if keys >= {*needed} and len(keys) >= least:
            return at
    return -1


def only_table(sheets: list[Sheet], columns: Sequence[Column], needed: Sequence[str]) -> "Table":
    """The rows under the one header that has all the `needed` columns."""
    headers = [(sheet, at) for sheet in sheets if (at := header_row(sheet, columns, needed)) >= 0]
    if not headers:
        raise InputError(no_header(sheets, columns, needed))
    require_one_sheet([sheet.name for sheet, _ in headers])
    return Table(*headers[0], columns)


def require_one_sheet(names: list[str]) -> None:
    require(
        len(set(names)) <= 1,
        f"the sheets {', '.join(names)} all have such a table; name one as FILE#SHEET",
    )


class Table:
    """The rows under a header, whose units stand in it, in the row under it, or in the cells."""

    def __init__(self, sheet: Sheet, at: int, columns: Sequence[Column]) -> None:
        self.sheet, self.above, header = sheet, sheet.rows[:at], sheet.rows[at][1]
        self.rows, self.numbers, self._columns = sheet.rows[at + 1 :], Numbers(sheet), columns
        self._places: dict[str, tuple[int, Column, str]] = {}
        for place, cell in enumerate(header):
            if named := heading(cell, columns):
                require(named[0].key not in self._places, f"two columns hold the {named[0].key}")
                self._places[named[0].key] = (place, *named)
            elif cell != "" and str(cell).lower() not in REMARKS:
                refuse_if_misspelt(cell, columns)
                warn_unused(f"the column {cell!r}", cell, columns)
        self._take_units_row()
        require(bool(self.rows), "the table has no rows under its header")
        width = max(place for place, cell in enumerate(header) if cell != "") + 1
        for number, row in self.rows:
            cause = "has more cells than the header; is a decimal comma taken for a separator?"
            require(all(cell == "" for cell in row[width:]), f"row {number}: {cause}")
        for place in (place for place, cell in enumerate(header[:width]) if cell == ""):
            if any(row[place : place + 1] not in ([], [""]) for _, row in self.rows):
                warnings.warn(
                    f"column {place + 1} has no heading, so it is not used", InputWarning, 2
                )

    def _take_units_row(self) -> None:
        units = {key: "".join(self.texts(key)[:1]).strip("()[] ") for key in self._places}
        stated = {
            key: unit for key, unit in units.items() if is_unit_of(unit, self._places[key][1])
        }
        if stated and not any(
            unit[:1].isdigit() for key, unit in units.items() if key not in stated
        ):
            self._places |= {key: (*self._places[key][:2], unit) for key, unit in stated.items()}
            self.rows = self.rows[1:]

    def warn_of_rows_above(self) -> None:
        """A title is no data, but a label with a number beside it is."""
        for number, row in self.above:
            label, *rest = (cell for cell in row if cell != "")
            if any(str(cell).lstrip("+-−")[:1].isdigit() for cell in rest):
                warn_unused(f"row {number}, {label!r}, above the header,", label, self._columns)

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def cells(self, key: str) -> list[Cell]:
        if key not in self:
            return [""] * len(self.rows)
        place = self._places[key][0]
        return [row[place] if place < len(row) else "" for _, row in self.rows]

    def texts(self, key: str) -> list[str]:
        return list(map(text_of, self.cells(key)))

    def flags(self, key: str) -> list[bool | None]:
        """Yes or no, and None where a cell is empty or holds something else."""
        return [
            True if text.lower() in _YES else False if text.lower() in _NO else None
            for text in self.texts(key)
        ]

    def value(self, key: str, cell: Cell, row: int) -> float | None:
        return None if cell in BLANKS else self.numbers.quantity(cell, *self._places[key][1:], row)

    def values(self, key: str) -> list[float | None]:
        """In SI, and None where a cell is empty."""
        pairs = zip(self.rows, self.cells(key), strict=True)
        return [self.value(key, cell, row) for (row, _), cell in pairs]


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.12g}"


def no_header(sheets: list[Sheet], columns: Sequence[Column], needed: Sequence[str]) -> str:
    rows = [row[:100] for sheet in sheets for _, row in sheet.rows[:20]]
    likeliest = max(rows, key=lambda row: sum(bool(heading(c, columns)) for c in row), default=[])
    for cell in likeliest:
        if not heading(cell, columns):
            refuse_if_misspelt(cell, columns)
    return f"no row is a header with the columns {' and '.join(needed)}"
