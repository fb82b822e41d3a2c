"""Numba compilation with a disk cache that cannot go stale.

Numba invalidates a cached function only when its own file changes, so an edit to the physics
would leave old physics inside every cached caller. Each cache folder is therefore named for
the content of the caller's file and of the files that compiled code is shared from. It lies in
the user's cache folder, since the package's own may be read-only.
"""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import Timer
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_WORTH_SAYING_S = 1.5
_SHARED_SOURCES = (
    "railway/physics.py",
    "trajectory/cell.py",
    "trajectory/force_tables.py",
    "judge/trajectory/forces.py",
    "judge/trajectory/motion.py",
    "../solvers/engines/cholesky.py",
    *(f"../solvers/dispatch/{name}.py" for name in ("timeline", "insertion", "earliest")),
    "dispatch/graph.py",
    "../solvers/trajectory/sharing/library.py",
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
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return os.path.join(os.path.expanduser(root), "railopt", digest.hexdigest()[:16])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Like `numba.njit(cache=True)`, with IEEE division."""

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(
            function
        )
        config: Any = numba.config
        users_folder = config.CACHE_DIR
        config.CACHE_DIR = _cache_folder(inspect.getfile(function))
        try:
            dispatcher.enable_caching()
        except RuntimeError:
            pass  # No folder is writable, so each process compiles for itself.
        finally:
            config.CACHE_DIR = users_folder
        return cast(Function, dispatcher)

    return decorate


class _FirstCompilation(event.Listener):
    def __init__(self, timer: Timer) -> None:
        self._waiting = [timer]

    def on_start(self, _: object) -> None:
        with suppress(IndexError):
            self._waiting.pop().start()

    def on_end(self, _: object) -> None:
        """Only the start matters."""


@contextmanager
def when_compiling(say: Callable[[], None]) -> Iterator[None]:
    """Calls `say` once, a moment after something is found missing from the cache."""
    timer = Timer(_WORTH_SAYING_S, say)
    try:
        with event.install_listener("numba:compile", _FirstCompilation(timer)):
            yield
    finally:
        timer.cancel()
