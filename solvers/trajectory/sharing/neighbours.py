"""How far a journey can move before it meets another: its handovers and its ties, in one order."""

from copy import copy
from typing import Self

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.layout import Layout
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Signals

# For a train that drifts a little from its cells when it is replayed.
_MARGIN_S = 0.05


class Neighbours:
    """Each rule says that a *need*, a claim or a departure, comes a gap after a node is left."""

    def __init__(self, layout: Layout, run: Run) -> None:
        self.layout, self.run, signals = layout, run.copy(), Signals(layout)
        claims_s = signals.claims_s(run)
        leaders, followers, gaps_s, _ = signals.handovers(claims_s, run.times_s)
        arrivals, departures, least_s = layout.waits
        self._claims, self._is_claim = (
            followers,
            np.arange(len(followers) + len(arrivals)) < len(followers),
        )
        self._frees, self._nodes = (
            np.append(signals.clear[leaders], arrivals),
            np.append(signals.enter[followers], departures),
        )
        self._needs_s = np.append(claims_s[followers], run.times_s[departures])
        # No rule is asked to hold any better than it does at the start.
        self._gaps_s = np.minimum(
            np.append(gaps_s + _MARGIN_S, least_s), self._needs_s - run.times_s[self._frees]
        )
        self._as_follower, self._as_leader = (
            np.split(order, owners[order].searchsorted(np.arange(1, len(layout.routes))))
            for owners in map(layout.journey_of, (self._nodes, self._frees))
            for order in [np.argsort(owners, kind="stable")]
        )
        self._alone: dict[object, Signals] = {}

    def fork(self) -> Self:
        other = copy(self)
        other.run, other._needs_s = self.run.copy(), self._needs_s.copy()
        return other

    def windows_s(self, train: int, calls: np.ndarray) -> Floats:
        """Rows of about the earliest and the latest time for each of its calls' nodes."""
        times_s = self.run.times_s
        windows_s = np.array([np.full(len(calls), -np.inf), np.full(len(calls), np.inf)])
        for side, (rules, nodes) in enumerate(
            ((self._as_follower[train], self._nodes), (self._as_leader[train], self._frees))
        ):
            slacks_s, room_s = (
                self._needs_s[rules] - times_s[self._frees[rules]] - self._gaps_s[rules],
                np.full(len(calls), np.inf),
            )
            for near in (
                calls.searchsorted(nodes[rules], "right") - 1,
                calls.searchsorted(nodes[rules]),
            ):
                np.minimum.at(room_s, near, slacks_s)
            windows_s[side] = times_s[calls] + (2 * side - 1) * (room_s + 1e-6)
        return windows_s

    def accept(self, train: int, own: Run) -> bool:
        """Take this run of the journey if it keeps every rule."""
        layout, behind, ahead = self.layout, self._as_follower[train], self._as_leader[train]
        first, last = layout.journey_node_starts[train : train + 2]
        needs_s = own.times_s[self._nodes[behind] - first]
        if (is_claim := self._is_claim[behind]).any():
            if (legs := layout.legs_by_journey[train]) not in self._alone:
                self._alone[legs] = Signals(layout.part([train]))
            uses = self._claims[behind[is_claim]] - layout.journey_use_starts[train]
            needs_s[is_claim] = self._alone[legs].claims_s(own)[uses]
        if (needs_s < self.run.times_s[self._frees[behind]] + self._gaps_s[behind] - 1e-3).any():
            return False
        if (
            self._needs_s[ahead]
            < own.times_s[self._frees[ahead] - first] + self._gaps_s[ahead] - 1e-3
        ).any():
            return False
        self._needs_s[behind] = needs_s
        self.run.put(slice(first, last), own)
        return True
