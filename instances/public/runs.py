"""Runs of equal values in a sequence."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TypeVar

Value = TypeVar("Value")


def runs_of(values: Iterable[Value]) -> Iterator[tuple[int, int, Value]]:
    """Each run's first place, the place after its last, and its value."""
    first = 0
    for value, run in groupby(values):
        end = first + len(list(run))
        yield first, end, value
        first = end
