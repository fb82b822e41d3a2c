"""The one GA loop. A `Breed` says what the genes mean, and a `Succession` who comes next."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import require
from railopt.solvers.options import INTERRUPTED, Options, Outcome

Genes = NDArray[Any]
MAX_POPULATION = 1_000_000
# From the genes and costs of one generation, and the share of the search done, to the next.
Succession = Callable[[np.random.Generator, Genes, Floats, float], tuple[Genes, Floats]]


class Breed(Protocol):
    """Genes come as a row a gene and a column a candidate."""

    def first_generation(self, random: np.random.Generator, size: int) -> Genes: ...

    def costs(self, genes: Genes) -> Floats: ...


class Evolved(NamedTuple):
    """The last generation, best first, the best of all, and the best cost after each generation.

    `seconds` says when each generation was done.
    """

    genes: Genes
    costs: Floats
    champion: Genes
    history: list[float]
    evaluations: int
    message: str
    seconds: list[float]

    @property
    def details(self) -> dict[str, int]:
        return {"generations": len(self.history) - 1, "evaluations": self.evaluations}

    def reported_in(self, outcome: Outcome) -> Outcome:
        message = "; ".join(dict.fromkeys(filter(None, (outcome.message, self.message))))
        details = outcome.details | self.details
        gains = np.flatnonzero(np.less(self.history, [np.inf, *self.history[:-1]])).tolist()
        series = outcome.series | {
            "progress": [(self.seconds[at], self.history[at]) for at in gains]
        }
        return replace(
            outcome, message=message, details=details, history=self.history, series=series
        )


def require_probability(**settings: float) -> None:
    for name, value in settings.items():
        require(0 <= value <= 1, f"{name}: must be a probability from 0 to 1, not {value:g}")


def require_population(population: int) -> None:
    require(
        2 <= population <= MAX_POPULATION,
        f"population: must be from 2 to {MAX_POPULATION:,}, not {population}",
    )


def _fittest(costs: Floats, size: int) -> Ints:
    """Best first. Candidates of equal cost come last, so that clones do not take over."""
    order = np.argsort(costs, kind="stable")
    repeats = np.append(False, costs[order][1:] == costs[order][:-1])
    return np.concatenate([order[~repeats], order[repeats]])[:size]


def _fittest_survive(
    encoding: Any, random: np.random.Generator, genes: Genes, costs: Floats, done: float
) -> tuple[Genes, Floats]:
    """Each parent is the better of two. Their children, by `breed`, compete with them."""
    size = len(costs)
    if not done:
        ranked = _fittest(costs, size)
        genes, costs = genes[:, ranked], costs[ranked]
    mothers, fathers = (genes.take(random.integers(size, size=(2, size)).min(0), 1) for _ in "mf")
    children = encoding.breed(random, mothers, fathers)
    all_costs = np.append(costs, encoding.costs(children))
    kept = _fittest(all_costs, size)
    return np.hstack([genes, children]).take(kept, 1), all_costs[kept]


def crowding_at_first(encoding: Any, share: float) -> Succession:
    """For this share of the run, a child competes with its mother alone. Then the fittest survive.

    That keeps unlike candidates alive, where the first good one would else take over.
    """

    def succeed(
        random: np.random.Generator, genes: Genes, costs: Floats, done: float
    ) -> tuple[Genes, Floats]:
        if done >= share:
            return _fittest_survive(encoding, random, genes, costs, done)
        children = encoding.breed(random, genes, genes[:, random.permutation(len(costs))])
        childrens_costs = encoding.costs(children)
        genes = np.where(childrens_costs <= costs, children, genes)
        costs = np.minimum(childrens_costs, costs)
        ranked = _fittest(costs, len(costs))
        return genes[:, ranked], costs[ranked]

    return succeed


def evolve(
    encoding: Breed,
    options: Options,
    population: int,
    generations: int,
    good_enough: float = -np.inf,
    succession: Succession | None = None,
) -> Evolved:
    """The time limit, Ctrl-C or a cost that is `good_enough` ends the search with what it has."""
    require_population(population)
    require(generations >= 0, f"generations: must be zero or more, not {generations}")
    random, succeed = (
        np.random.default_rng(options.seed),
        succession or partial(_fittest_survive, encoding),
    )
    # Turning the winner into a plan takes about as long as setting the search up did.
    options = options.sparing(options.elapsed_s)
    genes = encoding.first_generation(random, population)
    costs = encoding.costs(genes)
    champion, history, message = genes[:, costs.argmin()].copy(), [float(costs.min())], ""
    generation_s, seconds = 0.0, [options.elapsed_s]
    try:
        for generation in range(generations):
            if history[-1] <= good_enough:
                break
            if options.remaining_s <= generation_s:
                message = "stopped at the time limit"
                break
            begun_s = options.elapsed_s
            genes, costs = succeed(random, genes, costs, generation / generations)
            generation_s = options.elapsed_s - begun_s
            if costs[best := costs.argmin()] < history[-1]:
                champion = genes[:, best].copy()
            seconds.append(options.elapsed_s)
            history.append(min(float(costs[best]), history[-1]))
            if generation % 25 == 0:
                options.progress(f"generation {generation} of {generations}")
    except KeyboardInterrupt:
        message = INTERRUPTED
    ranked = _fittest(costs, population)
    evaluations = population * len(history)
    return Evolved(
        genes[:, ranked], costs[ranked], champion, history, evaluations, message, seconds
    )
