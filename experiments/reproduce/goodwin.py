"""Goodwin (2016), *Multi-train Trajectory Planning*, chapters 3 to 5."""

from dataclasses import replace
from statistics import fmean, stdev

import numpy as np

from railopt.experiments.bench.agreement import kernel_against_replay
from railopt.experiments.reproduce.charts import Chart, Series, beside
from railopt.experiments.reproduce.checks import Findings, bundled, cost, own, solved, trend
from railopt.experiments.studies.robustness import under_noise, with_hindsight
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.answer import Answer
from railopt.solvers.options import silent

# The thesis makes 100 runs of each. These are enough to tell the methods apart.
_RUNS, _NOISE_RUNS = 5, 16
_ENERGY_AND_TIME = "Energy, as the thesis counts it (kWh)", "Time between stops (s)"


def _runs(name: str, method: str, count: int, **settings: bool) -> list[Answer]:
    """Procedure 1 of the thesis charges for braking, so the searches here do too."""
    settings = {"braking_costs": True} | settings
    return [solved(bundled(name), method, seed, **settings) for seed in range(count)]


def _scores(runs: list[Answer]) -> list[float]:
    return [run.details["search_cost"] for run in runs]


def _plane(label: str, runs: list[Answer]) -> Series:
    energies = [run.details["search_kwh"] for run in runs]
    return Series(label, energies, [run.time_s or 0.0 for run in runs], scattered=True)


def operators() -> Findings:
    names = ("g1", "g2", "g3", "g4")
    runs = [_runs("goodwin-n1", name, _RUNS, resultant_force=True) for name in names]
    means, spreads = ([each(_scores(r)) for r in runs] for each in (fmean, stdev))
    published = [0.055, 0.0264, 0.0172, 0.0131]
    in_order = means[3] == min(means) and means[0] == max(means)
    yield trend("Table 3.6, by the resultant force: g1 to g4", published, means, in_order)
    shrinks = max(spreads[2:]) < min(spreads[:2])
    yield trend("Table 3.6: their spreads", [0.0195, 0.0126, 0.002, 0.0007], spreads, shrinks)
    series = beside("mean", names, published, means)
    series += [
        Series("runs", [n] * _RUNS, _scores(r), False, True)
        for n, r in zip(names, runs, strict=True)
    ]
    yield Chart("figure-3.10", "scores by operator", ("Method", "Score"), series)
    line = Series("best score", [4800, 5010], [5558 - 0.3429 * kwh for kwh in (4800, 5010)], True)
    series = [_plane("g1", runs[0]), _plane("g4", runs[3]), line]
    yield Chart("figure-3.16", "the solutions", _ENERGY_AND_TIME, series)


def networks() -> Findings:
    published = [[0.091, 0.069], [0.16, 0.1331], [0.065, 0.0457], [0.157, 0.1287], [0.166, 0.1318]]
    names, means, spreads = [f"N{number}" for number in range(1, 6)], [], []
    for name, theirs in zip(names, published, strict=True):
        scores = [_scores(_runs(f"goodwin-{name.lower()}", each, 3)) for each in ("g1", "g4")]
        means.append(ours := list(map(fmean, scores)))
        spreads.append(list(map(stdev, scores)))
        yield trend(f"Table 3.7, {name}: g1 and g4", theirs, ours, ours[1] < ours[0])
    ratio = float(np.divide(*np.mean(spreads, axis=0)))
    yield trend("Table 3.7: g1's spread over g4's", 28, ratio, ratio > 3)
    ours = [means[at][1] for at in (2, 0, 1)]
    yield trend("Table 3.7: g4 on N3, N1, N2", [0.0457, 0.069, 0.1331], ours, ours == sorted(ours))
    series = [
        each
        for at, method in enumerate(("g1", "g4"))
        for each in beside(
            method, names, *([row[at] for row in rows] for rows in (published, means))
        )
    ]
    yield Chart("table-3.7", "scores by network", ("Network", "Mean score"), series)


def traction_alone() -> Findings:
    """Our own model, in which braking is free, and the only one in which we prove an optimum."""
    scores = [_scores(_runs("goodwin-n1", each, 3, braking_costs=False)) for each in ("g1", "g4")]
    ours = list(map(fmean, scores))
    yield trend("Table 3.7, N1, if braking is free", [0.091, 0.069], ours, ours[1] < ours[0])
    optimum = cost(solved(bundled("goodwin-n1")))
    is_under = optimum < min(map(min, scores))
    yield own("the optimum of our model", "under every GA", optimum, is_under)
    distance = cost(solved(bundled("goodwin-n1"), "g6")) - optimum
    yield own("g6's distance from it", "under 0.03", distance, distance < 0.03)


def _weighted(instance: TrajectoryInstance, weight: float) -> TrajectoryInstance:
    assert instance.objective.targets
    targets = replace(instance.objective.targets, energy_weight=weight)
    return replace(instance, objective=replace(instance.objective, targets=targets))


def front() -> Findings:
    """Where neither target can be met, the weight picks one of the two, and little between."""
    weights = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.7, 0.9]
    instance = bundled("goodwin-n1")
    runs = [solved(_weighted(instance, weight), "g4", braking_costs=True) for weight in weights]
    plane = _plane("g4", runs)
    kwh = dict(zip(weights, plane.across, strict=True))
    share = 100 * (kwh[0.2] - kwh[0.4]) / (kwh[0.05] - kwh[0.9])
    name = "Figure 3.20: the energy's fall between α 0.2 and 0.4 (%)"
    yield trend(name, "nearly all", share, share > 80)
    series = [Series("g4", weights, _scores(runs)), Series("g4", [0.3], [0.069], True)]
    yield Chart("figure-3.18", "score against the weight", ("α", "Score"), series)
    yield Chart("figure-3.19", "the front over the weight", _ENERGY_AND_TIME, [plane])
    series = [Series("energy", weights, [each / 4800 for each in plane.across])]
    series += [Series("time", weights, [each / 3840 for each in plane.up])]
    yield Chart("figure-3.20", "the step", ("α", "Share of the target"), series)


def control_noise() -> Findings:
    instance, levels_m = bundled("goodwin-robust"), (0.0, 10.0, 25.0, 50.0, 100.0)
    valid, scores, journeys = {}, {}, {}
    for noise_m, count in ((0, _NOISE_RUNS), (50, 4), (100, _NOISE_RUNS)):
        runs = [
            solved(instance, "g5", seed, control_noise_m=noise_m, mean_dwell_s=0)
            for seed in range(count)
        ]
        valid[noise_m] = [
            100 * fmean(fmean(under_noise(instance, r, (at, 0.0), 0, 150)["valid"]) for r in runs)
            for at in levels_m
        ]
        scores[noise_m] = fmean(map(cost, runs))
        journeys[noise_m] = fmean(run.energy_kwh or 0.0 for run in runs) / 6
    ours = [valid[0][-1], valid[100][-1]]
    name = "valid runs, trained without and with noise (%)"
    yield trend(name, [4, 86], ours, ours[0] < 20 and ours[1] > 70)
    ours = [each[-1] for each in valid.values()]
    yield trend("valid runs as the training noise grows (%)", "rises", ours, ours == sorted(ours))
    price = 100 * (scores[100] / scores[0] - 1)
    yield trend("what that training costs (%)", 2.3, price, 0 < price < 6)
    ours = [journeys[0], journeys[100]]
    yield trend("Table 4.4: a journey, so trained (kWh)", [1008, 1038], ours, ours[0] < ours[1])
    series = [Series(f"trained at {at} m", levels_m, shares) for at, shares in valid.items()]
    series += [Series(f"trained at {at} m", [100], [n], True) for at, n in ((0, 4), (100, 86))]
    axes = "Noise in the control points (m)", "Valid runs (%)"
    yield Chart("figure-4.4", "robustness to noise", axes, series)


def dwell_noise() -> Findings:
    instance, means_s, count = bundled("goodwin-robust"), (60.0, 75.0, 90.0, 105.0, 120.0), 12

    def expected(run: Answer, mean_s: float, samples: int = 300) -> float:
        return fmean(under_noise(instance, run, (0.0, mean_s), 0, samples)["cost"])

    plain, *robust = (
        solved(instance, "g5", control_noise_m=0, mean_dwell_s=mean_s) for mean_s in (0, *means_s)
    )
    trained, series = dict(zip(means_s, robust, strict=True)), []
    for name, published, share in (
        ("without noise", [-4, -9, -14, -18, -20], 0),
        ("under that noise", [1, 6, 10, 12, 11], 1),
    ):
        gains = [
            100 * (1 - expected(run, share * mean_s) / expected(plain, share * mean_s))
            for mean_s, run in trained.items()
        ]
        holds = all(
            gain * theirs > 0 for gain, theirs in zip(gains[1:], published[1:], strict=True)
        )
        yield trend(f"Table 4.3: the gain from training, {name} (%)", published, gains, holds)
        series += beside(name, means_s, published, gains)
    axes = "Mean dwell in training (s)", "Fall in the expected score (%)"
    yield Chart("table-4.3", "training under noisy dwells", axes, series)
    shares = []
    for mean_s in means_s[1::2]:
        worst, ours = (expected(run, mean_s, count) for run in (plain, trained[mean_s]))
        closed = fmean(with_hindsight(silent, instance, "g4", mean_s, 0, range(count)))
        shares.append(100 * (worst - ours) / (worst - closed))
    name = "the robust plan's share of the closed loop's gain (%)"
    yield trend(name, 44, fmean(shares), 15 < fmean(shares) < 100)


def step_lengths() -> Findings:
    """The thesis sets its kernel against its simulator, and so do we with ours."""
    steps_m = (10.0, 50.0, 100.0, 1000.0)
    found = [kernel_against_replay(bundled("goodwin-n1"), 30, step_m) for step_m in steps_m]
    times, energies = [each.time_percent for each in found], [each.energy_percent for each in found]
    worst = [times[1], energies[1]]
    yield own(
        "g6's worst errors in time and energy at 50 m (%)", "under 1.5", worst, max(worst) < 1.5
    )
    name = "Table 5.2: the error in energy at 10, 50, 100, 1000 m (%)"
    yield trend(name, [1.1, 0.9, 0.5, 4.6], energies, energies[-1] > 2 * max(energies[:-1]))
    labels = [f"{step_m:g}" for step_m in steps_m]
    series = beside("energy", labels, [1.1, 0.9, 0.5, 4.6], energies)
    series += beside("time", labels, [1.6, 0.2, 0.5, 0.1], times)
    axes = "Step (m)", "Error (%): our worst, the thesis's mean"
    yield Chart("figure-5.16", "the length of a step", axes, series)


GROUPS = (operators, networks, traction_alone, front, control_noise, dwell_noise, step_lengths)
