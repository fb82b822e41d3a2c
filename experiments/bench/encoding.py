"""Benchmarks of the encoding that users' optimisers plug into."""

import statistics
import time
from collections.abc import Iterator

import numpy as np

from railopt.experiments.bench.measure import Measurement, median_seconds
from railopt.instances.files import read_instance
from railopt.models.problem import Instance
from railopt.solvers.encode import encoding_of
from railopt.solvers.options import Options
from railopt.solvers.solve import judged, run_method

_POPULATION = 2000


def _candidates_a_second(instance: Instance, repeats: int) -> float:
    encoding = encoding_of(instance)
    low, high = encoding.bounds.T
    population = np.random.default_rng(0).uniform(low, high, (_POPULATION, len(low)))
    return _POPULATION / median_seconds(lambda: encoding.cost(population), repeats)


def _by_scipy(instance: Instance, seed: int, limit_s: float) -> float:
    """The replayed objective of `differential_evolution`, with its own defaults, at this limit."""
    from scipy.optimize import differential_evolution

    encoding, ends_s = encoding_of(instance), time.perf_counter() + limit_s
    found = differential_evolution(
        lambda x: encoding.cost(x.T),
        encoding.bounds,
        maxiter=10**6,
        tol=1e-4,
        seed=seed,
        callback=lambda intermediate_result: time.perf_counter() > ends_s,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return judged(instance, "scipy", encoding.plan(found.x)).objective or np.inf


def users_optimisers(repeats: int) -> Iterator[Measurement]:
    """How fast candidates are costed, and how near SciPy's optimiser gets."""
    for name, label, rate, limit_s, percent in (
        ("ditto-single", "one train on 30 km", 50_000, 20.0, 2.0),
        ("single-track", "single-track", 5_000, 60.0, 5.0),
    ):
        instance = read_instance(name)
        measured = _candidates_a_second(instance, repeats)
        yield Measurement(f"cost of a population, {label}", measured, "a second", at_least=rate)
        optimum = run_method(instance, "exact", Options(), {})[0].objective or np.nan
        found = statistics.median(_by_scipy(instance, seed, limit_s) for seed in range(repeats))
        over = 100 * (found / optimum - 1)
        yield Measurement(f"SciPy over the optimum in {limit_s:g} s, {label}", over, "%", percent)
