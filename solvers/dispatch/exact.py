"""The `exact` and `milp` methods for dispatching: a plan, and a bound on every plan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from threading import Event, RLock
from typing import Any

import numpy as np

from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.errors import Infeasible, require
from railopt.models.threads import in_parallel, thread_count
from railopt.solvers.dispatch import lns
from railopt.solvers.dispatch.attempts import Attempts
from railopt.solvers.dispatch.bounding import Bounder
from railopt.solvers.dispatch.fcfs import checked_graph, starting_timeline
from railopt.solvers.dispatch.knots import Knots
from railopt.solvers.dispatch.learning.learner import prepare_learning
from railopt.solvers.dispatch.milp_bounding import bound_by_milp, milp_of
from railopt.solvers.dispatch.timeline import Timeline, copy_of, plan_of, timeline_of
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.logbook import log_step
from railopt.solvers.options import INTERRUPTED, Options, Outcome, Stage

_MOST_EXPORTED_PAIRS = 2_000_000


@cache
def prepare() -> None:
    """Load the compiled code, so that no clock counts that."""
    lns.prepare()
    prepare_learning()


def is_the_bounds_turn(
    bound_work: float, plan_work: float, closeness: float, most_share: float
) -> bool:
    """The nearer the bound is to the plan, as a share of it, the more of the work it gets."""
    tuning = TUNING.exact
    share = min(max(closeness**2, tuning.least_share), most_share)
    return bound_work - tuning.head_start <= share * (bound_work + plan_work)


class Dispatching:
    """Closes the gap from both sides: by attempts at a better plan, and by knots.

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
        self._attempts: list[Attempts] = []
        self._knots: Knots | None = None
        self._random = np.random.default_rng([options.seed, 3])
        self.stages: list[Stage] = []
        self._report()

    @property
    def cost(self) -> float:
        return float(self.best.costs.sum()) if self.best else math.inf

    @property
    def closeness(self) -> float:
        """The bound, as a share of the best plan's cost."""
        return self.bounder.bound / max(self.cost, 1.0)

    @property
    def wanted_bound(self) -> float:
        return self.cost * (1 - (self.options.gap_percent or 0.0) / 100) if self.best else math.inf

    def is_over(self) -> bool:
        """Whether the gap is closed, or the time is up."""
        return self.bounder.bound >= self.wanted_bound or self.options.is_over()

    def solve(self) -> None:
        """With a time limit, a second core works on the plan alone."""
        if self.options.time_limit_s is not None and thread_count() > 1:
            tasks: list[Callable[[], None]] = [partial(self._work_on_both, 1.0)]
            in_parallel(self._run, [*tasks, self._work_on_the_plan])
        else:
            self._work_on_both(TUNING.exact.most_share)

    def _run(self, task: Callable[[], None]) -> None:
        """Whatever ends one thread ends the other."""
        try:
            task()
        finally:
            self._stop.set()

    def _new_attempts(self, number: int) -> Attempts:
        options = replace(self.options, seed=2 * self.options.seed + number)
        attempts = Attempts(self, options)
        self._attempts.append(attempts)
        return attempts

    def _work_on_the_plan(self) -> None:
        attempts = self._new_attempts(1)
        while not self.is_over():
            attempts.step()

    def _work_on_both(self, most_share: float) -> None:
        attempts = self._new_attempts(0)
        most_work = math.inf if self.options.time_limit_s else TUNING.exact.most_work
        bound_work = plan_work = 0.0
        while not self.is_over() and bound_work + plan_work < most_work:
            if is_the_bounds_turn(bound_work, plan_work, self.closeness, most_share):
                self._raise_the_bound(TUNING.knots.turn)
                bound_work += TUNING.knots.turn
            else:
                plan_work += attempts.step()

    def _raise_the_bound(self, work: float) -> None:
        """Knots that were joined too soon gain ever less, so in time they are made anew."""
        knots, tuning = self._knots or Knots(self.graph, self.is_over), TUNING.knots
        if knots.work > tuning.lifetime * knots.patience:
            patience = tuning.more_patience * knots.patience
            knots = Knots(self.graph, self.is_over, patience, self._random)
        self._knots = knots
        knots.grow(work, self.wanted_bound)
        if knots.order is not None:
            self.offer(timeline_of(self.graph, knots.order), "knots", "none overlap")
        self.bounder.raise_to(knots.bound, f"by {len(knots)} knots")
        self._report()

    def offer(self, line: Timeline, step: str, subject: str) -> None:
        """Keep a plan if it is the best so far, and log which step found it."""
        with self._lock:
            if line.costs.sum() < self.cost:
                self.best = copy_of(self.graph, line)
                standing = self.cost, self.bounder.bound
                log_step(self.options, step, subject, "a better plan", *standing)
                self._report()

    def _offer_order(self, order: Sequence[int]) -> None:
        if order:
            self.offer(timeline_of(self.graph, order), "milp", "all trains")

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
        moves = sum(attempts.moves for attempts in self._attempts)
        plan = plan_of(self.graph, self.best) if self.best else None
        return Outcome(plan, bound, message, {"evaluations": moves}, stages=self.stages)


def solve_exact(instance: DispatchInstance, options: Options) -> Outcome:
    """Knots give the bound, and often the plan. Meanwhile it anneals, and solves parts exactly."""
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
