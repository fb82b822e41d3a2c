"""The planner's one loop: groups of trains are searched apart, and merged when their plans meet."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from threading import Event

import numpy as np

from railopt.models.errors import Infeasible, require
from railopt.models.railway import Call, ForceLimit, Journey, Line, Train
from railopt.models.railway.signalling import Signalling
from railopt.models.threads import in_parallel
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.objective import Objective
from railopt.solvers.options import INTERRUPTED, OPTIMAL_GAP, Options, Outcome, Stage, relative_gap
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.cells import sketch_curves
from railopt.solvers.trajectory.planner.first_plans import FirstPlans
from railopt.solvers.trajectory.planner.group import Group
from railopt.solvers.trajectory.planner.partition import Partition, Trains
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.shortfall import shortfall
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.stitching import Stitcher
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING
from railopt.solvers.trajectory.traffic.dispatcher import plan_of

# About 2.5 GB of memory.
MOST_CELLS = 6_000_000


class Planner:
    """`plans` has the best first. The others stand by in case the judge refuses it."""

    def __init__(self, instance: TrajectoryInstance, options: Options) -> None:
        self.layout, self._stop = lay_out(instance, options.step_m), Event()
        cells = int(self.layout.leg_node_starts[-1]) - len(self.layout.legs)
        require(
            cells <= MOST_CELLS,
            f"the journeys have {cells:,} cells in all, and {MOST_CELLS:,} is the most that can "
            "be planned; take a longer step, or split the timetable",
        )
        self.options = replace(options, is_cancelled=self._stop.is_set)
        self.curves = options.warm_state if isinstance(options.warm_state, Curves) else Curves()
        self.timing, self.signals = Timing(self.layout, self.curves), Signals(self.layout)
        self.target = (
            0.97 * OPTIMAL_GAP if options.gap_percent is None else options.gap_percent / 100
        )
        self.plans: list[Run] = []
        self.cost, self.scale, self.bound = math.inf, 1.0, -math.inf
        self.groups: dict[Trains, Group] = {}
        self.stages: list[Stage] = []
        self.ending, self.patience = "", TUNING.patience
        self._first = FirstPlans(self.timing, self.signals)
        self._partition, self._room = Partition(self.layout), TUNING.first_room
        self.lone_bounds = np.full(len(instance.journeys), -math.inf)
        self._spent_work, self._clashing = 0.0, set[int]()
        self._is_stitched = False

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound, self.scale)

    @property
    def _group_target(self) -> float:
        """Groups that clash must leave most of the gap for what they do to each other."""
        tighter = max(self.target / 5, 0.9 * OPTIMAL_GAP)
        return min(self.target, tighter) if self._clashing else self.target

    @property
    def work(self) -> float:
        return self._spent_work + sum(group.work for group in self.groups.values())

    def _report(self, doing: str = "") -> None:
        if not self.stages or self.stages[-1][1:] != (self.cost, self.bound):
            self.stages.append(Stage(self.options.elapsed_s, self.cost, self.bound))
        self.options.progress("; ".join(filter(None, (self.stages[-1].line(self.scale), doing))))

    def _offer(self, run: Run | None) -> None:
        cost, scale = self.timing.cost_of(run) if run else (math.inf, 0.0)
        if run and cost < self.cost:
            self.plans = [run, *self.plans[:2], *self.plans[2:][-1:]]
            self.cost, self.scale = cost, scale
            self._report()

    def _group(self, trains: Trains) -> Group:
        layout = self.layout.part(trains)
        if len(trains) > 1:
            sketch_curves(Timing(layout, self.curves), self.options)
        group = Group(layout, Curves(self.curves) if len(trains) > 1 else self.curves)
        if len(trains) > 1 and np.isfinite(self.lone_bounds[list(trains)]).all():
            group.lone_bounds = self.lone_bounds[list(trains)]
        if self.plans:
            group.offer(self.plans[0].at(self.layout.nodes_of(trains)))
        return group

    def _combined(self, runs: Mapping[Trains, Run | None]) -> Run | None:
        whole = Run(*np.zeros((2, len(self.layout.nodes_m))))
        for trains, run in runs.items():
            if run is None:
                return None
            whole.put(self.layout.nodes_of(trains), run)
        return whole

    def _regroup(self, run: Run | None) -> bool:
        """Merge the groups that clash in this run, where there is room. Returns whether any did."""
        if run is None:
            return False
        label = {train: trains[0] for trains in self.groups for train in trains}
        clashes = self.signals.clashes(run) if len(self.groups) > 1 else {}
        across = {(a, b): lack_s for (a, b), lack_s in clashes.items() if label[a] != label[b]}
        self._clashing = {label[train] for pair in across for train in pair}
        found = self._partition.merged(self.groups, across, self._room) if across else self.groups
        if len(found) == len(self.groups):
            return False
        self._spent_work += sum(g.work for trains, g in self.groups.items() if trains not in found)
        self.groups = {trains: self.groups.get(trains) or self._group(trains) for trains in found}
        return True

    def _is_open(self, group: Group) -> bool:
        return not group.is_spent and group.gap > 0.9 * self._group_target

    def _order(self, groups: list[Group]) -> None:
        for group in groups:
            if group.is_alone:
                group.order(self._group_target, self.options)
        many = [group for group in groups if not group.is_alone]
        in_parallel(lambda group: group.order(self._group_target, self.options), many)
        for trains, group in self.groups.items():
            if group.is_alone:
                self.lone_bounds[trains[0]] = group.bound
        bounds = [group.bound for group in self.groups.values()]
        self.bound = math.inf if math.inf in bounds else max(self.bound, sum(bounds))
        self._report()

    def _improve(self, groups: Mapping[Trains, Group]) -> None:
        def improve(trains: Trains) -> None:
            drives = trains[0] not in self._clashing or len(trains) == 1
            groups[trains].improve(self._group_target, self.options, drives)

        for alone in [trains for trains in groups if len(trains) == 1]:
            improve(alone)
        in_parallel(improve, many := [trains for trains in groups if len(trains) > 1])
        for trains in many:
            self.curves.learn_from(groups[trains].curves)

    def _stitch(self) -> None:
        stitcher = Stitcher(self.layout, self.curves)
        try:
            if stitcher.place_all(self.groups, self.options, self._report):
                return self._offer(stitcher.run)
        finally:
            self._spent_work, self._is_stitched = self._spent_work + stitcher.work, True
        self._offer(self._first.completed(stitcher.run, stitcher.placed))

    def _round(self) -> bool:
        """Returns whether there is anything left to try."""
        active = {trains: group for trains, group in self.groups.items() if self._is_open(group)}
        is_new = any(not group.rounds for group in active.values())
        self._order([g for g in active.values() if not (is_new and g.rounds)])
        if self.bound == math.inf or self.gap <= self.target:
            return False
        latest = self._combined({trains: g.latest or g.best for trains, g in self.groups.items()})
        if (is_new or self._clashing) and self._regroup(latest):
            return True
        self._improve({trains: group for trains, group in active.items() if self._is_open(group)})
        if not self._clashing:
            best = self._combined({trains: group.best for trains, group in self.groups.items()})
            if self._regroup(best):
                return True
            self._offer(None if self._clashing else best)
        rounds = min((g.rounds for g in self.groups.values() if self._is_open(g)), default=math.inf)
        if self._clashing and not self._is_stitched and rounds >= TUNING.unsettled_rounds:
            self._stitch()
        return rounds < math.inf

    def _widen(self) -> bool:
        """Make room for larger groups, if some are kept apart only for the want of it."""
        latest = self._combined({trains: g.latest or g.best for trains, g in self.groups.items()})
        best = self._combined({trains: group.best for trains, group in self.groups.items()})
        if not self._clashing:
            return False
        self._room, self._is_stitched = 2 * self._room, bool(self.plans)
        return self._regroup(latest) or self._regroup(best)

    def begin(self) -> None:
        """The first plan, and the first groups."""
        self._offer(self._first.first_come())
        if self.options.start:
            self._offer(self._first.from_start(self.options.start))
        trains = tuple(range(len(self.lone_bounds)))
        are_tied = self.layout.instance.objective.targets or self.timing.budget
        parts = [trains] if are_tied else [(train,) for train in trains]
        self.groups = {part: self._group(part) for part in parts}

    def search(self) -> None:
        self.begin()
        gap, work = math.inf, 0.0
        while not self.options.is_over():
            before, has_more = self.bound, self._round()
            # Groups that clash give no plan until they are stitched, however many they are.
            is_waiting = not self.plans or (self._clashing and has_more and not self._is_stitched)
            if self.gap < (1 - TUNING.progress) * gap or is_waiting:
                gap, work = self.gap, self.work
            is_good = 1.5 * self.target < self.gap <= TUNING.good_gap
            patience = max(self.patience[int(not is_good)], work / 2)
            is_stalled = self.work - work > patience * (
                1 if self.options.gap_percent is None else 3
            )
            is_slow = self._is_stitched and self.bound - before < (self.cost - self.bound) / 20
            if self.options.is_over() or self.gap <= self.target or self.bound == math.inf:
                return
            if not has_more or is_stalled or is_slow:
                if not is_stalled and self._widen():
                    work = self.work
                elif is_stalled or not has_more:
                    self.ending = "the search stopped making progress"
                    return

    def run(self) -> None:
        try:
            self.search()
        except KeyboardInterrupt:
            self._stop.set()
            self.ending = INTERRUPTED
        if not self._clashing or not self._is_stitched:
            best = self._combined({trains: group.best for trains, group in self.groups.items()})
            self._offer(
                self._first.kept_apart(best) if self.groups and self.gap > self.target else None
            )

    def outcome(self) -> Outcome:
        if self.bound == math.inf and not self.plans:
            layout = next(g.layout for g in self.groups.values() if g.bound == math.inf)
            raise Infeasible(shortfall(layout, self.curves, self._first.trouble, self.options))
        ending = self.ending or "stopped at the time limit" * self.options.is_over()
        if self.gap <= max(self.target, OPTIMAL_GAP) and ending != INTERRUPTED:
            ending = ""
        elif self._clashing and ending != INTERRUPTED:
            ending += "; the bound leaves out the conflicts between groups of trains"
        if not self.plans:
            ending = "; ".join(filter(None, (ending, self._first.trouble)))
        details = {
            "cells": len(self.layout.nodes_m) - len(self.layout.legs),
            "orders_driven": sum(len(group.drivings) for group in self.groups.values()),
            "distinct_legs": len(self.curves),
            "groups": len(self.groups),
            "largest_group": max(map(len, self.groups), default=0),
        }
        runs = self._first.with_fallbacks(self.plans)
        plans = (plan_of(self.layout, run.times_s, run.speeds) for run in runs)
        costs = [stage.objective for stage in self.stages if stage.objective < math.inf]
        bound = self.bound if self.bound > -math.inf else None
        return Outcome(
            next(plans, None), bound, ending, details, self.curves, costs, plans, self.stages
        )


def plan_exactly(instance: TrajectoryInstance, options: Options) -> Outcome:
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
    plan_exactly(instance, Options(step_m=30.0, gap_percent=6.0))
