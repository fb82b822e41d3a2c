"""A train as a data sheet, with its forces and efficiencies by speed as a table."""

from typing import Any

from railopt.instances.parsing import unit_names as units
from railopt.instances.tables.headings import (
    REMARKS,
    Column,
    heading,
    is_unit_of,
    refuse_if_misspelt,
    warn_unused,
)
from railopt.instances.tables.leftovers import warn_of_other_sheets
from railopt.instances.tables.numbers import Numbers
from railopt.instances.tables.sheets import Cell, Sheet
from railopt.instances.tables.table import (
    Table,
    header_row,
    only_table,
    text_of,
)
from railopt.models.errors import InputError, require
from railopt.models.railway import Davis, ForceLimit, Train

_CURVE = (
    Column(("speed", "velocity"), units.SPEED),
    Column(("force", "tractive force", "tractive effort", "traction"), units.FORCE),
    Column(("braking force", "friction brake", "braking effort"), units.FORCE),
    Column(("regenerative force", "regenerative brake", "regeneration"), units.FORCE),
    Column(("traction efficiency", "efficiency"), units.SHARE),
    Column(("regeneration efficiency", "regenerative efficiency"), units.SHARE),
)
_LABELS = ("parameter", "quantity", "property", "item", "key", "field", "attribute")
_GRAVITY = 9.81
Points = tuple[tuple[float, float], ...]


def _quantities(mass_kg: float) -> tuple[Column, ...]:
    return (
        Column(("name", "train", "train name")),
        Column(("category", "train category")),
        Column(("mass", "weight", "train mass", "train weight"), units.MASS),
        Column(("length", "train length"), units.LENGTH),
        Column(("rotating mass factor", "rotational mass factor", "mass factor")),
        Column(("max speed", "top speed", "max service speed", "max velocity"), units.SPEED),
        Column(("max acceleration", "acceleration"), units.ACCELERATION),
        Column(
            ("max deceleration", "deceleration", "braking rate", "service braking"),
            units.ACCELERATION,
        ),
        Column(
            ("max force", "max tractive force", "max tractive effort", "starting tractive effort"),
            units.FORCE,
        ),
        Column(("max power", "power", "traction power", "max traction power"), units.POWER),
        Column(("auxiliary power", "auxiliaries", "hotel load"), units.POWER),
        Column(("max braking force",), units.FORCE),
        Column(("max regenerative force",), units.FORCE),
        Column(("max regenerative power",), units.POWER),
        Column(("traction efficiency",), units.SHARE),
        Column(("regeneration efficiency", "regenerative efficiency"), units.SHARE),
        *(
            Column(
                (f"resistance {term}", f"davis {term}"), units.resistances(power, mass_kg, _GRAVITY)
            )
            for power, term in enumerate("abc")
        ),
        Column(("tunnel resistance",), units.resistances(2, mass_kg, _GRAVITY)),
    )


def _points(table: Table, key: str) -> Points:
    points = []
    for (row, _), speed, value in zip(
        table.rows, table.values("speed"), table.values(key), strict=True
    ):
        require(speed is not None, f"row {row}: it has no speed")
        points += [] if value is None else [(speed or 0.0, value)]
    return tuple(sorted(points))


def _has_table(sheets: list[Sheet], key: str) -> bool:
    return any(header_row(sheet, _CURVE, ("speed", key)) >= 0 for sheet in sheets)


def curve_from(sheets: list[Sheet], part: str) -> Points:
    """The column of this part of the train, or else the one that is called force."""
    own = next((column.key for column in _CURVE if part.replace("_", " ") in column.names), "force")
    key = own if _has_table(sheets, own) else "force"
    return _points(only_table(sheets, _CURVE, ("speed", key)), key)


def _entries(sheet: Sheet) -> list[tuple[int, Cell, list[Cell]]]:
    """Each row's label and its further cells, down to the table by speed if there is one."""
    end = header_row(sheet, _CURVE, ("speed",), 2)
    rows = [
        (row, [cell for cell in cells if cell != ""])
        for row, cells in sheet.rows[: end if end >= 0 else None]
    ]
    return [(row, label, rest) for row, (label, *rest) in rows if rest]


def _read(sheet: Sheet, columns: tuple[Column, ...], data: dict[str, Any], only: str = "") -> None:
    """A unit stands in the label, in a cell before or after the value, or in the value."""
    numbers = Numbers(sheet)
    for row, label, rest in _entries(sheet):
        if (found := heading(label, columns)) and only in ("", found[0].key):
            (column, unit), cells = found, [text_of(cell).strip("()[]") for cell in rest[:2]]
            if str(rest[0]).lower() == "value":
                continue
            if len(cells) > 1 and (is_unit_of(cells[0], column) or cells[0] == "-"):
                rest, cells = rest[1::-1], cells[::-1]
            require(column.key not in data, f"row {row}: the {column.key} is given twice")
            unit = cells[1] if cells[1:] and (not unit or is_unit_of(cells[1], column)) else unit
            is_text = column.key in ("name", "category")
            data[column.key] = (
                text_of(rest[0]) if is_text else numbers.quantity(rest[0], column, unit, row)
            )
        elif not (found or only or str(label).lower() in (*_LABELS, *REMARKS)):
            refuse_if_misspelt(label, columns)
            unknown = isinstance(label, str) and label.endswith((")", "]"))
            require(not unknown, f"row {row}: {label!r} is not a quantity of a train")
            warn_unused(f"row {row}, {label!r},", label, columns)


def _data_sheet(sheets: list[Sheet]) -> tuple[dict[str, Any], list[str]]:
    """The quantities of every sheet that has some, and the names of those sheets."""
    columns, best = _quantities(1.0), dict[str, tuple[int, Sheet]]()
    for sheet in sheets:
        named = (heading(label, columns) for _, label, _ in _entries(sheet)[:200])
        known = sum(bool(each and each[0].units) for each in named)
        if known > best.get(sheet.name, (0,))[0]:
            best[sheet.name] = known, sheet
    mass, data = dict[str, Any](), dict[str, Any]()
    for _, sheet in best.values():
        _read(sheet, columns, mass, "mass")
    if not mass:
        raise InputError("no row gives the train's mass, as in 'mass (t), 200'")
    require(mass["mass"] is not None, "mass: it has no value")
    for _, sheet in best.values():
        _read(sheet, _quantities(mass["mass"]), data)
    return {key: value for key, value in data.items() if value is not None}, list(best)


def train_from(sheets: list[Sheet], default_name: str) -> Train:
    """A data sheet, with or without tables by speed under it or on other sheets."""
    (data, used), curves = (
        _data_sheet(sheets),
        dict.fromkeys((each.key for each in _CURVE[1:]), Points()),
    )
    tables = {
        s.name: (s, at) for s in sheets[::-1] if (at := header_row(s, _CURVE, ("speed",), 2)) >= 0
    }
    for table in (Table(*header, _CURVE) for header in tables.values()):
        for key in (key for key in curves if key in table):
            require(not curves[key], f"two sheets give the {key}; name one as FILE#SHEET")
            curves[key] = _points(table, key)
    warn_of_other_sheets(sheets, [*used, *tables], (*_quantities(1.0), *_CURVE))
    traction, braking, regenerating, drawing, returning = curves.values()
    require("resistance a" in data, "no row gives the resistance, as in 'resistance a (kN), 2.5'")
    require(
        bool(traction or {"max force", "max power"} & {*data}), "it gives no force, power or curve"
    )
    regenerates = regenerating or {"max regenerative force", "max regenerative power"} & {*data}
    return Train(
        str(data.get("name", default_name)),
        data["mass"],
        ForceLimit(data.get("max force"), data.get("max power"), traction),
        Davis(*(data.get(f"resistance {term}", 0.0) for term in "abc")),
        ForceLimit(data.get("max braking force"), None, braking),
        ForceLimit(
            data.get("max regenerative force") if regenerates else 0.0,
            data.get("max regenerative power"),
            regenerating,
        ),
        data.get("length", 0.0),
        data.get("rotating mass factor", 1.0),
        data.get("max speed"),
        data.get("max acceleration"),
        data.get("max deceleration"),
        data.get("traction efficiency", 1.0),
        data.get("regeneration efficiency", 1.0),
        _GRAVITY,
        data.get("category", ""),
        data.get("auxiliary power", 0.0),
        ((1.0, data["tunnel resistance"]),) if "tunnel resistance" in data else (),
        drawing,
        returning,
    )
