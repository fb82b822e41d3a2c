"""DISPLIB's files on the command line, and benchmarks of many instances."""

import json

import pytest

import railopt


def problem(**change):
    first = {"min_duration": 5, "resources": [{"resource": "=r"}], "successors": [1]}
    last = {"min_duration": 0, "successors": []}
    costs = [{"type": "op_delay", "train": at, "operation": 1, "coeff": 1} for at in (0, 1)]
    return {"trains": [[first | change, last], [first, last]], "objective": costs}


def saved(path, document):
    path.write_text(json.dumps(document))
    return path


def test_a_solution_is_written_in_the_librarys_format_and_checked(command, tmp_path):
    file, out = saved(tmp_path / "two.json", problem()), tmp_path / "out"
    assert command("solve", file, "--out", out, "--json").json["objective"] == 15
    solution = json.loads((out / "solution.json").read_text())
    assert (set(solution), solution["objective_value"]) == ({"objective_value", "events"}, 15)
    assert {"resources.png", "delay.png", "trains.csv"} <= {each.name for each in out.iterdir()}
    assert "'=r" in (out / "resources.csv").read_text()
    assert [
        command("check", file, out / name).status for name in ("solution.json", "plan.json")
    ] == [0, 0]
    railopt.export(file, tmp_path / "own.yaml")
    assert railopt.load(tmp_path / "own.yaml") == railopt.load(file)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (problem(successors=[2]), "trains[0][0].successors: operation 2 does not exist"),
        (problem(successors=[0, 1]), "operation 0 points back"),
        (problem(start_lb=-1), "trains[0][0].start_lb: must be greater than or equal to 0"),
        (problem(min_duration=1.5), "trains[0][0].min_duration: must be a valid integer"),
        (problem(min_duration=2**40), "must be a whole number from 0 to"),
        (
            problem() | {"objective": [{"type": "op_delay", "train": 1, "operation": 7}]},
            "has no operation 7",
        ),
        ({"trains": [[0] * 1_000_001]}, "1,000,000 is the most"),
    ],
)
def test_bad_input_gets_one_line(document, cause, command, tmp_path):
    assert command("solve", saved(tmp_path / "bad.json", document)).status == 2
    assert cause in command.err
    assert command.err.count("\n") == 1


def test_a_folder_is_a_benchmark_with_a_summary_and_it_resumes(command, tmp_path):
    (folder := tmp_path / "set").mkdir()
    saved(folder / "a_10.json", problem(min_duration=9))
    saved(folder / "a_2.json", problem())
    (tmp_path / "best.csv").write_text("instance,best_known\na_2,15\na_10,20\n")
    arguments = ["compare", folder, "--methods", "exact,fcfs", "--reference", tmp_path / "best.csv"]
    arguments += ["--out", tmp_path / "out"]
    found = command(*arguments, "--json").json
    distances = [(each["instance"], each["distance_percent"]) for each in found["results"]]
    assert distances == [("a_2", 0), ("a_2", 0), ("a_10", -5), ("a_10", 15)]
    assert [(each["solved"], each["proven"]) for each in found["summary"]] == [(2, 2), (2, 1)]
    assert (tmp_path / "out" / "profile.png").exists()
    assert command(*arguments, "--json").json == found
    assert "a_10: a plan that replays clean beats the best-known value" in command(*arguments).out


def test_a_benchmark_may_mix_problems():
    found = railopt.compare(["junction-dispatch", "wong-headway"], "exact,dp")
    assert [each.status for each in found] == ["optimal", "no_solution", "optimal", "optimal"]
    assert found.notes == ["junction-dispatch, dp: it cannot take this instance"]
