"""The quickest way that a train can really run between places."""

import heapq
import math
from collections.abc import Collection, Sequence

import numpy as np

from railopt.instances.public.osm.graph import Graph
from railopt.instances.public.osm.places import Place, Places
from railopt.instances.public.osm.tags import BACKWARD, RUNNING_LINE, SIDING, YARD
from railopt.models.errors import InputError
from railopt.models.units import KM, KMH

# Where no limit is tagged, the search takes this one, so that it prefers track that has one.
_UNTAGGED_MS = 40 * KMH
# The seconds on an edge count so many times over, by its use and against its preferred direction.
_WEIGHTS = {RUNNING_LINE: 1.0, SIDING: 1.2, YARD: 50.0}
_AGAINST_THE_FLOW = 10.0
_FASTEST_MS = 360 * KMH


class NoWay(InputError):
    """No track leads from one place to another. `reached` is the nearest node that one does."""

    def __init__(self, message: str, reached: int = 0) -> None:
        super().__init__(message)
        self.reached = reached


def _cost(graph: Graph, edge: int, top_ms: float) -> float:
    tags = graph.tags(edge)
    if tags.one_way == BACKWARD:
        return math.inf
    speed = _UNTAGGED_MS if math.isnan(tags.forward_ms) else tags.forward_ms
    weight = _WEIGHTS[tags.use] * (_AGAINST_THE_FLOW if tags.preferred == BACKWARD else 1.0)
    return weight * graph.length_m(edge) / min(speed, top_ms)


def quickest_way(
    graph: Graph, places: Sequence[Place], top_ms: float | None, within: Collection[int] = ()
) -> list[int]:
    """Its edges, through these places with no reversal, and if given only `within` those nodes.

    It is an A* search over edges, each with the number of the place that it is making for.
    """
    top_ms = min(top_ms or _FASTEST_MS, _FASTEST_MS)
    goals = graph.points[list(places[-1].nodes)]
    middle = goals.mean(axis=0).tolist()
    radius_m = max(math.dist(goal, middle) for goal in goals.tolist())
    before: dict[tuple[int, int], tuple[int, int] | None] = {}
    queue: list[tuple[float, float, tuple[int, int], tuple[int, int]]] = []
    nearest = -1, -math.inf, places[0].nodes[0]

    def left_m(node: int) -> float:
        return max(math.dist(graph.points[node].tolist(), middle) - radius_m, 0.0)

    def offer(edge: int, stage: int, cost: float, last: tuple[int, int]) -> None:
        head = graph.head(edge)
        cost += _cost(graph, edge, top_ms)
        if cost < math.inf and (edge, stage) not in before and (not within or head in within):
            heapq.heappush(queue, (cost + left_m(head) / top_ms, cost, (edge, stage), last))

    for node in places[0].nodes:
        for edge in graph.leaving(node):
            offer(edge, 1, 0.0, (-1, 0))
    while queue:
        _, cost, state, last = heapq.heappop(queue)
        if state in before:
            continue
        before[state] = last if last[1] else None
        edge, stage = state
        head = graph.head(edge)
        if head in places[stage].nodes:
            stage += 1
            if stage == len(places):
                return _edges_to(state, before)
        nearest = max(nearest, (stage, -left_m(head), head))
        for onward in graph.onward(edge):
            offer(onward, stage, cost, state)
    stage = max(nearest[0], 1)
    names = places[stage - 1].name, places[stage].name
    raise NoWay("no track leads from {!r} to {!r}".format(*names), nearest[2])


def _edges_to(
    state: tuple[int, int] | None, before: dict[tuple[int, int], tuple[int, int] | None]
) -> list[int]:
    edges = []
    while state:
        edges.append(state[0])
        state = before[state]
    return edges[::-1]


def where_it_ends(graph: Graph, places: Places, failure: NoWay, goal: Place) -> InputError:
    """The same failure, with how near a train can get."""
    point = graph.points[failure.reached]
    short_m = np.linalg.norm(graph.points[list(goal.nodes)] - point, axis=1).min()
    neighbour = places.nearest(point)
    near = f", near {neighbour.name!r}," if neighbour else ""
    return InputError(
        f"{failure} without reversing: it ends at {graph.in_words(point)}{near} "
        f"{short_m / KM:.1f} km from {goal.name!r}"
    )
