"""A train that takes long over a stretch must slow down on it, and pay to get its speed back.

The relaxation lets it idle instead. These rows tie the stretch's time, its energy and its end
speeds to the *lowest* v²/2 on it, with a binary for each rung of that speed. Every plan
satisfies them, as they assume no more than the train's greatest acceleration and deceleration.
"""

import math
from itertools import pairwise

import numpy as np

from railopt.models.programmes.sparse import Conditions, Kind, SparseModel
from railopt.models.trajectory.formulations.cones import cell_reaches
from railopt.models.units import KWH
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timing import Timing

# Two rungs, or two tangents, closer than this ratio would tighten nothing.
_RATIO = 1.05
_SLOWEST_RUNG_MS = 0.4


def _is_new(speed: float, known: list[float]) -> bool:
    return all(max(speed / other, other / speed) > _RATIO for other in known)


class Dip:
    """`rungs` fall. `touches` are the pairs of end speeds at which the time's limit is exact."""

    def __init__(self, timing: Timing, first: int, last: int) -> None:
        self.timing, self.first, self.last = timing, first, last
        self._timed = timing.leg_at(first)
        self._leg = leg = self._timed.curve.leg.part(
            first - self._timed.first, last - self._timed.first
        )
        self._length_m = float(leg.lengths_m.sum())
        rise, fall = np.maximum((cell_reaches(leg)[:2] / leg.lengths_m).max(axis=1), 1e-3).tolist()
        self._rates, self._top = (fall, rise), float(leg.ceiling[[0, -1]].min()) + 0.01
        self.rungs: list[float] = []
        self.touches: list[tuple[float, float]] = []

    def slowest_s(self, lowest: float, ends: tuple[float, float]) -> float:
        """Brake at once to the lowest speed, and hold it for as long as the end speed allows."""
        sooner = sum(
            (speed - lowest) ** 2 / rate for speed, rate in zip(ends, self._rates, strict=True)
        )
        return (self._length_m - sooner / 2) / max(lowest, 1e-9)

    def tighten(self, run: Run, lowest: float | None) -> bool:
        """At a run, whose `lowest` speed is the model's if it has one. Returns whether it could."""
        ends = float(run.speeds[self.first]), float(run.speeds[self.last])
        time_s = run.times_s[self.last] - run.times_s[self.first]
        speed = min(ends) if lowest is None else min(lowest, *ends)
        if speed < _SLOWEST_RUNG_MS or self.slowest_s(speed, ends) > 0.99 * time_s - 0.1:
            return False
        count, mean = len(self.rungs) + len(self.touches), self._length_m / time_s
        below = max((rung for rung in self.rungs if rung < speed * 0.999), default=0.0)
        wanted = (
            [0.94 * speed, (0.94 * speed + below) / 2] if self.rungs else [0.85 * mean, 0.5 * mean]
        )
        for rung in (min(max(each, _SLOWEST_RUNG_MS), 0.9 * self._top) for each in wanted):
            if _is_new(rung, self.rungs):
                self.rungs = sorted([*self.rungs, rung], reverse=True)
        ends = max(ends[0], 1.0), max(ends[1], 1.0)
        if all(_is_new(ends[0], [a]) or _is_new(ends[1], [b]) for a, b in self.touches):
            self.touches.append(ends)
        return len(self.rungs) + len(self.touches) > count

    @property
    def key(self) -> tuple[str, int, int]:
        return "lowest", self.first, self.last

    def write(self, model: SparseModel) -> None:
        timing = self.timing
        lowest = model.variable(self.key, 0.0, self._top**2 / 2)
        ends = timing.kinetic(model, self.first), timing.kinetic(model, self.last)
        # The metres in which it cannot be at its lowest speed.
        changing = {end: 1 / rate for end, rate in zip(ends, self._rates, strict=True)}
        changing[lowest] = -sum(changing.values())
        model.row("room_for_the_dip", changing, self._length_m, Kind.TIE)
        for end in ends:
            model.row("dip_under_its_ends", {lowest: 1.0, end: -1.0}, 0.0, Kind.TIE)
        self._define_energy(model, ends, lowest)
        above: Conditions = ()
        for fast, slow in pairwise([self._top, *self.rungs]):
            under = model.binary(("under", self.first, self.last, slow))
            model.row("dip_under_a_rung", {lowest: 1.0}, slow**2 / 2, Kind.TIE, ((under, 1),))
            self._define_time(model, (fast, slow), ends, changing, (*above, (under, 0)))
            for faster, _ in above:
                model.clause("rungs_in_order", ((under, 0), (faster, 1)))
            above = ((under, 1),)

    def _define_time(
        self,
        model: SparseModel,
        between: tuple[float, float],
        ends: tuple[int, int],
        changing: dict[int, float],
        when: Conditions,
    ) -> None:
        """The most time that it can take, with its lowest speed between two rungs."""
        (fast, slow), lowest, time = between, model.index[self.key], self.timing.time
        duration = {time(model, self.last): 1.0, time(model, self.first): -1.0}
        model.row("dip_over_a_rung", {lowest: -1.0}, -(slow**2) / 2, Kind.TIE, when)
        slope = 2 * self._length_m / (fast * slow * (fast + slow))
        model.row(
            "time_at_the_lowest_speed",
            duration | {lowest: slope},
            self._length_m / fast + slope * fast**2 / 2,
            Kind.TIE,
            when,
        )
        for touch in self.touches:
            # Each speed is under its tangent in v²/2, and the lowest is over its chord.
            terms, most = (
                duration | {at: per / slow for at, per in changing.items()},
                self._length_m / slow,
            )
            for end, speed, rate in zip(ends, touch, self._rates, strict=True):
                terms[end] -= 1 / (speed * rate)
                terms[lowest] += 2 / (fast + slow) / rate
                most += (speed / 2 - fast * slow / (fast + slow)) / rate
            model.row("time_of_a_dip", terms, most, Kind.TIE, when)

    def _define_energy(self, model: SparseModel, ends: tuple[int, int], lowest: int) -> None:
        """Before the dip it gets back what regeneration gives, and after it pays in full."""
        leg, train = self._leg, self._leg.train
        returned = train.regeneration_efficiency * bool(train.regeneration.forces.any())
        drawn, per_kwh = 1 / train.traction_efficiency, train.inertia / KWH
        held = (
            np.append(0.0, np.cumsum((leg.track_n + train.davis_a) * leg.lengths_m)) / train.inertia
        )
        # What the resistance costs depends on the metres after the dip, nearly in proportion.
        per_m = (drawn - returned) * held[-1] / self._length_m
        after_m = leg.nodes_m[-1] - leg.nodes_m
        least = float((returned * held + drawn * (held[-1] - held) - per_m * after_m).min())
        terms = {ends[1]: drawn, ends[0]: -returned, lowest: returned - drawn}
        end, rate = (ends[1], self._rates[1]) if per_m > 0 else (ends[0], self._rates[0])
        terms[lowest] += returned * 2 * train.davis_c / train.inertia * self._length_m
        terms[end] += abs(per_m) / rate
        terms[lowest] -= abs(per_m) / rate
        least += min(per_m, 0.0) * self._length_m
        terms = {at: per_kwh * value for at, value in terms.items()}
        terms[model.variable(("energy", self.last), -math.inf)] = -1.0
        if self.first > self._timed.first:
            terms[model.variable(("energy", self.first), -math.inf)] = 1.0
        model.row("energy_of_a_dip", terms, -per_kwh * least)
