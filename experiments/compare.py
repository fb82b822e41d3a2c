"""Several methods on one instance, all measured against the best bound that any proved."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from railopt.experiments.report.answers import ResultReport, scene_of, view_of
from railopt.experiments.report.base import PlanReport, result_row, result_verdict
from railopt.experiments.report.formatting import Drawings, Makers, made
from railopt.experiments.report.page import Scene
from railopt.experiments.report.plots.convergence import (
    draw_closing,
    draw_convergence,
    has_generations,
)
from railopt.experiments.result import Result, ResultSet
from railopt.experiments.runner import Runner, Task
from railopt.experiments.solving import solve_all, solving_task
from railopt.models.errors import require, suggestion
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.options import Options
from railopt.solvers.registry import Method, cannot_finish, find_method, main_methods, methods_for
from railopt.solvers.solve import settings_of

_EXACT = ("exact", "milp", "nlp")


@dataclass(frozen=True, eq=False)
class Comparison(ResultSet, PlanReport):
    @property
    def best(self) -> Result:
        return min(self.results, key=_rank)

    @property
    def title(self) -> str:
        return self.best.instance.name

    @property
    def ok(self) -> bool:
        return self.best.ok

    @property
    def plan(self) -> Plan | None:
        return self.best.plan

    @property
    def notes(self) -> list[str]:
        speakers: dict[str, dict[str, None]] = {}
        for result in self.results:
            if result.message:
                speakers.setdefault(result.message, {})[result.method] = None
        return [f"{', '.join(methods)}: {message}" for message, methods in speakers.items()]

    @property
    def verdict(self) -> str:
        return result_verdict(self.best)

    @cached_property
    def _of_best(self) -> ResultReport:
        return ResultReport(self.best)

    @property
    def timetabled(self) -> TrajectoryInstance | None:
        return self._of_best.timetabled

    def answer(self) -> list[str]:
        best, lines = self.best, self._of_best.answer()
        rivals = [each for each in self if each.ok and each.method not in _EXACT]
        if best.method in _EXACT and best.score and best.score.scale > 0 and rivals:
            rival = min(rivals, key=_rank)
            behind = (_rank(rival) - _rank(best)) / best.score.scale
            lines.insert(1, f"The best heuristic, {rival.method}, is {behind:.2%} dearer.")
        return lines

    def scene(self) -> Scene | None:
        leaders = sorted((results[0] for results in self.by_method().values()), key=_rank)
        return scene_of({result.method: result for result in leaders})

    def by_method(self) -> dict[str, list[Result]]:
        """Each method's runs, best first."""
        runs: dict[str, list[Result]] = {result.method: [] for result in self.results}
        for result in sorted(self.results, key=_rank):
            runs[result.method].append(result)
        return runs

    def makers(self) -> Makers:
        runs = self.by_method()
        tables = {"methods": [result_row(results[0]) for results in runs.values()]}
        if len(runs) < len(self.results):
            for row, results in zip(tables["methods"], runs.values(), strict=True):
                found = [result.objective for result in results if result.objective is not None]
                row["runs"] = len(results)
                row["mean"] = statistics.fmean(found) if found else None
                row["spread"] = statistics.stdev(found) if len(found) > 1 else None
                row["evaluations"] = results[0].details.get("evaluations")
            tables["runs"] = [
                {"seed": result.details.get("seed"), **result_row(result)}
                for result in self.results
            ]
        return made(tables) | dict(list(self._of_best.makers().items())[1:])

    def drawings(self) -> Drawings:
        leaders = sorted((results[0] for results in self.by_method().values()), key=_rank)
        replays = {result.method: result.replay for result in leaders if result.ok}
        instance = self.best.instance
        drawings = dict(view_of(instance).drawings(instance, replays)) if replays else {}
        if exact := next((result for result in leaders if len(result.stages) > 1), None):
            drawings["closing"] = lambda: draw_closing(self.title, exact)
        if any(map(has_generations, self.results)):
            drawings["convergence"] = lambda: draw_convergence(
                self.title, self.by_method(), self.best.bound
            )
        return drawings


def _rank(result: Result) -> float:
    return float("inf") if result.objective is None else result.objective


def settings_by_method(
    instances: Mapping[str, Instance], settings: Mapping[str, Any]
) -> dict[Method, dict[str, Any]]:
    """Each setting goes to the methods that have it. `instances` is by their names."""
    require(bool(instances), "methods: name at least one")
    chosen = list(dict.fromkeys(find_method(each, name) for name, each in instances.items()))
    accepted = {method: settings_of(method.load(prepared=False)) for method in chosen}
    known = {key for keys in accepted.values() for key in keys}
    for key in settings:
        require(key in known, f"{key}: no method here has that setting; {suggestion(key, known)}")

    return {
        method: {key: value for key, value in settings.items() if key in accepted[method]}
        for method in chosen
    }


def compare(
    instance: Instance,
    methods: Sequence[str] | None,
    runs: int,
    options: Options,
    settings: Mapping[str, Any],
    runner: Runner,
) -> Comparison:
    tasks, skipped = planned_tasks(instance, methods, runs, options, settings)
    return Comparison(cross_examined(solve_all(runner, tasks) + skipped))


def planned_tasks(
    instance: Instance,
    methods: Sequence[str] | None,
    runs: int,
    options: Options,
    settings: Mapping[str, Any],
) -> tuple[list[Task], list[Result]]:
    """A method that draws random numbers runs once for each of `runs` seeds in a row.

    One that cannot finish at this size is skipped unless it is named, and its result says so.
    """
    require(runs >= 1, f"runs: must be at least 1, not {runs}")
    names = main_methods(instance) if methods is None else methods
    if methods is None and "solver" in settings:
        names = list(dict.fromkeys([*names, "milp"]))
    if list(names) == ["all"]:
        names = methods_for(instance)
    tasks, skipped = [], []
    for method, own in settings_by_method(dict.fromkeys(names, instance), settings).items():
        is_named = methods is not None and list(methods) != ["all"]
        if not is_named and (reason := cannot_finish(instance, method.name)):
            skipped.append(Result(instance, method.name, message=reason))
            continue
        for seed in range(options.seed, options.seed + (runs if method.seeded else 1)):
            label = f"{method.name}, seed {seed}" if method.seeded else method.name
            tasks.append(
                solving_task(label, [instance], method.name, replace(options, seed=seed), own)
            )
    return tasks, skipped


def cross_examined(results: Sequence[Result]) -> tuple[Result, ...]:
    """Withdraw each claim that the best plan refutes, and measure all by the best bound left."""
    best = min(results, key=_rank)
    standing = [
        result.refuted_by(best)
        if (result.proved_infeasible and best.ok)
        or (result.bound is not None and best.is_under(result.bound))
        else result
        for result in results
    ]
    bound = max((result.bound for result in standing if result.bound is not None), default=None)
    return tuple(result.with_bound(bound) for result in standing)
