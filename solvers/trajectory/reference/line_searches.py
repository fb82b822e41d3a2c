"""Classical searches for coasting points (Wong, 2005, section 4.3.1).

Each ends once the run time is within `tolerance_percent` under the time allowed.
"""

import math

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.reference import coast_search as coasting
from railopt.solvers.trajectory.reference.coast_search import Aims, CoastSearch, search_each_leg
from railopt.solvers.trajectory.reference.tuning import SEARCH

prepare = coasting.prepare


def _narrow(search: CoastSearch, ratios: list[float]) -> None:
    """Keep the side of the better of two inner points. Each ratio is the share that is kept."""
    low, high = 0.0, 1.0
    kept = ratios[0]
    kept_cost = search.trial([kept]).cost
    for ratio in ratios:
        if search.finished:
            return
        span = (high - low) * ratio
        new = high - span if kept > (low + high) / 2 else low + span
        new_cost = search.trial([new]).cost
        (_, better), (_, worse) = sorted([(kept_cost, kept), (new_cost, new)])
        low, high = (low, worse) if better < worse else (worse, high)
        kept, kept_cost = better, min(kept_cost, new_cost)


def solve_golden(
    instance: TrajectoryInstance,
    options: Options,
    *,
    tolerance_percent: float = 0.2,
    remotor_kmh: float | None = None,
) -> Outcome:
    ratios = [(math.sqrt(5) - 1) / 2] * SEARCH.most_trials
    aims = Aims(tolerance_percent, remotor_kmh)
    return search_each_leg(instance, options, aims, lambda search: _narrow(search, ratios))


def solve_fibonacci(
    instance: TrajectoryInstance,
    options: Options,
    *,
    tolerance_percent: float = 0.2,
    remotor_kmh: float | None = None,
    iterations: int = 24,
) -> Outcome:
    """The ratios are the best for a number of `iterations` that is fixed in advance."""
    require(1 <= iterations <= 70, f"iterations: must be from 1 to 70, not {iterations}")
    numbers = [2, 3]
    while len(numbers) <= iterations:
        numbers.append(numbers[-1] + numbers[-2])
    ratios = [numbers[at - 1] / numbers[at] for at in range(iterations, 0, -1)]
    aims = Aims(tolerance_percent, remotor_kmh)
    return search_each_leg(instance, options, aims, lambda search: _narrow(search, ratios))


def solve_gradient(
    instance: TrajectoryInstance,
    options: Options,
    *,
    tolerance_percent: float = 0.2,
    remotor_kmh: float | None = None,
) -> Outcome:
    """Steps along the slope of run time against coasting point, from one drawn at random.

    The slope is that of the root of the time lost, which is nearly straight: the first metres of
    coasting cost almost nothing. Flat out, which is known, is the second starting point.
    """
    random = np.random.default_rng(options.seed)

    def follow_slope(search: CoastSearch) -> None:
        def lost(time_s: float) -> float:
            return math.sqrt(max(time_s - search.leg.flat_out_s, 0.0))

        late, early = 0.0, 1.0
        last, last_lost, wanted, share = 1.0, 0.0, lost(search.target_s), random.uniform(0.1, 0.9)
        for _ in range(SEARCH.most_trials):
            now_lost = lost(search.trial([share]).time_s)
            if search.finished:
                return
            late, early = (share, early) if now_lost > wanted else (late, share)
            rise = now_lost - last_lost
            following = share + (wanted - now_lost) * (share - last) / rise if rise else math.nan
            last, last_lost = share, now_lost
            share = following if late < following < early else (late + early) / 2

    return search_each_leg(instance, options, Aims(tolerance_percent, remotor_kmh), follow_slope)


def solve_nelder_mead(
    instance: TrajectoryInstance,
    options: Options,
    *,
    points: int = 2,
    time_weight: float = 0.9,
    energy_saving_percent: float | None = None,
    tolerance_percent: float = 0.2,
    remotor_kmh: float | None = None,
    reflection: float = 0.2,
    expansion: float = 1.2,
    contraction: float = 0.2,
    evaluations: int = 600,
) -> Outcome:
    """The simplex search for several points. A simplex that collapses starts again around the best.

    It is written out because SciPy's has fixed factors, and the thesis's are far from those.
    """
    require(1 <= points <= 20, f"points: must be from 1 to 20, not {points}")
    require(
        reflection > 0 and expansion > 1 and 0 < contraction < 1,
        "reflection must be above 0, expansion above 1, and contraction between 0 and 1",
    )
    random = np.random.default_rng(options.seed)

    def walk(search: CoastSearch) -> None:
        def vertex(shares: Floats) -> tuple[float, list[float]]:
            return search.trial(shares).cost, np.clip(shares, 0, 1).tolist()

        simplex = [vertex(random.random(points)) for _ in range(points + 1)]
        while len(search.trials) < evaluations and not search.finished:
            simplex.sort()
            corners = np.array([shares for _, shares in simplex])
            if np.ptp(corners, axis=0).max() < 1e-4:
                spread = 10 ** random.uniform(-2.5, 0)
                simplex[1:] = [vertex(random.normal(corners[0], spread)) for _ in range(points)]
                continue
            centre = corners[:-1].mean(axis=0)
            mirrored = vertex(centre + reflection * (centre - corners[-1]))
            if mirrored < simplex[0]:
                simplex[-1] = min(mirrored, vertex(centre + expansion * (mirrored[1] - centre)))
            elif mirrored < simplex[-2]:
                simplex[-1] = mirrored
            else:
                worst = min(mirrored, simplex[-1])
                simplex[-1] = vertex(centre + contraction * (worst[1] - centre))
                if simplex[-1] >= worst:
                    simplex[1:] = [vertex((corner + corners[0]) / 2) for corner in corners[1:]]

    aims = Aims(tolerance_percent, remotor_kmh, time_weight, energy_saving_percent)
    return search_each_leg(instance, options, aims, walk)
