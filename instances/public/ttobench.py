"""Tracks, trains and journeys in the TTOBench format (Kouzoupis, Pendharkar and Corman, 2023)."""

import math
import warnings
from dataclasses import replace
from itertools import groupby
from typing import Any

from pydantic import Field

from railopt.instances.parsing.documents import about
from railopt.instances.parsing.schema import Number, OpenSchema, scaled
from railopt.instances.parsing.unit_names import (
    ACCELERATION,
    AREA,
    DURATION,
    FORCE,
    LENGTH,
    MASS,
    POWER,
    SHARE,
    SLOPE,
    SPEED,
    force_per_speed,
    size_of,
)
from railopt.models.errors import InputError, InputWarning, require, suggestion
from railopt.models.railway import Call, Curve, Davis, ForceLimit, Journey, Line, Stop, Train
from railopt.models.railway.line import Tunnel


class _Quantity(OpenSchema):
    unit: str
    value: Number


class _Positions(OpenSchema):
    unit: str
    values: list[Number] = Field(min_length=2)


class _Table(OpenSchema):
    units: dict[str, str]

    def size(self, column: str, units: dict[str, float]) -> float:
        stated = {name.strip().lower(): unit for name, unit in self.units.items()}
        require(column in stated, f"units: {column!r} is missing; {suggestion(column, stated)}")
        return size_of(stated[column], units)


class _Steps(_Table):
    values: list[tuple[Number, Number]] = Field(min_length=1)

    def steps(self, column: str, units: dict[str, float]) -> tuple[tuple[float, float], ...]:
        metre, size = self.size("position", LENGTH), self.size(column, units)
        return tuple((start * metre, value * size) for start, value in self.values)


class _Curvatures(_Table):
    values: list[tuple[Number, Any, Any]]

    def curves(self, length_m: float) -> tuple[Curve, ...]:
        metre = self.size("position", LENGTH)
        starts = [row[0] * metre for row in self.values]
        curves = []
        for start, end, (_, first, last) in zip(
            starts, [*starts[1:], length_m], self.values, strict=False
        ):
            bends = self._bend(first, "radius at start"), self._bend(last, "radius at end")
            if any(bends):
                curves.append(Curve(start, end, *bends))
        return tuple(curves)

    def _bend(self, radius: Any, column: str) -> float:
        try:
            radius_m = float(radius) * self.size(column, LENGTH)
        except InputError:
            raise
        except (TypeError, ValueError):
            radius_m = math.nan
        require(abs(radius_m) > 0, f"a radius must be a length or 'infinity', not {radius!r}")
        return 1 / radius_m


class _Rows(_Table):
    values: list[list[Number | None]]

    def rows(self, **columns: dict[str, float]) -> list[list[float | None]]:
        """In SI. An underscore in a column's name stands for a space."""
        sizes = [self.size(name.replace("_", " "), units) for name, units in columns.items()]
        for at, row in enumerate(self.values):
            require(len(row) == len(sizes), f"values[{at}]: it needs {len(sizes)} entries")
            require(row[0] is not None, f"values[{at}]: its first entry is missing")
        return [list(map(scaled, row, sizes)) for row in self.values]

    def filled_rows(self, **columns: dict[str, float]) -> list[list[float]]:
        require(all(None not in row for row in self.values), "values: an entry is missing")
        return [[value or 0.0 for value in row] for row in self.rows(**columns)]


class _File(OpenSchema):
    metadata: dict[str, Any] = {}

    def si(self, name: str, units: dict[str, float]) -> float | None:
        quantity: _Quantity | None = getattr(self, name)
        if quantity is None:
            return None
        with about(type(self).model_fields[name].alias or name):
            return quantity.value * size_of(quantity.unit, units)


class _Track(_File):
    altitude: _Quantity | None = None
    stops: _Positions
    speed_limits: _Steps = Field(alias="speed limits")
    gradients: _Steps | None = None
    curvatures: _Curvatures | None = None
    tunnels: _Rows | None = None


class _Journey(_File):
    points: _Rows = Field(alias="timing points")


class _Train(_File):
    mass: _Quantity
    rho: _Quantity | None = None
    length: _Quantity | None = None
    max_speed: _Quantity | None = Field(None, alias="max speed")
    traction_force: _Quantity | None = Field(None, alias="max traction force")
    traction_power: _Quantity | None = Field(None, alias="max traction power")
    regenerative_force: _Quantity | None = Field(None, alias="max reg braking force")
    regenerative_power: _Quantity | None = Field(None, alias="max reg braking power")
    friction_force: _Quantity | None = Field(None, alias="max pn braking force")
    acceleration: _Quantity | None = Field(None, alias="max acceleration")
    deceleration: _Quantity | None = Field(None, alias="max deceleration")
    r0: _Quantity = Field(alias="rolling resistance r0")
    r1: _Quantity = Field(alias="rolling resistance r1")
    r2: _Quantity = Field(alias="rolling resistance r2")
    traction_efficiency: _Quantity | None = Field(None, alias="efficiency traction")
    regeneration_efficiency: _Quantity | None = Field(None, alias="efficiency reg brake")
    tunnel_resistance: _Rows | None = Field(None, alias="tunnel resistance")
    seats: Any = Field(None, alias="num seats")
    coaches: Any = Field(None, alias="num coaches")
    etcs: Any = Field(None, alias="etcs braking data")


def is_ttobench(document: dict[str, Any]) -> bool:
    keys = {str(key).strip().lower() for key in document}
    return bool(keys & {"metadata", "speed limits", "rolling resistance r0"})


def read_track(document: dict[str, Any], default_name: str) -> Line:
    """Stops have no names in this format, so each is named by its index."""
    track = _Track.parse(document)
    with about("stops"):
        positions = [value * size_of(track.stops.unit, LENGTH) for value in track.stops.values]
    with about("speed limits"):
        limits = track.speed_limits.steps("velocity", SPEED)
    with about("gradients"):
        gradients = track.gradients.steps("slope", SLOPE) if track.gradients else ((0.0, 0.0),)
    with about("curvatures"):
        curves = track.curvatures.curves(positions[-1]) if track.curvatures else ()
    with about("tunnels"):
        rows = (
            track.tunnels.filled_rows(position=LENGTH, length=LENGTH, cross_section=AREA)
            if track.tunnels
            else []
        )
    return Line(
        str(track.metadata.get("id", default_name)),
        max(positions),
        limits,
        gradients,
        curves,
        tuple(Stop(str(index), position) for index, position in enumerate(positions)),
        altitude_m=track.si("altitude", LENGTH) or 0.0,
        tunnels=tuple(Tunnel(start, start + length, area) for start, length, area in rows),
    )


def read_train(document: dict[str, Any], default_name: str) -> Train:
    """Without a friction force there is no such brake. Any other absent limit is no limit."""
    train = _Train.parse(document)
    if train.etcs is not None:
        warnings.warn("the ETCS braking data is not used", InputWarning, stacklevel=2)
    with about("tunnel resistance"):
        table, per_speed = train.tunnel_resistance, force_per_speed(2)
        in_tunnels = table.filled_rows(cross_section=AREA, coefficient=per_speed) if table else []

    def limit(part: str) -> ForceLimit:
        force, power = train.si(f"{part}_force", FORCE), train.si(f"{part}_power", POWER)
        with about(part):
            return ForceLimit(force, power)

    def efficiency(name: str) -> float:
        share = train.si(name, SHARE)
        return 1.0 if share is None else share

    with about("max pn braking force"):
        friction = ForceLimit(train.si("friction_force", FORCE) or 0.0)
    return Train(
        name=str(train.metadata.get("id", default_name)),
        mass_kg=train.si("mass", MASS) or 0.0,
        traction=limit("traction"),
        resistance=Davis(
            train.si("r0", FORCE) or 0.0,
            train.si("r1", force_per_speed(1)) or 0.0,
            train.si("r2", force_per_speed(2)) or 0.0,
        ),
        friction_brake=friction,
        regenerative_brake=limit("regenerative"),
        length_m=train.si("length", LENGTH) or 0.0,
        rotating_mass_factor=1 + (train.si("rho", SHARE) or 0.0),
        max_speed_ms=train.si("max_speed", SPEED),
        max_acceleration_ms2=train.si("acceleration", ACCELERATION),
        max_deceleration_ms2=train.si("deceleration", ACCELERATION),
        traction_efficiency=efficiency("traction_efficiency"),
        regeneration_efficiency=efficiency("regeneration_efficiency"),
        tunnel_resistance=tuple(sorted((area, more) for area, more in in_tunnels)),
    )


def _call(stop: str, rows: list[list[float | None]], is_first: bool, is_last: bool) -> Call:
    """From a place's one row, or from its two for an arrival and a departure."""
    (_, earliest, latest, least, most), (_, leaves, leaves_by, _, _) = rows[0], rows[-1]
    require(
        len(rows) == 1 or (len(rows) == 2 and most == rows[1][4] == 0),
        f"at {rows[0][0]:g} m, only a stop can have two rows",
    )
    if is_first:
        return Call(stop, departure_s=leaves, latest_departure_s=leaves_by)
    if is_last or most == 0:
        onward = (None, None) if is_last or len(rows) == 1 else (leaves, leaves_by)
        return Call(
            stop, latest, onward[0], earliest_arrival_s=earliest, latest_departure_s=onward[1]
        )
    return Call(stop, latest, earliest, passes=True, min_speed_ms=least, max_speed_ms=most)


def read_journey(
    document: dict[str, Any], default_name: str, line: Line, train: Train
) -> tuple[Line, Journey]:
    """With the line, which gains a stop at each timing point that is none of its own."""
    journey = _Journey.parse(document)
    windows = {"lower_time_constraint": DURATION, "upper_time_constraint": DURATION}
    windows |= {"lower_speed_constraint": SPEED, "upper_speed_constraint": SPEED}
    with about("timing points"):
        rows = journey.points.rows(position=LENGTH, **windows)
        places = [(at_m or 0.0, list(own)) for at_m, own in groupby(rows, lambda row: row[0])]
        require(len(places) >= 2, "a journey needs two places at least")
        stops, calls = list(line.stops), []
        for place, (at_m, own) in enumerate(places):
            stop = next((each for each in stops if abs(each.position_m - at_m) < 1), None)
            if stop is None:
                stops.append(stop := Stop(f"{at_m:.10g} m", at_m))
            calls.append(_call(stop.name, own, place == 0, place == len(places) - 1))
        for _, _, _, least, most in (rows[0], rows[-1]):
            require(
                (least or 0.0) == most, "its first and its last point need one speed, and no range"
            )
    name = str(journey.metadata.get("id", default_name))
    line = replace(line, stops=tuple(sorted(stops, key=lambda each: each.position_m)))
    return line, Journey(
        name, train, tuple(calls), None, None, rows[0][4] or 0.0, rows[-1][4] or 0.0
    )
