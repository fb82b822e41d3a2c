"""What takes the place of a plan that holds on its cells, and that the judge refuses."""

import numpy as np
import pytest

import railopt
from railopt.instances import generators
from railopt.solvers.options import Options, Outcome
from railopt.solvers.solve import run_once
from railopt.solvers.trajectory.planner.drift import eased
from railopt.solvers.trajectory.planner.first_plans import FirstPlans
from railopt.solvers.trajectory.planner.search import Planner

INSTANCE = generators.corridor(2)


@pytest.fixture(scope="module")
def first():
    planner = Planner(INSTANCE, Options())
    return FirstPlans(planner.timing, planner.signals)


@pytest.fixture(scope="module")
def over_the_knee(first):
    """The slow train dips just before station B, and powers past 60 km/h in one cell."""
    layout, run = first.layout, first.first_come()
    nodes = layout.nodes_of([1])
    at_m = layout.nodes_m[nodes]
    run.speeds[nodes[np.abs(at_m - 29_430).argmin()]] = 13.5
    last = nodes[(at_m > 29_450) & (at_m < 30_000)]
    run.speeds[last] = np.minimum(run.speeds[last], 19.87)
    return first.kept_apart(run._replace(speeds=layout.drivable(run.speeds)))


def faults_of(first, run):
    return [fault.kind for fault in railopt.check(INSTANCE, first.signals.plan_of(run)).violations]


def test_a_train_that_would_stop_short_gains_its_speed_more_gently(first, over_the_knee):
    refused, *others = first.with_fallbacks([over_the_knee])
    assert faults_of(first, refused) == ["stop"]
    stand_in = next(run for run in others if not faults_of(first, run))
    cost, _ = first.timing.cost_of(refused)
    assert first.timing.cost_of(stand_in)[0] == pytest.approx(cost, rel=1e-3)


def test_a_run_without_such_a_cell_is_left_alone(first):
    assert eased(first.layout, first.first_come()) is None


def test_an_answer_says_when_a_cheaper_plan_was_refused(first, over_the_knee):
    late = over_the_knee._replace(times_s=over_the_knee.times_s + 600)
    dearer = first.kept_apart(eased(first.layout, late))
    refused, stand_in = map(first.signals.plan_of, (over_the_knee, dearer))
    answer = run_once(
        INSTANCE, "exact", Options(), lambda _: Outcome(refused, fallbacks=[stand_in])
    )
    assert answer.plan is stand_in
    assert "failed its replay (stop: slow 2" in answer.message
