"""Each of DISPLIB's rules, broken alone, is named with its event."""

import json

import pytest

import railopt
from railopt import DelayCost, DispatchInstance, DispatchPlan, Operation, ResourceUse
from support import DATA, needs_public_data


def through(release_time=0, **more):
    section = Operation(5, [2], [ResourceUse("section", release_time)], **more)
    return [Operation(0, [1], start_ub=0), section, Operation(0)]


TWO = DispatchInstance([through(start_lb=1), through(4, start_ub=20)], [DelayCost(1, 2, 8, 2, 3)])
GOOD = [(0, 0, 0), (0, 1, 0), (1, 0, 1), (6, 0, 2), (6, 1, 1), (11, 1, 2)]


def test_a_plan_costs_its_seconds_and_its_increment():
    replay = railopt.check(TWO, DispatchPlan(GOOD, 9))
    assert (replay.ok, replay.objective, replay.delays_s) == (True, 2 * 3 + 3, (0, 3))


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (
            [*GOOD[:3], GOOD[4], GOOD[3], GOOD[5]],
            "event 3 (operation 1 at 6): train 0 still holds section",
        ),
        ([*GOOD[:2], (0, 1, 1), (5, 1, 2), (8, 0, 1), (13, 0, 2)], "train 1 frees section at 9"),
        ([*GOOD[:2], (0, 0, 1), *GOOD[3:]], "may not start before 1"),
        ([*GOOD[:4], (21, 1, 1), (26, 1, 2)], "may not start after 20"),
        ([*GOOD[:5], (10, 1, 2)], "operation 1 took 4 s of its 5 s"),
        ([*GOOD[:4], GOOD[5]], "no successor of operation 0"),
        (GOOD[1:], "must begin with operation 0"),
        (GOOD[:5], "never starts its last operation"),
        ([GOOD[0], GOOD[2], GOOD[1], *GOOD[3:]], "follows an event at 1"),
        ([*GOOD, (12, 2, 0)], "no such train"),
        ([*GOOD, (12, 1, -1)], "no such operation"),
    ],
)
def test_a_broken_rule_is_named(events, cause):
    (violation,) = railopt.check(TWO, DispatchPlan(events)).violations
    assert cause in str(violation)


def test_a_wrong_objective_value_is_refused():
    (violation,) = railopt.check(TWO, DispatchPlan(GOOD, 8)).violations
    assert "objective_value is 8, but the events cost 9" in violation.message


@needs_public_data
def test_the_librarys_solutions_pass_at_their_values():
    files = sorted((DATA / "displib" / "solutions").glob("*.json"))
    assert len(files) == 6
    for file in files:
        replay = railopt.check(DATA / "displib" / "problems" / file.name, file)
        assert (replay.ok, replay.objective) == (
            True,
            json.loads(file.read_text())["objective_value"],
        )
