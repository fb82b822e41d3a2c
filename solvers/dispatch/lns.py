"""The `lns` method: a large neighbourhood search over the trains that hold each other up."""

import math
from functools import cache

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.dispatch.graph import Graph
from railopt.models.dispatch.instance import DispatchInstance, Operation
from railopt.models.errors import require
from railopt.models.threads import in_parallel
from railopt.solvers.dispatch.annealing import anneal
from railopt.solvers.dispatch.fcfs import checked_graph, starting_timeline
from railopt.solvers.dispatch.insertion import blank_labels
from railopt.solvers.dispatch.timeline import (
    Timeline,
    blank_intervals,
    blank_timeline,
    copy_of,
    copy_to,
    plan_of,
    retime,
)
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.logbook import log_step, unlogged
from railopt.solvers.options import INTERRUPTED, Options, Outcome

# What a move takes besides its events, counted in events.
_EVENTS_A_MOVE = 100


def moves_a_step(line: Timeline) -> int:
    """So many moves on this plan take about a tenth of a second."""
    return 1 + TUNING.lns.events_a_step // (_EVENTS_A_MOVE + int(line.size[0]))


class Annealer:
    """Makes moves with its own random numbers and room, and counts them."""

    def __init__(self, graph: Graph, seed: int, number: int, most_trains: int) -> None:
        self._most_trains = most_trains
        self._trial = blank_timeline(graph)
        self._scratch = blank_intervals(graph), blank_labels(graph)
        self._random_state = np.random.default_rng([seed, number]).integers(2**62, size=1)
        self.moves = 0

    def move(self, graph: Graph, current: Timeline, best: Timeline, temperatures: Floats) -> None:
        """Change the current plan once at each temperature, and keep the best that it has been."""
        lines = current, best, self._trial
        draws = self._random_state, TUNING.moves
        anneal(graph, lines, *self._scratch, *draws, temperatures, self._most_trains)
        self.moves += len(temperatures)


class Chain:
    """One annealing search, which cools again and again from the best plan that it is given."""

    def __init__(
        self, graph: Graph, start: Timeline, seed: int, number: int, most_trains: int
    ) -> None:
        self.graph = graph
        self._number = number
        self.annealer = Annealer(graph, seed, number, most_trains)
        self.current = copy_of(graph, start)
        self.best = copy_of(graph, start)
        # The moves of this cooling, in all and so far, and the cost that it began with.
        self._length = TUNING.lns.moves_a_train * len(start.costs)
        self._done = 0
        self._began_at = math.inf
        self.coolings = 0

    def step(self) -> None:
        """Make about a tenth of a second's moves."""
        self._anneal(self.graph, self.best, self._length)

    def _temperatures(self, until: int) -> Floats:
        """Those of the next step's moves, which end at this move at the latest."""
        tuning, costs = TUNING.lns, self.best.costs
        heat = tuning.heats[(self.coolings + self._number) % len(tuning.heats)]
        typical_cost = float(np.median(costs[costs > 0])) if costs.any() else 0.0
        count = moves_a_step(self.best)
        shares = (self._done + np.arange(min(count, until - self._done))) / self._length
        return np.asarray(heat * typical_cost * tuning.cooled**shares)

    def _anneal(self, graph: Graph, best: Timeline, until: int) -> None:
        temperatures = self._temperatures(until)
        self.annealer.move(graph, self.current, best, temperatures)
        self._done += len(temperatures)

    def go_on_from(self, best: Timeline) -> None:
        """Begin a longer cooling from this plan, if the last one has ended."""
        if self._done < self._length:
            return
        self.coolings += 1
        self._done = 0
        self._length = int(TUNING.lns.growth * self._length)
        self._began_at = float(best.costs.sum())
        copy_to(best, self.current)
        copy_to(best, self.best)


def favouring_late_trains(graph: Graph, line: Timeline, random: np.random.Generator) -> Graph:
    """The graph with higher prices for a few trains, which are drawn by their cost in this plan."""
    weights = np.ones(len(line.costs))
    late = random.choice(len(weights), TUNING.lns.favoured, p=line.costs / line.costs.sum())
    weights[late] = TUNING.lns.favour
    prices = graph.costs.copy()
    prices[:, 1:] *= weights[graph.trains.repeat(np.diff(graph.cost_starts)), None]
    return graph._replace(costs=prices)


class FavouringChain(Chain):
    """It leaves a plan that no few moves improve, by caring more for some trains for a while."""

    def __init__(
        self, graph: Graph, start: Timeline, seed: int, number: int, most_trains: int
    ) -> None:
        super().__init__(graph, start, seed, number, most_trains)
        self._random = np.random.default_rng([seed, number, 1])
        self._aside = blank_timeline(graph)
        self._favouring: Graph | None = None

    def step(self) -> None:
        if self._favouring is None:
            return self._anneal(self.graph, self.best, self._length)
        copy_to(self.current, self._aside)
        self._anneal(self._favouring, self._aside, self._length // 2)
        if self._done == self._length // 2:
            self._favouring = None
            retime(self.graph, self.current)

    def go_on_from(self, best: Timeline) -> None:
        is_fruitless = best.costs.sum() >= self._began_at * (1 - TUNING.lns.fruitful)
        has_ended = self._done == self._length
        super().go_on_from(best)
        if has_ended and is_fruitless and best.costs.any():
            self._length = TUNING.lns.favouring_moves * len(best.costs)
            self._favouring = favouring_late_trains(self.graph, best, self._random)
            retime(self._favouring, self.current)


def is_stale(fruitless_coolings: int, steps: int) -> bool:
    """Whether a search without a time limit should end."""
    return fruitless_coolings >= TUNING.lns.patience or steps >= TUNING.lns.most_steps


class Search:
    """Runs the chains side by side, and keeps their `best` plan."""

    def __init__(self, graph: Graph, start: Timeline, seed: int, most_trains: int = 5) -> None:
        self.best = start
        self.steps = 0
        self._found_in = 0
        # Always two, so that the number of cores changes nothing.
        self.chains = [
            Chain(graph, start, seed, 0, most_trains),
            FavouringChain(graph, start, seed, 1, most_trains),
        ]
        self.history = [self.cost]

    @property
    def cost(self) -> float:
        return float(self.best.costs.sum())

    @property
    def is_stale(self) -> bool:
        return is_stale(self.chains[0].coolings - self._found_in, self.steps)

    def offer(self, line: Timeline) -> None:
        """Keep a plan if it is the best so far."""
        if line.costs.sum() < self.cost:
            copy_to(line, self.best)
            self._found_in = self.chains[0].coolings

    def step(self) -> None:
        """Let each chain move, gather the best plan, and hand it to those that have cooled."""
        in_parallel(lambda chain: chain.step(), self.chains)
        for chain in self.chains:
            self.offer(chain.best)
        for chain in self.chains:
            chain.go_on_from(self.best)
        self.steps += 1
        self.history.append(self.cost)

    def log(self, options: Options) -> None:
        """Log the last step if it found a better plan."""
        if self.history[-1] < self.history[-2]:
            done = f"a better plan in cooling {self.chains[0].coolings + 1}"
            log_step(options, "anneal", f"step {self.steps}", done, self.cost, -math.inf)


@cache
def prepare() -> None:
    """Load the compiled code, so that no clock counts that."""
    with unlogged():
        solve_lns(DispatchInstance(((Operation(0),),)), Options())


def _should_stop(search: Search, options: Options) -> bool:
    if search.cost == 0 or options.is_over():
        return True
    return options.time_limit_s is None and search.is_stale


def solve_lns(instance: DispatchInstance, options: Options, *, most_trains: int = 5) -> Outcome:
    """Anneal, with up to `most_trains` taken out at a time. It uses all of a time limit."""
    require(1 <= most_trains <= 100, f"most_trains: must be from 1 to 100, not {most_trains}")
    graph = checked_graph(instance)
    start = starting_timeline(instance, graph, options)
    if start is None:
        return Outcome(None, message="it found no plan to start from")
    search = Search(graph, start, options.seed, most_trains)
    message = ""
    try:
        while not search.steps or not _should_stop(search, options):
            search.step()
            search.log(options)
            options.progress(f"plan {search.cost:.6g}")
    except KeyboardInterrupt:
        message = INTERRUPTED
    details = {"evaluations": sum(chain.annealer.moves for chain in search.chains)}
    return Outcome(plan_of(graph, search.best), None, message, details, history=search.history)
