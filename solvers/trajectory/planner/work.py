"""Counts what a search has done, in units that are the same on any machine."""

from dataclasses import dataclass

from railopt.solvers.trajectory.planner.tuning import TUNING


@dataclass
class Work:
    """In about seconds of one core: in all, and the part of it that went into drivings."""

    total: float = 0.0
    on_driving: float = 0.0

    def add_tree(self, steps: float) -> None:
        self.total += steps / TUNING.work.simplex_steps

    def add_cells(self, steps: float) -> None:
        self.total += steps / TUNING.work.conic_steps

    def add_driving(self, steps: float) -> None:
        self.add_cells(steps)
        self.on_driving += steps / TUNING.work.conic_steps

    def clear(self) -> None:
        self.total = self.on_driving = 0.0
