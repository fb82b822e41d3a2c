"""Lines and trains in our own file format. Every key names its unit."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Discriminator, Field, Tag

from railopt.instances.documents import about, file_and_part
from railopt.instances.schema import (
    IN_FILE,
    INLINE,
    NotNegative,
    Number,
    Positive,
    Schema,
    inline_or_file,
    scaled,
    tidy,
    unscaled,
)
from railopt.instances.tables.railway import curve_from
from railopt.instances.tables.sheets import read_sheets
from railopt.models.errors import require
from railopt.models.railway import Curve, Davis, ForceLimit, Line, Stop, Train
from railopt.models.railway.blocks import MAX_BLOCKS
from railopt.models.units import KMH, KN, KW, PERCENT, PERMIL, TONNE


class SpeedLimitSchema(Schema):
    from_m: NotNegative
    speed_kmh: Positive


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
        return Line(
            self.name or default_name,
            self.length_m,
            tuple((step.from_m, step.speed_kmh * KMH) for step in self.speed_limits),
            tuple(gradients or [(0.0, 0.0)]),
            tuple(curve.build() for curve in self.curves),
            tuple(Stop(stop.name, stop.position_m) for stop in self.stops),
            tuple(boundaries),
            self.altitude_m,
            self.double_track,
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
            ],
            gradients=[
                GradientSchema(from_m=start, gradient_permil=tidy(gradient / PERMIL))
                for start, gradient in line.gradients
            ],
            curves=[CurveSchema.of(c) for c in line.curves if c.start_curvature or c.end_curvature],
        )


def _even_boundaries(length_m: float, block_length_m: float) -> list[float]:
    return list(np.arange(block_length_m, length_m - 1e-6, block_length_m).tolist())


class CurvePointSchema(Schema):
    speed_kmh: NotNegative
    force_kn: NotNegative


CurveOrFile = Annotated[
    Annotated[list[CurvePointSchema], Tag(INLINE)] | Annotated[str, Tag(IN_FILE)],
    Discriminator(inline_or_file),
]


class ForceLimitSchema(Schema):
    max_force_kn: NotNegative | None = None
    max_power_kw: NotNegative | None = None
    curve: CurveOrFile = []

    def build(self, name: str, folder: Path) -> ForceLimit:
        with about(name):
            if isinstance(self.curve, str):
                path, sheet = file_and_part(folder / self.curve)
                with about(path):
                    curve = curve_from(read_sheets(path, sheet), name)
            else:
                curve = tuple((point.speed_kmh * KMH, point.force_kn * KN) for point in self.curve)
            return ForceLimit(scaled(self.max_force_kn, KN), scaled(self.max_power_kw, KW), curve)

    @classmethod
    def of(cls, limit: ForceLimit) -> Self:
        return cls(
            max_force_kn=unscaled(limit.force_n, KN),
            max_power_kw=unscaled(limit.power_w, KW),
            curve=[
                CurvePointSchema(speed_kmh=tidy(speed / KMH), force_kn=tidy(force / KN))
                for speed, force in limit.curve
            ],
        )


class DavisSchema(Schema):
    a_kn: NotNegative = 0.0
    b_kn_per_kmh: NotNegative = 0.0
    c_kn_per_kmh2: NotNegative = 0.0


class TrainSchema(Schema):
    name: str = ""
    mass_t: Positive
    length_m: NotNegative = 0.0
    rotating_mass_factor: Number = 1.0
    max_speed_kmh: Positive | None = None
    max_acceleration_ms2: Positive | None = None
    max_deceleration_ms2: Positive | None = None
    traction_efficiency_percent: Positive = Field(100.0, le=100)
    regeneration_efficiency_percent: NotNegative = Field(100.0, le=100)
    gravity_ms2: Positive = 9.81
    resistance: DavisSchema
    traction: ForceLimitSchema
    friction_brake: ForceLimitSchema = ForceLimitSchema()
    regenerative_brake: ForceLimitSchema = ForceLimitSchema(max_force_kn=0)

    def build(self, default_name: str, folder: Path) -> Train:
        davis = self.resistance
        return Train(
            self.name or default_name,
            self.mass_t * TONNE,
            self.traction.build("traction", folder),
            Davis(
                davis.a_kn * KN, davis.b_kn_per_kmh * KN / KMH, davis.c_kn_per_kmh2 * KN / KMH**2
            ),
            self.friction_brake.build("friction_brake", folder),
            self.regenerative_brake.build("regenerative_brake", folder),
            self.length_m,
            self.rotating_mass_factor,
            scaled(self.max_speed_kmh, KMH),
            self.max_acceleration_ms2,
            self.max_deceleration_ms2,
            self.traction_efficiency_percent / 100,
            self.regeneration_efficiency_percent / 100,
            self.gravity_ms2,
        )

    @classmethod
    def of(cls, train: Train) -> Self:
        return cls(
            name=train.name,
            mass_t=tidy(train.mass_kg / TONNE),
            length_m=train.length_m,
            rotating_mass_factor=train.rotating_mass_factor,
            max_speed_kmh=unscaled(train.max_speed_ms, KMH),
            max_acceleration_ms2=train.max_acceleration_ms2,
            max_deceleration_ms2=train.max_deceleration_ms2,
            traction_efficiency_percent=tidy(train.traction_efficiency / PERCENT),
            regeneration_efficiency_percent=tidy(train.regeneration_efficiency / PERCENT),
            gravity_ms2=train.gravity_ms2,
            resistance=DavisSchema(
                a_kn=tidy(train.resistance.a / KN),
                b_kn_per_kmh=tidy(train.resistance.b * KMH / KN),
                c_kn_per_kmh2=tidy(train.resistance.c * KMH**2 / KN),
            ),
            traction=ForceLimitSchema.of(train.traction),
            friction_brake=ForceLimitSchema.of(train.friction_brake),
            regenerative_brake=ForceLimitSchema.of(train.regenerative_brake),
        )
