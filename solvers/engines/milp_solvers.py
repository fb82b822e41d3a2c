"""Solves a linear programme by HiGHS, or by any MILP solver that Pyomo can call."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import highspy
import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import InputError, require, suggestion
from railopt.models.programmes.matrix import LinearProgramme, in_pyomo
from railopt.models.programmes.modelling import pyo
from railopt.solvers.engines.highs import highs_with, run_highs

DEFAULT_SOLVER = "highs"
_Status = highspy.HighsModelStatus
_CONDA = "conda install -c conda-forge"
_INSTALLS = {
    "scip": "pip install pyscipopt",
    "gurobi": "pip install gurobipy",
    "cplex": "pip install cplex",
    "xpress": "pip install xpress",
    "mosek": "pip install mosek",
    "cbc": f"{_CONDA} coincbc",
    "glpk": f"{_CONDA} glpk",
}
_UNBOUNDED = "model: its cost can fall without end, so give the variables that you added bounds"


class Request(NamedTuple):
    """A solve ends after so many seconds, or at this relative gap. It may begin from a `start`."""

    seconds: float = math.inf
    gap: float = 0.0
    start: Floats | None = None


class Solved(NamedTuple):
    """`bound` is −∞ where nothing was proved, and +∞ if nothing is feasible."""

    bound: float
    values: Floats | None
    finished: bool


Solver = Callable[[LinearProgramme, Request], Solved]


def is_default(name: str | None) -> bool:
    return name is None or name.strip().lower() == DEFAULT_SOLVER


def solver_named(name: str | None) -> Solver:
    """Raises `InputError`, with how to install it, if the solver is missing."""
    if name is None or is_default(name):
        return by_highs
    interface = _interface(name.strip().lower())

    def by_pyomo(programme: LinearProgramme, request: Request) -> Solved:
        return _by_pyomo(interface, programme, request)

    return by_pyomo


def by_highs(programme: LinearProgramme, request: Request) -> Solved:
    if not len(programme.costs):
        return _without_columns(programme)
    scale = _cost_scale(programme)
    highs = highs_with(programme, scale)
    highs.setOptionValue("time_limit", max(request.seconds, 1e-3))
    highs.setOptionValue("mip_rel_gap", request.gap)
    # On these small, weakly bounded models, heuristics that solve sub-MIPs take most of the time.
    for heuristic in ("rins", "rens", "root_reduced_cost"):
        highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
    if request.start is not None:
        whole = np.flatnonzero(programme.is_whole).astype(np.int32)
        highs.setSolution(len(whole), whole, np.round(request.start[whole]))
    run_highs(highs)
    if highs.getModelStatus() == _Status.kUnboundedOrInfeasible:
        without_cost = programme._replace(costs=0 * programme.costs)
        require(by_highs(without_cost, request).values is None, _UNBOUNDED)
        return Solved(math.inf, None, True)
    status, info = highs.getModelStatus(), highs.getInfo()
    require(status != _Status.kUnbounded, _UNBOUNDED)
    if status == _Status.kInfeasible:
        return Solved(math.inf, None, True)
    finished, bound = status == _Status.kOptimal, -math.inf
    if programme.is_whole.any() and status in (_Status.kOptimal, _Status.kTimeLimit):
        bound = info.mip_dual_bound
    elif finished:
        bound = info.objective_function_value
    has_values = finished or info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if has_values else None
    return Solved(bound / scale, values, finished)


def _without_columns(programme: LinearProgramme) -> Solved:
    if programme.can_bind().any():
        return Solved(math.inf, None, True)
    return Solved(programme.offset, np.zeros(0), True)


def _cost_scale(programme: LinearProgramme) -> float:
    """Solvers' tolerances are absolute, so small costs are multiplied up."""
    largest = float(np.abs(programme.costs).max(initial=0.0))
    return max(10 / largest, 1.0) if largest else 1.0


@contextmanager
def _quietly() -> Iterator[None]:
    """Pyomo logs a page for a missing solver, and a warning for an infeasible model."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@cache
def _interface(name: str) -> str:
    """Pyomo's name for it. A solver's Python package goes before its program."""
    known = [each for each in pyo.SolverFactory if not each.startswith("_")]
    require(name in known, f"solver: Pyomo knows no {name!r}; {suggestion(name, known)}")
    with _quietly():
        for interface in (each for each in (f"{name}_direct", name) if each in known):
            if pyo.SolverFactory(interface).available(exception_flag=False):
                return interface
    command = next((line for each, line in _INSTALLS.items() if each in name), "")
    advice = f"install it with `{command}`" if command else "put its program on the path"
    raise InputError(f"solver: {name} is not installed; {advice}")


def _by_pyomo(interface: str, programme: LinearProgramme, request: Request) -> Solved:
    is_empty = np.diff(programme.rows.indptr) == 0
    if (programme.can_bind() & is_empty).any():
        return Solved(math.inf, None, True)
    scale = _cost_scale(programme)
    model = in_pyomo(
        programme._replace(costs=scale * programme.costs, offset=scale * programme.offset)
    )
    solver, keywords = pyo.SolverFactory(interface), dict[str, Any]()
    if request.seconds < math.inf:
        keywords["timelimit"] = max(math.ceil(request.seconds), 1)
    if "rel_gap" in getattr(solver, "config", ()):
        solver.config.rel_gap = request.gap
    with _quietly():
        results = solver.solve(model, load_solutions=False, **keywords)
        ending, endings = results.solver.termination_condition, pyo.TerminationCondition
        require(ending != endings.unbounded, _UNBOUNDED)
        if ending == endings.infeasibleOrUnbounded and programme.costs.any():
            without_cost = programme._replace(costs=0 * programme.costs)
            require(_by_pyomo(interface, without_cost, request).values is None, _UNBOUNDED)
        if ending in (endings.infeasible, endings.infeasibleOrUnbounded):
            return Solved(math.inf, None, True)
        values = _values_of(model, results, programme)
    finished = ending == endings.optimal
    bound = results.problem.lower_bound
    if not (isinstance(bound, float | int) and math.isfinite(bound)):
        # Without the solver's own bound, only the optimum of an LP is a proof.
        is_proved = finished and values is not None and not programme.is_whole.any()
        bound = scale * programme.cost_of(values) if is_proved and values is not None else -math.inf
    return Solved(float(bound) / scale, values, finished)


def _values_of(model: Any, results: Any, programme: LinearProgramme) -> Floats | None:
    if not len(results.solution):
        return None
    try:
        model.solutions.load_from(results)
    except ValueError:  # The solver gave up, and what it left is no solution.
        return None
    found = np.array([variable.value for variable in model.x.values()], float)
    # A solver is not told of a variable that is in no row.
    values = np.where(np.isnan(found), np.clip(0.0, programme.lower, programme.upper), found)
    whole = values[programme.is_whole]
    is_solution = np.abs(whole - np.round(whole)).max(initial=0.0) < 1e-4
    return values if is_solution else None
