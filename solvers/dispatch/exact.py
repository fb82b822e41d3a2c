"""The `exact` and `milp` methods for dispatching: a plan, and a bound on every plan."""

import math
from dataclasses import replace
from functools import cache
from threading import Event
from typing import Any

from railopt.models.dispatch.instance import DispatchInstance, Operation
from railopt.models.errors import Infeasible, require
from railopt.models.threads import in_parallel, thread_count
from railopt.solvers.dispatch import lns
from railopt.solvers.dispatch.bounding import Bounder
from railopt.solvers.dispatch.fcfs import checked_graph, first_come
from railopt.solvers.dispatch.path_tree import PathTree
from railopt.solvers.dispatch.timeline import Timeline, blank_timeline, copy_to, plan_of
from railopt.solvers.options import INTERRUPTED, Options, Outcome, Stage

_MOST_EXPORTED_PAIRS = 2_000_000
# The share of a time limit after which the bound is begun, even if the plan still improves.
_FIRST_SHARE = 0.3


@cache
def prepare() -> None:
    lns.prepare()
    graph = checked_graph(DispatchInstance(((Operation(0),),)))
    PathTree(graph, [0]).search(1.0, lambda: math.inf, lambda: False)


class Dispatching:
    """`best` is replaced and never changed, so that another thread can read it."""

    def __init__(self, instance: DispatchInstance, options: Options) -> None:
        self.graph, self._stop = checked_graph(instance), Event()
        self.options = replace(options, is_cancelled=self._stop.is_set)
        self.best = first_come(self.graph, self.options.share(0.3))
        self.bounder = Bounder(self.graph, lambda: self.best, self.options)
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
        if line.costs.sum() < self.cost:
            copy_to(line, better := blank_timeline(self.graph))
            self.best = better

    def _report(self) -> None:
        for line in self.bounder.found[-1:]:
            self._offer(line)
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

    def _improve_to_the_end(self) -> None:
        try:
            while self.best and self.is_open:
                self._step()
        finally:
            if self.best:
                self._stop.set()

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
            in_parallel(
                lambda task: task(), [self._improve_to_the_end, self.bounder.by_every_means]
            )
            return
        self.bounder.options = self.options.share(0.5 if self.best else 1.0)
        self.bounder.by_every_means()
        self._report()
        if self.options.time_limit_s:
            self._improve_to_the_end()

    def outcome(self, with_search: bool) -> Outcome:
        message = ""
        try:
            self.solve() if with_search else self.bounder.by_milp()
        except KeyboardInterrupt:
            self._stop.set()
            message = INTERRUPTED
        for line in self.bounder.found[-1:]:
            self._offer(line)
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
    """The neighbourhood search finds the plan, and the searches for a bound may better it."""
    return Dispatching(instance, options).outcome(with_search=True)


def solve_milp(instance: DispatchInstance, options: Options) -> Outcome:
    """The MILP alone, from first come, first served."""
    return Dispatching(instance, options).outcome(with_search=False)


def exported_milp(instance: DispatchInstance, options: Options) -> Any:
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
