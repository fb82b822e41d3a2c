"""A search's account of itself, through `logging`. `--log` shows it."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

from railopt.solvers.options import Options

_LOGGER = logging.getLogger("railopt.search")


@contextmanager
def unlogged() -> Iterator[None]:
    """For a rehearsal, which is no part of the user's search."""
    was_disabled = _LOGGER.disabled
    _LOGGER.disabled = True
    try:
        yield
    finally:
        _LOGGER.disabled = was_disabled


def _figure(value: float) -> str:
    return f"{value:.7g}" if math.isfinite(value) else "none"


def log_step(
    options: Options, step: str, subject: str, done: str, plan: float, bound: float
) -> None:
    """Log one step of a search, under the file and line of the caller.

    Args:
        options: The search's, which know the time.
        step: Its name in the manual, such as `order`.
        subject: What was worked on, such as a group of trains.
        done: What came of it.
        plan: The subject's best cost so far, or infinity.
        bound: Its bound so far, or minus infinity.
    """
    _LOGGER.info(
        "%7.2f s  %-7s %s: %s; plan %s, bound %s",
        options.elapsed_s,
        step,
        "".join(letter if letter.isprintable() else " " for letter in subject),
        done,
        _figure(plan),
        _figure(bound),
        stacklevel=2,
    )
