"""The `ga` method for trajectories: speeds to hold and places to coast, on the batch kernel."""

from functools import cache

import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.threads import thread_limit
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.engines.evolution import Genes, evolve
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent, rehearsal
from railopt.solvers.trajectory.reference.neighbourhood import solve_g6
from railopt.solvers.trajectory.reference.sections import Sections
from railopt.solvers.trajectory.reference.tuning import GA
from railopt.solvers.trajectory.traffic.kernel import (
    COAST,
    DESCENT,
    FRICTION,
    HOLD,
    drive_batch,
)


@cache
def prepare() -> None:
    solve_ga(rehearsal().grid.instance, Options(), population=130, generations=1)


class HoldAndCoast:
    """Each section has the kernel's controls as genes. Trains wait at stops to keep their order."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.sections = grid, Sections(grid, GA.section_m)

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        return self.sections.first_generation(random, size)

    def costs(self, genes: Genes) -> Floats:
        driven = drive_batch(self.sections.course, self.sections.controls(genes))
        return self.sections.costs(driven, self.grid.schedule(driven.elapsed_s))

    def breed(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes:
        """Recombine along differences between parents, which follow the ridge of the deadlines."""
        count, size = self.sections.course.section_count, mothers.shape[1]
        mothers, fathers = self.sections.controls(mothers), self.sections.controls(fathers)
        sections = np.arange(count, dtype=np.float32)[:, None]

        def stretch(longest: float) -> Flags:
            first = np.floor(count * random.random(size, np.float32))
            last = first + longest * random.random(size, np.float32) ** 2
            return np.asarray((sections >= first) & (sections <= last))

        children = np.where(stretch(count) & (random.random(size) < 0.3), fathers, mothers)
        children += 0.9 * random.random(size, np.float32) * (fathers - np.roll(fathers, 1, axis=2))
        # A slower stretch here pays for a faster one there, so mutations come several at once.
        strength = 10 ** random.uniform(-3, -0.5, size) * (random.random(size) < 0.7)
        for kind, longest, spread in (
            (HOLD, 2, 0.5),
            (HOLD, count, 0.5),
            (COAST, 0, 3.0),
            (COAST, 0, 3.0),
            (FRICTION, count / 2, 1.0),
            (DESCENT, count, 1.0),
        )[: 2 + len(children)]:
            change = spread * strength * random.standard_normal(size)
            children[kind] += stretch(longest) * np.asarray(change, np.float32)
        return np.clip(children, 0.0, 1.0, out=children).reshape(-1, size)


def solve_ga(
    instance: TrajectoryInstance,
    options: Options,
    *,
    population: int = 256,
    generations: int = 2000,
) -> Outcome:
    """Where trains contend for their order or their authority, this is `g6`."""
    if not instance.has_plain_order:
        return solve_g6(instance, options, population=population, generations=generations)
    best = Incumbent(discretise(instance, options.step_m))
    encoding = HoldAndCoast(best.grid)
    encoding.sections.require_memory(population)
    with thread_limit(options.jobs):
        evolved = evolve(encoding, options, population, generations)
    for genes in evolved.genes.T[:3]:
        best.offer(encoding.sections.drive_one(encoding.sections.controls(genes[:, None]))[1])
    return evolved.reported_in(Outcome(best.plan, details={"cells": best.grid.cell_count}))
