"""Binaries that take from the relaxation what no train can do, in the places where it does it.

It lets a train lose time without losing speed, and pass over its braking curve before the block
is free. Every plan satisfies the rows here, for some values of their binaries.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from railopt.models.programmes.sparse import SparseModel
from railopt.solvers.trajectory.planner.claim_cuts import ClaimCuts
from railopt.solvers.trajectory.planner.conflicts import Conflicts
from railopt.solvers.trajectory.planner.dips import Dip
from railopt.solvers.trajectory.planner.early_claims import EarlyClaims
from railopt.solvers.trajectory.planner.idling import Idle, idle_s, idles
from railopt.solvers.trajectory.planner.passages import Passage, relaxed_passage
from railopt.solvers.trajectory.planner.relaxing import Relaxed
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Handovers
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING


class _Candidate(NamedTuple):
    """What a split is expected to gain, and the call that makes it and says whether it could."""

    gain: float
    split: Callable[[], bool]


class Splits:
    """A group's splits: of its `dips`, and of its early `claims` once their cuts do no more."""

    def __init__(self, timing: Timing, conflicts: Conflicts) -> None:
        self.timing = timing
        self.conflicts = conflicts
        self.layout = timing.layout
        self.dips: dict[Hashable, Dip] = {}
        self.claims = EarlyClaims(timing, conflicts)
        self.claim_cuts = ClaimCuts(timing, conflicts)

    def events(self) -> set[int]:
        """The nodes that the splits look at."""
        ends = {node for dip in self.dips.values() for node in (dip.first, dip.last)}
        return ends | self.claims.events() | self.claim_cuts.events()

    def write(self, model: SparseModel) -> None:
        """Add the rows of every split."""
        for dip in self.dips.values():
            dip.write(model)
        self.claims.write(model)
        self.claim_cuts.write(model)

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
        cuts = self.claim_cuts.cut_all(relaxed, handovers, made)
        found = self._at_idles(relaxed, least)
        if self.conflicts.signals.supervised and not cuts:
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
        return cuts + count

    def _at_idles(self, relaxed: Relaxed, least: float) -> list[_Candidate]:
        run, found = relaxed.solved.run, []
        for idle in idles(self.layout, run):
            stop_s = TUNING.split.stop_s_per_ms * run.speeds[idle.first : idle.last + 1].min()
            gain = TUNING.split.idle_gain * min(idle.seconds, stop_s) * self.timing.per_second
            found.append(_Candidate(gain, partial(self._split_idle, idle, relaxed, least)))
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
            found.append(_Candidate(gain, partial(self.claims.split, leader, follower, run, made)))
        return found

    def _split_idle(self, idle: Idle, relaxed: Relaxed, least: float) -> bool:
        """Tighten a dip that has it inside, or else split the stretch between its events."""
        timing = self.timing
        least_s = least / timing.per_second
        # A further dip over the same cells would multiply the tree's leaves.
        for dip in self._dips_around(idle):
            if dip.tighten(relaxed_passage(timing, relaxed, dip.first, dip.last), least_s):
                return True
        known = {*timing.call_nodes.tolist(), *timing.windows.marks.tolist()}
        events = np.array(sorted(known | self.conflicts.events() | self.events()))
        first = int(events[events.searchsorted(idle.first, "right") - 1])
        last = int(events[events.searchsorted(idle.last)])
        return self._split_stretch(first, last, relaxed, least_s)

    def _dips_around(self, idle: Idle) -> list[Dip]:
        """Those that have all of it inside, the shortest first."""
        dips = [d for d in self.dips.values() if d.first <= idle.first and idle.last <= d.last]
        return sorted(dips, key=lambda dip: dip.last - dip.first)

    def _split_stretch(self, first: int, last: int, relaxed: Relaxed, least_s: float) -> bool:
        """Tighten a stretch's dip, or its halves' if it ends at a stand. Returns whether it did."""
        run = relaxed.solved.run
        if idle_s(self.layout, run)[first:last].sum() < TUNING.split.least_idle_s:
            return False
        if run.speeds[[first, last]].min() > 0:
            passage = relaxed_passage(self.timing, relaxed, first, last)
            for dip in self._dips_for(first, last, passage):
                if dip.tighten(passage, least_s):
                    self.dips[dip.key] = dip
                    return True
            return False
        if last - first <= 1:
            return False
        middle = (first + last) // 2
        has_split_first = self._split_stretch(first, middle, relaxed, least_s)
        return self._split_stretch(middle, last, relaxed, least_s) or has_split_first

    def _dips_for(self, first: int, last: int, passage: Passage) -> Iterator[Dip]:
        """Those that the stretch has, and then one made for this passage, if that is new."""
        yield from [dip for dip in self.dips.values() if (dip.first, dip.last) == (first, last)]
        if (dip := Dip(self.timing, first, last, passage)).key not in self.dips:
            yield dip
