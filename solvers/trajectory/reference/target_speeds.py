"""Driving by a target speed for each train and leg (Zhao, 2013, chapter 6).

Trains keep their order of entry, so each is driven around those before it and never the reverse.
A *pick* is the index of a leg's target in the grid of speeds.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.errors import require
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.objective import costs_of
from railopt.models.trajectory.sequencing import Handover, entry_order
from railopt.models.units import KWH, PERCENT
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import rehearsal
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher
from railopt.solvers.trajectory.traffic.pacing import TrafficCost, traffic_outcome
from railopt.solvers.trajectory.traffic.simulator import (
    ARRIVED,
    Orders,
    Railway,
    blank_record,
    drive,
)

Style = Literal["balanced", "journey-time", "cautious"]
# Journey-time priority weighs delay against energy as 9 to 1.
_HURRY = 9.0
_FORBIDDEN = 1e7
_FIRST_FLOOR_PERCENT, _LOWERING, _MOST_LOWERINGS = 60.0, 0.7, 6


class Runs(NamedTuple):
    """One train driven many times. Each has a row a run."""

    costs: Floats
    released_s: Floats


@compiled()
def _drive_each(
    railway: Railway,
    orders: Orders,
    train: int,
    profiles: Floats,
    leg_starts: Ints,
    picks: Ints,
    leaders: Ints,
    released_s: Floats,
    states: Ints,
    watched: Ints,
) -> tuple[Floats, Floats, Flags, Floats]:
    """Each run has its row of `picks`, and `states` names its row of `released_s`."""
    count, legs = picks.shape
    record, active = blank_record(railway, 0), np.array([train])
    times, energy = np.empty((count, 2 * legs)), np.empty(count)
    hindered, after = np.empty(count, np.bool_), np.empty((count, len(watched)))
    for run in range(count):
        for leg in range(legs):
            for node in range(leg_starts[leg], leg_starts[leg + 1]):
                orders.wanted[node] = profiles[picks[run, leg], node]
        for at in range(len(leaders)):
            record.released_s[leaders[at]] = released_s[states[run], at]
        drive(railway, orders, record, active)
        for leg in range(legs):
            times[run, 2 * leg] = record.times_s[leg_starts[leg]]
            times[run, 2 * leg + 1] = record.times_s[leg_starts[leg + 1] - 1]
        energy[run] = record.energy_j[train] if record.states[train] == ARRIVED else np.inf
        hindered[run] = record.hindered[train]
        for at in range(len(watched)):
            after[run, at] = record.released_s[watched[at]]
    return times, energy, hindered, after


class TargetSpeeds:
    """A *state* holds the release times that the trains still to come depend on."""

    def __init__(
        self,
        layout: Layout,
        handovers: Sequence[Handover],
        options: Options,
        speeds: int,
        style: Style,
        floor_percent: float | None = None,
    ) -> None:
        """The floor is in per cent of the speed that is just on time. With none, it is lowered
        for each train until that train has no use for it."""
        require(
            floor_percent is None or 0 < floor_percent < 100,
            "floor_percent: must be between 0 and 100",
        )
        require(2 <= speeds <= 200, f"speeds: must be from 2 to 200, not {speeds}")
        self.layout, instance = layout, layout.instance
        self.style, self.evaluations = style, 0
        self.dispatcher, self.trains = Dispatcher(layout, handovers), entry_order(layout)
        self._orders = self.dispatcher.orders(layout.ceiling.copy())
        self._due_s = [deadlines(instance, journey) for journey in instance.journeys]
        turn = np.argsort(self.trains)[layout.holders]
        leaders, followers = np.array(handovers, np.int64).reshape(-1, 2).T
        self.watched = [
            leaders[(turn[leaders] < stage) & (turn[followers] >= stage)]
            for stage in range(len(self.trains) + 1)
        ]
        asks_s = np.zeros(len(layout.uses))
        asks_s[leaders] = self._earliest_asks_s()[followers] - self.dispatcher.railway.gaps_s.max(
            initial=0
        )
        self._unnoticed_s = asks_s
        floors = np.full(len(self.trains), (floor_percent or _FIRST_FLOOR_PERCENT) * PERCENT)
        self._lay_grids(floors, speeds)
        for _ in range(0 if floor_percent else _MOST_LOWERINGS):
            # One leg can be slower than its train's estimate, so that keeps clear of the floor.
            is_low = self.estimate()[layout.journey_leg_starts[:-1]] < speeds // 4
            if not is_low.any() or options.is_over():
                break
            floors[is_low] *= _LOWERING
            self._lay_grids(floors, speeds)

    def _lay_grids(self, floors: Floats, speeds: int) -> None:
        self._profiles = np.hstack(
            [
                [
                    leg.drivable(np.full(len(leg.nodes_m), share * leg.ceiling.max()))
                    for share in self._grid(train, floors[train], speeds)
                ]
                for train, legs in enumerate(self.layout.legs_by_journey)
                for leg in legs
            ]
        )

    def _grid(self, train: int, floor: float, speeds: int) -> Floats:
        """Shares of each leg's top speed, from the floor up to flat out."""
        journey = self.layout.instance.journeys[train]
        flat_out_s = sum(leg.flat_out_s for leg in self.layout.legs_by_journey[train])
        allowed_s = min(journey.running_time(self._due_s[train][-1]), 10 * flat_out_s)
        return np.linspace(floor * min(flat_out_s / max(allowed_s, 1.0), 1.0), 1.0, speeds)

    def _earliest_asks_s(self) -> Floats:
        """No driving asks for a block sooner than flat out on an empty line does."""
        alone = Dispatcher(self.layout, ())
        return alone.run(alone.orders()).record.claimed_s

    def legs_of(self, stage: int) -> range:
        train = self.trains[stage]
        return range(*self.layout.journey_leg_starts[train : train + 2])

    def step(self, stage: int, released_s: Floats, states: Ints, picks: Ints) -> Runs:
        """Drive this stage's train. Releases too early to be noticed come back as one value."""
        train, legs = self.trains[stage], self.legs_of(stage)
        times, energy_j, hindered, after = _drive_each(
            self.dispatcher.railway,
            self._orders,
            train,
            self._profiles,
            self.layout.leg_node_starts[legs.start : legs.stop + 1],
            np.ascontiguousarray(picks),
            self.watched[stage],
            np.ascontiguousarray(released_s),
            states,
            self.watched[stage + 1],
        )
        self.evaluations += len(picks)
        total = self._price(train, times, energy_j, hindered)
        return Runs(total, np.maximum(after, self._unnoticed_s[self.watched[stage + 1]]))

    def _price(self, train: int, times: Floats, energy_j: Floats, hindered: Flags) -> Floats:
        """What each of one train's runs costs. One that never arrives has infinite energy."""
        instance = self.layout.instance
        journey = instance.journeys[train]
        costs = costs_of(instance.objective, [journey], [journey.ready_s], [self._due_s[train]])
        stalled = ~np.isfinite(energy_j)
        energy_cost = costs.per_kwh[0] * np.where(stalled, 0.0, energy_j) / KWH
        total = energy_cost + costs.total(0.0 * energy_cost, times.T) * (
            _HURRY if self.style == "journey-time" else 1.0
        )
        total += _FORBIDDEN * (1e4 * stalled + hindered * (self.style == "cautious"))
        if not instance.objective.per_delay_second:
            total += _FORBIDDEN * np.maximum(times[:, 1::2] - self._due_s[train], 0.0).sum(axis=1)
        return np.asarray(total)

    def most_options(self, runs_a_stage: int) -> float:
        """How many of one train's choices are tried from a state."""
        return math.inf

    def most_runs(self, runs_a_stage: int) -> int:
        return runs_a_stage

    def costs(self, picks: Ints) -> Floats:
        """Whole candidates, with a row a leg and a column a candidate."""
        count = picks.shape[1]
        total, released_s = np.zeros(count), np.zeros((count, 0))
        for stage in range(len(self.trains)):
            costs, released_s = self.step(
                stage, released_s, np.arange(count), picks[self.legs_of(stage)].T
            )
            total += costs
        return total

    def estimate(self) -> Ints:
        """Each train in turn takes the one share of speed that suits it best behind the others."""
        picks, released_s = np.zeros(len(self.layout.legs), np.int64), np.zeros((1, 0))
        shares = np.arange(len(self._profiles))
        for stage in range(len(self.trains)):
            legs = self.legs_of(stage)
            runs = self.step(stage, released_s, 0 * shares, np.tile(shares[:, None], len(legs)))
            picks[legs] = best = int(shares[::-1][runs.costs[::-1].argmin()])
            released_s = runs.released_s[best : best + 1]
        return picks

    def choices(self, around: int | None) -> list[range]:
        """Each leg's picks: the whole grid, or this many steps to either side of the estimate."""
        count = len(self._profiles)
        if around is None:
            return [range(count)] * len(self.layout.legs)
        require(around >= 0, f"around: must be zero or more, not {around}")
        return [range(max(at - around, 0), min(at + around + 1, count)) for at in self.estimate()]

    def options_of(self, stage: int, choices: list[range]) -> Ints:
        return np.array(list(itertools.product(*(choices[leg] for leg in self.legs_of(stage)))))

    def outcome(self, picks: Ints, note: str) -> Outcome:
        by_node = np.repeat(picks, np.diff(self.layout.leg_node_starts))
        wanted = self._profiles[by_node, np.arange(len(by_node))]
        traffic = self.dispatcher.run(self.dispatcher.orders(wanted))
        targets = [round(3.6 * float(speeds.max()), 1) for speeds in self.layout.by_leg(wanted)]
        details = {"evaluations": self.evaluations, "target_speeds_kmh": targets}
        return traffic_outcome(traffic, TrafficCost(self.dispatcher.layout), note, details)


@cache
def prepare() -> None:
    search = TargetSpeeds(lay_out(rehearsal().grid.instance), (), Options(), 2, "balanced")
    search.outcome(search.estimate(), "")
