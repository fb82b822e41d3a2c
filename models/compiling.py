"""Numba compilation with a disk cache that cannot go stale.

Numba invalidates a cached function only when its own file changes, so an edit to the physics
would leave old physics inside every cached caller. Each cache folder is therefore named for
the content of the caller's file and of the files that compiled code is shared from. It lies in
the user's cache folder, since the package's own may be read-only.
"""

import hashlib
import inspect
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import Timer
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_WORTH_SAYING_S = 1.5
_SHARED_SOURCES = (
    "railway/physics.py",
    "trajectory/cell.py",
    "trajectory/force_tables.py",
    "trajectory/reach.py",
    "judge/trajectory/forces.py",
    "judge/trajectory/motion.py",
    "../solvers/engines/cholesky.py",
    *(f"../solvers/dispatch/{name}.py" for name in ("timeline", "insertion")),
    *(f"../solvers/dispatch/learning/{name}.py" for name in ("facts", "ways", "reasons", "rules")),
    *(f"../solvers/dispatch/learning/{name}.py" for name in ("nogoods", "dead_ends")),
    *(f"../solvers/dispatch/learning/{name}.py" for name in ("clashes", "deciding")),
    "dispatch/graph.py",
    *(f"../solvers/trajectory/sharing/{name}.py" for name in ("library", "paths")),
    "../solvers/trajectory/planner/signals.py",
    *(
        f"../solvers/trajectory/traffic/{name}.py"
        for name in ("simulator", "course", "kernel", "lanes")
    ),
)


@cache
def _cache_folder(source: str) -> str:
    digest = hashlib.sha256()
    for path in (Path(source), *(Path(__file__).parent / name for name in _SHARED_SOURCES)):
        digest.update(path.read_bytes())
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen, "railopt").expanduser() if chosen else user_cache_path("railopt", False)
    return str(root / digest.hexdigest()[:16])


class _ForgivingCache(FunctionCache):
    """A cache file that is cut off, or cannot be written, only costs a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled_code: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled_code)


def _cache_of(function: Callable[..., Any]) -> _ForgivingCache | None:
    """None if our folder cannot be written. Each process then compiles for itself."""
    config: Any = numba.config
    users_folder, folder = config.CACHE_DIR, _cache_folder(inspect.getfile(function))
    config.CACHE_DIR = folder
    try:
        found = _ForgivingCache(function)
    except RuntimeError:
        return None
    finally:
        config.CACHE_DIR = users_folder
    # Numba falls back on `__pycache__`, which is not named for the sources and can go stale.
    return found if Path(found.cache_path).is_relative_to(folder) else None


def _forget_constants(dispatcher: Any) -> None:
    """Numba would compile a function once more for each constant that compiled code passes it."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template_for(
        tuple(map(numba.types.unliteral, types)), named
    )


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Like `numba.njit(cache=True)`, with IEEE division."""
    # Left unset, a function takes this from whichever caller happens to compile it first, and keeps
    # it in the cache. Results would then depend on which command was the first to be run.
    options.setdefault("fastmath", False)

    def decorate(function: Function) -> Function:
        compile_lazily = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)
        dispatcher: Any = compile_lazily(function)
        _forget_constants(dispatcher)
        if disk_cache := _cache_of(function):
            dispatcher._cache = disk_cache
        return cast(Function, dispatcher)

    return decorate


def subroutine(**options: Any) -> Callable[[Function], Function]:
    """For a function that only compiled code may call. It compiles in about half the time."""
    # A caller's cache holds its own copy, optimised once more, but a first run calls the original.
    # Under fast arithmetic the two would round differently.
    options.setdefault("forceinline", bool(options.get("fastmath")))
    return compiled(no_cpython_wrapper=True, **options)


class _FirstCompilation(event.Listener):
    def __init__(self, timer: Timer) -> None:
        self._waiting = [timer]

    def on_start(self, _: object) -> None:
        with suppress(IndexError):
            self._waiting.pop().start()

    def on_end(self, _: object) -> None:
        """Only the start matters."""


@contextmanager
def when_compiling(say: Callable[[], None], after_s: float = _WORTH_SAYING_S) -> Iterator[None]:
    """Calls `say` once, a moment after something is found missing from the cache."""
    timer = Timer(after_s, say)
    try:
        with event.install_listener("numba:compile", _FirstCompilation(timer)):
            yield
    finally:
        timer.cancel()
