"""Goodwin's `g6`: whole populations through the batch kernel, bred on a grid of neighbours.

Each section has a speed to hold and a place to coast, and each leg a wait before it starts.
Trains do not give way to each other. Their conflicts are a cost, so the order is free to evolve.
"""

import math
from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import NDArray

from railopt.models.arrays import Floats, Ints, Singles
from railopt.models.compiling import compiled
from railopt.models.errors import Infeasible
from railopt.models.threads import thread_limit
from railopt.models.trajectory.discretise import claimed_grid, early_claims
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.sequencing import handovers_by_time
from railopt.solvers.engines.evolution import Genes, evolve, require_probability
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent, rehearsal
from railopt.solvers.trajectory.reference.sections import Sections
from railopt.solvers.trajectory.reference.tuning import GA
from railopt.solvers.trajectory.traffic import pacing
from railopt.solvers.trajectory.traffic.kernel import Driven, drive_batch
from railopt.solvers.trajectory.traffic.soft_headway import SoftHeadway

# The columns of a child's random numbers.
_CROSSES, _FIRST_LEG, _LAST_LEG, _STEP, _STRENGTH, _MUTATES, _DRAWS = range(7)
# Several at once, since a slower stretch here pays for a faster one there.
_MUTATIONS = 5
# Mutations range over two and a half powers of ten.
_STRENGTHS = 2.5 * math.log(10)
# Of the difference between two parents. A whole one would overshoot the ridge of the deadlines.
_LONGEST_STEP = np.float32(0.8)


@compiled()
def _parents(costs: Floats, legs: int, draws: Singles, crossover: float) -> NDArray[np.uint32]:
    """For each leg and place, the best of its column of three, or where crossed, of its row."""
    count, width = len(costs), int(math.sqrt(len(costs)))
    parents, best = np.empty((legs, count), np.uint32), np.empty(2, np.uint32)
    for place in range(count):
        for side, stride in enumerate((width, 1)):
            best[side] = place
            for other in (place + stride - count * (place + stride >= count), place - stride):
                if costs[other] < costs[best[side]]:
                    best[side] = other + count * (other < 0)
        first = int(draws[_FIRST_LEG, place] * (legs + 1))
        last = int(draws[_LAST_LEG, place] * (legs + 1)) * (draws[_CROSSES, place] < crossover)
        for leg in range(legs):
            parents[leg, place] = best[1 if first <= leg < last else 0]
    return parents


@compiled(fastmath=True)
def _recombine(
    children: Singles,
    genes: Singles,
    parents: NDArray[np.uint32],
    legs: Ints,
    afar: Ints,
    draws: Singles,
) -> None:
    """Whole legs come from one parent, and all genes move along the difference of two others.

    Those two lie the same distances `afar` from every place, so they are read as whole vectors.
    """
    count, steps = genes.shape[1], draws[_STEP]
    cuts = np.sort(np.array([0, count - afar[0], count - afar[1], count]))
    for gene in range(len(genes)):
        row, child, sources = genes[gene], children[gene], parents[legs[gene]]
        for place in range(count):
            child[place] = row[sources[place]]
        for part in range(3):
            first, last = cuts[part], cuts[part + 1]
            one, other = row[(first + afar[0]) % count :], row[(first + afar[1]) % count :]
            own, step = child[first:last], steps[first:last]
            for at in range(last - first):
                value = own[at] + _LONGEST_STEP * step[at] * step[at] * (one[at] - other[at])
                own[at] = min(max(value, np.float32(0)), np.float32(1))


@compiled(fastmath=True)
def _mutate(children: Singles, sections: int, draws: Singles, chance: float) -> None:
    """A slower stretch here pays for a faster one there, so mutations come several at once."""
    for place in range(children.shape[1]):
        strength = 1e-3 * math.exp(_STRENGTHS * draws[_STRENGTH, place])
        for turn in range(_MUTATIONS if draws[_MUTATES, place] < chance else 0):
            where, size = draws[_DRAWS + 2 * turn, place], draws[_DRAWS + 2 * turn + 1, place]
            first = int(where * (len(children) if turn > 2 else sections) * 0.999999)
            last, change = first + 1, strength * (2 * size - 1)
            if turn == 0:
                last = min(first + 1 + int(where * 977 * 12) % 12, sections)
            elif turn < 3:
                first, last, change = first + sections, last + sections, 5 * change
            for gene in range(first, last):
                children[gene, place] = min(max(children[gene, place] + change, 0.0), 1.0)


@compiled()
def _keep_the_better(genes: Singles, costs: Floats, children: Singles, child_costs: Floats) -> None:
    """In the children's arrays, so that an interrupt leaves the parents whole."""
    stays = (costs < child_costs).astype(np.float32)
    for gene in range(len(genes)):
        row, child = genes[gene], children[gene]
        for place in range(len(costs)):
            child[place] = stays[place] * row[place] + (np.float32(1) - stays[place]) * child[place]


class Neighbourhood:
    """The genes are the kernel's controls, and then each leg's wait."""

    def __init__(self, layout: Layout, crossover: float = 0.3, mutation: float = 0.7) -> None:
        self.headway, self.rates = SoftHeadway(layout), (crossover, mutation)
        self._spare: Genes | None = None
        grid = self.headway.grid
        self.sections = Sections(grid, GA.traffic_section_m)
        legs, starts = np.arange(len(grid.legs)), self.sections.course.section_starts
        self._legs = np.append(np.tile(np.repeat(legs, np.diff(starts)), self.sections.kinds), legs)
        can_wait = [leg.ceiling[0] == 0 and len(layout.routes) > 1 for leg in grid.legs]
        longest_s = max(leg.flat_out_s for leg in grid.legs) * len(layout.routes)
        self._longest_waits_s = np.array(can_wait, np.float32)[:, None] * np.float32(longest_s)

    def controls(self, genes: Genes) -> Singles:
        return self.sections.controls(genes[: -len(self._longest_waits_s)])

    def synchronised(self, genes: Genes, driven: Driven) -> tuple[Floats, Floats]:
        """The clock time of every timing point, and the seconds of conflict."""
        waits = genes[-len(self._longest_waits_s) :]
        waits_s = waits * waits * waits * self._longest_waits_s
        conflict_s = self.headway.synchronise(driven.elapsed_s, waits_s)
        return driven.elapsed_s, conflict_s

    def costs_of(self, genes: Genes, driven: Driven) -> Floats:
        times, conflict_s = self.synchronised(genes, driven)
        return self.sections.costs(driven, times) + self.sections.late_price * conflict_s

    def costs(self, genes: Genes) -> Floats:
        return self.costs_of(genes, drive_batch(self.sections.course, self.controls(genes)))

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        waits = random.random((len(self._longest_waits_s), size)) * random.random(size) ** 2
        return np.vstack([self.sections.first_generation(random, size), waits], dtype=np.float32)

    def succeed(
        self, random: np.random.Generator, genes: Genes, costs: Floats, _: float
    ) -> tuple[Genes, Floats]:
        draws = random.random((_DRAWS + 2 * _MUTATIONS, len(costs)), np.float32)
        parents = _parents(costs, len(self._longest_waits_s), draws, self.rates[0])
        # Two arrays take turns, since fresh memory for each generation costs a tenth of its time.
        children, self._spare = np.empty_like(genes) if self._spare is None else self._spare, genes
        _recombine(children, genes, parents, self._legs, random.integers(len(costs), size=2), draws)
        _mutate(children, self.sections.course.section_count, draws, self.rates[1])
        child_costs = self.costs(children)
        _keep_the_better(genes, costs, children, child_costs)
        return children, np.minimum(costs, child_costs)

    def plan_like(self, genes: Genes) -> Incumbent | None:
        """The candidate's driving and order, with departures that leave no conflict at all."""
        layout, column = self.headway.layout, genes[:, None]
        driven, speeds = self.sections.drive_one(self.controls(column))
        times = self.synchronised(column, driven)[0][:, 0]
        from_s, until_s = times[self.headway.ends].T
        if not layout.instance.free_order:
            single = np.array(
                [layout.instance.blocks[use.block].tracks == 1 for use in layout.uses]
            )
            from_s = np.where(single, layout.holders, from_s)
        with suppress(Infeasible):
            claims = early_claims(layout, handovers_by_time(layout, from_s, until_s))
            best = Incumbent(claimed_grid(layout, claims))
            best.offer(speeds)
            return best if best.plan else None
        return None


@cache
def prepare() -> None:
    pacing.prepare()
    solve_g6(rehearsal().grid.instance, Options(), population=130, generations=1)


def solve_g6(
    instance: TrajectoryInstance,
    options: Options,
    *,
    population: int = 1024,
    generations: int = 800,
    crossover: float = 0.3,
    mutation: float = 0.7,
) -> Outcome:
    require_probability(crossover=crossover, mutation=mutation)
    encoding = Neighbourhood(lay_out(instance, options.step_m), crossover, mutation)
    encoding.sections.require_memory(population)
    with thread_limit(options.jobs):
        evolved = evolve(encoding, options, population, generations, succession=encoding.succeed)
    best = encoding.plan_like(evolved.champion)
    if best is None:
        best = Incumbent(pacing.first_come_grid(instance, options.step_m))
        best.offer(encoding.sections.drive_one(encoding.controls(evolved.champion[:, None]))[1])
    return evolved.reported_in(Outcome(best.plan, details={"cells": best.grid.cell_count}))
