"""When each train may be at each node, by the timetable alone."""

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import Infeasible
from railopt.models.trajectory.deadlines import longest_s
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.layout import Layout
from railopt.models.units import clock
from railopt.solvers.trajectory.planner.budget import Budget
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timed_legs import TimedLeg

# A journey's drivings take their times to within this.
_DRIVING_ERROR_S = 1e-4
# A window that follows from a cost is this much wider, so that rounding cuts off no plan.
_SPARE_S = 1.0


class Due(NamedTuple):
    """A latest time between two calls, with the price of a second past it."""

    node: int
    time_s: float
    price: float


class Span(NamedTuple):
    """A shifted journey, which may get no longer, with the price of a second more."""

    first: int
    last: int
    most_s: float
    price: float


class Windows:
    """The times that a plan must keep, and those within which a good one lies.

    `earliest_s` and `latest_s` are the rules. `useful_s` is the latest that is worth searching.
    `marks` are the nodes with a window of their own, and `holds` those with an earliest time.
    """

    def __init__(
        self,
        layout: Layout,
        trains: Sequence[int],
        legs: list[TimedLeg],
        grid: Grid,
        given: Run | None,
    ) -> None:
        self._layout = layout
        self._trains = trains
        self._legs = legs
        self._call_nodes = np.array([(leg.first, leg.last) for leg in legs]).ravel()
        self.earliest_s = given.times_s.copy() if given else np.zeros(len(layout.nodes_m))
        self.latest_s = self.earliest_s.copy()
        self._take_calls(grid)

        nodes, from_s, due_s = layout.windows
        is_planned = np.isin(layout.journey_of(nodes), trains)
        self.marks: Ints = nodes[is_planned]
        self.holds: Ints = nodes[is_planned & np.isfinite(from_s)]
        self.dues: list[Due] = []
        for mark in zip(self.marks.tolist(), from_s[is_planned], due_s[is_planned], strict=True):
            self._take_mark(*mark)
        self.spans = self._spans()
        self.crossings = layout.crossings.only(
            np.isin(layout.journey_of(layout.crossings.enter), trains)
        )
        tied = np.setdiff1d(layout.waits[0], layout.call_nodes)
        tied = tied[np.isin(layout.journey_of(tied), trains)]
        self.marks = np.concatenate([self.marks, self.crossings.enter, self.crossings.leave, tied])

        budget_s = layout.instance.objective.budget_s
        self.budget = None if budget_s is None else Budget(layout, budget_s)
        self.useful_s = np.minimum(self.latest_s, layout.horizon_s)
        self._fit_budget()

    def _take_calls(self, grid: Grid) -> None:
        """Flat out, on from each earliest departure and back from each latest arrival."""
        earliest_s = grid.earliest_s[grid.call_points].reshape(-1, 2)
        latest_s = grid.latest_s[grid.call_points].reshape(-1, 2)
        for leg, (leaves_s, _), (by_s, due_s) in zip(self._legs, earliest_s, latest_s, strict=True):
            elapsed_s = leg.curve.flat_out_times_s
            self.earliest_s[leg.nodes] = leaves_s + elapsed_s
            self.latest_s[leg.nodes] = due_s + self._layout.on_time_s - elapsed_s[-1] + elapsed_s
            enters_at_speed = leg.curve.leg.ceiling[0] > 0
            if enters_at_speed:
                self.latest_s[leg.first] = by_s

    def _take_mark(self, node: int, from_s: float, due_s: float) -> None:
        layout, prices = self._layout, self._layout.instance.objective
        journey = layout.instance.journeys[int(layout.journey_of(np.array(node)))]
        if prices.per_delay_second and due_s < math.inf:
            self.dues.append(Due(node, due_s, prices.per_delay_second * journey.priority))
        elif not prices.allows_lateness:
            self.latest_s[node] = min(self.latest_s[node], due_s + layout.on_time_s)
        self.earliest_s[node] = max(self.earliest_s[node], from_s)
        late_s = self.earliest_s[node] - self.latest_s[node]
        if late_s > 0:
            at_m = layout.instance.route(journey).place(layout.nodes_m[node])
            cause = f"{journey.name}: even flat out it lacks {late_s:.1f} s at {at_m:.0f} m"
            if from_s == self.earliest_s[node]:
                cause += f", where it is held until {clock(from_s)}, to be on time afterwards"
            raise Infeasible(cause)

    def _spans(self) -> list[Span]:
        instance, starts = self._layout.instance, self._layout.journey_node_starts.tolist()
        spans = []
        for train in self._trains:
            journey = instance.journeys[train]
            most_s = longest_s(instance, journey)
            if most_s < math.inf:
                price = instance.objective.per_delay_second * journey.priority
                spans.append(Span(starts[train], starts[train + 1] - 1, most_s, price))
        return spans

    def rebudget(self, least_s: float, most_s: float, price: float) -> None:
        """Let the budget be anything in this range, at this price a second."""
        assert self.budget
        self.budget.least_s = least_s
        self.budget.most_s = most_s
        self.budget.price = price
        self._fit_budget()

    def _fit_budget(self) -> None:
        """No train can be later than the budget leaves room for."""
        if self.budget is None:
            return
        limits_s = self.latest_s.copy()
        for node, latest_s in self.budget.latest_s(self.earliest_s):
            limits_s[node] = min(limits_s[node], latest_s + _SPARE_S)
        arrives_by_s = math.inf
        for leg in reversed(self._legs):
            elapsed_s = leg.curve.flat_out_times_s
            arrives_by_s = min(arrives_by_s, limits_s[leg.last])
            latest = np.minimum(limits_s[leg.nodes], arrives_by_s - elapsed_s[-1] + elapsed_s)
            self.useful_s[leg.nodes] = np.maximum(latest, self.earliest_s[leg.nodes])
            arrives_by_s = math.inf if leg.dwell_s is None else latest[0] - leg.dwell_s

    def allows(self, times_s: Floats) -> bool:
        """Whether a run keeps its latest times, its windows, the closures and the budget."""
        on_time_s = self._layout.on_time_s
        if not self._layout.instance.objective.allows_lateness:
            allowed_s = on_time_s / 2 + _DRIVING_ERROR_S
            for span in self.spans:
                if times_s[span.last] - times_s[span.first] > span.most_s + allowed_s:
                    return False
        if self.budget and not self.budget.allows(times_s, on_time_s):
            return False
        if (times_s[self.holds] < self.earliest_s[self.holds] - on_time_s).any():
            return False
        crossings = self.crossings
        if (
            crossings.trespass_s(times_s[crossings.enter], times_s[crossings.leave]) > on_time_s
        ).any():
            return False
        nodes = np.append(self._call_nodes, self.marks)
        return bool((times_s[nodes] <= self.latest_s[nodes] + 1e-6).all())

    def holds_in(self, times_s: Floats) -> tuple[Ints, Floats]:
        """The nodes with an earliest time, and those times, with closures passed as in this run."""
        waiting = self.crossings.only(self.crossings.waits(times_s))
        nodes = np.append(self.holds, waiting.enter)
        return nodes, np.append(self.earliest_s[self.holds], waiting.end_s)

    def closure_choices(self, times_s: Floats) -> dict[Hashable, int]:
        """For each crossing of a closure, 1 if it waits for its end in this run."""
        waits = self.crossings.waits(times_s).tolist()
        return {("waits for a closure", number): int(does) for number, does in enumerate(waits)}

    def lateness_cost(self, times_s: Floats) -> float:
        """What a run pays for being late at its marks, and for journeys that got longer."""
        late = sum(due.price * max(times_s[due.node] - due.time_s, 0.0) for due in self.dues)
        longer = sum(
            span.price * max(times_s[span.last] - times_s[span.first] - span.most_s, 0.0)
            for span in self.spans
        )
        return float(late + longer)

    def narrow(self, most_costs: Floats) -> None:
        """Leave out the times at which a train alone would cost more than this."""
        counts = np.diff(self._layout.journey_leg_starts)[list(self._trains)]
        ranges = pairwise([0, *np.cumsum(counts).tolist()])
        for train, most_cost, (first, end) in zip(self._trains, most_costs, ranges, strict=True):
            legs = self._legs[first:end]
            arrives_by_s = self._latest_arrival_s(train, legs, most_cost)
            for leg in reversed(legs):
                elapsed_s = leg.curve.flat_out_times_s
                limits_s = arrives_by_s + _SPARE_S - elapsed_s[-1] + elapsed_s
                limits_s = np.maximum(limits_s, self.earliest_s[leg.nodes])
                self.useful_s[leg.nodes] = np.minimum(self.useful_s[leg.nodes], limits_s)
                arrives_by_s -= elapsed_s[-1]

    def _latest_arrival_s(self, train: int, legs: list[TimedLeg], most_cost: float) -> float:
        prices, journey = self._layout.instance.objective, self._layout.instance.journeys[train]
        for_time = most_cost - prices.per_kwh * sum(leg.curve.floor_kwh for leg in legs)
        latest_s = math.inf
        if prices.per_second:
            latest_s = for_time / prices.per_second - journey.running_time(0.0)
        if prices.per_delay_second:
            # With a shift, the running time can be under zero and leave more for lateness.
            least_running_s = journey.running_time(self.earliest_s[legs[-1].last])
            for_lateness = for_time - prices.per_second * min(least_running_s, 0.0)
            late_s = for_lateness / (prices.per_delay_second * journey.priority)
            latest_s = min(latest_s, self._layout.deadlines_s[legs[-1].number] + late_s)
        return latest_s
