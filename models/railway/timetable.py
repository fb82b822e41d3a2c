"""What a train is booked to do. Times are seconds after midnight."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

from railopt.models.errors import require, require_not_negative, require_positive, require_unique
from railopt.models.frozen import freeze
from railopt.models.railway.train import Train
from railopt.models.units import clock
from railopt.models.wrong_types import names_wrong_fields

_TIMES = ("arrival_s", "departure_s", "earliest_arrival_s", "latest_departure_s")


@names_wrong_fields
@dataclass(frozen=True)
class Call:
    """A stop or a passing point of a journey. Times are seconds after midnight.

    Args:
        stop: A name, or an index from 0. The train takes the shortest way there, and reverses if
            that leads back.
        arrival_s: The latest arrival, or the latest time to pass. None by default.
        departure_s: The earliest departure, or the earliest time to pass. None by default.
        dwell_s: The least time to stand, in seconds. 0 by default.
        via: Stops that the way there must pass. None by default.
        passes: Whether the train runs through. False by default.
        min_speed_ms: The least speed at which it passes, in m/s. None by default.
        max_speed_ms: The greatest, in m/s. None by default.
        earliest_arrival_s: At a stop. None by default.
        latest_departure_s: At a stop. None by default.
    """

    stop: str | int
    arrival_s: float | None = None
    departure_s: float | None = None
    dwell_s: float = 0.0
    via: tuple[str, ...] = ()
    passes: bool = False
    min_speed_ms: float | None = None
    max_speed_ms: float | None = None
    earliest_arrival_s: float | None = None
    latest_departure_s: float | None = None

    def __post_init__(self) -> None:
        freeze(self)
        require_not_negative("arrival", self.arrival_s)
        require_not_negative("departure", self.departure_s)
        require_not_negative("dwell", self.dwell_s)
        require_not_negative("times", self.earliest_arrival_s, self.latest_departure_s)
        require_not_negative("least speed", self.min_speed_ms)
        require_positive("greatest speed", self.max_speed_ms)
        if self.passes:
            stands = self.dwell_s or (self.earliest_arrival_s, self.latest_departure_s) != (
                None,
                None,
            )
            require(not stands, f"it passes {self.stop!r}, so it has no dwell or times of a stop")
            ranges = [(self.departure_s, self.arrival_s), (self.min_speed_ms, self.max_speed_ms)]
        else:
            has_speed = self.min_speed_ms or self.max_speed_ms
            require(not has_speed, f"it stops at {self.stop!r}, so it has no passing speed there")
            ranges = [
                (self.earliest_arrival_s, self.arrival_s),
                (self.departure_s, self.latest_departure_s),
            ]
        for low, high in ranges:
            is_empty = low is not None and high is not None and low > high
            require(
                not is_empty, f"at {self.stop!r}, an earliest or least is over its latest or most"
            )

    @property
    def booked_dwell_s(self) -> float:
        if self.passes or self.arrival_s is None or self.departure_s is None:
            return self.dwell_s
        return max(self.dwell_s, self.departure_s - self.arrival_s)


@names_wrong_fields
@dataclass(frozen=True)
class Journey:
    """One train's run through its calls.

    Its *running time* goes from the booked departure to the last arrival, less the booked
    dwells, so waiting for another train counts.

    Args:
        name: No other journey may have it.
        train: What works it.
        calls: In their order, at least two.
        running_time_s: The most running time, in seconds. None by default.
        supplement_percent: The same, in per cent over flat out on an empty line. None by default.
        start_speed_ms: In m/s. At speed it leaves the moment that it is ready. 0 by default.
        end_speed_ms: In m/s. 0 by default.
        entry_delay_s: How long after its booked departure it is ready, in seconds. 0 by default.
        priority: It multiplies the price of its delay. 1 by default.
        follows: The journey that its unit works before, or a list of those that join to make it.
            Where several follow one, that train divides. None by default.
        turnround_s: The least time from that one's arrival, in seconds. 0 by default.
    """

    name: str
    train: Train
    calls: tuple[Call, ...]
    running_time_s: float | None = None
    supplement_percent: float | None = None
    start_speed_ms: float = 0.0
    end_speed_ms: float = 0.0
    entry_delay_s: float = 0.0
    priority: float = 1.0
    follows: str | tuple[str, ...] = ""
    turnround_s: float = 0.0

    def __post_init__(self) -> None:
        freeze(self)
        require(len(self.calls) >= 2, "calls: a journey needs at least two")
        require_positive("running time", self.running_time_s)
        require_not_negative("supplement", self.supplement_percent)
        require_not_negative("start speed", self.start_speed_ms)
        require_not_negative("end speed", self.end_speed_ms)
        require_not_negative("entry delay", self.entry_delay_s)
        require_positive("priority", self.priority)
        require(
            self.running_time_s is None or self.supplement_percent is None,
            "give a running time or a supplement, not both",
        )
        require_not_negative("turnround", self.turnround_s)
        require_unique("follows", self.feeders)
        require(bool(self.follows) or not self.turnround_s, "turnround: it follows no journey")
        require(not (self.follows and self.start_speed_ms), "it turns round, so it starts at rest")
        first, last = self.calls[0], self.calls[-1]
        require(not (first.passes or last.passes), "calls: it cannot pass its first or last stop")
        require(
            (first.arrival_s, first.earliest_arrival_s) == (None, None)
            and not (first.dwell_s or first.via),
            f"calls: the journey starts at {first.stop!r}, so it has no arrival, dwell or via",
        )
        require(
            (last.departure_s, last.latest_departure_s) == (None, None) and not last.dwell_s,
            f"calls: the journey ends at {last.stop!r}, so it has no departure or dwell there",
        )
        previous = self.departure_s
        for call in self.calls[1:]:
            for time in (call.arrival_s, None if call.passes else call.departure_s):
                if time is not None:
                    require(
                        time >= previous,
                        f"calls: the timetable runs backwards at {call.stop!r}, "
                        f"from {clock(previous)} to {clock(time)}",
                    )
                    previous = previous if call.passes else time

    @property
    def feeders(self) -> tuple[str, ...]:
        """The names of the journeys that it follows."""
        if isinstance(self.follows, tuple):
            return self.follows
        return (self.follows,) if self.follows else ()

    def following_only(self, names: Collection[str]) -> "Journey":
        """The same journey among these others, without the feeders that are not there."""
        feeders = tuple(name for name in self.feeders if name in names)
        if feeders == self.feeders:
            return self
        return replace(self, follows=feeders, turnround_s=self.turnround_s if feeders else 0.0)

    @property
    def halts(self) -> tuple[Call, ...]:
        """The calls at which it stops. A leg runs from each to the next."""
        return tuple(call for call in self.calls if not call.passes)

    @property
    def departure_s(self) -> float:
        return self.calls[0].departure_s or 0.0

    @property
    def ready_s(self) -> float:
        return self.departure_s + self.entry_delay_s

    @property
    def booked_dwell_s(self) -> float:
        return sum(call.booked_dwell_s for call in self.calls)

    @property
    def has_deadline(self) -> bool:
        limits = (self.running_time_s, self.supplement_percent, self.calls[-1].arrival_s)
        return any(limit is not None for limit in limits)

    def running_time(self, last_arrival_s: float) -> float:
        return last_arrival_s - self.departure_s - self.booked_dwell_s

    def later_by(self, seconds: float) -> Self:
        """The same journey, with every booked time this much later."""
        calls = [
            replace(
                call,
                **{key: at + seconds for key in _TIMES if (at := getattr(call, key)) is not None},
            )
            for call in self.calls
        ]
        calls[0] = replace(calls[0], departure_s=self.departure_s + seconds)
        return replace(self, calls=tuple(calls))

    def retimed(self, running_time_s: float | None, supplement_percent: float | None) -> Self:
        """The same departure and dwells, with no other booked time."""
        no_times: dict[str, Any] = dict.fromkeys(_TIMES)
        later = (replace(c, dwell_s=c.booked_dwell_s, **no_times) for c in self.calls[1:])
        return replace(
            self,
            calls=(self.calls[0], *later),
            running_time_s=running_time_s,
            supplement_percent=supplement_percent,
        )


@names_wrong_fields
@dataclass(frozen=True)
class Connection:
    """One train waits at a stop for another's passengers.

    Args:
        from_journey: The name of the one that arrives.
        to_journey: The name of the one that waits.
        stop: Where. If either calls there twice, its first call counts.
        min_s: From the arrival to the departure, in seconds. 0 by default.
    """

    from_journey: str
    to_journey: str
    stop: str
    min_s: float = 0.0

    def __post_init__(self) -> None:
        require_not_negative("connections: the least time", self.min_s)
        require(
            self.from_journey != self.to_journey, "connections: a journey cannot wait for itself"
        )


@names_wrong_fields
@dataclass(frozen=True)
class Closure:
    """No train is on the line between two stops for a time.

    Args:
        from_stop: One end, by its name.
        to_stop: The other. The line is the shortest way there.
        start_s: In seconds after midnight.
        end_s: The same.
        direction: `forward` closes it only from the first stop to the second, and `backward` only
            the other way. Both by default.
    """

    from_stop: str
    to_stop: str
    start_s: float
    end_s: float
    direction: str = ""

    def __post_init__(self) -> None:
        require_not_negative("closures: start and end", self.start_s, self.end_s)
        require(self.start_s < self.end_s, "closures: one must end after it starts")
        is_known = self.direction in ("", "forward", "backward")
        require(
            is_known, f"closures: direction must be forward or backward, not {self.direction!r}"
        )


@names_wrong_fields
@dataclass(frozen=True)
class Service:
    """Which part of a GTFS feed a timetable is, so that it can be written back as one.

    Args:
        route: The route's id, or the first one's.
        date: As YYYY-MM-DD.
        route_name: Empty by default.
        route_type: GTFS's number for it. 1, a metro, by default.
        agency: Its name, address and time zone. None by default.
        places: Each station's name, latitude and longitude, in degrees. None by default.
        routes: Where there are several, each one's id, name, type and journeys. None by default.
        moved_s: The journeys whose published times could not be kept, each with the seconds by
            which its halts have moved. None by default.
        origin: The feed itself, which the reader sets and no file keeps. None by default.
    """

    route: str
    date: str
    route_name: str = ""
    route_type: int = 1
    agency: tuple[str, ...] = ()
    places: tuple[tuple[str, float, float], ...] = ()
    routes: tuple[tuple[str, str, int, tuple[str, ...]], ...] = ()
    moved_s: tuple[tuple[str, tuple[float, ...]], ...] = ()
    origin: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        freeze(self)
