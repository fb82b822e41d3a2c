"""Benchmarks of the written models, with HiGHS."""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

from railopt.experiments.bench.measure import Measurement, median_seconds
from railopt.instances.files import read_instance
from railopt.instances.generators import single_track
from railopt.models.problem import Instance
from railopt.models.trajectory.cutting import legs_of
from railopt.solvers import written
from railopt.solvers.options import Options


def _with_two_rows(model: Any) -> None:
    from railopt.models.programmes.modelling import pyo

    waits = model.departure["R1", "Coldwell"] >= model.arrival["R2", "Coldwell"] + 120
    model.wait = pyo.Constraint(expr=waits)
    model.cap = pyo.Constraint(expr=model.energy["F5"] <= 220)


def _solved(
    label: str,
    instance: Instance,
    targets: tuple[float, float],
    repeats: int,
    change: Callable[[Any], None] | None = None,
) -> Iterator[Measurement]:
    """The `targets` are seconds and a gap in per cent. The time includes the replay."""
    seconds, gaps = [], []
    for _ in range(repeats):
        model = written.formulate(instance, None)
        if change:
            change(model)
        start = time.perf_counter()
        answer = written.solve_model(model, "milp", None, Options(time_limit_s=targets[0]), {})
        seconds.append(time.perf_counter() - start)
        gaps.append(math.inf if answer.gap is None else 100 * answer.gap)
    yield Measurement(label, statistics.median(seconds), "s", targets[0])
    yield Measurement(f"{label}, gap", statistics.median(gaps), "%", targets[1])


def written_models(repeats: int) -> Iterator[Measurement]:
    instance = read_instance("single-track")

    def formulate() -> None:
        legs_of.cache_clear()
        written.formulate(instance, None)

    yield Measurement("formulate, single-track", median_seconds(formulate, repeats), "s", 3.0)
    yield from _solved("solve of it", instance, (30.0, 1.0), repeats)
    yield from _solved("the same with two rows", instance, (60.0, 2.0), repeats, _with_two_rows)
    yield from _solved(
        "6 trains on a generated single track", single_track(6), (120.0, 2.0), repeats
    )
