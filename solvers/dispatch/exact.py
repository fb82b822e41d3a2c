"""The `exact` and `milp` methods for dispatching: a plan, and a bound on every plan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from threading import Event, RLock
from typing import Any

from railopt.models.dispatch.instance import DispatchInstance, Operation
from railopt.models.errors import Infeasible, require
from railopt.models.threads import in_parallel, thread_count
from railopt.solvers.dispatch import lns
from railopt.solvers.dispatch.bounding import Bounder
from railopt.solvers.dispatch.fcfs import checked_graph, starting_timeline
from railopt.solvers.dispatch.knots import Knots
from railopt.solvers.dispatch.milp_bounding import bound_by_milp, milp_of
from railopt.solvers.dispatch.parts import Parts
from railopt.solvers.dispatch.timeline import Timeline, copy_of, plan_of, timeline_of
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.logbook import log_step
from railopt.solvers.options import INTERRUPTED, Options, Outcome, Stage

_MOST_EXPORTED_PAIRS = 2_000_000


@cache
def prepare() -> None:
    """Load the compiled code, so that no clock counts that."""
    lns.prepare()
    prepare_the_tree()


def prepare_the_tree() -> None:
    """Load the compiled code of the parts and the knots."""
    graph = checked_graph(DispatchInstance(((Operation(0),),)))
    Parts(graph, 0).better(timeline_of(graph, [0]), lambda: False)
    Knots(graph, 0, lambda: False).grow(timeline_of(graph, [0]))


def bounds_turn(fruitless_parts: int, cost: float, bound: float) -> float:
    """The work that the bound gets after a part: little while parts gain, or if it is far."""
    tuning = TUNING.exact
    if fruitless_parts <= tuning.patience:
        return tuning.least_bound_work
    return max(tuning.least_bound_work, tuning.bound_work * (bound / cost) ** 2)


class Dispatching:
    """Closes the gap in three ways: it anneals, it solves parts exactly, and it raises the bound.

    `best` is replaced and never changed, so that another thread can read it.
    """

    def __init__(self, instance: DispatchInstance, options: Options) -> None:
        self.graph = checked_graph(instance)
        self._stop = Event()
        self._lock = RLock()
        self.options = replace(options, is_cancelled=self._stop.is_set)
        for_the_start = self.options.share(TUNING.exact.start_share)
        self.best = starting_timeline(instance, self.graph, for_the_start)
        self.bounder = Bounder(self.graph, lambda: self.best, self._offer_order, self.options)
        self.search: lns.Search | None = None
        self.stages: list[Stage] = []
        self._report()

    @property
    def cost(self) -> float:
        return float(self.best.costs.sum()) if self.best else math.inf

    @property
    def is_open(self) -> bool:
        """Whether there is a gap to close, and time to do so."""
        wanted_bound = self.cost * (1 - (self.options.gap_percent or 0.0) / 100)
        return self.bounder.bound < wanted_bound and not self.options.is_over()

    def solve(self) -> None:
        """Anneal, and then prove. With a time limit, the annealing goes on during the proof."""
        self._anneal_until_stale(self.options.share(TUNING.exact.first_share))
        is_timed = self.options.time_limit_s is not None
        if is_timed and self.best and thread_count() > 1:
            in_parallel(lambda task: task(), [self._improve_to_the_end, self._prove_to_the_end])
        else:
            self._prove_to_the_end(anneals_too=is_timed)

    def _anneal_until_stale(self, options: Options) -> None:
        while self.best and self.is_open and not options.is_over():
            if self._anneal().is_stale:
                return

    def _improve_to_the_end(self) -> None:
        parts = Parts(self.graph, 2 * self.options.seed + 1)
        try:
            while self.is_open:
                if self._anneal().is_stale:
                    self._solve_a_part(parts)
        finally:
            self._stop.set()

    def _prove_to_the_end(self, anneals_too: bool = False) -> None:
        self.bounder.by_paths()
        parts = Parts(self.graph, 2 * self.options.seed)
        turns_left = math.inf if self.options.time_limit_s else TUNING.exact.most_turns
        while self.is_open and turns_left > 0:
            turns_left -= 1
            if not self.best:
                self.bounder.go_on_by_paths(TUNING.exact.bound_work)
                continue
            self._solve_a_part(parts)
            self.bounder.go_on_by_paths(bounds_turn(parts.fruitless, self.cost, self.bounder.bound))
            if anneals_too:
                self._anneal()
            self._report()

    def _anneal(self) -> lns.Search:
        """Take one step of the neighbourhood search, and return that search."""
        assert self.best is not None
        if self.search is None:
            self.search = lns.Search(self.graph, copy_of(self.graph, self.best), self.options.seed)
        self.search.offer(self.best)
        self.search.step()
        self.search.log(self.options, self.bounder.bound)
        self._offer(self.search.best)
        self._report()
        return self.search

    def _solve_a_part(self, parts: Parts) -> None:
        assert self.best is not None
        order = parts.better(self.best, lambda: not self.is_open)
        if order:
            self._offer_order(order)
            subject = f"try {parts.fruitless}"
            log_step(self.options, "part", subject, "a better plan", self.cost, self.bounder.bound)

    def _offer(self, line: Timeline) -> None:
        with self._lock:
            if line.costs.sum() < self.cost:
                self.best = copy_of(self.graph, line)

    def _offer_order(self, order: Sequence[int]) -> None:
        if order:
            self._offer(timeline_of(self.graph, order))

    def _report(self) -> None:
        with self._lock:
            standing = self.cost, self.bounder.bound
            if not self.stages or self.stages[-1][1:] != standing:
                self.stages.append(Stage(self.options.elapsed_s, *standing))
            self.options.progress(self.stages[-1].line(self.cost))

    def _why_open(self) -> str:
        if self.bounder.bound >= self.cost * (1 - self.options.target_gap):
            return ""
        if self.options.elapsed_s >= (self.options.time_limit_s or math.inf):
            return "stopped at the time limit"
        return "the search stopped making progress"

    def outcome(self, search: Callable[[], None]) -> Outcome:
        """Run this search, to its end or to Ctrl-C, and say what it found."""
        try:
            search()
            message = self._why_open()
        except KeyboardInterrupt:
            self._stop.set()
            message = INTERRUPTED
        bound = self.bounder.bound
        self.stages.append(Stage(self.options.elapsed_s, self.cost, bound))
        if bound == math.inf and not self.best:
            raise Infeasible(
                "on no routes and in no order can the trains all run clear, and start in time"
            )
        moves = sum(chain.moves for chain in self.search.chains) if self.search else 0
        plan = plan_of(self.graph, self.best) if self.best else None
        return Outcome(plan, bound, message, {"evaluations": moves}, stages=self.stages)


def solve_exact(instance: DispatchInstance, options: Options) -> Outcome:
    """The neighbourhood search finds a plan, and the tree over paths bounds and betters it."""
    dispatching = Dispatching(instance, options)
    return dispatching.outcome(dispatching.solve)


def solve_milp(instance: DispatchInstance, options: Options) -> Outcome:
    """The MILP alone, from first come, first served."""
    dispatching = Dispatching(instance, options)
    return dispatching.outcome(partial(bound_by_milp, dispatching.bounder))


def searched_milp(instance: DispatchInstance, options: Options) -> Any:
    """The MILP in Pyomo, with every conflict, and the time windows that the first plan leaves."""
    dispatching = Dispatching(instance, options)
    sizes = dispatching.graph.resource_starts[1:] - dispatching.graph.resource_starts[:-1]
    require(
        int(sizes @ sizes) <= 2 * _MOST_EXPORTED_PAIRS,
        f"its model has {sizes @ sizes // 2:,} conflicts, and {_MOST_EXPORTED_PAIRS:,} is the most",
    )
    milp = milp_of(dispatching.bounder, range(len(instance.trains)))
    milp.add_all_conflicts()
    return milp.in_pyomo()
