"""The commands. Each returns its exit status."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import railopt
from railopt.cli.help import EXAMPLES, Command, Commands, epilog
from railopt.cli.options import (
    InstanceName,
    Jobs,
    MethodName,
    Output,
    Run,
    Scheduler,
    Settings,
    Solving,
    Start,
    Step,
    TimeLimit,
    setting_keywords,
    with_option_groups,
)
from railopt.cli.terminal import deliver, progress_line
from railopt.models.errors import require

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    pretty_exceptions_enable=False,
    epilog=epilog([EXAMPLES["compare"][0], EXAMPLES["solve"][1]]),
)


def _command(name: str) -> Callable[[Callable[..., int]], Any]:
    register = app.command(name, cls=Command, epilog=epilog(EXAMPLES[name]))
    return lambda function: register(with_option_groups(function))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"railopt {railopt.__version__}")
        raise typer.Exit


@app.callback()
def _railopt(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Optimise railway operations. Every answer is replayed, and carries a proven gap.

    Exit status: 0 done; 1 no feasible plan, or a check failed; 2 bad input.
    """


def _instance_and_file(names: list[str], run: Run, what: str) -> tuple[Any, str]:
    """Read INSTANCE FILE, where --track and --train can stand in for the first."""
    wanted = 1 if run.track or run.train else 2
    usage = f"give INSTANCE and {what}, or --track, --train and {what}"
    require(len(names) == wanted, usage)
    return railopt.load(names[0] if wanted == 2 else None, **vars(run)), names[-1]


@_command("list")
def list_instances(output: Output) -> int:
    """List the bundled instances and the methods, by problem."""
    from railopt.experiments.catalogue import Catalogue

    return deliver(Catalogue(), output)


@_command("solve")
def solve(
    run: Run,
    solving: Solving,
    output: Output,
    instance: InstanceName = None,
    method: MethodName = "exact",
    start: Start = None,
    drivable: Annotated[
        bool, typer.Option("--drivable", help="Make the plan of few, long phases.")
    ] = False,
) -> int:
    """Find the best plan by one method, and replay it."""
    with progress_line(output) as progress:
        loaded = railopt.load(instance, **vars(run))
        keywords: dict[str, Any] = {"start": start, "progress": progress, "drivable": drivable}
        keywords |= solving.keywords(railopt.solve)
        result = railopt.solve(loaded, method, **keywords)
    return deliver(result.report(), output)


@_command("compare")
def compare(
    run: Run,
    solving: Solving,
    output: Output,
    instances: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[INSTANCE]...",
            help="One, several, a folder or library:small; ditto-pair by default.",
        ),
    ] = None,
    methods: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Or all. Also FILE.py:FUNCTION, or a plan's file."),
    ] = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Seeds for each random method.")] = 1,
    scheduler: Scheduler = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Columns instance, best_known and bound.")
    ] = None,
    start: Start = None,
) -> int:
    """Solve by several methods, and measure each against the best proven bound."""
    from railopt.instances.files import instance_files, is_collection

    with progress_line(output) as progress:
        names = instances or []
        files = [
            own
            for name in names
            for own in (instance_files(name) if is_collection(name) else [name])
        ]
        loaded = [railopt.load(file, **vars(run)) for file in files] or [railopt.load(**vars(run))]
        keywords: dict[str, Any] = {"reference": reference, "start": start}
        keywords |= solving.keywords(railopt.compare)
        keywords |= {"scheduler": scheduler, "resume_in": output.tasks, "progress": progress}
        is_one = len(names) <= 1 and not any(map(is_collection, names))
        comparison = railopt.compare(loaded[0] if is_one else loaded, methods, runs, **keywords)
    return deliver(comparison, output)


@_command("pareto")
def pareto(
    run: Run,
    solving: Solving,
    output: Output,
    instance: InstanceName = None,
    points: Annotated[int, typer.Option(metavar="N", help="Points on the front.")] = 20,
    method: Annotated[
        str, typer.Option("--method", "--methods", metavar="M", help="Several, as A,B, overlay.")
    ] = "exact",
    max_supplement: Annotated[
        float, typer.Option(metavar="PERCENT", help="Where a trajectory's front ends.")
    ] = 50.0,
    scheduler: Scheduler = None,
    against: Annotated[
        str, typer.Option(metavar="WHAT", help="time, or delay: lateness on the timetable.")
    ] = "time",
) -> int:
    """Trace the front of energy against time, lateness or service."""
    with progress_line(output) as progress:
        loaded, keywords = railopt.load(instance, **vars(run)), solving.keywords(railopt.pareto)
        keywords |= {"max_supplement_percent": max_supplement, "progress": progress}
        keywords |= {"scheduler": scheduler, "resume_in": output.tasks, "against": against}
        front = railopt.pareto(loaded, points, method, **keywords)
    return deliver(front, output)


@_command("simulate")
def simulate(
    run: Run, output: Output, instance: InstanceName = None, settings: Settings = None
) -> int:
    """Run with no optimisation: flat out, under the signalling."""
    with progress_line(output):
        keywords = setting_keywords(settings, railopt.simulate)
        result = railopt.simulate(railopt.load(instance, **vars(run)), **keywords)
    return deliver(result.report(), output)


@_command("check")
def check(
    run: Run, output: Output, names: Annotated[list[str], typer.Argument(metavar="INSTANCE PLAN")]
) -> int:
    """Replay a saved plan, ours or anyone's, and report each violation."""
    from railopt.experiments.report.answers import CheckReport

    with progress_line(output):
        instance, plan = _instance_and_file(names, run, "PLAN")
        report = CheckReport(instance, railopt.check(instance, plan))
    return deliver(report, output)


@_command("replan")
def replan(
    run: Run,
    solving: Solving,
    output: Output,
    names: Annotated[list[str], typer.Argument(metavar="INSTANCE PLAN")],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 06:45, or seconds. The past stays.")
    ] = None,
    only: Annotated[
        str | None, typer.Option(metavar="A,B", help="Plan only these. The others keep their plan.")
    ] = None,
) -> int:
    """Keep what a plan has done by some time, and plan the rest for the instance as it is now."""
    from railopt.instances.parsing.times import seconds_of

    require(not solving.settings and not solving.solver, "replan takes no --set and no --solver")
    at_s = None
    if at is not None:
        at_s = float(at) if at.replace(".", "", 1).isdecimal() else seconds_of(at, "--at")
    with progress_line(output) as progress:
        instance, plan = _instance_and_file(names, run, "PLAN")
        keywords = solving.keywords(railopt.replan)
        result = railopt.replan(instance, plan, at_s, only=only, progress=progress, **keywords)
    return deliver(result.report(), output)


@_command("export")
def export(
    run: Run,
    names: Annotated[list[str], typer.Argument(metavar="INSTANCE FILE")],
    step_m: Step = None,
    time_limit_s: TimeLimit = None,
) -> int:
    """Write an editable instance (.yaml, .json) or its MILP (.mps, .lp)."""
    with progress_line(Output()):
        instance, file = _instance_and_file(names, run, "FILE")
        railopt.export(instance, file, step_m=step_m, time_limit_s=time_limit_s)
    return 0


_STUDIES = "hierarchy, signalling, robustness, advice, rescheduling or capacity"


@_command("study")
def study(
    run: Run,
    solving: Solving,
    output: Output,
    name: Annotated[str, typer.Argument(metavar="NAME", help=_STUDIES)],
    instance: Annotated[
        str | None, typer.Argument(metavar="[INSTANCE]", help="The study's own by default.")
    ] = None,
    method: Annotated[
        str | None, typer.Option("--method", "--methods", metavar="A,B", help="Whose plans.")
    ] = None,
    scheduler: Scheduler = None,
) -> int:
    """Run a study that takes several problems or many runs."""
    with progress_line(output) as progress:
        keywords = solving.keywords(railopt.study)
        keywords |= {"methods": method} if method else {}
        keywords |= {"scheduler": scheduler, "resume_in": output.tasks, "progress": progress}
        given = instance or any(value is not None for value in vars(run).values())
        report = railopt.study(
            name, railopt.load(instance, **vars(run)) if given else None, **keywords
        )
    return deliver(report, output)


@_command("reproduce")
def reproduce(
    output: Output,
    source: Annotated[str | None, typer.Argument(help="All by default.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> int:
    """Set our figures beside the published ones. Exits 1 on a miss."""
    with progress_line(output) as progress:
        report = railopt.reproduce(
            source, jobs=jobs, scheduler=scheduler, resume_in=output.tasks, progress=progress
        )
    return deliver(report, output)


@_command("schema")
def schema(kind: Annotated[str, typer.Argument(help="instance or plan")] = "instance") -> int:
    """Print the JSON Schema of instance files or of plan files."""
    print(json.dumps(railopt.json_schema(kind), indent=1))
    return 0


@_command("bench")
def bench(
    output: Output,
    groups: Annotated[
        list[str] | None, typer.Argument(help="Or all; by default the quick ones.")
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="Runs behind each median.")] = 3,
) -> int:
    """Measure speed and memory on this machine."""
    from railopt.experiments.bench.suite import bench

    with progress_line(output) as progress:
        report = bench(groups, repeats, progress)
    return deliver(report, output)
