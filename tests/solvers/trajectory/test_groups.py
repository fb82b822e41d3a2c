"""Groups of trains: their rough model, what a merge keeps, and how a hard one is stitched."""

import pytest

import railopt
from railopt.instances import generators
from railopt.solvers.options import Options
from railopt.solvers.ordering.branching import Effort
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.stitching import Stitcher

OPTIONS = Options(step_m=400)


def begun(instance):
    """A planner whose lone trains have their bounds."""
    planner = Planner(instance, OPTIONS)
    planner.begin()
    planner.groups.solve_legs(planner.plans.best)
    planner.groups.order(planner.groups, 0.01)
    return planner


def test_the_rough_model_sees_the_conflicts_and_stays_under_a_plan():
    instance = generators.corridor(4, seed=1)
    planner = begun(instance)
    group = Group(planner.layout, planner.curves)
    group.offer(planner.plans.best)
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


@pytest.mark.parametrize(("has_searched", "turns"), [(False, 2), (True, 1)])
def test_only_a_group_that_does_not_know_its_order_is_stitched_by_halves(has_searched, turns):
    instance = generators.single_track(8)
    planner = begun(instance)
    group = Group(planner.layout, planner.curves)
    group.offer(planner.plans.best)
    if has_searched:
        group.order(Aim(0.01, OPTIONS))
    stitcher = Stitcher(planner.layout, planner.curves, {tuple(range(8)): group})
    reports = []
    stitcher.place_all(OPTIONS, reports.append)
    assert len(reports) == turns
    assert stitcher.is_whole
    assert railopt.check(instance, planner.signals.plan_of(stitcher.run)).ok
