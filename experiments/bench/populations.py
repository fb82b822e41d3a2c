"""Benchmarks of the batch kernel and of Goodwin's optimisers, on N1."""

import statistics
from collections.abc import Iterator

import numpy as np

from railopt.experiments.bench.measure import (
    Measurement,
    median_seconds,
    solve_seconds,
    whole_process,
)
from railopt.instances.files import read_instance
from railopt.models.threads import thread_limit
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.trajectory.reference.neighbourhood import Neighbourhood
from railopt.solvers.trajectory.traffic.kernel import drive_singly

_CANDIDATES = 1024


def kernel(repeats: int) -> Iterator[Measurement]:
    """Headway logic and the cost are included. The three ways take turns, so drift cancels."""
    instance = read_instance("goodwin-n1")
    assert isinstance(instance, TrajectoryInstance)
    encoding = Neighbourhood(lay_out(instance, 50.0))
    genes = encoding.first_generation(np.random.default_rng(0), _CANDIDATES)

    def scalar() -> None:
        encoding.costs_of(
            genes, drive_singly(encoding.sections.course, encoding.controls(genes))[0]
        )

    def on_threads(count: int) -> float:
        with thread_limit(count):
            return median_seconds(lambda: encoding.costs(genes), 20)

    rounds = [(median_seconds(scalar, 1), on_threads(1), on_threads(2)) for _ in range(8 * repeats)]
    each_us = 1e6 * statistics.median(two for _, _, two in rounds) / _CANDIDATES
    yield Measurement("kernel, N1 at 50 m", each_us, "µs a candidate", 1.889)
    for name, at, target in (("against scalar code", 0, 20.0), ("two threads against one", 1, 1.7)):
        ratio = statistics.median(times[at] / times[2] for times in rounds)
        yield Measurement(f"kernel, {name}", ratio, "times", at_least=target)
    yield Measurement(
        "g6, 1,024 × 800 at 50 m", solve_seconds(instance, "g6", repeats, 50.0), "s", 1.54
    )
    yield Measurement("g4, 40 × 800", solve_seconds(instance, "g4", repeats), "s", 2.0)
    for population, most in ((1024, None), (8192, None), (16_384, 500.0)):
        settings = ["--set", f"population={population}", "--set", "generations=5"]
        run = whole_process(["solve", "goodwin-n1", "--method", "g6", "--step", "50", *settings], 1)
        yield Measurement(f"g6, peak memory with {population:,}", run.megabytes, "MB", most)
