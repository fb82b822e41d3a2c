"""A table of a recorded run: the time, and the position or the speed or both."""

import re

import numpy as np

from railopt.instances.parsing import unit_names as units
from railopt.instances.parsing.documents import about
from railopt.instances.parsing.times import seconds_of
from railopt.instances.tables.headings import Column
from railopt.instances.tables.leftovers import warn_of_other_sheets
from railopt.instances.tables.numbers import BLANKS
from railopt.instances.tables.sheets import Sheet
from railopt.instances.tables.table import Table, only_table
from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.trajectory.recording import Recording, Samples
from railopt.models.units import DAY

_COLUMNS = (
    Column(("time", "timestamp", "elapsed time", "elapsed", "t"), units.DURATION),
    Column(("position", "distance", "chainage", "odometer", "location"), units.LENGTH),
    Column(("speed", "velocity", "v"), units.SPEED),
    Column(("journey", "train", "trip")),
)
_LEAST_SAMPLES = 3
# A timestamp counts by the clock that it shows.
_ZONE = re.compile(r"\s*(?:Z|[+-]\d\d:?\d\d)$")


def _times_s(table: Table) -> Floats:
    """Seconds, or times of day, which may run past midnight."""
    times_s, is_clock = [], False
    for (row, _), cell in zip(table.rows, table.cells("time"), strict=True):
        require(cell not in BLANKS, f"row {row}: it has no time")
        if isinstance(cell, str) and ":" in cell:
            with about(f"row {row}"):
                times_s.append(seconds_of(_ZONE.sub("", cell), "time"))
            is_clock = True
        else:
            times_s.append(table.value("time", cell, row) or 0.0)
    return np.unwrap(times_s, period=DAY) if is_clock else np.array(times_s)


def _samples(columns: Floats) -> Samples:
    """In the order of time. Those that share a time count as their mean."""
    times_s, moments = np.unique(columns[0], return_inverse=True)
    means = []
    for values in columns[1:]:
        is_known = np.isfinite(values)
        sums = np.bincount(moments[is_known], values[is_known], len(times_s))
        counts = np.bincount(moments[is_known], minlength=len(times_s))
        means.append(np.where(counts > 0, sums / np.maximum(counts, 1), np.nan))
    known = max(np.isfinite(values).sum() for values in means)
    require(known >= _LEAST_SAMPLES, f"a recorded run needs {_LEAST_SAMPLES} samples at least")
    return Samples(times_s, *means)


def recording_from(sheets: list[Sheet]) -> Recording:
    """The runs in the one table that has a time."""
    table = only_table(sheets, _COLUMNS, ("time",))
    table.warn_of_rows_above()
    warn_of_other_sheets(sheets, [table.sheet.name], _COLUMNS)
    require("position" in table or "speed" in table, "a recorded run needs a position or a speed")
    columns = np.array([_times_s(table), table.values("position"), table.values("speed")], float)
    names = table.texts("journey")
    for at in range(1, len(names)):
        names[at] = names[at] or names[at - 1]
    by_row = np.array(names)
    return Recording({name: _samples(columns[:, by_row == name]) for name in dict.fromkeys(names)})
