"""An interior-point method for linear rows and three-dimensional cones.

It minimises c·x where h − Gx lies in the cones, by Mehrotra's predictor and corrector with the
scaling of Nesterov and Todd (1997). Its multipliers are always inside the cones, so a bound that
is built on them holds whether or not it has converged.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.solvers.engines.cholesky import Index, Pattern, analyse, factorise, solve_in_place

_MOST_ITERATIONS, _DIVERGED = 80, 1e6
# The first duality gap, as a multiple of the size. A start far from feasible needs the second.
_ROOMS = (30.0, 1e5)
_FIRST_SLACK = 3.0
# A step goes this share of the way to the boundary: the first if that is near, and else the second.
_SHORT_STEP, _LONG_STEP = 0.9, 0.98
# The corrector is for a full step. After a predictor shorter than this it is scaled down with it,
# or else a long queue takes twice the iterations.
_TRUSTED_STEP = 1 / 3
_inlined = subroutine(fastmath=True, forceinline=True)
Triple = tuple[float, float, float]


class ConicProgramme(NamedTuple):
    """After the `linear` rows come threes with one pattern, where s₀ ≥ √(s₁² + s₂²).

    Rows are scaled so that a slack of 1 is ample. Variables that are not in `order` stay at their
    `start`, and the others are eliminated in that order.
    """

    rows: csr_array
    upper: Floats
    linear: int
    costs: Floats
    start: Floats
    order: Ints


class ConicSolution(NamedTuple):
    point: Floats
    multipliers: Floats
    converged: bool
    work: float


@_inlined
def _three(values: Floats, at: int) -> Triple:
    return values[at], values[at + 1], values[at + 2]


@_inlined
def _norm(a: Triple) -> float:
    radius = math.sqrt(a[1] * a[1] + a[2] * a[2])
    return math.sqrt(max((a[0] - radius) * (a[0] + radius), 1e-16 * a[0] * a[0]))


@_inlined
def _scaled(scale: Floats, at: int, a: Triple, way: float) -> Triple:
    """W a if `way` is 1, and W⁻¹ a if it is −1. A cone's `scale` is η, w₁ and w₂."""
    size, w1, w2 = scale[at] if way > 0 else 1 / scale[at], way * scale[at + 1], way * scale[at + 2]
    w0, along = math.sqrt(1 + w1 * w1 + w2 * w2), w1 * a[1] + w2 * a[2]
    more = a[0] + along / (1 + w0)
    return size * (w0 * a[0] + along), size * (a[1] + more * w1), size * (a[2] + more * w2)


@subroutine(fastmath=True)
def _rescale(scale: Floats, linear: int, values: Floats, way: float) -> None:
    for at in range(linear):
        values[at] = values[at] * scale[at] if way > 0 else values[at] / scale[at]
    for at in range(linear, len(values), 3):
        values[at], values[at + 1], values[at + 2] = _scaled(scale, at, _three(values, at), way)


@subroutine(fastmath=True)
def _scale_rows(
    starts: Index, linear: int, data: Floats, s: Floats, z: Floats, scale: Floats, out: Floats
) -> None:
    for row in range(linear):
        scale[row] = math.sqrt(s[row] / z[row])
        for at in range(starts[row], starts[row + 1]):
            out[at] = data[at] / scale[row]
    for row in range(linear, len(s), 3):
        a, b = _three(s, row), _three(z, row)
        size_a, size_b = _norm(a), _norm(b)
        twice = math.sqrt(2 + 2 * (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) / (size_a * size_b))
        scale[row] = math.sqrt(size_a / size_b)
        scale[row + 1] = (a[1] / size_a - b[1] / size_b) / twice
        scale[row + 2] = (a[2] / size_a - b[2] / size_b) / twice
        width = starts[row + 1] - starts[row]
        for at in range(starts[row], starts[row + 1]):
            column = data[at], data[at + width], data[at + width + width]
            out[at], out[at + width], out[at + width + width] = _scaled(scale, row, column, -1.0)


@subroutine(fastmath=True)
def _add_product(starts: Index, columns: Index, data: Floats, x: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = out[row]
        for at in range(starts[row], starts[row + 1]):
            total += data[at] * x[columns[at]]
        out[row] = total


@subroutine(fastmath=True)
def _add_transposed(starts: Index, columns: Index, data: Floats, z: Floats, out: Floats) -> None:
    for row in range(len(z)):
        for at in range(starts[row], starts[row + 1]):
            out[columns[at]] += data[at] * z[row]


@subroutine(fastmath=True)
def _longest_step(linear: int, point: Floats, step: Floats) -> float:
    most = 1e-3
    for at in range(linear):
        most = max(most, -step[at] / point[at])
    for at in range(linear, len(point), 3):
        a, b = _three(point, at), _three(step, at)
        size = _norm(a)
        along = (a[0] * b[0] - a[1] * b[1] - a[2] * b[2]) / size
        share = (along + b[0]) / (a[0] + size)
        across = math.sqrt((b[1] - share * a[1]) ** 2 + (b[2] - share * a[2]) ** 2)
        most = max(most, (across - along) / size)
    return 1 / most


@subroutine(fastmath=True)
def _correct(linear: int, point: Floats, ds: Floats, dz: Floats, mu: float, aim: Floats) -> None:
    """What the scaled steps must add up to, for every product of slack and multiplier to be μ."""
    for at in range(linear):
        aim[at] = (mu - ds[at] * dz[at]) / point[at] - point[at]
    for at in range(linear, len(point), 3):
        a, s, z = _three(point, at), _three(ds, at), _three(dz, at)
        d0 = mu - s[0] * z[0] - s[1] * z[1] - s[2] * z[2]
        d1, d2 = -s[0] * z[1] - s[1] * z[0], -s[0] * z[2] - s[2] * z[0]
        first = (a[0] * d0 - a[1] * d1 - a[2] * d2) / _norm(a) ** 2
        aim[at] = first - a[0]
        aim[at + 1] = (d1 - first * a[1]) / a[0] - a[1]
        aim[at + 2] = (d2 - first * a[2]) / a[0] - a[2]


@compiled(nogil=True, fastmath=True)
def _iterate(
    pattern: Pattern,
    data: Floats,
    upper: Floats,
    linear: int,
    costs: Floats,
    state: tuple[Floats, Floats, Floats],
) -> tuple[float, float]:
    """One step. Returns the duality gap, and the share of the infeasibility that is left."""
    (x, s, z), starts, columns, count = state, pattern.starts, pattern.columns, len(upper)
    scale, scaled = np.empty(count), np.empty(len(data))
    lower, pivots, dx = np.empty(len(pattern.belows)), np.empty(len(x)), np.empty(len(x))
    primal, point, aim, ds, dz = s.copy(), z.copy(), z.copy(), z.copy(), z.copy()
    dual = costs.copy()
    _scale_rows(starts, linear, data, s, z, scale, scaled)
    factorise(pattern, scaled, lower, pivots)
    _add_transposed(starts, columns, data, z, dual)
    _add_product(starts, columns, data, x, primal)
    _rescale(scale, linear, point, 1.0)
    gap = 0.0
    for at in range(count):
        primal[at], aim[at], gap = primal[at] - upper[at], -point[at], gap + s[at] * z[at]
    _rescale(scale, linear, primal, -1.0)

    for corrects in range(2):
        for at in range(count):
            dz[at] = aim[at] + primal[at]
        for at in range(len(x)):
            dx[at] = dual[at]
        _add_transposed(starts, columns, scaled, dz, dx)
        solve_in_place(pattern, lower, pivots, dx)
        for at in range(len(x)):
            dx[at] = -dx[at]
        _add_product(starts, columns, scaled, dx, dz)
        for at in range(count):
            ds[at] = aim[at] - dz[at]
        most_s, most_z = _longest_step(linear, point, ds), _longest_step(linear, point, dz)
        share = _LONG_STEP
        if corrects:
            share = _SHORT_STEP + (_LONG_STEP - _SHORT_STEP) * min(most_s, most_z, 1.0)
        along_s, along_z = min(share * most_s, 1.0), min(share * most_z, 1.0)
        left = 0.0
        for at in range(count):
            left += (point[at] + along_s * ds[at]) * (point[at] + along_z * dz[at])
        if not corrects:
            mean = gap / (linear + (count - linear) // 3)
            trust = min(min(along_s, along_z) / _TRUSTED_STEP, 1.0)
            for at in range(count):
                ds[at] *= trust
            _correct(linear, point, ds, dz, min(left / gap, 1.0) ** 3 * mean, aim)

    _rescale(scale, linear, ds, 1.0)
    _rescale(scale, linear, dz, -1.0)
    for at in range(count):
        s[at], z[at] = s[at] + along_s * ds[at], z[at] + along_z * dz[at]
    for at in range(len(x)):
        x[at] += along_s * dx[at]
    return left, 1 - min(along_s, along_z)


def _first_slacks(slacks: Floats, linear: int, mean: float) -> tuple[Floats, Floats]:
    """Slacks well inside the cones, and the multipliers whose products with them are the mean."""
    slacks[:linear] = np.maximum(np.abs(slacks[:linear]), _FIRST_SLACK)
    cones = slacks[linear:].reshape(-1, 3)
    radii = np.hypot(cones[:, 1], cones[:, 2])
    cones[:, 0] = np.maximum(cones[:, 0], 1.1 * radii + _FIRST_SLACK / 5)
    inverses = cones * [1.0, -1.0, -1.0] / (cones[:, 0] ** 2 - radii**2)[:, None]
    return slacks, mean * np.append(1 / slacks[:linear], inverses)


def solve_conic(
    programme: ConicProgramme, size: float, accuracy: float, is_over: Callable[[], bool]
) -> ConicSolution:
    """`size` is about that of the objective, and the duality gap ends at this share of it."""
    rows, upper, linear, costs, start, order = programme
    slacks = upper - rows @ start
    free = rows[:, order]
    free.sort_indices()
    pattern = analyse(free.indptr.astype(np.uint32), free.indices.astype(np.uint32), len(order))
    work = 0
    for room in _ROOMS:
        # The variables are steps from the start, which keeps large times out of small differences.
        state = (
            np.zeros(len(order)),
            *_first_slacks(slacks.copy(), linear, room * size / len(upper)),
        )
        best, infeasible, converged = state, 1.0, False
        for _ in range(_MOST_ITERATIONS):
            if converged or is_over():
                break
            state, work = (best[0].copy(), best[1].copy(), best[2].copy()), work + free.nnz
            gap, left = _iterate(pattern, free.data, slacks, linear, costs[order], state)
            if not (0 < gap < _DIVERGED * room * size and math.isfinite(state[0].sum())):
                break
            best, infeasible = state, infeasible * left
            converged = gap < accuracy * size and infeasible < accuracy / 10
        if infeasible < 1e-4 or is_over():
            break
    point, multipliers = start.copy(), best[2]
    point[order] += best[0]
    cones = multipliers[linear:].reshape(-1, 3)
    cones[:, 0] = np.maximum(cones[:, 0], np.hypot(cones[:, 1], cones[:, 2]))
    return ConicSolution(point, multipliers, converged, float(work))
