"""One train's part of the dispatch MILP: its route, its times and its costs.

An operation that the train can go round has a binary. The train takes the first successor whose
binary is 1. An operation that it leaves out keeps a time, as if the train had run on to it.
"""

import math
from collections.abc import Callable, Hashable, Mapping

from railopt.models.dispatch.graph import NEVER, Graph
from railopt.models.programmes.sparse import SparseModel
from railopt.solvers.dispatch.timeline import cost_at
from railopt.solvers.ordering.choices import Choice, conditions

When = tuple[Choice, ...]


def _gates(
    order: list[int], before: Mapping[int, list[int]], length: Callable[[int, int], int]
) -> dict[int, tuple[int, int]]:
    """For each node but the first: the last one that every way to it passes, and the least length
    from there. `order` is topological."""
    gates, depths, reached = dict[int, tuple[int, int]](), {order[0]: 0}, {order[0]: 0}
    for at in order[1:]:
        gate, *others = before[at]
        for other in others:
            while gate != other:
                gate, other = (
                    (gates[gate][0], other)
                    if depths[gate] > depths[other]
                    else (gate, gates[other][0])
                )
        reached[at] = min(reached[each] + length(each, at) for each in before[at])
        gates[at], depths[at] = (gate, reached[at] - reached[gate]), depths[gate] + 1
    return gates


class Routes:
    """`latest` has the last start of each operation in any plan that is worth looking for."""

    def __init__(self, graph: Graph, train: int, horizon: float) -> None:
        self.graph, self.own = graph, graph.operations(train)
        self.durations = dict(zip(self.own, graph.durations[self.own].tolist(), strict=True))
        self.earliest = dict(zip(self.own, graph.earliest[self.own].tolist(), strict=True))
        self.latest = {at: min(float(graph.highs[at]), horizon) for at in self.own}
        self.narrow(math.inf)

    def narrow(self, most_cost: float) -> None:
        """Leave out what would cost this train more than that, even with the railway to itself."""
        graph, after = self.graph, dict[int, list[int]]()
        for at in reversed(self.own):
            for threshold, price, _ in graph.costs[slice(*graph.cost_starts[at : at + 2])].tolist():
                if price and most_cost < math.inf:
                    self.latest[at] = min(self.latest[at], threshold + most_cost // price)
            usable = [later for later in graph.after(at) if later in after]
            if at != self.own[-1]:
                leaves = max((self.latest[later] for later in usable), default=-NEVER)
                self.latest[at] = min(self.latest[at], leaves - self.durations[at])
            if self.earliest[at] <= self.latest[at]:
                after[at] = usable
        self.after: dict[int, list[int]] = {}
        self.before: dict[int, list[int]] = {self.own[0]: []}
        self.is_sure: dict[int, bool] = {}
        reach = self.own[0]
        for at in self.own:
            if at in after and at in self.before:
                self.after[at], self.is_sure[at] = after[at], reach == at
                reach = max([reach, *after[at]])
                for later in after[at]:
                    self.before.setdefault(later, []).append(at)
        # An operation with one way in, from one with one way out, is taken if and only if that is.
        self._leader: dict[int, int] = {}
        for at in self.after:
            chained = len(self.before[at]) == 1 and len(self.after[self.before[at][0]]) == 1
            self._leader[at] = self._leader[self.before[at][0]] if chained else at

    def least_cost(self) -> float:
        """What the train must cost, from the operations that it cannot go round."""
        graph, sure = self.graph, [at for at in self.after if self.is_sure[at]]
        return float(
            sum(cost_at(graph.cost_starts, graph.costs, at, self.earliest[at]) for at in sure)
        )

    def takes(self, operation: int) -> When:
        return () if self.is_sure[operation] else ((("takes", self._leader[operation]), 1),)

    def goes(self, operation: int, later: int) -> When:
        """That the one follows straight on the other."""
        sooner = (
            each for each in self.after[operation] if each < later and self._reaches(each, later)
        )
        skips = tuple((key, 0) for each in sooner for key, _ in self.takes(each))
        return tuple(dict.fromkeys((*self.takes(operation), *self.takes(later), *skips)))

    def _reaches(self, operation: int, later: int) -> bool:
        reached = {operation}
        for at in range(operation, later):
            reached.update(self.after[at] if at in reached else ())
        return later in reached

    def end_of(self, operation: int) -> tuple[str, int]:
        """The key of the time at which it ends. The last operation must not be asked for."""
        only, *others = self.after[operation]
        return ("end", operation) if others else ("start", only)

    def path(self, made: Mapping[Hashable, int]) -> list[int]:
        path = [self.own[0]]
        while after := self.after[path[-1]]:
            path.append(next(at for at in after if all(made.get(key) for key, _ in self.takes(at))))
        return path

    def write(self, model: SparseModel) -> None:
        if not self.after:
            return model.clause("has_a_route", ())
        self._define_starts(model)
        self._define_ways_on(model)
        for at in self.after:
            self._define_route(model, at)
            self._define_durations(model, at)
            self._define_costs(model, at)

    def _define_route(self, model: SparseModel, at: int) -> None:
        """An operation that is taken has one before it and one after it."""
        left_out = tuple((key, 0) for key, _ in self.takes(at))
        for others in (self.after[at], self.before[at]):
            ways = [self.takes(other) for other in others]
            if ways and all(ways) and self.takes(at) not in ways:
                model.clause(
                    "route",
                    conditions(model, dict.fromkeys((*left_out, *(way[0] for way in ways)))),
                )

    def _define_durations(self, model: SparseModel, at: int) -> None:
        start, after = model.index["start", at], self.after[at]
        if len(after) > 1:
            end = model.index["end", at]
            model.row(
                "duration",
                {start: 1.0, end: -1.0},
                -self.durations[at],
                when=conditions(model, self.takes(at)),
            )
        for later in after:
            when, following = conditions(model, self.goes(at, later)), model.index["start", later]
            if len(self.before[later]) > 1:
                model.row("duration", {start: 1.0, following: -1.0}, -self.durations[at], when=when)
            if len(after) > 1:
                model.row("ends_by_the_next_start", {following: 1.0, end: -1.0}, 0.0, when=when)
                if len(self.before[later]) > 1 or not self.is_sure[at]:
                    model.row("ends_at_the_next_start", {end: 1.0, following: -1.0}, 0.0, when=when)

    def _define_starts(self, model: SparseModel) -> None:
        """On any route, the train takes a least time from the last place that it must pass."""
        gates = _gates(list(self.after), self.before, lambda a, _: self.durations[a])
        for at, after in self.after.items():
            start = model.variable(("start", at), self.earliest[at], self.latest[at])
            if len(after) > 1:
                least = max(
                    min(map(self.earliest.__getitem__, after)),
                    self.earliest[at] + self.durations[at],
                )
                model.variable(("end", at), least, max(map(self.latest.__getitem__, after)))
            if at in gates:
                gate, least = gates[at]
                leaves = model.index["start", gate]
                if self.is_sure[gate] and ("end", gate) in model.index:
                    leaves, least = model.index["end", gate], least - self.durations[gate]
                model.row("time_from_a_gate", {leaves: 1.0, start: -1.0}, -least)
                if not self.is_sure[at]:
                    model.upper[start] = max(model.upper[start], model.upper[leaves] + least)
                    model.row(
                        "latest_start",
                        {start: 1.0},
                        self.latest[at],
                        when=conditions(model, self.takes(at)),
                    )

    def _define_ways_on(self, model: SparseModel) -> None:
        """And from an operation that it takes, a least time to the next sure one."""
        gates = _gates(list(self.after)[::-1], self.after, lambda _, b: self.durations[b])
        for at in gates:
            gate, least, when = at, 0, conditions(model, self.takes(at))
            while not self.is_sure[at] and not self.is_sure[gate]:
                gate, least = gates[gate][0], least + gates[gate][1]
            if gate != at and gate not in self.after[at]:
                model.row(
                    "time_to_a_gate",
                    {model.index["start", at]: 1.0, model.index["start", gate]: -1.0},
                    -least,
                    when=when,
                )

    def _define_costs(self, model: SparseModel, at: int) -> None:
        graph, start, when = self.graph, model.index["start", at], conditions(model, self.takes(at))
        for number in range(*graph.cost_starts[at : at + 2].tolist()):
            threshold, price, increment = graph.costs[number].tolist()
            if price:
                late = model.variable(
                    ("late", number), 0.0, max(self.latest[at] - threshold, 0.0), price
                )
                model.row("lateness", {start: 1.0, late: -1.0}, threshold, when=when)
            if increment:
                paid, is_late = (
                    model.variable(("paid", number), 0.0, 1.0, increment),
                    model.binary(("is_late", number)),
                )
                model.row("increment_paid", {paid: -1.0}, -1.0, when=((is_late, 1),))
                model.row("on_time", {start: 1.0}, threshold - 1, when=(*when, (is_late, 0)))
