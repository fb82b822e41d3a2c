"""Whatever users give as their methods and their start, as what the solvers take."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from railopt.experiments.result import Result
from railopt.instances.files import read_plan
from railopt.instances.native.railway_files import FilePath
from railopt.models.errors import InputError
from railopt.models.problem import Plan
from railopt.models.wrong_types import require_type
from railopt.solvers.users.loading import load_function, names_a_function
from railopt.solvers.users.methods import Chosen, GivenPlan, UsersFunction

PlanSource = Plan | Result | FilePath
# A name, FILE.py:FUNCTION or a plan's file; or a function, a plan or a result itself.
MethodSource = Callable[..., Any] | PlanSource
Methods = Sequence[MethodSource] | MethodSource


def plan_in(source: PlanSource, purpose: str) -> Plan:
    """The plan itself, a result's, or the one in a file or in a folder that `--out` wrote."""
    if isinstance(source, str | os.PathLike):
        return read_plan(Path(source, "plan.json") if os.path.isdir(source) else source)
    plan = source.plan if isinstance(source, Result) else source
    if plan is None:
        raise InputError(f"the result holds no plan to {purpose}")
    return plan


def _require_kind(name: str, value: object, kinds: Any) -> None:
    """What is inside a plan is for the judge to look at."""
    if not isinstance(value, Plan | Result):
        require_type(name, value, kinds)


def start_and_settings(
    start: PlanSource | int | None, settings: dict[str, Any]
) -> tuple[Plan | None, dict[str, Any]]:
    """A whole number is no plan, but the setting of that name which DITTO's NLPs have."""
    if start is None:
        return None, settings
    if isinstance(start, int) or (isinstance(start, str) and start.lstrip("-").isdigit()):
        return None, settings | {"start": start}
    _require_kind("start", start, PlanSource)
    return plan_in(start, "start from"), settings


def _is_our_name(source: MethodSource) -> bool:
    return isinstance(source, str) and not any(mark in source for mark in "./\\")


def _label(source: MethodSource) -> str:
    if isinstance(source, str | os.PathLike):
        path = Path(str(source).strip())
        return f"{path.parent.name}/{path.name}".lstrip("/") if path.stem == "plan" else path.name
    if isinstance(source, Plan | Result):
        return source.method if isinstance(source, Result) else "plan"
    function = source.func if isinstance(source, partial) else source
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def _own_method(source: MethodSource, label: str) -> Chosen:
    if isinstance(source, str | os.PathLike) and names_a_function(str(source)):
        return UsersFunction(label, load_function(str(source)))
    if isinstance(source, str | os.PathLike | Plan | Result):
        return GivenPlan.of(label, plan_in(source, "compare"))
    return UsersFunction(label, source)


def chosen_method(method: MethodSource) -> Chosen:
    """One method. A user's file is imported here, and nowhere else."""
    _require_kind("method", method, MethodSource)
    return chosen_methods([method])[0] if method else ""


def chosen_methods(methods: Methods) -> list[Chosen]:
    """Each gets a name that no other has. A text may hold several, between commas."""
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",")]
    sources = list(methods) if isinstance(methods, Sequence) else [methods]
    for at, source in enumerate(sources):
        _require_kind(f"methods[{at}]", source, MethodSource)
    taken = {str(source).strip().lower() for source in sources if _is_our_name(source)}
    chosen: list[Chosen] = []
    for source in sources:
        if _is_our_name(source):
            chosen += [str(source).strip().lower()] if source else []
            continue
        label, count = _label(source), 1
        while label in taken:
            count += 1
            label = f"{_label(source)} ({count})"
        taken.add(label)
        chosen.append(_own_method(source, label))
    return chosen
