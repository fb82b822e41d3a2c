"""A power supply in our own file format."""

from typing import Any, Self

from railopt.instances.parsing.documents import about
from railopt.instances.parsing.schema import (
    NotNegative,
    Positive,
    Schema,
    tidy,
)
from railopt.models.railway.supply import Substation, Supply, SupplySections
from railopt.models.units import KM, KW


class SubstationSchema(Schema):
    position_m: NotNegative
    voltage_v: Positive
    resistance_ohm: Positive


class SupplySchema(Schema):
    conductor_ohm_per_km: Positive
    rail_ohm_per_km: NotNegative
    min_voltage_v: Positive
    max_voltage_v: Positive
    power_factor: Positive = 1.0
    auxiliary_power_kw: NotNegative = 0.0
    substations: list[SubstationSchema]

    def build(self) -> Supply:
        with about("supply"):
            return Supply(
                tuple(Substation(**vars(substation)) for substation in self.substations),
                self.conductor_ohm_per_km / KM,
                self.rail_ohm_per_km / KM,
                self.min_voltage_v,
                self.max_voltage_v,
                self.power_factor,
                self.auxiliary_power_kw * KW,
            )

    @classmethod
    def of(cls, supply: Supply) -> Self:
        return cls(
            conductor_ohm_per_km=tidy(supply.conductor_ohm_per_m * KM),
            rail_ohm_per_km=tidy(supply.rail_ohm_per_m * KM),
            min_voltage_v=supply.min_voltage_v,
            max_voltage_v=supply.max_voltage_v,
            power_factor=supply.power_factor,
            auxiliary_power_kw=tidy(supply.auxiliary_power_w / KW),
            substations=[SubstationSchema(**vars(substation)) for substation in supply.substations],
        )


class SectionsSchema(Schema):
    """Sections, and beside them perhaps the keys of a circuit."""

    section_length_m: Positive | None = None
    section_boundaries_m: list[Positive] = []
    conductor_ohm_per_km: Positive | None = None
    rail_ohm_per_km: NotNegative | None = None
    min_voltage_v: Positive | None = None
    max_voltage_v: Positive | None = None
    power_factor: Positive | None = None
    auxiliary_power_kw: NotNegative | None = None
    substations: list[SubstationSchema] | None = None

    def build(self) -> SupplySections:
        keys = {key: value for key, value in self.document().items() if "section_" not in key}
        with about("supply"):
            circuit = SupplySchema.parse(keys) if keys else None
        return SupplySections(
            self.section_length_m,
            tuple(self.section_boundaries_m),
            circuit.build() if circuit else None,
        )

    @classmethod
    def of(cls, supply: SupplySections) -> Self:
        keys: dict[str, Any] = SupplySchema.of(supply.circuit).document() if supply.circuit else {}
        return cls(
            section_length_m=supply.length_m, section_boundaries_m=list(supply.boundaries_m), **keys
        )
