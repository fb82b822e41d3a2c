"""The written models: as they are, as users change them, and on another solver."""

from dataclasses import replace

import casadi as ca
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import railopt
from railopt import Call, InputError, Journey, Network, Objective, Station, TrajectoryInstance
from railopt.instances import generators
from railopt.instances.files import bundled_names
from railopt.solvers.trajectory import sizes
from support import REGIONAL, line

UNIT = replace(REGIONAL, length_m=80)
TRACK = line(3000, [(0, 80)], stops_m=[0, 1500, 3000], block_boundaries_m=[800, 2200])
MEET = TrajectoryInstance(
    Network([TRACK], [Station("B", 2, 150)]),
    [
        Journey("up", UNIT, [Call("A", departure_s=0), Call("B", dwell_s=20), Call("C", 300)]),
        Journey("down", UNIT, [Call("C", departure_s=60), Call("B", dwell_s=20), Call("A", 330)]),
    ],
    Objective(0.2, 0, 0.05),
    signalling=railopt.Signalling("lineside"),
)
HARD = replace(MEET, objective=Objective())
OTHERS = [
    name
    for name in bundled_names()
    if name.startswith(("wong-re", "wong-head", "wong-t", "junction"))
]


def meet(instance=MEET):
    return railopt.formulate(instance, step_m=100)


def optimum_of(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_the_model_and_the_planner_bound_each_others_plans(solver):
    model, exact = meet(), railopt.solve(MEET, step_m=100)
    result = railopt.solve(model, solver=solver)
    assert result.bound <= exact.objective
    assert exact.bound <= result.objective
    assert result.gap < 0.01
    assert pyo.value(model.cost) == pytest.approx(result.objective)
    assert (model.first["up", "down", "A - B"].value, model.first["up", "down", "B - C"].value) == (
        1,
        0,
    )
    assert model.position["up", len(result.plan.journeys[0].movements[0].speeds_ms)] == 1500


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_tool_outside_gets_the_same_optimum_whatever_the_names(tmp_path, suffix):
    names = {"up": "Поезд *\\ 1", "down": "Состав *\\ 1"}
    odd = replace(
        MEET, name="*\\ a\nb", journeys=[replace(j, name=names[j.name]) for j in MEET.journeys]
    )
    railopt.export(odd, path := tmp_path / f"model.{suffix}", step_m=100)
    assert optimum_of(path) == pytest.approx(railopt.solve(meet()).bound, rel=1e-3)
    assert "block_handover(" in path.read_text("ascii")


@pytest.mark.parametrize("name", OTHERS)
def test_the_other_models_have_the_optimum_of_exact(name):
    result, exact = railopt.solve(railopt.formulate(name)), railopt.solve(name)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(exact.objective, abs=1e-7)


@pytest.mark.parametrize("name", ["wong-recovery", "wong-headway", "junction-dispatch"])
def test_the_command_takes_another_solver(command, name):
    found = command("solve", name, "--solver", "scip", "--json").json
    assert (found["method"], found["status"]) == ("milp", "optimal")
    assert found["objective"] == pytest.approx(railopt.solve(name).objective, abs=1e-7)


def test_a_missing_solver_gets_one_line(command):
    assert command("solve", "wong-recovery", "--solver", "mosek").status == 2
    assert (
        command.err
        == "error: solver: mosek is not installed; install it with `pip install mosek`\n"
    )
    assert "did you mean 'scip'" in command("solve", "--solver", "skip").err
    assert "only the method milp" in command("solve", "--method", "ga", "--solver", "scip").err


def test_a_fixed_order_is_driven():
    model = meet()
    model.first["up", "down", "A - B"].fix(0)
    result = railopt.solve(model)
    up, down = result.replay.traces
    assert up.moves_on_s(0.0) >= down.times_s[-1] - 0.25
    assert result.gap < 0.01


def test_rows_on_times_speeds_forces_and_energy_hold_in_the_replay():
    model = meet()
    slow = [node for name, node in model.speed if name == "up" and model.position[name, node] < 900]
    model.slow = pyo.Constraint(slow, rule=lambda m, node: m.speed["up", node] <= 12)
    model.gentle = pyo.Constraint(
        [key for key in model.force if key[0] == "down"], rule=lambda m, *key: m.force[key] <= 100
    )
    model.hold = pyo.Constraint(expr=model.arrival["down", "A"] >= 400)
    model.cap = pyo.Constraint(expr=model.energy["down"] <= 7)
    result = railopt.solve(model)
    up, down = result.replay.traces
    assert up.speeds_ms[up.distances_m < 800].max() <= 12.001
    assert max(move.forces_n.max() for move in result.plan.journeys[1].movements) <= 100.2e3
    assert down.times_s[-1] >= 400
    assert down.used_j[-1] / 3.6e6 <= 7
    assert result.gap < 0.02


def test_the_users_own_binaries_and_objective():
    model = meet()
    model.serve = pyo.Var(domain=pyo.Binary)
    model.longer = pyo.Constraint(
        expr=model.departure["up", "B"] - model.arrival["up", "B"] >= 200 * model.serve
    )
    model.cost.deactivate()
    model.mine = pyo.Objective(expr=model.arrival["up", "C"] - 500 * model.serve)
    result = railopt.solve(model)
    assert model.serve.value == 1
    assert result.objective == pytest.approx(result.replay.traces[0].times_s[-1] - 500, abs=0.3)
    assert result.status == "optimal"


def test_an_infeasible_model_names_the_rows_that_are_in_conflict():
    model = meet(HARD)
    model.harmless = pyo.Constraint(expr=model.energy["up"] <= 500)
    model.late = pyo.Constraint(expr=model.departure["up", "A"] >= 50)
    model.arrival["up", "B"].setub(100)
    result = railopt.solve(model)
    assert result.status == "infeasible"
    assert "your rows late, the bounds of arrival[up,B] are in conflict" in result.message
    model.arrival["up", "B"].setub(None)
    model.thrifty = pyo.Constraint(expr=model.energy["down"] <= 1)
    assert "your row thrifty (of the model's own, it takes " in railopt.solve(model).message


def test_a_solution_that_no_train_can_drive_names_its_row():
    model = meet(HARD)
    model.wasteful = pyo.Constraint(expr=model.energy["up"] >= 100)
    result = railopt.solve(model)
    assert (result.status, "wasteful" in result.message) == ("no_solution", True)


@pytest.mark.parametrize(
    ("family", "kinds"),
    [("block_handover", {"block", "authority"}), ("dwell", {"departure"})],
)
def test_a_rule_that_is_switched_off_is_broken_and_the_judge_says_so(family, kinds):
    no_loop = replace(MEET, line=TRACK, free_order=True)
    model = meet(no_loop)
    model.component(family).deactivate()
    result = railopt.solve(model)
    assert (result.status, f"rows of {family} are switched off" in result.message) == (
        "no_solution",
        True,
    )
    assert result.replay.violations[0].kind in kinds


def test_a_copy_of_a_model_is_solved_by_itself():
    model = meet()
    copy = model.clone()
    copy.departure["up", "A"].fix(100)
    assert railopt.solve(copy).plan.journeys[0].movements[0].departure_s == pytest.approx(
        100, abs=0.01
    )
    assert copy.arrival["up", "C"].value > 300
    assert model.arrival["up", "C"].value is None


def test_a_second_call_at_a_stop_has_a_number():
    back = Journey("back", UNIT, [Call("A"), Call("B"), Call("C"), Call("B", 600)])
    assert list(meet(TrajectoryInstance(TRACK, [back])).arrival)[-1] == ("back", "B (2)")


def test_what_a_model_cannot_hold_is_refused_by_name():
    with pytest.raises(InputError, match="supply"):
        railopt.formulate(railopt.load(MEET, supply_section_m=1000))
    with pytest.raises(InputError, match="step_m"):
        railopt.formulate(generators.commuter(200))
    with pytest.raises(InputError, match=r"must come from railopt\.formulate"):
        railopt.solve(pyo.ConcreteModel())
    model = meet()
    model.square = pyo.Constraint(expr=model.speed["up", 3] ** 2 <= 9)
    with pytest.raises(InputError, match="square: it is not linear"):
        railopt.solve(model)


def test_users_rows_in_the_other_three_problems():
    model = railopt.formulate("junction-dispatch")
    train = next(iter(model.start))[0]
    model.held = pyo.Constraint(expr=model.start[train, 1] >= 500.5)
    starts_s = {event[1:]: event.time for event in railopt.solve(model).plan.events}
    assert starts_s[0, 1] == model.start[train, 1].value >= 501

    model, usual = railopt.formulate("wong-headway"), railopt.solve("wong-headway")
    banned_s = usual.plan.sequences_s[0][1]
    model.passes[1, banned_s].fix(0)
    assert banned_s not in railopt.solve(model).plan.sequences_s[0]

    model = railopt.formulate("wong-regulation-energy")
    model.cost.expr = sum(model.energy.values())
    result = railopt.solve(model)
    assert (result.objective, result.status) == (pytest.approx(result.energy_kwh), "optimal")
    model.never = pyo.Constraint(expr=model.run_change[1, 0] >= 999)
    assert "your row never" in railopt.solve(model).message


def test_three_names_are_three_methods_and_compare_shows_them():
    results = {each.method: each for each in railopt.compare(MEET, step_m=100, generations=2)}
    assert "rounds" in results["milp"].details
    assert "iterations" in results["nlp"].details
    assert results["nlp"].objective < 1.1 * results["exact"].objective


@pytest.mark.parametrize("method", ["milp", "nlp"])
def test_past_its_size_a_method_hands_over_and_says_so(monkeypatch, method):
    monkeypatch.setattr(sizes, "MOST_CELLS", 10)
    result = railopt.solve(MEET, method, step_m=100)
    assert (result.ok, result.message[:26]) == (True, "handed over to the planner")
    assert (result.bound is not None) == (method == "milp")


def test_the_nlp_keeps_the_order_of_its_start():
    other_order = meet()
    other_order.first["up", "down", "A - B"].fix(0)
    start = railopt.solve(other_order)
    result = railopt.solve(railopt.formulate_nlp(MEET, start, 100))
    assert result.objective == pytest.approx(start.objective, rel=0.01)
    assert railopt.solve(railopt.formulate_nlp(MEET, step_m=100)).objective < 0.8 * result.objective


@pytest.mark.parametrize("way", ["assigned", "minimised"])
def test_the_nlp_takes_nonlinear_terms(way):
    model, usual = (railopt.formulate_nlp(MEET, step_m=100) for _ in range(2))
    smooth = model.cost + 1e-10 * ca.sumsqr(model.force["up"])
    if way == "assigned":
        model.cost = smooth
    else:
        model.opti.minimize(smooth)
    result, _ = railopt.solve(model), railopt.solve(usual)
    squares, usual_squares = (np.sum(m.opti.value(m.force["up"]) ** 2) for m in (model, usual))
    assert squares < 0.9 * usual_squares
    assert result.objective == pytest.approx(result.replay.stated.objective + 1e-10 * squares)
    assert railopt.solve(model).objective == pytest.approx(result.objective, rel=1e-4)


def test_a_row_that_the_nlp_cannot_keep_is_named():
    model = railopt.formulate_nlp(HARD, step_m=100)
    model.opti.subject_to(model.energy["up"] <= 1)
    result = railopt.solve(model)
    assert (result.status, "your row" in result.message) == ("no_solution", True)
