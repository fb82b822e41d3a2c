"""One plan from groups that clash but are too many to search as one: a rolling horizon."""

from collections.abc import Callable, Mapping

import numpy as np

from railopt.models.trajectory.layout import Layout
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.group import Group
from railopt.solvers.trajectory.planner.partition import Trains
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.tuning import TUNING

# Besides the margin, no block stays locked for longer than this after its train has ended.
_AFTERMATH_S = 600.0
_GAP = 0.004


class Stitcher:
    """`run` holds for the trains that are `placed`, which keep clear of each other."""

    def __init__(self, layout: Layout, curves: Curves) -> None:
        self.layout, self.curves, self.work = layout, curves, 0.0
        self.run = Run(np.zeros(len(layout.nodes_m)), np.zeros(len(layout.nodes_m)))
        self.placed: list[int] = []
        self._ready_s = np.array([journey.ready_s for journey in layout.instance.journeys])

    def _around(self, trains: set[int]) -> list[int]:
        """These trains, and the placed ones that are still about when the first is ready."""
        layout = self.layout
        ends_s = self.run.times_s[layout.journey_node_starts[1:] - 1]
        for kept in layout.kept:
            feeder = layout.holders[kept.reservation]
            ends_s[feeder] = max(ends_s[feeder], ends_s[kept.follower])
        since_s = self._ready_s[list(trains)].min() - layout.instance.shift_s - _AFTERMATH_S
        since_s -= layout.instance.block_margin_s + layout.waits[2].max(initial=0.0)
        return sorted(trains | {train for train in self.placed if ends_s[train] > since_s})

    def _rivals(self, trains: set[int]) -> set[int]:
        near = self._around(trains)
        clashes = Signals(self.layout.part(near)).clashes(self.run.at(self.layout.nodes_of(near)))
        pairs = ({near[a], near[b]} for a, b in clashes)
        return {train for pair in pairs if len(pair & trains) == 1 for train in pair - trains}

    def _plan(self, free: set[int], options: Options) -> bool:
        near = self._around(free)
        nodes, frozen = (
            self.layout.nodes_of(near),
            [at for at, t in enumerate(near) if t not in free],
        )
        group = Group(self.layout.part(near), Curves(self.curves), frozen, self.run.at(nodes))
        while group.rounds < TUNING.stitch_rounds and not (group.is_spent or options.is_over()):
            group.order(_GAP, options)
            group.improve(_GAP, options)
            if group.best and (group.drivings or group.gap < _GAP):
                break
        self.work += group.work
        if group.best:
            self.run.put(nodes, group.best)
        return group.best is not None

    def place(self, trains: Trains, group: Group, options: Options) -> bool:
        """Its own plan if that is clear. Else plan it anew, with the trains that it runs into."""
        if (
            wished := group.best
            if group.drivings or group.gap < 0.01
            else group.latest or group.best
        ) is None:
            return False
        self.run.put(self.layout.nodes_of(trains), wished)
        rivals = self._rivals(set(trains))
        if rivals or wished is not group.best:
            tries = [set(trains) | rivals] + [set(trains)] * bool(rivals)
            if not any(self._plan(free, options) for free in tries):
                return False
        self.placed += trains
        return True

    def place_all(
        self, groups: Mapping[Trains, Group], options: Options, progress: Callable[[str], None]
    ) -> bool:
        for trains in sorted(groups, key=lambda own: np.median(self._ready_s[list(own)])):
            progress(f"{len(self.placed)} of {len(self._ready_s)} trains planned")
            if options.is_over() or not self.place(trains, groups[trains], options):
                return False
        return True
