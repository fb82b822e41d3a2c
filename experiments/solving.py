"""Solving as a task of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from railopt.experiments.result import Result
from railopt.experiments.runner import Runner, Task
from railopt.instances.files import plan_document, plan_from
from railopt.models.problem import Instance
from railopt.solvers.options import Options, Progress, Stage
from railopt.solvers.solve import judged, run_method

_KEPT = ("bound", "solve_seconds", "message", "details", "history", "proved_infeasible")


def _solve_in_turn(
    progress: Progress,
    instances: tuple[Instance, ...],
    method: str,
    shared: tuple[int, float | None, float | None, int | None],
    settings: dict[str, Any],
    gap_percent: float | None = None,
) -> list[Result]:
    results, state = [], None
    for instance in instances:
        options = Options(*shared, progress, state, gap_percent)
        result, state = run_method(instance, method, options, settings)
        results.append(Result.of(result))
    return results


def _pack(results: list[Result]) -> list[dict[str, Any]]:
    return [
        {key: getattr(result, key) for key in _KEPT}
        | {"plan": result.plan and plan_document(result.plan)}
        | {"stages": [[str(value) for value in stage] for stage in result.stages]}
        for result in results
    ]


def _unpack(
    instances: Sequence[Instance], method: str, saved: list[dict[str, Any]]
) -> list[Result]:
    """A saved plan is replayed again, so it is trusted no more than a new one."""
    return [
        replace(
            Result.of(judged(instance, method, entry["plan"] and plan_from(entry["plan"]))),
            **{key: entry[key] for key in _KEPT},
            stages=tuple(Stage(*map(float, stage)) for stage in entry.get("stages", ())),
        )
        for instance, entry in zip(instances, saved, strict=True)
    ]


def solving_task(
    label: str,
    instances: Sequence[Instance],
    method: str,
    options: Options,
    settings: Mapping[str, Any],
) -> Task:
    """Solves the instances in turn, each warm from the one before."""
    shared = (options.seed, options.time_limit_s, options.step_m, 1 if options.jobs == 1 else None)
    arguments = (
        tuple(instances),
        method,
        shared,
        dict(sorted(settings.items())),
        options.gap_percent,
    )
    return Task(label, _solve_in_turn, arguments, _pack, partial(_unpack, instances, method))


def solve_all(runner: Runner, tasks: Sequence[Task]) -> list[Result]:
    """The results of all these solving tasks. One that failed gives results that say so."""
    before = len(runner.failures)
    values, results = runner.run(tasks), list[Result]()
    causes = iter(runner.failures[before:])
    for task, value in zip(tasks, values, strict=True):
        instances, method = task.arguments[:2]
        cause = "" if value else next(causes)
        results += value or [Result(instance, method, message=cause) for instance in instances]
    return results
