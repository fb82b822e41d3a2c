"""The methods `milp` and `nlp`: the written models, with the planner to fall back on."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

from railopt.models.errors import Infeasible, TooLarge
from railopt.models.judge.replay import replay
from railopt.models.programmes.changed import ChangedModel
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.engines.milp_solvers import is_default, solver_named
from railopt.solvers.options import INTERRUPTED, Options, Outcome, relative_gap
from railopt.solvers.trajectory import exact
from railopt.solvers.trajectory.legs.incumbent import Incumbent
from railopt.solvers.trajectory.legs.polisher import Polisher
from railopt.solvers.trajectory.sizes import milp_objection, nlp_objection
from railopt.solvers.trajectory.written.nlp import formulate_nlp, solve_nlp_model
from railopt.solvers.trajectory.written.solving import formulate, solve_written

prepare_for = exact.prepare_for

# Of a time limit. The rest is kept for the planner, in case the model ends with less than a plan.
_OWN_SHARE = 0.75
# Without a time limit, the model gets this long.
_EFFORT_S = 120.0
# A gap over this is left to the planner to close, unless the user asked for no less.
_WIDE_GAP = 0.01
# Where the planner stands in for `nlp`, it does without the work on a proof.
_DRIVING_GAP_PERCENT = 1.0


def solve_milp(
    instance: TrajectoryInstance, options: Options, *, solver: str | None = None
) -> Outcome:
    """The written model on this solver. One train on HiGHS gets its cuts where they are needed."""
    solve = solver_named(solver)
    if is_default(solver) and not (instance.supply or exact.needs_the_planner(instance, options)):
        return exact.solve_by_cuts(instance, options)

    def by_the_model(own: Options) -> Outcome:
        outcome = solve_written(ChangedModel(formulate(instance, own.step_m)), solve, own)
        return outcome if outcome.bound is not None else replace(outcome, plan=None)

    objection = milp_objection(instance, options.step_m)
    return _or_the_planner(instance, options, "MILP", objection, by_the_model, options)


def solve_nlp(instance: TrajectoryInstance, options: Options) -> Outcome:
    """IPOPT in the order of first come, first served, or of the start. It proves nothing."""
    if instance.has_plain_order and options.start is None:
        return _in_plain_order(instance, options)

    def by_the_model(own: Options) -> Outcome:
        return solve_nlp_model(formulate_nlp(instance, own.start, own.step_m), own)

    objection = nlp_objection(instance, options.step_m)
    rough = replace(options, gap_percent=options.gap_percent or _DRIVING_GAP_PERCENT)
    outcome = _or_the_planner(instance, options, "NLP", objection, by_the_model, rough)
    return replace(outcome, bound=None, stages=())


def _or_the_planner(
    instance: TrajectoryInstance,
    options: Options,
    name: str,
    objection: str,
    by_the_model: Callable[[Options], Outcome],
    planners: Options,
) -> Outcome:
    """The model's outcome. Where that is too little, the planner goes on from it."""
    cause, outcome = f"the {name} {objection}", Outcome(None)
    if not objection:
        outcome = _replayed(instance, by_the_model, options.share(_OWN_SHARE).within(_EFFORT_S))
        shortfall = _shortfall(instance, outcome, options)
        if not shortfall or INTERRUPTED in outcome.message:
            return outcome
        cause = f"the {name} ended with too little ({shortfall})"
    planned = exact.solve_exact(instance, replace(planners, start=outcome.plan or planners.start))
    bounds = [bound for bound in (outcome.bound, planned.bound) if bound is not None]
    message = "; ".join(
        filter(None, (f"handed over to the planner, since {cause}", planned.message))
    )
    return replace(
        planned,
        bound=max(bounds, default=None),
        message=message,
        details=planned.details | {"handed_over": True},
    )


def _replayed(
    instance: TrajectoryInstance, by_the_model: Callable[[Options], Outcome], options: Options
) -> Outcome:
    """With the first of its plans that replays clean, if any does."""
    try:
        outcome = by_the_model(options)
    except (Infeasible, TooLarge) as error:
        # The planner says better why there is no plan, and is a second opinion on it.
        return Outcome(None, message=str(error))
    plans = filter(None, chain([outcome.plan], outcome.fallbacks))
    plan = next((each for each in plans if replay(instance, each).ok), None)
    return replace(outcome, plan=plan, fallbacks=(), rescore=None)


def _shortfall(instance: TrajectoryInstance, outcome: Outcome, options: Options) -> str:
    """What a user of the planner would miss in this outcome, if anything."""
    if outcome.plan is None:
        return outcome.message or "no plan that replays"
    if outcome.bound is None:
        return ""
    score = outcome.plan.score(instance)
    gap = relative_gap(score.objective, outcome.bound, score.scale)
    return f"a gap of {gap:.1%}" if gap > max(options.target_gap, _WIDE_GAP) else ""


def _in_plain_order(instance: TrajectoryInstance, options: Options) -> Outcome:
    """This NLP is kept from one point of a front to the next."""
    best = Incumbent(discretise(instance, options.step_m))
    polisher = options.warm_state
    if not (isinstance(polisher, Polisher) and polisher.grid.has_cells_of(best.grid)):
        polisher = Polisher(best.grid)
    polisher.iterations = 0
    message = polisher.polish(best, options)
    details = {"cells": best.grid.cell_count, "iterations": polisher.iterations}
    return Outcome(best.plan, None, message, details, polisher)
