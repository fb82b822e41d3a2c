"""The trajectory methods against theory, against each other, and on random lines."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import railopt
from railopt import (
    Call,
    Davis,
    ForceLimit,
    InputError,
    Journey,
    Objective,
    TrajectoryInstance,
    single_run,
)
from railopt.models.errors import FalseClaimWarning
from railopt.models.trajectory.discretise import discretise
from railopt.solvers import registry
from railopt.solvers.options import Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent
from railopt.solvers.trajectory.legs.relaxation import Relaxation
from support import HILLY, IDEAL, REGIONAL, convoy, line, random_line, random_run, random_train

SEEDS = st.integers(0, 10_000)
CORE = ["exact", "nlp", "milp", "dp", "ga"]


@pytest.mark.parametrize("method", CORE)
def test_without_resistance_the_optimum_is_power_coast_brake(method):
    top_speed = (150 - math.sqrt(150**2 - 4 * 2000)) / 2
    result = railopt.solve(single_run(line(2000), IDEAL, time_s=150), method)
    assert result.energy_kwh == pytest.approx(1e5 * top_speed**2 / 2 / 3.6e6, rel=0.004)


@pytest.mark.parametrize("instance", ["ditto-single", single_run(HILLY, REGIONAL)])
def test_dp_is_within_one_percent_and_ga_within_three(instance):
    exact, dp, ga = railopt.compare(instance, "exact,dp,ga")
    assert exact.bound <= dp.objective <= 1.01 * exact.objective
    assert exact.bound <= ga.objective <= 1.03 * exact.objective


@pytest.mark.slow
@given(SEEDS, st.sampled_from([1, 8, 40, 200]))
@settings(max_examples=15)
def test_the_bound_is_never_above_a_feasible_plan(seed, supplement):
    instance = random_run(seed, supplement)
    results = [
        railopt.solve(instance, method, time_limit_s=5) for method in ("exact", "milp", "dp")
    ]
    results.append(railopt.solve(instance, "ga", generations=60))
    best = min(result.objective for result in results)
    for result in results[:2]:
        assert result.bound <= best + 1e-6 * result.score.scale


@given(SEEDS)
@settings(max_examples=10)
def test_more_time_never_costs_more_energy(seed):
    front = railopt.pareto(random_run(seed), 5, "nlp", max_supplement_percent=120)
    assert (np.diff([result.energy_kwh for result in front]) < 1e-4).all()


@pytest.mark.slow
@given(SEEDS)
@settings(max_examples=8)
def test_random_convoys_replay_clean_above_their_bound(seed):
    random = np.random.default_rng(seed)
    trains = [random_train(random) for _ in range(3)]
    instance = convoy(random_line(random), trains, 150, 80, block_margin_s=4)
    exact = railopt.solve(instance, time_limit_s=5)
    heuristic = railopt.solve(instance, "ga", generations=40)
    assert exact.ok == heuristic.ok == (exact.status != "infeasible")
    assert not exact.ok or exact.bound <= exact.objective <= heuristic.objective + 1e-4


def test_a_binding_block_costs_energy_and_is_kept():
    slow = replace(REGIONAL, name="slow", max_speed_ms=18)
    track = replace(HILLY, block_boundaries_m=range(1500, 9000, 1500), stops=HILLY.stops[::2])
    leader = Journey("leader", slow, [Call("A"), Call("C", 700)])
    follower = Journey("follower", REGIONAL, [Call("A", departure_s=30), Call("C", 740)])
    together = railopt.compare(TrajectoryInstance(track, [leader, follower]), "exact,milp,ga")
    alone = sum(railopt.solve(TrajectoryInstance(track, [j])).objective for j in (leader, follower))
    assert [result.status for result in together[:2]] == ["optimal"] * 2
    assert together[0].bound > 1.02 * alone
    assert together[2].gap < 0.05


def test_opposing_trains_take_the_line_in_turn():
    out = Journey("out", REGIONAL, [Call("A"), Call("C")], supplement_percent=30)
    back = Journey("back", REGIONAL, [Call("C"), Call("A", 1000)])
    result = railopt.solve(TrajectoryInstance(HILLY, [out, back]))
    first, second = (journey.movements[0] for journey in result.plan.journeys)
    assert result.status == "optimal"
    assert second.departure_s == pytest.approx(first.arrival_s)


@pytest.mark.parametrize("method", CORE)
def test_intermediate_times_are_kept(method):
    calls = [Call("A", departure_s=100), Call("B", 330, 400, dwell_s=30), Call("C", 800)]
    instance = TrajectoryInstance(HILLY, [Journey("j", REGIONAL, calls)])
    result = railopt.solve(instance, method)
    first, second = result.plan.journeys[0].movements
    assert (first.arrival_s, second.departure_s) == pytest.approx((330, 400), abs=0.5)
    assert result.objective <= railopt.solve(instance).objective + 0.02 * result.score.scale


@pytest.mark.parametrize("method", CORE)
def test_a_weighted_optimum_touches_the_front_at_its_price(method):
    journey = Journey("j", REGIONAL, [Call("A"), Call("B", dwell_s=30), Call("C")])
    instance = TrajectoryInstance(HILLY, [journey], Objective(2.0, 0.3))
    result = railopt.solve(instance, method)
    assert result.objective == pytest.approx(2 * result.energy_kwh + 0.3 * result.time_s)
    around = [instance.with_running_times([result.time_s + change]) for change in (-3, 3)]
    faster, slower = (railopt.solve(point, "nlp").energy_kwh for point in around)
    assert (faster - slower) / 6 == pytest.approx(0.15, rel=0.1)


@pytest.mark.slow
def test_binaries_tighten_a_bound_that_cuts_alone_leave_loose():
    """With a huge linear resistance, the relaxation gains by claiming to be slower than it is."""
    track = line(1500, [(0, 100)], [(0, 0), (300, -25), (800, 24)])
    train = replace(REGIONAL, resistance=Davis(2500, 1500, 2))
    grid = discretise(single_run(track, train, supplement_percent=150), 100)
    relaxation = Relaxation(grid)
    for _ in range(14):
        relaxation.cut_off_solution()
        cuts_alone = relaxation.solve(grid, 60).bound
    for _ in range(3):
        relaxation.split_loose_cells(12)
        with_binaries = relaxation.solve(grid, 60).bound
    assert (
        1.005 * cuts_alone
        < with_binaries
        <= railopt.solve(grid.instance, "nlp", step_m=100).objective
    )


def test_cells_are_refined_until_the_plan_replays_clean_unless_the_step_is_given():
    notched = ForceLimit(curve=[(0, 1e5), (5, 1e5), (6, 3e4), (14, 3e4), (14.1, 9e4), (30, 9e4)])
    instance = single_run(line(900), replace(IDEAL, traction=notched), supplement_percent=3)
    assert railopt.solve(instance, "dp").ok
    coarse = railopt.solve(instance, "dp", step_m=100)
    assert coarse.status == "no_solution"
    assert "shorter step" in coarse.message


def test_the_ga_gives_one_result_for_one_seed_on_any_number_of_threads():
    instance = single_run(HILLY, REGIONAL)
    found = [
        railopt.solve(instance, "ga", seed=seed, jobs=jobs, generations=30).objective
        for seed, jobs in ((1, 1), (1, 2), (2, 2))
    ]
    assert found[0] == found[1] != found[2]


def test_an_interrupted_ga_returns_its_best_plan():
    def interrupt(message):
        if message.startswith("generation 50"):
            raise KeyboardInterrupt

    result = railopt.solve(single_run(HILLY, REGIONAL), "ga", progress=interrupt)
    assert (result.status, result.message) == ("feasible", "interrupted")


@pytest.mark.parametrize(
    ("method", "keywords", "cause"),
    [
        ("exat", {}, "did you mean 'exact'"),
        ("ga", {"population": 1}, "population: must be from 2"),
        ("ga", {"populaton": 9}, "did you mean 'population'"),
        ("ga", {"generations": "many"}, "generations: must be a valid integer"),
        ("dp", {"levels": 10**7}, "use the method exact"),
        ("exact", {"step_m": 0}, "step: must be above zero"),
        ("exact", {"step_m": 1e-4}, "cells"),
        ("exact", {"time_limit_s": math.nan}, "time limit"),
    ],
)
def test_senseless_settings_are_refused(method, keywords, cause):
    with pytest.raises(InputError, match=cause):
        railopt.solve("ditto-single", method, **keywords)


def solve_by(monkeypatch, function):
    monkeypatch.setattr(registry.Method, "load", lambda _, prepared=True: function)
    return railopt.solve(single_run(HILLY, REGIONAL))


def test_a_plan_that_fails_its_replay_is_no_solution(monkeypatch):
    def dawdle(instance, options):
        grid = discretise(instance)
        return Outcome(grid.plan([leg.drivable(leg.ceiling / 2) for leg in grid.legs]), 0.0)

    result = solve_by(monkeypatch, dawdle)
    assert (result.status, result.plan, result.objective) == ("no_solution", None, None)
    assert "lateness" in result.message


def test_a_bound_above_the_plan_proves_nothing(monkeypatch):
    with pytest.warns(FalseClaimWarning, match="this is a bug"):
        result = solve_by(monkeypatch, lambda i, _: Outcome(Incumbent(discretise(i)).plan, 1e6))
    assert (result.status, result.bound) == ("feasible", None)


@pytest.mark.parametrize("method", ["factor-ga", "coast-ga"])
def test_the_small_gas_save_energy_and_stay_over_the_bound(method):
    instance = railopt.single_run(HILLY, REGIONAL, supplement_percent=12)
    result = railopt.solve(instance, method, population=16, generations=10)
    assert result.replay.ok
    assert railopt.solve(instance).bound <= result.objective < railopt.simulate(instance).energy_kwh
