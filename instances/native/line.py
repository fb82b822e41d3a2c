"""Lines in our own file format. Every key names its unit."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field

from railopt.instances.parsing.limits import Steps, settled_limits
from railopt.instances.parsing.schema import (
    NotNegative,
    Number,
    Positive,
    Schema,
    tidy,
)
from railopt.models.errors import require
from railopt.models.railway import Curve, Line, Stop
from railopt.models.railway.blocks import MAX_BLOCKS
from railopt.models.railway.line import Restriction, TimingPoint, Tunnel
from railopt.models.units import KMH, PERMIL


class SpeedLimitSchema(Schema):
    """Without `to_m` it lasts until the next one of its direction and category."""

    from_m: NotNegative
    to_m: Positive | None = None
    speed_kmh: Positive
    direction: Literal["forward", "backward", "both"] = "both"
    category: str = ""


class SectionSchema(Schema):
    from_m: NotNegative
    to_m: Positive


class TunnelSchema(SectionSchema):
    cross_section_m2: Positive | None = None


class TimingPointSchema(Schema):
    name: str
    position_m: NotNegative
    share_of_train: NotNegative = 0.0


class GradientSchema(Schema):
    from_m: NotNegative
    gradient_permil: Number


class CurveSchema(Schema):
    """Give `radius_m`, or for a transition the radius at either end; an absent end is straight."""

    from_m: NotNegative
    to_m: Positive
    radius_m: Number | None = None
    start_radius_m: Number | None = None
    end_radius_m: Number | None = None

    def build(self) -> Curve:
        ends = (self.start_radius_m, self.end_radius_m)
        require(
            (self.radius_m is None) != (ends == (None, None)),
            f"curves: the one at {self.from_m:g} m needs either radius_m, or the radii at its ends",
        )
        radii = ends if self.radius_m is None else (self.radius_m, self.radius_m)
        require(0 not in radii, f"curves: the radius at {self.from_m:g} m is zero")
        return Curve(self.from_m, self.to_m, *(1 / radius if radius else 0.0 for radius in radii))

    @classmethod
    def of(cls, curve: Curve) -> Self:
        bends = (curve.start_curvature, curve.end_curvature)
        first, last = (tidy(1 / bend) if bend else None for bend in bends)
        if first == last:
            return cls(from_m=curve.start_m, to_m=curve.end_m, radius_m=first)
        return cls(from_m=curve.start_m, to_m=curve.end_m, start_radius_m=first, end_radius_m=last)


class StopSchema(Schema):
    name: str
    position_m: NotNegative


class LineSchema(Schema):
    name: str = ""
    length_m: Positive
    altitude_m: Number = 0.0
    double_track: bool = False
    stops: list[StopSchema] = []
    block_length_m: Positive | None = None
    block_boundaries_m: list[NotNegative] = []
    speed_limits: list[SpeedLimitSchema] = Field(min_length=1)
    gradients: list[GradientSchema] = []
    curves: list[CurveSchema] = []
    neutral_sections: list[SectionSchema] = []
    tunnels: list[TunnelSchema] = []
    timing_points: list[TimingPointSchema] = []
    chainage_start_m: Number = 0.0
    chainage_falls: bool = False

    def _limits(self) -> tuple[Steps, tuple[Restriction, ...]]:
        steps, more, next_m = (
            list[tuple[float, float]](),
            list[Restriction](),
            dict[object, float](),
        )
        for each in reversed(self.speed_limits):
            kind, speed = (each.direction.replace("both", ""), each.category), each.speed_kmh * KMH
            if each.to_m is None and kind == ("", ""):
                steps.insert(0, (each.from_m, speed))
                continue
            to_m = each.to_m or next_m.get(kind, self.length_m)
            require(
                each.from_m < to_m <= self.length_m,
                f"speed limits: the one at {each.from_m:g} m must end after that, on the line",
            )
            more.insert(0, Restriction(each.from_m, to_m, speed, *kind))
            next_m[kind] = next_m.get(kind, self.length_m) if each.to_m else each.from_m
        if not more or (steps and steps[0][0] == 0):
            return tuple(steps), tuple(more)
        ends = [*(start for start, _ in steps[1:]), self.length_m]
        more += [
            Restriction(start, end, speed) for (start, speed), end in zip(steps, ends, strict=False)
        ]
        return settled_limits(more, self.length_m)

    def build(self, default_name: str) -> Line:
        boundaries = self.block_boundaries_m
        if self.block_length_m:
            require(not boundaries, "give block_length_m or block_boundaries_m, not both")
            require(
                self.length_m / self.block_length_m <= MAX_BLOCKS,
                f"block_length_m: {self.block_length_m:g} makes more than {MAX_BLOCKS:,} blocks",
            )
            boundaries = _even_boundaries(self.length_m, self.block_length_m)
        gradients = [(step.from_m, step.gradient_permil * PERMIL) for step in self.gradients]
        limits, restrictions = self._limits()
        return Line(
            self.name or default_name,
            self.length_m,
            limits,
            tuple(gradients or [(0.0, 0.0)]),
            tuple(curve.build() for curve in self.curves),
            tuple(Stop(stop.name, stop.position_m) for stop in self.stops),
            tuple(boundaries),
            self.altitude_m,
            self.double_track,
            restrictions,
            tuple((each.from_m, each.to_m) for each in self.neutral_sections),
            tuple(Tunnel(**vars(each)) for each in self.tunnels),
            tuple(TimingPoint(**vars(each)) for each in self.timing_points),
            self.chainage_start_m,
            self.chainage_falls,
        )

    @classmethod
    def of(cls, line: Line) -> Self:
        boundaries = list(line.block_boundaries_m)
        spacings = {after - before for before, after in pairwise([0.0, *boundaries])}
        even = len(spacings) == 1 and boundaries[0] > 0
        even = even and boundaries == _even_boundaries(line.length_m, boundaries[0])
        return cls(
            name=line.name,
            length_m=line.length_m,
            altitude_m=line.altitude_m,
            double_track=line.double_track,
            stops=[StopSchema(name=stop.name, position_m=stop.position_m) for stop in line.stops],
            block_length_m=boundaries[0] if even else None,
            block_boundaries_m=[] if even else boundaries,
            speed_limits=[
                SpeedLimitSchema(from_m=start, speed_kmh=tidy(limit / KMH))
                for start, limit in line.speed_limits
            ]
            + [
                SpeedLimitSchema.model_validate(
                    {
                        "from_m": each.from_m,
                        "to_m": each.to_m,
                        "speed_kmh": tidy(each.speed_ms / KMH),
                    }
                    | {"direction": each.direction or "both", "category": each.category}
                )
                for each in line.restrictions
            ],
            neutral_sections=[SectionSchema(from_m=a, to_m=b) for a, b in line.neutral_sections],
            tunnels=[TunnelSchema(**vars(each)) for each in line.tunnels],
            timing_points=[TimingPointSchema(**vars(each)) for each in line.timing_points],
            chainage_start_m=line.chainage_start_m,
            chainage_falls=line.chainage_falls,
            gradients=[
                GradientSchema(from_m=start, gradient_permil=tidy(gradient / PERMIL))
                for start, gradient in line.gradients
            ],
            curves=[CurveSchema.of(c) for c in line.curves if c.start_curvature or c.end_curvature],
        )


def _even_boundaries(length_m: float, block_length_m: float) -> list[float]:
    return list(np.arange(block_length_m, length_m - 1e-6, block_length_m).tolist())
