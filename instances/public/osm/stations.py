"""The stations along a corridor, each with the tracks that lie across it."""

import math
from typing import NamedTuple

import numpy as np

from railopt.instances.public.osm.corridor import Corridor
from railopt.instances.public.osm.graph import LONGEST_EDGE_M
from railopt.instances.public.osm.places import Place, Places
from railopt.instances.public.osm.tags import RUNNING_LINE, YARD
from railopt.models.railway.network import Track
from railopt.models.units import KMH

# A station's tracks lie this near to the way, unless they have one of its stopping places.
_WIDTH_M, _WIDEST_M = 40.0, 150.0
# They run within 20° of it, and join it this near.
_PARALLEL, _JOINS_WITHIN_M = math.cos(math.radians(20)), 1500.0
_LEAST_REACH_M, _MOST_REACH_M = 50.0, 500.0
_SIDING_MS = 40 * KMH
# A corridor ends at a node, so its station's tracks are counted a little way in.
_INSIDE_M = 5.0


class Halt(NamedTuple):
    """A place on a corridor. `tracks` is empty where it has none but the running lines."""

    place: Place
    position_m: float
    tracks: list[Track]


class _Across(NamedTuple):
    """A track abreast of a place, followed both ways until it joins the corridor."""

    edge: int
    nodes: set[int]
    length_m: float
    is_own: bool
    joins: bool


def _edges_across(corridor: Corridor, position_m: float) -> list[tuple[float, int]]:
    """Each edge that lies abreast of a position, with how far to the side, the nearest first."""
    graph, point = corridor.graph, corridor.point_at(position_m)
    ahead = corridor.point_at(position_m + _INSIDE_M) - corridor.point_at(position_m - _INSIDE_M)
    ahead /= np.linalg.norm(ahead)
    found = []
    for node in graph.near(point[None], _WIDEST_M + LONGEST_EDGE_M):
        behind_m = float((point - graph.points[node]) @ ahead)
        for edge in graph.leaving(node):
            step = np.array(graph.step(edge))
            onward_m = float(step @ ahead)
            if 0 <= behind_m < onward_m and onward_m > _PARALLEL * graph.length_m(edge):
                crossing = graph.points[node] + behind_m / onward_m * step
                found.append((float(np.linalg.norm(crossing - point)), edge))
    return sorted(found)


def _followed(corridor: Corridor, edge: int) -> _Across:
    graph = corridor.graph
    is_own = {graph.head(edge), graph.head(edge ^ 1)} <= corridor.own_nodes
    nodes, length_m, joins = set(), -graph.length_m(edge), is_own
    for first in (edge, edge ^ 1):
        run_m = 0.0
        for each in graph.straight_on(first):
            run_m += graph.length_m(each)
            if not is_own and graph.head(each) in corridor.own_nodes:
                joins = True
                break
            nodes.add(graph.head(each))
            if run_m > _JOINS_WITHIN_M:
                break
        length_m += run_m
    return _Across(edge, nodes, length_m, is_own, joins)


def _tracks(corridor: Corridor, place: Place, across: list[_Across]) -> list[Track]:
    """The running lines keep the line's limit, and are as long as the longest of the others."""
    graph, others = corridor.graph, [each for each in across if not each.is_own]
    if not others:
        return []
    longest_m = max(each.length_m for each in others)
    tracks: list[Track] = []
    for number, each in enumerate(across, 1):
        tags = graph.tags(each.edge)
        speed = np.fmax(tags.forward_ms, tags.backward_ms)
        if np.isnan(speed) and tags.use != RUNNING_LINE:
            speed = _SIDING_MS
        name = graph.extract.track_names.get(graph.way(each.edge), "")
        if not name or any(track.name == name for track in tracks):
            name = f"#{number}"
        reach_m = (longest_m if each.is_own else each.length_m) / 2
        tracks.append(
            Track(
                name,
                round(float(np.clip(reach_m, _LEAST_REACH_M, _MOST_REACH_M))),
                None if each.is_own or np.isnan(speed) else float(speed),
                not (place.has_platforms and each.nodes.isdisjoint(place.nodes)),
            )
        )
    return tracks


def _halt(corridor: Corridor, place: Place, position_m: float, is_end: bool) -> Halt | None:
    """None if the place is on another line that runs alongside."""
    inside_m = float(np.clip(position_m, _INSIDE_M, corridor.length_m - _INSIDE_M))
    across = []
    for aside_m, edge in _edges_across(corridor, inside_m):
        each = _followed(corridor, edge)
        is_of_the_place = not each.nodes.isdisjoint(place.nodes)
        has_platform = is_of_the_place and place.has_platforms
        is_near = aside_m < _WIDTH_M and corridor.graph.tags(edge).use != YARD
        if each.is_own or (each.joins and is_near) or (has_platform and (each.joins or is_end)):
            across.append(each)
    if not is_end and all(each.nodes.isdisjoint(place.nodes) for each in across):
        return None
    return Halt(place, position_m, _tracks(corridor, place, across))


def halts_on(corridor: Corridor, places: Places, more: list[Place]) -> list[Halt]:
    """In their order, from one end to the other. `more` are places that the map does not name."""
    ends = zip(corridor.ends, (0.0, corridor.length_m), strict=True)
    halts = [_halt(corridor, place, position_m, is_end=True) for place, position_m in ends]
    for place in dict.fromkeys([*places.near(corridor.points, _WIDEST_M), *more]):
        abreast_m, aside_m = corridor.locate(list(place.nodes))
        position_m = float(round(abreast_m[aside_m.argmin()]))
        is_between = _MOST_REACH_M / 2 < position_m < corridor.length_m - _MOST_REACH_M / 2
        if place not in corridor.ends and is_between and aside_m.min() < _WIDEST_M:
            halts.append(_halt(corridor, place, position_m, is_end=False))
    return sorted(filter(None, halts), key=lambda halt: halt.position_m)
