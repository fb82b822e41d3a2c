"""The `brute-force` method: every combination of target speeds around a first estimate."""

import math

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import require
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.options import Options, Outcome, too_large
from railopt.solvers.trajectory.reference import target_speeds
from railopt.solvers.trajectory.reference.crossing_speeds import target_speeds_for
from railopt.solvers.trajectory.reference.target_speeds import Style

prepare = target_speeds.prepare
MOST_COMBINATIONS = 2_000_000
_RUNS_AT_ONCE = 4096


def solve_brute_force(
    instance: TrajectoryInstance,
    options: Options,
    *,
    speeds: int = 13,
    around: int = 1,
    style: Style = "balanced",
    floor_percent: float | None = None,
) -> Outcome:
    """Each leg tries `around` steps to either side of its estimate, in a grid of `speeds`."""
    search = target_speeds_for(instance, options, speeds, style, floor_percent)
    choices = search.choices(around)
    count = math.prod(map(len, choices))
    require(count <= MOST_COMBINATIONS, f"brute-force: {too_large(count, 'plans', 'speed-dp')}")
    best = search.estimate()
    least = float(search.costs(best[:, None])[0])

    def extend(stage: int, released_s: Floats, costs: Floats, picks: Ints) -> None:
        nonlocal best, least
        if stage == len(search.trains):
            if costs.min() < least:
                best, least = picks[costs.argmin()], float(costs.min())
            return
        own = search.options_of(stage, choices)
        total = len(costs) * len(own)
        for first in range(0, total, _RUNS_AT_ONCE):
            if options.remaining_s > 0:
                states, tried = np.divmod(
                    np.arange(first, min(first + _RUNS_AT_ONCE, total)), len(own)
                )
                runs, longer = search.step(stage, released_s, states, own[tried]), picks[states]
                longer[:, search.legs_of(stage)] = own[tried]
                extend(stage + 1, runs.released_s, costs[states] + runs.costs, longer)
        options.progress(f"{search.evaluations:,} runs")

    extend(0, np.zeros((1, 0)), np.zeros(1), best[None])
    return search.outcome(best, "" if options.remaining_s else "stopped at the time limit")
