"""The `ga` method for headways: a gene for each headway that a sequence may pass through."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.headway.instance import HeadwayInstance
from railopt.models.headway.network import Arc
from railopt.models.headway.plan import HeadwayPlan
from railopt.solvers.engines.evolution import Genes, evolve
from railopt.solvers.engines.picks import Picks
from railopt.solvers.headway.encoding import HeadwayEncoding
from railopt.solvers.options import Options, Outcome


class RungPicks(Picks):
    """One change's part of the encoding. The changes cost nothing to each other."""

    def __init__(self, encoding: HeadwayEncoding, change: int, options: Options) -> None:
        self._encoding, self._change = encoding, change
        self.network, self.options, self._longest_s = encoding.networks[change], options, 0.0
        super().__init__(np.full(len(self.network.ladder) - 2, 2))

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        """From few steps to many. The first candidate takes one, which always fits its window."""
        genes = (random.random((len(self.counts), size)) < np.linspace(0, 1, size)).astype(int)
        if start := self.options.start:
            genes[:, 1] = self._encoding.vector(start)[self._encoding.parts[self._change]]
        return genes

    def sequence(self, genes: Genes) -> tuple[float, ...]:
        return self._encoding.sequence(self._change, genes)

    def costs(self, genes: Genes) -> Floats:
        """A new arc may need a run of the supply, so the clock is read before each."""
        costs, network = np.full(genes.shape[1], np.inf), self.network
        for at, own in enumerate(genes.T):
            arcs: list[Arc] = []
            for headway in self.sequence(own)[1:]:
                if (left_s := self.options.remaining_s) <= self._longest_s and at:
                    return costs
                arcs.append(network.arc(arcs[-1].end if arcs else network.source, headway))
                if left_s < np.inf:
                    self._longest_s = max(self._longest_s, left_s - self.options.remaining_s)
            rank = network.rank(arcs)
            # Excess is rounded to 0.001 kVA, so this much weight on time only breaks ties.
            costs[at] = np.dot(rank, [1e12, 1.0, 1e-9])
        return costs


def solve_ga(
    instance: HeadwayInstance, options: Options, *, population: int = 40, generations: int = 60
) -> Outcome:
    """Breed each change's sequence in turn."""
    encoding, runs, best = HeadwayEncoding(instance), [], []
    changes = len(encoding.networks)
    for change in range(changes):
        own = options.share(1 / (changes - change))
        picks = RungPicks(encoding, change, own)
        runs.append(evolve(picks, own, population, generations))
        best.append(picks.sequence(runs[-1].genes[:, 0]))
    details = {"evaluations": sum(run.evaluations for run in runs)}
    return Outcome(HeadwayPlan(tuple(best)), None, runs[-1].message, details)
