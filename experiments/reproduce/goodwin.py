"""Goodwin (2016), *Multi-train Trajectory Planning*, chapters 3 to 5."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean, stdev

import numpy as np

from railopt.experiments.bench.agreement import kernel_against_replay
from railopt.experiments.reproduce.checks import Check, bundled, cost, exact, solved, trend
from railopt.experiments.studies.robustness import under_noise, with_hindsight
from railopt.solvers.options import silent

# The thesis makes 100 runs of each. These are enough to tell the methods apart.
_RUNS = 6
# A plan trained without noise is valid in a fifth to three quarters of noisy runs, by its seed.
_NOISE_RUNS = 40


def _scores(name: str, method: str, runs: int) -> list[float]:
    return [cost(solved(bundled(name), method, seed)) for seed in range(runs)]


def operators() -> Iterator[Check]:
    scores = [_scores("goodwin-n1", f"g{number}", _RUNS) for number in (1, 2, 3, 4)]
    means, spreads = list(map(fmean, scores)), list(map(stdev, scores))
    in_order = means[3] == min(means) and means[0] == max(means)
    yield trend("mean score of g1 to g4", [0.055, 0.0264, 0.0172, 0.0131], means, in_order)
    shrinks = max(spreads[2:]) < min(spreads[:2])
    yield trend("their spreads", [0.0195, 0.0126, 0.002, 0.0007], spreads, shrinks)
    optimum = cost(solved(bundled("goodwin-n1")))
    yield trend(
        "the true optimum, which it never finds", 0.001, optimum, optimum < min(map(min, scores))
    )
    ours = cost(solved(bundled("goodwin-n1"), "g6")) - optimum
    yield trend("g6's distance from it", "the thesis's best: 0.068", ours, ours < 0.03)


def networks() -> Iterator[Check]:
    published = ([0.091, 0.069], [0.16, 0.1331], [0.065, 0.0457], [0.157, 0.1287], [0.166, 0.1318])
    best, spreads = [], []
    for number, theirs in enumerate(published, 1):
        first, fourth = (_scores(f"goodwin-n{number}", method, 4) for method in ("g1", "g4"))
        best.append(fmean(fourth))
        spreads.append((stdev(first), stdev(fourth)))
        yield trend(
            f"N{number}: g1 and g4", theirs, [fmean(first), best[-1]], best[-1] < fmean(first)
        )
    ratio = float(np.divide(*np.mean(spreads, axis=0)))
    yield trend("g1's spread over g4's", 28, ratio, ratio > 3)
    yield trend(
        "g4 on N3, N1 and N2",
        [0.0457, 0.069, 0.1331],
        ours := [best[2], *best[:2]],
        ours == sorted(ours),
    )


def front() -> Iterator[Check]:
    """Where neither target can be met, the weight picks one of the two, and little between."""
    instance, energies = bundled("goodwin-n1"), []
    for weight in (0.05, 0.1, 0.15, 0.2, 0.4, 0.5, 0.7, 0.9):
        targets = replace(instance.objective.targets, energy_weight=weight)
        weighted = replace(instance, objective=replace(instance.objective, targets=targets))
        energies.append(solved(weighted, "nlp").energy_kwh or 0.0)
    jumps = -np.diff(energies)
    yield trend(
        "energy as its weight rises (kWh)", "a step", energies, jumps.max() > 0.8 * jumps.sum() > 0
    )


def control_noise() -> Iterator[Check]:
    instance, valid, scores = bundled("goodwin-robust"), [], []
    for noise_m in (0, 100):
        runs = [
            solved(instance, "g5", s, control_noise_m=noise_m, mean_dwell_s=0)
            for s in range(_NOISE_RUNS)
        ]
        samples = [under_noise(instance, run, (100.0, 0.0), 0, 500)["valid"] for run in runs]
        valid.append(100 * float(np.mean(samples)))
        scores.append(fmean(map(cost, runs)))
    yield trend(
        "valid runs, trained without and with noise (%)",
        [4, 86],
        valid,
        valid[1] > 2 * valid[0] and valid[1] > 70,
    )
    price = 100 * (scores[1] / scores[0] - 1)
    yield trend("what that training costs (%)", 2.3, price, abs(price) < 6)


def dwell_noise() -> Iterator[Check]:
    instance, shares, count = bundled("goodwin-robust"), [], 12
    for mean_s in (75.0, 105.0, 135.0):
        plain, robust = (
            fmean(under_noise(instance, run, (0.0, mean_s), 0, count)["cost"])
            for training in (0, mean_s)
            for run in [solved(instance, "g5", control_noise_m=0, mean_dwell_s=training)]
        )
        closed = fmean(with_hindsight(silent, instance, "g4", mean_s, 0, range(count)))
        shares.append(100 * (plain - robust) / (plain - closed))
    yield trend(
        "the robust plan's share of the closed loop's gain (%)",
        44,
        fmean(shares),
        15 < fmean(shares) < 100,
    )


def kernel() -> Iterator[Check]:
    found = kernel_against_replay(bundled("goodwin-n1"), 100, 50.0)
    yield exact("g6's worst error in time (%)", 0, found.time_percent, 1.5)
    yield exact("g6's worst error in energy (%)", 0, found.energy_percent, 1.5)


GROUPS = (operators, networks, front, control_noise, dwell_noise, kernel)
