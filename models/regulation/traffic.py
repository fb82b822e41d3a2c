"""A regulation instance as the arrays that every method works on.

A *move* is one run in one stage. Arrays of moves are indexed [stage − 1, run], and arrays of
headways [stage − 1, station]. A train's *shift* is how far control has moved its arrival.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import Infeasible, require
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.recovery import committed, induced_delays_s, least_headway_s

ROUNDING_S = 1e-6


class Choices(NamedTuple):
    """What can be done in one move, an entry a choice."""

    dwell_s: Floats
    run_s: Floats
    energy_j: Floats
    journey_cost: Floats

    @property
    def total_s(self) -> Floats:
        return self.dwell_s + self.run_s


class Costs(NamedTuple):
    """`service` and `energy` have a row a region. `breach_s` sums the broken headway limits."""

    service: Floats
    energy: Floats
    energy_j: Floats
    breach_s: Floats


class Traffic:
    def __init__(self, instance: RegulationInstance) -> None:
        require(
            instance.has_energy or not instance.objective.energy_weight,
            "the energy tables are yet to be computed; pass the instance through railopt.load",
        )
        self.instance = instance
        self.stages, self.runs = instance.stage_count, len(instance.runs)
        held = np.maximum(induced_delays_s(instance), 0.0)
        booked = np.array(
            [
                [instance.booked_headway_s(stage - station) for station in range(self.runs + 1)]
                for stage in range(1, self.stages + 1)
            ]
        )
        self.least_s = np.full(booked.shape, least_headway_s(instance))
        self.least_s = np.minimum(self.least_s, booked * (1 - instance.headway_tolerance))
        self.least_s[0] += held

        arrivals = np.empty((self.stages + 1, self.runs + 1))
        arrivals[0] = instance.first_arrivals_s
        arrivals[1:, 0] = arrivals[0, 0] + np.cumsum(np.maximum(booked, self.least_s)[:, 0])
        totals = np.array([run.total_s for run in instance.runs])
        for stage in range(self.stages):
            arrivals[stage + 1, 1:] = arrivals[stage, :-1] + totals + (0 if stage else held[:-1])
        self.uncontrolled_s = np.diff(arrivals, axis=0)
        # The gap ahead of a delayed train need not close at once, but control may not widen it.
        self.most_s = np.maximum(booked * (1 + instance.headway_tolerance), self.uncontrolled_s)
        self.target_s = instance.objective.target_headways_s(booked)
        self._committed = committed(instance)

    def moves(self) -> Iterator[tuple[int, int]]:
        return ((stage, run) for stage in range(self.stages) for run in range(self.runs))

    def _choices_of(self, run: int, pairs: list[tuple[float, float]]) -> Choices:
        dwell_s, run_s = np.array(pairs, dtype=float).T
        booked = self.instance.runs[run]
        cost = self.instance.objective.journey_cost(booked, dwell_s, run_s)
        return Choices(dwell_s, run_s, booked.energy_j(run_s), cost)

    @cached_property
    def choices(self) -> list[list[Choices]]:
        free = [
            self._choices_of(index, run.choices(self.instance.steps))
            for index, run in enumerate(self.instance.runs)
        ]
        first = [
            self._choices_of(run, [(0.0, 0.0)]) if self._committed[run] else free[run]
            for run in range(self.runs)
        ]
        return [first] + [free] * (self.stages - 1)

    def ranges(self, part: str) -> tuple[Floats, Floats]:
        """The least and the most `dwell_s` or `run_s` of each move."""
        values = [[getattr(choices, part) for choices in stage] for stage in self.choices[:2]]
        ends = np.array([[(each.min(), each.max()) for each in stage] for stage in values])
        ends = ends[np.minimum(np.arange(self.stages), 1)]
        return ends[..., 0], ends[..., 1]

    @property
    def plan_count(self) -> int:
        first, later = ([len(each.run_s) for each in self.choices[at]] for at in (0, -1))
        return int(np.prod(first, dtype=object) * np.prod(later, dtype=object) ** (self.stages - 1))

    def station_weights(self, regions: list[range]) -> Floats:
        """What a share of headway error weighs at each station, summed over these regions."""
        weights = np.zeros(self.runs + 1)
        if self.instance.objective.service == "regularity":
            for region in regions:
                weights[region.start : region.stop + 1] += 1 / (len(region) + 1)
        return weights

    def headways_s(self, total_changes_s: Floats) -> Floats:
        """The headways after changes to dwell plus run. A third axis holds candidates."""
        shifts = np.zeros((self.stages + 1, self.runs + 1, total_changes_s.shape[2]))
        for stage in range(self.stages):
            shifts[stage + 1, 1:] = shifts[stage, :-1] + total_changes_s[stage]
        return self.uncontrolled_s[..., None] + np.diff(shifts, axis=0)

    def costs(self, dwell_s: Floats, run_s: Floats) -> Costs:
        """Wong's (6.16) to (6.19) for many plans at once, which lie along the third axis."""
        instance, headways = self.instance, self.headways_s(dwell_s + run_s)
        errors = (np.abs(headways / self.target_s[..., None] - 1)).sum(axis=0)
        breach = np.maximum(self.least_s[..., None] - headways, headways - self.most_s[..., None])
        runs = list(enumerate(instance.runs))
        journey = np.array(
            [instance.objective.journey_cost(run, dwell_s[:, at], run_s[:, at]) for at, run in runs]
        )
        energy_j = np.array([run.energy_j(run_s[:, at]) for at, run in runs])
        service, energy = [], []
        for region in instance.regions:
            own = slice(region.start, region.stop)
            regularity = self.station_weights([region]) @ errors
            service.append(regularity + journey[own].sum(axis=(0, 1)) / len(region))
            target_j = instance.target_energy_j(region) if instance.has_energy else 1.0
            excess = np.maximum(energy_j[own].sum(axis=0) / target_j - 1, 0.0)
            energy.append(excess.sum(axis=0) / len(region))
        breach_s = np.where(breach > ROUNDING_S, breach, 0.0).sum(axis=(0, 1))
        return Costs(np.array(service), np.array(energy), energy_j.sum(axis=(0, 1)), breach_s)

    def no_plan(self) -> Infeasible:
        tolerance = self.instance.headway_tolerance
        return Infeasible(f"no choice of steps keeps every headway within ±{100 * tolerance:g}%")
