"""The benchmark library, and what a benchmark makes of its results."""

import hashlib
import json
import math

import pytest

import railopt
from railopt.experiments.report.latex import results_table
from railopt.experiments.significance import paired_tests
from railopt.instances import library
from railopt.instances.tables.references import read_references

FILES = library.library_files("library:all")
LISTED = read_references(library.TABLE)


def test_the_first_version_is_frozen():
    documents = [json.loads(file.read_text("utf-8")) for file in FILES]
    digest = hashlib.sha256(json.dumps(documents, sort_keys=True).encode()).hexdigest()
    assert digest[:16] == "5eb359c6fd55e5bb"


def test_every_instance_opens_and_has_a_plan_and_a_bound():
    assert [len(library.library_files(f"library:{size}")) for size in library.SIZES] == [15] * 3
    for file in FILES:
        assert railopt.load(f"library:{file.stem}").name == file.stem
        assert LISTED[file.stem].bound <= LISTED[file.stem].best


@pytest.mark.slow
@pytest.mark.parametrize("name", [file.stem for file in FILES[:15:2] + FILES[15:30:6]])
def test_no_plan_is_under_a_listed_bound(name):
    found = railopt.compare([f"library:{name}"], "exact", time_limit_s=10, gap_percent=0.5)
    assert found.ok
    assert not found[0].is_under(LISTED[name].bound)
    assert not any("CONTRADICTION" in line for line in found.answer())


@pytest.mark.parametrize(
    ("row", "said"), [("9e9,1e9", "under the listed bound"), ("1,0", "bound is over")]
)
def test_a_contradiction_with_a_reference_is_said_first(row, said, tmp_path, command):
    (tmp_path / "known.csv").write_text(f"instance,best_known,bound\njunction-dispatch,{row}\n")
    command(
        "compare",
        "junction-dispatch",
        "--methods",
        "exact",
        "--reference",
        tmp_path / "known.csv",
        "--out",
        tmp_path / "out",
    )
    assert said in command.out.splitlines()[2]
    assert railopt.check("junction-dispatch", tmp_path / "out/solutions/junction-dispatch.json").ok


def test_the_paired_test_counts_a_missing_plan_as_the_worst_loss():
    good = dict.fromkeys("abcdefgh", 0.0)
    poor = {name: 1.0 + at for at, name in enumerate("abcdefg")} | {"h": math.inf}
    first, second, _ = paired_tests({"good": good, "poor": poor, "twin": good})
    assert (first["wins"], first["p_value"]) == (8, pytest.approx(2 / 2**8))
    assert first["holm_p_value"] == pytest.approx(3 * first["p_value"])
    assert (second["ties"], second["p_value"]) == (8, 1.0)


def test_names_stay_text_in_latex():
    numbers = dict.fromkeys(("bound", "best", "mean", "spread", "mean_over_bound_percent"), 1.0)
    row = {"instance": r"\input{x}_1", "method": "50% & more", "mean_seconds": None} | numbers
    assert r"\textbackslash{}input\{x\}\_1 & 50\% \& more &" in results_table([row])


def test_a_reused_folder_keeps_the_users_files_and_none_of_our_old_ones(tmp_path):
    railopt.solve("junction-dispatch").save(tmp_path, "svg")
    (tmp_path / "mine.csv").write_text("mine")
    (tmp_path / "solution.json").write_text("edited")
    (result := railopt.solve("wong-headway")).save(tmp_path)
    result.save(tmp_path / "fresh")
    fresh = {file.name for file in (tmp_path / "fresh").iterdir()}
    assert {file.name for file in tmp_path.iterdir()} - fresh == {
        "fresh",
        "mine.csv",
        "solution.json",
    }
