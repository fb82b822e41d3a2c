"""Tells whether a user's function has changed, so that its old results are not resumed."""

import dis
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from railopt.models.problem import Plan

_LOGGING_CALLS = ("append", "add", "extend")


@cache
def _library_folders() -> tuple[Path, ...]:
    paths = sysconfig.get_paths()
    return tuple(Path(paths[key]) for key in ("stdlib", "platstdlib", "purelib", "platlib"))


def is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own, and not installed or ours."""
    if not module_name or module_name.split(".")[0] in ("railopt", *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(module_name), "__file__", None)
    return file is None or not any(Path(file).is_relative_to(each) for each in _library_folders())


class Fingerprint:
    """A digest of a function's code, and of all the user's code and values that it refers to.

    `modules` are the user's modules that it met. Data that it reads from files is not seen.
    A plan has a digest too, of its numbers.
    """

    def __init__(self, subject: Callable[..., Any] | Plan) -> None:
        self._digest = hashlib.sha256()
        self._seen: dict[int, Any] = {}
        self.modules: dict[str, ModuleType] = {}
        self._take(subject)

    def __str__(self) -> str:
        return self._digest.hexdigest()[:32]

    def _take(self, value: Any) -> None:
        if value is None or isinstance(value, str | bytes | int | float | complex | Path):
            self._digest.update(repr(value).encode("utf-8", "backslashreplace"))
        elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            self._digest.update(value.tobytes())
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            self._take(type(value).__qualname__)
            for part in self._parts(value):
                self._take(part)

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, ModuleType):
            yield from self._parts_of_module(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_consts)
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, FunctionType | type):
            yield from (value.__qualname__, sys.modules.get(value.__module__ or ""))
            yield getattr(value, "__wrapped__", None)
            if is_users(value.__module__):
                yield from _insides(value)
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=repr)
        elif isinstance(value, list | tuple):
            yield from value
        elif is_users(type(value).__module__):
            yield from (type(value), getattr(value, "__dict__", None))
        elif is_dataclass(value):
            yield from (getattr(value, field.name) for field in fields(value))
        else:
            # A compiled or cached function keeps the user's own under this name.
            yield getattr(value, "__wrapped__", None) if callable(value) else _plain_text(value)

    def _parts_of_module(self, module: ModuleType) -> Iterator[Any]:
        if not is_users(module.__name__):
            yield from (module.__name__, str(vars(module).get("__version__")))
        elif module.__name__ != "__main__":
            # A script also holds the calls that use its functions, which may change freely.
            self.modules[module.__name__] = module
            with suppress(OSError):
                yield Path(module.__file__ or "").read_bytes()
            yield [each for each in vars(module).values() if isinstance(each, ModuleType)]


def _plain_text(value: Any) -> str:
    """Its text, unless that only gives its address."""
    text = repr(value)
    return "" if " at 0x" in text else text


def _insides(value: FunctionType | type) -> Iterator[Any]:
    if isinstance(value, type):
        yield value.__bases__
        members = (inspect.unwrap(getattr(each, "fget", each)) for each in vars(value).values())
        yield [each for each in members if isinstance(each, FunctionType | str | int | float)]
        return
    yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
    known = dict(value.__globals__)
    for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is still empty.
            known[name] = cell.cell_contents
    read, written = _names_used(value.__code__)
    yield [known.get(name) for name in sorted(read - written)]


def _names_used(code: CodeType) -> tuple[set[str], set[str]]:
    """The outside names that it reads, and those that it writes to, such as a log or a counter."""
    read, written = set[str](), set[str]()
    for step, following in pairwise(dis.get_instructions(code)):
        is_outside = step.opname.endswith("_GLOBAL") or step.argval in code.co_freevars
        if is_outside and step.opname.startswith(("LOAD_GLOBAL", "LOAD_DEREF")):
            is_logged_to = following.opname != "LOAD_CONST" and following.argval in _LOGGING_CALLS
            (written if is_logged_to else read).add(step.argval)
        elif is_outside and step.opname.startswith("STORE_"):
            written.add(step.argval)
    for inner in (each for each in code.co_consts if isinstance(each, CodeType)):
        inner_read, inner_written = _names_used(inner)
        read |= inner_read
        written |= inner_written
    return read, written
