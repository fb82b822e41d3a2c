"""Betters a plan by solving parts of it exactly: some events are opened, and the rest kept."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.learning.learner import Answer, Learner
from railopt.solvers.dispatch.timeline import BITS, NOBODY, Timeline
from railopt.solvers.dispatch.tuning import TUNING


class _Events(NamedTuple):
    """A plan's events, with how long each train has waited there, and for which other."""

    operations: Ints
    trains: Ints
    times_s: Ints
    waits_s: Ints
    waits_for: Ints


def _events_of(graph: Graph, line: Timeline) -> _Events:
    size = line.size[0]
    operations, times_s = line.operations[:size], line.stamps[:size] >> BITS
    ready_s = graph.lows[operations]
    by_train = np.argsort(operations)
    before, after = by_train[:-1], by_train[1:]
    trains = graph.trains[operations]
    ends_s = (times_s + graph.durations[operations])[before] * (trains[before] == trains[after])
    ready_s[after] = np.maximum(ready_s[after], ends_s)
    return _Events(operations, trains, times_s, times_s - ready_s, line.waits_for[:size])


class Parts:
    """Solves parts of a plan. Their sizes adapt, so that about half of them are finished."""

    def __init__(self, graph: Graph, seed: int, is_over: Callable[[], bool]) -> None:
        self._graph = graph
        self._is_over = is_over
        self._random = np.random.default_rng([seed, 2])
        self._trains = range(len(graph.train_starts) - 1)
        self._learner = Learner(graph)
        by_arrival = np.argsort(graph.earliest[graph.train_starts[1:] - 1], kind="stable")
        self._total = self._learner.add_all(by_arrival.tolist())
        self._learner.attend_to(self._trains)
        self._learner.save()
        self._sizes = dict.fromkeys(TUNING.parts.trains, TUNING.parts.first_size)
        self._other_work = 0.0

    @property
    def work(self) -> float:
        """All that it has done, in about seconds."""
        return self._learner.work + self._other_work

    def any_plan(self, work: float) -> Timeline | None:
        """Go on looking for a plan at any cost. It is for before the first part."""
        answer = self._learner.ask(self._total, math.inf, work, self._is_over)
        return self._learner.plan() if answer == Answer.YES else None

    def better(self, line: Timeline, work: float) -> Timeline | None:
        """Try one part. Returns a cheaper plan, if it finds one."""
        learner, tuning = self._learner, TUNING.parts
        events, count = _events_of(self._graph, line), int(self._random.choice(tuning.trains))
        self._other_work += tuning.work_an_operation * len(self._graph.trains)
        learner.restore()
        learner.attend_to(self._trains)
        learner.prefer(line)
        learner.keep(self._kept(events, count))
        until, best = learner.work + work, line
        while True:
            most = best.costs.sum() - 1
            answer = learner.ask(self._total, most, until - learner.work, self._is_over)
            if answer != Answer.YES or (plan := learner.plan()).costs.sum() >= best.costs.sum():
                break
            best = plan
            learner.prefer(plan)
        growth = 1 / tuning.growth if answer == Answer.NOT_YET_KNOWN else tuning.growth
        self._sizes[count] = min(max(growth * self._sizes[count], 2), len(events.trains))
        return None if best is line else best

    def _draw(self, odds: Floats) -> int:
        return int(self._random.choice(len(odds), p=odds / odds.sum()))

    def _kept(self, events: _Events, count: int) -> Ints:
        """All but the events nearest to a long wait: of so many trains first, or of all for 0."""
        odds = (events.waits_s + 1.0) * (events.waits_for != NOBODY)
        centre = self._draw(odds if odds.any() else odds + 1)
        apart_s = np.abs(events.times_s - events.times_s[centre])
        is_other = ~self._entangled(events, centre, count)[events.trains] & (count > 0)
        is_kept = np.ones(len(apart_s), bool)
        is_kept[np.lexsort((apart_s, is_other))[: int(self._sizes[count])]] = False
        return events.operations[is_kept]

    def _entangled(self, events: _Events, centre: int, count: int) -> Flags:
        """So many trains that wait for each other, from this event on and mostly near it."""
        waits = np.flatnonzero(events.waits_for != NOBODY)
        waiters, leaders = events.trains[waits], events.waits_for[waits]
        apart_s = np.abs(events.times_s[waits] - events.times_s[centre])
        is_chosen = np.zeros(len(self._trains), bool)
        is_chosen[events.trains[centre]] = True
        is_chosen[leaders[waits == centre]] = True
        while is_chosen.sum() < count:
            odds = (is_chosen[waiters] != is_chosen[leaders]) / (TUNING.parts.near_s + apart_s) ** 2
            if not odds.any():
                break
            wait = self._draw(odds)
            is_chosen[[waiters[wait], leaders[wait]]] = True
        return is_chosen
