"""The written dispatch MILP: each train's route and times, and who has each resource first.

A train goes by its name, and an operation by its index in that train.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from railopt.models.dispatch.graph import NEVER, Graph, graph_of, horizon_of
from railopt.models.dispatch.instance import DelayCost, DispatchInstance
from railopt.models.programmes.modelling import pyo
from railopt.models.programmes.written import (
    Rows,
    add_families,
    binaries,
    finished,
    require_size,
    variables,
)
from railopt.models.units import DAY

Key = tuple[str, int]
_ROWS_AN_OPERATION, _ROWS_A_PAIR = 10, 5


class Operations:
    """All the operations, numbered through as in the graph, with the `keys` that the model uses.

    `releases` has the seconds from one's end to another's start, if the two share a resource.
    """

    def __init__(self, instance: DispatchInstance, graph: Graph) -> None:
        self.instance, self.graph = instance, graph
        self.keys: list[Key] = [
            (instance.train_name(train), number)
            for train, operations in enumerate(instance.trains)
            for number in range(len(operations))
        ]
        self.after = [graph.after(operation) for operation in range(len(self.keys))]
        # A day is added for whatever the user's rows may ask.
        self.horizon_s = horizon_of(graph) + DAY
        users = defaultdict[int, list[tuple[int, int]]](list)
        for operation in range(len(self.keys)):
            for resource, release_s in graph.uses(operation).items():
                users[resource].append((operation, release_s))
        self.releases = defaultdict[tuple[int, int], int](int)
        for own in users.values():
            for (a, a_s), (b, b_s) in combinations(own, 2):
                if graph.trains[a] != graph.trains[b]:
                    self.releases[a, b] = max(self.releases[a, b], a_s)
                    self.releases[b, a] = max(self.releases[b, a], b_s)

    def steps(self) -> Iterator[tuple[Key, Key, tuple[str, int, int]]]:
        """Each operation with each of its successors, and the key of that step."""
        for key, after in zip(self.keys, self.after, strict=True):
            for later in after:
                yield key, self.keys[later], (*key, self.keys[later][1])

    def turns(self) -> Iterator[tuple[Key, Key, int]]:
        """Each way round that two can share a resource. A train's last operation never ends."""
        for (a, b), release_s in self.releases.items():
            if self.after[a]:
                yield self.keys[a], self.keys[b], release_s

    def costs(self) -> Iterator[tuple[tuple[str, int, int], DelayCost]]:
        """Each by its operation and its place in the objective."""
        for number, cost in enumerate(self.instance.objective):
            yield (self.instance.train_name(cost.train), cost.operation, number), cost


def dispatch_milp(instance: DispatchInstance) -> Any:
    graph = graph_of(instance)
    users = np.bincount(graph.resources)
    rows = _ROWS_AN_OPERATION * len(graph.trains) + _ROWS_A_PAIR * int(users @ (users - 1)) // 2
    require_size(rows, "take fewer trains")
    operations, model = Operations(instance, graph), pyo.ConcreteModel(name=instance.name)
    _add_variables(model, operations)
    add_families(model, operations, *FAMILIES)
    model.cost = pyo.Objective(
        expr=sum(cost.coeff * model.delay[key] for key, cost in operations.costs() if cost.coeff)
        + sum(
            cost.increment * model.late[key] for key, cost in operations.costs() if cost.increment
        ),
        doc="Each second past a threshold at its price, and each increment",
    )
    return finished(model, instance, operations)


def _add_variables(model: Any, operations: Operations) -> None:
    keys, any_time = operations.keys, (0.0, operations.horizon_s)
    ending = [key for key, after in zip(keys, operations.after, strict=True) if after]
    model.takes = binaries(keys, "1 if a train's route has this operation")
    model.goes = binaries((key for _, _, key in operations.steps()), "1 if it goes on to this one")
    model.start = variables(dict.fromkeys(keys, any_time), "In whole seconds, if it is taken")
    model.end = variables(dict.fromkeys(ending, any_time), "When the train's next one starts")
    model.first = binaries(
        ((*a, *b) for a, b, _ in operations.turns()),
        "1 if the one operation frees what they share before the other starts",
    )
    ranks = (0.0, float(len(keys)))
    model.start_rank = variables(dict.fromkeys(keys, ranks), "Orders the events of one second")
    model.end_rank = variables(dict.fromkeys(ending, ranks), "The rank of the next one's start")
    priced = [key for key, cost in operations.costs() if cost.coeff]
    model.delay = variables(dict.fromkeys(priced, any_time), "Seconds past a cost's threshold")
    model.late = binaries(
        (key for key, cost in operations.costs() if cost.increment),
        "1 if it starts at its threshold or later",
    )


def route(model: Any, operations: Operations) -> Rows:
    """A train takes its first operation. Each that it takes has one step to it, and one from it."""
    into, out_of = defaultdict[Key, list[Any]](list), defaultdict[Key, list[Any]](list)
    for before, after, step in operations.steps():
        out_of[before].append(model.goes[step])
        into[after].append(model.goes[step])
    for key in operations.keys:
        yield (*key, "in"), model.takes[key] == (sum(into[key]) if key[1] else 1)
        if out_of[key]:
            yield (*key, "out"), model.takes[key] == sum(out_of[key])


def earliest_start(model: Any, operations: Operations) -> Rows:
    """No operation starts before its earliest time, or before the train could get there alone."""
    for key, earliest_s in zip(operations.keys, operations.graph.earliest.tolist(), strict=True):
        yield key, model.start[key] >= earliest_s if earliest_s < NEVER else model.takes[key] == 0


def latest_start(model: Any, operations: Operations) -> Rows:
    """An operation that is taken starts by its latest time."""
    for key, latest_s in zip(operations.keys, operations.graph.highs.tolist(), strict=True):
        if latest_s < operations.horizon_s:
            yield key, model.start[key] <= latest_s + operations.horizon_s * (1 - model.takes[key])


def duration(model: Any, operations: Operations) -> Rows:
    """An operation lasts at least its least duration."""
    for key, least_s in zip(operations.keys, operations.graph.durations.tolist(), strict=True):
        if key in model.end:
            yield key, model.end[key] - model.start[key] >= least_s


def next_start(model: Any, operations: Operations) -> Rows:
    """An operation ends as the next one starts."""
    for before, after, key in operations.steps():
        off = operations.horizon_s * (1 - model.goes[key])
        yield (*key, "no sooner"), model.start[after] >= model.end[before] - off
        yield (*key, "no later"), model.start[after] <= model.end[before] + off


def one_goes_first(model: Any, operations: Operations) -> Rows:
    """Of two operations that are taken and share a resource, one is first."""
    for a, b in ((operations.keys[a], operations.keys[b]) for a, b in operations.releases if a < b):
        ways = [model.first[key] for key in ((*a, *b), (*b, *a)) if key in model.first]
        yield (*a, *b), sum(ways) >= model.takes[a] + model.takes[b] - 1


def resource_handover(model: Any, operations: Operations) -> Rows:
    """The second starts only after the first has ended and released the resource."""
    for a, b, release_s in operations.turns():
        off = (operations.horizon_s + release_s) * (1 - model.first[*a, *b])
        yield (*a, *b), model.start[b] >= model.end[a] + release_s - off


def event_order(model: Any, operations: Operations) -> Rows:
    """Events in one second still come one after another, so no two trains swap places."""
    most = len(operations.keys) + 1
    for before, after, key in operations.steps():
        off = most * (1 - model.goes[key])
        yield (*key, "starts"), model.start_rank[after] >= model.start_rank[before] + 1 - off
        yield (*key, "ends"), model.end_rank[before] >= model.start_rank[after] - off
    for a, b, release_s in operations.turns():
        if not release_s:
            off = most * (1 - model.first[*a, *b])
            yield (*a, *b), model.start_rank[b] >= model.end_rank[a] + 1 - off


def past_threshold(model: Any, operations: Operations) -> Rows:
    """An operation that is taken pays for each second past a threshold, and for reaching it."""
    for key, cost in operations.costs():
        start, off = model.start[key[:2]], operations.horizon_s * (1 - model.takes[key[:2]])
        if cost.coeff:
            yield (*key, "delay"), model.delay[key] >= start - cost.threshold - off
        if cost.increment:
            paid = (operations.horizon_s + 1) * model.late[key]
            yield (*key, "late"), start <= cost.threshold - 1 + paid + 2 * off


FAMILIES = (
    route,
    earliest_start,
    latest_start,
    duration,
    next_start,
    one_goes_first,
    resource_handover,
    event_order,
    past_threshold,
)
