"""Finds conflicts by one pass along each resource, without ever listing all pairs of its users."""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled


class Turns(NamedTuple):
    """Each use that finds every place on its resource used before, with the last user of each.

    A row of `crowds` starts with the one that leaves first, and is padded with −1.
    """

    followers: Ints
    crowds: Ints

    @property
    def leaders(self) -> Ints:
        return self.crowds[:, 0]


@compiled()
def _last_users(
    order: Ints, resources: Ints, capacities: Ints, holders: Ints, until: Floats, out: Ints
) -> None:
    last, count = np.empty(out.shape[1] + 1, np.int64), 0
    for place, use in enumerate(order):
        if place and resources[use] != resources[order[place - 1]]:
            count = 0
        replaced = 0
        while replaced < count and holders[last[replaced]] != holders[use]:
            replaced += 1
        if replaced == count and count == capacities[use]:
            replaced = 0
            for at in range(count):
                out[use, at] = last[at]
        if replaced < count:
            count -= 1
            for at in range(replaced, count):
                last[at] = last[at + 1]
        at, count = count, count + 1
        while at and until[last[at - 1]] > until[use]:
            last[at], at = last[at - 1], at - 1
        last[at] = use


def turns(resources: Ints, capacities: Ints, holders: Ints, ranks: Floats, until: Floats) -> Turns:
    """Each array has an entry a use. A resource goes to its users by rising rank.

    A holder that comes back takes its own place again, and waits for nobody.
    """
    crowds = np.full((len(resources), capacities.max(initial=1)), -1)
    order = np.lexsort((until, ranks, resources))
    _last_users(order, resources, capacities, holders, until, crowds)
    followers = np.flatnonzero(crowds[:, 0] >= 0)
    return Turns(followers, crowds[followers])
