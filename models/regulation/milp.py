"""The regulation MILP: a binary for each choice in each move, or an LP if steps are continuous."""

from typing import Any

import numpy as np

from railopt.models.programmes.linear import bounded
from railopt.models.programmes.modelling import pyo
from railopt.models.regulation.energy_lines import lines_under
from railopt.models.regulation.traffic import Traffic


def build_regulation_milp(traffic: Traffic, regions: list[range] | None = None) -> Any:
    """The whole line, or the line up to the last of these regions, at their cost."""
    regions = regions or traffic.instance.regions
    model = pyo.ConcreteModel(name="regulation")
    (least_dwell, most_dwell), (least_run, most_run) = map(traffic.ranges, ("dwell_s", "run_s"))
    model.dwell_change = bounded(least_dwell.ravel(), most_dwell.ravel())
    model.run_change = bounded(least_run.ravel(), most_run.ravel())
    model.rules = pyo.ConstraintList()
    if traffic.instance.steps == "continuous":
        journey, energy = define_continuous_moves(model, traffic)
    else:
        journey, energy = define_stepped_moves(model, traffic)
    service = define_headways(model, traffic, regions)
    service += sum(
        journey[stage, run] / len(region)
        for region in regions
        for stage in range(traffic.stages)
        for run in region
    )
    weight = traffic.instance.objective.energy_weight
    excess = define_energy_excess(model, traffic, regions, energy) if weight else 0.0
    model.cost = pyo.Objective(expr=(1 - weight) * service + weight * excess)
    return model


Terms = dict[tuple[int, int], Any]


def _change(model: Any, traffic: Traffic, stage: int, run: int) -> tuple[Any, Any]:
    move = stage * traffic.runs + run
    return model.dwell_change[move], model.run_change[move]


def define_stepped_moves(model: Any, traffic: Traffic) -> tuple[Terms, Terms]:
    """Exactly one choice a move. Returns each move's journey cost and energy."""
    counts = [len(traffic.choices[stage][run].run_s) for stage, run in traffic.moves()]
    model.picked = pyo.Var(range(sum(counts)), domain=pyo.Binary)
    journey, energy = {}, {}
    for (stage, run), end, count in zip(traffic.moves(), np.cumsum(counts), counts, strict=True):
        picks = [model.picked[index] for index in range(end - count, end)]
        dwell_s, run_s, energy[stage, run], journey[stage, run] = (
            sum(value * pick for value, pick in zip(values.tolist(), picks, strict=True))
            for values in traffic.choices[stage][run]
        )
        dwell_change, run_change = _change(model, traffic, stage, run)
        model.rules.add(sum(picks) == 1)
        model.rules.add(dwell_change == dwell_s)
        model.rules.add(run_change == run_s)
    return journey, energy


def define_continuous_moves(model: Any, traffic: Traffic) -> tuple[Terms, Terms]:
    """Lower estimates of each move's journey cost and energy, exact where those are convex."""
    instance, objective, moves = traffic.instance, traffic.instance.objective, list(traffic.moves())
    journey: Terms = dict.fromkeys(moves, 0.0)
    energy: Terms = {}
    if objective.service != "regularity":
        model.miss_s = pyo.Var(moves, bounds=(0, None))
        model.weighted_miss_s = pyo.Var(moves, bounds=(0, None))
        for stage, run in moves:
            booked = instance.runs[run]
            miss = _define_weighted_miss(model, traffic, stage, run)
            journey[stage, run] = miss / (booked.total_s * (1 + objective.service_change))
    if objective.energy_weight:
        model.energy_mj = pyo.Var(moves)
        lines = [lines_under(run) for run in instance.runs]
        for stage, run in moves:
            energy[stage, run] = 1e6 * model.energy_mj[stage, run]
            for height, slope in lines[run]:
                line = height + slope * _change(model, traffic, stage, run)[1]
                model.rules.add(model.energy_mj[stage, run] >= line / 1e6)
    return journey, energy


def _define_weighted_miss(model: Any, traffic: Traffic, stage: int, run: int) -> Any:
    """The miss of the wanted time, times the dwell's weight by McCormick's lower envelope."""
    booked, objective = traffic.instance.runs[run], traffic.instance.objective
    dwell, running = _change(model, traffic, stage, run)
    wanted = booked.total_s * objective.service_change
    miss = model.miss_s[stage, run]
    model.rules.add(miss >= dwell + running - wanted)
    model.rules.add(miss >= wanted - dwell - running)
    if objective.service == "journey_time":
        return miss
    over, under = dwell.ub + running.ub - wanted, wanted - dwell.lb - running.lb
    weighted = model.weighted_miss_s[stage, run]
    for corner_dwell, corner_miss in (
        (dwell.lb, max(-over, -under, 0)),
        (dwell.ub, max(over, under)),
    ):
        product = corner_dwell * miss + corner_miss * (dwell - corner_dwell)
        model.rules.add(weighted >= miss + product / booked.total_s)
    return weighted


def define_headways(model: Any, traffic: Traffic, regions: list[range]) -> Any:
    """Shifts carry on from station to station, and headways keep their limits. Returns (6.18)."""
    weights = traffic.station_weights(regions)
    stations = range(1, regions[-1].stop + 1)
    visits = [(stage, station) for stage in range(traffic.stages) for station in stations]
    model.shift = pyo.Var(visits)
    model.over = pyo.Var(visits)
    model.under = pyo.Var(visits)
    cost = float(weights[0] * np.abs(traffic.uncontrolled_s / traffic.target_s - 1)[:, 0].sum())

    def shift(stage: int, station: int) -> Any:
        return model.shift[stage, station] if stage >= 0 and station > 0 else 0.0

    terms = []
    for visit in visits:
        stage, station = visit
        dwell, running = _change(model, traffic, stage, station - 1)
        model.rules.add(model.shift[visit] == shift(stage - 1, station - 1) + dwell + running)
        target, least, most, uncontrolled = (
            float(table[visit])
            for table in (traffic.target_s, traffic.least_s, traffic.most_s, traffic.uncontrolled_s)
        )
        if least > most:
            raise traffic.no_plan()
        over, under = model.over[visit], model.under[visit]
        over.bounds = max(least - target, 0.0), max(most - target, 0.0)
        under.bounds = max(target - most, 0.0), max(target - least, 0.0)
        headway = uncontrolled + model.shift[visit] - shift(stage - 1, station)
        model.rules.add(headway == target + over - under)
        terms.append(float(weights[station]) / target * (over + under))
    return cost + pyo.quicksum(terms)


def define_energy_excess(model: Any, traffic: Traffic, regions: list[range], energy: Terms) -> Any:
    """Each stage's energy over its region's target, as in (6.19)."""
    keys = [(stage, region.start) for stage in range(traffic.stages) for region in regions]
    model.excess_percent = pyo.Var(keys, bounds=(0, None))
    terms = []
    for region in regions:
        target = traffic.instance.target_energy_j(region)
        for stage in range(traffic.stages):
            excess = model.excess_percent[stage, region.start]
            model.rules.add(
                excess >= 100 / target * sum(energy[stage, run] for run in region) - 100
            )
            terms.append(excess / 100 / len(region))
    return pyo.quicksum(terms)
