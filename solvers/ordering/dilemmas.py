"""Finds the choices that a solution cannot make either way without breaking a row.

A *literal* is twice a binary's number, plus a value of it. A row applies if all its literals hold.
"""

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled, subroutine

OPEN = -1
_GUESS = 1e-12


@compiled()
def applying(starts: Ints, literals: Ints, made: Ints) -> Flags:
    found = np.ones(len(starts) - 1, np.bool_)
    for row in range(len(found)):
        for literal in literals[starts[row] : starts[row + 1]]:
            found[row] &= made[literal >> 1] == literal & 1
    return found


@subroutine()
def _spread(starts: Ints, literals: Ints, rows: Ints, weights: Floats, urges: Floats) -> None:
    changed = True
    while changed:
        changed = False
        for row in rows:
            for at in range(starts[row], starts[row + 1]):
                urge = weights[row]
                for other in range(starts[row], starts[row + 1]):
                    if other != at:
                        urge = min(urge, urges[literals[other]])
                if urge > urges[literals[at] ^ 1]:
                    urges[literals[at] ^ 1], changed = urge, True


@compiled()
def urges_of(starts: Ints, literals: Ints, weights: Floats, made: Ints) -> Floats:
    """For each binary and value, about what the other value would cost.

    `weights` has a cost for each row that the solution breaks. A binary that is urged both ways
    is a dilemma. If there is none, following the urges, and else taking 0, breaks no row.
    """
    urges, is_live = np.zeros(2 * len(made)), weights > 0
    for binary, value in enumerate(made):
        if value != OPEN:
            urges[2 * binary + value] = np.inf
    for row in np.flatnonzero(is_live):
        for literal in literals[starts[row] : starts[row + 1]]:
            is_live[row] &= urges[literal ^ 1] == 0
    rows = np.flatnonzero(is_live)
    _spread(starts, literals, rows, weights, urges)
    for row in rows:
        free, is_kept = -1, False
        for literal in literals[starts[row] : starts[row + 1]]:
            is_kept |= urges[literal ^ 1] > 0
            free = literal if urges[literal] == 0 else free
        if not is_kept and free >= 0:
            if (np.minimum(urges[::2], urges[1::2]) > 0).any():
                break
            urges[free ^ 1] = _GUESS
            _spread(starts, literals, rows, weights, urges)
    return urges.reshape(-1, 2)
