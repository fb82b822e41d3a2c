"""The least cost of one order, in cells, with lags in place of the claims. It is convex."""

from collections.abc import Callable, Collection, Hashable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.cells import Solved, legs_with, solve_in_cells
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING


class Relaxed(NamedTuple):
    """An order solved in cells, with the price of a second in each lag.

    `prices` are by the leader, the follower and the column of the lag.
    """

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
    """Solve the order of a run in cells. None if nothing restrains a train between its calls.

    `model_with` gives the timing model in which the named legs are left to the cells.
    """
    lags = signals.lags.of(handovers.followers)
    clears, targets = signals.clear[handovers.leaders], lags.nodes
    is_own = np.isin(clears, timing.nodes) | np.isin(targets[:, 0], timing.nodes)
    repeats = (targets[:, 1:] == targets[:, :-1]) & (lags.seconds[:, 1:] == lags.seconds[:, :-1])
    counts = is_own[:, None] & ~np.pad(repeats, ((0, 0), (1, 0)))
    slacks_s = -lags.shortfalls_s(run.times_s[clears] + handovers.gaps_s, run.times_s)
    near = counts & (slacks_s < TUNING.cut.near_s * lags.weights)
    in_cells = legs_with(timing, {*events, *targets[near], *clears[near.any(1)]})
    if not in_cells:
        return None
    model = model_with(in_cells)
    rows = {}
    for number, lag in np.argwhere(near).tolist():
        leader, follower = int(handovers.leaders[number]), int(handovers.followers[number])
        row, gap_s = signals.precedence(
            int(clears[number]), follower, lag, handovers.gaps_s[number]
        )
        terms = row.terms(partial(timing.time, model))
        rows[leader, follower, lag] = model.row("lag", terms, -gap_s, Kind.TIE)
    solved = solve_in_cells(timing, model, choices, dict.fromkeys(in_cells), run, options)
    prices = {key: float(solved.joint.prices[row]) for key, row in rows.items()}
    return Relaxed(solved, model, prices)
