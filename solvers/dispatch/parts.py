"""Betters a plan by solving parts of it exactly: a few decisions are opened, and the rest kept."""

import math
from collections.abc import Callable

import numpy as np

from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.earliest import (
    AVOIDS,
    GOES_FIRST,
    RIVAL_AVOIDS,
    blank_earliest,
    settle,
)
from railopt.solvers.dispatch.path_tree import Decision, PathTree
from railopt.solvers.dispatch.probing import blank_node, find_clashes
from railopt.solvers.dispatch.timeline import BITS, NOBODY, Timeline, blank_intervals
from railopt.solvers.dispatch.tuning import TUNING

# A part is around one decision: of every train, of one of its two trains, or of both.
_KINDS = 3


def _as_planned(places: dict[int, int], one: int, rival: int) -> Decision:
    if one not in places:
        return one, rival, AVOIDS
    if rival not in places:
        return one, rival, RIVAL_AVOIDS
    first, second = sorted((one, rival), key=places.__getitem__)
    return first, second, GOES_FIRST


def decisions_of(graph: Graph, line: Timeline) -> list[Decision]:
    """Enough of a plan's routes and orders to leave no conflict. They cost no more than it does."""
    places = {at: place for place, at in enumerate(line.operations[: line.size[0]].tolist())}
    own, taken, clashes = blank_earliest(graph), blank_intervals(graph), blank_node(graph).clashes
    trains, made = np.arange(len(line.costs)), dict[Decision, None]()
    while True:
        table = np.array(list(made), np.int64).reshape(-1, 3)
        settle(graph, own, trains, table, np.empty((len(table) + 1, 3), np.int64), math.inf)
        found = clashes[: find_clashes(graph, own, trains, taken, clashes)].tolist()
        if not found:
            return list(made)
        # Only a train's first conflict is real. Settling it moves all its later ones.
        moved: set[int] = set()
        for one, rival, _ in sorted(found, key=lambda clash: clash[2]):
            pair = {int(graph.trains[at]) for at in (one, rival) if at != NOBODY}
            if moved.isdisjoint(pair):
                moved |= pair
                if (decision := _as_planned(places, one, rival)) in made:
                    ways = graph.after(decision[0])
                    made |= dict.fromkeys(_as_planned(places, at, NOBODY) for at in ways)
                made[decision] = None


class Parts:
    """Solves parts of a plan in turn. `fruitless` counts those that were tried on the last plan."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self._graph = graph
        self._random = np.random.default_rng([seed, 2])
        self._tree = PathTree(graph, range(len(graph.train_starts) - 1))
        self._sizes = [TUNING.parts.first_size] * _KINDS
        self._cost = math.inf
        self.fruitless = 0
        self._decisions: list[Decision] = []

    def _take_up(self, line: Timeline) -> None:
        graph, events = self._graph, slice(line.size[0])
        self._decisions = decisions_of(graph, line)
        self._cost = line.costs.sum()
        self.fruitless = 0
        table = np.array(self._decisions, np.int64).reshape(-1, 3)
        pairs = np.where(table[:, :2] == NOBODY, table[:, :1], table[:, :2])
        delays, times = np.zeros(len(graph.trains), np.int64), line.stamps[events] >> BITS
        on_path = line.operations[events]
        delays[on_path] = times - graph.earliest[on_path]
        # An operation that the plan avoids is as late as the last one before it on the path.
        last = np.zeros(len(delays), np.int64)
        last[on_path] = on_path
        last = np.maximum.accumulate(last)
        self._pairs = graph.trains[pairs]
        self._times = (graph.earliest + delays[last])[pairs].min(1)

    def _kept(self, kind: int) -> list[Decision]:
        if not self._decisions:
            return []
        centre = self._random.integers(len(self._decisions))
        trains = self._random.permutation(self._pairs[centre])[:kind]
        is_other = ~np.isin(self._pairs, trains).any(axis=1)
        nearest = np.lexsort((abs(self._times - self._times[centre]), is_other))
        return [self._decisions[at] for at in nearest[int(self._sizes[kind]) :]]

    def better(self, line: Timeline, is_over: Callable[[], bool]) -> list[int]:
        """Tries one part. Returns the operations of a cheaper plan in their order, or none."""
        if line.costs.sum() < self._cost:
            self._take_up(line)
        kind = int(self._random.integers(_KINDS))
        self.fruitless += 1
        self._tree.begin_at(self._kept(kind))
        self._tree.search(
            TUNING.parts.work
            * min(1 + self.fruitless / TUNING.parts.deepening, TUNING.parts.deepest),
            lambda: self._cost - 0.5,
            is_over,
        )
        size = self._sizes[kind] * (
            TUNING.parts.growth if self._tree.is_exhausted else 1 / TUNING.parts.growth
        )
        self._sizes[kind] = max(2.0, min(size, len(self._decisions)))
        return self._tree.order
