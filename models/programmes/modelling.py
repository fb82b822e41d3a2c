"""Pyomo, imported without its second of waiting."""

import importlib
import sys


def _import_pyomo_without_scipy() -> None:
    """Pyomo spends a second on `scipy.stats` if it sees SciPy loaded, and else waits for a use."""
    loaded = {name: sys.modules.pop(name) for name in ("scipy",) if name in sys.modules}
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        sys.modules.update(loaded)


_import_pyomo_without_scipy()

import pyomo.environ as pyo  # noqa: E402
from pyomo.core.expr import EqualityExpression, LinearExpression  # noqa: E402
from pyomo.opt import ProblemFormat, WriterFactory  # noqa: E402
from pyomo.repn import generate_standard_repn  # noqa: E402

__all__ = [
    "EqualityExpression",
    "LinearExpression",
    "ProblemFormat",
    "WriterFactory",
    "generate_standard_repn",
    "pyo",
]
