"""Train-control systems against driving styles (Zhao, 2013, chapter 7)."""

from dataclasses import replace

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.report.plots.tables import draw_bars
from railopt.experiments.runner import Runner, Task
from railopt.experiments.studies import trains_of
from railopt.experiments.studies.findings import Findings
from railopt.experiments.studies.plans import with_priced_delay
from railopt.experiments.studies.timetabling import booked_at, lone_run
from railopt.models.errors import require, require_not_negative, require_positive
from railopt.models.judge.trajectory.headways import minimum_headway_s
from railopt.models.problem import Instance
from railopt.models.railway import Line
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.options import Options, Progress
from railopt.solvers.solve import run_method

SYSTEMS = ("intermittent", "infill", "lineside", "continuous", "in-cab", "moving-block")
STYLES = ("flat-out", "journey-time", "cautious")


def _cell(
    progress: Progress, instance: TrajectoryInstance, style: str, step_m: float | None
) -> Row:
    method, settings = ("fcfs", {}) if style == "flat-out" else ("speed-dp", {"style": style})
    if style == "exact":
        method, settings = "exact", {}
    result = run_method(instance, method, Options(step_m=step_m, progress=progress), settings)[0]
    if not result.ok:
        raise result.failure()
    headway_s = minimum_headway_s(instance, *(lone_run(instance, j) for j in instance.journeys[:2]))
    return {
        "system": instance.signalling.system,
        "style": style,
        "cost": result.objective,
        "delay_s": result.figures["delay_s"],
        "energy_kwh": result.energy_kwh,
        "min_headway_s": float(headway_s) if headway_s > -np.inf else None,
    }


def _as_service(
    instance: TrajectoryInstance, headway_s: float, delay_s: float, block_m: float
) -> TrajectoryInstance:
    if isinstance(line := instance.line, Line) and not line.block_boundaries_m:
        boundaries = np.arange(block_m, line.length_m - 1e-6, block_m).tolist()
        instance = replace(instance, line=replace(line, block_boundaries_m=tuple(boundaries)))
    if len(instance.journeys) == 1:
        (first,) = instance.journeys
        running_s = first.running_time(lone_run(instance, first.retimed(None, 0.0)).times_s[-1])
        journeys = [
            replace(
                booked_at(first, first.departure_s + place * headway_s, running_s),
                name=f"train {place + 1}",
                entry_delay_s=0.0 if place else delay_s,
            )
            for place in range(4)
        ]
        instance = replace(instance, journeys=tuple(journeys))
    return with_priced_delay(instance)


def signalling(
    instance: Instance,
    options: Options,
    runner: Runner,
    *,
    exact: bool = False,
    headway_s: float = 300.0,
    delay_s: float = 100.0,
    block_m: float = 1200.0,
) -> Findings:
    """A single train becomes four, `headway_s` apart and the first `delay_s` late.

    A line without blocks gets them `block_m` long, and an instance with no price on delay gets
    Zhao's prices. With `exact`, the optimum is set beside the styles.
    """
    require_positive("headway_s", headway_s)
    require(block_m >= 10, f"block_m: must be at least 10, not {block_m:g}")
    require_not_negative("delay_s", delay_s)
    service = _as_service(trains_of(instance), headway_s, delay_s, block_m)
    tasks = [
        Task(f"{system}, {style}", _cell, (signalled, style, options.step_m))
        for system in SYSTEMS
        for signalled in [replace(service, signalling=replace(service.signalling, system=system))]
        for style in (*STYLES, "exact")[: len(STYLES) + exact]
    ]
    rows = list(filter(None, runner.run(tasks)))
    measures = {"cost": "Cost", "delay_s": "Delay (s)", "energy_kwh": "Net energy (kWh)"}
    figures = {"systems": lambda: draw_bars(instance.name, rows, "system", "style", measures)}
    return Findings(
        "signalling", instance.name, {"systems": rows}, figures, (), tuple(runner.failures)
    )
