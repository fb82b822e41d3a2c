"""Stops a function that does not return."""

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

# It is stopped again this often, in case it catches everything.
_AGAIN_S = 1.0


class Overrun(BaseException):
    """Not an `Exception`, so that the function's own handlers let it through."""


def stopped_after(seconds: float | None) -> AbstractContextManager[None]:
    """Raises `Overrun` inside the block, as soon as Python code runs there after that time."""
    if seconds is None:
        return nullcontext()
    is_main = threading.current_thread() is threading.main_thread()
    can_signal = is_main and hasattr(signal, "setitimer")
    # A signal also ends a sleep, but the one timer may be in someone else's use.
    if can_signal and not signal.getitimer(signal.ITIMER_REAL)[0]:
        return _by_signal(seconds)
    return _by_thread(seconds)


@contextmanager
def _by_signal(seconds: float) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise Overrun

    before = signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, seconds, _AGAIN_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@contextmanager
def _by_thread(seconds: float) -> Iterator[None]:
    thread, has_ended = ctypes.c_ulong(threading.get_ident()), threading.Event()

    def watch() -> None:
        wait_s = seconds
        while not has_ended.wait(wait_s):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Overrun))
            wait_s = _AGAIN_S

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
