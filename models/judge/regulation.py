"""Replays a regulation plan as events: each train in turn arrives, dwells, departs and runs.

The costs are read off the events, and share no arrays with the methods.
"""

import math
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.judge.verdict import Replay, Violation
from railopt.models.problem import Score
from railopt.models.regulation.instance import MetroRun, RegulationInstance
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.units import KWH

_TOLERANCE_S = 1e-3


class Visit(NamedTuple):
    """A train at a station. It has no departure if the plan ends before then."""

    train: int
    station: int
    stage: int
    arrival_s: float
    headway_s: float | None
    held_s: float
    departure_s: float | None


@dataclass(frozen=True, eq=False)
class RegulationReplay(Replay):
    """Trains are numbered from 1, the first being at the last station when the plan begins."""

    visits: tuple[Visit, ...]
    changes: tuple[Floats, Floats]
    region_costs: tuple[float, ...]

    def state(self, stage: int) -> list[float]:
        """The arrival at each station in this stage."""
        in_stage = (visit for visit in self.visits if visit.stage == stage)
        return [visit.arrival_s for visit in sorted(in_stage, key=lambda visit: visit.station)]


def _booked_s(run: MetroRun) -> float:
    return run.dwell_s + run.run_s


def _booked_headway_s(instance: RegulationInstance, fed_in_stage: int) -> float:
    given = instance.feed_headways_s[: max(fed_in_stage, 0)]
    return given[-1] if given else instance.headway_s


def _first_arrivals_s(instance: RegulationInstance) -> list[float]:
    """Unless they are given, those of a regular service whose first train left at 0."""
    arrivals = [len(instance.runs) * instance.headway_s - instance.runs[0].dwell_s]
    for run in instance.runs:
        arrivals.append(arrivals[-1] + _booked_s(run) - instance.headway_s)
    return [float(at) for at in instance.start_s or arrivals]


def _choices(run: MetroRun, steps: str) -> Floats:
    dwells, runs = run.dwell_steps_s, run.run_steps_s
    is_paired = steps == "paired" and min(len(dwells), len(runs)) > 1
    return np.array(list(zip(dwells, runs, strict=True) if is_paired else product(dwells, runs)))


class _Line:
    """The line as the trains pass through it, first train first."""

    def __init__(
        self, instance: RegulationInstance, dwell_changes: Floats, run_changes: Floats
    ) -> None:
        self.instance, self.dwell_changes, self.run_changes = instance, dwell_changes, run_changes
        self.visits: list[Visit] = []
        self.violations: list[Violation] = []
        self.start = _first_arrivals_s(instance)
        self.delays = {delay.station: delay.delay_s for delay in instance.delays}
        self.last_visit: dict[int, Visit] = {}
        self.last_station = len(instance.runs)
        for fed_in_stage in range(-self.last_station, len(run_changes) + 1):
            self._run_train(fed_in_stage)

    def _report(self, kind: str, train: int, message: str) -> None:
        self.violations.append(Violation(kind, f"train {train}", None, message))

    def _admits_s(self, station: int, fed_in_stage: int) -> float:
        """The earliest that the signalling lets this train into the station."""
        ahead, instance = self.last_visit[station], self.instance
        headway = min(instance.headway_s, _booked_headway_s(instance, fed_in_stage))
        return ahead.arrival_s + ahead.held_s + headway * (1 - instance.headway_tolerance)

    def _held_s(self, station: int, arrival_s: float, fed_in_stage: int) -> float:
        """At the start a train waits out its own delay, and any that would block its booked run."""
        held = self.delays.get(station, 0.0)
        if station < self.last_station and max(self.delays, default=-1) > station:
            booked_arrival = arrival_s + _booked_s(self.instance.runs[station])
            if self.last_visit[station + 1].held_s > 0 or station + 1 in self.delays:
                held = max(held, self._admits_s(station + 1, fed_in_stage) - booked_arrival)
        return held

    def _run_train(self, fed_in_stage: int) -> None:
        instance, train = self.instance, fed_in_stage + self.last_station + 1
        first_station = max(-fed_in_stage, 0)
        if fed_in_stage <= 0:
            now = self.start[first_station]
        else:
            booked = self.last_visit[0].arrival_s + _booked_headway_s(instance, fed_in_stage)
            now = max(booked, self._admits_s(0, fed_in_stage))
        for station in range(first_station, self.last_station + 1):
            stage = fed_in_stage + station
            headway, held, departure = None, 0.0, None
            if stage == 0:
                held = self._held_s(station, now, fed_in_stage)
            else:
                early = self._admits_s(station, fed_in_stage) - now
                if early > _TOLERANCE_S:
                    self._report(
                        "headway", train, f"is {early:.1f} s too close at station {station}"
                    )
                    now += early
                headway = now - self.last_visit[station].arrival_s
            if station < self.last_station and stage < len(self.run_changes):
                run = instance.runs[station]
                departure = now + held + run.dwell_s + float(self.dwell_changes[stage, station])
            self.last_visit[station] = Visit(train, station, stage, now, headway, held, departure)
            self.visits.append(self.last_visit[station])
            if departure is None:
                return
            now = departure + run.run_s + float(self.run_changes[stage, station])


def _unavailable_changes(line: _Line) -> list[Violation]:
    instance, found = line.instance, []
    first_delay_s = min((line.start[station] for station in line.delays), default=-math.inf)
    choices = [_choices(run, instance.steps) for run in instance.runs]
    for train, station, stage, arrival_s, _, held_s, departure_s in line.visits:
        if departure_s is None:
            continue
        change = np.array([line.dwell_changes[stage, station], line.run_changes[stage, station]])
        settled = stage == 0 and arrival_s < first_delay_s and held_s <= 1e-9
        allowed = np.zeros((1, 2)) if settled and station not in line.delays else choices[station]
        if instance.steps == "continuous":
            allowed = np.clip(change, allowed.min(axis=0), allowed.max(axis=0))[None]
        if np.abs(allowed - change).max(axis=1).min() > _TOLERANCE_S:
            asked = f"dwell {change[0]:+g} s with run {change[1]:+g} s"
            message = f"{asked} is not open to it at station {station}"
            found.append(Violation("step", f"train {train}", None, message))
    return found


def _wide_gaps(line: _Line) -> list[Violation]:
    instance, found = line.instance, []
    none = np.zeros(line.run_changes.shape)
    for visit, left_alone in zip(line.visits, _Line(instance, none, none).visits, strict=True):
        booked = _booked_headway_s(instance, visit.stage - visit.station)
        most = max(booked * (1 + instance.headway_tolerance), left_alone.headway_s or 0.0)
        if (visit.headway_s or 0.0) > most + _TOLERANCE_S:
            message = f"is {visit.headway_s:.1f} s behind at station {visit.station}, not {most:g}"
            found.append(Violation("headway", f"train {visit.train}", None, message))
    return found


def _service_cost(line: _Line, region: range) -> float:
    """Wong's (6.16) to (6.18)."""
    instance, aim, cost = line.instance, line.instance.objective, 0.0
    if aim.service == "regularity":
        for visit in line.visits:
            if visit.headway_s is not None and region.start <= visit.station <= region.stop:
                booked_s = _booked_headway_s(instance, visit.stage - visit.station)
                target_s = max(int(booked_s * (1 + aim.service_change) + 0.5), 1)
                cost += abs(visit.headway_s - target_s) / target_s
        return cost / (len(region) + 1)
    for at in region:
        booked_s, dwells = _booked_s(instance.runs[at]), line.dwell_changes[:, at]
        taken_s = booked_s + dwells + line.run_changes[:, at]
        misses = np.abs(taken_s / (booked_s * (1 + aim.service_change)) - 1)
        cost += (
            misses * (1 + dwells / booked_s) if aim.service == "dwell_weighted" else misses
        ).sum()
    return float(cost) / len(region)


def _energy_cost(line: _Line, region: range) -> tuple[float, float]:
    """Wong's (6.19), and the energy itself."""
    runs, booked_j, by_stage = line.instance.runs, 0.0, np.zeros(len(line.run_changes))
    for at in region:
        times, energies = zip(*runs[at].energy, strict=True)
        booked_j += np.interp(runs[at].run_s, times, energies)
        by_stage += np.interp(runs[at].run_s + line.run_changes[:, at], times, energies)
    target_j = booked_j * (1 + line.instance.objective.energy_change)
    return np.maximum(by_stage / target_j - 1, 0.0).sum() / len(region), by_stage.sum()


def replay_regulation(instance: RegulationInstance, plan: RegulationPlan) -> RegulationReplay:
    runs = len(instance.runs)
    regions = [range(*ends) for ends in pairwise([0, *instance.region_ends, runs])]
    stages = instance.stages or math.lcm(*(len(region) for region in regions))
    for table in (plan.dwell_changes_s, plan.run_changes_s):
        require(
            [len(row) for row in table] == [runs] * stages,
            f"stages: the instance needs {stages} of them, each with {runs} changes",
        )
    changes = np.array(plan.dwell_changes_s, float), np.array(plan.run_changes_s, float)
    line, has_energy = _Line(instance, *changes), all(run.energy for run in instance.runs)
    service = np.array([_service_cost(line, region) for region in regions])
    energy, energy_j = np.array(
        [_energy_cost(line, region) if has_energy else (0.0, 0.0) for region in regions]
    ).T
    costs = service + instance.objective.energy_weight * (energy - service)
    figures = {"service_cost": float(service.sum())}
    if has_energy:
        figures |= {"energy_cost": float(energy.sum()), "energy_kwh": float(energy_j.sum() / KWH)}
    return RegulationReplay(
        Score(float(costs.sum()), float(costs.sum()), figures),
        (*_unavailable_changes(line), *line.violations, *_wide_gaps(line)),
        tuple(line.visits),
        changes,
        tuple(costs.tolist()),
    )
