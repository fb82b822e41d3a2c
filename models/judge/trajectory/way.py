"""One journey's way over the railway: its calls, limits, slopes and blocks, by distance run."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.judge.trajectory.forces import stock_of, stock_on, weakest_braking_n
from railopt.models.judge.trajectory.run import Run, Use
from railopt.models.judge.trajectory.signals import Signals
from railopt.models.judge.trajectory.survey import Survey
from railopt.models.judge.trajectory.tracks import stopovers_of
from railopt.models.railway.line import Line
from railopt.models.railway.timetable import Journey

_GAUSS = np.polynomial.legendre.leggauss(3)


def subdivided(marks_m: Floats, most_m: float) -> Floats:
    """The marks, with even steps of at most this length between them."""
    steps = np.append(0, np.cumsum(np.ceil(np.diff(marks_m) / most_m)))
    return np.interp(np.arange(steps[-1] + 1), steps, marks_m)


class Way:
    """Between two of its `edges_m` it has one limit, and its gradient changes linearly at most.

    Without `tracks` from a plan, it has only the limits that hold whichever tracks it takes.
    """

    def __init__(
        self,
        survey: Survey,
        journey: Journey,
        limits_at_head: bool,
        whole_train: bool = False,
        tracks: Mapping[str, str] | None = None,
    ) -> None:
        self._survey, self.train, self.stock = survey, journey.train, stock_of(journey.train)
        names = [
            survey.stop_name(stop) for call in journey.calls for stop in (*call.via, call.stop)
        ]
        parts = survey.way_through(names)
        hops = [hop for part in parts for hop in part]
        places_m = [
            round(at, 6) for at in accumulate((abs(h.to_m - h.from_m) for h in hops), initial=0.0)
        ]
        named_m = [places_m[at] for at in accumulate(map(len, parts), initial=0)]
        places = accumulate(len(call.via) + 1 for call in journey.calls)
        calls = [
            (names[at - 1], named_m[at - 1], call)
            for at, call in zip(places, journey.calls, strict=True)
        ]
        self.stops = [name for name, _, call in calls if not call.passes]
        self.calls_m = np.array([at_m for _, at_m, call in calls if not call.passes])
        self.passes_m = [at_m for _, at_m, call in calls if call.passes]
        self._passing_limits = [
            (at_m, call.max_speed_ms) for _, at_m, call in calls if call.max_speed_ms
        ]
        self.hops, self.hop_ends_m = hops, places_m
        self.length_m = places_m[-1]
        turns = [
            at
            for at, (a, b) in enumerate(pairwise(hops), 1)
            if (a.link, a.to_m, a.from_m) == (b.link, b.from_m, b.to_m)
        ]
        # The stops that it comes to from one side and leaves on the other.
        self.run_through = {hop.start for at, hop in enumerate(hops) if at and at not in turns}
        stops = list(zip([hops[0].start, *(hop.end for hop in hops)], places_m, strict=True))
        self.stopovers = stopovers_of(survey.stations, stops, self.calls_m.tolist(), tracks or {})
        on_tracks = (each.restriction([each.taken], self.train.length_m) for each in self.stopovers)
        self._on_tracks = [each for each in on_tracks if each[2] < math.inf and tracks is not None]
        self._runs = [
            Run(survey, self.train, hops[a:b], places_m[a : b + 1], self.stopovers)
            for a, b in pairwise([0, *turns, len(hops)])
        ]
        self.stretches = [
            each._replace(from_m=max(each.from_m, run.from_m), to_m=min(each.to_m, run.to_m))
            for run in self._runs
            for each in run.stretches
        ]
        marks_m, length_m = np.append(self.calls_m, self.passes_m), journey.train.length_m
        tails_m = length_m * (not limits_at_head), length_m * whole_train
        sections = np.hstack([run.sections(marks_m, *tails_m) for run in self._runs])
        self.edges_m, self.limits = np.append(sections[0], self.length_m), sections[1]
        self._slopes, self._zones = sections[2:4], sections[4:]

    @cached_property
    def blocks(self) -> list[Use]:
        """In the order in which they are entered. A train keeps the block that it reverses in."""
        uses: list[Use] = []
        for run in self._runs:
            held = {use.block: at for at, use in enumerate(uses) if use.clear_m == run.from_m}
            for use in run.blocks:
                if use.enter_m == run.from_m and (at := held.get(use.block)) is not None:
                    uses[at] = uses[at]._replace(leave_m=use.leave_m, clear_m=use.clear_m)
                else:
                    uses.append(use)
        return uses

    @cached_property
    def signals(self) -> Signals:
        stock = self.stock
        unfed, fed = (
            weakest_braking_n(stock_on(stock, 0.0, on), self.limits.max()) for on in (0.0, 1.0)
        )
        holding_n = np.where(self._zones[1], fed, unfed) + stock.weight * self._slopes.min(axis=0)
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
        ends += [at for each in self._on_tracks for at in each[:2] if 0 < at < self.length_m]
        return np.unique(np.concatenate([self.edges_m, ends, self.signals.marks_m]))

    def _section(self, distances_m: Floats, side: str = "right") -> Ints:
        after = np.searchsorted(self.edges_m, distances_m, "right" if side == "right" else "left")
        return np.clip(after - 1, 0, len(self.limits) - 1)

    def top_speeds(self, distances_m: Floats) -> Floats:
        """On an edge the lower limit holds."""
        behind, ahead = (self.limits[self._section(distances_m, s)] for s in ("left", "right"))
        for at_m, most in self._passing_limits:
            ahead = np.where(distances_m == at_m, np.minimum(ahead, most), ahead)
        for from_m, to_m, most in self._on_tracks:
            is_on = (distances_m >= from_m) & (distances_m <= to_m)
            ahead = np.where(is_on, np.minimum(ahead, most), ahead)
        return np.minimum(np.minimum(behind, ahead), self.signals.top_speeds(distances_m))

    def zones(self, distances_m: Floats) -> Floats:
        """Rows of what a tunnel adds to the air resistance, and of 1 where there is a supply."""
        return self._zones[:, self._section(distances_m)]

    def track(self, marks_m: Floats) -> Floats:
        """Between marks: a row of the pull of the track, and the two of `zones`."""
        rows = [self.track_n(marks_m), self.zones((marks_m[1:] + marks_m[:-1]) / 2)]
        return np.ascontiguousarray(np.vstack(rows))

    def track_n(self, marks_m: Floats) -> Floats:
        """The pull of gradient and curve between marks, which must include the edges."""
        middles, halves = (marks_m[1:] + marks_m[:-1]) / 2, np.diff(marks_m) / 2
        at = self._section(middles)
        along = (middles - self.edges_m[at]) / (self.edges_m[at + 1] - self.edges_m[at])
        share = self._slopes[0, at] + along * (self._slopes[1, at] - self._slopes[0, at])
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
        return np.searchsorted([each.to_m for each in self.stretches[:-1]], distances_m)

    def on_line(self, distances_m: Floats) -> Floats:
        """The positions on their links."""
        origins, directions = np.array([each[1:3] for each in self.stretches]).T
        at = self._stretch(distances_m)
        return np.asarray(origins[at] + directions[at] * distances_m)

    def chainage(self, distances_m: Floats) -> Floats:
        """The same positions as the user measures them."""
        links = [self._survey.links[each.link_index] for each in self.stretches]
        at, positions_m = self._stretch(distances_m), self.on_line(distances_m)
        falls = np.array([link.chainage_falls for link in links])[at]
        starts_m = np.array([link.chainage_start_m for link in links])[at]
        return np.asarray(starts_m + np.where(falls, -positions_m, positions_m))

    def place(self, distance_m: float) -> float:
        return float(self.chainage(np.array(distance_m)))

    def link_at(self, distance_m: float) -> Line:
        return self._survey.links[self.stretches[int(self._stretch(distance_m))].link_index]
