"""Lines, trains and routes."""

from dataclasses import replace

import numpy as np
import pytest

from railopt import Call, Curve, ForceLimit, InputError, Journey, TrajectoryInstance, single_run
from railopt.models.railway.physics import available_force, curve_resistance, dynamics_of
from support import HILLY, IDEAL, KMH, line


def route_of(track, train=IDEAL, **run):
    instance = single_run(track, train, **run)
    return instance.route(instance.journeys[0])


def test_a_reversed_route_mirrors_limits_gradients_and_stops():
    out, back = route_of(HILLY), route_of(HILLY, from_stop="C", to_stop="A")
    assert back.calls_m.tolist() == [0, 5000, 9000]
    assert back.edges_m == pytest.approx(9000 - out.edges_m[::-1])
    assert back.limits == pytest.approx(out.limits[::-1])
    assert back.profile.gradients == pytest.approx(-out.profile.gradients[::-1])
    assert back.altitudes_m() == pytest.approx(out.altitudes_m()[::-1])


def test_curve_resistance_is_the_same_either_way():
    track = line(1000, curves=[Curve(100, 300, 0, 1 / 400), Curve(300, 500, -1 / 250, -1 / 250)])
    out, back = route_of(track), route_of(track, from_stop=1, to_stop=0)
    resistance = out.track_resistance(out.edges_m)
    assert resistance[2] == pytest.approx(0.5 / 220)
    assert 0 < resistance[1] < 0.65 / 345 / 2
    assert back.track_resistance(back.edges_m) == pytest.approx(resistance[::-1])


def test_rockl_has_two_ranges():
    radii = np.array([np.inf, 1000, 300, 200])
    assert curve_resistance(1 / radii) == pytest.approx([0, 0.65 / 945, 0.65 / 245, 0.5 / 170])


def test_a_limit_holds_until_the_tail_is_out_unless_it_applies_at_the_head():
    instance = single_run(line(3000, [(0, 40), (1000, 100)]), replace(IDEAL, length_m=400))
    journey = instance.journeys[0]
    for at_head, rises_at in ((False, 1400), (True, 1000)):
        route = replace(instance, limits_at_head=at_head).route(journey)
        assert route.edges_m[np.argmax(route.limits > 41 * KMH)] == rises_at


def test_a_limit_behind_the_first_stop_still_holds_the_tail():
    track = line(3000, [(0, 30), (900, 100)], stops_m=[0, 1000, 3000])
    route = route_of(track, replace(IDEAL, length_m=400), from_stop="B")
    assert (route.limits[0], route.edges_m[1]) == (pytest.approx(30 * KMH), 300)


def test_the_available_force_is_the_least_of_force_power_and_curve():
    limit = ForceLimit(100, 1500, [(0, 150), (10, 50), (40, 50)])
    envelope = dynamics_of(replace(IDEAL, traction=limit)).traction
    forces = [available_force(envelope, speed) for speed in (0.0, 5.0, 7.5, 20.0, 60.0)]
    assert forces == pytest.approx([100, 100, 75, 50, 25])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: line(100, [(5, 40)]), "must start at 0"),
        (lambda: line(100, [(0, 40), (200, 60)]), "200 m is off the line"),
        (lambda: line(100, [(0, 40), (50, 60), (20, 60)]), "20 follows 50"),
        (lambda: line(100, [(0, 0)]), "above zero"),
        (lambda: line(100, gradients_permil=[(0, float("nan"))]), "gradients"),
        (lambda: replace(IDEAL, mass_kg=-1), "mass"),
        (lambda: replace(IDEAL, traction_efficiency=85), "efficiency"),
        (lambda: single_run(HILLY, IDEAL, to_stop="Z"), "no stop 'Z'"),
        (lambda: single_run(HILLY, IDEAL, to_stop=3), "from 0 to 2"),
        (lambda: single_run(HILLY, IDEAL, to_stop=0), "same stop"),
        (lambda: single_run(HILLY, IDEAL, time_s=9, supplement_percent=9), "not both"),
        (lambda: Journey("j", IDEAL, [Call(0, departure_s=90), Call(1, 60)]), "runs backwards"),
        (lambda: TrajectoryInstance(HILLY, [Journey("j", IDEAL, [Call(0), Call(1)])]), "needs"),
        (
            lambda: TrajectoryInstance(
                HILLY, [Journey("j", IDEAL, [Call(0), Call(2, passes=True), Call(1)], 999)]
            ),
            "turns back",
        ),
    ],
)
def test_senseless_data_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
