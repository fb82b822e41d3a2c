"""A movement as a driver would be told it: a few phases, each with one thing to do."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.railway.physics import Dynamics, available_forces
from railopt.models.trajectory.movement import Movement

ACTIONS = ("power", "hold", "coast", "regenerate", "brake", "ease")
POWER, HOLD, COAST, REGENERATE, BRAKE, EASE = range(6)
# In m/s²: closer than this, two ways of driving are the same to a driver.
_ALIKE = 0.006
_STRAIGHT_ENOUGH = 0.15


class Phases(NamedTuple):
    """Each action lasts from its start to the next. `speeds` are those at the phases' ends.

    To `EASE` is to change speed steadily, with less than full power or brake.
    """

    starts_m: Floats
    actions: Ints
    speeds: Floats


def _action_forces(train: Dynamics, movement: Movement) -> Floats:
    """For each action but the last, the force that it would take in each cell."""
    speeds, forces = movement.speeds_ms, movement.forces_n
    mean = (speeds[:-1] + speeds[1:]) / 2
    holding = forces - train.inertia * np.diff(speeds**2) / (2 * np.diff(movement.distances_m))
    regeneration = available_forces(train.regeneration, mean)
    most = np.minimum(
        available_forces(train.traction, mean), holding + train.inertia * train.max_acceleration
    )
    least = np.minimum(holding - train.inertia * train.max_deceleration, 0.0)
    brakes = regeneration + available_forces(train.friction, mean)
    return np.array(
        [most, holding, 0 * mean, np.maximum(-regeneration, least), np.maximum(-brakes, least)]
    )


def _straight_parts(at_m: Floats, speeds: Floats) -> list[float]:
    """The starts of the fewest parts, roughly, in which the speed changes steadily."""
    line = np.sqrt(np.interp(at_m, at_m[[0, -1]], speeds[[0, -1]] ** 2))
    worst = int(np.abs(line - speeds).argmax())
    if abs(line[worst] - speeds[worst]) <= _STRAIGHT_ENOUGH:
        return [float(at_m[0])]
    before, after = slice(worst + 1), slice(worst, None)
    return _straight_parts(at_m[before], speeds[before]) + _straight_parts(
        at_m[after], speeds[after]
    )


def phases_of(train: Dynamics, movement: Movement) -> Phases:
    at_m, forces = movement.distances_m, movement.forces_n
    options = _action_forces(train, movement)
    misses = np.abs(options - forces) / train.inertia
    fits = misses <= _ALIKE + 0.01 * np.abs(options) / train.inertia
    actions = np.where(fits.any(axis=0), np.where(fits, misses, np.inf).argmin(axis=0), EASE)
    actions[(actions == REGENERATE) & fits[BRAKE]] = BRAKE
    runs = [
        (action, list(cells)) for action, cells in groupby(range(len(forces)), actions.__getitem__)
    ]

    def switch_within(cells: list[int], first: int, second: int) -> float | None:
        """How far into these cells to switch, if the two actions can average to their forces."""
        if EASE in (first, second):
            return None
        before, after, own = options[first, cells], options[second, cells], forces[cells]
        between = np.clip(own, np.minimum(before, after), np.maximum(before, after))
        if first == second or np.abs(between - own).max() > _ALIKE * train.inertia:
            return None
        shares = (between - after) / np.where(before == after, 1, before - after)
        return float(shares @ np.diff(at_m)[cells])

    found: list[tuple[float, int]] = []
    start_m = float(at_m[0])
    for index, (action, cells) in enumerate(runs):
        nodes = slice(cells[0], cells[-1] + 2)
        # A cell with a switch in it may average to any action, such as holding, by chance.
        if len(cells) <= (2 if action == EASE else 1) and 0 < index < len(runs) - 1:
            switch_m = switch_within(cells, runs[index - 1][0], runs[index + 1][0])
            if switch_m is not None:
                start_m += switch_m
                continue
            # A limit may call for less than one cell of braking.
            switch_m = switch_within(cells, runs[index - 1][0], BRAKE)
            if action == EASE and len(cells) == 1 and switch_m is not None:
                start_m, action = start_m + switch_m, BRAKE
        if action != EASE:
            if not found or found[-1][1] != action:
                found.append((start_m, action))
        else:
            found += [(at, EASE) for at in _straight_parts(at_m[nodes], movement.speeds_ms[nodes])]
        start_m = float(at_m[cells[-1] + 1])
    starts, kinds = (np.array(column) for column in zip(*found, strict=True))
    ends = np.append(starts[1:], at_m[-1])
    speeds = np.sqrt(np.interp(ends, at_m, movement.speeds_ms**2))
    middles = np.sqrt(np.interp((starts + ends) / 2, at_m, movement.speeds_ms**2))
    return Phases(starts, kinds.astype(np.int64), np.where(kinds == HOLD, middles, speeds))
