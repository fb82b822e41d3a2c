"""The `exact` and `milp` methods for dispatching: a plan, and a bound on every plan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from threading import Event, RLock
from typing import Any

from railopt.models.dispatch.instance import DispatchInstance, Operation
from railopt.models.errors import Infeasible, require
from railopt.models.threads import in_parallel, thread_count
from railopt.solvers.dispatch import lns
from railopt.solvers.dispatch.bounding import Bounder
from railopt.solvers.dispatch.fcfs import checked_graph, starting_timeline
from railopt.solvers.dispatch.parts import Parts
from railopt.solvers.dispatch.timeline import (
    Timeline,
    blank_timeline,
    copy_to,
    plan_of,
    timeline_of,
)
from railopt.solvers.options import INTERRUPTED, Options, Outcome, Stage

_MOST_EXPORTED_PAIRS = 2_000_000
# The share of a time limit after which the bound is begun, even if the plan still improves.
_FIRST_SHARE = 0.15
# So many parts of a plan may gain nothing before the bound has turns again. Without a time limit,
# so many are tried in all.
_PATIENCE, _TURNS = 30, 70
# Seconds of work in one of the bound's turns, if it is close. One that is far gets less.
_BOUND_WORK = 0.6


@cache
def prepare() -> None:
    lns.prepare()
    graph = checked_graph(DispatchInstance(((Operation(0),),)))
    Parts(graph, 0).better(timeline_of(graph, [0]), lambda: False)


class Dispatching:
    """`best` is replaced and never changed, so that another thread can read it."""

    def __init__(self, instance: DispatchInstance, options: Options) -> None:
        self.graph, self._stop, self._lock = checked_graph(instance), Event(), RLock()
        self.options = replace(options, is_cancelled=self._stop.is_set)
        self.best = starting_timeline(instance, self.graph, self.options.share(0.3))
        self.bounder = Bounder(self.graph, lambda: self.best, self._offer_order, self.options)
        self.search: lns.Search | None = None
        self.stages: list[Stage] = []
        self._report()

    @property
    def cost(self) -> float:
        return float(self.best.costs.sum()) if self.best else math.inf

    @property
    def is_open(self) -> bool:
        enough = self.cost * (1 - (self.options.gap_percent or 0.0) / 100)
        return self.bounder.bound < enough and not self.options.is_over()

    def _offer(self, line: Timeline) -> None:
        with self._lock:
            if line.costs.sum() < self.cost:
                copy_to(line, better := blank_timeline(self.graph))
                self.best = better

    def _offer_order(self, order: Sequence[int]) -> None:
        if order:
            self._offer(timeline_of(self.graph, order))

    def _report(self) -> None:
        with self._lock:
            if not self.stages or self.stages[-1][1:] != (self.cost, self.bounder.bound):
                self.stages.append(Stage(self.options.elapsed_s, self.cost, self.bounder.bound))
            self.options.progress(self.stages[-1].line(self.cost))

    def _step(self) -> None:
        """Of the neighbourhood search, which needs a plan."""
        assert self.best is not None
        if self.search is None:
            copy_to(self.best, start := blank_timeline(self.graph))
            self.search = lns.Search(self.graph, start, self.options.seed)
        self.search.offer(self.best)
        self.search.step()
        self._offer(self.search.best)
        self._report()

    def _try_part(self, parts: Parts) -> None:
        assert self.best is not None
        self._offer_order(parts.better(self.best, lambda: not self.is_open))

    def _improve_to_the_end(self) -> None:
        parts = Parts(self.graph, 2 * self.options.seed + 1)
        try:
            while self.is_open:
                self._step()
                if self.search and self.search.is_stale:
                    self._try_part(parts)
        finally:
            self._stop.set()

    def _prove_to_the_end(self, with_steps: bool = False) -> None:
        self.bounder.by_paths()
        parts, turns = Parts(self.graph, 2 * self.options.seed), 0
        while self.is_open and (self.options.time_limit_s or turns < _TURNS):
            turns += 1
            if not self.best:
                self.bounder.go_on_by_paths(_BOUND_WORK)
                continue
            self._try_part(parts)
            if parts.fruitless > _PATIENCE:
                self.bounder.go_on_by_paths(_BOUND_WORK * (self.bounder.bound / self.cost) ** 2)
            self._step() if with_steps else self._report()

    def solve(self) -> None:
        """With a time limit and a second core, the plan goes on improving during the proof."""
        first = self.options.share(_FIRST_SHARE)
        while (
            self.best
            and self.is_open
            and not (first.is_over() or (self.search and self.search.is_stale))
        ):
            self._step()
        if self.options.time_limit_s and self.best and thread_count() > 1:
            in_parallel(lambda task: task(), [self._improve_to_the_end, self._prove_to_the_end])
        else:
            self._prove_to_the_end(with_steps=bool(self.options.time_limit_s))

    def outcome(self, with_search: bool) -> Outcome:
        message = ""
        try:
            self.solve() if with_search else self.bounder.by_milp()
        except KeyboardInterrupt:
            self._stop.set()
            message = INTERRUPTED
        self.stages.append(Stage(self.options.elapsed_s, self.cost, bound := self.bounder.bound))
        if bound == math.inf and not self.best:
            raise Infeasible(
                "on no routes and in no order can the trains all run clear, and start in time"
            )
        if not message and bound < self.cost * (1 - self.options.target_gap):
            is_timed = self.options.elapsed_s >= (self.options.time_limit_s or math.inf)
            message = (
                "stopped at the time limit" if is_timed else "the search stopped making progress"
            )
        moves = sum(chain.moves for chain in self.search.chains) if self.search else 0
        plan = plan_of(self.graph, self.best) if self.best else None
        return Outcome(plan, bound, message, {"evaluations": moves}, stages=self.stages)


def solve_exact(instance: DispatchInstance, options: Options) -> Outcome:
    """The neighbourhood search finds a plan, and the tree over paths bounds and betters it."""
    return Dispatching(instance, options).outcome(with_search=True)


def solve_milp(instance: DispatchInstance, options: Options) -> Outcome:
    """The MILP alone, from first come, first served."""
    return Dispatching(instance, options).outcome(with_search=False)


def searched_milp(instance: DispatchInstance, options: Options) -> Any:
    """With every conflict, and with the time windows that the heuristics' plan leaves."""
    dispatching = Dispatching(instance, options)
    sizes = dispatching.graph.resource_starts[1:] - dispatching.graph.resource_starts[:-1]
    require(
        int(sizes @ sizes) <= 2 * _MOST_EXPORTED_PAIRS,
        f"its model has {sizes @ sizes // 2:,} conflicts, and {_MOST_EXPORTED_PAIRS:,} is the most",
    )
    milp = dispatching.bounder.milp_of(range(len(instance.trains)))
    milp.add_all_conflicts()
    return milp.in_pyomo()
