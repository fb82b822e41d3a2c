"""The dispatch MILP for a group of trains, whose conflicts are added as they are found."""

import math
from bisect import bisect_right
from collections.abc import Hashable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import combinations, pairwise
from typing import Any

from railopt.models.dispatch.graph import NEVER, Graph
from railopt.models.programmes.sparse import SparseModel
from railopt.solvers.dispatch.routes import Routes, When
from railopt.solvers.ordering.branching import Prices, Solution, root
from railopt.solvers.ordering.choices import Choices, Precedence

# A trace of a price keeps the times that cost nothing at their earliest, and out of conflicts.
_TRACE_COST = 0.05
# With one conflict come the others of its two trains within so many seconds of it.
_NEAR_S = 600


class Milp:
    """`order` has the operations of the last solution that broke nothing, as they can happen."""

    cost_scale = 100.0

    def __init__(
        self, graph: Graph, trains: Sequence[int], most_costs: Sequence[float], horizon: float
    ) -> None:
        self.graph, self.choices, self.frontier = graph, Choices(), root({})
        self.routes = {train: Routes(graph, train, horizon) for train in trains}
        for routes, most in zip(self.routes.values(), most_costs, strict=True):
            routes.narrow(most)
        self.prices: Prices = {}
        self.order: list[int] = []
        self._uses = {at: graph.uses(at) for own in self.routes.values() for at in own.after}
        self._known: set[tuple[int, int]] = set()

    def _routes_of(self, operation: int) -> Routes:
        return self.routes[int(self.graph.trains[operation])]

    def model(self, is_traced: bool = True) -> SparseModel:
        model = SparseModel()
        for routes in self.routes.values():
            routes.write(model)
        times = [
            at
            for key, at in model.index.items()
            if isinstance(key, tuple) and key[0] in ("start", "end")
        ]
        # Each is counted back from its latest, so that the trace can only lower the bound.
        room = sum(model.upper[at] - model.lower[at] for at in times)
        for at in times if is_traced else ():
            model.costs[at] = _TRACE_COST / (1 + room)
            model.offset -= model.costs[at] * model.upper[at]
        self.choices.write(model, model.index.__getitem__, shares=False)
        return model

    def worth_keeping(self, choices: Mapping[Hashable, int]) -> Mapping[Hashable, int]:
        return {}

    @staticmethod
    def _first(a: int, b: int) -> tuple[Hashable, int]:
        return ("first", min(a, b), max(a, b)), int(a < b)

    def _release(self, a: int, b: int) -> int | None:
        """From the end of the one until the other may start. None if they share nothing."""
        own, other = self._uses[a], self._uses[b]
        return max((own[resource] for resource in own.keys() & other.keys()), default=None)

    def _add(self, one: int, other: int) -> bool:
        if (pair := (min(one, other), max(one, other))) in self._known:
            return False
        self._known.add(pair)
        for a, b in (pair, pair[::-1]):
            own, others = self._routes_of(a), self._routes_of(b)
            when = (*own.takes(a), *others.takes(b), self._first(a, b))
            if own.after[a]:
                self.choices.require(
                    Precedence(own.end_of(a), ("start", b), when), self._release(a, b) or 0
                )
                self._forbid_swaps(a, b)
            else:
                self._forbid(when)
        return True

    def _forbid(self, when: When) -> bool:
        return self.choices.require_one_of(dict.fromkeys((key, 1 - on) for key, on in when))

    def _forbid_swaps(self, a: int, b: int) -> None:
        """If `a` goes first, its train cannot then wait for the one before `b` to end."""
        own, others = self._routes_of(a), self._routes_of(b)
        for later in own.after[a]:
            for sooner in others.before[b]:
                if self._release(sooner, later) is not None:
                    goes = (*own.goes(a, later), *others.goes(sooner, b))
                    self._forbid((*goes, self._first(a, b), self._first(sooner, later)))

    def _add_near(self, one: int, other: int, near_s: float) -> None:
        earliest, users = self.graph.earliest, dict[int, list[int]]()
        for at in self._routes_of(other).after:
            for resource in self._uses[at] if abs(earliest[at] - earliest[other]) <= near_s else ():
                users.setdefault(resource, []).append(at)
        own, others = self._routes_of(one), self._routes_of(other)
        for at in own.after:
            for resource in self._uses[at] if abs(earliest[at] - earliest[one]) <= near_s else ():
                for rival in users.get(resource, ()):
                    if self._may_meet(own, at, rival) and self._may_meet(others, rival, at):
                        self._add(at, rival)

    def _may_meet(self, own: Routes, a: int, b: int) -> bool:
        ends = max((own.latest[later] for later in own.after[a]), default=math.inf)
        return ends + (self._release(a, b) or 0) >= self.graph.earliest[b]

    def add_all_conflicts(self) -> None:
        for one, other in combinations(self.routes.values(), 2):
            if one.after and other.after:
                self._add_near(one.own[0], other.own[0], math.inf)

    def mend(self, model: SparseModel, solution: Solution) -> bool:
        assert solution.values is not None
        made, trains = solution.choices, self.graph.trains
        paths = [routes.path(made) for routes in self.routes.values()]
        times = {
            at: round(solution.values[model.index["start", at]]) for path in paths for at in path
        }
        following = {a: b for path in paths for a, b in pairwise(path)}
        users: dict[int, list[int]] = {}
        for at in sorted(times, key=times.__getitem__):
            for resource in self._uses[at]:
                users.setdefault(resource, []).append(at)
        is_news = False
        waits: dict[int, dict[int, When]] = {at: {} for at in times}
        for resource, own in users.items():
            for place, a in enumerate(own):
                free = times[following[a]] + self._uses[a][resource] if a in following else NEVER
                for b in own[place + 1 : bisect_right(own, free, key=times.__getitem__)]:
                    if trains[a] == trains[b]:
                        continue
                    if (min(a, b), max(a, b)) not in self._known or is_news:
                        if self._add(a, b):
                            is_news = True
                            self._add_near(a, b, _NEAR_S)
                        continue
                    key, on = self._first(a, b)
                    first, second = (a, b) if made[key] == on else (b, a)
                    when = self._routes_of(first).goes(first, following[first])
                    waits[second][following[first]] = (
                        *when,
                        *self._routes_of(second).takes(second),
                        self._first(first, second),
                    )
        return is_news or self._mend_circles(waits, following, times)

    def _mend_circles(
        self,
        waits: dict[int, dict[int, When]],
        following: Mapping[int, int],
        times: Mapping[int, int],
    ) -> bool:
        """Trains that each wait for the next within one second pass through each other."""
        for a, b in following.items():
            waits[b][a] = self._routes_of(a).goes(a, b)
        try:
            self.order = sorted(TopologicalSorter(waits).static_order(), key=times.__getitem__)
        except CycleError as error:
            return self._forbid(
                tuple(choice for a, b in pairwise(error.args[1]) for choice in waits[b][a])
            )
        return False

    def in_pyomo(self) -> Any:
        return self.model(is_traced=False).in_pyomo("dispatch")
