"""Bounds all trains by *knots*: groups that are solved as if they were alone, and whose costs add.

Each train starts as a knot. Two whose best plans overlap become one, which keeps what both have
proved. Once none overlap, their plans together are a best plan for all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from railopt.models.arrays import Ints
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.learning.facts import MOST_COST
from railopt.solvers.dispatch.learning.learner import Answer, Learner
from railopt.solvers.dispatch.overlaps import SideBySide
from railopt.solvers.dispatch.tuning import TUNING


@dataclass
class _Knot:
    """Its trains have a plan at `cost`. The next is sought within `reach` of their floor.

    Of all its `work`, so much has been `spent_asking` the question that is still open.
    """

    total: int
    trains: list[int]
    reach: float = TUNING.knots.first_reach
    cost: float = math.inf
    work: float = 0.0
    spent_asking: float = 0.0


class Knots:
    """Solves and joins knots. `order` has a best plan's operations, once that is found.

    A knot is joined to another once it is solved, or has had the work of its `patience`. With
    `random`, the joins are chosen a little by chance.
    """

    def __init__(
        self,
        graph: Graph,
        is_over: Callable[[], bool],
        patience: float = TUNING.knots.patience,
        random: np.random.Generator | None = None,
    ) -> None:
        trains = range(len(graph.train_starts) - 1)
        self._graph = graph
        self._is_over = is_over
        self.patience = patience
        self._random = random
        self._learner = Learner(graph)
        self._plans = SideBySide(graph)
        self._knots = {train: _Knot(train, [train]) for train in trains}
        self._knot_of = np.array(trains)
        self._current: _Knot | None = None
        self._can_join = True
        self._is_impossible = False
        self._other_work = 0.0
        self.order: Ints | None = None

    def __len__(self) -> int:
        return len(self._knots)

    @property
    def work(self) -> float:
        """All that it has done, in about seconds."""
        return self._learner.work + self._other_work

    @property
    def floors(self) -> dict[tuple[int, ...], int]:
        """What the trains of each knot cost at least."""
        return {tuple(knot.trains): self._floor(knot) for knot in self._knots.values()}

    @property
    def bound(self) -> float:
        """No plan costs less."""
        if self._is_impossible:
            return math.inf
        return float(sum(map(self._floor, self._knots.values())))

    def grow(self, work: float, enough: float = math.inf) -> None:
        """Go on for about this much work, or until the bound is `enough`."""
        until = self.work + work
        while self.work < until and self.order is None and not self._is_over():
            if (bound := self.bound) >= enough:
                return
            knot = self._next_knot()
            if knot is None:
                self.order = self._plans.order()
            else:
                self._narrow(knot, min(until - self.work, TUNING.knots.turn), enough - bound)

    def _floor(self, knot: _Knot) -> int:
        return self._learner.floor(knot.total)

    def _is_solved(self, knot: _Knot) -> bool:
        return knot.cost < math.inf and self._floor(knot) >= min(knot.cost, MOST_COST)

    def _next_knot(self) -> _Knot | None:
        """A new one while that is quick, and else the least tried. None if all is done."""
        current = self._current
        if current and not self._is_solved(current) and current.work < TUNING.knots.turn:
            return current
        unsolved = [knot for knot in self._knots.values() if not self._is_solved(knot)]
        least_tried = min(unsolved, key=lambda knot: knot.work, default=None)
        if not self._can_join or (least_tried and least_tried.work < TUNING.knots.turn):
            return least_tried
        waiting = [knot.total for knot in unsolved if knot.work < self.patience]
        return self._join(waiting) or least_tried

    def _join(self, waiting: list[int]) -> _Knot | None:
        """Join the two knots that overlap most for their size, of those that are not waiting."""
        self._other_work += TUNING.knots.work_an_operation * len(self._graph.trains)
        trains, waits_s = self._plans.overlaps()
        pairs = np.sort(self._knot_of[trains], axis=1)
        counts = (pairs[:, 0] != pairs[:, 1]) & ~np.isin(pairs, waiting).any(axis=1)
        if not counts.any():
            self._can_join = False
            return None
        pairs, which = np.unique(pairs[counts], axis=0, return_inverse=True)
        sizes = np.bincount(self._knot_of)[pairs].sum(axis=1)
        merits = np.bincount(which.ravel(), waits_s[counts]) / sizes**TUNING.knots.size_power
        if self._random:
            merits *= self._random.lognormal(0.0, TUNING.knots.noise, len(merits))
        left, right = (self._knots.pop(total) for total in pairs[merits.argmax()].tolist())
        knot = _Knot(self._learner.add(left.total, right.total), left.trains + right.trains)
        self._knots[knot.total] = knot
        self._knot_of[knot.trains] = knot.total
        return knot

    def _narrow(self, knot: _Knot, work: float, lacking: float) -> None:
        """Ask once for a cheaper plan. Its floor need rise only by what the bound is `lacking`."""
        learner, tuning, work_before = self._learner, TUNING.knots, self.work
        if knot is not self._current:
            self._current = knot
            learner.attend_to(knot.trains)
        floor = self._floor(knot)
        reach = math.ceil(min(knot.reach, knot.cost - floor, lacking))
        answer = learner.ask(knot.total, floor + reach - 1, work, self._is_over)
        self._other_work += tuning.work_a_question * len(self._knot_of)
        knot.work += self.work - work_before
        knot.spent_asking += self.work - work_before
        if answer == Answer.YES:
            self._take_the_plan(knot)
        elif answer == Answer.NO:
            knot.reach *= tuning.growth
        elif answer == Answer.NOT_AT_ANY_COST:
            self._is_impossible = True
        elif knot.spent_asking > max(tuning.slow_share * knot.work, tuning.turn):
            knot.reach = tuning.retreat * reach
            knot.spent_asking = 0.0
        if answer != Answer.NOT_YET_KNOWN:
            knot.spent_asking = 0.0
        self._can_join |= self._is_solved(knot) or knot.work >= self.patience

    def _take_the_plan(self, knot: _Knot) -> None:
        line = self._learner.plan()
        self._learner.prefer(line)
        self._plans.put(line)
        knot.cost = float(line.costs.sum())
