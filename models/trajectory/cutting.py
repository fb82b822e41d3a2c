"""Cuts a route into legs and cells, and finds the fastest way to drive each."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled
from railopt.models.errors import Infeasible, require
from railopt.models.railway import Train
from railopt.models.railway.physics import Dynamics, dynamics_of, force_range
from railopt.models.railway.route import Route
from railopt.models.trajectory.cell import (
    BACKWARD,
    BRAKE,
    FORWARD,
    POWER,
    far_speed,
    mean_resistance,
    needed_force,
    spare_force,
)
from railopt.models.trajectory.instance import default_step_m
from railopt.models.trajectory.leg import CRAWL_SPEED, Leg
from railopt.models.units import KMH, KN

MAX_CELLS = 2_000_000
_FINEST_CELL_M = 2.0
_GROWTH = 1.3
_HAIR_MS = 0.02
_LONGEST_BRAKING_CELL_M = 90.0


def subdivide(marks_m: Floats, step_m: float) -> Floats:
    """Keep every mark, and cut each gap into equal parts no longer than the step."""
    gaps = np.diff(marks_m)
    parts = np.maximum(np.ceil(gaps / step_m - 1e-9), 1).astype(int)
    gap = np.repeat(np.arange(len(gaps)), parts)
    part = np.arange(len(gap)) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.append(marks_m[gap] + gaps[gap] * part / parts[gap], marks_m[-1])


def _with_extra_nodes(nodes_m: Floats, extra_m: Floats, clearance_m: Floats | float) -> Floats:
    after = np.clip(np.searchsorted(nodes_m, extra_m), 1, len(nodes_m) - 1)
    room = np.minimum(extra_m - nodes_m[after - 1], nodes_m[after] - extra_m)
    return np.union1d(nodes_m, extra_m[room > clearance_m])


def _nodes(marks_m: Floats, step_m: float) -> Floats:
    """Nodes on every mark, and closer together near the ends, where speed changes fastest."""
    start, end = marks_m[0], marks_m[-1]
    finest = min(_FINEST_CELL_M, step_m / 2)
    sizes = finest * _GROWTH ** np.arange(math.ceil(math.log(step_m / finest, _GROWTH)))
    sizes = sizes[np.cumsum(sizes) < (end - start) / 2.5]
    offsets = np.cumsum(sizes)
    extra = np.concatenate([start + offsets, end - offsets, [(start + end) / 2][len(sizes) :]])
    clearance = np.concatenate([sizes, sizes, [0.0][len(sizes) :]]) / 4
    return subdivide(_with_extra_nodes(marks_m, extra, clearance), step_m)


def _finer_where_braking(nodes_m: Floats, flat_out: Floats) -> Floats:
    """Brakes that fade with speed would miss a limit by too much after a long cell."""
    finer = subdivide(nodes_m, _LONGEST_BRAKING_CELL_M)
    slows = np.append(np.diff(flat_out) < -1.0, False)
    return np.union1d(nodes_m, finer[slows[np.searchsorted(nodes_m, finer, "right") - 1]])


def _under_limits(route: Route, train: Dynamics, nodes_m: Floats) -> Leg:
    """The leg on these nodes, with the speed limits for its ceiling."""
    track_n, at = train.weight * route.track_resistance(nodes_m), route.sections(nodes_m)
    speeds, slowest = route.node_limits(nodes_m), route.passing_speeds(nodes_m)[0]
    zones = route.profile.more_drag[at], route.profile.is_powered[at]
    return Leg(train, nodes_m, track_n, 0 * speeds, speeds, *zones, slowest)


def cells_between(route: Route, train: Train, from_m: float, to_m: float) -> Leg:
    """Fine cells for a movement between any two places, with the speed limits for their ceiling."""
    marks_m = route.fixed_marks_m
    inside_m = marks_m[(marks_m > from_m + _FINEST_CELL_M) & (marks_m < to_m - _FINEST_CELL_M)]
    nodes_m = _nodes(np.array([from_m, *inside_m, to_m]), default_step_m(to_m - from_m) / 2)
    return _under_limits(route, dynamics_of(train), nodes_m)


def leg_on(route: Route, train: Train, nodes_m: Floats, ends: tuple[float, float]) -> Leg:
    """The leg on these nodes, between two speeds. A start that is too fast by a hair is cut."""
    dynamics = dynamics_of(train)
    unbraked = _under_limits(route, dynamics, nodes_m)
    unbraked.ceiling[-1] = ends[1]
    unbraked.sweep(unbraked.ceiling, BRAKE, BACKWARD)
    if 0 < ends[0] - unbraked.ceiling[0] < _HAIR_MS:
        ends = float(unbraked.ceiling[0]), ends[1]
    leg = _flat_out(route, dynamics, nodes_m, ends)
    return replace(leg, floor=leg.floor_over(CRAWL_SPEED))


def _flat_out(route: Route, train: Dynamics, nodes_m: Floats, ends: tuple[float, float]) -> Leg:
    """The leg on these nodes, with no floor yet."""
    leg = _under_limits(route, train, nodes_m)
    track_n, speeds, slowest = leg.track_n, leg.ceiling, leg.slowest
    for node, speed, verb in ((0, ends[0], "start"), (-1, ends[1], "end")):
        if speed > speeds[node] + 1e-9:
            raise Infeasible(
                f"it is to {verb} at {speed / KMH:.1f} km/h, where the limit is "
                f"{speeds[node] / KMH:.1f} km/h"
            )
        speeds[node] = speed
    for mode, way, trouble, lacking in (
        (BRAKE, BACKWARD, "cannot be held on the slope", "braking force"),
        (POWER, FORWARD, "stalls", "tractive force"),
    ):
        if (cell := leg.sweep(speeds, mode, way)) >= 0:
            if not leg.is_powered[cell]:
                raise Infeasible(
                    f"it {trouble} in the neutral section at {route.place(nodes_m[cell]):.0f} m"
                )
            lack = abs(spare_force(train, 1.0, track_n[cell], 0.0, 0.0, mode))
            raise Infeasible(
                f"it {trouble} at {route.place(nodes_m[cell]):.0f} m, "
                f"where it lacks {lack / KN:.1f} kN of {lacking}"
            )
    if speeds[0] < ends[0] - 1e-9:
        raise Infeasible(
            f"it cannot brake in time from {ends[0] / KMH:.1f} km/h at "
            f"{route.place(nodes_m[0]):.0f} m; {speeds[0] / KMH:.1f} km/h is the most"
        )
    if speeds[-1] < ends[1] - 1e-9:
        raise Infeasible(
            f"it cannot reach {ends[1] / KMH:.1f} km/h by {route.place(nodes_m[-1]):.0f} m; "
            f"{speeds[-1] / KMH:.1f} km/h is the most"
        )
    for node in np.flatnonzero(speeds < slowest - 1e-9).tolist():
        raise Infeasible(
            f"it cannot pass {route.place(nodes_m[node]):.0f} m at {slowest[node] / KMH:.1f} km/h; "
            f"{speeds[node] / KMH:.1f} km/h is the most"
        )
    for a, b, own in leg.zones:
        _require_controllable(route, own, nodes_m[a : b + 1], track_n[a:b], speeds[a : b + 1])
    return leg


def _require_controllable(
    route: Route, train: Dynamics, nodes_m: Floats, track_n: Floats, speeds: Floats
) -> None:
    """A descent can pass the limit on acceleration, by more than the brakes can make up."""
    gentlest = min(train.max_acceleration, train.max_deceleration)
    for cell in np.flatnonzero(np.abs(track_n) > train.inertia * gentlest / 2):
        length, v0, v1 = nodes_m[cell + 1] - nodes_m[cell], speeds[cell], speeds[cell + 1]
        too_weak_brakes = spare_force(train, length, track_n[cell], v0, v1, BRAKE)
        lack = max(too_weak_brakes, -spare_force(train, length, track_n[cell], v0, v1, POWER))
        if lack > 1e-4 * train.inertia:
            raise Infeasible(
                f"it cannot keep within its acceleration limits on the slope at "
                f"{route.place(nodes_m[cell]):.0f} m, where it lacks {lack / KN:.1f} kN"
            )


@compiled()
def _switching_points(
    train: Dynamics, nodes_m: Floats, track_n: Floats, limits: Floats, speeds: Floats
) -> Floats:
    """Where flat-out driving changes between power, hold and brake inside a cell."""
    points, count = np.empty(2 * len(track_n)), 0
    for cell in range(len(track_n)):
        v0, v1, length = speeds[cell], speeds[cell + 1], nodes_m[cell + 1] - nodes_m[cell]
        least, most = force_range(
            train, (v0 + v1) / 2, mean_resistance(train, track_n[cell], v0, v1)
        )
        force = needed_force(train, length, track_n[cell], v0, v1)
        if min(v0, v1) >= limits[cell] or min(force - least, most - force) < 1e-6 * train.inertia:
            continue
        # Both curves are nearly straight in v², so they meet each other or the limit simply.
        rise = max(far_speed(train, length, track_n[cell], v0, POWER, FORWARD), 0) ** 2 - v0**2
        fall = max(far_speed(train, length, track_n[cell], v1, BRAKE, BACKWARD), 0) ** 2 - v1**2
        if rise + fall <= 0:
            continue
        shares, top = ((v1**2 + fall - v0**2) / (rise + fall), 0.0), limits[cell] ** 2
        if min(rise, fall) > 0 and v0**2 + shares[0] * rise > top:
            shares = ((top - v0**2) / rise, 1 - (top - v1**2) / fall)
        for share in shares:
            if 0.02 < share < 0.98:
                points[count], count = round(10 * (nodes_m[cell] + share * length)) / 10, count + 1
    return points[:count]


@lru_cache(maxsize=2048)
def legs_of(
    route: Route, train: Train, start_speed: float, end_speed: float, step_m: float | None
) -> tuple[Leg, ...]:
    """Cut a route into legs and cells. Raises `Infeasible` if the train cannot drive it at all."""
    require(
        step_m is None or route.length_m / step_m <= MAX_CELLS,
        f"step: {step_m} m makes more than {MAX_CELLS:,} cells",
    )
    dynamics = dynamics_of(train)
    marks = route.fixed_marks_m
    legs = []
    for start, end in pairwise(route.calls_m):
        ends = (start_speed if start == 0 else 0.0, end_speed if end == route.length_m else 0.0)
        step = step_m or default_step_m(end - start)
        nodes = _nodes(marks[(marks >= start) & (marks <= end)], step)
        if step > _LONGEST_BRAKING_CELL_M:
            nodes = _finer_where_braking(nodes, _flat_out(route, dynamics, nodes, ends).ceiling)
        # With nodes where it switches, flat out on the cells is flat out on the line.
        leg, limits = _flat_out(route, dynamics, nodes, ends), route.limits[route.sections(nodes)]
        switches = [
            _switching_points(
                own, nodes[a : b + 1], leg.track_n[a:b], limits[a:b], leg.ceiling[a : b + 1]
            )
            for a, b, own in leg.zones
        ]
        leg = _flat_out(
            route, dynamics, _with_extra_nodes(nodes, np.concatenate(switches), 0.2), ends
        )
        legs.append(replace(leg, floor=leg.floor_over(CRAWL_SPEED)))
    return tuple(legs)
