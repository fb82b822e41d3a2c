"""The `ga` method for regulation, on the encoding that users' methods get."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.problem import Plan
from railopt.models.regulation.instance import RegulationInstance
from railopt.solvers.engines.breeding import BoxBreed
from railopt.solvers.engines.evolution import Genes, evolve
from railopt.solvers.engines.picks import Picks
from railopt.solvers.options import Options, Outcome
from railopt.solvers.regulation.encoding import RegulationEncoding


class MovePicks(Picks):
    """For discrete steps: a gene for each move, which picks one."""

    def __init__(self, encoding: RegulationEncoding, start: Plan | None) -> None:
        super().__init__(encoding.counts)
        self._encoding = encoding
        self._seeds = [encoding.neutral, *([encoding.vector(start)] if start else [])]

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        """The first candidate changes as little as it can, which is nearly always feasible."""
        genes = super().first_generation(random, size)
        genes[:, : len(self._seeds)] = np.transpose(self._seeds)
        return genes

    def vectors(self, genes: Genes) -> Floats:
        return genes.T.astype(float)

    def costs(self, genes: Genes) -> Floats:
        return np.asarray(self._encoding.cost(self.vectors(genes)))


def solve_ga(
    instance: RegulationInstance, options: Options, *, population: int = 200, generations: int = 400
) -> Outcome:
    """Breed the changes of dwell and of run time."""
    encoding = RegulationEncoding(instance)
    in_box = BoxBreed(encoding, options.start)
    in_box.require_memory(population)
    breed = in_box if instance.steps == "continuous" else MovePicks(encoding, options.start)
    evolved = evolve(breed, options, population, generations, good_enough=0.0)
    best = breed.vectors(evolved.genes[:, :1])[0]
    plan = None if encoding.figures(best)["penalty"] else encoding.plan(best)
    return evolved.reported_in(Outcome(plan))
