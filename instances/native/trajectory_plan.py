"""Trajectory plans in our own file formats. Format 2 names each driving once, and uses it often."""

import json
from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from railopt.instances.parsing.documents import about
from railopt.instances.parsing.schema import Number, Schema, VersionedSchema
from railopt.models.errors import InputError, require, suggestion
from railopt.models.trajectory.plan import JourneyPlan, Movement, TrajectoryPlan
from railopt.models.units import KMH, KN

# As many as the largest plan that can be made has, with room to spare.
_MOST_CELLS = 20_000_000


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
    tracks: dict[str, str] = {}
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
            journeys.append(
                JourneyPlan(journey.name, tuple(movements), tuple(journey.tracks.items()))
            )
        return TrajectoryPlan(tuple(journeys))

    @classmethod
    def of(cls, plan: TrajectoryPlan) -> Self:
        journeys = [
            JourneyPlanSchema(
                name=part.journey,
                tracks=dict(part.tracks),
                movements=list(map(MovementSchema.of, part.movements)),
            )
            for part in plan.journeys
        ]
        return cls(format=1, journeys=journeys)


class DrivingSchema(Schema):
    """Its distances count from its own start."""

    distance_m: list[Number]
    speed_kmh: list[Number]
    force_kn: list[Number]


class DrivingUseSchema(Schema):
    driving: str
    departure_s: Number
    from_m: Number


class JourneyUsesSchema(Schema):
    name: str
    tracks: dict[str, str] = {}
    movements: list[DrivingUseSchema] = Field(min_length=1)


class CompactPlanSchema(VersionedSchema):
    newest_format: ClassVar[int] = 2

    format: Literal[2, "2"]  # type: ignore[assignment]
    problem: Literal["trajectory"] = "trajectory"
    drivings: dict[str, DrivingSchema]
    journeys: list[JourneyUsesSchema]

    def build(self) -> TrajectoryPlan:
        drivings, journeys, cells = dict[str, Movement](), [], 0
        for name, driving in self.drivings.items():
            with about(f"drivings.{name}"):
                drivings[name] = MovementSchema.model_construct(
                    departure_s=0, **vars(driving)
                ).build()
        for index, journey in enumerate(self.journeys):
            movements = []
            for number, use in enumerate(journey.movements):
                with about(f"journeys[{index}].movements[{number}]"):
                    if (own := drivings.get(use.driving)) is None:
                        hint = suggestion(use.driving, drivings)
                        raise InputError(f"there is no driving {use.driving!r}; {hint}")
                    cells += len(own.forces_n)
                    require(cells <= _MOST_CELLS, f"the plan has over {_MOST_CELLS:,} cells")
                    at_m = use.from_m + own.distances_m
                    movements.append(Movement(use.departure_s, at_m, own.speeds_ms, own.forces_n))
            journeys.append(
                JourneyPlan(journey.name, tuple(movements), tuple(journey.tracks.items()))
            )
        return TrajectoryPlan(tuple(journeys))


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _cells_text(movement: Movement, from_m: float, known: dict[bytes, str]) -> str:
    """Rounded a thousand times finer than the judge looks."""
    distances_m = (movement.distances_m - from_m).round(5)
    if not np.diff(distances_m).all():
        distances_m = movement.distances_m - from_m
    columns = {
        "distance_m": distances_m,
        "speed_kmh": (movement.speeds_ms / KMH).round(5),
        "force_kn": (movement.forces_n / KN).round(4) + 0.0,
    }
    if (key := b"".join(values.tobytes() for values in columns.values())) not in known:
        known[key] = _json({name: values.tolist() for name, values in columns.items()})[1:-1]
    return known[key]


def plan_lines(plan: TrajectoryPlan, compact: bool) -> Iterator[str]:
    """The plan as JSON with a movement a line, in format 2 if `compact` and else in format 1."""
    known, names = dict[bytes, str](), dict[str, str]()

    def text_of(movement: Movement) -> str:
        leaves = f'"departure_s":{round(float(movement.departure_s), 5)}'
        if not compact:
            return f"{{{leaves},{_cells_text(movement, 0.0, known)}}}"
        from_m = round(float(movement.distances_m[0]), 5)
        name = names.setdefault(_cells_text(movement, from_m, known), f"d{len(names) + 1}")
        return f'{{"driving":"{name}",{leaves},"from_m":{from_m}}}'

    yield f'{{"format":{2 if compact else 1},"problem":"trajectory","journeys":[\n'
    for at, journey in enumerate(plan.journeys):
        movements = ",\n  ".join(map(text_of, journey.movements))
        separator = ",\n" if at else ""
        tracks = f'"tracks":{_json(dict(journey.tracks))},' if journey.tracks else ""
        heading = f'"name":{_json(journey.journey)},{tracks}'
        yield f'{separator} {{{heading}"movements":[\n  {movements}]}}'
    drivings = ",\n".join(f' "{name}":{{{cells}}}' for cells, name in names.items())
    yield f'],\n"drivings":{{\n{drivings}}}}}\n' if compact else "]}\n"
