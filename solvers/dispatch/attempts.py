"""Looks for better plans by ever longer *attempts*: a cooling from hot, and then exact parts.

The cooling settles roughly which trains wait for which, and no part is large enough to change
that. The parts then find the details, at which the annealing is slow.
"""

import math
from collections.abc import Generator, Iterator
from itertools import cycle
from typing import NamedTuple, Protocol

import numpy as np

from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.lns import Annealer, favouring_late_trains, moves_a_step
from railopt.solvers.dispatch.parts import Parts
from railopt.solvers.dispatch.timeline import Timeline, copy_of, retime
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


class _Cooling(NamedTuple):
    """If it `favours`, some late trains count for more until it begins to settle."""

    effort: float
    first_heat: float
    last_heat: float
    favours: bool = False

    def heat_at(self, share: float) -> float:
        return float(self.first_heat * (self.last_heat / self.first_heat) ** share)


class Attempts:
    """Works in short steps, so that a core can take turns at the bound."""

    def __init__(self, race: Race, options: Options) -> None:
        self._race = race
        self._options = options
        self._annealer = Annealer(race.graph, options.seed, 0, TUNING.attempts.most_trains)
        self._random = np.random.default_rng([options.seed, 4])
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
        yield from self._open()
        for heat in cycle(np.roll(tuning.heats, self._options.seed).tolist()):
            share = 1.0 if race.closeness > tuning.close else tuning.patience
            yield from self._polish(parts, None, share * self._effort)
            self._effort *= tuning.growth
            yield from self._attempt(parts, _Cooling(self._effort, heat, tuning.last_heat))
            effort = max(tuning.favouring_share * self._effort, tuning.first_effort)
            for _ in range(tuning.favouring):
                cooling = _Cooling(effort, tuning.favouring_heat, tuning.last_heat, favours=True)
                yield from self._attempt(parts, cooling)

    @property
    def _best(self) -> Timeline:
        assert self._race.best is not None
        return self._race.best

    def _open(self) -> Iterator[float]:
        """First come, first served can cost ten times too much, which moves mend soonest."""
        tuning, cost_before = TUNING.attempts, math.inf
        while (cost := self._best.costs.sum()) < (1 - tuning.opening_gain) * cost_before:
            cost_before = cost
            yield from self._cool(_Cooling(tuning.first_effort, *tuning.opening_heats))

    def _attempt(self, parts: Parts, cooling: _Cooling) -> Iterator[float]:
        if self._race.closeness <= TUNING.attempts.close:
            self._count += 1
            line = yield from self._cool(cooling)
            yield from self._polish(parts, line, TUNING.attempts.patience * cooling.effort)

    def _cool(self, cooling: _Cooling) -> Generator[float, None, Timeline]:
        """Anneal the best plan. Returns the best of the cooling's end, even if that is worse."""
        options, tuning, start = self._options, TUNING.attempts, self._best
        graph = early_graph = self._race.graph
        if cooling.favours and start.costs.any():
            early_graph = favouring_late_trains(graph, start, self._random)
        current, found = copy_of(graph, start), copy_of(graph, start)
        began_s, allowed_s = options.elapsed_s, tuning.cooling_share * options.remaining_s
        work = share = 0.0
        found.costs[:] = np.inf
        while share < 1:
            retime(graph, current)
            mean_cost = min(start.costs.mean(), current.costs.mean())
            temperatures = np.full(moves_a_step(current), mean_cost * cooling.heat_at(share))
            if share < tuning.settling:
                retime(early_graph, current)
                self._annealer.move(early_graph, current, copy_of(graph, current), temperatures)
            else:
                self._annealer.move(graph, current, found, temperatures)
                self._race.offer(found, "anneal", f"attempt {self._count}")
            yield TUNING.lns.step_work
            work += TUNING.lns.step_work
            share = max(work / cooling.effort, (options.elapsed_s - began_s) / max(allowed_s, 1e-9))
        retime(graph, current)
        self._race.offer(current, "anneal", f"attempt {self._count}")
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
            better = parts.better(own or self._best, work)
            if better:
                self._race.offer(better, "part", subject)
                own = own and better
            work = max(work * (tuning.quicker if better else tuning.deeper), tuning.part_work)
            work = min(work, tuning.part_work + patience)
            failures += 1
            if better and better.costs.sum() < cost * (1 - tuning.small_gain):
                gained_at, cost, failures = parts.work, float(better.costs.sum()), 0
            yield parts.work - work_before
