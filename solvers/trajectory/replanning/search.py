"""Replans trajectories: the past stays, and the rest is searched from the old plan's order."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from railopt.models.errors import InputError, require, suggestion
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.past import Earlier, Path, joined, moved_on, path_of
from railopt.models.trajectory.plan import JourneyPlan, TrajectoryPlan
from railopt.models.trajectory.sequencing import handovers_by_time
from railopt.solvers.options import Options, Outcome, relative_gap
from railopt.solvers.trajectory.planner.first_plans import FirstPlans
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.signals import LEAST_SLACK_S, ROUNDING_S, Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.replanning.contradictions import require_possible
from railopt.solvers.trajectory.replanning.inserting import search_among, why_no_path
from railopt.solvers.trajectory.replanning.remainder import Remainder
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher

# Plans within this share of each other's cost count as equal, and then the old one stays.
_EQUAL = 1e-4
# A train that the old plan lacks takes its turn this long after all the others.
_LAST_S = 1e6


class _Replanner(Planner):
    """The planner, with the old order for a first plan. `known` are the trains of the old plan."""

    def __init__(self, layout: Layout, earlier: Run, known: list[int], options: Options) -> None:
        super().__init__(layout.instance, options, layout)
        self._earlier = earlier
        self._known = known

    def begin(self) -> None:
        super().begin()
        layout, earlier = self.layout, self._earlier
        later_s = np.where(
            np.isin(layout.holders, self._known), 0.0, _LAST_S * (1 + layout.holders)
        )
        claims_s = self.signals.claims_s(earlier) + later_s
        handovers = handovers_by_time(
            layout, claims_s, earlier.times_s[self.signals.clear] + later_s
        )
        dispatcher = Dispatcher(layout, handovers)
        drivable = layout.drivable(earlier.speeds)
        first = FirstPlans(self.timing, self.signals)
        for wanted in (drivable, None):
            self.offer(first.run_of(dispatcher.run_with_foresight(dispatcher.orders(wanted))))
        self.offer(first.kept_apart(Run(drivable, earlier.times_s)))


def _with_old_paths(
    timing: Timing, run: Run, earlier: Run, known: list[int]
) -> tuple[Run, set[int]]:
    """The run with the old paths that it can keep at no more cost, and the trains of those."""
    layout, signals = timing.layout, Signals(timing.layout)
    cost, scale = timing.cost_of(run)
    unchanged: set[int] = set()
    candidates = [train for train in known if train in timing.trains]
    # All at once first, since trains that meet can only go back together.
    for trains in [candidates, *([train] for train in candidates)]:
        if unchanged.issuperset(trains):
            continue
        tried, nodes = run.copy(), layout.nodes_of(trains)
        tried.put(nodes, earlier.at(nodes))
        if not timing.windows.allows(tried.times_s) or _leaves_early(timing, tried):
            continue
        lack_s = max(signals.clashes(tried).values(), default=0.0)
        is_equal = timing.cost_of(tried)[0] <= cost + _EQUAL * scale
        if is_equal and lack_s <= LEAST_SLACK_S + 2 * ROUNDING_S:
            run = tried
            unchanged.update(trains)
    return run, unchanged


def _leaves_early(timing: Timing, run: Run) -> bool:
    times_s, windows = run.times_s, timing.windows
    for leg in timing.legs:
        ready_s = windows.earliest_s[leg.first]
        if leg.dwell_s is not None:
            ready_s = max(ready_s, times_s[leg.first - 1] + leg.dwell_s)
        if times_s[leg.first] < ready_s - ROUNDING_S:
            return True
    return False


class _Replanning:
    """One plan's remainder, and the way from a run of that back to a plan of the whole."""

    def __init__(
        self,
        instance: TrajectoryInstance,
        plan: TrajectoryPlan,
        paths: Mapping[str, Path],
        at_s: float | None,
        kept: Collection[str],
        options: Options,
    ) -> None:
        self._instance = instance
        self._options = options
        self._old = {each.journey: each for each in plan.journeys if each.journey in paths}
        tracks = {name: dict(each.tracks) for name, each in self._old.items()}
        self._remainder = Remainder(instance, paths, tracks, at_s, kept, options.step_m)

    def _plan_of(self, signals: Signals, run: Run, unchanged: Collection[int]) -> TrajectoryPlan:
        planned, remainder = dict(self._old), self._remainder
        for train, new in enumerate(signals.plan_of(run).journeys):
            if train in remainder.kept:
                continue
            name, movements = new.journey, new.movements
            visits = remainder.visit_names(name, signals.layout.routes[train])
            tracks = dict(zip(visits, (track for _, track in new.tracks), strict=True))
            if resumed := remainder.resumed.get(name):
                future = [moved_on(move, resumed.offset_m) for move in movements]
                movements = tuple(joined(planned[name].movements, resumed.state, future))
                tracks = dict(planned[name].tracks) | tracks
            if train in unchanged:
                movements = planned[name].movements
            planned[name] = JourneyPlan(name, movements, tuple(tracks.items()))
        return TrajectoryPlan(tuple(planned[each.name] for each in self._instance.journeys))

    def outcome(self) -> Outcome:
        layout, kept, options = self._remainder.layout, self._remainder.kept, self._options
        if layout is None:
            plan = TrajectoryPlan(tuple(self._old.values()))
            return Outcome(plan, plan.score(self._instance).objective, "nothing was left to plan")
        earlier, known = self._remainder.earlier_run()
        if kept:
            group = search_among(layout, kept, earlier, options)
            if group.bound == math.inf and not group.plans.best:
                raise why_no_path(layout, kept, earlier, options)
            timing, signals, runs = group.timing, group.signals, group.plans.runs
            found = Outcome(None, group.bound)
        else:
            planner = _Replanner(layout, earlier, known, options)
            planner.run()
            timing, signals, runs = planner.timing, planner.signals, planner.plans.runs
            found = replace(planner.outcome(), plan=None, fallbacks=(), state=None)
        if not runs:
            return replace(found, bound=None)
        # What the past costs is what the whole plan costs more than its remainder.
        score = self._plan_of(signals, runs[0], ()).score(self._instance)
        whole = score.objective
        past = whole - timing.cost_of(runs[0])[0]
        if kept and relative_gap(whole, group.bound + past, score.scale) > options.target_gap:
            found = replace(found, message="the gap could not be closed")
        plans = self._plans(timing, FirstPlans(timing, signals), runs, earlier, known)
        return replace(
            found,
            plan=next(plans),
            fallbacks=plans,
            bound=None if found.bound is None else found.bound + past,
            history=[cost + past for cost in found.history],
            stages=[
                stage._replace(objective=stage.objective + past, bound=stage.bound + past)
                for stage in found.stages
            ],
        )

    def _plans(
        self, timing: Timing, first: FirstPlans, runs: list[Run], earlier: Run, known: list[int]
    ) -> Iterator[TrajectoryPlan]:
        steadier, unchanged = _with_old_paths(timing, runs[0], earlier, known)
        if unchanged:
            yield self._plan_of(first.signals, steadier, unchanged)
        for run in first.with_fallbacks(runs):
            yield self._plan_of(first.signals, run, ())


def _kept_names(
    instance: TrajectoryInstance, paths: Mapping[str, Path], only: Collection[str] | None
) -> set[str]:
    if only is None:
        return set()
    names = [journey.name for journey in instance.journeys]
    for name in only:
        require(name in names, f"only: there is no journey {name!r}; {suggestion(name, names)}")
    for name in names:
        require(name in only or name in paths, f"the plan lacks {name!r}, so name it in only too")
    return set(names).difference(only)


def replan_trajectories(
    instance: TrajectoryInstance,
    plan: TrajectoryPlan,
    at_s: float | None,
    only: Collection[str] | None,
    options: Options,
) -> Outcome:
    """Plan `only` these journeys, or all, from that moment."""
    prices = instance.objective
    whole_day = {
        "a supply": instance.supply,
        "a shift": instance.shift_s,
        "targets": prices.targets,
        "a budget": prices.budget_s is not None,
    }
    for name, is_used in whole_day.items():
        require(not is_used, f"replan cannot take {name}, which ties the rest of a day to its past")
    moment_s = -math.inf if at_s is None else at_s
    names = {journey.name for journey in instance.journeys}
    every_path = {each.journey: path_of(each.movements) for each in plan.journeys}
    for name, path in every_path.items():
        if name not in names and path.times_s[0] < moment_s:
            raise InputError(f"the instance has no journey {name!r}, which has already left")
    # A journey that has not left may have been given another route, and then starts afresh.
    lengths_m = {journey.name: instance.route(journey).length_m for journey in instance.journeys}
    paths = {
        name: path
        for name, path in every_path.items()
        if name in names
        and (path.times_s[0] < moment_s or abs(path.distances_m[-1] - lengths_m[name]) < 1)
    }
    kept = _kept_names(instance, paths, only)
    require_possible(instance, plan, paths, moment_s, kept)
    outcome = _Replanning(instance, plan, paths, at_s, kept, options).outcome()
    details = outcome.details | {"at_s": at_s}
    return replace(outcome, details=details, series={"earlier": Earlier(paths, at_s)})
