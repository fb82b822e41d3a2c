"""The objective of the written MILP, and the totals that it is made of."""

from typing import Any

from railopt.models.programmes.modelling import pyo
from railopt.models.programmes.written import Rows, add_families, variables
from railopt.models.trajectory.written.names import Visit
from railopt.models.trajectory.written.timetable import Timetable
from railopt.models.units import KWH

_ANY, _NOT_NEGATIVE = (None, None), (0.0, None)


def add_costs(model: Any, timetable: Timetable) -> None:
    instance = timetable.instance
    journeys = [journey.name for journey in instance.journeys]
    soft = timetable.deadlines if instance.objective.allows_lateness else []
    model.energy = variables(dict.fromkeys(journeys, _ANY), "Net kWh, with the auxiliaries")
    model.running_time = variables(
        dict.fromkeys(journeys, _ANY),
        "Seconds from the booked departure to the last arrival, less the booked dwells",
    )
    model.lateness = variables(
        {deadline.key: _NOT_NEGATIVE for deadline in soft},
        "Seconds past a latest arrival or departure, or past a shifted journey's length",
    )
    model.over_target = variables(
        dict.fromkeys(("energy", "time") if instance.objective.targets else (), _NOT_NEGATIVE),
        "The share by which the energy, or the time between stops, passes its target",
    )
    add_families(model, timetable, total_energy, total_time, late_by, budget, past_target)
    model.cost = pyo.Objective(
        expr=_cost(model, timetable), doc="Energy, running time and lateness, each at its price"
    )


def halts_of(visits: list[Visit]) -> list[Visit]:
    return [visit for visit in visits if not visit.call.passes]


def total_energy(model: Any, timetable: Timetable) -> Rows:
    """A journey's energy is that of its legs, and its auxiliaries' from departure to arrival."""
    for visits in timetable.names.visits:
        journey, (first, *later) = visits[0].journey, halts_of(visits)
        used = sum(model.used[timetable.names.nodes[visit.arrival or 0]] for visit in later)
        if per_second := journey.train.auxiliary_power_w / KWH:
            used += per_second * (model.arrival[later[-1].key] - model.departure[first.key])
        yield journey.name, model.energy[journey.name] == used


def total_time(model: Any, timetable: Timetable) -> Rows:
    """Waiting for another train counts as running time."""
    for *_, last in timetable.names.visits:
        journey = last.journey
        booked_s = journey.departure_s + journey.booked_dwell_s
        yield journey.name, model.running_time[journey.name] == model.arrival[last.key] - booked_s


def late_by(model: Any, timetable: Timetable) -> Rows:
    """Where lateness is allowed, it is at least the time past each deadline."""
    for deadline in timetable.deadlines if timetable.instance.objective.allows_lateness else ():
        past = timetable.timed(model, deadline) - deadline.due_s
        yield deadline.key, model.lateness[deadline.key] >= past


def budget(model: Any, timetable: Timetable) -> Rows:
    """All the trains together keep within a budget of running time, or of lateness."""
    prices, rounding_s = timetable.instance.objective, 2 * timetable.layout.on_time_s
    if prices.most_time_s is not None:
        yield "time", sum(model.running_time.values()) <= prices.most_time_s + rounding_s
    if prices.most_delay_s is not None and len(model.lateness):
        yield "delay", sum(model.lateness.values()) <= prices.most_delay_s + rounding_s


def past_target(model: Any, timetable: Timetable) -> Rows:
    """Goodwin's (3.1) and (3.2): what energy and time pass their targets by, as shares of them."""
    if targets := timetable.instance.objective.targets:
        energy = sum(model.energy.values())
        yield "energy", targets.energy_kwh * (1 + model.over_target["energy"]) >= energy
        between_stops = sum(model.arrival.values()) - sum(model.departure.values())
        yield "time", targets.time_s * (1 + model.over_target["time"]) >= between_stops


def _waiting(model: Any, timetable: Timetable, visits: list[Visit]) -> Any:
    """The seconds by which a journey leaves its stops later than it could have."""
    first, *between, _ = halts_of(visits)
    waiting = model.departure[first.key] - timetable.instance.leaves_from_s(first.journey)[0]
    for visit in between:
        waiting += model.departure[visit.key] - model.arrival[visit.key] - visit.call.booked_dwell_s
    return waiting


def _cost(model: Any, timetable: Timetable) -> Any:
    prices, terms = timetable.instance.objective, []
    if prices.per_kwh:
        terms += [prices.per_kwh * energy for energy in model.energy.values()]
    if prices.per_second:
        terms += [prices.per_second * time for time in model.running_time.values()]
    for deadline in timetable.deadlines if prices.per_delay_second else ():
        price = prices.per_delay_second * deadline.visit.journey.priority
        terms.append(price * model.lateness[deadline.key])
    if targets := prices.targets:
        terms.append(targets.energy_weight * model.over_target["energy"])
        terms.append((1 - targets.energy_weight) * model.over_target["time"])
        for visits in timetable.names.visits if targets.per_wait_second else ():
            price = targets.per_wait_second * visits[0].journey.priority
            terms.append(price * _waiting(model, timetable, visits))
    return sum(terms)
