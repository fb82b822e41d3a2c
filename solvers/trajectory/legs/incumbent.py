"""The best on-time trajectory plan found so far, whichever way its speeds were proposed."""

import math
from functools import cache

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.problem import Score
from railopt.models.railway import ForceLimit, Line, Train
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import single_run
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.solvers.options import relative_gap


class Incumbent:
    """Holds only plans that are feasible in the discretised problem, so no bound is above them."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.plan: TrajectoryPlan | None = None
        self.speeds = grid.flat_out
        self.score = Score(math.inf, math.inf)
        self.offer(grid.flat_out)

    def gap_to(self, bound: float) -> float:
        if self.plan is None:
            return math.inf
        return relative_gap(self.score.objective, bound, self.score.scale)

    def offer(self, wanted: list[Floats]) -> None:
        """Make these speeds drivable and on time, and keep them if they are the best yet."""
        speeds = self._on_time(wanted)
        if speeds is not None:
            plan = self.grid.plan(speeds)
            score = plan.score(self.grid.instance)
            if score.objective < self.score.objective:
                self.plan, self.speeds, self.score = plan, speeds, score

    def _on_time(self, wanted: list[Floats]) -> list[Floats] | None:
        """Move the speeds toward flat out, by about the least share that ends their lateness."""

        def hurried(share: float) -> list[Floats] | None:
            speeds = [
                leg.drivable(np.sqrt((1 - share) * profile**2 + share * leg.ceiling**2))
                for leg, profile in zip(self.grid.legs, wanted, strict=True)
            ]
            return speeds if self.grid.lateness_s(speeds) <= self.grid.on_time_s else None

        if (speeds := hurried(0.0)) is not None:
            return speeds
        low, high = -8.0, 0.0
        for _ in range(9):
            middle = (low + high) / 2
            if (attempt := hurried(10**middle)) is None:
                low = middle
            else:
                high, speeds = middle, attempt
        return speeds or hurried(1.0)


def paced_guess(grid: Grid) -> list[Floats]:
    """Flat out, slowed evenly until the spare time is used up."""
    guess = []
    for timed in grid.timed_legs:
        total = sum(
            other.leg.flat_out_s for other in grid.timed_legs if other.journey == timed.journey
        )
        spare = min(grid.spare_s(timed), 1e3 * total)
        if grid.costs.dearest_second:
            spare = min(spare, 0.1 * total)
        guess.append(timed.leg.drivable(timed.leg.ceiling * total / (total + spare)))
    return guess


@cache
def rehearsal() -> Incumbent:
    """A tiny run that loads the compiled code, so that no method's clock counts the loading."""
    train = Train("rehearsal", 1e5, ForceLimit(1e5), max_deceleration_ms2=1.0)
    return Incumbent(discretise(single_run(Line("rehearsal", 100.0, ((0.0, 5.0),)), train)))
