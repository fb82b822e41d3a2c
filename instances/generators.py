"""Seeded, made-up instances of any size, for measuring how the methods scale."""

from dataclasses import replace

import numpy as np

from railopt.instances.files import read_instance
from railopt.models.errors import require
from railopt.models.railway import Line
from railopt.models.regulation.instance import (
    Delay,
    MetroRun,
    RegulationInstance,
    RegulationObjective,
)
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.units import KM, KMH, PERMIL


def _bundled(name: str) -> TrajectoryInstance:
    instance = read_instance(name)
    assert isinstance(instance, TrajectoryInstance)
    return instance


def corridor(trains: int, seed: int = 0) -> TrajectoryInstance:
    """Fast and slow trains in turn on DITTO's 90 km line with loops. Half are late, by 3 minutes
    on average."""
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


def long_line(length_m: float, seed: int = 0) -> TrajectoryInstance:
    """One run over rolling country, with a slower kilometre every 15 km or so."""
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


def metro_line(stations: int, trains: int, seed: int = 0) -> RegulationInstance:
    """Continuous control of service and energy, after three delays."""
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
