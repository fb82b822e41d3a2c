"""The instances whose optima are the points of a front."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.studies.plans import with_priced_delay
from railopt.models.errors import Infeasible, InputError, NoPlan, require, require_positive
from railopt.models.problem import Instance
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.trajectory.deadlines import flat_out_time
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.objective import Objective
from railopt.models.units import KWH, PERCENT
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.front import least_budget_s, with_budget
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher
from railopt.solvers.users.methods import Chosen

Kind = Literal["budget", "equal", "weight"]
_ENERGY = {"energy_kwh": "Net energy (kWh)"}
_AXES = {
    "time": {"time_s": "Running time (s)"} | _ENERGY,
    "delay": {"delay_s": "Lateness at all the calls (s)"} | _ENERGY,
}
_REGULATION_AXES = {
    "service_cost": "Service cost (share)",
    "energy_cost": "Energy over its target (share)",
}
_SHARE_TIME_OUT = ("exact", "milp", "nlp", "nsga2", "ga")
# At either end of the front the other aim keeps this much weight, so that no point is dominated.
_LEAST_WEIGHT = 0.001


@dataclass(frozen=True)
class Request:
    """What the user asked for. `share` and `sweep` are settings."""

    points: int
    max_supplement_percent: float = 50.0
    against: str = "time"
    share: str = "free"
    sweep: str = "budget"

    def __post_init__(self) -> None:
        for name, allowed in (
            ("against", tuple(_AXES)),
            ("share", ("free", "equal")),
            ("sweep", ("budget", "weight")),
        ):
            value = getattr(self, name)
            require(value in allowed, f"{name}: must be {' or '.join(allowed)}, not {value!r}")
        require_positive("largest supplement", self.max_supplement_percent)
        is_plain = (self.against, self.sweep) == ("time", "budget")
        require(self.share == "free" or is_plain, "share: equal goes only with a budget of time")

    @property
    def supplements_percent(self) -> list[float]:
        return list(np.linspace(0, self.max_supplement_percent, self.points).tolist())


class Sweep(NamedTuple):
    """Each point has what sets it apart, and its instance. The first is the quickest."""

    kind: Kind
    axes: dict[str, str]
    points: list[tuple[Row, Instance]]


def kind_for(instance: Instance, method: Chosen, request: Request) -> Kind:
    """A method that cannot take a budget gets the nearest sweep that it can."""
    if not isinstance(instance, TrajectoryInstance) or request.sweep == "weight":
        return "weight"
    # A user's function gets a budget as any other rule, which the encoding holds too.
    takes_budget = (
        method in _SHARE_TIME_OUT or not isinstance(method, str)
    ) and not instance.supply
    if request.against == "delay":
        return "budget" if takes_budget else "weight"
    has_choice = len(instance.journeys) > 1 or instance.shift_s
    is_shared = takes_budget and request.share == "free" and has_choice
    return "budget" if is_shared else "equal"


def _flat_out_arrivals_s(instance: TrajectoryInstance, step_m: float | None) -> list[float]:
    layout = lay_out(instance, step_m)
    if instance.has_plain_order:
        grid = discretise(instance, step_m)
        times = grid.times(grid.flat_out)[grid.call_points]
    else:
        dispatcher = Dispatcher(layout)
        traffic = dispatcher.run_with_foresight(dispatcher.orders())
        if not traffic.completed:
            raise NoPlan(traffic.trouble)
        times = traffic.call_times_s
    return list(times[2 * layout.journey_leg_starts[1:] - 1].tolist())


def _equal_supplements(instance: TrajectoryInstance, request: Request, options: Options) -> Sweep:
    """Each train gets its least running time, behind the trains ahead of it, plus a supplement."""
    least = [1e9] * len(instance.journeys)
    with suppress(Infeasible):  # Then every point says why.
        arrivals = _flat_out_arrivals_s(instance.with_running_times(least), options.step_m)
        least = [j.running_time(at) for j, at in zip(instance.journeys, arrivals, strict=True)]
    points: list[tuple[Row, Instance]] = [
        (
            {"supplement_percent": supplement},
            instance.with_running_times([time * (1 + supplement * PERCENT) for time in least]),
        )
        for supplement in request.supplements_percent
    ]
    return Sweep("equal", _AXES["time"], points)


def untimed(instance: TrajectoryInstance, objective: Objective) -> TrajectoryInstance:
    """The same departures and dwells, with no other booked time."""
    journeys = tuple(journey.retimed(None, None) for journey in instance.journeys)
    return replace(instance, journeys=journeys, objective=objective)


def _on_timetable(instance: TrajectoryInstance, objective: Objective) -> TrajectoryInstance:
    """All lateness counts the same, and a train with no time to keep is due flat out."""
    timed = with_priced_delay(instance, objective)
    return replace(timed, journeys=tuple(replace(each, priority=1.0) for each in timed.journeys))


def _budgets(instance: TrajectoryInstance, request: Request, options: Options) -> Sweep:
    """From the least that any order was found to need."""
    by_time, least_s = request.against == "time", 1e9
    if by_time:
        model = untimed(instance, Objective(most_time_s=least_s))
    else:
        model = _on_timetable(instance, Objective(most_delay_s=least_s))
    options.progress("finding where the front starts")
    with suppress(Infeasible):  # Then every point says why.
        least_s = least_budget_s(model, options)
    base_s = least_s if by_time else sum(flat_out_time(model, each) for each in model.journeys)
    points: list[tuple[Row, Instance]] = []
    for supplement in request.supplements_percent:
        budget_s = least_s + base_s * supplement * PERCENT
        row = {"supplement_percent": supplement} if by_time else {"budget_s": budget_s}
        points.append((row, with_budget(model, budget_s)))
    return Sweep("budget", _AXES[request.against], points)


def _weights(instance: TrajectoryInstance, request: Request, options: Options) -> Sweep:
    """Goodwin's α if there are targets. Else Zhao's ratios, from 1:9 to 9:1."""
    own, points = instance.objective, list[tuple[Row, Instance]]()
    legs = lay_out(instance, options.step_m).legs
    # Where the instance prices no second, one is worth what flat out draws in it.
    drawn_kwh = sum(leg.energies_j(leg.ceiling)[0] for leg in legs) / KWH
    usual = drawn_kwh / sum(leg.flat_out_s for leg in legs)
    price = own.per_second if request.against == "time" else own.per_delay_second
    per_kwh, price = (own.per_kwh, price) if own.per_kwh and price else (1.0, usual)
    for weight in np.linspace(0.1, 0.9, request.points).tolist():
        energy, seconds = 2 * weight * per_kwh, 2 * (1 - weight) * price
        if request.against == "delay":
            point = _on_timetable(instance, Objective(energy, per_delay_second=seconds))
        elif own.targets:
            targets = replace(own.targets, energy_weight=weight)
            point = replace(instance, objective=replace(own, targets=targets))
        else:
            point = untimed(instance, Objective(energy, seconds))
        points.append(({"energy_weight": weight}, point))
    return Sweep("weight", _AXES[request.against], points)


def _regulation_weights(instance: RegulationInstance, request: Request) -> Sweep:
    """The weight on energy goes from nearly nothing to nearly all."""
    require(
        instance.has_energy, "a front needs an energy table for each run, or a line and a train"
    )
    require(
        (request.against, request.share) == ("time", "free"),
        "a regulation's front is of energy against service, so it takes neither against nor share",
    )
    weights = np.clip(np.linspace(0, 1, request.points), _LEAST_WEIGHT, 1 - _LEAST_WEIGHT)
    points: list[tuple[Row, Instance]] = [
        (
            {"energy_weight": weight},
            replace(instance, objective=replace(instance.objective, energy_weight=weight)),
        )
        for weight in weights.tolist()
    ]
    return Sweep("weight", _REGULATION_AXES, points)


def lay_sweep(instance: Instance, kind: Kind, request: Request, options: Options) -> Sweep:
    if isinstance(instance, RegulationInstance):
        return _regulation_weights(instance, request)
    if not isinstance(instance, TrajectoryInstance):
        raise InputError(f"the {instance.problem} problem has one aim, so no front")
    lay = {"budget": _budgets, "equal": _equal_supplements, "weight": _weights}[kind]
    return lay(instance, request, options)
