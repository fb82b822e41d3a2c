"""Warns of the sheets of a workbook that nothing has read."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

from railopt.instances.tables.headings import REMARKS, Column, heading, warn_unused
from railopt.instances.tables.sheets import Sheet

# For each sheet, by its name and its first row: its warning, or None once it has been read.
_Seen = dict[tuple[str, str], Callable[[], None] | None]
_seen = ContextVar[_Seen | None]("sheets", default=None)


@contextmanager
def read_together() -> Iterator[_Seen]:
    """One workbook may hold the line, the train and the timetable, so warnings wait for all."""
    if (seen := _seen.get()) is not None:
        yield seen
        return
    token = _seen.set(seen := {})
    try:
        yield seen
    finally:
        _seen.reset(token)
    for warn in filter(None, seen.values()):
        warn()


def warn_of_other_sheets(
    sheets: list[Sheet], used: Collection[str], columns: Sequence[Column]
) -> None:
    with read_together() as seen:
        for sheet in (each for each in sheets if each.rows and each.name.lower() not in REMARKS):
            cells = [cell for cell in sheet.rows[0][1] if cell != ""]
            strange = next((cell for cell in cells if not heading(cell, columns)), cells[0])
            what, key = f"the sheet {sheet.name!r}, headed {strange!r},", (sheet.name, str(cells))
            seen.setdefault(key, partial(warn_unused, what, strange, columns))
            if sheet.name in used:
                seen[key] = None
