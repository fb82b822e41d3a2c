"""The least cost of one order, in cells, with lags in place of the claims. It is convex."""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.cells import Solved, legs_with, solve_in_cells
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

_MOST_SOLVES = 3


class Relaxed(NamedTuple):
    """`prices` are those of a second in each lag, by its leader, its follower and its column."""

    solved: Solved
    model: SparseModel
    prices: dict[tuple[int, int, int], float]


def relax(
    timing: Timing,
    signals: Signals,
    handovers: Handovers,
    run: Run,
    events: Collection[int],
    model_with: Callable[[Collection[int]], SparseModel],
    choices: Mapping[Hashable, int],
    options: Options,
) -> Relaxed | None:
    """From a run in that order, and a model with the named legs in cells. None if all run free."""
    lag_nodes, lags_s = signals.lags
    clears, targets = signals.clear[handovers.leaders], lag_nodes[handovers.followers]
    gaps_s = handovers.gaps_s[:, None] + lags_s[handovers.followers]
    is_own = np.isin(clears, timing.nodes) | np.isin(targets[:, 0], timing.nodes)
    counts = is_own[:, None] & (np.diff(targets, prepend=-1) != 0)
    near, relaxed, work = np.zeros(targets.shape, bool), None, 0.0
    for _ in range(_MOST_SOLVES):
        slacks_s = run.times_s[targets] - run.times_s[clears, None] - gaps_s
        if relaxed and slacks_s[counts & ~near].min(initial=0.0) > -0.05:
            break
        near |= counts & (slacks_s < TUNING.near_s)
        if not (in_cells := legs_with(timing, {*events, *targets[near], *clears[near.any(1)]})):
            return None
        model, rows = model_with(in_cells), {}
        for at, lag in np.argwhere(near).tolist():
            before, after = (timing.time(model, int(n)) for n in (clears[at], targets[at, lag]))
            key = int(handovers.leaders[at]), int(handovers.followers[at]), lag
            rows[key] = model.row("lag", {before: 1.0, after: -1.0}, -gaps_s[at, lag], Kind.TIE)
        solved = solve_in_cells(timing, model, choices, dict.fromkeys(in_cells), run, options)
        run, work = solved.run, work + solved.work
        prices = {key: float(solved.joint.prices[row]) for key, row in rows.items()}
        relaxed = Relaxed(solved._replace(work=work), model, prices)
    return relaxed
