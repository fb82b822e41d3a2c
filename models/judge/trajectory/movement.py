"""One movement, as it is written and as it is driven, with the rules that it breaks on its own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.follower import follow
from railopt.models.judge.trajectory.forces import at_supply_j, stated_work_j, stock_on
from railopt.models.judge.trajectory.motion import Control, respond
from railopt.models.judge.trajectory.tolerances import (
    AS_DRIVEN,
    AS_WRITTEN,
    END_SPEED_SHARE,
    FORCE_MS2,
    STOP_SHARE,
)
from railopt.models.judge.trajectory.way import Way, subdivided
from railopt.models.units import KMH, KN

# The driver acts, and the state is recorded, at marks no further apart than this.
MARK_SPACING_M = 10.0

# Its kind, the distance, and what happened.
Fault = tuple[str, float, str]


class Passage(NamedTuple):
    """`record` has rows of distances, seconds since departure, speeds and forces.

    `used_j` is the net energy up to each of those distances.
    """

    record: Floats
    drawn_j: float
    returned_j: float
    used_j: Floats
    faults: list[Fault]


def _passage(
    record: Floats, at_m: Floats, energies_j: tuple[Floats, Floats], faults: list[Fault]
) -> Passage:
    """What is drawn and returned lies between the places `at_m`."""
    drawn_j, returned_j = energies_j
    used_j = np.interp(record[0], at_m, np.append(0.0, np.cumsum(drawn_j - returned_j)))
    return Passage(record, float(drawn_j.sum()), float(returned_j.sum()), used_j, faults)


def _worst_of_each_run(excess: Floats, allowed: float) -> Iterator[int]:
    """One index for each unbroken run of faults, so that one fault is reported once."""
    indices = np.flatnonzero(excess > allowed)
    for run in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(indices) else ():
        yield int(run[np.argmax(excess[run])])


def _overspeeds(record: Floats, limits: Floats, allowed: float) -> list[Fault]:
    at_m, _, speeds, _ = record
    return [
        ("limit", at_m[at], f"{speeds[at] / KMH:.2f} km/h, limit {limits[at] / KMH:.2f} km/h")
        for at in _worst_of_each_run(speeds - limits[: len(speeds)], allowed)
    ]


def _wrong_speed(at_m: float, verb: str, speed: float, wanted: float) -> Fault:
    return "stop", at_m, f"{verb} at {speed / KMH:.1f} km/h instead of {wanted / KMH:.1f} km/h"


def passages(
    way: Way, nodes_m: Floats, speeds: Floats, forces_n: Floats, ends: tuple[float, float]
) -> tuple[Passage, Passage]:
    """As written and as driven. `ends` are the speeds at which it must start and end."""
    first, last = np.searchsorted(way.marks_m, nodes_m[[0, -1]])
    marks = np.union1d(nodes_m, way.marks_m[first:last])
    marks = subdivided(np.union1d(marks, (marks[:-1] + marks[1:]) / 2), MARK_SPACING_M)
    limits = way.top_speeds(marks)
    written = _as_written(way, marks, nodes_m, speeds, forces_n)
    written.faults.extend(_overspeeds(written.record, limits, AS_WRITTEN.speed_ms))
    for at, verb in ((0, "starts"), (-1, "arrives")):
        if abs(speeds[at] - ends[at]) > AS_WRITTEN.speed_ms:
            written.faults.append(_wrong_speed(nodes_m[at], verb, speeds[at], ends[at]))
    driven = _as_driven(way, marks, nodes_m, speeds, forces_n, ends)
    driven.faults[:0] = _overspeeds(driven.record, limits, AS_DRIVEN.speed_ms)
    return written, driven


def _as_written(
    way: Way, marks: Floats, nodes_m: Floats, speeds: Floats, forces: Floats
) -> Passage:
    """Each cell at a constant acceleration."""
    at_marks = np.sqrt(np.interp(marks, nodes_m, speeds**2))
    taken = 2 * np.diff(marks) / np.maximum(at_marks[:-1] + at_marks[1:], 1e-12)
    cells = np.searchsorted(nodes_m, marks[1:]) - 1
    record = [marks, np.append(0.0, np.cumsum(taken)), at_marks, np.append(0.0, forces[cells])]
    pulled_j, regenerated_j = stated_work_j(way.stock, nodes_m, speeds, forces)
    regenerated_j *= way.zones((nodes_m[:-1] + nodes_m[1:]) / 2)[1]
    return _passage(
        np.array(record), nodes_m, at_supply_j(way.train, speeds, pulled_j, regenerated_j), []
    )


def _as_driven(
    way: Way,
    marks: Floats,
    nodes_m: Floats,
    speeds: Floats,
    forces_n: Floats,
    ends: tuple[float, float],
) -> Passage:
    track, (start, wanted) = way.track(marks), ends
    node_marks = np.searchsorted(marks, nodes_m)
    run = follow(way.stock, marks, track, node_marks, speeds, forces_n, start)
    energies_j = at_supply_j(way.train, run.speeds, run.traction_j, run.regenerated_j)
    faults: list[Fault] = [
        ("force", nodes_m[at], f"asks {run.excess_n[at] / KN:.1f} kN more than the train can give")
        for at in _worst_of_each_run(run.excess_n, FORCE_MS2 * way.stock.inertia)
    ]
    record = np.stack([marks, run.elapsed_s, run.speeds, np.append(0.0, run.forces_n)])
    record = record[:, : run.reached + 1]
    near_m = min(AS_DRIVEN.place_m, STOP_SHARE * (marks[-1] - marks[0]))
    if run.short_m > near_m:
        record[0, -1] = marks[-1] - run.short_m
        faults.append(("stop", record[0, -1], f"comes to a stand {run.short_m:.3g} m too soon"))
        return _passage(record, marks, energies_j, faults)

    record[0, -1], speed = marks[-1], float(record[2, -1])
    braking = max(
        -respond(stock_on(way.stock, *track[1:, -1]), track[0, -1], Control(0.0, 0.0, 1.0), speed)[
            0
        ],
        0.0,
    )
    slack = END_SPEED_SHARE * run.speeds.max() ** 2
    least, most = wanted**2 - slack, wanted**2 + 2 * braking * near_m
    if not least <= speed**2 <= most and (
        abs(speed - wanted) > AS_DRIVEN.speed_ms or speed**2 < least
    ):
        faults.append(_wrong_speed(marks[-1], "arrives", speed, wanted))
    elif wanted == 0 and braking > 0:
        record[1, -1] += speed / braking
    return _passage(record, marks, energies_j, faults)
