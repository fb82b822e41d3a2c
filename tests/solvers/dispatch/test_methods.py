"""The dispatch methods, against every order of events and against DISPLIB's own cases."""

import csv
import math

import highspy
import pytest

import railopt
from railopt.instances.generators import single_track_dispatch
from random_dispatching import least_cost, random_dispatch
from support import DATA, needs_public_data

DISPLIB = DATA / "displib"


@pytest.mark.parametrize(
    "seeds", [range(25), pytest.param(range(25, 300), marks=pytest.mark.slow)], ids=["25", "300"]
)
def test_the_milp_finds_what_trying_every_order_does_and_no_heuristic_beats_it(seeds):
    for seed in seeds:
        best = least_cost(instance := random_dispatch(seed))
        milp, *heuristics = (
            railopt.solve(instance, each, time_limit_s=[5, 0.02][each != "milp"])
            for each in ("milp", "fcfs", "lns")
        )
        expected = ("infeasible", None) if best == math.inf else ("optimal", best)
        assert (milp.status, milp.objective) == expected, (seed, milp.message)
        for each in heuristics:
            assert each.objective >= best if each.ok else each.replay is None, (seed, each.message)


def test_exact_proves_what_lns_finds_and_both_beat_first_come(tmp_path):
    instance = single_track_dispatch(4, 4)
    exact, fcfs, lns = railopt.compare(instance)
    assert exact.status == "optimal"
    assert exact.objective == lns.objective < fcfs.objective
    railopt.export(instance, tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(exact.objective)


def test_lns_gives_one_answer_for_a_seed_on_any_number_of_cores():
    one, two = (railopt.solve("junction-dispatch", "lns", jobs=jobs, seed=3) for jobs in (1, 2))
    assert one.plan == two.plan


def test_groups_bound_a_railway_that_is_too_large_to_prove():
    result = railopt.solve(single_track_dispatch(60), time_limit_s=2)
    assert 0 < result.bound < result.objective


@needs_public_data
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("headway1", 34),
        ("swapping1", 30),
        ("swapping2", 15),
        ("infeasible1", None),
        ("infeasible2", None),
    ],
)
def test_the_librarys_tiny_problems(name, cost):
    result = railopt.solve(DISPLIB / "tiny" / f"{name}.json")
    assert (result.status, result.objective) == ("optimal" if cost else "infeasible", cost)


@needs_public_data
@pytest.mark.parametrize(("name", "cost"), [("smi_close_6", 21034), ("nor3_1", 3667)])
def test_exact_proves_best_known_values_where_there_are_many_routes(name, cost):
    result = railopt.solve(DISPLIB / "problems" / f"{name}.json")
    assert (result.status, result.objective, result.bound) == ("optimal", cost, cost)


@needs_public_data
@pytest.mark.slow
def test_first_come_never_deadlocks_and_no_bound_passes_a_best_known_value():
    with (DISPLIB / "best-known.csv").open() as file:
        for row in csv.DictReader(file):
            instance = railopt.load(DISPLIB / "problems" / f"{row['instance']}.json")
            assert railopt.solve(instance, "fcfs").ok, row
            assert railopt.solve(instance, time_limit_s=1).bound <= float(row["best_known"]), row
