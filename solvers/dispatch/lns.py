"""The `lns` method: a large neighbourhood search over the trains that hold each other up."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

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
    copy_to,
    plan_of,
    retime,
)
from railopt.solvers.options import INTERRUPTED, Options, Outcome


@dataclass(frozen=True)
class LnsTuning:
    """How the search cools.

    Args:
        events_a_step: A step's moves times the plan's events. About a tenth of a second.
        moves_a_train: The length of the first cooling, for each train.
        growth: Each cooling is this many times as long as the last.
        heats: The first temperatures of the coolings in turn, as shares of a late train's cost.
        cooled: The last temperature, as a share of the first.
        fruitful: A cooling that gains less than this share has found nothing much.
        favoured: After one, the second chain begins its next with the costs of so many late
            trains multiplied by `favour`.
            That lets a fleet past a train that holds up all of it.
        favouring_moves: The length of such a cooling, for each train.
        patience: Without a time limit, so many coolings that find nothing end the search.
        most_steps: Without a time limit, so do this many steps.
    """

    events_a_step: int = 1_000_000
    moves_a_train: int = 60
    growth: float = 1.6
    heats: tuple[float, ...] = (0.3, 1.0, 0.08)
    cooled: float = 0.03
    fruitful: float = 0.02
    favoured: int = 2
    favour: float = 4.5
    favouring_moves: int = 200
    patience: int = 4
    most_steps: int = 600


TUNING = LnsTuning()


class Chain:
    """One annealing search, which cools again and again from the best plan that it is given."""

    def __init__(
        self, graph: Graph, start: Timeline, seed: int, number: int, most_trains: int
    ) -> None:
        self.graph, self._most_trains, self._number = graph, most_trains, number
        self.current, self.best, self._spare = (blank_timeline(graph) for _ in range(3))
        copy_to(start, self.current)
        copy_to(start, self.best)
        self._scratch = blank_intervals(graph), blank_labels(graph)
        self._state = np.random.default_rng([seed, number]).integers(2**62, size=1)
        self._length, self._done = TUNING.moves_a_train * len(start.costs), 0
        self.moves = self.coolings = 0
        self._began_at = math.inf

    def step(self) -> None:
        self._anneal(self.graph, self.best, self._length)

    def _anneal(self, graph: Graph, best: Timeline, until: int) -> None:
        costs = self.best.costs
        heat = TUNING.heats[(self.coolings + self._number) % len(TUNING.heats)]
        typical = float(np.median(costs[costs > 0])) if costs.any() else 0.0
        count = min(1 + TUNING.events_a_step // (100 + int(self.best.size[0])), until - self._done)
        shares = (self._done + np.arange(count)) / self._length
        lines, temperatures = (
            (self.current, best, self._spare),
            heat * typical * TUNING.cooled**shares,
        )
        anneal(graph, lines, *self._scratch, self._state, temperatures, self._most_trains)
        self.moves, self._done = self.moves + count, self._done + count

    def go_on_from(self, best: Timeline) -> None:
        """If its cooling has ended."""
        if self._done == self._length:
            self.coolings, self._done = self.coolings + 1, 0
            self._length = int(TUNING.growth * self._length)
            self._began_at = float(best.costs.sum())
            copy_to(best, self.current)
            copy_to(best, self.best)


class FavouringChain(Chain):
    """It leaves a plan that no few moves improve, by caring more for some trains for a while."""

    def __init__(
        self, graph: Graph, start: Timeline, seed: int, number: int, most_trains: int
    ) -> None:
        super().__init__(graph, start, seed, number, most_trains)
        self._random = np.random.default_rng([seed, number, 1])
        self._owners = graph.trains.repeat(np.diff(graph.cost_starts))
        self._aside = blank_timeline(graph)
        self._favouring: Graph | None = None

    def _favour_late_trains(self) -> None:
        costs, weights = self.best.costs, np.ones(len(self.best.costs))
        late = self._random.choice(len(costs), TUNING.favoured, p=costs / costs.sum())
        weights[late] = TUNING.favour
        prices = self.graph.costs.copy()
        prices[:, 1:] *= weights[self._owners, None]
        self._favouring = self.graph._replace(costs=prices)
        retime(self._favouring, self.current)

    def step(self) -> None:
        if self._favouring is None:
            return self._anneal(self.graph, self.best, self._length)
        copy_to(self.current, self._aside)
        self._anneal(self._favouring, self._aside, self._length // 2)
        if self._done == self._length // 2:
            self._favouring = None
            retime(self.graph, self.current)

    def go_on_from(self, best: Timeline) -> None:
        is_fruitless = best.costs.sum() >= self._began_at * (1 - TUNING.fruitful)
        has_ended = self._done == self._length
        super().go_on_from(best)
        if has_ended and is_fruitless and best.costs.any():
            self._length = TUNING.favouring_moves * len(best.costs)
            self._favour_late_trains()


class Search:
    """`best` is the best plan of all the chains."""

    def __init__(self, graph: Graph, start: Timeline, seed: int, most_trains: int = 5) -> None:
        self.best, self.steps, self._found_in = start, 0, 0
        # Always two, so that the number of cores changes nothing.
        kinds = enumerate((Chain, FavouringChain))
        self.chains = [kind(graph, start, seed, at, most_trains) for at, kind in kinds]
        self.history = [self.cost]

    @property
    def cost(self) -> float:
        return float(self.best.costs.sum())

    @property
    def is_stale(self) -> bool:
        fruitless = self.chains[0].coolings - self._found_in
        return fruitless >= TUNING.patience or self.steps >= TUNING.most_steps

    def offer(self, line: Timeline) -> None:
        if line.costs.sum() < self.cost:
            copy_to(line, self.best)
            self._found_in = self.chains[0].coolings

    def gather(self) -> None:
        for chain in self.chains:
            self.offer(chain.best)
        for chain in self.chains:
            chain.go_on_from(self.best)
        self.steps += 1
        self.history.append(self.cost)

    def step(self) -> None:
        in_parallel(lambda chain: chain.step(), self.chains)
        self.gather()


@cache
def prepare() -> None:
    solve_lns(DispatchInstance(((Operation(0),),)), Options())


def solve_lns(instance: DispatchInstance, options: Options, *, most_trains: int = 5) -> Outcome:
    """`most_trains` are taken out at a time. With a time limit, the search uses all of it."""
    require(1 <= most_trains <= 100, f"most_trains: must be from 1 to 100, not {most_trains}")
    graph = checked_graph(instance)
    if (start := starting_timeline(instance, graph, options)) is None:
        return Outcome(None, message="it found no plan to start from")
    search, message = Search(graph, start, options.seed, most_trains), INTERRUPTED
    with suppress(KeyboardInterrupt):
        search.step()
        while (
            search.cost and not options.is_over() and (options.time_limit_s or not search.is_stale)
        ):
            search.step()
            options.progress(f"plan {search.cost:.6g}")
        message = ""
    details = {"evaluations": sum(chain.moves for chain in search.chains)}
    return Outcome(plan_of(graph, search.best), None, message, details, history=search.history)
