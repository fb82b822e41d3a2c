"""Curves from the points that a mapper has drawn."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from railopt.instances.public.runs import runs_of
from railopt.models.arrays import Floats
from railopt.models.railway import Curve

_STEP_M, _SMOOTHING_M = 20.0, 60.0
# A wider curve holds a train back by less than a gradient of 0.15‰ does.
_WIDEST_RADIUS_M, _TIGHTEST_RADIUS_M = 4500.0, 50.0
# A curve that turns by less, or is shorter, is a turnout or a slip of the mapper's hand.
_LEAST_TURN, _SHORTEST_M = np.radians(3.0), 100.0
# Points that a train passes with a smaller turn than this lie on a straight.
_STRAIGHT = 1e-4


def _headings(points: Floats, positions_m: Floats) -> tuple[Floats, Floats]:
    """The middle of each straight piece, and by how much the track has turned left up to there."""
    is_new = np.append(True, np.diff(positions_m) > 0)
    points, positions_m = points[is_new], positions_m[is_new]
    steps, ups = np.diff(points, axis=0), points[1:-1] / np.linalg.norm(points[0])
    lefts = (np.cross(steps[:-1], steps[1:]) * ups).sum(axis=1)
    turns = np.arctan2(lefts, (steps[:-1] * steps[1:]).sum(axis=1))
    is_corner = np.abs(turns) > _STRAIGHT
    ends_m = np.concatenate([positions_m[:1], positions_m[1:-1][is_corner], positions_m[-1:]])
    return (ends_m[:-1] + ends_m[1:]) / 2, np.append(0.0, np.cumsum(turns[is_corner]))


def curves_along(points: Floats, positions_m: Floats) -> list[Curve]:
    """A corner's turn is spread over half of the straight on either side, and then smoothed."""
    edges_m = np.linspace(0.0, positions_m[-1], max(round(positions_m[-1] / _STEP_M), 1) + 1)
    headings = np.interp(edges_m, *_headings(points, positions_m))
    headings = gaussian_filter1d(headings, _SMOOTHING_M / _STEP_M, mode="nearest")
    curvatures = np.diff(headings) / np.diff(edges_m)
    sides = np.sign(curvatures) * (np.abs(curvatures) > 1 / _WIDEST_RADIUS_M)
    curves = []
    for first, last, side in runs_of(sides.tolist()):
        turn, length_m = headings[last] - headings[first], edges_m[last] - edges_m[first]
        if side and abs(turn) >= _LEAST_TURN and length_m >= _SHORTEST_M:
            curvature = side / max(round(length_m / abs(turn)), _TIGHTEST_RADIUS_M)
            curves.append(Curve(round(edges_m[first]), int(edges_m[last]), curvature, curvature))
    return curves
