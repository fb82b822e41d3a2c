"""The threads that compiled code runs on.

Numba's own parallel loops use OpenMP, which kills a process that is forked afterwards. These are
plain threads around functions that release the interpreter, and a forked child starts its own.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Value = TypeVar("Value")

_config: Any = numba.config
_CORES = int(_config.NUMBA_NUM_THREADS)
_limit = ContextVar("threads", default=_CORES)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(_CORES - 1, 1), "railopt")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_count() -> int:
    return _limit.get()


@contextmanager
def thread_limit(jobs: int | None) -> Iterator[None]:
    token = _limit.set(min(jobs or _CORES, thread_count()))
    try:
        yield
    finally:
        _limit.reset(token)


def in_parallel(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """The values in the order of the items. Each thread takes the next item when it is free."""
    waiting, values = iter(range(len(items))), dict[int, Value]()

    def work() -> None:
        try:
            for index in waiting:
                values[index] = function(items[index])
        finally:
            list(waiting)  # After a failure or Ctrl-C, the other threads find nothing to take.

    helpers = [_pool().submit(work) for _ in range(min(thread_count(), len(items)) - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [values[index] for index in range(len(items))]


def beside(urgent: Callable[[], None], other: Callable[[], None]) -> None:
    """Run a job that takes one thread, and another that takes the rest, and that one afterwards.

    On a single thread, the urgent one goes first.
    """
    jobs = [urgent, other] if thread_count() == 1 else [other, urgent]
    in_parallel(lambda job: job(), jobs)
