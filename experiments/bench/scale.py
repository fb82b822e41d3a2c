"""Time and memory at the usual size and at ten times it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from railopt.experiments.bench.measure import Measurement, Process, whole_process
from railopt.instances.files import write_instance
from railopt.instances.generators import corridor, long_line, metro_line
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


def sixty_trains(repeats: int) -> Iterator[Measurement]:
    exact, first_come = (_process(corridor(60), [verb], repeats) for verb in ("solve", "simulate"))
    saving = 100 * (1 - exact.printed["objective"] / first_come.printed["objective"])
    yield Measurement("exact, 60 trains, whole command", exact.seconds, "s", 120.0)
    yield Measurement("exact, 60 trains, peak memory", exact.megabytes, "MB", 4096.0)
    yield Measurement("exact, 60 trains, gap", 100 * exact.printed["gap"], "%")
    yield Measurement("exact, 60 trains, saving on first come", saving, "%", at_least=10.0)
