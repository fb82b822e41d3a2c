"""Benchmarks of many trains under signalling."""

import statistics
from collections.abc import Iterator

from railopt.experiments.bench.measure import (
    Measurement,
    solve_seconds,
    whole_process,
)
from railopt.instances.files import read_instance
from railopt.models.trajectory.cutting import legs_of
from railopt.solvers.simulate import simulate

_SMALL = ("zhao-flat", "zhao-wcml", "hamid-stenson", "goodwin-n1", "goodwin-n4")


def _exact(
    name: str, most_s: float, most_gap_percent: float, repeats: int
) -> Iterator[Measurement]:
    run = whole_process(["solve", name, "--json"], repeats, warm_up=False)
    yield Measurement(f"exact, {name}", run.printed["solve_seconds"], "s", most_s)
    yield Measurement(f"exact, {name}, gap", 100 * run.printed["gap"], "%", most_gap_percent)
    yield Measurement(f"exact, {name}, peak memory", run.megabytes, "MB", 2048.0)


def up_to_six_trains(repeats: int) -> Iterator[Measurement]:
    flat = read_instance("zhao-flat")
    simulate(flat)
    times = []
    for _ in range(5 * repeats):
        legs_of.cache_clear()
        times.append(simulate(flat).solve_seconds)
    yield Measurement("flat out, zhao-flat", 1e3 * statistics.median(times), "ms", 20.0)
    yield Measurement("speed-dp, zhao-flat", solve_seconds(flat, "speed-dp", repeats), "s", 10.0)
    for name in _SMALL:
        yield from _exact(name, 30.0, 1.0, repeats)


def ten_trains(repeats: int) -> Iterator[Measurement]:
    for name in ("ditto-etcs", "ditto-etcs-loops"):
        seconds = solve_seconds(read_instance(name), "closed-loop", repeats)
        yield Measurement(f"closed-loop, {name}", seconds, "s", 120.0)
        yield from _exact(name, 120.0, 5.0, repeats)


def sweeps(repeats: int) -> Iterator[Measurement]:
    run = whole_process(["study", "rescheduling"], repeats, warm_up=False)
    yield Measurement("15,000 reschedulings", run.seconds, "s", 300.0)
    yield Measurement("15,000 reschedulings, peak memory", run.megabytes, "MB", 1024.0)
    minute = ["study", "rescheduling", "--set", f"lists={round(6000 / run.seconds)}", "--jobs"]
    one, two = (whole_process([*minute, jobs], repeats, warm_up=False).seconds for jobs in "12")
    yield Measurement(f"--jobs 2 on a sweep of {one:.0f} s", one / two, "times", at_least=1.7)
