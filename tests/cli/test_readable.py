"""The answer comes first, fits one screen, and is saved small and in a form that reads back."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import railopt
from railopt import Call, Journey, Network, Objective, Station, TrajectoryInstance
from railopt.cli.help import EXAMPLES
from railopt.instances import generators
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.trajectory.traffic import dispatcher
from support import EXAMPLES as FILES, IDEAL, REGIONAL, SAMPLES, convoy, line


@pytest.fixture(scope="module")
def commuter(tmp_path_factory):
    railopt.export(generators.commuter(50), path := tmp_path_factory.mktemp("in") / "line.json")
    return path


def test_the_answer_says_what_is_saved_and_who_waits_for_whom():
    """Each needs 244 s for the single track: 6 km at 100 km/h, and 28 s to start and stop."""
    network = Network([line(6000, stops_m=[0, 6000])], [Station(n, 2, 10) for n in "AB"])
    journeys = [
        Journey("slow", IDEAL, [Call("A", departure_s=0), Call("B", arrival_s=245)]),
        Journey("first", IDEAL, [Call("B", departure_s=10), Call("A", arrival_s=255)], priority=9),
    ]
    result = railopt.solve(TrajectoryInstance(network, journeys, Objective(0.01, 0, 1)))
    verdict, takes, saves, decided = result.report().answer()
    assert verdict.startswith("Optimal: ")
    assert takes.startswith(f"The 2 trains take {result.energy_kwh:.1f} kWh")
    first_come = railopt.simulate(result.instance)
    assert f"{1 - result.objective / first_come.objective:.1%} of the cost" in saves
    assert decided.startswith("Decided: slow waits 4 min")
    assert decided.endswith("at A for first.")
    assert result.tables()["waits"].wait_s.tolist() == pytest.approx([250], abs=10)


def test_first_come_is_the_same_where_the_pairs_are_too_many_to_list(monkeypatch):
    """The train that enters last does so half way, ahead of the other."""
    track = line(9000, stops_m=[0, 6000, 9000], block_boundaries_m=range(1000, 9000, 1000))
    (through,) = convoy(track, [REGIONAL], 0, 10).journeys
    short = replace(through, name="short", calls=[Call("B", departure_s=20), Call("C")])
    layout = lay_out(TrajectoryInstance(track, [through, short], free_order=True))
    listed = dispatcher.first_come_traffic(layout).call_times_s
    monkeypatch.setattr(dispatcher, "MAX_SHARED_USES", 0)
    assert dispatcher.first_come_traffic(layout).call_times_s == pytest.approx(listed)
    assert listed[-2] == 20


@pytest.mark.parametrize("arguments", [["solve"], ["simulate"], ["compare", "--methods", "fcfs"]])
def test_the_terminal_fits_forty_lines(command, commuter, arguments):
    assert len(command(*arguments, commuter).out.splitlines()) <= 40


def test_verbose_prints_the_rows_that_were_pointed_to(command, commuter):
    assert "--verbose prints" in command("simulate", commuter).out
    everything = command("simulate", commuter, "--verbose").out
    assert "--verbose" not in everything
    assert len(everything.splitlines()) > len(railopt.simulate(commuter).tables()["driving"])


@pytest.mark.slow
def test_a_long_front_and_a_badly_broken_plan_fit_too(command, commuter, tmp_path):
    command("pareto", "ditto-single", "--points", 45, "--method", "nlp", "--step", 500)
    assert len(command.out.splitlines()) <= 40
    command("simulate", commuter, "--compact", "--out", tmp_path)
    plan = json.loads((tmp_path / "plan.json").read_text("utf-8"))
    for journey in plan["journeys"]:
        for movement in journey["movements"]:
            movement["departure_s"] -= 100
    (tmp_path / "early.json").write_text(json.dumps(plan))
    assert command("check", commuter, tmp_path / "early.json").status == 1
    assert len(command.out.splitlines()) <= 40


@pytest.mark.slow
def test_a_compact_plan_names_each_driving_once_and_replays_the_same(command, commuter, tmp_path):
    for name, flags in (("whole", []), ("compact", ["--compact"])):
        solved = command("solve", commuter, "--json", "--out", tmp_path / name, *flags).json
        checked = command("check", commuter, tmp_path / name / "plan.json", "--json").json
        assert checked["ok"]
        assert checked["objective"] == pytest.approx(solved["replay"]["objective"], rel=1e-5)
    whole, compact = (tmp_path / name / "plan.json" for name in ("whole", "compact"))
    assert [json.loads(each.read_text("utf-8"))["format"] for each in (whole, compact)] == [1, 2]
    assert compact.stat().st_size < whole.stat().st_size / 10
    left_out = {f.name for f in whole.parent.iterdir()} - {f.name for f in compact.parent.iterdir()}
    assert left_out == {"profile.csv"}
    assert pd.read_csv(compact.with_name("waits.csv")).shape == (0, 6)


def test_a_saved_compact_plan_opens_and_a_missing_driving_is_named(command, tmp_path):
    instance, plan = SAMPLES / "trajectory-format-1.yaml", SAMPLES / "trajectory-plan-format-2.json"
    assert command("check", instance, plan).status == 0
    broken = plan.read_text("utf-8").replace('"driving":"d1"', '"driving":"d9"')
    (tmp_path / "plan.json").write_text(broken)
    assert command("check", instance, tmp_path / "plan.json").status == 2
    assert "no driving 'd9'" in command.err


@pytest.mark.parametrize(
    "files", [("line.csv", "train.csv", "timetable.csv"), ("branch.xlsx",) * 3], ids=["csv", "xlsx"]
)
def test_the_new_timetable_reads_back_and_the_plan_keeps_it(files, tmp_path):
    track, train, timetable = (FILES / name for name in files)
    result = railopt.solve(railopt.load(track=track, train=train, timetable=timetable))
    result.save(tmp_path)
    again = railopt.load(track=track, train=train, timetable=tmp_path / "timetable.csv")
    assert railopt.check(again, tmp_path / "plan.json").violations == ()
    assert railopt.solve(again).energy_kwh == pytest.approx(result.energy_kwh, rel=0.02)


def test_the_list_is_grouped_within_a_hundred_columns(command):
    lines = command("list").out.splitlines()
    assert max(map(len, lines)) <= 100
    assert sum(each.startswith("(methods)") for each in lines) == 4


@pytest.mark.parametrize("name", ["", *EXAMPLES])
def test_help_has_an_example_and_no_python_types(command, name):
    text = command(*name.split(), "--help").out
    assert f"railopt {name}" in text.partition("For example:")[2]
    assert "<" not in text


@pytest.mark.slow
def test_the_first_example_is_proven_and_beats_every_heuristic():
    exact, *others = railopt.compare("single-track", "exact,fcfs,orders,g6")
    assert exact.status == "optimal"
    assert min(each.objective for each in others) > 1.01 * exact.objective
