"""Journeys and connections in our own file format, or from a table."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag

from railopt.instances.native.railway_files import FilePath
from railopt.instances.parsing.documents import MAX_JOURNEYS, about, file_and_part
from railopt.instances.parsing.schema import (
    IN_FILE,
    INLINE,
    NotNegative,
    Positive,
    Schema,
    inline_or_file,
    scaled,
    tidy,
    unscaled,
)
from railopt.instances.parsing.times import seconds_of, stated_time, time_keys
from railopt.instances.tables.sheets import read_sheets
from railopt.instances.tables.timetable import timetable_from
from railopt.models.errors import InputWarning, first_few, require, spelt_as, suggestion
from railopt.models.railway import Call, Journey, Train
from railopt.models.railway.timetable import Connection
from railopt.models.units import DAY, HOUR, KMH

# A journey that starts before this, and is listed after a late one, runs after midnight.
_SMALL_HOURS_S = 4 * HOUR


class CallSchema(Schema):
    stop: str
    arrival: str | None = None
    arrival_s: NotNegative | None = None
    departure: str | None = None
    departure_s: NotNegative | None = None
    dwell_s: NotNegative = 0.0
    via: list[str] = []
    passes: bool = Field(False, alias="pass")
    min_speed_kmh: NotNegative | None = None
    max_speed_kmh: Positive | None = None
    earliest_arrival: str | None = None
    earliest_arrival_s: NotNegative | None = None
    latest_departure: str | None = None
    latest_departure_s: NotNegative | None = None

    def build(self, previous_s: float) -> Call:
        earliest, arrival = (
            stated_time(self, key, previous_s) for key in ("earliest_arrival", "arrival")
        )
        since_s = previous_s if arrival is None else arrival
        departure, latest = (
            stated_time(self, key, since_s) for key in ("departure", "latest_departure")
        )
        speeds = scaled(self.min_speed_kmh, KMH), scaled(self.max_speed_kmh, KMH)
        return Call(
            self.stop,
            arrival,
            departure,
            self.dwell_s,
            tuple(self.via),
            self.passes,
            *speeds,
            earliest,
            latest,
        )

    @classmethod
    def of(cls, call: Call, stop: str) -> Self:
        keys: dict[str, Any] = {
            "stop": stop,
            "dwell_s": call.dwell_s,
            "via": call.via,
            "pass": call.passes,
        }
        for key in ("earliest_arrival", "arrival", "departure", "latest_departure"):
            keys |= time_keys(key, getattr(call, f"{key}_s"))
        keys |= {
            "min_speed_kmh": unscaled(call.min_speed_ms, KMH),
            "max_speed_kmh": unscaled(call.max_speed_ms, KMH),
        }
        return cls.model_validate(keys)


class ConnectionSchema(Schema):
    feeder: str = Field(alias="from")
    to: str
    stop: str
    min_s: NotNegative = 0.0

    def build(self) -> Connection:
        return Connection(self.feeder, self.to, self.stop, self.min_s)

    @classmethod
    def of(cls, each: Connection) -> Self:
        return cls.model_validate(
            {
                "from": each.from_journey,
                "to": each.to_journey,
                "stop": each.stop,
                "min_s": each.min_s,
            }
        )


class JourneySchema(Schema):
    name: str = ""
    train: str
    running_time_s: Positive | None = None
    supplement_percent: NotNegative | None = None
    start_speed_kmh: NotNegative = 0.0
    end_speed_kmh: NotNegative = 0.0
    entry_delay_s: NotNegative = 0.0
    priority: Positive = 1.0
    follows: Annotated[
        Annotated[str, Tag(IN_FILE)] | Annotated[list[str], Tag(INLINE)],
        Discriminator(lambda value: INLINE if isinstance(value, list) else IN_FILE),
    ] = ""
    turnround_s: NotNegative = 0.0
    calls: list[CallSchema]

    def build(self, trains: dict[str, Train], previous_s: float) -> Journey:
        self.train = spelt_as(self.train, trains)
        require(
            self.train in trains,
            f"train: there is none named {self.train!r}; {suggestion(self.train, trains)}",
        )
        calls = []
        for index, entry in enumerate(self.calls):
            with about(f"calls[{index}]"):
                calls.append(call := entry.build(previous_s))
            times = [time for time in (call.arrival_s, call.departure_s) if time is not None]
            previous_s = max(times, default=previous_s if index else 0.0)
        return Journey(
            self.name or self.train,
            trains[self.train],
            tuple(calls),
            self.running_time_s,
            self.supplement_percent,
            self.start_speed_kmh * KMH,
            self.end_speed_kmh * KMH,
            self.entry_delay_s,
            self.priority,
            self.follows if isinstance(self.follows, str) else tuple(self.follows),
            self.turnround_s,
        )

    @classmethod
    def of(cls, journey: Journey, train: str, place: Callable[[str | int], str]) -> Self:
        calls = [CallSchema.of(call, place(call.stop)) for call in journey.calls]
        if calls[0].departure and journey.departure_s < _SMALL_HOURS_S:
            # As a time of day, it could be read as after midnight.
            calls[0].departure, calls[0].departure_s = None, journey.departure_s
        return cls(
            name=journey.name,
            train=train,
            running_time_s=journey.running_time_s,
            supplement_percent=journey.supplement_percent,
            start_speed_kmh=tidy(journey.start_speed_ms / KMH),
            end_speed_kmh=tidy(journey.end_speed_ms / KMH),
            entry_delay_s=journey.entry_delay_s,
            priority=journey.priority,
            follows=journey.follows if isinstance(journey.follows, str) else list(journey.follows),
            turnround_s=journey.turnround_s,
            calls=calls,
        )


Journeys = Annotated[list[JourneySchema], Field(min_length=1, max_length=MAX_JOURNEYS)]
JourneysOrFile = Annotated[
    Annotated[Journeys, Tag(INLINE)] | Annotated[str, Tag(IN_FILE)], Discriminator(inline_or_file)
]


class _Timetable(Schema):
    journeys: Journeys
    connections: list[ConnectionSchema]


def built_journeys(entries: list[JourneySchema], trains: list[Train]) -> list[Journey]:
    by_name, journeys, rolled = {train.name: train for train in trains}, list[Journey](), []
    for index, entry in enumerate(entries):
        with about(f"journeys[{index}]"):
            text = entry.calls[0].departure if entry.calls else None
            with about("calls[0]"):
                first_s = seconds_of(text, "departure") if text else DAY
            previous_s = journeys[-1].departure_s if index and first_s < _SMALL_HOURS_S else 0.0
            journeys.append(entry.build(by_name, previous_s))
        if text and journeys[-1].departure_s > first_s:
            rolled.append(journeys[-1].name)
    if rolled:
        names = first_few(rolled, 5)
        advice = "write 24:30 for half past midnight, or list early trains first"
        warnings.warn(
            f"{names}: taken to run after midnight, on the next day; {advice}", InputWarning, 2
        )
    return journeys


def _worked_by_units(
    journeys: list[Journey], units: list[str], turnrounds_s: list[float | None]
) -> list[Journey]:
    """Each follows the one before it of its unit, which keeps a turnround until it gets another."""
    last, tied = dict[str, tuple[str, float]](), list(journeys)
    for at in sorted(range(len(journeys)), key=lambda at: journeys[at].departure_s):
        unit, given_s, name = units[at], turnrounds_s[at], journeys[at].name
        require(bool(unit) or not given_s, f"journey {name!r}: a turnround needs a unit")
        before, least_s = last.get(unit, ("", 0.0))
        if unit:
            last[unit] = name, least_s if given_s is None else given_s
        if before:
            tied[at] = replace(journeys[at], follows=before, turnround_s=last[unit][1])
    return tied


def read_timetable(file: FilePath, trains: list[Train]) -> tuple[list[Journey], list[Connection]]:
    """From a table. With one train, the table need not name it."""
    path, sheet = file_and_part(file)
    with about(path):
        only_train = trains[0].name if len(trains) == 1 else None
        entries, connections = timetable_from(read_sheets(path, sheet), only_train)
        units = [entry.pop("unit", "") for entry in entries]
        turnrounds_s = [entry.pop("turnround_s", None) for entry in entries]
        table = _Timetable.parse({"journeys": entries, "connections": connections})
        journeys = _worked_by_units(built_journeys(table.journeys, trains), units, turnrounds_s)
        return journeys, [each.build() for each in table.connections]
