"""One published result beside ours, and the report of them all."""

import importlib
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from railopt.experiments.report.base import Report
from railopt.experiments.report.formatting import Row
from railopt.experiments.runner import Runner, Task
from railopt.instances.files import read_instance
from railopt.models.errors import require, suggestion
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.problem import Instance
from railopt.solvers.answer import Answer
from railopt.solvers.driving_tables import completed
from railopt.solvers.options import Options, Progress
from railopt.solvers.solve import run_method

SOURCES = ("ditto", "goodwin", "zhao", "wong", "hamid")


class Check(NamedTuple):
    """`exact` means that the source gives all the data; `trend`, that some had to be rebuilt."""

    name: str
    kind: Literal["exact", "trend"]
    published: Any
    ours: Any
    ok: bool


def exact(name: str, published: Any, ours: Any, tolerance: float = 1e-9) -> Check:
    """Numbers, or lists of them in which None matches only None."""
    theirs, own = np.array(published, dtype=float), np.array(ours, dtype=float)
    ok = theirs.shape == own.shape and np.allclose(own, theirs, 0, tolerance, equal_nan=True)
    return Check(name, "exact", published, ours, bool(ok))


def trend(name: str, published: Any, ours: Any, holds: Any) -> Check:
    return Check(name, "trend", published, ours, bool(holds))


def bundled(name: str) -> Any:
    return completed(read_instance(name))


def solved(instance: Instance, method: str = "exact", seed: int = 0, /, **settings: Any) -> Answer:
    return run_method(instance, method, Options(seed), settings)[0]


def cost(result: Answer) -> float:
    """The objective. A run that found no plan gets one that misses every check."""
    return 1e99 if result.objective is None else result.objective


def traces(result: Answer) -> tuple[Trace, ...]:
    if not (result.ok and isinstance(result.replay, TrajectoryReplay)):
        raise result.failure(f"{result.instance.name} by {result.method}: {result.message}")
    return result.replay.traces


def _short(value: Any) -> str:
    if isinstance(value, list | tuple):
        text = "[" + ", ".join(map(_short, value)) + "]"
        return text if len(text) <= 48 else text[:44] + "...]"
    return "*" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Reproduction(Report):
    checks: tuple[tuple[str, Check], ...]

    @property
    def title(self) -> str:
        return f"{sum(check.ok for _, check in self.checks)} of {len(self.checks)} checks hold"

    @property
    def ok(self) -> bool:
        return all(check.ok for _, check in self.checks)

    @property
    def verdict(self) -> str:
        return f"{self.title}."

    def to_dict(self) -> dict[str, Any]:
        return {"checks": [{"source": source, **check._asdict()} for source, check in self.checks]}

    def rows(self) -> dict[str, list[Row]]:
        rows = self.to_dict()["checks"]
        return {
            "checks": [
                row | {key: _short(row[key]) for key in ("published", "ours")} for row in rows
            ]
        }


def _run(progress: Progress, module: str, group: str) -> list[Check]:
    checks = []
    for check in getattr(importlib.import_module(module), group)():
        checks.append(check)
        progress(check.name)
    return checks


def reproduce_sources(source: str | None, runner: Runner) -> Reproduction:
    chosen = SOURCES if source is None else (source.strip().lower(),)
    require(
        chosen[0] in SOURCES, f"there is no source {source!r}; {suggestion(chosen[0], SOURCES)}"
    )
    groups = [
        (name, group)
        for name in chosen
        for group in importlib.import_module(f"{__package__}.{name}").GROUPS
    ]
    tasks = [
        Task(
            f"{name}: {group.__name__.replace('_', ' ')}", _run, (group.__module__, group.__name__)
        )
        for name, group in groups
    ]
    values, causes = runner.run(tasks), iter(runner.failures)
    return Reproduction(
        tuple(
            (name, Check(*check))
            for (name, _), checks in zip(groups, values, strict=True)
            for check in checks or [Check(next(causes), "exact", None, None, False)]
        )
    )
