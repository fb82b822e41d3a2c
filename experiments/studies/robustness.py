"""Plans replayed under noise in their control points and dwells (Goodwin, 2016, chapter 4)."""

from dataclasses import replace
from typing import Any

import numpy as np

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.plots.tables import draw_curves
from railopt.experiments.runner import Runner, Task
from railopt.experiments.studies import trains_of
from railopt.experiments.studies.findings import Findings
from railopt.experiments.studies.plans import leg_movements, listed, plan_of, with_priced_delay
from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.judge.trajectory.occupation import blocking_times
from railopt.models.judge.trajectory.replay import replay_trajectory
from railopt.models.problem import Instance
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.noise import noise_for
from railopt.models.trajectory.phases import phases_of
from railopt.models.trajectory.score import instance_costs
from railopt.models.trajectory.sequencing import handovers_by_time
from railopt.solvers.answer import Answer
from railopt.solvers.options import Options, Progress
from railopt.solvers.registry import find_method
from railopt.solvers.settings import settings_of
from railopt.solvers.solve import run_method
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher
from railopt.solvers.trajectory.traffic.sheet_driver import SheetDriver
from railopt.solvers.trajectory.traffic.simulator import BOOKED, DWELL

Noisiness = tuple[float, float | None]
_HINDSIGHT_A_TASK = 5


def _dwells_s(instance: TrajectoryInstance, mean_s: float | None, seed: int, count: int) -> Floats:
    """A row a sample. Every method meets the same ones, and none was trained on them."""
    noise, random = noise_for(instance, 0.0, mean_s), np.random.default_rng([seed, 1])
    return np.array(
        [noise.least_dwells_s + noise.extra_dwells_s(random, 1)[:, 0] for _ in range(count)]
    )


def under_noise(
    instance: TrajectoryInstance, result: Answer, noisiness: Noisiness, seed: int, samples: int
) -> dict[str, list[Any]]:
    """Each sample's cost, delay and validity. Trains keep the plan's order, under signals."""
    plan, layout = plan_of(result), lay_out(instance)
    blockings = blocking_times(replay_trajectory(instance, plan).traces)
    order = handovers_by_time(
        layout, *np.array([(each.from_s, each.until_s) for each in blockings]).T
    )
    dispatcher, moves = Dispatcher(layout, order), leg_movements(layout, plan)
    trains = [
        j.train
        for j, legs in zip(instance.journeys, layout.legs_by_journey, strict=True)
        for _ in legs
    ]
    drivers = [
        SheetDriver(train, leg, phases_of(leg.train, move))
        for train, leg, move in zip(trains, layout.legs, moves, strict=True)
    ]
    starts, departures = layout.leg_node_starts[:-1], np.array([move.departure_s for move in moves])
    dispatcher.railway.nodes[starts, BOOKED] = departures
    orders = dispatcher.orders()._replace(ready_s=departures[layout.journey_leg_starts[:-1]])
    costs, due_s = (
        instance_costs(instance),
        np.concatenate([deadlines(instance, j) for j in instance.journeys]),
    )
    random, found = np.random.default_rng([seed, 2]), list[tuple[Any, Any, bool]]()
    for dwells in _dwells_s(instance, noisiness[1], seed, samples):
        runs = [
            each.drive(random.normal(0, noisiness[0], len(each.phases.actions))) for each in drivers
        ]
        dispatcher.railway.nodes[starts, DWELL] = dwells
        traffic = dispatcher.run(orders._replace(wanted=np.concatenate([run[0] for run in runs])))
        if traffic.completed:
            delay_s = np.maximum(traffic.call_times_s[1::2] - due_s, 0.0).sum()
            cost = costs.total(traffic.energy_kwh, traffic.call_times_s)
            found.append((float(cost), float(delay_s), all(run[1] for run in runs)))
        else:
            found.append((None, None, False))
    return dict(zip(("cost", "delay_s", "valid"), map(list, zip(*found, strict=True)), strict=True))


def _open_loop(
    progress: Progress,
    instance: TrajectoryInstance,
    method: str,
    noisiness: Noisiness,
    seed: int,
    samples: int,
) -> dict[str, Any]:
    known = settings_of(find_method(instance, method).load())
    training = dict(zip(("control_noise_m", "mean_dwell_s"), noisiness, strict=True))
    settings = {key: value for key, value in training.items() if key in known}
    result = run_method(instance, method, Options(seed, progress=progress), settings)[0]
    progress("replaying under noise")
    return {"planned": result.objective, **under_noise(instance, result, noisiness, seed, samples)}


def with_hindsight(
    progress: Progress,
    instance: TrajectoryInstance,
    method: str,
    mean_s: float | None,
    seed: int,
    samples: range,
) -> list[float]:
    """The closed loop's bound: each sample is optimised afresh, with its dwells known."""
    costs = []
    for row in _dwells_s(instance, mean_s, seed, samples.stop)[samples.start :]:
        dwells = iter(row.tolist())
        journeys = [
            replace(
                j, calls=(*(replace(c, dwell_s=next(dwells)) for c in j.calls[:-1]), j.calls[-1])
            )
            for j in instance.journeys
        ]
        known = replace(instance, journeys=tuple(journeys))
        result = run_method(known, method, Options(seed, progress=progress), {})[0]
        costs.append(plan_of(result).score(known).objective)
    return costs


def _summary(method: str, found: dict[str, Any]) -> Row:
    costs, delays = (np.array(found[key], dtype=float) for key in ("cost", "delay_s"))
    return {
        "method": method,
        "planned_cost": found["planned"],
        "expected_cost": float(np.nanmean(costs)),
        "standard_error": float(np.nanstd(costs) / np.sqrt(len(costs))),
        "valid_percent": 100 * float(np.mean(found["valid"])),
        "mean_delay_s": float(np.nanmean(delays)),
        "median_delay_s": float(np.nanmedian(delays)),
        "worst_5_percent_delay_s": float(np.nanquantile(delays, 0.95)),
    }


def robustness(
    instance: Instance,
    options: Options,
    runner: Runner,
    *,
    methods: str = "exact,robust,g4,g5",
    samples: int = 2000,
    control_noise_m: float = 100.0,
    mean_dwell_s: float | None = None,
    hindsight_samples: int = 10,
) -> Findings:
    """Methods that can train under noise train under this one, on samples of their own.

    On the first `hindsight_samples`, `benefit_percent` is how much of the way each method gets
    from the first one to the closed loop.
    """
    trains = with_priced_delay(trains_of(instance))
    require(1 <= samples <= 10**6, f"samples: must be from 1 to a million, not {samples}")
    require(hindsight_samples >= 0, "hindsight_samples: must be zero or more")
    noise_for(trains, control_noise_m, mean_dwell_s)
    names, seed = [find_method(trains, name).name for name in listed(methods)], options.seed
    count, noisiness = min(hindsight_samples, samples), (control_noise_m, mean_dwell_s)
    tasks = [Task(name, _open_loop, (trains, name, noisiness, seed, samples)) for name in names]
    tasks += [
        Task(
            f"hindsight from sample {first}",
            with_hindsight,
            (trains, "exact", mean_dwell_s, seed, part),
        )
        for first in range(0, count, _HINDSIGHT_A_TASK)
        for part in [range(first, min(first + _HINDSIGHT_A_TASK, count))]
    ]
    values = runner.run(tasks)
    found = {name: value for name, value in zip(names, values, strict=False) if value}
    rows = [_summary(name, value) for name, value in found.items()]
    remarks = []
    if rows and count and None not in values[len(names) :]:
        closed = float(np.mean(np.concatenate(values[len(names) :])))
        means = [
            float(np.nanmean(np.array(v["cost"][:count], dtype=float))) for v in found.values()
        ]
        for row, mean in zip(rows, means, strict=True):
            row["benefit_percent"] = 100 * (means[0] - mean) / max(means[0] - closed, 1e-9)
        remarks.append(f"with hindsight, the first {count} samples cost {closed:.6g} on average")
    spread = [
        {"method": name, "share_percent": share, "delay_s": float(np.nanpercentile(delays, share))}
        for name, value in found.items()
        for delays in [np.array(value["delay_s"], dtype=float)]
        for share in range(101)
    ]
    figures: Drawings = {
        "delays": lambda: draw_curves(
            instance.name,
            spread,
            ("delay_s", "Total delay (s)"),
            "method",
            {"share_percent": "Runs with no more (%)"},
        )
    }
    tables = {"methods": rows, "delays": spread}
    return Findings(
        "robustness", instance.name, tables, figures, tuple(remarks), tuple(runner.failures)
    )
