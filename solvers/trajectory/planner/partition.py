"""Which trains are searched together. Bounds of groups add up, whatever the groups are."""

from collections.abc import Iterable, Mapping

from scipy.cluster.hierarchy import DisjointSet

from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import keeps_ahead

Trains = tuple[int, ...]
Pair = tuple[int, int]


class Partition:
    """A group's *weight* is how many pairs in it have clashed and can go in either order."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._is_open: dict[Pair, bool] = {}

    def _note(self, pairs: Iterable[Pair]) -> None:
        layout = self._layout
        for a, b in pairs:
            if (a, b) not in self._is_open:
                is_given = keeps_ahead(layout, a, b) or keeps_ahead(layout, b, a)
                self._is_open[a, b] = (
                    bool(layout.instance.free_order and layout.is_shared.any()) and not is_given
                )

    def merged(
        self, groups: Iterable[Trains], lacks_s: Mapping[Pair, float], room: int
    ) -> list[Trains]:
        """Join groups across their worst clashes first, as far as their weight fits the room."""
        self._note(lacks_s)
        sets = DisjointSet(range(len(self._layout.routes)))
        for trains in groups:
            for train in trains[1:]:
                sets.merge(trains[0], train)
        rivals: dict[int, list[int]] = {}
        for (a, b), is_open in self._is_open.items():
            rivals.setdefault(a, []).extend([b] * is_open)
        refused = set[Pair]()
        for a, b in sorted(lacks_s, key=lambda pair: -lacks_s[pair]):
            if not sets.connected(a, b) and (sets[a], sets[b]) not in refused:
                both = sets.subset(a) | sets.subset(b)
                if sum(other in both for train in both for other in rivals.get(train, ())) <= room:
                    sets.merge(a, b)
                else:
                    refused.add((sets[a], sets[b]))
        return sorted(tuple(sorted(trains)) for trains in sets.subsets())
