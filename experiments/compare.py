"""Several methods on one instance, all measured against the best bound that any proved."""

import statistics
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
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
from railopt.instances.parsing.documents import about
from railopt.models.errors import require, suggestion
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.recording import Recording, timed_as
from railopt.solvers.options import Options
from railopt.solvers.registry import (
    DEFAULT_METHOD,
    Method,
    cannot_finish,
    find_method,
    main_methods,
    methods_for,
)
from railopt.solvers.users.methods import Chosen, GivenPlan, OwnMethod, name_of

_EXACT = ("exact", "milp", "nlp")


@dataclass(frozen=True, eq=False)
class Comparison(ResultSet, PlanReport):
    """Several methods' results on one instance. Those named in `recorded` are real runs."""

    recorded: tuple[str, ...] = ()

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
        rivals = [each for each in self if each.ok and each.method not in (*_EXACT, *self.recorded)]
        if best.method in _EXACT and best.score and best.score.scale > 0 and rivals:
            rival = min(rivals, key=_rank)
            behind = (_rank(rival) - _rank(best)) / best.score.scale
            lines.insert(1, f"The best heuristic, {rival.method}, is {behind:.2%} dearer.")
        lines[1:1] = [self._of_recorded(each) for each in self if each.method in self.recorded]
        return lines

    def _of_recorded(self, run: Result) -> str:
        """What a driver's trainer asks. A run that breaks a rule has still used its energy."""
        if run.replay is None:
            return f"{run.method}: {run.message}."
        used_kwh, best = run.replay.score.figures["energy_kwh"], self.best
        line = f"The recorded run {run.method} uses {used_kwh:,.4g} kWh"
        if best.energy_kwh and best.method not in self.recorded:
            saved_kwh = used_kwh - best.energy_kwh
            line += f", and {best.method} keeps the same times with {best.energy_kwh:,.4g}"
            line += (
                f", which is {saved_kwh / used_kwh:.1%} less"
                if min(used_kwh, saved_kwh) > 0
                else ""
            )
        return line + ("." if run.ok else f". It breaks {len(run.replay.violations)} of the rules.")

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
        shown = (each for each in leaders if each.ok or each.method in self.recorded)
        replays = {each.method: each.replay for each in shown if each.replay}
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


def entry_of(instance: Instance, method: Chosen) -> Method | OwnMethod:
    """What says a method's name, its settings and whether it is seeded."""
    return find_method(instance, method) if isinstance(method, str) else method


def require_settings(settings: Collection[str], entries: Iterable[Method | OwnMethod]) -> None:
    """Refuse a setting that none of these methods has."""
    known = {key for entry in entries for key in entry.settings} if settings else set()
    for key in settings:
        require(key in known, f"{key}: no method here has that setting; {suggestion(key, known)}")


def own_settings(entry: Method | OwnMethod, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that this method has."""
    return {key: value for key, value in settings.items() if key in entry.settings}


def compare(
    instance: Instance,
    methods: Sequence[Chosen] | None,
    runs: int,
    options: Options,
    settings: Mapping[str, Any],
    runner: Runner,
) -> Comparison:
    """Beside a recorded run, the instance takes that run's times."""
    instance, methods, recorded = _timed_by_recordings(instance, methods)
    chosen = methods_to_run(instance, methods, settings)
    require(bool(chosen), "methods: name at least one")
    require_settings(settings, [entry_of(instance, method) for method in chosen])
    tasks, skipped = planned_tasks(instance, chosen, methods or (), runs, options, settings)
    return Comparison(cross_examined(solve_all(runner, tasks) + skipped), recorded)


def _timed_by_recordings(
    instance: Instance, methods: Sequence[Chosen] | None
) -> tuple[Instance, Sequence[Chosen] | None, tuple[str, ...]]:
    """The instance and the methods to use, and the names of the recorded runs among them."""
    if methods is None or not isinstance(instance, TrajectoryInstance):
        return instance, methods, ()
    plans = {}
    for method in methods:
        if isinstance(method, GivenPlan) and isinstance(method.plan, Recording):
            with about(method.name):
                plans[method.name] = method.plan.on(instance)
    if not plans:
        return instance, methods, ()
    laid = [
        GivenPlan.of(name, plans[name]) if (name := name_of(each)) in plans else each
        for each in methods
    ]
    if len(plans) == len(methods):
        laid.insert(0, DEFAULT_METHOD)
    return timed_as(instance, list(plans.values())), laid, tuple(plans)


def methods_to_run(
    instance: Instance, methods: Sequence[Chosen] | None, settings: Collection[str]
) -> list[Chosen]:
    """With `all` spelt out, or the main ones if none is named."""
    if methods is None:
        methods = [*main_methods(instance), *(["milp"] if "solver" in settings else [])]
    spelt = (methods_for(instance) if method == "all" else [method] for method in methods)
    return list(dict.fromkeys(chain.from_iterable(spelt)))


def planned_tasks(
    instance: Instance,
    methods: Sequence[Chosen],
    named: Collection[Chosen],
    runs: int,
    options: Options,
    settings: Mapping[str, Any],
) -> tuple[list[Task], list[Result]]:
    """The tasks to run, and the results of the methods that are skipped.

    A method that draws random numbers runs once for each of `runs` seeds in a row. One that cannot
    finish at this size is skipped unless it is `named`.
    """
    require(runs >= 1, f"runs: must be at least 1, not {runs}")
    tasks, skipped = [], []
    for method in methods:
        entry = entry_of(instance, method)
        if method not in named and (reason := cannot_finish(instance, entry.name)):
            skipped.append(Result(instance, entry.name, message=reason))
            continue
        start = options.start if not isinstance(entry, Method) or entry.takes_a_start else None
        for seed in range(options.seed, options.seed + (runs if entry.seeded else 1)):
            label = f"{entry.name}, seed {seed}" if entry.seeded else entry.name
            own = replace(options, seed=seed, start=start)
            tasks.append(
                solving_task(label, [instance], method, own, own_settings(entry, settings))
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
