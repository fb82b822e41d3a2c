"""What the searches for coasting points share: their cost, their record, and their plan."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require, require_not_negative, require_positive
from railopt.models.trajectory.cell import supply_energy
from railopt.models.trajectory.coasting import coast_at, coasting_range_m
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KMH, PERCENT
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent, rehearsal
from railopt.solvers.trajectory.reference.tuning import SEARCH


class Aims(NamedTuple):
    """The settings of Wong's (4.1). With no saving to aim for, less energy is always better."""

    tolerance_percent: float
    remotor_kmh: float | None
    time_weight: float = 1.0
    energy_saving_percent: float | None = None


class Trial(NamedTuple):
    cost: float
    coasts: int
    time_s: float
    energy_j: float
    points_m: tuple[float, ...]


class CoastSearch:
    """One leg. Searches see coasting points as shares of the range in which coasting can start."""

    def __init__(self, leg: Leg, allowed_s: float, aims: Aims, options: Options) -> None:
        self.leg, self.allowed_s, self.aims, self.options = leg, allowed_s, aims, options
        self.tolerance = aims.tolerance_percent * PERCENT
        # Lateness is a violation, so the target sits in the middle of the early side.
        self.target_s = allowed_s * (1 - self.tolerance / 2)
        mean_speed = (leg.nodes_m[-1] - leg.nodes_m[0]) / allowed_s
        usual = min(SEARCH.remotor_speed_ms, 0.6 * mean_speed)
        self.remotor_speed = float(usual if aims.remotor_kmh is None else aims.remotor_kmh * KMH)
        forces = leg.forces_n(leg.ceiling)
        self.first_m, self.last_m = coasting_range_m(
            leg.nodes_m, leg.ceiling, forces, self.remotor_speed
        )
        drawn, returned = supply_energy(leg.train, leg.nodes_m, leg.ceiling, forces)
        self._flat_out_j, self._turnover_j = drawn - returned, max(drawn, 1.0)
        self.trials: list[Trial] = []

    def speeds(self, points_m: Sequence[float]) -> tuple[Floats, int]:
        leg, points = self.leg, np.array(points_m, dtype=float)
        return coast_at(
            leg.train, leg.nodes_m, leg.track_n, leg.floor, leg.ceiling, points, self.remotor_speed
        )

    def trial(self, shares: Sequence[float] | Floats) -> Trial:
        """One simulation."""
        points = self.first_m + np.sort(np.clip(shares, 0, 1)) * (self.last_m - self.first_m)
        leg, (speeds, coasts) = self.leg, self.speeds(points.tolist())
        drawn, returned = leg.energies_j(speeds)
        time_s, saving = float(leg.elapsed_s(speeds)[-1]), self.aims.energy_saving_percent
        # Energy as a share of flat out's, measured so that it works when net energy is negative.
        energy = 1 + (drawn - returned - self._flat_out_j) / self._turnover_j
        if saving is not None:
            energy = max(energy / (1 - saving * PERCENT) - 1, 0.0)
        cost = self.aims.time_weight * abs(time_s / self.target_s - 1)
        cost += (1 - self.aims.time_weight) * energy
        self.trials.append(Trial(cost, coasts, time_s, drawn - returned, tuple(points.tolist())))
        return self.trials[-1]

    def meets_time(self, trial: Trial) -> bool:
        return self.allowed_s * (1 - self.tolerance) <= trial.time_s <= self.allowed_s

    @property
    def finished(self) -> bool:
        """Whether time is up, or the run time is met and nothing else is wanted."""
        met = self.aims.time_weight == 1 and bool(self.trials) and self.meets_time(self.trials[-1])
        return met or self.options.remaining_s == 0

    def best(self) -> Trial | None:
        """The least cost among the trials that meet the time; else the least energy in time."""
        if met := [trial for trial in self.trials if self.meets_time(trial)]:
            return min(met)
        in_time = (trial for trial in self.trials if trial.time_s <= self.allowed_s)
        return min(in_time, key=lambda trial: (trial.energy_j, trial.coasts), default=None)


@cache
def prepare() -> None:
    CoastSearch(rehearsal().grid.legs[0], 60.0, Aims(1.0, None), Options()).trial([0.5])


def _allowed_times_s(grid: Grid) -> list[float]:
    """Each leg gets the same share over flat out, as far as the deadlines ahead permit."""
    times, now = [], -math.inf
    for index, timed in enumerate(grid.timed_legs):
        now = max(now + sum(wait.gap_s for wait in timed.waits), grid.earliest_s[timed.points[0]])
        running = standing = 0.0
        stretch = math.inf
        for ahead in grid.timed_legs[index:]:
            running += ahead.leg.flat_out_s
            standing += sum(wait.gap_s for wait in ahead.waits) * (ahead is not timed)
            stretch = min(stretch, (grid.latest_s[ahead.points[-1]] - now - standing) / running)
        times.append(float(max(stretch, 1.0) * timed.leg.flat_out_s))
        now += times[-1]
    return times


def search_each_leg(
    instance: TrajectoryInstance,
    options: Options,
    aims: Aims,
    search: Callable[[CoastSearch], None],
) -> Outcome:
    require_positive("tolerance_percent", aims.tolerance_percent)
    require(aims.tolerance_percent < 100, "tolerance_percent: must be under 100")
    require_not_negative("remotor_kmh", aims.remotor_kmh)
    require(0 < aims.time_weight <= 1, "time_weight: must be above 0 and at most 1")
    require((aims.energy_saving_percent or 0) < 100, "energy_saving_percent: must be under 100")
    best = Incumbent(discretise(instance, options.step_m))
    legs = [
        CoastSearch(leg, allowed_s, aims, options)
        for leg, allowed_s in zip(best.grid.legs, _allowed_times_s(best.grid), strict=True)
    ]
    for done, leg in enumerate(legs):
        options.progress(f"leg {done + 1} of {len(legs)}")
        search(leg)
    winners = [leg.best() for leg in legs]
    points = [winner.points_m if winner else () for winner in winners]
    best.offer([leg.speeds(own)[0] for leg, own in zip(legs, points, strict=True)])
    details: dict[str, Any] = {
        "cells": best.grid.cell_count,
        "evaluations": sum(len(leg.trials) for leg in legs),
        "coasting_points_m": [[round(point, 1) for point in own] for own in points],
        "coasts": [winner.coasts if winner else 0 for winner in winners],
        "search_cost": sum(min(leg.trials).cost for leg in legs if leg.trials),
    }
    missed = [not (w and leg.meets_time(w)) for leg, w in zip(legs, winners, strict=True)]
    early = any(missed) and not best.grid.pinned.all()
    return Outcome(best.plan, None, "no coasting found uses all the time" if early else "", details)
