"""All the legs of an instance end to end, with every train's reservations of blocks.

A *reservation* is one train's use of one block. The train *claims* it at a node where it can learn
that the block is free, and until then keeps under the braking curve to the block's signal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.railway.path import BlockUse
from railopt.models.railway.route import Route
from railopt.models.trajectory.closures import Crossings
from railopt.models.trajectory.deadlines import deadlines, journey_legs, windows_of
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.ties import Tie
from railopt.models.units import DAY

# A plan of any method may be this late by rounding, so every bound covers that.
LEAST_ON_TIME_S = 1e-3


class Reservations(NamedTuple):
    """The nodes of one journey's reservations, counted from its first. A call has two nodes.

    `safe` is the last node at which even flat out is under the braking curve. `horizon` has an
    entry a node: how many reservations the train can have claimed by what it learns there.
    """

    enter: Ints
    clear: Ints
    safe: Ints
    horizon: Ints


class Kept(NamedTuple):
    """A unit holds this reservation until its next journey, the `follower`, has left.

    If that one starts in the same block, it holds it until its own reservation there ends.
    """

    reservation: int
    follower: int
    goes_on_as: int | None


@lru_cache(maxsize=2048)
def reservations_of(route: Route, legs: tuple[Leg, ...]) -> Reservations:
    authority = route.authority
    nodes_m = np.concatenate([leg.nodes_m for leg in legs])
    kinetic = np.concatenate([leg.ceiling for leg in legs]) ** 2 / 2
    enter_m, clear_m = np.array([(use.enter_m, use.clear_m) for use in route.blocks]).T
    enter, clear, leg_start = (
        np.maximum(np.searchsorted(nodes_m, at, "right") - 1, 0)
        for at in (enter_m, clear_m, authority.leg_start_m(enter_m))
    )
    reach_m = enter_m - authority.signalling.sighting_m
    potentials = authority.potential(nodes_m)
    nearest = np.searchsorted(potentials, authority.potential(reach_m) - kinetic.max()) - 1
    safe = enter.copy()
    for index, first in enumerate(np.maximum(nearest, leg_start).tolist()):
        near = slice(first, enter[index] + 1)
        over = kinetic[near] > authority.curve(enter_m[index], nodes_m[near]) + 1e-9
        if over.any():
            safe[index] = max(first + int(over.argmax()) - 1, first)
    safe = np.minimum.accumulate(safe[::-1])[::-1]
    nodes = np.arange(len(nodes_m))
    if route.signalling.is_continuous:
        horizon = np.searchsorted(safe, nodes, "right")
    else:
        horizon = np.searchsorted(enter_m, authority.sight_m(nodes_m), "right")
    if past := legs[0].past:
        known_m = max(past.known_m, nodes_m[0])
        horizon[0] = max(horizon[0], np.searchsorted(enter_m, known_m, "right"))
    return Reservations(
        enter, clear, safe, np.minimum(horizon, np.searchsorted(leg_start, nodes, "right"))
    )


@dataclass(frozen=True, eq=False)
class Layout:
    """Nodes and reservations are numbered through the whole instance, journey by journey.

    Each `*_starts` array has one entry more than there are legs or journeys. A part knows the
    `whole` that it was taken from. Unless it `is_on_tracks`, the choices among listed tracks are
    still open, and it has only what holds on all of them.
    """

    instance: TrajectoryInstance
    legs_by_journey: tuple[tuple[Leg, ...], ...]
    whole: "Layout | None" = None
    is_on_tracks: bool = False

    @cached_property
    def legs(self) -> list[Leg]:
        return [leg for legs in self.legs_by_journey for leg in legs]

    @cached_property
    def routes(self) -> list[Route]:
        return [self.instance.route(journey) for journey in self.instance.journeys]

    @cached_property
    def journey_leg_starts(self) -> Ints:
        return _starts([len(legs) for legs in self.legs_by_journey])

    @cached_property
    def leg_node_starts(self) -> Ints:
        return _starts([len(leg.nodes_m) for leg in self.legs])

    @cached_property
    def journey_node_starts(self) -> Ints:
        return self.leg_node_starts[self.journey_leg_starts]

    @cached_property
    def journey_use_starts(self) -> Ints:
        return _starts([len(route.blocks) for route in self.routes])

    @cached_property
    def call_nodes(self) -> Ints:
        """Each leg's departure and then its arrival."""
        return np.column_stack([self.leg_node_starts[:-1], self.leg_node_starts[1:] - 1]).ravel()

    @cached_property
    def nodes_m(self) -> Floats:
        return np.concatenate([leg.nodes_m for leg in self.legs])

    @cached_property
    def lengths_m(self) -> Floats:
        """Of the cell after each node. A leg's last node has none."""
        return np.concatenate([np.append(leg.lengths_m, 0.0) for leg in self.legs])

    @cached_property
    def deadlines_s(self) -> Floats:
        """Each leg's latest arrival."""
        return np.concatenate([deadlines(self.instance, each) for each in self.instance.journeys])

    @cached_property
    def ceiling(self) -> Floats:
        return np.concatenate([leg.ceiling for leg in self.legs])

    @cached_property
    def floor(self) -> Floats:
        return np.concatenate([leg.floor for leg in self.legs])

    @cached_property
    def uses(self) -> list[BlockUse]:
        return [use for route in self.routes for use in route.blocks]

    @cached_property
    def holders(self) -> Ints:
        """The journey of each reservation."""
        return np.repeat(np.arange(len(self.routes)), np.diff(self.journey_use_starts))

    @cached_property
    def users(self) -> dict[int, list[int]]:
        """The reservations of each block."""
        found: dict[int, list[int]] = {}
        for reservation in np.flatnonzero(self.is_shared).tolist():
            found.setdefault(self.uses[reservation].block, []).append(reservation)
        return found

    @cached_property
    def ties(self) -> list[Tie]:
        return self.instance.ties(strictly=False) if self.instance.extras else []

    @cached_property
    def waits(self) -> tuple[Ints, Ints, Floats]:
        """For each tie: its arrival's node, its departure's, and the least time between."""
        rows = np.array([tie[:5] for tie in self.ties], float).reshape(-1, 5)
        feeders, inward, waiters, onward = rows[:, :4].astype(np.int64).T
        legs, nodes = self.journey_leg_starts, self.leg_node_starts
        arrivals = nodes[legs[feeders] + inward + 1] - 1
        for number, tie in enumerate(self.ties):
            if tie.at_m is not None:
                arrivals[number] = self.node_at(tie.feeder, tie.at_m)
        return arrivals, nodes[legs[waiters] + onward], rows[:, 4]

    @cached_property
    def windows(self) -> tuple[Ints, Floats, Floats]:
        """The node of each window, with its earliest and its latest time."""
        rows = [
            (
                self.leg_node_starts[first + leg]
                + self.legs[first + leg].nodes_m.searchsorted(at_m),
                *times,
            )
            for journey, first in zip(self.instance.journeys, self.journey_leg_starts, strict=False)
            for leg, at_m, *times in windows_of(self.instance, journey)
        ]
        nodes, earliest_s, latest_s = np.array(rows, float).reshape(-1, 3).T
        return nodes.astype(np.int64), earliest_s, latest_s

    @cached_property
    def crossings(self) -> Crossings:
        """Where the journeys run over line that is closed at some time."""
        rows = []
        starts = self.journey_node_starts
        for train, journey in enumerate(self.instance.journeys if self.instance.closures else ()):
            nodes_m = self.nodes_m[starts[train] : starts[train + 1]]
            for closure, enter_m, leave_m in self.instance.crossings(journey):
                # A train that is taken on from part of the way may have one behind it, or be in it.
                if leave_m > nodes_m[0]:
                    enter = max(nodes_m.searchsorted(enter_m, "right") - 1, 0)
                    nodes = starts[train] + enter, starts[train] + nodes_m.searchsorted(leave_m)
                    rows.append((*nodes, closure.start_s, closure.end_s))
        enters, leaves, start_s, end_s = np.array(rows, float).reshape(-1, 4).T
        return Crossings(enters.astype(np.int64), leaves.astype(np.int64), start_s, end_s)

    @cached_property
    def released_ago_s(self) -> Floats:
        """For each reservation that ended before its train's first node, how long before.

        It is 0 for all others, and infinite where it is too long ago to matter.
        """
        ago_s = np.zeros(self.journey_use_starts[-1])
        for first, route, legs in zip(
            self.journey_use_starts, self.routes, self.legs_by_journey, strict=False
        ):
            if legs[0].past:
                for number, use in enumerate(route.blocks):
                    if use.clear_m < legs[0].nodes_m[0]:
                        ago_s[first + number] = legs[0].past.cleared_ago_s.get(use.block, np.inf)
        return ago_s

    @cached_property
    def kept(self) -> list[Kept]:
        """The reservations that units keep while they turn round, with what ends each."""
        instance, starts = self.instance, self.journey_use_starts
        numbers = {journey.name: at for at, journey in enumerate(instance.journeys)}
        return [
            Kept(int(starts[numbers[turnround.feeder]] + own), follower, onward)
            for follower, journey in enumerate(instance.journeys)
            if (turnround := instance.turnrounds.get(journey.name))
            if turnround.feeder in numbers and not turnround.next_out
            for own, use in turnround.uses.items()
            for onward in [None if use is None else int(starts[follower] + use)]
        ]

    @cached_property
    def is_shared(self) -> Flags:
        """Whether each reservation takes its turn with others.

        One that a unit has kept from its last journey does not. That holds without the last journey
        too, since the turn was that one's, and a part must not ask what the whole does not.
        """
        instance, starts = self.instance, self.journey_use_starts
        shared = np.full(starts[-1], instance.signalling.system != "none")
        for first, journey in zip(starts.tolist(), instance.journeys, strict=False):
            turnround = instance.turnrounds.get(journey.name)
            for use in turnround.uses.values() if turnround else ():
                if use is not None:
                    shared[first + use] = False
        return shared & np.isfinite(self.released_ago_s)

    @cached_property
    def reservations(self) -> Reservations:
        own = list(map(reservations_of, self.routes, self.legs_by_journey))
        offsets = (*[self.journey_node_starts] * 3, self.journey_use_starts)
        whole = Reservations(
            *(
                np.concatenate([part + start for part, start in zip(parts, starts, strict=False)])
                for parts, starts in zip(zip(*own, strict=True), offsets, strict=True)
            )
        )
        kept = {each.reservation: each for each in self.kept}
        for reservation, last in kept.items():
            # A short journey may never leave the block, and hand it on again.
            while last.goes_on_as in kept:
                last = kept[last.goes_on_as]
            if last.goes_on_as is None:
                whole.clear[reservation] = self.journey_node_starts[last.follower]
            else:
                whole.clear[reservation] = whole.clear[last.goes_on_as]
        return whole

    @cached_property
    def on_time_s(self) -> float:
        """Lateness up to this is rounding. The bounds cover it, so that no plan gains from it.

        A part has that of the whole, or a plan of the whole could be under the parts' bounds.
        """
        if self.whole is not None:
            return self.whole.on_time_s
        longest_s = max(sum(leg.flat_out_s for leg in legs) for legs in set(self.legs_by_journey))
        return max(1e-7 * longest_s, LEAST_ON_TIME_S)

    @cached_property
    def horizon_s(self) -> float:
        """The bounds cover the plans that end by this time.

        It is a day after the trains could all have run in turn, from the last booked time on.
        """
        if self.whole is not None:
            return self.whole.horizon_s
        instance = self.instance
        calls = [call for journey in instance.journeys for call in journey.calls]
        booked_s = [
            *(closure.end_s for closure in instance.closures),
            *(journey.ready_s for journey in instance.journeys),
            *(call.departure_s or 0.0 for call in calls),
            *(call.earliest_arrival_s or 0.0 for call in calls),
            *self.deadlines_s[np.isfinite(self.deadlines_s)].tolist(),
        ]
        flat_out_s = {leg: leg.flat_out_s for leg in set(self.legs)}
        points_s = max((each.point_time_s for each in instance.network.junctions), default=0.0)
        handover_s = instance.block_margin_s + instance.signalling.delay_s + points_s
        in_turn_s = sum(flat_out_s[leg] + handover_s for leg in self.legs)
        in_turn_s += sum(call.booked_dwell_s for call in calls) + float(self.waits[2].sum())
        return max(booked_s) + in_turn_s + (instance.objective.budget_s or 0.0) + DAY

    def journey_of(self, nodes: Ints | int) -> Ints:
        return self.journey_node_starts.searchsorted(nodes, "right") - 1

    @property
    def cell_count(self) -> int:
        return int(self.leg_node_starts[-1]) - len(self.legs)

    def node_at(self, train: int, at_m: float) -> int:
        """The node from which a journey moves on at this distance, or else its first."""
        first, end = self.journey_node_starts[train : train + 2].tolist()
        return first + max(int(self.nodes_m[first:end].searchsorted(at_m, "right")) - 1, 0)

    def part(self, trains: Sequence[int]) -> "Layout":
        """These journeys, in rising order, with the railway to themselves."""
        legs = tuple(self.legs_by_journey[train] for train in trains)
        return Layout(self.instance.with_only(trains), legs, self.whole or self, self.is_on_tracks)

    def nodes_of(self, trains: Sequence[int]) -> Ints:
        starts = self.journey_node_starts
        return np.concatenate([np.arange(starts[train], starts[train + 1]) for train in trains])

    def by_leg(self, values: Floats) -> list[Floats]:
        return np.split(values, self.leg_node_starts[1:-1])

    def drivable(self, wanted: Floats) -> Floats:
        """The fastest speeds that the trains can drive without passing the wanted ones."""
        pairs = zip(self.legs, self.by_leg(wanted), strict=True)
        return np.concatenate([leg.drivable(speeds) for leg, speeds in pairs])

    def leg_of(self, node: int) -> int:
        return int(np.searchsorted(self.leg_node_starts, node, "right")) - 1

    def handover_s(self, leader: int, follower: int) -> float:
        """From the node at which one reservation ends until the other may begin."""
        gap_s = self.instance.handover_s(self.uses[leader], self.uses[follower])
        return gap_s - float(self.released_ago_s[leader])

    def curve(self, reservation: int, nodes: Ints) -> Floats:
        """The most v²/2 at these nodes until the reservation is claimed."""
        authority = self.routes[self.holders[reservation]].authority
        return authority.curve(self.uses[reservation].enter_m, self.nodes_m[nodes])

    def claim_nodes(self, reservation: int) -> Ints:
        """Where a plan may claim it, from the last place that costs no speed onward."""
        enter, _, safe, horizon = self.reservations
        if not self.instance.signalling.is_supervised:
            return enter[reservation : reservation + 1]
        start = self.leg_node_starts[self.leg_of(enter[reservation])]
        nodes = start + np.flatnonzero(horizon[start : enter[reservation] + 1] > reservation)
        nodes = nodes[max(int(np.searchsorted(nodes, safe[reservation], "right")) - 1, 0) :]
        is_at_speed = nodes[0] == start and self.ceiling[start] > 0
        if (
            is_at_speed
            and self.ceiling[start] ** 2 / 2 > self.curve(reservation, nodes[:1])[0] + 1e-6
        ):
            return nodes[:1]  # It enters too fast to stop short of the block.
        return nodes


def _starts(sizes: list[int]) -> Ints:
    return np.array(list(accumulate(sizes, initial=0)), dtype=np.int64)


def lay_out(instance: TrajectoryInstance, step_m: float | None = None) -> Layout:
    """Raises `Infeasible` if a train cannot drive its route at all."""
    legs = tuple(journey_legs(instance, journey, step_m) for journey in instance.journeys)
    return Layout(instance, legs)
