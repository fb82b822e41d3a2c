"""Hamid (2019), on the impact of train positioning uncertainties, chapters 4 to 6."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.reproduce.checks import Check, bundled, cost, exact, solved, trend
from railopt.experiments.runner import Runner
from railopt.experiments.studies.advice import Advice
from railopt.experiments.studies.capacity import capacity
from railopt.experiments.studies.rescheduling import rescheduling
from railopt.solvers.options import Options
from railopt.solvers.trajectory.reference.rescheduling import Disturbance, Railway


def two_trains() -> Iterator[Check]:
    instance = bundled("hamid-two-trains")
    delays_s = np.array([journey.entry_delay_s for journey in instance.journeys])
    late = Disturbance(Railway(instance, [1.0, 1.0]), delays_s)
    yield exact("fcfs flips at (m)", 486.1, late.flip_m("fcfs", 1, 3000), 4.861)
    first, second = late.flip_m("orders", 0, -3000) or 0.0, late.flip_m("orders", 1, 3000) or 0.0
    half = 0.35 * second < -first < 0.65 * second
    yield trend("the optimised order flips at (m)", [-488, 991], [first, second], half)


def advice() -> Iterator[Check]:
    instances = [bundled(f"hamid-{name}") for name in ("uphill", "downhill", "undulating")]
    # One run of the GA can stall on the ridge of the deadline, so the advice is the best of four.
    runs = [[solved(instance, "factor-ga", seed) for seed in range(4)] for instance in instances]
    advised = [
        Advice(each, min(own, key=cost), None) for each, own in zip(instances, runs, strict=True)
    ]
    up, down, level = savings = [each.saving_percent for each in advised]
    yield trend("saving uphill, downhill, undulating (%)", [18, 36, 28], savings, up < level < down)
    near, far = ([each.worst_points(offset_m) for each in advised] for offset_m in (100, 500))
    yield trend("points lost at 100 m", [0.17, 1.21, 0.29], near, max(near) < 1.3)
    yield trend("points lost at 500 m", [0.66, 5.17, 1.43], far, far[1] == max(far) <= 5.2)


def _decisions(**settings: Any) -> list[Row]:
    return rescheduling(bundled("hamid-stenson"), Options(), Runner(), **settings).rows()[
        "decisions"
    ]


def misled_decisions() -> Iterator[Check]:
    (row,) = _decisions()
    share = row["misled_percent"]
    yield trend("misled of 15,000 reschedulings (%)", 0.88, share, 0.2 < share < 3)
    fine, coarse = (
        each["misled_percent"] for each in _decisions(prediction_steps_s="1,20", lists=10)
    )
    yield trend("with steps of 1 s and 20 s (%)", [0.59, 14], [fine, coarse], coarse > 2 * fine)


def service_mixes() -> Iterator[Check]:
    rows = _decisions(mixes="all", lists=20)[1:]
    shares = {row["instance"].removeprefix("hamid-stenson-"): row["misled_percent"] for row in rows}
    least = min(shares, key=shares.__getitem__)
    yield trend("the service that is misled least", "high-speed", least, least == "high-speed")


def buffers() -> Iterator[Check]:
    rows = capacity(bundled("hamid-dundee"), Options(), Runner()).rows()["timetables"]
    costs = [row["booked_order_costs_s"] for row in rows]
    # The first is the timetable with no extra trains, which has no buffer of its own to shrink.
    rises = all(a < b for a, b in pairwise(costs[1:]))
    yield trend("a wrong order as the buffer shrinks (s)", [57, 57, 90, 174], costs, rises)


GROUPS = (two_trains, advice, misled_decisions, service_mixes, buffers)
