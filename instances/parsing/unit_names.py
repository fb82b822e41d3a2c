"""The units that files may state, each with its size in SI."""

from railopt.models.errors import InputError
from railopt.models.units import KM, KMH, KN, KW, PERCENT, PERMIL, TONNE

Units = dict[str, float]
_MILE = 1609.344

LENGTH = {
    "m": 1.0,
    "km": KM,
    "miles": _MILE,
    "mile": _MILE,
    "mi": _MILE,
    "metres": 1.0,
    "meters": 1.0,
}
SPEED = {"m/s": 1.0, "km/h": KMH, "kmh": KMH, "kph": KMH, "mph": _MILE / 3600}
SLOPE = {
    "permil": PERMIL,
    "‰": PERMIL,
    "per mille": PERMIL,
    "mm/m": PERMIL,
    "%": PERCENT,
    "percent": PERCENT,
}
SHARE = {"%": PERCENT, "percent": PERCENT, "-": 1.0}
MASS = {"kg": 1.0, "t": TONNE, "tonnes": TONNE, "tonne": TONNE}
FORCE = {"N": 1.0, "daN": 10.0, "kN": KN}
POWER = {"W": 1.0, "kW": KW, "MW": 1000 * KW}
ACCELERATION = {"m/s^2": 1.0, "m/s²": 1.0, "m/s2": 1.0}
AREA = {"m²": 1.0, "m^2": 1.0, "m2": 1.0}
DURATION = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "minutes": 60.0}


def force_per_speed(power: int, forces: Units = FORCE) -> Units:
    return {
        f"{force}/({speed}){exponent}": forces[force] / SPEED[speed] ** power
        for force in forces
        for speed in ("m/s", "km/h", "mph")
        for exponent in (("",), ("^2", "²", "2"))[power - 1]
    }


def resistances(power: int, mass_kg: float, gravity: float) -> Units:
    """For a term of Davis's formula: a force, or a force for each tonne or kN of the train."""
    weight = mass_kg * gravity
    forces = FORCE | {"N/kN": weight * PERMIL, "‰": weight * PERMIL, "permil": weight * PERMIL}
    forces |= {f"{force}/t": size * mass_kg / TONNE for force, size in FORCE.items()}
    return force_per_speed(power, forces) if power else forces


def _plain(unit: str) -> str:
    return "".join(unit.lower().replace(" per ", "/").split())


def is_unit(unit: str, units: Units) -> bool:
    """Any letter case will do, but for mW, which would be a thousand million times too much."""
    return unit != "mW" and _plain(unit) in map(_plain, units)


def size_of(unit: str, units: Units) -> float:
    if not is_unit(unit, units):
        raise InputError(f"unknown unit {unit!r}; choose from {', '.join(list(units)[:24])}")
    return next(size for known, size in units.items() if _plain(known) == _plain(unit))
