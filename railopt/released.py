"""The module paths at which public names were released, for programs that import from them."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# From each released path to today's. Both are under `railopt`.
MOVED = {
    "instances.railway_files": "instances.native.railway_files",
    "models.problems": "models",
    "models.problems.headway": "models.headway",
    "models.problems.headway.instance": "models.headway.instance",
    "models.problems.headway.plan": "models.headway.plan",
    "models.problems.regulation": "models.regulation",
    "models.problems.regulation.instance": "models.regulation.instance",
    "models.problems.regulation.plan": "models.regulation.plan",
    "models.problems.trajectory": "models.trajectory",
    "models.problems.trajectory.instance": "models.trajectory.instance",
    "models.problems.trajectory.movement": "models.trajectory.movement",
    "models.problems.trajectory.objective": "models.trajectory.objective",
    "models.problems.trajectory.plan": "models.trajectory.plan",
    "solvers.result": "experiments.result",
}


class _Aliases(MetaPathFinder, Loader):
    """Serves each old path as a module that holds the names of the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if package != "railopt" or inner not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=any(old.startswith(f"{inner}.") for old in MOVED))

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(f"railopt.{MOVED[module.__name__.partition('.')[2]]}")
        vars(module).update(
            (name, value)
            for name, value in vars(home).items()
            if not name.startswith("_") and not isinstance(value, ModuleType)
        )


def keep_released_paths() -> None:
    sys.meta_path.insert(0, _Aliases())
