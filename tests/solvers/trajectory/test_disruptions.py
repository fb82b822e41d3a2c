"""Closures, replanning, and one more train."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, Closure, Journey, Objective, Signalling, Station, TrajectoryInstance
from railopt.models.trajectory.past import path_of
from support import REGIONAL, line

PRICES = Objective(per_delay_second=0.2)


def railway(*journeys, system="lineside", prices=PRICES, **more):
    """A single track from A to C, with a loop at B."""
    track = line(6000, [(0, 90)], [(0, 2)], [0, 3000, 6000])
    track = replace(track, block_boundaries_m=(1200.0, 2500.0, 3500.0, 4800.0))
    network = railopt.Network([track], [Station("B", 2, 300)])
    return TrajectoryInstance(network, journeys, prices, signalling=Signalling(system), **more)


def journey(name, stops, leaves_s, takes_s=420):
    first, *between, last = stops
    calls = [Call(stop, dwell_s=20) for stop in between]
    return Journey(
        name, REGIONAL, [Call(first, None, leaves_s), *calls, Call(last, leaves_s + takes_s)]
    )


def paths(plan):
    return {each.journey: path_of(each.movements) for each in plan.journeys}


def assert_same_past(old, new, at_s):
    for name, path in paths(old).items():
        moments_s = np.linspace(path.times_s[0], at_s, 30) if path.times_s[0] < at_s else []
        both = (
            np.interp(moments_s, each.times_s, each.distances_m)
            for each in (path, paths(new)[name])
        )
        assert next(both) == pytest.approx(next(both), abs=1.0)


MEET = railway(journey("up", "ABC", 100), journey("down", "CBA", 120), journey("next", "AC", 700))


@pytest.fixture(scope="module")
def planned():
    return railopt.solve(MEET, gap_percent=0.5)


@pytest.mark.parametrize("method", ["exact", "milp", "nlp"])
@pytest.mark.parametrize("stops", ["ABC", "AC"])
def test_a_train_waits_for_the_end_of_a_closure(method, stops):
    closed = railway(journey("up", stops, 100), closures=[Closure("B", "C", 200, 600)])
    result = railopt.solve(closed, method, step_m=150)
    flat_out = railopt.simulate(closed)
    assert min(each.replay.traces[0].moves_on_s(3000) for each in (result, flat_out)) >= 599.9
    assert result.objective < flat_out.objective


def test_a_train_hurries_through_before_a_closure_and_the_judge_sees_one_that_does_not():
    clear = railway(journey("up", "AC", 100))
    easy = railopt.solve(clear)
    closed = replace(clear, closures=[Closure("C", "B", 480, 3000)])
    (violation,) = railopt.check(closed, easy.plan).violations
    assert (violation.kind, violation.position_m) == ("closure", 3000)
    hurried = railopt.solve(closed)
    assert hurried.status == "optimal"
    assert hurried.replay.traces[0].times_s[-1] == pytest.approx(480, abs=0.3)
    one_way = replace(clear, closures=[Closure("C", "B", 480, 3000, "forward")])
    assert railopt.check(one_way, easy.plan).ok


def test_a_closure_is_kept_in_a_file_and_a_wrong_one_is_named(tmp_path):
    closed = replace(MEET, closures=[Closure("A", "B", 300, 900.5, "backward")])
    railopt.export(closed, tmp_path / "closed.yaml")
    assert railopt.load(tmp_path / "closed.yaml").closures == closed.closures
    with pytest.raises(railopt.InputError, match=r"closures: .*'Z'"):
        replace(MEET, closures=[Closure("A", "Z", 0, 1)])


@pytest.mark.parametrize("at_s", [0, 150, 290, 320, 460, 800, 5000])
def test_with_nothing_new_the_plan_stays(planned, at_s):
    again = railopt.replan(MEET, planned, at_s, gap_percent=0.5)
    assert_same_past(planned.plan, again.plan, at_s)
    assert again.bound <= again.objective <= planned.objective * 1.0002
    assert again.gap <= 0.01


def test_a_closure_is_planned_around_from_where_the_trains_are(planned, tmp_path):
    closed = replace(MEET, closures=[Closure("A", "B", 330, 900)])
    again = railopt.replan(closed, planned, 200, gap_percent=1)
    assert_same_past(planned.plan, again.plan, 200)
    assert railopt.solve(closed, gap_percent=1).bound <= again.objective
    assert again.gap <= 0.02
    assert "down arrives" in again.report().answer()[1]
    again.save(tmp_path)
    assert '"moment":200' in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"closures": [Closure("A", "B", 150, 900)]}, "up is between 'A' and 'B' at 00:02:30"),
        (
            {"journeys": [replace(MEET.journeys[0], entry_delay_s=60), *MEET.journeys[1:]]},
            "up.*leaves",
        ),
        ({"journeys": MEET.journeys[1:]}, "no journey 'up', which has already left"),
    ],
)
def test_news_that_contradicts_the_past_says_where(planned, change, cause):
    with pytest.raises(railopt.InputError, match=cause):
        railopt.replan(replace(MEET, **change), planned, 200)


@pytest.mark.parametrize("name", ["up", "down", "next"])
def test_a_train_that_is_taken_out_and_put_back_costs_the_same(planned, name):
    others = railopt.TrajectoryPlan(
        [each for each in planned.plan.journeys if each.journey != name]
    )
    again = railopt.replan(MEET, others, only=name)
    assert planned.bound <= again.objective <= planned.objective * 1.002
    assert all(each in again.plan.journeys for each in others.journeys)


def test_a_train_with_no_path_is_told_who_blocks_it_and_what_would_work():
    alone = railway(journey("up", "AC", 100), prices=Objective())
    plan = railopt.solve(alone).plan
    crowded = replace(alone, journeys=[*alone.journeys, journey("extra", "BA", 110, 200)])
    result = railopt.replan(crowded, plan, only=["extra"])
    assert result.status == "infeasible"
    assert "blocked by up; the nearest that works is for extra to leave at 00:0" in result.message


def test_the_command_takes_a_time_of_day(planned, tmp_path, command):
    late = [*MEET.journeys[:2], replace(MEET.journeys[2], entry_delay_s=200)]
    railopt.export(replace(MEET, journeys=late), tmp_path / "now.yaml")
    railopt.write_plan(planned.plan, tmp_path / "plan.json")
    files = tmp_path / "now.yaml", tmp_path / "plan.json"
    assert command("replan", *files, "--at", "00:04", "--gap", "1").status == 0
    assert "with 1 train changed: next arrives" in command.out
    assert command("replan", *files).status == 2


def test_dispatch_keeps_its_past():
    instance = railopt.load("junction-dispatch")
    first_come, best = (railopt.solve(instance, method) for method in ("fcfs", "exact"))
    assert railopt.replan(instance, first_come, 0).objective == best.objective
    at_s = sorted(event.time for event in first_come.plan.events)[len(first_come.plan.events) // 2]
    again = railopt.replan(instance, first_come, at_s)
    before, after = ({e for e in each.plan.events if e.time < at_s} for each in (first_come, again))
    assert (after, again.status) == (before, "optimal")


def test_a_drivable_plan_has_few_long_phases_at_round_speeds(planned):
    result = railopt.solve(MEET, gap_percent=0.5, drivable=True)
    sheet = result.tables()["driving"]
    assert set(sheet.action) <= {"power", "hold", "coast", "regenerate", "brake"}
    assert len(sheet) <= 5 * len(result.tables()["legs"])
    held_kmh = sheet.to_speed_kmh[sheet.action == "hold"]
    assert (abs(held_kmh - 5 * (held_kmh / 5).round()) < 0.1).all()
    assert result.bound <= planned.objective <= result.objective * 1.005
    assert result.objective <= planned.objective * 1.03
