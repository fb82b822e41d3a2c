"""Lines, force curves, data sheets and timetables as tables."""

from itertools import groupby, pairwise
from typing import Any

from railopt.instances import unit_names as units
from railopt.instances.tables.sheets import Sheet
from railopt.instances.tables.table import Column, Numbers, Table, heading, refuse_if_misspelt
from railopt.models.errors import InputError, require
from railopt.models.railway import Curve, Davis, ForceLimit, Line, Stop, Train

_LINE = (
    Column(("position", "from", "start", "distance", "chainage", "location"), units.LENGTH),
    Column(("end", "to"), units.LENGTH),
    Column(("speed limit", "limit", "speed", "max speed", "line speed"), units.SPEED),
    Column(("gradient", "slope", "grade"), units.SLOPE),
    Column(("radius", "curve radius"), units.LENGTH),
    Column(("stop", "station", "stop name", "station name")),
    Column(("signal", "block")),
)
_CURVE = (
    Column(("speed", "velocity"), units.SPEED),
    Column(("force", "tractive force", "tractive effort", "traction"), units.FORCE),
    Column(("braking force", "friction brake", "braking effort"), units.FORCE),
    Column(("regenerative force", "regenerative brake", "regeneration"), units.FORCE),
)
_DATA_SHEET = (
    Column(("name",)),
    Column(("mass", "weight"), units.MASS),
    Column(("length",), units.LENGTH),
    Column(("rotating mass factor",)),
    Column(("max speed", "top speed"), units.SPEED),
    Column(("max acceleration",), units.ACCELERATION),
    Column(("max deceleration",), units.ACCELERATION),
    Column(("max force", "max tractive force"), units.FORCE),
    Column(("max power", "power"), units.POWER),
    Column(("max braking force",), units.FORCE),
    Column(("max regenerative force",), units.FORCE),
    Column(("max regenerative power",), units.POWER),
    Column(("traction efficiency",), units.SHARE),
    Column(("regeneration efficiency",), units.SHARE),
    Column(("resistance a", "davis a"), units.FORCE),
    Column(("resistance b", "davis b"), units.force_per_speed(1)),
    Column(("resistance c", "davis c"), units.force_per_speed(2)),
)
_TIMETABLE = (
    Column(("journey", "train", "service")),
    Column(("type", "train type", "rolling stock")),
    Column(("stop", "station")),
    Column(("arrival", "arr", "arrives")),
    Column(("departure", "dep", "departs")),
    Column(("dwell", "min dwell"), units.DURATION),
    Column(("entry delay", "delay"), units.DURATION),
    Column(("priority",)),
)
Points = tuple[tuple[float, float], ...]


def _positions_m(table: Table) -> list[float]:
    """Each row's start and then the line's end, from 0."""
    starts, ends = table.values("position"), table.values("end")
    for (row, _), start in zip(table.rows, starts, strict=True):
        require(start is not None, f"row {row}: it has no position")
    given = [start or 0.0 for start in starts]
    for (row, _), (start, following), end in zip(
        table.rows[1:], pairwise(given), ends, strict=False
    ):
        require(following > start, f"row {row}: the positions must increase")
        require(
            end is None or abs(end - following) < 0.5,
            f"row {row}: it does not start where the row before ends",
        )
    return [round(at - given[0], 6) for at in (*given, given[-1] if ends[-1] is None else ends[-1])]


def line_from(sheets: list[Sheet], default_name: str) -> Line:
    """A value holds until the next in its column. The last position, or `end`, ends the line."""
    table = Table(sheets, _LINE, ("position", "speed limit"))
    *starts, length = _positions_m(table)

    def steps(key: str) -> Points:
        pairs = zip(starts, table.values(key), strict=True)
        return tuple((at, value) for at, value in pairs if value is not None and at < length)

    gradients, radii = steps("gradient"), steps("radius")
    require(not gradients or gradients[0][0] == 0, "gradient: the first row must have one")
    ends = [*(at for at, _ in radii[1:]), length]
    curves = [Curve(at, end, 1 / r, 1 / r) for (at, r), end in zip(radii, ends, strict=False) if r]
    stops = [Stop(name, at) for at, name in zip(starts, table.texts("stop"), strict=True) if name]
    if len(stops) == 1:
        first, last = (Stop("start", 0.0),), (Stop("end", length),)
        stops = [*first * (stops[0].position_m > 0), *stops, *last * (stops[0].position_m < length)]
    marks = zip(starts, table.texts("signal"), strict=True)
    signals = [at for at, mark in marks if mark.lower() not in ("", "-", "0", "no", "false")]
    return Line(
        default_name,
        length,
        steps("speed limit"),
        gradients or ((0.0, 0.0),),
        tuple(curves),
        tuple(stops),
        tuple(signals),
    )


def _points(table: Table, key: str) -> Points:
    points = []
    for (row, _), speed, force in zip(
        table.rows, table.values("speed"), table.values(key), strict=True
    ):
        require(speed is not None, f"row {row}: it has no speed")
        points += [] if force is None else [(speed or 0.0, force)]
    return tuple(points)


def curve_from(sheets: list[Sheet], part: str) -> Points:
    """The column of this part of the train, or else the one that is called force."""
    own = next((column.key for column in _CURVE if part.replace("_", " ") in column.names), "force")
    key = own if _has_table(sheets, own) else "force"
    return _points(Table(sheets, _CURVE, ("speed", key)), key)


def _has_table(sheets: list[Sheet], key: str) -> bool:
    rows = (row[:100] for sheet in sheets for _, row in sheet.rows[:200])
    return any(
        {"speed", key} <= {n[0].key for c in row if (n := heading(c, _CURVE))} for row in rows
    )


def _data_sheet(sheets: list[Sheet]) -> dict[str, Any]:
    """The rows that name a quantity and its unit in one cell, and give its value in the next."""
    for sheet in sheets:
        rows = [(row, [cell for cell in cells if cell != ""]) for row, cells in sheet.rows[:200]]
        pairs = [(row, cells[0], cells[1]) for row, cells in rows if len(cells) > 1]
        named = [(row, heading(label, _DATA_SHEET), label, value) for row, label, value in pairs]
        if not any(found and found[0].key == "mass" for _, found, _, _ in named):
            continue
        numbers, data = Numbers(sheet), {}
        for row, found, label, value in named:
            if found:
                require(found[0].key not in data, f"row {row}: the {found[0].key} is given twice")
                data[found[0].key] = (
                    value if found[0].key == "name" else numbers.quantity(value, *found, row)
                )
            elif not heading(label, _CURVE):
                refuse_if_misspelt(label, _DATA_SHEET)
                unknown = isinstance(label, str) and label.endswith((")", "]"))
                require(not unknown, f"row {row}: {label!r} is not a quantity of a train")
        return {key: value for key, value in data.items() if value is not None}
    raise InputError("no row gives the train's mass, as in 'mass (t), 200'")


def train_from(sheets: list[Sheet], default_name: str) -> Train:
    """A data sheet, with or without a table of forces by speed under it or on another sheet."""
    data = _data_sheet(sheets)
    table = Table(sheets, _CURVE, ("speed", "force")) if _has_table(sheets, "force") else None
    traction, braking, regenerating = (
        _points(table, column.key) if table else () for column in _CURVE[1:]
    )
    require("mass" in data, "mass: it has no value")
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
    )


def journeys_from(sheets: list[Sheet], only_train: str | None) -> list[dict[str, Any]]:
    """A row a call, as an instance file would hold them. An empty journey cell repeats the last."""
    table = Table(sheets, _TIMETABLE, ("journey", "stop", "departure"))
    names, journeys = table.texts("journey"), []
    require(bool(names[0]), f"row {table.rows[0][0]}: it names no journey")
    for at in range(1, len(names)):
        names[at] = names[at] or names[at - 1]
    calls = {key: table.texts(key) for key in ("stop", "arrival", "departure")}
    for (row, _), stop in zip(table.rows, calls["stop"], strict=True):
        require(bool(stop), f"row {row}: it names no stop")
    dwells, own = (
        table.values("dwell"),
        {"entry_delay_s": table.values("entry delay"), "priority": table.values("priority")},
    )
    types = table.texts("type")
    for name, group in groupby(range(len(names)), names.__getitem__):
        rows = list(group)
        kinds = {types[at] for at in rows} - {""} or {only_train or ""}
        require(len(kinds) == 1 and "" not in kinds, f"journey {name!r}: it needs one train type")
        entries: list[dict[str, Any]] = [
            {key: column[at] for key, column in calls.items() if column[at] not in ("", "-", "–")}
            | {"dwell_s": dwells[at] or 0.0}
            for at in rows
        ]
        # Timetables often repeat a time at the two ends, where it binds nothing.
        for entry, unused, kept in (
            (entries[0], "arrival", "departure"),
            (entries[-1], "departure", "arrival"),
        ):
            if (time := entry.pop(unused, None)) is not None:
                entry.setdefault(kept, time)
            entry.pop("dwell_s", None)
        given = {
            key: column[at]
            for key, column in own.items()
            for at in rows[::-1]
            if column[at] is not None
        }
        journeys.append({"name": name, "train": kinds.pop(), "calls": entries} | given)
    return journeys
