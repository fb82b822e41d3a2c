"""The exact methods where trains contend: the MILP orders and bounds, and the NLP drives.

Each round drives the best order so far. The NLP's prices of time become cuts on each leg's
energy, which make the MILP exact for that order, and the MILP then looks for a better one.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from railopt.models.errors import Infeasible
from railopt.models.judge.trajectory.replay import replay_trajectory
from railopt.models.problem import Score
from railopt.models.programmes.linear import add_to_model
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.sequencing import Handover
from railopt.solvers.options import OPTIMAL_GAP, Options, Outcome, relative_gap
from railopt.solvers.trajectory.legs.incumbent import Incumbent
from railopt.solvers.trajectory.planner.claim_tree import ClaimTree
from railopt.solvers.trajectory.planner.claims import Driving, OrderedDriving, Run
from railopt.solvers.trajectory.planner.leg_prices import LegPrices, levelled
from railopt.solvers.trajectory.planner.ordering import Ordering
from railopt.solvers.trajectory.planner.windows import bound_by_windows, drive_windows
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher, Traffic
from railopt.solvers.trajectory.traffic.pacing import PaceSearch

# Past this many cells one NLP of all the trains takes longer than the whole search may.
_MOST_NLP_CELLS = 20_000
_MOST_BRANCHED_TRAINS = 16
_MOST_TREE_CELLS = 6000
_PACING_SHARE = 0.22
_REPLAY_S_A_NODE = 5e-5
# Branching on claims is dear. Without a time limit it ends at this gap.
_GOOD_GAP = 0.005


def _default_effort_s(layout: Layout) -> float:
    """Without a time limit, the search for a proof ends after this long."""
    if layout.instance.has_plain_order:
        return max(len(layout.nodes_m) / 50, 100.0)
    return 27.0 if len(layout.routes) <= 6 else 95.0


class _Driven(NamedTuple):
    order: tuple[Handover, ...]
    driving: Driving
    plans: Iterator[Incumbent]


class Planner:
    def __init__(self, instance: TrajectoryInstance, options: Options) -> None:
        self.instance, self.layout = instance, lay_out(instance, options.step_m)
        limited = options.within(_default_effort_s(self.layout))
        self.options = limited.share(0.98).sparing(_REPLAY_S_A_NODE * len(self.layout.nodes_m))
        self.plans: list[tuple[Score, TrajectoryPlan]] = []
        self.is_large = len(self.layout.nodes_m) > _MOST_NLP_CELLS and not instance.has_plain_order
        self.search = PaceSearch(Dispatcher(self.layout))
        self._enough_gap = 0.9 * OPTIMAL_GAP if options.time_limit_s else _GOOD_GAP
        self.bound, self.orders_driven = -math.inf, 0
        self._offer_traffic(self.search.traffic)

    @property
    def score(self) -> Score:
        return self.plans[0][0] if self.plans else Score(math.inf, 1.0)

    @property
    def gap(self) -> float:
        return relative_gap(self.score.objective, self.bound, self.score.scale)

    @property
    def is_done(self) -> bool:
        return self.options.remaining_s == 0 or self.gap <= OPTIMAL_GAP

    def offer(self, plan: TrajectoryPlan | None) -> None:
        if plan:
            self.plans.append((plan.score(self.instance), plan))
            self.plans.sort(key=lambda pair: pair[0].objective)

    def _offer_traffic(self, traffic: Traffic) -> None:
        if self.search.cost.allows(traffic):
            self.offer(traffic.plan())

    def pace(self, share: float) -> tuple[Handover, ...] | None:
        """Improve on first come and flat out for this share of the time. Returns the order."""
        self.search.improve(self.options.share(share))
        self._offer_traffic(self.search.traffic)
        return self.search.traffic.handovers if self.search.traffic.completed else None

    def roll(self, share: float) -> None:
        """For a large instance: pace all the trains, then drive a few at a time for this share."""
        if self.pace(_PACING_SHARE) is not None and self.search.uses_energy:
            drive_windows(self.search, self.options.share(share))
            self._offer_traffic(self.search.traffic)

    def drive(self, driver: OrderedDriving, order: tuple[Handover, ...]) -> Driving | None:
        """The relaxed driving in this order, after the simulator has had its try."""
        self.orders_driven += 1
        dispatcher = Dispatcher(self.layout, order)
        traffic = dispatcher.run(dispatcher.orders(self.search.orders.wanted))
        self._offer_traffic(traffic)
        if self.options.remaining_s == 0:
            return None
        with suppress(Infeasible):
            speeds = self.layout.by_leg(self.search.orders.wanted)
            driving = driver.relaxed(order, Run(speeds, traffic.record.times_s), self.options)
            if not self.instance.signalling.is_supervised:
                self.offer(driving.best.plan)
            return driving
        return None

    def polish(self, plans: Iterator[Incumbent], most: int) -> None:
        for _ in range(most):
            if self.is_done or (best := next(plans, None)) is None:
                return
            self.offer(best.plan)
            self.options.progress(f"driving: {self.score.objective:.6g}, gap {self.gap:.3%}")

    def _first_cuts(self, ordering: Ordering, prices: LegPrices) -> None:
        """Each leg's energy against its time. Where there is no NLP, these must do alone."""
        step, within = (1, 1e-3) if self.is_large else (3, 1e-2)
        for leg, paces in self.search.paces.items():
            for price, speeds in paces[::step] if ordering.has_choices or self.is_large else ():
                if self.options.remaining_s > 0:
                    even = np.full(len(leg.track_n), price)
                    ordering.add_energy(prices.prove(leg, even, speeds, within, self.options))

    def _cuts_at(self, driving: Driving, ordering: Ordering, prices: LegPrices) -> None:
        for leg, own, speeds in zip(
            self.layout.legs, driving.prices, driving.run.speeds, strict=True
        ):
            if self.search.uses_energy and self.options.remaining_s > 0:
                ordering.add_energy(prices.prove(leg, levelled(own), speeds, 1e-5, self.options))

    def prove(self, with_claims: bool = True) -> Ordering:
        self.options.progress("building the MILP")
        ordering = Ordering(self.layout)
        prices = LegPrices(self.layout)
        self._first_cuts(ordering, prices)
        ordering.relax(self.options)
        self.bound = ordering.bound
        if self.is_large:
            self.roll(0.7)
            if self.plans and self.instance.objective.targets is None and not self.is_done:
                self.bound = max(self.bound, bound_by_windows(self.search, prices, self.options))
            return ordering
        driver, order = OrderedDriving(self.layout), self.pace(0.1)
        driven: dict[frozenset[Handover], _Driven | None] = {}
        while not self.is_done:
            if order is not None:
                driven[frozenset(order)] = None
                if driving := self.drive(driver, order):
                    plans = driver.signalled(order, driving.run, self.options)
                    driven[frozenset(order)] = _Driven(order, driving, plans)
                    self.polish(plans, 1)
                    self._cuts_at(driving, ordering, prices)
            if self.plans:
                ordering.cut_off_at(self.score.objective, self.options)
            order = None
            if len(self.instance.journeys) <= _MOST_BRANCHED_TRAINS or not self.plans:
                order = ordering.best_order(self.options.share(0.6))
            ordering.relax(self.options)
            self.bound = ordering.bound
            if order is None or frozenset(order) in driven:
                break
        found = [each for each in driven.values() if each]
        if with_claims and found and self.instance.signalling.is_supervised and not self.is_done:
            best = min(found, key=lambda each: each.driving.best.score.objective)
            self.polish(best.plans, 2)
            self._branch_on_claims(driver, best, ordering)
        return ordering

    @property
    def _enough(self) -> float:
        return self.score.objective - self._enough_gap * self.score.scale

    def _branch_on_claims(self, driver: OrderedDriving, best: _Driven, ordering: Ordering) -> None:
        """The best orders in turn get bounds of their own, and the MILP answers for the rest."""
        if not self.plans or len(self.layout.nodes_m) > _MOST_TREE_CELLS:
            return
        blocks, uses, least = self.instance.blocks, self.layout.uses, math.inf
        order, run = best.order, best.driving.run
        while self.bound < min(least, self._enough) and self.options.remaining_s > 0:
            single = [each for each in order if blocks[uses[each.leader].block].tracks == 1]
            known, others, rival, driving = ordering.bound, math.inf, None, None
            if self.instance.free_order and single:
                ordering.exclude(single)
                rival, others = ordering.best_order(self.options.share(0.25)), ordering.bound
            if rival and others < self._enough and (driving := self.drive(driver, rival)):
                self.polish(driver.signalled(rival, driving.run, self.options), 1)
            tree = ClaimTree(driver, single, run)
            share = self.options.share(0.6 if driving else 0.8)
            least = min(least, tree.raise_bound(known, min(least, self._enough), share))
            self.bound = max(self.bound, min(least, others))
            if least < self._enough:
                self.polish(driver.signalled(order, tree.run, self.options), 2)
            if not (rival and driving):
                return
            order, run = rival, driving.run

    def outcome(self) -> Outcome:
        """The best plan that replays clean, or else one whose replay will say what is wrong."""
        if self.bound == math.inf and not self.plans:
            cause = self.search.traffic.trouble
            raise Infeasible(cause or "the trains cannot all keep their times, in any order")
        self.options.progress("replaying the best plans")
        while self.plans[1:] and not replay_trajectory(self.instance, self.plans[0][1]).ok:
            del self.plans[0]
        message = "" if self.plans else self.search.traffic.trouble
        if self.gap > OPTIMAL_GAP and self.plans and math.isfinite(self.bound):
            timed_out = self.options.remaining_s < 0.05 * self.options.elapsed_s
            loose = "the bound lets trains off part of what braking for signals costs them"
            if self.is_large:
                loose = "the instance is large, so it was driven and bounded a few trains at a time"
            message = "stopped at the time limit" if timed_out else loose
        details = {"cells": len(self.layout.nodes_m) - len(self.layout.legs)}
        details |= {"orders_driven": self.orders_driven}
        bound = min(self.bound, self.score.objective) if math.isfinite(self.bound) else None
        return Outcome(self.plans[0][1] if self.plans else None, bound, message, details)


def plan_exactly(instance: TrajectoryInstance, options: Options) -> Outcome:
    planner = Planner(instance, options)
    if planner.options.remaining_s > 0:
        planner.prove()
    return planner.outcome()


def drive_paced_order(instance: TrajectoryInstance, options: Options) -> Outcome:
    """The NLP alone, in the order that pacing the trains comes to."""
    planner = Planner(instance, options)
    if planner.is_large:
        planner.roll(1.0)
        return planner.outcome()
    order, driver = planner.pace(0.1), OrderedDriving(planner.layout)
    if order is not None and (driving := planner.drive(driver, order)):
        planner.polish(driver.signalled(order, driving.run, planner.options), 3)
    return planner.outcome()


def exported_ordering(instance: TrajectoryInstance, options: Options) -> Any:
    ordering = Planner(instance, options).prove(with_claims=False)
    add_to_model(ordering.milp.model, ordering.rows)
    return ordering.milp.model
