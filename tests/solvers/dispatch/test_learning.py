"""The search that learns, and the knots and parts that use it, against slower ways to an answer."""

import math
from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import DelayCost, DispatchInstance, Operation, ResourceUse
from railopt.instances.generators import single_track_dispatch
from railopt.models.dispatch.graph import graph_of
from railopt.solvers.dispatch import exact, parts
from railopt.solvers.dispatch.fcfs import first_come
from railopt.solvers.dispatch.knots import Knots
from railopt.solvers.dispatch.learning import learner, room
from railopt.solvers.dispatch.learning.learner import Answer, Learner
from railopt.solvers.dispatch.overlaps import SideBySide
from railopt.solvers.dispatch.timeline import plan_of, timeline_of
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.options import Options
from random_dispatching import least_cost, only, random_dispatch


def never():
    return False


def by_descent(instance):
    """The least cost, by asking for ever cheaper plans. The judge must accept each."""
    graph, trains = graph_of(instance), range(len(instance.trains))
    search, cost = Learner(graph), math.inf
    total = search.add_all(trains)
    search.attend_to(trains)
    while (answer := search.ask(total, cost - 1, 20.0, never)) == Answer.YES:
        plan = plan_of(graph, search.plan())
        assert railopt.check(instance, plan).ok
        assert plan.objective_value < cost
        cost = plan.objective_value
    assert answer != Answer.NOT_YET_KNOWN
    return cost


def by_knots(instance):
    graph = graph_of(instance)
    knots = Knots(graph, never)
    knots.grow(20.0)
    if knots.bound < math.inf:
        plan = plan_of(graph, timeline_of(graph, knots.order))
        assert railopt.check(instance, plan).ok
        assert plan.objective_value == knots.bound
    return knots.bound


def user(start_s, duration_s):
    track = [ResourceUse("track")]
    return [Operation(0, [1]), Operation(duration_s, [2], track, start_s), Operation(0)]


@pytest.mark.parametrize(
    "seeds", [range(60), pytest.param(range(60, 600), marks=pytest.mark.slow)], ids=["60", "600"]
)
def test_it_finds_what_trying_every_order_does(seeds):
    for seed in seeds:
        instance = random_dispatch(seed)
        assert by_descent(instance) == by_knots(instance) == least_cost(instance), seed


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 80), marks=pytest.mark.slow)], ids=["12", "80"]
)
def test_it_keeps_within_the_milps_plan_and_bound_on_more_trains(seeds):
    proven = 0
    for seed in seeds:
        instance = random_dispatch(seed, trains=(3, 5), steps=(4, 7), deadlines=0.03)
        milp, cost = railopt.solve(instance, "milp"), by_knots(instance)
        assert by_descent(instance) == cost, seed
        assert (milp.status == "infeasible") == (cost == math.inf), seed
        assert not milp.ok or milp.bound <= cost <= milp.objective, seed
        proven += milp.status == "optimal"
    assert proven >= len(seeds) / 4


def test_a_circle_of_waits_that_a_train_can_leave_by_a_later_way_does_not_creep():
    instance = random_dispatch(181)
    knots = Knots(graph_of(instance), never)
    knots.grow(0.01)
    assert knots.order is not None
    assert knots.bound == least_cost(instance)


def test_it_finds_the_same_when_it_must_often_forget_and_make_room(monkeypatch):
    instance = single_track_dispatch(7, 4)
    best = railopt.solve(instance, "milp")
    assert best.status == "optimal"
    assert by_knots(instance) == best.objective

    made_room = []

    def with_more_room(facts, clashes, real=room.with_more_room):
        made_room.append(len(facts.trail) + len(facts.orders) + len(clashes.records))
        return real(facts, clashes)

    def cramped_facts(graph, real=room.blank_facts):
        facts = real(graph)
        sides = facts.sides[: facts.state["orders_from"][0] + 2]
        return facts._replace(orders=facts.orders[:2], sides=sides)

    def cramped_clashes(graph, real=room.blank_clashes):
        return real(graph)._replace(records=real(graph).records[:1])

    monkeypatch.setattr(learner, "_MOST_NOGOODS", 150)
    monkeypatch.setattr(room, "_ENTRIES_AN_OPERATION", 2)
    monkeypatch.setattr(room, "_FACTS_A_NOGOOD", 1)
    monkeypatch.setattr(room, "with_more_room", with_more_room)
    monkeypatch.setattr(room, "blank_facts", cramped_facts)
    monkeypatch.setattr(room, "blank_clashes", cramped_clashes)
    assert by_knots(instance) == by_descent(instance) == best.objective
    assert len(made_room) > len(set(made_room)) > 5


def test_every_knot_costs_what_it_claims_whenever_the_search_is_stopped():
    checked = 0
    for seed in range(60):
        instance = random_dispatch(seed)
        knots, floors = Knots(graph_of(instance), never), {}
        while knots.order is None and knots.bound < math.inf:
            knots.grow(1e-6)
            floors |= knots.floors
        for trains, floor in floors.items():
            if len(trains) > 1 and knots.bound < math.inf:
                assert floor == least_cost(only(instance, sorted(trains))), seed
                checked += 1
    assert checked > 20


def test_knots_that_are_joined_unsolved_and_by_chance_reach_the_same_optimum():
    instance = single_track_dispatch(9, 4)
    knots = Knots(graph_of(instance), never, patience=0.0, random=np.random.default_rng(1))
    bounds = []
    while knots.order is None:
        knots.grow(1e-3)
        bounds.append(knots.bound)
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] == by_descent(instance)


def test_a_long_possession_waits_for_forty_trains_and_not_they_for_it():
    trains = [user(0, 5000), *(user(100 * number, 50) for number in range(40))]
    due_s = [5000, *(100 * number + 50 for number in range(40))]
    costs = [DelayCost(train, 2, at_s, 1) for train, at_s in enumerate(due_s)]
    result = railopt.solve(DispatchInstance(trains, costs))
    assert (result.objective, result.bound) == (3950, 3950)


def test_costs_that_would_overflow_leave_the_bound_under_the_plan():
    most = 2**32
    costs = [DelayCost(train, 2, 0, most) for train in range(3)]
    result = railopt.solve(DispatchInstance([user(most, most)] * 3, costs), time_limit_s=0.5)
    assert 0 < result.bound <= result.objective == 9 * most**2


def test_overlaps_are_by_train_with_the_shorter_of_the_two_waits():
    graph = graph_of(DispatchInstance([user(0, 100), user(10, 20), user(70, 50), user(121, 5)]))
    plans = SideBySide(graph)
    for train in range(4):
        plans.put(timeline_of(graph, graph.operations(train)))
    pairs, waits_s = plans.overlaps()
    assert pairs.tolist() == [[0, 1], [0, 2]]
    assert waits_s == pytest.approx([30, 30], abs=1e-3)


def test_a_part_that_opens_every_event_gives_the_best_plan():
    bettered = 0
    for seed in range(60):
        graph = graph_of(instance := random_dispatch(seed))
        if line := first_come(graph, Options()):
            found = parts.Parts(graph, 0, never).better(line, 5.0)
            bettered += bool(found)
            assert (found or line).costs.sum() == least_cost(instance), seed
    assert bettered > 3


def test_small_parts_give_ever_cheaper_plans_that_the_judge_accepts(monkeypatch):
    monkeypatch.setattr(
        parts, "TUNING", replace(TUNING, parts=replace(TUNING.parts, first_size=30))
    )
    graph = graph_of(instance := single_track_dispatch(20))
    search, lines = parts.Parts(graph, 0, never), [first_come(graph, Options())]
    for _ in range(25):
        if found := search.better(lines[-1], 0.005):
            assert railopt.check(instance, plan_of(graph, found)).ok
            assert found.costs.sum() < lines[-1].costs.sum()
            lines.append(found)
    assert len(lines) > 3


def test_a_first_plan_is_found_where_first_come_has_none(monkeypatch):
    monkeypatch.setattr(exact, "starting_timeline", lambda *_: None)
    monkeypatch.setattr(exact.Dispatching, "_raise_the_bound", lambda *_: None)
    monkeypatch.setattr(exact, "TUNING", replace(TUNING, exact=replace(TUNING.exact, most_work=4)))
    assert railopt.solve(single_track_dispatch(12)).status == "feasible"
