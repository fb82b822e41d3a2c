"""Seeded, made-up instances of any size, for measuring how the methods scale."""

from dataclasses import replace

import numpy as np

from railopt.instances.files import read_instance
from railopt.instances.generators.parts import (
    FREIGHT,
    INTERCITY,
    RAILCAR,
    booked,
    both_ways,
    often_late,
    rolling_line,
    stop_places_m,
)
from railopt.models.dispatch.instance import DelayCost, DispatchInstance, Operation, ResourceUse
from railopt.models.errors import require
from railopt.models.railway import Line
from railopt.models.railway.network import Junction, Network, Station
from railopt.models.railway.signalling import Signalling
from railopt.models.railway.supply import SupplySections
from railopt.models.regulation.instance import (
    Delay,
    MetroRun,
    RegulationInstance,
    RegulationObjective,
)
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.trajectory.objective import Objective
from railopt.models.units import HOUR, KM, KMH, PERMIL
from railopt.models.wrong_types import names_wrong_types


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


@names_wrong_types
def single_track(trains: int, freights: int = 0, seed: int = 0) -> TrajectoryInstance:
    """Railcars each way every half hour on about 55 km with seven loops. A third of them are late.

    Args:
        trains: How many railcars.
        freights: How many 450 m freight trains run as well, calling nowhere. None by default.
        seed: For the line and the delays. 0 by default.
    """
    random = np.random.default_rng(seed)
    line = rolling_line("single track", stop_places_m(9, 7 * KM, random), 120, random)
    journeys = often_late(both_ways(line, RAILCAR, trains, 1800.0, 45.0), 1 / 3, 240.0, random)
    for number in range(freights):
        ends = [0, 8][:: -1 if number % 2 else 1]
        freight = booked(line, FREIGHT, ends, 0.0).later_by(6 * HOUR + 700.0 + 3600.0 * number)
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
    line = rolling_line("suburban line", stop_places_m(13, 3.75 * KM, random), 120, random)
    return TrajectoryInstance(
        replace(line, double_track=True),
        tuple(both_ways(line, RAILCAR, trains, 600.0, 40.0)),
        signalling=Signalling("lineside", 4, overlap_m=100.0),
        free_order=True,
        name=f"commuter line with {trains} trains",
    )


@names_wrong_types
def busy_metro(trains: int, seed: int = 0, held_s: float = 240.0) -> TrajectoryInstance:
    """A train every 150 s each way under moving block. The third is late, and others queue.

    Args:
        trains: How many, in both directions together.
        seed: For the line. 0 by default.
        held_s: How late the third is, in seconds. 240 by default.
    """
    random = np.random.default_rng(seed)
    line = rolling_line("metro", stop_places_m(14, 1.5 * KM, random), 80, random)
    journeys = both_ways(line, RAILCAR, trains, 150.0, 30.0)
    journeys[2:3] = [replace(journey, entry_delay_s=held_s) for journey in journeys[2:3]]
    return TrajectoryInstance(
        replace(line, double_track=True, block_boundaries_m=()),
        tuple(journeys),
        Objective(0.15, 0.0, 0.05),
        signalling=Signalling("moving-block", overlap_m=30.0),
        name=f"metro with {trains} trains",
    )


def _branch(
    name: str, stops: int, apart_m: float, block_m: float, random: np.random.Generator
) -> Line:
    """Double track from the junction, with stops that are named for the branch."""
    line = rolling_line(name, stop_places_m(stops + 1, apart_m, random), 100, random, block_m)
    names = ["Junction", *(f"{name} {number}" for number in range(1, stops + 1))]
    renamed = tuple(replace(stop, name=own) for stop, own in zip(line.stops, names, strict=True))
    return replace(line, stops=renamed, double_track=True)


def _inward(branch: Line, onward: Line) -> list[int | str]:
    """Every stop from one branch's end to another's, but for the junction."""
    return [stop.name for stop in (*branch.stops[:0:-1], *onward.stops[1:])]


@names_wrong_types
def junction(trains: int, seed: int = 0) -> TrajectoryInstance:
    """Two branches that join at a flat junction, with a train each way on each every six minutes.

    Args:
        trains: How many. Half are late, by two minutes on average.
        seed: For the lines and the delays. 0 by default.
    """
    require(trains >= 1, f"trains: must be at least 1, not {trains}")
    random = np.random.default_rng(seed)
    main, north, south = (
        _branch(name, 2, 3.5 * KM, 1200.0, random) for name in ("Main", "North", "South")
    )
    network = Network((main, north, south), (), (Junction("Junction"),))
    ways = [(north, main), (main, south), (south, main), (main, north)]
    patterns = [booked(network, RAILCAR, _inward(*way), 40.0) for way in ways]
    journeys = [
        replace(
            patterns[place % 4].later_by(6 * HOUR + 90.0 * place),
            name=f"{' to '.join(line.name for line in ways[place % 4])} {place // 4 + 1}",
        )
        for place in range(trains)
    ]
    return TrajectoryInstance(
        network,
        tuple(often_late(journeys, 0.5, 120.0, random)),
        Objective(0.15, 0.0, 0.1),
        signalling=Signalling("lineside", 3, overlap_m=50.0),
        name=f"junction with {trains} trains",
    )


@names_wrong_types
def trunk(trains: int, seed: int = 0) -> TrajectoryInstance:
    """Three branches that feed one trunk through a city, which takes a train every 200 s.

    Args:
        trains: How many. A third are late, by two minutes on average.
        seed: For the lines and the delays. 0 by default.
    """
    require(trains >= 1, f"trains: must be at least 1, not {trains}")
    random = np.random.default_rng(seed)
    city = _branch("City", 4, 1.2 * KM, 450.0, random)
    branches = [_branch(name, 2, 3 * KM, 1200.0, random) for name in ("North", "East", "South")]
    network = Network((city, *branches), (), (Junction("Junction"),))
    patterns = [booked(network, RAILCAR, _inward(branch, city), 35.0) for branch in branches]
    journeys = []
    for place in range(trains):
        pattern = patterns[place % 3]
        # They are evenly spaced in the city, however long their branches are.
        leaves_s = 6 * HOUR + 200.0 * place - (pattern.calls[2].arrival_s or 0.0)
        name = f"{branches[place % 3].name} {place // 3 + 1}"
        journeys.append(replace(pattern.later_by(leaves_s), name=name))
    return TrajectoryInstance(
        network,
        tuple(often_late(journeys, 1 / 3, 120.0, random)),
        Objective(0.15, 0.0, 0.1),
        signalling=Signalling("lineside", 4, overlap_m=50.0),
        name=f"trunk with {trains} trains",
    )


@names_wrong_types
def main_line(trains: int, seed: int = 0) -> TrajectoryInstance:
    """A railcar, an intercity and a freight every half hour, one way over 45 km with two loops.

    Args:
        trains: How many. A third are late, by three minutes on average.
        seed: For the line and the delays. 0 by default.
    """
    require(trains >= 1, f"trains: must be at least 1, not {trains}")
    random = np.random.default_rng(seed)
    line = rolling_line("main line", stop_places_m(7, 7.5 * KM, random), 160, random)
    patterns = [
        booked(line, RAILCAR, range(7), 40.0),
        replace(booked(line, INTERCITY, (0, 6), 0.0).later_by(420.0), priority=2.0),
        replace(booked(line, FREIGHT, (0, 6), 0.0).later_by(900.0), priority=0.3),
    ]
    journeys = [
        replace(
            patterns[place % 3].later_by(6 * HOUR + 1800.0 * (place // 3)),
            name=f"{patterns[place % 3].train.name} {place // 3 + 1}",
        )
        for place in range(trains)
    ]
    loops = tuple(Station(line.stops[stop].name, 2, 600.0) for stop in (0, 2, 4, 6))
    return TrajectoryInstance(
        Network((line,), loops),
        tuple(often_late(journeys, 1 / 3, 180.0, random)),
        Objective(0.15, 0.0, 0.1),
        signalling=Signalling("lineside", 4, overlap_m=100.0),
        name=f"main line with {trains} trains",
    )


@names_wrong_types
def shared_supply(trains: int, seed: int = 0) -> TrajectoryInstance:
    """A short metro on time, whose calls may move by 10 s so that more braking is reused.

    Args:
        trains: How many, in both directions together. One runs every three minutes each way.
        seed: For the line. 0 by default.
    """
    random = np.random.default_rng(seed)
    line = rolling_line("metro", stop_places_m(7, 1.2 * KM, random), 80, random)
    return TrajectoryInstance(
        replace(line, double_track=True, block_boundaries_m=()),
        tuple(both_ways(line, RAILCAR, trains, 180.0, 30.0)),
        signalling=Signalling("none"),
        supply=SupplySections(4 * KM),
        shift_s=10.0,
        name=f"shared supply with {trains} trains",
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
