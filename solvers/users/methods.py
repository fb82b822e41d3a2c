"""A user's function, and a plan that is given, each in the place of a method."""

import ast
import inspect
import math
import pickle
import reprlib
import traceback
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from railopt.models.errors import InputError, require
from railopt.models.problem import Instance, Plan
from railopt.solvers.answer import Answer
from railopt.solvers.engines.box import Figures, watching
from railopt.solvers.options import Options, Outcome
from railopt.solvers.settings import require_known, typed_value
from railopt.solvers.users.deadline import Overrun, stopped_after
from railopt.solvers.users.fingerprint import Fingerprint
from railopt.solvers.users.loading import where_it_failed

# The options that a function gets if it names them.
_OFFERED = ("seed", "time_limit_s", "start", "step_m")
# A run is called late past the first multiple of its limit plus the first seconds, and is stopped
# past the second. An optimiser can only look at the clock between its generations.
_LATE, _STOPPED = (1.1, 0.5), (2.0, 5.0)


@dataclass(frozen=True)
class GivenPlan:
    """A plan that stands among the methods. Its `digest` tells it from another of its name."""

    name: str
    digest: str
    plan: Plan = field(repr=False, compare=False)
    seeded = False

    @classmethod
    def of(cls, name: str, plan: Plan) -> "GivenPlan":
        return cls(name, str(Fingerprint(plan)), plan)

    @property
    def settings(self) -> dict[str, inspect.Parameter]:
        return {}

    def run(self, instance: Instance, options: Options, settings: Mapping[str, Any]) -> Outcome:
        return Outcome(self.plan)


class UsersFunction:
    """Its text stands for its code, so a saved task of a changed function is not found again."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self._function = name, function
        fingerprint = Fingerprint(function)
        self._digest, self._modules = str(fingerprint), list(fingerprint.modules.values())
        try:
            first, *others = inspect.signature(function).parameters.values()
        except ValueError:
            raise InputError(
                f"method: {name} must take the instance as its first argument"
            ) from None
        require(
            first.kind not in (first.KEYWORD_ONLY, first.VAR_KEYWORD),
            f"method: {name} must take the instance as its first argument",
        )
        named = (
            each for each in others if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        )
        self._parameters = {each.name: each for each in named}

    def __repr__(self) -> str:
        return f"{self.name}@{self._digest}"

    def __getstate__(self) -> dict[str, Any]:
        """The user's modules go by value, since a worker may not have their files."""
        try:
            with ExitStack() as stack:
                for module in self._modules:
                    with suppress(ValueError):  # It is no longer among the imported modules.
                        cloudpickle.register_pickle_by_value(module)
                        stack.callback(cloudpickle.unregister_pickle_by_value, module)
                packed = cloudpickle.dumps(self._function)
        except (TypeError, pickle.PicklingError):
            packed = cloudpickle.dumps(self._function)
        return {"name": self.name, "packed": packed, "digest": self._digest}

    def __setstate__(self, state: dict[str, Any]) -> None:
        UsersFunction.__init__(self, state["name"], pickle.loads(state["packed"]))
        self._digest = state["digest"]

    @property
    def seeded(self) -> bool:
        return "seed" in self._parameters

    @property
    def settings(self) -> dict[str, inspect.Parameter]:
        return {name: own for name, own in self._parameters.items() if name not in _OFFERED}

    def keywords(self, options: Options, settings: Mapping[str, Any]) -> dict[str, Any]:
        """What it is called with. An option that is not set leaves the function's own default."""
        require_known(self.name, settings, self.settings)
        keywords = {name: _typed(self.settings[name], value) for name, value in settings.items()}
        for name, parameter in self._parameters.items():
            is_needed = parameter.default is parameter.empty
            if name in _OFFERED and (is_needed or getattr(options, name) is not None):
                keywords[name] = getattr(options, name)
            require(name in keywords or not is_needed, f"{name}: {self.name} needs this setting")
        return keywords

    def run(self, instance: Instance, options: Options, settings: Mapping[str, Any]) -> Outcome:
        """Whatever goes wrong in the function is told in the outcome. It never gives a bound."""
        keywords, progress = self.keywords(options, settings), _Progress(instance, options)
        limit_s = options.time_limit_s
        try:
            with watching(progress.note), stopped_after(limit_s and _after(limit_s, _STOPPED)):
                returned = self._function(instance, **keywords)
        except Overrun as error:
            cause = f"it overran its time limit of {limit_s:g} s, and was stopped"
            return _failure(f"{cause} after {options.elapsed_s:.1f} s", error)
        except (Exception, SystemExit) as error:
            return _failure(f"it raised {where_it_failed(error, self._file)}", error)
        message, plan = "", returned.plan if isinstance(returned, Answer) else returned
        if limit_s and options.elapsed_s > _after(limit_s, _LATE):
            message = (
                f"it overran its time limit of {limit_s:g} s, and took {options.elapsed_s:.1f} s"
            )
        if isinstance(returned, Answer) and plan is None:
            return Outcome(None, message=returned.message)
        if not isinstance(plan, Plan):
            return Outcome(None, message=f"it returned {reprlib.repr(plan)}, which is not a plan")
        details = {"evaluations": progress.evaluations} if progress.evaluations else {}
        return Outcome(plan, None, message, details, series={"progress": progress.best})

    @property
    def _file(self) -> str | None:
        function = self._function.func if isinstance(self._function, partial) else self._function
        code = getattr(inspect.unwrap(function), "__code__", None)
        return code and code.co_filename


def _after(limit_s: float, allowance: tuple[float, float]) -> float:
    return allowance[0] * limit_s + allowance[1]


def _failure(message: str, error: BaseException) -> Outcome:
    """The traceback starts in the user's function."""
    own = error.__traceback__ and error.__traceback__.tb_next
    text = "".join(traceback.format_exception(type(error), error, own))
    return Outcome(None, message=message, details={"traceback": text})


def _typed(parameter: inspect.Parameter, value: Any) -> Any:
    """A setting from the command line is text. Its annotation or its default says what it means."""
    if not isinstance(value, str):
        return value
    annotation = {"int": int, "float": float, "bool": bool, "str": str}.get(
        parameter.annotation, parameter.annotation
    )
    if annotation not in (int, float, bool, str) and isinstance(parameter.default, bool | str):
        annotation = type(parameter.default)
    if annotation in (int, float, bool, str):
        return typed_value(parameter.name, annotation, value)
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(value)
    return value


class _Progress:
    """`best` has the seconds and the objective each time that an encoding met a better plan."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._options = instance, options
        self.evaluations, self.best = 0, list[tuple[float, float]]()

    def note(self, instance: Instance, figures: Figures) -> None:
        if instance is not self._instance:
            return
        self.evaluations += len(figures["objective"])
        least = float(np.min(figures["objective"], initial=math.inf, where=figures["penalty"] == 0))
        if least < (self.best[-1][1] if self.best else math.inf):
            self.best.append((self._options.elapsed_s, least))
            self._options.progress(f"plan {least:.6g}")


OwnMethod = UsersFunction | GivenPlan
# One of ours by its name, or the user's own.
Chosen = str | OwnMethod


def name_of(method: Chosen) -> str:
    """What its row is called."""
    return method if isinstance(method, str) else method.name
