"""Runs a method, replays its plan, and builds the result."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from railopt.models.errors import Infeasible, InputError, NoPlan, require, suggestion
from railopt.models.judge.replay import replay, with_claim
from railopt.models.problem import Instance, Plan
from railopt.models.threads import thread_limit
from railopt.solvers.answer import Answer
from railopt.solvers.options import Options, Outcome
from railopt.solvers.registry import find_method


def settings_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """A method's own settings are its keyword-only parameters."""
    parameters = inspect.signature(function).parameters
    return {name: p for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY}


def typed_settings(
    function: Callable[..., Any], method: str, settings: Mapping[str, Any]
) -> dict[str, Any]:
    known, typed = settings_of(function), {}
    for key, value in settings.items():
        require(bool(known), f"{key}: {method} has no settings")
        require(key in known, f"{key}: {method} has no such setting; {suggestion(key, known)}")
        adapter = TypeAdapter(known[key].annotation, config=ConfigDict(allow_inf_nan=False))
        try:
            typed[key] = adapter.validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].replace("Input should", "must")
            raise InputError(f"{key}: {cause}, not {value!r}") from None
    return typed


def run_method(
    instance: Instance, method: str, options: Options, settings: Mapping[str, Any]
) -> tuple[Answer, Any]:
    """Returns the result, and the state from which the method could start warm next time."""
    entry = find_method(instance, method)
    options.progress(f"loading {entry.name}")
    typed = typed_settings(entry.load(prepared=False), entry.name, settings)
    function = entry.load_for(instance)
    options = options.restarted()
    with thread_limit(options.jobs):
        result, outcome = _on_fitting_cells(
            instance, entry.name, options, lambda own: function(instance, own, **typed)
        )
    seed = {"seed": options.seed} if entry.seeded else {}
    result = replace(result, details=result.details | seed)
    return _with_claims(result, outcome), outcome.state or options.warm_state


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
        message = "; ".join(filter(None, (cause * result.ok, result.message)))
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
        others = (judged(instance, method, plan, outcome.message) for plan in outcome.fallbacks)
        result = next((other for other in others if other.ok), result)
    if outcome.rescore and result.plan and result.score:
        result = replace(result, score=outcome.rescore(result.plan, result.score))
    return replace(result, solve_seconds=seconds, details=outcome.details), outcome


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
        return Answer(instance, method, message="; ".join(filter(None, ("no plan found", message))))
    verdict = replay(instance, plan)
    if verdict.ok:
        verdict = with_claim(verdict, score := plan.score(instance))
    if verdict.ok:
        message = "; ".join(filter(None, (message, *verdict.warnings)))
        return Answer(instance, method, plan, score, verdict, message=message)
    failure = f"the plan fails its replay ({verdict.violations[0]})"
    return Answer(instance, method, replay=verdict, message=failure)
