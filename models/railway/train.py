"""A train: its mass, resistance, traction and brakes."""

from dataclasses import dataclass

from railopt.models.errors import (
    require,
    require_increasing,
    require_not_negative,
    require_positive,
)
from railopt.models.frozen import freeze
from railopt.models.wrong_types import names_wrong_fields


@names_wrong_fields
@dataclass(frozen=True)
class Davis:
    """Running resistance a + b v + c v², with v in m/s.

    Args:
        a: In N. 0 by default.
        b: In N s/m. 0 by default.
        c: In N s²/m². 0 by default.
    """

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0

    def __post_init__(self) -> None:
        require_not_negative("resistance", self.a, self.b, self.c)


@names_wrong_fields
@dataclass(frozen=True)
class ForceLimit:
    """The most force that motors or brakes give: the least of the limits that are present.

    Args:
        force_n: In N. None by default.
        power_w: In W. None by default.
        curve: Pairs of m/s and N, interpolated, and level beyond the ends. None by default.
    """

    force_n: float | None = None
    power_w: float | None = None
    curve: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        freeze(self)
        require_not_negative("force", self.force_n)
        require_not_negative("power", self.power_w)
        require_increasing("curve: speeds", [speed for speed, _ in self.curve])
        for speed, force in self.curve:
            require_not_negative("curve: speed", speed)
            require_not_negative("curve: force", force)

    @property
    def is_zero(self) -> bool:
        flat_curve = bool(self.curve) and not any(force for _, force in self.curve)
        return self.force_n == 0 or self.power_w == 0 or flat_curve


@names_wrong_fields
@dataclass(frozen=True)
class Train:
    """A train, moved as a point mass at its head. Its length counts for limits and blocks.

    Args:
        name: What journeys call it.
        mass_kg: With its load, in kg.
        traction: What its motors give.
        resistance: On level, open track. None by default.
        friction_brake: Unlimited by default.
        regenerative_brake: It is used first. None by default.
        length_m: In metres. 0 by default.
        rotating_mass_factor: It multiplies inertia, and not weight. 1 by default.
        max_speed_ms: In m/s. None by default.
        max_acceleration_ms2: The most net acceleration, in m/s². 1 g by default.
        max_deceleration_ms2: The most that it brakes to, in m/s². A climb alone may slow it
            faster. 1 g by default.
        traction_efficiency: From the supply to the wheel, as a share. 1 by default.
        regeneration_efficiency: From the wheel to the supply, as a share. 1 by default.
        gravity_ms2: In m/s². 9.81 by default.
        category: Which of a line's restrictions hold for it. None by default.
        auxiliary_power_w: Drawn from its first departure to its last arrival, in W. 0 by default.
        tunnel_resistance: Pairs of a cross section in m² and what it adds to the resistance's c,
            interpolated. None by default.
        traction_efficiency_curve: Pairs of m/s and share, in place of the one figure. None by
            default.
        regeneration_efficiency_curve: The same for regeneration. None by default.
    """

    name: str
    mass_kg: float
    traction: ForceLimit
    resistance: Davis = Davis()
    friction_brake: ForceLimit = ForceLimit()
    regenerative_brake: ForceLimit = ForceLimit(force_n=0.0)
    length_m: float = 0.0
    rotating_mass_factor: float = 1.0
    max_speed_ms: float | None = None
    max_acceleration_ms2: float | None = None
    max_deceleration_ms2: float | None = None
    traction_efficiency: float = 1.0
    regeneration_efficiency: float = 1.0
    gravity_ms2: float = 9.81
    category: str = ""
    auxiliary_power_w: float = 0.0
    tunnel_resistance: tuple[tuple[float, float], ...] = ()
    traction_efficiency_curve: tuple[tuple[float, float], ...] = ()
    regeneration_efficiency_curve: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        freeze(self)
        require_not_negative("auxiliary power", self.auxiliary_power_w)
        require_increasing(
            "tunnel resistance: cross sections", [a for a, _ in self.tunnel_resistance]
        )
        require_not_negative("tunnel resistance", *(more for _, more in self.tunnel_resistance))
        for part, least in (("traction", 1e-3), ("regeneration", 0.0)):
            curve = getattr(self, f"{part}_efficiency_curve")
            require_increasing(f"{part} efficiency: speeds", [speed for speed, _ in curve])
            for _, share in curve:
                require(least <= share <= 1, f"{part} efficiency: it cannot be {100 * share:g}%")
        require_positive("mass", self.mass_kg)
        require_not_negative("length", self.length_m)
        require_positive("top speed", self.max_speed_ms)
        require_positive("acceleration limit", self.max_acceleration_ms2)
        require_positive("deceleration limit", self.max_deceleration_ms2)
        require_positive("gravity", self.gravity_ms2)
        require(
            1 <= self.rotating_mass_factor <= 2,
            f"rotating mass factor: must be from 1 to 2, not {self.rotating_mass_factor:g}",
        )
        require(
            0 < self.traction_efficiency <= 1,
            "traction efficiency: must be above 0% and at most 100%, "
            f"not {100 * self.traction_efficiency:g}%",
        )
        require(
            0 <= self.regeneration_efficiency <= 1,
            "regeneration efficiency: must be from 0% to 100%, "
            f"not {100 * self.regeneration_efficiency:g}%",
        )
