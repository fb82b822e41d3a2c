"""Runs tasks on a Dask cluster whose workers have this very version of railopt."""

import logging
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from railopt.models.errors import InputError

DIED = object()
_CONNECT_S = 10
_POLL_S = 1.0


def _checked(wanted: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Workers may join at any time, so each task checks its own."""
    if (found := version("railopt")) != wanted:
        raise InputError(f"scheduler: a worker runs railopt {found}, and this is {wanted}")
    return function(*arguments)


def _require_same_version(client: Any) -> None:
    """Another version may not even unpack a task, so this asks by the standard library alone."""
    wanted = version("railopt")
    for worker, found in client.run(version, "railopt", on_error="return").items():
        if found != wanted:
            runs = f"railopt {found}" if isinstance(found, str) else "no railopt"
            raise InputError(f"scheduler: the worker {worker} runs {runs}, and this is {wanted}")


@contextmanager
def _quiet_library() -> Iterator[None]:
    """Dask logs a traceback for every connection that it loses."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


def _finished(client: Any, futures: dict[Any, int]) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker, wait

    while futures:
        try:
            done = wait(list(futures), _POLL_S, "FIRST_COMPLETED").done
        except TimeoutError:
            done = ()
        for future in done:
            try:
                value = future.result(_CONNECT_S)
            except KilledWorker:
                value = DIED
            yield futures.pop(future), value
        if futures and client.status != "running":
            raise ConnectionError


def on_cluster(
    address: str, function: Callable[..., Any], calls: dict[int, tuple[Any, ...]], kept: str
) -> Iterator[tuple[int, Any]]:
    """Each call's value as it ends, or `DIED`. `kept` says what is left if the scheduler goes."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: this needs Dask; install railopt[cluster]") from None
    with _quiet_library():
        try:
            client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TimeoutError):
            cause = f"no Dask scheduler answers there within {_CONNECT_S} s"
            raise InputError(f"scheduler {address}: {cause}") from None
        try:
            with client, client.as_current():
                if not client.nthreads():
                    print("warning: the scheduler has no worker; waiting for one", file=sys.stderr)
                _require_same_version(client)
                task = (_checked, version("railopt"), function)
                futures = {client.submit(*task, *own, pure=False): at for at, own in calls.items()}
                yield from _finished(client, futures)
        except (OSError, CancelledError):
            raise InputError(f"scheduler {address}: it has gone away{kept}") from None
