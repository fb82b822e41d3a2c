"""Fronts of many trains: budgets shared out freely, the envelope, weights and `nsga2`."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, Davis, ForceLimit, Journey, Objective, Station, TrajectoryInstance
from railopt.experiments.fronts.marks import marks_of
from railopt.solvers.trajectory.planner.front import with_budget
from support import HILLY, REGIONAL, convoy, line

RAILCAR = replace(REGIONAL, name="railcar", mass_kg=60e3, resistance=Davis(900, 10, 3))
FREIGHT = replace(
    REGIONAL, name="freight", mass_kg=900e3, traction=ForceLimit(400e3, 5000e3), max_speed_ms=28
)
MIXED = convoy(line(6000, stops_m=[0, 6000]), [RAILCAR, FREIGHT], 600, 10)


@pytest.fixture(scope="module")
def free():
    return railopt.pareto(MIXED, 4, max_supplement_percent=30)


def under_envelope(front, results):
    """By how much of its energy the lowest of these lies under the front's envelope."""
    across, up = np.array(front.envelope).T
    key = next(iter(front.axes))
    inside = [each for each in results if across[0] + 0.1 < each.figures[key] <= across[-1]]
    assert inside
    return max(np.interp(each.figures[key], across, up) / each.energy_kwh - 1 for each in inside)


def test_time_shared_freely_beats_the_same_supplement_for_all(free):
    equal = railopt.pareto(MIXED, 4, max_supplement_percent=30, share="equal")
    assert [each.status for each in free] == ["optimal"] * 4
    assert free.table.time_s.tolist() == pytest.approx(equal.table.time_s.tolist(), rel=1e-3)
    assert (free.table.energy_kwh[1:] < 0.97 * equal.table.energy_kwh[1:]).all()
    assert "same supplement" in equal.notes[0]
    assert equal.envelope == []


def test_a_point_is_the_best_of_every_way_to_split_its_time(free):
    least = [railopt.simulate(replace(MIXED, journeys=[each])).time_s for each in MIXED.journeys]
    spare = free[2].time_s - sum(least)
    splits = [
        railopt.solve(
            MIXED.with_running_times([least[0] + share * spare, least[1] + (1 - share) * spare]),
            "nlp",
        ).energy_kwh
        for share in np.linspace(0.01, 0.4, 14)
    ]
    assert free[2].bound <= min(splits)
    assert free[2].energy_kwh == pytest.approx(min(splits), rel=2e-3)


def test_the_envelope_is_close_under_the_plans_between_the_points(free):
    budgets = np.linspace(free[0].time_s, free[-1].time_s, 8)[1:-1]
    between = [railopt.solve(with_budget(free[0].instance, each)) for each in budgets]
    assert -0.01 < under_envelope(free, between) <= 1e-4


def test_one_train_has_an_envelope_too():
    run = railopt.single_run(HILLY, REGIONAL)
    assert -0.01 < under_envelope(railopt.pareto(run, 5), railopt.pareto(run, 8)) <= 1e-4


def test_the_price_of_a_second_falls_along_the_front(free):
    prices = free.table.kwh_a_second.to_numpy()
    assert (np.diff(prices) < 0).all()
    assert prices[-1] == pytest.approx(
        (free[2].energy_kwh - free[3].energy_kwh) / (free[3].time_s - free[2].time_s)
    )


def test_a_dominated_point_is_flagged(free):
    dearer = railopt.solve(MIXED.with_running_times([600, 330]), "nlp")
    marks = marks_of([*free, dearer], list(free.axes))
    assert [each["dominated"] for each in marks] == [False] * 4 + [True]


def test_the_judge_refuses_a_plan_that_spends_more_than_the_budget(free):
    kinds = {each.kind for each in railopt.check(free[1].instance, free[2].plan).violations}
    assert kinds == {"budget"}
    assert railopt.check(free[2].instance, free[1].plan).ok


def test_a_budget_survives_its_file(free, tmp_path):
    railopt.export(free[1].instance, tmp_path / "point.yaml")
    assert railopt.load(tmp_path / "point.yaml").objective == free[1].instance.objective


def test_against_delay_lateness_buys_energy():
    front = railopt.pareto(MIXED, 4, against="delay", max_supplement_percent=15)
    assert front[0].figures["delay_s"] == pytest.approx(0, abs=0.2)
    assert front[0].energy_kwh == pytest.approx(railopt.solve(MIXED).energy_kwh, rel=2e-3)
    assert front.table.delay_s.tolist() == pytest.approx(front.table.budget_s.tolist(), abs=0.2)
    assert (np.diff(front.table.energy_kwh) < 0).all()


def test_a_change_of_order_is_found_and_marked():
    """They meet at B when time is short. With more, the railcar waits at C for the other."""
    track = line(12_000, stops_m=[0, 6000, 12_000])
    stations = [Station(name, 2, 300) for name in "ABC"]
    journeys = [
        Journey("goods", FREIGHT, [Call("A", departure_s=0), Call("C")], supplement_percent=0),
        Journey("local", RAILCAR, [Call("C", departure_s=380), Call("A")], supplement_percent=0),
    ]
    network = railopt.Network([track], stations)
    front = railopt.pareto(TrajectoryInstance(network, journeys), 4, max_supplement_percent=60)
    assert not front.table.dominated.any()
    assert front.table.order.tolist() == [1, 1, 2, 2]
    assert "The order of the trains changes" in front.answer()[-1]


@pytest.mark.parametrize("method", ["exact", "speed-ga"])
def test_a_weight_is_swept_by_any_method_and_stays_over_the_envelope(free, method):
    priced = replace(MIXED, objective=Objective(per_kwh=1, per_second=0.3))
    front = railopt.pareto(priced, 5, method, sweep="weight")
    assert front.table.energy_weight.tolist() == pytest.approx([0.1, 0.3, 0.5, 0.7, 0.9])
    assert front[0].time_s < front[-1].time_s
    assert under_envelope(free, front) <= 1e-4


def test_nsga2_comes_close_to_the_exact_front_and_not_under_it():
    front = railopt.pareto(MIXED, 6, "exact,nsga2", generations=80)
    shares = front.tables()["hypervolume"].set_index("method").of_exact_percent
    assert 90 < shares["nsga2"] <= 101
    assert under_envelope(front, front.by_method()["nsga2"]) <= 1e-4


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"against": "cost"}, "time or delay"), ({"share": "equal", "against": "delay"}, "only with")],
)
def test_a_front_that_means_nothing_is_refused(settings, cause):
    with pytest.raises(railopt.InputError, match=cause):
        railopt.pareto(MIXED, **settings)
