"""The planner for many trains: stands, groups, stopping, and times that cannot be kept."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, Davis, InputError, Journey, Objective, Signalling, TrajectoryInstance
from railopt.instances import generators
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner import partition
from railopt.solvers.trajectory.planner.first_plans import FirstPlans
from railopt.solvers.trajectory.planner.schedule import schedule_in_time
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING
from support import DATA, IDEAL, line, needs_public_data, random_network

PROOF = DATA.parent / "cases" / "proof"
SHUNTER = replace(IDEAL, resistance=Davis(1500), length_m=80, max_deceleration_ms2=0.6)


def queue(per_delay_second):
    """The second train must draw forward and stand behind the first, to let the third reach B."""
    track = line(
        5000, [(0, 70)], stops_m=[0, 1200, 2800, 5000], block_boundaries_m=range(400, 5000, 400)
    )
    journeys = [
        Journey(
            "first",
            SHUNTER,
            [Call("A", departure_s=0), Call("C", departure_s=4000), Call("D", 4250)],
        ),
        Journey("second", SHUNTER, [Call("A", departure_s=180), Call("D", 4500)]),
        Journey("third", SHUNTER, [Call("A", departure_s=360), Call("B", 560)]),
    ]
    return TrajectoryInstance(track, journeys, Objective(1, 0, per_delay_second))


@pytest.mark.parametrize("price", [0, 0.5])
def test_a_train_stands_at_a_signal_where_that_is_cheapest(price):
    exact = railopt.solve(queue(price), gap_percent=1)
    assert exact.gap <= 0.01
    assert exact.objective < 0.5 * railopt.solve(queue(price), "fcfs").objective
    assert len(exact.plan.journeys[1].movements) > 1


@needs_public_data
@pytest.mark.parametrize(
    ("name", "witness"),
    [("queue", 11.12), ("queue-hard", 11.12), ("running-start", 6.19), ("loop", 11.42)],
)
def test_the_plans_that_stand_are_found_and_bounded(name, witness):
    result = railopt.solve(PROOF / f"{name}.json", gap_percent=1)
    assert result.objective <= witness
    assert result.gap <= 0.01


def test_an_on_time_timetable_costs_what_its_trains_do_alone():
    day, pair = (railopt.solve(generators.commuter(trains), step_m=100) for trains in (20, 2))
    assert (day.status, day.details["largest_group"]) == ("optimal", 1)
    assert day.details["distinct_legs"] == pair.details["distinct_legs"] == 24
    assert day.objective == pytest.approx(10 * pair.objective, rel=1e-4)


def test_groups_that_are_kept_apart_give_a_valid_bound_and_one_clean_plan(monkeypatch):
    instance = random_network(3, "occupancy", trains=4)
    whole = railopt.solve(instance, step_m=100, gap_percent=1)
    no_room = replace(TUNING, groups=replace(TUNING.groups, first_room=0))
    monkeypatch.setattr(partition, "TUNING", no_room)
    parts = railopt.solve(instance, step_m=100, gap_percent=1e-3, time_limit_s=3)
    assert whole.details["largest_group"] > 1
    assert parts.bound <= whole.objective
    assert parts.objective <= railopt.solve(instance, "fcfs", step_m=100).objective


def test_a_small_knot_is_one_group_and_a_long_chain_is_cut():
    for trains, is_whole in ((24, True), (40, False)):
        layout = Planner(generators.single_track(trains), Options(step_m=500)).layout
        clashes = {(train, train + 1): 1.0 for train in range(trains - 1)}
        groups = partition.Partition(layout).merged([(train,) for train in range(trains)], clashes)
        assert (len(groups) == 1) == is_whole


def test_a_frozen_train_is_put_off_at_its_cost_but_not_in_its_past():
    track = line(3000, [(0, 72)], stops_m=[0, 3000], block_boundaries_m=[1000, 2000])
    journeys = [
        Journey(name, SHUNTER, [Call("A", departure_s=leaves_s), Call("B", leaves_s + 200)])
        for name, leaves_s in (("first", 0), ("frozen", 300))
    ]
    instance = TrajectoryInstance(track, journeys, Objective(0, 0, 1.0))
    planner = Planner(instance, Options(step_m=100))
    planner.begin()
    layout, signals, given = planner.layout, planner.signals, planner.plans.best
    handovers = signals.handovers(signals.claims_s(given), given.times_s)
    slow = given.copy()
    slow.speeds[layout.nodes_of([0])] /= 4

    def scheduled(yields_from_s):
        timing = Timing(layout, planner.curves, [1], given)
        if yields_from_s is not None:
            timing.let_frozen_yield(Timing(layout, planner.curves), yields_from_s)
        plan = schedule_in_time(timing, signals, handovers, slow)
        return plan, plan and timing.cost_of(plan)[0]

    assert scheduled(None) == scheduled(301) == (None, None)
    plan, cost = scheduled(0)
    verdict = railopt.check(instance, signals.plan_of(plan))
    assert verdict.ok
    assert plan.times_s[layout.nodes_of([1])[0]] > 400
    assert cost == pytest.approx(verdict.score.objective, rel=1e-3)


def test_one_instance_gives_one_answer_on_any_number_of_cores():
    one, two = (railopt.solve("zhao-flat", jobs=jobs) for jobs in (1, 2))
    assert (one.objective, one.bound) == (two.objective, two.bound)
    assert [stage[1:] for stage in one.stages] == [stage[1:] for stage in two.stages]


def test_plan_and_bound_close_in_until_the_gap_that_is_asked_for(command):
    said = []
    close = railopt.solve("hamid-two-trains", progress=said.append)
    _, plans, bounds = np.array(close.stages).T
    assert (list(plans), list(bounds)) == (sorted(plans, reverse=True), sorted(bounds))
    assert any(message.startswith("plan ") and "gap" in message for message in said)
    assert close.plot("convergence").axes[0].lines
    rough = command("solve", "hamid-two-trains", "--gap", 20, "--json").json
    assert close.gap <= 0.001 < rough["gap"] <= 0.2
    assert rough["message"] == ""


def test_ctrl_c_gives_the_best_plan_and_bound_so_far():
    def interrupt(message):
        if "gap" in message and not pressed:
            pressed.append(message)
            raise KeyboardInterrupt

    pressed = []
    result = railopt.solve("zhao-flat", progress=interrupt)
    assert (result.status, result.message) == ("feasible", "interrupted")
    assert result.bound < 512.2 < result.objective


def test_with_no_time_at_all_the_plan_is_first_come():
    result = railopt.solve("zhao-flat", time_limit_s=1e-6)
    assert (result.bound, result.message) == (None, "stopped at the time limit")
    assert result.objective == pytest.approx(railopt.solve("zhao-flat", "fcfs").objective)


def test_times_that_cannot_be_kept_name_the_trains_the_place_and_the_seconds():
    ways = {"east": "AB", "west": "BA"}
    journeys = [Journey(name, IDEAL, [Call(a), Call(b, 200)]) for name, (a, b) in ways.items()]
    track = line(2000, [(0, 72)], stops_m=[0, 2000])
    result = railopt.solve(
        TrajectoryInstance(track, journeys, signalling=Signalling(), free_order=True)
    )
    assert result.status == "infeasible"
    # Each needs 120 s on the one block, so the second arrives after 240 s.
    for words in ("east, west", "lacks 40.0 s at", "to clear block 0", "per_delay_second"):
        assert words in result.message


def test_a_train_that_may_crawl_is_bounded_without_a_least_speed():
    run = railopt.single_run(line(100), replace(IDEAL, resistance=Davis(10)), time_s=2000)
    result = railopt.solve(run)
    # Reaching 0.5 m/s alone takes 12.5 kJ, and the resistance only 1 kJ.
    assert result.bound < 2e3 / 3.6e6


def test_too_many_cells_are_refused_at_once():
    with pytest.raises(InputError, match="6,000,000 is the most"):
        railopt.solve(generators.commuter(300), step_m=2)


def test_compare_skips_what_cannot_finish():
    found = railopt.compare(generators.commuter(102), step_m=200, gap_percent=1, jobs=1)
    skipped = {each.method for each in found if "skipped, since" in each.message}
    assert skipped == {"orders", "speed-dp", "g6", "ga"}
    assert found.best.method == "exact"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["g1", "g4", "g5"])
def test_switching_points_improve_on_first_come_for_sixty_trains(method):
    instance = generators.corridor(60)
    found = railopt.solve(instance, method, generations=5, population=40)
    assert found.objective < railopt.solve(instance, "fcfs").objective


@pytest.mark.slow
@pytest.mark.parametrize("freights", [0, 1])
def test_a_single_track_with_meets_is_planned_within_a_per_cent(freights):
    assert railopt.solve(generators.single_track(6, freights), gap_percent=1).gap <= 0.01


def test_if_the_judge_refuses_the_best_plan_the_cheapest_other_stands_in():
    planner = Planner(railopt.load("single-track"), Options(gap_percent=2))
    planner.run()
    first = FirstPlans(planner.timing, planner.signals)
    # A second plan that is as good as the best must come before those with margins.
    runs = first.with_fallbacks([planner.plans.best, *planner.plans.runs])
    costs = [planner.timing.cost_of(run)[0] for run in runs]
    assert costs == sorted(costs)
    assert costs[0] == costs[1] < costs[2]


def test_a_plan_keeps_its_speeds_when_the_run_that_it_came_from_changes():
    planner = Planner(railopt.load("hamid-two-trains"), Options())
    planner.begin()
    near = planner.plans.best.copy()
    plan = FirstPlans(planner.timing, planner.signals).kept_apart(near)
    near.speeds[:] = 0
    assert (plan.speeds == planner.plans.best.speeds).all()


def test_groups_that_have_just_merged_are_not_widened_before_they_are_made():
    planner = Planner(generators.corridor(6), Options())
    planner.begin()
    groups = planner.groups
    groups.solve_legs(planner.plans.best)
    groups.order(groups, 0.01)
    assert groups.merge(groups.latest_run())
    assert groups.latest_run() is None
    assert not groups.widen()
    groups.solve_legs(planner.plans.best)
    assert sorted(train for trains in groups for train in trains) == list(range(6))
