"""The methods for many trains, against each other."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

import railopt
from railopt import Call, Journey, Junction, Network, Signalling, TrajectoryInstance
from railopt.instances.generators import corridor
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.options import OPTIMAL_GAP, Options
from railopt.solvers.registry import methods_for
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.reference.advice import Flag, advise
from support import DELAY, IDEAL, REGIONAL, line, link, quick_settings, random_network


def junction(seed):
    """Four trains from two branches onto one line, late at random."""
    random = np.random.default_rng(seed)
    links = [link(*ends, 3000, double_track=True) for ends in ("AJ", "BJ", "JC")]
    journeys = [
        Journey(
            f"train {place}",
            replace(REGIONAL, length_m=100, max_speed_ms=(18, 28)[place % 2]),
            [Call("AB"[place % 2], departure_s=150 * place), Call("C")],
            supplement_percent=3,
            entry_delay_s=random.uniform(0, 400) * (random.random() < 0.6),
            priority=random.choice([1, 2]),
        )
        for place in range(4)
    ]
    network, rules = (
        Network(links, junctions=[Junction("J")]),
        Signalling("lineside", 3, overlap_m=100),
    )
    return TrajectoryInstance(network, journeys, DELAY, signalling=rules)


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 100), marks=pytest.mark.slow)], ids=["4", "100"]
)
def test_the_planner_orders_as_well_as_the_search_over_all_orders(seeds):
    for seed in seeds:
        exact, orders, fcfs = (
            railopt.solve(junction(seed), method, step_m=100, time_limit_s=2)
            for method in ("exact", "orders", "fcfs")
        )
        assert exact.objective <= orders.objective + 0.01 <= fcfs.objective + 0.02, seed
        assert exact.bound <= exact.objective
        if seed % 4 == 0:
            milp = railopt.solve(junction(seed), "milp", step_m=100)
            assert max(milp.bound, exact.bound) <= min(exact.objective, milp.objective), seed
            assert exact.objective <= milp.objective * (1 + OPTIMAL_GAP), seed
            assert milp.gap <= 0.01, seed


def test_no_lag_is_longer_than_a_train_needs_that_claims_while_it_gathers_speed_in_a_cell():
    """This plan dips before a signal, and beats a lag that misses the force of that whole cell."""
    planner = Planner(junction(10), Options(step_m=100, gap_percent=0.03))
    planner.run()
    run, signals = planner.plans.best, planner.signals
    assert (signals.latest_claims_s(run.times_s) >= signals.claims_s(run)).all()
    assert planner.bound <= planner.plans.cost < 1017.85


@pytest.mark.parametrize(
    "system", ["occupancy", "lineside", pytest.param("moving-block", marks=pytest.mark.slow)]
)
def test_exact_is_never_worse_than_any_other_method(system):
    instance = random_network(1, system, trains=3)
    exact = railopt.solve(instance, time_limit_s=15)
    assert exact.gap < 0.02
    for method in set(methods_for(instance)) - {"exact", "milp"}:
        result = railopt.solve(instance, method, time_limit_s=2, **quick_settings(method))
        assert result.ok or result.replay is None, (method, result.message)
        assert not result.ok or result.objective >= exact.objective * (1 - 1e-3), method


def test_brute_force_equals_the_dp_on_the_same_grid():
    flat = railopt.load("zhao-flat")
    three = replace(flat, journeys=flat.journeys[:3])
    for style in ("balanced", "journey-time", "cautious"):
        brute, dp = railopt.compare(three, "brute-force,speed-dp", speeds=5, around=4, style=style)
        assert dp.objective == pytest.approx(brute.objective, abs=1e-9)
        assert dp.details["evaluations"] < brute.details["evaluations"]


def test_a_cautious_driver_is_later_and_cheaper_in_energy_than_one_in_a_hurry():
    hurried, cautious = (
        railopt.solve("zhao-wcml", "speed-dp", style=style, speeds=7)
        for style in ("journey-time", "cautious")
    )
    assert cautious.figures["delay_s"] > hurried.figures["delay_s"]
    assert cautious.energy_kwh < hurried.energy_kwh


def test_advice_raises_each_flag():
    run = railopt.single_run(line(2000, [(0, 144)]), IDEAL)
    (leg,) = lay_out(run).legs
    ahead = leg.part(int(np.searchsorted(leg.nodes_m, 1500)), len(leg.track_n))
    wall = replace(ahead, track_n=ahead.track_n + 5e5)
    asked = (
        (ahead, 39, 99, 9),
        (ahead, 20, 5, 9),
        (ahead, 20, 50, 9),
        (ahead, 20, 50, 0),
        (wall, 1, 99, 9),
    )
    assert [advise(run, *question)[0] for question in asked] == list(Flag)


@pytest.mark.slow
def test_the_exported_ordering_milp_has_the_bound_as_its_optimum(tmp_path):
    railopt.export(junction(2), tmp_path / "order.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "order.lp"))
    highs.run()
    best = railopt.solve(junction(2), time_limit_s=3).objective
    assert 0.8 * best <= highs.getObjectiveValue() <= best + 1e-6


SMALL = ["zhao-flat", "zhao-wcml", "hamid-two-trains", "hamid-stenson"]
SMALL += [f"goodwin-n{number}" for number in range(1, 6)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "gap"),
    [*((name, 0.01) for name in SMALL), ("ditto-etcs", 0.05), ("ditto-etcs-loops", 0.05)],
)
def test_the_bundled_instances_are_proved_within_their_gap(name, gap):
    # The limits are ample, so that a slow machine changes nothing.
    assert railopt.solve(name, time_limit_s=400 if gap > 0.01 else 100).gap <= gap


@pytest.mark.slow
def test_sixty_trains_get_a_clean_plan_well_ahead_of_first_come():
    exact, fcfs = railopt.compare(corridor(60), "exact,fcfs", time_limit_s=60)
    assert exact.ok, exact.message
    assert exact.bound <= exact.objective <= 0.9 * fcfs.objective


def test_four_stage_gives_up_building_at_the_time_limit_and_still_has_a_plan():
    result = railopt.solve("ditto-pair", "four-stage", time_limit_s=1e-6)
    assert result.status == "feasible"
    assert "while building" in result.message
