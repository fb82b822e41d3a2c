"""Newton's law for one train, integrated in time by the classical Runge–Kutta method."""

import math
from typing import NamedTuple

from railopt.models.compiling import compiled, subroutine
from railopt.models.judge.trajectory.forces import REGENERATION, Stock, drag, limits_at, most_force

TIME_STEP_S = 0.5
_STANDSTILL = 1e-3


class Control(NamedTuple):
    """A force, plus shares of whatever traction and braking are available at each moment."""

    force: float
    power_share: float
    brake_share: float


class Crossing(NamedTuple):
    """How a piece of track was crossed. If the train stood, that was `short_m` before its end."""

    short_m: float
    speed: float
    time_s: float
    traction_j: float
    braking_j: float
    regenerated_j: float


@subroutine()
def control_for(train: Stock, track_n: float, force: float, v0: float, v1: float) -> Control:
    """The control that gives this mean force from v0 to v1.

    It is a constant force where the train can hold one. Nearer the train's limit, it follows
    the shape of the limit, as a fixed notch does.
    """
    least, most = limits_at(train, track_n, (v0 + v1) / 2)
    if force >= most:
        return Control(0.0, 1.0, 0.0)
    if force <= least:
        return Control(0.0, 0.0, 1.0)
    least_0, most_0 = limits_at(train, track_n, v0)
    least_1, most_1 = limits_at(train, track_n, v1)
    steady_most, steady_least = min(most_0, most_1), max(least_0, least_1)
    if force > steady_most:
        share = (force - steady_most) / (most - steady_most)
        return Control(force - share * most, share, 0.0)
    if force < steady_least:
        share = (force - steady_least) / (least - steady_least)
        return Control(force - share * least, 0.0, share)
    return Control(force, 0.0, 0.0)


@compiled()
def respond(train: Stock, track_n: float, control: Control, speed: float) -> tuple[float, float]:
    """The acceleration, and the force that the train really gives."""
    speed = max(speed, 0.0)
    least, most = limits_at(train, track_n, speed)
    force = control.force + control.power_share * most + control.brake_share * least
    force = min(max(force, least), most)
    if most < least and most < 0:  # Gravity beats the acceleration limit; the brakes do their best.
        force = least
    return (force - track_n - drag(train, speed)) / train.inertia, force


@subroutine()
def speed_before_braking(train: Stock, track_n: float, length_m: float, exit_speed: float) -> float:
    """The speed from which full braking over a short piece ends at this one (the midpoint rule)."""
    speed = exit_speed
    for share in (0.5, 1.0):
        acceleration = respond(train, track_n, Control(0.0, 0.0, 1.0), speed)[0]
        speed = math.sqrt(max(exit_speed**2 - 2 * share * length_m * acceleration, 0.0))
    return speed


@compiled(inline="always")
def _regenerated_n(train: Stock, force: float, speed: float) -> float:
    return min(-force, most_force(train, REGENERATION, speed)) if force < 0 else 0.0


@compiled()
def cross(
    train: Stock, track_n: float, control: Control, length_m: float, speed: float
) -> Crossing:
    """Run under one control until the piece of track is crossed, or the train stands."""
    left, time, traction, braking, regenerated = length_m, 0.0, 0.0, 0.0, 0.0
    acceleration, force = respond(train, track_n, control, speed)
    while left > 1e-4 * min(length_m, 1.0):
        if speed < _STANDSTILL and acceleration < 1e-6:
            return Crossing(left, 0.0, time, traction, braking, regenerated)
        exit_square = speed * speed + 2 * acceleration * left
        if exit_square > 0:
            step = min(TIME_STEP_S, 2 * left / (speed + math.sqrt(exit_square)))
        else:
            step = min(TIME_STEP_S, -speed / acceleration)
        start, stage_speed = speed, speed
        for stage in range(4):
            weight = step / 6 if stage in (0, 3) else step / 3
            if stage:
                stage_speed = start + acceleration * (step if stage == 3 else step / 2)
                acceleration, force = respond(train, track_n, control, stage_speed)
            speed += weight * acceleration
            moved = weight * stage_speed
            left -= moved
            traction += moved * max(force, 0.0)
            braking += moved * max(-force, 0.0)
            regenerated += moved * _regenerated_n(train, force, max(stage_speed, 0.0))
        time += step
        speed = max(speed, 0.0)
        acceleration, force = respond(train, track_n, control, speed)
    # The last step lands a hair off the mark. Slide onto it.
    on_mark = math.sqrt(max(speed * speed + 2 * acceleration * left, 0.0))
    if on_mark + speed > 0.1:
        time += 2 * left / (on_mark + speed)
    traction += left * max(force, 0.0)
    braking += left * max(-force, 0.0)
    regenerated += left * _regenerated_n(train, force, speed)
    return Crossing(0.0, on_mark, time, traction, braking, regenerated)
