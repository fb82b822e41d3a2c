"""Goodwin's two uncertainties (2016, section 4.2): where controls act, and how long dwells are."""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require_not_negative
from railopt.models.trajectory.instance import TrajectoryInstance

# By default a dwell takes this much longer than booked, on average.
_OVERRUN = 1.5


class Noise(NamedTuple):
    """`control_m` is a standard deviation. The dwells are those before each leg, 0 at an origin."""

    control_m: float
    mean_dwells_s: Floats
    least_dwells_s: Floats

    def extra_dwells_s(self, random: np.random.Generator, count: int) -> Floats:
        """Over the least dwell, with a column a sample. The spread is a third of the mean."""
        means = self.mean_dwells_s[:, None]
        drawn = random.normal(means, means / 3, (len(means), count))
        return np.maximum(drawn - self.least_dwells_s[:, None], 0.0)


def noise_for(instance: TrajectoryInstance, control_m: float, mean_dwell_s: float | None) -> Noise:
    require_not_negative("control_noise_m", control_m)
    require_not_negative("mean_dwell_s", mean_dwell_s)
    dwells = [
        (
            _OVERRUN * call.booked_dwell_s if mean_dwell_s is None else mean_dwell_s * bool(leg),
            call.dwell_s,
        )
        for journey in instance.journeys
        for leg, call in enumerate(journey.halts[:-1])
    ]
    return Noise(control_m, *np.array(dwells, dtype=float).T)
