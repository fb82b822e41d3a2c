"""First come, first served: each train in turn gets its best path around those before it.

A train is let go only with a clear path to its end, so none can deadlock.
"""

from functools import cache

import numpy as np

from railopt.models.arrays import Ints
from railopt.models.dispatch.graph import NEVER, Graph, graph_of
from railopt.models.dispatch.instance import DispatchInstance, Operation
from railopt.models.dispatch.plan import DispatchPlan
from railopt.models.errors import Infeasible, NoPlan
from railopt.solvers.dispatch.insertion import Manner, blank_labels, insert
from railopt.solvers.dispatch.timeline import (
    BITS,
    MIDDLE,
    Timeline,
    blank_intervals,
    blank_timeline,
    occupy,
    plan_of,
    retime,
)
from railopt.solvers.options import Options, Outcome

_MOST_TRIES = 400


def checked_graph(instance: DispatchInstance) -> Graph:
    """Raises `Infeasible` if a train cannot keep its times even alone."""
    graph = graph_of(instance)
    for train in np.flatnonzero(graph.earliest[graph.train_starts[1:] - 1] >= NEVER).tolist():
        raise Infeasible(f"{instance.train_name(train)} has no path that keeps its latest starts")
    return graph


def _arrival_order(graph: Graph) -> list[int]:
    """By when each train first needs a resource."""
    needs = np.where(np.diff(graph.use_starts) > 0, graph.earliest, NEVER)
    order: list[int] = np.argsort(
        np.minimum.reduceat(needs, graph.train_starts[:-1]), kind="stable"
    ).tolist()
    return order


def _in_turn(graph: Graph, order: list[int], stays_s: Ints, seed: int) -> Timeline | int:
    """A train that is on the line from the start stays for so long, unless it has had its turn.

    One that finds no path waits for a later turn. Returns the first that never finds one.
    """
    line, taken, labels = blank_timeline(graph), blank_intervals(graph), blank_labels(graph)
    line.holds[:] = stays_s << BITS
    waiting = list(order)
    while waiting:
        for train in waiting:
            hold, line.holds[train] = line.holds[train], 0
            occupy(graph, line, taken)
            if insert(
                graph,
                line,
                taken,
                labels,
                train,
                Manner(1.0, (0, 0), 0, 0, seed, MIDDLE // 2),
                NEVER,
            ):
                break
            line.holds[train] = hold
            if hold < NEVER << BITS and (line.holds < NEVER << BITS).all():
                return train
        else:
            return waiting[0]
        waiting.remove(train)
        if retime(graph, line) == np.inf:
            return train
    return line


def first_come(graph: Graph, options: Options) -> Timeline | None:
    """A train that is shut in moves to the front, and those that shut it in wait longer for it."""
    firsts, order = graph.train_starts[:-1], _arrival_order(graph)
    is_on_line = (graph.highs[firsts] == 0) & (np.diff(graph.use_starts)[firsts] > 0)
    releases = [max(graph.uses(first).values(), default=0) for first in firsts.tolist()]
    stays_s = is_on_line * (graph.durations[firsts] + releases + 1)
    random, longer_s = np.random.default_rng(0), 0 * stays_s
    for attempt in range(_MOST_TRIES):
        # Every fourth try takes no chances: a train stays where it is until its own turn.
        own_s = is_on_line * NEVER if attempt % 4 == 3 else stays_s + longer_s
        if isinstance(found := _in_turn(graph, order, own_s, attempt), Timeline):
            return found
        if options.is_over():
            break
        if attempt % 4 < 3:
            longer_s[found] = is_on_line[found] * int(
                random.uniform(0.3, 2.5) * (longer_s[found] + 200)
            )
            longer_s[found] %= 10**7
            if attempt % 2 or not is_on_line[found]:
                order.insert(
                    int(random.random() ** 2 * order.index(found)), order.pop(order.index(found))
                )
    return None


def first_come_plan(instance: DispatchInstance, options: Options | None = None, /) -> DispatchPlan:
    graph = checked_graph(instance)
    if (line := first_come(graph, options or Options())) is None:
        raise NoPlan("in no order that was tried does each train get a clear path")
    return plan_of(graph, line)


@cache
def prepare() -> None:
    first_come_plan(DispatchInstance(((Operation(0),),)))


def solve_fcfs(instance: DispatchInstance, options: Options) -> Outcome:
    return Outcome(first_come_plan(instance, options))
