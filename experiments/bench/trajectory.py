"""Benchmarks of the trajectory problem and of the command line."""

import statistics
from collections.abc import Iterator

from railopt.experiments.bench.measure import (
    Measurement,
    solve_seconds,
    whole_process,
)
from railopt.experiments.fronts.sweeps import Request
from railopt.experiments.pareto import pareto
from railopt.experiments.runner import Runner
from railopt.instances.files import read_instance
from railopt.instances.generators import single_track
from railopt.models.problem import Instance
from railopt.models.trajectory.cutting import legs_of
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.options import Options


def _ditto_single() -> TrajectoryInstance:
    instance = read_instance("ditto-single")
    assert isinstance(instance, TrajectoryInstance)
    return instance


def exact_methods(repeats: int) -> Iterator[Measurement]:
    instance = _ditto_single()
    step = next(step for step in range(200, 0, -1) if discretise(instance, step).cell_count >= 300)
    cells = discretise(instance, step).cell_count
    yield Measurement(
        f"nlp, {cells} cells", solve_seconds(instance, "nlp", repeats, step), "s", 0.3
    )
    for method, target in (("exact", 5.0), ("milp", None), ("dp", None), ("ga", None)):
        seconds = solve_seconds(instance, method, repeats, status="optimal" if target else "")
        yield Measurement(f"{method}, 30 km", seconds, "s", target)


def _single_solves(instance: Instance, method: str, repeats: int) -> float:
    """What 20 points take, in solves of the instance itself."""
    ratios = []
    for _ in range(repeats):
        single = solve_seconds(instance, method, 3)
        legs_of.cache_clear()
        front = pareto(instance, [method], Request(20), Options(), {}, Runner())
        ratios.append(sum(result.solve_seconds for result in front) / single)
    return statistics.median(ratios)


def fronts(repeats: int) -> Iterator[Measurement]:
    cases = (("ditto-single", "exact", 10), ("ditto-single", "nlp", 10), ("goodwin-n1", "exact", 5))
    for name, method, most in cases:
        ratio = _single_solves(read_instance(name), method, repeats)
        yield Measurement(f"20-point front by {method}, {name}", ratio, "single solves", most)


def single_track_front(repeats: int) -> Iterator[Measurement]:
    ratio = _single_solves(single_track(6), "exact", repeats)
    yield Measurement("20-point front, 6 trains on single track", ratio, "single solves", 5)


def commands(repeats: int) -> Iterator[Measurement]:
    yield Measurement("railopt --help", whole_process(["--help"], repeats)[0], "s", 0.5)
    seconds, megabytes, _ = whole_process(["compare"], repeats)
    yield Measurement("railopt compare", seconds, "s", 30.0)
    yield Measurement("railopt compare, peak memory", megabytes, "MB", 1024.0)
