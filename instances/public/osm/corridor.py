"""A way with the track for the other direction, and what the two are like along their length."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from railopt.instances.public.osm.curves import curves_along
from railopt.instances.public.osm.graph import LONGEST_EDGE_M, Graph
from railopt.instances.public.osm.places import Place
from railopt.instances.public.osm.tags import RUNNING_LINE
from railopt.instances.public.osm.ways import NoWay, quickest_way
from railopt.models.arrays import Flags, Floats
from railopt.models.railway import Curve
from railopt.models.units import KMH

USUAL_LIMIT_MS = 80 * KMH
# The track for the other direction keeps this close, even over a flyover.
_WIDTH_M = 400.0
_SAMPLE_M = 2.0
# Another running line at this distance from a track makes it a double one.
_SIDE_BY_SIDE_M = 2.5, 15.0


class Stepped(NamedTuple):
    """Each value holds from its start until the next one."""

    starts_m: Floats
    values: Floats

    def at(self, positions_m: Floats) -> Floats:
        return self.values[np.maximum(self.starts_m.searchsorted(positions_m, "right") - 1, 0)]


def _filled_in(limits: Floats, usual_ms: float | None) -> Floats:
    """Where none is tagged: the user's limit, else the lower of those on either side."""
    known = np.flatnonzero(~np.isnan(limits))
    if usual_ms or not len(known):
        return np.where(np.isnan(limits), usual_ms or USUAL_LIMIT_MS, limits)
    places = np.arange(len(limits))
    before = known[np.maximum(known.searchsorted(places, "right") - 1, 0)]
    after = known[np.minimum(known.searchsorted(places), len(known) - 1)]
    return np.minimum(limits[before], limits[after])


class Corridor:
    """`edges` run from one place to another, and `back` the other way. Positions rise along it."""

    def __init__(self, graph: Graph, places: list[Place], top_ms: float | None) -> None:
        self.graph = graph
        self.ends = places[0], places[-1]
        self.edges = quickest_way(graph, places, top_ms)
        self.nodes = [*graph.tails[self.edges].tolist(), graph.head(self.edges[-1])]
        self.points = graph.points[self.nodes]
        self.positions_m = np.append(0.0, np.cumsum(list(map(graph.length_m, self.edges))))
        self.length_m = float(self.positions_m[-1])
        self.beside = graph.near(self.points, _WIDTH_M)
        self.back = [edge ^ 1 for edge in reversed(self.edges)]
        with suppress(NoWay):
            self.back = quickest_way(graph, places[::-1], top_ms, set(self.beside))
        self.own_nodes = {*self.nodes, *graph.tails[self.back].tolist(), graph.head(self.back[-1])}

    def node_at(self, position_m: float) -> int:
        """The nearest one."""
        return int(self.nodes[np.abs(self.positions_m - position_m).argmin()])

    def point_at(self, positions_m: Floats | float) -> Floats:
        axes = [np.interp(positions_m, self.positions_m, axis) for axis in self.points.T]
        return np.stack(axes, axis=-1)

    @cached_property
    def _samples(self) -> tuple[Floats, KDTree]:
        positions_m = np.linspace(0.0, self.length_m, int(self.length_m / _SAMPLE_M) + 2)
        return positions_m, KDTree(self.point_at(positions_m))

    def locate(self, nodes: list[int]) -> tuple[Floats, Floats]:
        """The position that each node lies abreast of, and how far to the side it is."""
        positions_m, tree = self._samples
        aside_m, nearest = tree.query(self.graph.points[nodes])
        return positions_m[nearest], aside_m

    @cached_property
    def back_positions_m(self) -> Floats:
        """Of the head of each edge of `back`. They fall."""
        return np.minimum.accumulate(self.locate(list(map(self.graph.head, self.back)))[0])

    def tagged(self, field: str, is_back: bool = False) -> Stepped:
        """A field of the tags along it, as a train in that direction meets them."""
        edges = self.back[::-1] if is_back else self.edges
        starts_m = self.back_positions_m[::-1] if is_back else self.positions_m[:-1]
        values = [getattr(self.graph.tags(edge), field) for edge in edges]
        return Stepped(starts_m.round(), np.array(values, float))

    def limits(self, usual_ms: float | None, is_back: bool) -> Stepped:
        starts_m, limits = self.tagged("forward_ms", is_back)
        return Stepped(starts_m, _filled_in(limits, usual_ms))

    def signals_m(self, is_back: bool) -> Floats:
        """Of the main signals that face a train in that direction."""
        edges, heads_m = (
            (self.back, self.back_positions_m) if is_back else (self.edges, self.positions_m[1:])
        )
        return np.unique(heads_m[list(map(self.graph.ends_at_a_signal, edges))].round())

    @cached_property
    def curves(self) -> list[Curve]:
        return curves_along(self.points, self.positions_m)

    @cached_property
    def is_double(self) -> Flags:
        """For each edge: by its tags, by the way back, or by a running line that lies beside it."""
        graph, middles_m = self.graph, (self.positions_m[:-1] + self.positions_m[1:]) / 2
        own = set(self.nodes)
        others = [
            node
            for node in self.beside
            if node not in own
            and any(graph.tags(edge).use == RUNNING_LINE for edge in graph.leaving(node))
        ]
        abreast_m, aside_m = self.locate(others)
        is_next_to_it = (aside_m > _SIDE_BY_SIDE_M[0]) & (aside_m < _SIDE_BY_SIDE_M[1])
        abreast_m = np.sort(abreast_m[is_next_to_it])
        reach_m = 0.6 * LONGEST_EDGE_M
        firsts, ends = (abreast_m.searchsorted(middles_m + more) for more in (-reach_m, reach_m))
        tracks = self.tagged("tracks").values
        back = set(self.back)
        goes_another_way = np.array([edge ^ 1 not in back for edge in self.edges])
        return np.asarray(goes_another_way | (tracks > 1) | ((tracks == 0) & (ends > firsts)))
