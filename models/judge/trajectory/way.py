"""One journey's way over the railway: its calls, limits, slopes and blocks, by distance run."""

import math
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.judge.trajectory.forces import stock_of, weakest_braking_n
from railopt.models.judge.trajectory.signals import Signals
from railopt.models.judge.trajectory.survey import Block, Hop, Survey
from railopt.models.railway.line import Line
from railopt.models.railway.timetable import Journey

# The fastest that any train is taken to go.
_TOP_SPEED = 150.0
# A train this near its stopping place in a station has left the line behind it.
_AT_REST_M = 0.5
_GAUSS = np.polynomial.legendre.leggauss(3)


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


def subdivided(marks_m: Floats, most_m: float) -> Floats:
    """The marks, with even steps of at most this length between them."""
    steps = np.append(0, np.cumsum(np.ceil(np.diff(marks_m) / most_m)))
    return np.interp(np.arange(steps[-1] + 1), steps, marks_m)


class Way:
    """Between two of its `edges_m` it has one limit and one gradient."""

    def __init__(self, survey: Survey, journey: Journey, limits_at_head: bool) -> None:
        self._survey, self.train, self.stock = survey, journey.train, stock_of(journey.train)
        self.stops = [survey.stop_name(call.stop) for call in journey.calls]
        self._hops: list[Hop] = []
        at_calls = [0]
        for start, end, call in zip(self.stops, self.stops[1:], journey.calls[1:], strict=False):
            for a, b in pairwise([start, *map(survey.stop_name, call.via), end]):
                self._hops += survey.shortest_way(a, b)
            at_calls.append(len(self._hops))
        lengths = (abs(hop.to_m - hop.from_m) for hop in self._hops)
        self._places_m = [round(at, 6) for at in accumulate(lengths, initial=0.0)]
        self.calls_m = np.array(self._places_m)[at_calls]
        self.length_m = self._places_m[-1]
        self.stretches = self._stretches()
        self._lay_sections(0.0 if limits_at_head else journey.train.length_m)

    def _stretches(self) -> list[Stretch]:
        """The first reaches back under the tail, and the last on to the end of its block."""
        found: list[Stretch] = []
        for hop, at_m in zip(self._hops, self._places_m, strict=False):
            if not found or (found[-1].link_index, found[-1].direction) != (
                hop.link,
                hop.direction,
            ):
                found[-1:] = [last._replace(to_m=at_m) for last in found[-1:]]
                origin_m, from_m = hop.from_m - hop.direction * at_m, at_m if found else -math.inf
                found.append(Stretch(hop.link, origin_m, hop.direction, from_m, math.inf))
        return found

    def _lay_sections(self, tail_m: float) -> None:
        limits: list[tuple[float, float, float]] = []
        slopes, edges = limits.copy(), [*self.calls_m]
        for stretch in self.stretches:
            link = self._survey.links[stretch.link_index]
            for steps, found, sign, longer_m in (
                (link.speed_limits, limits, 1, tail_m),
                (link.gradients, slopes, stretch.direction, 0.0),
            ):
                starts = [start for start, _ in steps]
                spans = stretch.spans(starts, [*starts[1:], link.length_m])
                for start, end, (_, value) in zip(*spans, steps, strict=True):
                    if start < end:
                        found.append((start, round(end + longer_m, 6), sign * value))
                        edges += found[-1][:2]
            for curve in link.curves:
                edges += stretch.spans(curve.start_m, curve.end_m)
        self.edges_m = np.unique(np.clip(edges, 0.0, self.length_m))
        top = min(self.train.max_speed_ms or _TOP_SPEED, _TOP_SPEED)
        self.limits = np.full(len(self.edges_m) - 1, float(top))
        self.gradients = np.zeros(len(self.limits))
        for start, end, limit in limits:
            within = slice(*np.searchsorted(self.edges_m, [start, end]))
            self.limits[within] = np.minimum(self.limits[within], limit)
        for start, end, gradient in slopes:
            self.gradients[slice(*np.searchsorted(self.edges_m, [start, end]))] = gradient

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
            use._replace(enter_m=max(use.enter_m, 0.0), clear_m=clear_m)
            for use, clear_m in zip(uses, self._clearing_m(uses, extents), strict=True)
            if use.enter_m < self.length_m
            and (use.leave_m + self.train.length_m > 0 or use.enter_m == 0)
        ]
        return sorted(uses, key=lambda use: use.enter_m)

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
        clears = np.round(leaves + self.train.length_m + rules.overlap_m, 6)
        if rules.system == "moving-block":
            # The train reports its place only at the end of each section.
            ends = np.array([*(end for _, _, end in extents), math.inf])
            clears = ends[np.searchsorted(ends, clears - 1e-3)]
        for block, start, end in extents:
            if block.tracks > 1:
                for hop, at_m in zip(self._hops, self._places_m[1:], strict=True):
                    if start <= at_m <= end and block.name == f"station {hop.end}":
                        at_rest_m = round(at_m - _AT_REST_M, 6)
                        clears = np.where(leaves <= start, np.minimum(clears, at_rest_m), clears)
        return np.minimum(clears, self.length_m)

    @cached_property
    def signals(self) -> Signals:
        stock = self.stock
        holding_n = weakest_braking_n(stock, self.limits.max()) + stock.weight * self.gradients
        return Signals(
            self._survey.signalling,
            self.calls_m,
            np.unique([use.enter_m for use in self.blocks]),
            self.edges_m,
            self.limits,
            np.clip(holding_n / stock.inertia, 0.01, stock.deceleration),
        )

    @cached_property
    def marks_m(self) -> Floats:
        """Every place at which a rule changes."""
        ends = [at for use in self.blocks for at in (use.enter_m, use.clear_m)]
        return np.unique(np.concatenate([self.edges_m, ends, self.signals.marks_m]))

    def _section(self, distances_m: Floats, side: str = "right") -> Ints:
        after = np.searchsorted(self.edges_m, distances_m, "right" if side == "right" else "left")
        return np.clip(after - 1, 0, len(self.limits) - 1)

    def top_speeds(self, distances_m: Floats) -> Floats:
        """On an edge the lower limit holds."""
        behind, ahead = (self.limits[self._section(distances_m, s)] for s in ("left", "right"))
        return np.minimum(np.minimum(behind, ahead), self.signals.top_speeds(distances_m))

    def track_n(self, marks_m: Floats) -> Floats:
        """The pull of gradient and curve between marks, which must include the edges."""
        middles, halves = (marks_m[1:] + marks_m[:-1]) / 2, np.diff(marks_m) / 2
        share = self.gradients[self._section(middles)]
        for stretch in self.stretches:
            for curve in self._survey.links[stretch.link_index].curves:
                on = slice(*np.searchsorted(middles, stretch.spans(curve.start_m, curve.end_m)))
                if on.start < on.stop:
                    at_m = self.on_line(middles[on, None] + halves[on, None] * _GAUSS[0])
                    bends = (curve.start_curvature, curve.end_curvature)
                    bend = np.abs(np.interp(at_m, (curve.start_m, curve.end_m), bends))
                    radius = 1 / np.maximum(bend, 1e-12)
                    rockl = np.where(
                        radius >= 300 - 1e-9, 0.65 / (radius - 55), 0.5 / (radius - 30)
                    )
                    share[on] += rockl @ _GAUSS[1] / 2
        return self.stock.weight * share

    def _stretch(self, distances_m: Floats | float) -> Ints:
        return np.searchsorted([each.to_m for each in self.stretches], distances_m)

    def on_line(self, distances_m: Floats) -> Floats:
        """The positions on their links."""
        origins, directions = np.array([each[1:3] for each in self.stretches]).T
        at = self._stretch(distances_m)
        return np.asarray(origins[at] + directions[at] * distances_m)

    def place(self, distance_m: float) -> float:
        return float(self.on_line(np.array(distance_m)))

    def link_at(self, distance_m: float) -> Line:
        return self._survey.links[self.stretches[int(self._stretch(distance_m))].link_index]
