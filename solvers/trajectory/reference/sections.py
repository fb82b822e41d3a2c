"""What the GAs on the batch kernel share: legs cut into sections, and the cost of a candidate."""

import numpy as np

from railopt.models.arrays import Floats, Ints, Singles
from railopt.models.errors import require
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KWH
from railopt.solvers.engines.evolution import Genes, require_population
from railopt.solvers.options import MEMORY_LIMIT_BYTES
from railopt.solvers.trajectory.reference.tuning import GA
from railopt.solvers.trajectory.traffic.course import braking_ends, lay_course
from railopt.solvers.trajectory.traffic.kernel import (
    COAST,
    DESCENT,
    FRICTION,
    HOLD,
    Driven,
    drive_singly,
)


def _section_nodes(leg: Leg, section_m: float) -> Ints:
    """Sections end wherever flat out stops braking, since coasting leads up to such places."""
    nodes, length = leg.nodes_m, leg.nodes_m[-1] - leg.nodes_m[0]
    ends = np.unique([0, *braking_ends(leg), len(nodes) - 1])
    size = min(max(section_m, length / GA.most_sections), length / 4)
    parts = np.maximum(np.round(np.diff(nodes[ends]) / size), 1).astype(int)
    cuts = [
        np.linspace(nodes[a], nodes[b], n, False)
        for a, b, n in zip(ends, ends[1:], parts, strict=False)
    ]
    return np.union1d(np.searchsorted(nodes, np.concatenate(cuts)), ends)


class Sections:
    """Cut about `section_m` long, or at given nodes. Without regeneration, two kinds will do."""

    def __init__(self, grid: Grid, cuts: float | list[Ints]) -> None:
        self.grid = grid
        if not isinstance(cuts, list):
            cuts = [_section_nodes(leg, cuts) for leg in grid.legs]
        self.course = lay_course(grid.timed_legs, cuts)
        self.kinds = 4 if any(leg.train.regeneration.forces.any() for leg in grid.legs) else 2
        self._deadlines = np.flatnonzero(np.isfinite(grid.latest_s))
        per_kwh, per_second, _ = grid.costs
        flat_out = grid.plan(grid.flat_out).score(grid.instance).figures
        turnover = per_kwh.sum() * (flat_out["traction_kwh"] + abs(flat_out["energy_kwh"]))
        rate = turnover / sum(leg.flat_out_s for leg in grid.legs)
        self.late_price = 25 * rate + 5 * np.abs(per_second).sum(axis=0).max()

    def require_memory(self, population: int) -> None:
        require_population(population)
        needed = 24 * population * (5 * self.course.section_count + self.course.point_count)
        require(
            needed <= MEMORY_LIMIT_BYTES, f"population: {population} needs {needed / 2**30:.1f} GB"
        )

    def controls(self, genes: Genes) -> Singles:
        return genes.reshape(self.kinds, self.course.section_count, -1)

    def drive_one(self, controls: Singles) -> tuple[Driven, list[Floats]]:
        return drive_singly(self.course, controls)

    def costs(self, driven: Driven, times_s: Floats) -> Floats:
        """The objective, plus a price on lateness where that is not allowed."""
        grid, late = self.grid, self._deadlines
        cost = grid.costs.total(driven.energy_j.sum(axis=0) / KWH, times_s[grid.call_points])
        if len(late):
            lateness = (times_s[late] - grid.latest_s[late, None]).max(axis=0, initial=0.0)
            cost += self.late_price * lateness
        return cost

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        """One hold speed throughout, and a random liking for coasting; the first is flat out."""
        shape = (self.course.section_count, size)
        genes = np.ones((4, *shape), np.float32)
        genes[HOLD] = random.uniform(0.1, 1.0, size) + random.normal(0, 0.02, shape)
        coasts = random.random(shape) < random.random(size) / 2
        genes[COAST][coasts] = random.random(int(coasts.sum()))
        genes[FRICTION] = random.random(size)
        genes[DESCENT] = genes[HOLD] + random.random(size)
        genes[:, :, 0] = 1.0
        return np.clip(genes[: self.kinds], 0.0, 1.0).reshape(-1, size)
