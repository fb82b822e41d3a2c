"""The tracks of a map as a graph.

An *edge* runs from one node to the next. Each has a twin in the other direction: 2n runs as its way
is drawn, and 2n + 1 against it.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from railopt.instances.public.earth import degrees_at, in_space_m
from railopt.instances.public.osm.extract import Extract
from railopt.instances.public.osm.tags import BOTH, WayTags
from railopt.models.arrays import Floats, Ints

# Longer edges are cut, so that any place on a track has a node close by.
LONGEST_EDGE_M = 100.0
# A train turns by less than this from one edge to the next. More would be a reversal.
_SHARPEST_TURN = math.cos(math.radians(60))


def _cut_short(points: Floats, ends: Ints) -> tuple[Floats, Ints, Ints]:
    """The points with more between them, the edges' new ends, and the old edge of each."""
    lengths_m = np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)
    counts = np.maximum(np.ceil(lengths_m / LONGEST_EDGE_M), 1).astype(np.int64)
    olds = np.repeat(np.arange(len(ends)), counts)
    parts = np.arange(len(olds)) - np.repeat(np.cumsum(counts) - counts, counts)
    is_added = parts > 0
    shares = (parts / counts[olds])[is_added, None]
    before, after = (points[ends[olds[is_added], side]] for side in (0, 1))
    tails = np.where(is_added, len(points) + np.cumsum(is_added) - 1, ends[olds, 0])
    heads = np.where(parts == counts[olds] - 1, ends[olds, 1], np.roll(tails, -1))
    added = before + shares * (after - before)
    return np.vstack([points, added]), np.column_stack([tails, heads]), olds


class Graph:
    """`points` are in space, in metres. `tails` has the node that each edge starts from."""

    def __init__(self, extract: Extract) -> None:
        self.extract = extract
        refs, is_known = extract.refs, ~np.isnan(extract.degrees[:, 0])
        ways = np.repeat(np.arange(len(extract.ways)), np.diff(extract.starts))
        ends = np.column_stack([refs[:-1], refs[1:]])
        is_edge = (ways[:-1] == ways[1:]) & is_known[ends].all(axis=1) & (refs[:-1] != refs[1:])
        points = in_space_m(np.nan_to_num(extract.degrees))
        self.points, ends, olds = _cut_short(points, ends[is_edge])
        self.tails: Ints = ends.ravel()
        self._ways: Ints = ways[:-1][is_edge][olds]
        self._by_tail = np.argsort(self.tails, kind="stable")
        self._firsts = self.tails[self._by_tail].searchsorted(np.arange(len(self.points) + 1))
        self._crossings = {self.node_of(each) for each in extract.crossings}

    def node_of(self, node_id: int) -> int | None:
        """The node with this id, if it is on a track."""
        ids = self.extract.ids
        node = int(ids.searchsorted(node_id))
        return node if node < len(ids) and ids[node] == node_id and self.leaving(node) else None

    def head(self, edge: int) -> int:
        return int(self.tails[edge ^ 1])

    def way(self, edge: int) -> int:
        return int(self._ways[edge >> 1])

    def leaving(self, node: int) -> list[int]:
        return list(self._by_tail[self._firsts[node] : self._firsts[node + 1]].tolist())

    def step(self, edge: int) -> tuple[float, float, float]:
        """From its tail to its head."""
        x, y, z = (self.points[self.tails[edge ^ 1]] - self.points[self.tails[edge]]).tolist()
        return x, y, z

    def length_m(self, edge: int) -> float:
        return math.hypot(*self.step(edge))

    def tags(self, edge: int) -> WayTags:
        """Those of its way, turned to its own direction."""
        own = self.extract.ways[self.way(edge)]
        if edge % 2 == 0:
            return own
        return own._replace(
            forward_ms=own.backward_ms,
            backward_ms=own.forward_ms,
            preferred=-own.preferred,
            one_way=-own.one_way,
            rise=-own.rise,
        )

    def ends_at_a_signal(self, edge: int) -> bool:
        """Whether a main signal at its head faces a train on it."""
        head, ids = self.head(edge), self.extract.ids
        direction = self.extract.signals.get(int(ids[head])) if head < len(ids) else None
        return direction in (BOTH, 1 - 2 * (edge % 2))

    def onward(self, edge: int) -> list[int]:
        """The edges that a train can run on to, the straightest first."""
        head = self.head(edge)
        turns = sorted((-self._cosine(edge, other), other) for other in self.leaving(head))
        edges = [other for turn, other in turns if -turn > _SHARPEST_TURN and other != edge ^ 1]
        return edges[:1] if head in self._crossings else edges

    def _cosine(self, edge: int, other: int) -> float:
        """Of the turn between them. An edge between two nodes in one place makes none."""
        one, two = self.step(edge), self.step(other)
        lengths = math.hypot(*one) * math.hypot(*two)
        return sum(a * b for a, b in zip(one, two, strict=True)) / lengths if lengths else 1.0

    def straight_on(self, edge: int) -> Iterator[int]:
        """This edge, and those that a train runs on to if it takes no turnout."""
        seen = set()
        while edge not in seen:
            yield edge
            seen.add(edge)
            edge = next(iter(self.onward(edge)), edge)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False, compact_nodes=False)

    def near(self, points: Floats, within_m: float) -> list[int]:
        """The nodes on tracks that are this near to any of the points."""
        found = {node for own in self._tree.query_ball_point(points, within_m) for node in own}
        return sorted(node for node in found if self._firsts[node] < self._firsts[node + 1])

    def in_words(self, point: Floats) -> str:
        """Its latitude and longitude."""
        north, east = degrees_at(point)
        return f"{north:.4f}, {east:.4f}"
