"""The front between two aims, with each point solved warm from its neighbour and replayed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from railopt.experiments.compare import entry_of, own_settings, require_settings
from railopt.experiments.fronts.envelope import limit_s
from railopt.experiments.fronts.front import Front
from railopt.experiments.fronts.marks import marks_of
from railopt.experiments.fronts.sweeps import Kind, Request, Sweep, kind_for, lay_sweep, untimed
from railopt.experiments.result import Result
from railopt.experiments.runner import Runner, Task
from railopt.experiments.solving import solve_all, solving_task
from railopt.models.errors import require
from railopt.models.problem import Instance
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Objective
from railopt.solvers.options import Options, Progress
from railopt.solvers.trajectory.planner.front import Point, supports_under
from railopt.solvers.users.methods import Chosen, GivenPlan, name_of

MAX_POINTS = 10_000
# This many neighbours make one task, in which each warms the next. A budget hands on far more.
_POINTS_A_TASK = {"equal": 10, "weight": 10, "budget": 25}


def _chains(method: str, sweep: Sweep) -> list[list[int]]:
    """The points of each task, in the order of solving.

    A budget starts tight, so that each plan fits the next. Otherwise the slack end is the easy
    one, and one search by `nsga2` from there serves all the points.
    """
    places = list(range(len(sweep.points)))
    if method == "nsga2":
        return [places[::-1]]
    places, size = places if sweep.kind == "budget" else places[::-1], _POINTS_A_TASK[sweep.kind]
    return [places[first : first + size] for first in range(0, len(places), size)]


def _lone_supports(
    progress: Progress, instance: TrajectoryInstance, points: list[Point], step_m: float | None
) -> list[dict[str, float]]:
    budgeted = untimed(instance, Objective(most_time_s=points[-1][0]))
    supports = supports_under(budgeted, points, Options(step_m=step_m, progress=progress))
    return [support._asdict() for support in supports]


def _with_supports(results: list[Result], options: Options, runner: Runner) -> list[Result]:
    """One train's points are proved without the planner, which then bounds what lies between."""
    proved = {
        at: (most_s, result.objective)
        for at, result in enumerate(results)
        if result.objective is not None and result.bound is not None
        if "step_m" not in result.details and (most_s := limit_s(result)) is not None
    }
    if len(proved) < 2:
        return results
    arguments = results[0].instance, list(proved.values()), options.step_m
    (supports,) = runner.run([Task("the envelope", _lone_supports, arguments)])
    for at, support in zip(list(proved)[1:], supports or (), strict=False):
        results[at] = replace(results[at], details=results[at].details | {"support": support})
    return results


def _remark(instance: Instance, kind: Kind, methods: Sequence[str], request: Request) -> str:
    if not isinstance(instance, TrajectoryInstance):
        return ""
    if kind == "equal" and len(instance.journeys) > 1:
        return (
            f"{', '.join(methods)}: every train gets the same supplement, so the points and their "
            "bounds can lie above the true front"
        )
    if kind == "weight" and request.sweep != "weight":
        return f"{', '.join(methods)}: a weight is swept in place of a budget"
    return ""


def pareto(
    instance: Instance,
    methods: Sequence[Chosen],
    request: Request,
    options: Options,
    settings: Mapping[str, Any],
    runner: Runner,
) -> Front:
    count = request.points
    require(2 <= count <= MAX_POINTS, f"points: must be from 2 to {MAX_POINTS:,}, not {count}")
    require(bool(methods), "methods: name at least one")
    by_name = {name_of(method): method for method in methods}
    is_plan = any(isinstance(method, GivenPlan) for method in methods)
    require(not is_plan, "method: a plan is one point, and no front; give it to compare")
    kinds = {name: kind_for(instance, method, request) for name, method in by_name.items()}
    laid = {kind: lay_sweep(instance, kind, request, options) for kind in set(kinds.values())}
    sweeps = {name: laid[kind] for name, kind in kinds.items()}
    entries = {name: entry_of(sweep.points[0][1], by_name[name]) for name, sweep in sweeps.items()}
    require_settings(settings, entries.values())
    chains = [(name, chain) for name, sweep in sweeps.items() for chain in _chains(name, sweep)]
    tasks = [
        solving_task(
            f"{name}, from point {chain[0] + 1}",
            [sweeps[name].points[at][1] for at in chain],
            by_name[name],
            options,
            own_settings(entries[name], settings),
        )
        for name, chain in chains
    ]
    places = [(name, at) for name, chain in chains for at in chain]
    solved = dict(zip(places, solve_all(runner, tasks), strict=True))
    results, parameters = [], []
    for name, (kind, axes, points) in sweeps.items():
        found = [solved[name, at] for at in range(count)]
        found = _with_supports(found, options, runner) if kind == "equal" else found
        for result, (row, _), marks in zip(found, points, marks_of(found, list(axes)), strict=True):
            results.append(replace(result, details=row | marks | result.details))
            parameters.append(row)
    remarks = (
        _remark(instance, kind, [name for name in kinds if kinds[name] == kind], request)
        for kind in sorted(laid)
    )
    return Front(tuple(results), tuple(parameters), axes, tuple(filter(None, remarks)))
