"""Liu, Ye and Whiteing (2016), *Simulation and Control of ERTMS Level 2*."""

from itertools import pairwise

import numpy as np

from railopt.experiments.reproduce.charts import PATH_AXES, SPEED_AXES, Chart, beside, paths, speeds
from railopt.experiments.reproduce.checks import (
    Findings,
    bundled,
    cost,
    exact,
    solved,
    traces,
    trend,
)
from railopt.models.units import KWH
from railopt.solvers.answer import Answer

# Every train has this mass, and the source gives energies per kilogram.
_MASS_KG = 278e3
_STARTS = 8


def _per_kg(name: str, method: str) -> float:
    return cost(solved(bundled(name), method)) * KWH / _MASS_KG


def optima() -> Findings:
    for name, published in (("ditto-single", 4746.0), ("ditto-pair", 2885.2 + 2864.3)):
        for method in ("exact", "four-stage"):
            ours = _per_kg(name, method)
            yield exact(f"{name} by {method} (J/kg)", published, ours, 0.001 * published)


def starting_points() -> Findings:
    """Table 4. The source makes 100 random starts."""
    single, published = bundled("ditto-single"), [4746, 5525, 5039, 4895, 4825]
    cases = [("four-stage", 1000.0), *(("constant-force", 1000 / k) for k in (1, 2, 3, 4))]
    runs = [
        [solved(single, method, subsection_m=metres, start=at + 1) for at in range(_STARTS)]
        for method, metres in cases
    ]
    found = np.array([list(map(cost, each)) for each in runs]) * KWH / _MASS_KG
    least, most = found.min(axis=1).tolist(), found.max(axis=1).tolist()
    ends = [least[0], most[0]]
    yield exact("Table 4: four stages, best and worst start (J/kg)", [4746] * 2, ends, 4.746)
    falls = all(a > b for a, b in pairwise([*least[1:], least[0]]))
    near = all(ours <= 1.01 * theirs for ours, theirs in zip(least, published, strict=True))
    name = "Table 4: constant force on 1 to 1/4 km"
    yield trend(f"{name}, best start (J/kg)", published[1:], least[1:], falls and near)
    are_local = all(b > 1.005 * a for a, b in zip(least[1:], most[1:], strict=True))
    yield trend(f"{name}, worst start (J/kg)", [5912, 5182, 5010, 5094], most[1:], are_local)
    labels = ["four stages", "1 km", "1/2 km", "1/3 km", "1/4 km"]
    series = beside("best", labels, published, least)
    series += beside("worst", labels, [4746, 5912, 5182, 5010, 5094], most)
    yield Chart("table-4", "energy from random starts", ("Method", "Energy (J/kg)"), series)
    for name, each in (("figure-6", runs[0]), ("figure-8", runs[2])):
        series = [speeds(run.method, traces(run)[0]) for run in each]
        yield Chart(name, "speeds from random starts", SPEED_AXES, series)


def _works(result: Answer) -> list[float]:
    """Each train's traction work, in J/kg."""
    each = traces(result)
    return [float(np.maximum(t.forces_n[1:], 0) @ np.diff(t.distances_m)) / _MASS_KG for t in each]


def pair_in_the_closed_loop() -> Findings:
    """Section 6.3 renews the authority every 30 s, and section 6 at random within 30 to 60 s."""
    pair = bundled("ditto-pair")
    together = solved(pair)
    for name, longest_s in (("30 s", 30), ("30 to 60 s", 60)):
        # The follower's energy turns on when in the cycle it leaves, which the source omits.
        runs = [solved(pair, "closed-loop", at, longest_interval_s=longest_s) for at in range(20)]
        leader, follower = np.mean(list(map(_works, runs)), axis=0).tolist()
        saving = 100 * (1 - _works(together)[1] / follower)
        yield trend(f"the follower's saving, radio every {name} (%)", 18.3, saving, saving > 10)
        if longest_s == 30:
            yield exact("the leader in the closed loop (J/kg)", 2885.0, leader, 0.005 * 2885)
            shown = {"figure-15": ("apart", runs[0]), "figure-16": ("together", together)}
    for name, (how, run) in shown.items():
        series = [speeds(trace.journey, trace) for trace in traces(run)]
        yield Chart(name, f"two trains optimised {how}", SPEED_AXES, series)


def ten_trains() -> Findings:
    minutes = []
    for name, title in (("ditto-etcs", "without loops"), ("ditto-etcs-loops", "with loops")):
        run = traces(solved(bundled(name), "closed-loop"))
        minutes.append(max(float(trace.times_s[-1]) for trace in run) / 60 - 480)
        chart = f"section-6.2-{title.replace(' ', '-')}"
        yield Chart(chart, "ten trains", PATH_AXES, paths("trains", run))
    name = "ten trains without and with loops (min)"
    yield trend(name, [135, 120], minutes, minutes[1] < minutes[0])


GROUPS = (optima, starting_points, pair_in_the_closed_loop, ten_trains)
