"""The `ga` method for regulation: a gene for each move."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import Costs, Traffic
from railopt.solvers.engines.evolution import Genes, evolve
from railopt.solvers.engines.picks import Picks
from railopt.solvers.options import MEMORY_LIMIT_BYTES, Options, Outcome


class MovePicks(Picks):
    def __init__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        choices = [traffic.choices[stage][run] for stage, run in traffic.moves()]
        super().__init__(np.array([len(each.run_s) for each in choices]))
        self._changes = np.full((2, len(choices), self.counts.max()), np.inf)
        for move, each in enumerate(choices):
            self._changes[:, move, : len(each.run_s)] = each.dwell_s, each.run_s

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        """The first candidate changes as little as it can, which is nearly always feasible."""
        genes = super().first_generation(random, size)
        genes[:, 0] = np.abs(self._changes).sum(axis=0).argmin(axis=1)
        return genes

    def all_costs(self, genes: Genes) -> Costs:
        changes = self._changes[:, np.arange(len(genes))[:, None], genes]
        return self.traffic.costs(*changes.reshape(2, self.traffic.stages, self.traffic.runs, -1))

    def costs(self, genes: Genes) -> Floats:
        """Any plan that breaks a limit ranks behind every plan that breaks none."""
        service, energy, _, breach_s = self.all_costs(genes)
        weight = self.traffic.instance.objective.energy_weight
        blend = ((1 - weight) * service + weight * energy).sum(axis=0)
        return np.where(breach_s > 0, 1e9 + breach_s, blend)


def solve_ga(
    instance: RegulationInstance, options: Options, *, population: int = 200, generations: int = 400
) -> Outcome:
    traffic = Traffic(instance)
    needed = 120 * population * traffic.stages * traffic.runs
    require(needed <= MEMORY_LIMIT_BYTES, f"population: {population} needs {needed / 2**30:.1f} GB")
    encoding = MovePicks(traffic)
    evolved = evolve(encoding, options, population, generations, good_enough=0.0)
    feasible = encoding.all_costs(evolved.genes[:, :1]).breach_s[0] == 0
    plan = RegulationPlan.of_picks(traffic, evolved.genes[:, 0]) if feasible else None
    return evolved.reported_in(Outcome(plan))
