"""No method's replayed plan is under another's bound, or exists where another proved none can."""

import pytest
from random_instances import random_queue, random_traffic, random_working

import railopt
from railopt.solvers.registry import methods_for
from support import quick_settings

RIVALS = ("milp", "fcfs", "orders", "g4", "g6", "speed-ga", "dp", "nlp")


def cross_examine(instance, rivals=RIVALS, seconds=2):
    exact = railopt.solve(instance, time_limit_s=seconds, step_m=100)
    others = [railopt.simulate(instance)] + [
        railopt.solve(instance, method, time_limit_s=0.3, step_m=100, **quick_settings(method))
        for method in rivals
        if method in methods_for(instance)
    ]
    results = [exact, *others[1:]]
    for result in filter(lambda each: each.ok, results):
        for claim in results:
            assert claim.status != "infeasible", (claim.method, claim.message, result.method)
            assert claim.bound is None or not result.is_under(claim.bound), (claim, result)
    assert exact.ok or exact.replay is None, exact.message
    for first_come in (each for each in others if each.method == "fcfs" and each.ok):
        assert exact.objective <= first_come.objective + 1e-9
    assert others[0].status != "infeasible" or not exact.ok
    return exact


@pytest.mark.parametrize("seed", range(5))
def test_no_plan_refutes_a_claim(seed):
    cross_examine(random_traffic(seed), ("fcfs", "orders"), 1)


@pytest.mark.parametrize("seed", range(3))
def test_no_plan_refutes_a_claim_where_trains_must_stand(seed):
    assert cross_examine(random_queue(seed), ("fcfs",), 1).ok


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5, 35))
def test_no_plan_of_any_kind_of_method_refutes_a_claim(seed):
    cross_examine(random_traffic(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_no_plan_refutes_a_claim_on_a_working_timetable(seed):
    cross_examine(random_working(seed))
