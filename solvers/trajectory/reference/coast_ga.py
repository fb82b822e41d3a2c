"""The `coast-ga` method: coasting points as binary genes (Wong, 2005, section 4.3.2)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.engines.evolution import Genes, evolve
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.reference import coast_search as coasting
from railopt.solvers.trajectory.reference.coast_search import Aims, CoastSearch, search_each_leg

prepare = coasting.prepare


@dataclass
class CoastBits:
    """Each point has enough bits to place it within a metre.

    A `relative` point lies between the one before and the end. If `hierarchical`, each point
    after the first has one more bit, which says whether it is used.
    """

    search: CoastSearch
    points: int
    relative: bool
    hierarchical: bool
    mutation: float
    mark: float

    @property
    def bits(self) -> int:
        return math.ceil(math.log2(max(self.search.last_m - self.search.first_m, 4.0)))

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        switches = (self.points - 1) * self.hierarchical
        return random.random((self.points * self.bits + switches, size)) < 0.5

    def shares(self, genes: Genes) -> Floats:
        digits = genes[: self.points * self.bits].reshape(self.points, self.bits)
        shares = digits @ 2.0 ** np.arange(self.bits)[::-1] / (2**self.bits - 1)
        if self.relative:
            shares = 1 - np.cumprod(1 - shares)
        if self.hierarchical:
            shares = shares[np.append(True, genes[self.points * self.bits :])]
        return np.asarray(shares)

    def costs(self, genes: Genes) -> Floats:
        trials = [self.search.trial(self.shares(candidate)) for candidate in genes.T]
        if self.search.aims.time_weight == 1:  # Any run within the tolerance is as good as can be.
            return np.array(
                [0.0 if self.search.meets_time(trial) else trial.cost for trial in trials]
            )
        return np.array([trial.cost for trial in trials])

    def breed(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes:
        """One-point crossover, then one flipped bit in some children, then MARK."""
        length, size = mothers.shape
        cuts = random.integers(1, length, size)
        children = np.where(np.arange(length)[:, None] < cuts, mothers, fathers)
        children[random.integers(length, size=size), np.arange(size)] ^= (
            random.random(size) < self.mutation
        )
        return keep_allele_reserve(random, children, self.mark)


def keep_allele_reserve(random: np.random.Generator, genes: Genes, rate: float) -> Genes:
    """MARK: flip the fewest bits so that at each position, this share has either value."""
    reserve, kept = math.floor(rate * genes.shape[1] + 1e-9), genes.copy()
    for position in kept:
        for value in (False, True):
            if (lacking := reserve - int((position == value).sum())) > 0:
                position[random.choice(np.flatnonzero(position != value), lacking, False)] = value
    return kept


def solve_coast_ga(
    instance: TrajectoryInstance,
    options: Options,
    *,
    points: int = 2,
    genes: Literal["relative", "absolute"] = "relative",
    hierarchical: bool = True,
    mutation: float = 0.1,
    mark: float = 0.2,
    population: int = 24,
    generations: int = 60,
    time_weight: float = 0.9,
    energy_saving_percent: float | None = None,
    tolerance_percent: float = 0.2,
    remotor_kmh: float | None = None,
) -> Outcome:
    require(1 <= points <= 20, f"points: must be from 1 to 20, not {points}")
    require(0 <= mutation <= 1, f"mutation: must be from 0 to 1, not {mutation:g}")
    require(0 <= mark <= 0.5, f"mark: must be from 0 to 0.5, not {mark:g}")

    def search_leg(search: CoastSearch) -> None:
        encoding = CoastBits(search, points, genes == "relative", hierarchical, mutation, mark)
        evolve(
            encoding,
            options,
            population,
            generations,
            good_enough=0.0 if time_weight == 1 else -math.inf,
        )

    aims = Aims(tolerance_percent, remotor_kmh, time_weight, energy_saving_percent)
    return search_each_leg(instance, options, aims, search_leg)
