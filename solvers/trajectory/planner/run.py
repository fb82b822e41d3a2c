"""How all the trains of a layout run, node by node."""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.cell import cell_energies_j, cell_times
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.plan import SAME_PLACE_M, TrajectoryPlan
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

    def used_kwh(self, layout: Layout) -> Floats:
        """The net energy from the start of its leg to each node."""
        used = []
        for leg, speeds in zip(layout.legs, layout.by_leg(self.speeds), strict=True):
            forces = leg.forces_n(speeds)
            drawn, returned = cell_energies_j(
                leg.train, leg.nodes_m, speeds, forces, leg.is_powered
            )
            used.append(np.append(0.0, np.cumsum(drawn - returned)))
        return np.concatenate(used) / KWH

    def movements(self, layout: Layout) -> tuple[Ints, Ints, Floats]:
        """Each movement's first node, and each node's movement and its seconds into that."""
        begins = self.speeds == 0
        begins[layout.leg_node_starts[1:] - 1] = False
        begins[layout.leg_node_starts[:-1]] = True
        firsts, movement = np.flatnonzero(begins), np.cumsum(begins) - 1
        clock = np.append(0.0, np.cumsum(self.moving_s(layout)))
        return firsts, movement, clock - clock[firsts][movement]

    def moving_s(self, layout: Layout) -> Floats:
        """The time in motion from each node to the next. It is 0 from a call's arrival."""
        sums = self.speeds[:-1] + self.speeds[1:]
        return 2 * layout.lengths_m[:-1] / np.maximum(sums, 1e-9)


def run_of_plan(layout: Layout, plan: TrajectoryPlan) -> Run | None:
    """A plan's speeds and times at the layout's nodes. None if it is on other cells."""
    run = Run(*np.full((2, len(layout.nodes_m)), np.nan))
    starts = layout.journey_node_starts
    for journey, movements in enumerate(plan.movements_for(layout.instance)):
        nodes_m = layout.nodes_m[starts[journey] : starts[journey + 1]]
        for movement in movements:
            places_m, speeds = movement.distances_m, movement.speeds_ms
            # A call has two nodes, and a movement starts at the second.
            nearest_m = nodes_m[np.abs(nodes_m - places_m[0]).argmin()]
            first = int(nodes_m.searchsorted(nearest_m, "right")) - 1
            own_m = nodes_m[first : first + len(places_m)]
            if len(own_m) < len(places_m) or np.abs(own_m - places_m).max() > SAME_PLACE_M:
                return None
            times_s = movement.departure_s + np.append(0.0, np.cumsum(cell_times(own_m, speeds)))
            first += starts[journey]
            run.put(slice(first, first + len(speeds)), Run(speeds, times_s))
    return None if np.isnan(run.speeds).any() else run
