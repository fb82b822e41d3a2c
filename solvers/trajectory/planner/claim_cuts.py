"""A train that reaches a signal soon after its block is free has slowed, and pays for that.

A lag is the least time of any driving, however much it brakes and powers. These cuts also count
the energy and the speeds. They come from the hull of all real approaches, so they need no binary,
and they hold for every train that runs the same leg.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.models.trajectory.reach import pull_table
from railopt.solvers.engines.separation import Corner, Separation, separate
from railopt.solvers.ordering.choices import conditions
from railopt.solvers.trajectory.planner.approaches import Approach, Approaches, Signal
from railopt.solvers.trajectory.planner.conflicts import Conflicts
from railopt.solvers.trajectory.planner.passages import (
    Passage,
    energy_in_seconds,
    passage_terms,
    relaxed_passage,
    weighted_sum,
)
from railopt.solvers.trajectory.planner.relaxing import Relaxed
from railopt.solvers.trajectory.planner.signals import Handovers
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# An approach may always take more time, and more energy.
_FREE_WAYS = np.array([0.0, 0.0, 1.0, 1.0, 1.0])


class ClaimStretch(NamedTuple):
    """From where a block can first be claimed to its signal.

    `of_its_kind` has the cuts of all trains that run this leg, and `own` the numbers of those that
    this train has broken.
    """

    first: int
    last: int
    of_its_kind: list[Separation]
    own: set[int]

    @property
    def cuts(self) -> list[Separation]:
        """Its own, and the latest of the others, which it is likely to need."""
        latest = range(len(self.of_its_kind))[-TUNING.claims.shared :]
        return [self.of_its_kind[number] for number in sorted({*self.own, *latest})]


class ClaimCuts:
    """The cuts found so far, for every handover that the group's conflicts have."""

    def __init__(self, timing: Timing, conflicts: Conflicts) -> None:
        self._timing = timing
        self._conflicts = conflicts
        self._layout = timing.layout
        self._stretches: dict[int, ClaimStretch | None] = {}
        self._cuts: dict[Hashable, list[Separation]] = {}

    def stretch(self, reservation: int) -> ClaimStretch | None:
        """None if the train has no say in where it claims the block."""
        if reservation not in self._stretches:
            self._stretches[reservation] = self._new_stretch(reservation)
        return self._stretches[reservation]

    def _new_stretch(self, reservation: int) -> ClaimStretch | None:
        layout = self._layout
        claims = layout.claim_nodes(reservation)
        if len(claims) == 1 or claims[0] not in self._timing.nodes:
            return None
        leg = self._timing.leg_at(int(claims[0]))
        signal = int(layout.reservations.enter[reservation])
        kind = layout.legs[leg.number], layout.uses[reservation].enter_m, *(claims - leg.first)
        return ClaimStretch(int(claims[0]), signal, self._cuts.setdefault(kind, []), set())

    def _with_cuts(self) -> dict[int, ClaimStretch]:
        followers = {each for _, each in self._conflicts.handovers.values()}
        stretches = {follower: self.stretch(follower) for follower in followers}
        return {follower: own for follower, own in stretches.items() if own and own.of_its_kind}

    def events(self) -> set[int]:
        """The nodes that its rows look at."""
        return {node for own in self._with_cuts().values() for node in (own.first, own.last)}

    def _in_seconds(self, stretch: ClaimStretch) -> Floats:
        """What each part of an approach is worth in seconds, in which cuts are sought."""
        kinetic_s = TUNING.claims.energy_weight * energy_in_seconds(self._timing, stretch.first)
        return np.array([kinetic_s, kinetic_s, TUNING.claims.time_weight, 1.0, kinetic_s])

    def approaches(self, reservation: int) -> Approaches:
        """All the ways over its stretch."""
        layout = self._layout
        train, signal = layout.holders[reservation], layout.reservations.enter[reservation]
        claims = layout.claim_nodes(reservation)
        leg = self._timing.leg_at(int(claims[0]))
        nodes = np.arange(claims[0], claims[-1] + 1)
        signal_m = layout.uses[reservation].enter_m
        curves = layout.routes[train].authority.curves(signal_m, layout.nodes_m[nodes])
        part = leg.curve.leg.with_every_speed()
        return Approaches(
            part.part(claims[0] - leg.first, signal - leg.first),
            pull_table(layout.instance.journeys[train].train),
            Signal(np.isin(nodes, claims), np.array(curves)),
            TUNING.claims.levels,
        )

    def cut_all(self, relaxed: Relaxed, handovers: Handovers, made: dict[Hashable, int]) -> int:
        """Cut off the claims that are far too early. Returns how many.

        The orders that their handovers take are added to those that are `made`.
        """
        signals, run = self._conflicts.signals, relaxed.solved.run
        count = 0
        for leader, follower, early_s in signals.early_claims(handovers, run):
            stretch = self.stretch(follower) if early_s > TUNING.claims.least_early_s else None
            if stretch is None:
                continue
            passage = relaxed_passage(self._timing, relaxed, stretch.first, stretch.last)
            if self.cut(leader, follower, passage, run.times_s, TUNING.claims.least_depth_s):
                made |= self._conflicts.take_up(leader, follower, run.times_s)
                count += 1
        return count

    def cut(
        self, leader: int, follower: int, passage: Passage, times_s: Floats, least_s: float
    ) -> bool:
        """Part a passage from all real ones by this much, if it can be. Returns whether it did."""
        layout, stretch = self._layout, self.stretch(follower)
        assert stretch is not None
        free_s = times_s[layout.reservations.clear[leader]] + layout.handover_s(leader, follower)
        entry, leaving, seconds, energy = passage
        approach = Approach(entry, leaving, seconds, times_s[stretch.last] - free_s, energy)
        point = np.array(approach) * self._in_seconds(stretch)
        depths_s = [cut.normal @ point - cut.limit for cut in stretch.of_its_kind]
        if max(depths_s, default=0.0) <= least_s:
            return self._separate(follower, stretch, point, least_s)
        deepest = int(np.argmax(depths_s))
        is_written = deepest in stretch.own and self._conflicts.has(leader, follower)
        stretch.own.add(deepest)
        return not is_written

    def _separate(
        self, follower: int, stretch: ClaimStretch, point: Floats, least_s: float
    ) -> bool:
        """Make a new cut, if there is one this deep."""
        approaches, in_seconds = self.approaches(follower), self._in_seconds(stretch)

        def corner_towards(normal: Floats) -> Corner | None:
            found = approaches.cheapest(Approach(*(-normal * in_seconds).tolist()))
            return found and Corner(np.array(found) * in_seconds, 0.0)

        cut = separate(point, corner_towards, _FREE_WAYS, least_s)
        if cut.depth > least_s:
            stretch.own.add(len(stretch.of_its_kind))
            stretch.of_its_kind.append(cut)
        return cut.depth > least_s

    def write(self, model: SparseModel) -> None:
        """Add the rows of every cut."""
        timing, stretches = self._timing, self._with_cuts()
        for precedence, follower, gap_s in self._conflicts.handovers_to(stretches):
            stretch = stretches[follower]
            first, last = stretch.first, stretch.last
            entry, leaving, seconds, energy = passage_terms(timing, model, first, last)
            since_release = {timing.time(model, last): 1.0}
            since_release[timing.time(model, precedence.before)] = -1.0
            when = conditions(model, precedence.when)
            for cut in stretch.cuts:
                factors = Approach(*(cut.normal * self._in_seconds(stretch)).tolist())
                terms = weighted_sum([entry, leaving, seconds, since_release, energy], factors)
                limit = cut.limit + factors.seconds_since_claim * gap_s
                model.row("time_and_energy_of_a_claim", terms, limit, Kind.TIE, when)
