"""Solving as a task of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from railopt.experiments.result import Result
from railopt.experiments.runner import Runner, Task
from railopt.instances.files import plan_document, plan_from
from railopt.models.problem import Instance
from railopt.solvers.options import Options, Progress, Stage
from railopt.solvers.solve import judged, run_method
from railopt.solvers.users.methods import Chosen, GivenPlan, name_of

_KEPT = ("bound", "solve_seconds", "message", "details", "history", "proved_infeasible")


class _Shared(NamedTuple):
    """As much of the options as a result depends on, in a form whose text stands for it."""

    seed: int
    time_limit_s: float | None
    step_m: float | None
    jobs: int | None
    gap_percent: float | None
    start: GivenPlan | None


def _solve_in_turn(
    progress: Progress,
    instances: tuple[Instance, ...],
    method: Chosen,
    shared: _Shared,
    settings: dict[str, Any],
) -> list[Result]:
    results, state, start = [], None, shared.start.plan if shared.start else None
    for instance in instances:
        options = Options(*shared[:4], progress, state, shared.gap_percent, start=start)
        result, state = run_method(instance, method, options, settings)
        results.append(Result.of(result))
    return results


def _pack(method: Chosen, results: list[Result]) -> list[dict[str, Any]] | None:
    """None for a user's method that failed, since what made it fail may have been mended."""
    if not isinstance(method, str) and not all(result.ok for result in results):
        return None
    return [
        {key: getattr(result, key) for key in _KEPT}
        | {"plan": result.plan and plan_document(result.plan)}
        | {"stages": [[str(value) for value in stage] for stage in result.stages]}
        | {"progress": result.progress}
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
            series={"progress": [(float(a), float(b)) for a, b in entry.get("progress", ())][:-1]},
        )
        for instance, entry in zip(instances, saved, strict=True)
    ]


def solving_task(
    label: str,
    instances: Sequence[Instance],
    method: Chosen,
    options: Options,
    settings: Mapping[str, Any],
) -> Task:
    """A task that solves the instances in turn, each warm from the one before."""
    shared = _Shared(
        options.seed,
        options.time_limit_s,
        options.step_m,
        1 if options.jobs == 1 else None,
        options.gap_percent,
        GivenPlan.of("start", options.start) if options.start else None,
    )
    arguments = tuple(instances), method, shared, dict(sorted(settings.items()))
    unpack = partial(_unpack, instances, name_of(method))
    return Task(label, _solve_in_turn, arguments, partial(_pack, method), unpack)


def solve_all(runner: Runner, tasks: Sequence[Task]) -> list[Result]:
    """The results of all these solving tasks. One that failed gives results that say so."""
    before = len(runner.failures)
    values, results = runner.run(tasks), list[Result]()
    causes = iter(runner.failures[before:])
    for task, value in zip(tasks, values, strict=True):
        instances, method = task.arguments[:2]
        cause = "" if value else next(causes)
        results += value or [Result(each, name_of(method), message=cause) for each in instances]
    return results
