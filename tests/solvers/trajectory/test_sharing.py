"""Trains that share a supply, and calls that may move."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import railopt
from railopt import Call, Journey, Objective, Signalling, SupplySections, TrajectoryInstance
from railopt.solvers.options import Options
from railopt.solvers.trajectory.sharing import search
from railopt.solvers.trajectory.sharing.booked import plan_as_booked
from railopt.solvers.trajectory.sharing.shift_ga import Shifts
from support import IDEAL, REGIONAL, line

TRACK = line(1000, [(0, 80)], stops_m=[0, 1000], double_track=True)


def shuttles(departures_s, train=REGIONAL, **more):
    journeys = [
        Journey(f"t{at}", train, [Call(at % 2, departure_s=at_s), Call(1 - at % 2, at_s + 90)])
        for at, at_s in enumerate(departures_s)
    ]
    more = {"supply": SupplySections(), "signalling": Signalling("none")} | more
    return TrajectoryInstance(TRACK, journeys, free_order=True, **more)


def later(plan, by_s):
    """The same drivings, with each journey so much later."""
    journeys = [
        replace(each, movements=[replace(m, departure_s=m.departure_s + s) for m in each.movements])
        for each, s in zip(plan.journeys, by_s, strict=True)
    ]
    return replace(plan, journeys=journeys)


def test_a_train_alone_draws_all_of_its_traction_and_reuses_nothing():
    lossy = replace(REGIONAL, regeneration_efficiency=0.0)
    plan = railopt.solve(shuttles([100], supply=None)).plan
    drawn = railopt.check(shuttles([100]), plan).score.figures
    net = railopt.check(shuttles([100], lossy, supply=None), plan).score.figures
    assert drawn["drawn_kwh"] == pytest.approx(net["energy_kwh"], rel=2e-3)
    assert drawn["drawn_kwh"] > 1.5 * drawn["energy_kwh"]


def test_the_peak_is_the_most_in_one_second():
    instance = shuttles([100], IDEAL)
    plan = railopt.simulate(replace(instance, supply=None)).plan
    # 100 kN at 1 m/s² gives a mean of 21.5 m/s in the last whole second before 22.2 m/s.
    assert railopt.check(instance, plan).score.figures["peak_kw"] == pytest.approx(2150, rel=0.01)


def test_braking_feeds_only_a_train_in_the_same_section():
    plan = railopt.solve(shuttles([100, 175], supply=None)).plan
    ahead = shuttles([100, 175])
    same_way = replace(ahead.journeys[0].later_by(75), name="t1")
    ahead = replace(ahead, journeys=(ahead.journeys[0], same_way))
    whole, halves = (
        railopt.check(replace(ahead, supply=SupplySections(length_m)), plan).objective
        for length_m in (1000, 500)
    )
    alone = railopt.solve(shuttles([100])).figures["booked_drawn_kwh"]
    assert halves == pytest.approx(2 * alone, rel=5e-3)
    assert whole < halves - 1


@pytest.mark.parametrize(
    ("by_s", "kinds"), [(5, set()), (-5, set()), (7, {"lateness"}), (-7, {"departure"})]
)
def test_the_judge_lets_a_call_move_only_so_far(by_s, kinds):
    plan = later(railopt.solve(shuttles([100])).plan, [by_s])
    found = {each.kind for each in railopt.check(shuttles([100], shift_s=5), plan).violations}
    assert found >= kinds
    assert bool(found) == bool(kinds)


def test_the_judge_lets_no_journey_get_longer():
    slow = shuttles([97], supply=None).with_running_times([96.0])
    replay = railopt.check(shuttles([100], shift_s=5), railopt.solve(slow).plan)
    assert [each.kind for each in replay.violations] == ["lateness"]


def test_exact_is_as_good_as_trying_every_shift_and_nothing_passes_its_bound():
    instance = shuttles([100, 168, 251], shift_s=2)
    booked = railopt.solve(replace(instance, supply=None, shift_s=0)).plan
    replays = [railopt.check(instance, later(booked, s)) for s in product(range(-2, 3), repeat=3)]
    assert all(each.ok for each in replays)
    least = min(each.objective for each in replays)
    exact, ga = railopt.solve(instance), railopt.solve(instance, "shift-ga")
    assert exact.bound <= exact.objective <= least * 1.002
    assert exact.bound <= ga.objective < ga.figures["booked_drawn_kwh"]
    assert exact.figures["booked_drawn_kwh"] == pytest.approx(replays[62].objective, rel=3e-3)


def test_a_candidates_cost_does_not_depend_on_the_one_before():
    shifts = Shifts(plan_as_booked(shuttles([100, 168, 251], shift_s=9), Options()).retiming)
    genes = np.random.default_rng(0).integers(19, size=(6, 30))
    assert shifts.costs(genes).tolist() == shifts.costs(genes[:, ::-1])[::-1].tolist()


def test_a_price_on_the_peak_lowers_it():
    instance = shuttles([100, 102], shift_s=10)
    free = railopt.solve(instance).figures
    priced = railopt.solve(replace(instance, objective=Objective(per_peak_kw=0.01))).figures
    assert priced["peak_kw"] < 0.8 * free["peak_kw"]


def test_signalling_holds_while_the_calls_move():
    instance = shuttles([100, 0, 192], shift_s=10, signalling=Signalling("occupancy"))
    result = railopt.solve(instance)
    assert result.replay.ok
    assert result.objective <= result.figures["booked_drawn_kwh"] * 1.001


def test_a_supply_with_substations_is_also_replayed_on_the_circuit():
    metro = railopt.load("wong-metro").metro
    calls = [Call(0, departure_s=0), Call(1)]
    journeys = [Journey("up", metro.train, calls, supplement_percent=10)]
    supply = SupplySections(circuit=replace(metro.supply, auxiliary_power_w=0.0))
    result = railopt.solve(TrajectoryInstance(metro.line, journeys, supply=supply))
    circuit = result.to_dict()["replay"]["circuit"]
    assert circuit["losses_kwh"] > 0
    assert circuit["drawn_kwh"] - circuit["losses_kwh"] == pytest.approx(
        result.figures["drawn_kwh"], rel=0.03
    )


def test_a_running_train_takes_up_what_another_returns(monkeypatch):
    # The second is half way along when the first brakes, and no call may move so far.
    instance = shuttles([100, 140], replace(REGIONAL, auxiliary_power_w=20e3))
    fitted = railopt.solve(instance)
    monkeypatch.setattr(search, "TUNING", replace(search.TUNING, large_day=0))
    unfitted = railopt.solve(instance)
    assert fitted.ok
    assert fitted.bound < fitted.objective < 0.97 * unfitted.objective


def test_a_late_train_keeps_its_booked_dwell_where_calls_may_move():
    calls = [Call(0, departure_s=100), Call(1, 190, 220), Call(2, 310)]
    instance = TrajectoryInstance(
        line(2000, [(0, 80)], stops_m=[0, 1000, 2000]),
        [Journey("late", REGIONAL, calls, entry_delay_s=120)],
        Objective(per_delay_second=1.0),
        supply=SupplySections(),
        shift_s=10,
    )
    first, second = railopt.solve(instance).plan.journeys[0].movements
    assert second.departure_s - first.arrival_s >= 30 - 1e-3
