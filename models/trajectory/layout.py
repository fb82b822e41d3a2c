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
from railopt.models.railway.blocks import blocks_of
from railopt.models.railway.path import BlockUse
from railopt.models.railway.route import Route
from railopt.models.trajectory.deadlines import deadlines, journey_legs, windows_of
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.ties import Tie


class Reservations(NamedTuple):
    """The nodes of one journey's reservations, counted from its first. A call has two nodes.

    `safe` is the last node at which even flat out is under the braking curve. `horizon` has an
    entry a node: how many reservations the train can have claimed by what it learns there.
    """

    enter: Ints
    clear: Ints
    safe: Ints
    horizon: Ints


@lru_cache(maxsize=256)
def reservations_of(route: Route, legs: tuple[Leg, ...]) -> Reservations:
    authority = route.authority
    nodes_m = np.concatenate([leg.nodes_m for leg in legs])
    kinetic = np.concatenate([leg.ceiling for leg in legs]) ** 2 / 2
    enter_m, clear_m = np.array([(use.enter_m, use.clear_m) for use in route.blocks]).T
    enter, clear, leg_start = (
        np.searchsorted(nodes_m, at, "right") - 1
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
    return Reservations(
        enter, clear, safe, np.minimum(horizon, np.searchsorted(leg_start, nodes, "right"))
    )


@dataclass(frozen=True, eq=False)
class Layout:
    """Nodes and reservations are numbered through the whole instance, journey by journey.

    Each `*_starts` array has one entry more than there are legs or journeys.
    """

    instance: TrajectoryInstance
    legs_by_journey: tuple[tuple[Leg, ...], ...]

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
        return nodes[legs[feeders] + inward + 1] - 1, nodes[legs[waiters] + onward], rows[:, 4]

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
    def handed_on(self) -> dict[int, int]:
        """A unit that turns round keeps its station track: its next reservation by its last."""
        found, starts = {}, self.journey_use_starts.tolist()
        for tie in self.ties if self.instance.signalling.system != "none" else ():
            stop = self.instance.stop_names(self.instance.journeys[tie.waiter])[0]
            station = blocks_of(self.instance.network, self.instance.signalling).of_station.get(
                stop
            )
            if tie.is_turnround and station is not None:
                last, first = (
                    (
                        starts[own] + np.flatnonzero(self.routes[own].block_numbers == station)
                    ).tolist()
                    for own in (tie.feeder, tie.waiter)
                )
                found[last[-1]] = first[0]
        return found

    @cached_property
    def is_shared(self) -> Flags:
        """Whether each reservation takes its turn with others."""
        shared = np.full(self.journey_use_starts[-1], self.instance.signalling.system != "none")
        shared[list(self.handed_on.values())] = False
        return shared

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
        whole.clear[list(self.handed_on)] = whole.clear[list(self.handed_on.values())]
        return whole

    def journey_of(self, nodes: Ints) -> Ints:
        return self.journey_node_starts.searchsorted(nodes, "right") - 1

    def part(self, trains: Sequence[int]) -> "Layout":
        """These journeys, in rising order, with the railway to themselves."""
        legs = tuple(self.legs_by_journey[train] for train in trains)
        return Layout(self.instance.with_only(trains), legs)

    def nodes_of(self, trains: Sequence[int]) -> Ints:
        starts = self.journey_node_starts
        return np.concatenate([np.arange(starts[train], starts[train + 1]) for train in trains])

    def by_leg(self, values: Floats) -> list[Floats]:
        return np.split(values, self.leg_node_starts[1:-1])

    def leg_of(self, node: int) -> int:
        return int(np.searchsorted(self.leg_node_starts, node, "right")) - 1

    def handover_s(self, leader: int, follower: int) -> float:
        return self.instance.handover_s(self.uses[leader], self.uses[follower])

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
        return nodes[max(int(np.searchsorted(nodes, safe[reservation], "right")) - 1, 0) :]


def _starts(sizes: list[int]) -> Ints:
    return np.array(list(accumulate(sizes, initial=0)), dtype=np.int64)


def lay_out(instance: TrajectoryInstance, step_m: float | None = None) -> Layout:
    """Raises `Infeasible` if a train cannot drive its route at all."""
    legs = tuple(journey_legs(instance, journey, step_m) for journey in instance.journeys)
    return Layout(instance, legs)
