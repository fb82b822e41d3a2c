"""How headings and values read, in the terminal and in the report alike."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Row = dict[str, Any]
# A table of every cell is too long for a dictionary a row.
Table: TypeAlias = "list[Row] | pd.DataFrame"
Makers = dict[str, Callable[[], Table]]
Drawings = dict[str, Callable[[], "Figure"]]

FIGURE_FORMATS = ("png", "svg", "pdf")
_UNITS = {
    "_kwh": "kWh",
    "_kmh": "km/h",
    "_kva": "kVA",
    "_kw": "kW",
    "_kn": "kN",
    "_seconds": "s",
    "_s": "s",
    "_m": "m",
    "_v": "V",
    "_percent": "%",
}


def rows_of(table: Table, most: int | None = None) -> list[Row]:
    return table[:most] if isinstance(table, list) else list(table[:most].to_dict("records"))


def made(tables: dict[str, list[Row]]) -> Makers:
    """Tables that are already at hand."""
    return {name: rows.copy for name, rows in tables.items()}


def span(seconds: float) -> str:
    """A duration in words, to the second."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    if minutes < 2:
        return f"{round(seconds)} s"
    return f"{minutes} min {rest} s" if rest else f"{minutes} min"


def heading(key: str) -> str:
    for suffix, unit in _UNITS.items():
        if key.endswith(suffix):
            return f"{key.removesuffix(suffix).replace('_', ' ')}\n({unit})"
    return key.replace("_", " ")


def shown(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "-"
    if key.endswith("gap"):
        return f"{value:.3%}"
    if isinstance(value, float):
        digits = 1 if key.endswith(("_s", "_kmh", "_kva", "_kw", "_v", "_m")) else 2
        has_unit = key.endswith(tuple(_UNITS))
        return f"{value:z.{digits if has_unit or abs(value) >= 10 else 4}f}"
    return str(value)


def columns_of(rows: list[dict[str, Any]]) -> dict[str, bool]:
    """Each key, and whether it holds numbers. An objective that is just the energy is left out."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if "objective" in keys and all(
        row.get("objective") == row.get("energy_kwh", "") for row in rows
    ):
        keys.remove("objective")
    return {key: any(isinstance(row.get(key), int | float) for row in rows) for key in keys}
