"""Seeded, made-up instances of any size, for measuring how the methods scale."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railopt.instances.files import read_instance
from railopt.models.dispatch.instance import DelayCost, DispatchInstance, Operation, ResourceUse
from railopt.models.errors import require
from railopt.models.railway import Call, Davis, ForceLimit, Journey, Line, Stop, Train
from railopt.models.railway.network import Network, Station
from railopt.models.railway.signalling import Signalling
from railopt.models.regulation.instance import (
    Delay,
    MetroRun,
    RegulationInstance,
    RegulationObjective,
)
from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.trajectory.objective import Objective
from railopt.models.units import HOUR, KM, KMH, PERMIL
from railopt.models.wrong_types import names_wrong_types

_RAILCAR = Train(
    "railcar",
    130e3,
    ForceLimit(140e3, 1700e3),
    Davis(1600.0, 25.0, 4.5),
    regenerative_brake=ForceLimit(110e3, 1700e3),
    length_m=75.0,
    rotating_mass_factor=1.07,
    max_deceleration_ms2=0.75,
    traction_efficiency=0.87,
    regeneration_efficiency=0.7,
)
_FREIGHT = Train(
    "freight",
    1100e3,
    ForceLimit(290e3, 4000e3),
    Davis(14e3, 0.0, 45.0),
    length_m=450.0,
    rotating_mass_factor=1.04,
    max_speed_ms=90 * KMH,
    max_deceleration_ms2=0.3,
    traction_efficiency=0.87,
)


def _bundled(name: str) -> TrajectoryInstance:
    instance = read_instance(name)
    assert isinstance(instance, TrajectoryInstance)
    return instance


@names_wrong_types
def corridor(trains: int, seed: int = 0) -> TrajectoryInstance:
    """Fast and slow trains in turn on DITTO's 90 km line with loops. Half are late.

    Args:
        trains: How many.
        seed: For the delays, which are 3 minutes on average. 0 by default.
    """
    require(trains >= 1, f"trains: must be at least 1, not {trains}")
    base, random = _bundled("ditto-etcs-loops"), np.random.default_rng(seed)
    journeys = [
        replace(
            base.journeys[place % 2].later_by(600.0 * (place // 2)),
            name=f"{base.journeys[place % 2].train.name} {place + 1}",
            entry_delay_s=float(round(random.exponential(180) * (random.random() < 0.5))),
        )
        for place in range(trains)
    ]
    return replace(
        base, journeys=tuple(journeys), name=f"corridor of {trains} trains", description=""
    )


@names_wrong_types
def long_line(length_m: float, seed: int = 0) -> TrajectoryInstance:
    """One run over rolling country, with a slower kilometre every 15 km or so.

    Args:
        length_m: The line's length, in metres.
        seed: For the gradients and limits. 0 by default.
    """
    random = np.random.default_rng(seed)
    starts = np.arange(0.0, length_m, 2 * KM)
    slopes = np.round(np.convolve(random.normal(0, 5, len(starts) + 1), [0.7, 0.7], "valid"), 1)
    limits = [(0.0, 160 * KMH)]
    for at_m in np.arange(10 * KM, length_m - 6 * KM, 15 * KM) + KM * random.integers(5):
        limits += [
            (float(at_m), float(random.choice([100, 120, 140])) * KMH),
            (float(at_m + KM), 160 * KMH),
        ]
    gradients = tuple(zip(starts.tolist(), (slopes * PERMIL).tolist(), strict=True))
    line = Line(f"line of {length_m / KM:g} km", length_m, tuple(limits), gradients)
    return single_run(line, _bundled("ditto-single").journeys[0].train)


@names_wrong_types
def metro_line(stations: int, trains: int, seed: int = 0) -> RegulationInstance:
    """Continuous control of service and energy, after three delays.

    Args:
        stations: How many the line has.
        trains: How many are regulated.
        seed: For the run times. 0 by default.
    """
    random, runs = np.random.default_rng(seed), []
    for time in random.integers(70, 140, stations - 1).tolist():
        energy = [
            (time + more, 2.5e5 * time * (1 + more / time) ** -2.5) for more in (-5, 0, 5, 10)
        ]
        runs.append(MetroRun(time, 25, (-5, 10), (-4, 6), tuple(energy)))
    delays = {stations * part // 4: 40.0 + 15 * part for part in (1, 2, 3)}
    objective = RegulationObjective(energy_change=-0.05, energy_weight=0.3)
    return RegulationInstance(
        tuple(runs),
        120,
        0.15,
        objective,
        "continuous",
        tuple(Delay(*each) for each in delays.items()),
        stages=trains,
        name=f"metro of {stations} stations and {trains} trains",
    )


def _rolling_line(
    name: str, stops_m: list[float], limit_kmh: float, random: np.random.Generator
) -> Line:
    """With a stop at each of these places, gentle gradients, and a signal about every 1.5 km."""
    starts = np.arange(0.0, stops_m[-1], 1.5 * KM)
    slopes = np.round(random.uniform(-7, 7, len(starts)), 1) * PERMIL
    signals = [np.linspace(a, b, round((b - a) / 1500) + 1)[1:-1] for a, b in pairwise(stops_m)]
    return Line(
        name,
        stops_m[-1],
        ((0.0, limit_kmh * KMH),),
        tuple(zip(starts.tolist(), slopes.tolist(), strict=True)),
        stops=tuple(Stop(f"S{number}", at_m) for number, at_m in enumerate(stops_m)),
        block_boundaries_m=tuple(np.concatenate(signals).round().tolist()),
    )


def _booked(line: Line, train: Train, stops: list[int], dwell_s: float) -> Journey:
    """Leaving at midnight, with 8% to spare on each leg."""
    bare = Journey("", train, tuple(map(Call, stops)), supplement_percent=0)
    legs, now_s = journey_legs(TrajectoryInstance(line, (bare,)), bare), 0.0
    calls = [Call(stops[0], departure_s=0.0)]
    for stop, leg in zip(stops[1:], legs, strict=True):
        due_s = now_s + math.ceil(1.08 * leg.flat_out_s)
        now_s = due_s + dwell_s
        calls.append(Call(stop, due_s) if stop == stops[-1] else Call(stop, due_s, now_s, dwell_s))
    return Journey(train.name, train, tuple(calls))


def _both_ways(
    line: Line, train: Train, trains: int, headway_s: float, dwell_s: float
) -> list[Journey]:
    require(trains >= 1, f"trains: must be at least 1, not {trains}")
    stops = list(range(len(line.stops)))
    ways = {
        "up": _booked(line, train, stops, dwell_s),
        "down": _booked(line, train, stops[::-1], dwell_s),
    }
    return [
        replace(
            ways[way].later_by(6 * HOUR + headway_s * (place // 2)), name=f"{way} {place // 2 + 1}"
        )
        for place in range(trains)
        for way in [("up", "down")[place % 2]]
    ]


def _stops_m(count: int, apart_m: float, random: np.random.Generator) -> list[float]:
    return [0.0, *np.cumsum(apart_m * random.uniform(0.7, 1.3, count - 1)).round(-1).tolist()]


@names_wrong_types
def single_track(trains: int, freights: int = 0, seed: int = 0) -> TrajectoryInstance:
    """Railcars each way every half hour on about 55 km with seven loops. A third of them are late.

    Args:
        trains: How many railcars.
        freights: How many 450 m freight trains run as well, calling nowhere. None by default.
        seed: For the line and the delays. 0 by default.
    """
    random = np.random.default_rng(seed)
    line = _rolling_line("single track", _stops_m(9, 7 * KM, random), 120, random)
    journeys = [
        replace(
            journey, entry_delay_s=float(round(random.exponential(240) * (random.random() < 1 / 3)))
        )
        for journey in _both_ways(line, _RAILCAR, trains, 1800.0, 45.0)
    ]
    for number in range(freights):
        ends = [0, 8][:: -1 if number % 2 else 1]
        freight = _booked(line, _FREIGHT, ends, 0.0).later_by(6 * HOUR + 700.0 + 3600.0 * number)
        journeys.append(replace(freight, name=f"freight {number + 1}", priority=0.3))
    loops = tuple(Station(stop.name, 2, 500.0) for stop in line.stops[1:-1])
    return TrajectoryInstance(
        Network((line,), loops),
        tuple(journeys),
        Objective(0.15, 0.0, 0.2),
        signalling=Signalling("lineside", 3, overlap_m=50.0),
        name=f"single track with {trains + freights} trains",
    )


@names_wrong_types
def commuter(trains: int, seed: int = 0) -> TrajectoryInstance:
    """An on-time timetable, every ten minutes each way on about 45 km of double track.

    Args:
        trains: How many, in both directions together.
        seed: For the line. 0 by default.
    """
    random = np.random.default_rng(seed)
    line = _rolling_line("suburban line", _stops_m(13, 3.75 * KM, random), 120, random)
    return TrajectoryInstance(
        replace(line, double_track=True),
        tuple(_both_ways(line, _RAILCAR, trains, 600.0, 40.0)),
        signalling=Signalling("lineside", 4, overlap_m=100.0),
        free_order=True,
        name=f"commuter line with {trains} trains",
    )


@names_wrong_types
def busy_metro(trains: int, seed: int = 0) -> TrajectoryInstance:
    """A train every 150 s each way under moving block. The third is four minutes late.

    Args:
        trains: How many, in both directions together.
        seed: For the line. 0 by default.
    """
    random = np.random.default_rng(seed)
    line = _rolling_line("metro", _stops_m(14, 1.5 * KM, random), 80, random)
    journeys = _both_ways(line, _RAILCAR, trains, 150.0, 30.0)
    journeys[2:3] = [replace(journey, entry_delay_s=240.0) for journey in journeys[2:3]]
    return TrajectoryInstance(
        replace(line, double_track=True, block_boundaries_m=()),
        tuple(journeys),
        Objective(0.15, 0.0, 0.05),
        signalling=Signalling("moving-block", overlap_m=30.0),
        name=f"metro with {trains} trains",
    )


@names_wrong_types
def single_track_dispatch(trains: int, loops: int = 5, seed: int = 0) -> DispatchInstance:
    """Trains each way over single track, where each may take either track of every loop.

    Args:
        trains: How many. One is due about every 10 minutes.
        loops: How many the line has. 5 by default.
        seed: For the running times, the trains' speeds and their times. 0 by default.
    """
    require(trains >= 1 and loops >= 0, "give at least one train, and zero or more loops")
    random, paths, costs = np.random.default_rng(seed), [], []
    sections_s = random.integers(150, 400, loops + 1)
    for train in range(trains):
        slowness, ready_s = random.choice([1.0, 1.0, 1.5]), 600 * train + int(random.integers(500))
        stages, due_s = [[Operation(0, start_ub=0)]], ready_s
        for step, section in enumerate(range(loops + 1)[:: -1 if train % 2 else 1]):
            if step:
                loop = section + train % 2
                tracks = ((ResourceUse(f"loop {loop}{side}"),) for side in "ab")
                stages.append([Operation(30 + 15 * at, (), own) for at, own in enumerate(tracks)])
            run_s = int(slowness * sections_s[section])
            stages.append([Operation(run_s, (), (ResourceUse(f"section {section}", 20),), ready_s)])
            due_s += run_s + 40
        firsts = np.cumsum([*map(len, stages), 1]).tolist()
        path = [
            replace(operation, successors=tuple(range(*firsts[at : at + 2])))
            for at, stage in enumerate(stages)
            for operation in stage
        ]
        paths.append((*path, Operation(0)))
        costs.append(DelayCost(train, len(path), due_s, 2 if slowness == 1 else 1))
    return DispatchInstance(tuple(paths), tuple(costs), name=f"dispatch of {trains} trains")
