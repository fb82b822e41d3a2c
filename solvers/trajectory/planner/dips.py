"""A train that takes long over a stretch must slow down on it, and pay to get its speed back.

The relaxation lets it idle instead. So the drivings of the stretch are divided by their level, with
a binary for each *rung* between two levels. Between two rungs, cuts from the hull of the slowest
shapes tie the stretch's time and energy to its end speeds. Every plan satisfies those of its level.
"""

import math
from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.models.trajectory.reach import pull_table
from railopt.solvers.engines.separation import Corner, Separation, separate
from railopt.solvers.trajectory.planner.dip_shapes import Shapes, Stretch
from railopt.solvers.trajectory.planner.passages import (
    Passage,
    energy_in_seconds,
    passage_terms,
    weighted_sum,
)
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# A step's levels are taken in so many bands, each at its worst.
_LEVEL_BANDS = 16
_SLOWEST_RUNG_MS = 0.4
# A passage may always take less time than a shape, and more energy.
_FREE_WAYS = np.array([0.0, 0.0, -1.0, 1.0])
# A new rung keeps this share of its step from either end.
_INSIDE = 0.15


class Step(NamedTuple):
    """The levels between two rungs, each given by the speed at the lowest point of its curve.

    The lowest step begins at −∞, and has the drivings that stand.
    """

    low: float
    high: float


def stretch_of(timing: Timing, first: int, last: int) -> Stretch:
    """The cells between two nodes of one leg."""
    leg, layout = timing.leg_at(first), timing.layout
    pull = pull_table(layout.instance.journeys[int(layout.journey_of(first))].train)
    return Stretch(leg.curve.leg, first - leg.first, last - leg.first, pull)


class Dip:
    """The rungs and the cuts of one stretch. Its levels are laid out to suit the `passage`."""

    def __init__(self, timing: Timing, first: int, last: int, passage: Passage) -> None:
        self.timing = timing
        self.first = first
        self.last = last
        self._stretch = stretch = stretch_of(timing, first, last)
        self._offsets, lowest_node = stretch.offsets_for(passage)
        self.key: Hashable = first, last, lowest_node
        self._top = math.sqrt(2 * max((stretch.most + self._offsets).min(), 0.0))
        # Cuts are sought, and written, with each part of a passage in the seconds that it is worth.
        kinetic_s = energy_in_seconds(timing, first)
        self._in_seconds = np.array([kinetic_s, kinetic_s, 1.0, kinetic_s])
        self._rungs: list[float] = []
        self._cuts: list[tuple[Step, Separation]] = []

    def needed_speed(self, passage: Passage) -> float:
        """The highest level at which a train can take this long. It is 0 if it must stand."""
        speeds = np.linspace(0.0, self._top, 100)
        times_s = self._stretch.shapes_of(passage, speeds**2 / 2, self._offsets)[1]
        return float(speeds[times_s >= passage.seconds].max(initial=0.0))

    def tighten(self, passage: Passage, least_s: float) -> bool:
        """Add rungs and cuts that part it from every level by this much, if there are such."""
        if self._top <= _SLOWEST_RUNG_MS:
            return False
        cuts = self._deepest_cuts(passage, least_s)
        if min(cut.depth for cut in cuts.values()) <= least_s:
            return False
        new_rungs = sorted({step.high for step in cuts} - {self._top, *self._rungs})
        self._rungs = sorted([*self._rungs, *new_rungs])
        # The tree decides one rung at a time, and needs a bound before it has decided the next.
        for rung in new_rungs:
            for side in (Step(-math.inf, rung), Step(rung, self._top)):
                if side not in cuts:
                    cuts[side] = self._cut(side, passage, least_s)
        point = np.array(passage) * self._in_seconds
        for step in sorted(cuts, key=lambda step: (step.low, -step.high)):
            known_s = max(self._depth_so_far(step, point), least_s / 2)
            if known_s < TUNING.split.known_depth * cuts[step].depth:
                self._cuts.append((step, cuts[step]))
        return True

    def _deepest_cuts(self, passage: Passage, least_s: float) -> dict[Step, Separation]:
        """One for each step. The step that is nearest to the passage is halved while that helps."""
        steps = map(Step._make, pairwise([-math.inf, *self._rungs, self._top]))
        cuts = {step: self._cut(step, passage, least_s) for step in steps}
        for _ in range(TUNING.split.rungs_at_once):
            nearest = min(cuts, key=lambda step: cuts[step].depth)
            rung = self._rung_in(nearest, cuts[nearest], passage)
            if rung is None:
                break
            halves = Step(nearest.low, rung), Step(rung, nearest.high)
            new = {half: self._cut(half, passage, least_s) for half in halves}
            before_s, after_s = cuts[nearest].depth, min(cut.depth for cut in new.values())
            if before_s > least_s and after_s < TUNING.split.deeper * before_s:
                break
            del cuts[nearest]
            cuts |= new
        return cuts

    def _depth_so_far(self, step: Step, point: Floats) -> float:
        own = (
            cut for wider, cut in self._cuts if wider.low <= step.low and step.high <= wider.high
        )
        return max((float(cut.normal @ point) - cut.limit for cut in own), default=0.0)

    def _rung_in(self, step: Step, cut: Separation, passage: Passage) -> float | None:
        """Between the levels that the passage is mixed from. None if the step is too narrow."""
        if step.low == -math.inf:
            if step.high <= _SLOWEST_RUNG_MS:
                return None
            below = TUNING.split.below_the_need * min(self.needed_speed(passage), step.high)
            return max(below, _SLOWEST_RUNG_MS)
        if step.high < TUNING.split.narrowest_step * step.low or math.isnan(cut.label):
            return None
        inside = _INSIDE * (step.high - step.low)
        return float(np.clip(math.sqrt(2 * cut.label), step.low + inside, step.high - inside))

    def _cut(self, step: Step, passage: Passage, least_s: float) -> Separation:
        if step.low == -math.inf:
            edges = np.linspace(self._offsets.min(), step.high**2 / 2, _LEVEL_BANDS + 1)
        else:
            edges = np.geomspace(step.low, step.high, _LEVEL_BANDS + 1) ** 2 / 2
        shapes = Shapes(self._stretch, self._offsets, edges)
        if shapes.can_stand:
            passage = passage._replace(seconds=0.0)

        def corner_towards(normal: Floats) -> Corner | None:
            found = shapes.furthest(normal * self._in_seconds)
            return found and Corner(np.array(found[0]) * self._in_seconds, found[1])

        cut = separate(np.array(passage) * self._in_seconds, corner_towards, _FREE_WAYS, least_s)
        if shapes.can_stand:
            # Its shapes all have a time of zero, so this changes neither limit nor depth.
            cut = cut._replace(normal=cut.normal * [1, 1, 0, 1])
        return cut

    def write(self, model: SparseModel) -> None:
        parts = passage_terms(self.timing, model, self.first, self.last)
        under = {rung: model.binary(("under", self.key, rung)) for rung in self._rungs}
        for slow, fast in pairwise(self._rungs):
            model.clause("rungs_in_order", ((under[slow], 0), (under[fast], 1)))
        for (low, high), cut in self._cuts:
            when = tuple((under[rung], on) for rung, on in ((high, 1), (low, 0)) if rung in under)
            terms = weighted_sum(parts, (cut.normal * self._in_seconds).tolist())
            model.row("time_and_energy_of_a_dip", terms, cut.limit, Kind.TIE, when)
