"""What a trajectory plan costs, as a convex function of its energy and its times at the calls."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from railopt.models.arrays import Floats
from railopt.models.errors import require, require_not_negative, require_positive
from railopt.models.railway import Journey
from railopt.models.units import KWH
from railopt.models.wrong_types import names_wrong_fields


@names_wrong_fields
@dataclass(frozen=True)
class Targets:
    """Goodwin's (3.1) and (3.2): the shares by which energy and time pass their targets, blended.

    Args:
        energy_kwh: The target for net energy, in kWh.
        time_s: The target for the time between stops, summed over the trains, in seconds.
        energy_weight: The share of the blend that energy has, from 0 to 1.
        per_wait_second: The price of each second that a train leaves a stop later than it could
            have, times its priority. 0 by default.
    """

    energy_kwh: float
    time_s: float
    energy_weight: float
    per_wait_second: float = 0.0

    def __post_init__(self) -> None:
        require_positive("targets", self.energy_kwh, self.time_s)
        require(0 <= self.energy_weight <= 1, "targets: the energy weight must be from 0 to 1")
        require_not_negative("targets: the price of waiting", self.per_wait_second)


@names_wrong_fields
@dataclass(frozen=True)
class Objective:
    """What a plan costs.

    Args:
        per_kwh: The price of net energy, or with a supply, of what it draws. 1 by default.
        per_second: The price of running time. 0 by default.
        per_delay_second: The price of lateness at each call, times the train's priority. With one,
            lateness is no violation. 0 by default.
        targets: None by default.
        per_peak_kw: The price of the most that a supply gives in one second. 0 by default.
        most_time_s: A budget for the running time of all the trains together, in seconds. None by
            default.
        most_delay_s: A budget for their lateness at all the calls together, in seconds. Within
            it, lateness is no violation. None by default.
    """

    per_kwh: float = 1.0
    per_second: float = 0.0
    per_delay_second: float = 0.0
    targets: Targets | None = None
    per_peak_kw: float = 0.0
    most_time_s: float | None = None
    most_delay_s: float | None = None

    def __post_init__(self) -> None:
        prices = (self.per_kwh, self.per_second, self.per_delay_second, self.per_peak_kw)
        require_not_negative("objective: the weights", *prices)
        require(any(prices) or self.targets is not None, "objective: all weights are zero")
        require_positive("objective: the budget of time", self.most_time_s)
        require_not_negative("objective: the budget of delay", self.most_delay_s)
        budgets = (self.most_time_s, self.most_delay_s)
        require(None in budgets, "objective: give a budget of time or of delay, not both")

    @property
    def budget_s(self) -> float | None:
        return self.most_delay_s if self.most_time_s is None else self.most_time_s

    @property
    def allows_lateness(self) -> bool:
        return self.per_delay_second > 0 or self.most_delay_s is not None

    @property
    def prices_time(self) -> bool:
        """Whether a train with no deadline has a reason to hurry."""
        has_target = self.targets is not None and self.targets.energy_weight < 1
        return self.per_second > 0 or has_target or self.most_time_s is not None

    @property
    def is_for_energy_alone(self) -> bool:
        """Whether every deadline is a rule, and no time counts otherwise."""
        counts_time = self.prices_time or self.allows_lateness or self.targets is not None
        return self.per_kwh > 0 and not counts_time

    @property
    def is_linear(self) -> bool:
        return not self.per_delay_second and self.targets is None


def gap_scale(cost: float, per_kwh: float, drawn_kwh: float, returned_kwh: float) -> float:
    """What a gap is a share of: the cost, with its parts kept from cancelling.

    Traction stands in for net energy. Downhill that can be nothing too, and then a hundredth of
    what is regenerated does. The rest is under zero where shifted trains end before they were due
    to start, so it counts by its size.
    """
    rest = cost - per_kwh * (drawn_kwh - returned_kwh)
    return abs(rest) + per_kwh * max(drawn_kwh, returned_kwh / 100)


class Costs(NamedTuple):
    """Each row is linear in the net kWh of moving and in the call times.

    The first counts whole, and each of the others where it is above zero.

    The call times are each leg's departure and then its arrival, journey by journey.
    """

    per_kwh: Floats
    per_second: csr_array
    offsets: Floats

    @property
    def dearest_second(self) -> float:
        """The highest price that any row puts on any one time."""
        return float(np.abs(self.per_second.data).max(initial=0.0))

    def total(self, energy_kwh: Floats | float, call_times_s: Floats) -> Floats:
        """The times have a row a call, and may have a column a candidate."""
        rows = self.per_second @ call_times_s + np.multiply.outer(self.per_kwh, energy_kwh)
        rows += self.offsets.reshape(-1, *[1] * (rows.ndim - 1))
        return np.asarray(rows[0] + np.maximum(rows[1:], 0.0).sum(axis=0))


def costs_of(
    objective: Objective,
    journeys: Sequence[Journey],
    ready_s: Sequence[float],
    due_s: Sequence[Sequence[float]],
) -> Costs:
    """For each journey, `ready_s` has when it may first leave, and `due_s` its later deadlines."""
    count = 2 * sum(len(journey.halts) - 1 for journey in journeys)
    linear, offset, first = np.zeros(count), 0.0, 0
    rows: list[tuple[float, dict[int, float], float]] = []
    targets, auxiliaries = objective.targets, np.zeros(count)
    for journey, leaves_s, due in zip(journeys, ready_s, due_s, strict=True):
        auxiliaries[[first, first + 2 * len(due) - 1]] = (
            np.array([-1, 1]) * journey.train.auxiliary_power_w / KWH
        )
        for leg, (call, deadline) in enumerate(zip(journey.halts, due, strict=False)):
            if objective.per_delay_second and deadline < math.inf:
                price = objective.per_delay_second * journey.priority
                rows.append((0.0, {first + 1: price}, -price * deadline))
            if targets:
                price = targets.per_wait_second * journey.priority
                linear[first] += price
                if leg == 0:
                    offset -= price * leaves_s
                else:
                    linear[first - 1] -= price
                    offset -= price * call.booked_dwell_s
            first += 2
        linear[first - 1] += objective.per_second
        offset += objective.per_second * journey.running_time(0.0)
    linear += objective.per_kwh * auxiliaries
    if targets:
        energy, time = targets.energy_weight, 1 - targets.energy_weight
        rows.append(
            (
                energy / targets.energy_kwh,
                dict(enumerate(energy / targets.energy_kwh * auxiliaries)),
                -energy,
            )
        )
        rows.append(
            (0.0, dict(enumerate(np.tile([-1.0, 1.0], count // 2) * time / targets.time_s)), -time)
        )
    per_kwh, terms, offsets = zip(
        (objective.per_kwh, dict(enumerate(linear)), offset), *rows, strict=True
    )
    values, columns = (
        [v for row in terms for v in row.values()],
        [at for row in terms for at in row],
    )
    starts = np.cumsum([0, *map(len, terms)])
    per_second = csr_array((np.array(values, float), columns, starts), shape=(len(terms), count))
    per_second.eliminate_zeros()
    return Costs(np.array(per_kwh, float), per_second, np.array(offsets, float))
