"""The `speed-ga` and `aco` methods over target speeds (Zhao, 2013, sections 6.4.3 and 6.4.4)."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.engines.evolution import Genes, evolve
from railopt.solvers.engines.picks import Picks
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.reference import target_speeds
from railopt.solvers.trajectory.reference.crossing_speeds import target_speeds_for
from railopt.solvers.trajectory.reference.target_speeds import Style, TargetSpeeds

prepare = target_speeds.prepare


class _Targets(Picks):
    def __init__(self, search: TargetSpeeds, speeds: int) -> None:
        super().__init__(np.full(len(search.layout.legs), speeds))
        self.search, self.speeds = search, speeds

    def costs(self, genes: Genes) -> Floats:
        return self.search.costs(genes)


class _Colony(_Targets):
    """Ants in place of breeding: of five, two follow the trails, two stray and one roams."""

    def __init__(self, search: TargetSpeeds, speeds: int, evaporation: float) -> None:
        super().__init__(search, speeds)
        self._trails, self._kept = np.ones((len(self.counts), speeds)), 1 - evaporation

    def costs(self, genes: Genes) -> Floats:
        costs = super().costs(genes)
        # Deposits go by rank, so that they need no scale and suit costs of either sign.
        deposits = 1 / (1 + np.argsort(np.argsort(costs))) ** 2
        self._trails *= self._kept
        np.add.at(self._trails, (np.arange(len(genes))[:, None], genes), deposits)
        return costs

    def breed(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes:
        odds = np.cumsum(self._trails**2, axis=1)
        draws = random.random(mothers.shape) * odds[:, -1:]
        routes = (draws[:, :, None] > odds[:, None, :]).sum(axis=2)
        kinds = random.random(mothers.shape[1])
        strays = (kinds < 0.4) & (random.random(mothers.shape) < 0.3)
        routes = np.clip(
            routes + strays * random.choice([-1, 1], mothers.shape), 0, self.speeds - 1
        )
        return np.where(kinds > 0.8, self.first_generation(random, mothers.shape[1]), routes)


def _evolved(encoding: _Targets, options: Options, population: int, generations: int) -> Outcome:
    evolved = evolve(encoding, options, population, generations)
    outcome = encoding.search.outcome(evolved.champion, "")
    return evolved.reported_in(outcome)


def solve_speed_ga(
    instance: TrajectoryInstance,
    options: Options,
    *,
    speeds: int = 13,
    style: Style = "balanced",
    population: int = 20,
    generations: int = 100,
    floor_percent: float | None = None,
) -> Outcome:
    encoding = _Targets(target_speeds_for(instance, options, speeds, style, floor_percent), speeds)
    return _evolved(encoding, options, population, generations)


def solve_aco(
    instance: TrajectoryInstance,
    options: Options,
    *,
    speeds: int = 13,
    style: Style = "balanced",
    population: int = 20,
    generations: int = 100,
    evaporation: float = 0.2,
    floor_percent: float | None = None,
) -> Outcome:
    """`evaporation` is the share of every trail that is lost in a generation."""
    require(0 <= evaporation < 1, f"evaporation: must be from 0 to under 1, not {evaporation:g}")
    colony = _Colony(
        target_speeds_for(instance, options, speeds, style, floor_percent), speeds, evaporation
    )
    return _evolved(colony, options, population, generations)
