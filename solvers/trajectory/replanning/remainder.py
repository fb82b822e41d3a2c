"""What is left to plan, as a layout of its own.

A train that is under way becomes a journey from its last call, whose first leg begins where it is.
One that stands gets a stub of a leg, on which it comes to rest just at that moment, so that it
holds its blocks while it waits. A train that keeps its plan is laid out on that plan's nodes.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import Infeasible, InputError
from railopt.models.railway import Call, Journey
from railopt.models.railway.route import Route
from railopt.models.trajectory.cutting import leg_on
from railopt.models.trajectory.deadlines import booked_arrivals, journey_legs
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg, Past
from railopt.models.trajectory.past import Path, State, state_at
from railopt.models.trajectory.plan import SAME_PLACE_M
from railopt.models.trajectory.stays import visit_names
from railopt.solvers.trajectory.planner.run import Run

# A stub is shorter than the distance at which a train counts as standing clear in a station.
_STUB_M, _STUB_MS = 0.4, 0.3
# A node this near to where a train is taken on would only make a sliver of a cell.
_SLIVER_M = 0.3

Booked = TypeVar("Booked", Journey, Call)


class Resumed(NamedTuple):
    """A journey that is under way. Its new route starts at its `first_halt`, `offset_m` along."""

    state: State
    legs_done: int
    first_halt: int
    offset_m: float


def _unchecked(booked: Booked, **changes: object) -> Booked:
    """A changed copy. A train that is held may leave after it is due, which no timetable books."""
    changed = copy(booked)
    vars(changed).update(changes)
    return changed


class Remainder:
    """The `layout` of the journeys that still matter. `kept` are the numbers of those that stay."""

    def __init__(
        self,
        instance: TrajectoryInstance,
        paths: Mapping[str, Path],
        tracks: Mapping[str, Mapping[str, str]],
        at_s: float | None,
        kept: Collection[str],
        step_m: float | None,
    ) -> None:
        self._whole = instance
        self._by_name = {journey.name: journey for journey in instance.journeys}
        self._paths = paths
        self._tracks = tracks
        self._at_s = -math.inf if at_s is None else at_s
        self._kept_names = kept
        self._step_m = step_m
        self._states = {
            name: state
            for name, path in paths.items()
            if (state := state_at(path, self._at_s)) and name not in kept
        }
        self.resumed = {
            journey.name: self._resumed(journey)
            for journey in instance.journeys
            if journey.name in self._states
        }
        self._names = {journey.name for journey in instance.journeys if self._matters(journey)}
        self.layout = self._laid_out() if self._names.difference(kept) else None
        journeys = self.layout.instance.journeys if self.layout else ()
        self.kept = [number for number, journey in enumerate(journeys) if journey.name in kept]

    def _resumed(self, journey: Journey) -> Resumed:
        state, calls_m = self._states[journey.name], self._whole.route(journey).calls_m
        legs_done = int(calls_m.searchsorted(state.distance_m - SAME_PLACE_M)) - 1
        # On a ring, the rest of a journey alone could be taken to go the other way round.
        for first_halt in range(legs_done, -1, -1):
            calls = _calls_from(journey.calls, first_halt, legs_done)
            with suppress(InputError):
                length_m = self._whole.places_of(_unchecked(journey, calls=calls))[-1][1]
                if abs(calls_m[first_halt] + length_m - calls_m[-1]) < SAME_PLACE_M:
                    return Resumed(state, legs_done, first_halt, float(calls_m[first_halt]))
        raise InputError(f"{journey.name}: it reverses on a ring, so name its way with via")

    def _has_ended(self, journey: Journey) -> bool:
        state = self._states.get(journey.name)
        return bool(state and state.distance_m > self._whole.route(journey).length_m - SAME_PLACE_M)

    def _waits_on_the_line(self, journey: Journey) -> bool:
        """Whether its unit holds a block until a next journey that has not left."""
        return any(
            turnround.feeder == journey.name and onward not in self._states
            for onward, turnround in self._whole.turnrounds.items()
        )

    @property
    def _longest_gap_s(self) -> float:
        whole = self._whole
        points_s = max((junction.point_time_s for junction in whole.network.junctions), default=0.0)
        return whole.block_margin_s + whole.signalling.delay_s + points_s

    def _matters(self, journey: Journey) -> bool:
        if not self._has_ended(journey):
            return True
        is_recent = self._states[journey.name].time_s + self._longest_gap_s > self._at_s
        return is_recent or self._waits_on_the_line(journey)

    def _rests_from_s(self, journey: Journey) -> float:
        """When its stub ends: at the moment, unless the train has left the railway before."""
        since_s = self._states[journey.name].time_s
        has_left = self._has_ended(journey) and not self._waits_on_the_line(journey)
        return since_s if has_left else max(since_s, self._at_s)

    def _held_until_s(self) -> dict[tuple[int, int], float]:
        """By journey and leg, the departures that wait for an arrival which is past."""
        found: dict[tuple[int, int], float] = {}
        for tie in self._whole.ties():
            feeder = self._whole.journeys[tie.feeder]
            at_m = tie.at_m or self._whole.route(feeder).calls_m[tie.inward + 1]
            state = self._states.get(feeder.name)
            if state and at_m <= state.distance_m + SAME_PLACE_M:
                ready_s = self._paths[feeder.name].reaches_at(at_m) + tie.gap_s
                key = tie.waiter, tie.onward
                found[key] = max(found.get(key, ready_s), ready_s)
        return found

    def _journey(self, number: int, held_s: Mapping[tuple[int, int], float]) -> Journey:
        """What is left of it, with every deadline as a time of day."""
        journey = self._whole.journeys[number]
        follows = journey.following_only(self._names).feeders
        is_awaited = any(not self._has_ended(self._by_name[name]) for name in follows)
        turnround_s = journey.turnround_s if is_awaited else 0.0
        due_s = booked_arrivals(self._whole, journey)[-1]
        last = _unchecked(journey.calls[-1], arrival_s=due_s if due_s < math.inf else None)
        calls = [*journey.calls[:-1], last]
        halts = [place for place, call in enumerate(calls) if not call.passes]
        for leg, place in enumerate(halts[1:-1], 1):
            if (number, leg) in held_s:
                leaves_s = max(calls[place].departure_s or 0.0, held_s[number, leg])
                calls[place] = _unchecked(calls[place], departure_s=leaves_s)
        changes: dict[str, object] = {"running_time_s": None, "supplement_percent": None}
        if journey.name in self.resumed:
            changes |= self._under_way(journey, calls, halts)
        else:
            ready_s = journey.ready_s
            if journey.name not in self._kept_names:
                ready_s = max(ready_s, self._at_s, held_s.get((number, 0), ready_s))
            if journey.start_speed_ms and ready_s > journey.ready_s:
                raise Infeasible(f"{journey.name}: it comes in at speed, so it cannot be held")
            changes |= {"calls": tuple(calls), "entry_delay_s": ready_s - journey.departure_s}
            changes |= {"follows": follows, "turnround_s": turnround_s}
        return _unchecked(journey, **changes)

    def _under_way(
        self, journey: Journey, calls: list[Call], halts: list[int]
    ) -> dict[str, object]:
        state, legs_done, first_halt, _ = self.resumed[journey.name]
        route = self._whole.route(journey)
        passes_m = iter(route.passes[:, 0].tolist())
        for place, call in enumerate(calls):
            if call.passes and next(passes_m) <= state.distance_m:
                calls[place] = Call(call.stop, via=call.via, passes=True)
        starts_s, speed = state.time_s, state.speed_ms
        if speed == 0:
            rests_s = self._rests_from_s(journey)
            starts_s, speed = rests_s - 2 * _STUB_M / _STUB_MS, _STUB_MS
        if state.distance_m > route.calls_m[legs_done + 1] - SAME_PLACE_M:
            place = halts[legs_done + 1]
            call = calls[place]
            # It has arrived, and has had some of its dwell.
            dwell_s = max(call.dwell_s - (self._rests_from_s(journey) - state.time_s), 0.0)
            calls[place] = _unchecked(
                call, arrival_s=None, earliest_arrival_s=None, dwell_s=dwell_s
            )
        return {
            "calls": _calls_from(calls, first_halt, legs_done),
            "entry_delay_s": starts_s,
            "start_speed_ms": speed,
            "follows": "",
            "turnround_s": 0.0,
        }

    def _laid_out(self) -> Layout:
        whole, held_s = self._whole, self._held_until_s()
        numbers = [number for number, each in enumerate(whole.journeys) if each.name in self._names]
        journeys = tuple(self._journey(number, held_s) for number in numbers)
        connections = tuple(
            connection
            for connection in whole.connections
            if self._is_open(connection.from_journey, connection.stop, is_arrival=True)
            and self._is_open(connection.to_journey, connection.stop, is_arrival=False)
        )
        # A price on time stands in for a deadline while the instance checks itself.
        timed = replace(whole.objective, per_second=whole.objective.per_second or 1.0)
        instance = replace(
            whole, journeys=journeys, connections=connections, objective=timed, service=None
        )
        instance = instance.unchecked(objective=whole.objective)
        legs = tuple(self._legs(instance, journey) for journey in journeys)
        routes = {journey.name: self._with_past_tracks(instance, journey) for journey in journeys}
        return Layout(instance.along(routes), legs)

    def visit_names(self, name: str, route: Route) -> list[str]:
        """Those of a journey's remaining route, as the whole journey calls them."""
        names = visit_names(self._whole.route(self._by_name[name]))
        return names[len(names) - len(route.visits) :]

    def _with_past_tracks(self, instance: TrajectoryInstance, journey: Journey) -> Route:
        """Its route, with no choice of track where it is kept, or has come to the station."""
        route, resumed = instance.route(journey), self.resumed.get(journey.name)
        if not route.visits or not (resumed or journey.name in self._kept_names):
            return route
        until_m = resumed.state.distance_m - resumed.offset_m if resumed else math.inf
        visits = []
        for visit, name in zip(route.visits, self.visit_names(journey.name, route), strict=True):
            taken = self._tracks[journey.name].get(name, visit.options[0].track.name)
            options = tuple(each for each in visit.options if each.track.name == taken)
            is_past = visit.at_m - instance.network.station_named[visit.station].length_m < until_m
            visits.append(visit._replace(options=options) if is_past and options else visit)
        return replace(route, visits=tuple(visits))

    def _is_open(self, name: str, stop: str, is_arrival: bool) -> bool:
        """Whether a journey's arrival at a stop, or its departure, is still to come."""
        if name not in self._states:
            return name in self._names
        journey = self._by_name[name]
        place = self._whole.stop_names(journey).index(
            self._whole.network.place(stop), int(is_arrival)
        )
        ahead_m = self._whole.route(journey).calls_m[place] - self._states[name].distance_m
        return bool(ahead_m > (SAME_PLACE_M if is_arrival else -SAME_PLACE_M))

    def _legs(self, instance: TrajectoryInstance, journey: Journey) -> tuple[Leg, ...]:
        route = instance.route(journey)
        if journey.name in self._kept_names:
            return _legs_of_path(route, journey, self._paths[journey.name])
        if journey.name not in self.resumed:
            return journey_legs(instance, journey, self._step_m)
        first, *later = journey_legs(
            instance, _unchecked(journey, start_speed_ms=0.0), self._step_m
        )
        state, _, _, offset_m = self.resumed[journey.name]
        at_m = state.distance_m - offset_m
        try:
            leg = _leg_from(route, journey, first, at_m, state.speed_ms == 0)
        except Infeasible as cause:
            raise Infeasible(f"{journey.name}: {cause}") from None
        return replace(leg, past=self._past(journey, route, leg)), *later

    def _past(self, journey: Journey, route: Route, leg: Leg) -> Past:
        path, offset_m = self._paths[journey.name], self.resumed[journey.name].offset_m
        behind = [use for use in route.blocks if use.clear_m < leg.nodes_m[0]]
        cleared_s = path.leaves_at(np.array([use.clear_m + offset_m for use in behind]))
        ago_s = {
            use.block: journey.ready_s - time_s
            for use, time_s in zip(behind, cleared_s.tolist(), strict=True)
            if time_s + self._longest_gap_s > self._at_s
        }
        return Past(self._known_m(journey, route, leg), ago_s)

    def _known_m(self, journey: Journey, route: Route, leg: Leg) -> float:
        """The furthest block that the last signal which it passed has shown to be free."""
        updates = route.authority.updates
        passed = updates[updates[:, 1] < leg.nodes_m[0]]
        if route.signalling.is_continuous or not len(passed):
            return -math.inf
        path, offset_m = self._paths[journey.name], self.resumed[journey.name].offset_m
        known_m = -math.inf
        for use in route.blocks:
            showing = passed[passed[:, 2] >= use.enter_m]
            if not len(showing):
                break
            seen_s = float(path.leaves_at(showing[:, 1] + offset_m).max())
            if use.enter_m > leg.nodes_m[0] and self._was_freed_since(
                journey.name, use.block, seen_s
            ):
                break
            known_m = use.enter_m
        return known_m

    def _was_freed_since(self, name: str, block: int, since_s: float) -> bool:
        """Whether other trains had all of a block's tracks at that time."""
        whole, holders = self._whole, 0
        for other in whole.journeys:
            if other.name != name and other.name in self._paths:
                for use in whole.route(other).blocks:
                    if use.block == block:
                        ends_m = np.array([use.enter_m, use.clear_m])
                        enters_s, clears_s = self._paths[other.name].leaves_at(ends_m)
                        gap_s = whole.handover_s(use, use)
                        holders += enters_s < self._at_s and clears_s + gap_s > since_s + 0.02
        return holders >= whole.blocks[block].tracks

    def earlier_run(self) -> tuple[Run, list[int]]:
        """The old plan at the layout's nodes, and the trains that it has. Others run flat out."""
        assert self.layout
        layout, known, speeds, times_s = self.layout, [], [], []
        for train, journey in enumerate(layout.instance.journeys):
            path, now_s = self._paths.get(journey.name), journey.ready_s
            offset_m = self.resumed[journey.name].offset_m if journey.name in self.resumed else 0.0
            if path:
                known.append(train)
            for leg in layout.legs_by_journey[train]:
                if path is None:
                    speeds.append(leg.ceiling)
                    times_s.append(now_s + leg.elapsed_s(leg.ceiling))
                    now_s = times_s[-1][-1]
                    continue
                speeds.append(path.speeds_at(leg.nodes_m + offset_m))
                times_s.append(path.leaves_at(leg.nodes_m + offset_m))
                times_s[-1][-1] = path.reaches_at(leg.nodes_m[-1] + offset_m)
                if leg.past:
                    stub = leg.nodes_m + offset_m < self._states[journey.name].distance_m + 1e-4
                    speeds[-1][stub] = leg.ceiling[stub]
                    soonest_s = journey.ready_s + leg.elapsed_s(leg.ceiling)
                    times_s[-1] = np.where(
                        stub & (leg.ceiling > 0), soonest_s, np.maximum(times_s[-1], soonest_s)
                    )
        return Run(np.concatenate(speeds), np.concatenate(times_s)), known


def _calls_from(calls: Sequence[Call], first_halt: int, legs_done: int) -> tuple[Call, ...]:
    """From that halt on. Those up to the last one that is done become places that it passes."""
    halts = [place for place, call in enumerate(calls) if not call.passes]
    first, done = halts[first_halt], halts[legs_done]
    passed = (Call(call.stop, via=call.via, passes=True) for call in calls[first + 1 : done + 1])
    return Call(calls[first].stop, departure_s=0.0), *passed, *calls[done + 1 :]


def _leg_from(route: Route, journey: Journey, whole_leg: Leg, at_m: float, stands: bool) -> Leg:
    """What is left of a leg from this place, with a stub before it if the train stands there."""
    nodes_m, end_speed = whole_leg.nodes_m, float(whole_leg.ceiling[-1])
    nearest_m = float(nodes_m[np.abs(nodes_m - at_m).argmin()])
    at_m = nearest_m if abs(nearest_m - at_m) < SAME_PLACE_M else at_m
    is_needed = np.isin(nodes_m, route.fixed_marks_m) | (nodes_m > at_m + _SLIVER_M)
    ahead_m = nodes_m[(nodes_m > at_m) & is_needed]
    if len(ahead_m) == 1:
        ahead_m = np.array([(at_m + ahead_m[0]) / 2, ahead_m[0]])
    if not stands:
        return leg_on(
            route, journey.train, np.append(at_m, ahead_m), (journey.start_speed_ms, end_speed)
        )
    stub_m = at_m - _STUB_M * np.array([1.0, 0.5, 0.0])
    stub = leg_on(route, journey.train, stub_m, (_STUB_MS, 0.0))
    steady = _STUB_MS * np.sqrt([1.0, 0.5, 0.0])
    if not len(ahead_m):
        return replace(stub, ceiling=steady, floor=steady)
    leg = leg_on(route, journey.train, np.append(stub_m, ahead_m), (_STUB_MS, end_speed))
    standing = leg.under(np.append(steady, leg.ceiling[3:]))
    if standing is None:
        raise Infeasible(f"it cannot start again from {route.place(at_m):.0f} m")
    return standing


def _legs_of_path(route: Route, journey: Journey, path: Path) -> tuple[Leg, ...]:
    """Legs with a node wherever the path has one, so that its times are exact on them."""
    marks_m: Floats = route.fixed_marks_m
    after = np.clip(marks_m.searchsorted(path.distances_m), 1, len(marks_m) - 1)
    room_m = np.minimum(
        abs(path.distances_m - marks_m[after - 1]), abs(marks_m[after] - path.distances_m)
    )
    nodes_m = np.union1d(marks_m, path.distances_m[room_m > 1e-4])
    legs = []
    for start_m, end_m in pairwise(route.calls_m.tolist()):
        start_speed = journey.start_speed_ms if start_m == 0 else 0.0
        end_speed = journey.end_speed_ms if end_m == route.length_m else 0.0
        within_m = nodes_m[(nodes_m >= start_m) & (nodes_m <= end_m)]
        legs.append(leg_on(route, journey.train, within_m, (start_speed, end_speed)))
    return tuple(legs)
