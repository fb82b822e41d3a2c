"""A user's function, plan or recorded run, wherever a method's name can stand."""

import json
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import InputError
from railopt.instances import generators
from railopt.solvers.users import methods
from support import HILLY, REGIONAL, SHARED, needs_cases

RUN = railopt.single_run(HILLY, REGIONAL)
MINE = """
import numpy as np
import railopt

TRIES = {tries}

def search(instance, seed, tries: int = TRIES):
    print("searching")
    with open({log!r}, "a") as log:
        log.write("x")
    box = railopt.encode(instance)
    x = np.random.default_rng(seed).uniform(*box.bounds.T, (tries, len(box.names)))
    x = np.vstack([box.neutral, (x + 3 * box.neutral) / 4])
    return box.plan(x[box.cost(x).argmin()])

def broken(instance):
    return 1 / 0
"""


def flat_out(instance):
    return railopt.simulate(instance)


@pytest.fixture
def mine(tmp_path):
    def written(tries=20):
        (tmp_path / "mine.py").write_text(MINE.format(tries=tries, log=str(tmp_path / "log")))
        return tmp_path / "mine.py"

    return written


def test_a_function_gets_only_what_it_names():
    seen = {}

    def mine(instance, seed, time_limit_s, depth=2):
        seen.update(seed=seed, time_limit_s=time_limit_s, depth=depth)
        return flat_out(instance).plan

    result = railopt.solve(RUN, mine, seed=7, time_limit_s=30, depth=5)
    assert seen == {"seed": 7, "time_limit_s": 30, "depth": 5}
    assert (result.method, result.status, result.bound) == ("mine", "feasible", None)
    with pytest.raises(InputError, match="width: mine has no such setting"):
        railopt.solve(RUN, mine, width=1)


def test_whatever_goes_wrong_stays_in_its_own_row(monkeypatch):
    monkeypatch.setattr(methods, "_STOPPED", (1.0, 0.0))

    def raises(instance):
        raise KeyError("lost")

    def exits(instance):
        raise SystemExit(3)

    def sleeps(instance):
        time.sleep(60)

    def cheats(instance):
        (journey,) = flat_out(instance).plan.journeys
        moves = [replace(each, speeds_ms=1.2 * each.speeds_ms) for each in journey.movements]
        return railopt.TrajectoryPlan([replace(journey, movements=moves)])

    wrong = [raises, exits, sleeps, cheats, lambda _: 42, lambda _: flat_out("wong-headway")]
    first, *others = railopt.compare(RUN, ["nlp", *wrong], time_limit_s=1)
    assert first.ok
    causes = ["KeyError", "SystemExit", "overran", "fails its replay", "returned 42", "not fit"]
    assert [cause in each.message for cause, each in zip(causes, others, strict=True)] == [True] * 6
    assert {each.status for each in others} == {"no_solution"}
    assert 'raise KeyError("lost")' in others[0].details["traceback"]


def test_a_bound_that_a_function_hands_on_is_not_believed():
    def boasts(instance):
        result = flat_out(instance)
        return replace(result, bound=result.objective)

    assert railopt.solve(RUN, boasts).bound is None


def test_only_a_changed_function_is_run_again(mine, tmp_path):
    def runs(tries):
        method = f"{mine(tries)}:search"
        found = railopt.compare(RUN, [method], runs=2, resume_in=tmp_path / "tasks")
        assert [each.details["seed"] for each in found] == [0, 1]
        return len((tmp_path / "log").read_text())

    assert [runs(20), runs(20), runs(21)] == [2, 2, 4]


def test_the_command_line_takes_a_file_and_keeps_its_json_clean(mine, command):
    names = f"nlp,{mine()}:search,{mine()}:broken"
    rows = command("compare", "ditto-single", "--methods", names, "--set", "tries=5", "--json").json
    assert [row["status"] for row in rows["results"]] == ["feasible", "feasible", "no_solution"]
    assert rows["results"][1]["details"]["evaluations"] == 6
    assert "return 1 / 0" in command("solve", "--method", f"{mine()}:broken", "--verbose").out
    assert "did you mean 'search'" in command("solve", "--method", f"{mine()}:serch").err


@pytest.mark.slow
def test_a_function_runs_in_other_processes(mine):
    lock = threading.Lock()

    def holds_a_lock(instance):
        with lock:
            return flat_out(instance)

    chosen = [f"{mine()}:search", flat_out, holds_a_lock]
    here, there = (railopt.compare(RUN, chosen, 2, jobs=jobs) for jobs in (None, 2))
    assert [each.objective for each in there[:3]] == [each.objective for each in here[:3]]
    assert "cannot be sent" in there[3].message


def test_a_function_draws_a_front():
    def mine(instance):
        return railopt.solve(instance, "nlp")

    energies = [each.energy_kwh for each in railopt.pareto(RUN, 3, mine)]
    assert energies == sorted(energies, reverse=True)


def test_a_saved_task_cannot_name_code_to_run(mine, tmp_path):
    railopt.compare(RUN, "nlp", resume_in=tmp_path)
    (saved,) = tmp_path.glob("*.json")
    saved.write_text(
        json.dumps([json.loads(saved.read_text())[0] | {"method": f"{mine()}:search"}])
    )
    assert railopt.compare(RUN, "nlp", resume_in=tmp_path)[0].method == "nlp"
    assert not (tmp_path / "log").exists()


def test_plans_stand_among_the_methods(tmp_path):
    result = flat_out(RUN)
    railopt.write_plan(result.plan, tmp_path / "theirs.json")
    found = railopt.compare(
        RUN, ["exact", result, result.plan, result.plan, tmp_path / "theirs.json"]
    )
    assert [each.method for each in found] == [
        "exact",
        "flat-out",
        "plan",
        "plan (2)",
        "theirs.json",
    ]
    assert all(each.gap == pytest.approx(found[1].gap) and each.gap > 0.1 for each in found[1:])


@pytest.mark.parametrize(
    ("name", "method", "settings"),
    [
        ("ditto-single", "ga", {"generations": 0}),
        ("ditto-single", "g4", {"generations": 0}),
        ("hamid-stenson", "exact", {"time_limit_s": 0.01}),
        ("wong-recovery", "ga", {"generations": 0, "population": 2}),
        ("wong-headway", "ga", {"generations": 0, "population": 2}),
        ("junction-dispatch", "lns", {"time_limit_s": 0.001}),
    ],
)
def test_a_search_never_ends_with_less_than_its_start(name, method, settings):
    best = railopt.solve(name)
    assert railopt.solve(name, method, start=best, **settings).objective <= best.objective + 1e-9


def test_a_start_becomes_a_vector_that_drives_like_it():
    start = railopt.solve(RUN, "nlp")
    encoding = railopt.encode(RUN)
    like = encoding.figures(encoding.vector(start.plan))
    assert like["energy_kwh"] == pytest.approx(start.energy_kwh, rel=0.1)


def test_a_start_that_cannot_be_used_is_refused():
    with pytest.raises(InputError, match="start: the instance has no journey"):
        railopt.solve("ditto-pair", start=flat_out(RUN))
    with pytest.raises(InputError, match="start: dp cannot use one"):
        railopt.solve(RUN, "dp", start=flat_out(RUN))


def test_methods_that_only_drive_keep_a_dispatchers_order():
    instance = generators.single_track(3)
    first_come = railopt.solve(instance, "fcfs", step_m=200)
    for method, settings in {"speed-dp": {"runs_a_stage": 300}, "speed-ga": {}}.items():
        result = railopt.solve(instance, method, step_m=200, speeds=4, **settings)
        assert result.objective < 1.3 * first_come.objective, method


@pytest.mark.slow
@needs_cases
def test_the_closed_loop_does_not_deadlock_on_a_single_track():
    assert railopt.solve(SHARED / "cases/railways/small/03.json", "closed-loop").ok


def test_a_benchmark_is_a_papers_results_section(mine, tmp_path):
    names = [f"library:small-{kind}-1" for kind in ("regulation", "headway")]
    found = railopt.compare(names, ["exact", f"{mine()}:search"], runs=3)
    rows = found.tables()["results"].set_index(["instance", "method"])
    own = [each.objective for each in found if each.instance.name == "small-headway-1"][1:]
    row = rows.loc["small-headway-1", "mine.py:search"]
    assert (row["best"], row["mean"]) == pytest.approx((min(own), np.mean(own)))
    assert row["spread"] == pytest.approx(np.std(own, ddof=1))
    assert row["best_over_bound_percent"] == pytest.approx(100 * (min(own) / row["bound"] - 1))
    found.save(tmp_path / "out")
    for name in ("results.tex", "results.csv", "tests.csv", "profile.png", "convergence.png"):
        assert (tmp_path / "out" / name).exists()
