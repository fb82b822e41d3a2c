"""What a batch of runs costs, and by how many seconds each breaks the timetable's rules."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.deadlines import longest_s
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.layout import Layout
from railopt.models.units import KWH
from railopt.solvers.engines.box import Figures
from railopt.solvers.trajectory.encoding.driving import Batch

# A second of a broken rule costs this many times what a second is usually worth.
_SEVERITY = 10.0
# A deadlock counts as this many times the trains' flat-out time, if no train moves at all.
_DEADLOCK = 10.0
_ROUNDING_S = 1e-6


class Rules:
    """A batch must have the times of the `watched` nodes: the calls, the windows, and the closures.

    Any broken rule also costs a fixed `step`, so that a search does not settle just past a rule.
    """

    def __init__(self, layout: Layout) -> None:
        self._instance = instance = layout.instance
        journeys, grid = instance.journeys, grid_of(layout, [])
        self._costs, self._on_time_s = grid.costs, layout.on_time_s
        window_nodes, earliest_s, latest_s = layout.windows
        self._crossings = crossings = layout.crossings
        self.watched = np.concatenate(
            [layout.call_nodes, window_nodes, crossings.enter, crossings.leave]
        )
        self._column_ends = np.cumsum(
            [len(layout.call_nodes), len(window_nodes), len(crossings.enter)]
        )
        self._earliest_s, self._latest_s = earliest_s, latest_s
        self._due_s = layout.deadlines_s
        # Where flat out is late by only a rounding, that counts as on time.
        self._hard_due_s = np.maximum(self._due_s, grid.earliest_s[grid.call_points[1::2]])
        # A search would use up any allowance, so only a driver who must also not be early gets one.
        self._rounding_s = layout.on_time_s if len(window_nodes) else _ROUNDING_S
        self._firsts = 2 * layout.journey_leg_starts[:-1]
        self._lasts = 2 * layout.journey_leg_starts[1:] - 1
        self._longest_s = np.array([longest_s(instance, journey) for journey in journeys])
        priorities = np.array([journey.priority for journey in journeys])
        self._priorities = np.append(priorities[layout.journey_of(window_nodes)], priorities)
        self._auxiliary_kw = np.array([each.train.auxiliary_power_w for each in journeys]) / KWH
        self._running_offset_s = sum(journey.running_time(0.0) for journey in journeys)

        self._flat_out_s = sum(leg.flat_out_s for leg in layout.legs)
        turnover_kwh = sum(sum(leg.energies_j(leg.ceiling)) for leg in layout.legs) / KWH
        dearest = max(self._costs.dearest_second, instance.objective.per_delay_second)
        per_second = self._costs.per_kwh.sum() * turnover_kwh / self._flat_out_s + dearest
        self.step = float(per_second * self._flat_out_s)
        self._per_broken_second = _SEVERITY * per_second

    def figures(self, batch: Batch) -> Figures:
        objective = self._instance.objective
        calls_s, windows_s, enters_s, leaves_s = np.split(batch.times_s, self._column_ends, axis=1)
        arrivals_s, moving_kwh = calls_s[:, 1::2], batch.energy_j / KWH
        spans_s = calls_s[:, self._lasts] - calls_s[:, self._firsts]
        overdue_s = np.hstack([windows_s - self._latest_s, spans_s - self._longest_s])
        delay_s = _excess(arrivals_s - self._due_s) + _excess(overdue_s)
        time_s = calls_s[:, self._lasts].sum(axis=1) + self._running_offset_s

        broken_s = batch.trespass_s + _DEADLOCK * self._flat_out_s * batch.unfinished
        broken_s += _excess(self._earliest_s - windows_s - self._on_time_s)
        broken_s += _excess(self._crossings.trespass_s(enters_s, leaves_s))
        if not objective.allows_lateness:
            broken_s += _excess(arrivals_s - self._hard_due_s - self._rounding_s)
            broken_s += _excess(overdue_s - self._on_time_s / 2)
        if objective.budget_s is not None:
            spent_s = delay_s if objective.most_time_s is None else time_s
            broken_s += np.maximum(spent_s - objective.budget_s - self._on_time_s, 0.0)

        cost = self._costs.total(moving_kwh, calls_s.T)
        cost += objective.per_delay_second * (np.maximum(overdue_s, 0.0) @ self._priorities)
        return {
            "objective": cost,
            "penalty": np.where(broken_s > 0, self.step + self._per_broken_second * broken_s, 0.0),
            "energy_kwh": moving_kwh + spans_s @ self._auxiliary_kw,
            "time_s": time_s,
            "delay_s": delay_s,
        }


def _excess(seconds: Floats) -> Floats:
    return np.asarray(np.maximum(seconds, 0.0).sum(axis=1))
