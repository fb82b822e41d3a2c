"""Takes the idling out of a driving: by a penalty on it, and where it has a purpose by a dip."""

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.formulations.cones import KINETIC, TIME
from railopt.solvers.trajectory.planner.cells import Solved
from railopt.solvers.trajectory.planner.idling import Idle, absorb, idles
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# A train that waits no longer than this does not really stand.
_LEAST_STAND_S = 0.05
# A cell's time is linearised at no less than this speed, since its slope at a stand has no limit.
_SLOWEST_TOUCH_MS = 0.3


class IdleCure:
    """Keeps a penalty on idling in each cell, and the nodes at which a train `stands`."""

    def __init__(self, timing: Timing, variant: int) -> None:
        self._timing = timing
        self._variant = variant
        cells = len(timing.layout.nodes_m) - 1
        # What a second in each cell was worth in the last solution.
        self._prices = np.full(cells, timing.per_second)
        self._penalties = np.zeros(cells)
        self._fading = 1.0
        self.stands: set[int] = set()

    def note_prices(self, solved: Solved) -> None:
        """Take from a solution what a second in each cell is worth, apart from the penalty."""
        starts = self._timing.layout.leg_node_starts
        for number, certificate in solved.certificates.items():
            cells = slice(starts[number], starts[number + 1] - 1)
            self._prices[cells] = certificate.per_second - self._penalties[cells]

    def forestall(self) -> None:
        """Penalise idling before it is seen, on the legs where some time has no price."""
        timing, least_price = self._timing, TUNING.passes.least_price * self._timing.per_second
        for leg in timing.legs:
            cells = slice(leg.first, leg.last)
            prices = self._prices[cells]
            if prices.min() < least_price:
                is_cheap = prices < TUNING.queue.cheap * prices.max() + least_price
                # The first pass begins by letting it decay.
                penalty = TUNING.passes.decay * max(prices.max(), timing.per_second)
                self._penalties[cells] = np.where(is_cheap, penalty, 0.0)

    def treat(self, run: Run, waits_at: Ints, dips_when_short: bool) -> None:
        """Penalise the run's idling, and change it into a dip where it has a purpose.

        It has one before any of the nodes `waits_at`, where a signal or an earliest time binds.
        """
        timing, tuning = self._timing, TUNING.passes
        found = list(idles(timing.layout, run))
        self._fading = 1.0 if found else self._fading / tuning.fading
        least_price = tuning.least_price * timing.per_second * self._fading
        shortfall = least_price - tuning.price_margin * self._prices
        self._penalties = np.maximum(np.maximum(shortfall, self._penalties / tuning.decay), 0.0)
        raised = 2 * self._penalties + tuning.idle_price * timing.per_second
        for idle in found:
            leg = timing.leg_at(idle.first)
            penalties_before = self._penalties.copy()
            # Otherwise the idling would only move to another cell in which time is free.
            cheap = leg.first + np.flatnonzero(self._prices[leg.first : leg.last] < least_price)
            penalty = raised[idle.first : idle.last].max()
            self._penalties[cheap] = np.maximum(self._penalties[cheap], penalty)
            ahead = waits_at[(waits_at > idle.first) & (waits_at <= leg.last)]
            if not len(ahead) or (idle.seconds < tuning.short_idle_s and not dips_when_short):
                continue
            new_stands = self._dip(run, idle._replace(last=min(idle.last, int(ahead.max()))))
            if new_stands:
                self.stands |= new_stands
                self._penalties = penalties_before

    def _dip(self, run: Run, idle: Idle) -> set[int]:
        """Put a dip into the run in place of the idling. Returns the nodes of any new stands."""
        timing = self._timing
        leg = timing.leg_at(idle.first)
        within_leg = Idle(idle.first - leg.first, idle.last - leg.first, idle.seconds)
        prices = timing.per_kwh, np.maximum(self._prices[leg.first : leg.last], 0.0)
        leg_run = run.at(np.arange(leg.first, leg.last + 1))
        dipped = absorb(timing.layout.legs[leg.number], leg_run, within_leg, prices, self._variant)
        if dipped is None:
            return set()
        run.put(leg.nodes, dipped)
        stands = leg.first + 1 + np.flatnonzero(dipped.speeds[1:-1] == 0)
        return set(stands.tolist()) - self.stands

    def forget_brief_stands(self, run: Run) -> None:
        """Let a train run on where the last solution no longer waits."""
        standing_s = np.diff(run.times_s) - run.moving_s(self._timing.layout)
        self.stands = {node for node in self.stands if standing_s[node - 1] > _LEAST_STAND_S}

    def costs(self, run: Run) -> Floats:
        """The penalties as costs by node: on a cell's time over the tangent of its true one."""
        layout, penalties, speeds = self._timing.layout, self._penalties, run.speeds
        penalties[layout.lengths_m[:-1] == 0] = 0.0
        penalties[np.array(sorted(self.stands), np.int64) - 1] = 0.0
        costs = np.zeros((len(speeds), 4))
        costs[:, TIME] = -np.diff(penalties, prepend=0.0, append=0.0)
        per_speed = penalties * run.moving_s(layout) / np.maximum(speeds[:-1] + speeds[1:], 1e-9)
        costs[:, KINETIC] = np.convolve(per_speed, [1, 1]) / np.maximum(speeds, _SLOWEST_TOUCH_MS)
        return costs
