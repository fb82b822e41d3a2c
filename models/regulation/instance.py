"""The regulation problem.

Stations are numbered from 0, where trains are fed in. In each *stage* every train on the line
moves on one station, and a new one is fed in.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal, get_args

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import (
    require,
    require_finite,
    require_increasing,
    require_not_negative,
    require_positive,
    require_unique,
)
from railopt.models.frozen import freeze
from railopt.models.problem import Instance, Score
from railopt.models.railway import Line, Train
from railopt.models.units import KWH
from railopt.models.wrong_types import names_wrong_fields

ServiceCost = Literal["regularity", "journey_time", "dwell_weighted"]
Steps = Literal["paired", "independent", "continuous"]

MAX_MOVES = 1_000_000


@names_wrong_fields
@dataclass(frozen=True)
class MetroRun:
    """A dwell and the run after it.

    Args:
        run_s: The booked run time, in seconds.
        dwell_s: The booked dwell, in seconds.
        run_steps_s: The changes that may be made to the run, in seconds. None by default.
        dwell_steps_s: The same for the dwell. None by default.
        energy: Pairs of a run time in seconds and a net energy in J, interpolated. None by default.
    """

    run_s: float
    dwell_s: float
    run_steps_s: tuple[float, ...] = (0.0,)
    dwell_steps_s: tuple[float, ...] = (0.0,)
    energy: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        freeze(self)
        require_positive("run time", self.run_s)
        require_not_negative("dwell", self.dwell_s)
        for name, steps in (("run", self.run_steps_s), ("dwell", self.dwell_steps_s)):
            require(bool(steps), f"{name} steps: there must be at least one")
            require_finite(f"{name} steps", *steps)
        shortest, longest = self.run_range_s
        require(shortest > 0, f"run steps: {min(self.run_steps_s):g} s leaves no run time")
        require(
            self.dwell_s + min(self.dwell_steps_s) >= 0,
            f"dwell steps: {min(self.dwell_steps_s):g} s makes the dwell negative",
        )
        if self.energy:
            times = [time for time, _ in self.energy]
            require_increasing("energy: run times", times)
            require_finite("energy", *(energy for _, energy in self.energy))
            require(
                times[0] <= shortest + 1e-9 and times[-1] >= longest - 1e-9,
                f"energy: the table covers {times[0]:g} to {times[-1]:g} s, "
                f"but the run can take {shortest:g} to {longest:g} s",
            )

    @property
    def run_range_s(self) -> tuple[float, float]:
        return self.run_s + min(0, *self.run_steps_s), self.run_s + max(0, *self.run_steps_s)

    @property
    def total_s(self) -> float:
        return self.dwell_s + self.run_s

    def energy_j(self, run_change_s: Floats | float) -> Floats:
        times, energies = np.array(self.energy or [(0.0, 0.0)], dtype=float).T
        return np.asarray(np.interp(self.run_s + np.asarray(run_change_s), times, energies))

    def choices(self, steps: Steps) -> list[tuple[float, float]]:
        """The (dwell change, run change) pairs. If continuous, these are the corners of a box."""
        dwells, runs = self.dwell_steps_s, self.run_steps_s
        if steps == "paired" and len(dwells) > 1 and len(runs) > 1:
            require(
                len(dwells) == len(runs),
                f"steps: {len(dwells)} of dwell cannot be paired with {len(runs)} of run time; "
                "make them as many, or independent",
            )
            return list(dict.fromkeys(zip(dwells, runs, strict=True)))
        return list(dict.fromkeys((dwell, run) for dwell in dwells for run in runs))


@names_wrong_fields
@dataclass(frozen=True)
class Delay:
    """The train that stands at a station at the start is held.

    Args:
        station: Its index, from 0.
        delay_s: For how long, in seconds.
    """

    station: int
    delay_s: float


@names_wrong_fields
@dataclass(frozen=True)
class RegulationObjective:
    """A blend of a service cost and an energy cost, each summed over stages and regions.

    Args:
        service: `regularity`, the default, `journey_time` or `dwell_weighted`.
        service_change: The wanted change, as a share: 0.04 asks for 4% longer headways or journeys.
            0 by default.
        energy_change: The same for energy: −0.08 asks for 8% less. 0 by default.
        energy_weight: The share of the blend that energy has. 0 by default.
    """

    service: ServiceCost = "regularity"
    service_change: float = 0.0
    energy_change: float = 0.0
    energy_weight: float = 0.0

    def __post_init__(self) -> None:
        require(self.service in get_args(ServiceCost), f"service: {self.service!r} is unknown")
        require(0 <= self.energy_weight <= 1, "energy weight: must be from 0 to 1")
        for name, change in (("service", self.service_change), ("energy", self.energy_change)):
            require(-1 < change < 10, f"{name} change: must be above -100% and below 1000%")

    def target_headways_s(self, booked_s: Floats) -> Floats:
        """Rounded to a whole second, as a timetable is."""
        return np.maximum(np.floor(booked_s * (1 + self.service_change) + 0.5), 1.0)

    def journey_cost(self, run: MetroRun, dwell_change_s: Floats, run_change_s: Floats) -> Floats:
        """One run's term in Wong's (6.16) or (6.17); nothing under regularity."""
        wanted = run.total_s * (1 + self.service_change)
        miss = np.abs(run.total_s + dwell_change_s + run_change_s - wanted) / wanted
        if self.service == "dwell_weighted":
            return np.asarray(miss * (1 + dwell_change_s / run.total_s))
        return np.asarray(miss * (self.service == "journey_time"))

    def score(self, service_cost: float, energy_cost: float, energy_j: float | None) -> Score:
        blend = float((1 - self.energy_weight) * service_cost + self.energy_weight * energy_cost)
        figures = {"service_cost": float(service_cost)}
        if energy_j is not None:
            figures |= {"energy_cost": float(energy_cost), "energy_kwh": float(energy_j) / KWH}
        return Score(blend, blend, figures)


@names_wrong_fields
@dataclass(frozen=True)
class RegulationInstance(Instance):
    """How a metro should adjust its dwells and run times.

    Args:
        runs: The line, run by run.
        headway_s: Between trains, in seconds.
        headway_tolerance: The share by which a headway may differ from that. 0.1 by default.
        objective: Regularity by default.
        steps: `paired`, the default, `independent` or `continuous`.
        delays: None by default.
        region_ends: The stations at which one region ends and the next begins. None by default.
        stages: By default the least in which every region ends a control cycle.
        start_s: The arrivals at each station before the first stage, in seconds. By default those
            of the regular service.
        feed_headways_s: For trains fed in at other headways, in seconds. The last holds from then
            on. None by default.
        line: With a train, it gives any missing energy tables. None by default.
        train: None by default.
        name: For reports. `unnamed` by default.
        description: A line about it. Empty by default.
        source: The publication that it comes from. None by default.
        reconstructed: Each value that its source did not give. None by default.
    """

    problem: ClassVar[str] = "regulation"
    figure_keys: ClassVar[tuple[str, ...]] = ("service_cost", "energy_cost", "energy_kwh")

    runs: tuple[MetroRun, ...]
    headway_s: float
    headway_tolerance: float = 0.1
    objective: RegulationObjective = RegulationObjective()
    steps: Steps = "paired"
    delays: tuple[Delay, ...] = ()
    region_ends: tuple[int, ...] = ()
    stages: int | None = None
    start_s: tuple[float, ...] = ()
    feed_headways_s: tuple[float, ...] = ()
    line: Line | None = None
    train: Train | None = None

    def __post_init__(self) -> None:
        freeze(self)
        count = len(self.runs)
        require(count > 0, "runs: there must be at least one")
        require_positive("headway", self.headway_s, *self.feed_headways_s)
        require(0 <= self.headway_tolerance < 1, "headway tolerance: must be from 0% to under 100%")
        require(self.steps in get_args(Steps), f"steps: {self.steps!r} is unknown")
        require_increasing("region ends", (0, *self.region_ends, count))
        require_positive("stages", self.stages)
        require(self.stage_count * count <= MAX_MOVES, f"stages: {self.stage_count:,} are too many")
        require_finite("start", *self.start_s)
        require(
            len(self.start_s) in (0, count + 1),
            f"start: there must be {count + 1} arrivals, one a station",
        )
        require_unique("delays", (f"station {delay.station}" for delay in self.delays))
        for delay in self.delays:
            require_not_negative("delays", delay.delay_s)
            require(
                0 <= delay.station <= count,
                f"delays: there is no station {delay.station}; they run from 0 to {count}",
            )
        require(
            (self.line is None) == (self.train is None), "give both a line and a train, or neither"
        )
        if self.line:
            stops = len(self.line.stops)
            require(stops == count + 1, f"line: {count} runs need {count + 1} stops, not {stops}")
        for index, run in enumerate(self.runs):
            run.choices(self.steps)
            require(
                bool(run.energy or self.line) or not self.objective.energy_weight,
                f"runs[{index}]: energy has a weight, so it needs a table, or a line and a train",
            )
        for region in self.regions if self.has_energy else ():
            require(
                self.target_energy_j(region) > 0,
                f"energy: runs {region[0]} to {region[-1]} use none in all, so it has no cost",
            )

    @property
    def regions(self) -> list[range]:
        """The runs of each region."""
        return [range(*ends) for ends in pairwise((0, *self.region_ends, len(self.runs)))]

    @property
    def stage_count(self) -> int:
        return self.stages or math.lcm(*map(len, self.regions))

    @property
    def has_energy(self) -> bool:
        return all(run.energy for run in self.runs)

    @property
    def first_arrivals_s(self) -> Floats:
        """The arrival at each station before the first stage. The first train left at 0."""
        if self.start_s:
            return np.array(self.start_s, dtype=float)
        since_feed_in = np.cumsum([0.0, *(run.total_s for run in self.runs)]) - self.runs[0].dwell_s
        return since_feed_in + self.headway_s * np.arange(len(self.runs), -1, -1)

    def booked_headway_s(self, train: int) -> float:
        """A train's number is the stage that feeds it in, so those on the line have 0 or less."""
        if train <= 0 or not self.feed_headways_s:
            return self.headway_s
        return self.feed_headways_s[min(train, len(self.feed_headways_s)) - 1]

    def target_energy_j(self, region: range) -> float:
        booked = sum(float(self.runs[run].energy_j(0.0)) for run in region)
        return booked * (1 + self.objective.energy_change)
