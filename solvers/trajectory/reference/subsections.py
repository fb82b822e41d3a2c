"""DITTO's two methods, `four-stage` and `constant-force`, for one train or several."""

from collections.abc import Callable, Iterator

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import require, require_positive
from railopt.models.programmes.nonlinear import Programme
from railopt.models.trajectory.cutting import subdivide
from railopt.models.trajectory.formulations.four_stage import FourStageNlp
from railopt.models.trajectory.formulations.nlp import TrajectoryNlp
from railopt.models.trajectory.grid import Grid, TimedLeg
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.engines.ipopt import Ipopt
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent, paced_guess
from railopt.solvers.trajectory.reference.tuning import SEARCH
from railopt.solvers.trajectory.traffic import pacing

prepare = pacing.prepare


def _subsections(grid: Grid, timed: TimedLeg, longest_m: float) -> Ints:
    """The nodes nearest to every change of limit or gradient, and to even parts between."""
    nodes = timed.leg.nodes_m
    edges = grid.instance.route(grid.instance.journeys[timed.journey]).edges_m
    marks = np.union1d(edges[(edges > nodes[0]) & (edges < nodes[-1])], nodes[[0, -1]])
    wanted = subdivide(marks, min(longest_m, (nodes[-1] - nodes[0]) / 4))
    return np.unique(np.round(np.interp(wanted, nodes, np.arange(len(nodes)))).astype(np.int64))


def _guess(grid: Grid, start: int) -> list[Floats]:
    """Start 0 is an even pace. Each other number is a random driving of its own."""
    require(start >= 0, f"start: must be zero or more, not {start}")
    if not start:
        return paced_guess(grid)
    random = np.random.default_rng(start)
    return [
        leg.drivable(leg.ceiling * np.interp(leg.nodes_m, marks_m, random.uniform(0.3, 1.0, 12)))
        for leg in grid.legs
        for marks_m in [np.linspace(leg.nodes_m[0], leg.nodes_m[-1], 12)]
    ]


def _solve(
    grid: Grid,
    programme: Programme,
    limits: dict[str, Floats],
    start: Floats,
    speeds_of: Callable[[Floats], list[Floats]],
    options: Options,
) -> Outcome:
    best = Incumbent(grid)
    if grid.pinned.all():
        return Outcome(best.plan, None, "there is no time to spare, so flat out is the only plan")
    options.progress("solving the NLP")
    ipopt = Ipopt(programme, tol=1e-5, acceptable_tol=1e-3, max_iter=1000)
    found = ipopt.solve(limits, start, options.within(SEARCH.subsections_s).remaining_s)
    best.offer(speeds_of(found.point))
    message = f"IPOPT stopped early ({found.status}), so the driving is not all of this form"
    details = {"cells": grid.cell_count, "iterations": found.iterations}
    return Outcome(best.plan, None, "" if found.converged else message, details)


def solve_four_stage(
    instance: TrajectoryInstance, options: Options, *, subsection_m: float = 1000.0, start: int = 0
) -> Outcome:
    require_positive("subsection_m", subsection_m)
    grid = pacing.first_come_grid(instance, options.step_m)
    # A model that takes longer than this to build leaves no time for its derivatives.
    building = options.share(0.5)

    def ends() -> Iterator[Ints]:
        for timed in grid.timed_legs:
            if building.remaining_s == 0:
                raise TimeoutError
            yield np.union1d(_subsections(grid, timed, subsection_m), timed.nodes)

    try:
        nlp = FourStageNlp(grid, ends())
    except TimeoutError:
        (best := Incumbent(grid)).offer(paced_guess(grid))
        message = "stopped at the time limit while building, so the driving is not of this form"
        return Outcome(best.plan, None, message)
    point = nlp.point(_guess(grid, start))
    return _solve(grid, nlp.programme, nlp.programme.limits(), point, nlp.speeds, options)


def solve_constant_force(
    instance: TrajectoryInstance, options: Options, *, subsection_m: float = 250.0, start: int = 0
) -> Outcome:
    require_positive("subsection_m", subsection_m)
    grid = pacing.first_come_grid(instance, options.step_m)
    nlp = TrajectoryNlp(
        grid, [_subsections(grid, timed, subsection_m) for timed in grid.timed_legs]
    )
    point, limits = nlp.point(grid, _guess(grid, start)), nlp.limits(grid)
    return _solve(grid, nlp.programme, limits, point, lambda at: nlp.speeds(grid, at), options)
