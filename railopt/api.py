"""The Python API, which mirrors the command line.

Wherever an instance is expected, a bundled name or a path will do. Bad input raises
`InputError`. An instance that cannot be solved gives a result with the status `infeasible`.

A sweep (`compare`, `pareto`, `study`, `reproduce`) runs on `jobs` local processes, or on the Dask
`scheduler` at an address. It saves each finished task in the folder `resume_in`, and goes on from
what it finds there.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from railopt.experiments import compare as comparing
from railopt.experiments import pareto as sweeping
from railopt.experiments.catalogue import Catalogue
from railopt.experiments.report.base import Report
from railopt.experiments.reproduce.checks import Reproduction, reproduce_sources
from railopt.experiments.result import Result
from railopt.experiments.runner import Runner
from railopt.experiments.studies import find_study
from railopt.instances.documents import about, replacing
from railopt.instances.files import DEFAULT_INSTANCE, read_instance, read_plan, write_instance
from railopt.instances.native.railway_files import FilePath, read_line, read_train
from railopt.instances.native.trajectory import read_timetable
from railopt.models.errors import InputError, require
from railopt.models.judge.replay import replay
from railopt.models.judge.verdict import Replay
from railopt.models.problem import Instance, Plan
from railopt.models.railway import Line, Train
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.units import KMH
from railopt.solvers import simulate as simulating
from railopt.solvers.driving_tables import completed
from railopt.solvers.options import Options, Progress, silent
from railopt.solvers.registry import DEFAULT_METHOD, milp_of
from railopt.solvers.solve import run_method, typed_settings

if TYPE_CHECKING:
    import pandas as pd

Source = Instance | FilePath | None


def list_instances() -> "pd.DataFrame":
    """The bundled instances, and the methods that each takes."""
    return Catalogue().table


def load(
    instance: Source = None,
    *,
    track: Line | FilePath | None = None,
    train: Train | FilePath | None = None,
    timetable: FilePath | None = None,
    from_stop: str | int | None = None,
    to_stop: str | int | None = None,
    time_s: float | None = None,
    supplement_percent: float | None = None,
    start_speed_kmh: float | None = None,
    end_speed_kmh: float | None = None,
) -> Instance:
    """An instance by name or path, `ditto-pair` by default; or one run of a train on a track.

    A run halts at every stop between its first and its last, and gets 10% more than its
    flat-out time unless told otherwise. A time or a supplement also replaces the timetable of
    a named instance. With a `timetable` table, the train runs each of its journeys instead.
    """
    if track is not None or train is not None or timetable is not None:
        require(instance is None, "give an instance, or a track and a train, but not both")
        if track is None or train is None:
            raise InputError("a track needs a train, and a train needs a track; give both")
        line = track if isinstance(track, Line) else read_line(track)
        train = train if isinstance(train, Train) else read_train(train)
        if timetable is not None:
            run = (from_stop, to_stop, time_s, supplement_percent, start_speed_kmh, end_speed_kmh)
            require(run == (None,) * 6, "a timetable has its own stops, times and speeds")
            journeys = sorted(read_timetable(timetable, [train]), key=lambda each: each.ready_s)
            with about(timetable):
                return TrajectoryInstance(line, tuple(journeys), name=line.name, free_order=True)
        return single_run(
            line,
            train,
            from_stop=from_stop,
            to_stop=to_stop,
            time_s=time_s,
            supplement_percent=supplement_percent,
            start_speed_ms=(start_speed_kmh or 0.0) * KMH,
            end_speed_ms=(end_speed_kmh or 0.0) * KMH,
        )
    require(
        (from_stop, to_stop, start_speed_kmh, end_speed_kmh) == (None,) * 4,
        "stops and speeds go with a track and a train; an instance has its own",
    )
    if isinstance(instance, Instance):
        instance = completed(instance)
    else:
        source, instance = (
            instance,
            read_instance(DEFAULT_INSTANCE if instance is None else instance),
        )
        with about(source):
            instance = completed(instance)
    if time_s is None and supplement_percent is None:
        return instance
    if not isinstance(instance, TrajectoryInstance):
        raise InputError(f"the {instance.problem} problem takes no running time or supplement")
    return instance.retimed(time_s, supplement_percent)


def solve(
    instance: Source = None,
    method: str = DEFAULT_METHOD,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    step_m: float | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
    gap_percent: float | None = None,
    **settings: Any,
) -> Result:
    """Solve by one method, and replay the plan.

    `step_m` is the longest cell, by default chosen from the line. `jobs` caps the threads.
    Further keywords are the method's own settings, such as `population` for `ga`.
    """
    options = Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent)
    return Result.of(run_method(load(instance), method, options, settings)[0])


def _names(methods: Sequence[str] | str) -> list[str]:
    return [name for name in (methods.split(",") if isinstance(methods, str) else methods) if name]


def _runner(
    jobs: int | None, scheduler: str | None, resume_in: FilePath | None, progress: Progress
) -> Runner:
    return Runner(jobs, scheduler, None if resume_in is None else Path(resume_in), progress)


def compare(
    instance: Source = None,
    methods: Sequence[str] | str | None = None,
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
    **settings: Any,
) -> comparing.Comparison:
    """Solve by the main methods, by those named, or by `all`. Each gets the time limit."""
    options = Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent)
    names = None if methods is None else _names(methods)
    runner = _runner(jobs, scheduler, resume_in, progress)
    return comparing.compare(load(instance), names, runs, options, settings, runner)


def pareto(
    instance: Source = None,
    points: int = 20,
    method: Sequence[str] | str = DEFAULT_METHOD,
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
    **settings: Any,
) -> sweeping.Front:
    """Energy against time from flat out to +50%, or against service in regulation.

    Each point gets the time limit. Several methods give several fronts, with their hypervolumes.
    """
    options = Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent)
    runner = _runner(jobs, scheduler, resume_in, progress)
    return sweeping.pareto(
        load(instance), _names(method), points, max_supplement_percent, options, settings, runner
    )


def simulate(instance: Source = None, **settings: Any) -> Result:
    """Run with no optimisation: flat out and first come first served, under the signalling.

    With `under_limit_percent` or `target_kmh`, the drivers keep under the limit or that speed.
    """
    return Result.of(simulating.simulate(load(instance), settings))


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
    """Run a study, on its own bundled instance by default. Further keywords are its settings."""
    function, default = find_study(name)
    report: Report = function(
        load(default if instance is None else instance),
        Options(seed, time_limit_s, step_m, jobs, progress, None, gap_percent),
        _runner(jobs, scheduler, resume_in, progress),
        **typed_settings(function, name, settings),
    )
    return report


def reproduce(
    source: str | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume_in: FilePath | None = None,
    progress: Progress = silent,
) -> Reproduction:
    """Set our figures beside those that a source published; by default, every source."""
    return reproduce_sources(source, _runner(jobs, scheduler, resume_in, progress))


def check(instance: Source, plan: Plan | Result | FilePath) -> Replay:
    """Replay a plan, ours or anyone's. The answer has `ok` and `violations`."""
    loaded = load(instance)
    if isinstance(plan, str | os.PathLike):
        read = read_plan(plan)
        with about(plan):
            return replay(loaded, read)
    found = plan.plan if isinstance(plan, Result) else plan
    if found is None:
        raise InputError("the result holds no plan to check")
    return replay(loaded, found)


def export(
    instance: Source,
    file: FilePath,
    *,
    step_m: float | None = None,
    time_limit_s: float | None = None,
) -> None:
    """Write an editable instance (.yaml, .json) or its MILP (.mps, .lp).

    An instance that is infeasible before any model is built raises `Infeasible`.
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

    model = milp_of(loaded, Options(time_limit_s=time_limit_s, step_m=step_m))
    with replacing(path) as scratch:
        write_model(model, scratch)
