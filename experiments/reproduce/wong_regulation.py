"""Wong's regional layer (chapters 6 and 7)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from railopt.experiments.reproduce.charts import Chart, beside
from railopt.experiments.reproduce.checks import (
    Findings,
    bundled,
    cost,
    exact,
    solved,
    trend,
)
from railopt.models.judge.regulation import RegulationReplay
from railopt.models.regulation.instance import Delay, RegulationInstance
from railopt.models.regulation.recovery import induced_delays_s, recovery_state

# Table 7.20, after the disrupted state, with Table 7.21's induced delays.
_RECOVERIES = {
    60: (
        [24, 36, 48],
        [
            [827, 879, 917, 924, 913],
            [947, 994, 1031, 1036, 1029],
            [1067, 1114, 1146, 1150, 1137],
            [1187, 1234, 1266, 1265, 1255],
        ],
    ),
    30: (
        [-6, 6, 18],
        [
            [815, 855, 887, 894, 883],
            [935, 975, 1007, 1006, 991],
            [1055, 1095, 1127, 1126, 1111],
            [1175, 1215, 1247, 1246, 1231],
        ],
    ),
    10: (
        [-26, -14, -2],
        [
            [815, 855, 881, 876, 863],
            [935, 975, 1001, 996, 981],
            [1055, 1095, 1121, 1116, 1101],
            [1175, 1215, 1241, 1236, 1221],
        ],
    ),
}
# Sections 6.4.4 to 6.4.6, whose stations count from 1. None is an arrival left to the control.
_WORKED_STATES: list[tuple[dict[int, float], list[float | None]]] = [
    ({2: 60}, [839, 891, 929, None, 857]),
    ({2: 20}, [815, 851, 889, None, 857]),
    ({1: 50, 3: 60}, [841, 893, None, 924, None]),
    ({1: 30, 3: 60}, [827, 879, 917, 924, None]),
    ({1: 30, 3: 10}, [821, 873, None, None, None]),
]


def _delayed(instance: RegulationInstance, delays: dict[int, float]) -> RegulationInstance:
    return replace(instance, delays=tuple(Delay(*delay) for delay in delays.items()))


def _optima() -> Findings:
    mixed, run = bundled("wong-regulation-mixed"), bundled("wong-regulation-run")
    yield exact("initial state (s)", [396, 401, 375, 335], mixed.first_arrivals_s[::-1].tolist())
    ungrouped = solved(mixed, "dp", grouping=False)
    yield exact("mixed control, with grouping", 67 / 528, cost(solved(mixed, "dp")))
    yield exact("mixed control, without grouping", 67 / 528, cost(ungrouped))
    yield exact(
        "states without grouping", [1, 64, 4096, 262144], ungrouped.details["states_by_stage"]
    )
    both = replace(run, runs=tuple(replace(each, dwell_steps_s=(2, 1, 0)) for each in run.runs))
    for name, instance, published in (
        ("case I-A, dwell control", bundled("wong-regulation-dwell"), 0.128),
        ("case II-A, run-time control", run, 0.075),
        ("case III-A, mixed control", both, 0.086),
    ):
        yield exact(name, published, cost(solved(instance)), 0.0005)


def _recovery() -> Findings:
    instance = bundled("wong-recovery")
    for delays, state in _WORKED_STATES:
        yield exact(
            f"state for recovery from {delays}", state, recovery_state(_delayed(instance, delays))
        )
    for delay_s, (induced, states) in _RECOVERIES.items():
        delayed = _delayed(instance, {3: delay_s})
        yield exact(
            f"delays induced by {delay_s} s", induced, induced_delays_s(delayed)[:3].tolist()
        )
        headways = np.diff([instance.start_s, *states], axis=0)
        theirs, ours = float(np.abs(headways / 120 - 1).mean(axis=1).sum()), cost(solved(delayed))
        name = f"recovery from {delay_s} s costs no more than Table 7.20"
        yield trend(name, theirs, ours, ours <= theirs + 1e-9)


def regional_layer() -> Findings:
    yield from _optima()
    yield from _recovery()
    for delay_s, published in ((20, [0.088, 0.025]), (60, [0.408, 0.152])):
        replay = solved(_delayed(bundled("wong-two-regions"), {1: delay_s}), "regional").replay
        ours = list(replay.region_costs) if isinstance(replay, RegulationReplay) else [0.0, 0.0]
        yield trend(f"cost by region after {delay_s} s", published, ours, ours[1] < ours[0])
    instance = bundled("wong-regulation-energy")
    ours = [
        cost(solved(replace(instance, objective=replace(instance.objective, energy_weight=weight))))
        for weight in (0, 0.25, 0.5, 0.75, 1)
    ]
    falls = all(later < earlier for earlier, later in pairwise(ours))
    published = [0.079, 0.062, 0.044, 0.025, 0]
    yield trend("Table 7.7: cost as the energy weight rises", published, ours, falls)
    series = beside("cost", (0, 0.25, 0.5, 0.75, 1), published, ours)
    yield Chart("table-7.7", "service against energy", ("Weight on energy", "Cost"), series)
