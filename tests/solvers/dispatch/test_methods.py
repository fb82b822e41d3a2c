"""The dispatch methods, against every order of events and against DISPLIB's own cases."""

import csv
import math
from dataclasses import replace
from functools import cache

import highspy
import numpy as np
import pytest

import railopt
from railopt import DelayCost, DispatchInstance, Operation, ResourceUse
from railopt.instances.generators import single_track_dispatch
from railopt.models.dispatch.graph import graph_of
from railopt.solvers.dispatch.bounding import Record, is_the_turn_of
from railopt.solvers.dispatch.fcfs import first_come
from railopt.solvers.dispatch.knots import Knots
from railopt.solvers.dispatch.packing import Packing
from railopt.solvers.dispatch.parts import Parts
from railopt.solvers.dispatch.path_tree import PathTree
from railopt.solvers.dispatch.timeline import plan_of, timeline_of
from railopt.solvers.options import Options
from support import DATA, needs_public_data

DISPLIB = DATA / "displib"


def random_dispatch(seed):
    """Two or three short trains with choices of route, instant steps, deadlines and increments."""
    random, trains, costs = np.random.default_rng(seed), [], []
    for train in range(random.integers(2, 4)):
        count, path = int(random.integers(3, 6)), []
        for at in range(count):
            is_outside = (at == 0 and random.random() < 0.6) or (
                at == count - 1 and random.random() < 0.95
            )
            names = random.choice(5, 0 if is_outside else random.integers(1, 3), replace=False)
            uses = [ResourceUse(f"r{name}", int(random.choice([0, 0, 3]))) for name in names]
            after = [each for each in (at + 1, at + 2)[: random.integers(1, 3)] if each < count]
            low = int(random.choice([0, 0, 6])) * bool(at)
            high = 0 if at == 0 else [None, 15][int(random.random() < 0.1)]
            path.append(Operation(int(random.choice([0, 2, 5])), after, uses, low, high))
        trains.append(path)
        costs.append(
            DelayCost(train, count - 1, int(random.integers(8)), int(random.integers(1, 4)))
        )
        costs.append(DelayCost(train, 1, *random.integers([6, 2, 5]).tolist()))
    return DispatchInstance(trains, costs)


def only(instance, trains):
    costs = [
        replace(cost, train=trains.index(cost.train))
        for cost in instance.objective
        if cost.train in trains
    ]
    return DispatchInstance([instance.trains[train] for train in trains], costs)


def least_cost(instance):
    """By trying every order of events, each as soon as it can be."""

    @cache
    def rest(now, places, locks):
        best = (
            0
            if all(at == len(own) - 1 for (at, _), own in zip(places, instance.trains, strict=True))
            else math.inf
        )
        for train, (at, since) in enumerate(places):
            own = instance.trains[train]
            held = {
                use.resource
                for other, (place, _) in enumerate(places)
                if other != train and place >= 0
                for use in instance.trains[other][place].resources
            }
            for step in own[at].successors if at >= 0 else [0]:
                needs = {use.resource for use in own[step].resources}
                waits = [free for name, who, free in locks if name in needs and who != train]
                time = max(
                    now, own[step].start_lb, since + own[at].min_duration * (at >= 0), *waits
                )
                if needs & held or (own[step].start_ub is not None and time > own[step].start_ub):
                    continue
                left = {
                    (u.resource, train, time + u.release_time) for u in own[at].resources if at >= 0
                }
                cost = sum(
                    each.coeff * (time - each.threshold) + each.increment
                    for each in instance.objective
                    if (each.train, each.operation) == (train, step) and time >= each.threshold
                )
                moved = (*places[:train], (step, time), *places[train + 1 :])
                best = min(
                    best,
                    cost + rest(time, moved, frozenset(k for k in locks | left if k[2] > time)),
                )
        return best

    return rest(0, ((-1, 0),) * len(instance.trains), frozenset())


@pytest.mark.parametrize(
    "seeds", [range(25), pytest.param(range(25, 300), marks=pytest.mark.slow)], ids=["25", "300"]
)
def test_the_milp_finds_what_trying_every_order_does_and_no_heuristic_beats_it(seeds):
    for seed in seeds:
        best = least_cost(instance := random_dispatch(seed))
        milp, *heuristics = (
            railopt.solve(instance, each, time_limit_s=[5, 0.02][each != "milp"])
            for each in ("milp", "fcfs", "lns")
        )
        expected = ("infeasible", None) if best == math.inf else ("optimal", best)
        assert (milp.status, milp.objective) == expected, (seed, milp.message)
        for each in heuristics:
            assert each.objective >= best if each.ok else each.replay is None, (seed, each.message)


@pytest.mark.parametrize(
    "seeds", [range(60), pytest.param(range(60, 600), marks=pytest.mark.slow)], ids=["60", "600"]
)
def test_the_tree_over_paths_finds_what_trying_every_order_does(seeds):
    for seed in seeds:
        best = least_cost(instance := random_dispatch(seed))
        tree = PathTree(graph := graph_of(instance), range(len(instance.trains)))
        assert tree.search(5.0, lambda: math.inf, lambda: False) == tree.cost == best, seed
        if tree.order:
            plan = plan_of(graph, timeline_of(graph, tree.order))
            assert railopt.check(instance, plan).ok, seed
            assert plan.objective_value == best, seed


def test_every_knot_costs_what_it_claims_and_their_sum_is_a_bound():
    checked = 0
    for seed in range(150):
        graph = graph_of(instance := random_dispatch(seed))
        if plan := first_come(graph, Options()):
            knots = Knots(graph, seed, lambda: False)
            assert max(knots.grow(plan) for _ in range(4)) <= least_cost(instance), seed
            for knot, floor in knots.packing.floors.items():
                assert floor <= least_cost(only(instance, sorted(knot))), seed
                checked += 1
    assert checked > 30


def test_knots_hold_in_traffic_and_a_tree_that_rests_on_them_finds_the_same_optimum():
    graph = graph_of(single_track_dispatch(9, 4))
    knots, plan = Knots(graph, 0, lambda: False), first_come(graph, Options())
    bound = max(knots.grow(plan) for _ in range(15))

    def optimum(trains, floors):
        tree = PathTree(graph, trains)
        tree.rest_on(floors)
        assert tree.search(20.0, lambda: math.inf, lambda: False) == tree.cost
        return tree.cost

    floors = knots.packing.floors
    assert max(map(len, floors)) > 3
    assert all(floor <= optimum(knot, {}) for knot, floor in floors.items())
    assert 0.7 * optimum(range(9), {}) < bound <= optimum(range(9), floors) == optimum(range(9), {})


def test_overlapping_knots_each_count_in_part():
    packing = Packing(np.array([1.0, 0.0, 0.0]))
    for knot in ({0, 1}, {1, 2}, {0, 2}):
        packing.add(frozenset(knot), 10.0)
    assert packing.solve() == pytest.approx(15.0)


def test_a_long_possession_is_bounded_by_the_few_trains_that_keep_it_waiting():
    def user(start_s, duration_s):
        track = [ResourceUse("track")]
        return [Operation(0, [1]), Operation(duration_s, [2], track, start_s), Operation(0)]

    trains = [user(0, 5000), *(user(100 * number, 50) for number in range(40))]
    due_s = [5000, *(100 * number + 50 for number in range(40))]
    costs = [DelayCost(train, 2, at_s, 1) for train, at_s in enumerate(due_s)]
    graph = graph_of(DispatchInstance(trains, costs))
    plan = timeline_of(graph, [*range(3, len(graph.trains)), 0, 1, 2])
    knots = Knots(graph, 0, lambda: False)
    assert max(knots.grow(plan) for _ in range(10)) == plan.costs.sum() == 3950
    assert min(len(knot) for knot, floor in knots.packing.floors.items() if floor == 3950) < 10


def test_the_more_promising_way_to_bound_goes_on_and_the_other_keeps_a_share():
    rising, stalled = Record(), Record()
    for work in (1.0, 2.0, 3.0, 4.0):
        rising.note(work, 20 * work)
        stalled.note(work, 90.0)
    assert is_the_turn_of(rising, stalled)
    rising.note(100.0, 95.0)
    assert is_the_turn_of(stalled, rising)


def test_a_part_that_opens_every_decision_gives_the_best_plan():
    bettered = 0
    for seed in range(60):
        graph = graph_of(instance := random_dispatch(seed))
        if line := first_come(graph, Options()):
            order = Parts(graph, 0).better(line, lambda: False)
            bettered += bool(order)
            found = timeline_of(graph, order) if order else line
            assert found.costs.sum() == least_cost(instance), seed
    assert bettered > 3


def test_the_tree_over_paths_has_a_valid_bound_whenever_it_is_stopped():
    instance = single_track_dispatch(7, 4)
    best = railopt.solve(instance, "milp")
    assert best.status == "optimal"
    tree, bounds = PathTree(graph_of(instance), range(7)), []
    while not tree.is_exhausted:
        bounds.append(tree.search(1e-4, lambda: math.inf, lambda: False))
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] == best.objective


def test_exact_proves_what_lns_finds_and_both_beat_first_come(tmp_path):
    instance = single_track_dispatch(4, 4)
    exact, fcfs, lns = railopt.compare(instance)
    assert exact.status == "optimal"
    assert exact.objective == lns.objective < fcfs.objective
    railopt.export(instance, tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(exact.objective)


def test_lns_gives_one_answer_for_a_seed_on_any_number_of_cores():
    one, two = (railopt.solve("junction-dispatch", "lns", jobs=jobs, seed=3) for jobs in (1, 2))
    assert one.plan == two.plan


def test_groups_bound_a_railway_that_is_too_large_to_prove():
    result = railopt.solve(single_track_dispatch(60), time_limit_s=2)
    assert 0 < result.bound < result.objective


@needs_public_data
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("headway1", 34),
        ("swapping1", 30),
        ("swapping2", 15),
        ("infeasible1", None),
        ("infeasible2", None),
    ],
)
def test_the_librarys_tiny_problems(name, cost):
    result = railopt.solve(DISPLIB / "tiny" / f"{name}.json")
    assert (result.status, result.objective) == ("optimal" if cost else "infeasible", cost)


@needs_public_data
@pytest.mark.parametrize(("name", "cost"), [("smi_close_6", 21034), ("nor1_critical_8", 3836)])
def test_exact_proves_best_known_values_where_there_are_many_routes(name, cost):
    result = railopt.solve(DISPLIB / "problems" / f"{name}.json")
    assert (result.status, result.objective, result.bound) == ("optimal", cost, cost)


@needs_public_data
@pytest.mark.slow
def test_first_come_never_deadlocks_and_no_bound_passes_a_best_known_value():
    with (DISPLIB / "best-known.csv").open() as file:
        for row in csv.DictReader(file):
            instance = railopt.load(DISPLIB / "problems" / f"{row['instance']}.json")
            assert railopt.solve(instance, "fcfs").ok, row
            assert railopt.solve(instance, time_limit_s=1).bound <= float(row["best_known"]), row
