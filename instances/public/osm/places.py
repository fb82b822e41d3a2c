"""The named places of a map, and the one that a user's name or a feed's stop means."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial import KDTree

from railopt.instances.public.earth import in_space_m
from railopt.instances.public.osm.extract import Named
from railopt.instances.public.osm.graph import LONGEST_EDGE_M, Graph
from railopt.models.arrays import Floats
from railopt.models.errors import InputError, first_few, spelt_as, suggestion

# Nodes of one name that are further apart than this are two places.
_ONE_PLACE_M = 1500.0
# A feed's stop is the place whose nodes come this near to it.
_SAME_STATION_M = 500.0
# A station beside the tracks is on those within the first of these distances that has any.
_BESIDE_M = (40.0, 100.0, 250.0)
_MOST_CANDIDATES = 8


class Place(NamedTuple):
    """`nodes` are where trains stop. Unless it `has_platforms`, those are only the nearest ones."""

    name: str
    nodes: tuple[int, ...]
    has_platforms: bool


def _nearest_nodes(graph: Graph, point: Floats) -> tuple[int, ...]:
    """One on each track beside a point."""

    def apart_m(node: int) -> float:
        return float(np.linalg.norm(graph.points[node] - point))

    for within_m in _BESIDE_M:
        nearest = [
            node
            for node in graph.near(point[None], within_m + LONGEST_EDGE_M / 2)
            if all(apart_m(node) <= apart_m(graph.head(edge)) for edge in graph.leaving(node))
        ]
        if nearest:
            return tuple(nearest)
    return ()


def _clusters(named: Sequence[Named]) -> list[list[Named]]:
    if len(named) == 1:
        return [list(named)]
    points = in_space_m(np.array([each.degrees for each in named]))
    labels = fclusterdata(points, _ONE_PLACE_M, "distance")
    return [
        [named[at] for at in np.flatnonzero(labels == label).tolist()]
        for label in np.unique(labels)
    ]


class Places:
    """Where several have one name, each has its coordinates after it."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        by_name = defaultdict[str, list[Named]](list)
        for each in graph.extract.named:
            if not each.is_stopping_place or graph.node_of(each.node) is not None:
                by_name[each.name].append(each)
        self._namesakes = {
            name: self._places_called(name, named) for name, named in by_name.items()
        }
        self._all = {place.name: place for own in self._namesakes.values() for place in own}
        self._owners = [(place, node) for place in self._all.values() for node in place.nodes]
        self._tree = KDTree(graph.points[[node for _, node in self._owners]])

    def _places_called(self, name: str, named: Sequence[Named]) -> list[Place]:
        graph, places = self._graph, []
        for cluster in _clusters(named):
            ids = (each.node for each in cluster if each.is_stopping_place)
            stops = tuple(node for node in map(graph.node_of, ids) if node is not None)
            nodes = stops or _nearest_nodes(graph, in_space_m(np.array(cluster[0].degrees)))
            if nodes:
                places.append(Place(name, nodes, bool(stops)))
        if len(places) > 1:
            where = (graph.in_words(graph.points[place.nodes[0]]) for place in places)
            places = [place._replace(name=f"{name} ({next(where)})") for place in places]
        return places

    def called(self, name: str) -> Place:
        """Raises `InputError`, with the candidates, unless just one place has this name."""
        name = spelt_as(name.strip(), {*self._all, *self._namesakes})
        if name in self._all:
            return self._all[name]
        if namesakes := self._namesakes.get(name):
            names = first_few([repr(place.name) for place in namesakes], _MOST_CANDIDATES)
            raise InputError(f"{len(namesakes)} places are called {name!r}; choose from {names}")
        if not self._all:
            raise InputError(f"the map has no stop {name!r}, and names no station at all")
        words = name.casefold().split()[:1]
        alike = [repr(own) for own in self._all if any(word in own.casefold() for word in words)]
        hint = f"choose from {first_few(alike, _MOST_CANDIDATES)}" if alike else ""
        raise InputError(f"the map has no stop {name!r}; {hint or suggestion(name, self._all)}")

    def near(self, points: Floats, within_m: float) -> list[Place]:
        """Those with a node this near to any of the points."""
        found = {at for own in self._tree.query_ball_point(points, within_m) for at in own}
        return list(dict.fromkeys(self._owners[at][0] for at in sorted(found)))

    def nearest(self, point: Floats) -> Place | None:
        return self._owners[self._tree.query(point)[1]][0] if self._owners else None

    def at(self, name: str, degrees: Floats) -> Place | None:
        """The place of a feed's stop, or else a new one on the tracks there. None off the map."""
        if np.isnan(degrees).any():
            return None
        point = in_space_m(degrees)
        apart_m, owner = self._tree.query(point)
        if apart_m <= _SAME_STATION_M:
            return self._owners[owner][0]
        nodes = _nearest_nodes(self._graph, point)
        return Place(name, nodes, False) if nodes else None
