"""Several methods on several instances, against each other and against the best known."""

import math
import statistics
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from railopt.experiments.compare import cross_examined, planned_tasks
from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.plots.profile import draw_profile
from railopt.experiments.result import Result, ResultSet
from railopt.experiments.runner import Runner
from railopt.experiments.solving import solve_all
from railopt.models.errors import InputWarning, require, require_unique, suggestion
from railopt.models.problem import Instance
from railopt.solvers.options import Options
from railopt.solvers.registry import METHODS, main_methods, methods_for
from railopt.solvers.solve import settings_of


def _percent_over(value: float | None, reference: float | None) -> float | None:
    """Over a reference of 0, it is as if that were 1, the least cost that counts in DISPLIB."""
    if value is None or reference is None:
        return None
    return 100 * (value - reference) / (abs(reference) or 1.0)


def _spread(name: str, values: Sequence[float | None]) -> Row:
    known = [value for value in values if value is not None]
    median = statistics.median(known) if known else None
    return {f"median_{name}": median, f"worst_{name}": max(known, default=None)}


@dataclass(frozen=True, eq=False)
class Benchmark(ResultSet):
    """`references` has the best-known objective by the instance's name."""

    references: Mapping[str, float]

    @property
    def title(self) -> str:
        return f"{len(self._by_instance())} instances"

    @property
    def ok(self) -> bool:
        return all(any(each.ok for each in own) for own in self._by_instance().values())

    @property
    def verdict(self) -> str:
        found = self._by_instance().values()
        solved = sum(any(each.ok for each in own) for own in found)
        proven = sum(any(each.status == "optimal" for each in own) for own in found)
        return f"{solved} of {len(found)} instances have a clean plan, and {proven} are proven."

    def _by_instance(self) -> dict[str, list[Result]]:
        found: dict[str, list[Result]] = {}
        for result in self.results:
            found.setdefault(result.instance.name, []).append(result)
        return found

    def _distance(self, result: Result) -> float | None:
        return _percent_over(result.objective, self.references.get(result.instance.name))

    @property
    def notes(self) -> list[str]:
        notes = []
        for name, own in self._by_instance().items():
            notes += [f"{name}, {each.method}: {each.message}" for each in own if not each.ok]
            if any((self._distance(each) or 0.0) < -1e-6 for each in own):
                notes.append(f"{name}: a plan that replays clean beats the best-known value")
            if (_percent_over(own[0].bound, self.references.get(name)) or 0.0) > 1e-3:
                notes.append(f"{name}: the bound is over the best-known value, so one is wrong")
        return notes

    def summary(self) -> list[Row]:
        rows = []
        for method in dict.fromkeys(result.method for result in self.results):
            own = [result for result in self.results if result.method == method]
            row = {"method": method, "runs": len(own), "solved": sum(each.ok for each in own)}
            row["proven"] = sum(each.status in ("optimal", "infeasible") for each in own)
            row |= _spread("gap", [each.gap for each in own])
            if self.references:
                row |= _spread("distance_percent", list(map(self._distance, own)))
            rows.append(row | {"median_seconds": statistics.median(r.solve_seconds for r in own)})
        return rows

    def rows(self) -> dict[str, list[Row]]:
        keys = ("method", "status", "objective", "bound", "gap")
        runs = [
            {"instance": result.instance.name}
            | {key: getattr(result, key) for key in keys}
            | self._against_reference(result)
            | {"solve_seconds": result.solve_seconds}
            for result in self.results
        ]
        return {"runs": runs, "summary": self.summary()}

    def _against_reference(self, result: Result) -> Row:
        best = self.references.get(result.instance.name)
        return (
            {"best_known": best, "distance_percent": self._distance(result)}
            if self.references
            else {}
        )

    def printed_tables(self, names: list[str]) -> list[str]:
        return names

    def to_dict(self) -> dict[str, Any]:
        results = [each.to_dict() | self._against_reference(each) for each in self.results]
        return {"results": results, "summary": self.summary()}

    def drawings(self) -> Drawings:
        behind: dict[str, list[float]] = {}
        for name, own in self._by_instance().items():
            known = [self.references.get(name), *(each.objective for each in own)]
            best = min((value for value in known if value is not None), default=None)
            for each in own:
                over = _percent_over(each.objective, best)
                behind.setdefault(each.method, []).append(math.inf if over is None else over)
        return {"profile": lambda: draw_profile(self.title, behind)}


def _own_references(
    instances: Sequence[Instance], references: Mapping[str, float]
) -> dict[str, float]:
    by_stem = {name.removesuffix(".json"): value for name, value in references.items()}
    if missing := [each.name for each in instances if references and each.name not in by_stem]:
        warnings.warn(f"reference: it has no value for {', '.join(missing)}", InputWarning, 2)
    return by_stem


def benchmark(
    instances: Sequence[Instance],
    methods: Sequence[str] | None,
    runs: int,
    options: Options,
    settings: Mapping[str, Any],
    runner: Runner,
    references: Mapping[str, float],
) -> Benchmark:
    """A method that an instance does not take is left out for it, with a note."""
    require_unique("instances", (instance.name for instance in instances))
    references, is_all = _own_references(instances, references), list(methods or ()) == ["all"]
    named = [name.strip().lower() for name in methods or ()] * (not is_all)
    usable = {name for instance in instances for name in methods_for(instance)}
    for name in named:
        require(name in usable, f"method: no instance takes {name!r}; {suggestion(name, usable)}")
    tasks, left_out, accepted = [], [], set[str]()
    for instance in instances:
        names = named or (methods_for if is_all else main_methods)(instance)
        takes = [name for name in names if name in methods_for(instance)]
        left_out += [
            Result(instance, name, message="it cannot take this instance")
            for name in names
            if name not in takes
        ]
        entries = (
            each for each in METHODS if each.problem == instance.problem and each.name in takes
        )
        accepted |= (known := {key for each in entries for key in settings_of(each.load(False))})
        if takes:
            own = {key: value for key, value in settings.items() if key in known}
            planned, skipped = planned_tasks(
                instance, takes if named else methods, runs, options, own
            )
            tasks += [task._replace(label=f"{instance.name}, {task.label}") for task in planned]
            left_out += skipped
    for key in settings:
        require(
            key in accepted, f"{key}: no method here has that setting; {suggestion(key, accepted)}"
        )
    found = solve_all(runner, tasks) + left_out
    by_instance = ([each for each in found if each.instance.name == own.name] for own in instances)
    return Benchmark(tuple(each for own in by_instance for each in cross_examined(own)), references)
