"""The timetable of the written MILP: calls, windows, turnrounds, connections and shifts."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from railopt.models.programmes.written import Rows, add_families, binaries, variables
from railopt.models.trajectory.deadlines import deadlines, longest_s
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.written.names import Names, Visit


class Deadline(NamedTuple):
    """A latest time for an `arrival`, a `departure`, or the `length` of a shifted journey."""

    visit: Visit
    kind: str
    due_s: float

    @property
    def key(self) -> tuple[str, str, str]:
        return *self.visit.key, self.kind


class Timetable:
    """The booked times of a layout, each already widened by the shift."""

    def __init__(self, names: Names) -> None:
        """Raises `Infeasible` if a train is late even alone and flat out."""
        self.names, self.layout, self.instance = names, names.layout, names.instance
        self.visits = [visit for own in names.visits for visit in own]
        grid = grid_of(self.layout, [])
        self._soonest_s = dict(
            zip(grid.layout_nodes.tolist(), grid.earliest_s.tolist(), strict=True)
        )
        # By journey and by the order of its crossings: two nodes, and the closure's two times.
        self.crossings = {
            (names.nodes[crossing[0]][0], number): crossing
            for number, crossing in enumerate(zip(*self.layout.crossings, strict=True))
        }
        self.deadlines = [
            deadline
            for visits in names.visits
            for deadline in self._deadlines_of(visits)
            if deadline.due_s < math.inf
        ]

    def _deadlines_of(self, visits: list[Visit]) -> Iterator[Deadline]:
        journey, shift_s = visits[0].journey, self.instance.shift_s
        halts = [visit for visit in visits if not visit.call.passes]
        for visit, due_s in zip(halts[1:], deadlines(self.instance, journey), strict=True):
            if not self.instance.objective.allows_lateness:
                # A flat-out time that was rounded down still counts as one.
                due_s = max(due_s, self._soonest_s[visit.arrival])
            yield Deadline(visit, "arrival", due_s)
        for visit in visits:
            if visit.call.passes and visit.call.arrival_s is not None:
                yield Deadline(visit, "arrival", visit.call.arrival_s + shift_s)
            if visit.call.latest_departure_s is not None:
                yield Deadline(visit, "departure", visit.call.latest_departure_s + shift_s)
        yield Deadline(visits[-1], "length", longest_s(self.instance, journey))

    def timed(self, model: Any, deadline: Deadline) -> Any:
        """What a deadline is a limit on."""
        key = deadline.visit.key
        if deadline.kind == "length":
            return model.arrival[key] - model.time[deadline.visit.journey.name, 0]
        return model.arrival[key] if deadline.kind == "arrival" else model.departure[key]

    def visit_at(self, node: int) -> Visit:
        visits = self.names.visits[int(self.layout.journey_of(node))]
        return next(visit for visit in visits if node in (visit.arrival, visit.departure))


def add_timetable(model: Any, timetable: Timetable) -> None:
    any_time = model.time[timetable.names.nodes[0]].bounds
    model.arrival = variables(
        {visit.key: any_time for visit in timetable.visits if visit.arrival is not None},
        "At a call or a passing point, in seconds after midnight",
    )
    model.departure = variables(
        {visit.key: any_time for visit in timetable.visits if visit.departure is not None},
        "From a call or a passing point, in seconds after midnight",
    )
    if timetable.crossings:
        model.waits_for_closure = binaries(timetable.crossings, "1 if it goes in after a closure")
        add_families(model, timetable, closure)
    add_families(
        model,
        timetable,
        arrival_node,
        departure_node,
        earliest_departure,
        earliest_arrival,
        entry_at_speed,
        dwell,
        latest_time,
        turnround,
        portions_in_turn,
        connection,
    )


def arrival_node(model: Any, timetable: Timetable) -> Rows:
    """An arrival is the time at the last node of a leg."""
    for visit in timetable.visits:
        if visit.arrival is not None:
            node = timetable.names.nodes[visit.arrival]
            yield visit.key, model.arrival[visit.key] == model.time[node]


def departure_node(model: Any, timetable: Timetable) -> Rows:
    """A departure is the time at the first node of a leg."""
    for visit in timetable.visits:
        if visit.departure is not None:
            node = timetable.names.nodes[visit.departure]
            yield visit.key, model.departure[visit.key] == model.time[node]


def earliest_departure(model: Any, timetable: Timetable) -> Rows:
    """No train leaves or passes before its booked time less the shift, or before it is ready."""
    instance = timetable.instance
    for first, *later in timetable.names.visits:
        yield first.key, model.departure[first.key] >= instance.leaves_from_s(first.journey)[0]
        for visit in later:
            if visit.call.departure_s is not None:
                earliest_s = visit.call.departure_s - instance.shift_s
                yield visit.key, model.departure[visit.key] >= earliest_s


def earliest_arrival(model: Any, timetable: Timetable) -> Rows:
    """No train arrives before its earliest arrival less the shift."""
    for visit in timetable.visits:
        if visit.call.earliest_arrival_s is not None:
            earliest_s = visit.call.earliest_arrival_s - timetable.instance.shift_s
            yield visit.key, model.arrival[visit.key] >= earliest_s


def entry_at_speed(model: Any, timetable: Timetable) -> Rows:
    """A train that enters at speed cannot wait."""
    for first, *_ in timetable.names.visits:
        if first.journey.start_speed_ms:
            yield first.key, model.departure[first.key] <= first.journey.ready_s


def dwell(model: Any, timetable: Timetable) -> Rows:
    """A train stands for its least dwell. With a shift, that is the booked one."""
    for visits in timetable.names.visits:
        for visit in visits[1:-1]:
            if not visit.call.passes:
                least_s = timetable.instance.least_dwell_s(visit.call)
                yield visit.key, model.departure[visit.key] - model.arrival[visit.key] >= least_s


def latest_time(model: Any, timetable: Timetable) -> Rows:
    """Unless lateness is allowed, each latest time is kept, and no shifted journey gets longer."""
    if not timetable.instance.objective.allows_lateness:
        for deadline in timetable.deadlines:
            latest_s = deadline.due_s + timetable.layout.on_time_s
            yield deadline.key, timetable.timed(model, deadline) <= latest_s


def closure(model: Any, timetable: Timetable) -> Rows:
    """A train is out of a closure's line before it starts, or goes in after it has ended."""
    for key, (enter, leave, start_s, end_s) in timetable.crossings.items():
        goes_in, is_out = (model.time[timetable.names.nodes[node]] for node in (enter, leave))
        waits, rounding_s = model.waits_for_closure[key], timetable.layout.on_time_s
        yield (*key, "before"), is_out <= start_s + rounding_s + (is_out.ub - start_s) * waits
        yield (*key, "after"), goes_in >= end_s - rounding_s - (end_s - goes_in.lb) * (1 - waits)


def _waits(timetable: Timetable, of_units: bool) -> Iterator[tuple[Visit, Visit, float]]:
    arrivals, departures, _ = timetable.layout.waits
    longest: dict[tuple[int, int], float] = {}
    for tie, *nodes in zip(
        timetable.layout.ties, arrivals.tolist(), departures.tolist(), strict=True
    ):
        if tie.is_turnround == of_units and tie.at_m is None:
            longest[*nodes] = max(longest.get((*nodes,), 0.0), tie.gap_s)
    for (arrival, departure), least_s in longest.items():
        yield timetable.visit_at(arrival), timetable.visit_at(departure), least_s


def turnround(model: Any, timetable: Timetable) -> Rows:
    """A unit leaves on its next journey no sooner than its turnround after it has arrived."""
    for before, after, least_s in _waits(timetable, of_units=True):
        key = (*after.key, before.journey.name) if after.journey.feeders[1:] else after.key
        yield key, model.departure[after.key] - model.arrival[before.key] >= least_s


def portions_in_turn(model: Any, timetable: Timetable) -> Rows:
    """Where a train divides, each portion leaves once the one before has cleared their track."""
    layout, nodes = timetable.layout, timetable.names.nodes
    for tie, cleared, leaves in zip(layout.ties, *layout.waits[:2], strict=True):
        if tie.at_m is not None:
            yield nodes[leaves][0], model.time[nodes[leaves]] >= model.time[nodes[cleared]]


def connection(model: Any, timetable: Timetable) -> Rows:
    """A train waits for the passengers of another."""
    for before, after, least_s in _waits(timetable, of_units=False):
        key = before.journey.name, *after.key
        yield key, model.departure[after.key] - model.arrival[before.key] >= least_s
