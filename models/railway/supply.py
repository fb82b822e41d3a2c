"""A DC traction supply, and what a train asks of it over time."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import (
    require,
    require_increasing,
    require_not_negative,
    require_positive,
)
from railopt.models.frozen import freeze
from railopt.models.railway.physics import Dynamics, available_forces
from railopt.models.wrong_types import names_wrong_fields


@names_wrong_fields
@dataclass(frozen=True)
class Substation:
    """A source behind a resistance. Its rectifier cannot take current back.

    Args:
        position_m: In metres along the line.
        voltage_v: With no load, in V.
        resistance_ohm: In Ω.
    """

    position_m: float
    voltage_v: float
    resistance_ohm: float

    def __post_init__(self) -> None:
        require_positive("substation voltage", self.voltage_v)
        require_positive("substation resistance", self.resistance_ohm)


@names_wrong_fields
@dataclass(frozen=True)
class Supply:
    """One conductor and its return rail, fed at the substations.

    Args:
        substations: At least one.
        conductor_ohm_per_m: In Ω/m.
        rail_ohm_per_m: In Ω/m.
        min_voltage_v: Below this, in V, a train has an undervoltage and gets less than its power.
        max_voltage_v: A braking train burns whatever would lift the line over this, in V.
        power_factor: From kW to kVA. 1 by default.
        auxiliary_power_w: Of each train, in W. 0 by default.
    """

    substations: tuple[Substation, ...]
    conductor_ohm_per_m: float
    rail_ohm_per_m: float
    min_voltage_v: float
    max_voltage_v: float
    power_factor: float = 1.0
    auxiliary_power_w: float = 0.0

    def __post_init__(self) -> None:
        freeze(self)
        require(bool(self.substations), "substations: there must be at least one")
        require_increasing("substations: positions", [each.position_m for each in self.substations])
        require_positive("conductor resistance", self.conductor_ohm_per_m)
        require_not_negative("rail resistance", self.rail_ohm_per_m)
        require_not_negative("auxiliary power", self.auxiliary_power_w)
        require_positive("voltage limits", self.min_voltage_v, self.max_voltage_v)
        require(0 < self.power_factor <= 1, "power factor: must be above 0 and at most 1")
        for substation in self.substations:
            voltage = substation.voltage_v
            require(
                voltage / 2 <= self.min_voltage_v < voltage < 0.98 * self.max_voltage_v,
                f"voltage limits: with a substation of {voltage:g} V, the least must be from half "
                "of that to under it, and the most over 2% above it",
            )


@names_wrong_fields
@dataclass(frozen=True)
class SupplySections:
    """A supply in sections, within each of which one train's braking feeds another's start.

    Args:
        length_m: Of each section, in metres from the start of each link. None by default.
        boundaries_m: In place of that, where the sections meet. By default a link is one section.
        circuit: A DC circuit on which the plan is replayed as well. None by default.
    """

    length_m: float | None = None
    boundaries_m: tuple[float, ...] = ()
    circuit: Supply | None = None

    def __post_init__(self) -> None:
        freeze(self)
        require(
            self.length_m is None or 100 <= self.length_m < 1e9,
            "supply: a section must be 100 m long at least",
        )
        require(
            not (self.length_m and self.boundaries_m),
            "supply: give a length or boundaries, not both",
        )
        require_increasing("supply: boundaries", self.boundaries_m)


class Duty(NamedTuple):
    """A train's position on the line and the net energy that it has asked for, over time."""

    times_s: Floats
    positions_m: Floats
    energy_j: Floats

    @classmethod
    def of_run(
        cls, train: Dynamics, times_s: Floats, positions_m: Floats, speeds: Floats, forces_n: Floats
    ) -> Self:
        """`forces_n` lie between the points of the other arrays."""
        regenerable = available_forces(train.regeneration, (speeds[:-1] + speeds[1:]) / 2)
        net_n = np.maximum(forces_n, 0.0) / train.traction_efficiency
        net_n -= np.clip(-forces_n, 0.0, regenerable) * train.regeneration_efficiency
        return cls(
            times_s, positions_m, np.append(0.0, np.cumsum(net_n * np.abs(np.diff(positions_m))))
        )

    @classmethod
    def joined(cls, runs: list[tuple[float, "Duty"]]) -> Self:
        """Runs one after another, each with its departure time."""
        before = np.cumsum([0.0, *(run.energy_j[-1] for _, run in runs)])
        return cls(
            np.concatenate([departure + run.times_s for departure, run in runs]),
            np.concatenate([run.positions_m for _, run in runs]),
            np.concatenate(
                [used + run.energy_j for used, (_, run) in zip(before, runs, strict=False)]
            ),
        )

    def later_by(self, seconds: float) -> Self:
        return self._replace(times_s=self.times_s + seconds)
