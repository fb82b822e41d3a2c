"""Where trains could meet: the places that they take in turn, and the stations that they share."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.written import numbered
from railopt.models.trajectory.sequencing import Handover, handovers_by_time, runs_of
from railopt.models.trajectory.written.names import Names

# Two journeys, and a place.
PairKey = tuple[str, str, str]


class Turn(NamedTuple):
    """One journey goes before another at a place, which takes these handovers of its blocks."""

    key: PairKey
    handovers: list[Handover]

    @property
    def reverse(self) -> PairKey:
        return self.key[1], self.key[0], self.key[2]


class Meetings:
    """`turns` are on blocks that hold one train, and `stays` in stations that hold several.

    Both come in pairs, one for each order. Where the order is listed, there are `in_line` handovers
    and no turns. Trains whose hard times keep them apart have none of these.
    """

    def __init__(self, names: Names) -> None:
        self.names, self.layout, self.instance = names, names.layout, names.instance
        self.turns: list[Turn] = []
        self.stays: list[Turn] = []
        self.in_line: list[Handover] = []
        if self.instance.signalling.system == "none":
            return
        self._from_s, self._until_s = self._spans_s()
        for pair in combinations(range(len(self.instance.journeys)), 2):
            self._add_pair(*pair)
        if not self.instance.free_order:
            ranks = self.layout.holders.astype(float)
            handovers = handovers_by_time(self.layout, ranks, ranks)
            self.in_line = [each for each in handovers if self.tracks_at(each.leader) == 1]

    def tracks_at(self, reservation: int) -> int:
        return self.instance.blocks[self.layout.uses[reservation].block].tracks

    def _spans_s(self) -> tuple[Floats, Floats]:
        """The soonest that each reservation can be claimed, and the latest that it can end."""
        layout, instance = self.layout, self.instance
        leaves_s = np.concatenate([instance.leaves_from_s(each) for each in instance.journeys])
        due_s = layout.deadlines_s + 1
        for first, end in zip(
            layout.journey_leg_starts, layout.journey_leg_starts[1:], strict=False
        ):
            leaves_s[first:end] = np.maximum.accumulate(leaves_s[first:end])
            due_s[first:end] = np.minimum.accumulate(due_s[first:end][::-1])[::-1]
        if instance.objective.allows_lateness:
            due_s[:] = math.inf
        enter, clear, _, _ = layout.reservations
        legs = [layout.leg_node_starts.searchsorted(nodes, "right") - 1 for nodes in (enter, clear)]
        return leaves_s[legs[0]], due_s[legs[1]]

    def _is_sure(self, handovers: list[Handover]) -> bool:
        """Whether the hard times alone make sure of these handovers."""
        return all(
            self._until_s[leader] + self.layout.handover_s(leader, follower)
            <= self._from_s[follower]
            for leader, follower in handovers
        )

    def _add_pair(self, one: int, other: int) -> None:
        a, b = (self.instance.journeys[train].name for train in (one, other))
        runs = runs_of(self.layout, one, other)
        places = numbered(self.names.place_of(own) for own, _ in runs)
        for (own, others), place in zip(runs, places, strict=True):
            is_station = self.tracks_at(own[0]) > 1
            if not (is_station or self.instance.free_order):
                continue
            forward = list(map(Handover, own.tolist(), others.tolist()))
            backward = list(map(Handover, others.tolist(), own.tolist()))
            if not (self._is_sure(forward) or self._is_sure(backward)):
                both = [Turn((a, b, place), forward), Turn((b, a, place), backward)]
                (self.stays if is_station else self.turns).extend(both)

    def crowds(self) -> Iterator[tuple[list[int], list[PairKey]]]:
        """Each set of one stay more than a station has tracks, with the keys of its pairs."""
        keys = {stay.handovers[0]: stay.key for stay in self.stays}
        later = defaultdict[int, set[int]](set)
        for leader, follower in keys:
            later[min(leader, follower)].add(max(leader, follower))

        def grown(crowd: list[int], others: set[int]) -> Iterator[list[int]]:
            if len(crowd) > self.tracks_at(crowd[0]):
                yield crowd
                return
            for other in sorted(others):
                yield from grown([*crowd, other], others & later.get(other, set()))

        for first in sorted(later):
            for crowd in grown([first], later[first]):
                pairs = (Handover(a, b) for a in crowd for b in crowd if a != b)
                yield crowd, [keys[pair] for pair in pairs]
