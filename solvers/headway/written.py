"""The written headway model, and solving it as the user has changed it."""

from itertools import compress
from typing import Any

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.headway.instance import HeadwayInstance
from railopt.models.headway.milp import Arcs, add_totals, build_headway_milp
from railopt.models.headway.network import networks_of
from railopt.models.headway.plan import HeadwayPlan
from railopt.models.programmes.changed import ChangedModel
from railopt.models.programmes.written import finished
from railopt.solvers.engines.milp_solvers import Solver, is_default, solver_named
from railopt.solvers.engines.whole_model import solve_whole
from railopt.solvers.headway import milp
from railopt.solvers.headway.sizes import network_objection
from railopt.solvers.options import Options, Outcome


def formulate(instance: HeadwayInstance, _: float | None) -> Any:
    objection = network_objection(instance)
    require(not objection, f"the model is too large, since {objection}")
    arcs = Arcs(networks_of(instance))
    model = build_headway_milp(arcs)
    add_totals(model, arcs)
    return finished(model, instance, arcs)


def solve_written(changed: ChangedModel, solver: Solver, options: Options) -> Outcome:
    arcs: Arcs = changed.origin.source

    def plan_in(values: Floats) -> tuple[HeadwayPlan, Floats]:
        is_taken = values[changed.columns(changed.model.taken)] > 0.5
        sequences = arcs.sequences(compress(arcs.all, is_taken))
        # With rows of the flow switched off a change may take no arc, and then never happens.
        return HeadwayPlan(tuple(own if own[1:] else 2 * own for own in sequences)), values

    return solve_whole(changed, solver, options, plan_in)


def solve_milp(
    instance: HeadwayInstance, options: Options, *, solver: str | None = None
) -> Outcome:
    """The method `milp`. Any solver but HiGHS gets the written model."""
    if is_default(solver):
        return milp.solve_milp(instance, options)
    solve = solver_named(solver)
    return solve_written(ChangedModel(formulate(instance, None)), solve, options)
