"""Binaries that take from the relaxation what no train can do, in the places where it does it.

It lets a train lose time without losing speed, and pass over its braking curve before the block
is free. Every plan satisfies the rows here, for some values of their binaries.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial

import numpy as np

from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.solvers.ordering.choices import Precedence, conditions
from railopt.solvers.trajectory.planner.conflicts import Conflicts
from railopt.solvers.trajectory.planner.dips import Dip
from railopt.solvers.trajectory.planner.idling import Idle, idle_s, idles
from railopt.solvers.trajectory.planner.relaxing import Relaxed
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import ROUNDING_S, Handovers
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

_IDLE_S = 0.5


class Splits:
    """`dips` are by their stretch, and `claims` has the nodes for each reservation."""

    def __init__(self, timing: Timing, conflicts: Conflicts) -> None:
        self.timing, self.conflicts, self.layout = timing, conflicts, timing.layout
        self.dips: dict[tuple[int, int], Dip] = {}
        self.claims: dict[int, set[int]] = {}

    def events(self) -> set[int]:
        nodes = {node for stretch in self.dips for node in stretch}
        for reservation, own in self.claims.items():
            nodes |= own | {self._last_known(reservation, node) for node in own}
        return nodes

    def _last_known(self, reservation: int, node: int) -> int:
        """A train that is over its curve at this node has claimed the block by that one."""
        choices = self.layout.claim_nodes(reservation)
        node -= not self.conflicts.signals.is_known_in(node - 1, reservation)
        return int(choices[max(int(choices.searchsorted(node, "right")) - 1, 0)])

    def write(self, model: SparseModel) -> None:
        for dip in self.dips.values():
            dip.write(model)
        for precedence, (leader, follower) in self.conflicts.handovers.items():
            for node in sorted(self.claims.get(follower, ())):
                self._define_claim(model, precedence, leader, follower, node)

    def _define_claim(
        self, model: SparseModel, precedence: Precedence, leader: int, follower: int, node: int
    ) -> None:
        """Either the train is under its curve here, or it had the block when it crossed it."""
        timing, layout = self.timing, self.layout
        behind = np.arange(max(layout.reservations.safe[follower], node - 1), node + 1)
        curve, kinetic = layout.curve(follower, behind), timing.kinetic(model, node)
        under = model.binary(("braking", follower, node))
        model.row("under_the_braking_curve", {kinetic: 1.0}, curve[-1], Kind.TIE, ((under, 1),))
        when = (*conditions(model, precedence.when), (under, 0))
        released, gap_s = (
            {timing.time(model, precedence.before): 1.0},
            layout.handover_s(leader, follower) - ROUNDING_S,
        )
        known = timing.time(model, self._last_known(follower, node))
        model.row("claimed_before_the_curve", released | {known: -1.0}, -gap_s, Kind.TIE, when)
        if node - 1 in self.claims[follower]:
            # It crossed in the last cell, and took a least time to get this far over the curve.
            leg = timing.leg_at(node)
            rise = leg.curve.reach(node - 1 - leg.first, node - leg.first)[0]
            fastest = math.sqrt(2 * (curve[0] + max(rise, 0.0)))
            # Where the approach speed ends, the curve falls faster than it does on average.
            potentials = layout.routes[layout.holders[follower]].authority.potential
            closing = max(rise, 0.0) + float(np.diff(potentials(layout.nodes_m[behind]))[0])
            per_kinetic = layout.lengths_m[node - 1] / fastest / closing
            terms = released | {timing.time(model, node): -1.0, kinetic: per_kinetic}
            before = model.binary(("braking", follower, node - 1))
            model.row(
                "claimed_in_the_last_cell",
                terms,
                per_kinetic * curve[-1] - gap_s,
                Kind.TIE,
                (*when, (before, 1)),
            )

    def tighten(
        self,
        relaxed: Relaxed,
        handovers: Handovers,
        prices: Mapping[tuple[int, int], float],
        least: float,
        made: dict[Hashable, int],
    ) -> bool:
        """Split where the relaxation seems to gain most, if that is at least this much."""
        timing, signals, (run, joint, *_) = self.timing, self.conflicts.signals, relaxed.solved
        lowest: dict[Hashable, float] = {
            dip.key: joint.values[relaxed.model.index[dip.key]] for dip in self.dips.values()
        }
        found: list[tuple[float, Callable[[], bool]]] = []
        for idle in idles(self.layout, run):
            # A stop costs about three seconds for each m/s.
            seconds = min(idle.seconds, 3 * run.speeds[idle.first : idle.last + 1].min())
            split = partial(self._split_idle, idle, run, lowest)
            found.append((0.3 * seconds * timing.per_second, split))
        early_s = -signals.slacks_s(handovers, signals.claims_s(run), run.times_s)
        for at in np.flatnonzero(early_s > 0.05).tolist() if signals.supervised else ():
            pair = int(handovers.leaders[at]), int(handovers.followers[at])
            price = max(prices.get(pair, 0.0), 0.05 * timing.per_second)
            split = partial(self.split_claim, *pair, run, made)
            found.append((price * min(early_s[at], 10.0), split))
        count, most = 0, max((gain for gain, _ in found), default=0.0)
        for gain, tighten in sorted(found, key=lambda each: -each[0]):
            is_worth = gain > max(least, most / 10 * (count > 0))
            if is_worth and count < TUNING.splits_a_round * len(timing.trains):
                count += tighten()
        return count > 0

    def _split_idle(self, idle: Idle, run: Run, lowest: Mapping[Hashable, float]) -> bool:
        """`lowest` has the model's v²/2 for each dip so far. Returns whether that tightened any."""
        marks = np.array(
            sorted(
                {
                    *self.conflicts.events(),
                    *self.events(),
                    *self.timing.call_nodes.tolist(),
                    *self.timing.marks.tolist(),
                }
            )
        )
        first = int(marks[marks.searchsorted(idle.first, "right") - 1])
        last = int(marks[marks.searchsorted(idle.last)])
        return self.split_stretch(first, last, run, lowest)

    def split_stretch(
        self, first: int, last: int, run: Run, lowest: Mapping[Hashable, float]
    ) -> bool:
        """Where a stretch's own rows can do no more, its halves tie its speeds down further."""
        if idle_s(self.layout, run)[first:last].sum() < _IDLE_S:
            return False
        dip = self.dips.get((first, last)) or Dip(self.timing, first, last)
        speed = math.sqrt(2 * max(lowest[dip.key], 0.0)) if dip.key in lowest else None
        if dip.tighten(run, speed):
            self.dips[first, last] = dip
            return True
        halves = [(first, middle := (first + last) // 2), (middle, last)] * (last - first > 1)
        return sum(self.split_stretch(*half, run, lowest) for half in halves) > 0

    def split_claim(
        self, leader: int, reservation: int, run: Run, made: dict[Hashable, int]
    ) -> bool:
        """At the node where the run is both most too early and most too fast."""
        layout, (enter, clear, safe, _) = self.layout, self.layout.reservations
        if enter[reservation] not in self.timing.nodes:
            return False
        if (leader, reservation) not in self.conflicts.handovers.values():
            made |= self.conflicts.adopt(leader, reservation, 0, run.times_s)
        free_s = run.times_s[clear[leader]] + layout.handover_s(leader, reservation)
        nodes = np.arange(safe[reservation] + 1, enter[reservation] + 1)
        known = [self._last_known(reservation, node) for node in nodes.tolist()]
        excess = run.speeds[nodes] - np.sqrt(2 * layout.curve(reservation, nodes))
        own = self.claims.setdefault(reservation, set())
        harms = np.minimum(free_s - run.times_s[known], 1.5 * excess)
        harms[np.isin(nodes, list(own))] = 0.0
        if len(nodes) and harms.max() > 0.1:
            own.add(int(nodes[harms.argmax()]))
            return True
        # It crosses inside a cell, whose two ends then say how long ago that was.
        count, crossing = len(own), np.flatnonzero(excess > 1e-2)[:1]
        own.update(
            nodes[max(crossing[0] - 1, 0) : crossing[0] + 1].tolist() if len(crossing) else ()
        )
        return len(own) > count
