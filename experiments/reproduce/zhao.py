"""Zhao (2013), *Railway Traffic Flow Optimisation with Differing Control Systems*."""

from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import numpy as np

from railopt.experiments.reproduce.charts import SPEED_AXES, Chart, Series, beside, speeds
from railopt.experiments.reproduce.checks import (
    Findings,
    bundled,
    solved,
    traces,
    trend,
)
from railopt.experiments.studies.signalling import SYSTEMS
from railopt.experiments.studies.timetabling import lone_run
from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.headways import aspects_met, minimum_headway_s
from railopt.models.railway import ForceLimit, Line, Stop
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.trajectory.objective import Objective
from railopt.models.units import KMH, KWH
from railopt.solvers.answer import Answer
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


def disturbances() -> Findings:
    instance = bundled("zhao-flat")
    (free_s, *_), worst = _knock_on(instance, 300)
    yield trend("undisturbed journey (s)", 847, free_s, abs(free_s / 847 - 1) < 0.05)
    yield trend("at 300 s the trains meet", "greens", sorted({*worst}), {*worst} == {"greens"})
    series = []
    for interval_s, published, aspect in ((200, 7, "yellows"), (150, 14, "a red")):
        times, worst = _knock_on(instance, interval_s)
        losses = [100 * (time / free_s - 1) for time in times[1:]]
        met = worst[1]
        yield trend(f"at {interval_s} s the second train meets", aspect, met, met == aspect)
        near = abs(losses[0] / published - 1) < 0.35
        yield trend(f"at {interval_s} s it loses (%)", published, losses[0], near)
        fades = all(b <= a + 1e-6 for a, b in pairwise(losses)) and losses[-1] < losses[0] / 4
        yield trend(f"at {interval_s} s the queue loses (%)", "less and less", losses, fades)
        series += [Series(f"{interval_s} s", [*range(2, 7)], losses)]
        series += [Series(f"{interval_s} s", [2], [published], True)]
    yield Chart("section-5.3", "knock-on delay", ("Train", "Time lost (%)"), series)


def _headway_s(instance: TrajectoryInstance, system: str, aspects: int, speed_kmh: float) -> float:
    """The blocks are as long as the aspects need to stop a train from this speed."""
    block_m = _BRAKING_M * (speed_kmh / 200) ** 2 / (aspects - 2)
    # As in the thesis's Figure 5.7, a signal stands at the end of the platform.
    boundaries = tuple(np.arange(13_510 % block_m, 27_500, block_m).tolist())
    limits = ((0.0, speed_kmh * KMH),)
    line = replace(instance.network.links[0], block_boundaries_m=boundaries, speed_limits=limits)
    rules = replace(instance.signalling, system=system, aspects=aspects)
    signalled = replace(instance, line=line, signalling=rules, journeys=instance.journeys[:1])
    run = lone_run(signalled, signalled.journeys[0])
    return minimum_headway_s(signalled, run, run)


def headways() -> Findings:
    instance, speeds_kmh = bundled("zhao-flat"), (80.0, 120.0, 160.0, 200.0)
    systems = {f"{count} aspects": ("lineside", count) for count in (3, 4, 5)}
    series = [
        Series(
            name, speeds_kmh, [_headway_s(instance, system, aspects, speed) for speed in speeds_kmh]
        )
        for name, (system, aspects) in (systems | {"moving block": ("moving-block", 5)}).items()
    ]
    for at, speed_kmh in enumerate(speeds_kmh):
        gains = -np.diff(found := [each.up[at] for each in series])
        name = f"Figure 5.8, {speed_kmh:g} km/h: 3, 4, 5 aspects, moving block (s)"
        holds = gains.min() > 0 and gains[1] < gains[0]
        yield trend(name, "falls, by less each time", found, holds)
    yield Chart("figure-5.8", "headway against speed", ("Speed (km/h)", "Headway (s)"), series)


def validation_run() -> Findings:
    """The limits and altitudes are lost, so this is level at 200 km/h, and must be quicker."""
    train = bundled("zhao-flat").journeys[0].train
    # Table 5.2: from 9.64 m/s, rising to 202.74 kN at 24.469 m/s, and at most 6,153.66 kW.
    brake = ForceLimit(202_740, 6_153_660, ((0.0, 0.0), (9.64, 0.0), (24.469, 202_740)))
    rest = ForceLimit(curve=((0.0, 331_300), (9.64, 331_300), (24.469, 331_300 - 202_740)))
    train = replace(
        train, regenerative_brake=brake, friction_brake=rest, regeneration_efficiency=0.85
    )
    stops = (Stop("start", 0.0), Stop("stop", 51_150.0), Stop("end", 54_380.0))
    line = Line("54 km", 54_380.0, ((0.0, 200 * KMH),), stops=stops)
    result = simulate(single_run(line, train))
    (trace,), net_kwh = traces(result), result.energy_kwh or 0.0
    time_s = float(trace.times_s[-1]) + 30
    yield trend("Table 5.3: the 54 km run, with no lower limit (s)", 1376, time_s, time_s < 1376)
    ours = [net_kwh, (result.figures["traction_kwh"] or 0.0) - net_kwh]
    holds = 0.5 < ours[1] / ours[0] / (143 / 1004) < 2
    yield trend("Table 5.3: its net and its returned energy (kWh)", [1004, 143], ours, holds)
    yield Chart("figure-5.4", "the 54 km run", SPEED_AXES, [speeds("level, at 200 km/h", trace)])


def _as_costed(name: str) -> TrajectoryInstance:
    """Four trains, with energy at the wheel. The first is not optimised, so it must hurry."""
    instance = bundled(name)
    train = replace(instance.journeys[0].train, traction_efficiency=1.0)
    first, *followers = (replace(journey, train=train) for journey in instance.journeys[:4])
    return replace(instance, journeys=(replace(first, priority=1e3), *followers))


def _trains(result: Answer) -> Floats:
    """A row a train: its journey time, its kWh, and its lateness."""
    instance = result.instance
    assert isinstance(instance, TrajectoryInstance)
    return np.array(
        [
            (end_s - journey.ready_s, trace.used_j[-1] / KWH, max(end_s - due_s, 0.0))
            for journey, trace in zip(instance.journeys, traces(result), strict=True)
            for end_s, due_s in [(trace.times_s[-1], deadlines(instance, journey)[-1])]
        ]
    )


def methods() -> Findings:
    """Chapter 6 costs the three followers, at weights of delay to energy from 1:9 to 9:1."""
    flat, weights = _as_costed("zhao-flat"), range(1, 10)

    def costs(method: str, **settings: int) -> list[float]:
        found = []
        for per_kwh, per_second in ((0.12 * (10 - each), 0.34 * each) for each in weights):
            weighted = replace(flat, objective=Objective(per_kwh, 0, per_second))
            followers = _trains(solved(weighted, method, **settings))[1:].sum(axis=0)
            found.append(float(followers @ [0, per_kwh, per_second]))
        return found

    same = [fmean(costs("brute-force")), fmean(costs("speed-dp", around=1))]
    yield trend("Table 6.3: brute force and DP", [1034, 1034], same, abs(same[0] - same[1]) < 1e-6)
    curves = {method: costs(method) for method in ("speed-dp", "speed-ga", "aco", "fcfs")}
    dp, ga, aco, none = ours = list(map(fmean, curves.values()))
    ahead = dp <= min(ga, aco) and max(ga, aco) < none
    yield trend("Table 6.3: DP, GA, ACO, no optimisation", [1034, 1058, 1073, 1216], ours, ahead)
    published = {"speed-ga": 1038, "aco": 1048, "fcfs": 1270}
    ours = [curves[method][4] for method in published]
    name = "Figure 6.10 at 5:5: GA, ACO, no optimisation"
    yield trend(name, [*published.values()], ours, max(ours[:2]) < ours[2])
    ratios = [f"{each}:{10 - each}" for each in weights]
    series = [Series(method, ratios, found) for method, found in curves.items()]
    series += [Series(method, ["5:5"], [value], True) for method, value in published.items()]
    yield Chart("figure-6.10", "cost against the weights", ("Delay to energy", "Cost"), series)


# Tables 7.3 to 7.5: each follower's journey time under each of `SYSTEMS`, by style.
_JOURNEYS_S = {
    "flat-out": [
        [1145, 1142, 1145, 1138, 1095, 1075],
        [1123, 1122, 1108, 1079, 1077, 1077],
        [1125, 1089, 1077, 1077, 1077, 1077],
    ],
    "journey-time": [
        [1133, 1129, 1128, 1115, 1092, 1075],
        [1094, 1089, 1088, 1077, 1077, 1077],
        [1075, 1078, 1077, 1077, 1077, 1077],
    ],
    "cautious": [
        [1166, 1166, 1166, 1139, 1115, 1089],
        [1158, 1158, 1158, 1102, 1087, 1077],
        [1153, 1153, 1153, 1077, 1087, 1077],
    ],
}


def systems_and_styles() -> Findings:
    wcml, found = _as_costed("zhao-wcml"), {}
    signalled = [replace(wcml, signalling=replace(wcml.signalling, system=s)) for s in SYSTEMS]
    for style in _JOURNEYS_S:
        method, settings = ("fcfs", {}) if style == "flat-out" else ("speed-dp", {"style": style})
        # By system, train and figure.
        found[style] = np.array([_trains(solved(each, method, **settings)) for each in signalled])
    first = found["flat-out"][:, 0, :2]
    name = "Table 7.2: the first train, under any system (s, kWh)"
    yield trend(name, [1077, 596], first[0].tolist(), np.ptp(first, axis=0).max() < 0.5)
    for train in (1, 2, 3):
        series = []
        for style, published in _JOURNEYS_S.items():
            ours, theirs = found[style][:, train, 0].tolist(), published[train - 1]
            # The thesis finds the three systems that are read at the lineside alike.
            falls = all(b < a + 2 for a, b in pairwise([fmean(ours[:3]), *ours[3:]]))
            gains = ours[-1] < ours[0] - 5 or theirs[-1] > theirs[0] - 5
            name = f"Table 7.{train + 2}: train {train + 1}, {style}, simplest system first (s)"
            yield trend(name, theirs, ours, falls and gains)
            series += beside(style, SYSTEMS, theirs, ours)
        axes = "Control system", "Journey time (s)"
        yield Chart(f"table-7.{train + 2}", f"train {train + 1}", axes, series)
    ours = [float(each[2, 1, 1]) for each in found.values()]
    name = "Table 7.3: energy under 4 aspects, by style (kWh)"
    yield trend(name, [619, 540, 453], ours, ours == sorted(ours, reverse=True))
    costs = {style: each[:, 1:].sum(axis=1) @ [0, 0.12, 0.34] for style, each in found.items()}
    ours = [float(min(costs["journey-time"][2], costs["cautious"][2])), float(costs["flat-out"][5])]
    name = "cost: optimised under 4 aspects, flat out under moving block"
    yield trend(name, [82 + 73 + 74, 75 + 71 + 71], ours, ours[0] < 1.1 * ours[1])


GROUPS = (disturbances, headways, validation_run, methods, systems_and_styles)
