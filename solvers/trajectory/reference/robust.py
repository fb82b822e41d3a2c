"""The `robust` method: the driving that is best on average over sampled dwell times."""

import numpy as np

from railopt.models.errors import require
from railopt.models.trajectory.formulations.nlp import TrajectoryNlp
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.noise import noise_for
from railopt.solvers.engines.ipopt import Ipopt
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import paced_guess
from railopt.solvers.trajectory.traffic import pacing

prepare = pacing.prepare


def solve_robust(
    instance: TrajectoryInstance,
    options: Options,
    *,
    mean_dwell_s: float | None = None,
    scenarios: int = 100,
) -> Outcome:
    """The speeds are the same in every scenario, and only the departures give way."""
    require(1 <= scenarios <= 10_000, f"scenarios: must be from 1 to 10,000, not {scenarios}")
    grid = pacing.first_come_grid(instance, options.step_m)
    random = np.random.default_rng(options.seed)
    dwells = noise_for(instance, 0.0, mean_dwell_s).extra_dwells_s(random, scenarios)
    nlp = TrajectoryNlp(grid, extra_dwells_s=dwells)
    options.progress("solving the NLP")
    found = Ipopt(nlp.programme, mu_strategy="adaptive").solve(
        nlp.limits(grid), nlp.point(grid, paced_guess(grid)), options.within(100.0).remaining_s
    )
    speeds = [
        leg.drivable(v) for leg, v in zip(grid.legs, nlp.speeds(grid, found.point), strict=True)
    ]
    message = "" if found.converged else f"IPOPT stopped early: {found.status}"
    plan = grid.plan(speeds) if grid.lateness_s(speeds) <= grid.on_time_s else None
    return Outcome(plan, None, message, {"cells": grid.cell_count, "iterations": found.iterations})
