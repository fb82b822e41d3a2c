"""The reference simulator, against closed forms and against spoiled plans."""

import math
from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, Davis, ForceLimit, Journey, TrajectoryInstance, single_run
from railopt.models.judge.trajectory.forces import stock_of
from railopt.models.judge.trajectory.motion import Control, cross
from railopt.models.trajectory.plan import JourneyPlan, Movement, TrajectoryPlan
from support import HILLY, IDEAL, REGIONAL, convoy, line

FULL_POWER, COAST = Control(0.0, 1.0, 0.0), Control(0.0, 0.0, 0.0)


def test_constant_power_follows_the_cube_root_law():
    train = stock_of(replace(IDEAL, traction=ForceLimit(power_w=1e6)))
    crossing = cross(train, 0.0, FULL_POWER, 900.0, 10.0)
    speed = (10**3 + 3 * 10 * 900) ** (1 / 3)
    assert crossing.speed == pytest.approx(speed, rel=1e-6)
    assert crossing.time_s == pytest.approx((speed**2 - 100) / 20, rel=1e-6)
    assert crossing.traction_j == pytest.approx(1e6 * crossing.time_s, rel=1e-6)


def test_air_drag_slows_a_coasting_train_exponentially():
    train = stock_of(replace(IDEAL, resistance=Davis(c=20)))
    crossing = cross(train, 0.0, COAST, 3000.0, 30.0)
    assert crossing.speed == pytest.approx(30 * math.exp(-0.6), rel=1e-7)
    assert crossing.time_s == pytest.approx((math.exp(0.6) - 1) / (2e-4 * 30), rel=1e-7)


def test_rotating_mass_adds_inertia_but_no_weight():
    train = stock_of(replace(IDEAL, rotating_mass_factor=1.25))
    crossing = cross(train, 0.02 * train.weight, COAST, 1000.0, 10.0)
    assert 1000 - crossing.short_m == pytest.approx(100 * 1.25 / (2 * 0.02 * 9.81))


def test_flat_out_on_the_level_is_a_trapezium():
    train = replace(
        IDEAL,
        friction_brake=ForceLimit(6e4),
        regenerative_brake=ForceLimit(4e4),
        traction_efficiency=0.8,
        regeneration_efficiency=0.5,
    )
    result = railopt.simulate(single_run(line(2000, [(0, 72)]), train))
    assert result.time_s == pytest.approx(2000 / 20 + 20, rel=1e-4)
    assert result.energy_kwh == pytest.approx(2e7 * (1 / 0.8 - 0.4 * 0.5) / 3.6e6, rel=1e-3)


def test_a_run_can_start_and_end_at_speed():
    run = single_run(line(2000, [(0, 72)]), IDEAL, start_speed_ms=10, end_speed_ms=16)
    assert railopt.simulate(run).time_s == pytest.approx(10 + 4 + (2000 - 150 - 72) / 20, rel=1e-4)


def test_a_follower_waits_at_the_signal_until_the_tail_ahead_is_clear():
    track = line(3000, [(0, 72)], stops_m=[0, 1500, 3000], block_boundaries_m=[1000, 2000])
    leader = Journey(
        "leader", replace(IDEAL, length_m=100), [Call("A"), Call("B", dwell_s=300), Call("C")], 999
    )
    follower = Journey("follower", IDEAL, [Call("A"), Call("C")], 999)
    result = railopt.simulate(TrajectoryInstance(track, [leader, follower], block_margin_s=5))
    first, second = result.plan.journeys[1].movements
    assert first.departure_s == pytest.approx(1100 / 20 + 10 + 5, abs=0.01)
    assert first.distances_m[-1] == 1000
    assert second.departure_s == pytest.approx(95 + 300 + 600 / 20 + 10 + 5, abs=0.01)


@pytest.fixture(scope="module")
def solved():
    track = replace(HILLY, block_boundaries_m=range(1000, 9000, 1000))
    return railopt.solve(convoy(track, [REGIONAL, REGIONAL], 100, 12), "nlp")


def spoil(result, journey, movement, **changes):
    journeys = list(result.plan.journeys)
    movements = list(journeys[journey].movements)
    old = movements[movement]
    movements[movement] = replace(old, **{k: f(getattr(old, k)) for k, f in changes.items()})
    journeys[journey] = replace(journeys[journey], movements=movements)
    return railopt.check(result.instance, TrajectoryPlan(journeys))


@pytest.mark.parametrize(
    ("journey", "movement", "changes", "kind"),
    [
        (0, 0, {"forces_n": lambda f: f * 1.1}, "force"),
        (0, 0, {"forces_n": lambda f: np.where(f > 0, f * 0.8, f)}, "stop"),
        (0, 1, {"forces_n": lambda f: np.maximum(f, 0)}, "stop"),
        (0, 1, {"forces_n": lambda f: np.maximum(f, 3e4)}, "limit"),
        (1, 1, {"departure_s": lambda t: t + 5}, "lateness"),
        (0, 1, {"departure_s": lambda t: t - 5}, "departure"),
        (1, 0, {"departure_s": lambda t: t - 5}, "departure"),
    ],
)
def test_a_spoiled_plan_is_caught_with_its_train_and_place(
    solved, journey, movement, changes, kind
):
    assert spoil(solved, journey, movement).ok
    found = [v for v in spoil(solved, journey, movement, **changes).violations if v.kind == kind]
    assert found[0].train == f"train {journey + 1}"
    assert 0 <= found[0].position_m <= 9000


def test_a_late_leader_puts_its_follower_in_an_occupied_block(solved):
    replay = spoil(solved, 0, 1, departure_s=lambda t: t + 60)
    conflict = next(v for v in replay.violations if v.kind == "block")
    assert (conflict.train, conflict.position_m) == ("train 2", 3000)
    assert "train 1" in conflict.message


def test_a_plan_whose_speeds_flatter_it_fails():
    run = single_run(line(400, [(0, 99)]), IDEAL, time_s=60)

    def replay(top_speed):
        movement = Movement(0, [0, 200, 400], [0, top_speed, 0], [1e5, -1e5])
        return railopt.check(run, TrajectoryPlan([JourneyPlan("ideal", [movement])]))

    assert replay(20).ok
    assert replay(20).time_s == pytest.approx(40)
    assert not replay(22).ok


def test_running_through_a_stop_or_ending_short_is_a_violation():
    skipping = railopt.simulate(single_run(replace(HILLY, stops=HILLY.stops[::2]), REGIONAL))
    stopping = single_run(HILLY, REGIONAL)
    assert "does not halt at 'B'" in str(railopt.check(stopping, skipping).violations[0])
    halfway = railopt.simulate(single_run(HILLY, REGIONAL, to_stop="B"))
    assert "ends before 'C'" in str(railopt.check(stopping, halfway).violations[0])
