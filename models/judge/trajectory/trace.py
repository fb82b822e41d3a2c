"""The record of one train's journey."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.way import Way


@dataclass(frozen=True, eq=False)
class Trace:
    """The state at each mark. A halt appears twice: on arrival, and on departure.

    `forces_n` holds the mean force on the way to each mark, and `used_j` the net energy of
    moving so far.
    """

    journey: str
    route: Way
    distances_m: Floats
    times_s: Floats
    speeds_ms: Floats
    forces_n: Floats
    used_j: Floats

    def moves_on_at(self, distances_m: Floats) -> Floats:
        """When the head leaves each place, or arrives if it is the last stop; infinite if never."""
        at_m, speeds = self.distances_m, self.speeds_ms
        last = np.maximum(np.searchsorted(at_m, distances_m + 1e-7, "right") - 1, 0)
        following = np.minimum(last + 1, len(at_m) - 1)
        past_m = np.maximum(distances_m - at_m[last], 0.0) * (distances_m > at_m[last] + 1e-7)
        share = np.minimum(past_m / np.maximum(at_m[following] - at_m[last], 1e-12), 1.0)
        # Between two marks the acceleration is all but constant.
        v0, v1 = speeds[last], speeds[following]
        there = np.sqrt(v0**2 + share * (v1**2 - v0**2))
        share *= np.divide(v0 + v1, v0 + there, out=np.ones(len(share)), where=v0 + there > 0)
        times = self.times_s[last] + share * (self.times_s[following] - self.times_s[last])
        stranded = at_m[-1] < self.route.length_m
        return np.where(stranded & (distances_m >= at_m[-1]), math.inf, times)

    def moves_on_s(self, distance_m: float) -> float:
        return float(self.moves_on_at(np.array([distance_m], dtype=float))[0])

    @cached_property
    def top_speed(self) -> float:
        return float(self.speeds_ms.max())

    @property
    def call_times_s(self) -> Floats:
        """Each leg's departure and then its arrival. A stranded train's last time stands in."""
        calls = self.route.calls_m
        leaves = np.searchsorted(self.distances_m, calls[:-1], "right") - 1
        marks = np.column_stack([leaves, np.searchsorted(self.distances_m, calls[1:])])
        return self.times_s[np.minimum(marks.ravel(), len(self.times_s) - 1)]
