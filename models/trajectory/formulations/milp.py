"""The trajectory MILP: a relaxation of the discretised problem, so its optimum is a bound.

In kinetic energy w = v²/2 the dynamics are linear. Two relations are not: v = √(2w) at a node,
and pace = 1/mean speed in a cell. `trajectory_cuts` closes in on their convex side, and
`trajectory_pieces` on the other. Forces and energies are per kilogram of inertia, and pace is
in s/km.
"""

from typing import Any

import numpy as np

from railopt.models.programmes.linear import bounded
from railopt.models.programmes.modelling import pyo
from railopt.models.trajectory.grid import Grid, TimedLeg
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KM, KWH


def build_trajectory_milp(grid: Grid) -> Any:
    """The model without cuts. Its objective is the instance's own."""
    model = pyo.ConcreteModel(name="trajectory")
    model.time = bounded(grid.earliest_s, grid.latest_s)
    model.leg = pyo.Block(range(len(grid.legs)))
    energy_kwh = 0
    for block, timed in zip(model.leg.values(), grid.timed_legs, strict=True):
        define_motion(block, timed.leg)
        define_dynamics(block, timed.leg)
        define_acceleration_limits(block, timed.leg)
        define_passing_times(block, timed, model.time)
        energy_kwh += net_energy_kwh(block, timed.leg)
    define_precedences(model, grid)
    model.cost = pyo.Objective(expr=define_costs(model, grid, energy_kwh))
    return model


def define_costs(model: Any, grid: Grid, energy_kwh: Any) -> Any:
    times = [model.time[point] for point in grid.call_points.tolist()]
    rows = grid.costs.per_kwh, grid.costs.per_second.toarray(), grid.costs.offsets
    linear, *hinges = (
        (per_kwh * energy_kwh if per_kwh else 0.0)
        + sum(price * time for price, time in zip(per_second, times, strict=True) if price)
        + offset
        for per_kwh, per_second, offset in zip(*(part.tolist() for part in rows), strict=True)
    )
    model.excess = pyo.Var(range(len(hinges)), bounds=(0, None))
    model.hinge = pyo.Constraint(range(len(hinges)), rule=lambda m, at: m.excess[at] >= hinges[at])
    return linear + sum(model.excess.values())


def define_motion(block: Any, leg: Leg) -> None:
    slowest, fastest = leg.mean_speed_range
    block.kinetic = bounded(leg.floor**2 / 2, leg.ceiling**2 / 2)
    block.speed = bounded(leg.floor, leg.ceiling)
    block.mean_speed = bounded(slowest, fastest)
    block.pace = bounded(KM / fastest, KM / slowest)
    block.mean_of_ends = pyo.Constraint(
        range(len(slowest)),
        rule=lambda b, cell: 2 * b.mean_speed[cell] == b.speed[cell] + b.speed[cell + 1],
    )


def define_dynamics(block: Any, leg: Leg) -> None:
    train, cells = leg.train, range(len(leg.track_n))
    for name in ("traction", "regeneration", "friction"):
        most = float(getattr(train, name).forces.max()) / train.inertia
        block.add_component(name, pyo.Var(cells, bounds=(0.0, most)))
    lengths = leg.lengths_m.tolist()
    steady = ((leg.track_n + train.davis_a) / train.inertia).tolist()
    linear, quadratic = train.davis_b / train.inertia, train.davis_c / train.inertia

    def work_changes_kinetic_energy(b: Any, cell: int) -> Any:
        length = lengths[cell]
        return (1 + length * quadratic) * b.kinetic[cell + 1] - (
            1 - length * quadratic
        ) * b.kinetic[cell] + length * linear * b.mean_speed[cell] - length * b.traction[
            cell
        ] + length * b.regeneration[cell] + length * b.friction[cell] == -length * steady[cell]

    block.dynamics = pyo.Constraint(cells, rule=work_changes_kinetic_energy)


def define_acceleration_limits(block: Any, leg: Leg) -> None:
    lengths, decelerations = leg.lengths_m.tolist(), leg.decelerations.tolist()
    block.acceleration = pyo.Constraint(
        np.flatnonzero(leg.may_pass_acceleration_limits()).tolist(),
        rule=lambda b, cell: (
            -decelerations[cell] * lengths[cell],
            b.kinetic[cell + 1] - b.kinetic[cell],
            leg.train.max_acceleration * lengths[cell],
        ),
    )


def define_passing_times(block: Any, timed: TimedLeg, time: Any) -> None:
    kilometres = (timed.leg.lengths_m / KM).tolist()
    nodes, points = timed.nodes.tolist(), timed.points.tolist()

    def time_between_points(b: Any, span: int) -> Any:
        cells = range(nodes[span], nodes[span + 1])
        running = pyo.quicksum(kilometres[cell] * b.pace[cell] for cell in cells)
        return time[points[span + 1]] - time[points[span]] == running

    block.passing_time = pyo.Constraint(range(len(nodes) - 1), rule=time_between_points)


def define_precedences(model: Any, grid: Grid) -> None:
    """Dwells, and a follower entering a block only after its leader has cleared it."""
    model.precedence = pyo.ConstraintList()
    for before, after, gap_s in grid.precedences:
        model.precedence.add(model.time[after] - model.time[before] >= gap_s)


def net_energy_kwh(block: Any, leg: Leg) -> Any:
    train = leg.train
    work = (leg.lengths_m * train.inertia / KWH).tolist()
    return pyo.quicksum(
        kwh / train.traction_efficiency * block.traction[cell]
        - kwh * train.regeneration_efficiency * block.regeneration[cell]
        for cell, kwh in enumerate(work)
    )
