"""Our conic solver against Clarabel, on programmes that the planner really solves."""

import math
import statistics
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.sparse import csc_matrix

from railopt.experiments.bench.measure import Measurement, median_seconds
from railopt.instances.files import read_instance
from railopt.models.arrays import Floats
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.engines.conic import ConicProgramme, solve_conic
from railopt.solvers.trajectory.legs.curve import ACCURACY, Curve

_INSTANCES = ("single-track", "zhao-wcml", "hamid-stenson", "goodwin-n1")
_LEGS_OF_EACH, _SUPPLEMENTS = 3, (0.01, 0.1, 0.5)


def leg_programmes(name: str) -> Iterator[tuple[ConicProgramme, float]]:
    """Some legs of a bundled instance at a few running times, each with its objective's size."""
    instance = read_instance(name)
    assert isinstance(instance, TrajectoryInstance)
    for leg in list(dict.fromkeys(lay_out(instance).legs))[:_LEGS_OF_EACH]:
        curve = Curve(leg)
        for supplement in _SUPPLEMENTS:
            yield curve.programme(curve.flat_out_s * (1 + supplement)).conic, curve.size_kwh


def by_clarabel(programme: ConicProgramme, size: float, accuracy: float) -> Floats:
    """The point that Clarabel finds, to the same duality gap."""
    import clarabel

    rows, upper, linear, costs, start, order = programme
    cones = [clarabel.NonnegativeConeT(linear)]
    cones += [clarabel.SecondOrderConeT(3)] * ((len(upper) - linear) // 3)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = accuracy * size
    settings.tol_feas = accuracy / 10
    no_squares = csc_matrix((len(order), len(order)))
    solver = clarabel.DefaultSolver(
        no_squares, costs[order], csc_matrix(rows[:, order]), upper - rows @ start, cones, settings
    )
    point = start.copy()
    point[order] += np.array(solver.solve().x)
    return point


def against_clarabel(repeats: int) -> Iterator[Measurement]:
    if find_spec("clarabel") is None:
        yield Measurement("against Clarabel, which needs `pip install clarabel`", math.nan, "")
        return
    ratios = []
    for name in _INSTANCES:
        for programme, size in leg_programmes(name):
            ours = median_seconds(partial(solve_conic, programme, size, ACCURACY, bool), repeats)
            theirs = median_seconds(partial(by_clarabel, programme, size, ACCURACY), repeats)
            ratios.append(theirs / ours)
    label = f"conic solver against Clarabel, {len(ratios)} legs"
    yield Measurement(f"{label}, median", statistics.median(ratios), "times as fast", at_least=1)
    yield Measurement(f"{label}, least", min(ratios), "times as fast")
    yield Measurement(f"{label}, most", max(ratios), "times as fast")
