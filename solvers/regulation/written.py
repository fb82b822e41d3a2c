"""The written regulation model, and solving it as the user has changed it."""

from typing import Any

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.changed import ChangedModel
from railopt.models.programmes.written import finished, require_size
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.milp import FAMILIES, build_regulation_milp
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import Traffic
from railopt.models.units import KWH
from railopt.solvers.engines.milp_solvers import Solver, is_default, solver_named
from railopt.solvers.engines.whole_model import solve_whole
from railopt.solvers.options import Options, Outcome
from railopt.solvers.regulation import milp


def formulate(instance: RegulationInstance, _: float | None) -> Any:
    require_size(len(FAMILIES) * instance.stage_count * len(instance.runs), "take fewer stages")
    traffic = Traffic(instance)
    return finished(build_regulation_milp(traffic, with_energy=True), instance, traffic)


def solve_written(changed: ChangedModel, solver: Solver, options: Options) -> Outcome:
    traffic: Traffic = changed.origin.source
    model, instance = changed.model, traffic.instance

    def plan_in(values: Floats) -> tuple[RegulationPlan, Floats]:
        dwell_s, run_s = (
            np.round(values[changed.columns(changes)], 7).reshape(traffic.stages, traffic.runs)
            for changes in (model.dwell_change, model.run_change)
        )
        plan = RegulationPlan.of_arrays(dwell_s, run_s)
        # The model holds these from below only, and may hold them loosely.
        figures = plan.score(instance).figures
        errors_s = values[changed.columns(model.headway)] - traffic.target_s[:, 1:].ravel()
        real: dict[str, Any] = {
            "service_cost": figures["service_cost"],
            "energy_cost": figures.get("energy_cost", 0.0),
            "over": np.maximum(errors_s, 0.0),
            "under": np.maximum(-errors_s, 0.0),
        }
        runs = list(zip(instance.runs, dwell_s.T, run_s.T, strict=True))
        if len(model.energy):
            real["energy"] = np.ravel([run.energy_j(own) / KWH for run, _, own in runs], "F")
        if len(model.journey_cost):
            real["journey_cost"] = np.ravel(
                [instance.objective.journey_cost(*run) for run in runs], "F"
            )
        for name, own in real.items():
            values[changed.columns(model.component(name))] = own
        return plan, values

    return solve_whole(changed, solver, options, plan_in)


def solve_milp(
    instance: RegulationInstance, options: Options, *, solver: str | None = None
) -> Outcome:
    """The method `milp`. Any solver but HiGHS gets the written model."""
    if is_default(solver):
        return milp.solve_milp(instance, options)
    solve = solver_named(solver)
    return solve_written(ChangedModel(formulate(instance, None)), solve, options)
