"""The best driving that IPOPT finds on a grid."""

from typing import Any

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.formulations.nlp import TrajectoryNlp
from railopt.models.trajectory.grid import Grid
from railopt.solvers.engines.ipopt import Ipopt, LocalOptimum
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.incumbent import Incumbent, paced_guess


class Polisher:
    """An NLP and its solver, kept for every grid with the same cells."""

    def __init__(self, grid: Grid, **settings: Any) -> None:
        self.grid = grid
        self.iterations = 0
        self._nlp = TrajectoryNlp(grid)
        self._ipopt = Ipopt(self._nlp.programme, **settings)
        self._found: LocalOptimum | None = None

    def polish(self, best: Incumbent, options: Options, start: list[Floats] | None = None) -> str:
        """Offer the NLP's speeds to the incumbent. Returns what went wrong, if anything did."""
        if best.grid.pinned.all():
            return ""
        options.progress("solving the NLP")
        found = None
        if start is None and self._ipopt.is_warm:
            found = self._run(best, options, None)
        if found is None or (not found.converged and options.remaining_s > 0):
            point = self._nlp.point(best.grid, start or paced_guess(best.grid))
            found = self._run(best, options, point)
        return "" if found.converged else f"IPOPT stopped early: {found.status}"

    def polish_in_traffic(
        self, best: Incumbent, options: Options, start: list[Floats], times: Floats, is_final: bool
    ) -> None:
        """Queues make a hard start, so trains may idle at first. It is seldom of use."""
        grid, nlp = best.grid, self._nlp
        if grid.pinned.all():
            return
        point = nlp.point(grid, start, times)
        self._found = self._ipopt.solve(nlp.limits(grid, True), point, options.remaining_s)
        speeds, times, _ = self.solution(best)
        idle_s = max(
            np.ptp(times[timed.points] - timed.leg.elapsed_s(own)[timed.nodes])
            for timed, own in zip(grid.timed_legs, speeds, strict=True)
        )
        best.offer(speeds)
        if is_final and idle_s > 0.01 and options.remaining_s > 0:
            self._run(best, options, self._found.point)

    def solution(self, best: Incumbent) -> tuple[list[Floats], Floats, list[Floats]]:
        """The last speeds, the times at the timing points, and the prices of time between them."""
        grid, found = best.grid, self._found
        if found is None:
            return (
                grid.flat_out,
                grid.earliest_s,
                [np.zeros(len(t.points) - 1) for t in grid.timed_legs],
            )
        speeds, times = self._nlp.speeds(grid, found.point), self._nlp.times(found.point)
        return speeds, times, self._nlp.time_prices(found.multipliers)

    def _run(self, best: Incumbent, options: Options, start: Floats | None) -> LocalOptimum:
        found = self._ipopt.solve(self._nlp.limits(best.grid), start, options.remaining_s)
        self.iterations += found.iterations
        self._found = found
        best.offer(self._nlp.speeds(best.grid, found.point))
        return found
