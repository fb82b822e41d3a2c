"""Running paths and rolling stock in railtoolkit's schemas (Kannenberg and Scheidt)."""

import warnings
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import Field, model_validator

from railopt.instances.parsing.documents import about
from railopt.instances.parsing.schema import NotNegative, Number, OpenSchema, Positive
from railopt.models.errors import (
    InputWarning,
    require,
    require_increasing,
    require_unique,
    suggestion,
)
from railopt.models.railway import Davis, ForceLimit, Line, Train
from railopt.models.railway.line import TimingPoint
from railopt.models.units import KMH, PERMIL, TONNE

_GRAVITY = 9.80665
# Resistance as polynomials in km/h, constant term first.
_HEADWIND = np.array([15.0**2, 2 * 15.0, 1.0]) / 100**2
_STILL_AIR, _ROLLING, _STEADY = np.array([[0, 0, 1e-4], [0, 0.01, 0], [1, 0, 0]])


class _Named(OpenSchema):
    name: str = ""
    id: str = ""
    uuid: str = ""
    description: str = ""


class _Row(OpenSchema):
    """A mapping since 2024.07, and before that a list."""

    position: Number

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, data: Any) -> Any:
        if isinstance(data, list) and len(data) != 3:
            raise ValueError("it needs three entries")
        return dict(zip(cls.model_fields, data, strict=False)) if isinstance(data, list) else data


class _Section(_Row):
    speed: Number | None = None
    resistance: Number | None = None


class _Point(_Row):
    label: str = ""
    measure: Literal["front", "middle", "rear"] = "front"


class _Path(_Named):
    points_of_interest: list[_Point] = []
    characteristic_sections: list[_Section] = Field(min_length=2)


class _Formation(_Named):
    formation: list[str] = Field(min_length=1, max_length=2000)


class _Vehicle(_Named):
    picture: str = ""
    vehicle_type: Literal["freight", "passenger", "traction unit", "multiple unit"]
    power_type: str = ""
    length: NotNegative
    mass: Positive
    load_limit: NotNegative = 0.0
    mass_traction: NotNegative | None = None
    speed_limit: Positive | None = None
    a_braking: Number | None = None
    rotation_mass: Positive | None = None
    base_resistance: NotNegative = 0.0
    rolling_resistance: NotNegative = 0.0
    air_resistance: NotNegative = 0.0
    tractive_effort: list[tuple[NotNegative, NotNegative]] = []

    @property
    def pulls(self) -> bool:
        return self.vehicle_type in ("traction unit", "multiple unit")


class _File(OpenSchema):
    address: str = Field("", alias="schema")
    schema_version: str = "2022.05"


class _Paths(_File):
    paths: list[_Path] = Field(min_length=1)


class _RollingStock(_File):
    trains: list[_Formation] = []
    vehicles: list[_Vehicle] = Field(min_length=1)


Entry = TypeVar("Entry", bound=_Named)


def _chosen(entries: list[Entry], wanted: str | None) -> Entry:
    names = {entry.id or entry.name: entry for entry in entries}
    if wanted is None:
        if len(entries) > 1:
            message = f"of {', '.join(names)}, the first is used; name another as FILE#ID"
            warnings.warn(message, InputWarning, stacklevel=2)
        return entries[0]
    require(wanted in names, f"it holds no {wanted!r}; {suggestion(wanted, names)}")
    return names[wanted]


def read_path(document: dict[str, Any], default_name: str, wanted: str | None) -> Line:
    """The last row only marks the end. The line's resistance is read as its gradient."""
    path = _chosen(_Paths.parse(document).paths, wanted)
    *sections, end = path.characteristic_sections
    require_increasing("characteristic_sections", [each.position for each in (*sections, end)])
    origin_m, shares = sections[0].position, {"front": 0.0, "middle": 0.5, "rear": 1.0}
    limits = [
        (each.position - origin_m, each.speed * KMH) for each in sections if each.speed is not None
    ]
    slopes = {0.0: 0.0} | {
        each.position - origin_m: each.resistance * PERMIL
        for each in sections
        if each.resistance is not None
    }
    return Line(
        path.id or path.name or default_name,
        end.position - origin_m,
        tuple(limits),
        tuple(slopes.items()),
        timing_points=tuple(
            TimingPoint(each.label, each.position - origin_m, shares[each.measure])
            for each in path.points_of_interest
        ),
        chainage_start_m=origin_m,
    )


def _resistance(formation: list[_Vehicle], carries_passengers: bool) -> Davis:
    """Traction units count empty, and wagons loaded, with their coefficients averaged."""
    tonnes = np.zeros(3)
    for unit in (vehicle for vehicle in formation if vehicle.pulls):
        driven = min(unit.mass if unit.mass_traction is None else unit.mass_traction, unit.mass)
        rolling = unit.base_resistance * driven + unit.rolling_resistance * (unit.mass - driven)
        tonnes += rolling * _STEADY + unit.air_resistance * unit.mass * _HEADWIND
    if wagons := [vehicle for vehicle in formation if not vehicle.pulls]:
        means = np.mean(
            [(w.base_resistance, w.rolling_resistance, w.air_resistance) for w in wagons], 0
        )
        shapes = (
            [_STEADY, _ROLLING, _HEADWIND]
            if carries_passengers
            else [_STEADY, 0 * _ROLLING, _STILL_AIR]
        )
        tonnes += sum(wagon.mass + wagon.load_limit for wagon in wagons) * (means @ shapes)
    return Davis(*(tonnes * PERMIL * TONNE * _GRAVITY / KMH ** np.arange(3)).tolist())


def read_rolling_stock(document: dict[str, Any], default_name: str, wanted: str | None) -> Train:
    stock = _RollingStock.parse(document)
    require_unique("vehicles", (vehicle.id for vehicle in stock.vehicles))
    # In a file that holds only vehicles, each is a train of its own.
    alone = [_Formation(id=each.id, name=each.name, formation=[each.id]) for each in stock.vehicles]
    train, known = (
        _chosen(stock.trains or alone, wanted),
        {each.id: each for each in stock.vehicles},
    )
    for name in train.formation:
        require(
            name in known, f"formation: there is no vehicle {name!r}; {suggestion(name, known)}"
        )
    formation = [known[name] for name in train.formation]
    units = [vehicle for vehicle in formation if vehicle.pulls and vehicle.tractive_effort]
    require(bool(units), "formation: it has no traction unit with a tractive_effort")
    for unit in units:
        with about(unit.id):
            require_increasing("tractive_effort", [speed for speed, _ in unit.tractive_effort])
    speeds = np.unique([speed for unit in units for speed, _ in unit.tractive_effort])
    forces = np.sum([np.interp(speeds, *np.array(unit.tractive_effort).T) for unit in units], 0)
    passengers = any(each.vehicle_type in ("passenger", "multiple unit") for each in formation)
    empty_t = [vehicle.mass for vehicle in formation]
    rotating = [each.rotation_mass or (1.09 if each.pulls else 1.06) for each in formation]
    top_kmh = min((each.speed_limit for each in formation if each.speed_limit), default=None)
    brakes = [abs(each.a_braking) for each in formation if each.a_braking]
    return Train(
        train.id or train.name or default_name,
        TONNE * sum(vehicle.mass + vehicle.load_limit for vehicle in formation),
        ForceLimit(curve=tuple(zip((speeds * KMH).tolist(), forces.tolist(), strict=True))),
        _resistance(formation, passengers),
        length_m=sum(vehicle.length for vehicle in formation),
        rotating_mass_factor=float(np.average(rotating, weights=empty_t)),
        max_speed_ms=top_kmh and top_kmh * KMH,
        max_deceleration_ms2=min(brakes, default=0.375 if passengers else 0.225),
        gravity_ms2=_GRAVITY,
    )
