"""Where a driving claims each block, and the rows that hold it to that.

A *place* is a node, plus the share of the cell after it. A claim may move a little from its place
within one pass, which is linearised about the last solution.
"""

import math
from dataclasses import dataclass

import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# Of the braking curve's v²/2, so that rounding leaves a train under it.
_UNDER_CURVE = 1 - 1e-5
# The excess speed at a node where the train cannot be as slow as its curve.
_OUT_OF_REACH_MS = 1e9


@dataclass(frozen=True)
class Claims:
    """The claims of one pass, about its `run`. Handovers are given by their numbers.

    `is_planned` says which nodes are not frozen. Each handover gets `margin_s` more.
    """

    timing: Timing
    signals: Signals
    handovers: Handovers
    run: Run
    is_planned: Flags
    margin_s: float

    def places(self, numbers: list[int], exchange_rate: float) -> list[float]:
        """Where to claim. A frozen train's claim stays where it really is."""
        signals, (leaders, followers, gaps_s, _) = self.signals, self.handovers
        true_places = signals.claim_places(self.run.speeds)
        places = []
        for number in numbers:
            follower = int(followers[number])
            if self.is_planned[signals.enter[follower]]:
                free_s = self.run.times_s[signals.clear[leaders[number]]] + gaps_s[number]
                places.append(self._best_place(follower, free_s, exchange_rate))
            else:
                places.append(true_places[follower])
        return places

    def _best_place(self, follower: int, free_s: float, exchange_rate: float) -> float:
        """The place at which the run is least too early and too fast."""
        layout, run = self.timing.layout, self.run
        choices = layout.claim_nodes(follower)
        if not self.signals.supervised or len(choices) == 1:
            return float(choices[0])
        nodes = np.arange(choices[0], choices[-1] + 1)
        allowed_ms = np.sqrt(2 * layout.curve(follower, nodes))
        leg = self.timing.leg_at(int(nodes[0]))
        is_in_reach = allowed_ms >= leg.curve.leg.least[nodes - leg.first]
        over_ms = np.where(is_in_reach, run.speeds[nodes] - allowed_ms, _OUT_OF_REACH_MS)
        too_fast_s = exchange_rate * np.maximum.accumulate(over_ms)[choices - nodes[0]]
        too_early_s = free_s - run.times_s[choices]
        best = int(np.maximum(too_early_s, too_fast_s).argmin())
        # The two harms may be equal inside a cell next to that node.
        for choice in (best - 1, best):
            if not 0 <= choice < len(choices) - 1 or choices[choice] + 1 != choices[choice + 1]:
                continue
            node = choices[choice]
            before, after = (too_early_s - too_fast_s)[choice : choice + 2]
            can_claim = self.signals.is_known_in(node, follower) and run.speeds[node + 1] > 0
            if can_claim and before > 0 > after:
                return float(node + before / (before - after))
        return float(choices[best])

    def define(
        self, model: SparseModel, number: int, place: float, move_m: float, caps: Floats
    ) -> None:
        """The block is free by this place. Up to there, `caps` are lowered to the braking curve."""
        timing, signals, speeds = self.timing, self.signals, self.run.speeds
        layout = timing.layout
        leader, follower = self.handovers.leaders[number], self.handovers.followers[number]
        gap_s = self.handovers.gaps_s[number]
        node = int(place)
        lead = {timing.time(model, int(signals.clear[leader])): 1.0}
        into_s = float(signals.seconds_into_cell(speeds, np.array([place]))[0])
        if not self.is_planned[node]:
            latest_s = self.run.times_s[node] + into_s - gap_s - self.margin_s
            model.row("clears_for_a_frozen_train", lead, latest_s, Kind.TIE)
            return
        claim, offset_s = self._time_at(model, place, into_s)
        lead |= {variable: -factor for variable, factor in claim.items()}
        last_capped = node
        if signals.supervised and node < signals.enter[follower]:
            moved, back_m = self._define_curve(model, number, place, move_m)
            if moved is not None:
                lead[moved] = -1.0
                last_capped = self._node_behind(follower, place, back_m)
        model.row("free_when_claimed", lead, offset_s - gap_s - self.margin_s, Kind.TIE)
        if signals.supervised:
            nodes = np.arange(layout.reservations.safe[follower] + 1, last_capped + 1)
            curve_ms = np.sqrt(2 * _UNDER_CURVE * layout.curve(follower, nodes))
            caps[nodes] = np.minimum(caps[nodes], curve_ms)

    def _time_at(
        self, model: SparseModel, place: float, into_s: float
    ) -> tuple[dict[int, float], float]:
        """The time at a place that is now `into_s` after its node, as terms and a constant.

        Those seconds are convex in the cell's two v²/2, so their tangent is never too late.
        """
        timing, node, share = self.timing, int(place), place % 1
        start = timing.time(model, node)
        if not share:
            return {start: 1.0}, 0.0
        v0, v1 = self.run.speeds[node : node + 2].tolist()
        if v0 < TUNING.passes.slowest_move_ms:
            # Near a stand the tangent is too steep, so the place keeps its share of the time.
            time_share = into_s * (v0 + v1) / (2 * timing.layout.lengths_m[node])
            return {start: 1 - time_share, timing.time(model, node + 1): time_share}, 0.0
        there = math.sqrt(v0**2 + share * (v1**2 - v0**2))
        per_speed = -into_s / (v0 + there)
        at_start, at_end = per_speed * (1 / v0 + (1 - share) / there), per_speed * share / there
        slopes = {timing.kinetic(model, node): at_start, timing.kinetic(model, node + 1): at_end}
        return {start: 1.0, **slopes}, into_s - at_start * v0**2 / 2 - at_end * v1**2 / 2

    def _define_curve(
        self, model: SparseModel, number: int, place: float, move_m: float
    ) -> tuple[int | None, float]:
        """The train is under its braking curve at the place, wherever that moves to.

        Returns the variable for the seconds that it moves, if it can, and how far back it can go.
        """
        timing, layout, tuning = self.timing, self.timing.layout, TUNING.passes
        follower = self.handovers.followers[number]
        node, share = int(place), place % 1
        ends = np.array([node, node + 1])
        curve = _UNDER_CURVE * layout.curve(follower, ends)
        kinetic = self.run.speeds[ends] ** 2 / 2
        speed = np.sqrt(2 * np.interp(share, [0, 1], kinetic))
        most_m = move_m if speed > tuning.slowest_move_ms else 0.0
        back_m, on_m = self._room_m(follower, place, most_m)
        can_move = back_m + on_m > 0
        if not (share or can_move):
            return None, 0.0
        terms = {timing.kinetic(model, node): 1 - share}
        if share:
            terms[timing.kinetic(model, node + 1)] = share
        moved = None
        if can_move:
            moved = model.variable(("moved", number), -back_m / speed, on_m / speed)
            least_closing = -tuning.least_closing * np.diff(curve)[0]
            closing = max(np.diff(kinetic - curve)[0], least_closing, 0.0)
            terms[moved] = closing / layout.lengths_m[node] * speed
        most = float(np.interp(share, [0, 1], curve))
        model.row("under_the_braking_curve", terms, most, Kind.TIE)
        return moved, back_m

    def _distance_m(self, place: float) -> float:
        layout, node = self.timing.layout, int(place)
        return float(layout.nodes_m[node] + place % 1 * layout.lengths_m[node])

    def _node_behind(self, follower: int, place: float, back_m: float) -> int:
        """The last node that the claim cannot move back past."""
        layout, node = self.timing.layout, int(place)
        furthest_m = self._distance_m(place) - back_m
        while node > layout.reservations.safe[follower] and layout.nodes_m[node] > furthest_m:
            node -= 1
        return node

    def _room_m(self, follower: int, place: float, most_m: float) -> tuple[float, float]:
        """How far the claim can move back and on, and stay where the block can be learnt of."""
        nodes_m, reservations = self.timing.layout.nodes_m, self.timing.layout.reservations
        first, last = int(np.ceil(place)), int(place)
        while first > reservations.safe[follower] and self.signals.is_known_in(first - 1, follower):
            first -= 1
        while last < reservations.enter[follower] and self.signals.is_known_in(last, follower):
            last += 1
        at_m = self._distance_m(place)
        back_m = max(at_m - nodes_m[first], 0.0)
        on_m = max(nodes_m[last] - at_m, 0.0) / 2
        return min(back_m, most_m), min(on_m, most_m)
