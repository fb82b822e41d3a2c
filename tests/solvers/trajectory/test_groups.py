"""Groups of trains: their rough and macroscopic models, what a merge keeps, and stitching."""

import math
from dataclasses import replace

import pytest

import railopt
from railopt.instances import generators
from railopt.solvers.options import Options
from railopt.solvers.ordering.branching import Effort
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.macroscopic import Macroscopic
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.stitching import Stitcher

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
    stitcher = Stitcher(planner.layout, planner.curves, {tuple(range(8)): group})
    reports = []
    stitcher.place_all(OPTIONS, reports.append)
    assert reports == ["0 of 8 trains planned"]
    assert stitcher.is_whole
    assert railopt.check(instance, planner.signals.plan_of(stitcher.run)).ok


@pytest.mark.parametrize(
    ("time_limit_s", "gap_percent", "ends"), [(3600, 90, True), (3600, 0, False), (None, 90, False)]
)
def test_only_a_timed_search_ends_once_its_stitched_plan_is_good_enough(
    time_limit_s, gap_percent, ends
):
    options = replace(OPTIONS, time_limit_s=time_limit_s, gap_percent=gap_percent).restarted()
    planner = begun(generators.single_track(4), options)
    planner._place_groups(Stitcher(planner.layout, planner.curves, planner.groups))
    assert planner.options.is_over() == ends
