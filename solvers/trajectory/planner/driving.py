"""The best real driving near a relaxed one, in its order.

Two things are not convex: where a train claims a block, and that it cannot idle. Both are
linearised about the last solution, and each pass gives a plan.
"""

from collections.abc import Iterator

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.sparse import SparseModel
from railopt.models.trajectory.formulations.cones import cones_of
from railopt.models.trajectory.leg import Leg
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner import decisions
from railopt.solvers.trajectory.planner.cells import (
    ACCURACY,
    Limited,
    Solved,
    legs_with,
    solve_in_cells,
)
from railopt.solvers.trajectory.planner.claims import Claims
from railopt.solvers.trajectory.planner.drift import drifts_into_a_block
from railopt.solvers.trajectory.planner.idle_cure import IdleCure
from railopt.solvers.trajectory.planner.idling import idles
from railopt.solvers.trajectory.planner.queueing import queued
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.schedule import schedule_in_time
from railopt.solvers.trajectory.planner.signals import EARLY_S, Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# A solution that breaks its rows by more seconds than this has really broken them.
_BREACH_S = 1e-4
# A solve has diverged if its times are this many times the latest that could be of use.
_DIVERGED = 10
# A speed is carried ahead by this factor at most.
_MOST_AHEAD = 1.5
# By a leg and the bytes of its caps.
KnownLegs = dict[tuple[Leg, bytes], Limited]


class Driver:
    """Drives one order, pass by pass, from its relaxed solution. `run` is the last pass's.

    Variants differ in where they claim and where they dip, and so end in other local optima.
    Where tracks are listed, `signals` are those of the chosen ones.
    """

    _ends_once_settled = True

    def __init__(
        self, timing: Timing, signals: Signals, handovers: Handovers, relaxed: Solved, variant: int
    ) -> None:
        self.timing = timing
        self.layout = signals.layout
        self.signals = signals
        self.handovers = handovers
        self.variant = variant
        self._is_planned = np.isin(np.arange(len(self.layout.nodes_m)), timing.nodes)

        self.run = signals.slowed(timing.drivable(relaxed.run, relaxed.certificates))
        self.passes = 0
        self.work = 0.0
        self._cure = IdleCure(timing, variant)
        self._cure.note_prices(relaxed)
        self._in_cells = set(relaxed.certificates) | {
            leg.number
            for leg in timing.legs
            if self.layout.legs[leg.number] is not timing.layout.legs[leg.number]
        }
        self._is_held = (
            self._slacks_s(signals.latest_claims_s(self.run.times_s)) < TUNING.cut.near_s
        )
        self._costs: list[float] = []
        self._run_before: Run | None = None
        self._firmness = 1.0
        self._margin_s = 0.0
        self._moves_m = TUNING.passes.claim_moves_m if signals.supervised else (0.0,)
        self._is_from_a_plan = False

    def start_from(self, plan: Run) -> None:
        """Begin at a plan in this order. Its claims are about right, and it needs no idling."""
        self.run = plan.copy()
        self._cure.forestall()
        self._moves_m = TUNING.queue.claim_moves_m
        self._is_from_a_plan = True

    def plans(self, worthwhile: float, to_beat: float, options: Options) -> Iterator[Run]:
        """The plan of each pass. Extra passes follow while they gain this much, or give none."""
        tuning = TUNING.passes
        cost_before = np.inf
        known: KnownLegs = {}
        for count, move_m in enumerate([*self._moves_m, *[0.0] * tuning.most_extra], 1):
            solved = None if options.is_over() else self._pass(move_m, known, options)
            if solved is None:
                return
            plan = self._scheduled()
            cost = self.timing.cost_of(plan)[0] if plan else np.inf
            if plan and cost < to_beat and not options.is_over() and self._drifts(plan):
                plan = None
            if plan:
                yield plan
            is_real = self._is_real()
            if self._is_from_a_plan and not is_real and (mended := self._queued(solved)):
                yield mended
            change = abs(cost_before - solved.cost)
            cost_before = solved.cost
            if is_real and solved.cost - tuning.hope * change > to_beat:
                return
            # What is left unreal may cost the plan next to nothing.
            is_as_good = plan and cost < solved.cost + worthwhile / 2
            is_settled = is_real and change < worthwhile and solved.joint.breach <= _BREACH_S
            if plan and is_settled and self._ends_once_settled:
                return
            if count < len(self._moves_m) or not (is_real or is_as_good):
                continue
            if solved.joint.breach > _BREACH_S and self._firmness < tuning.firmest:
                self._firmness *= tuning.firmer
            elif not plan:
                self._margin_s = tuning.margin_growth * self._margin_s + tuning.first_margin_s
            elif change < worthwhile:
                return

    def _scheduled(self) -> Run | None:
        """The last solution as a plan, if any times fit its speeds."""
        return schedule_in_time(self.timing, self.signals, self.handovers, self.run)

    def _drifts(self, plan: Run) -> bool:
        """Not around frozen trains, whose own drift no margin here could mend."""
        return bool(self._is_planned.all()) and drifts_into_a_block(self.signals, plan)

    def _queued(self, solved: Solved) -> Run | None:
        """The same with dips, and not with waits, wherever a train claims too early."""
        order = self.timing, self.signals, self.handovers
        run = queued(*order, solved)
        return run and schedule_in_time(*order, run)

    def _is_real(self) -> bool:
        """Whether no train idles, and none claims a block before it is free."""
        if any(idles(self.layout, self.run)):
            return False
        return bool(self._slacks_s().min(initial=0) > -EARLY_S)

    def _slacks_s(self, claims_s: Floats | None = None) -> Floats:
        """Of each handover. That of two frozen trains is infinite, as nothing can change it."""
        signals, handovers = self.signals, self.handovers
        if claims_s is None:
            claims_s = signals.claims_s(self.run)
        slacks_s = signals.slacks_s(handovers, claims_s, self.run.times_s)
        can_clear_sooner = self._is_planned[signals.clear[handovers.leaders]]
        can_claim_later = self._is_planned[signals.enter[handovers.followers]]
        return np.where(can_clear_sooner | can_claim_later, slacks_s, np.inf)

    def _waits_at(self) -> Ints:
        """The nodes at which a signal or an earliest time binds."""
        holds, earliest_s = self.timing.windows.holds_in(self.run.times_s)
        nodes = np.append(self.signals.enter[self.handovers.followers], holds)
        held_s = self.run.times_s[holds] - earliest_s
        return nodes[np.append(self._slacks_s(), held_s) < TUNING.passes.binding_slack_s]

    def _pass(self, move_m: float, known: KnownLegs, options: Options) -> Solved | None:
        """Solve once about the last run. None if a train cannot keep to its limits at all."""
        timing, tuning = self.timing, TUNING.passes
        is_eager = self.variant % 2 == 1
        speeds_before = self.run.speeds.copy()
        self._cure.treat(
            self.run, self._waits_at(), is_eager or self.passes >= tuning.priced_passes
        )
        self._run_ahead(is_steady=move_m > 0 and (self.run.speeds == speeds_before).all())
        self.passes += 1
        model, caps = self._model(move_m)
        legs = self._legs_under(caps, known)
        if legs is None:
            return None
        solved = solve_in_cells(
            timing,
            model,
            {},
            legs,
            self.run,
            options,
            self._cure.costs(self.run),
            tuning.rough_accuracy if move_m else ACCURACY,
            self._firmness,
        )
        self.run = solved.run
        self._costs.append(solved.cost)
        self.work += solved.work
        if not np.abs(self.run.times_s).max() < _DIVERGED * timing.windows.useful_s.max():
            return None
        self._cure.note_prices(solved)
        speeds_by_leg = self.layout.by_leg(self.run.speeds)
        for number, (leg, _) in legs.items():
            speeds_by_leg[number][:] = leg.drivable(speeds_by_leg[number])
        self._cure.forget_brief_stands(self.run)
        return solved

    def _run_ahead(self, is_steady: bool) -> None:
        """Where the passes creep along, go on in the way that the last one went.

        A pass `is_steady` if its claims may move, and it has no new dips.
        """
        before, run = self._run_before, self.run
        self._run_before = run.copy()
        if before is None or not (is_steady and decisions.is_creeping_on(self._costs)):
            return
        share = TUNING.passes.momentum
        speeds = run.speeds + share * (run.speeds - before.speeds)
        speeds = np.clip(speeds, run.speeds / _MOST_AHEAD, _MOST_AHEAD * run.speeds)
        times_s = run.times_s + share * (run.times_s - before.times_s)
        self.run = Run(np.minimum(speeds, self.layout.ceiling), times_s)

    def _model(self, move_m: float) -> tuple[SparseModel, Floats]:
        """The timing model with the claims that are near to binding, and each node's top speed."""
        timing, signals, handovers = self.timing, self.signals, self.handovers
        self._is_held |= self._slacks_s() < TUNING.cut.near_s
        held = np.flatnonzero(self._is_held).tolist()
        claims = Claims(timing, signals, handovers, self.run, self._is_planned, self._margin_s)
        rates = TUNING.passes.exchange_rates
        places = claims.places(held, rates[self.variant % len(rates)])
        events = [*signals.clear[handovers.leaders[held]], *np.ceil(places), *self._cure.stands]
        if signals.supervised:
            events += list(signals.enter[handovers.followers[held]])
        self._in_cells |= legs_with(timing, events)
        model = timing.model(in_cells=self._in_cells)
        self._aim_inside_the_deadlines(model)
        caps = self.layout.ceiling.copy()
        for number, place in zip(held, places, strict=True):
            claims.define(model, number, place, move_m, caps)
        return model, caps

    def _aim_inside_the_deadlines(self, model: SparseModel) -> None:
        """Leave what the judge allows for rounding to the rounding."""
        timing = self.timing
        for node in {*timing.call_nodes[1::2].tolist(), *timing.windows.marks.tolist()}:
            time = model.index["time", node]
            latest_s = model.upper[time] - timing.on_time_s - self._margin_s
            model.upper[time] = max(latest_s, model.lower[time])
        if timing.windows.budget:
            budget = model.index["budget"]
            most_s = model.upper[budget] - timing.on_time_s - self._margin_s
            model.lower[budget] = model.upper[budget] = most_s

    def _legs_under(self, caps: Floats, known: KnownLegs) -> dict[int, Limited] | None:
        """The legs in cells, under these speeds and with the stands. None if one cannot be."""
        layout = self.layout
        for node in sorted(self._cure.stands, reverse=True):
            # A cell with a stand at both ends would take for ever.
            if caps[node - 1] and caps[node + 1]:
                caps[node] = 0.0
        caps_by_leg = layout.by_leg(caps)
        legs = {}
        for number in self._in_cells:
            # From pass to pass, most legs keep their caps.
            key = layout.legs[number], caps_by_leg[number].tobytes()
            if key not in known:
                leg = layout.legs[number].under(caps_by_leg[number])
                if leg is None:
                    return None
                known[key] = Limited(leg, cones_of(leg))
            legs[number] = known[key]
        self._cure.stands |= set(
            np.setdiff1d(np.flatnonzero(caps == 0), layout.call_nodes).tolist()
        )
        return legs
