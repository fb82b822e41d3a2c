"""How far a plan may be off. A plan is judged twice: as it is written, and as it is driven.

As written it must keep every rule to within a file's rounding, so it has nothing to gain. As
driven it may also be off by the error of its cells, which no plan can choose to add up.
"""

from typing import NamedTuple

from railopt.models.units import KMH


class Tolerances(NamedTuple):
    """`time_share` is of the time in motion since the train last left as planned."""

    speed_ms: float
    place_m: float
    handover_s: float
    time_share: float


AS_WRITTEN = Tolerances(0.02 * KMH, 0.02, 0.02, 1e-4)
AS_DRIVEN = Tolerances(0.2 * KMH, 1.0, 0.25, 1e-3)

SAME_PLACE_M = 0.01
FORCE_MS2 = 0.002
# A short movement may end short by no more than this share of itself, so stops gain no distance.
STOP_SHARE = 0.003
# Of the most kinetic energy that the train had on the way.
END_SPEED_SHARE = 0.002
ENERGY_SHARE = 0.005
# For a running time that was rounded to a tenth of a second, and at most this share of it.
ROUNDED_S, ROUNDED_SHARE = 0.05, 5e-4
# By how much a flat-out time on cells may differ from the judge's, which a supplement builds on.
FLAT_OUT_SHARE = 5e-4
