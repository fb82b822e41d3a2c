"""What the metro problems need from the trajectory solver: energy–time tables, and duties."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from railopt.models.errors import InputError
from railopt.models.headway.instance import HeadwayInstance, Metro
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.problem import Instance
from railopt.models.railway import Line, Train
from railopt.models.railway.physics import dynamics_of
from railopt.models.railway.supply import Duty
from railopt.models.regulation.instance import MetroRun, RegulationInstance
from railopt.models.trajectory.instance import single_run
from railopt.solvers.options import Options
from railopt.solvers.solve import run_method

_CONTINUOUS_POINTS = 7


@lru_cache(maxsize=4096)
def least_energy_duty(line: Line, train: Train, run: int, time_s: float) -> Duty:
    """The replayed least-energy drive from stop `run` to the next, in this time at most."""
    instance = single_run(
        line, train, from_stop=line.stops[run].name, to_stop=line.stops[run + 1].name, time_s=time_s
    )
    if instance.extras:
        raise InputError(f"the metro problems do not model {' or '.join(instance.extras)}")
    result = run_method(instance, "nlp", Options(), {})[0]
    if not (result.ok and isinstance(result.replay, TrajectoryReplay)):
        raise InputError(f"run {run} cannot be driven in {time_s:g} s: {result.message}")
    (trace,) = result.replay.traces
    positions = trace.route.on_line(trace.distances_m)
    # The replay may overrun by a hair, and a duty must be over before the next one starts.
    times = trace.times_s * min(time_s / trace.times_s[-1], 1.0)
    return Duty.of_run(dynamics_of(train), times, positions, trace.speeds_ms, trace.forces_n[1:])


def _with_energy(instance: RegulationInstance, index: int, run: MetroRun) -> MetroRun:
    if run.energy or not (instance.line and instance.train):
        return run
    times = run.run_s + np.array([0.0, *run.run_steps_s])
    if instance.steps == "continuous":
        times = np.append(run.run_s, np.linspace(*run.run_range_s, _CONTINUOUS_POINTS))
    table = [
        (time, float(least_energy_duty(instance.line, instance.train, index, time).energy_j[-1]))
        for time in np.unique(np.round(times, 9)).tolist()
    ]
    return replace(run, energy=tuple(table))


def _with_duty(metro: Metro) -> Metro:
    departures = np.cumsum([0.0, *(time + metro.dwell_s for time in metro.run_times_s)])
    runs = [
        (float(departures[run]), least_energy_duty(metro.line, metro.train, run, time))
        for run, time in enumerate(metro.run_times_s)
    ]
    return replace(metro, duty=Duty.joined(runs))


def completed(instance: Instance) -> Instance:
    """The instance with whatever it leaves to the trajectory solver filled in."""
    if isinstance(instance, RegulationInstance) and instance.line and not instance.has_energy:
        runs = tuple(_with_energy(instance, index, run) for index, run in enumerate(instance.runs))
        return replace(instance, runs=runs)
    if isinstance(instance, HeadwayInstance) and instance.metro and instance.metro.duty is None:
        return replace(instance, metro=_with_duty(instance.metro))
    return instance
