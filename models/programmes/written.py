"""What the written models of all the problems are made with, and how each knows its own parts.

A *family* of constraints is a function that yields a key and a relation for each row.
Its name becomes the component's, and its docstring the component's `doc`.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from railopt.models.errors import InputError, TooLarge
from railopt.models.problem import Instance
from railopt.models.programmes.modelling import pyo

Source = TypeVar("Source")
Rows = Iterator[tuple[Any, Any]]
Bounds = tuple[float | None, float | None]

# Such a model takes about 1 GB, and a quarter of a minute to build.
MOST_ROWS = 600_000


def require_size(rows: int, remedy: str) -> None:
    if rows > MOST_ROWS:
        raise TooLarge(
            f"the model would have about {rows:,} rows, and {MOST_ROWS:,} is the most; {remedy}"
        )


def variables(bounds: Mapping[Any, Bounds], doc: str) -> Any:
    """Continuous variables with these keys, each within its bounds."""
    return pyo.Var(list(bounds), bounds=dict(bounds) or None, doc=doc)


def binaries(keys: Iterable[Any], doc: str) -> Any:
    return pyo.Var(list(keys), domain=pyo.Binary, doc=doc)


def add_families(model: Any, source: Source, *families: Callable[[Any, Source], Rows]) -> None:
    """Add a component for each family. One that has no rows in this instance stays empty."""
    for family in families:
        doc = " ".join((inspect.getdoc(family) or "").split())
        component = pyo.Constraint(pyo.Any, doc=doc)
        model.add_component(family.__name__, component)
        for key, relation in family(model, source):
            component[key] = relation


def numbered(names: Iterable[str]) -> list[str]:
    """The same names, with a number after each repeat: `Coldwell`, `Coldwell (2)`."""
    labels: dict[str, None] = {}
    for name in names:
        label, count = name, 1
        while label in labels:
            count += 1
            label = f"{name} ({count})"
        labels[label] = None
    return list(labels)


@dataclass(eq=False)
class Origin:
    """What a model was written from, and what it held before any user changed it.

    `source` is the problem's own account of the instance, from which the rows were made.
    `families` has each component with its rows' relations.
    """

    instance: Instance
    source: Any
    variables: list[Any]
    bounds: list[Bounds]
    families: dict[str, tuple[Any, list[Any]]]
    cost: Any


def finished(model: Any, instance: Instance, source: Any) -> Any:
    """The model, marked with its origin so that `solve` can tell our parts from the user's."""
    own_variables = list(model.component_data_objects(pyo.Var))
    bounds = [variable.bounds for variable in own_variables]
    families = {
        component.local_name: (component, [row.expr for row in component.values()])
        for component in model.component_objects(pyo.Constraint)
    }
    model.origin = Origin(instance, source, own_variables, bounds, families, model.cost.expr)
    return model


def origin_of(model: Any) -> Origin:
    origin = getattr(model, "origin", None)
    if not isinstance(origin, Origin):
        raise InputError("model: it must come from railopt.formulate")
    return origin
