"""The deepest cut between a point and a convex set that is known only by its extreme points.

The nearest point of the set is approached from within, as by Wolfe (1976). A cut's limit is always
the set's own, so it holds however early the search ends.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from railopt.models.arrays import Floats

_MOST_CORNERS = 30
# The search ends once a cut is this share of the distance that is still possible.
_DEEP_ENOUGH = 0.93


class Corner(NamedTuple):
    """The point of a set that lies furthest in some direction, and a number that it came from."""

    point: Floats
    label: float


class Separation(NamedTuple):
    """All of the set has `normal @ x <= limit`, which the point breaks by `depth`.

    `label` is the mean of those of the corners that the nearest point is mixed from.
    """

    normal: Floats
    limit: float
    depth: float
    label: float


def separate(
    point: Floats, corner_towards: Callable[[Floats], Corner | None], ways: Floats, near: float
) -> Separation:
    """Cut the point off from the set. Within a distance of `near` it counts as inside.

    The set goes on for ever along each axis whose entry of `ways` is 1, and back along those with
    −1. Where `corner_towards` finds no corner, the set is empty.
    """
    rays = np.diag(ways)[ways != 0]
    normal = -ways / np.linalg.norm(ways)
    best = Separation(normal, math.inf, -math.inf, math.nan)
    corners: list[Corner] = []
    distance = math.inf
    while len(corners) < _MOST_CORNERS:
        corner = corner_towards(normal)
        if corner is None:
            return Separation(0 * point, -1.0, math.inf, math.nan)
        corners.append(corner)
        limit = float(normal @ corner.point)
        if (depth := float(normal @ point) - limit) > best.depth:
            best = best._replace(normal=normal, limit=limit, depth=depth)
        if best.depth >= _DEEP_ENOUGH * distance:
            break
        step, shares = _way_to_the_hull(np.array([each.point for each in corners]) - point, rays)
        best = best._replace(label=float(shares @ [each.label for each in corners]))
        distance = float(np.linalg.norm(step))
        if distance <= near:
            break
        # Rounding must not tilt the cut along a ray, where it would not hold.
        normal = np.where(step * ways < 0, 0.0, -step / distance)
    return best


def _way_to_the_hull(corners: Floats, rays: Floats) -> tuple[Floats, Floats]:
    """The shortest step from the origin to a mix of the corners, and each one's share of it."""
    columns = np.vstack([corners, rays]).T
    is_corner = np.arange(columns.shape[1]) < len(corners)
    wanted = np.append(np.zeros(len(columns)), 1.0)
    weights = nnls(np.vstack([columns, is_corner]), wanted, maxiter=1000)[0]
    weights /= weights[is_corner].sum()
    return columns @ weights, weights[is_corner]
