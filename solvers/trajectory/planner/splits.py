"""Binaries that take from the relaxation what no train can do, in the places where it does it.

It lets a train lose time without losing speed, and pass over its braking curve before the block
is free. Every plan satisfies the rows here, for some values of their binaries.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import NamedTuple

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

# A train is over its braking curve if it is faster by this much.
_OVER_MS = 1e-2


class _Candidate(NamedTuple):
    """What a split is expected to gain, and the call that makes it and says whether it could."""

    gain: float
    split: Callable[[], bool]


class Splits:
    """A group's splits: `dips` by their stretch, and the nodes of `claims` by reservation."""

    def __init__(self, timing: Timing, conflicts: Conflicts) -> None:
        self.timing = timing
        self.conflicts = conflicts
        self.layout = timing.layout
        self.dips: dict[tuple[int, int], Dip] = {}
        self.claims: dict[int, set[int]] = {}

    def events(self) -> set[int]:
        """The nodes that the splits look at."""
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
        """Add the rows of every split."""
        for dip in self.dips.values():
            dip.write(model)
        # A handover can have several lags, and needs these rows once.
        handovers = {
            (each.before, each.when, *pair): each for each, pair in self.conflicts.handovers.items()
        }
        for (*_, leader, follower), precedence in handovers.items():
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
        released = {timing.time(model, precedence.before): 1.0}
        gap_s = layout.handover_s(leader, follower) - ROUNDING_S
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
    ) -> int:
        """Split where the relaxation seems to gain at least this much. Returns how often."""
        tuning = TUNING.split
        found = self._at_idles(relaxed)
        if self.conflicts.signals.supervised:
            found += self._at_early_claims(relaxed.solved.run, handovers, prices, made)
        found.sort(key=lambda candidate: -candidate.gain)
        count = 0
        for candidate in found:
            if count:
                least = max(least, tuning.of_the_best * found[0].gain)
            if candidate.gain <= least or count >= tuning.a_train * len(self.timing.trains):
                break
            if candidate.split():
                count += 1
        return count

    def _at_idles(self, relaxed: Relaxed) -> list[_Candidate]:
        run, values = relaxed.solved.run, relaxed.solved.joint.values
        lowest: dict[Hashable, float] = {
            dip.key: values[relaxed.model.index[dip.key]] for dip in self.dips.values()
        }
        found = []
        for idle in idles(self.layout, run):
            stop_s = TUNING.split.stop_s_per_ms * run.speeds[idle.first : idle.last + 1].min()
            gain = TUNING.split.idle_gain * min(idle.seconds, stop_s) * self.timing.per_second
            found.append(_Candidate(gain, partial(self._split_idle, idle, run, lowest)))
        return found

    def _at_early_claims(
        self,
        run: Run,
        handovers: Handovers,
        prices: Mapping[tuple[int, int], float],
        made: dict[Hashable, int],
    ) -> list[_Candidate]:
        least_price = TUNING.split.least_price * self.timing.per_second
        found = []
        for leader, follower, early_s in self.conflicts.signals.early_claims(handovers, run):
            price = max(prices.get((leader, follower), 0.0), least_price)
            gain = price * min(early_s, TUNING.split.most_early_s)
            found.append(_Candidate(gain, partial(self.split_claim, leader, follower, run, made)))
        return found

    def _split_idle(self, idle: Idle, run: Run, lowest: Mapping[Hashable, float]) -> bool:
        """Split the stretch between the events around it. `lowest` has each dip's v²/2 so far."""
        timing = self.timing
        known = {*timing.call_nodes.tolist(), *timing.windows.marks.tolist()}
        events = np.array(sorted(known | self.conflicts.events() | self.events()))
        first = int(events[events.searchsorted(idle.first, "right") - 1])
        last = int(events[events.searchsorted(idle.last)])
        return self.split_stretch(first, last, run, lowest)

    def split_stretch(
        self, first: int, last: int, run: Run, lowest: Mapping[Hashable, float]
    ) -> bool:
        """Tighten a stretch's dip, or else those of its halves. Returns whether any could be."""
        if idle_s(self.layout, run)[first:last].sum() < TUNING.split.least_idle_s:
            return False
        dip = self.dips.get((first, last)) or Dip(self.timing, first, last)
        speed = math.sqrt(2 * max(lowest[dip.key], 0.0)) if dip.key in lowest else None
        if dip.tighten(run, speed):
            self.dips[first, last] = dip
            return True
        if last - first <= 1:
            return False
        middle = (first + last) // 2
        has_split_first = self.split_stretch(first, middle, run, lowest)
        return self.split_stretch(middle, last, run, lowest) or has_split_first

    def split_claim(
        self, leader: int, reservation: int, run: Run, made: dict[Hashable, int]
    ) -> bool:
        """Split a claim where the run is most too early and too fast. Returns whether it could."""
        layout, (enter, clear, safe, _) = self.layout, self.layout.reservations
        if enter[reservation] not in self.timing.nodes:
            return False
        if (leader, reservation) not in self.conflicts.handovers.values():
            made |= self.conflicts.adopt(leader, reservation, 0, run.times_s)
        free_s = run.times_s[clear[leader]] + layout.handover_s(leader, reservation)
        nodes = np.arange(safe[reservation] + 1, enter[reservation] + 1)
        known = [self._last_known(reservation, node) for node in nodes.tolist()]
        excess = run.speeds[nodes] - np.sqrt(2 * layout.curve(reservation, nodes))
        split_at = self.claims.setdefault(reservation, set())
        harms_s = np.minimum(free_s - run.times_s[known], TUNING.split.seconds_per_ms * excess)
        harms_s[np.isin(nodes, list(split_at))] = 0.0
        if len(nodes) and harms_s.max() > TUNING.split.least_harm_s:
            split_at.add(int(nodes[harms_s.argmax()]))
            return True
        over = np.flatnonzero(excess > _OVER_MS)
        if not len(over):
            return False
        # It crosses inside a cell, whose two ends then say how long ago that was.
        new_nodes = set(nodes[max(over[0] - 1, 0) : over[0] + 1].tolist()) - split_at
        split_at |= new_nodes
        return bool(new_nodes)
