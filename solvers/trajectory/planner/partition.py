"""Which trains are searched together. Bounds of groups add up, whatever the groups are."""

from collections.abc import Iterable, Mapping

from scipy.cluster.hierarchy import DisjointSet

from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import keeps_ahead
from railopt.solvers.trajectory.planner.tuning import TUNING

Trains = tuple[int, ...]
Pair = tuple[int, int]


class Partition:
    """Merges groups as far as there is `room`.

    A group's *weight* is how many pairs in it have clashed and can go in either order.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._seen: set[Pair] = set()
        self._rivals: dict[int, list[int]] = {}
        self.room = TUNING.groups.first_room

    def is_open(self, one: int, other: int) -> bool:
        """Whether two trains can go in either order."""
        layout = self._layout
        is_free = layout.instance.free_order and layout.is_shared.any()
        return bool(is_free) and not (
            keeps_ahead(layout, one, other) or keeps_ahead(layout, other, one)
        )

    def _note(self, pairs: Iterable[Pair]) -> None:
        for one, other in set(pairs) - self._seen:
            self._seen.add((one, other))
            if self.is_open(one, other):
                self._rivals.setdefault(one, []).append(other)

    def _weight(self, trains: set[int]) -> int:
        return sum(rival in trains for train in trains for rival in self._rivals.get(train, ()))

    def _joined(self, ties: Iterable[Iterable[int]]) -> DisjointSet:
        """All the trains, in the sets that these ties make."""
        sets = DisjointSet(range(len(self._layout.routes)))
        for first, *others in ties:
            for other in others:
                sets.merge(first, other)
        return sets

    def merged(self, groups: Iterable[Trains], lacks_s: Mapping[Pair, float]) -> list[Trains]:
        """The groups, joined across their worst clashes first. A small knot of them stays whole."""
        self._note(lacks_s)
        groups = list(groups)
        knots = self._joined([*groups, *lacks_s]).subsets()
        whole_room = TUNING.groups.whole_knot * self.room
        sets = self._joined([*groups, *(k for k in knots if self._weight(k) <= whole_room)])
        refused = set[Pair]()
        for one, other in sorted(lacks_s, key=lambda pair: -lacks_s[pair]):
            if sets.connected(one, other) or (sets[one], sets[other]) in refused:
                continue
            if self._weight(sets.subset(one) | sets.subset(other)) <= self.room:
                sets.merge(one, other)
            else:
                refused.add((sets[one], sets[other]))
        return sorted(tuple(sorted(trains)) for trains in sets.subsets())
