"""Time and memory at the usual size and at ten times it."""

import tempfile
from collections.abc import Generator, Iterator
from pathlib import Path

from railopt.experiments.bench.measure import Measurement, Process, whole_process
from railopt.instances.files import write_instance
from railopt.instances.generators import (
    busy_metro,
    commuter,
    corridor,
    long_line,
    metro_line,
    single_track,
)
from railopt.models.problem import Instance


def _process(instance: Instance, arguments: list[str], repeats: int) -> Process:
    with tempfile.TemporaryDirectory() as folder:
        write_instance(instance, path := Path(folder) / "instance.json")
        return whole_process([*arguments, str(path), "--json"], repeats, warm_up=False)


def ten_times(repeats: int) -> Iterator[Measurement]:
    metros = metro_line(30, 20), metro_line(30, 200)
    # The default cells grow with the line, so the step is fixed to get ten times as many.
    lines, step = (long_line(100e3), long_line(1000e3)), ["--step", "150"]
    cases: list[tuple[str, tuple[Instance, Instance], list[str], float | None]] = [
        ("simulator", (corridor(6), corridor(60)), ["simulate"], None),
        (
            "kernel in g6",
            lines,
            ["solve", "--method", "g6", "--set", "generations=50", *step],
            None,
        ),
        ("nlp", lines, ["solve", "--method", "nlp", *step], 20.0),
        ("exact", lines, ["solve", *step], None),
        ("regulation by nlp", metros, ["solve", "--method", "nlp"], None),
        ("regulation by milp", metros, ["solve", "--method", "milp"], None),
    ]
    for name, instances, arguments, most in cases:
        runs = [_process(instance, arguments, repeats) for instance in instances]
        for instance, run in zip(instances, runs, strict=True):
            yield Measurement(f"{name}, {instance.name}", run.printed["solve_seconds"], "s")
            yield Measurement(f"{name}, {instance.name}, peak memory", run.megabytes, "MB")
        ratio = runs[1].printed["solve_seconds"] / runs[0].printed["solve_seconds"]
        yield Measurement(f"{name}, ten times the size", ratio, "times the time", most)


def _planned(
    instance: Instance, most_s: float | None, most_gap_percent: float | None, repeats: int
) -> Generator[Measurement, None, Process]:
    """Each is solved until it reaches its gap, or stops by itself."""
    gap = ["--gap", str(most_gap_percent)] if most_gap_percent and most_gap_percent > 0.1 else []
    limit = ["--time-limit", str(most_s)] if most_s else []
    run, name = _process(instance, ["solve", *gap, *limit], repeats), f"exact, {instance.name}"
    yield Measurement(name, run.printed["solve_seconds"], "s", most_s)
    yield Measurement(f"{name}, gap", 100 * run.printed["gap"], "%", most_gap_percent)
    yield Measurement(f"{name}, peak memory", run.megabytes, "MB", 2048.0)
    return run


def railways(repeats: int) -> Iterator[Measurement]:
    yield from _planned(commuter(200), 15.0, 0.1, repeats)
    yield from _planned(busy_metro(48), 20.0, 0.5, repeats)
    yield from _planned(single_track(6), 30.0, 1.0, repeats)
    yield from _planned(single_track(12, freights=2), 60.0, 1.0, repeats)
    yield from _planned(single_track(36), 60.0, 1.0, repeats)


def outputs(repeats: int) -> Iterator[Measurement]:
    instance = commuter(200)
    plain = _process(instance, ["solve"], repeats)
    for flags, most_megabytes in (([], None), (["--compact"], 15.0)):
        name = " ".join(["--out", *flags, f"for {instance.name}"])
        with tempfile.TemporaryDirectory() as folder:
            run = _process(instance, ["solve", "--out", folder, *flags], repeats)
            written = sum(file.stat().st_size for file in Path(folder).iterdir())
        yield Measurement(f"{name}, added", run.seconds - plain.seconds, "s", 10.0)
        yield Measurement(f"{name}, peak memory", run.megabytes, "MB", 1024.0)
        yield Measurement(f"{name}, written", written / 1e6, "MB", most_megabytes)


def sixty_trains(repeats: int) -> Iterator[Measurement]:
    exact = yield from _planned(corridor(60), 60.0, 1.0, repeats)
    first_come = _process(corridor(60), ["simulate"], repeats)
    saving = 100 * (1 - exact.printed["objective"] / first_come.printed["objective"])
    yield Measurement("exact, 60 trains, saving on first come", saving, "%", at_least=10.0)


def six_hundred_trains(repeats: int) -> Iterator[Measurement]:
    yield from _planned(corridor(600), 600.0, 2.0, repeats)
