"""The studies, on cases whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, InputError, Journey, Signalling, TrajectoryInstance
from railopt.experiments.fronts.front import hypervolume
from railopt.experiments.studies.advice import Advice
from railopt.models.railway.positioning import error_model
from support import DELAY, HILLY, IDEAL, REGIONAL, line


def test_capacity_matches_a_case_worked_by_hand(tmp_path):
    """A 20 m/s train and a 10 m/s one, each 100 m long, over four blocks of 1 km.

    The slow one can enter 55 s after the fast one. It leaves the line after 400 s, and the fast one
    may enter the last block, 150 s in, only then. So the pair repeats every 55 + 250 s.
    """
    track = line(4000, [(0, 72)], block_boundaries_m=[1000, 2000, 3000])
    journeys = [
        Journey(
            f"at {speed}",
            replace(IDEAL, length_m=100, max_speed_ms=speed),
            [Call(0, departure_s=at), Call(1)],
            supplement_percent=0,
            start_speed_ms=speed,
            end_speed_ms=speed,
        )
        for speed, at in ((20, 0), (10, 900))
    ]
    study = railopt.study("capacity", TrajectoryInstance(track, journeys, DELAY), extra_trains=0)
    (row,) = study.rows()["sections"]
    assert row["occupation_s"] == pytest.approx(305, abs=0.01)
    assert row["consumption_percent"] == pytest.approx(100 * 305 * 1.18 / 3600, abs=0.01)
    study.save(tmp_path)
    assert (tmp_path / "stairway.png").exists()


def test_zero_position_error_gives_exactly_zero_loss():
    run = railopt.single_run(HILLY, REGIONAL)
    advice = Advice(run, railopt.solve(run), None)
    for model in ("offset:0", "random:0", "sensor:0+0s"):
        assert not advice.loss(model, np.random.default_rng(0)).any()
    assert not advice.stopping_loss(0).any()
    rows = railopt.study(
        "rescheduling", errors="offset:0", methods="orders,fcfs,milp", scenarios=4, lists=2
    ).table
    assert list(rows.misled_percent) == list(rows.worst_extra_s) == [0, 0, 0]


def test_the_accuracy_found_is_the_last_that_keeps_the_loss_accepted():
    study = railopt.study("advice", "hamid-downhill", methods="exact", samples=2, accepted_points=1)
    instance = railopt.load("hamid-downhill")
    advice, needed_m = (
        Advice(instance, railopt.solve(instance), None),
        study.table.accuracy_needed_m[0],
    )
    assert advice.worst_points(needed_m) <= 1 < advice.worst_points(needed_m + 5)
    assert study.plot() is not None


def test_a_stricter_share_of_misled_decisions_needs_better_positions():
    needed = [
        railopt.study("rescheduling", scenarios=20, lists=5, accepted_percent=share).rows()[
            "accuracy"
        ]
        for share in (0, 100)
    ]
    assert needed[0][0]["accuracy_needed_m"] < needed[1][0]["accuracy_needed_m"] == 500


def test_the_error_models_keep_their_ranges():
    random, at_m, speeds = np.random.default_rng(0), np.arange(0.0, 200, 25), np.full(8, 36.0)
    assert set(error_model("offset:-25")(random, at_m, speeds)) == {-25}
    assert len(set(error_model("random:100")(random, at_m, speeds))) == 4
    assert -460 <= error_model("sensor:100+10s")(random, at_m, speeds)[0] <= -260
    near, far = (
        np.abs([error_model(name)(random, at_m, speeds)[0] for _ in range(500)])
        for name in ("peak:100", "peak:450")
    )
    assert near.mean() + 80 < far.mean() < far.max() <= 500
    with pytest.raises(InputError, match="no model of position error"):
        error_model("gauss:10")


def test_without_noise_a_plan_costs_what_was_planned():
    quiet = {"control_noise_m": 0, "mean_dwell_s": 0, "hindsight_samples": 0}
    (row,) = railopt.study("robustness", methods="nlp", samples=3, **quiet).rows()["methods"]
    assert row["expected_cost"] == pytest.approx(row["planned_cost"], rel=0.01)
    assert row["valid_percent"] == 100


@pytest.mark.slow
def test_robust_plans_do_better_on_fresh_samples():
    rows = railopt.study("robustness", samples=500, hindsight_samples=2).table.set_index("method")
    cost = rows.expected_cost
    assert cost["robust"] < min(cost["exact"], cost["g5"]) <= cost["g5"] < cost["g4"]
    assert rows.valid_percent["g5"] > rows.valid_percent["g4"]


def test_the_signalling_study_takes_any_line():
    run = replace(railopt.single_run(line(5000), REGIONAL), signalling=Signalling(aspects=3))
    study = railopt.study("signalling", run, headway_s=150, delay_s=90)
    costs = study.table.pivot(index="system", columns="style", values="delay_s")
    assert (study.ok, costs.shape) == (True, (6, 3))
    assert costs["flat-out"]["moving-block"] < costs["flat-out"]["intermittent"]
    assert study.plot() is not None


def test_fronts_are_laid_over_each_other_with_their_hypervolumes():
    assert hypervolume([(1, 3), (2, 1), (3, 2)], (4, 4)) == 3 * 1 + 2 * 2
    front = railopt.pareto(railopt.single_run(HILLY, REGIONAL), 4, "nlp,g4", generations=20)
    exact, rough = front.hypervolumes()
    assert (exact["points"], rough["points"]) == (4, 4)
    assert exact["hypervolume"] > rough["hypervolume"] > 0
    assert front.plot() is not None


def test_runs_give_best_mean_spread_evaluations_and_convergence():
    comparison = railopt.compare("ditto-single", "exact,g4", runs=3, generations=10)
    row = comparison.rows()["methods"][1]
    assert row["objective"] < row["mean"]
    assert (row["runs"], row["evaluations"], row["spread"] > 0, row["gap"] > 0) == (
        3,
        440,
        True,
        True,
    )
    assert comparison.plot("convergence") is not None
