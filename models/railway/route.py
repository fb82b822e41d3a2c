"""The railway as one train meets it: in its own direction, measured from its first stop."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.railway.authority import Authority, authority_along, sure_decelerations
from railopt.models.railway.line import Line
from railopt.models.railway.network import Network
from railopt.models.railway.path import DECIMALS, BlockUse, Itinerary, Stretch, block_uses, path_of
from railopt.models.railway.physics import TOP_SPEED, curve_resistance, dynamics_of
from railopt.models.railway.signalling import Signalling
from railopt.models.railway.train import Train


@dataclass(frozen=True, eq=False)
class Route:
    """The route is cut at `edges_m` into sections of one limit, one gradient and one curve."""

    train: Train
    signalling: Signalling
    stretches: tuple[Stretch, ...]
    calls_m: Floats
    edges_m: Floats
    limits: Floats
    gradients: Floats
    blocks: tuple[BlockUse, ...]

    @property
    def length_m(self) -> float:
        return float(self.calls_m[-1])

    @cached_property
    def block_numbers(self) -> Ints:
        return np.array([use.block for use in self.blocks], np.int64)

    @cached_property
    def authority(self) -> Authority:
        train = dynamics_of(self.train)
        track_n = train.weight * self.gradients
        return authority_along(
            self.signalling,
            self.calls_m,
            np.unique([use.enter_m for use in self.blocks]),
            self.edges_m,
            self.limits,
            sure_decelerations(train, track_n, float(self.limits.max())),
        )

    @cached_property
    def fixed_marks_m(self) -> Floats:
        """Every edge, and every place at which a block is entered, cleared or learnt of."""
        block_marks = [mark for use in self.blocks for mark in (use.enter_m, use.clear_m)]
        return np.unique(np.concatenate([self.edges_m, block_marks, self.authority.marks_m]))

    def _stretch_at(self, distance_m: Floats | float) -> Ints:
        return np.searchsorted([each.to_m for each in self.stretches[:-1]], distance_m)

    def on_line(self, distance_m: Floats) -> Floats:
        """For distances along the route, the positions on the links that they lie on."""
        at = self._stretch_at(distance_m)
        origins, directions = np.array([(s.origin_m, s.direction) for s in self.stretches]).T
        return np.asarray(origins[at] + directions[at] * distance_m)

    def place(self, distance_m: float) -> float:
        return float(self.on_line(np.array(distance_m)))

    def link_at(self, distance_m: float) -> Line:
        return self.stretches[int(self._stretch_at(distance_m))].link

    def sections(self, nodes_m: Floats) -> Ints:
        """The section that each stretch between two nodes lies in."""
        middles = (nodes_m[:-1] + nodes_m[1:]) / 2
        found = np.searchsorted(self.edges_m, middles) - 1
        return np.clip(found, 0, len(self.limits) - 1)

    def node_limits(self, nodes_m: Floats) -> Floats:
        """The lower of the two limits at each node, or what the signals' spacing allows."""
        limits = self.limits[self.sections(nodes_m)]
        limits = np.minimum(np.append(limits, limits[-1]), np.append(limits[0], limits))
        if self.signalling.is_continuous:
            return limits
        return np.minimum(limits, self.authority.top_speeds(nodes_m))

    def track_resistance(self, nodes_m: Floats) -> Floats:
        """Mean gradient and curve resistance between nodes, as a share of weight.

        The nodes must include every edge in their range.
        """
        resistance = self.gradients[self.sections(nodes_m)]
        for index, stretch in enumerate(self.stretches):
            for point, weight in zip(*_QUADRATURE, strict=True) if stretch.link.curves else ():
                at = nodes_m[:-1] + np.diff(nodes_m) * (1 + point) / 2
                bends = _curvature(stretch.link, self.on_line(at)) * (self._stretch_at(at) == index)
                resistance = resistance + weight / 2 * curve_resistance(bends)
        return resistance

    def altitudes_m(self) -> Floats:
        """The altitude at each edge."""
        link, origin_m = self.stretches[0].link, self.stretches[0].origin_m
        starts, slopes = np.array(link.gradients, dtype=float).T
        start = link.altitude_m + np.diff(np.minimum([*starts, link.length_m], origin_m)) @ slopes
        return np.asarray(start + np.append(0.0, np.cumsum(self.gradients * np.diff(self.edges_m))))


_QUADRATURE = np.polynomial.legendre.leggauss(3)


def _curvature(line: Line, positions_m: Floats) -> Floats:
    starts, ends, first, last = np.array(
        [(c.start_m, c.end_m, c.start_curvature, c.end_curvature) for c in line.curves]
    ).T
    index = np.maximum(np.searchsorted(starts, positions_m) - 1, 0)
    share = (positions_m - starts[index]) / (ends[index] - starts[index])
    curvature = first[index] + share * (last[index] - first[index])
    return np.where((share >= 0) & (share <= 1), curvature, 0.0)


class _Steps(NamedTuple):
    """Values that each hold over part of the route."""

    starts_m: Floats
    ends_m: Floats
    values: Floats


def _steps(stretches: tuple[Stretch, ...], field: str) -> _Steps:
    parts = []
    for stretch in stretches:
        starts, values = np.array(getattr(stretch.link, field), dtype=float).T
        edges = stretch.along(np.append(starts, stretch.link.length_m))
        values = values * (stretch.direction if field == "gradients" else 1)
        rows = np.array([*np.sort([edges[:-1], edges[1:]], axis=0), values])
        parts.append(rows[:, rows[0] < rows[1]][:, :: stretch.direction])
    return _Steps(*np.concatenate(parts, axis=1))


@lru_cache(maxsize=256)
def route_along(
    network: Network, signalling: Signalling, train: Train, stops: Itinerary, whole_train: bool
) -> Route:
    """The route through these stops. With `whole_train`, a limit holds until the tail is out."""
    path = path_of(network, stops)
    posted, slopes = _steps(path.stretches, "speed_limits"), _steps(path.stretches, "gradients")
    limit_ends = np.round(posted.ends_m + (train.length_m if whole_train else 0.0), DECIMALS)
    curve_ends = [
        stretch.along(np.array([(c.start_m, c.end_m) for c in stretch.link.curves]).ravel())
        for stretch in path.stretches
    ]
    edges = np.concatenate(
        [path.calls_m, posted.starts_m, limit_ends, slopes.starts_m, *curve_ends]
    )
    edges = np.unique(np.clip(edges, 0.0, path.calls_m[-1]))

    limits = np.full(len(edges) - 1, min(train.max_speed_ms or TOP_SPEED, TOP_SPEED / 2), float)
    firsts, lasts = np.searchsorted(edges, posted.starts_m), np.searchsorted(edges, limit_ends)
    for first, last, limit in zip(firsts, lasts, posted.values, strict=True):
        limits[first:last] = np.minimum(limits[first:last], limit)
    gradients = slopes.values[np.searchsorted(slopes.starts_m, (edges[:-1] + edges[1:]) / 2) - 1]
    blocks = block_uses(network, signalling, path, train.length_m)
    return Route(train, signalling, path.stretches, path.calls_m, edges, limits, gradients, blocks)
