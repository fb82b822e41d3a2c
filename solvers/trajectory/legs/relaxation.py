"""The trajectory MILP inside HiGHS, tightened round by round."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.linear import Rows
from railopt.models.railway.physics import available_forces
from railopt.models.trajectory.formulations.cuts import (
    curve_cuts,
    cuts_along,
    limited_forces,
    pace_tangents,
    speed_tangents,
    standing_cuts,
)
from railopt.models.trajectory.formulations.milp import build_trajectory_milp
from railopt.models.trajectory.formulations.pieces import Pieces
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.layout import LEAST_ON_TIME_S
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KM
from railopt.solvers.engines.highs import Highs, Verdict

# A relation that is off by less than this share earns no cut.
_TIGHT = 1e-6


class Relaxation:
    """Deadlines enter only as bounds, so one relaxation serves a whole front."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.model = build_trajectory_milp(grid)
        self.cuts: list[Rows] = []
        self.has_binaries = False
        self._cost_scale = max(1.0, 1 / (grid.costs.per_kwh.sum() or 1.0))
        self._legs = list(zip(self.model.leg.values(), grid.legs, strict=True))
        self._pieces = [Pieces(block, leg) for block, leg in self._legs]
        self._highs = Highs(self.model, self._cost_scale, in_parts=len(grid.legs) > 1)
        for block, leg in self._legs:
            self._add(standing_cuts(block, leg))
        self._standing = (len(self.cuts), self._highs.row_count)

    def _add(self, cuts: Iterable[Rows]) -> int:
        rows = list(cuts)
        self.cuts += rows
        self._highs.add(rows)
        return sum(len(upper) for _, upper in rows)

    def _cuts_along(self, speeds: list[Floats]) -> Iterator[Rows]:
        for (block, leg), profile in zip(self._legs, speeds, strict=True):
            yield from cuts_along(block, leg, np.clip(profile, leg.floor, leg.ceiling))

    def cut_along(self, speeds: list[Floats]) -> None:
        self._add(self._cuts_along(speeds))

    def start_along(self, *profiles: list[Floats]) -> None:
        """Cut along these speeds alone. Cuts made for other deadlines would only slow HiGHS."""
        kept, first_row = self._standing
        self.cuts[kept:] = [rows for speeds in profiles for rows in self._cuts_along(speeds)]
        self._highs.replace_rows(first_row, self.cuts[kept:])

    def solve(self, grid: Grid, time_limit_s: float) -> Verdict:
        # The bound must hold for every plan that counts as on time.
        latest_s = grid.latest_s + max(grid.on_time_s, LEAST_ON_TIME_S)
        self._highs.set_bounds(self.model.time, grid.earliest_s, latest_s)
        return self._highs.solve(time_limit_s, relative_gap=1e-4)

    def speeds(self) -> list[Floats]:
        """The speeds that the last solution's kinetic energies stand for."""
        return [
            np.clip(np.sqrt(2 * np.abs(self._highs.values(block.kinetic))), leg.floor, leg.ceiling)
            for block, leg in self._legs
        ]

    def cut_off_solution(self, tight: float = _TIGHT) -> int:
        """Add the cuts that the last solution breaks. Returns how many there were."""
        count = 0
        for (block, leg), speeds in zip(self._legs, self.speeds(), strict=True):
            claimed = self._highs.values(block.speed)
            nodes = np.flatnonzero(claimed > speeds * (1 + tight) + 1e-9)
            pace = self._highs.values(block.pace)
            mean_speeds = np.minimum(self._highs.values(block.mean_speed), _means(speeds))
            mean_speeds = np.maximum(mean_speeds, leg.mean_speed_range[0])
            cells = np.flatnonzero(pace * mean_speeds < KM * (1 - tight))
            strained = np.flatnonzero(self._force_excess(block, leg, mean_speeds) > 1e-4)
            count += self._add(
                [
                    speed_tangents(block, nodes, speeds[nodes]),
                    pace_tangents(block, cells, mean_speeds[cells]),
                    *curve_cuts(block, leg, strained, mean_speeds[strained]),
                ]
            )
        return count

    def _force_excess(self, block: Any, leg: Leg, mean_speeds: Floats) -> Floats:
        excesses = [
            self._highs.values(force) - available_forces(envelope, mean_speeds)
            for force, envelope in limited_forces(block, leg)
        ]
        return np.max(excesses, axis=0)

    def split_loose_cells(self, most: int) -> int:
        """Add binaries in the cells where the last solution is loosest. Returns their number."""
        speeds, loose = self.speeds(), []
        for index, (block, leg) in enumerate(self._legs):
            mean_speeds = _means(speeds[index])
            idling = self._highs.values(block.pace) * mean_speeds / KM - 1
            looseness = np.maximum(idling, self._force_excess(block, leg, mean_speeds))
            cells = np.flatnonzero(looseness > 1e-4)
            loose += [(-looseness[cell] * leg.lengths_m[cell], index, int(cell)) for cell in cells]
        for _, index, cell in sorted(loose)[:most]:
            self._pieces[index].split_cell(cell, speeds[index])
        if loose:
            self.has_binaries = True
            self._highs = Highs(self.model, self._cost_scale)
            self._highs.add(self.cuts)
        return min(len(loose), most)


def _means(speeds: Floats) -> Floats:
    return (speeds[:-1] + speeds[1:]) / 2
