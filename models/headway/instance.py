"""The headway problem.

A *state* is the headway that has spread over each region, in running order. Each new headway
is brought by a *carrier*, the first train to leave the feed-in station at that headway.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

from railopt.models.errors import (
    InputError,
    require,
    require_increasing,
    require_not_negative,
    require_positive,
)
from railopt.models.frozen import freeze
from railopt.models.problem import Instance, Score
from railopt.models.railway import Line, Train
from railopt.models.railway.supply import Duty, Supply
from railopt.models.wrong_types import names_wrong_fields

State = tuple[float, ...]

MAX_STEPS = 200


def written(state: State) -> str:
    return "[" + ", ".join(f"{headway:g}" for headway in state) + "]"


@names_wrong_fields
@dataclass(frozen=True)
class HeadwayChange:
    """The service is to move to another headway.

    Args:
        at_s: From the first departure due at or after this, in seconds after midnight.
        headway_s: In seconds.
    """

    at_s: float
    headway_s: float


@names_wrong_fields
@dataclass(frozen=True)
class Demand:
    """The peak demand on the way into a state.

    Args:
        state: The headway in each region, in seconds.
        demand_kva: In kVA.
        after: The state that it comes from. Any by default.
    """

    state: State
    demand_kva: float
    after: State | None = None

    def __post_init__(self) -> None:
        freeze(self)
        require_not_negative("demand", self.demand_kva)


@names_wrong_fields
@dataclass(frozen=True)
class Metro:
    """A line whose demand is simulated. Trains call at every stop, and drive for least energy.

    Args:
        line: Where they run.
        train: What runs.
        supply: What feeds them.
        run_times_s: From each stop to the next, in seconds.
        dwell_s: At each stop, in seconds.
        region_ends: The stations at which one region ends and the next begins. None by default.
        duty: A train's journey on the supply. By default `railopt.load` computes it.
    """

    line: Line
    train: Train
    supply: Supply
    run_times_s: tuple[float, ...]
    dwell_s: float
    region_ends: tuple[int, ...] = ()
    duty: Duty | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        freeze(self)
        runs = len(self.line.stops) - 1
        require(len(self.run_times_s) == runs, f"run times: the line's stops need {runs} of them")
        require_positive("run times", *self.run_times_s)
        require_not_negative("dwell", self.dwell_s)
        require_increasing("region ends", (0, *self.region_ends, runs))
        for substation in self.supply.substations:
            require(
                0 <= substation.position_m <= self.line.length_m,
                f"substations: {substation.position_m:g} m is off the line",
            )

    @property
    def region_times_s(self) -> tuple[float, ...]:
        ends = pairwise((0, *self.region_ends, len(self.run_times_s)))
        return tuple(sum(self.run_times_s[a:b]) + self.dwell_s * (b - a) for a, b in ends)

    def departing_at(self, departures_s: list[float]) -> list[Duty]:
        if self.duty is None:
            raise InputError("the train's duty is yet to be computed; use railopt.load first")
        return [self.duty.later_by(departure) for departure in departures_s]


@names_wrong_fields
@dataclass(frozen=True)
class HeadwayInstance(Instance):
    """How a metro should step from one headway to another.

    Each stage costs its peak demand over the threshold, as a share of the threshold. A transition
    may last no longer than until the next change is due.

    Args:
        headway_s: At the start, in seconds.
        changes: In their order.
        step_s: Headways move by multiples of this, in seconds.
        threshold_kva: In kVA.
        region_times_s: A train's time through each region, in seconds. None by default.
        demands: The table that goes with those. None by default.
        metro: In place of those two. None by default.
        name: For reports. `unnamed` by default.
        description: A line about it. Empty by default.
        source: The publication that it comes from. None by default.
        reconstructed: Each value that its source did not give. None by default.
    """

    problem: ClassVar[str] = "headway"
    figure_keys: ClassVar[tuple[str, ...]] = ("peak_kva", "transition_s")

    headway_s: float
    changes: tuple[HeadwayChange, ...]
    step_s: float
    threshold_kva: float
    region_times_s: tuple[float, ...] = ()
    demands: tuple[Demand, ...] = ()
    metro: Metro | None = None

    def __post_init__(self) -> None:
        freeze(self)
        require(bool(self.changes), "changes: there must be at least one")
        require_positive("step", self.step_s)
        require_positive("threshold", self.threshold_kva)
        require_positive("region times", *self.region_times_s)
        require_not_negative("changes: times", *(change.at_s for change in self.changes))
        require_increasing("changes: times", [change.at_s for change in self.changes])
        require(
            bool(self.region_times_s) == bool(self.demands) != bool(self.metro),
            "give region times with a table of demands, or else a metro to simulate",
        )
        for headway in (self.headway_s, *(change.headway_s for change in self.changes)):
            require(1 <= headway <= 86400, f"headway: must be from 1 s to a day, not {headway:g}")
        require(sum(self.crossing_times_s) <= 86400, "region times: they come to more than a day")
        for index in range(len(self.changes)):
            self.ladder(index)
        regions = len(self.crossing_times_s)
        for demand in self.demands:
            for state in (demand.state, demand.after or demand.state):
                require(
                    len(state) == regions, f"demands: {written(state)} needs {regions} headways"
                )
        require(len(self._table) == len(self.demands), "demands: one stage is given twice")

    @property
    def crossing_times_s(self) -> tuple[float, ...]:
        """A train's time through each region."""
        return self.metro.region_times_s if self.metro else self.region_times_s

    def ladder(self, change: int) -> list[float]:
        """The headways that this change may pass through, from the old to the new."""
        old = self.changes[change - 1].headway_s if change else self.headway_s
        new = self.changes[change].headway_s
        steps, where = abs(new - old) / self.step_s, f"the change from {old:g} s to {new:g} s"
        require(new != old, f"changes: {where} changes nothing")
        require(steps <= MAX_STEPS, f"step: {where} has more than {MAX_STEPS} steps")
        require(
            steps > 0.5 and abs(steps - round(steps)) < 1e-9,
            f"step: {self.step_s:g} s does not divide {where}",
        )
        count = round(steps)
        return [round(old + (new - old) * rung / count, 6) for rung in range(count + 1)]

    def window_s(self, change: int) -> float:
        later = self.changes[change + 1 :]
        return later[0].at_s - self.changes[change].at_s if later else math.inf

    @cached_property
    def _table(self) -> dict[tuple[State | None, State], float]:
        return {(demand.after, demand.state): demand.demand_kva for demand in self.demands}

    def tabled_demand_kva(self, before: State | None, state: State) -> float:
        demand = self._table.get((before, state), self._table.get((None, state)))
        if demand is None:
            origin = f" after {written(before)}" if before else ""
            raise InputError(f"demands: there is none for the state {written(state)}{origin}")
        return demand

    def excess_kva(self, demand_kva: float) -> float:
        """Rounded, so that ties are ties whatever the order of adding."""
        return round(max(demand_kva - self.threshold_kva, 0.0), 3)

    def score(self, demands_kva: list[float], transition_s: float) -> Score:
        """Wong's (8.3), summed over the stages."""
        cost = round(sum(map(self.excess_kva, demands_kva)), 3) / self.threshold_kva
        return Score(cost, cost, {"peak_kva": max(demands_kva), "transition_s": transition_s})
