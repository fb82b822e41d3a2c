"""Hamid's `factor-ga`: one factor each for traction, braking and coasting (2019, section 4.4.3)."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.railway.physics import Envelope
from railopt.models.trajectory.cell import (
    BACKWARD,
    BRAKE,
    FORWARD,
    POWER,
    supply_energy,
    sweep,
)
from railopt.models.trajectory.coasting import coast_at
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.leg import Leg
from railopt.solvers.engines.evolution import Genes, evolve, require_probability
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent
from railopt.solvers.trajectory.reference import coast_search as coasting_search
from railopt.solvers.trajectory.reference.tuning import GA

prepare = coasting_search.prepare
# Time's membership falls to nothing over this share of the flat-out time past the deadline.
_FUZZY_SHARE = 0.002


def _weakened(envelope: Envelope, factor: float) -> Envelope:
    return Envelope(envelope.speeds, factor * envelope.forces, factor * envelope.power)


def _speeds(leg: Leg, traction: float, braking: float, coasting: float) -> Floats:
    """The train coasts from as early as keeps it over `coasting` times its top speed."""
    train = leg.train._replace(
        traction=_weakened(leg.train.traction, traction),
        friction=_weakened(leg.train.friction, braking),
        regeneration=_weakened(leg.train.regeneration, braking),
        max_deceleration=braking * leg.train.max_deceleration,
    )
    speeds = leg.ceiling.copy()
    sweep(train, leg.nodes_m, leg.track_n, speeds, BRAKE, BACKWARD)
    sweep(train, leg.nodes_m, leg.track_n, speeds, POWER, FORWARD)
    best, early_m, late_m = speeds, leg.nodes_m[0], leg.nodes_m[-1]
    for _ in range(GA.factor_bisections if coasting < 1 else 0):
        at_m = np.array([(early_m + late_m) / 2])
        trial, _ = coast_at(train, leg.nodes_m, leg.track_n, leg.floor, speeds, at_m, 0.0)
        if trial[trial < speeds - 1e-6].min(initial=np.inf) >= coasting * speeds.max():
            best, late_m = trial, at_m[0]
        else:
            early_m = at_m[0]
    return leg.drivable(best)


class _Factors:
    def __init__(self, grid: Grid, crossover: float, mutation: float) -> None:
        self.grid, self.crossover, self.mutation = grid, crossover, mutation
        self._flat_out = self._energy_j(grid.flat_out)
        self._known: dict[bytes, float] = {}

    def _energy_j(self, speeds: list[Floats]) -> Floats:
        pairs = zip(self.grid.legs, speeds, strict=True)
        return np.sum(
            [supply_energy(g.train, g.nodes_m, v, g.forces_n(v)) for g, v in pairs], axis=0
        )

    def speeds(self, factors: Floats) -> list[Floats]:
        return [_speeds(leg, *factors) for leg in self.grid.legs]

    def _cost(self, factors: Floats) -> float:
        """One less the fuzzy fitness. The time's membership goes on falling, as a guide."""
        speeds = self.speeds(factors)
        drawn, returned = self._flat_out - self._energy_j(speeds)
        spread_s = _FUZZY_SHARE * sum(leg.flat_out_s for leg in self.grid.legs)
        on_time = 1 - max(self.grid.lateness_s(speeds), 0.0) / spread_s
        return float(1 - ((drawn - returned) / max(self._flat_out.max(), 1.0) + on_time) / 2)

    def costs(self, genes: Genes) -> Floats:
        for factors in genes.T:
            if factors.tobytes() not in self._known:
                self._known[factors.tobytes()] = self._cost(factors)
        return np.array([self._known[factors.tobytes()] for factors in genes.T])

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        return np.round(random.uniform(GA.least_factor, 1.0, (3, size)), 2)

    def succeed(
        self, random: np.random.Generator, genes: Genes, costs: Floats, _: float
    ) -> tuple[Genes, Floats]:
        """The best few live on. All others give way to the children of tournament winners."""
        ranked = genes[:, np.argsort(costs, kind="stable")]
        elite = min(GA.elite, len(costs) - 1)
        parents = random.integers(len(costs), size=(2, 2, len(costs) - elite)).min(axis=0)
        children = self._bred(random, ranked[:, parents[0]], ranked[:, parents[1]])
        following = np.hstack([ranked[:, :elite], children])
        return following, self.costs(following)

    def _bred(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes:
        size = mothers.shape[1]
        crossed = (random.random(size) < self.crossover) & (random.random((3, size)) < 0.5)
        mutated = (random.random(size) < self.mutation) & (
            random.integers(3, size=size) == np.c_[:3]
        )
        return np.where(
            mutated, self.first_generation(random, size), np.where(crossed, fathers, mothers)
        )


def solve_factor_ga(
    instance: TrajectoryInstance,
    options: Options,
    *,
    population: int = 16,
    generations: int = 250,
    crossover: float = 0.7,
    mutation: float = 0.4,
) -> Outcome:
    require_probability(crossover=crossover, mutation=mutation)
    best = Incumbent(discretise(instance, options.step_m))
    encoding = _Factors(best.grid, crossover, mutation)
    evolved = evolve(encoding, options, population, generations, succession=encoding.succeed)
    best.offer(encoding.speeds(evolved.champion))
    factors = dict(zip(("traction", "braking", "coasting"), evolved.champion.tolist(), strict=True))
    details = {"cells": best.grid.cell_count, "factors": factors}
    # Its history is of fitness, which no plot of the objective could show.
    return Outcome(best.plan, None, evolved.message, details | evolved.details)
