"""Headway instances and plans in our own file format."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field

from railopt.instances.native.line import LineSchema
from railopt.instances.native.railway_files import LineOrFile, TrainOrFile, build_line, build_train
from railopt.instances.native.supply import SupplySchema
from railopt.instances.native.train import TrainSchema
from railopt.instances.parsing.documents import about
from railopt.instances.parsing.schema import (
    InstanceSchema,
    NotNegative,
    Positive,
    Schema,
    VersionedSchema,
    header_of,
)
from railopt.instances.parsing.times import stated_time, time_keys
from railopt.models.errors import InputError
from railopt.models.headway.instance import Demand, HeadwayChange, HeadwayInstance, Metro
from railopt.models.headway.plan import HeadwayPlan


class MetroSchema(Schema):
    run_times_s: list[Positive]
    dwell_s: NotNegative
    region_ends: list[int] = []
    supply: SupplySchema
    train: TrainOrFile
    line: LineOrFile

    def build(self, path: Path) -> Metro:
        with about("metro"):
            line, train = build_line(self.line, path), build_train(self.train, path, "train")
            timing = tuple(self.run_times_s), self.dwell_s, tuple(self.region_ends)
            return Metro(line, train, self.supply.build(), *timing)

    @classmethod
    def of(cls, metro: Metro) -> Self:
        return cls(
            run_times_s=list(metro.run_times_s),
            dwell_s=metro.dwell_s,
            region_ends=list(metro.region_ends),
            supply=SupplySchema.of(metro.supply),
            train=TrainSchema.of(metro.train),
            line=LineSchema.of(metro.line),
        )


class ChangeSchema(Schema):
    at: str | None = None
    at_s: NotNegative | None = None
    headway_s: Positive


class DemandSchema(Schema):
    after_s: list[Positive] | None = None
    state_s: list[Positive]
    demand_kva: NotNegative


class HeadwaySchema(InstanceSchema):
    problem: Literal["headway"]
    headway_s: Positive
    changes: list[ChangeSchema] = Field(min_length=1, max_length=1000)
    step_s: Positive
    threshold_kva: Positive
    region_times_s: list[Positive] = []
    demands: list[DemandSchema] = []
    metro: MetroSchema | None = None

    def build(self, path: Path) -> HeadwayInstance:
        changes: list[HeadwayChange] = []
        for index, change in enumerate(self.changes):
            with about(f"changes[{index}]"):
                at_s = stated_time(change, "at", changes[-1].at_s if index else 0.0)
                if at_s is None:
                    raise InputError("give its time, as at or at_s")
            changes.append(HeadwayChange(at_s, change.headway_s))
        return HeadwayInstance(
            self.headway_s,
            tuple(changes),
            self.step_s,
            self.threshold_kva,
            tuple(self.region_times_s),
            tuple(
                Demand(tuple(each.state_s), each.demand_kva, tuple(each.after_s or ()) or None)
                for each in self.demands
            ),
            self.metro.build(path) if self.metro else None,
            **self.header(path.stem),
        )

    @classmethod
    def of(cls, instance: HeadwayInstance) -> Self:
        return cls(
            **header_of(instance),
            problem="headway",
            headway_s=instance.headway_s,
            changes=[
                ChangeSchema(headway_s=change.headway_s, **time_keys("at", change.at_s))
                for change in instance.changes
            ],
            step_s=instance.step_s,
            threshold_kva=instance.threshold_kva,
            region_times_s=list(instance.region_times_s),
            demands=[
                DemandSchema(
                    after_s=list(each.after or ()) or None,
                    state_s=list(each.state),
                    demand_kva=each.demand_kva,
                )
                for each in instance.demands
            ],
            metro=MetroSchema.of(instance.metro) if instance.metro else None,
        )


class HeadwayPlanSchema(VersionedSchema):
    problem: Literal["headway"]
    sequences_s: list[list[Positive]]

    def build(self) -> HeadwayPlan:
        return HeadwayPlan(tuple(map(tuple, self.sequences_s)))

    @classmethod
    def of(cls, plan: HeadwayPlan) -> Self:
        return cls(format=1, problem="headway", sequences_s=list(map(list, plan.sequences_s)))
