"""A method's own settings: which it has, and their values as the types that it wants."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from railopt.models.errors import InputError, require, suggestion


def settings_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """A method's own settings are its keyword-only parameters."""
    parameters = inspect.signature(function).parameters
    return {name: p for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY}


def require_known(method: str, settings: Collection[str], known: Collection[str]) -> None:
    """Refuse a setting that the method does not have."""
    for key in settings:
        require(bool(known), f"{key}: {method} has no settings")
        require(key in known, f"{key}: {method} has no such setting; {suggestion(key, known)}")


def typed_value(key: str, annotation: Any, value: Any) -> Any:
    """The value as that type. From the command line it comes as text."""
    try:
        return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False)).validate_python(
            value
        )
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input should", "must")
        raise InputError(f"{key}: {cause}, not {value!r}") from None


def typed_settings(
    function: Callable[..., Any], method: str, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings as the function's keywords."""
    known = settings_of(function)
    require_known(method, settings, known)
    return {key: typed_value(key, known[key].annotation, value) for key, value in settings.items()}
