"""A railway line: its limits, gradients, curves, stops and blocks."""

import math
from dataclasses import dataclass
from itertools import pairwise

from railopt.models.errors import (
    InputError,
    require,
    require_finite,
    require_increasing,
    require_positive,
    require_unique,
    spelt_as,
    suggestion,
)
from railopt.models.frozen import freeze
from railopt.models.wrong_types import names_wrong_fields

# Röckl's formula has a pole at a radius of 30 m.
TIGHTEST_RADIUS_M = 35.0
LONGEST_LINE_M = 2e7
CLOSEST_STOPS_M = 1.0
LOWEST_LIMIT = 0.25


@names_wrong_fields
@dataclass(frozen=True)
class Stop:
    """A place where trains can call.

    Args:
        name: What timetables call it. Links join where they share one.
        position_m: In metres from the line's start.
    """

    name: str
    position_m: float


@names_wrong_fields
@dataclass(frozen=True)
class Curve:
    """Track whose curvature changes linearly along it.

    Args:
        start_m: Where it starts, in metres.
        end_m: Where it ends, in metres.
        start_curvature: 1/radius there, in 1/m, signed, and 0 for straight.
        end_curvature: The same at its end.
    """

    start_m: float
    end_m: float
    start_curvature: float
    end_curvature: float

    def __post_init__(self) -> None:
        require_increasing("curves: start and end", (self.start_m, self.end_m))
        require_finite("curves: curvature", self.start_curvature, self.end_curvature)
        sharpest = max(abs(self.start_curvature), abs(self.end_curvature))
        require(
            sharpest <= 1 / TIGHTEST_RADIUS_M,
            f"curves: the radius at {self.start_m:g} m is under {TIGHTEST_RADIUS_M:g} m",
        )


@names_wrong_fields
@dataclass(frozen=True)
class Restriction:
    """A speed limit on top of a line's own. The lowest of all that apply holds.

    Args:
        from_m: Where it starts, in metres.
        to_m: Where it ends, in metres.
        speed_ms: In m/s.
        direction: `forward`, toward higher positions, or `backward`. Both by default.
        category: Of the trains that it holds for. All by default.
    """

    from_m: float
    to_m: float
    speed_ms: float
    direction: str = ""
    category: str = ""

    def __post_init__(self) -> None:
        where = f"speed limits: the one at {self.from_m:g} m"
        require(LOWEST_LIMIT <= self.speed_ms < math.inf, f"{where} is under 1 km/h")
        require(
            self.direction in ("", "forward", "backward"),
            f"{where} must hold forward or backward, not {self.direction!r}",
        )


@names_wrong_fields
@dataclass(frozen=True)
class Tunnel:
    """It adds to the air resistance of a train whose head is inside.

    Args:
        from_m: Where it starts, in metres.
        to_m: Where it ends, in metres.
        cross_section_m2: In m². By default the narrowest that the train has a figure for.
    """

    from_m: float
    to_m: float
    cross_section_m2: float | None = None

    def __post_init__(self) -> None:
        require_positive("tunnels: cross section", self.cross_section_m2)


@names_wrong_fields
@dataclass(frozen=True)
class TimingPoint:
    """A place whose passing times are reported.

    Args:
        name: For the report.
        position_m: In metres.
        share_of_train: How much of the train has passed when it is timed: 0, the default, for its
            front and 1 for its rear.
    """

    name: str
    position_m: float
    share_of_train: float = 0.0

    def __post_init__(self) -> None:
        require(
            0 <= self.share_of_train <= 1, f"point {self.name!r}: its share must be from 0 to 1"
        )


@names_wrong_fields
@dataclass(frozen=True)
class Line:
    """A line, measured from 0. Each limit and gradient lasts until the next one starts.

    Args:
        name: For messages and reports.
        length_m: In metres.
        speed_limits: Pairs of a start in metres and a limit in m/s.
        gradients: Pairs of a start in metres and a rise per metre. Level by default.
        curves: None by default.
        stops: By default one at each end. If the last has the first one's name, the line is a ring.
        block_boundaries_m: Where its blocks meet, in metres. By default it is one block.
        altitude_m: At its start, in metres. 0 by default.
        double_track: Whether each direction has its own blocks. False by default.
        restrictions: Further limits, which may overlap. None by default.
        neutral_sections: Pairs of a start and an end in metres, between which a train's head has
            no supply. None by default.
        tunnels: None by default.
        timing_points: None by default.
        chainage_start_m: What outputs call position 0, in metres. 0 by default.
        chainage_falls: Whether that chainage falls along the line. False by default.
    """

    name: str
    length_m: float
    speed_limits: tuple[tuple[float, float], ...]
    gradients: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    curves: tuple[Curve, ...] = ()
    stops: tuple[Stop, ...] = ()
    block_boundaries_m: tuple[float, ...] = ()
    altitude_m: float = 0.0
    double_track: bool = False
    restrictions: tuple[Restriction, ...] = ()
    neutral_sections: tuple[tuple[float, float], ...] = ()
    tunnels: tuple[Tunnel, ...] = ()
    timing_points: tuple[TimingPoint, ...] = ()
    chainage_start_m: float = 0.0
    chainage_falls: bool = False

    def __post_init__(self) -> None:
        freeze(self)
        require_positive("length", self.length_m)
        require(self.length_m <= LONGEST_LINE_M, f"length: {self.length_m:g} m is over 20,000 km")
        require_finite("altitude", self.altitude_m)
        if not self.stops:
            object.__setattr__(self, "stops", (Stop("start", 0.0), Stop("end", self.length_m)))
        for field, steps in (("speed limits", self.speed_limits), ("gradients", self.gradients)):
            require(bool(steps) and steps[0][0] == 0, f"{field}: the first must start at 0 m")
            self._require_on_line(field, [start for start, _ in steps])
        for start, limit in self.speed_limits:
            require_positive(f"speed limits: the limit at {start:g} m", limit)
            require(limit >= LOWEST_LIMIT, f"speed limits: the one at {start:g} m is under 1 km/h")
        for start, gradient in self.gradients:
            require(abs(gradient) < 1, f"gradients: the one at {start:g} m is 1 in 1 or steeper")
        require(len(self.stops) >= 2, "stops: a line needs at least two")
        self._require_on_line("stops", [stop.position_m for stop in self.stops])
        for stop, after in pairwise(self.stops):
            require(
                after.position_m - stop.position_m >= CLOSEST_STOPS_M,
                f"stops: {stop.name!r} and {after.name!r} are less than 1 m apart",
            )
        require_unique("stops", (stop.name for stop in self.stops[self.is_ring :]))
        self._require_on_line("block boundaries", list(self.block_boundaries_m))
        for curve in self.curves:
            self._require_on_line("curves", [curve.start_m, curve.end_m])
        for first, second in pairwise(self.curves):
            require(first.end_m <= second.start_m, f"curves: two overlap at {second.start_m:g} m")
        self._check_sections()

    def _check_sections(self) -> None:
        require_finite("chainage", self.chainage_start_m)
        for each in self.restrictions:
            self._require_on_line("speed limits", [each.from_m, each.to_m])
        for start, end in self.neutral_sections:
            self._require_on_line("neutral sections", [start, end])
        tunnels = sorted((tunnel.from_m, tunnel.to_m) for tunnel in self.tunnels)
        for ends in tunnels:
            self._require_on_line("tunnels", list(ends))
        for first, second in pairwise(tunnels):
            require(first[1] <= second[0], f"tunnels: two overlap at {second[0]:g} m")
        for point in self.timing_points:
            self._require_on_line(f"point {point.name!r}", [point.position_m])

    @property
    def is_ring(self) -> bool:
        return len(self.stops) > 2 and self.stops[0].name == self.stops[-1].name

    def _require_on_line(self, field: str, positions: list[float]) -> None:
        require_increasing(f"{field}: positions", positions)
        for position in positions[:1] + positions[-1:]:
            require(
                0 <= position <= self.length_m,
                f"{field}: {position:g} m is off the line, which is {self.length_m:g} m long",
            )

    @property
    def block_edges_m(self) -> tuple[float, ...]:
        """Where the blocks start and end, the ends of the line included."""
        return tuple(sorted({0.0, self.length_m, *self.block_boundaries_m}))

    def stop_index(self, stop: str | int) -> int:
        """Find a stop by its name, or else by its index from 0."""
        names = [known.name for known in self.stops]
        stop = spelt_as(stop, names) if isinstance(stop, str) else stop
        if stop in names:
            return names.index(str(stop))
        if not str(stop).isdecimal():
            raise InputError(
                f"line {self.name!r} has no stop {stop!r}; {suggestion(str(stop), names)}"
            )
        require(
            int(stop) < len(names),
            f"line {self.name!r} has no stop {stop}; they run from 0 to {len(names) - 1}",
        )
        return int(stop)
