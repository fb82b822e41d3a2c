"""Runs a method, replays its plan, and builds the result."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from railopt.models.errors import Infeasible, InputError, NoPlan, one_message, require
from railopt.models.judge.replay import replay, with_claim
from railopt.models.memory import release_freed_memory
from railopt.models.problem import Instance, Plan
from railopt.models.threads import thread_limit
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.recording import plan_for
from railopt.solvers.answer import OWN_CELLS, Answer
from railopt.solvers.compiling_ahead import compiling_ahead
from railopt.solvers.options import OPTIMAL_GAP, Options, Outcome
from railopt.solvers.registry import find_method
from railopt.solvers.settings import typed_settings
from railopt.solvers.trajectory.planner.run import run_of_plan
from railopt.solvers.users.methods import Chosen, OwnMethod, UsersFunction


def run_method(
    instance: Instance, method: Chosen, options: Options, settings: Mapping[str, Any]
) -> tuple[Answer, Any]:
    """Run a method and replay its plan.

    Returns the result, and the state from which the method could start warm next time.
    """
    if options.start:
        options = replace(options, start=_fitted_start(instance, options.start))
    if not isinstance(method, str):
        return _run_users(instance, method, options, settings), None
    entry = find_method(instance, method)
    require(entry.takes_a_start or not options.start, f"start: {entry.name} cannot use one")
    options.progress(f"loading {entry.name}")
    typed = typed_settings(entry.load(prepared=False), entry.name, settings)
    with thread_limit(options.jobs), compiling_ahead(instance):
        function = entry.load_for(instance)
    options = options.restarted()
    with thread_limit(options.jobs):
        result, outcome = _on_fitting_cells(
            instance, entry.name, options, lambda own: function(instance, own, **typed)
        )
    if options.start and entry.improves_a_start:
        result = _or_the_start(result, options.start, options.step_m)
    seed = {"seed": options.seed} if entry.seeded else {}
    result = replace(result, details=result.details | seed)
    return _with_claims(result, outcome), outcome.state or options.warm_state


def _fitted_start(instance: Instance, start: Plan) -> Plan:
    """Refuses a plan for another instance. One that only breaks rules is still a guide."""
    try:
        start = plan_for(instance, start)
        replay(instance, start)
    except InputError as error:
        raise InputError(f"start: {error}") from None
    return start


def _cells_of(instance: Instance, plan: Plan, step_m: float | None) -> dict[str, str]:
    """The details that mark a plan as being on other cells than the methods use."""
    if not (isinstance(instance, TrajectoryInstance) and isinstance(plan, TrajectoryPlan)):
        return {}
    try:
        is_on_ours = run_of_plan(lay_out(instance, step_m), plan) is not None
    except Infeasible:
        is_on_ours = False
    return {} if is_on_ours else {"step_m": OWN_CELLS}


def _or_the_start(result: Answer, start: Plan, step_m: float | None) -> Answer:
    """The result, with the start in place of its plan if that replays clean and is better."""
    given = judged(result.instance, result.method, start)
    if not given.ok:
        note = f"the start was only a guide, since {given.message}"
        return replace(result, message=one_message(result.message, note))
    if result.score and given.score and result.score.objective <= given.score.objective:
        return result
    details = result.details | _cells_of(result.instance, start, step_m)
    message = "nothing better than the start was found"
    return replace(given, message=message, details=details, solve_seconds=result.solve_seconds)


def _run_users(
    instance: Instance, method: OwnMethod, options: Options, settings: Mapping[str, Any]
) -> Answer:
    """Whatever is wrong with what it returns is told in its result."""
    if isinstance(method, UsersFunction):
        from railopt.solvers.encode import prepare_encoding

        prepare_encoding(instance)
    options = options.restarted()
    with thread_limit(options.jobs):
        outcome = method.run(instance, options, settings)
    seconds = options.elapsed_s
    try:
        plan = outcome.plan and plan_for(instance, outcome.plan)
        result = judged(instance, method.name, plan, outcome.message)
    except (ValueError, TypeError, AttributeError, LookupError) as error:
        result = judged(instance, method.name, None, f"its plan does not fit: {error}")
    details = outcome.details | ({"seed": options.seed} if method.seeded else {})
    if result.plan:
        details |= _cells_of(instance, result.plan, options.step_m)
    return replace(result, solve_seconds=seconds, details=details, series=outcome.series)


def run_once(
    instance: Instance, method: str, options: Options, run: Callable[[Options], Outcome]
) -> Answer:
    """Run something that has its own cells, and replay its plan."""
    options = options.restarted()
    with thread_limit(options.jobs):
        return _with_claims(*_attempt(instance, method, options, run))


def _with_claims(result: Answer, outcome: Outcome) -> Answer:
    history, stages = tuple(outcome.history), tuple(outcome.stages)
    result = replace(result, history=history, stages=stages, series=outcome.series)
    return result.with_bound(outcome.bound)


def _on_fitting_cells(
    instance: Instance, method: str, options: Options, run: Callable[[Options], Outcome]
) -> tuple[Answer, Outcome]:
    """Run a method, and again on other cells where its own were to blame."""
    result, outcome = _attempt(instance, method, options, run)
    finer_steps = instance.finer_steps_m()
    if options.step_m and finer_steps and result.proved_infeasible:
        # A user's cells can be too long for a time that the train can keep.
        cause = f"no plan fits cells of {options.step_m:g} m, so the default cells were used"
        result, outcome = _attempt(instance, method, replace(options, step_m=None), run, result)
        message = one_message(cause if result.ok else "", result.message)
        result = replace(result, message=message, details=result.details | {"step_m": "default"})
    # A plan that holds on its cells and fails its replay had cells that were too long.
    for step_m in [] if options.step_m else finer_steps:
        if result.replay and not result.ok and options.remaining_s > 0:
            result, outcome = _attempt(
                instance, method, replace(options, step_m=step_m), run, result
            )
            result = replace(result, details=result.details | {"step_m": step_m})
    if result.replay and not result.ok and finer_steps:
        result = replace(result, message=f"{result.message}; try a shorter step")
    return result, outcome


def _attempt(
    instance: Instance,
    method: str,
    options: Options,
    run: Callable[[Options], Outcome],
    before: Answer | None = None,
) -> tuple[Answer, Outcome]:
    started = options.elapsed_s - (before.solve_seconds if before else 0.0)
    try:
        outcome = run(options)
    except Infeasible as cause:
        return failed(instance, method, cause, options.elapsed_s - started), Outcome(None)
    seconds = options.elapsed_s - started
    options.progress("replaying the plan")
    result = judged(instance, method, outcome.plan, outcome.message)
    if not result.ok:
        result = _stand_in(result, outcome) or result
    if outcome.rescore and result.plan and result.score:
        result = replace(result, score=outcome.rescore(result.plan, result.score))
    return replace(result, solve_seconds=seconds, details=outcome.details), outcome


def _stand_in(refused: Answer, outcome: Outcome) -> Answer | None:
    """The first fallback that replays clean. It says so if it is clearly dearer than the plan."""
    instance, method = refused.instance, refused.method
    others = (judged(instance, method, plan, outcome.message) for plan in outcome.fallbacks)
    result = next((other for other in others if other.ok), None)
    if not (result and result.score and outcome.plan and refused.replay):
        return result
    cheaper = outcome.plan.score(instance).objective
    if result.score.objective - cheaper <= OPTIMAL_GAP * abs(cheaper):
        return result
    note = f"a plan of {cheaper:.6g} failed its replay ({refused.replay.violations[0]})"
    return replace(result, message=one_message(result.message, note))


def failed(instance: Instance, method: str, cause: Infeasible, seconds: float) -> Answer:
    """`infeasible` if the cause is a proof, and else `no_solution`."""
    if isinstance(cause, NoPlan):
        return replace(judged(instance, method, None, str(cause)), solve_seconds=seconds)
    return Answer(
        instance, method, solve_seconds=seconds, message=str(cause), proved_infeasible=True
    )


def judged(instance: Instance, method: str, plan: Plan | None, message: str = "") -> Answer:
    """A result that holds the plan only if the plan replays clean."""
    if plan is None:
        return Answer(instance, method, message=one_message("no plan found", message))
    # A long day's replay would else come on top of all that the search once held.
    release_freed_memory()
    verdict = replay(instance, plan)
    if verdict.ok:
        verdict = with_claim(verdict, score := plan.score(instance))
    if verdict.ok:
        message = one_message(message, *verdict.warnings)
        return Answer(instance, method, plan, score, verdict, message=message)
    failure = f"the plan fails its replay ({verdict.violations[0]})"
    return Answer(instance, method, replay=verdict, message=failure)
