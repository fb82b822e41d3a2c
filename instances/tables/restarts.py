"""A chainage that starts again part of the way, as where one line runs on into another."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from railopt.instances.tables.numbers import BLANKS
from railopt.instances.tables.table import Table
from railopt.models.errors import InputWarning, require

_DATA = ("speed limit", "gradient", "radius", "stop", "signal", "neutral", "tunnel")


class Section(NamedTuple):
    """A range of one chainage, and what makes it go on from the section before."""

    low_m: float
    high_m: float
    offset_m: float


def _rising_runs(starts_m: Sequence[float]) -> list[range]:
    drops = [row for row in range(1, len(starts_m)) if starts_m[row] < starts_m[row - 1]]
    return [range(*ends) for ends in pairwise([0, *drops, len(starts_m)])]


def _is_restart(table: Table, before: range, after: range, places: list[list[float]]) -> bool:
    """Whether these rows go on from those before, and do not say more about the same track."""
    (low_m, high_m), (next_low_m, next_high_m) = (
        (places[run[0]][0], max(places[row][-1] for row in run)) for run in (before, after)
    )
    if low_m == high_m or next_low_m == next_high_m:
        return False
    stops, last, first = table.texts("stop"), before[-1], after[0]
    if stops[last] and stops[last] == stops[first]:
        return True
    is_bare = all(table.texts(key)[last] in BLANKS for key in _DATA)
    if next_high_m < low_m:
        return is_bare or next_low_m == 0
    kinds = zip(table.texts("direction"), table.texts("category"), strict=True)
    is_plain = "end" not in table and all(text in BLANKS for kind in kinds for text in kind)
    has_limits = all(table.texts("speed limit")[run[0]] not in BLANKS for run in (before, after))
    return is_plain and has_limits and is_bare


def sections_of(table: Table, places: list[list[float]]) -> list[Section]:
    """From each row's start and end, along a chainage that rises. Empty if it never restarts."""
    runs = _rising_runs([own[0] for own in places])
    if len(runs) == 1 or not all(_is_restart(table, *pair, places) for pair in pairwise(runs)):
        return []
    sections: list[Section] = []
    for run in runs:
        low_m, high_m = places[run[0]][0], max(places[row][-1] for row in run)
        reached_m = sections[-1].high_m + sections[-1].offset_m if sections else low_m
        sections.append(Section(low_m, high_m, reached_m - low_m))
    rows = ", ".join(str(table.rows[run[0]][0]) for run in runs[1:])
    warnings.warn(
        f"row {rows}: the chainage starts again, so the rows are read in running order, and "
        "positions count on from the first; if it is all one chainage, sort the rows",
        InputWarning,
        2,
    )
    return sections


def offsets_m(sections: list[Section], starts_m: Sequence[float]) -> list[float]:
    """For each row of a table in running order, what makes its position go on from the start."""
    found: list[float] = []
    number = 0
    for before_m, at_m in pairwise([sections[0].low_m, *starts_m]):
        if found and at_m < before_m:
            number += 1
        while (
            number < len(sections) and not sections[number].low_m <= at_m <= sections[number].high_m
        ):
            number += 1
        require(
            number < len(sections),
            "the chainage starts again, so every sheet must be in running order, within the line",
        )
        found.append(sections[number].offset_m)
    return found
