"""The discretised trajectory problem, which every method solves and every bound refers to.

Speeds at the nodes of each leg are the decisions. Legs meet only through *timing points*: the
nodes at which a train departs, arrives, enters a shared block or clears one. Dwells and blocks
are both precedences between timing points, so a formulation need not tell them apart.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.objective import Costs
from railopt.models.trajectory.plan import JourneyPlan, TrajectoryPlan

# The times of a candidate whose legs cannot be fitted around each other are put off by this long.
NEVER_S = 1e8


class Precedence(NamedTuple):
    """Timing point `after` comes at least `gap_s` later than `before`."""

    before: int
    after: int
    gap_s: float


class TimedLeg(NamedTuple):
    """A leg with its timing points: their nodes, their numbers, and what they wait for."""

    journey: int
    leg: Leg
    nodes: Ints
    points: Ints
    waits: list[Precedence]


@dataclass(frozen=True, eq=False)
class Grid:
    """`earliest_s` and `latest_s` bound each timing point. `layout_nodes` says where they lie."""

    instance: TrajectoryInstance
    timed_legs: tuple[TimedLeg, ...]
    earliest_s: Floats
    latest_s: Floats
    costs: Costs
    layout_nodes: Ints

    @classmethod
    def of_leg(cls, instance: TrajectoryInstance, leg: Leg, allowed_s: float) -> "Grid":
        """One leg alone, for least kWh in this time."""
        ends = np.array([0, len(leg.track_n)])
        timed = TimedLeg(0, leg, ends, np.arange(2), [])
        earliest = np.array([0.0, leg.flat_out_s])
        energy = Costs(np.ones(1), np.zeros((1, 2)), np.zeros(1))
        return cls(instance, (timed,), earliest, np.array([0.0, allowed_s]), energy, ends)

    @cached_property
    def call_points(self) -> Ints:
        """Each leg's departure and then its arrival, as `costs` takes them."""
        return np.concatenate([timed.points[[0, -1]] for timed in self.timed_legs])

    @cached_property
    def _waits(self) -> tuple[Ints, Ints, Ints, Floats]:
        """Each point's leg, and each wait's two points and its gap."""
        legs = np.repeat(np.arange(len(self.legs)), [len(t.points) for t in self.timed_legs])
        before, after, gaps = np.array(self.precedences, dtype=float).reshape(-1, 3).T
        return legs, before.astype(np.int64), after.astype(np.int64), gaps.copy()

    @property
    def legs(self) -> list[Leg]:
        return [timed.leg for timed in self.timed_legs]

    @property
    def precedences(self) -> list[Precedence]:
        return [wait for timed in self.timed_legs for wait in timed.waits]

    @property
    def cell_count(self) -> int:
        return sum(len(leg.track_n) for leg in self.legs)

    @property
    def flat_out(self) -> list[Floats]:
        return [leg.ceiling for leg in self.legs]

    @property
    def on_time_s(self) -> float:
        """Lateness up to this is the solvers' rounding: a ten-millionth of the time spanned."""
        return 1e-7 * max(float(np.ptp(self.earliest_s)), 100.0)

    @property
    def pinned(self) -> Flags:
        """The legs that have no time to spare, so that flat out is their only way."""
        return np.array([self.spare_s(timed) <= self.on_time_s for timed in self.timed_legs])

    def spare_s(self, timed: TimedLeg) -> float:
        window = self.latest_s[timed.points[-1]] - self.earliest_s[timed.points[0]]
        return float(window) - timed.leg.flat_out_s

    def has_cells_of(self, other: "Grid") -> bool:
        """Whether the two differ in nothing but their earliest and latest times."""
        return (
            self.legs == other.legs
            and self.precedences == other.precedences
            and all(map(np.array_equal, self.costs[::2], other.costs[::2]))
            and not (self.costs.per_second != other.costs.per_second).nnz
        )

    def schedule(self, elapsed_s: Floats, extra_dwells_s: Floats | None = None) -> Floats:
        """The time of each point when every leg starts as soon as it can run unhindered.

        `elapsed_s` holds each point's time since its leg began: a row a point, and a column a
        candidate. `extra_dwells_s` has a row a leg, for the dwell before it.
        """
        departures = self.earliest_s[self.call_points[::2]]
        if extra_dwells_s is None:
            return _schedule(departures, np.ascontiguousarray(elapsed_s), *self._waits)
        # To all that waits for it, a longer dwell looks like a later arrival.
        later = np.zeros(elapsed_s.shape)
        later[self.call_points[1:-1:2]] = extra_dwells_s[1:]
        return _schedule(departures, elapsed_s + later, *self._waits) - later

    def times(self, speeds: list[Floats]) -> Floats:
        """`schedule` for one set of speeds, an array a leg."""
        elapsed = [
            timed.leg.elapsed_s(profile)[timed.nodes]
            for timed, profile in zip(self.timed_legs, speeds, strict=True)
        ]
        return self.schedule(np.concatenate(elapsed)[:, None])[:, 0]

    def lateness_s(self, speeds: list[Floats]) -> float:
        times = self.times(speeds)
        return math.inf if times[0] >= NEVER_S else float((times - self.latest_s).max())

    def plan(self, speeds: list[Floats]) -> TrajectoryPlan:
        times = self.times(speeds)
        return TrajectoryPlan(
            tuple(
                JourneyPlan(
                    journey.name,
                    tuple(
                        timed.leg.movement(times[timed.points[0]], profile)
                        for timed, profile in zip(self.timed_legs, speeds, strict=True)
                        if timed.journey == index
                    ),
                )
                for index, journey in enumerate(self.instance.journeys)
            )
        )


@compiled()
def _schedule(
    earliest_s: Floats, elapsed_s: Floats, legs: Ints, before: Ints, after: Ints, gaps: Floats
) -> Floats:
    """Trains that cross wait for each other, so it can take several passes to settle."""
    count = elapsed_s.shape[1]
    departures, moved = np.empty((len(earliest_s), count)), np.zeros(count, np.bool_)
    for leg in range(len(earliest_s)):
        departures[leg] = earliest_s[leg]
    for attempt in range(len(earliest_s) + 2):
        moved[:] = False
        for wait in range(len(gaps)):
            first, second = before[wait], after[wait]
            for lane in range(count):
                needed = departures[legs[first], lane] + elapsed_s[first, lane] + gaps[wait]
                needed -= elapsed_s[second, lane]
                if needed > departures[legs[second], lane] + (1e-4 if attempt else 0.0):
                    departures[legs[second], lane], moved[lane] = needed, True
        if not moved.any():
            break
    times = np.empty(elapsed_s.shape)
    for point in range(len(legs)):
        for lane in range(count):
            times[point, lane] = departures[legs[point], lane] + elapsed_s[point, lane]
            times[point, lane] += NEVER_S * moved[lane]
    return times
