"""Groups of trains: their rough and macroscopic models, what a merge keeps, and stitching."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt.instances import generators
from railopt.solvers.options import Options, silent
from railopt.solvers.ordering.branching import Effort
from railopt.solvers.trajectory.planner.first_plans import FirstPlans
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.lanes import Lanes, lane_count
from railopt.solvers.trajectory.planner.macroscopic import Macroscopic
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.search import Planner

OPTIONS = Options(step_m=400)


def begun(instance, options=OPTIONS):
    """A planner whose lone trains have their bounds."""
    planner = Planner(instance, options)
    planner.begin()
    planner.groups.solve_legs(planner.plans.best)
    planner.groups.order(planner.groups, 0.01)
    return planner


def as_one_group(planner):
    group = Group(planner.layout, planner.curves)
    group.offer(planner.plans.best)
    return group


def test_the_rough_model_sees_the_conflicts_and_stays_under_a_plan():
    instance = generators.corridor(4, seed=1)
    planner = begun(instance)
    group = as_one_group(planner)
    bound = group.ordering.search_roughly(Effort(), OPTIONS)
    best = railopt.solve(instance, step_m=OPTIONS.step_m, gap_percent=1)
    assert planner.groups.bound < bound <= best.objective


def test_merged_groups_start_from_what_their_parts_have_proved():
    planner = begun(generators.corridor(6))
    groups = planner.groups
    proved = groups.bound
    assert groups.merge(groups.latest_run())
    groups.solve_legs(planner.plans.best)
    assert len(groups) < 6
    assert groups.bound == pytest.approx(proved)


def with_the_slow_trains_held_back(planner):
    """The times of the first plan, except that both fast trains now leave first."""
    times_s = planner.plans.best.times_s.copy()
    times_s[planner.layout.nodes_of([1, 3])] += 3600
    return times_s


def test_a_wished_order_stands_alone_unless_another_is_clearly_cheaper():
    planner = begun(generators.corridor(4, seed=1))
    group = as_one_group(planner)

    def orders_at(times_s):
        return group.ordering.conflicts.all_orders_at(times_s, range(4))

    def proposed(wished):
        macroscopic = Macroscopic(group.timing, group.ordering.conflicts, group.work)
        return [orders_at(times_s) for times_s in macroscopic.proposals_s(OPTIONS, wished)]

    poor = orders_at(with_the_slow_trains_held_back(planner))
    as_wished, cheaper = proposed(poor)
    assert as_wished == poor != cheaper
    assert proposed(cheaper) == [cheaper]


def test_a_poor_wished_order_is_not_the_one_that_is_kept():
    planner = begun(generators.corridor(4, seed=1))
    group, aim = as_one_group(planner), Aim(0.01, OPTIONS)
    poor_s = with_the_slow_trains_held_back(planner)
    group.keep_a_proposed_order(group.ordering.conflicts.all_orders_at(poor_s, range(4)), aim)
    group.order(aim)
    # The rough model costs an order no more than the full one does.
    poor_cost = as_one_group(planner).ordering.rough_cost_of_orders_at(poor_s, Effort(), OPTIONS)
    assert group.ordering.keeps_orders
    assert group.ordering.solution.objective < poor_cost < math.inf


def test_a_wished_order_is_kept_if_the_rough_model_denies_the_cheaper_one(monkeypatch):
    planner = begun(generators.corridor(4, seed=1))
    group, aim = as_one_group(planner), Aim(0.01, OPTIONS)
    conflicts = group.ordering.conflicts
    wished = conflicts.all_orders_at(with_the_slow_trains_held_back(planner), range(4))

    def rough_cost(times_s, *_):
        return 0.0 if conflicts.all_orders_at(times_s, range(4)) == wished else group.timing.size

    monkeypatch.setattr(group.ordering, "rough_cost_of_orders_at", rough_cost)
    group.keep_a_proposed_order(wished, aim)
    group.order(aim)
    assert conflicts.all_orders_at(group.ordering.latest.times_s, range(4)) == wished


@pytest.mark.parametrize("has_searched", [False, True])
def test_a_group_is_stitched_whether_or_not_it_knows_its_order(has_searched):
    instance = generators.single_track(8)
    planner = begun(instance)
    group = as_one_group(planner)
    if has_searched:
        group.order(Aim(0.01, OPTIONS))
    lanes = Lanes(planner.layout, planner.curves, {tuple(range(8)): group}, 1)
    reports = []
    lanes.join(OPTIONS, reports.append)
    assert reports == ["0 of 8 trains planned"]
    assert lanes.first.is_whole
    assert railopt.check(instance, planner.signals.plan_of(lanes.first.run)).ok


def stitched_in_lanes(instance, count, joining=OPTIONS):
    """Each train is a group, so that trains clash across every seam."""
    planner = begun(instance)
    lanes = Lanes(planner.layout, planner.curves, planner.groups, count)
    lanes.plan_apart(OPTIONS, silent)
    lanes.join(joining, silent)
    assert lanes.first.is_whole
    assert sorted(lanes.first.placed) == list(range(len(instance.journeys)))
    assert railopt.check(instance, planner.signals.plan_of(lanes.first.run)).ok
    return planner.timing.cost_of(lanes.first.run)[0]


@pytest.mark.parametrize("instance", [generators.corridor(6, seed=1), generators.single_track(6)])
def test_lanes_are_joined_into_a_plan_about_as_good_as_that_of_one(instance):
    assert stitched_in_lanes(instance, 3) <= 1.03 * stitched_in_lanes(instance, 1)


def test_a_later_lane_is_put_off_at_any_cost_once_the_time_is_up():
    instance, is_over = generators.corridor(6), replace(OPTIONS, is_cancelled=lambda: True)
    assert stitched_in_lanes(instance, 2, is_over) > stitched_in_lanes(instance, 2)


def test_only_a_long_day_that_is_short_of_time_has_lanes(monkeypatch):
    monkeypatch.setattr("railopt.solvers.trajectory.planner.lanes.thread_count", lambda: 4)
    pressed = Options(time_limit_s=100, started=time.perf_counter() - 50)
    assert [lane_count(trains, pressed) for trains in (20, 120, 600)] == [1, 2, 4]
    assert lane_count(600, Options()) == 1


@pytest.mark.parametrize(
    ("time_limit_s", "gap_percent", "ends"), [(3600, 90, True), (3600, 0, False), (None, 90, False)]
)
def test_only_a_timed_search_ends_once_its_stitched_plan_is_good_enough(
    time_limit_s, gap_percent, ends
):
    options = replace(OPTIONS, time_limit_s=time_limit_s, gap_percent=gap_percent).restarted()
    planner = begun(generators.single_track(4), options)
    planner._place_groups(Lanes(planner.layout, planner.curves, planner.groups, 1))
    assert planner.options.is_over() == ends


def test_trains_that_are_not_stitched_in_time_still_overtake_as_their_group_wished():
    instance = generators.corridor(8)
    planner = begun(instance)
    group = as_one_group(planner)
    group.order(Aim(0.01, OPTIONS))
    first_plans = FirstPlans(planner.timing, planner.signals)
    as_wished = first_plans.in_the_order_of(group.ordering.latest)
    first_come = first_plans.at_speeds_of(group.ordering.latest)
    assert railopt.check(instance, planner.signals.plan_of(as_wished)).ok
    assert planner.timing.cost_of(as_wished)[0] < 0.95 * planner.timing.cost_of(first_come)[0]


def test_what_every_lane_has_placed_is_kept_when_they_are_not_joined():
    planner = begun(generators.corridor(6, seed=1))
    lanes = Lanes(planner.layout, planner.curves, planner.groups, 2)
    lanes.plan_apart(OPTIONS, silent)
    nowhere = Run(np.zeros_like(lanes.first.run.speeds), np.zeros_like(lanes.first.run.times_s))
    laid_over = lanes.laid_over(nowhere)
    assert not lanes.first.is_whole
    assert all(laid_over.speeds[planner.layout.nodes_of([train])].any() for train in range(6))
    assert not nowhere.speeds.any()


def test_what_a_group_gains_after_the_stitching_is_joined_unless_it_clashes():
    base = generators.corridor(1)
    hourly = [replace(base.journeys[0].later_by(3600.0 * hour), name=str(hour)) for hour in (0, 2)]
    instance = replace(base, journeys=hourly)
    planner = begun(instance)
    groups, first_come = planner.groups, planner.plans.cost
    groups.take(groups, 0.001, Group.cut)
    groups.clashing, planner._is_stitched = {0}, True
    planner._join()
    best_alone = groups[(1,)].plans.cost
    assert best_alone < 0.99 * first_come / 2
    assert planner.plans.cost == pytest.approx(first_come / 2 + best_alone, rel=1e-4)
    assert railopt.check(instance, planner.signals.plan_of(planner.plans.best)).ok


@pytest.mark.parametrize("seed", [0, 1])
def test_a_search_near_the_bound_raises_it_and_stays_under_a_plan(seed):
    instance = generators.corridor(4, seed=seed)
    group = as_one_group(begun(instance))
    aim = Aim(0.002, OPTIONS, wants_plan=False, keeps_near_bound=True)
    group.order(aim)
    first_bound = group.bound
    for _ in range(3):
        group.improve(aim)
        group.order(aim)
    best = railopt.solve(instance, step_m=OPTIONS.step_m, gap_percent=0.5)
    assert first_bound < group.bound <= best.objective
    assert group.bound > 0.99 * best.objective
