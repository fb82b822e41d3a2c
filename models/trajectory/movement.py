"""A train's motion from one halt to the next."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require, require_finite
from railopt.models.trajectory.cell import cell_times
from railopt.models.wrong_types import names_wrong_fields


@names_wrong_fields
@dataclass(frozen=True, eq=False)
class Movement:
    """A run from one stand to the next.

    Args:
        departure_s: In seconds after midnight.
        distances_m: In metres from the journey's first stop.
        speeds_ms: Those expected there, in m/s.
        forces_n: The mean force at the wheel between each two distances, in N, braking negative.
    """

    departure_s: float
    distances_m: Floats
    speeds_ms: Floats
    forces_n: Floats

    def __post_init__(self) -> None:
        require_finite("departure", self.departure_s)
        for name in ("distances_m", "speeds_ms", "forces_n"):
            values = np.array(getattr(self, name), dtype=float)
            require(values.ndim == 1, f"{name}: must be a list of numbers")
            require(bool(np.isfinite(values).all()), f"{name}: must be finite numbers")
            object.__setattr__(self, name, values)
        count = len(self.distances_m)
        require(count >= 2, "distances: a movement needs at least two")
        require(bool((np.diff(self.distances_m) > 0).all()), "distances: must increase")
        require(len(self.speeds_ms) == count, f"speeds: there must be {count}, one a distance")
        require(len(self.forces_n) == count - 1, f"forces: there must be {count - 1}, one a cell")
        require(bool((self.speeds_ms >= 0).all()), "speeds: must be zero or more")
        require(
            bool((self.speeds_ms[:-1] + self.speeds_ms[1:] > 0).all()),
            "speeds: two in a row are zero, so the train never crosses that cell",
        )

    @property
    def arrival_s(self) -> float:
        return self.departure_s + float(cell_times(self.distances_m, self.speeds_ms).sum())

    def leaving_at(self, departure_s: float) -> Self:
        """The same driving at another time. The two share their arrays, so a day stays small."""
        other = copy(self)
        object.__setattr__(other, "departure_s", float(departure_s))
        return other
