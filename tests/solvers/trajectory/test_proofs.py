"""Instances on which a bound or a proof was once false, and a unit that turns round on the line."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, Journey, Objective, Signalling, Station, TrajectoryInstance
from railopt.models.railway.physics import available_force, dynamics_of
from railopt.models.trajectory.cell import FORWARD, POWER, far_speed
from railopt.models.trajectory.force_tables import steady_resistance
from railopt.models.trajectory.lags import least_lags
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.reach import fastest_exit, pull_table
from railopt.solvers.trajectory.sharing import booked
from support import DATA, EXAMPLES, KMH, REGIONAL, line, needs_public_data, random_train

PROOF = DATA.parent / "cases" / "proof"
UNIT = replace(REGIONAL, length_m=80)
TRACK = line(5000, stops_m=[0, 2600, 5000], block_boundaries_m=range(1000, 5000, 1000))


@needs_public_data
@pytest.mark.parametrize(
    "name",
    [
        "entry-at-speed",
        "entry-at-speed-hard",
        "shift-at-midnight",
        "own-return",
        "listed-turnround",
        "long-turnround",
        "targets-with-shift",
    ],
)
def test_the_optimum_is_as_good_as_the_witness(name):
    witness = railopt.check(PROOF / f"{name}.json", PROOF / f"{name}.good-plan.json")
    result = railopt.solve(PROOF / f"{name}.json")
    assert (witness.ok, result.status) == (True, "optimal")
    assert result.bound <= witness.stated.objective


@needs_public_data
def test_the_cases_without_a_witness():
    negative = railopt.solve(PROOF / "negative-cost.json")
    assert (negative.status, negative.objective < 0) == ("optimal", True)
    assert "lacks 90.2 s" in railopt.solve(PROOF / "tied-and-infeasible.json").message
    feed = {"timetable": PROOF / "tied-trips-feed", "route": "M1", "date": "2026-02-03"}
    assert railopt.solve(railopt.load(train=EXAMPLES / "train.csv", **feed)).status == "optimal"
    turning = PROOF / "through-a-turning-unit"
    assert not railopt.check(f"{turning}.json", f"{turning}.bad-plan.json").ok


def turning(*others, **more):
    """A unit stands at B from 200 s until 1,000 s."""
    journeys = [
        Journey("in", UNIT, [Call("A"), Call("B", 200)]),
        Journey("out", UNIT, [Call("B", departure_s=1000), Call("A", 1200)], follows="in"),
        *others,
    ]
    return TrajectoryInstance(TRACK, journeys, Objective(0.1, 0, 0.1), free_order=True, **more)


def untied(instance):
    return replace(instance, journeys=[replace(each, follows="") for each in instance.journeys])


@pytest.mark.parametrize("method", ["exact", "fcfs"])
@pytest.mark.parametrize("way", ["AC", "CA"])
def test_no_train_runs_through_a_unit_that_turns_round(way, method):
    instance = turning(Journey("through", UNIT, [Call(way[0], departure_s=400), Call(way[1], 700)]))
    through_it = railopt.solve(untied(instance), method)
    assert railopt.check(instance, through_it.plan).violations[0].kind == "block"
    result = railopt.solve(instance, method)
    assert result.figures["delay_s"] > 300 > through_it.figures["delay_s"]


def test_a_unit_waits_off_the_line_where_no_train_runs_through():
    instance = turning(Journey("next", UNIT, [Call("A", departure_s=400), Call("B", 600)]))
    assert railopt.solve(instance).figures["delay_s"] < 1


def test_a_unit_that_never_leaves_its_block_holds_it_over_several_journeys():
    track = line(5000, stops_m=[0, 2200, 2800, 5000], block_boundaries_m=[2000, 3000])
    journeys = [
        Journey("in", UNIT, [Call("A"), Call("B", 200)]),
        Journey("on", UNIT, [Call("B", departure_s=250), Call("C", 350)], follows="in"),
        Journey("out", UNIT, [Call("C", departure_s=900), Call("D", 1100)], follows="on"),
        Journey("through", UNIT, [Call("A", departure_s=400), Call("D", 700)]),
    ]
    instance = TrajectoryInstance(track, journeys, Objective(0.1, 0, 0.1), free_order=False)
    free = replace(instance, free_order=True)
    assert not railopt.check(free, railopt.solve(untied(free)).plan).ok
    for method in ("exact", "fcfs"):
        assert railopt.solve(instance, method).replay.traces[3].moves_on_s(2000) > 900


def test_a_train_that_comes_back_needs_no_margin_after_itself():
    railway = railopt.Network([replace(TRACK, double_track=True)], [Station("B", 2, 200)])
    journeys = [
        Journey("back", UNIT, [Call("B"), Call("A", 200), Call("B", 400)]),
        Journey("other", UNIT, [Call("B", departure_s=400), Call("C", 600)]),
    ]
    instance = TrajectoryInstance(railway, journeys, block_margin_s=500)
    assert railopt.solve(instance).status == "optimal"


def test_a_shift_may_move_a_train_to_before_midnight(tmp_path):
    journeys = [
        Journey("up", UNIT, [Call("A"), Call("B", 200)]),
        Journey("down", UNIT, [Call("B", departure_s=60), Call("A", 260)]),
    ]
    instance = TrajectoryInstance(TRACK, journeys, shift_s=80, free_order=True)
    later = replace(instance, journeys=[journey.later_by(3600) for journey in journeys])
    result = railopt.solve(instance)
    assert result.objective == pytest.approx(railopt.solve(later).objective, rel=1e-3)
    assert result.tables()["timetable"]["departure"][0].startswith("23:5")
    railopt.write_plan(result.plan, tmp_path / "plan.json")
    assert railopt.check(instance, tmp_path / "plan.json").ok


def test_trains_that_enter_at_speed_are_not_timed_from_rest():
    heavy = replace(UNIT, mass_kg=1.2e6, length_m=400)
    journeys = [
        Journey(name, heavy, [Call("A", departure_s=at), Call("C", at + 300)], None, None, 70 * KMH)
        for name, at in (("a", 0), ("b", 105))
    ]
    instance = TrajectoryInstance(TRACK, journeys, signalling=Signalling("etcs-2"))
    layout = lay_out(instance)
    nodes, lags_s = least_lags(layout).plain()
    leg = layout.legs[0]
    assert lags_s[0] == pytest.approx(leg.elapsed_s(leg.ceiling)[nodes[0]])
    assert railopt.solve(instance).gap <= 0.05


def test_a_shifted_trains_front_lies_on_its_envelope():
    instance = TrajectoryInstance(
        TRACK, [Journey("a", UNIT, [Call("A"), Call("B", 200)])], shift_s=20
    )
    front = railopt.pareto(instance, 4)
    times_s, least_kwh = np.transpose(front.envelope)
    for result in front:
        assert np.interp(result.time_s + 0.01, times_s, least_kwh) <= result.energy_kwh + 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_no_entry_speed_beats_the_fastest_exit_from_a_cell(seed):
    random = np.random.default_rng(seed)
    own, pull = dynamics_of(train := random_train(random)), pull_table(train)
    for _ in range(40):
        length, speed = random.uniform(2, 200), random.uniform(0, 30) * random.choice([0.1, 1])
        track_n = own.weight * random.normal(0, 0.01)
        steady = float(steady_resistance(own, track_n))
        limit = fastest_exit(pull, own.max_acceleration, steady, length, speed, (length, length))
        entries = np.linspace(0, speed, 30)
        best = max(far_speed(own, length, track_n, entry, POWER, FORWARD) for entry in entries)
        assert best <= limit + 1e-9
        # From near a stand the force is taken at its greatest, which a long cell does not keep up.
        force_fades = own.traction.forces.max() / available_force(own.traction, best)
        gains_half_its_speed = speed < 0.55 * best
        assert limit < (1.01 * force_fades**0.5 if gains_half_its_speed else 1.01) * best


@pytest.mark.parametrize("supply", [None, railopt.SupplySections()])
def test_trains_that_never_meet_may_still_be_late_where_that_is_cheap(supply, monkeypatch):
    monkeypatch.setattr(booked, "TUNING", replace(booked.TUNING, most_legs_planned=0))
    journeys = [
        Journey(name, UNIT, [Call(0, departure_s=leaves_s), Call(1, leaves_s + 160)])
        for name, leaves_s in (("first", 100), ("second", 2000))
    ]
    strict = TrajectoryInstance(
        TRACK, journeys, signalling=Signalling("none"), supply=supply, shift_s=5 if supply else 0
    )
    loose = replace(strict, objective=Objective(per_delay_second=0.02))
    late = [
        replace(each, calls=[each.calls[0], Call(1, each.calls[1].arrival_s + 60)])
        for each in journeys
    ]
    witness = railopt.check(loose, railopt.solve(replace(strict, journeys=late)).plan)
    assert witness.ok
    assert witness.objective < 0.9 * railopt.solve(strict).objective
    assert railopt.solve(loose).bound <= witness.objective
