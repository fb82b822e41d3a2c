"""What the tags of a way or a node say, by the OpenRailwayMap tagging scheme."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from railopt.instances.parsing.unit_names import SPEED
from railopt.models.units import KMH

RAILWAYS = ("rail", "light_rail", "narrow_gauge", "subway", "tram", "monorail")
RUNNING_LINE, SIDING, YARD = range(3)
FORWARD, BOTH, BACKWARD = 1, 0, -1

_LOWEST_MS = 1 * KMH
_STEEPEST = 0.5
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_DIRECTIONS = {"forward": FORWARD, "backward": BACKWARD}
_ONE_WAY = {"yes": FORWARD, "true": FORWARD, "1": FORWARD, "-1": BACKWARD, "reverse": BACKWARD}
_NOT_FOR_TRAINS_IN_SERVICE = ("industrial", "military", "test")
_STOPS, _STATIONS = ("stop",), ("station", "halt", "tram_stop", "service_station")
Tags = Mapping[str, str]


class WayTags(NamedTuple):
    """Directions and the rise are along the way's own nodes. What is not tagged is NaN, or 0."""

    forward_ms: float
    backward_ms: float
    use: int
    preferred: int
    one_way: int
    is_tunnel: bool
    rise: float
    tracks: int


def speed_of(text: str | None) -> float:
    """In m/s. Of several values, the lowest. A word such as `signals` is no limit."""
    found = re.findall(rf"(?:^|;)\s*({_NUMBER})\s*(mph)?", (text or "").lower().replace(",", "."))
    speeds = [float(number) * (SPEED["mph"] if unit else KMH) for number, unit in found]
    return min((speed for speed in speeds if speed >= _LOWEST_MS), default=math.nan)


def rise_of(text: str | None) -> float:
    """Of an `incline`, per metre. A plain number is in per cent, and `up` or `down` is none."""
    found = re.fullmatch(rf"\s*({_NUMBER})\s*(%|‰|°)?\s*", (text or "").replace(",", "."))
    if not found:
        return math.nan
    number, unit = float(found[1]), found[2]
    rise = (
        math.tan(math.radians(number)) if unit == "°" else number / (1000 if unit == "‰" else 100)
    )
    return rise if abs(rise) < _STEEPEST else math.nan


def _use_of(tags: Tags) -> int:
    service = tags.get("service", "")
    if service in ("siding", "crossover"):
        return SIDING
    return YARD if service or tags.get("usage") in _NOT_FOR_TRAINS_IN_SERVICE else RUNNING_LINE


def way_tags(tags: Tags) -> WayTags:
    both_ms = speed_of(tags.get("maxspeed"))
    speeds = (speed_of(tags.get(f"maxspeed:{way}")) for way in ("forward", "backward"))
    forward_ms, backward_ms = (both_ms if math.isnan(speed) else speed for speed in speeds)
    tracks = tags.get("passenger_lines") or tags.get("tracks") or ""
    return WayTags(
        forward_ms,
        backward_ms,
        _use_of(tags),
        _DIRECTIONS.get(tags.get("railway:preferred_direction", ""), BOTH),
        _ONE_WAY.get(tags.get("oneway", ""), BOTH),
        tags.get("tunnel", "no") not in ("no", "building_passage"),
        rise_of(tags.get("incline")),
        int(tracks) if re.fullmatch(r"[0-9]{1,2}", tracks) else 0,
    )


def main_signal(tags: Tags) -> int | None:
    """The direction that a main signal or a block marker faces. None for any other node."""
    is_main = any(tags.get(f"railway:signal:{kind}", "no") != "no" for kind in ("main", "combined"))
    is_marker = tags.get("railway:signal:train_protection:type") == "block_marker"
    if tags.get("railway") != "signal" or not (is_main or is_marker):
        return None
    return _DIRECTIONS.get(tags.get("railway:signal:direction", ""), BOTH)


def is_stopping_place(tags: Tags) -> bool:
    """Whether a node is where trains stop on one track."""
    return tags.get("railway") in _STOPS or tags.get("public_transport") == "stop_position"


def is_station(tags: Tags) -> bool:
    """Whether a node stands for a whole station. It may lie beside the tracks."""
    return tags.get("railway") in _STATIONS
