"""The `ga` method for trajectories, on the encoding that users' methods get."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import NoPlan
from railopt.models.problem import Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.engines.breeding import BoxBreed
from railopt.solvers.engines.evolution import crowding_at_first, evolve
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.encoding import box
from railopt.solvers.trajectory.encoding.box import TrajectoryEncoding
from railopt.solvers.trajectory.reference.tuning import GA

prepare = box.prepare


def usual_generations(encoding: TrajectoryEncoding, population: int) -> int:
    """As many as take a few seconds, and no more than the genes need to settle."""
    cells = len(encoding.layout.nodes_m) * (GA.supply_dearer if encoding.instance.supply else 1)
    affordable = GA.cells_in_all // (max(population, 1) * cells)
    return max(min(affordable, GA.generations_a_gene * len(encoding.names)), GA.least_generations)


def best_plans(encoding: TrajectoryEncoding, vectors: Floats) -> Iterator[Plan]:
    """The plans of the cheapest few of these vectors that keep the rules."""
    figures = encoding.figures(vectors)
    allowed = np.flatnonzero(figures["penalty"] == 0)
    for at in allowed[figures["objective"][allowed].argsort(kind="stable")][: GA.plans_tried]:
        with suppress(NoPlan):
            yield encoding.plan(vectors[at])


def solve_ga(
    instance: TrajectoryInstance,
    options: Options,
    *,
    population: int = 64,
    generations: int | None = None,
) -> Outcome:
    """Breed speeds to hold, places to coast, holds and priorities."""
    encoding = TrajectoryEncoding(instance, options.step_m)
    breed = BoxBreed(encoding, options.start)
    breed.require_memory(population)
    if generations is None:
        generations = usual_generations(encoding, population)
    # A short search has no time to spare for breadth.
    crowding = GA.crowding * min(generations / (GA.generations_a_gene * len(encoding.names)), 1.0)
    succession = crowding_at_first(breed, crowding)
    evolved = evolve(breed, options, population, generations, succession=succession)
    plans = best_plans(encoding, breed.vectors(evolved.genes[:, : GA.plans_tried]))
    plan = next(plans, None)
    message = "" if plan else "no candidate keeps all the rules"
    details = {"cells": encoding.layout.cell_count}
    return evolved.reported_in(Outcome(plan, None, message, details, fallbacks=plans))
