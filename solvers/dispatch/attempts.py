"""Looks for better plans by ever longer *attempts*: a cooling from hot, and then exact parts.

The cooling settles roughly which trains wait for which, and no part is large enough to change
that. The parts then find the details, at which the annealing is slow.
"""

import math
from collections.abc import Generator, Iterator
from typing import Protocol

import numpy as np

from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.lns import Annealer, moves_a_step
from railopt.solvers.dispatch.parts import Parts
from railopt.solvers.dispatch.timeline import Timeline, copy_of
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.options import Options


class Race(Protocol):
    """What the attempts are part of. Its `best` plan may change between their steps."""

    graph: Graph
    best: Timeline | None

    @property
    def closeness(self) -> float:
        """The bound, as a share of the best plan's cost."""
        ...

    def offer(self, line: Timeline, step: str, subject: str) -> None:
        """Keep a plan if it is the best so far, and log which step found it."""

    def is_over(self) -> bool: ...


class Attempts:
    """Works in short steps, so that a core can take turns at the bound."""

    def __init__(self, race: Race, options: Options) -> None:
        self._race = race
        self._options = options
        self._annealer = Annealer(race.graph, options.seed, 0, TUNING.attempts.most_trains)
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
        race, tuning = self._race, TUNING.attempts
        parts = Parts(race.graph, self._options.seed, race.is_over)
        while race.best is None:
            if line := parts.any_plan(tuning.part_work):
                race.offer(line, "part", "all trains")
            yield tuning.part_work
        cost_before = math.inf
        while (cost := race.best.costs.sum()) < (1 - tuning.opening_gain) * cost_before:
            cost_before = cost
            yield from self._cool(race.best, tuning.opening_heat)
        while True:
            is_close = race.closeness > tuning.close
            yield from self._polish(
                parts, None, self._effort * (1 if is_close else tuning.patience)
            )
            self._effort *= tuning.growth
            if race.closeness <= tuning.close:
                self._count += 1
                line = yield from self._cool(race.best, tuning.heat)
                yield from self._polish(parts, line, tuning.patience * self._effort)

    def _cool(self, start: Timeline, heat: float) -> Generator[float, None, Timeline]:
        """Anneal for the effort. Returns the best plan of the end, however good the start was."""
        graph, options, tuning = self._race.graph, self._options, TUNING.attempts
        current, found = copy_of(graph, start), copy_of(graph, start)
        began_s, allowed_s = options.elapsed_s, tuning.cooling_share * options.remaining_s
        work = share = 0.0
        while share < 1:
            if share < tuning.settling:
                found.costs[:] = np.inf
            mean_cost = min(start.costs.mean(), current.costs.mean())
            temperature = heat * mean_cost * tuning.cooled**share
            self._annealer.move(graph, current, found, np.full(moves_a_step(current), temperature))
            self._race.offer(found, "anneal", f"attempt {self._count}")
            yield TUNING.lns.step_work
            work += TUNING.lns.step_work
            share = max(work / self._effort, (options.elapsed_s - began_s) / max(allowed_s, 1e-9))
        return min(found, current, key=lambda line: line.costs.sum())

    def _polish(self, parts: Parts, own: Timeline | None, patience: float) -> Iterator[float]:
        """Solve parts of its own plan, or else of the best, until they gain little for a while.

        Parts are quick while they gain, and get ever more work while they do not.
        """
        tuning = TUNING.attempts
        subject = f"attempt {self._count}" if own else "the best plan"
        work = max(tuning.part_work, 0.0 if own else tuning.deep_share * self._effort)
        gained_at, cost, failures = parts.work, math.inf, 0
        while parts.work - gained_at < patience or failures < tuning.least_failures:
            work_before = parts.work
            line = own or self._race.best
            assert line is not None
            better = parts.better(line, work)
            if better:
                self._race.offer(better, "part", subject)
                own = own and better
            work = max(work * (tuning.quicker if better else tuning.deeper), tuning.part_work)
            work = min(work, tuning.part_work + patience)
            failures += 1
            if better and better.costs.sum() < cost * (1 - tuning.small_gain):
                gained_at, cost, failures = parts.work, float(better.costs.sum()), 0
            yield parts.work - work_before
