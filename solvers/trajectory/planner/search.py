"""The planner's one loop. `Planner._play_round` calls the seven steps of the manual."""

import math
from dataclasses import replace
from functools import cache, partial
from threading import Event

from railopt.models.errors import Infeasible, NoPlan, one_message, require
from railopt.models.railway import Call, ForceLimit, Journey, Line, Train
from railopt.models.railway.signalling import Signalling
from railopt.models.threads import beside
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.objective import Objective
from railopt.solvers.logbook import log_step, unlogged
from railopt.solvers.options import INTERRUPTED, OPTIMAL_GAP, Options, Outcome, Stage, relative_gap
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.dips import Dip
from railopt.solvers.trajectory.planner.first_plans import FirstPlans
from railopt.solvers.trajectory.planner.group import Group
from railopt.solvers.trajectory.planner.groups import Groups, Step
from railopt.solvers.trajectory.planner.incumbents import Incumbents
from railopt.solvers.trajectory.planner.lanes import Lanes, lane_count
from railopt.solvers.trajectory.planner.passages import Passage
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.shortfall import shortfall
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.stitching import is_time_to_stitch
from railopt.solvers.trajectory.planner.stopping import Stalling, is_creeping, target_gap
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# About 2.5 GB of memory.
MOST_CELLS = 6_000_000
_STALLED = "the search stopped making progress"


class Planner:
    """Finds a plan for all the trains of an instance, and a bound on every plan."""

    def __init__(
        self, instance: TrajectoryInstance, options: Options, layout: Layout | None = None
    ) -> None:
        self.layout = layout or lay_out(instance, options.step_m)
        cells = self.layout.cell_count
        require(
            cells <= MOST_CELLS,
            f"the journeys have {cells:,} cells in all, and {MOST_CELLS:,} is the most that can "
            "be planned; take a longer step, or split the timetable",
        )
        self._stop = Event()
        self.options = replace(options, is_cancelled=self._stop.is_set)
        self.target = target_gap(options)
        self.patience = TUNING.stopping.patience

        self.curves = options.warm_state if isinstance(options.warm_state, Curves) else Curves()
        self.timing = Timing(self.layout, self.curves)
        self.signals = Signals(self.layout)
        self._first = FirstPlans(self.timing, self.signals)

        self.groups = Groups(self.signals, self.curves, self.options)
        self.plans = Incumbents(self.timing)
        self.bound = -math.inf
        self._stages: list[Stage] = []
        self._is_stitched = False
        self._ending = ""

    @property
    def gap(self) -> float:
        return relative_gap(self.plans.cost, self.bound, self.plans.scale)

    @property
    def _is_proven(self) -> bool:
        """Whether the plan is good enough, or there can be none."""
        return self.gap <= self.target or self.bound == math.inf

    def run(self) -> None:
        """Search until the gap is closed, the time is up, progress stops, or Ctrl-C."""
        try:
            self.begin()
            self._search()
        except KeyboardInterrupt:
            self._stop.set()
            self._ending = INTERRUPTED
        self._finish()

    def best_run(self) -> Run:
        """Search, and return the best plan. Raises `Infeasible` or `NoPlan` if there is none."""
        self.run()
        if self.plans.best is None:
            raise NoPlan(self.outcome().message)
        return self.plans.best

    def begin(self) -> None:
        """Make the first plan, and put each train in a group of its own."""
        self.offer(self._first.first_come())
        if self.options.start:
            self.offer(self._first.from_start(self.options.start))
        trains = tuple(range(len(self.layout.routes)))
        are_tied = self.layout.instance.objective.targets or self.timing.windows.budget
        self.groups.begin_with([trains] if are_tied else [(train,) for train in trains])
        if self.plans.best and len(trains) > 1:
            self.groups.foresee_queues(self.plans.best)
        done = self._first.trouble or "first come, first served"
        log_step(self.options, "begin", f"{len(trains)} trains", done, self.plans.cost, self.bound)

    def _search(self) -> None:
        stalling = Stalling(self.patience, self.target, self.options.gap_percent is not None)
        number = 0
        while not self.options.is_over():
            bound_before = self.bound
            has_more = self._play_round()
            number += 1
            done = f"{len(self.groups.still_open(self.target))} groups are open, gap {self.gap:.2%}"
            log_step(self.options, "round", str(number), done, self.plans.cost, self.bound)
            if self.options.is_over() or self._is_proven:
                return
            if not self._can_go_on(stalling, has_more, bound_before):
                self._ending = _STALLED
                return

    def _play_round(self) -> bool:
        """Take the seven steps. Returns whether there is anything left to try."""
        groups, target = self.groups, self.target
        groups.solve_legs(self.plans.best)  # 1
        active = groups.still_open(target)
        new = {trains: group for trains, group in active.items() if not group.rounds}
        groups.order(new or active, target)  # 2
        self._raise_bound()
        if self._is_proven:
            return False
        if (new or groups.clashing) and groups.merge(groups.latest_run()):  # 3
            self._plan_the_rest()
            return True
        if self._must_stitch_at_once():
            self._stitch(Group.improve, Group.order)
            return True
        still_open = groups.still_open(target)
        active = {trains: group for trains, group in active.items() if trains in still_open}
        groups.take(active, target, Group.cut, Group.drive, Group.split)  # 4, 5 and 6
        return self._join()  # 7

    def _must_stitch_at_once(self) -> bool:
        """Whether time is short, and nearly the whole plan has to be stitched."""
        groups = self.groups
        clashing = sum(len(trains) for trains in groups if trains[0] in groups.clashing)
        is_most = clashing >= TUNING.groups.mostly_clashing * len(self.layout.routes)
        return is_most and not self._is_stitched and is_time_to_stitch(self.options)

    def _plan_the_rest(self) -> None:
        """Give the trains that meet no others their own best driving, before the long search."""
        groups = self.groups
        alone = {
            trains: group
            for trains, group in groups.still_open(self.target).items()
            if group.is_alone and trains[0] not in groups.clashing
        }
        if self.plans.best and alone:
            groups.take(alone, self.target, Group.cut)
            self.offer(self._first.kept_apart(groups.with_best_runs(self.plans.best, alone)))

    def _join(self) -> bool:
        """Make one plan of the groups' plans. Returns whether there is anything left to try."""
        groups = self.groups
        if not groups.clashing:
            best = groups.best_run()
            if groups.merge(best):
                return True
            if not groups.clashing:
                self.offer(best)
        still_open = groups.still_open(self.target).values()
        are_settled = all(
            group.rounds >= TUNING.drive.unsettled_rounds or not group.is_far_open
            for group in still_open
        )
        if groups.clashing and not self._is_stitched:
            if are_settled or is_time_to_stitch(self.options):
                self._stitch(Group.order)
            else:
                self._offer_a_rough_plan()
        if groups.clashing and self._is_stitched:
            self._join_the_rest()
        return bool(still_open)

    def _join_the_rest(self) -> None:
        """Put into the stitched plan what the groups that clash with none have gained since."""
        best = self.plans.best
        if best and (better := self.groups.share_out(best)):
            self.offer(self._first.kept_apart(self.groups.with_best_runs(best, better)))

    def _offer_a_rough_plan(self) -> None:
        """In case the time runs out before the groups are stitched."""
        relaxed = self.groups.latest_run()
        self.offer(self._first.in_the_order_of(relaxed) or self._first.at_speeds_of(relaxed))

    def _stitch(self, *next_steps: Step) -> None:
        """Plan groups that clash one after another, each around those before it.

        A long day begins in lanes. The rest takes one core, and meanwhile the others take the
        groups' `next_steps`, and then one more round.
        """
        groups, target = self.groups, self.target
        self._offer_a_rough_plan()

        def raise_bounds() -> None:
            is_timed = self.options.remaining_s < math.inf
            for steps in (next_steps, (Group.improve, Group.order)):
                groups.take(groups.still_open(target), target, *steps, may_be_cut=is_timed)

        count = lane_count(len(self.layout.routes), self.options)
        lanes = Lanes(self.layout, self.curves, groups, count)
        try:
            lanes.plan_apart(self.options, self._report)
            beside(partial(self._place_groups, lanes), raise_bounds)
        finally:
            groups.past_work += lanes.work
            self._is_stitched = True
        self._raise_bound()
        stitcher = lanes.first
        if stitcher.is_whole:
            self.offer(stitcher.run)
        else:
            as_wished = self._first.in_the_order_of(lanes.laid_over(groups.latest_run()))
            self.offer(as_wished or self._first.completed(stitcher.run, stitcher.placed))
        done = f"{len(stitcher.placed)} trains were stitched together"
        subject = f"{len(self.groups)} groups"
        log_step(self.options, "join", subject, done, self.plans.cost, self.bound)

    def _place_groups(self, lanes: Lanes) -> None:
        """Stitch, and end the steps that run beside it if the plan is good enough without them."""
        lanes.join(self.options, self._report)
        # How far those steps have got depends on the clock, so only a timed run may look.
        if lanes.first.is_whole and self.options.remaining_s < math.inf:
            self.offer(lanes.first.run)
            self._raise_bound()
            if self._is_proven:
                self._stop.set()

    def _can_go_on(self, stalling: Stalling, has_more: bool, bound_before: float) -> bool:
        """Whether to play another round. Where the groups can do no more, they are made larger."""
        work = self.groups.work
        # Groups that clash give no plan until they are stitched, however many they are.
        awaits_stitching = bool(self.groups.clashing) and has_more and not self._is_stitched
        stalling.note(self.gap, work, is_waiting=awaits_stitching or not self.plans.best)
        if stalling.has_stalled(self.gap, work):
            return False
        if self.groups.has_just_merged:
            return True
        is_slow = self._is_stitched and is_creeping(bound_before, self.bound, self.plans.cost)
        if self.groups.clashing and (is_slow or not has_more):
            self._is_stitched = self.plans.best is not None
            if self.groups.widen():
                stalling.start_again(self.groups.work)
                return True
        return has_more

    def _finish(self) -> None:
        """Make what can be made of groups whose plans were never joined."""
        self.groups.solve_legs(self.plans.best)
        is_joined = self.groups.clashing and self._is_stitched
        if self.groups and not is_joined and self.gap > self.target:
            self.offer(self._first.kept_apart(self.groups.best_run()))

    def offer(self, run: Run | None) -> None:
        """Keep a plan for all the trains, if it is the best so far."""
        if self.plans.add(run):
            self._report()

    def _raise_bound(self) -> None:
        self.bound = max(self.bound, self.groups.bound)
        self._report()

    def _report(self, doing: str = "") -> None:
        standing = self.plans.cost, self.bound
        if not self._stages or self._stages[-1][1:] != standing:
            self._stages.append(Stage(self.options.elapsed_s, *standing))
        line = self._stages[-1].line(self.plans.scale)
        self.options.progress(one_message(line, doing))

    def _message(self) -> str:
        """Why the gap is open, or why there is no plan."""
        if self._ending == INTERRUPTED:
            causes = [INTERRUPTED]
        elif self.gap <= max(self.target, OPTIMAL_GAP):
            causes = []
        else:
            causes = [self._ending]
            if not self._ending and self.options.is_over():
                causes.append("stopped at the time limit")
            if self.groups.clashing:
                causes.append("the bound leaves out the conflicts between groups of trains")
        if not self.plans.best:
            causes.append(self._first.trouble)
        return one_message(*causes)

    def outcome(self) -> Outcome:
        """What `run` has found. Raises `Infeasible` if it proved that there is no plan."""
        if self.bound == math.inf and not self.plans.best:
            stuck = next(group for group in self.groups.values() if group.bound == math.inf)
            cause = shortfall(stuck.layout, self.curves, self._first.trouble, self.options)
            raise Infeasible(cause)
        details = {
            "cells": self.layout.cell_count,
            "orders_driven": sum(len(group.driven) for group in self.groups.values()),
            "distinct_legs": len(self.curves),
            "groups": len(self.groups),
            "largest_group": max(map(len, self.groups), default=0),
        }
        runs = self._first.with_fallbacks(self.plans.runs)
        plans = map(self.signals.plan_of, runs)
        return Outcome(
            plan=next(plans, None),
            bound=self.bound if self.bound > -math.inf else None,
            message=self._message(),
            details=details,
            state=self.curves,
            history=[stage.objective for stage in self._stages if stage.objective < math.inf],
            fallbacks=plans,
            stages=self._stages,
        )


def plan_exactly(instance: TrajectoryInstance, options: Options) -> Outcome:
    """The method `exact` for many trains."""
    planner = Planner(instance, options)
    planner.run()
    return planner.outcome()


@cache
def rehearse_planning() -> None:
    """Two trains that meet, which load the compiled code so that no clock counts the loading."""
    train = Train("rehearsal", 1e5, ForceLimit(1e5), max_deceleration_ms2=1.0)
    line = Line("rehearsal", 300.0, ((0.0, 8.0),), block_boundaries_m=(150.0,))
    journeys = tuple(
        Journey(name, train, (Call(0), Call(1)), 50.0, priority=len(name)) for name in ("a", "bb")
    )
    rules, prices = Signalling("etcs-2"), Objective(per_delay_second=0.1)
    instance = TrajectoryInstance(line, journeys, prices, signalling=rules, free_order=True)
    with unlogged():
        planner = Planner(instance, Options(step_m=30.0, gap_percent=6.0))
        planner.run()
        planner.outcome()
    # They need no dip, so here is one that takes long over two cells.
    slow = Passage(entry=20.0, exit=20.0, seconds=30.0, energy=0.0)
    Dip(planner.timing, 2, 4, slow).tighten(slow, least_s=1.0)
