"""Studies: each is a function `(instance, options, runner, *, its settings) -> Report`."""

import importlib
from collections.abc import Callable
from typing import Any

from railopt.models.errors import InputError, require, suggestion
from railopt.models.problem import Instance
from railopt.models.trajectory.instance import TrajectoryInstance

# Each study is the function of its name in the module of its name, with its default instance.
_DEFAULT_INSTANCES = {
    "hierarchy": "wong-metro",
    "signalling": "zhao-wcml",
    "robustness": "goodwin-robust",
    "advice": "hamid-undulating",
    "rescheduling": "hamid-stenson",
    "capacity": "hamid-dundee",
}


def find_study(name: str) -> tuple[Callable[..., Any], str]:
    hint = suggestion(name, _DEFAULT_INSTANCES)
    require(name in _DEFAULT_INSTANCES, f"there is no study {name!r}; {hint}")
    module = importlib.import_module(f"{__name__}.{name}")
    return getattr(module, name), _DEFAULT_INSTANCES[name]


def trains_of(instance: Instance) -> TrajectoryInstance:
    if not isinstance(instance, TrajectoryInstance):
        raise InputError(f"{instance.name}: this study needs a trajectory instance")
    return instance
