"""The `nsga2` method, the multi-objective GA that Goodwin (2016) proposes as further work.

One search finds a whole front of energy against time or lateness. Each solve picks from it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.objective import Objective
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.score import instance_costs
from railopt.models.units import KWH
from railopt.solvers.engines.evolution import Evolved, Genes, evolve
from railopt.solvers.engines.nondominated import Nondominated
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.reference import ga
from railopt.solvers.trajectory.traffic import pacing
from railopt.solvers.trajectory.traffic.kernel import drive_batch

# The front is searched this far past a limit, or past flat out if there is none, as shares of
# the flat-out time.
_PAST_LIMIT, _PAST_FLAT_OUT = 0.01, 0.5


def prepare() -> None:
    pacing.prepare()
    ga.prepare()


class _Drivings(ga.HoldAndCoast):
    """The first aim is the lateness if `by_delay`, and else the running time."""

    def __init__(self, grid: Grid, by_delay: bool) -> None:
        super().__init__(grid)
        journeys = grid.instance.journeys
        if by_delay:
            due_s = [deadlines(grid.instance, journey) for journey in journeys]
        else:
            due_s = [[math.inf] * (len(j.halts) - 2) + [-j.running_time(0.0)] for j in journeys]
        self._due_s = np.concatenate(due_s)[:, None]

    def seconds(self, times_s: Floats) -> Floats:
        arrivals_s = times_s.reshape(len(times_s), -1)[self.grid.call_points[1::2]]
        return np.asarray(np.maximum(arrivals_s - self._due_s, 0.0).sum(axis=0))

    def run(self, genes: Genes) -> tuple[Floats, Floats]:
        """Each candidate's times, and its energy."""
        driven = drive_batch(self.sections.course, self.sections.controls(genes))
        return self.grid.schedule(driven.elapsed_s), driven.energy_j.sum(axis=0) / KWH

    def aims(self, genes: Genes) -> Floats:
        times_s, energies_kwh = self.run(genes)
        return np.array([self.seconds(times_s), energies_kwh])

    def costs(self, genes: Genes) -> Floats:
        return np.full(genes.shape[1], self.aims(genes)[1].max())


class _Population(NamedTuple):
    """It serves every instance that is `free` but for a limit of up to `most_s`."""

    free: TrajectoryInstance
    most_s: float
    drivings: _Drivings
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


def _plans(
    instance: TrajectoryInstance, found: _Population, limit_s: float
) -> Iterator[TrajectoryPlan]:
    """Those within the limit, cheapest first. Flat out comes last."""
    drivings, grid, genes = found.drivings, found.drivings.grid, found.evolved.genes
    times_s, energies_kwh = drivings.run(genes)
    costs = instance_costs(instance).total(energies_kwh, times_s[grid.call_points])
    fits = np.flatnonzero(drivings.seconds(times_s) <= limit_s + grid.on_time_s)
    wanted = (
        drivings.sections.drive_one(drivings.sections.controls(genes[:, [at]]))[1]
        for at in fits[costs[fits].argsort(kind="stable")]
    )
    for profiles in chain(wanted, [grid.flat_out]):
        speeds = [leg.drivable(own) for leg, own in zip(grid.legs, profiles, strict=True)]
        if drivings.seconds(grid.times(speeds))[0] <= limit_s + grid.on_time_s:
            yield grid.plan(speeds)


def solve_nsga2(
    instance: TrajectoryInstance,
    options: Options,
    *,
    population: int = 256,
    generations: int = 1000,
) -> Outcome:
    """The trains keep the order of first come, first served."""
    (free, by_delay, limit_s), found = _without_limit(instance), options.warm_state
    is_known = isinstance(found, _Population) and found.free == free and limit_s <= found.most_s
    if not is_known:
        drivings = _Drivings(grid := pacing.first_come_grid(free, options.step_m), by_delay)
        drivings.sections.require_memory(population)
        flat_out_s = sum(leg.flat_out_s for leg in grid.legs)
        least_s = float(drivings.seconds(grid.times(grid.flat_out))[0])
        most_s = max(limit_s, least_s) + _PAST_LIMIT * flat_out_s
        most_s = most_s if most_s < math.inf else least_s + _PAST_FLAT_OUT * flat_out_s
        succession = Nondominated(drivings, most_s)
        evolved = evolve(drivings, options, population, generations, succession=succession)
        found = _Population(free, most_s, drivings, evolved)
    grid, own = found.drivings.grid, instance.objective
    least_s = float(found.drivings.seconds(grid.times(grid.flat_out))[0])
    if least_s > limit_s and own.most_time_s is None and own.most_delay_s is None:
        # This raises, unless flat out on cells is late only by what the deadlines forgive.
        pacing.first_come_grid(instance, options.step_m)
        limit_s = least_s
    plans = _plans(instance, found, limit_s)
    plan = next(plans, None)
    message = "" if plan else "even flat out, the trains take too long in their order of arrival"
    outcome = Outcome(plan, None, message, state=found, fallbacks=plans)
    return replace(found.evolved.reported_in(outcome), history=())
