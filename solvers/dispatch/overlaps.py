"""Where trains that were planned apart would be in each other's way."""

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.dispatch.graph import Graph
from railopt.solvers.dispatch.timeline import BITS, FOREVER, NOBODY, Timeline, trains_in


class SideBySide:
    """The latest plan of each train. `stamps` has `NOBODY` for an operation that is not taken."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.stamps = np.full(len(graph.trains), NOBODY)
        self._users = np.arange(len(graph.trains)).repeat(np.diff(graph.use_starts))

    def put(self, line: Timeline) -> None:
        """Let the trains of this plan run as it says."""
        events = slice(line.size[0])
        self.stamps[trains_in(self._graph, line)[self._graph.trains]] = NOBODY
        self.stamps[line.operations[events]] = line.stamps[events]

    def order(self) -> Ints:
        """All the operations that are taken, as they start."""
        events = np.flatnonzero(self.stamps != NOBODY)
        return events[np.argsort(self.stamps[events], kind="stable")]

    def _holds(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Of each use: its resource, its train, and the stamps that take and free it. In order."""
        graph, stamps = self._graph, self.stamps
        events = np.flatnonzero(stamps != NOBODY)
        leaves = np.full(len(stamps), FOREVER)
        leaves[events[:-1]] = stamps[events[1:]]
        leaves[graph.train_starts[1:] - 1] = FOREVER
        uses = np.flatnonzero(stamps[self._users] != NOBODY)
        uses = uses[np.lexsort((stamps[self._users[uses]], graph.resources[uses]))]
        users = self._users[uses]
        frees = leaves[users] + 1 + (graph.releases[uses] << BITS)
        return graph.resources[uses], graph.trains[users], stamps[users], frees

    def overlaps(self) -> tuple[Ints, Floats]:
        """Each two trains that overlap, as a row, and the longest wait that one of them needs."""
        resources, trains, takes, frees = self._holds()
        pairs, waits = [np.zeros((0, 2), np.int64)], [np.zeros(0, np.int64)]
        first = np.arange(len(takes))
        for step in range(1, len(takes)):
            first = first[first + step < len(takes)]
            is_same = resources[first] == resources[first + step]
            first = first[is_same & (takes[first + step] < frees[first])]
            if not len(first):
                break
            one = first[trains[first] != trains[first + step]]
            other = one + step
            pairs.append(np.sort(np.column_stack([trains[one], trains[other]]), axis=1))
            waits.append(np.minimum(frees[one] - takes[other], frees[other] - takes[one]))
        distinct, which = np.unique(np.vstack(pairs), axis=0, return_inverse=True)
        longest_s = np.zeros(len(distinct))
        np.maximum.at(longest_s, which.ravel(), np.concatenate(waits) / (1 << BITS))
        return distinct, longest_s
