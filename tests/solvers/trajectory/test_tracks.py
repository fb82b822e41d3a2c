"""Stations with unlike tracks, trains too long for them, and trains that divide or join."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import railopt
from railopt import Call, Journey, Network, Objective, Station, Track, TrajectoryInstance
from railopt.models.programmes.sparse import Kind
from railopt.models.units import KMH
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.search import Planner
from support import IDEAL, line

SHORT = replace(IDEAL, name="short", length_m=100.0)
LONG = replace(IDEAL, name="long", length_m=700.0)
MAIN, LOOP = Track("main", 300), Track("loop", 300, 40 * KMH)


def railway(tracks, *journeys, length_m=0.0):
    track = line(8000, [(0, 72)], stops_m=[0, 4000, 8000])
    network = Network([track], [Station("B", tracks, length_m)])
    return TrajectoryInstance(network, journeys, Objective(per_kwh=0.01, per_delay_second=1.0))


def run(name, stops, leaves_s=0, takes_s=420, train=SHORT, **more):
    first, *between, last = stops
    calls = [Call(first, None, leaves_s), *map(Call, between), Call(last, leaves_s + takes_s)]
    return Journey(name, train, calls, **more)


def tracks_of(plan):
    return {each.journey: dict(each.tracks).get("B") for each in plan.journeys}


def on_tracks(plan, **tracks):
    journeys = [replace(each, tracks={"B": tracks[each.journey]}) for each in plan.journeys]
    return railopt.TrajectoryPlan(journeys)


def kinds(instance, plan):
    return {violation.kind for violation in railopt.check(instance, plan).violations}


MEET = railway([MAIN, LOOP], run("express", "AC", priority=5), run("local", "CA"))


@pytest.fixture(scope="module")
def met():
    return railopt.solve(MEET, gap_percent=1)


def test_the_less_urgent_train_takes_the_loop_and_slows_for_it(met, tmp_path):
    assert tracks_of(met.plan) == {"express": "main", "local": "loop"}
    local = met.replay.traces[1]
    on_the_loop = (local.distances_m >= 3700) & (local.distances_m <= 4400)
    assert local.speeds_ms[on_the_loop].max() == pytest.approx(40 * KMH, abs=0.06)
    # A bound that knew nothing of the loop would be under the plan for two main tracks.
    alike = railopt.solve(railway(2, *MEET.journeys, length_m=300), gap_percent=1)
    assert 2 * alike.objective < met.bound <= met.objective <= 1.02 * met.bound
    assert "Loops: local takes 'loop' at B." in met.report().answer()
    assert sorted(met.tables()["tracks"].track) == ["loop", "main"]
    met.save(tmp_path)
    assert (tmp_path / "tracks.png").exists()
    assert tracks_of(railopt.read_plan(tmp_path / "plan.json")) == tracks_of(met.plan)


def test_the_judge_sees_a_wrong_track(met):
    assert kinds(MEET, on_tracks(met.plan, express="loop", local="main")) == {"limit"}
    assert kinds(MEET, on_tracks(met.plan, express="main", local="main")) == {"block"}
    with pytest.raises(railopt.InputError, match="'B' has no track 'lop'; did you mean 'loop'"):
        railopt.check(MEET, on_tracks(met.plan, express="main", local="lop"))


@pytest.mark.parametrize("method", ["fcfs", "milp", "nlp", "ga"])
def test_the_other_methods_choose_tracks_too(met, method):
    result = railopt.solve(MEET, method, step_m=100, time_limit_s=20, gap_percent=2)
    assert set(tracks_of(result.plan).values()) == {"main", "loop"}
    assert result.objective >= 0.98 * met.bound


def test_a_user_can_choose_the_track_in_the_written_model():
    model = railopt.formulate(MEET, step_m=150)
    model.swap = pyo.Constraint(expr=model.track["express", "B", "loop"] == 1)
    assert tracks_of(railopt.solve(model, gap_percent=2).plan)["express"] == "loop"


def test_replanning_keeps_the_track_that_a_train_is_on(met):
    urgent = replace(MEET, journeys=[MEET.journeys[0], replace(MEET.journeys[1], priority=50)])
    assert tracks_of(railopt.replan(urgent, met, 10, gap_percent=5).plan)["local"] == "main"
    assert tracks_of(railopt.replan(urgent, met, 215, gap_percent=5).plan)["local"] == "loop"


def test_a_call_needs_a_platform():
    through = replace(MAIN, platform=False)
    calling = railway([through, LOOP], run("local", "ABC", takes_s=600))
    result = railopt.solve(calling)
    assert (result.status, tracks_of(result.plan)) == ("optimal", {"local": "loop"})
    assert kinds(calling, on_tracks(result.plan, local="main")) == {"track"}
    with pytest.raises(railopt.InputError, match="calls at 'B', where no track has a platform"):
        railway([through], run("local", "ABC"))


def test_tracks_are_kept_in_a_file(tmp_path):
    instance = railway([replace(MAIN, platform=False), LOOP], *MEET.journeys)
    railopt.export(instance, tmp_path / "loop.yaml")
    (station,) = railopt.load(tmp_path / "loop.yaml").network.stations
    assert [(each.name, each.platform) for each in station.tracks] == [
        ("main", False),
        ("loop", True),
    ]
    assert station.tracks[1].speed_ms == pytest.approx(40 * KMH)


def test_of_two_trains_that_are_too_long_one_waits_at_its_origin():
    long_ones = run("up", "AC", train=LONG), run("down", "CA", train=LONG)
    result = railopt.solve(railway(2, *long_ones, length_m=300), gap_percent=1)
    first, second = sorted(result.replay.traces, key=lambda trace: trace.times_s[0])
    assert second.times_s[0] >= first.times_s[-1] - 0.3
    roomy = railopt.solve(railway(2, *long_ones, length_m=800), gap_percent=1)
    assert roomy.figures["delay_s"] < 60
    assert kinds(result.instance, roomy.plan) == {"block"}


def test_a_long_train_gets_the_long_track():
    tracks = [Track("short", 200), Track("long", 800)]
    calls = [Call("A"), Call("B", 300, 800), Call("C", 1100)]
    instance = railway(tracks, Journey("freight", LONG, calls), run("local", "AC", 300))
    result = railopt.solve(instance, gap_percent=1)
    assert tracks_of(result.plan)["freight"] == "long"
    assert kinds(instance, on_tracks(result.plan, freight="short", local="long")) == {"block"}


def test_a_divided_train_holds_its_track_until_its_last_portion_has_left():
    portions = [
        run(name, stops, leaves_s, 260, follows="whole", turnround_s=60)
        for name, stops, leaves_s in [("front", "BC", 400), ("rear", "BA", 401)]
    ]
    divided = railway([MAIN, LOOP], run("whole", "AB", 0, 260), *portions)
    result = railopt.solve(divided, gap_percent=1)
    _, front, rear = result.replay.traces
    assert rear.times_s[0] == pytest.approx(front.moves_on_s(400), abs=0.3)
    assert set(tracks_of(result.plan).values()) == {"main"}
    assert "track" in kinds(
        divided, on_tracks(result.plan, whole="main", front="main", rear="loop")
    )
    hasty = replace(result.plan.journeys[2].movements[0], departure_s=402.0)
    journeys = [*result.plan.journeys[:2], replace(result.plan.journeys[2], movements=[hasty])]
    assert kinds(divided, railopt.TrajectoryPlan(journeys)) == {"turnround"}


@pytest.mark.parametrize("tracks", [1, 2])
def test_a_joined_train_waits_for_both_its_portions(tracks, tmp_path):
    feeders = run("one", "AB", 0, 260), run("other", "CB", 300, 260)
    joined = run("both", "BA", 400, 260, follows=["one", "other"], turnround_s=90)
    railopt.export(railway(tracks, *feeders, joined, length_m=300), tmp_path / "joined.json")
    _, other, both = railopt.solve(tmp_path / "joined.json", gap_percent=1).replay.traces
    assert both.times_s[0] == pytest.approx(other.times_s[-1] + 90, abs=0.3)


@pytest.mark.parametrize(
    ("rows", "stops"),
    [
        ("10,80,Alder|12,60,|13,,Birch|14,,|0,80,|2,,Cedar", [0, 3000, 6000]),
        ("0,80,Alder|3,60,Birch|4,,|0,80,|5,,Cedar", [0, 3000, 9000]),
    ],
)
def test_a_chainage_that_restarts_is_read_in_running_order(tmp_path, rows, stops):
    text = "position (km),speed limit (km/h),stop|" + rows
    (tmp_path / "line.csv").write_text(text.replace("|", "\n"))
    with pytest.warns(railopt.InputWarning, match="the chainage starts again"):
        read = railopt.read_line(tmp_path / "line.csv")
    assert [(s.name, s.position_m) for s in read.stops] == [
        *zip(["Alder", "Birch", "Cedar"], stops, strict=True)
    ]


def test_a_unit_does_not_turn_round_on_a_track_that_leaves_its_tail_in_the_way():
    tracks = [Track("stub", 50), Track("long", 300, 30 * KMH), Track("through", 300)]
    unit = [
        Journey("in", SHORT, [Call("A", departure_s=0), Call("B", 230)]),
        Journey("out", SHORT, [Call("B", departure_s=2000), Call("A", 2300)], follows="in"),
    ]
    other = Journey("other", SHORT, [Call("A", departure_s=600), Call("C", 1100)])
    result = railopt.solve(railway(tracks, *unit, other), step_m=100, gap_percent=1)
    assert tracks_of(result.plan)["in"] != "stub"
    assert result.score.figures["delay_s"] < 30


def test_an_open_choice_of_track_already_costs_a_meet_its_loop():
    planner = Planner(MEET, Options(gap_percent=1))
    planner.run()
    (group,) = planner.groups.values()
    model = group.ordering.model()
    orders = {
        model.index[key]: on for key, on in group.ordering.choices.items() if key[0] != "track"
    }
    shares = {
        at: orders[model.index[key[1]]]
        for key, at in model.index.items()
        if key[0] == "share" and key[1][0] != "track"
    }

    def least(without):
        rows, uppers, _ = model.matrix(orders, without)
        bounds = np.transpose(model.bounds(orders | shares))
        return linprog(model.costs, rows, uppers, bounds=bounds).fun + model.offset

    assert 1.2 * least(without=Kind.CUT) < least(without=None) <= planner.plans.cost
