"""The `speed-dp` method: a stage a train, with the times that it leaves behind as the state."""

import math

import numpy as np

from railopt.models.errors import require
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.options import Options, Outcome, too_large
from railopt.solvers.trajectory.reference import target_speeds
from railopt.solvers.trajectory.reference.crossing_speeds import target_speeds_for
from railopt.solvers.trajectory.reference.target_speeds import Style

prepare = target_speeds.prepare
# The most numbers that one stage may hold.
_MOST_VALUES = 2**26


def solve_speed_dp(
    instance: TrajectoryInstance,
    options: Options,
    *,
    speeds: int = 13,
    around: int | None = None,
    style: Style = "balanced",
    runs_a_stage: int = 30_000,
    floor_percent: float | None = None,
) -> Outcome:
    """Exact on its grid, unless a stage needs more than `runs_a_stage`; then the cheapest go on.

    States merge where the trains still to come cannot tell them apart.
    """
    search = target_speeds_for(instance, options, speeds, style, floor_percent)
    choices, best = search.choices(around), search.estimate()
    released_s, costs, picks, dropped = np.zeros((1, 0)), np.zeros(1), best[None], 0
    hurried = False
    for stage in range(len(search.trains)):
        options.progress(f"train {stage + 1} of {len(search.trains)}")
        width = math.prod(len(choices[leg]) for leg in search.legs_of(stage))
        most_runs = _MOST_VALUES // (len(search.watched[stage + 1]) + len(best))
        require(width <= most_runs, f"speed-dp: {too_large(width, 'runs a state', 'speed-ga')}")
        own = search.options_of(stage, choices)
        pace = search.evaluations / max(options.elapsed_s, 1e-3)
        affordable = 0.8 * pace * options.remaining_s / (len(search.trains) - stage)
        hurried |= affordable < width
        if (most_options := min(affordable, search.most_options(runs_a_stage))) < width:
            distances = np.abs(own - best[search.legs_of(stage)]).sum(axis=1)
            own = own[np.argsort(distances, kind="stable")[: int(most_options) + 1]]
        width = len(own)
        kept = max(int(min(search.most_runs(runs_a_stage), most_runs, affordable)) // width, 1)
        dropped += max(len(costs) - kept, 0)
        states, tried = np.divmod(np.arange(min(kept, len(costs)) * width), width)
        runs, picks = search.step(stage, released_s, states, own[tried]), picks[states]
        picks[:, search.legs_of(stage)] = own[tried]
        costs, cheapest = costs[states] + runs.costs, dict[bytes, int]()
        for run in np.argsort(costs, kind="stable").tolist():
            cheapest.setdefault(runs.released_s[run].tobytes(), run)
        distinct = list(cheapest.values())
        released_s, costs, picks = runs.released_s[distinct], costs[distinct], picks[distinct]
    note = f"{dropped:,} dear states were dropped, so it may miss the grid's best"
    return search.outcome(
        picks[0], "stopped at the time limit" if hurried else note * bool(dropped)
    )
