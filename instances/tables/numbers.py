"""Reads a cell as a number or a quantity, in whichever way its sheet writes them."""

import math
import re

from railopt.instances.parsing.unit_names import is_unit, size_of
from railopt.instances.tables.headings import Column
from railopt.instances.tables.sheets import Cell, Sheet
from railopt.models.errors import InputError, require

_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
# A number and then a unit, as in "72 km/h".
_WITH_UNIT = re.compile(r"([-+−–]?[\d.,][\d.,'’\s]*(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")
_RATIO = re.compile(r"([-+−]?)\s*1\s*(?:in|:)\s*(.+)", re.IGNORECASE)
BLANKS = ("", "-", "–")


class Numbers:
    """A mark is decimal if any number shows that it is. One like 1,200 alone could be either."""

    def __init__(self, sheet: Sheet) -> None:
        words = {cell[:60] for _, row in sheet.rows for cell in row if isinstance(cell, str)}
        texts = {
            _bare(split[1] if (split := _WITH_UNIT.fullmatch(word)) else word) for word in words
        }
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
            return None if cell in BLANKS else self._in_si(cell, column, unit)
        except InputError as error:
            raise InputError(f"row {row}, {column.key}: {error}") from None

    def _in_si(self, cell: Cell, column: Column, unit: str) -> float:
        if column.units is None:
            return self.number(cell)
        text = str(cell)
        if text.lower() in ("level", "straight", "inf", "infinity", "∞") and column.key in (
            "gradient",
            "radius",
        ):
            return 0.0
        ratio = _RATIO.fullmatch(text) if column.key == "gradient" else None
        if ratio or (
            column.key == "gradient"
            and "".join(unit.lower().split()) in ("1inn", "1in", "1inx", "1n")
        ):
            run = self.number(ratio[1] + ratio[2] if ratio else cell)
            return 1 / run if run else 0.0
        split = _WITH_UNIT.fullmatch(text) if isinstance(cell, str) else None
        if split and (split[2] == "%" or is_unit(split[2], column.units)):
            is_same = not unit or size_of(unit, column.units) == size_of(split[2], column.units)
            # A per cent sign is often left over from a cell's format, so it must agree.
            require(is_same or split[2] != "%", f"the cell is in %, but the header says {unit}")
            cell, unit = split[1], split[2]
        example = f"{column.key} ({next(iter(column.units))})"
        require(bool(unit), f"the header gives no unit; write it like {example!r}")
        return self.number(cell) * size_of(unit, column.units)


def _bare(text: str) -> str:
    """Without the spaces and apostrophes that group digits, and with a plain minus."""
    return (
        re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", text[:60].strip())
        .replace("−", "-")
        .replace("–", "-")
    )
