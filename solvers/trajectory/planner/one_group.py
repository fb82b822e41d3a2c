"""The timing model of all the trains at once, for those who want it or its order, and no plan."""

from collections.abc import Mapping
from typing import Any

from railopt.models.arrays import Floats
from railopt.models.trajectory.layout import Layout
from railopt.solvers.options import OPTIMAL_GAP, Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.cells import sketch_curves
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.tuning import TUNING

_MOST_ROUNDS = 12


def _group_of(layout: Layout, options: Options) -> Group:
    group = Group(layout, Curves())
    sketch_curves(group.timing, options)
    return group


def ordering_milp(layout: Layout, options: Options) -> Any:
    """In Pyomo, with the conflicts and cuts that a search ends on. Its optimum is a bound."""
    group = _group_of(layout, options)
    aim = Aim(OPTIMAL_GAP, options)
    most_work = 2 * TUNING.stopping.patience.otherwise
    while group.rounds < _MOST_ROUNDS and group.work.total < most_work:
        group.order(aim)
        if group.is_spent or group.gap <= OPTIMAL_GAP or options.is_over():
            break
        group.improve(aim)
    return group.ordering.model().in_pyomo("ordering")


def best_claims_s(
    layout: Layout, settled: Mapping[tuple[int, int], int], options: Options
) -> Floats | None:
    """When each reservation is claimed in the best order that keeps those which are settled."""
    group = _group_of(layout, options)
    ordering = group.ordering
    ordering.conflicts.settled |= settled
    group.order(Aim(OPTIMAL_GAP, options))
    if ordering.solution is None or ordering.latest is None:
        return None
    return group.signals.latest_claims_s(ordering.latest.times_s)
