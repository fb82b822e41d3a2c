"""All the operations of an instance in arrays, numbered through, train by train."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.dispatch.instance import DispatchInstance

NEVER = 2**41


class Graph(NamedTuple):
    """Each `*_starts` array says where the entries of each train or operation begin.

    `earliest` is for a train that is alone, and `tails` the least time on to its last operation.
    `costs` has rows of threshold, price of a second and increment.
    """

    train_starts: Ints
    trains: Ints
    durations: Ints
    lows: Ints
    highs: Ints
    earliest: Ints
    tails: Ints
    successor_starts: Ints
    successors: Ints
    use_starts: Ints
    resources: Ints
    releases: Ints
    resource_starts: Ints
    cost_starts: Ints
    costs: Floats

    def after(self, operation: int) -> list[int]:
        own: list[int] = self.successors[
            slice(*self.successor_starts[operation : operation + 2])
        ].tolist()
        return own

    def uses(self, operation: int) -> dict[int, int]:
        """The release time of each of its resources."""
        own = slice(*self.use_starts[operation : operation + 2])
        return dict(zip(self.resources[own].tolist(), self.releases[own].tolist(), strict=True))

    def operations(self, train: int) -> range:
        return range(*self.train_starts[train : train + 2].tolist())


def _starts(sizes: list[int]) -> Ints:
    return np.array(list(accumulate(sizes, initial=0)), np.int64)


def graph_of(instance: DispatchInstance) -> Graph:
    firsts = _starts([len(train) for train in instance.trains])
    operations = [each for train in instance.trains for each in train]
    trains = np.repeat(np.arange(len(instance.trains)), np.diff(firsts))
    offsets = firsts[trains].tolist()
    after = [
        sorted({at + own for own in each.successors})
        for at, each in zip(offsets, operations, strict=True)
    ]
    numbers: dict[str, int] = {}
    uses = [
        {
            numbers.setdefault(use.resource, len(numbers)): use.release_time
            for use in sorted(each.resources, key=lambda use: use.release_time)
        }
        for each in operations
    ]
    highs = [NEVER if each.start_ub is None else each.start_ub for each in operations]
    earliest, tails = [NEVER] * len(operations), [0] * len(operations)
    for at, each in enumerate(operations):
        start = max(0 if at == offsets[at] else earliest[at], each.start_lb)
        earliest[at] = start if start <= highs[at] else NEVER
        for later in after[at]:
            earliest[later] = min(earliest[later], earliest[at] + each.min_duration)
    for at in reversed(range(len(operations))):
        rests = (operations[at].min_duration + tails[later] for later in after[at])
        tails[at] = min(rests, default=0)
    priced = np.array([firsts[c.train] + c.operation for c in instance.objective], np.int64)
    costs = np.array([(c.threshold, c.coeff, c.increment) for c in instance.objective], float)
    resources = np.array([resource for own in uses for resource in own], np.int64)
    by_operation = (
        [each.min_duration for each in operations],
        [each.start_lb for each in operations],
        highs,
        earliest,
        tails,
    )
    durations, lows, latest, soonest, rests_s = (np.array(own, np.int64) for own in by_operation)
    return Graph(
        *(firsts, trains, durations, lows, latest, soonest, rests_s),
        _starts(list(map(len, after))),
        np.array([later for own in after for later in own], np.int64),
        _starts(list(map(len, uses))),
        resources,
        np.array([release for own in uses for release in own.values()], np.int64),
        _starts((np.bincount(resources, minlength=len(numbers)) + 1).tolist()),
        _starts(np.bincount(priced, minlength=len(operations)).tolist()),
        costs.reshape(-1, 3)[np.argsort(priced, kind="stable")],
    )


def horizon_of(graph: Graph) -> float:
    """A plan in which nothing could start sooner ends by then, and some best plan is such a one."""
    releases = np.zeros(len(graph.trains), np.int64)
    holders = np.repeat(np.arange(len(releases)), np.diff(graph.use_starts))
    np.maximum.at(releases, holders, graph.releases)
    return float(graph.lows.max() + graph.durations.sum() + releases.sum())
