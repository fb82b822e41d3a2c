"""Runs the reproductions, and reports three counts apart: numbers, patterns and our own checks."""

import importlib
from dataclasses import dataclass
from functools import partial
from typing import Any

from railopt.experiments.report.base import Report
from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.reproduce.charts import Chart, draw_chart
from railopt.experiments.reproduce.checks import SOURCES, Check
from railopt.experiments.runner import Runner, Task
from railopt.models.errors import require, suggestion
from railopt.solvers.options import Progress

_KINDS = ("exact", "trend", "self")
# A number behind a pattern counts as far off from this distance on.
_FAR_PERCENT = 5.0


def _short(value: Any) -> str:
    if isinstance(value, list | tuple):
        text = "[" + ", ".join(map(_short, value)) + "]"
        # A list of pairs is too long for a table. The JSON has all of it.
        return text[:44] + "...]" if len(text) > 48 and text.startswith("[[") else text
    return "*" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Reproduction(Report):
    prints_whole = True
    checks: tuple[tuple[str, Check], ...]
    charts: tuple[tuple[str, Chart], ...] = ()

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """By kind: how many checks hold, and how many there are."""
        return {
            kind: {"ok": sum(check.ok for check in own), "of": len(own)}
            for kind in _KINDS
            for own in [[check for _, check in self.checks if check.kind == kind]]
        }

    @property
    def title(self) -> str:
        return f"Reproducing {', '.join(dict.fromkeys(source for source, _ in self.checks))}"

    @property
    def ok(self) -> bool:
        return all(check.ok for _, check in self.checks)

    @property
    def verdict(self) -> str:
        numbers, patterns, own = (f"{n['ok']} of {n['of']}" for n in self.counts.values())
        return (
            f"{numbers} published numbers match, {patterns} published patterns match, and "
            f"{own} of our own consistency checks hold."
        )

    def answer(self) -> list[str]:
        distances = [c.distance_percent for _, c in self.checks if c.kind == "trend"]
        known = [abs(each) for each in distances if each is not None]
        far = sum(each > _FAR_PERCENT for each in known)
        beside = f"{len(known)} patterns come with numbers, and in {far} ours are over 5% away."
        return [self.verdict, beside] if known else [self.verdict]

    def to_dict(self) -> dict[str, Any]:
        checks = [
            {"source": source, **check._asdict(), "distance_percent": check.distance_percent}
            for source, check in self.checks
        ]
        return {"checks": checks, "counts": self.counts}

    def rows(self) -> dict[str, list[Row]]:
        rows = self.to_dict()["checks"]
        return {
            "checks": [
                row | {key: _short(row[key]) for key in ("published", "ours")} for row in rows
            ]
        }

    def drawings(self) -> Drawings:
        return {
            f"{source}-{chart.name}": partial(draw_chart, source, chart)
            for source, chart in self.charts
        }


def _run(progress: Progress, module: str, group: str) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {"checks": [], "charts": []}
    for each in getattr(importlib.import_module(module), group)():
        found["checks" if isinstance(each, Check) else "charts"].append(each)
        progress(each.name)
    return found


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
    checks, charts = list[tuple[str, Check]](), list[tuple[str, Chart]]()
    for (name, _), value in zip(groups, values, strict=True):
        found = value or {"checks": [(next(causes), "self", None, None, False)], "charts": []}
        checks += [(name, Check(*each)) for each in found["checks"]]
        charts += [(name, Chart(*each)) for each in found["charts"]]
    return Reproduction(tuple(checks), tuple(charts))
