"""How all the trains of a layout run, node by node."""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.layout import Layout
from railopt.models.units import KWH


class Run(NamedTuple):
    """The speed at each node, and the time at which the head moves on from it."""

    speeds: Floats
    times_s: Floats

    def at(self, nodes: Ints) -> "Run":
        return Run(self.speeds[nodes], self.times_s[nodes])

    def copy(self) -> "Run":
        return Run(self.speeds.copy(), self.times_s.copy())

    def put(self, nodes: Ints | slice, other: "Run") -> None:
        self.speeds[nodes], self.times_s[nodes] = other

    def energies_kwh(self, layout: Layout) -> Floats:
        """What each leg draws, and what it returns."""
        used = [
            leg.energies_j(speeds)
            for leg, speeds in zip(layout.legs, layout.by_leg(self.speeds), strict=True)
        ]
        return np.array(used) / KWH

    def moving_s(self, layout: Layout) -> Floats:
        """The time in motion from each node to the next. It is 0 from a call's arrival."""
        sums = self.speeds[:-1] + self.speeds[1:]
        return 2 * layout.lengths_m[:-1] / np.maximum(sums, 1e-9)
