"""The written models of all four problems: making one, solving one, and exporting one.

Pyomo and CasADi are imported only when a model is asked for.
"""

import importlib
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING, Any

from railopt.models.errors import InputError, InputWarning, TooLarge, require
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.answer import Answer
from railopt.solvers.options import Options
from railopt.solvers.registry import DEFAULT_METHOD, find_method
from railopt.solvers.solve import run_once
from railopt.solvers.users.methods import Chosen

if TYPE_CHECKING:
    from railopt.models.trajectory.written.nlp import NlpModel

# Each has `formulate` and `solve_written`.
_MODULES = {
    "trajectory": "trajectory.written.solving",
    "regulation": "regulation.written",
    "headway": "headway.written",
    "dispatch": "dispatch.written",
}
# Each has `searched_milp`, for the instances whose whole model is too large.
_SEARCHES = {
    "trajectory": "trajectory.exact",
    "dispatch": "dispatch.exact",
    "regulation": "regulation.milp",
}


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"railopt.solvers.{name}")


def formulate(instance: Instance, step_m: float | None) -> Any:
    return _module(_MODULES[instance.problem]).formulate(instance, step_m)


def formulate_nlp(instance: Instance, start: Plan | None, step_m: float | None) -> "NlpModel":
    if not isinstance(instance, TrajectoryInstance):
        raise InputError(f"the {instance.problem} problem has no driving; use formulate")
    model: NlpModel = _module("trajectory.written.nlp").formulate_nlp(instance, start, step_m)
    return model


def _is_nlp(value: object) -> bool:
    """Without importing CasADi, since nobody can hold such a model unless it is loaded."""
    module = sys.modules.get("railopt.models.trajectory.written.nlp")
    return module is not None and isinstance(value, module.NlpModel)


def is_model(value: object) -> bool:
    """Whether this is a Pyomo model or one from `formulate_nlp`, and so no instance."""
    return _is_nlp(value) or hasattr(value, "component_data_objects")


def with_solver(
    method: Chosen, solver: str | None, settings: Mapping[str, Any]
) -> tuple[Chosen, dict[str, Any]]:
    """The method and its settings for this solver. Only `milp` can use another than HiGHS."""
    if solver is None or solver.strip().lower() == "highs":
        return method, dict(settings)
    if not isinstance(method, str):
        return method, {**settings, "solver": solver}
    require(method in (DEFAULT_METHOD, "milp"), "solver: only the method milp takes one")
    return "milp", {**settings, "solver": solver}


def solve_model(
    model: Any, method: str, solver: str | None, options: Options, settings: Mapping[str, Any]
) -> Answer:
    """Solve a written model as it now stands, and replay its plan."""
    own_method = "nlp" if _is_nlp(model) else "milp"
    require(method in (DEFAULT_METHOD, own_method), f"method: this model is solved by {own_method}")
    require(options.step_m is None, "step: a model has its cells already; give it to formulate")
    require(not settings, f"{next(iter(settings), '')}: a model has no settings")
    require(options.start is None, "start: a model takes none; formulate_nlp does")
    if own_method == "milp":
        return _solve_milp(model, solver, options)
    require(solver is None or solver.lower() == "ipopt", "solver: an NLP is solved by IPOPT")
    solve = _module("trajectory.written.nlp").solve_nlp_model
    return run_once(model.instance, "nlp", options, lambda own: solve(model, own))


def _solve_milp(model: Any, solver: str | None, options: Options) -> Answer:
    from railopt.models.programmes.changed import ChangedModel
    from railopt.solvers.engines.milp_solvers import solver_named

    solve, changed = solver_named(solver), ChangedModel(model)
    instance = changed.origin.instance
    if isinstance(instance, TrajectoryInstance):
        _module("trajectory.planner.search").rehearse_planning()
    solve_written = _module(_MODULES[instance.problem]).solve_written
    answer = run_once(instance, "milp", options, lambda own: solve_written(changed, solve, own))
    if answer.replay and not answer.ok and changed.switched_off:
        cause = f"rows of {', '.join(changed.switched_off)} are switched off"
        return replace(answer, message=f"{answer.message}; {cause}")
    return answer


def exported_milp(instance: Instance, options: Options) -> Any:
    """The whole model, or past its size limit the rows that a search needs, with a warning."""
    find_method(instance, "milp")
    try:
        return formulate(instance, options.step_m)
    except TooLarge as size:
        cause = f"{size}; only the rows that a search meets are written, and they go by numbers"
        if instance.problem != "regulation":
            warnings.warn(cause, InputWarning, stacklevel=3)
    return _module(_SEARCHES[instance.problem]).searched_milp(instance, options.restarted())
