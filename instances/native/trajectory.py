"""Trajectory instances and plans in our own file format."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag

from railopt.instances.documents import about, file_and_part
from railopt.instances.native.network import RailwaySchema
from railopt.instances.native.railway import TrainSchema
from railopt.instances.native.railway_files import FilePath, TrainOrFile, build_train
from railopt.instances.schema import (
    IN_FILE,
    INLINE,
    InstanceSchema,
    NotNegative,
    Number,
    Positive,
    Schema,
    VersionedSchema,
    header_of,
    inline_or_file,
    tidy,
)
from railopt.instances.tables.railway import journeys_from
from railopt.instances.tables.sheets import read_sheets
from railopt.instances.times import stated_time, time_keys
from railopt.models.errors import require, require_unique, spelt_as, suggestion
from railopt.models.railway import Call, Journey, Train
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Objective, Targets
from railopt.models.trajectory.plan import JourneyPlan, Movement, TrajectoryPlan
from railopt.models.units import KMH, KN

MAX_JOURNEYS = 5000


class CallSchema(Schema):
    stop: str
    arrival: str | None = None
    arrival_s: NotNegative | None = None
    departure: str | None = None
    departure_s: NotNegative | None = None
    dwell_s: NotNegative = 0.0
    via: list[str] = []

    def build(self, previous_s: float) -> Call:
        arrival = stated_time(self, "arrival", previous_s)
        departure = stated_time(self, "departure", previous_s if arrival is None else arrival)
        return Call(self.stop, arrival, departure, self.dwell_s, tuple(self.via))

    @classmethod
    def of(cls, call: Call, stop: str) -> Self:
        times = time_keys("arrival", call.arrival_s) | time_keys("departure", call.departure_s)
        return cls(stop=stop, dwell_s=call.dwell_s, via=list(call.via), **times)


class JourneySchema(Schema):
    name: str = ""
    train: str
    running_time_s: Positive | None = None
    supplement_percent: NotNegative | None = None
    start_speed_kmh: NotNegative = 0.0
    end_speed_kmh: NotNegative = 0.0
    entry_delay_s: NotNegative = 0.0
    priority: Positive = 1.0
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
        )


Journeys = Annotated[list[JourneySchema], Field(min_length=1, max_length=MAX_JOURNEYS)]
JourneysOrFile = Annotated[
    Annotated[Journeys, Tag(INLINE)] | Annotated[str, Tag(IN_FILE)], Discriminator(inline_or_file)
]


class _Timetable(Schema):
    journeys: Journeys


def _built(entries: list[JourneySchema], trains: list[Train]) -> list[Journey]:
    by_name, journeys = {train.name: train for train in trains}, list[Journey]()
    for index, entry in enumerate(entries):
        with about(f"journeys[{index}]"):
            journeys.append(entry.build(by_name, journeys[-1].departure_s if index else 0.0))
    return journeys


def read_timetable(file: FilePath, trains: list[Train]) -> list[Journey]:
    """Journeys from a table. With one train, the table need not name it."""
    path, sheet = file_and_part(file)
    with about(path):
        entries = journeys_from(
            read_sheets(path, sheet), trains[0].name if len(trains) == 1 else None
        )
        return _built(_Timetable.parse({"journeys": entries}).journeys, trains)


class TargetsSchema(Schema):
    energy_kwh: Positive
    time_s: Positive
    energy_weight: NotNegative
    per_wait_second: NotNegative = 0.0


class ObjectiveSchema(Schema):
    per_kwh: NotNegative = 1.0
    per_second: NotNegative = 0.0
    per_delay_second: NotNegative = 0.0
    targets: TargetsSchema | None = None

    def build(self) -> Objective:
        targets = Targets(**vars(self.targets)) if self.targets else None
        return Objective(self.per_kwh, self.per_second, self.per_delay_second, targets)


class TrajectorySchema(RailwaySchema, InstanceSchema):
    """The line and each train stand in the file, or in another that is named relative to it."""

    problem: Literal["trajectory"] = "trajectory"
    objective: ObjectiveSchema = ObjectiveSchema()
    limits_apply_to: Literal["whole_train", "head"] = "whole_train"
    block_margin_s: NotNegative = 0.0
    order: Literal["listed", "free"] | None = None
    journeys: JourneysOrFile
    trains: list[TrainOrFile] = Field(min_length=1)

    def build(self, path: Path) -> TrajectoryInstance:
        trains = [
            build_train(entry, path, f"trains[{index}]") for index, entry in enumerate(self.trains)
        ]
        require_unique("trains", (train.name for train in trains))
        if isinstance(self.journeys, str):
            journeys = read_timetable(path.parent / self.journeys, trains)
        else:
            journeys = _built(self.journeys, trains)
        return TrajectoryInstance(
            self.railway(path),
            tuple(journeys),
            self.objective.build(),
            self.block_margin_s,
            self.limits_apply_to == "head",
            self.signalling.build(),
            self.order and self.order == "free",
            **self.header(path.stem),
        )

    @classmethod
    def of(cls, instance: TrajectoryInstance) -> Self:
        names: dict[Train, str] = {}
        for train in dict.fromkeys(journey.train for journey in instance.journeys):
            taken = train.name in names.values()
            names[train] = f"{train.name} ({len(names) + 1})" if taken else train.name
        return cls(
            **header_of(instance),
            objective=ObjectiveSchema(**asdict(instance.objective)),
            limits_apply_to="head" if instance.limits_at_head else "whole_train",
            block_margin_s=instance.block_margin_s,
            journeys=[
                JourneySchema(
                    name=journey.name,
                    train=names[journey.train],
                    running_time_s=journey.running_time_s,
                    supplement_percent=journey.supplement_percent,
                    start_speed_kmh=tidy(journey.start_speed_ms / KMH),
                    end_speed_kmh=tidy(journey.end_speed_ms / KMH),
                    entry_delay_s=journey.entry_delay_s,
                    priority=journey.priority,
                    calls=list(map(CallSchema.of, journey.calls, instance.stop_names(journey))),
                )
                for journey in instance.journeys
            ],
            trains=[TrainSchema.of(replace(train, name=name)) for train, name in names.items()],
            order="free" if instance.free_order else "listed",
            **RailwaySchema.keys_of(instance.line, instance.signalling),
        )


class MovementSchema(Schema):
    departure_s: Number
    distance_m: list[Number]
    speed_kmh: list[Number]
    force_kn: list[Number]

    def build(self) -> Movement:
        speeds, forces = np.array(self.speed_kmh) * KMH, np.array(self.force_kn) * KN
        return Movement(self.departure_s, np.array(self.distance_m), speeds, forces)

    @classmethod
    def of(cls, movement: Movement) -> Self:
        return cls(
            departure_s=movement.departure_s,
            distance_m=movement.distances_m.tolist(),
            speed_kmh=np.round(movement.speeds_ms / KMH, 9).tolist(),
            force_kn=(np.round(movement.forces_n / KN, 9) + 0.0).tolist(),
        )


class JourneyPlanSchema(Schema):
    name: str
    movements: list[MovementSchema] = Field(min_length=1)


class TrajectoryPlanSchema(VersionedSchema):
    problem: Literal["trajectory"] = "trajectory"
    journeys: list[JourneyPlanSchema]

    def build(self) -> TrajectoryPlan:
        journeys = []
        for index, journey in enumerate(self.journeys):
            movements = []
            for number, movement in enumerate(journey.movements):
                with about(f"journeys[{index}].movements[{number}]"):
                    movements.append(movement.build())
            journeys.append(JourneyPlan(journey.name, tuple(movements)))
        return TrajectoryPlan(tuple(journeys))

    @classmethod
    def of(cls, plan: TrajectoryPlan) -> Self:
        journeys = [
            JourneyPlanSchema(
                name=part.journey, movements=list(map(MovementSchema.of, part.movements))
            )
            for part in plan.journeys
        ]
        return cls(format=1, journeys=journeys)
