"""Trains that close up on each other at stops: their lags, and the quick driving of a queue."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, Journey, Objective, Signalling, TrajectoryInstance
from railopt.instances import generators
from railopt.models.trajectory import chained_lags
from railopt.models.trajectory.lags import least_lags
from railopt.solvers.options import Options
from railopt.solvers.trajectory.audit.auditor import Auditor
from railopt.solvers.trajectory.planner import decisions
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.tuning import TUNING
from support import line, random_train


def hurrying_queue(seed):
    """Three late trains, at times unlike, for which a second costs far more than a kWh."""
    random = np.random.default_rng(seed)
    stops_m = np.cumsum([0, *random.integers(7, 13, 3) * 100]).tolist()
    system = random.choice(["moving-block", "moving-block", "etcs-2"])
    block_m = int(random.choice([60, 100]))
    blocks_m = range(block_m, stops_m[-1], block_m) if system == "etcs-2" else ()
    slopes = [(at_m, random.uniform(-8, 8)) for at_m in range(0, stops_m[-1], 450)]
    limits = [(0, random.choice([50, 70, 90]))]
    track = line(stops_m[-1], limits, slopes, stops_m, block_boundaries_m=blocks_m)
    trains = [replace(random_train(random), length_m=random.uniform(60, 160)) for _ in range(2)]
    calls = [Call(0), *(Call(stop, 20 * stop, dwell_s=25) for stop in (1, 2)), Call(3, 60)]
    journeys = [Journey(name, trains[int(random.random() < 0.2)], calls) for name in "abc"]
    return TrajectoryInstance(
        track,
        journeys,
        Objective(random.choice([0.001, 0.05]), 0.0, 1.0),
        signalling=Signalling(str(system), overlap_m=float(random.choice([0, 30]))),
        block_margin_s=float(random.choice([0, 4])),
    )


def broken_rows(seed):
    auditor = Auditor(hurrying_queue(seed), Options(step_m=40, gap_percent=0.3, time_limit_s=4))
    plan = auditor.planner.signals.plan_of(auditor.planner.plans.best)
    return [row.name for row in auditor.broken_by(plan)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_trains_that_follow_as_closely_as_they_can_keep_every_lag(seed):
    assert broken_rows(seed) == []


@pytest.mark.slow
def test_the_audit_finds_a_chained_lag_that_is_too_long(monkeypatch):
    monkeypatch.setattr(chained_lags, "_SPARE_S", -1.5)
    assert any(name.startswith("chained_lag") for name in broken_rows(0))


def test_slowing_for_a_leader_costs_time_in_the_bound(monkeypatch):
    def plain_lags(layout):
        lags = least_lags(layout)
        return lags._replace(seconds=np.where(lags.weights < 1, -np.inf, lags.seconds))

    def first_bound():
        planner = Planner(hurrying_queue(0), Options(step_m=40, gap_percent=1))
        planner.begin()
        planner._play_round()
        planner.groups.solve_legs(planner.plans.best)
        planner.groups.order(planner.groups, 0.001)
        return planner.groups.bound

    best, blended = railopt.solve(hurrying_queue(0), step_m=40, gap_percent=1), first_bound()
    monkeypatch.setattr("railopt.solvers.trajectory.planner.signals.chained_lags", plain_lags)
    assert 0 <= best.objective - blended < 0.6 * (best.objective - first_bound())


@pytest.mark.slow
def test_a_long_queue_is_driven_from_its_quick_plan(monkeypatch, caplog):
    tuning = replace(TUNING, queue=replace(TUNING.queue, slow_work=0.0))
    monkeypatch.setattr(decisions, "TUNING", tuning)
    instance = generators.busy_metro(8, held_s=300)
    with caplog.at_level("INFO", "railopt"):
        result = railopt.solve(instance, step_m=60, gap_percent=0.7, time_limit_s=30)
    assert "one leg at a time" in caplog.text
    assert result.gap <= 0.01
