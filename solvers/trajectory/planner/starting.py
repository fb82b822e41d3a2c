"""A plan that a user gives to start from, as a run on the instance's own cells."""

import numpy as np

from railopt.models.errors import require
from railopt.models.problem import Plan
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.past import path_of
from railopt.models.trajectory.plan import SAME_PLACE_M, TrajectoryPlan
from railopt.models.trajectory.stays import planned_berths
from railopt.solvers.trajectory.planner.run import Run, run_of_plan
from railopt.solvers.trajectory.planner.signals import Signals


def starting_run(layout: Layout, plan: Plan) -> Run:
    """On other cells its speeds are made drivable, so its times then fit them only roughly."""
    problem = layout.instance.problem
    require(plan.problem == problem, f"start: it is for {plan.problem}, and not for {problem}")
    assert isinstance(plan, TrajectoryPlan)
    if run := run_of_plan(layout, plan):
        return run
    speeds, times_s = [], []
    for journey, route, legs, movements in zip(
        layout.instance.journeys,
        layout.routes,
        layout.legs_by_journey,
        plan.movements_for(layout.instance),
        strict=True,
    ):
        end_m = movements[-1].distances_m[-1]
        require(
            abs(end_m - route.length_m) <= max(1.0, 1e-3 * route.length_m),
            f"start: {journey.name!r} runs {end_m:g} m, but its route has {route.length_m:g} m",
        )
        places_m, own_speeds, own_s = path_of(movements)
        for leg in legs:
            inside_m = np.clip(
                leg.nodes_m, leg.nodes_m[0] + SAME_PLACE_M, leg.nodes_m[-1] - SAME_PLACE_M
            )
            speeds.append(leg.drivable(np.sqrt(np.interp(leg.nodes_m, places_m, own_speeds**2))))
            times_s.append(np.interp(inside_m, places_m, own_s))
    return Run(np.concatenate(speeds), np.concatenate(times_s))


def on_tracks_of(layout: Layout, plan: Plan) -> Layout:
    """The layout on the tracks that a plan names. Where it names none, they are fitted to it."""
    signals = Signals(layout)
    if not signals.stays:
        return layout
    run = starting_run(layout, plan)
    assert isinstance(plan, TrajectoryPlan)
    given = planned_berths(layout, signals.stays, plan)
    return signals.allotted(run, are_settled=False, given=given).layout
