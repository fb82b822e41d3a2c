"""The regulation NLP, in which each dwell and run may change by any amount within its steps."""

import math

import casadi as ca
import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.nonlinear import Expression, Programme
from railopt.models.regulation.energy_lines import lines_under
from railopt.models.regulation.traffic import Traffic

# The costs are small shares, and IPOPT's tolerances are absolute.
_COST_SCALE = 1e4


class RegulationNlp:
    """Each table of moves or visits is a matrix with a row a stage."""

    def __init__(self, traffic: Traffic) -> None:
        self.programme, self._traffic = Programme(), traffic
        self._dwell, self._dwell_at = self._matrix(*traffic.ranges("dwell_s"))
        self._run, self._run_at = self._matrix(*traffic.ranges("run_s"))
        objective = traffic.instance.objective
        service = self._define_headways()
        if objective.service != "regularity":
            service = self._define_journey_cost()
        energy = self._define_energy_cost() if objective.energy_weight else 0.0
        blend = (1 - objective.energy_weight) * service + objective.energy_weight * energy
        self.programme.objective = _COST_SCALE * blend

    def _matrix(
        self, lower: Floats | float, upper: Floats | float, columns: int = 0
    ) -> tuple[Expression, slice]:
        shape = (self._traffic.stages, columns or self._traffic.runs)
        limits = (np.broadcast_to(limit, shape).ravel("F") for limit in (lower, upper))
        vector, place = self.programme.variable(shape[0] * shape[1], *limits)
        return ca.reshape(vector, *shape), place

    def _size(self, difference: Expression) -> Expression:
        """A variable that is at least the absolute value, and is pressed down onto it."""
        size, _ = self._matrix(-math.inf, math.inf)
        self.programme.constrain(ca.vec(size - difference), lower=0.0)
        self.programme.constrain(ca.vec(size + difference), lower=0.0)
        return size

    def _define_headways(self) -> Expression:
        """Keeps the limits, and returns the regularity cost of every station but the first."""
        traffic = self._traffic
        shifts, _ = self._matrix(-math.inf, math.inf)
        padded = ca.blockcat(0, ca.DM(1, traffic.runs), ca.DM(traffic.stages, 1), shifts)
        carried = shifts - padded[:-1, :-1] - self._dwell - self._run
        self.programme.constrain(ca.vec(carried), 0.0, 0.0)
        headways = traffic.uncontrolled_s[:, 1:] + shifts - padded[:-1, 1:]
        limits = (limit[:, 1:].ravel("F") for limit in (traffic.least_s, traffic.most_s))
        self.programme.constrain(ca.vec(headways), *limits)
        weights = traffic.station_weights(traffic.instance.regions)[1:] / traffic.target_s[:, 1:]
        if not weights.any():
            return 0.0
        return ca.dot(self._size(headways - traffic.target_s[:, 1:]), ca.DM(weights))

    def _define_journey_cost(self) -> Expression:
        instance = self._traffic.instance
        change, rows = instance.objective.service_change, (self._traffic.stages, 1)
        booked = np.tile([run.total_s for run in instance.runs], rows)
        sizes = np.tile([len(region) for region in instance.regions for _ in region], rows)
        miss = self._size(self._dwell + self._run - booked * change)
        if instance.objective.service == "dwell_weighted":
            miss *= 1 + self._dwell / booked
        return ca.dot(miss, ca.DM(1 / (booked * (1 + change) * sizes)))

    def _define_energy_cost(self) -> Expression:
        instance = self._traffic.instance
        percent, _ = self._matrix(-math.inf, math.inf)
        excess, _ = self._matrix(0.0, math.inf, len(instance.regions))
        cost = 0
        for index, region in enumerate(instance.regions):
            scale = 100 / instance.target_energy_j(region)
            for run in region:
                for height, slope in lines_under(instance.runs[run]):
                    line = scale * (height + slope * self._run[:, run])
                    self.programme.constrain(percent[:, run] - line, lower=0.0)
            used = ca.sum2(percent[:, region.start : region.stop])
            self.programme.constrain(excess[:, index] - used + 100, lower=0.0)
            cost += ca.sum1(excess[:, index]) / 100 / len(region)
        return cost

    def changes(self, point: Floats) -> tuple[Floats, Floats]:
        """The changes to dwell and to run time."""
        shape = (self._traffic.stages, self._traffic.runs)
        dwell, run = (point[at].reshape(shape, order="F") for at in (self._dwell_at, self._run_at))
        return dwell, run
