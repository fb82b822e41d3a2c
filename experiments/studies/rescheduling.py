"""How often wrong positions mislead a traffic manager: Hamid's six steps (2019, section 5.5)."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.plots.tables import draw_bars
from railopt.experiments.runner import Runner, Task
from railopt.experiments.studies import trains_of
from railopt.experiments.studies.findings import Findings
from railopt.experiments.studies.plans import DELAY_ALONE, listed, listed_numbers, with_priced_delay
from railopt.instances.files import bundled_names, read_instance
from railopt.models.arrays import Floats
from railopt.models.errors import require, require_not_negative, suggestion
from railopt.models.problem import Instance
from railopt.models.railway.positioning import error_model
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import PERCENT
from railopt.solvers.options import Options, Progress
from railopt.solvers.trajectory.reference.rescheduling import METHODS, Disturbance, Railway

# Few, so that no worker idles long at the end. A task's set-up takes only milliseconds.
_SCENARIOS_A_TASK = 3
_LADDER_M = (10, 25, 50, 100, 250, 500)


class Case(NamedTuple):
    """One row of the experiment."""

    instance: TrajectoryInstance
    method: str
    error: str
    prediction_step_s: float
    lists: int
    under_limit_percent: float
    seed: int
    late_trains: tuple[int, ...]


def scenario_delays_s(trains: int, scenario: int, seed: int, late: Sequence[int] = ()) -> Floats:
    """Each train but the last takes its turn at 3 to 12 minutes, and a later one gets 1 to 4.

    Where the `late` ones are named, each takes its turn alone, at 300 to 800 s.
    """
    random, delays = np.random.default_rng([seed, 1, scenario]), np.zeros(trains)
    if late:
        delays[late[scenario % len(late)]] = random.uniform(300, 800)
        return delays
    first = scenario % (trains - 1)
    delays[first] = random.uniform(180, 720)
    delays[random.integers(first + 1, trains)] = random.uniform(60, 240)
    return delays


def _scenarios(progress: Progress, case: Case, scenarios: range) -> list[list[float]]:
    """For each scenario, its delay under true positions, then each misled case's extra delay."""
    trains, draw = len(case.instance.journeys), error_model(case.error)
    caution = np.random.default_rng([case.seed, 0]).uniform(0, case.under_limit_percent, trains)
    railway, found = Railway(case.instance, (1 - caution * PERCENT).tolist()), []
    for scenario in scenarios:
        progress(f"scenario {scenario + 1}")
        late = Disturbance(
            railway, scenario_delays_s(trains, scenario, case.seed, case.late_trains)
        )
        right = late.decide(case.method, np.zeros(trains))
        row, random = [late.delay_s(right)], np.random.default_rng([case.seed, 2, scenario])
        for _ in range(case.lists):
            errors = [draw(random, late.at_m[[at]], late.speeds[[at]]) for at in range(trains)]
            decided = late.decide(case.method, np.concatenate(errors), case.prediction_step_s)
            if not np.array_equal(decided, right):
                row.append(late.delay_s(decided) - row[0])
        found.append(row)
    return found


def _numbers(instance: TrajectoryInstance, wanted: Sequence[str]) -> tuple[int, ...]:
    names = [journey.name for journey in instance.journeys]
    for name in wanted:
        require(name in names, f"late_trains: there is no {name!r}; {suggestion(name, names)}")
    return tuple(map(names.index, wanted))


def _row(case: Case, scenarios: list[list[float]]) -> Row:
    shares = np.array([100 * (len(each) - 1) / case.lists for each in scenarios])
    extras = [extra for each in scenarios for extra in each[1:]]
    # A scenario's cases go together, so the interval is over scenarios. With none, the rule of 3.
    half = 1.96 * shares.std(ddof=1) / np.sqrt(len(shares)) if len(shares) > 1 else 100.0
    most = shares.mean() + half if extras else 300 / (len(shares) * case.lists)
    return {
        "instance": case.instance.name,
        "method": case.method,
        "error": case.error,
        "step_s": case.prediction_step_s,
        "cases": len(shares) * case.lists,
        "misled_percent": float(shares.mean()),
        "from_percent": float(max(shares.mean() - half, 0.0)),
        "to_percent": float(min(most, 100.0)),
        "mean_delay_s": float(np.mean([each[0] for each in scenarios])),
        "extra_if_misled_s": float(np.mean(extras)) if extras else 0.0,
        "misled_scenarios": int((shares > 0).sum()),
        "worst_extra_s": max(extras, default=0.0),
    }


def _accuracy_needed(rows: list[Row], accepted_percent: float) -> list[Row]:
    needed: dict[tuple[str, str, float], Row] = {}
    for most_m in _LADDER_M:
        for row in (row for row in rows if row["error"] == f"random:{most_m}"):
            kept = {key: row[key] for key in ("instance", "method", "step_s")}
            entry = needed.setdefault(tuple(kept.values()), kept | {"accuracy_needed_m": 0})
            unbroken = entry["accuracy_needed_m"] == (0, *_LADDER_M)[_LADDER_M.index(most_m)]
            if unbroken and row["misled_percent"] <= accepted_percent:
                entry["accuracy_needed_m"] = most_m
    return list(needed.values())


def rescheduling(
    instance: Instance,
    options: Options,
    runner: Runner,
    *,
    methods: str = "orders",
    errors: str = "peak:100",
    prediction_steps_s: str = "1",
    mixes: str = "",
    scenarios: int = 150,
    lists: int = 100,
    milp_lists: int = 2,
    under_limit_percent: float = 5.0,
    accepted_percent: float | None = None,
    late_trains: str = "",
) -> Findings:
    """Every scenario of delays meets `lists` draws of position errors, or `milp_lists` for `milp`.

    `mixes` names further instances, or is `all` for the bundled ones that extend this one's name.
    With `accepted_percent` of misled decisions, the accuracy that this needs is found. With
    `late_trains`, a scenario has one of these late, and no other.
    """
    require(min(scenarios, lists, milp_lists) >= 1, "scenarios and lists: must be at least 1")
    require(0 <= under_limit_percent < 50, "under_limit_percent: must be from 0 to under 50")
    require_not_negative("accepted_percent", accepted_percent)
    others = [name for name in bundled_names() if name.startswith(f"{instance.name}-")]
    instances = [instance, *map(read_instance, others if mixes == "all" else listed(mixes))]
    services = [with_priced_delay(trains_of(each), DELAY_ALONE) for each in instances]
    require(all(len(each.journeys) > 1 for each in services), "this study needs several trains")
    ladder = [f"random:{most_m}" for most_m in _LADDER_M if accepted_percent is not None]
    models = list(dict.fromkeys(listed(errors) + ladder))
    for model in models:
        error_model(model)
    for method in listed(methods):
        require(method in METHODS, f"methods: not {method!r}; {suggestion(method, METHODS)}")
    steps_s = listed_numbers("prediction_steps_s", prediction_steps_s)
    require(all(1 <= step <= 60 for step in steps_s), "prediction_steps_s: must be from 1 to 60")
    cases = [
        Case(
            *chosen,
            milp_lists if chosen[1] == "milp" else lists,
            under_limit_percent,
            options.seed,
            _numbers(chosen[0], listed(late_trains)),
        )
        for chosen in product(services, listed(methods), models, steps_s)
    ]
    require(bool(cases), "methods, errors and prediction_steps_s: each needs at least one entry")
    parts = [
        range(scenarios)[at : at + _SCENARIOS_A_TASK]
        for at in range(0, scenarios, _SCENARIOS_A_TASK)
    ]
    tasks = [
        Task(
            f"{c.instance.name}, {c.method}, {c.error}, {c[3]:g} s, from {part[0]}",
            _scenarios,
            (c, part),
        )
        for c in cases
        for part in parts
    ]
    values = iter(runner.run(tasks))
    found = [[each for _ in parts for each in next(values) or ()] for _ in cases]
    rows = [_row(case, own) for case, own in zip(cases, found, strict=True) if own]
    tables = {"decisions": rows}
    if accepted_percent is not None:
        tables["accuracy"] = _accuracy_needed(rows, accepted_percent)
    bars = [
        row
        | {
            "case": f"{row['error']}\n{row['step_s']:g} s",
            "by": f"{row['method']}, {row['instance']}",
        }
        for row in rows
    ]
    measures = {"misled_percent": "Misled decisions (%)", "extra_if_misled_s": "Extra delay (s)"}
    figures: Drawings = {"misled": lambda: draw_bars(instance.name, bars, "case", "by", measures)}
    remark = "from and to bound a 95% confidence interval for the misled share"
    return Findings(
        "rescheduling", instance.name, tables, figures, (remark,), tuple(runner.failures), 2
    )
