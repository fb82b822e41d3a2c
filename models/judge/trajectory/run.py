"""A train's run from one stand to the next place where it reverses or ends."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.forces import read_off
from railopt.models.judge.trajectory.survey import Block, Hop, Survey
from railopt.models.judge.trajectory.tracks import Stopover
from railopt.models.railway.line import Line
from railopt.models.railway.train import Train

# The fastest that any train is taken to go.
_TOP_SPEED = 150.0
# A train this near its stopping place in a station has left the line behind it.
_AT_REST_M = 0.5
# A start, an end and a value.
Span = tuple[float, float, float]


class Stretch(NamedTuple):
    """Part of the way on one link, where position = `origin_m` + `direction` × distance."""

    link_index: int
    origin_m: float
    direction: int
    from_m: float
    to_m: float

    def spans(self, starts_m: object, ends_m: object) -> tuple[Floats, Floats]:
        """Spans of the link as distances, cut to the stretch. Those outside it have no length."""
        ends = self.direction * (np.array([starts_m, ends_m], dtype=float) - self.origin_m)
        ends = np.clip(np.round(ends, 6) + 0.0, self.from_m, self.to_m)
        return ends.min(axis=0), ends.max(axis=0)


class Use(NamedTuple):
    """The block is held from when the head moves on from `enter_m` until it does from `clear_m`.

    `setting` says how a junction's points lie.
    """

    block: Block
    enter_m: float
    leave_m: float
    clear_m: float
    setting: frozenset[tuple[int, int]] = frozenset()


def _stepped(steps: tuple[tuple[float, float], ...], link: Line) -> list[Span]:
    ends = [*(start for start, _ in steps[1:]), link.length_m]
    return [(start, end, value) for (start, value), end in zip(steps, ends, strict=True)]


class Run:
    """`places_m` are the journey's distances to the ends of its hops."""

    def __init__(
        self,
        survey: Survey,
        train: Train,
        hops: list[Hop],
        places_m: list[float],
        stopovers: list[Stopover],
    ) -> None:
        self._stopovers = {each.at_m: each for each in stopovers if each.at_m in places_m}
        restrictions = (each.restriction(each.may_take, train.length_m) for each in stopovers)
        self._on_any_track = [each for each in restrictions if each[2] < math.inf]
        self._survey, self.train, self._hops, self._places_m = survey, train, hops, places_m
        self.from_m, self.to_m = places_m[0], places_m[-1]
        # The first reaches back under the tail, and the last on to the end of its block.
        self.stretches: list[Stretch] = []
        for before, hop, at_m in zip([None, *hops], hops, places_m, strict=False):
            if before is None or (before.link, before.to_m) != (hop.link, hop.from_m):
                self.stretches[-1:] = [last._replace(to_m=at_m) for last in self.stretches[-1:]]
                origin_m, from_m = hop.from_m - hop.direction * at_m, at_m if before else -math.inf
                self.stretches.append(Stretch(hop.link, origin_m, hop.direction, from_m, math.inf))

    def _features(self, link: Line, direction: int) -> dict[str, list[Span]]:
        train, against = self.train, "backward" if direction > 0 else "forward"
        limits = _stepped(link.speed_limits, link) + [
            (each.from_m, each.to_m, each.speed_ms)
            for each in link.restrictions
            if each.direction != against
            and each.category.casefold() in ("", train.category.casefold())
        ]
        tunnels = [
            (
                each.from_m,
                each.to_m,
                float(read_off(train.tunnel_resistance, each.cross_section_m2 or 0.0)),
            )
            for each in link.tunnels
            if train.tunnel_resistance
        ]
        return {
            "limit": limits,
            "slope": [(a, b, direction * slope) for a, b, slope in _stepped(link.gradients, link)],
            "tunnel": tunnels,
            "neutral": [(start, end, 0.0) for start, end in link.neutral_sections],
            "curve": [(curve.start_m, curve.end_m, 0.0) for curve in link.curves],
        }

    def sections(self, marks_m: Floats, limit_tail_m: float, slope_tail_m: float) -> Floats:
        """Rows of each section's start, limit, slope at its two ends, extra drag and supply."""
        found: dict[str, list[Span]] = {}
        for stretch in self.stretches:
            features = self._features(self._survey.links[stretch.link_index], stretch.direction)
            for kind, spans in features.items():
                ends = stretch.spans([span[0] for span in spans], [span[1] for span in spans])
                longer_m = limit_tail_m * (kind == "limit")
                found.setdefault(kind, []).extend(
                    (start, round(end + longer_m, 6), span[2])
                    for start, end, span in zip(*ends, spans, strict=True)
                    if start < end
                )
        found["limit"] += self._on_any_track
        edges = [at for spans in found.values() for span in spans for at in span[:2]]
        edges += [round(start + slope_tail_m, 6) for start, _, _ in found["slope"]]
        edges_m = np.unique(np.clip([*edges, *marks_m], self.from_m, self.to_m))
        rows = np.zeros((6, len(edges_m) - 1))
        rows[0], rows[1], rows[5] = (
            edges_m[:-1],
            min(self.train.max_speed_ms or _TOP_SPEED, _TOP_SPEED),
            1.0,
        )
        for kind, row in (("limit", 1), ("slope", 2), ("slope", 3), ("tunnel", 4), ("neutral", 5)):
            for start, end, value in found[kind]:
                within = rows[row, slice(*np.searchsorted(edges_m, [start, end]))]
                within[:] = np.minimum(within, value) if kind == "limit" else value
        if slope_tail_m:
            under = self._slopes_under(sorted(found["slope"]), edges_m, slope_tail_m)
            rows[2], rows[3] = under[:-1], under[1:]
        return rows

    @staticmethod
    def _slopes_under(slopes: list[Span], heads_m: Floats, length_m: float) -> Floats:
        """Each slope by the share of the train on it. The first reaches back for ever."""
        means = np.zeros(len(heads_m))
        for start, end, slope in [(-math.inf, *slopes[0][1:]), *slopes[1:]]:
            on = slice(*heads_m.searchsorted([start, end + length_m]))
            means[on] += slope * (
                np.minimum(heads_m[on], end) - np.maximum(heads_m[on] - length_m, start)
            )
        return means / length_m

    @cached_property
    def blocks(self) -> list[Use]:
        """In the order in which they are entered."""
        extents: list[tuple[Block, float, float]] = []
        for stretch in self.stretches:
            pieces = self._survey.pieces[stretch.link_index][:: stretch.direction]
            spans = stretch.spans([p.from_m for p in pieces], [p.to_m for p in pieces])
            for piece, start, end in zip(pieces, *(s.tolist() for s in spans), strict=True):
                block = piece.blocks[stretch.direction]
                if start < end:
                    # A station lies on every link that meets in it.
                    begun = extents and extents[-1][0] == block
                    extents.append((block, extents.pop()[1] if begun else start, end))
        uses = [Use(*extent, math.nan) for extent in extents] + self._junction_uses()
        uses = [
            use._replace(enter_m=max(use.enter_m, self.from_m), clear_m=clear_m)
            for use, clear_m in zip(uses, self._clearing_m(uses, extents), strict=True)
            if use.enter_m < self.to_m
            and (use.leave_m + self.train.length_m > self.from_m or use.enter_m == self.from_m)
        ]
        return sorted(map(self._on_its_track, uses), key=lambda use: use.enter_m)

    def _on_its_track(self, use: Use) -> Use:
        """A listed track is a block of its own."""
        for at_m, stopover in self._stopovers.items():
            if (
                use.block.name == f"station {stopover.station}"
                and use.enter_m <= at_m <= use.leave_m
            ):
                return use._replace(block=Block(use.block.name, (stopover.taken.name,)))
        return use

    def _junction_uses(self) -> list[Use]:
        uses, names = [], [self._hops[0].start, *(hop.end for hop in self._hops)]
        for name, at_m, before, after in zip(
            names, self._places_m, [None, *self._hops], [*self._hops, None], strict=True
        ):
            if junction := self._survey.junctions.get(name):
                sides = [(before, -1), (after, 1)]
                setting = frozenset((hop.link, way * hop.direction) for hop, way in sides if hop)
                for block in self._survey.junction_blocks(name, before, after):
                    uses.append(Use(block, at_m, at_m + junction.length_m, math.nan, setting))
        return uses

    def _clearing_m(self, uses: list[Use], extents: list[tuple[Block, float, float]]) -> Floats:
        """Where the tail is out by the overlap, or the train stands clear in a station."""
        rules, leaves = self._survey.signalling, np.array([use.leave_m for use in uses])
        outs, refuges = leaves.copy(), []
        for start, at_m, room_m in self._passing_places(extents):
            if self.train.length_m <= room_m:
                refuges.append((start, round(at_m - _AT_REST_M, 6)))
            else:
                # It overhangs the line behind until its tail is on its track.
                outs[leaves == start] = max(start, at_m - room_m)
        clears = np.round(outs + self.train.length_m + rules.overlap_m, 6)
        if rules.system == "moving-block":
            # The train reports its place only at the end of each section.
            ends = np.array([*(end for _, _, end in extents), math.inf])
            clears = ends[np.searchsorted(ends, clears - 1e-3)]
        for start, at_rest_m in refuges:
            clears = np.where(leaves <= start, np.minimum(clears, at_rest_m), clears)
        return np.minimum(clears, self.to_m)

    def _passing_places(self, extents: list[tuple[Block, float, float]]) -> Iterator[Span]:
        """For each station of several tracks: its start, its stop, and the length of the track."""
        names = [self._hops[0].start, *(hop.end for hop in self._hops)]
        for block, start, end in extents:
            for name, at_m in zip(names, self._places_m, strict=True) if block.tracks > 1 else ():
                if start <= at_m <= end and block.name == f"station {name}":
                    stopover = self._stopovers.get(at_m)
                    track = stopover.taken if stopover else self._survey.stations[name]
                    yield start, at_m, track.length_m
