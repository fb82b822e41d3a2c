"""First come, first served: each train in turn gets its best path around those before it.

A train is let go only with a clear path to its end, so none can deadlock.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Ints
from railopt.models.dispatch.graph import NEVER, Graph, graph_of
from railopt.models.dispatch.instance import DispatchInstance, Operation
from railopt.models.dispatch.plan import DispatchPlan
from railopt.models.errors import Infeasible, NoPlan
from railopt.models.judge.replay import replay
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
    timeline_of,
)
from railopt.solvers.options import Options, Outcome

_MOST_TRIES, _CAUTIOUS_EVERY = 400, 4
# A train that is shut in stays longer next time: by this step, times a factor in this range.
_STAY_STEP_S, _STAY_FACTORS, _LONGEST_STAY_S = 200, (0.3, 2.5), 10**7


class Turns(NamedTuple):
    """The order in which trains get their paths, and the time before which each looks for none."""

    order: list[int]
    not_before_s: Ints


def checked_graph(instance: DispatchInstance) -> Graph:
    """Raises `Infeasible` if a train cannot keep its times even alone."""
    graph = graph_of(instance)
    for train in np.flatnonzero(graph.earliest[graph.train_starts[1:] - 1] >= NEVER).tolist():
        raise Infeasible(f"{instance.train_name(train)} has no path that keeps its latest starts")
    return graph


def entry_times_s(graph: Graph) -> Ints:
    """When each train first needs a resource."""
    needs = np.where(np.diff(graph.use_starts) > 0, graph.earliest, NEVER)
    return np.minimum.reduceat(needs, graph.train_starts[:-1])


def _as_they_come(graph: Graph) -> Turns:
    entries_s = entry_times_s(graph)
    return Turns(np.argsort(entries_s, kind="stable").tolist(), np.zeros_like(entries_s))


def _in_turn(graph: Graph, turns: Turns, stays_s: Ints, seed: int) -> Timeline | int:
    """A train that is on the line from the start stays for so long, unless it has had its turn.

    One that finds no path waits for a later turn. Returns the first that never finds one.
    """
    line, taken, labels = blank_timeline(graph), blank_intervals(graph), blank_labels(graph)
    line.holds[:] = stays_s << BITS
    waiting = list(turns.order)
    while waiting:
        for train in waiting:
            hold, line.holds[train] = line.holds[train], 0
            occupy(graph, line, taken)
            manner = Manner(1.0, (0, 0), 0, int(turns.not_before_s[train]), seed, MIDDLE // 2)
            if insert(graph, line, taken, labels, train, manner, NEVER):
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


def first_come(
    graph: Graph, options: Options, turns: Turns | None = None, most_tries: int = _MOST_TRIES
) -> Timeline | None:
    """A plan with the trains in these turns, or as they come. None if no try gives one.

    A train that is shut in moves to the front, and those that shut it in wait longer for it.
    """
    turns = turns or _as_they_come(graph)
    firsts, order = graph.train_starts[:-1], turns.order
    is_on_line = (graph.highs[firsts] == 0) & (np.diff(graph.use_starts)[firsts] > 0)
    releases = [max(graph.uses(first).values(), default=0) for first in firsts.tolist()]
    stays_s = np.where(is_on_line, graph.durations[firsts] + releases + 1, 0)
    longer_s = np.zeros_like(stays_s)
    random = np.random.default_rng(0)
    for attempt in range(most_tries):
        # Such a try takes no chances: a train stays where it is until its own turn.
        is_cautious = attempt % _CAUTIOUS_EVERY == _CAUTIOUS_EVERY - 1
        holds_s = np.where(is_on_line, NEVER, 0) if is_cautious else stays_s + longer_s
        found = _in_turn(graph, turns, holds_s, attempt)
        if isinstance(found, Timeline):
            return found
        if options.is_over():
            break
        if is_cautious:
            continue
        stay_s = int(random.uniform(*_STAY_FACTORS) * (longer_s[found] + _STAY_STEP_S))
        if is_on_line[found]:
            longer_s[found] = stay_s % _LONGEST_STAY_S
        if attempt % 2 or not is_on_line[found]:
            place = order.index(found)
            order.insert(int(random.random() ** 2 * place), order.pop(place))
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


def starting_timeline(
    instance: DispatchInstance, graph: Graph, options: Options
) -> Timeline | None:
    """The user's start if it keeps the rules, or else first come, first served."""
    start = options.start
    if (
        isinstance(start, DispatchPlan)
        and replay(instance, replace(start, objective_value=None)).ok
    ):
        order = [graph.train_starts[event.train] + event.operation for event in start.events]
        if np.isfinite((line := timeline_of(graph, order)).costs.sum()):
            return line
    return first_come(graph, options)
