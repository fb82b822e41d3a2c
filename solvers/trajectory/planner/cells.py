"""Puts the legs that something restrains into cells, and solves them with the timing model."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import SparseModel
from railopt.models.trajectory.formulations.cones import ENERGY, TIME, Cones
from railopt.models.trajectory.leg import Leg
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.certificate import Certificate
from railopt.solvers.trajectory.legs.curve import refine
from railopt.solvers.trajectory.legs.joint import Joint, JointProgramme, LegCells, Scales
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timed_legs import TimedLeg
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# Traces of a price, as shares of the usual one: they put waits at the calls, and keep the
# driving smooth where energy is free.
_ON_MOVING, _ON_ENERGY = 3e-5, 1e-5
# The price of a second by which a row is broken, in usual prices.
_PER_BREACH = 200.0
# Of a solve, as a share of the cost. Targets are met by a difference of large numbers.
ACCURACY, _TARGETS_ACCURACY = 2e-6, 1e-8


class Limited(NamedTuple):
    """A leg under the limits of one driving, and its rows."""

    leg: Leg
    cones: Cones


class Solved(NamedTuple):
    """A solution in cells. Its `certificates`, which give cuts, are by the number of the leg."""

    run: Run
    joint: Joint
    certificates: dict[int, Certificate]
    cost: float
    work: float


def legs_with(timing: Timing, events: Iterable[int]) -> set[int]:
    """The legs with a window, or an event between their calls. Targets tie all legs finely."""
    if timing.layout.instance.objective.targets:
        return {leg.number for leg in timing.legs}
    inner = np.setdiff1d(np.fromiter(events, np.int64), timing.layout.call_nodes)
    legs = (
        timing.layout.leg_node_starts.searchsorted(np.append(inner, timing.windows.marks), "right")
        - 1
    )
    return set(legs.tolist()) & {leg.number for leg in timing.legs}


def refine_curves(
    timing: Timing,
    run: Run,
    but: Collection[int],
    options: Options,
    share: float = TUNING.legs.curve_share,
) -> float:
    """Solve the curves that are in doubt at this run's times, `but` those of some legs.

    Returns the work, which is 0 if none was in doubt.
    """
    wanted = []
    for leg in timing.legs if timing.per_kwh else ():
        time_s = run.times_s[leg.last] - run.times_s[leg.first]
        if leg.number not in but and leg.curve.is_in_doubt(time_s, share):
            wanted.append((leg.curve, time_s))
    return refine(wanted, options)


def sketch_curves(timing: Timing, options: Options) -> None:
    """Solve each curve at a few times, so that an ordering knows what hurrying and waiting cost."""
    curves = dict.fromkeys(leg.curve for leg in timing.legs if timing.per_kwh)
    wanted = []
    for curve in curves:
        for supplement in TUNING.legs.first_supplements:
            time_s = curve.flat_out_s * (1 + supplement)
            if curve.is_in_doubt(time_s, TUNING.legs.sketch_share):
                wanted.append((curve, time_s))
    refine(wanted, options)


def _cells_of(
    timing: Timing, leg: TimedLeg, limited: Limited | None, near: Run, costs: Floats | None
) -> LegCells:
    prices = np.zeros((leg.last + 1 - leg.first, 4)) if costs is None else costs[leg.nodes]
    prices[[0, -1], TIME] += _ON_MOVING * timing.per_second * np.array([-1, 1])
    if not timing.costs.per_kwh[0]:
        prices[-1, ENERGY] += _ON_ENERGY * timing.like_per_kwh
    limited = limited or Limited(leg.curve.relaxed, leg.curve.cones)
    guess = near.speeds[leg.nodes], near.times_s[leg.nodes]
    return LegCells(leg.first, *limited, *guess, prices)


def solve_in_cells(
    timing: Timing,
    model: SparseModel,
    choices: Mapping[Hashable, int],
    legs: Mapping[int, Limited | None],
    near: Run,
    options: Options,
    costs: Floats | None = None,
    accuracy: float = ACCURACY,
    firmness: float = 1.0,
) -> Solved:
    """Solve a timing model under these choices, with some legs in cells, from a `near` run.

    `legs` gives each one's own limits, or None for all its plans. `costs` have a row a node.
    """
    cells = [
        _cells_of(timing, leg, legs[leg.number], near, costs)
        for leg in timing.legs
        if leg.number in legs
    ]
    start = np.zeros(len(model.costs))
    for key, variable in model.index.items():
        if isinstance(key, tuple) and key[0] == "time":
            start[variable] = near.times_s[key[1]]
    fixed = dict.fromkeys(model.binaries, 0)
    choices = {**choices, **timing.windows.closure_choices(near.times_s)}
    fixed |= {model.index[key]: on for key, on in choices.items() if key in model.index}
    if timing.layout.instance.objective.targets:
        accuracy = _TARGETS_ACCURACY
    scales = Scales(timing.size, accuracy, firmness * _PER_BREACH * timing.per_second)
    joint = JointProgramme(model, fixed, start, cells, scales).solve(options.is_over)

    run = timing.run_at(model, joint.values, None)
    if work := refine_curves(timing, run, legs, options):
        run = timing.run_at(model, joint.values, None)
    certificates = {}
    for driven in joint.legs:
        first = driven.cells.first
        run.put(slice(first, first + len(driven.speeds)), Run(driven.speeds, driven.times_s))
        certificates[timing.layout.leg_of(first)] = driven.certificate()
    cost = float(joint.values @ model.costs) + model.offset + joint.breach * scales.per_breach
    return Solved(run, joint, certificates, cost, work + joint.work)
