"""Zhao (2013), *Railway Traffic Flow Optimisation with Differing Control Systems*."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import numpy as np

from railopt.experiments.reproduce.checks import Check, bundled, cost, solved, traces, trend
from railopt.experiments.runner import Runner
from railopt.experiments.studies.signalling import SYSTEMS, signalling
from railopt.experiments.studies.timetabling import lone_run
from railopt.models.judge.trajectory.headways import aspects_met, minimum_headway_s
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Objective
from railopt.solvers.options import Options
from railopt.solvers.simulate import simulate

# Two of the line's blocks, which is what its 4-aspect signals give a train to stop in.
_BRAKING_M = 2400.0


def _knock_on(instance: TrajectoryInstance, interval_s: float) -> tuple[list[float], list[str]]:
    """Each train's journey time, and the worst that it meets. As in the thesis, a red halts it."""
    first, *rest = instance.journeys
    late = replace(instance, journeys=(replace(first, entry_delay_s=300 - interval_s), *rest))
    runs = traces(simulate(late))
    times = [float(run.times_s[-1] - run.times_s[0]) for run in runs]
    halted = [
        set(run.distances_m[run.speeds_ms < 0.2].round(-1)) - {0, 13_500, 27_500} for run in runs
    ]
    return times, [
        "a red" if halts else "yellows" if min(aspects) < 3 else "greens"
        for halts, aspects in zip(halted, aspects_met(late, runs), strict=True)
    ]


def disturbances() -> Iterator[Check]:
    instance = bundled("zhao-flat")
    (free_s, *_), worst = _knock_on(instance, 300)
    yield trend("undisturbed journey (s)", 847, free_s, abs(free_s / 847 - 1) < 0.05)
    yield trend("at 300 s the trains meet", "greens", sorted({*worst}), {*worst} == {"greens"})
    for interval_s, published, aspect in ((200, 7, "yellows"), (150, 14, "a red")):
        times, worst = _knock_on(instance, interval_s)
        losses = [100 * (time / free_s - 1) for time in times[1:]]
        met = worst[1]
        yield trend(f"at {interval_s} s the second train meets", aspect, met, met == aspect)
        near = abs(losses[0] / published - 1) < 0.35
        yield trend(f"at {interval_s} s it loses (%)", published, losses[0], near)
        fades = all(b <= a + 1e-6 for a, b in pairwise(losses)) and losses[-1] < losses[0] / 4
        yield trend(f"at {interval_s} s the queue loses (%)", "less and less", losses, fades)


def headways() -> Iterator[Check]:
    instance, found = bundled("zhao-flat"), []
    for system, aspects in (("lineside", 3), ("lineside", 4), ("lineside", 5), ("moving-block", 5)):
        block_m = _BRAKING_M / (aspects - 2)
        # As in the thesis's Figure 5.7, a signal stands at the end of the platform.
        boundaries = np.arange(13_510 % block_m, 27_500, block_m)
        line = replace(instance.line, block_boundaries_m=boundaries)
        rules = replace(instance.signalling, system=system, aspects=aspects)
        signalled = replace(instance, line=line, signalling=rules)
        run = lone_run(signalled, signalled.journeys[0])
        found.append(minimum_headway_s(signalled, run, run))
    gains = -np.diff(found)
    name = "headway with 3, 4 and 5 aspects and moving block (s)"
    yield trend(name, "falls, by less each time", found, gains.min() > 0 and gains[1] < gains[0])


def methods() -> Iterator[Check]:
    """The thesis optimises the first four trains, at weights from 1:9 to 9:1."""
    flat = bundled("zhao-flat")
    weighted = [
        replace(flat, journeys=flat.journeys[:4], objective=Objective(0.12 * (10 - w), 0, 0.34 * w))
        for w in range(1, 10)
    ]

    def mean(method: str, **settings: int) -> float:
        return fmean(cost(solved(instance, method, **settings)) for instance in weighted)

    same = [mean("brute-force"), mean("speed-dp", around=1)]
    yield trend("brute force and DP on one grid", [1034, 1034], same, abs(same[0] - same[1]) < 1e-6)
    dp, ga, aco, none = ours = list(map(mean, ("speed-dp", "speed-ga", "aco", "fcfs")))
    ahead = dp <= min(ga, aco) and max(ga, aco) < none
    yield trend("DP, GA, ACO and no optimisation", [1034, 1058, 1073, 1216], ours, ahead)


def systems_and_styles() -> Iterator[Check]:
    rows = signalling(bundled("zhao-wcml"), Options(), Runner()).rows()["systems"]
    cells = {(row["system"], row["style"]): row for row in rows}
    delays = [cells[system, "flat-out"]["delay_s"] for system in SYSTEMS]
    # The thesis finds the three systems that are read at the lineside alike, and in no order.
    falls = all(b < a for a, b in pairwise([fmean(delays[:3]), *delays[3:]]))
    yield trend("delay flat out, simplest system first (s)", "falls", delays, falls)
    simple = min(cells["lineside", style]["cost"] for style in ("journey-time", "cautious"))
    costs = [simple, cells["moving-block", "flat-out"]["cost"]]
    name = "cost: optimised under lineside signals, flat out under moving block"
    yield trend(name, "nearly equal", costs, costs[0] < 1.1 * costs[1])


GROUPS = (disturbances, headways, methods, systems_and_styles)
