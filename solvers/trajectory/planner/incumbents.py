"""The best plans so far."""

import math

from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timing import Timing

_LATEST_KEPT = 3


class Incumbents:
    """Keeps the best plan, and stand-ins in case the judge refuses it.

    The stand-ins are the two before it, which cost little more, and the very first, which was
    made in another way and so is unlikely to share a fault. `scale` is what a gap is a share of.
    """

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.runs: list[Run] = []
        self.cost = math.inf
        self.scale = timing.size

    @property
    def best(self) -> Run | None:
        return self.runs[0] if self.runs else None

    def add(self, run: Run | None) -> bool:
        """Keep the run if it is the best so far. Returns whether it is."""
        if run is None:
            return False
        cost, scale = self._timing.cost_of(run)
        if not cost < self.cost:
            return False
        self.cost = cost
        self.scale = scale
        self.runs.insert(0, run)
        del self.runs[_LATEST_KEPT:-1]
        return True

    def clear(self) -> None:
        self.runs = []
        self.cost = math.inf
