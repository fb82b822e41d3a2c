"""A proven limit on the speed that a train can reach in a cell.

A cell has one acceleration, with the force of its mean speed. A train that enters slowly can so
have more force than one that enters fast, and the fastest entry need not give the fastest exit.
"""

import math
from functools import lru_cache

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled
from railopt.models.railway.physics import TOP_SPEED, dynamics_of
from railopt.models.railway.train import Train

_STEPS_A_SPEED = 200
_GUESSES = 4
# Iterating ends once the acceleration changes by less. Ending early only loosens the limit.
_SETTLED_MS2 = 3e-4


@lru_cache(maxsize=16)
def pull_table(train: Train) -> Floats:
    """For each step of speed, the most traction less drag at that speed or any higher one.

    It is per kilogram of inertia, and leaves out the resistance that does not depend on speed.
    """
    own = dynamics_of(train)
    knots, forces, power = own.traction
    speeds = np.arange(TOP_SPEED / 2 * _STEPS_A_SPEED + 2) / _STEPS_A_SPEED
    at_steps = np.interp(speeds, knots, forces)
    most = np.maximum(at_steps[:-1], at_steps[1:])
    inside = knots < speeds[-1]
    np.maximum.at(most, (knots[inside] * _STEPS_A_SPEED).astype(int), forces[inside])
    slowest = speeds[:-1]
    most = np.minimum(most, power / np.maximum(slowest, 1e-9))
    pull = (most - (own.davis_b + own.davis_c * slowest) * slowest) / own.inertia
    return np.ascontiguousarray(np.maximum.accumulate(pull[::-1])[::-1])


@compiled(inline="always")
def _most_acceleration(pull: Floats, limit: float, steady: float, least_mean: float) -> float:
    step = min(int(least_mean * _STEPS_A_SPEED), len(pull) - 1)
    return float(min(pull[step] - steady, limit))


@compiled(inline="always")
def _after(speed: float, acceleration: float, metres: float) -> float:
    return math.sqrt(max(speed * speed + 2 * acceleration * metres, 0.0))


@compiled(inline="always")
def fastest_exit(
    pull: Floats,
    limit: float,
    steady: float,
    length: float,
    speed: float,
    left: tuple[float, float],
) -> float:
    """No train leaves a cell faster, if it has at most this speed with so many metres `left`.

    `left` is a least and a most. `limit` is that on acceleration, and `steady` the resistance.
    The proof takes any guess: a train that leaves faster than the guess has a least entry speed,
    hence a least mean speed, hence a most acceleration. A good guess makes the limit tight.
    """
    acceleration = _most_acceleration(pull, limit, steady, speed)
    guess = speed
    for _ in range(_GUESSES):
        guess = _after(speed, acceleration, left[1] if acceleration > 0 else left[0])
        entry = _after(speed, acceleration, left[1] - length) if left[1] < length else speed
        before = acceleration
        acceleration = _most_acceleration(pull, limit, steady, (entry + guess) / 2)
        if abs(acceleration - before) < _SETTLED_MS2:
            break
    least_entry, guessed = 0.0, acceleration
    for _ in range(_GUESSES + 1):
        acceleration = _most_acceleration(pull, limit, steady, (least_entry + guess) / 2)
        if acceleration - guessed < _SETTLED_MS2:
            break
        least_entry = _after(guess, acceleration, -length)
    return max(guess, _after(speed, acceleration, left[1] if acceleration > 0 else left[0]))


def most_accelerations(
    pull: Floats, limit: float, steady: Floats | float, least_means: Floats
) -> Floats:
    """No train gains speed faster in a cell where its mean speed is at least one of these."""
    steps = np.minimum((least_means * _STEPS_A_SPEED).astype(int), len(pull) - 1)
    return np.asarray(np.minimum(pull[steps] - steady, limit))


def slowest_entries(
    pull: Floats, limit: float, steady: float, length: float, exits: Floats
) -> Floats:
    """No train that leaves a cell with at least these speeds has entered it more slowly.

    A least entry gives a least mean speed, hence a most acceleration, hence a better least entry.
    """
    entries = np.zeros(len(exits))
    for _ in range(_GUESSES):
        acceleration = most_accelerations(pull, limit, steady, (entries + exits) / 2)
        entries = np.sqrt(np.maximum(exits**2 - 2 * acceleration * length, 0.0))
    return entries
