"""NSGA-II as a rule of succession, for two aims (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from bisect import bisect_right
from typing import Protocol

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.solvers.engines.evolution import Genes


class TwoAims(Protocol):
    def aims(self, genes: Genes) -> Floats:
        """A row an aim, and a column a candidate."""

    def breed(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes: ...


def fronts_of(aims: Floats) -> Ints:
    """0 for the candidates that none dominates, 1 for those that only they do, and so on.

    Of twins, one is put back, so that clones do not take over.
    """
    order, lowest = np.lexsort(aims[::-1]), list[float]()
    fronts = np.empty(len(order), np.int64)
    for candidate, second in zip(order.tolist(), aims[1, order].tolist(), strict=True):
        fronts[candidate] = front = bisect_right(lowest, second)
        lowest[front : front + 1] = [second]
    return fronts


def _room(aims: Floats, fronts: Ints) -> Floats:
    """The crowding distance: between a candidate's neighbours on its front. An end has no limit."""
    order = np.lexsort((aims[0], fronts))
    spans = np.maximum(np.ptp(aims[:, fronts == 0], axis=1, keepdims=True), 1e-12)
    between = (np.abs(aims[:, order[2:]] - aims[:, order[:-2]]) / spans).sum(axis=0)
    room = np.full(len(order), np.inf)
    room[order[1:-1]] = np.where(fronts[order[2:]] == fronts[order[:-2]], between, np.inf)
    return room


class Nondominated:
    """Candidates whose first aim is over `most` come after all others, the nearest first."""

    def __init__(self, encoding: TwoAims, most: float) -> None:
        self._encoding, self._most, self._aims = encoding, most, np.empty((2, 0))

    def _ranked(self, aims: Floats) -> Ints:
        excess, fronts = np.maximum(aims[0] - self._most, 0.0), fronts_of(aims)
        return np.lexsort((-_room(aims, fronts), fronts, excess))

    def __call__(
        self, random: np.random.Generator, genes: Genes, _: Floats, done: float
    ) -> tuple[Genes, Floats]:
        """The cost that it reports is the second aim, with no limit where the first is too high."""
        size = genes.shape[1]
        if not done:
            aims = self._encoding.aims(genes)
            genes, self._aims = genes[:, (ranked := self._ranked(aims))], aims[:, ranked]
        # Parents pair off along the front, since a child of its two ends is good at nothing.
        winners = (random.integers(size, size=(2, size)).min(axis=0) for _ in "mf")
        mothers, fathers = (genes.take(own[self._aims[0, own].argsort()], 1) for own in winners)
        children = self._encoding.breed(random, mothers, fathers)
        aims = np.hstack([self._aims, self._encoding.aims(children)])
        kept = self._ranked(aims)[:size]
        self._aims = aims[:, kept]
        return np.hstack([genes, children]).take(kept, 1), self.costs(self._aims)

    def costs(self, aims: Floats) -> Floats:
        return np.where(aims[0] > max(self._most, aims[0].min()), np.inf, aims[1])
