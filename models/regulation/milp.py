"""The regulation MILP: a binary for each choice in each move, or an LP if steps are continuous.

Stages count from 1. Stations count from 0, and a run goes by the station that it leaves.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from railopt.models.programmes.modelling import pyo
from railopt.models.programmes.written import Rows, add_families, binaries, variables
from railopt.models.regulation.energy_lines import lines_under
from railopt.models.regulation.instance import MetroRun
from railopt.models.regulation.traffic import Choices, Traffic
from railopt.models.units import KWH

_ANY, _NOT_NEGATIVE = (None, None), (0.0, None)
# A stage, and a run or a station.
Key = tuple[int, int]


class Line(NamedTuple):
    """The traffic up to the last of these regions, at their cost."""

    traffic: Traffic
    regions: list[range]

    def moves(self) -> Iterator[tuple[Key, MetroRun, Choices]]:
        for stage, run in self.traffic.moves():
            yield (
                (stage + 1, run),
                self.traffic.instance.runs[run],
                self.traffic.choices[stage][run],
            )

    def stepped_moves(self) -> Iterator[tuple[Key, MetroRun, Choices]]:
        return iter(()) if self.is_continuous else self.moves()

    def visits(self) -> list[Key]:
        stations = range(1, self.regions[-1].stop + 1)
        return [
            (stage + 1, station) for stage in range(self.traffic.stages) for station in stations
        ]

    def at(self, table: np.ndarray, visit: Key) -> float:
        return float(table[visit[0] - 1, visit[1]])

    @property
    def is_continuous(self) -> bool:
        return self.traffic.instance.steps == "continuous"

    @property
    def prices_journeys(self) -> bool:
        return self.traffic.instance.objective.service != "regularity"


def build_regulation_milp(
    traffic: Traffic, regions: list[range] | None = None, with_energy: bool = False
) -> Any:
    """The whole line, or the line up to the last of these regions, at their cost.

    Energy is in it if it has a weight, or `with_energy` wherever there are tables.
    """
    line, instance = Line(traffic, regions or traffic.instance.regions), traffic.instance
    if any(line.at(traffic.least_s, at) > line.at(traffic.most_s, at) for at in line.visits()):
        raise traffic.no_plan()
    weight = instance.objective.energy_weight
    model = pyo.ConcreteModel(name=instance.name)
    _add_variables(model, line, bool(weight) or (with_energy and instance.has_energy))
    add_families(model, line, *FAMILIES)
    model.cost = pyo.Objective(
        expr=(1 - weight) * model.service_cost + weight * model.energy_cost,
        doc="The blend of the service cost and the energy cost",
    )
    return model


def _add_variables(model: Any, line: Line, has_energy: bool) -> None:
    traffic, moves, visits = line.traffic, [key for key, _, _ in line.moves()], line.visits()
    for part, name, what in (("dwell_s", "dwell_change", "dwell"), ("run_s", "run_change", "run")):
        ranges = zip(*(ends.ravel().tolist() for ends in traffic.ranges(part)), strict=True)
        bounds = dict(zip(moves, ranges, strict=True))
        model.add_component(
            name, variables(bounds, f"Seconds added to the {what}, by stage and run")
        )
    model.step = binaries(
        (
            (*key, at)
            for key, _, choices in line.stepped_moves()
            for at in range(len(choices.run_s))
        ),
        "1 if a move takes this one of its choices of dwell and run",
    )
    model.shift = variables(dict.fromkeys(visits, _ANY), "Seconds by which an arrival has moved")
    model.headway = variables(dict.fromkeys(visits, _ANY), "In seconds, by stage and station")
    model.over = variables(
        dict.fromkeys(visits, _NOT_NEGATIVE), "A headway's seconds over its target"
    )
    model.under = variables(dict.fromkeys(visits, _NOT_NEGATIVE), "And those under its target")
    model.miss = variables(
        dict.fromkeys(moves if line.prices_journeys and line.is_continuous else (), _NOT_NEGATIVE),
        "Seconds between a move's time and the wanted one",
    )
    model.journey_cost = variables(
        dict.fromkeys(moves if line.prices_journeys else (), _NOT_NEGATIVE),
        "A move's term in Wong's (6.16) or (6.17)",
    )
    model.energy = variables(dict.fromkeys(moves if has_energy else (), _ANY), "A run's net kWh")
    periods = [
        (stage + 1, region.start) for stage in range(traffic.stages) for region in line.regions
    ]
    model.excess_percent = variables(
        dict.fromkeys(periods if has_energy else (), _NOT_NEGATIVE),
        "A region's energy over its target, by stage and the region's first run",
    )
    model.service_cost = pyo.Var(doc="Summed over stages and regions")
    model.energy_cost = pyo.Var(doc="Summed over stages and regions")


def _chosen(model: Any, key: Key, values: np.ndarray) -> Any:
    return sum(value * model.step[*key, at] for at, value in enumerate(values.tolist()))


def one_step(model: Any, line: Line) -> Rows:
    """With steps, each move takes exactly one of its choices."""
    for key, _, choices in line.stepped_moves():
        yield key, _chosen(model, key, np.ones(len(choices.run_s))) == 1


def chosen_changes(model: Any, line: Line) -> Rows:
    """The changes to dwell and run are those of the choice."""
    for key, _, choices in line.stepped_moves():
        yield (*key, "dwell"), model.dwell_change[key] == _chosen(model, key, choices.dwell_s)
        yield (*key, "run"), model.run_change[key] == _chosen(model, key, choices.run_s)


def _shift(model: Any, stage: int, station: int) -> Any:
    return model.shift[stage, station] if stage and station else 0.0


def carried_shift(model: Any, line: Line) -> Rows:
    """A train keeps its shift from station to station, and adds its changes to it."""
    for stage, station in line.visits():
        changes = model.dwell_change[stage, station - 1] + model.run_change[stage, station - 1]
        before = _shift(model, stage - 1, station - 1)
        yield (stage, station), model.shift[stage, station] == before + changes


def shifted_headway(model: Any, line: Line) -> Rows:
    """A headway is that with no control, plus the train's shift, less that of the one before."""
    for visit in line.visits():
        moved = model.shift[visit] - _shift(model, visit[0] - 1, visit[1])
        yield visit, model.headway[visit] == line.at(line.traffic.uncontrolled_s, visit) + moved


def headway_limits(model: Any, line: Line) -> Rows:
    """Each headway stays within its tolerance."""
    for visit in line.visits():
        least_s, most_s = line.at(line.traffic.least_s, visit), line.at(line.traffic.most_s, visit)
        yield visit, (least_s, model.headway[visit], most_s)


def headway_error(model: Any, line: Line) -> Rows:
    """A headway is its target, plus what it is over, less what it is under."""
    for visit in line.visits():
        error = model.over[visit] - model.under[visit]
        yield visit, model.headway[visit] == line.at(line.traffic.target_s, visit) + error


def journey_miss(model: Any, line: Line) -> Rows:
    """With continuous steps, the miss is at least the distance from the wanted time."""
    for key in model.miss:
        booked = line.traffic.instance.runs[key[1]]
        wanted_s = booked.total_s * line.traffic.instance.objective.service_change
        longer = model.dwell_change[key] + model.run_change[key] - wanted_s
        yield (*key, "over"), model.miss[key] >= longer
        yield (*key, "under"), model.miss[key] >= -longer


def cost_of_a_journey(model: Any, line: Line) -> Rows:
    """The choice's, or the miss's share. A weight by dwell is held by McCormick's envelope."""
    objective = line.traffic.instance.objective
    for key, booked, choices in line.moves() if line.prices_journeys else ():
        cost = model.journey_cost[key]
        if not line.is_continuous:
            yield key, cost == _chosen(model, key, choices.journey_cost)
            continue
        for corner, miss in enumerate(_weighted_misses(model, line, key)):
            yield (*key, corner), booked.total_s * (1 + objective.service_change) * cost >= miss


def _weighted_misses(model: Any, line: Line, key: Key) -> Iterator[Any]:
    """Lower estimates of the miss times the dwell's weight."""
    booked, objective = line.traffic.instance.runs[key[1]], line.traffic.instance.objective
    miss, dwell, running = model.miss[key], model.dwell_change[key], model.run_change[key]
    if objective.service == "journey_time":
        yield miss
        return
    wanted_s = booked.total_s * objective.service_change
    over_s, under_s = dwell.ub + running.ub - wanted_s, wanted_s - dwell.lb - running.lb
    corners = (dwell.lb, max(-over_s, -under_s, 0)), (dwell.ub, max(over_s, under_s))
    for dwell_s, miss_s in corners:
        yield miss + (dwell_s * miss + miss_s * (dwell - dwell_s)) / booked.total_s


def energy_of_a_run(model: Any, line: Line) -> Rows:
    """It is the choice's, or with continuous steps at least each line under the run's table."""
    has_lines = len(model.energy) and line.is_continuous
    lines = [lines_under(run) for run in line.traffic.instance.runs] if has_lines else []
    for key, _, choices in line.moves() if len(model.energy) else ():
        if not line.is_continuous:
            yield key, model.energy[key] == _chosen(model, key, choices.energy_j / KWH)
            continue
        for number, (height, slope) in enumerate(lines[key[1]]):
            least = height / KWH + slope / KWH * model.run_change[key]
            yield (*key, number), model.energy[key] >= least


def energy_over_target(model: Any, line: Line) -> Rows:
    """Wong's (6.19): a stage's energy over its region's target."""
    for region in line.regions if len(model.energy) else ():
        per_kwh = 100 * KWH / line.traffic.instance.target_energy_j(region)
        for stage in range(1, line.traffic.stages + 1):
            used = per_kwh * sum(model.energy[stage, run] for run in region)
            yield (stage, region.start), model.excess_percent[stage, region.start] >= used - 100


def total_costs(model: Any, line: Line) -> Rows:
    """Wong's (6.16) to (6.19), summed over the stages and the regions."""
    traffic, weights = line.traffic, line.traffic.station_weights(line.regions).tolist()
    fed_in = weights[0] * float(np.abs(traffic.uncontrolled_s / traffic.target_s - 1)[:, 0].sum())
    sizes = {run: len(region) for region in line.regions for run in region}
    service = pyo.quicksum(
        weights[visit[1]]
        / line.at(traffic.target_s, visit)
        * (model.over[visit] + model.under[visit])
        for visit in line.visits()
    )
    service += pyo.quicksum(
        cost / sizes[run] for (_, run), cost in model.journey_cost.items() if run in sizes
    )
    yield "service", 100 * model.service_cost == 100 * (fed_in + service)
    excess = pyo.quicksum(each / sizes[run] for (_, run), each in model.excess_percent.items())
    yield "energy", 100 * model.energy_cost == excess


FAMILIES = (
    one_step,
    chosen_changes,
    carried_shift,
    shifted_headway,
    headway_limits,
    headway_error,
    journey_miss,
    cost_of_a_journey,
    energy_of_a_run,
    energy_over_target,
    total_costs,
)
