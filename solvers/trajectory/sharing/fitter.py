"""Gives each leg of a journey a driving of its own, at the times that the retiming has found."""

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.railway.route import Route
from railopt.models.trajectory.leg import Leg
from railopt.solvers.trajectory.sharing.fitting import Cells, fit
from railopt.solvers.trajectory.sharing.library import hardest_of
from railopt.solvers.trajectory.sharing.paths import Supply
from railopt.solvers.trajectory.sharing.retiming import Retiming
from railopt.solvers.trajectory.sharing.trips import Trip
from railopt.solvers.trajectory.sharing.tuning import TUNING

# What keeping a train's limits exactly may add to a running time.
_ROUNDING_S = 1e-3


class Fitter:
    """Changes the run of a `retiming`, one journey at a time."""

    def __init__(self, retiming: Retiming, random: np.random.Generator) -> None:
        self._retiming = retiming
        self._random = random
        self._least_gain = TUNING.fit_gain * retiming.cost / len(retiming.layout.legs)
        self._known: dict[Leg, tuple[Cells, Floats]] = {}

    def improve(self, trip: Trip) -> None:
        """Fit each of its legs to what all the other trains now do."""
        retiming = self._retiming
        run, route = retiming.neighbours.run, retiming.layout.routes[trip.train]
        legs = retiming.layout.legs_by_journey[trip.train]
        ends: Ints = trip.calls.reshape(-1, 2)
        drivings = [run.speeds[first : last + 1] for first, last in ends]
        with retiming.without(trip.train) as supply:
            fitted = [
                self._fitted(route, leg, speeds, times_s - retiming.start_s, supply)
                for leg, speeds, times_s in zip(legs, drivings, run.times_s[ends], strict=True)
            ]
        if any(new is not old for new, old in zip(fitted, drivings, strict=True)):
            retiming.drive(trip.train, run.times_s[ends[:, 0]], fitted)

    def _fitted(
        self, route: Route, leg: Leg, speeds: Floats, times_s: Floats, supply: Supply
    ) -> Floats:
        """A better driving between these times, or else the same one."""
        if len(leg.zones) > 1:
            return speeds
        cells, hardest = self._cells_of(route, leg)
        shares = self._random.uniform(*TUNING.fit_shares, (TUNING.fit_styles, 2))
        leaves_s, running_s = times_s[0], times_s[1] - times_s[0]
        fitted, styles = speeds.copy(), hardest * shares
        gain = fit(leg.zones[0][2], cells, supply, styles, leaves_s, running_s, fitted)
        if gain <= self._least_gain:
            return speeds
        fitted = leg.drivable(fitted)
        return fitted if leg.elapsed_s(fitted)[-1] <= running_s + _ROUNDING_S else speeds

    def _cells_of(self, route: Route, leg: Leg) -> tuple[Cells, Floats]:
        """With the most power and the hardest braking of its flat-out run."""
        if leg not in self._known:
            middles_m = (leg.nodes_m[:-1] + leg.nodes_m[1:]) / 2
            sections = self._retiming.sections.at(route, middles_m)
            cells = Cells(leg.nodes_m, leg.track_n, leg.floor, leg.ceiling, sections)
            self._known[leg] = cells, np.array(hardest_of(leg))
        return self._known[leg]
