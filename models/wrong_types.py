"""Turns the failure that a value of the wrong type causes into an `InputError` that names it.

Types are looked at only after something has failed. So this costs nothing, and whatever quacks
well enough to work is not refused.
"""

import dataclasses
import functools
import inspect
import os
import reprlib
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin

import numpy as np

from railopt.models.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_ACCEPTED: dict[Any, Any] = {float: Real, int: Integral, bool: object}
_WORDS = {
    float: "a number",
    int: "a whole number",
    str: "text",
    NoneType: "None",
    os.PathLike: "a path",
    Callable: "a function",
    tuple: "a list",
    Sequence: "a list",
    np.ndarray: "a list of numbers",
}


def names_wrong_types(function: Function) -> Function:
    """For a public function. Its annotations say what it takes."""

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except InputError:
            raise
        except (TypeError, AttributeError, ValueError, LookupError):
            for fault in _faults_of_call(function, arguments, keywords):
                raise InputError(fault) from None
            raise

    return cast(Function, checked)


def names_wrong_fields(data_class: Class) -> Class:
    """The same for a public data class, when one is made."""
    data_class.__init__ = names_wrong_types(data_class.__init__)  # type: ignore[misc]
    return data_class


def require_type(name: str, value: object, annotation: Any) -> None:
    """For a value that would fail too late, or in silence."""
    for fault in _faults(name, value, annotation):
        raise InputError(fault)


def _faults_of_call(
    function: Callable[..., Any], arguments: Sequence[Any], keywords: dict[str, Any]
) -> Iterator[str]:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*arguments, **keywords).arguments
    except TypeError:
        return  # Python's own message says which argument is missing or unknown.
    for name, value in given.items():
        yield from _faults(name, value, signature.parameters[name].annotation)


def _faults(name: str, value: Any, annotation: Any) -> Iterator[str]:
    is_union = get_origin(annotation) in (Union, UnionType)
    choices = get_args(annotation) if is_union else (annotation,)
    fitting = [choice for choice in choices if _is_a(value, get_origin(choice) or choice)]
    if not fitting:
        wanted = " or ".join(dict.fromkeys(map(_in_words, choices)))
        yield f"{name}: must be {wanted}, not {reprlib.repr(value)}"
    elif all(any(_faults_inside(name, value, choice)) for choice in fitting):
        yield from _faults_inside(name, value, fitting[0])


def _is_a(value: object, kind: Any) -> bool:
    if kind in (tuple, Sequence, np.ndarray):
        return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
    if kind in (Any, inspect.Parameter.empty) or not isinstance(kind, type):
        return True
    return isinstance(value, _ACCEPTED.get(kind, kind))


def _faults_inside(name: str, value: Any, annotation: Any) -> Iterator[str]:
    kind, parts = get_origin(annotation), get_args(annotation)
    if kind in (tuple, Sequence, np.ndarray):
        is_fixed = kind is tuple and parts[-1] is not Ellipsis
        if is_fixed and len(value) != len(parts):
            yield f"{name}: must have {len(parts)} values, not {reprlib.repr(value)}"
        each = parts if is_fixed else repeat(float if kind is np.ndarray else parts[0])
        for index, (item, own) in enumerate(zip(value, each, strict=False)):
            yield from _faults(f"{name}[{index}]", item, own)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        for field in dataclasses.fields(value):
            yield from _faults(f"{name}.{field.name}", getattr(value, field.name), field.type)


def _in_words(annotation: Any) -> str:
    kind = get_origin(annotation) or annotation
    name = getattr(kind, "__name__", str(kind))
    return _WORDS.get(kind) or f"{'an' if name[0] in 'AEIO' else 'a'} {name}"
