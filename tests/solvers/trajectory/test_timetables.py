"""Timetables as railways work them, and the physics of real lines."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import (
    Call,
    Connection,
    Davis,
    ForceLimit,
    InputError,
    Journey,
    Line,
    Network,
    Objective,
    Restriction,
    Signalling,
    Station,
    Stop,
    TrajectoryInstance,
    Tunnel,
    single_run,
)
from support import DATA, IDEAL, KMH, REGIONAL, line, needs_public_data

TRACK = line(6000, [(0, 72)], stops_m=[0, 3000, 6000], block_boundaries_m=range(1000, 6000, 1000))
UNIT = replace(IDEAL, resistance=Davis(1000), length_m=50)
NEW = DATA / "ttobench-1.5"


def one(*calls, track=TRACK, train=UNIT, **more):
    return TrajectoryInstance(track, [Journey("t", train, calls)], **more)


def proven(instance, tmp_path=None, gap=0.01):
    result = railopt.solve(instance, gap_percent=100 * gap)
    assert result.ok, result.message
    assert result.gap <= gap
    if tmp_path:
        railopt.export(instance, tmp_path / "saved.yaml")
        assert railopt.check(tmp_path / "saved.yaml", result).objective == pytest.approx(
            result.replay.objective
        )
    return result


def fault(instance, plan):
    return str(railopt.check(instance, plan).violations[0])


@pytest.mark.parametrize(
    ("passing", "column", "value", "cause"),
    [
        ({"arrival_s": 200}, "time_s", 200, "s late"),
        ({"departure_s": 400}, "time_s", 400, "s early"),
        ({"min_speed_ms": 18}, "speed_kmh", 18 / KMH, "under 64.8 km/h"),
        ({"max_speed_ms": 4}, "speed_kmh", 4 / KMH, "limit 14.40 km/h"),
    ],
)
def test_a_passing_point_is_kept_without_a_call(passing, column, value, cause, tmp_path):
    instance = one(
        Call("A", latest_departure_s=0), Call("B", passes=True, **passing), Call("C", 600)
    )
    result = proven(instance, tmp_path)
    assert result.tables()["points"][column][0] == pytest.approx(value, abs=0.3)
    assert len(result.tables()["legs"]) == 1
    assert result.objective <= railopt.simulate(instance).objective
    assert cause in fault(instance, railopt.solve(one(Call("A"), Call("C", 600))))


def test_a_late_passing_is_priced_like_a_late_arrival():
    instance = one(
        Call("A"), Call("B", 100, passes=True), Call("C", 600), objective=Objective(1, 0, 1)
    )
    assert proven(instance).figures["delay_s"] == pytest.approx(60, abs=0.5)
    assert (
        "lacks 60.1 s at 3000 m" in railopt.solve(replace(instance, objective=Objective())).message
    )


@pytest.mark.parametrize("system", ["occupancy", "lineside", "moving-block"])
def test_a_train_that_reverses_meets_the_one_behind_it(system, tmp_path):
    journeys = [
        Journey("shuttle", UNIT, [Call("A"), Call("C", dwell_s=30), Call("A", 900)]),
        Journey("other", UNIT, [Call("A", departure_s=100), Call("C", 800)]),
    ]
    railway = Network([TRACK], [Station("B", 2, 150)])
    instance = TrajectoryInstance(
        railway, journeys, Objective(1, 0, 0.1), signalling=Signalling(system, section_m=200)
    )
    result = railopt.solve(instance, gap_percent=10, step_m=100)
    assert result.bound <= result.objective <= railopt.solve(instance, "fcfs", step_m=100).objective
    assert result.tables()["profile"].query("train == 'shuttle'").position_m.iloc[-1] == 0


def test_a_ring_is_run_round_even_where_going_back_is_shorter():
    stops = [Stop("A", 0), Stop("B", 4000), Stop("A", 5000)]
    ring = Line("ring", 5000, [(0, 20)], stops=stops, block_boundaries_m=[1000, 3000])
    assert railopt.simulate(single_run(ring, IDEAL)).time_s == pytest.approx(220 + 70, abs=0.2)
    twice = [Call(name) for name in "ABAB"] + [Call("A", 2000)]
    journeys = [Journey(name, UNIT, twice) for name in "xy"]
    assert (
        proven(TrajectoryInstance(ring, journeys, free_order=True))
        .plan.journeys[0]
        .movements[-1]
        .distances_m[-1]
        == 10_000
    )


def turning(tracks=1):
    railway = Network([replace(TRACK, double_track=True)], [Station("C", tracks, 150)])
    journeys = [
        Journey("in", UNIT, [Call("A"), Call("C", 330)], entry_delay_s=100),
        Journey(
            "out", UNIT, [Call("C", departure_s=400), Call("A", 730)], follows="in", turnround_s=300
        ),
        Journey("next", UNIT, [Call("A", departure_s=250), Call("C", 580)]),
    ]
    return TrajectoryInstance(railway, journeys, Objective(1, 0, 1))


@pytest.mark.parametrize("run", [railopt.simulate, proven])
def test_a_late_arrival_makes_a_late_departure_and_holds_the_platform(run):
    (inward, outward, behind), (_, _, beside) = (
        run(turning(tracks)).replay.traces for tracks in (1, 2)
    )
    assert outward.times_s[0] == pytest.approx(inward.times_s[-1] + 300, abs=0.3)
    assert beside.times_s[-1] < outward.times_s[0] < behind.times_s[-1]


def test_the_judge_knows_turnrounds_and_platforms(tmp_path):
    loose = replace(
        turning(), journeys=[replace(j, follows="", turnround_s=0) for j in turning().journeys]
    )
    assert "too soon after in has arrived" in fault(turning(), railopt.simulate(loose))
    assert "station C" in fault(turning(), proven(turning(2), tmp_path))


def test_a_connection_is_waited_for_and_no_signalling_restrains_nobody(tmp_path):
    journeys = [
        Journey("feeder", UNIT, [Call("A", departure_s=200), Call("B", 500)]),
        Journey("main", UNIT, [Call("C"), Call("B"), Call("A", 800)]),
    ]
    free = TrajectoryInstance(TRACK, journeys, signalling=Signalling("none"))
    tied = replace(free, connections=[Connection("feeder", "main", "B", 120)])
    for result in (railopt.simulate(tied), proven(tied, tmp_path)):
        feeder, main = result.replay.traces
        assert main.call_times_s[2] == pytest.approx(feeder.times_s[-1] + 120, abs=0.6)
    assert "connection" in fault(tied, proven(free))
    hopeless = replace(free, connections=[Connection("feeder", "main", "B", 300)])
    assert "main lacks 40.0 s at 'A', after waiting for feeder" in railopt.solve(hopeless).message


@pytest.mark.parametrize(
    ("direction", "category", "applies"),
    [("", "", True), ("backward", "", False), ("forward", "Goods", True), ("", "fast", False)],
)
def test_a_restriction_holds_for_its_direction_and_category(direction, category, applies):
    track = line(3000, [(0, 72)], restrictions=[Restriction(1000, 2000, 10, direction, category)])
    run = single_run(track, replace(IDEAL, category="goods"))
    assert railopt.simulate(run).time_s == pytest.approx(225 if applies else 170, abs=0.2)


def test_neutral_sections_and_tunnels_cost_what_they_should(tmp_path):
    plain = single_run(
        open_line := line(6000, gradients_permil=[(0, 0), (2000, 12)]), REGIONAL, time_s=330
    )
    train = replace(REGIONAL, tunnel_resistance=[(30, 20), (50, 10)])
    neutral = replace(plain, line=replace(open_line, neutral_sections=[(2500, 3300), (5800, 5900)]))
    tunnel = single_run(replace(open_line, tunnels=[Tunnel(1000, 4000, 40)]), train, time_s=330)
    best = railopt.solve(plain)
    profile = proven(neutral, tmp_path).tables()["profile"]
    assert profile.query("2510 < position_m < 3300").force_kn.max() == 0
    assert "force" in fault(neutral, best)
    assert proven(tunnel, tmp_path).objective > 1.05 * best.objective
    with pytest.raises(InputError, match=r"dp cannot take .* it does not model neutral sections"):
        railopt.solve(neutral, "dp")


def test_auxiliaries_make_slowness_cost_energy(tmp_path):
    result = proven(
        one(Call("A"), Call("C", 5000), train=replace(UNIT, auxiliary_power_w=60e3)), tmp_path
    )
    assert result.tables()["legs"].time_s[0] < 600
    # At the best speed v, ½mv² and the auxiliaries' P × 6000/v change alike: v³ = 6000 P/m.
    assert result.replay.traces[0].top_speed == pytest.approx(3600 ** (1 / 3), rel=0.15)


def test_an_efficiency_that_varies_with_speed_is_counted_where_the_work_is_done(tmp_path):
    train = replace(IDEAL, traction_efficiency_curve=[(0, 0.5), (20, 1.0)])
    run = single_run(line(2000, [(0, 72)]), train, supplement_percent=5)
    # The integral of m v dv / (0.5 + v/40) from 0 to 20 m/s.
    assert railopt.simulate(run).energy_kwh == pytest.approx(
        8e7 * (1 - np.log(2)) / 3.6e6, rel=2e-3
    )
    assert proven(run, tmp_path, gap=0.05).objective < 8e7 * (1 - np.log(2)) / 3.6e6


def test_a_long_train_is_told_of_the_gradient_under_all_of_it():
    ramp = line(4000, gradients_permil=[(0, 0), (1000, 30), (1100, 0)], stops_m=[1000, 4000])
    goods = replace(IDEAL, traction=ForceLimit(2e4), length_m=900)
    refused = railopt.solve(run := single_run(ramp, goods))
    assert refused.status == "infeasible"
    assert "--gradient whole-train" in refused.message
    assert railopt.solve(railopt.load(run, gradient="whole-train")).status == "optimal"


@pytest.mark.parametrize("method", ["exact", "milp", "dp", "ga"])
def test_a_climb_may_slow_a_train_faster_than_it_may_brake(method):
    climb = line(5000, [(0, 72)], [(0, 0), (2000, 30), (2400, 0)])
    goods = replace(IDEAL, traction=ForceLimit(1.5e4), max_deceleration_ms2=0.1)
    result = railopt.solve(
        single_run(climb, goods), method, **{"generations": 20} if method == "ga" else {}
    )
    assert result.ok, result.message


@needs_public_data
@pytest.mark.filterwarnings("ignore:the ETCS braking data is not used")
def test_ttobench_tunnels_and_journeys():
    train = NEW / "trains" / "CH_Stadler_FLIRT_TPF.json"
    run = railopt.load(
        track=NEW / "tracks" / "00_reference_with_tunnels.json",
        train=train,
        from_stop=2,
        time_s=1100,
    )
    # The independent value is that of the train without its limit on acceleration.
    (limited,) = run.journeys
    unlimited = replace(limited, train=replace(limited.train, max_acceleration_ms2=None))
    free_kwh = railopt.solve(replace(run, journeys=[unlimited])).energy_kwh
    assert free_kwh == pytest.approx(204.74, rel=1e-4)
    assert free_kwh < railopt.solve(run).energy_kwh < 1.005 * free_kwh
    journey = railopt.load(
        track=NEW / "tracks" / "CH_StGallen_Wil.json",
        train=train,
        timetable=next((NEW / "journeys").iterdir()),
    )
    # Its last 9.6 km cannot be run in the 250 s that are left, so here they get 150 s more.
    assert "lacks 106.6 s at 20000 m, where it is held until" in railopt.solve(journey).message
    (own,) = journey.journeys
    calls = (*own.calls[:-1], replace(own.calls[-1], arrival_s=1600))
    journey = replace(journey, journeys=[replace(own, calls=calls)])
    for result in (railopt.simulate(journey), proven(journey)):
        (trace,) = result.replay.traces
        times = [*trace.moves_on_at(np.array([12500.0, 20000.0])), *trace.call_times_s]
        windows = [(480, 540), (1200, 1250), (0, 0), (620, 680), (800, 840), (1400, 1600)]
        assert all(a - 0.5 <= time <= b + 0.5 for time, (a, b) in zip(times, windows, strict=True))


@needs_public_data
def test_railtoolkit_paths_of_2024_and_lone_vehicles():
    folder = DATA / "railtoolkit"
    path = folder / "2024" / "running-path.yaml"
    result = railopt.simulate(
        railopt.load(track=path, train=folder / "trains" / "longdistance.yaml")
    )
    assert result.time_s == pytest.approx(375.5, abs=0.5)
    assert result.tables()["points"].time_s.is_monotonic_increasing
    assert len(result.tables()["points"]) == 6
    vehicle, local = map(
        railopt.read_train,
        (next((folder / "vehicles").glob("*.yaml")), folder / "trains" / "local.yaml"),
    )
    assert replace(vehicle, name=local.name) == local
