"""All the legs of a grid, laid out as the tables that the batch kernel reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints, Singles
from railopt.models.compiling import compiled
from railopt.models.railway.physics import TOP_SPEED, Dynamics, Envelope, available_forces
from railopt.models.trajectory.cell import BACKWARD, COAST, REGENERATE, far_speed
from railopt.models.trajectory.grid import TimedLeg
from railopt.models.trajectory.leg import Leg

_MOST_CORNERS = 8
# A control of 1 is a speed this far above the leg's top speed: flat out, with room to spare.
HEADROOM = 1.1
# A coasting train leaves a cell with v² × KEPT − v × DRAG − LOST. A force F adds F × GAIN.
KEPT, DRAG, LOST, GAIN, LENGTH, WORK = range(6)
# At the exit: the floor, the ceiling, that without friction braking, and where protection cuts in.
FLOOR, CEILING, FRICTIONLESS, GUARDED = range(6, 10)
# A share s of the section is s × PER_SHARE − BEFORE of the cell.
PER_SHARE, BEFORE = range(10, 12)
END_CELL, SECTION, POINT = range(3)
FIRST_RUN, IS_PLAIN, TRACTION_CORNERS, REGENERATION_CORNERS = range(4)
TRACTION, REGENERATION, POWER, REGENERATIVE_POWER, ACCELERATION = range(5)
DRAWN, RETURNED, START_SPEED, UNIT_SPEED, RESULTANT, BRAKED = range(5, 11)


class Course(NamedTuple):
    """Forces are per kilogram of inertia, and speeds come squared in `cells`.

    A *run* is the cells up to the next section or timing point; its `POINT` is −1 if it ends at
    none. `curves` holds each leg's corners of traction and of regeneration, as a speed and a change
    of slope. A leg is *plain* if one constant force is all that limits its traction, and it cannot
    regenerate. `legs` has a last row for where the runs end.
    """

    cells: Singles
    runs: Ints
    legs: Ints
    curves: Singles
    constants: Singles

    @property
    def section_count(self) -> int:
        return int(self.runs[-1, SECTION]) + 1

    @property
    def point_count(self) -> int:
        return int(self.runs[-1, POINT]) + 1

    @property
    def section_starts(self) -> Ints:
        """Each leg's first section, and then the number of them."""
        return np.append(self.runs[self.legs[:-1, FIRST_RUN], SECTION], self.section_count)

    def by_leg(self, values: Floats) -> list[Floats]:
        """From one value a cell."""
        return np.split(values, self.runs[self.legs[1:-1, FIRST_RUN] - 1, END_CELL])

    def guarded_by(self, curves: Sequence[Floats]) -> "Course":
        """The same course, on which powering above each leg's curve is overspeed too."""
        cells, exits = self.cells.copy(), np.concatenate([speeds[1:] for speeds in curves])
        cells[:, GUARDED] = np.minimum(cells[:, GUARDED], exits**2)
        return self._replace(cells=cells)

    def counting(self, resultant: bool, braking: bool) -> "Course":
        """The same course, with the work of the resultant force, or of braking too, as energy."""
        constants = self.constants.copy()
        constants[:, [RESULTANT, BRAKED]] = resultant, braking
        return self._replace(constants=constants)


def _corners(envelope: Envelope, inertia: float, top_speed: float) -> Floats:
    """The curve through its few most telling corners."""
    speeds = np.append(envelope.speeds[envelope.speeds < top_speed], top_speed)
    forces = np.interp(speeds, envelope.speeds, envelope.forces) / inertia
    kept = [0, len(speeds) - 1]
    while len(kept) <= _MOST_CORNERS:
        error = np.abs(np.interp(speeds, speeds[kept], forces[kept]) - forces)
        if error.max() < 1e-4:
            break
        kept = sorted([*kept, int(error.argmax())])
    bends = np.diff(np.diff(forces[kept]) / np.diff(speeds[kept]), prepend=0.0)
    return np.column_stack([speeds[kept[:-1]], bends])[bends != 0]


@compiled()
def _frictionless_ceiling(
    train: Dynamics, lengths: Floats, track_n: Floats, floor: Floats, ceiling: Floats
) -> Floats:
    speeds = ceiling.copy()
    for cell in range(len(lengths) - 1, 0, -1):
        entry = far_speed(
            train, lengths[cell], track_n[cell], speeds[cell + 1], REGENERATE, BACKWARD
        )
        speeds[cell] = min(max(entry, floor[cell]), ceiling[cell])
    return speeds


def frictionless_ceiling(leg: Leg) -> Floats:
    """The most speed from which the regenerative brake alone keeps every limit."""
    return _frictionless_ceiling(leg.train, leg.lengths_m, leg.track_n, leg.floor, leg.ceiling)


def braking_ends(leg: Leg) -> Ints:
    """The nodes at which flat out stops braking. Coasting leads up to such places."""
    is_braking = (np.diff(leg.ceiling) < 0) & (leg.forces_n(leg.ceiling) < 0)
    return np.flatnonzero(is_braking[:-1] & ~is_braking[1:]) + 1


def _powers(leg: Leg) -> Flags:
    """The cells in which flat out is held down by the train's traction alone."""
    most = available_forces(leg.train.traction, leg.mean_speed_range[1])
    return (np.diff(leg.ceiling) > 0) | (leg.forces_n(leg.ceiling) >= 0.99 * most)


def coasting_curve(leg: Leg) -> Floats:
    """The most speed from which coasting alone keeps every limit, up to the last braking.

    It is zero where no speed is low enough.
    """
    speeds = np.append(TOP_SPEED, np.where(_powers(leg), TOP_SPEED, leg.ceiling[1:]))
    brakes = (np.diff(leg.ceiling) < 0) & (leg.forces_n(leg.ceiling) < 0)
    last = int(np.flatnonzero(~brakes).max(initial=-1)) + 1
    speeds[last + 1 :] = TOP_SPEED
    for cell in reversed(range(last)):
        length = leg.nodes_m[cell + 1] - leg.nodes_m[cell]
        entry = far_speed(leg.train, length, leg.track_n[cell], speeds[cell + 1], COAST, BACKWARD)
        speeds[cell] = min(max(entry, 0.0), speeds[cell])
    return speeds


def _cells(leg: Leg, section_nodes: Ints, sections: Ints) -> Floats:
    train, lengths = leg.train, leg.lengths_m
    starts, spans = leg.nodes_m[section_nodes][sections], np.diff(leg.nodes_m[section_nodes])
    gain = 2 * lengths / (1 + lengths * train.davis_c / train.inertia)
    columns = [
        1 - gain * train.davis_c / train.inertia,
        gain * train.davis_b / train.inertia,
        gain * (leg.track_n + train.davis_a) / train.inertia,
        gain,
        lengths,
        lengths / gain,
        leg.floor[1:] ** 2,
        leg.ceiling[1:] ** 2,
        frictionless_ceiling(leg)[1:] ** 2,
        np.where(_powers(leg), TOP_SPEED, leg.ceiling[1:]) ** 2,
        spans[sections] / lengths,
        (leg.nodes_m[:-1] - starts) / lengths,
    ]
    return np.column_stack(columns)


def _constants(leg: Leg) -> tuple[float, ...]:
    train = leg.train
    return (
        train.traction.forces[0] / train.inertia,
        train.regeneration.forces[0] / train.inertia,
        min(train.traction.power / train.inertia, 1e6),
        min(train.regeneration.power / train.inertia, 1e6),
        train.max_acceleration,
        train.inertia / train.traction_efficiency,
        train.inertia * train.regeneration_efficiency,
        leg.ceiling[0],
        HEADROOM * leg.ceiling.max(),
        0.0,
        0.0,
    )


def _is_plain(leg: Leg) -> bool:
    train, force = leg.train, leg.train.traction.forces[0]
    too_brisk = force - leg.track_n.min() > train.inertia * train.max_acceleration
    fades = available_forces(train.traction, np.linspace(0, leg.ceiling.max(), 200)) != force
    return not (too_brisk or fades.any() or train.regeneration.forces.any())


def lay_course(timed_legs: Sequence[TimedLeg], section_nodes: Sequence[Ints]) -> Course:
    """Each leg's `section_nodes` run from its first node to its last."""
    cells, runs = [], []
    legs = np.zeros((len(timed_legs) + 1, 4), np.int64)
    curves = np.zeros((len(timed_legs), 2, _MOST_CORNERS, 2), np.float32)
    first_cell = first_section = 0
    for index, (timed, edges) in enumerate(zip(timed_legs, section_nodes, strict=True)):
        leg, train, top_speed = timed.leg, timed.leg.train, float(timed.leg.ceiling.max())
        sections = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        points, ends = np.full(len(leg.nodes_m), -1), np.union1d(edges, timed.nodes)[1:]
        points[timed.nodes] = timed.points
        cells.append(_cells(leg, edges, sections))
        runs.append([first_cell + ends, first_section + sections[ends - 1], points[ends]])
        first_cell, first_section = first_cell + len(sections), first_section + len(edges) - 1
        for kind, envelope in enumerate((train.traction, train.regeneration)):
            corners = _corners(envelope, train.inertia, top_speed)
            curves[index, kind, : len(corners)] = corners
            legs[index, TRACTION_CORNERS + kind] = len(corners)
        legs[index, IS_PLAIN] = _is_plain(leg)
        legs[index + 1, FIRST_RUN] = legs[index, FIRST_RUN] + len(ends)
    constants = np.array([_constants(timed.leg) for timed in timed_legs], np.float32)
    table = np.concatenate(cells).astype(np.float32)
    return Course(table, np.ascontiguousarray(np.hstack(runs).T), legs, curves, constants)
