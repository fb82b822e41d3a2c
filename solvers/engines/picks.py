"""Breeding for genes that each pick one of a few choices."""

import numpy as np

from railopt.models.arrays import Ints
from railopt.solvers.engines.evolution import Genes


class Picks:
    """The part of a `Breed` that needs only the number of choices for each gene."""

    def __init__(self, counts: Ints) -> None:
        self.counts = counts[:, None]

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        return random.integers(self.counts, size=(len(self.counts), size))

    def breed(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes:
        """Uniform crossover, then about two genes drawn afresh."""
        children = np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
        mutated = random.random(mothers.shape) < min(2 / max(len(self.counts), 1), 0.5)
        return np.where(mutated, self.first_generation(random, mothers.shape[1]), children)
