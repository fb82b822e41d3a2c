"""Several methods on several instances, against each other and against the best known."""

import math
import statistics
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from railopt.experiments.compare import (
    cross_examined,
    entry_of,
    methods_to_run,
    planned_tasks,
    require_settings,
)
from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.latex import results_table
from railopt.experiments.report.plots.convergence import draw_against_time
from railopt.experiments.report.plots.profile import draw_profile
from railopt.experiments.result import Result, ResultSet
from railopt.experiments.runner import Runner
from railopt.experiments.significance import paired_tests
from railopt.experiments.solving import solve_all
from railopt.instances.parsing.documents import document_text
from railopt.instances.public.displib import solution_document
from railopt.instances.tables.references import Reference
from railopt.models.arrays import Floats
from railopt.models.dispatch.plan import DispatchPlan
from railopt.models.errors import InputWarning, require, require_unique, suggestion
from railopt.models.problem import Instance
from railopt.solvers.options import Options, relative_gap
from railopt.solvers.registry import methods_for
from railopt.solvers.users.methods import Chosen, name_of

_NOT_TAKEN = "it cannot take this instance"
# A listed figure is rounded, so one of ours may pass it by this many per cent.
_ROUNDING_PERCENT = 1e-3


def _percent_over(value: float | None, reference: float | None) -> float | None:
    """Over a reference of 0, it is as if that were 1, the least cost that counts in DISPLIB."""
    if value is None or reference is None:
        return None
    return 100 * (value - reference) / (abs(reference) or 1.0)


def _spread(name: str, values: Sequence[float | None]) -> Row:
    known = [value for value in values if value is not None]
    median = statistics.median(known) if known else None
    return {f"median_{name}": median, f"worst_{name}": max(known, default=None)}


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


@dataclass(frozen=True, eq=False)
class Benchmark(ResultSet):
    """By the instances' names, `references` has the best-known objectives and `bounds` bounds."""

    references: Mapping[str, float]
    bounds: Mapping[str, float] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{len(self._by_instance)} instances"

    @property
    def ok(self) -> bool:
        return all(any(each.ok for each in own) for own in self._by_instance.values())

    @property
    def verdict(self) -> str:
        found = self._by_instance.values()
        solved = sum(any(each.ok for each in own) for own in found)
        proven = sum(any(each.status == "optimal" for each in own) for own in found)
        return f"{solved} of {len(found)} instances have a clean plan, and {proven} are proven."

    def answer(self) -> list[str]:
        return [self.verdict, *self._contradictions()]

    @cached_property
    def _by_instance(self) -> dict[str, list[Result]]:
        found: dict[str, list[Result]] = {}
        for result in self.results:
            found.setdefault(result.instance.name, []).append(result)
        return found

    @cached_property
    def _runs(self) -> dict[tuple[str, str], list[Result]]:
        """By instance and method, where the method takes the instance."""
        found: dict[tuple[str, str], list[Result]] = {}
        for result in self.results:
            if result.message != _NOT_TAKEN:
                found.setdefault((result.instance.name, result.method), []).append(result)
        return found

    @cached_property
    def _best_bounds(self) -> dict[str, float | None]:
        """For each instance, the higher of the one proved here and a listed one that stands."""
        found = {}
        for name, own in self._by_instance.items():
            listed = None if self._under_listed_bound(name) else self.bounds.get(name)
            found[name] = max((x for x in (own[0].bound, listed) if x is not None), default=None)
        return found

    def _under_listed_bound(self, name: str) -> list[Result]:
        listed = self.bounds.get(name)
        return [
            each for each in self._by_instance[name] if listed is not None and each.is_under(listed)
        ]

    def _over_bound(self, result: Result, objective: float | None = None) -> float | None:
        """In per cent of the bound. Where that is near zero, it is the gap instead."""
        bound = self._best_bounds[result.instance.name]
        if result.score is None or bound is None:
            return None
        size = result.score.scale - (result.score.objective - bound)
        size = size if size > 1e-3 * result.score.scale else result.score.scale
        return 100 * relative_gap(
            result.score.objective if objective is None else objective, bound, size
        )

    def _distance(self, result: Result) -> float | None:
        return _percent_over(result.objective, self.references.get(result.instance.name))

    def _contradictions(self) -> list[str]:
        """Each is a bug of ours, or a finding about the reference."""
        lines = []
        for name, own in self._by_instance.items():
            for each in self._under_listed_bound(name)[:1]:
                lines.append(
                    f"CONTRADICTION on {name}: the plan of {each.objective:,.8g} by {each.method} "
                    f"replays clean, and is under the listed bound of {self.bounds[name]:,.8g}."
                )
            best = self.references.get(name)
            if (_percent_over(own[0].bound, best) or 0.0) > _ROUNDING_PERCENT:
                lines.append(
                    f"CONTRADICTION on {name}: the bound is over the best-known value, so one is "
                    f"wrong: {own[0].bound:,.8g} against {best:,.8g}."
                )
            if best is not None and any(each.proved_infeasible for each in own):
                lines.append(
                    f"CONTRADICTION on {name}: it is proved infeasible, but has a listed plan."
                )
        return lines

    @property
    def notes(self) -> list[str]:
        notes = self._contradictions()
        for name, own in self._by_instance.items():
            notes += [
                f"{name}, {each.method}: {each.message}"
                for each in own
                if not each.ok or "overran" in each.message
            ]
            if any((self._distance(each) or 0.0) < -_ROUNDING_PERCENT for each in own):
                notes.append(f"{name}: a plan that replays clean beats the best-known value")
        return list(dict.fromkeys(notes))

    def summary(self) -> list[Row]:
        rows = []
        for method in dict.fromkeys(result.method for result in self.results):
            own = [result for result in self.results if result.method == method]
            row = {"method": method, "runs": len(own), "solved": sum(each.ok for each in own)}
            row["proven"] = sum(each.status in ("optimal", "infeasible") for each in own)
            row |= _spread("gap", [each.gap for each in own])
            row["mean_over_bound_percent"] = _mean(list(map(self._over_bound, own)))
            if self.references:
                row |= _spread("distance_percent", list(map(self._distance, own)))
            rows.append(row | {"median_seconds": statistics.median(r.solve_seconds for r in own)})
        return rows

    def by_instance_and_method(self) -> list[Row]:
        """The best, the mean and the standard deviation of each method's runs on each instance."""
        rows = []
        for (name, method), own in self._runs.items():
            found = [each.objective for each in own if each.objective is not None]
            over = [value for value in map(self._over_bound, own) if value is not None]
            row = {"instance": name, "method": method, "runs": len(own), "solved": len(found)}
            row |= {"bound": self._best_bounds[name], "best": min(found, default=None)}
            row |= {"mean": _mean(found), "spread": statistics.stdev(found) if found[1:] else None}
            row["best_over_bound_percent"] = min(over, default=None)
            row["mean_over_bound_percent"] = _mean(over)
            rows.append(row | {"mean_seconds": _mean([each.solve_seconds for each in own])})
        return rows

    def _behind_the_best(self, result: Result) -> float:
        """In per cent over the best that is known, or infinite without a plan."""
        name = result.instance.name
        known = [self.references.get(name), *(each.objective for each in self._by_instance[name])]
        over = _percent_over(
            result.objective, min((x for x in known if x is not None), default=None)
        )
        return math.inf if over is None else over

    def tests(self) -> list[Row]:
        """For each pair of methods, whether one is better over the instances."""
        behind: dict[str, dict[str, float]] = {}
        for (name, method), own in self._runs.items():
            behind.setdefault(method, {})[name] = statistics.fmean(map(self._behind_the_best, own))
        return paired_tests(behind)

    def rows(self) -> dict[str, list[Row]]:
        keys = ("method", "status", "objective", "bound", "gap")
        runs = [
            {"instance": result.instance.name}
            | {key: getattr(result, key) for key in keys}
            | self._against_reference(result)
            | {"solve_seconds": result.solve_seconds}
            for result in self.results
        ]
        tables = {"runs": runs, "summary": self.summary()}
        return tables | {"results": self.by_instance_and_method(), "tests": self.tests()}

    def _against_reference(self, result: Result) -> Row:
        best = self.references.get(result.instance.name)
        row = (
            {"best_known": best, "distance_percent": self._distance(result)}
            if self.references
            else {}
        )
        return row | ({"known_bound": self.bounds.get(result.instance.name)} if self.bounds else {})

    def printed_tables(self, names: list[str]) -> list[str]:
        has_repeats = any(own[1:] for own in self._runs.values())
        return ["summary", "tests", "results"] if has_repeats else ["runs", "summary", "tests"]

    def to_dict(self) -> dict[str, Any]:
        results = [each.to_dict() | self._against_reference(each) for each in self.results]
        tables = {"summary": self.summary(), "by_instance": self.by_instance_and_method()}
        return {"results": results, **tables, "tests": self.tests(), "notes": self.notes}

    def texts(self) -> dict[str, str]:
        """The table for a paper, and each dispatching problem's best plan as DISPLIB takes it."""
        texts = {"results.tex": results_table(self.by_instance_and_method())}
        for name, own in self._by_instance.items():
            plan = min(own, key=self._behind_the_best).plan
            if isinstance(plan, DispatchPlan):
                stem = "".join(mark if mark.isalnum() or mark in "-_" else "_" for mark in name)
                while (path := f"solutions/{stem}.json").lower() in map(str.lower, texts):
                    stem += "_"
                texts[path] = document_text(solution_document(plan), ".json")
        return texts

    def _against_time(self, result: Result) -> Floats:
        points = [(at_s, self._over_bound(result, cost)) for at_s, cost in result.progress]
        return np.array(points, float).reshape(-1, 2)

    def drawings(self) -> Drawings:
        behind: dict[str, list[float]] = {}
        timed: dict[str, list[Floats]] = {}
        for each in self.results:
            behind.setdefault(each.method, []).append(self._behind_the_best(each))
        for (name, method), own in self._runs.items():
            if self._best_bounds[name] is not None:
                timed.setdefault(method, []).extend(map(self._against_time, own))
        drawings: Drawings = {"profile": lambda: draw_profile(self.title, behind)}
        if timed:
            drawings["convergence"] = lambda: draw_against_time(self.title, timed)
        return drawings


def benchmark(
    instances: Sequence[Instance],
    methods: Sequence[Chosen] | None,
    runs: int,
    options: Options,
    settings: Mapping[str, Any],
    runner: Runner,
    references: Mapping[str, Reference],
) -> Benchmark:
    """Run each method on each instance. One that an instance does not take gets a note."""
    require_unique("instances", (instance.name for instance in instances))
    require(options.start is None or not instances[1:], "start: a plan is for one instance")
    require(methods is None or bool(methods), "methods: name at least one")
    if missing := [each.name for each in instances if references and each.name not in references]:
        warnings.warn(f"reference: it has no value for {', '.join(missing)}", InputWarning, 2)
    usable = {name for instance in instances for name in methods_for(instance)}
    for name in (method for method in methods or () if isinstance(method, str) and method != "all"):
        require(name in usable, f"method: no instance takes {name!r}; {suggestion(name, usable)}")

    tasks, left_out, entries = [], [], []
    for instance in instances:
        chosen, ours = methods_to_run(instance, methods, settings), methods_for(instance)
        taken = [method for method in chosen if not isinstance(method, str) or method in ours]
        entries += [entry_of(instance, method) for method in taken]
        planned, skipped = planned_tasks(instance, taken, methods or (), runs, options, settings)
        tasks += [task._replace(label=f"{instance.name}, {task.label}") for task in planned]
        left_out += [
            Result(instance, name_of(m), message=_NOT_TAKEN) for m in chosen if m not in taken
        ]
        left_out += skipped
    require_settings(settings, entries)

    found = solve_all(runner, tasks) + left_out
    by_instance = ([each for each in found if each.instance.name == own.name] for own in instances)
    return Benchmark(
        tuple(each for own in by_instance for each in cross_examined(own)),
        {name: best for name, (best, _) in references.items() if best is not None},
        {name: bound for name, (_, bound) in references.items() if bound is not None},
    )
