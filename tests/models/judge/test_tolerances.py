"""Tolerances are for rounding. A plan that lives on them fails, with the cause."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import Call, Davis, Journey, JourneyPlan, Movement, TrajectoryInstance, TrajectoryPlan
from support import DATA, IDEAL, line, needs_public_data


def move(nodes_m, speeds, departure_s=0.0):
    """With the forces that the ideal train needs for these speeds."""
    nodes_m, speeds = np.array(nodes_m, float), np.array(speeds, float)
    return Movement(departure_s, nodes_m, speeds, 1e5 * np.diff(speeds**2) / 2 / np.diff(nodes_m))


def first_fault(track, runs, **more):
    instance = TrajectoryInstance(track, list(runs), **more)
    plan = TrajectoryPlan([JourneyPlan(journey.name, moves) for journey, moves in runs.items()])
    return str(railopt.check(instance, plan).violations[0])


def test_short_movements_cannot_cover_a_line_for_nothing():
    journey = Journey("t", replace(IDEAL, resistance=Davis(2000)), [Call(0), Call(1, 9000)])
    moves = [Movement(20.0 * at, [at, at + 0.5, at + 1], [0, 0.1, 0], [0, 0]) for at in range(50)]
    assert "comes to a stand" in first_fault(line(50), {journey: moves})


def test_two_trains_cannot_swap_blocks_at_speed():
    run = [move([0, 50, 1950, 2000], [0, 10, 10, 0])]
    runs = {Journey(f"from {a}", IDEAL, [Call(a), Call(1 - a, 900)]): run for a in (0, 1)}
    track = line(2000, block_boundaries_m=[1000])
    assert "run through each other" in first_fault(track, runs, free_order=True)


def test_hours_of_standing_excuse_no_lateness():
    journey = Journey("t", IDEAL, [Call(0), Call(1, departure_s=50_000), Call(2, 50_108)])
    moves = [move(np.add([0, 50, 950, 1000], at), [0, 10, 10, 0], 50 * at) for at in (0, 1000)]
    assert "2.0 s late" in first_fault(line(2000, stops_m=[0, 1000, 2000]), {journey: moves})


def test_a_low_end_speed_must_be_met():
    journey = Journey("t", IDEAL, [Call(0), Call(1, 900)], end_speed_ms=4)
    assert "instead of 14.4" in first_fault(
        line(200), {journey: [move([0, 20, 200], [0, 3.8, 3.8])]}
    )


@needs_public_data
@pytest.mark.parametrize(
    ("name", "cause"),
    [("short-run", "stand"), ("head-on", "block"), ("layover", "late"), ("end-speed", "km/h")],
)
def test_the_plans_that_no_train_could_drive_exit_with_1(name, cause, command):
    folder = DATA.parent / "cases" / "proof"
    assert command("check", folder / f"{name}.json", folder / f"{name}.bad-plan.json").status == 1
    assert cause in command.out
