"""Binaries for the trajectory MILP, in cells where the relaxation gains from being loose.

A loose cell claims more time than its speed takes, or more force than its curve gives. Its
speed range is then cut into pieces, and binaries pick the piece whose chord applies.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.hull import upper_hull
from railopt.models.programmes.modelling import pyo
from railopt.models.railway.physics import is_concave
from railopt.models.trajectory.formulations.cuts import limited_forces
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KM

_NARROWEST = 1e-3


class Pieces:
    """The speeds at which one leg's variables have been cut so far."""

    def __init__(self, block: Any, leg: Leg) -> None:
        self._block, self._leg = block, leg
        self._cuts: dict[str, list[float]] = {}

    def split_cell(self, cell: int, speeds: Floats) -> None:
        """Make the model exact in this cell at these node speeds."""
        block = self._block
        for node in (cell, cell + 1):
            if ends := self._split(block.speed[node], float(speeds[node])):
                _cap(block, block.kinetic[node], block.speed[node], ends, lambda v: v * v / 2)
        mean_speed = block.mean_speed[cell]
        ends = self._split(mean_speed, float(speeds[cell] + speeds[cell + 1]) / 2)
        if not ends:
            return
        _cap(block, block.pace[cell], mean_speed, ends, lambda v: KM / v)
        for force, envelope in limited_forces(block, self._leg):
            if not is_concave(envelope, ends[-1]):
                hulls = [
                    upper_hull(envelope.speeds, envelope.forces, *piece) for piece in pairwise(ends)
                ]
                curve = {
                    x: y for xs, ys in hulls for x, y in zip(xs.tolist(), ys.tolist(), strict=True)
                }
                _cap(block, force[cell], mean_speed, list(curve), curve.__getitem__)

    def _split(self, speed: Any, at: float) -> list[float]:
        """The ends of the variable's pieces, or nothing if this adds no piece."""
        ends = self._cuts.setdefault(speed.name, [speed.lb, speed.ub])
        if not ends[0] < at < ends[-1] or np.abs(np.subtract(ends, at)).min() < _NARROWEST:
            return []
        ends[:] = sorted([*ends, at])
        return ends


def _cap(
    block: Any, capped: Any, speed: Any, ends: list[float], height: Callable[[float], float]
) -> None:
    """Hold a variable under the chords between these speeds, by the incremental formulation."""
    name = f"{capped.parent_component().local_name}_{capped.index()}_pieces"
    block.del_component(name)
    block.add_component(name, pieces := pyo.Block())
    spans = list(enumerate(pairwise(ends)))
    pieces.filled = pyo.Var(range(len(spans)), bounds=(0, 1))
    pieces.passed = pyo.Var(range(len(spans) - 1), domain=pyo.Binary)
    pieces.rules = pyo.ConstraintList()
    pieces.rules.add(speed == ends[0] + sum((b - a) * pieces.filled[i] for i, (a, b) in spans))
    rises = sum((height(b) - height(a)) * pieces.filled[i] for i, (a, b) in spans)
    pieces.rules.add(capped <= height(ends[0]) + rises)
    for i in pieces.passed:
        pieces.rules.add(pieces.filled[i + 1] <= pieces.passed[i])
        pieces.rules.add(pieces.passed[i] <= pieces.filled[i])
