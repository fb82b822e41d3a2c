"""The physics of the written MILP: how each train can move through its cells.

Kinetic energy w = v²/2 makes Newton's law linear. Two relations are left that are not: w = v²/2 at
a node, and time = length/speed in a cell. Each is held from its convex side by tangents.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from railopt.models.programmes.modelling import pyo
from railopt.models.programmes.written import Rows, add_families, variables
from railopt.models.trajectory.formulations.cones import energy_range_kwh
from railopt.models.trajectory.formulations.force_limits import (
    PINNED_MS,
    Limit,
    best_efficiencies,
    braking_limits_of,
    supplied_limits_of,
)
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.written.names import Names, NodeKey
from railopt.models.units import DAY, KN, KWH

# Where the tangents touch, as shares of the flat-out speed. They are closest where a second is
# worth most. Those of the two relations lie between each other, so that their errors do not add up.
_TIME_TOUCHES = (1, 0.96, 0.915, 0.865, 0.81, 0.75, 0.685, 0.615, 0.54, 0.455, 0.36, 0.25, 0.12)
_KINETIC_TOUCHES = (1, 0.94, 0.84, 0.72, 0.58, 0.41, 0.19)
# With no binaries to branch on, a model can afford about this many tangents, and up to this many
# times the usual.
_TANGENTS_OF_AN_LP, _MOST_DENSER = 100_000, 5
_OTHER_ROWS_A_CELL = 9
# A kN over a metre, in kWh.
_KWH_A_KNM = KN / KWH


class Cell(NamedTuple):
    """One train's cell, with the variables at its two ends. `number` counts along its leg."""

    key: NodeKey
    end: NodeKey
    leg: Leg
    number: int
    length_m: float
    slowest: float
    fastest: float


class Cells:
    """All the cells of a layout, and the shares of flat out at which their tangents touch."""

    def __init__(self, names: Names) -> None:
        self.names, self.layout = names, names.layout
        self.time_touches = _touches(_TIME_TOUCHES, self.layout)
        self.kinetic_touches = _touches(_KINETIC_TOUCHES, self.layout)
        self.least = np.concatenate([leg.least for leg in self.layout.legs]).tolist()
        self._cells = [
            Cell(names.nodes[first + number], names.nodes[first + number + 1], leg, number, *sizes)
            for first, own in zip(
                self.layout.leg_node_starts.tolist(), self.layout.legs, strict=False
            )
            for leg in [_relaxed(own)]
            for number, sizes in enumerate(
                np.column_stack([leg.lengths_m, *leg.mean_speed_range]).tolist()
            )
        ]

    def __iter__(self) -> Iterator[Cell]:
        return iter(self._cells)

    def nodes(self) -> Iterator[tuple[NodeKey, float, float]]:
        """Those whose speed is open, each with its least and its greatest."""
        ranges = zip(self.names.nodes, self.least, self.layout.ceiling.tolist(), strict=True)
        return ((key, low, high) for key, low, high in ranges if high - low > PINNED_MS)

    def under(
        self, limits_of: Callable[[Leg], Iterable[Limit]]
    ) -> Iterator[tuple[Cell, int, list[float]]]:
        """Each cell with each limit that matters in it: its number, and its three terms in kN."""
        leg, tables = None, []
        for cell in self:
            if cell.leg is not leg:
                leg, per_kg = cell.leg, cell.leg.train.inertia / KN
                tables = [
                    (limit.matters.tolist(), (per_kg * np.column_stack(limit[:3])).tolist())
                    for limit in limits_of(leg)
                ]
            for number, (matters, terms) in enumerate(tables):
                if matters[cell.number]:
                    yield cell, number, terms[cell.number]


def _touches(shares: tuple[float, ...], layout: Layout) -> list[float]:
    instance, denser = layout.instance, 1
    has_binaries = len(layout.routes) > 1 and (instance.free_order or instance.station_blocks)
    if not (has_binaries or any(route.visits for route in layout.routes)):
        usual = (len(_TIME_TOUCHES) + len(_KINETIC_TOUCHES)) * int(layout.leg_node_starts[-1])
        denser = int(np.clip(_TANGENTS_OF_AN_LP // usual, 1, _MOST_DENSER))
    steps = np.arange(len(shares))
    return list(np.interp(np.arange(steps[-1] * denser + 1) / denser, steps, shares).tolist())


def row_count(layout: Layout) -> int:
    """About how many rows the cells have."""
    tangents = len(_touches(_TIME_TOUCHES, layout)) + len(_touches(_KINETIC_TOUCHES, layout))
    return int(layout.leg_node_starts[-1]) * (tangents + _OTHER_ROWS_A_CELL)


@lru_cache(maxsize=256)
def _relaxed(leg: Leg) -> Leg:
    return leg.with_every_speed()


@lru_cache(maxsize=256)
def _efficiencies(leg: Leg) -> list[list[float]]:
    return list(np.column_stack(best_efficiencies(leg)).tolist())


def add_cells(model: Any, cells: Cells) -> None:
    _add_variables(model, cells)
    add_families(model, cells, *FAMILIES)


def _add_variables(model: Any, cells: Cells) -> None:
    layout, nodes = cells.layout, cells.names.nodes
    speeds = dict(zip(nodes, zip(cells.least, layout.ceiling.tolist(), strict=True), strict=True))
    # So early that no rule of the timetable hides in the bound, and each can be switched off.
    first_s = min(journey.departure_s for journey in layout.instance.journeys) - DAY / 4
    reaches_kwh = [
        np.pad(np.cumsum(energy_range_kwh(leg), axis=1), ((0, 0), (1, 0))) for leg in layout.legs
    ]
    model.position = pyo.Param(
        nodes,
        initialize=dict(zip(nodes, layout.nodes_m.tolist(), strict=True)),
        doc="Metres run from the journey's first stop. A call has two nodes",
    )
    model.time = variables(
        dict.fromkeys(nodes, (first_s, layout.horizon_s)),
        "When the head moves on from a node, or arrives at a call, in seconds after midnight",
    )
    model.speed = variables(speeds, "In m/s, from the least that gets the train on, to flat out")
    model.kinetic = variables(
        {key: (low**2 / 2, high**2 / 2) for key, (low, high) in speeds.items()},
        "Kinetic energy per kilogram, v²/2, in m²/s²",
    )
    model.used = variables(
        dict(zip(nodes, map(tuple, np.hstack(reaches_kwh).T.tolist()), strict=True)),
        "Net kWh of moving since the last call",
    )
    model.force = variables(
        {cell.key: _force_range_kn(cell.leg) for cell in cells},
        "At the wheel in the cell after a node, in kN. Braking is negative",
    )
    model.moving = variables(
        {cell.key: (cell.length_m / cell.fastest, layout.horizon_s - first_s) for cell in cells},
        "Seconds in motion in the cell after a node",
    )


@lru_cache(maxsize=256)
def _force_range_kn(leg: Leg) -> tuple[float, float]:
    train = leg.train
    braking_n = train.friction.forces.max() + train.regeneration.forces.max()
    return float(-braking_n / KN), float(train.traction.forces.max() / KN)


def _limit(model: Any, cell: Cell, terms: list[float]) -> Any:
    """A force limit in kN, from its constant and its terms in mean speed and in pace."""
    limit, per_speed, per_pace = terms
    if per_speed:
        limit += per_speed / 2 * model.speed[cell.key] + per_speed / 2 * model.speed[cell.end]
    if per_pace:
        limit += per_pace / cell.length_m * model.moving[cell.key]
    return limit


def motion(model: Any, cells: Cells) -> Rows:
    """Newton's law: force = inertia × acceleration + Davis's resistance + gradient and curve."""
    kinetic, speed = model.kinetic, model.speed
    for cell in cells:
        train, start, end = cell.leg.train, cell.key, cell.end
        inertia = train.inertia / cell.length_m / KN
        air = float(train.davis_c + cell.leg.more_drag[cell.number]) / KN
        needed = (inertia + air) * kinetic[end] + (air - inertia) * kinetic[start]
        if linear := train.davis_b / 2 / KN:
            needed += linear * speed[start] + linear * speed[end]
        steady = float(train.davis_a + cell.leg.track_n[cell.number]) / KN
        yield start, model.force[start] == needed + steady


def kinetic_energy(model: Any, cells: Cells) -> Rows:
    """w ≥ v²/2, by tangents."""
    for node, low, high in cells.nodes():
        kinetic, speed = model.kinetic[node], model.speed[node]
        for number, share in enumerate(cells.kinetic_touches):
            touch = low + share * (high - low)
            yield (*node, number), touch * speed - kinetic <= touch**2 / 2


def kinetic_chord(model: Any, cells: Cells) -> Rows:
    """w ≤ v²/2 is not convex, so w is only held under the chord of the node's range of speed."""
    for node, low, high in cells.nodes():
        yield node, model.kinetic[node] - (low + high) / 2 * model.speed[node] <= -low * high / 2


def cell_time(model: Any, cells: Cells) -> Rows:
    """A cell takes at least its length over its mean speed, by tangents."""
    for cell in cells:
        moving, start, end = model.moving[cell.key], model.speed[cell.key], model.speed[cell.end]
        for number, share in enumerate(cells.time_touches):
            touch = cell.slowest + share * (cell.fastest - cell.slowest)
            slope = cell.length_m / touch**2 / 2
            yield (
                (*cell.key, number),
                moving + slope * start + slope * end >= 2 * cell.length_m / touch,
            )


def standing(model: Any, cells: Cells) -> Rows:
    """A train may stand at any node that it can start from again. Elsewhere it must keep moving."""
    for cell in cells:
        taken = model.time[cell.end] - model.time[cell.key]
        if cell.leg.floor[cell.number + 1] > 0:
            yield (*cell.key, "keeps moving"), taken <= cell.length_m / cell.slowest
        yield cell.key, taken >= model.moving[cell.key]


def traction_limit(model: Any, cells: Cells) -> Rows:
    """The motors' force and power at the mean speed. There is none in a neutral section."""
    for cell, number, terms in cells.under(lambda leg: supplied_limits_of(leg, leg.train.traction)):
        yield (*cell.key, number), model.force[cell.key] <= _limit(model, cell, terms)


def braking_limit(model: Any, cells: Cells) -> Rows:
    """The friction and the regenerative brake together."""
    for cell, number, terms in cells.under(braking_limits_of):
        yield (*cell.key, number), model.force[cell.key] + _limit(model, cell, terms) >= 0


def acceleration_limit(model: Any, cells: Cells) -> Rows:
    """The limits on acceleration and on braking. A climb alone may slow a train faster."""
    leg, decelerations = None, []
    for cell in cells:
        if cell.leg is not leg:
            leg, decelerations = cell.leg, cell.leg.decelerations.tolist()
        least, most = -decelerations[cell.number], cell.leg.train.max_acceleration
        gain = model.kinetic[cell.end] - model.kinetic[cell.key]
        yield cell.key, (least * cell.length_m, gain, most * cell.length_m)


def energy_drawn(model: Any, cells: Cells) -> Rows:
    """A cell draws its work over the efficiency of traction."""
    for cell in cells:
        per_kn = _KWH_A_KNM * cell.length_m / _efficiencies(cell.leg)[cell.number][0]
        yield (
            cell.key,
            model.used[cell.end] - model.used[cell.key] >= per_kn * model.force[cell.key],
        )


def energy_returned(model: Any, cells: Cells) -> Rows:
    """A cell returns at most its braking work times the efficiency of regeneration."""
    for cell in cells:
        if cell.leg.train.regeneration.forces.any():
            per_kn = _KWH_A_KNM * cell.length_m * _efficiencies(cell.leg)[cell.number][1]
            used = model.used[cell.end] - model.used[cell.key]
            yield cell.key, used >= per_kn * model.force[cell.key]


def regeneration_limit(model: Any, cells: Cells) -> Rows:
    """Only what the regenerative brake can take is returned."""
    limits = cells.under(lambda leg: supplied_limits_of(leg, leg.train.regeneration))
    for cell, number, terms in limits:
        per_kn = _KWH_A_KNM * cell.length_m * _efficiencies(cell.leg)[cell.number][1]
        used = model.used[cell.end] - model.used[cell.key]
        yield (*cell.key, number), used + per_kn * _limit(model, cell, terms) >= 0


FAMILIES = (
    motion,
    kinetic_energy,
    kinetic_chord,
    cell_time,
    standing,
    traction_limit,
    braking_limit,
    acceleration_limit,
    energy_drawn,
    energy_returned,
    regeneration_limit,
)
