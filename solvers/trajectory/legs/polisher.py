"""The best driving that IPOPT finds on a grid."""

from typing import Any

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

    def _run(self, best: Incumbent, options: Options, start: Floats | None) -> LocalOptimum:
        found = self._ipopt.solve(self._nlp.limits(best.grid), start, options.remaining_s)
        self.iterations += found.iterations
        best.offer(self._nlp.speeds(best.grid, found.point))
        return found
