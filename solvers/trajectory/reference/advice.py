"""The advice of DITTO's control module: a new driving from here to the end of authority."""

import math
from dataclasses import replace
from enum import IntEnum

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.cell import BACKWARD, BRAKE, FORWARD, POWER, sweep
from railopt.models.trajectory.formulations.nlp import TrajectoryNlp
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.leg import Leg
from railopt.solvers.engines.ipopt import Ipopt
from railopt.solvers.trajectory.legs.incumbent import paced_guess


class Flag(IntEnum):
    """Table 1 of Liu, Ye and Whiteing (2016)."""

    CANNOT_STOP = 1
    SHORT_OF_TIME = 2
    ENERGY_EFFICIENT = 3
    FALLBACK = 4
    NO_PLAN = 5


def advise(
    instance: TrajectoryInstance, ahead: Leg, speed: float, budget_s: float, time_limit_s: float
) -> tuple[Flag, Floats | None]:
    """`ahead` runs from the train to the end of its authority, and its ceiling ends as it must."""
    cells = (ahead.train, ahead.nodes_m, ahead.track_n)
    ceiling = ahead.ceiling.copy()
    if sweep(*cells, ceiling, BRAKE, BACKWARD) >= 0:
        return Flag.NO_PLAN, None
    if speed > ceiling[0] + 1e-3:
        braking = np.append(speed, np.zeros(len(ahead.track_n)))
        sweep(*cells, braking, BRAKE, FORWARD)
        return Flag.CANNOT_STOP, braking
    ceiling[0] = speed
    if sweep(*cells, ceiling, POWER, FORWARD) >= 0:
        return Flag.NO_PLAN, None
    floor = np.minimum(ahead.floor, ceiling)
    floor[[0, -1]] = ceiling[[0, -1]]
    sweep(*cells, floor, BRAKE, FORWARD)
    leg = replace(ahead, floor=np.minimum(floor, ceiling), ceiling=ceiling)
    if budget_s <= leg.flat_out_s * (1 + 1e-4) or len(leg.track_n) < 2:
        return Flag.SHORT_OF_TIME, ceiling
    if time_limit_s == 0:
        return Flag.FALLBACK, ceiling
    grid = Grid.of_leg(instance, leg, budget_s)
    nlp = TrajectoryNlp(grid)
    ipopt = Ipopt(nlp.programme, tol=1e-4, max_iter=150)
    # As in the source, the whole budget must be used, even where that means braking.
    found = ipopt.solve(nlp.punctual_limits(grid), nlp.point(grid, paced_guess(grid)), math.inf)
    if not found.converged:
        return Flag.FALLBACK, ceiling
    return Flag.ENERGY_EFFICIENT, leg.drivable(nlp.speeds(grid, found.point)[0])
