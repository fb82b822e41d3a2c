"""`optimal` and `infeasible` need a proof, and one that a plan refutes is withdrawn."""

from dataclasses import replace

import pytest

import railopt
from railopt import Call, Journey, Result, TrajectoryInstance
from railopt.experiments.compare import cross_examined
from railopt.models.errors import FalseClaimWarning
from support import IDEAL, line


def test_cells_that_are_too_long_prove_nothing(command):
    result = command("solve", "ditto-single", "--supplement", 0, "--step", 500, "--json").json
    assert (command.status, result["status"]) == (0, "optimal")


def test_a_way_of_driving_that_fails_is_no_solution():
    slow = Journey("slow", IDEAL, [Call("A"), Call("B", 900)])
    urgent = Journey("urgent", IDEAL, [Call("B", departure_s=10), Call("A", 140)])
    track = line(2000, [(0, 72)], stops_m=[0, 2000])
    instance = TrajectoryInstance(track, [slow, urgent], free_order=True)
    assert railopt.solve(instance).ok
    assert railopt.solve(instance, "fcfs").status == "no_solution"
    assert railopt.simulate(instance).status == "no_solution"


def test_compare_withdraws_a_bound_and_a_proof_that_a_plan_refutes():
    good, poor = railopt.solve("ditto-single", "nlp"), railopt.simulate("ditto-single")
    boastful = replace(poor, bound=poor.objective)
    denying = Result(good.instance, "denier", proved_infeasible=True)
    assert (boastful.status, denying.status) == ("optimal", "infeasible")
    with pytest.warns(FalseClaimWarning, match="is withdrawn, since nlp has a plan") as warned:
        results = cross_examined([good, boastful, denying])
    assert [result.status for result in results] == ["feasible", "feasible", "no_solution"]
    assert len(warned) == 2
