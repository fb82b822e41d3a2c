"""The `nsga2` method, the multi-objective GA that Goodwin (2016) proposes as further work.

One search finds a whole front of energy against time or lateness. Each solve picks from it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.problem import Plan
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Objective
from railopt.solvers.engines.breeding import BoxBreed
from railopt.solvers.engines.evolution import Evolved, Genes, evolve
from railopt.solvers.engines.nondominated import Nondominated
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.encoding import box
from railopt.solvers.trajectory.encoding.box import TrajectoryEncoding
from railopt.solvers.trajectory.reference.ga import best_plans, usual_generations

prepare = box.prepare

# The front is searched this far past a limit, or past flat out if there is none, as shares of
# the flat-out time.
_PAST_LIMIT, _PAST_FLAT_OUT = 0.01, 0.5


class _TwoAims(BoxBreed):
    """The first aim is the figure of this name, and the second the energy."""

    def __init__(self, encoding: TrajectoryEncoding, start: Plan | None, first_aim: str) -> None:
        super().__init__(encoding, start)
        self._first_aim = first_aim

    def aims(self, genes: Genes) -> Floats:
        figures = self.encoding.figures(self.vectors(genes))
        return np.array([figures[self._first_aim], figures["energy_kwh"]]) + figures["penalty"]

    def costs(self, genes: Genes) -> Floats:
        return np.full(genes.shape[1], self.aims(genes)[1].max())


class _Population(NamedTuple):
    """It serves every instance that is `free` but for a limit of up to `most_s`."""

    free: TrajectoryInstance
    most_s: float
    vectors: Floats
    evolved: Evolved


def _without_limit(instance: TrajectoryInstance) -> tuple[TrajectoryInstance, bool, float]:
    """The instance with its limit lifted, whether that is on lateness, and the limit."""
    own, (first, *others) = instance.objective, instance.journeys
    free = replace(instance, objective=Objective(per_second=1.0, per_delay_second=1.0))
    if own.allows_lateness and own.most_time_s is None:
        return free, True, math.inf if own.most_delay_s is None else own.most_delay_s
    if own.most_time_s is not None or not any(each.has_deadline for each in instance.journeys):
        return free, False, own.most_time_s or math.inf
    if others or any(call.arrival_s is not None for call in first.calls):
        return free, True, 0.0
    untimed = replace(first, running_time_s=None, supplement_percent=None)
    limit_s = first.running_time(deadlines(instance, first)[-1])
    return replace(free, journeys=(untimed,)), False, limit_s


def _search(
    instance: TrajectoryInstance, options: Options, population: int, generations: int | None
) -> _Population:
    free, by_delay, limit_s = _without_limit(instance)
    encoding = TrajectoryEncoding(free, options.step_m)
    first_aim = "delay_s" if by_delay else "time_s"
    breed = _TwoAims(encoding, options.start, first_aim)
    breed.require_memory(population)
    flat_out_s = sum(leg.flat_out_s for leg in encoding.layout.legs)
    least_s = encoding.figures(encoding.neutral)[first_aim]
    most_s = max(limit_s, least_s) + _PAST_LIMIT * flat_out_s
    if most_s == math.inf:
        most_s = least_s + _PAST_FLAT_OUT * flat_out_s
    if generations is None:
        generations = usual_generations(encoding, population)
    succession = Nondominated(breed, most_s)
    evolved = evolve(breed, options, population, generations, succession=succession)
    vectors = np.vstack([breed.vectors(evolved.genes), encoding.neutral])
    return _Population(free, most_s, vectors, evolved)


def solve_nsga2(
    instance: TrajectoryInstance,
    options: Options,
    *,
    population: int = 256,
    generations: int | None = None,
) -> Outcome:
    """The cheapest candidate of the front that keeps this instance's limit."""
    encoding = TrajectoryEncoding(instance, options.step_m)
    (free, _, limit_s), found = _without_limit(instance), options.warm_state
    is_known = isinstance(found, _Population) and found.free == free and limit_s <= found.most_s
    if not is_known:
        found = _search(instance, options, population, generations)
    plans = best_plans(encoding, found.vectors)
    plan = next(plans, None)
    message = "" if plan else "in no order that was tried are the trains quick enough"
    outcome = Outcome(plan, None, message, state=found, fallbacks=plans)
    return replace(found.evolved.reported_in(outcome), history=(), series={})
