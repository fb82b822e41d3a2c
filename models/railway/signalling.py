"""Signalling systems. Each is only a rule for where a train learns how far the line is clear.

The systems are those of Zhao (2013), sections 2.2 and 2.5 and Table 4.4.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from railopt.models.errors import require, require_not_negative, require_positive, suggestion
from railopt.models.wrong_types import names_wrong_fields

BALISE_M = 10.0
INFILL_S = 8.0


class Update(NamedTuple):
    """From `from_m` to `to_m`, a train learns of the blocks that start no later than `sees_m`."""

    from_m: float
    to_m: float
    sees_m: float


class Signal(NamedTuple):
    """Where a block starts on a route, with the limit there and the braking distance to it."""

    at_m: float
    limit: float
    braking_m: float


@names_wrong_fields
@dataclass(frozen=True)
class Signalling:
    """How trains are kept apart.

    Args:
        system: `none`, `occupancy` (the default), `lineside`, `intermittent`, `infill`,
            `continuous`, `etcs-2`, `in-cab` or `moving-block`.
        aspects: Of the signals, from 2 to 5. 4 by default.
        sighting_m: From how far a signal is seen, in metres. 200 by default.
        overlap_m: A block is held until the tail is this many metres past it. 0 by default.
        approach_speed_ms: The speed by which a train sights a red signal, in m/s. None by default.
        update_s: The age of an authority that comes by radio, in seconds. 0 by default.
        section_m: The resolution of moving block, in metres. 50 by default.
    """

    system: str = "occupancy"
    aspects: int = 4
    sighting_m: float = 200.0
    overlap_m: float = 0.0
    approach_speed_ms: float | None = None
    update_s: float = 0.0
    section_m: float = 50.0

    def __post_init__(self) -> None:
        if self.system not in SYSTEMS:
            hint = suggestion(self.system, SYSTEMS)
            require(False, f"signalling: there is no system {self.system!r}; {hint}")
        require(2 <= self.aspects <= 5, f"aspects: must be from 2 to 5, not {self.aspects}")
        require_positive("sighting distance", self.sighting_m)
        require_positive("approach speed", self.approach_speed_ms)
        require_not_negative("overlap and update time", self.overlap_m, self.update_s)
        require(5 <= self.section_m < math.inf, "moving block's section: must be at least 5 m")

    @property
    def is_supervised(self) -> bool:
        """Whether a train must always be able to stop within its authority."""
        return self.system not in ("occupancy", "none")

    @property
    def is_continuous(self) -> bool:
        return SYSTEMS[self.system] is _by_radio

    @property
    def delay_s(self) -> float:
        """From a block's release until a train can know of it."""
        return self.update_s if self.is_continuous and self.is_supervised else 0.0

    def parts_of(self, block_length_m: float) -> int:
        """The number of sections into which this system cuts a block."""
        if self.system == "moving-block":
            return math.ceil(block_length_m / self.section_m - 1e-9)
        return 2 if self.system == "in-cab" else 1

    def updates(self, signals: list[Signal]) -> list[Update]:
        return list(SYSTEMS[self.system](self, signals))


def _shown(signalling: Signalling, signals: list[Signal]) -> Iterator[tuple[float, float, float]]:
    """Each signal's place, the limit there, and the last block that its best aspect vouches for."""
    for index, (at_m, limit, braking_m) in enumerate(signals):
        if signalling.aspects == 2:
            yield at_m - braking_m, limit, at_m  # The distant signal.
        last = index + signalling.aspects - 2
        yield at_m, limit, signals[last].at_m if last < len(signals) else math.inf


def _by_sight(signalling: Signalling, signals: list[Signal]) -> Iterator[Update]:
    for at_m, _, sees_m in _shown(signalling, signals):
        yield Update(at_m - signalling.sighting_m, at_m, sees_m)


def _by_balise(signalling: Signalling, signals: list[Signal]) -> Iterator[Update]:
    for at_m, _, sees_m in _shown(signalling, signals):
        yield Update(at_m - BALISE_M, at_m, sees_m)


def _by_balise_and_infill(signalling: Signalling, signals: list[Signal]) -> Iterator[Update]:
    yield from _by_balise(signalling, signals)
    for at_m, limit, sees_m in _shown(signalling, signals):
        yield Update(at_m - round(INFILL_S * limit), at_m - round(INFILL_S * limit), sees_m)


def _by_radio(signalling: Signalling, signals: list[Signal]) -> Iterator[Update]:
    yield Update(-math.inf, math.inf, math.inf)


SYSTEMS: dict[str, Callable[[Signalling, list[Signal]], Iterator[Update]]] = {
    "none": _by_radio,
    "occupancy": _by_radio,
    "intermittent": _by_balise,
    "infill": _by_balise_and_infill,
    "lineside": _by_sight,
    "continuous": _by_radio,
    "etcs-2": _by_radio,
    "in-cab": _by_radio,
    "moving-block": _by_radio,
}
