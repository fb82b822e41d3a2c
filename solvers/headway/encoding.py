"""A headway plan as numbers in a box: one for each headway that a change may pass through."""

from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.headway.instance import HeadwayInstance
from railopt.models.headway.network import Arc, networks_of
from railopt.models.headway.plan import HeadwayPlan
from railopt.solvers.engines.box import Encoding, Figures, Gene

# A headway is passed through if its number is at least this.
_TAKEN = 0.5


class HeadwayEncoding(Encoding):
    """`parts` says which numbers belong to each change."""

    instance: HeadwayInstance

    def __init__(self, instance: HeadwayInstance) -> None:
        self.networks = networks_of(instance)
        sizes = (len(network.ladder) - 2 for network in self.networks)
        self.parts = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        genes = [
            Gene(f"change {number}: pass through {headway_s:g} s", 0.0, 1.0, 0.0)
            for number, network in enumerate(self.networks, 1)
            for headway_s in network.ladder[1:-1]
        ]
        super().__init__(instance, genes)

    @cached_property
    def _step(self) -> float:
        """A change in one step always fits its window, so an overrun must cost more than that."""
        return 1 + HeadwayPlan.in_one_step(self.instance).score(self.instance).objective

    def sequence(self, change: int, numbers: Floats) -> tuple[float, ...]:
        """The headways of one change, from its own numbers."""
        old, *between, new = self.networks[change].ladder
        taken = (headway for headway, own in zip(between, numbers, strict=True) if own >= _TAKEN)
        return old, *taken, new

    def _paths(self, x: Floats) -> list[list[Arc]]:
        return [
            network.path(self.sequence(change, x[self.parts[change]]))
            for change, network in enumerate(self.networks)
        ]

    def _figures(self, population: Floats) -> Figures:
        rows = np.zeros((len(population), 4))
        windows_s = np.array([network.window_s for network in self.networks])
        for row, paths in zip(rows, map(self._paths, population), strict=True):
            durations_s = np.round([sum(arc.duration_s for arc in arcs) for arcs in paths], 6)
            demands_kva = [demand for arcs in paths for arc in arcs for demand in arc.demands_kva]
            score = self.instance.score(demands_kva, durations_s.sum())
            overrun = np.maximum(durations_s / windows_s - 1, 0.0).sum()
            penalty = self._step * (1 + overrun) if overrun else 0.0
            row[:] = score.objective, penalty, max(demands_kva), durations_s.sum()
        return dict(zip(("objective", "penalty", "peak_kva", "transition_s"), rows.T, strict=True))

    def _plan(self, x: Floats) -> HeadwayPlan:
        return HeadwayPlan(tuple(self.sequence(at, x[part]) for at, part in enumerate(self.parts)))

    def _vector(self, plan: HeadwayPlan) -> Floats:
        count = len(self.networks)
        require(len(plan.sequences_s) == count, f"sequences: the instance needs {count} of them")
        pairs = zip(self.networks, plan.sequences_s, strict=True)
        return np.array([each in steps for own, steps in pairs for each in own.ladder[1:-1]], float)
