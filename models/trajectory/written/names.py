"""A layout in the user's own names: journeys, stops, blocks and the places between stops."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Ints
from railopt.models.programmes.written import numbered
from railopt.models.railway import Call, Journey
from railopt.models.trajectory.layout import Layout

# A journey's name, and one of its nodes, counted from 0.
NodeKey = tuple[str, int]


class Visit(NamedTuple):
    """A call or a passing point, with the layout's nodes of its arrival and its departure."""

    journey: Journey
    stop: str
    call: Call
    arrival: int | None
    departure: int | None

    @property
    def key(self) -> tuple[str, str]:
        return self.journey.name, self.stop


class Names:
    """The keys that a model gives to the layout's nodes, calls and reservations."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.instance = layout, layout.instance
        counts = np.diff(layout.journey_node_starts).tolist()
        self.nodes: list[NodeKey] = [
            (journey.name, node)
            for journey, count in zip(self.instance.journeys, counts, strict=True)
            for node in range(count)
        ]

    @cached_property
    def visits(self) -> list[list[Visit]]:
        """Those of each journey, in their order."""
        return [self._visits_of(train) for train in range(len(self.instance.journeys))]

    def _visits_of(self, train: int) -> list[Visit]:
        layout, journey = self.layout, self.instance.journeys[train]
        stops = numbered(self.instance.network.place(call.stop) for call in journey.calls)
        first_leg, end_leg = layout.journey_leg_starts[train : train + 2].tolist()
        passes_m = iter(layout.routes[train].passes[:, 0].tolist())
        next_leg, visits = first_leg, []
        for stop, call in zip(stops, journey.calls, strict=True):
            start = int(layout.leg_node_starts[next_leg - call.passes])
            if call.passes:
                node = start + int(layout.legs[next_leg - 1].nodes_m.searchsorted(next(passes_m)))
                visits.append(Visit(journey, stop, call, node, node))
                continue
            arrival = start - 1 if next_leg > first_leg else None
            departure = start if next_leg < end_leg else None
            visits.append(Visit(journey, stop, call, arrival, departure))
            next_leg += 1
        return visits

    @cached_property
    def reservations(self) -> list[tuple[str, str]]:
        """Each one's journey and block."""
        blocks = self.instance.blocks
        return [
            (journey.name, block)
            for journey, route in zip(self.instance.journeys, self.layout.routes, strict=True)
            for block in numbered(blocks[use.block].name for use in route.blocks)
        ]

    @cached_property
    def _places(self) -> list[list[tuple[str, float]]]:
        return [self.instance.places_of(journey) for journey in self.instance.journeys]

    def place_of(self, reservations: Ints) -> str:
        """A station's or a junction's name, or else the stops to either side, as `A - B`."""
        layout, train = self.layout, int(self.layout.holders[reservations[0]])
        uses = [layout.uses[reservation] for reservation in reservations.tolist()]
        blocks = {self.instance.blocks[use.block].name for use in uses}
        kind, _, name = min(blocks).partition(" ")
        if len(blocks) == 1 and kind in ("station", "junction"):
            return name
        from_m, to_m = uses[0].enter_m, max(use.leave_m for use in uses)
        places = self._places[train]
        before = [stop for stop, at_m in places if at_m <= from_m][-1]
        after = next((stop for stop, at_m in places if at_m >= to_m), places[-1][0])
        # In the order of the railway's own list, so that trains from either side agree.
        listed = list(self.instance.network.neighbours)
        return " - ".join(sorted((before, after), key=listed.index))
