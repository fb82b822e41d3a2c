"""One railway from many ways. Each adds only the track that no way before it has run over."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from railopt.instances.public.osm.corridor import USUAL_LIMIT_MS, Corridor
from railopt.instances.public.osm.links import Shares, Wishes, link_of
from railopt.instances.public.osm.places import Place, Places
from railopt.instances.public.osm.stations import halts_on
from railopt.instances.public.runs import runs_of
from railopt.models.programmes.written import numbered
from railopt.models.railway import Line, Stop
from railopt.models.railway.network import Junction, Network, Station, Track
from railopt.models.units import KM, KMH

# A way that leaves known track for less than this only takes another track of the same line.
_SHORTEST_BRANCH_M = 2500.0
# One that runs on it for less than this only crosses it.
_SHORTEST_SHARED_M = 500.0
# A way that branches off this near to a stop does so there. Stops are no nearer than the second.
_AT_A_STOP_M, _CLOSEST_STOPS_M = 1500.0, 200.0
# A station's tracks take at most this share of the way to the next stop.
_MOST_OF_A_HOP = 0.45


@dataclass(eq=False)
class _Branch:
    """A range of a corridor that is part of the railway, with its stops by their position."""

    corridor: Corridor
    stops: dict[float, str] = field(default_factory=dict)

    def position_of(self, name: str) -> float:
        return next(at_m for at_m, own in self.stops.items() if own == name)

    def between(self, first: str, last: str) -> list[str]:
        """The stops from one to the other, with both."""
        names = [self.stops[at_m] for at_m in sorted(self.stops)]
        start, end = names.index(first), names.index(last)
        return names[start : end + 1] if start <= end else names[end : start + 1][::-1]


class _Part(NamedTuple):
    """A range of a new way, and the branch that it runs on there, if any."""

    from_m: float
    to_m: float
    branch: _Branch | None


class Railway:
    """`names` has what to call a place, where that is not its own name."""

    def __init__(self, places: Places, names: Mapping[Place, str]) -> None:
        self._places = places
        self._names = names
        self._branches: list[_Branch] = []
        self._owners: dict[int, _Branch] = {}
        self._tracks: dict[str, list[Track]] = {}
        self._junctions: list[str] = []
        self._runs: dict[tuple[Place, Place], list[tuple[_Branch, str, str]]] = {}

    def name_of(self, place: Place) -> str:
        return self._names.get(place, place.name)

    def _parts(self, corridor: Corridor) -> list[_Part]:
        """Known and new track in turn, without the pieces that are too short to count."""
        owners = [self._owners.get(edge >> 1) for edge in corridor.edges]
        for is_known, least_m in ((False, _SHORTEST_BRANCH_M), (True, _SHORTEST_SHARED_M)):
            runs = list(runs_of(owners))
            for number, (first, end, _) in enumerate(runs):
                is_short = corridor.positions_m[end] - corridor.positions_m[first] < least_m
                if is_short and (owners[first] is not None) == is_known and len(runs) > 1:
                    neighbour = owners[first - 1] if number else owners[end]
                    if is_known or self._can_stand_in(corridor, neighbour, first, end):
                        owners[first:end] = [neighbour] * (end - first)
        positions_m = corridor.positions_m.round().tolist()
        return [
            _Part(positions_m[first], positions_m[end], owner)
            for first, end, owner in runs_of(owners)
        ]

    def _can_stand_in(
        self, corridor: Corridor, known: _Branch | None, first: int, end: int
    ) -> bool:
        """At a way's end, known track stands in for new track only if it has that stop."""
        ends = zip(corridor.ends, (first == 0, end == len(corridor.edges)), strict=True)
        names = [self.name_of(place) for place, is_there in ends if is_there]
        return known is not None and all(name in known.stops.values() for name in names)

    def add(self, corridor: Corridor) -> None:
        """Take in a way between two places."""
        parts, first, last = self._parts(corridor), *map(self.name_of, corridor.ends)
        joints = [first]
        for before, after in pairwise(parts):
            known = before.branch or after.branch
            assert known
            joints.append(self._stop_on(known, corridor, after.from_m))
            if before.branch and after.branch:
                self._put(after.branch, corridor, after.from_m, joints[-1])
        runs = []
        for part, (start, end) in zip(parts, pairwise([*joints, last]), strict=True):
            if start == end:
                continue
            branch = part.branch or self._new_branch(corridor, part, start, end)
            for name, at_m in ((start, part.from_m), (end, part.to_m)):
                self._put(branch, corridor, at_m, name)
            runs.append((branch, start, end))
        self._runs[corridor.ends] = runs

    def _abreast_m(self, branch: _Branch, corridor: Corridor, at_m: float) -> float:
        """A position of a corridor, as one of a branch."""
        abreast_m = branch.corridor.locate([corridor.node_at(at_m)])[0][0]
        return float(np.clip(abreast_m, min(branch.stops), max(branch.stops)).round())

    def _put(self, branch: _Branch, corridor: Corridor, at_m: float, name: str) -> None:
        """Make sure that a branch has this stop."""
        if name not in branch.stops.values():
            position_m = self._abreast_m(branch, corridor, at_m)
            inward_m = 1.0 if position_m < max(branch.stops) else -1.0
            while position_m in branch.stops:
                position_m += inward_m
            branch.stops[position_m] = name

    def _stop_on(self, branch: _Branch, corridor: Corridor, at_m: float) -> str:
        """The stop at which a way leaves or joins a branch: a new junction, if none is near."""
        position_m = self._abreast_m(branch, corridor, at_m)
        nearest_m = min(branch.stops, key=lambda own_m: abs(own_m - position_m))
        name = branch.stops[nearest_m]
        is_station = bool(self._tracks.get(name)) or name in self._junctions
        if abs(nearest_m - position_m) < (_AT_A_STOP_M if is_station else _CLOSEST_STOPS_M):
            return name
        self._junctions.append(f"junction {len(self._junctions) + 1}, near {name}")
        branch.stops[position_m] = self._junctions[-1]
        return self._junctions[-1]

    def _new_branch(self, corridor: Corridor, part: _Part, start: str, end: str) -> _Branch:
        """It goes on to where its two joints lie, which may be a little way along known track."""
        from_m, to_m = (
            self._joint_m(corridor, *each) for each in ((start, part.from_m), (end, part.to_m))
        )
        if to_m - from_m < _CLOSEST_STOPS_M:
            from_m, to_m = part.from_m, part.to_m
        branch = _Branch(corridor, {from_m: start, to_m: end})
        taken = {name for each in self._branches for name in each.stops.values()}
        for halt in halts_on(corridor, self._places, list(self._names)):
            name = self.name_of(halt.place)
            is_clear = all(abs(halt.position_m - own) >= _CLOSEST_STOPS_M for own in branch.stops)
            if from_m < halt.position_m < to_m and is_clear and name not in {*taken, start, end}:
                branch.stops[halt.position_m] = name
            if name in branch.stops.values():
                self._tracks.setdefault(name, halt.tracks)
        if len(branch.stops) == 2 and {start, end} <= taken:
            # A journey needs a stop to name, to tell this branch from the other way between them.
            branch.stops[round((from_m + to_m) / 2)] = (
                f"between {start} and {end} ({len(self._branches)})"
            )
        for edges, heads_m in (
            (corridor.edges, corridor.positions_m[1:]),
            (corridor.back, corridor.back_positions_m),
        ):
            for edge, head_m in zip(edges, heads_m.tolist(), strict=True):
                if part.from_m - 1 <= head_m <= part.to_m + 1:
                    self._owners.setdefault(edge >> 1, branch)
        self._branches.append(branch)
        return branch

    def _joint_m(self, corridor: Corridor, name: str, near_m: float) -> float:
        """The position along a corridor of a stop that it passes near this one."""
        if near_m in (0.0, round(corridor.length_m)):
            return near_m
        branch = next(each for each in self._branches if name in each.stops.values())
        node = branch.corridor.node_at(branch.position_of(name))
        return float(round(corridor.locate([node])[0][0]))

    def via(self, start: Place, end: Place) -> tuple[str, ...]:
        """The stops that pin down the way between two places, in either direction."""
        if (start, end) not in self._runs:
            return self.via(end, start)[::-1]
        names = [self.name_of(start)]
        for branch, first, last in self._runs[start, end]:
            for name in branch.between(first, last)[1:]:
                # Where a joint was moved to a station, a way can run to it and back.
                names = names[: names.index(name) + 1] if name in names else [*names, name]
        return tuple(names[1:-1]) if len(self._branches) > 1 else ()

    def built(self, wishes: Wishes) -> tuple[Line | Network, list[str]]:
        """The railway, and what had to be assumed."""
        pairs = [
            link_of(branch.corridor, stops, is_double, wishes)
            for branch in self._branches
            for stops, is_double in _sections(branch)
        ]
        links = _with_own_names([link for link, _ in pairs])
        stations = tuple(filter(None, (self._station(name, links) for name in self._tracks)))
        assumed = _assumed(Shares(*np.sum([shares for _, shares in pairs], axis=0)), wishes)
        if len(links) == 1 and not stations:
            return links[0], assumed
        junctions = tuple(Junction(name) for name in self._junctions)
        return Network(tuple(links), stations, junctions), assumed

    def _station(self, name: str, links: list[Line]) -> Station | None:
        hops_m = [
            after.position_m - before.position_m
            for link in links
            for before, after in pairwise(link.stops)
            if name in (before.name, after.name)
        ]
        most_m = int(_MOST_OF_A_HOP * min(hops_m))
        tracks = [
            replace(each, length_m=min(each.length_m, most_m))
            for each in self._tracks[name]
            if most_m
        ]
        if not any(track.platform for track in tracks):
            tracks = [replace(track, platform=True) for track in tracks]
        return Station(name, tuple(tracks)) if tracks else None


def _sections(branch: _Branch) -> Iterator[tuple[list[Stop], bool]]:
    """Its stops, cut where single track turns double. Each hop is what most of it is."""
    corridor = branch.corridor
    doubled_m = np.append(0.0, np.cumsum(corridor.is_double * np.diff(corridor.positions_m)))
    stops = [Stop(branch.stops[at_m], at_m) for at_m in sorted(branch.stops)]

    def is_double(hop: tuple[Stop, Stop]) -> bool:
        ends_m = [stop.position_m for stop in hop]
        return bool(
            np.diff(np.interp(ends_m, corridor.positions_m, doubled_m)) > np.diff(ends_m) / 2
        )

    for kind, hops in groupby(pairwise(stops), is_double):
        first, *others = hops
        yield [*first, *(end for _, end in others)], kind


def _with_own_names(links: list[Line]) -> list[Line]:
    names = numbered(link.name for link in links)
    return [replace(link, name=name) for link, name in zip(links, names, strict=True)]


def _assumed(shares: Shares, wishes: Wishes) -> list[str]:
    length_m, unlimited_m, sloping_m = shares
    if wishes.usual_ms or unlimited_m >= length_m:
        taken = f"{(wishes.usual_ms or USUAL_LIMIT_MS) / KMH:.0f} km/h"
    else:
        taken = "the lower of the limits on either side"
    limits = f"{unlimited_m / length_m:.1%} of the {length_m / KM:.1f} km has no limit on the map"
    assumed = [f"{limits}, and there {taken} holds" if unlimited_m else limits]
    if not sloping_m:
        assumed.append("the line is level")
    elif sloping_m < length_m:
        assumed.append(f"the line is level on the {1 - sloping_m / length_m:.1%} with no gradient")
    return assumed
