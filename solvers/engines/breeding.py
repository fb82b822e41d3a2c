"""Breeding for the GA loop in any encoding's box."""

from dataclasses import dataclass

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.problem import Plan
from railopt.solvers.engines.box import Encoding
from railopt.solvers.engines.evolution import Genes, require_population
from railopt.solvers.options import MEMORY_LIMIT_BYTES


@dataclass(frozen=True)
class BreedTuning:
    """How children differ from their parents. Steps are shares of a number's range.

    Args:
        crossing: The share of children that take a stretch of their father's numbers. Numbers
            that stand together belong to one train, so a stretch makes sense by itself.
        differing: The share that step along the difference of two parents, which follows the
            ridge of a deadline.
        longest_difference: The most of that difference to take.
        mutations: The mean count of numbers that are drawn a step away.
        steps: The least and the most of such a step. Small ones polish, and large ones reorder.
    """

    crossing: float = 0.3
    differing: float = 0.7
    longest_difference: float = 1.5
    mutations: float = 2.5
    steps: tuple[float, float] = (0.003, 0.6)


TUNING = BreedTuning()
# About so many arrays of the population's size are in use at once.
_COPIES = 12


class BoxBreed:
    """A gene is a share of its number's range. The first generation has the `start`, if any."""

    def __init__(self, encoding: Encoding, start: Plan | None = None) -> None:
        self.encoding = encoding
        self._low, high = encoding.bounds.T
        self._span = np.maximum(high - self._low, 1e-12)
        seeds = [encoding.neutral, *([encoding.vector(start)] if start else [])]
        self._seeds = ((np.array(seeds) - self._low) / self._span).T

    def require_memory(self, population: int) -> None:
        require_population(population)
        needed = 8 * _COPIES * population * len(self._low)
        require(
            needed <= MEMORY_LIMIT_BYTES, f"population: {population} needs {needed / 2**30:.1f} GB"
        )

    def vectors(self, genes: Genes) -> Floats:
        """The encoding's vectors, with a row a candidate."""
        return np.asarray(self._low + self._span * genes.T)

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        """The seeds, and others that stray from them by anything from a little to all the way."""
        shape, count = (len(self._low), size), self._seeds.shape[1]
        genes = self._seeds[:, np.arange(size) % count]
        strays = np.minimum(2 * random.random(shape), 1.0) * random.random(size) ** 2
        strays[:, :count] = 0.0
        return np.asarray(genes + strays * (random.random(shape) - genes))

    def costs(self, genes: Genes) -> Floats:
        return np.asarray(self.encoding.cost(self.vectors(genes)))

    def _stretches(self, random: np.random.Generator, shape: tuple[int, ...]) -> Genes:
        """For each child, a run of neighbouring genes, which is more often short than long."""
        count, size = shape
        first = np.floor(count * random.random(size))
        after_first = (np.arange(count)[:, None] - first) % count
        return np.asarray(after_first <= 2 * count * random.random(size) ** 2)

    def breed(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes:
        count, size = shape = mothers.shape
        is_crossed = self._stretches(random, shape) & (random.random(size) < TUNING.crossing)
        children = np.where(is_crossed, fathers, mothers)

        is_differing = self._stretches(random, shape) & (random.random(size) < TUNING.differing)
        lengths = TUNING.longest_difference * random.random(size)
        children += is_differing * lengths * (fathers - np.roll(fathers, 1, axis=1))

        drawn = round(TUNING.mutations * size)
        least, most = TUNING.steps
        steps = least * (most / least) ** random.random(drawn) * random.standard_normal(drawn)
        children[random.integers(count, size=drawn), random.integers(size, size=drawn)] += steps
        return np.clip(children, 0.0, 1.0, out=children)
