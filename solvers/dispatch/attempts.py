"""Looks for better plans by ever longer *attempts*: a cooling from hot, and then exact parts.

The cooling settles roughly which trains wait for which, and no part is large enough to change
that. The parts then find the details, at which the annealing is slow.
"""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.lns import Annealer, moves_a_step
from railopt.solvers.dispatch.parts import Parts
from railopt.solvers.dispatch.timeline import Timeline, copy_of
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.options import Options

# It yields the work of each step, and returns the plan that it ends on.
_Steps = Generator[float, None, Timeline]


class Attempts:
    """Works in short steps, between which the `best` plan of all may change.

    Each plan that it finds goes to `offer`, with the step's name and what it was part of.
    """

    def __init__(
        self,
        graph: Graph,
        options: Options,
        best: Callable[[], Timeline | None],
        offer: Callable[[Timeline, str, str], None],
        is_over: Callable[[], bool],
    ) -> None:
        self._graph = graph
        self._options = options
        self._best = best
        self._offer = offer
        self._is_over = is_over
        self._annealer = Annealer(graph, options.seed, 0, TUNING.attempts.most_trains)
        self._effort = TUNING.attempts.first_effort
        self._count = 0
        self._steps = self._all_steps()

    @property
    def moves(self) -> int:
        return self._annealer.moves

    def step(self) -> float:
        """Go on for a moment. Returns the work."""
        return next(self._steps)

    def _all_steps(self) -> Iterator[float]:
        parts, tuning = Parts(self._graph, self._options.seed, self._is_over), TUNING.attempts
        while (best := self._best()) is None:
            if line := parts.any_plan(tuning.part_work):
                self._offer(line, "part", "all trains")
            yield tuning.part_work
        while True:
            work = tuning.part_work * math.sqrt(self._effort)
            best = yield from self._polish(parts, best, tuning.deeper * work, follows_best=True)
            self._count += 1
            line = yield from self._cool(best)
            yield from self._polish(parts, line, work, follows_best=False)
            self._effort *= tuning.growth

    def _cool(self, start: Timeline) -> _Steps:
        """Anneal for the effort. Returns the best plan of the end, however good the start was."""
        tuning, options = TUNING.attempts, self._options
        current, found = copy_of(self._graph, start), copy_of(self._graph, start)
        hottest, step_work = tuning.heat * float(start.costs.mean()), TUNING.lns.step_work
        began_s, allowed_s = options.elapsed_s, tuning.cooling_share * options.remaining_s
        work = share = 0.0
        while share < 1:
            if share < tuning.settling:
                found.costs[:] = np.inf
            temperatures = np.full(moves_a_step(current), hottest * tuning.cooled**share)
            self._annealer.move(self._graph, current, found, temperatures)
            self._offer(found, "anneal", f"attempt {self._count}")
            yield step_work
            work += step_work
            share = max(work / self._effort, (options.elapsed_s - began_s) / max(allowed_s, 1e-9))
        return min(found, current, key=lambda line: line.costs.sum())

    def _polish(self, parts: Parts, line: Timeline, work: float, follows_best: bool) -> _Steps:
        """Solve parts, each with this work, until they have gained little for a while."""
        tuning = TUNING.attempts
        gained_at, cost = parts.work, math.inf
        while parts.work - gained_at < tuning.patience * self._effort + tuning.least_parts * work:
            work_before = parts.work
            if follows_best:
                line = self._best() or line
            line = parts.better(line, work) or line
            self._offer(line, "part", "the best plan" if follows_best else f"attempt {self._count}")
            if line.costs.sum() < cost * (1 - tuning.small_gain):
                gained_at, cost = parts.work, float(line.costs.sum())
            yield parts.work - work_before
        return line
