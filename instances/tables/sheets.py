"""Reads a CSV file or an Excel workbook as rows of cells, as people really save them."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from railopt.instances.parsing.documents import read_text
from railopt.models.errors import InputError, require, suggestion
from railopt.models.units import clock

MAX_CELLS = 5_000_000
MAX_EXPANDED_BYTES = 256 * 2**20
_MAX_CSV_BYTES = 64 * 2**20
_LAST_ROW = "\uffff"
_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

# A workbook's numbers stay numbers. All else is text, without the spaces around it.
Cell = str | float


class Sheet(NamedTuple):
    """Only rows that hold something, each with its number. A CSV file is one for each delimiter."""

    name: str
    rows: list[tuple[int, list[Cell]]]
    delimiter: str = ""


def _tidied(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip()


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def is_table(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in (".csv", ".tsv", ".txt") or _start(path) in (_WORKBOOK, _OLD_WORKBOOK)


def _filled(rows: Iterator[list[Cell]]) -> list[tuple[int, list[Cell]]]:
    found, count = [], 0
    for number, row in enumerate(rows, 1):
        count += len(row) + 1
        require(count <= MAX_CELLS, f"holds more than {MAX_CELLS:,} cells")
        if any(cell != "" for cell in row):
            found.append((number, row))
    return found


def _csv_rows(text: str, delimiter: str) -> Iterator[list[Cell]]:
    # A quote that is never closed would swallow every later row, and this last one with them.
    lines = io.StringIO(f"{text}\n{_LAST_ROW}", newline="")
    for number, row in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        if row == [_LAST_ROW]:
            return
        if row and row[-1].endswith(_LAST_ROW):
            raise csv.Error(f"row {number} opens a quotation that is never closed")
        yield list(map(_tidied, row))


def _csv_sheets(path: Path) -> list[Sheet]:
    require(path.stat().st_size <= _MAX_CSV_BYTES, f"is larger than {_MAX_CSV_BYTES // 2**20} MB")
    text = read_text(path)
    require(bool(text.strip()), "is empty")
    readings = []
    for delimiter in [mark for mark in ";\t,|" if mark in text] or [","]:
        try:
            readings.append(Sheet("", _filled(_csv_rows(text, delimiter)), delimiter))
        except csv.Error as error:
            cause = error
    if not readings:
        raise InputError(f"is not a readable table: {cause}")
    return readings


def _value(cell: Any, formula: Any) -> Cell:
    value = cell.value
    if value is None:
        if formula.value is not None and cell.data_type != "str":
            cause = "has a formula but no result; open the workbook and save it again"
            raise InputError(f"cell {formula.coordinate} {cause}")
        return ""
    if isinstance(value, datetime.datetime | datetime.time):
        # A time past midnight lies in the first days of the workbook's date system.
        day = 0
        if isinstance(value, datetime.datetime) and value.year in (1900, 1904):
            day = value.day - (value.year == 1904)
        return clock(
            ((24 * day + value.hour) * 60 + value.minute) * 60
            + value.second
            + value.microsecond / 1e6
        )
    if isinstance(value, datetime.timedelta):
        return clock(value.total_seconds())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _tidied(str(value))
    # A cell that shows 1.2% holds 0.012, unless its format only quotes the sign.
    shown = cell.number_format or ""
    scale = 100 if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", shown) else 1
    return (
        f"{scale * value:.12e}%"
        if scale > 1 or re.search(r'"\s*%\s*"|\\%', shown)
        else float(value)
    )


def _workbook_sheets(path: Path) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            expanded = sum(entry.file_size for entry in archive.infolist())
            require(
                expanded <= MAX_EXPANDED_BYTES, f"expands past {MAX_EXPANDED_BYTES // 2**20} MB"
            )
        content = path.read_bytes()
        with warnings.catch_warnings(action="ignore"):
            books = [
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                for values in (True, False)
            ]
            sheets = []
            for values, formulas in zip(*(book.worksheets for book in books), strict=True):
                for sheet in (values, formulas):
                    sheet.reset_dimensions()
                pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
                sheets.append(
                    Sheet(values.title, _filled(list(map(_value, *pair)) for pair in pairs))
                )
            return sheets
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in the library in any way.
        raise InputError(f"is not a readable Excel workbook ({type(error).__name__})") from None


def read_sheets(path: Path, wanted: str | None) -> list[Sheet]:
    start = _start(path)
    require(start != _OLD_WORKBOOK, "is an old or a locked workbook; save it as .xlsx or .csv")
    if start != _WORKBOOK:
        return _csv_sheets(path)
    sheets = {sheet.name: sheet for sheet in _workbook_sheets(path)}
    if wanted is None:
        return list(sheets.values())
    require(wanted in sheets, f"it has no sheet {wanted!r}; {suggestion(wanted, sheets)}")
    return [sheets[wanted]]
