"""The batch kernel: many candidate drivings of every leg, stepped in distance side by side.

Controls run from 0 to 1, and are indexed by kind, section and candidate. The kinds are:

- HOLD: the speed to power up to, and then to hold;
- COAST: the share of the section after which to coast instead;
- FRICTION: about the speed at which braking to a stand turns from regenerative to full;
- DESCENT: the speed that regeneration holds the train down to;
- RESUME: the share of the section after which to stop coasting.

Kinds left off the end are 1. A block of candidates is driven as the lanes of one float32 vector,
and threads share the blocks. The kernel only screens. What it picks is driven again by the exact
cell equations, and then replayed.
"""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints, Singles
from railopt.models.compiling import compiled, subroutine
from railopt.models.threads import in_parallel, thread_count
from railopt.solvers.trajectory.traffic import course as column
from railopt.solvers.trajectory.traffic.course import Course
from railopt.solvers.trajectory.traffic.lanes import (
    LANES,
    Lanes,
    every_lane,
    load,
    store,
    take_next,
)

Single = np.float32
KINDS = 5
HOLD, COAST, FRICTION, DESCENT, RESUME = range(KINDS)
_ZERO, _ONE, _TWO, _TINY = (Single(x) for x in (0, 1, 2, 1e-6))
# Fewer candidates than this are done before a second thread would have woken.
_WORTH_THREADS = 8 * LANES


class Driven(NamedTuple):
    """With a column a candidate: the time from its leg's start to each timing point, each leg's
    net energy, and the v² that the train's protection had to cut from its powering there."""

    elapsed_s: Floats
    energy_j: Floats
    overspeed: Floats


# LLVM does the inlining, since Numba's own takes three times as long to compile.
_inlined = subroutine(fastmath=True)


@_inlined
def _along_curve(force: Lanes, corners: Singles, count: int, speed: Lanes) -> Lanes:
    for corner in range(count):
        force = force + corners[corner, 1] * max(speed - corners[corner, 0], _ZERO)
    return force


@_inlined
def _control(zero: Lanes, controls: Singles, kind: int, section: int, first: int) -> Lanes:
    return load(zero, controls[kind, section], first) if kind < len(controls) else zero + _ONE


@_inlined
def _squared(speed: Lanes) -> Lanes:
    return speed * speed


@_inlined
def _drive_leg(
    zero: Lanes,
    course: Course,
    leg: int,
    is_plain: bool,
    resumes: bool,
    controls: Singles,
    first: int,
    driven: Driven,
    exits: Floats,
) -> None:
    """Drive as many candidates from `first` on as `zero` has lanes.

    Callers pass the two flags as constants, so that their branches are compiled away. Only a
    train that `resumes` has its overspeed measured.
    """
    cells, runs, legs, curves, constants = course
    train, corners = constants[leg], legs[leg]
    full_traction, full_regeneration, power, regenerative_power, acceleration = train[:5]
    speed = entry = zero + train[column.START_SPEED]
    surplus = zero + full_traction
    square, work, regenerated, half_time, over = _squared(speed), zero, zero, zero, zero
    for run in range(legs[leg, column.FIRST_RUN], legs[leg + 1, column.FIRST_RUN]):
        section, unit = runs[run, column.SECTION], train[column.UNIT_SPEED]
        hold = _squared(unit * _control(zero, controls, HOLD, section, first))
        coast_from = _control(zero, controls, COAST, section, first)
        friction = _squared(unit * _control(zero, controls, FRICTION, section, first))
        descent = _squared(unit * _control(zero, controls, DESCENT, section, first))
        resume_from = _control(zero, controls, RESUME, section, first)
        # Unsigned, so that no instruction is spent on negative indices.
        start = np.uint64(runs[run - 1, column.END_CELL] if run else 0)
        for cell in range(start, np.uint64(runs[run, column.END_CELL])):
            length, gain = cells[cell, column.LENGTH], cells[cell, column.GAIN]
            coasting = square * cells[cell, column.KEPT] - cells[cell, column.LOST]
            # Where a cell has two roots to wait for, an older speed lets one of them overlap.
            coasting = coasting - (speed if is_plain else entry) * cells[cell, column.DRAG]
            push = zero + gain * full_traction
            if not is_plain:
                # The mean speed at full power is judged by the acceleration in the last cell.
                powered = math.sqrt(max(square + surplus * length, _TINY))
                count = corners[column.TRACTION_CORNERS]
                traction = _along_curve(zero + full_traction, curves[leg, 0], count, powered)
                push = gain * min(traction, power / powered)
                push = max(min(push, square + gain * acceleration - coasting), _ZERO)
                surplus = (coasting + push - square) * (_ONE / gain)

            per_share, before = cells[cell, column.PER_SHARE], cells[cell, column.BEFORE]
            share = min(coast_from * per_share - before, _ONE)
            if resumes:
                share = max(share, _ZERO)
                share = share + _ONE - min(max(resume_from * per_share - before, share), _ONE)
            wanted = max(min(coasting + share * push, hold), coasting)
            if resumes:
                over = over + max(wanted - max(coasting, cells[cell, column.GUARDED]), _ZERO)
            if not is_plain:
                count = corners[column.REGENERATION_CORNERS]
                regeneration = _along_curve(zero + full_regeneration, curves[leg, 1], count, speed)
                slowest = coasting - gain * min(regeneration, regenerative_power / powered)
                allowed = min(friction + cells[cell, column.FRICTIONLESS], descent)
                wanted = min(wanted, max(allowed, slowest))

            lost = square - coasting
            square = min(max(wanted, cells[cell, column.FLOOR]), cells[cell, column.CEILING])
            if resumes and train[column.RESULTANT] + train[column.BRAKED] > 0:
                # The resultant force is less the resistance under power, and more under braking.
                lost, shed = train[column.RESULTANT] * lost, max(coasting - square, _ZERO)
                shed = train[column.BRAKED] * (shed + lost * min(shed, _ONE))
                spared = lost * max(square - coasting, _ZERO) / max(push, _TINY)
                work = work + cells[cell, column.WORK] * (shed - spared)
            entry, speed = speed, math.sqrt(square)
            half_duration = length / (entry + speed)
            half_time = half_time + half_duration
            work = work + cells[cell, column.WORK] * max(square - coasting, _ZERO)
            if not is_plain:
                most = min(length * regeneration, _TWO * regenerative_power * half_duration)
                braked = cells[cell, column.WORK] * max(coasting - square, _ZERO)
                regenerated = regenerated + min(braked, most)
            if len(exits):
                store(speed, exits, cell)
        if runs[run, column.POINT] >= 0:
            store(_TWO * half_time, driven.elapsed_s[runs[run, column.POINT]], first)
    store(
        train[column.DRAWN] * work - train[column.RETURNED] * regenerated,
        driven.energy_j[leg],
        first,
    )
    store(over, driven.overspeed[leg], first)


@compiled(fastmath=True)
def _drive_block(course: Course, controls: Singles, first: int, driven: Driven) -> None:
    zero, exits = every_lane(_ZERO), np.empty(0)
    for leg in range(len(course.constants)):
        if not course.legs[leg, column.IS_PLAIN]:
            _drive_leg(zero, course, leg, False, True, controls, first, driven, exits)
        elif len(controls) == KINDS:
            _drive_leg(zero, course, leg, True, True, controls, first, driven, exits)
        else:
            _drive_leg(zero, course, leg, True, False, controls, first, driven, exits)


@compiled(nogil=True)
def _drive_blocks(course: Course, controls: Singles, driven: Driven, taken: Ints) -> None:
    """Each thread takes the next block when it is free, since cores are seldom equally fast."""
    first = take_next(taken) * LANES
    while first < controls.shape[2]:
        _drive_block(course, controls, first, driven)
        first = take_next(taken) * LANES


@compiled(fastmath=True)
def _drive_singly(course: Course, controls: Singles, driven: Driven, exits: Floats) -> None:
    for candidate in range(controls.shape[2]):
        for leg in range(len(course.constants)):
            is_plain = course.legs[leg, column.IS_PLAIN] > 0
            resumes = len(controls) == KINDS or not is_plain
            _drive_leg(_ZERO, course, leg, is_plain, resumes, controls, candidate, driven, exits)


def _blank(course: Course, count: int) -> Driven:
    by_leg = (len(course.constants), count)
    return Driven(np.zeros((course.point_count, count)), np.empty(by_leg), np.empty(by_leg))


def in_whole_blocks(count: int) -> int:
    return -(-count // LANES) * LANES


def drive_batch(course: Course, controls: Singles, count: int | None = None) -> Driven:
    """Drive the first `count` candidates. Controls that come `in_whole_blocks` are not copied."""
    count, width = count or controls.shape[2], in_whole_blocks(controls.shape[2])
    driven, padded = _blank(course, width), np.ascontiguousarray(controls, Single)
    if controls.shape[2] < width:
        padded = np.ones((*controls.shape[:2], width), Single)
        padded[:, :, : controls.shape[2]] = controls
    taken, threads = np.zeros(1, np.int64), thread_count() if width >= _WORTH_THREADS else 1
    in_parallel(lambda _: _drive_blocks(course, padded, driven, taken), range(threads))
    return driven if count == width else Driven(*(table[:, :count].copy() for table in driven))


def drive_singly(course: Course, controls: Singles) -> tuple[Driven, list[Floats]]:
    """The same model as scalar code. It also returns the last candidate's speeds, leg by leg."""
    driven, exits = _blank(course, controls.shape[2]), np.empty(len(course.cells))
    _drive_singly(course, np.ascontiguousarray(controls, Single), driven, exits)
    return driven, list(
        map(np.append, course.constants[:, column.START_SPEED], course.by_leg(exits))
    )
