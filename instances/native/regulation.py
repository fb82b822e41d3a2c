"""Regulation instances and plans in our own file format."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field

from railopt.instances.native.line import LineSchema
from railopt.instances.native.railway_files import LineOrFile, TrainOrFile, build_line, build_train
from railopt.instances.native.train import TrainSchema
from railopt.instances.parsing.documents import about
from railopt.instances.parsing.schema import (
    InstanceSchema,
    NotNegative,
    Number,
    Positive,
    Schema,
    VersionedSchema,
    header_of,
    tidy,
)
from railopt.models.errors import require
from railopt.models.regulation.instance import (
    Delay,
    MetroRun,
    RegulationInstance,
    RegulationObjective,
    ServiceCost,
    Steps,
)
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.units import KWH, MJ, PERCENT


class EnergyPointSchema(Schema):
    run_s: Positive
    energy_kwh: Number | None = None
    energy_mj: Number | None = None

    def build(self) -> tuple[float, float]:
        require(
            (self.energy_kwh is None) != (self.energy_mj is None),
            f"energy: the point at {self.run_s:g} s needs energy_kwh or energy_mj, and not both",
        )
        return self.run_s, (self.energy_kwh or 0.0) * KWH + (self.energy_mj or 0.0) * MJ


class MetroRunSchema(Schema):
    run_s: Positive
    dwell_s: NotNegative
    run_steps_s: list[Number] = [0.0]
    dwell_steps_s: list[Number] = [0.0]
    energy: list[EnergyPointSchema] = []

    def build(self) -> MetroRun:
        steps = tuple(self.run_steps_s), tuple(self.dwell_steps_s)
        return MetroRun(
            self.run_s, self.dwell_s, *steps, tuple(point.build() for point in self.energy)
        )

    @classmethod
    def of(cls, run: MetroRun) -> Self:
        return cls(
            run_s=run.run_s,
            dwell_s=run.dwell_s,
            run_steps_s=list(run.run_steps_s),
            dwell_steps_s=list(run.dwell_steps_s),
            energy=[
                EnergyPointSchema(run_s=time, energy_mj=tidy(used / MJ))
                for time, used in run.energy
            ],
        )


class DelaySchema(Schema):
    station: int
    delay_s: NotNegative


class RegulationObjectiveSchema(Schema):
    service: ServiceCost = "regularity"
    service_change_percent: Number = 0.0
    energy_change_percent: Number = 0.0
    energy_weight: NotNegative = Field(default=0.0, le=1)


class RegulationSchema(InstanceSchema):
    problem: Literal["regulation"]
    headway_s: Positive
    headway_tolerance_percent: NotNegative = Field(lt=100)
    objective: RegulationObjectiveSchema = RegulationObjectiveSchema()
    steps: Steps = "paired"
    stages: int | None = None
    region_ends: list[int] = []
    delays: list[DelaySchema] = []
    start_s: list[Number] = []
    feed_headways_s: list[Positive] = []
    runs: list[MetroRunSchema] = Field(min_length=1)
    train: TrainOrFile | None = None
    line: LineOrFile | None = None

    def build(self, path: Path) -> RegulationInstance:
        runs, aim = [], self.objective
        for index, run in enumerate(self.runs):
            with about(f"runs[{index}]"):
                runs.append(run.build())
        changes = aim.service_change_percent * PERCENT, aim.energy_change_percent * PERCENT
        return RegulationInstance(
            tuple(runs),
            self.headway_s,
            self.headway_tolerance_percent * PERCENT,
            RegulationObjective(aim.service, *changes, aim.energy_weight),
            self.steps,
            tuple(Delay(delay.station, delay.delay_s) for delay in self.delays),
            tuple(self.region_ends),
            self.stages,
            tuple(self.start_s),
            tuple(self.feed_headways_s),
            None if self.line is None else build_line(self.line, path),
            None if self.train is None else build_train(self.train, path, "train"),
            **self.header(path.stem),
        )

    @classmethod
    def of(cls, instance: RegulationInstance) -> Self:
        aim = instance.objective
        return cls(
            **header_of(instance),
            problem="regulation",
            headway_s=instance.headway_s,
            headway_tolerance_percent=tidy(instance.headway_tolerance / PERCENT),
            objective=RegulationObjectiveSchema(
                service=aim.service,
                service_change_percent=tidy(aim.service_change / PERCENT),
                energy_change_percent=tidy(aim.energy_change / PERCENT),
                energy_weight=aim.energy_weight,
            ),
            steps=instance.steps,
            stages=instance.stages,
            region_ends=list(instance.region_ends),
            delays=[DelaySchema(**vars(delay)) for delay in instance.delays],
            start_s=list(instance.start_s),
            feed_headways_s=list(instance.feed_headways_s),
            runs=list(map(MetroRunSchema.of, instance.runs)),
            train=TrainSchema.of(instance.train) if instance.train else None,
            line=LineSchema.of(instance.line) if instance.line else None,
        )


class StageSchema(Schema):
    dwell_changes_s: list[Number]
    run_changes_s: list[Number]


class RegulationPlanSchema(VersionedSchema):
    problem: Literal["regulation"]
    stages: list[StageSchema]

    def build(self) -> RegulationPlan:
        return RegulationPlan(
            tuple(tuple(stage.dwell_changes_s) for stage in self.stages),
            tuple(tuple(stage.run_changes_s) for stage in self.stages),
        )

    @classmethod
    def of(cls, plan: RegulationPlan) -> Self:
        rows = zip(plan.dwell_changes_s, plan.run_changes_s, strict=True)
        stages = [
            StageSchema(dwell_changes_s=list(dwell), run_changes_s=list(run)) for dwell, run in rows
        ]
        return cls(format=1, problem="regulation", stages=stages)
