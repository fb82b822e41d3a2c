"""The part of a trajectory NLP that ties its legs together: precedences, time limits and costs."""

import math

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from railopt.models.arrays import Floats
from railopt.models.programmes.nonlinear import Expression, Programme
from railopt.models.trajectory.grid import Grid
from railopt.models.units import KWH

# Where energy is free, this trace of a price keeps the driving smooth and the optimum unique.
_TIE_BREAK = 1e-3


class Pricing:
    """Adds the precedences and the objective. `times` count from `origin_s`."""

    def __init__(
        self, programme: Programme, grid: Grid, times: Expression, origin_s: float, kwh: Expression
    ) -> None:
        if grid.precedences:
            before, after, gaps = zip(*grid.precedences, strict=True)
            programme.constrain(times[list(after)] - times[list(before)], np.array(gaps))
        per_kwh, per_second, offsets = grid.costs
        a_joule_a_kilogram = np.mean([leg.train.inertia for leg in grid.legs]) / KWH
        unit = per_kwh.sum() * a_joule_a_kilogram + grid.costs.dearest_second / 10
        self._per_kwh = per_kwh / unit
        if not per_kwh[0]:
            self._per_kwh[0] = _TIE_BREAK / a_joule_a_kilogram
        rows = ca.mtimes(ca.DM(csc_matrix(per_second / unit)), times[grid.call_points.tolist()])
        rows += ca.mtimes(ca.DM(csc_matrix(self._per_kwh[:, None])), kwh)
        programme.objective += rows[0]
        first = programme.constraint_count
        self._programme, self._times, self._origin_s, self._kwh = programme, times, origin_s, kwh
        self._grid, self._unit, self._excess = grid, unit, slice(0)
        if len(offsets) > 1:
            excess, self._excess = programme.variable(len(offsets) - 1, 0.0, math.inf)
            constants = (offsets + origin_s * per_second.sum(axis=1)) / unit
            programme.constrain(rows[1:] + constants[1:] - excess, upper=0.0)
            programme.objective += ca.sum1(excess)
        self._hinges = slice(first, programme.constraint_count)

    def average_over(self, extra_dwells_s: Floats) -> None:
        """Add scenarios, in which each leg keeps its driving and may start later."""
        programme, grid, times = self._programme, self._grid, self._times
        legs, count = extra_dwells_s.shape
        leg_of = np.repeat(np.arange(legs), [len(timed.points) for timed in grid.timed_legs])
        delays = ca.reshape(programme.variable(legs * count, 0.0, math.inf)[0], legs, count)
        shifted = ca.repmat(times, 1, count) + delays[leg_of.tolist(), :]
        if grid.precedences:
            before, after, gaps = map(np.array, zip(*grid.precedences, strict=True))
            dwells = (after == before + 1) & np.isin(after, grid.call_points[::2])
            needed = gaps[:, None] + dwells[:, None] * extra_dwells_s[leg_of[after]]
            apart = shifted[after.tolist(), :] - shifted[before.tolist(), :]
            programme.constrain(ca.vec(apart), needed.ravel("F"))
        _, per_second, offsets = grid.costs
        rows = ca.mtimes(ca.DM(csc_matrix(per_second)), shifted[grid.call_points.tolist(), :])
        rows = (
            rows + ca.repmat(offsets + self._origin_s * per_second.sum(axis=1), 1, count)
        ) / self._unit
        excess, _ = programme.variable((len(offsets) - 1) * count, 0.0, math.inf)
        programme.constrain(ca.vec(rows[1:, :]) - excess, upper=0.0)
        # The run with no disturbance counts as one more scenario.
        sampled = count * self._per_kwh[0] * self._kwh + ca.sum2(rows[0, :]) + ca.sum1(excess)
        programme.objective = (programme.objective + sampled) / (count + 1)

    def start(self, point: Floats, times_s: Floats) -> None:
        """Give a starting point the lateness that goes with these times."""
        _, per_second, offsets = self._grid.costs
        rows = per_second @ times_s[self._grid.call_points] + offsets
        point[self._excess] = np.maximum(rows[1:] / self._unit, 0.0) + 1.0

    def price_of_energy(self, multipliers: Floats) -> float:
        """A further kWh at an optimum, in the programme's own unit."""
        return float(self._per_kwh @ np.append(1.0, np.maximum(multipliers[self._hinges], 0.0)))


def time_limits(grid: Grid, origin_s: float) -> tuple[Floats, Floats]:
    """Bounds on the calls alone. Those on other points follow, and would make an NLP degenerate."""
    lower, upper = np.full(len(grid.latest_s), -math.inf), np.full(len(grid.latest_s), math.inf)
    departures, arrivals = grid.call_points[::2], grid.call_points[1::2].tolist()
    arrivals += [timed.points[0] for timed in grid.timed_legs if timed.leg.ceiling[0] > 0]
    lower[departures] = grid.earliest_s[departures] - origin_s
    upper[arrivals] = grid.latest_s[arrivals] - origin_s + grid.pinned.any() * grid.on_time_s / 2
    return lower, upper
