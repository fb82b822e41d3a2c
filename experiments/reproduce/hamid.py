"""Hamid (2019), on the impact of train positioning uncertainties, chapters 4 to 6."""

from itertools import pairwise
from typing import Any

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.reproduce.charts import Chart, Series, beside
from railopt.experiments.reproduce.checks import (
    Findings,
    bundled,
    cost,
    exact,
    own,
    solved,
    trend,
)
from railopt.experiments.runner import Runner
from railopt.experiments.studies.advice import Advice
from railopt.experiments.studies.capacity import capacity, with_extra_trains
from railopt.experiments.studies.rescheduling import rescheduling
from railopt.solvers.options import Options
from railopt.solvers.trajectory.reference.rescheduling import Disturbance, Railway


def two_trains() -> Findings:
    instance = bundled("hamid-two-trains")
    delays_s = np.array([journey.entry_delay_s for journey in instance.journeys])
    late = Disturbance(Railway(instance, [1.0, 1.0]), delays_s)
    yield exact("fcfs flips at (m)", 486.1, late.flip_m("fcfs", 1, 3000), 4.861)
    first, second = late.flip_m("orders", 0, -3000) or 0.0, late.flip_m("orders", 1, 3000) or 0.0
    half = 0.35 * second < -first < 0.65 * second
    yield trend("the optimised order flips at (m)", [-488, 991], [first, second], half)


def advice() -> Findings:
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
    lines = ("uphill", "downhill", "undulating")
    series = beside("saving", lines, [18, 36, 28], savings)
    series += beside("lost at 500 m", lines, [0.66, 5.17, 1.43], far)
    yield Chart("chapter-4", "driver advice", ("Line", "Energy (% of flat out)"), series)


def _decisions(**settings: Any) -> list[Row]:
    return rescheduling(bundled("hamid-stenson"), Options(), Runner(), **settings).rows()[
        "decisions"
    ]


def misled_decisions() -> Findings:
    (row,) = _decisions()
    share = row["misled_percent"]
    yield trend("misled of 15,000 reschedulings (%)", 0.88, share, 0.2 < share < 3)
    steps_s, published = (1, 5, 10, 15, 20), [0.59, 13.86, 14.27, 13.58, 17.04]
    rows = _decisions(prediction_steps_s=",".join(map(str, steps_s)), lists=10)
    ours = [each["misled_percent"] for each in rows]
    name = "Table 5.3: misled with steps of 1 s and 20 s (%)"
    yield trend(name, published[::4], ours[::4], ours[-1] > 2 * ours[0])
    axes = "Step of the prediction (s)", "Misled (%)"
    yield Chart("table-5.3", "coarse prediction", axes, beside("misled", steps_s, published, ours))


# Table 5.2: the late trains with their delays, the best order, and the delay in all.
_STENSON = (
    ({2: 368, 4: 211}, "123456", 744),
    ({2: 410, 5: 217}, "134256", 856),
    ({2: 619, 4: 160}, "134256", 1177),
    ({2: 630, 4: 214}, "132456", 1302),
    ({3: 339, 4: 64}, "124356", 591),
    ({3: 410, 6: 238}, "124356", 732),
    ({3: 412, 4: 215}, "123456", 1005),
    ({3: 413, 6: 176}, "124356", 676),
    ({4: 323, 6: 198}, "123456", 636),
    ({4: 489, 5: 176}, "123546", 1038),
)


def stenson_scenarios() -> Findings:
    """No timetable was fitted to them. Drivers keep 2.5% under the limit, the thesis's mean."""
    railway, totals, agreed = Railway(bundled("hamid-stenson"), [0.975] * 6), [], 0
    for delays, order, _ in _STENSON:
        late = Disturbance(railway, np.array([delays.get(at + 1, 0.0) for at in range(6)], float))
        winners = late.decide("orders", np.zeros(6))
        totals.append(late.delay_s(winners))
        # Only the order of trains that contend can be told.
        firsts = [
            min(pair, key=lambda train: order.index(str(train + 1)))
            for pair in railway.dispatcher.contestants.tolist()
        ]
        agreed += winners.tolist() == firsts
    published = [total for *_, total in _STENSON]
    yield trend("Table 5.2: scenarios with the same best order", 10, agreed, agreed > 5)
    alike = np.corrcoef(published, totals)[0, 1] > 0.8
    yield trend("Table 5.2: their delays in all (s)", published, totals, alike)
    series = beside("delay", range(1, 11), published, totals)
    yield Chart("table-5.2", "Stenson's scenarios", ("Scenario", "Delay in all (s)"), series)


def service_mixes() -> Findings:
    rows = _decisions(mixes="all", lists=20)[1:]
    shares = {row["instance"].removeprefix("hamid-stenson-"): row["misled_percent"] for row in rows}
    least = min(shares, key=shares.__getitem__)
    yield trend("the service that is misled least", "high-speed", least, least == "high-speed")


# Table 6.1, in per cent.
_CONSUMPTION = {
    "Perth to Central": 41,
    "Ladybank to Central": 49,
    "junction Central": 45,
    "Dundee to Arbroath": 43,
    "Arbroath to Dundee": 39,
    "Dundee to Central": 36,
    "Central to Perth": 36,
    "Central to Ladybank": 66,
}


def buffers() -> Findings:
    tables = capacity(bundled("hamid-dundee"), Options(), Runner()).rows()
    sections, published = (
        {row["section"]: row for row in tables["sections"]},
        [*_CONSUMPTION.values()],
    )
    repeated, to_exit = (
        [sections[name][key] for name in _CONSUMPTION]
        for key in ("consumption_percent", "to_last_exit_percent")
    )
    # The instance was rebuilt for this density, so it is no evidence.
    is_dense = 36 <= max(repeated) <= 66
    yield own(
        "Table 6.1: capacity used, until the first path repeats (%)", published, repeated, is_dense
    )
    is_dense = min(to_exit) > 30 and max(to_exit) < 80
    yield own("Table 6.1: the same, until the last train is out (%)", published, to_exit, is_dense)
    labels = [name.replace(" ", "\n") for name in _CONSUMPTION]
    series = [
        *beside("to the last exit", labels, published, to_exit),
        Series("to a repeat", labels, repeated),
    ]
    yield Chart("table-6.1", "capacity at Dundee", ("Section", "Capacity used (%)"), series)
    costs = [row["booked_order_costs_s"] for row in tables["timetables"]]
    # The first is the timetable with no extra trains, which has no buffer of its own to shrink.
    rises = all(a < b for a, b in pairwise(costs[1:]))
    yield trend(
        "Table 6.2: a wrong order as the buffer shrinks (s)", [57, 57, 90, 174], costs, rises
    )
    series = beside("wrong order", _TIMETABLES, [57, 57, 90, 174], costs)
    yield Chart("table-6.2", "train 5 is 610 s late", ("Timetable", "Extra delay (s)"), series)


_TIMETABLES = ("working", "175 s of buffer", "60 s", "none")


def dundee_decisions() -> Findings:
    """Trains 5 to 9 are late in 30 scenarios each. The working timetable has no train 9."""
    dundee, rows = bundled("hamid-dundee"), []
    for instance in [dundee, *(with_extra_trains(dundee, 5, 2, each) for each in (175, 60, 0))]:
        late = [f"train {number}" for number in (5, 6, 7, 8)]
        if instance is not dundee:
            late.append("train 6 + 1")
        settings: dict[str, Any] = {"scenarios": 30 * len(late), "lists": 25}
        study = rescheduling(instance, Options(), Runner(), late_trains=",".join(late), **settings)
        rows += study.rows()["decisions"]
    shares, published = [row["misled_percent"] for row in rows], [0.88, 0.88, 0.88, 0.68]
    yield trend(
        "Table 6.3: misled on the four timetables (%)", published, shares, 0 < max(shares) < 3
    )
    worst = [row["worst_extra_s"] for row in rows]
    yield trend(
        "Table 6.3: the worst extra delay (s)", [73, 73, 114, 174], worst, 0 < max(worst) < 180
    )
    series = beside("misled", _TIMETABLES, published, shares)
    yield Chart("table-6.3", "misled at Dundee", ("Timetable", "Misled (%)"), series)


GROUPS = (
    two_trains,
    advice,
    misled_decisions,
    stenson_scenarios,
    service_mixes,
    buffers,
    dundee_decisions,
)
