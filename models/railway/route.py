"""The railway as one train meets it: in its own direction, measured from its first stop."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.railway.authority import Authority, authority_along, sure_decelerations
from railopt.models.railway.line import Line
from railopt.models.railway.network import Network
from railopt.models.railway.path import BlockUse, Itinerary, Stretch, paths_of
from railopt.models.railway.physics import curve_resistance, dynamics_of, varied
from railopt.models.railway.profile import Profile, profile_of
from railopt.models.railway.signalling import Signalling
from railopt.models.railway.tracks import NO_USE, Visit, uses_and_visits
from railopt.models.railway.train import Train


@dataclass(frozen=True, eq=False)
class Route:
    """The route is cut at `edges_m` into sections of one limit, one gradient and one curve.

    `passes` has a row for each passing point: its distance, and its least and greatest speed.
    `timed_m` are further places at which a rule looks at the time. Where its `visits` leave a
    choice of tracks, its limits and blocks are what holds on all of them.
    """

    train: Train
    signalling: Signalling
    stretches: tuple[Stretch, ...]
    calls_m: Floats
    edges_m: Floats
    profile: Profile
    passes: Floats
    blocks: tuple[BlockUse, ...]
    timed_m: tuple[float, ...] = ()
    visits: tuple[Visit, ...] = ()

    @property
    def length_m(self) -> float:
        return float(self.calls_m[-1])

    @property
    def limits(self) -> Floats:
        return self.profile.limits

    @property
    def reverses(self) -> bool:
        pairs = pairwise(self.stretches)
        return any(a.link_index == b.link_index and a.direction != b.direction for a, b in pairs)

    @cached_property
    def laps(self) -> list[range]:
        """Its block uses, cut wherever it comes back to a block."""
        starts, seen = [0], set[int]()
        for at, use in enumerate(self.blocks):
            if use.block in seen:
                starts, seen = [*starts, at], set()
            seen.add(use.block)
        return [range(*ends) for ends in pairwise([*starts, len(self.blocks)])]

    @cached_property
    def block_numbers(self) -> Ints:
        return np.array([use.block for use in self.blocks], np.int64)

    @cached_property
    def authority(self) -> Authority:
        train, profile = dynamics_of(self.train), self.profile
        track_n = train.weight * np.minimum(profile.first_gradients, profile.last_gradients)
        powered, neutral = (
            sure_decelerations(own, track_n, float(self.limits.max()))
            for own in (train, varied(train, 0.0, False))
        )
        return authority_along(
            self.signalling,
            self.calls_m,
            np.unique([use.enter_m for use in self.blocks]),
            self.edges_m,
            self.limits,
            np.where(profile.is_powered, powered, neutral),
        )

    @cached_property
    def fixed_marks_m(self) -> Floats:
        """Every edge, and every place at which a block is entered, cleared or learnt of."""
        block_marks = [mark for use in self.blocks for mark in (use.enter_m, use.clear_m)]
        track_marks = [mark for visit in self.visits for mark in visit.marks_m]
        marks = self.edges_m, block_marks, self.authority.marks_m, self.timed_m, track_marks
        return np.unique(np.concatenate(marks))

    def _stretch_at(self, distance_m: Floats | float) -> Ints:
        return np.searchsorted([each.to_m for each in self.stretches[:-1]], distance_m)

    def on_line(self, distance_m: Floats) -> Floats:
        """For distances along the route, the positions on the links that they lie on."""
        at = self._stretch_at(distance_m)
        origins, directions = np.array([(s.origin_m, s.direction) for s in self.stretches]).T
        return np.asarray(origins[at] + directions[at] * distance_m)

    def chainage(self, distance_m: Floats) -> Floats:
        """The same positions as the user measures them."""
        links = [(s.link.chainage_start_m, 1 - 2 * s.link.chainage_falls) for s in self.stretches]
        starts_m, signs = np.array(links, float)[self._stretch_at(distance_m)].T
        return np.asarray(starts_m + signs * self.on_line(distance_m))

    def place(self, distance_m: float) -> float:
        return float(self.chainage(np.array(distance_m)))

    def passing_speeds(self, nodes_m: Floats) -> Floats:
        """Rows of the least and the greatest speed that the timetable allows at each node."""
        speeds = np.array([np.zeros(len(nodes_m)), np.full(len(nodes_m), np.inf)])
        for at_m, least, most in self.passes:
            speeds[:, nodes_m == at_m] = [[least], [most]]
        return speeds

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
        limits = np.minimum(limits, self.passing_speeds(nodes_m)[1])
        if self.signalling.is_continuous:
            return limits
        return np.minimum(limits, self.authority.top_speeds(nodes_m))

    def track_resistance(self, nodes_m: Floats) -> Floats:
        """Mean gradient and curve resistance between nodes, as a share of weight.

        The nodes must include every edge in their range.
        """
        at, middles_m = self.sections(nodes_m), (nodes_m[:-1] + nodes_m[1:]) / 2
        first, last = self.profile.first_gradients[at], self.profile.last_gradients[at]
        resistance = (
            first + (last - first) * (middles_m - self.edges_m[at]) / np.diff(self.edges_m)[at]
        )
        for index, stretch in enumerate(self.stretches):
            for point, weight in zip(*_QUADRATURE, strict=True) if stretch.link.curves else ():
                at_m = nodes_m[:-1] + np.diff(nodes_m) * (1 + point) / 2
                bends = _curvature(stretch.link, self.on_line(at_m)) * (
                    self._stretch_at(at_m) == index
                )
                resistance = resistance + weight / 2 * curve_resistance(bends)
        return resistance

    def altitudes_m(self) -> Floats:
        """The altitude at each edge."""
        link, origin_m = self.stretches[0].link, self.stretches[0].origin_m
        starts, slopes = np.array(link.gradients, dtype=float).T
        start = link.altitude_m + np.diff(np.minimum([*starts, link.length_m], origin_m)) @ slopes
        return np.asarray(
            start + np.append(0.0, np.cumsum(self.profile.gradients * np.diff(self.edges_m)))
        )


_QUADRATURE = np.polynomial.legendre.leggauss(3)


def _curvature(line: Line, positions_m: Floats) -> Floats:
    starts, ends, first, last = np.array(
        [(c.start_m, c.end_m, c.start_curvature, c.end_curvature) for c in line.curves]
    ).T
    index = np.maximum(np.searchsorted(starts, positions_m) - 1, 0)
    share = (positions_m - starts[index]) / (ends[index] - starts[index])
    curvature = first[index] + share * (last[index] - first[index])
    return np.where((share >= 0) & (share <= 1), curvature, 0.0)


# The place of a passing point in an itinerary, and the least and the greatest speed there.
Passing = tuple[int, float, float]


@lru_cache(maxsize=2048)
def route_along(
    network: Network,
    signalling: Signalling,
    train: Train,
    stops: Itinerary,
    limit_to_tail: bool,
    slope_to_tail: bool = False,
    passing: tuple[Passing, ...] = (),
    timed_m: tuple[float, ...] = (),
) -> Route:
    """The route through these stops. A limit and a gradient count at the head, or to the tail."""
    paths, stops_m = paths_of(network, stops)
    calls_m, passes = (
        stops_m[[halts for _, halts in stops]],
        np.array(passing, float).reshape(-1, 3),
    )
    passes[:, 0] = stops_m[passes[:, 0].astype(int)]
    marks_m, tails_m = (
        np.append(calls_m, passes[:, 0]),
        train.length_m * np.array([limit_to_tail, slope_to_tail]),
    )
    blocks, visits = uses_and_visits(network, signalling, paths, calls_m, train.length_m)
    limits = [visit.sure_limit for visit in visits if visit.sure_limit.speed_ms < math.inf]
    parts = [profile_of(path, train, marks_m, tails_m[0], tails_m[1], limits) for path in paths]
    profile = Profile(*map(np.concatenate, zip(*parts, strict=True)))
    stretches = tuple(
        each._replace(
            from_m=each.from_m if path is paths[0] else max(each.from_m, path.ends_m[0]),
            to_m=each.to_m if path is paths[-1] else min(each.to_m, path.ends_m[1]),
        )
        for path in paths
        for each in path.stretches
    )
    edges_m = np.append(profile.starts_m, calls_m[-1])
    return Route(
        train, signalling, stretches, calls_m, edges_m, profile, passes, blocks, timed_m, visits
    )


@lru_cache(maxsize=2048)
def route_on(route: Route, choices: tuple[int, ...]) -> Route:
    """The route that takes this option in each of its visits, and holds that track's blocks."""
    uses, visits = list(route.blocks), []
    for visit, choice in zip(route.visits, choices, strict=True):
        option = visit.options[choice]
        visits.append(visit._replace(options=(option,)))
        if visit.use != NO_USE:
            uses[visit.use] = uses[visit.use]._replace(block=option.block)
        for use, clear_m in option.overhangs:
            uses[use] = uses[use]._replace(clear_m=max(clear_m, uses[use].clear_m))
    fixed = replace(route, blocks=tuple(uses), visits=tuple(visits))
    vars(fixed).update(authority=route.authority, fixed_marks_m=route.fixed_marks_m)
    return fixed
