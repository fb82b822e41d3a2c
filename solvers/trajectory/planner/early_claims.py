"""A train that is over its braking curve at some place has claimed the block by then.

The relaxation lets it pass over the curve before the block is free. So a binary says, at each place
where that matters, whether the train is still under the curve or had the block.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from railopt.models.programmes.sparse import Conditions, Kind, SparseModel
from railopt.solvers.ordering.choices import conditions
from railopt.solvers.trajectory.planner.conflicts import Conflicts
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# A train is over its braking curve if it is faster by this much.
_OVER_MS = 1e-2
# A cell's time is linearised at no less than this speed, since its slope at a stand has no limit.
_SLOWEST_TOUCH_MS = 1.0


class InCell(NamedTuple):
    """A place at this `share` of the cell after a node. Its time is exact at these two speeds."""

    node: int
    share: float
    entry_ms: float
    exit_ms: float


class EarlyClaims:
    """The places at which claims are split, by reservation: `nodes`, and those `in_cells`."""

    def __init__(self, timing: Timing, conflicts: Conflicts) -> None:
        self._timing = timing
        self._conflicts = conflicts
        self._layout = timing.layout
        self.nodes: dict[int, set[int]] = {}
        self.in_cells: dict[int, list[InCell]] = {}

    def events(self) -> set[int]:
        """The nodes that its rows look at."""
        events = set()
        for reservation, own in self.nodes.items():
            events |= own | {self._last_known(reservation, node) for node in own}
        return events

    def _last_known(self, reservation: int, node: int) -> int:
        """A train that is over its curve at this node has claimed the block by that one."""
        choices = self._layout.claim_nodes(reservation)
        node -= not self._conflicts.signals.is_known_in(node - 1, reservation)
        return int(choices[max(int(choices.searchsorted(node, "right")) - 1, 0)])

    def write(self, model: SparseModel) -> None:
        """Add the rows of every split."""
        for precedence, follower, gap_s in self._conflicts.handovers_to(self.nodes):
            released = self._timing.time(model, precedence.before)
            when = conditions(model, precedence.when)
            for node in sorted(self.nodes[follower]):
                self._define_at_node(model, follower, node, (released, gap_s), when)
            for place in self.in_cells.get(follower, ()):
                self._define_in_cell(model, follower, place, (released, gap_s), when)

    def _define_at_node(
        self,
        model: SparseModel,
        follower: int,
        node: int,
        free: tuple[int, float],
        when: Conditions,
    ) -> None:
        """The block is `free` so long after the time in this variable."""
        timing, (released, gap_s) = self._timing, free
        under = model.binary(("braking", follower, node))
        curve = float(self._layout.curve(follower, np.array([node]))[0])
        kinetic = {timing.kinetic(model, node): 1.0}
        model.row("under_the_braking_curve", kinetic, curve, Kind.TIE, ((under, 1),))
        terms = {released: 1.0, timing.time(model, self._last_known(follower, node)): -1.0}
        model.row("claimed_before_the_curve", terms, -gap_s, Kind.TIE, (*when, (under, 0)))

    def _define_in_cell(
        self,
        model: SparseModel,
        follower: int,
        place: InCell,
        free: tuple[int, float],
        when: Conditions,
    ) -> None:
        """The seconds to the cell's end are convex in its two v²/2, so are over their tangent."""
        timing, (released, gap_s) = self._timing, free
        node, share, v0, v1 = place
        start, end = timing.kinetic(model, node), timing.kinetic(model, node + 1)
        under = model.binary(("braking", follower, node + share))
        curve = self._curve_at(follower, node, share)
        kinetic = {start: 1 - share, end: share}
        model.row("under_the_braking_curve", kinetic, curve, Kind.TIE, ((under, 1),))
        there = math.sqrt(v0**2 + share * (v1**2 - v0**2))
        left_s = 2 * (1 - share) * self._layout.lengths_m[node] / (there + v1)
        per_speed = -left_s / (there + v1)
        at_start, at_end = per_speed * (1 - share) / there, per_speed * (share / there + 1 / v1)
        terms = {released: 1.0, timing.time(model, node + 1): -1.0, start: at_start, end: at_end}
        most_s = at_start * v0**2 / 2 + at_end * v1**2 / 2 - left_s - gap_s
        model.row("claimed_inside_a_cell", terms, most_s, Kind.TIE, (*when, (under, 0)))

    def _curve_at(self, follower: int, node: int, share: float) -> float:
        layout = self._layout
        authority = layout.routes[layout.holders[follower]].authority
        at_m = layout.nodes_m[node] + share * layout.lengths_m[node]
        return float(authority.curve(layout.uses[follower].enter_m, np.array([at_m]))[0])

    def split(self, leader: int, reservation: int, run: Run, made: dict[Hashable, int]) -> bool:
        """Split a claim where the run is most too early and too fast. Returns whether it could."""
        layout, (enter, clear, safe, _) = self._layout, self._layout.reservations
        if enter[reservation] not in self._timing.nodes:
            return False
        made |= self._conflicts.take_up(leader, reservation, run.times_s)
        free_s = run.times_s[clear[leader]] + layout.handover_s(leader, reservation)
        nodes = np.arange(safe[reservation] + 1, enter[reservation] + 1)
        known = [self._last_known(reservation, node) for node in nodes.tolist()]
        excess = run.speeds[nodes] - np.sqrt(2 * layout.curve(reservation, nodes))
        split_at = self.nodes.setdefault(reservation, set())
        harms_s = np.minimum(free_s - run.times_s[known], TUNING.split.seconds_per_ms * excess)
        harms_s[np.isin(nodes, list(split_at))] = 0.0
        if len(nodes) and harms_s.max() > TUNING.split.least_harm_s:
            worst = np.argsort(-harms_s, kind="stable")[: TUNING.split.nodes_a_claim]
            split_at.update(nodes[worst[harms_s[worst] > TUNING.split.least_harm_s]].tolist())
            return True
        over = np.flatnonzero(excess > _OVER_MS)
        if not len(over):
            return False
        end = int(nodes[over[0]])
        new_nodes = {end - 1, end} - split_at
        split_at |= new_nodes
        return self._split_cell(reservation, end - 1, run, free_s) or bool(new_nodes)

    def _split_cell(self, follower: int, node: int, run: Run, free_s: float) -> bool:
        """Split the cell after a node, if the run crosses its curve there well before `free_s`."""
        kinetic = run.speeds[node : node + 2] ** 2 / 2
        before, after = kinetic - self._layout.curve(follower, np.array([node, node + 1]))
        if after <= max(before, 0.0) or not self._conflicts.signals.is_known_in(node, follower):
            return False
        crossing = max(-before, 0.0) / (after - min(before, 0.0))
        speeds = np.sqrt(2 * np.interp([0.0, crossing, 1.0], [0, 1], kinetic).clip(min=0.0))
        v0, there, v1 = np.maximum(speeds, _SLOWEST_TOUCH_MS).tolist()
        left_s = 2 * (1 - crossing) * self._layout.lengths_m[node] / (there + v1)
        early_s = left_s - max(run.times_s[node + 1] - free_s, 0.0)
        if early_s <= TUNING.split.least_harm_s:
            return False
        # Halfway to where it is when the block is free, it is both too fast and too early.
        share = float(crossing + (1 - crossing) * early_s / left_s / 2)
        self.in_cells.setdefault(follower, []).append(InCell(node, share, v0, v1))
        return True
