"""A leg's least energy against its running time, found once for all the legs that are alike."""

import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import SparseModel
from railopt.models.threads import in_parallel
from railopt.models.trajectory.cell import cell_times
from railopt.models.trajectory.formulations.cones import (
    Cones,
    cell_reaches,
    cones_of,
    least_energy_kwh,
)
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KWH
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.certificate import Certificate, Cut
from railopt.solvers.trajectory.legs.joint import JointProgramme, LegCells, Scales

ACCURACY = 2e-6
# As multiples of the leg's mean power flat out. Past these, energy and time hardly trade.
_LEAST_PRICE, _MOST_PRICE = 1e-5, 300.0


class Point(NamedTuple):
    """A driving that the train can really follow."""

    time_s: float
    energy_kwh: float
    speeds: Floats


class Curve:
    """Its `points` lie on or above the true curve, and its `tangents` on or below it."""

    def __init__(self, leg: Leg) -> None:
        self.leg, self.relaxed = leg, leg.with_every_speed()
        self.points = [self._point(leg.ceiling)]
        self.certificates: list[Certificate] = []
        self.tangents: list[Cut] = []
        used_j = leg.energies_j(leg.ceiling)
        self.size_kwh = max(*used_j, 0.1 * leg.train.inertia) / KWH
        self.flat_out_times_s = leg.elapsed_s(leg.ceiling)
        self.flat_out_s = float(self.flat_out_times_s[-1])
        self._reaches = np.cumsum(np.pad(cell_reaches(leg), ((0, 0), (1, 0))), axis=1)
        self.floor_kwh, self.most_kwh = least_energy_kwh(leg), float(self._reaches[3, -1])
        self._asked_s: set[float] = set()
        self._drivings: dict[float, tuple[Floats, Floats]] = {}

    @cached_property
    def cones(self) -> Cones:
        return cones_of(self.relaxed)

    @property
    def power(self) -> float:
        """About the price of a second in kWh, where the leg has some to spare."""
        return self.size_kwh / self.flat_out_s

    def reach(self, first: int, last: int) -> list[float]:
        """Between these nodes: the most that v²/2 can rise and fall, and the least and most kWh."""
        return list((self._reaches[:, last] - self._reaches[:, first]).tolist())

    def slowest_s(self, first: int, last: int) -> float:
        """The most time between these nodes, which has no limit if the train can stand there."""
        least = self.leg.least[first : last + 1]
        if not least[1:].all():
            return math.inf
        return float(cell_times(self.leg.nodes_m[first : last + 1], least).sum())

    def _point(self, speeds: Floats) -> Point:
        leg = self.leg
        drawn, returned = leg.energies_j(speeds)
        return Point(float(leg.elapsed_s(speeds)[-1]), (drawn - returned) / KWH, speeds)

    def programme(self, time_s: float) -> JointProgramme:
        """The leg alone, for least energy in this time."""
        model, last = SparseModel(), len(self.leg.track_n)
        model.variable(("time", 0), 0.0, 0.0)
        model.variable(("time", last), -math.inf, time_s, _LEAST_PRICE * self.power)
        model.variable(("energy", last), -math.inf, math.inf, 1.0)
        speeds = self.leg.drivable(self.leg.ceiling * self.flat_out_s / time_s)
        cells = LegCells(0, self.relaxed, self.cones, speeds, self.leg.elapsed_s(speeds))
        scales = Scales(self.size_kwh, ACCURACY, _MOST_PRICE * self.power)
        start = np.array([0.0, time_s, 0.0])
        return JointProgramme(model, {}, start, [cells], scales)

    def solve(self, time_s: float, options: Options) -> tuple[Point, Certificate, float]:
        """The best driving in this time, its certificate, and the work that they took."""
        joint = self.programme(time_s).solve(options.is_over)
        (driven,) = joint.legs
        return self._point(self.leg.drivable(driven.speeds)), driven.certificate(), joint.work

    def add(self, point: Point, certificate: Certificate) -> None:
        self.certificates.append(certificate)
        self.tangents.append(certificate.cut(0, len(self.leg.track_n)))
        hull: list[Point] = []
        for each in sorted([*self.points, point], key=lambda each: each[:2]):
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-2], each):
                hull.pop()
            if not hull or each.energy_kwh < hull[-1].energy_kwh:
                hull.append(each)
        self.points, self._drivings = hull, {}

    def least_kwh(self, time_s: float) -> float:
        cuts = (cut for cut in self.tangents if cut.per_kwh > 0)
        return max(((c.least - c.per_second * time_s) / c.per_kwh for c in cuts), default=-math.inf)

    def least_priced(self, kwh_a_second: float, most_s: float) -> tuple[float, float]:
        """A bound on its energy plus this price on its time, up to a time, and where it lies."""
        cuts = [cut for cut in self.tangents if cut.per_kwh > 0]
        heights = np.array([self.floor_kwh, *(cut.least / cut.per_kwh for cut in cuts)])
        slopes = kwh_a_second - np.array([0.0, *(cut.per_second / cut.per_kwh for cut in cuts)])
        times_s = np.array([most_s])
        if kwh_a_second and cuts:
            # The highest of some lines is least at an end, or where two of them cross.
            falls = slopes[None] - slopes[:, None]
            crossings_s = (heights[:, None] - heights[None])[falls > 0] / falls[falls > 0]
            times_s = np.clip([most_s, 0.0, *crossings_s], min(self.flat_out_s, most_s), most_s)
        elif kwh_a_second:
            return self.floor_kwh + kwh_a_second * self.flat_out_s, most_s
        costs = (heights + slopes * times_s[:, None]).max(axis=1)
        return float(costs.min()), float(times_s[costs.argmin()])

    def is_in_doubt(self, time_s: float, share: float) -> bool:
        """Whether solving at this time could narrow the curve there by this share of its size."""
        most_kwh = np.interp(time_s, *zip(*(point[:2] for point in self.points), strict=True))
        is_new = all(abs(time_s - asked_s) > 1e-5 * time_s for asked_s in self._asked_s)
        # A slow run needs far less than flat out. With regeneration it can need nothing at all.
        size_kwh = np.clip(2 * abs(most_kwh), 0.05 * self.size_kwh, self.size_kwh)
        enough_kwh = self.least_kwh(time_s) + share * size_kwh
        # A blend of two drivings is under their chord, but takes longer to work out.
        return bool(
            is_new
            and most_kwh > enough_kwh
            and self._point(self.driving(time_s)[0]).energy_kwh > enough_kwh
        )

    def driving(self, time_s: float) -> tuple[Floats, Floats]:
        """Speeds that take this long at most, between two points, and their times at each node."""
        if (key := round(time_s, 5)) not in self._drivings:
            after = max(bisect_right(self.points, time_s, key=lambda point: point.time_s), 1)
            fast, speeds = self.points[after - 1], self.points[after - 1].speeds
            if after < len(self.points) and time_s > fast.time_s:
                speeds = self._blend(fast, self.points[after], time_s)
            self._drivings[key] = speeds, self.leg.elapsed_s(speeds)
        return self._drivings[key]

    def _blend(self, fast: Point, slow: Point, time_s: float) -> Floats:
        """Time is convex in v², so each step of the secant is still in time."""
        for _ in range(3):
            share = (time_s - fast.time_s) / (slow.time_s - fast.time_s)
            squares = fast.speeds**2 + share * (slow.speeds**2 - fast.speeds**2)
            speeds = self.leg.drivable(np.sqrt(squares))
            blend = Point(float(self.leg.elapsed_s(speeds)[-1]), math.nan, speeds)
            fast, slow = (blend, slow) if blend.time_s <= time_s + 1e-5 else (fast, blend)
            if fast.time_s > time_s - 1e-4:
                break
        return fast.speeds

    def copy(self) -> "Curve":
        twin = copy(self)
        twin.certificates, twin.tangents = self.certificates[:], self.tangents[:]
        twin._asked_s, twin._drivings = set(self._asked_s), {}
        return twin

    def keep_latest(self, count: int) -> None:
        """Drop the older cuts. Where they are needed again, the curve will be in doubt."""
        if len(self.certificates) > count:
            self.certificates, self.tangents = self.certificates[-count:], self.tangents[-count:]
            self._asked_s = set()

    def ask(self, time_s: float) -> None:
        self._asked_s.add(time_s)


def _slope(a: Point, b: Point) -> float:
    return (b.energy_kwh - a.energy_kwh) / max(b.time_s - a.time_s, 1e-12)


class Curves:
    """The curves of an instance. They can be handed on to another with the same legs."""

    def __init__(self, parent: "Curves | None" = None) -> None:
        """One with a parent works on copies, so that threads do not see each other's results."""
        self._parent = parent
        self._shapes: dict[Leg, Hashable] = parent._shapes if parent is not None else {}
        self._curves: dict[Hashable, Curve] = {}

    def __len__(self) -> int:
        return len(self._curves)

    def of(self, leg: Leg) -> Curve:
        if leg not in self._shapes:
            cells = np.concatenate(
                [
                    leg.lengths_m,
                    leg.track_n,
                    leg.least,
                    leg.ceiling,
                    leg.more_drag,
                    1.0 * leg.is_powered,
                ]
            )
            self._shapes[leg] = id(leg.train), (np.round(cells, 5) + 0.0).tobytes()
        if (shape := self._shapes[leg]) not in self._curves:
            parent = self._parent
            self._curves[shape] = Curve(leg) if parent is None else parent.of(leg).copy()
        return self._curves[shape]

    def snapshot(self, legs: Iterable[Leg]) -> "Curves":
        """Copies of these legs' curves as they are now."""
        copies = Curves(self)
        for leg in legs:
            copies.of(leg)
        return copies

    def learn_from(self, child: "Curves") -> None:
        for shape, curve in child._curves.items():
            if len(curve.tangents) > len(self._curves[shape].tangents):
                self._curves[shape] = curve.copy()


def refine(wanted: Iterable[tuple[Curve, float]], options: Options) -> float:
    """Solve each curve at its time, on all the cores. Returns the work."""
    asked = list({(curve, round(time_s, 2)): (curve, time_s) for curve, time_s in wanted}.values())
    solved = in_parallel(
        lambda each: None if options.is_over() else each[0].solve(each[1], options), asked
    )
    for (curve, time_s), found in zip(asked, solved, strict=True):
        if found:
            curve.ask(time_s)
            curve.add(*found[:2])
    return sum(found[2] for found in solved if found)
