"""The commands on the regulation and headway problems, the hierarchy study, and reproductions."""

from itertools import pairwise

import highspy
import pytest

from railopt.experiments.reproduce import checks, wong, wong_coasting


@pytest.mark.parametrize("name", ["wong-recovery", "wong-headway"])
def test_solve_check_compare_and_export(command, name, tmp_path):
    best = command("solve", name, "--json", "--out", tmp_path).json
    assert (best["status"], best["replay"]["ok"]) == ("optimal", True)
    assert list(tmp_path.glob("*.png"))
    assert command("check", name, tmp_path / "plan.json").status == 0
    assert command("simulate", name, "--json").json["objective"] >= best["objective"]
    compared = command("compare", name, "--methods", "dp,ga", "--json").json["results"]
    assert compared[0]["objective"] == pytest.approx(best["objective"])
    command("export", name, tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(best["objective"], rel=1e-4)


def test_the_front_of_regulation_trades_service_for_energy(command):
    front = command("pareto", "wong-regulation-energy", "--points", 4, "--json").json["results"]
    points = sorted((point["service_cost"], -point["energy_cost"]) for point in front)
    assert points[0] != points[-1]
    assert all(later[1] >= earlier[1] - 1e-9 for earlier, later in pairwise(points))


@pytest.mark.slow
def test_the_hierarchy_improves_on_no_control_and_draws_its_figures(command, tmp_path):
    study = command("study", "hierarchy", "--json", "--out", tmp_path).json
    headways, regulation, driving = study["layers"]
    assert headways["optimised"] <= headways["baseline"]
    assert regulation["optimised"] < regulation["baseline"]
    assert driving["optimised"] < driving["baseline"]
    assert {"time-distance", "headways", "demand"} <= {f.stem for f in tmp_path.glob("*.png")}


def test_reproduce_exits_1_on_a_miss(command, monkeypatch):
    monkeypatch.setattr(wong, "GROUPS", [wong_coasting.train_layer])
    monkeypatch.setattr(wong_coasting, "train_layer", lambda: [checks.exact("a", 1.0, 1.1, 0.05)])
    (check,) = command("reproduce", "wong", "--json").json["checks"]
    assert (command.status, check["published"], check["ours"], check["ok"]) == (1, 1, 1.1, False)


# docs/reproduction.md gives the figure and the cause of each.
MISSES = {
    "ditto": [
        "Table 4: constant force on 1 to 1/4 km, worst start (J/kg)",
        "the follower's saving, radio every 30 s (%)",
    ],
    "zhao": ["Table 7.3: train 2, flat-out, simplest system first (s)"],
    "wong": [
        "Table 5.13: one coasting point and two (MJ)",
        "Table 5.15, uphill: the GA's cost with one point and two",
    ],
    "hamid": [
        "misled of 15,000 reschedulings (%)",
        "Table 5.2: scenarios with the same best order",
        "Table 5.2: their delays in all (s)",
        "Table 6.3: misled on the four timetables (%)",
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("source", checks.SOURCES)
def test_every_published_result_is_reproduced_but_the_documented_misses(command, source):
    found = command("reproduce", source, "--json").json["checks"]
    assert found
    assert [check["name"] for check in found if not check["ok"]] == MISSES.get(source, [])
    assert command.status == (source in MISSES)
