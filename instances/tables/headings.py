"""Reads a heading as the name of a quantity and its unit."""

import difflib
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from railopt.instances.parsing.unit_names import Units, is_unit
from railopt.instances.tables.sheets import Cell
from railopt.models.errors import InputError, InputWarning

ONE_IN = "1 in n"
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "source")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
# Everyday words, and what we call them. Some add nothing to a name.
_SYNONYMS = {"maximum": "max", "minimum": "min", "highest": "max", "aux": "auxiliary"}
_SYNONYMS |= dict.fromkeys(("operating", "operational", "permitted", "permissible", "the"), "")
_SYNONYMS |= dict.fromkeys(("total", "overall", "design", "rated", "gross"), "")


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
    words = (_SYNONYMS.get(word.lower(), word) for word in _words(str(cell)[:200]).split())
    text, found = " ".join(filter(None, words)), []
    for column in columns:
        for name in column.names:
            rest = text[len(name) :].strip()
            if text.lower().startswith(name) and not text[len(name) : len(name) + 1].isalnum():
                bracketed = re.fullmatch(r"[(\[](.*)[)\]]", rest)
                unit = (bracketed[1] if bracketed else re.sub(r"^(?:[/,]|in )", "", rest)).strip()
                if bracketed or not rest or is_unit_of(unit, column):
                    found.append((len(name), column, unit))
    return max(found, key=lambda each: each[0])[1:] if found else None


def is_unit_of(unit: str, column: Column) -> bool:
    return unit.lower() == ONE_IN or is_unit(unit, column.units or {})


def nearest_name(cell: Cell, columns: Sequence[Column], likeness: float = 0.0) -> str | None:
    name = _words(re.split(r"[(\[]", str(cell)[:200])[0]).lower()
    names = [each for column in columns for each in column.names]
    return next(iter(difflib.get_close_matches(name, names, 1, likeness)), None)


def refuse_if_misspelt(cell: Cell, columns: Sequence[Column]) -> None:
    if near := nearest_name(cell, columns, 0.75):
        raise InputError(
            f"{cell!r} is not known; did you mean {near!r}, with its unit in brackets?"
        )


def warn_unused(what: str, cell: Cell, columns: Sequence[Column]) -> None:
    hint = f"the nearest name that we know is {nearest_name(cell, columns)!r}"
    warnings.warn(f"{what} is not used; {hint}", InputWarning, stacklevel=3)
