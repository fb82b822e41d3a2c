"""The order for methods that only drive."""

from railopt.models.problem import Plan
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import Handover, handovers_by_time, handovers_in_turn
from railopt.solvers.trajectory.planner.starting import starting_run
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher, first_come_traffic


def order_to_keep(layout: Layout, start: Plan | None) -> tuple[Handover, ...]:
    """That of the start, or of first come, first served. If neither runs, the order of entry."""
    if not layout.instance.free_order:
        return handovers_in_turn(layout)
    if start:
        times_s, (enter, clear, _, _) = starting_run(layout, start).times_s, layout.reservations
        handovers = handovers_by_time(layout, times_s[enter], times_s[clear])
        dispatcher = Dispatcher(layout, handovers)
        if dispatcher.run(dispatcher.orders()).completed:
            return handovers
    traffic = first_come_traffic(layout)
    return traffic.handovers if traffic.completed else handovers_in_turn(layout)
