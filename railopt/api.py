"""The Python API, which mirrors the command line.

Bad input raises `InputError`. An instance that cannot be solved gives a result that says so.
"""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, overload

from railopt.choosing import (
    Methods,
    MethodSource,
    PlanSource,
    chosen_method,
    chosen_methods,
    plan_in,
    start_and_settings,
)
from railopt.experiments import compare as comparing, pareto as sweeping
from railopt.experiments.benchmark import Benchmark, benchmark
from railopt.experiments.catalogue import Catalogue
from railopt.experiments.fronts.front import Front
from railopt.experiments.fronts.sweeps import Request
from railopt.experiments.report.base import Report
from railopt.experiments.reproduce.report import Reproduction, reproduce_sources
from railopt.experiments.result import Result
from railopt.experiments.runner import Runner
from railopt.experiments.studies import find_study
from railopt.instances.files import (
    instance_files,
    is_collection,
    library_references,
    write_instance,
)
from railopt.instances.native.railway_files import FilePath
from railopt.instances.parsing.documents import about, replacing
from railopt.instances.tables.references import read_references
from railopt.loading import Source, load as load
from railopt.models.errors import InputError, one_message, require, require_positive
from railopt.models.judge.replay import replay
from railopt.models.judge.verdict import Replay
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.recording import Recording, plan_for, without_supplements
from railopt.models.wrong_types import names_wrong_types, require_type
from railopt.solvers import simulate as simulating, written
from railopt.solvers.answer import Answer
from railopt.solvers.options import Options, Progress, silent
from railopt.solvers.registry import DEFAULT_METHOD
from railopt.solvers.settings import typed_settings
from railopt.solvers.solve import run_method
from railopt.solvers.trajectory.long_trains import gradient_advice
from railopt.solvers.users.methods import name_of

if TYPE_CHECKING:
    import pandas as pd
    from pyomo.environ import ConcreteModel

    from railopt.models.trajectory.written.nlp import NlpModel
    from railopt.solvers.engines.box import Encoding


def list_instances() -> "pd.DataFrame":
    """The bundled instances, and the methods that each takes."""
    return Catalogue().table


def _advised(answer: Answer) -> Result:
    advice = gradient_advice(answer.instance, answer.proved_infeasible)
    assumed = answer.instance.reconstructed if getattr(answer.instance, "service", None) else ()
    message = one_message(answer.message, advice, *assumed)
    return Result.of(replace(answer, message=message))


@names_wrong_types
def solve(
    instance: "Source | NlpModel | ConcreteModel" = None,
    method: MethodSource = DEFAULT_METHOD,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    step_m: float | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
    gap_percent: float | None = None,
    solver: str | None = None,
    start: PlanSource | int | None = None,
    drivable: bool = False,
    **settings: Any,
) -> Result:
    """Solve by one method, and replay the plan.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default. Or a model from
            `formulate` or `formulate_nlp`, whose variables then take the plan's values.
        method: One that `list_instances` shows for it. `exact` by default. Or your own function,
            which takes the instance and returns a plan, or its name as FILE.py:FUNCTION.
        seed: For the methods that draw at random. 0 by default.
        time_limit_s: For each solve, in seconds. The best plan so far comes back. None by default.
        step_m: The longest cell, in metres. By default it is chosen from the line.
        jobs: The most threads to use. All the cores by default.
        progress: It is called with a line of text as the work goes on. Silent by default.
        gap_percent: The gap at which an exact search ends. By default 0.1, which is optimal.
        solver: Any MILP solver that Pyomo can call, such as `scip`. `highs` by default. With
            another, the method is `milp`.
        start: A plan, a result, a plan's file or a recorded run to begin from. None by default.
        drivable: Whether the plan is made of few, long phases that a driver can follow. The bound
            is still that of all plans. False by default.
        settings: The method's own, such as `population` for `ga`.
    """
    plan, settings = start_and_settings(start, settings)
    options = Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent, start=plan)
    chosen = chosen_method(method)
    if written.is_model(instance):
        require(not drivable, "drivable: it cannot keep the rows of a model, so give an instance")
        return _advised(written.solve_model(instance, name_of(chosen), solver, options, settings))
    if not isinstance(instance, Instance):
        require_type("instance", instance, Source)
    chosen, settings = written.with_solver(chosen, solver, settings)
    loaded = load(cast(Source, instance))
    if not drivable:
        return _advised(run_method(loaded, chosen, options, settings)[0])
    from railopt.solvers.drivable import SEARCH_SHARE, made_drivable

    require(loaded.problem == "trajectory", f"drivable: {loaded.problem} has no driving")
    finest = run_method(loaded, chosen, options.restarted().share(SEARCH_SHARE), settings)[0]
    return _advised(made_drivable(finest, options.restarted().share(1 - SEARCH_SHARE)))


@names_wrong_types
def replan(
    instance: Source,
    plan: PlanSource,
    at_s: float | None = None,
    *,
    only: str | list[str] | tuple[str, ...] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    step_m: float | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
    gap_percent: float | None = None,
) -> Result:
    """Keep what a plan has done by some time, and plan the rest.

    The bound and the gap are over the plans with that past.

    Args:
        instance: As it is now, with any new delays, dwells, closures and limits.
        plan: The plan so far, a result, or a plan's file.
        at_s: The moment, in seconds after midnight. It may be left out with `only`.
        only: The journeys to plan, as a list or with commas. The others keep their plan, which
            need not have these. All by default.
        seed: For dispatch, which draws at random. 0 by default.
        time_limit_s: In seconds. The best plan so far comes back. None by default.
        step_m: The longest cell, in metres. By default it is chosen from the line.
        jobs: The most threads to use. All the cores by default.
        progress: It is called with a line of text as the work goes on. Silent by default.
        gap_percent: The gap at which the search ends. By default 0.1, which is optimal.
    """
    from railopt.solvers.replan import replan as replanned

    loaded = load(instance)
    earlier, _ = start_and_settings(plan, {})
    assert earlier is not None
    if isinstance(only, str):
        only = [name.strip() for name in only.split(",")]
    options = Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent)
    return _advised(replanned(loaded, plan_for(loaded, earlier), at_s, only, options))


@names_wrong_types
def formulate(instance: Source = None, step_m: float | None = None) -> "ConcreteModel":
    """An instance's MILP as a Pyomo model, to read, to change and to give to `solve`.

    It solves nothing. An instance that is plainly infeasible raises `Infeasible`.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default.
        step_m: The longest cell, in metres. By default it is chosen from the line.
    """
    require_positive("step", step_m)
    return written.formulate(load(instance), step_m)


@names_wrong_types
def formulate_nlp(
    instance: Source = None,
    start: Plan | Result | FilePath | None = None,
    step_m: float | None = None,
) -> "NlpModel":
    """The driving in one order as a CasADi model, to add nonlinear terms to and give to `solve`.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default.
        start: A plan, a result or a plan's file, whose order is kept. By default the trains go
            first come, first served.
        step_m: The longest cell, in metres. By default it is chosen from the line.
    """
    require_positive("step", step_m)
    loaded = load(instance)
    plan = None if start is None else plan_for(loaded, plan_in(start, "start from"))
    return written.formulate_nlp(loaded, plan, step_m)


@names_wrong_types
def encode(instance: Source = None, step_m: float | None = None) -> "Encoding":
    """An instance as numbers in a box, for any optimiser: `bounds`, `names`, `cost` and `plan`.

    An instance that is plainly infeasible raises `Infeasible`.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default.
        step_m: The longest cell, in metres. By default it is chosen from the line.
    """
    from railopt.solvers.encode import encoding_of

    require_positive("step", step_m)
    return encoding_of(load(instance), step_m)


def _runner(
    jobs: int | None, scheduler: str | None, resume_in: FilePath | None, progress: Progress
) -> Runner:
    return Runner(jobs, scheduler, None if resume_in is None else Path(resume_in), progress)


@overload
def compare(
    instance: Source = None,
    methods: Methods | None = None,
    runs: int = 1,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    step_m: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume_in: FilePath | None = None,
    progress: Progress = silent,
    gap_percent: float | None = None,
    reference: None = None,
    start: PlanSource | int | None = None,
    **settings: Any,
) -> comparing.Comparison: ...
@overload
def compare(
    instance: Source | Sequence[Instance | FilePath] = None,
    methods: Methods | None = None,
    runs: int = 1,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    step_m: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume_in: FilePath | None = None,
    progress: Progress = silent,
    gap_percent: float | None = None,
    reference: FilePath | None = None,
    start: PlanSource | int | None = None,
    **settings: Any,
) -> Benchmark: ...
@names_wrong_types
def compare(
    instance: Source | Sequence[Instance | FilePath] = None,
    methods: Methods | None = None,
    runs: int = 1,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    step_m: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume_in: FilePath | None = None,
    progress: Progress = silent,
    gap_percent: float | None = None,
    reference: FilePath | None = None,
    start: PlanSource | int | None = None,
    **settings: Any,
) -> comparing.Comparison | Benchmark:
    """Solve by several methods, and measure each against the best proven bound.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default. A list of them,
            a folder or a set such as `library:small` gives a benchmark.
        methods: Their names, or `all`. The main ones by default. Your own functions, plans,
            results, plans' files and recorded runs may stand among them.
        runs: How many seeds each random method gets. 1 by default.
        seed: For the methods that draw at random. 0 by default.
        time_limit_s: For each solve, in seconds. The best plan so far comes back. None by default.
        step_m: The longest cell, in metres. By default it is chosen from the line.
        jobs: How many processes run the tasks. By default they run in this one.
        scheduler: The address of a Dask scheduler to run them on instead. None by default.
        resume_in: A folder that keeps each finished task, and is gone on from. None by default.
        progress: It is called with a line of text as the work goes on. Silent by default.
        gap_percent: The gap at which an exact search ends. By default 0.1, which is optimal.
        reference: A table with the columns `instance` and `best_known`, and perhaps `bound`, to
            measure a benchmark against. None by default.
        start: A plan, a result, a plan's file or a recorded run to begin from. None by default.
        settings: Each goes to the methods that have it, as `solver` does to `milp`.
    """
    plan, settings = start_and_settings(start, settings)
    options = Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent, start=plan)
    chosen = None if methods is None else chosen_methods(methods)
    runner = _runner(jobs, scheduler, resume_in, progress)
    if isinstance(instance, Sequence) and not isinstance(instance, str):
        sources: list[Source] = list(instance)
    elif reference or is_collection(instance):
        sources = [instance]
    else:
        return comparing.compare(load(instance), chosen, runs, options, settings, runner)
    files = [
        own
        for source in sources
        for own in (instance_files(str(source)) if is_collection(source) else [source])
    ]
    require(bool(files), "instances: give at least one")
    instances = list(map(load, files))
    references = library_references(instances, step_m)
    references |= read_references(reference) if reference else {}
    return benchmark(instances, chosen, runs, options, settings, runner, references)


@names_wrong_types
def pareto(
    instance: Source = None,
    points: int = 20,
    method: Methods = DEFAULT_METHOD,
    *,
    max_supplement_percent: float = 50.0,
    seed: int = 0,
    time_limit_s: float | None = None,
    step_m: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume_in: FilePath | None = None,
    progress: Progress = silent,
    gap_percent: float | None = None,
    against: str = "time",
    **settings: Any,
) -> Front:
    """Trace energy against time or lateness, or against service in regulation.

    A point is the least energy for a total that the trains share out freely.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default.
        points: How many the front has. 20 by default.
        method: `exact` by default. Several give several fronts, with their hypervolumes. Your
            own functions may be among them.
        max_supplement_percent: Where the front ends, in per cent over flat out. 50 by default.
        seed: For the methods that draw at random. 0 by default.
        time_limit_s: For each solve, in seconds. The best plan so far comes back. None by default.
        step_m: The longest cell, in metres. By default it is chosen from the line.
        jobs: How many processes run the tasks. By default they run in this one.
        scheduler: The address of a Dask scheduler to run them on instead. None by default.
        resume_in: A folder that keeps each finished task, and is gone on from. None by default.
        progress: It is called with a line of text as the work goes on. Silent by default.
        gap_percent: The gap at which an exact search ends. By default 0.1, which is optimal.
        against: `time`, the default, or `delay`: the lateness at all the calls of the timetable.
        settings: `share="equal"` gives every train the same supplement, and `sweep="weight"`
            sweeps a weight and not a total. Each other goes to the methods that have it.
    """
    options = Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent)
    runner = _runner(jobs, scheduler, resume_in, progress)
    own = {key: settings.pop(key) for key in ("share", "sweep") if key in settings}
    request = Request(points, max_supplement_percent, against, **own)
    chosen = chosen_methods(method)
    if chosen == [DEFAULT_METHOD]:
        chosen[0], settings = written.with_solver(chosen[0], settings.pop("solver", None), settings)
    return sweeping.pareto(load(instance), chosen, request, options, settings, runner)


@names_wrong_types
def simulate(instance: Source = None, **settings: Any) -> Result:
    """Run with no optimisation: flat out and first come first served, under the signalling.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default.
        settings: With `under_limit_percent` or `target_kmh`, the drivers keep that far under
            the limit, or to that speed.
    """
    return _advised(simulating.simulate(load(instance), settings))


@names_wrong_types
def study(
    name: str,
    instance: Source = None,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    step_m: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume_in: FilePath | None = None,
    progress: Progress = silent,
    gap_percent: float | None = None,
    **settings: Any,
) -> Report:
    """Run a study that takes several problems or many runs.

    Args:
        name: `hierarchy`, `signalling`, `robustness`, `advice`, `rescheduling` or `capacity`.
        instance: An instance, a bundled name or a file. The study's own by default.
        seed: For the methods that draw at random. 0 by default.
        time_limit_s: For each solve, in seconds. The best plan so far comes back. None by default.
        step_m: The longest cell, in metres. By default it is chosen from the line.
        jobs: How many processes run the tasks. By default they run in this one.
        scheduler: The address of a Dask scheduler to run them on instead. None by default.
        resume_in: A folder that keeps each finished task, and is gone on from. None by default.
        progress: It is called with a line of text as the work goes on. Silent by default.
        gap_percent: The gap at which an exact search ends. By default 0.1, which is optimal.
        settings: The study's own.
    """
    function, default = find_study(name)
    loaded = load(default if instance is None else instance)
    if isinstance(loaded, TrajectoryInstance) and loaded.extras:
        raise InputError(f"the study {name} does not model {' or '.join(loaded.extras)}")
    report: Report = function(
        loaded,
        Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent),
        _runner(jobs, scheduler, resume_in, progress),
        **typed_settings(function, name, settings),
    )
    return report


@names_wrong_types
def reproduce(
    source: str | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume_in: FilePath | None = None,
    progress: Progress = silent,
) -> Reproduction:
    """Set our figures beside those that a source published.

    Args:
        source: `ditto`, `goodwin`, `hamid`, `wong` or `zhao`. All of them by default.
        jobs: How many processes run the tasks. By default they run in this one.
        scheduler: The address of a Dask scheduler to run them on instead. None by default.
        resume_in: A folder that keeps each finished task, and is gone on from. None by default.
        progress: It is called with a line of text as the work goes on. Silent by default.
    """
    return reproduce_sources(source, _runner(jobs, scheduler, resume_in, progress))


@names_wrong_types
def check(instance: Source, plan: Plan | Result | FilePath) -> Replay:
    """Replay a plan, ours or anyone's. The answer has `ok` and `violations`.

    Args:
        instance: An instance, a bundled name or a file.
        plan: A plan, a result that holds one, or a file. A DISPLIB solution will do, and so will
            a table of a recorded run.
    """
    loaded, found = load(instance), plan_in(plan, "check")
    with about(plan) if isinstance(plan, str | os.PathLike) else nullcontext():
        if isinstance(found, Recording) and isinstance(loaded, TrajectoryInstance):
            return replay(without_supplements(loaded), found.on(loaded))
        return replay(loaded, plan_for(loaded, found))


@names_wrong_types
def export(
    instance: Source,
    file: FilePath,
    *,
    step_m: float | None = None,
    time_limit_s: float | None = None,
) -> None:
    """Write an instance or its MILP. One that is plainly infeasible raises `Infeasible`.

    Args:
        instance: An instance, a bundled name or a file.
        file: Ending in .yaml or .json for the instance, and in .mps or .lp for the MILP.
        step_m: The MILP's longest cell, in metres. By default it is chosen from the line.
        time_limit_s: For the search that stands in where the whole model is too large, in
            seconds. None by default.
    """
    loaded, path = load(instance), Path(file)
    suffix = path.suffix.lower()
    require(
        suffix in (".yaml", ".yml", ".json", ".mps", ".lp"),
        f"{path}: the name must end in .yaml, .json, .mps or .lp",
    )
    if suffix not in (".mps", ".lp"):
        write_instance(loaded, path)
        return
    from railopt.models.programmes.linear import write_model

    model = written.exported_milp(loaded, Options(time_limit_s=time_limit_s, step_m=step_m))
    with replacing(path) as scratch:
        write_model(model, scratch)
