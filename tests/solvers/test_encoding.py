"""Each problem as numbers in a box."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from claim_checks import wishes_of
from drawn import drawn_instance
from railopt import Infeasible, InputError
from railopt.instances import generators
from support import HILLY, REGIONAL

NAMES = ["ditto-single", "single-track", "wong-recovery", "wong-headway", "junction-dispatch"]


def population(encoding, size, seed=0):
    """From all but neutral to anywhere in the box."""
    random = np.random.default_rng(seed)
    anywhere = random.uniform(*encoding.bounds.T, (size, len(encoding.names)))
    return encoding.neutral + (anywhere - encoding.neutral) * np.linspace(0, 1, size)[:, None]


def assert_costs_are_those_of_the_replay(instance, size, replays):
    encoding = railopt.encode(instance)
    vectors = population(encoding, size)
    figures, costs = encoding.figures(vectors), encoding.cost(vectors)
    assert np.isfinite(costs).all()
    allowed = np.flatnonzero(figures["penalty"] == 0)
    for at in allowed[:: -max(len(allowed) // replays, 1)]:
        replay = railopt.check(instance, encoding.plan(vectors[at]))
        assert replay.ok, replay.violations
        assert costs[at] == pytest.approx(replay.objective, abs=0.01 * replay.score.scale + 1e-9)
    return len(allowed)


@pytest.mark.parametrize("name", NAMES)
def test_the_cost_of_a_plan_that_keeps_the_rules_is_that_of_its_replay(name):
    assert assert_costs_are_those_of_the_replay(name, 40, 4)


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 120), marks=pytest.mark.slow)], ids=["12", "120"]
)
def test_the_same_holds_with_every_rule_of_the_format(seeds):
    allowed = 0
    for seed in seeds:
        try:
            allowed += assert_costs_are_those_of_the_replay(
                drawn_instance(seed, wishes_of(seed)), 12, 2
            )
        except Infeasible:
            continue
    assert allowed > len(seeds)


@pytest.mark.parametrize("name", NAMES)
def test_a_population_costs_what_its_members_do(name):
    encoding = railopt.encode(name)
    assert encoding.bounds.shape == (len(encoding.names), 2)
    assert len(set(encoding.names)) == len(encoding.names)
    vectors = np.vstack([population(encoding, 30), *encoding.bounds.T, 1e9 * encoding.bounds[:, 1]])
    singly = [encoding.cost(x) for x in vectors]
    assert all(isinstance(cost, float) for cost in singly)
    assert encoding.cost(vectors) == pytest.approx(singly, rel=1e-12)


def test_a_rule_costs_more_the_further_it_is_broken():
    encoding = railopt.encode(railopt.single_run(HILLY, REGIONAL, supplement_percent=5))
    is_speed = np.char.find(encoding.names, "speed to hold") >= 0
    slower = [np.where(is_speed, kmh, encoding.neutral) for kmh in (200, 70, 60, 50)]
    penalties = encoding.figures(slower)["penalty"]
    assert penalties[0] == 0
    assert (np.diff(penalties) > 0).all()
    assert (
        railopt.check(encoding.instance, encoding.plan(slower[1])).violations[0].kind == "lateness"
    )


def test_a_priority_changes_who_goes_first():
    instance = generators.single_track(2)
    instance = replace(instance, line=replace(instance.line, stations=()))
    encoding, firsts = railopt.encode(instance), []
    for favoured in ("up 1", "down 1"):
        x = encoding.neutral.copy()
        for journey in ("up 1", "down 1"):
            at = encoding.names.index(f"{journey}: priority (s)")
            x[at] = encoding.bounds[at, int(journey == favoured)]
        plan = encoding.plan(x)
        firsts.append(min(plan.journeys, key=lambda each: each.movements[-1].arrival_s).journey)
    assert firsts == ["up 1", "down 1"]


@pytest.mark.parametrize(
    ("x", "message"),
    [([1, 2], "must have shape"), ("abc", "must be 26 numbers"), ([np.nan] * 26, "NaN")],
)
def test_a_wrong_vector_is_refused(x, message):
    with pytest.raises(InputError, match=message):
        railopt.encode("ditto-single").cost(x)


def test_ga_takes_the_rules_that_only_the_exact_methods_did():
    covered = set()
    for seed in range(8):
        instance = drawn_instance(seed, wishes_of(seed))
        result = railopt.solve(instance, "ga", population=16, generations=5)
        covered |= set(instance.extras) if result.ok else set()
    assert len(covered) >= 4


@pytest.mark.slow
def test_ga_comes_near_the_optimum_where_trains_cross():
    results = railopt.compare("single-track", "exact,ga")
    assert results[1].gap < 0.02
