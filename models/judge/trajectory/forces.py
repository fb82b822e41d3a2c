"""The forces that a train has, straight from its data sheet."""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled, subroutine
from railopt.models.railway.train import Train

TRACTION, REGENERATION, FRICTION = range(3)


class Stock(NamedTuple):
    """`curves` has rows of speeds and forces, with part p from `starts[p]` to `starts[p + 1]`."""

    inertia: float
    weight: float
    davis: tuple[float, float, float]
    most_forces: tuple[float, float, float]
    most_powers: tuple[float, float, float]
    starts: tuple[int, int, int, int]
    curves: Floats
    acceleration: float
    deceleration: float


def stock_of(train: Train) -> Stock:
    def three(values: list[float | None]) -> tuple[float, float, float]:
        a, b, c = (math.inf if value is None else float(value) for value in values)
        return a, b, c

    parts = (train.traction, train.regenerative_brake, train.friction_brake)
    a, b, c = (len(part.curve) for part in parts)
    points = np.array([point for part in parts for point in part.curve], float).reshape(-1, 2)
    return Stock(
        float(train.mass_kg * train.rotating_mass_factor),
        float(train.mass_kg * train.gravity_ms2),
        three([train.resistance.a, train.resistance.b, train.resistance.c]),
        three([0.0 if part.power_w == 0 else part.force_n for part in parts]),
        three([part.power_w for part in parts]),
        (0, a, a + b, a + b + c),
        np.array(points.T, order="C"),
        float(train.max_acceleration_ms2 or train.gravity_ms2),
        float(train.max_deceleration_ms2 or train.gravity_ms2),
    )


@compiled()
def stock_on(stock: Stock, more_drag: float, supply: float) -> Stock:
    """In a tunnel, or in a neutral section, where the `supply` is 0."""
    (a, b, c), forces = stock.davis, stock.most_forces
    most = forces if supply else (0.0, 0.0, forces[FRICTION])
    return Stock(
        stock.inertia,
        stock.weight,
        (a, b, c + more_drag),
        most,
        stock.most_powers,
        stock.starts,
        stock.curves,
        stock.acceleration,
        stock.deceleration,
    )


def read_off(curve: tuple[tuple[float, float], ...], at: Floats | float) -> Floats:
    return np.asarray(np.interp(at, [x for x, _ in curve], [y for _, y in curve]))


def at_supply_j(
    train: Train, speeds: Floats, pulled_j: Floats, regenerated_j: Floats
) -> tuple[Floats, Floats]:
    """What is drawn and what is returned, for this work at the wheel between each two speeds."""
    means = (speeds[:-1] + speeds[1:]) / 2
    drawing = train.traction_efficiency_curve or ((0.0, train.traction_efficiency),)
    returning = train.regeneration_efficiency_curve or ((0.0, train.regeneration_efficiency),)
    return pulled_j / read_off(drawing, means), regenerated_j * read_off(returning, means)


@compiled(inline="always")
def most_force(stock: Stock, part: int, speed: float) -> float:
    """The least of the part's force, its power over the speed, and its curve."""
    force = stock.most_forces[part]
    if speed > 0:
        force = min(force, stock.most_powers[part] / speed)
    low, high, curves = stock.starts[part], stock.starts[part + 1] - 1, stock.curves
    if high < low:
        return force
    if not curves[0, low] < speed < curves[0, high]:
        return min(force, float(curves[1, low if speed <= curves[0, low] else high]))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curves[0, middle] < speed else (low, middle)
    slope = (curves[1, high] - curves[1, low]) / (curves[0, high] - curves[0, low])
    return min(force, float(curves[1, low] + slope * (speed - curves[0, low])))


@compiled(inline="always")
def drag(stock: Stock, speed: float) -> float:
    a, b, c = stock.davis
    return a + b * speed + c * speed * speed


@subroutine()
def limits_at(stock: Stock, track_n: float, speed: float) -> tuple[float, float]:
    """The least and the most force at the wheel, braking negative."""
    holding = track_n + drag(stock, speed)
    brakes = most_force(stock, REGENERATION, speed) + most_force(stock, FRICTION, speed)
    least = max(min(holding - stock.inertia * stock.deceleration, 0.0), -brakes)
    most = min(holding + stock.inertia * stock.acceleration, most_force(stock, TRACTION, speed))
    return least, most


@compiled()
def weakest_braking_n(stock: Stock, top_speed: float) -> float:
    """The least that full brakes and drag give together, at any speed up to this one."""
    least = math.inf
    for step in range(257 + stock.curves.shape[1]):
        speed = top_speed * step / 256 if step <= 256 else stock.curves[0, step - 257]
        if speed <= top_speed:
            brakes = most_force(stock, REGENERATION, speed) + most_force(stock, FRICTION, speed)
            least = min(least, brakes + drag(stock, speed))
    return least


@compiled()
def stated_work_j(stock: Stock, distances_m: Floats, speeds: Floats, forces_n: Floats) -> Floats:
    """Rows of the traction and the regeneration that each cell's own figures come to."""
    work = np.empty((2, len(forces_n)))
    for cell, force in enumerate(forces_n):
        length = distances_m[cell + 1] - distances_m[cell]
        regenerable = most_force(stock, REGENERATION, (speeds[cell] + speeds[cell + 1]) / 2)
        work[0, cell] = max(force, 0.0) * length
        work[1, cell] = min(max(-force, 0.0), regenerable) * length
    return work
