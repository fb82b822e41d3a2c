"""Wong's three layers as one system: headways, then dwell and run times, then driving.

The central layer picks the headways. The regional layer takes the trains that it dispatches,
and recovers from a delay as the first new headway sets off. Each train then drives each run for
least energy in the time that it was given, and all of them are replayed on the supply.
"""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from railopt.experiments.report.answers import ResultReport
from railopt.experiments.report.base import Report
from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.headway.plots import draw_duties, draw_supply
from railopt.experiments.report.regulation.plots import draw_headways
from railopt.experiments.runner import Runner
from railopt.models.errors import InputError, require, require_not_negative
from railopt.models.headway.instance import HeadwayInstance, Metro, written
from railopt.models.headway.plan import HeadwayPlan
from railopt.models.judge.headway import Departure, HeadwayReplay
from railopt.models.judge.regulation import RegulationReplay
from railopt.models.judge.supply import SupplyRecord, feed, undervoltage
from railopt.models.problem import Instance
from railopt.models.railway.supply import Duty
from railopt.models.regulation.instance import (
    Delay,
    MetroRun,
    RegulationInstance,
    RegulationObjective,
)
from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.trajectory.instance import single_run
from railopt.models.units import KWH, PERCENT
from railopt.solvers.answer import Answer
from railopt.solvers.driving_tables import completed, least_energy_duty
from railopt.solvers.options import Options, Progress
from railopt.solvers.simulate import simulate
from railopt.solvers.solve import run_method


@dataclass(frozen=True, eq=False)
class Hierarchy(Report):
    """`baselines` are the first two layers' results with no optimisation."""

    instance: HeadwayInstance
    headways: Answer
    regulation: Answer
    baselines: tuple[Answer, Answer]
    duties: tuple[Duty, ...]
    driving_kwh: tuple[float, float]
    supply: SupplyRecord

    @property
    def title(self) -> str:
        return f"{self.instance.name}: three layers of control"

    @property
    def ok(self) -> bool:
        return self.headways.ok and self.regulation.ok

    @property
    def notes(self) -> list[str]:
        assert isinstance(self.headways.plan, HeadwayPlan)
        lines = (
            f"headways (s): {written(self.headways.plan.sequences_s[0])}",
            self.regulation.message,
        )
        return list(filter(None, (*lines, undervoltage([self.supply]))))

    def printed_tables(self, names: list[str]) -> list[str]:
        return names[:2]

    def _layers(self) -> list[Row]:
        def judged(result: Answer) -> float | None:
            return result.replay.objective if result.ok and result.replay else None

        rows = [
            (layer, measure, judged(result), judged(baseline), baseline.method, result.status)
            for layer, measure, result, baseline in (
                ("headways", "demand over the threshold", self.headways, self.baselines[0]),
                (
                    "dwell and run times",
                    "service and energy cost",
                    self.regulation,
                    self.baselines[1],
                ),
            )
        ]
        rows.append(("driving", "net energy (kWh)", *self.driving_kwh, "flat-out", "feasible"))
        keys = ("layer", "measure", "optimised", "baseline", "baseline_is", "status")
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def _totals(self) -> Row:
        record = self.supply
        flows = {
            "from_grid": record.demand_w,
            "regenerated": record.regenerated_w,
            "to_trains": record.delivered_w,
            "losses": record.losses_w,
            "burnt": record.burnt_w,
        }
        return {
            "peak_kva": float(record.demand_kva.max()),
            "over_threshold_s": int((record.demand_kva > self.instance.threshold_kva).sum()),
            "lowest_v": float(record.lowest_v.min()),
            **{f"{name}_kwh": float(watts.sum() / KWH) for name, watts in flows.items()},
        }

    def rows(self) -> dict[str, list[Row]]:
        record = self.supply
        columns = {
            "time_s": record.times_s,
            "demand_kva": record.demand_kva,
            "lowest_v": record.lowest_v,
        }
        seconds = np.round(list(columns.values()), 1).T.tolist()
        return {
            "layers": self._layers(),
            "supply": [self._totals()],
            "headway-stages": ResultReport(self.headways).rows()["stages"],
            "visits": ResultReport(self.regulation).rows()["visits"],
            "demand": [dict(zip(columns, second, strict=True)) for second in seconds],
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "study": "hierarchy",
            "instance": self.instance.name,
            "layers": self._layers(),
            "supply": self._totals() | {"undervoltage": undervoltage([self.supply]) or None},
            "results": [self.headways.to_dict(), self.regulation.to_dict()],
        }

    def drawings(self) -> Drawings:
        name, metro, replay = self.instance.name, self.regulation.instance, self.regulation.replay
        assert isinstance(metro, RegulationInstance)
        assert isinstance(replay, RegulationReplay)
        start_s, end_s = self.supply.times_s[[0, -1]]
        return {
            "time-distance": lambda: draw_duties(name, self.duties, start_s, end_s),
            "headways": lambda: draw_headways(metro, replay, start_s),
            "demand": lambda: draw_supply(name, self.supply, self.instance.threshold_kva),
        }


def _solved(instance: Instance, layer: str, progress: Progress) -> Answer:
    result = run_method(instance, "exact", Options(progress=progress).labelled(layer), {})[0]
    if not result.ok:
        raise result.failure(f"{layer}: {result.message}")
    return result


def _flat_out(metro: Metro) -> list[tuple[float, float]]:
    """Each run's least time, and the net energy that it takes."""
    run = single_run(metro.line, metro.train)
    found = []
    for leg in journey_legs(run, run.journeys[0]):
        duty = Duty.of_run(
            leg.train,
            leg.elapsed_s(leg.ceiling),
            leg.nodes_m,
            leg.ceiling,
            leg.forces_n(leg.ceiling),
        )
        found.append((leg.flat_out_s, float(duty.energy_j[-1])))
    return found


def _regulation(
    name: str,
    metro: Metro,
    trains: list[Departure],
    delay: Delay,
    run_share: float,
    dwell_s: float,
    energy_weight: float,
) -> RegulationInstance:
    """The line as the last train of the old service stands at the feed-in station."""
    old = trains[0]
    runs = tuple(
        MetroRun(
            time,
            metro.dwell_s,
            (max(-run_share * time, min(math.ceil(least) - time, 0.0)), run_share * time),
            (-min(dwell_s, metro.dwell_s), dwell_s),
        )
        for time, (least, _) in zip(metro.run_times_s, _flat_out(metro), strict=True)
    )
    since_feed_in = np.cumsum([0.0, *(run.total_s for run in runs)])
    start = old.time_s - metro.dwell_s + since_feed_in - old.headway_s * np.arange(len(runs) + 1)
    return RegulationInstance(
        runs,
        old.headway_s,
        objective=RegulationObjective(energy_weight=energy_weight),
        steps="continuous",
        delays=(delay,),
        region_ends=metro.region_ends,
        stages=len(trains) + len(runs),
        start_s=tuple(start.tolist()),
        feed_headways_s=tuple(train.headway_s for train in trains[1:]),
        line=metro.line,
        train=metro.train,
        name=name,
    )


def _drive(
    metro: Metro, replay: RegulationReplay, progress: Progress
) -> tuple[list[Duty], float, float]:
    """Every train's duty, the net energy of the runs that were regulated, and theirs flat out."""
    duties, used_j, flat_out_j, flat_out = [], 0.0, 0.0, _flat_out(metro)
    for train, own in groupby(replay.visits, lambda visit: visit.train):
        progress(f"driving: train {train} of {replay.visits[-1].train}")
        visits = list(own)
        runs: list[tuple[float, Duty]] = []
        # Before the plan began, the train ran as booked.
        departure = visits[0].arrival_s + metro.dwell_s
        for run in reversed(range(visits[0].station)):
            departure -= metro.run_times_s[run] + metro.dwell_s
            runs.insert(
                0,
                (
                    departure,
                    least_energy_duty(metro.line, metro.train, run, metro.run_times_s[run]),
                ),
            )
        for visit, following in pairwise(visits):
            assert visit.departure_s is not None
            time = math.floor(1000 * (following.arrival_s - visit.departure_s) + 0.01) / 1000
            runs.append(
                (visit.departure_s, least_energy_duty(metro.line, metro.train, visit.station, time))
            )
            used_j += runs[-1][1].energy_j[-1]
            flat_out_j += flat_out[visit.station][1]
        if runs:
            duties.append(Duty.joined(runs))
    return duties, float(used_j), flat_out_j


def hierarchy(
    instance: Instance,
    options: Options,
    runner: Runner,
    *,
    delay_s: float = 40.0,
    delay_station: int | None = None,
    run_change_percent: float = 5.0,
    dwell_change_s: float = 5.0,
    energy_weight: float = 0.2,
) -> Hierarchy:
    """The lower layers follow the instance's first change. The delay is mid-line by default."""
    if not isinstance(instance, HeadwayInstance) or instance.metro is None:
        raise InputError(f"{instance.name}: this study needs a headway instance with a metro")
    require_not_negative(
        "run_change_percent and dwell_change_s", run_change_percent, dwell_change_s
    )
    require(delay_s <= 3600, f"delay_s: must be at most an hour, not {delay_s:g}")
    metro, progress = instance.metro, options.progress
    headways = _solved(instance, "headways", progress)
    assert isinstance(headways.replay, HeadwayReplay)

    progress("dwell and run times: computing the energy tables")
    delay = Delay(len(metro.run_times_s) // 2 if delay_station is None else delay_station, delay_s)
    controls = (run_change_percent * PERCENT, dwell_change_s, energy_weight)
    line = completed(
        _regulation(instance.name, metro, headways.replay.departures[0], delay, *controls)
    )
    regulation = _solved(line, "dwell and run times", progress)
    assert isinstance(regulation.replay, RegulationReplay)

    duties, used_j, flat_out_j = _drive(metro, regulation.replay, progress)
    progress("replaying on the supply")
    stages = [stage for stage in headways.replay.stages if stage.change == 0]
    # Up to then every train that is on the line has a plan.
    last_arrivals = regulation.replay.state(regulation.replay.visits[-1].stage)
    end_s = min(stages[-1].until_s + stages[-1].state[0], *last_arrivals[:-1])
    record = feed(metro.supply, duties, stages[0].until_s, end_s)
    baselines = simulate(instance), simulate(line)
    return Hierarchy(
        instance,
        headways,
        regulation,
        baselines,
        tuple(duties),
        (used_j / KWH, flat_out_j / KWH),
        record,
    )
