"""Trains in our own file format. Every key names its unit."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag

from railopt.instances.parsing.documents import about, file_and_part
from railopt.instances.parsing.schema import (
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
from railopt.instances.tables.sheets import read_sheets
from railopt.instances.tables.train import curve_from
from railopt.models.railway import Davis, ForceLimit, Train
from railopt.models.units import KMH, KN, KW, PERCENT, TONNE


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


class EfficiencyPointSchema(Schema):
    speed_kmh: NotNegative
    efficiency_percent: NotNegative = Field(le=100)


class TunnelResistanceSchema(Schema):
    cross_section_m2: Positive
    c_kn_per_kmh2: NotNegative


def _figure_or_curve(value: Any) -> str:
    return IN_FILE if isinstance(value, list) else INLINE


Percent = Annotated[NotNegative, Field(le=100)]
Efficiency = Annotated[
    Annotated[Percent, Tag(INLINE)] | Annotated[list[EfficiencyPointSchema], Tag(IN_FILE)],
    Discriminator(_figure_or_curve),
]


def _share(efficiency: float | list[EfficiencyPointSchema]) -> float:
    return 1.0 if isinstance(efficiency, list) else efficiency / 100


def _curve(efficiency: float | list[EfficiencyPointSchema]) -> tuple[tuple[float, float], ...]:
    points = efficiency if isinstance(efficiency, list) else ()
    return tuple((each.speed_kmh * KMH, each.efficiency_percent / 100) for each in points)


def _stated(
    share: float, curve: tuple[tuple[float, float], ...]
) -> float | list[EfficiencyPointSchema]:
    points = [
        EfficiencyPointSchema(speed_kmh=tidy(v / KMH), efficiency_percent=tidy(own / PERCENT))
        for v, own in curve
    ]
    return points or tidy(share / PERCENT)


class TrainSchema(Schema):
    name: str = ""
    mass_t: Positive
    length_m: NotNegative = 0.0
    rotating_mass_factor: Number = 1.0
    max_speed_kmh: Positive | None = None
    max_acceleration_ms2: Positive | None = None
    max_deceleration_ms2: Positive | None = None
    traction_efficiency_percent: Efficiency = 100.0
    regeneration_efficiency_percent: Efficiency = 100.0
    gravity_ms2: Positive = 9.81
    category: str = ""
    auxiliary_power_kw: NotNegative = 0.0
    resistance: DavisSchema
    tunnel_resistance: list[TunnelResistanceSchema] = []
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
            _share(self.traction_efficiency_percent),
            _share(self.regeneration_efficiency_percent),
            self.gravity_ms2,
            self.category,
            self.auxiliary_power_kw * KW,
            tuple(
                sorted(
                    (each.cross_section_m2, each.c_kn_per_kmh2 * KN / KMH**2)
                    for each in self.tunnel_resistance
                )
            ),
            _curve(self.traction_efficiency_percent),
            _curve(self.regeneration_efficiency_percent),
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
            traction_efficiency_percent=_stated(
                train.traction_efficiency, train.traction_efficiency_curve
            ),
            regeneration_efficiency_percent=_stated(
                train.regeneration_efficiency, train.regeneration_efficiency_curve
            ),
            gravity_ms2=train.gravity_ms2,
            category=train.category,
            auxiliary_power_kw=tidy(train.auxiliary_power_w / KW),
            tunnel_resistance=[
                TunnelResistanceSchema(
                    cross_section_m2=area, c_kn_per_kmh2=tidy(more * KMH**2 / KN)
                )
                for area, more in train.tunnel_resistance
            ],
            resistance=DavisSchema(
                a_kn=tidy(train.resistance.a / KN),
                b_kn_per_kmh=tidy(train.resistance.b * KMH / KN),
                c_kn_per_kmh2=tidy(train.resistance.c * KMH**2 / KN),
            ),
            traction=ForceLimitSchema.of(train.traction),
            friction_brake=ForceLimitSchema.of(train.friction_brake),
            regenerative_brake=ForceLimitSchema.of(train.regenerative_brake),
        )
