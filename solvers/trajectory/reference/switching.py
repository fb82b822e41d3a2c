"""Goodwin's `g1` to `g5`, over switching points (2016, chapters 3 and 4).

Trains keep one order, and wait at their stops until the way is clear. A leg is *valid* if the
train never powers into its protection, and coasts down to every limit: as in the thesis, it
brakes only to stop. The operators only ever make valid legs.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Singles
from railopt.models.errors import require, require_positive
from railopt.models.threads import thread_limit
from railopt.models.trajectory.grid import Grid, TimedLeg
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.noise import Noise, noise_for
from railopt.models.units import KWH
from railopt.solvers.engines.evolution import Evolved, Genes, evolve, require_probability
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent, rehearsal
from railopt.solvers.trajectory.reference.sections import Sections
from railopt.solvers.trajectory.reference.switching_points import (
    SLOTS,
    adopt,
    crossed,
    moved,
    set_controls,
    shaken,
    with_pair,
    without_pair,
)
from railopt.solvers.trajectory.reference.switching_seeds import sawtooth
from railopt.solvers.trajectory.reference.tuning import GA
from railopt.solvers.trajectory.traffic import pacing
from railopt.solvers.trajectory.traffic.course import coasting_curve
from railopt.solvers.trajectory.traffic.kernel import (
    KINDS,
    Driven,
    drive_batch,
    in_whole_blocks,
)

# In v²: the rounding of float32, summed over a leg.
_VALID_OVERSPEED = 0.02
_SMALL_WIDTH = 128


class Operators(NamedTuple):
    """The chances are for each candidate. `pressure` is the best one's on the roulette wheel."""

    crossover: float
    mutation: float
    insertion: float
    deletion: float
    link_wise: bool
    mutation_m: float
    pressure: float
    least_gap_m: float


def _guard(grid: Grid, timed: TimedLeg) -> Floats:
    """The leg's coasting curve. If that leaves it late or crawling, it may brake for limits."""
    leg, curve = timed.leg, coasting_curve(timed.leg)
    lost_s = leg.elapsed_s(leg.drivable(curve))[-1] - leg.flat_out_s
    can_coast = lost_s <= min(grid.spare_s(timed) / len(grid.legs), leg.flat_out_s / 2)
    return curve if can_coast and curve.all() else np.full(len(curve), np.inf)


class SwitchingPoints:
    def __init__(self, grid: Grid, operators: Operators, options: Options) -> None:
        require_probability(
            **{k: v for k, v in operators._asdict().items() if not k.endswith("_m")}
        )
        require_positive("mutation_m, least_gap_m and pressure", *operators[-3:])
        self.grid, self.operators, self._options = grid, operators, options
        self._lengths_m = np.array([np.ptp(leg.nodes_m) for leg in grid.legs])
        self._gaps_m = np.minimum(operators.least_gap_m, self._lengths_m / (SLOTS + 9))
        self._scales = self._gaps_m / operators.least_gap_m
        cuts, edges = [], []
        for leg, gap in zip(grid.legs, self._gaps_m, strict=True):
            from_start = leg.nodes_m - leg.nodes_m[0]
            wanted = np.searchsorted(from_start, np.arange(0, from_start[-1], gap), "right") - 1
            cuts.append(np.union1d(wanted, [len(from_start) - 1]))
            edges.append(from_start[cuts[-1]])
        self.sections = Sections(grid, cuts)
        curves = [_guard(grid, timed) for timed in grid.timed_legs]
        self.sections.course = self.sections.course.guarded_by(curves)
        self._guards = curves
        self._spare: dict[int, Singles] = {}
        self._edges = np.concatenate(edges), np.cumsum([0, *map(len, edges)])

    def points(self, genes: Genes) -> Floats:
        return np.ascontiguousarray(genes).reshape(len(self._lengths_m), SLOTS, -1)

    def controls(self, points: Floats, width: int) -> Singles:
        """They are asked for thousands of times, so the few small arrays are used again."""
        controls = self._spare.get(width)
        if controls is None:
            controls = np.ones((KINDS, self.sections.course.section_count, width), np.float32)
        if width <= _SMALL_WIDTH:
            self._spare[width] = controls
        set_controls(controls, points, *self._edges)
        return controls

    def drive(self, points: Floats) -> Driven:
        controls = self.controls(points, in_whole_blocks(points.shape[2]))
        return drive_batch(self.sections.course, controls, points.shape[2])

    def valid_legs(self, points: Floats) -> Flags:
        return self.drive(points).overspeed <= _VALID_OVERSPEED

    def costs(self, genes: Genes) -> Floats:
        driven = self.drive(self.points(genes))
        return self.sections.costs(driven, self.grid.schedule(driven.elapsed_s))

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        """Random points, drawn again for each invalid leg with ever shorter spells of power."""
        shape = (len(self._lengths_m), SLOTS, size)
        points, settled = np.full(shape, np.inf), np.zeros((shape[0], 1, size), bool)
        slowest_s = np.array([[3 * leg.flat_out_s] for leg in self.grid.legs])
        drawing = self._options.share(0.4)
        for attempt in range(200):
            used = np.arange(SLOTS)[:, None] <= 2 * random.integers(5, size=(shape[0], 1, size))
            drawn = np.sort(np.where(used, random.random(shape), np.inf), axis=1)
            drawn *= self._lengths_m[:, None, None]
            starts = np.concatenate([0 * drawn[:, :1], drawn[:, 1::2]], axis=1)
            kept = random.random((shape[0], 1, size)) * 0.9 ** max(attempt - 150, 0) + 1e-9
            drawn[:, ::2] = kept * drawn[:, ::2] + (1 - kept) * np.minimum(starts, 1e18)
            points = np.where(
                settled, points, moved(drawn, np.zeros(shape), self._lengths_m, self._gaps_m)
            )
            elapsed_s, _, overspeed = self.drive(points)
            stalls = (elapsed_s[self.grid.call_points[1::2]] > slowest_s) & (attempt < 150)
            settled = ((overspeed <= _VALID_OVERSPEED) & ~stalls)[:, None]
            if settled.all() or drawing.remaining_s == 0:
                break
        return self._seeded(random, points).reshape(-1, size)

    def _seeded(self, random: np.random.Generator, points: Floats) -> Floats:
        """Where trains contend, a random driving holds up all behind it, so these are better."""
        if self.grid.instance.has_plain_order:
            return points
        size: int = points.shape[2]
        shares = 1 - 0.15 * random.random(size) ** 2, 0.02 + 0.3 * random.random(size) ** 2
        known: dict[bytes, Floats] = {}
        seeds = np.empty_like(points)
        for at, (leg, guard) in enumerate(zip(self.grid.legs, self._guards, strict=True)):
            if (shape := leg.ceiling.tobytes() + leg.track_n.tobytes()) not in known:
                known[shape] = sawtooth(leg, guard, *shares)
            seeds[at] = known[shape]
        return np.where(self.valid_legs(seeds)[:, None], seeds, points)

    def _mutate(self, random: np.random.Generator, points: Floats, size_m: float) -> None:
        """Every point moves one way or the other, by half as much each time until that is valid."""
        lanes = np.flatnonzero(random.random(points.shape[2]) < self.operators.mutation)
        waiting = np.ones((len(points), len(lanes)), bool)
        for halving in range(GA.halvings):
            seed, sizes_m = int(random.integers(2**62)), self._scales * size_m / 2**halving
            trial = shaken(points, lanes, seed, sizes_m, self._lengths_m, self._gaps_m)
            valid = self.valid_legs(trial)
            taken = waiting & (valid if self.operators.link_wise else valid.all(axis=0))
            adopt(points, lanes, trial, taken)
            left = (waiting := waiting & ~taken).any(axis=0)
            lanes, waiting = lanes[left], waiting[:, left]
            if not len(lanes):
                break

    def _change_pairs(
        self,
        random: np.random.Generator,
        points: Floats,
        change: Callable[..., Floats],
        chance: float,
    ) -> None:
        if len(lanes := np.flatnonzero(random.random(points.shape[2]) < chance)):
            draws = random.random((4, len(points), len(lanes)))
            trial = change(points.take(lanes, 2), draws, self._lengths_m, self._gaps_m)
            adopt(points, lanes, trial, self.valid_legs(trial))

    def selected(self, random: np.random.Generator, costs: Floats, count: int) -> Genes:
        """The roulette wheel over ranks, by its inverse distribution (Appendix III)."""
        keep = max(1 - self.operators.pressure, 1e-9)
        ranks = np.log1p(random.random(count) * (keep ** len(costs) - 1)) / np.log(keep)
        return np.argsort(costs, kind="stable")[np.minimum(ranks.astype(int), len(costs) - 1)]

    def bred(self, random: np.random.Generator, parents: Genes, mutation_m: float) -> Genes:
        operators, points = self.operators, self.points(parents)
        if len(lanes := np.flatnonzero(random.random(points.shape[2]) < operators.crossover)):
            trial = crossed(points, lanes, random.random((len(points) + 1, len(lanes))))
            adopt(points, lanes, trial, self.valid_legs(trial))
        self._mutate(random, points, mutation_m)
        self._change_pairs(random, points, with_pair, operators.insertion)
        self._change_pairs(random, points, without_pair, operators.deletion)
        return points.reshape(parents.shape)

    def succeed(
        self, random: np.random.Generator, genes: Genes, costs: Floats, _: float
    ) -> tuple[Genes, Floats]:
        parents = genes.take(self.selected(random, costs, len(costs)), 1)
        children = self.bred(random, parents, self.operators.mutation_m)
        return children, self.costs(children)

    def outcome(self, genes: Genes, evolved: Evolved) -> Outcome:
        best, points = Incumbent(self.grid), self.points(genes[:, None])
        best.offer(self.sections.drive_one(self.controls(points, 1))[1])
        listed = [np.round(own[np.isfinite(own)], 1).tolist() for own in points[:, :, 0]]
        details = {"cells": self.grid.cell_count, "switching_points_m": listed}
        details["search_cost"] = float(self.costs(genes[:, None])[0])
        details["search_kwh"] = float(self.drive(points).energy_j.sum()) / KWH
        return evolved.reported_in(Outcome(best.plan, details=details))


class NoisyPoints(SwitchingPoints):
    """Every evaluation misplaces the points and draws the dwells afresh."""

    def __init__(self, grid: Grid, operators: Operators, options: Options, noise: Noise) -> None:
        super().__init__(grid, operators, options)
        self.noise = noise

    def sample(self, random: np.random.Generator, genes: Genes) -> tuple[Floats, Flags]:
        """Each candidate's cost in one noisy run, and whether that run was valid."""
        points = self.points(genes)
        shifts_m = random.normal(0, self.noise.control_m, points.shape)
        driven = self.drive(moved(points, shifts_m, self._lengths_m, 0 * self._gaps_m))
        extra_s = self.noise.extra_dwells_s(random, points.shape[2])
        costs = self.sections.costs(driven, self.grid.schedule(driven.elapsed_s, extra_s))
        return costs, np.all(driven.overspeed <= _VALID_OVERSPEED, axis=0)

    def succeed(
        self, random: np.random.Generator, genes: Genes, costs: Floats, done: float
    ) -> tuple[Genes, Floats]:
        """An invalid child gives its place to another pick from the generation before."""
        parents = genes.take(self.selected(random, costs, len(costs)), 1)
        children = self.bred(random, parents, self.operators.mutation_m * (1 - done))
        found, valid = self.sample(random, children)
        for _ in range(GA.reselections):
            if valid.all():
                break
            others = genes.take(self.selected(random, costs, len(costs)), 1)
            again, valid_now = self.sample(random, others)
            children, found = np.where(valid, children, others), np.where(valid, found, again)
            valid = valid | valid_now
        return children, np.where(valid, found, found + np.ptp(found))

    def most_robust(self, genes: Genes, samples: int, options: Options) -> Genes:
        """Of the candidates that are about as often valid as any, the one of least mean cost."""
        random = np.random.default_rng(options.seed)
        runs = [
            self.sample(random, genes) for at in range(samples) if not at or options.remaining_s
        ]
        costs, valid = np.mean(runs, axis=0)
        return genes[:, np.where(valid >= valid.max() - 0.1, costs, np.inf).argmin()]


@cache
def prepare() -> None:
    pacing.prepare()
    for population in (2, 130):
        solve_g5(rehearsal().grid.instance, Options(), population=population, generations=1)


def _generation(number: int) -> Callable[..., Outcome]:
    """G2 adds link-wise mutation to G1, G3 insertion and deletion, and G4 both."""
    pairs = 0.6 if number > 2 else 0.0

    def solve(
        instance: TrajectoryInstance,
        options: Options,
        *,
        population: int = 40,
        generations: int = 800,
        crossover: float = 0.6,
        mutation: float = 0.8,
        insertion: float = pairs,
        deletion: float = pairs,
        mutation_m: float = 100.0,
        pressure: float = 0.2,
        least_gap_m: float = 500.0,
        resultant_force: bool = False,
        braking_costs: bool = False,
    ) -> Outcome:
        """The last two settings count energy as the thesis does, in the search alone."""
        chances = (crossover, mutation, insertion, deletion)
        operators = Operators(*chances, number % 2 == 0, mutation_m, pressure, least_gap_m)
        grid = pacing.first_come_grid(instance, options.step_m)
        encoding = SwitchingPoints(grid, operators, options)
        encoding.sections.course = encoding.sections.course.counting(resultant_force, braking_costs)
        encoding.sections.require_memory(population)
        with thread_limit(options.jobs):
            evolved = evolve(
                encoding, options, population, generations, succession=encoding.succeed
            )
        return encoding.outcome(evolved.champion, evolved)

    return solve


solve_g1, solve_g2, solve_g3, solve_g4 = map(_generation, (1, 2, 3, 4))


def solve_g5(
    instance: TrajectoryInstance,
    options: Options,
    *,
    control_noise_m: float = 100.0,
    mean_dwell_s: float | None = None,
    samples: int = 50,
    population: int = 100,
    generations: int = 200,
    crossover: float = 0.6,
    mutation: float = 0.8,
    mutation_m: float = 200.0,
    pressure: float = 0.05,
    least_gap_m: float = 500.0,
) -> Outcome:
    """G4 under noise. The last generation is run `samples` times to pick the answer."""
    require(samples >= 1, f"samples: must be at least 1, not {samples}")
    noise = noise_for(instance, control_noise_m, mean_dwell_s)
    operators = Operators(crossover, mutation, 0.6, 0.6, True, mutation_m, pressure, least_gap_m)
    grid = pacing.first_come_grid(instance, options.step_m)
    encoding = NoisyPoints(grid, operators, options, noise)
    encoding.sections.require_memory(population)
    with thread_limit(options.jobs):
        search = options.share(0.8)
        evolved = evolve(encoding, search, population, generations, succession=encoding.succeed)
        best = encoding.most_robust(evolved.genes, samples, options.share(0.7))
    return encoding.outcome(best, evolved)
