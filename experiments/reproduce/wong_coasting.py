"""Wong's train layer (chapter 5). The train is reconstructed, so all of these are trends."""

from dataclasses import replace
from statistics import fmean
from typing import Any

from railopt.experiments.reproduce.charts import SPEED_AXES, Chart, speeds
from railopt.experiments.reproduce.checks import Findings, bundled, solved, traces, trend
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.units import KMH
from railopt.solvers.answer import Answer

_THESIS = {"tolerance_percent": 1.0, "remotor_kmh": 45.0}
_TIME_ONLY = {"time_weight": 1.0}
_METHODS: dict[str, dict[str, Any]] = {
    "golden": {},
    "fibonacci": {},
    "gradient": {},
    "nelder-mead": _TIME_ONLY,
    "coast-ga": _TIME_ONLY | {"population": 12},
}
# Table 5.16.
_HIERARCHICAL_GA = _THESIS | {"time_weight": 0.5, "energy_saving_percent": 30, "population": 12}
# Table 5.18.
_UNDULATING = (
    (0, 0),
    (850, -0.01),
    (1300, -0.0031),
    (1700, 0.003),
    (2600, 0.0198),
    (2850, -0.0036),
)


def _runs(
    instance: TrajectoryInstance, method: str, count: int, settings: dict[str, Any]
) -> list[Answer]:
    return [solved(instance, method, seed, **settings) for seed in range(count)]


def _single_points(name: str, published_trials: list[float]) -> Findings:
    instance = bundled(name)
    (allowed_s,) = deadlines(instance, instance.journeys[0])
    runs = {method: _runs(instance, method, 10, _THESIS | own) for method, own in _METHODS.items()}
    for method, results in runs.items():
        worst = max(abs((result.time_s or 0.0) / allowed_s - 1) for result in results)
        yield trend(
            f"{name}: {method} misses the run time by (%)", "at most 1", 100 * worst, worst <= 0.01
        )
    trials = {
        method: fmean(r.details["evaluations"] for r in results) for method, results in runs.items()
    }
    ours = [trials[method] for method in ("gradient", "golden", "fibonacci", "coast-ga")]
    fewest = all(
        trials["gradient"] < count for method, count in trials.items() if method != "gradient"
    )
    yield trend(
        f"{name}: trials by gradient, golden, fibonacci, GA", published_trials, ours, fewest
    )


def _run_of_3200_m(gradients: tuple[tuple[float, float], ...]) -> TrajectoryInstance:
    short = bundled("wong-coast-short")
    line = replace(short.line, length_m=3200.0, stops=(), gradients=gradients)
    return single_run(line, short.journeys[0].train, supplement_percent=30)


def train_layer() -> Findings:
    yield from _single_points("wong-coast-short", [2.8, 4, 4, 5.6])
    yield from _single_points("wong-coast-long", [3.4, 4, 4, 11.8])
    # The thesis's two profiles are lost. These are reconstructed as a steady 10‰.
    for slope, gradient, coasts, published in (("downhill", -0.01, 1, 70), ("uphill", 0.01, 2, 72)):
        runs = _runs(
            _run_of_3200_m(((0, gradient),)), "coast-ga", 40, _HIERARCHICAL_GA | {"mark": 0.4}
        )
        share = 100 * fmean(result.details["coasts"] == [coasts] for result in runs)
        yield trend(
            f"hierarchical GA picks {coasts} {slope} (% of runs)", published, share, share > 50
        )
    instance, settings = _run_of_3200_m(_UNDULATING), _HIERARCHICAL_GA | {"mutation": 0.0}
    without, with_mark = (
        fmean(
            r.details["search_cost"]
            for r in _runs(instance, "coast-ga", 40, settings | {"mark": rate})
        )
        for rate in (0.0, 0.3)
    )
    yield trend(
        "mean cost without and with MARK", "falls", [without, with_mark], with_mark < without
    )


def _long_run(
    length_m: float, supplement_percent: float, gradient: float = 0.0
) -> TrajectoryInstance:
    """At 160 km/h, which the reconstructed train is let run at."""
    long = bundled("wong-coast-long")
    limits, gradients = ((0.0, 160 * KMH),), ((0.0, gradient),)
    line = replace(long.line, length_m=length_m, stops=(), speed_limits=limits, gradients=gradients)
    train = replace(long.journeys[0].train, max_speed_ms=160 * KMH)
    return single_run(line, train, supplement_percent=supplement_percent)


def one_point_or_several() -> Findings:
    """Tables 5.12 to 5.15. Every search aims at the run time alone."""
    for table, figure, run, published in (
        ("5.12", "5.5", _long_run(9000.0, 35), [1089.9, 1306.7]),
        ("5.13", "5.7", _long_run(30_000.0, 30), [2675.8, 2535]),
    ):
        one = solved(run, "golden", **_THESIS)
        several = _runs(run, "nelder-mead", 10, _THESIS | _TIME_ONLY)
        ours = [
            3.6 * fmean(r.figures["traction_kwh"] or 0.0 for r in each) for each in ([one], several)
        ]
        holds = (ours[0] < ours[1]) == (published[0] < published[1])
        yield trend(f"Table {table}: one coasting point and two (MJ)", published, ours, holds)
        series = [speeds("one point", *traces(one)), speeds("two points", *traces(several[0]))]
        yield Chart(f"figure-{figure}", "one coasting point and two", SPEED_AXES, series)
    # Table 5.14. The two profiles are lost, and reconstructed as a steady 10‰.
    shared = (
        _THESIS | _TIME_ONLY | {"population": 12, "hierarchical": False, "tolerance_percent": 0.01}
    )
    operators = {"points": 1, "mutation": 0.0, "mark": 0.4}, {"points": 2, "mark": 0.0}
    for slope, gradient, published in (
        ("downhill", -0.01, [0.0015, 0.0079]),
        ("uphill", 0.01, [0.0186, 0.0008]),
    ):
        run = _long_run(9000.0, 10, gradient)
        ours = [
            fmean(r.details["search_cost"] for r in _runs(run, "coast-ga", 10, shared | each))
            for each in operators
        ]
        holds = (ours[0] < ours[1]) == (published[0] < published[1])
        yield trend(
            f"Table 5.15, {slope}: the GA's cost with one point and two", published, ours, holds
        )
