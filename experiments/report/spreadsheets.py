"""Writes a table as CSV, with no more digits than mean something, and with names kept as text."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from railopt.experiments.report.formatting import Table

if TYPE_CHECKING:
    import pandas as pd

_DECIMALS = {"_s": 3, "_seconds": 3, "_m": 2, "_kmh": 2, "_kn": 2}
_FIGURES = "%.9g"
_ROWS_AT_ONCE = 50_000


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =1+1; the apostrophe makes it show as typed."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def _rounded(table: Table) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(table, copy=True)
    for key in frame.select_dtypes("float"):
        if suffix := next((each for each in _DECIMALS if key.endswith(each)), None):
            frame[key] = frame[key].round(_DECIMALS[suffix]) + 0.0
    return frame


def _write_cells(frame: "pd.DataFrame", file: Path) -> None:
    """A name and then numbers, a million times. One format for many rows is far the quickest."""
    numbers = frame.iloc[:, 1:].to_numpy()
    codes, names = frame.iloc[:, 0].factorize()
    starts = np.union1d(np.flatnonzero(np.diff(codes)) + 1, range(0, len(codes), _ROWS_AT_ONCE))
    with file.open("w", encoding="utf-8", errors="replace") as out:
        out.write(",".join(frame.columns) + "\n")
        for first, part in zip(starts, np.split(numbers, starts[1:]), strict=True):
            name = _as_text(names[codes[first]]).replace("%", "%%")
            if set(name) & set(',"\r\n'):
                name = '"' + name.replace('"', '""') + '"'
            row = name + f",{_FIGURES}" * numbers.shape[1] + "\n"
            out.write(row * len(part) % tuple(part.ravel().tolist()))


def write_table(table: Table, file: Path) -> None:
    frame = _rounded(table)
    if len(table) and not isinstance(table, list):
        return _write_cells(frame, file)
    for key in frame.select_dtypes(exclude="number"):
        frame[key] = frame[key].map(_as_text)
    frame.to_csv(file, index=False, float_format=_FIGURES)
