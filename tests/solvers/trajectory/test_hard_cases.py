"""Inputs on which railway tools tend to fail. Each holds for every method."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, ForceLimit, Journey, TrajectoryInstance, single_run
from railopt.instances.generators import long_line
from railopt.solvers.registry import main_methods, methods_for
from support import HILLY, KMH, REGIONAL, line, quick_settings

RUN = single_run(HILLY, REGIONAL)


@pytest.fixture(
    params=[
        pytest.param(method, marks=() if method in main_methods(RUN)[:6] else pytest.mark.slow)
        for method in methods_for(RUN)
    ]
)
def solve(request):
    method = request.param
    return lambda instance, **more: railopt.solve(
        instance, method, **quick_settings(method), **more
    )


def top_speed_kmh(result, start_m, end_m):
    trace = result.replay.traces[0]
    return (
        trace.speeds_ms[(trace.distances_m >= start_m) & (trace.distances_m <= end_m)].max() / KMH
    )


def test_a_long_train_keeps_the_limit_until_its_tail_is_out(solve):
    track = line(4000, [(0, 40), (1000, 120)])
    short, long = (
        solve(single_run(track, replace(REGIONAL, length_m=length), supplement_percent=1))
        for length in (0, 400)
    )
    assert top_speed_kmh(long, 0, 1400) < 40.1 < top_speed_kmh(short, 0, 1400)
    assert long.time_s > short.time_s + 10


@pytest.mark.parametrize(
    ("gradients", "stops", "place", "lack"),
    [
        ([(0, 90)], [0, 3000], "at 0 m", "19.1 kN of tractive"),
        ([(0, 0), (1400, 90), (1600, 0)], [0, 1500, 3000], "at 1500 m", "19.1 kN of tractive"),
        ([(0, 0), (300, 120)], [0, 3000], "stalls at", "77.9 kN of tractive"),
        ([(0, 0), (2000, -150)], [0, 3000], "slope at", "21.8 kN of braking"),
    ],
)
def test_too_steep_a_slope_is_infeasible_with_place_and_force(solve, gradients, stops, place, lack):
    result = solve(single_run(line(3000, [(0, 100)], gradients, stops), REGIONAL))
    assert result.status == "infeasible"
    assert place in result.message
    assert lack in result.message


@pytest.mark.parametrize("supplement", [0, 10, 300])
def test_momentum_carries_a_train_over_a_short_steep_climb(solve, supplement):
    track = line(4000, [(0, 100)], [(0, 0), (2000, 110), (2200, 0)])
    assert solve(single_run(track, REGIONAL, supplement_percent=supplement)).ok


def test_huge_supplements_save_energy_without_a_stall(solve):
    results = [solve(single_run(HILLY, REGIONAL, supplement_percent=s)) for s in (10, 100, 300)]
    assert all(result.ok for result in results)
    assert max(results[1].energy_kwh, results[2].energy_kwh) < results[0].energy_kwh


def test_the_flat_out_time_is_solved_and_less_is_infeasible(solve):
    flat_out = railopt.simulate(single_run(HILLY, REGIONAL)).time_s
    assert solve(single_run(HILLY, REGIONAL, time_s=flat_out)).ok
    result = solve(single_run(HILLY, REGIONAL, time_s=flat_out - 1))
    assert result.status == "infeasible"
    assert f"{flat_out:.1f} s" in result.message


def test_a_run_in_reverse_is_the_mirrored_line_run_forward(solve):
    mirrored = line(
        9000,
        [(0, 120), (3400, 70), (4000, 130), (7800, 80)],
        [(0, 4), (1500, -6), (3000, 18), (5800, -14), (7500, -2)],
        [0, 5000, 9000],
    )
    backward = solve(single_run(HILLY, REGIONAL, from_stop="C", to_stop="A"))
    assert backward.energy_kwh == pytest.approx(solve(single_run(mirrored, REGIONAL)).energy_kwh)


def test_a_train_enters_slowly_where_its_brakes_cannot_hold_the_limit(solve):
    weak = replace(REGIONAL, friction_brake=ForceLimit(6e4), regenerative_brake=ForceLimit(0))
    track = line(6000, [(0, 80)], [(0, 0), (2000, -45), (3000, 0)])
    result = solve(single_run(track, weak, supplement_percent=2))
    # Full braking still gains (88.3 − 60 − 5.5) kN / 212 t over the kilometre.
    assert (
        top_speed_kmh(result, 2000, 2001)
        < 3.6 * ((80 / 3.6) ** 2 - 2 * 22.8 / 212 * 1000) ** 0.5 + 1
    )
    assert top_speed_kmh(result, 0, 6000) < 80.2


def test_close_limit_reductions_and_a_stop_after_one_all_hold(solve):
    track = line(4000, [(0, 140), (3000, 100), (3050, 30), (3100, 140), (3980, 15)])
    result = solve(single_run(track, REGIONAL, supplement_percent=1))
    assert top_speed_kmh(result, 3050, 3100) < 30.2
    assert top_speed_kmh(result, 3980, 4000) < 15.2


def test_no_section_is_lost_however_short(solve):
    track = line(
        40_000.4, [(0, 120), (20_000, 30), (20_000.4, 120)], [(0, 0), (100, 3), (100.4, 0)]
    )
    result = solve(single_run(track, REGIONAL), step_m=100)
    assert {100, 100.4, 20_000, 20_000.4} <= set(result.plan.journeys[0].movements[0].distances_m)
    assert top_speed_kmh(result, 20_000, 20_000.4) < 30.2


def test_long_cells_keep_a_limit_although_the_brakes_fade_with_speed():
    assert railopt.solve(long_line(100e3).retimed(None, 0), "nlp", step_m=200).ok


@pytest.mark.slow
def test_a_line_of_2500_km(solve):
    starts = np.arange(0, 2_500_000, 10_000)
    track = line(2_500_000, [(0, 140)], zip(starts, 8 * np.sin(starts / 17e3), strict=True))
    result = solve(single_run(track, REGIONAL), time_limit_s=40)
    assert result.ok
    assert len(result.plan.journeys[0].movements[0].forces_n) < 13_500


@pytest.mark.parametrize("gradient", [-4.2, -25])
def test_the_gap_stays_meaningful_when_net_energy_is_near_zero_or_negative(gradient):
    instance = single_run(line(8000, [(0, 80)], [(0, gradient)]), REGIONAL, supplement_percent=30)
    exact, rough = railopt.compare(instance, "exact,ga", generations=3)
    assert exact.status == "optimal"
    assert exact.energy_kwh < 0.3 * exact.figures["traction_kwh"]
    assert rough.gap > 0
    if gradient > -10:
        excess = rough.objective - exact.bound
        assert rough.gap == pytest.approx(excess / rough.figures["traction_kwh"])


def test_a_time_limit_gives_the_best_plan_and_never_a_false_proof(solve):
    result = solve(railopt.load("ditto-single"), time_limit_s=0.002)
    assert result.status == "feasible"
    assert result.bound is None or result.bound <= 366.5


@pytest.mark.parametrize("method", ["exact", "nlp", "milp", "ga"])
def test_an_infeasible_programme_gives_a_status_and_no_traceback(method):
    """The follower comes in at speed, and cannot stop before the block that the leader holds."""
    track = line(3000, [(0, 100)], stops_m=[0, 500, 3000], block_boundaries_m=[200])
    leader = Journey("leader", REGIONAL, [Call("A"), Call("B", dwell_s=600), Call("C")], 900)
    calls = [Call("A", departure_s=60), Call("C")]
    follower = Journey("follower", REGIONAL, calls, 2000, start_speed_ms=27)
    result = railopt.solve(
        TrajectoryInstance(track, [leader, follower]), method, **quick_settings(method)
    )
    assert result.status == ("infeasible" if method in ("exact", "milp") else "no_solution")
