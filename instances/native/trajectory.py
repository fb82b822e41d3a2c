"""Trajectory instances and plans in our own file format."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from railopt.instances.native.closures import ClosureSchema
from railopt.instances.native.network import RailwaySchema
from railopt.instances.native.railway_files import TrainOrFile, build_train
from railopt.instances.native.supply import SectionsSchema
from railopt.instances.native.timetable import (
    ConnectionSchema,
    JourneySchema,
    JourneysOrFile,
    built_journeys,
    read_timetable,
)
from railopt.instances.native.train import TrainSchema
from railopt.instances.parsing.schema import (
    InstanceSchema,
    NotNegative,
    Number,
    Positive,
    Schema,
    header_of,
)
from railopt.models.errors import require_unique
from railopt.models.railway import Train
from railopt.models.railway.timetable import Service
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Objective, Targets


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
    per_peak_kw: NotNegative = 0.0
    most_time_s: Positive | None = None
    most_delay_s: NotNegative | None = None

    def build(self) -> Objective:
        targets = Targets(**vars(self.targets)) if self.targets else None
        keys: dict[str, Any] = vars(self) | {"targets": targets}
        return Objective(**keys)


class ServiceSchema(Schema):
    route: str
    date: str
    route_name: str = ""
    route_type: int = 1
    agency: list[str] = []
    places: list[tuple[str, Number, Number]] = []
    routes: list[tuple[str, str, int, list[str]]] = []
    moved_s: list[tuple[str, list[Number]]] = []

    @classmethod
    def of(cls, service: Service) -> Self:
        return cls(**{key: getattr(service, key) for key in cls.model_fields})


class TrajectorySchema(RailwaySchema, InstanceSchema):
    """The line and each train stand in the file, or in another that is named relative to it."""

    problem: Literal["trajectory"] = "trajectory"
    objective: ObjectiveSchema = ObjectiveSchema()
    limits_apply_to: Literal["whole_train", "head"] = "whole_train"
    gradient_applies_to: Literal["head", "whole_train"] = "head"
    block_margin_s: NotNegative = 0.0
    order: Literal["listed", "free"] | None = None
    supply: SectionsSchema | None = None
    shift_s: NotNegative = 0.0
    service: ServiceSchema | None = None
    journeys: JourneysOrFile
    connections: list[ConnectionSchema] = []
    closures: list[ClosureSchema] = []
    trains: list[TrainOrFile] = Field(min_length=1)

    def build(self, path: Path) -> TrajectoryInstance:
        trains = [
            build_train(entry, path, f"trains[{index}]") for index, entry in enumerate(self.trains)
        ]
        require_unique("trains", (train.name for train in trains))
        if isinstance(self.journeys, str):
            journeys, connections = read_timetable(path.parent / self.journeys, trains)
        else:
            journeys, connections = built_journeys(self.journeys, trains), []
        first_s = min((journey.departure_s for journey in journeys), default=0.0)
        return TrajectoryInstance(
            self.railway(path),
            tuple(journeys),
            self.objective.build(),
            self.block_margin_s,
            self.limits_apply_to == "head",
            self.signalling.build(),
            self.order and self.order == "free",
            self.gradient_applies_to == "whole_train",
            (*connections, *(each.build() for each in self.connections)),
            self.supply.build() if self.supply else None,
            self.shift_s,
            Service(**vars(self.service)) if self.service else None,
            tuple(closure.build(first_s) for closure in self.closures),
            **self.header(path.stem),
        )

    @classmethod
    def of(cls, instance: TrajectoryInstance) -> Self:
        names: dict[Train, str] = {}
        for train in dict.fromkeys(journey.train for journey in instance.journeys):
            taken = train.name in names.values()
            names[train] = f"{train.name} ({len(names) + 1})" if taken else train.name
        first_s = min(journey.departure_s for journey in instance.journeys)
        return cls(
            **header_of(instance),
            objective=ObjectiveSchema(**asdict(instance.objective)),
            limits_apply_to="head" if instance.limits_at_head else "whole_train",
            block_margin_s=instance.block_margin_s,
            gradient_applies_to="whole_train" if instance.gradient_whole_train else "head",
            journeys=[
                JourneySchema.of(journey, names[journey.train], instance.network.place)
                for journey in instance.journeys
            ],
            connections=list(map(ConnectionSchema.of, instance.connections)),
            closures=[ClosureSchema.of(closure, first_s) for closure in instance.closures],
            supply=SectionsSchema.of(instance.supply) if instance.supply else None,
            shift_s=instance.shift_s,
            service=ServiceSchema.of(instance.service) if instance.service else None,
            trains=[TrainSchema.of(replace(train, name=name)) for train, name in names.items()],
            order="free" if instance.free_order else "listed",
            **RailwaySchema.keys_of(instance.line, instance.signalling),
        )
