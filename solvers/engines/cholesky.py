"""Solves GᵀG x = b for a sparse G whose pattern stays the same, in the order of its columns.

The factor is LDLᵀ, found row by row along the elimination tree (Liu, 1986).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled, subroutine

# Unsigned, so that no instruction is spent on negative indices.
Index = NDArray[np.uint32]
# Of each diagonal entry. It stands in for what rounding loses in directions that are nearly free.
_REGULARISATION = 2e-14


class Pattern(NamedTuple):
    """G by rows, where each of its columns has entries, and L by rows and by columns."""

    starts: Index
    columns: Index
    entry_starts: Index
    entries: Index
    entry_rows: Index
    left_starts: Index
    lefts: Index
    below_starts: Index
    belows: Index


@subroutine()
def _transposed(starts: Index, columns: Index, size: int) -> tuple[Index, Index, Index]:
    """Each column's start, and the places and the rows of its entries, in the order of the rows."""
    ends = np.zeros(size + 2, np.uint32)
    for column in columns:
        ends[column + 2] += 1
    for column in range(size):
        ends[column + 2] += ends[column + 1]
    entries, rows = np.empty(len(columns), np.uint32), np.empty(len(columns), np.uint32)
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1]):
            place = ends[columns[at] + 1]
            entries[place], rows[place], ends[columns[at] + 1] = at, row, place + 1
    return ends[:-1], entries, rows


@compiled(nogil=True)
def analyse(starts: Index, columns: Index, size: int) -> Pattern:
    """The columns of each row must rise."""
    entry_starts, entries, entry_rows = _transposed(starts, columns, size)
    left_starts, lefts = np.zeros(size + 1, np.uint32), np.empty(0, np.uint32)
    for is_counted in range(2):
        parents, seen, count = np.full(size, -1), np.full(size, -1), 0
        for row in range(size):
            seen[row] = row
            for entry in range(entry_starts[row], entry_starts[row + 1]):
                for at in range(starts[entry_rows[entry]], entries[entry]):
                    column = np.int64(columns[at])
                    while seen[column] != row:
                        if is_counted:
                            lefts[count] = column
                        seen[column], count = row, count + 1
                        parents[column] = row if parents[column] < 0 else parents[column]
                        column = parents[column]
            left_starts[row + 1] = count
        if not is_counted:
            lefts = np.empty(count, np.uint32)
    below_starts, _, belows = _transposed(left_starts, lefts, size)
    lefts = _transposed(below_starts, belows, size)[2]
    return Pattern(
        starts, columns, entry_starts, entries, entry_rows, left_starts, lefts, below_starts, belows
    )


@subroutine(fastmath=True)
def factorise(pattern: Pattern, values: Floats, lower: Floats, inverse_pivots: Floats) -> None:
    starts, columns, entry_starts, entries, entry_rows, left_starts, lefts, below_starts, belows = (
        pattern
    )
    row_of, filled = np.zeros(len(inverse_pivots)), below_starts.copy()
    for row in range(len(inverse_pivots)):
        pivot = 0.0
        for entry in range(entry_starts[row], entry_starts[row + 1]):
            value = values[entries[entry]]
            pivot += value * value
            for at in range(starts[entry_rows[entry]], entries[entry]):
                row_of[columns[at]] += value * values[at]
        least = _REGULARISATION * pivot + 1e-30
        for left in range(left_starts[row], left_starts[row + 1]):
            column = lefts[left]
            value, row_of[column], end = row_of[column], 0.0, filled[column]
            for at in range(below_starts[column], end):
                row_of[belows[at]] -= lower[at] * value
            lower[end], filled[column] = value * inverse_pivots[column], end + 1
            pivot -= lower[end] * value
        inverse_pivots[row] = 1 / (abs(pivot) + least)


@subroutine(fastmath=True)
def solve_in_place(pattern: Pattern, lower: Floats, inverse_pivots: Floats, x: Floats) -> None:
    below_starts, belows = pattern.below_starts, pattern.belows
    for column in range(len(x)):
        value = x[column]
        for at in range(below_starts[column], below_starts[column + 1]):
            x[belows[at]] -= lower[at] * value
    for column in range(len(x) - 1, -1, -1):
        value = x[column] * inverse_pivots[column]
        for at in range(below_starts[column], below_starts[column + 1]):
            value -= lower[at] * x[belows[at]]
        x[column] = value
