"""The `dp` method for one train: a price on time is raised until every deadline is kept."""

import math
from functools import cache

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KWH
from railopt.solvers.options import MEMORY_LIMIT_BYTES, Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent, rehearsal
from railopt.solvers.trajectory.legs.speed_lattice import BYTES_A_STATE, SpeedLattice
from railopt.solvers.trajectory.reference.tuning import SEARCH


@cache
def prepare() -> None:
    SpeedLattice(rehearsal().grid.legs[0], 3).cheapest_speeds(1.0)


def solve_dp(instance: TrajectoryInstance, options: Options, *, levels: int = 300) -> Outcome:
    """`levels` is the number of speeds at each node."""
    require(levels >= 3, f"levels: must be at least 3, not {levels}")
    grid = discretise(instance, options.step_m)
    states = grid.cell_count * levels
    require(
        states * BYTES_A_STATE <= MEMORY_LIMIT_BYTES,
        f"dp would need {states * BYTES_A_STATE / 2**30:.1f} GB for its {states:,} states; "
        "use the method exact, fewer levels or a longer step",
    )
    best = Incumbent(grid)
    if not grid.pinned.all() and instance.objective.per_kwh > 0:
        best.offer(_Pricing(grid, levels, options).speeds())
    message = "stopped at the time limit" if options.remaining_s == 0 else ""
    return Outcome(best.plan, None, message, {"cells": grid.cell_count, "states": states})


class _Pricing:
    """The stretch of legs that needs the dearest time is settled first, then the next."""

    def __init__(self, grid: Grid, levels: int, options: Options) -> None:
        self.grid, self.options = grid, options
        self.lattices = [SpeedLattice(leg, levels) for leg in grid.legs]
        self.settled: dict[int, Floats] = {}
        weights = grid.instance.objective
        self.least_price = weights.per_second / weights.per_kwh * KWH

    def speeds(self) -> list[Floats]:
        legs, calls = range(len(self.lattices)), self.grid.instance.journeys[0].calls
        firsts = [leg for leg in legs if leg == 0 or calls[leg].departure_s is not None]
        lasts = [leg for leg in legs if leg == legs[-1] or calls[leg + 1].arrival_s is not None]
        stretches = [range(first, last + 1) for first in firsts for last in lasts if first <= last]
        while stretches := [legs for legs in stretches if set(legs) - set(self.settled)]:
            self.options.progress(f"{len(self.settled)} of {len(legs)} legs settled")
            _, speeds = max((self._price(legs) for legs in stretches), key=lambda pair: pair[0])
            self.settled |= speeds
        return [self.settled[leg] for leg in legs]

    def _at(self, legs: range, price: float) -> dict[int, Floats]:
        return {
            leg: self.settled[leg]
            if leg in self.settled
            else self.lattices[leg].cheapest_speeds(price)
            for leg in legs
        }

    def _lateness_s(self, legs: range, speeds: dict[int, Floats]) -> float:
        timed = self.grid.timed_legs
        running = sum(timed[leg].leg.elapsed_s(speeds[leg])[-1] for leg in legs)
        dwells = sum(wait.gap_s for leg in legs[1:] for wait in timed[leg].waits)
        start = self.grid.earliest_s[timed[legs[0]].points[0]]
        return float(start + running + dwells - self.grid.latest_s[timed[legs[-1]].points[-1]])

    def _price(self, legs: range) -> tuple[float, dict[int, Floats]]:
        """The least price that keeps this stretch on time, and the speeds that go with it."""
        slow = self._at(legs, self.least_price)
        if self._lateness_s(legs, slow) <= 0:
            return self.least_price, slow
        fast = {leg: self.settled.get(leg, self.grid.legs[leg].ceiling) for leg in legs}
        low, high = math.log(max(self.least_price, 1.0)), math.log(max(self.least_price, 1e11))
        for _ in range(SEARCH.price_bisections):
            if self.options.remaining_s == 0:
                break
            middle = (low + high) / 2
            speeds = self._at(legs, math.exp(middle))
            if self._lateness_s(legs, speeds) > 0:
                low, slow = middle, speeds
            else:
                high, fast = middle, speeds
        # Time falls in jumps as the price rises. A blend of the two sides uses what is left.
        late, early = self._lateness_s(legs, slow), max(-self._lateness_s(legs, fast), 0.0)
        share = early / (late + early)
        blend = {
            leg: np.sqrt(share * slow[leg] ** 2 + (1 - share) * fast[leg] ** 2) for leg in legs
        }
        return math.exp(high), blend
