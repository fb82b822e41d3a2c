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
# The clock is read after about this much work, since a thread must then wait for the interpreter.
_WORK_AT_ONCE = 3_000_000
# A step goes this share of the way to the boundary: the first if that is near, and else the second.
_SHORT_STEP, _LONG_STEP = 0.9, 0.98
# The corrector is for a full step. After a predictor shorter than this it is scaled down with it,
# or else a long queue takes twice the iterations.
_TRUSTED_STEP = 1 / 3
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


class _State(NamedTuple):
    """The variables, the slacks and the multipliers, and by how much each row is still broken."""

    x: Floats
    s: Floats
    z: Floats
    broken: Floats


class _Scratch(NamedTuple):
    """What an iteration works in. Fresh memory for each would cost as much as its arithmetic.

    `scale` has W of each row, or a cone's three of W's figures, and `inverse` has what undoes them.
    `point` is W z, and `norms` has one over its norm in each cone.
    """

    scale: Floats
    inverse: Floats
    point: Floats
    norms: Floats
    broken: Floats
    aim: Floats
    ds: Floats
    dz: Floats
    scaled_rows: Floats
    lower: Floats
    pivots: Floats
    reduced_costs: Floats
    dx: Floats


@subroutine(fastmath=True)
def _three(values: Floats, at: int) -> Triple:
    return values[at], values[at + 1], values[at + 2]


@subroutine(fastmath=True)
def _put(values: Floats, at: int, a: Triple) -> None:
    values[at], values[at + 1], values[at + 2] = a


@subroutine(fastmath=True)
def _norm(a: Triple) -> float:
    radius = math.sqrt(a[1] * a[1] + a[2] * a[2])
    return math.sqrt(max((a[0] - radius) * (a[0] + radius), 1e-16 * a[0] * a[0]))


@subroutine(fastmath=True)
def _scaled(scale: Triple, inverse: Triple, a: Triple, way: float) -> Triple:
    """W a if `way` is 1, and W⁻¹ a if it is −1.

    A cone's `scale` is η, w₁ and w₂, and its `inverse` is 1/η, w₀ and 1/(1 + w₀).
    """
    size, w1, w2 = scale[0] if way > 0 else inverse[0], way * scale[1], way * scale[2]
    along = w1 * a[1] + w2 * a[2]
    more = a[0] + along * inverse[2]
    return size * (inverse[1] * a[0] + along), size * (a[1] + more * w1), size * (a[2] + more * w2)


@subroutine(fastmath=True)
def _scale(starts: Index, linear: int, data: Floats, state: _State, work: _Scratch) -> None:
    """Find W, and with it the scaled rows, point and breaches."""
    _, s, z, broken = state
    out = work.scaled_rows
    for row in range(linear):
        work.scale[row] = math.sqrt(s[row] / z[row])
    for row in range(linear):
        work.inverse[row] = 1 / work.scale[row]
    for row in range(linear):
        factor = work.inverse[row]
        work.point[row], work.broken[row] = s[row] * factor, broken[row] * factor
        for at in range(starts[row], starts[row + 1]):
            out[at] = data[at] * factor
    for cone in range(len(work.norms)):
        row = linear + 3 * cone
        a, b = _three(s, row), _three(z, row)
        over_a, over_b = 1 / _norm(a), 1 / _norm(b)
        half = 1 / math.sqrt(2 + 2 * (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) * over_a * over_b)
        w1, w2 = (a[1] * over_a - b[1] * over_b) * half, (a[2] * over_a - b[2] * over_b) * half
        size, w0 = math.sqrt(over_b / over_a), math.sqrt(1 + w1 * w1 + w2 * w2)
        scale, inverse = (size, w1, w2), (1 / size, w0, 1 / (1 + w0))
        point = _scaled(scale, inverse, b, 1.0)
        work.norms[cone] = 1 / _norm(point)
        _put(work.scale, row, scale)
        _put(work.inverse, row, inverse)
        _put(work.point, row, point)
        _put(work.broken, row, _scaled(scale, inverse, _three(broken, row), -1.0))
    for row in range(linear, len(s), 3):
        scale, inverse = _three(work.scale, row), _three(work.inverse, row)
        width = starts[row + 1] - starts[row]
        for at in range(starts[row], starts[row + 1]):
            column = data[at], data[at + width], data[at + width + width]
            out[at], out[at + width], out[at + width + width] = _scaled(
                scale, inverse, column, -1.0
            )


@subroutine(fastmath=True)
def _price(pattern: Pattern, data: Floats, costs: Floats, z: Floats, work: _Scratch) -> None:
    """Find the reduced costs. From the scaled rows, they would lose ten digits near the optimum."""
    starts, columns, reduced_costs = pattern.starts, pattern.columns, work.reduced_costs
    for at in range(len(costs)):
        reduced_costs[at] = costs[at]
    for row in range(len(z)):
        multiplier = z[row]
        for at in range(starts[row], starts[row + 1]):
            reduced_costs[columns[at]] += data[at] * multiplier


@subroutine(fastmath=True)
def _solve_step(pattern: Pattern, work: _Scratch) -> None:
    """The scaled steps that mend every row, and add up to the `aim`."""
    starts, columns, data, dx = pattern.starts, pattern.columns, work.scaled_rows, work.dx
    for at in range(len(dx)):
        dx[at] = -work.reduced_costs[at]
    for row in range(len(work.aim)):
        weight = work.aim[row] + work.broken[row]
        for at in range(starts[row], starts[row + 1]):
            dx[columns[at]] -= data[at] * weight
    solve_in_place(pattern, work.lower, work.pivots, dx)
    for row in range(len(work.aim)):
        total = work.broken[row]
        for at in range(starts[row], starts[row + 1]):
            total += data[at] * dx[columns[at]]
        work.ds[row], work.dz[row] = -total, work.aim[row] + total


@subroutine(fastmath=True)
def _closing(a: Triple, over_size: float, over_sum: float, b: Triple) -> float:
    """One over the share of the step b that takes a to the edge of its cone."""
    along = (a[0] * b[0] - a[1] * b[1] - a[2] * b[2]) * over_size
    share = (along + b[0]) * over_sum
    across = math.sqrt((b[1] - share * a[1]) ** 2 + (b[2] - share * a[2]) ** 2)
    return (across - along) * over_size


@subroutine(fastmath=True)
def _longest_steps(linear: int, work: _Scratch) -> tuple[float, float]:
    """Of the slacks, and of the multipliers."""
    point, ds, dz = work.point, work.ds, work.dz
    most_s = most_z = 1e-3
    for at in range(linear):
        closing = -1 / point[at]
        most_s, most_z = max(most_s, ds[at] * closing), max(most_z, dz[at] * closing)
    for cone in range(len(work.norms)):
        at, over_size = linear + 3 * cone, work.norms[cone]
        a = _three(point, at)
        over_sum = over_size / (a[0] * over_size + 1)
        most_s = max(most_s, _closing(a, over_size, over_sum, _three(ds, at)))
        most_z = max(most_z, _closing(a, over_size, over_sum, _three(dz, at)))
    return 1 / most_s, 1 / most_z


@subroutine(fastmath=True)
def _gap_after(work: _Scratch, along_s: float, along_z: float) -> float:
    gap = 0.0
    for at in range(len(work.point)):
        gap += (work.point[at] + along_s * work.ds[at]) * (work.point[at] + along_z * work.dz[at])
    return gap


@subroutine(fastmath=True)
def _correct(linear: int, work: _Scratch, mu: float, trust: float) -> None:
    """What the scaled steps must add up to, for every product of slack and multiplier to be μ."""
    point, ds, dz, aim = work.point, work.ds, work.dz, work.aim
    for at in range(linear):
        aim[at] = (mu - trust * ds[at] * dz[at]) / point[at] - point[at]
    for cone in range(len(work.norms)):
        at = linear + 3 * cone
        a, s, z = _three(point, at), _three(ds, at), _three(dz, at)
        d0 = mu - trust * (s[0] * z[0] + s[1] * z[1] + s[2] * z[2])
        d1, d2 = -trust * (s[0] * z[1] + s[1] * z[0]), -trust * (s[0] * z[2] + s[2] * z[0])
        first, over = (a[0] * d0 - a[1] * d1 - a[2] * d2) * work.norms[cone] ** 2, 1 / a[0]
        aim[at] = first - a[0]
        aim[at + 1] = (d1 - first * a[1]) * over - a[1]
        aim[at + 2] = (d2 - first * a[2]) * over - a[2]


@subroutine(fastmath=True)
def _find_step(
    pattern: Pattern, data: Floats, linear: int, costs: Floats, state: _State, work: _Scratch
) -> tuple[float, float, float]:
    """Returns the duality gap after the step, and its share for the slacks and the multipliers."""
    _scale(pattern.starts, linear, data, state, work)
    factorise(pattern, work.scaled_rows, work.lower, work.pivots)
    gap = 0.0
    for at in range(len(work.point)):
        work.aim[at] = -work.point[at]
        gap += work.point[at] ** 2
    _price(pattern, data, costs, state.z, work)
    _solve_step(pattern, work)
    most_s, most_z = _longest_steps(linear, work)
    along_s, along_z = min(_LONG_STEP * most_s, 1.0), min(_LONG_STEP * most_z, 1.0)
    mu = min(_gap_after(work, along_s, along_z) / gap, 1.0) ** 3 * gap / (linear + len(work.norms))
    _correct(linear, work, mu, min(min(along_s, along_z) / _TRUSTED_STEP, 1.0))
    _solve_step(pattern, work)
    most_s, most_z = _longest_steps(linear, work)
    share = _SHORT_STEP + (_LONG_STEP - _SHORT_STEP) * min(most_s, most_z, 1.0)
    along_s, along_z = min(share * most_s, 1.0), min(share * most_z, 1.0)
    return _gap_after(work, along_s, along_z), along_s, along_z


@subroutine(fastmath=True)
def _take_step(linear: int, state: _State, work: _Scratch, along_s: float, along_z: float) -> None:
    x, s, z, broken = state
    for at in range(linear):
        s[at] += along_s * work.ds[at] * work.scale[at]
        z[at] += along_z * work.dz[at] * work.inverse[at]
    for at in range(linear, len(s), 3):
        scale, inverse = _three(work.scale, at), _three(work.inverse, at)
        ds = _scaled(scale, inverse, _three(work.ds, at), 1.0)
        dz = _scaled(scale, inverse, _three(work.dz, at), -1.0)
        for part in range(3):
            s[at + part] += along_s * ds[part]
            z[at + part] += along_z * dz[part]
    for at in range(len(broken)):
        broken[at] *= 1 - along_s
    for at in range(len(x)):
        x[at] += along_s * work.dx[at]


@compiled(nogil=True)
def _iterate(
    pattern: Pattern,
    data: Floats,
    linear: int,
    costs: Floats,
    state: _State,
    work: _Scratch,
    limits: tuple[int, float, float, float],
) -> tuple[int, float, float]:
    """Step until the gap and the share of the infeasibility that is left are both small enough.

    `limits` are the most steps, those two, and the gap that means divergence. Returns the steps
    that were tried, the gap, which is NaN if they diverged, and that share.
    """
    most_steps, least_gap, least_left, diverged = limits
    gap, left = math.inf, 1.0
    for count in range(1, most_steps + 1):
        gap, along_s, along_z = _find_step(pattern, data, linear, costs, state, work)
        if not (0 < gap < diverged and math.isfinite(work.dx.sum())):
            return count, math.nan, left
        _take_step(linear, state, work, along_s, along_z)
        left *= 1 - min(along_s, along_z)
        if gap < least_gap and left < least_left:
            return count, gap, left
    return most_steps, gap, left


def _scratch_for(pattern: Pattern, linear: int) -> _Scratch:
    rows, columns = len(pattern.starts) - 1, len(pattern.below_starts) - 1
    sizes = [rows] * 3 + [(rows - linear) // 3] + [rows] * 4
    sizes += [len(pattern.columns), len(pattern.belows)] + [columns] * 3
    return _Scratch(*map(np.empty, sizes))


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
    scratch, own_costs = _scratch_for(pattern, linear), costs[order]
    steps_at_once = 1 + _WORK_AT_ONCE // max(free.nnz, 1)
    work = 0
    for room in _ROOMS:
        # The variables are steps from the start, which keeps large times out of small differences.
        s, z = _first_slacks(slacks.copy(), linear, room * size / len(upper))
        state = _State(np.zeros(len(order)), s, z, s - slacks)
        steps, gap, infeasible, converged = 0, math.inf, 1.0, False
        while steps < _MOST_ITERATIONS and not (converged or math.isnan(gap) or is_over()):
            most_steps = min(steps_at_once, _MOST_ITERATIONS - steps)
            least_left = accuracy / 10 / infeasible if infeasible else math.inf
            limits = most_steps, accuracy * size, least_left, _DIVERGED * room * size
            count, gap, left = _iterate(
                pattern, free.data, linear, own_costs, state, scratch, limits
            )
            steps += count
            infeasible *= left
            converged = gap < accuracy * size and left < least_left
        work += steps * free.nnz
        if infeasible < 1e-4 or is_over():
            break
    point, multipliers = start.copy(), state.z
    point[order] += state.x
    cones = multipliers[linear:].reshape(-1, 3)
    cones[:, 0] = np.maximum(cones[:, 0], np.hypot(cones[:, 1], cones[:, 2]))
    return ConicSolution(point, multipliers, converged, float(work))
