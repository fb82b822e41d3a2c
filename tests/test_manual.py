"""Every command and Python example of the manual runs."""

import re
import shlex
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import railopt
from railopt.models.judge.trajectory.occupation import blocking_times
from railopt.models.trajectory.cell import cell_times

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "page",
    [
        *(pytest.param(page, marks=pytest.mark.slow) for page in ("README.md", "docs/tutorial.md")),
        "docs/api.md",
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch, command):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert "python" in {language for language, _ in blocks}
    for language, text in blocks:
        if language == "python":
            exec(text, {})
            continue
        for words in (shlex.split(line, comments=True) for line in text.splitlines()):
            # The one other command is the one that runs this test.
            if words != ["./run", "pytest"]:
                assert words[:2] == ["./run", "railopt"]
                assert command(*words[2:]).status == 0, command.err


RECIPES = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/models.md").read_text("utf-8"), re.DOTALL
)


def followed(recipe):
    names = {}
    exec(RECIPES[recipe], names)
    assert names["result"].ok, names["result"].message
    return names["model"], names["result"]


@pytest.mark.slow
def test_the_recipe_for_a_rule_between_two_trains():
    _, result = followed(0)
    first, second = result.replay.traces[:2]
    leaves_s = first.call_times_s[2 * first.route.stops.index("Coldwell")]
    assert leaves_s >= second.call_times_s[2 * second.route.stops.index("Coldwell") - 1] + 120
    assert result.tables()["trains"].set_index("train")["energy_kwh"]["F5"] <= 220
    assert result.gap <= 0.02


@pytest.mark.slow
def test_the_recipe_for_the_worst_delay():
    model, result = followed(1)
    usual = railopt.formulate("single-track", step_m=200)
    railopt.solve(usual)
    worst_s, usual_s = (max(each.value for each in own.lateness.values()) for own in (model, usual))
    assert model.worst.value == pytest.approx(worst_s, abs=1e-3)
    assert worst_s < usual_s
    assert result.objective == pytest.approx(worst_s + 0.01 * result.energy_kwh, abs=1e-3)


def test_the_recipe_for_jerk():
    _, result = followed(2)
    (move,) = result.plan.journeys[0].movements
    seconds = cell_times(move.distances_m, move.speeds_ms)
    jerks = np.diff(np.diff(move.speeds_ms) / seconds) * 2 / (seconds[:-1] + seconds[1:])
    assert np.abs(jerks).max() == pytest.approx(0.1, abs=1e-3)


@pytest.mark.slow
def test_the_recipe_for_loops():
    model, result = followed(3)
    unbuilt = [f"station {loop}" for loop, build in model.build.items() if not build.value]
    assert 0 < len(unbuilt) < 3
    for station in unbuilt:
        stays = sorted(
            (each.from_s, each.until_s)
            for each in blocking_times(result.replay.traces)
            if each.use.block.name == station
        )
        assert all(before[1] <= after[0] + 0.25 for before, after in pairwise(stays))
    assert result.objective == pytest.approx(
        result.replay.objective + 150 * (3 - len(unbuilt)), rel=1e-3
    )


def test_the_page_on_models_names_every_component():
    text = (ROOT / "docs/models.md").read_text("utf-8")
    for name in ("ditto-pair", "wong-recovery", "wong-headway", "junction-dispatch"):
        model = railopt.formulate(name, step_m=2000)
        components = list(model.component_objects((pyo.Var, pyo.Constraint, pyo.Objective)))
        assert [each.name for each in components if not re.search(rf"`{each.name}\b", text)] == []
        assert all(each.doc for each in components)


def test_every_link_between_the_pages_leads_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_api_reference_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in railopt.__all__ if not re.search(rf"`{name}[`(]", text)] == []
