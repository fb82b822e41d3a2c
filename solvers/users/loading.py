"""Loads the function that a user names as FILE.py:FUNCTION. Nothing else imports their code."""

import importlib.util
import re
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from railopt.models.errors import InputError, require, suggestion

_NAMED = re.compile(r"(?P<file>.+\.py)(?::(?P<function>.*))?", re.IGNORECASE)


def names_a_function(name: str) -> bool:
    return _NAMED.fullmatch(name.strip()) is not None


def where_it_failed(error: BaseException, file: str | None) -> str:
    """The error in one line, with the last place in the user's file that led to it."""
    summary = traceback.format_exception_only(error)[-1].strip()
    frames = traceback.extract_tb(error.__traceback__)
    places = [(frame.filename, frame.lineno) for frame in frames if frame.filename == file]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
    return f"{summary} ({Path(places[-1][0]).name}, line {places[-1][1]})" if places else summary


def load_function(name: str) -> Callable[..., Any]:
    """The file is run afresh each time, and can import the modules beside it."""
    parts = _NAMED.fullmatch(name.strip())
    assert parts
    path, wanted = Path(parts["file"]).expanduser(), (parts["function"] or "").strip()
    require(path.is_file(), f"method: there is no file {path}")
    require(bool(wanted), f"method: say which function of {path}, as {path}:FUNCTION")
    names = _run_file(path.resolve())
    own = [key for key, value in names.items() if callable(value) and not key.startswith("_")]
    require(wanted in names, f"method: {path} has no {wanted!r}; {suggestion(wanted, own)}")
    require(callable(names[wanted]), f"method: {wanted!r} in {path} is not a function")
    function: Callable[..., Any] = names[wanted]
    return function


def _run_file(path: Path) -> dict[str, Any]:
    # A name of its own, so that a file called `random.py` hides nothing.
    module_name = "railopt_method_" + re.sub(r"\W", "_", path.stem)
    spec = importlib.util.spec_from_file_location(module_name, path)
    assert spec
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        # Not from cached bytecode, which misses a change of the same size within one second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        cause = where_it_failed(error, str(path))
        raise InputError(f"method: {path.name} cannot be imported: {cause}") from error
    return vars(module)
