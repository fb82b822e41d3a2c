"""The best real driving near a relaxed one, in its order.

Two things are not convex: where a train claims a block, and that it cannot idle. Both are
linearised about the last solution, and each pass gives a plan.
"""

from collections.abc import Iterator

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.models.trajectory.formulations.cones import KINETIC, TIME
from railopt.models.trajectory.leg import Leg
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.cells import Solved, legs_with, solve_in_cells
from railopt.solvers.trajectory.planner.idling import Idle, absorb, idles
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.schedule import schedule_in_time
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# The seconds of waiting that do as much harm as being 1 m/s too fast, for each variant in turn.
_EXCHANGE_RATES = (1.5, 0.4, 6.0)
# As shares of the usual price of a second: the least for time in a cell, and that of idling.
_LEAST_PRICE, _IDLE_PRICE = 0.02, 2.0
# A price alone is tried on shorter idling first, since a dip would fix the place of the claim.
_SHORT_IDLE_S = 5.0
_UNDER_CURVE = 1 - 1e-5
_MOST_EXTRA_PASSES = 7
# The accuracy of a pass in which claims still move, and of the others.
_ROUGH, _FINE = 1e-4, 2e-6


class Driver:
    """`run` is the last solution, and `prices` what a second in each cell was worth in it."""

    def __init__(
        self, timing: Timing, signals: Signals, handovers: Handovers, relaxed: Solved, variant: int
    ) -> None:
        self.timing, self.signals, self.handovers = timing, signals, handovers
        self.layout, self.variant, self.work = timing.layout, variant, 0.0
        self.run, size = relaxed.run.copy(), len(relaxed.run.speeds)
        self._prices, self._waste = np.full(size - 1, timing.per_second), np.zeros(size - 1)
        self._note_prices(relaxed)
        self._stands: set[int] = set()
        self._firmness = 1.0
        self._passes, self._fading = 2 * (variant % 2), 1.0
        self._in_cells, self._margin_s = set(relaxed.certificates), 0.0
        self._is_own = np.isin(np.arange(size), timing.nodes)
        for leg in timing.legs:
            if leg.number in self._in_cells:
                self.run.speeds[leg.nodes] = leg.curve.leg.drivable(self.run.speeds[leg.nodes])
        claims_s = signals.latest_claims_s(self.run.times_s)
        self._is_near = self._slacks_s(claims_s) < TUNING.near_s

    def _note_prices(self, solved: Solved) -> None:
        for number, certificate in solved.certificates.items():
            cells = slice(*(self.layout.leg_node_starts[number : number + 2] - [0, 1]))
            self._prices[cells] = certificate.per_second - self._waste[cells]

    def _slacks_s(self, claims_s: Floats | None = None) -> Floats:
        claims_s = self.signals.claims_s(self.run) if claims_s is None else claims_s
        slacks = self.signals.slacks_s(self.handovers, claims_s, self.run.times_s)
        leaders, followers, _, _ = self.handovers
        movable = (
            self._is_own[self.signals.clear[leaders]] | self._is_own[self.signals.enter[followers]]
        )
        return np.where(movable, slacks, np.inf)

    def _absorb_idling(self) -> None:
        """Only idling before a signal or an earliest time that binds has a purpose."""
        layout, timing, slacks = self.layout, self.timing, self._slacks_s()
        signals = np.append(self.signals.enter[self.handovers.followers], timing.holds)
        slacks = np.append(slacks, (self.run.times_s - timing.earliest_s)[timing.holds])
        # The least price also holds each pass back, so it fades while no train idles.
        self._fading = 1.0 if any(idles(layout, self.run)) else self._fading / 5
        least = _LEAST_PRICE * timing.per_second * self._fading
        self._waste = np.maximum(np.maximum(least - 1.5 * self._prices, self._waste / 3), 0.0)
        dear = 2 * self._waste + _IDLE_PRICE * timing.per_second
        for first, last, seconds in list(idles(layout, self.run)):
            leg = timing.leg_at(first)
            cheap = leg.first + np.flatnonzero(self._prices[leg.first : leg.last] < least)
            before, self._waste[cheap] = (
                self._waste.copy(),
                np.maximum(self._waste[cheap], dear[first:last].max()),
            )
            ahead = (signals > first) & (signals <= leg.last) & (slacks < 1.0)
            if not ahead.any() or (seconds < _SHORT_IDLE_S and self._passes < 2):
                continue
            last = min(last, int(signals[ahead].max()))
            idle = Idle(first - leg.first, last - leg.first, seconds)
            prices = timing.per_kwh, np.maximum(self._prices[leg.first : leg.last], 0.0)
            own = self.run.at(np.arange(leg.first, leg.last + 1))
            if dipped := absorb(layout.legs[leg.number], own, idle, prices, self.variant):
                self.run.put(leg.nodes, dipped)
                stands = set((leg.first + 1 + np.flatnonzero(dipped.speeds[1:-1] == 0)).tolist())
                if stands - self._stands:
                    self._stands, self._waste = self._stands | stands, before

    def _claim_place(self, follower: int, free_s: float) -> float:
        """Where the last solution is least too early and too fast."""
        layout, run, rate = self.layout, self.run, _EXCHANGE_RATES[self.variant % 3]
        choices = layout.claim_nodes(follower)
        if not self.signals.supervised or len(choices) == 1:
            return float(choices[0])
        nodes = np.arange(choices[0], choices[-1] + 1)
        allowed = np.sqrt(2 * layout.curve(follower, nodes))
        leg = self.timing.leg_at(int(nodes[0]))
        over = np.where(
            allowed >= leg.curve.leg.least[nodes - leg.first], run.speeds[nodes] - allowed, 1e9
        )
        excess = rate * np.maximum.accumulate(over)[choices - nodes[0]]
        wait = free_s - run.times_s[choices]
        best = int(np.maximum(wait, excess).argmin())
        for at in (best - 1, best):
            if 0 <= at < len(choices) - 1 and choices[at] + 1 == choices[at + 1]:
                before, after = (wait - excess)[at : at + 2]
                is_open = self.signals.is_known_in(choices[at], follower)
                if before > 0 > after and is_open and run.speeds[choices[at + 1]] > 0:
                    return float(choices[at] + before / (before - after))
        return float(choices[best])

    def _define_claim(
        self, model: SparseModel, at: int, place: float, move_m: float, caps: Floats
    ) -> None:
        """The block is free by this place, and the train is under its curve up to there."""
        timing, layout, signals, speeds = self.timing, self.layout, self.signals, self.run.speeds
        leader, follower, gap_s = (column[at] for column in self.handovers[:3])
        node, share, (_, _, safe, _) = int(place), place % 1, layout.reservations
        terms = {timing.time(model, int(signals.clear[leader])): 1.0}
        into_s = float(signals.seconds_into_cell(speeds, np.array([place]))[0])
        if not self._is_own[node]:
            model.row(
                "clears_for_a_frozen_train",
                terms,
                self.run.times_s[node] + into_s - gap_s - self._margin_s,
                Kind.TIE,
            )
            return
        taken = into_s * (speeds[node] + speeds[node + 1]) / (2 * layout.lengths_m[node])
        terms[timing.time(model, node)] = taken - 1
        if share:
            terms[timing.time(model, node + 1)] = -taken
        capped = node
        if signals.supervised and node < signals.enter[follower]:
            pair, length_m = np.array([node, node + 1]), layout.lengths_m[node]
            curve, kinetic = _UNDER_CURVE * layout.curve(follower, pair), speeds[pair] ** 2 / 2
            speed = np.sqrt(2 * np.interp(share, [0, 1], kinetic))
            back_m, on_m = self._room_m(follower, place, move_m * (speed > 2))
            if share or back_m + on_m:
                under = {timing.kinetic(model, node): 1 - share}
                under |= {timing.kinetic(model, node + 1): share} if share else {}
                if back_m + on_m:
                    moved = model.variable(("moved", at), -back_m / speed, on_m / speed)
                    closing = max(np.diff(kinetic - curve)[0], -0.3 * np.diff(curve)[0], 0.0)
                    terms[moved], under[moved] = -1.0, closing / length_m * speed
                    while (
                        capped > safe[follower]
                        and layout.nodes_m[capped]
                        > layout.nodes_m[node] + share * length_m - back_m
                    ):
                        capped -= 1
                model.row(
                    "under_the_braking_curve",
                    under,
                    float(np.interp(share, [0, 1], curve)),
                    Kind.TIE,
                )
        model.row("free_when_claimed", terms, -gap_s - self._margin_s, Kind.TIE)
        if signals.supervised:
            nodes = np.arange(safe[follower] + 1, capped + 1)
            caps[nodes] = np.minimum(
                caps[nodes], np.sqrt(2 * _UNDER_CURVE * layout.curve(follower, nodes))
            )

    def _room_m(self, follower: int, place: float, most_m: float) -> tuple[float, float]:
        """How far the claim can move back and on, and stay where the block can be learnt of."""
        nodes_m, (enter, _, safe, _) = self.layout.nodes_m, self.layout.reservations
        first, last = int(np.ceil(place)), int(place)
        while first > safe[follower] and self.signals.is_known_in(first - 1, follower):
            first -= 1
        while last < enter[follower] and self.signals.is_known_in(last, follower):
            last += 1
        at_m = nodes_m[int(place)] + place % 1 * self.layout.lengths_m[int(place)]
        return min(max(at_m - nodes_m[first], 0.0), most_m), min(
            max(nodes_m[last] - at_m, 0.0) / 2, most_m
        )

    def _waste_costs(self) -> Floats:
        """A price on each cell's time over the tangent of its true time."""
        speeds, moving_s = self.run.speeds, self.run.moving_s(self.layout)
        self._waste[self.layout.lengths_m[:-1] == 0] = 0.0
        self._waste[np.array(sorted(self._stands), np.int64) - 1] = 0.0
        costs = np.zeros((len(speeds), 4))
        costs[:, TIME] = -np.diff(self._waste, prepend=0.0, append=0.0)
        pulls = self._waste * moving_s / np.maximum(speeds[:-1] + speeds[1:], 1e-9)
        costs[:, KINETIC] = np.convolve(pulls, [1, 1]) / np.maximum(speeds, 0.3)
        return costs

    def _solve(self, move_m: float, options: Options) -> Solved | None:
        """One pass. None if a train cannot keep to its limits at all."""
        timing, layout, signals = self.timing, self.layout, self.signals
        self._absorb_idling()
        self._passes += 1
        self._is_near |= self._slacks_s() < TUNING.near_s
        near, true_places = np.flatnonzero(self._is_near), signals.claim_places(self.run.speeds)
        clears = signals.clear[self.handovers.leaders[near]]
        places = [
            self._claim_place(follower, free_s)
            if self._is_own[signals.enter[follower]]
            else true_places[follower]
            for follower, free_s in zip(
                self.handovers.followers[near].tolist(),
                self.run.times_s[clears] + self.handovers.gaps_s[near],
                strict=True,
            )
        ]
        self._in_cells |= legs_with(timing, [*clears, *np.ceil(places), *self._stands])
        if signals.supervised:
            self._in_cells |= legs_with(timing, signals.enter[self.handovers.followers[near]])
        model, caps = timing.model(in_cells=self._in_cells), layout.ceiling.copy()
        for node in {*timing.call_nodes[1::2].tolist(), *timing.marks.tolist()}:
            at = model.index["time", node]
            model.upper[at] = max(
                model.upper[at] - timing.on_time_s - self._margin_s, model.lower[at]
            )
        if timing.budget:
            at = model.index["budget"]
            model.lower[at] = model.upper[at] = model.upper[at] - timing.on_time_s - self._margin_s
        for at, place in zip(near.tolist(), places, strict=True):
            self._define_claim(model, at, place, move_m, caps)
        for node in sorted(self._stands, reverse=True):
            if caps[node - 1] and caps[node + 1]:
                caps[node] = 0.0
        by_leg = layout.by_leg(caps)
        legs: dict[int, Leg | None] = {
            at: layout.legs[at].under(by_leg[at]) for at in self._in_cells
        }
        if None in legs.values():
            return None
        self._stands |= set(np.setdiff1d(np.flatnonzero(caps == 0), layout.call_nodes).tolist())
        solved = solve_in_cells(
            timing,
            model,
            {},
            legs,
            self.run,
            options,
            self._waste_costs(),
            _ROUGH if move_m else _FINE,
            self._firmness,
        )
        self.run, self.work = solved.run, self.work + solved.work
        if not np.abs(solved.run.times_s).max() < 10 * timing.windows_s.max():
            return None
        self._note_prices(solved)
        for number, limited in legs.items():
            speeds = layout.by_leg(self.run.speeds)[number]
            speeds[:] = (limited or layout.legs[number]).drivable(speeds)
        standing_s = np.diff(self.run.times_s) - self.run.moving_s(layout)
        self._stands = {node for node in self._stands if standing_s[node - 1] > 0.05}
        return solved

    def _scheduled(self) -> Run | None:
        """The last solution as a plan, if any times fit its speeds."""
        return schedule_in_time(self.timing, self.signals, self.handovers, self.run)

    def plans(self, worthwhile: float, to_beat: float, options: Options) -> Iterator[Run]:
        """After the planned passes, more follow while they gain this much or give no plan."""
        moves_m, before = TUNING.claim_moves_m if self.signals.supervised else (0.0,), np.inf
        for count, move_m in enumerate([*moves_m, *[0.0] * _MOST_EXTRA_PASSES], 1):
            if options.is_over() or not (solved := self._solve(move_m, options)):
                return
            plan = self._scheduled()
            if plan:
                yield plan
            is_real = (
                not any(idles(self.layout, self.run)) and self._slacks_s().min(initial=0) > -0.05
            )
            if is_real and solved.cost - 3 * abs(before - solved.cost) > to_beat:
                return
            # What is left unreal may cost the plan next to nothing.
            is_real |= bool(plan and self.timing.cost_of(plan)[0] < solved.cost + worthwhile / 2)
            if count >= len(moves_m) and is_real:
                if solved.joint.breach > 1e-4 and self._firmness < 1e3:
                    # Close to flat out, a millisecond is worth more than the price of a breach.
                    self._firmness *= 30
                elif not plan:
                    self._margin_s = 3 * self._margin_s + 0.01
                elif abs(before - solved.cost) < worthwhile:
                    return
            before = solved.cost
