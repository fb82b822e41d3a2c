"""Tracks and trains in the TTOBench format (Kouzoupis, Pendharkar and Corman, 2023)."""

import math
from typing import Any

from pydantic import Field

from railopt.instances.documents import about
from railopt.instances.schema import Number, Schema
from railopt.instances.unit_names import (
    ACCELERATION,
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
from railopt.models.errors import InputError, require, suggestion
from railopt.models.railway import Curve, Davis, ForceLimit, Line, Stop, Train


class _Quantity(Schema):
    unit: str
    value: Number


class _Positions(Schema):
    unit: str
    values: list[Number] = Field(min_length=2)


class _Table(Schema):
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


class _File(Schema):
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
    return Line(
        str(track.metadata.get("id", default_name)),
        max(positions),
        limits,
        gradients,
        curves,
        tuple(Stop(str(index), position) for index, position in enumerate(positions)),
        altitude_m=track.si("altitude", LENGTH) or 0.0,
    )


def read_train(document: dict[str, Any], default_name: str) -> Train:
    """An absent limit is no limit, and an absent efficiency is 100%."""
    train = _Train.parse(document)

    def limit(part: str) -> ForceLimit:
        force, power = train.si(f"{part}_force", FORCE), train.si(f"{part}_power", POWER)
        with about(part):
            return ForceLimit(force, power)

    def efficiency(name: str) -> float:
        share = train.si(name, SHARE)
        return 1.0 if share is None else share

    with about("max pn braking force"):
        friction = ForceLimit(train.si("friction_force", FORCE))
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
    )
