"""Where a search with a supply starts: nothing moved, and each leg driven for its least energy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.models.errors import Infeasible
from railopt.models.railway.signalling import Signalling
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.on_time import OnTime, has_fixed_legs
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.sharing.net_bound import least_net_energy
from railopt.solvers.trajectory.sharing.retiming import Retiming
from railopt.solvers.trajectory.sharing.tuning import TUNING
from railopt.solvers.trajectory.traffic.dispatcher import plan_of


def for_net_energy(instance: TrajectoryInstance, shift_s: float) -> TrajectoryInstance:
    """The instance without its supply, and with this shift. Its optimum is a bound."""
    prices = instance.objective
    has_aim = prices.per_kwh or prices.per_second or prices.per_delay_second
    prices = replace(prices, per_kwh=prices.per_kwh if has_aim else 1e-9, per_peak_kw=0.0)
    return replace(instance, supply=None, shift_s=shift_s, objective=prices)


def _unmoved(instance: TrajectoryInstance) -> TrajectoryInstance:
    """For the net energy, with no shift. A late train still keeps the dwells that a shift asks."""
    unmoved = for_net_energy(instance, 0.0)
    if not (instance.shift_s and instance.objective.allows_lateness):
        return unmoved
    journeys = []
    for journey in instance.journeys:
        first, *between, last = journey.calls
        between = [
            call if call.passes else replace(call, dwell_s=instance.least_dwell_s(call))
            for call in between
        ]
        journeys.append(replace(journey, calls=(first, *between, last)))
    return replace(unmoved, journeys=tuple(journeys))


class Booked(NamedTuple):
    """The `runs` of least net energy, the best first, and the `retiming` that starts from it.

    `net_bound` is the bound of that search, which moved calls by at most `shift_s`.
    """

    runs: list[Run]
    curves: Curves
    net_bound: float
    shift_s: float
    retiming: Retiming

    def objective(self) -> float:
        """What the best run costs with the supply."""
        instance = self.retiming.layout.instance
        prices = instance.objective
        net = self.retiming.booked_plan.score(for_net_energy(instance, instance.shift_s))
        drawn_kwh, peak_kw = self.retiming.booked
        unshared_kwh = drawn_kwh - net.figures["energy_kwh"]
        return net.objective + prices.per_kwh * unshared_kwh + prices.per_peak_kw * peak_kw

    def bound(self, objective: float, options: Options) -> float:
        """The least net energy, with the calls free to move. No supply draws less."""
        layout = self.retiming.layout.whole or self.retiming.layout
        instance = layout.instance
        if instance.shift_s == self.shift_s:
            return self.net_bound
        if len(layout.legs) > TUNING.most_legs_planned and instance.objective.is_for_energy_alone:
            return least_net_energy(layout, self.curves)
        alone = for_net_energy(instance, instance.shift_s)
        journeys = tuple(replace(each, follows="", turnround_s=0.0) for each in alone.journeys)
        alone = replace(alone, journeys=journeys, connections=(), signalling=Signalling("none"))
        distance_percent = 100 * (1 - self.net_bound / max(objective, 1e-9))
        gap_percent = np.clip(TUNING.bound_precision * distance_percent, *TUNING.bound_gaps_percent)
        rough = replace(options, warm_state=self.curves, gap_percent=float(gap_percent))
        bounding = Planner(alone, rough)
        bounding.run()
        return bounding.bound

    def outcome(self, best: Run, message: str) -> Outcome:
        """With this plan, and the booked one to fall back on."""
        retiming = self.retiming
        # The fallbacks hold on to the layout alone, so that the replay has the retiming's memory.
        layout = retiming.layout
        plans = (plan_of(layout, run.times_s, run.speeds) for run in self.runs)
        drawn_kwh, peak_kw = retiming.booked
        details = {"booked_drawn_kwh": drawn_kwh, "booked_peak_kw": peak_kw}
        series = {"booked_kw": (retiming.start_s, retiming.booked_kw)}
        return Outcome(
            plan_of(layout, best.times_s, best.speeds),
            None,
            message,
            details,
            fallbacks=plans,
            series=series,
        )


def _planned(instance: TrajectoryInstance, options: Options) -> tuple[list[Run], Curves, float]:
    layout = lay_out(instance, options.step_m)
    if has_fixed_legs(layout):
        on_time = OnTime(layout, options)
        on_time.solve()
        return [on_time.run()], on_time.curves, on_time.bound
    planner = Planner(instance, options, layout)
    planner.best_run()
    return planner.plans.runs, planner.curves, planner.bound


def plan_as_booked(instance: TrajectoryInstance, options: Options) -> Booked:
    """Plan for the least net energy with nothing moved, or with the shift if that has no plan."""
    at_first = replace(options.share(TUNING.booked_share), gap_percent=None, start=None)
    shift_s = 0.0
    try:
        runs, curves, bound = _planned(_unmoved(instance), at_first)
    except Infeasible:
        if not instance.shift_s:
            raise
        shift_s = instance.shift_s
        shifted = for_net_energy(instance, shift_s)
        runs, curves, bound = _planned(shifted, options.share(TUNING.booked_share))
    layout = Signals(lay_out(instance, options.step_m)).allotted(runs[0]).layout
    retiming = Retiming(layout, runs[0], curves, options.share(TUNING.drivings_share))
    return Booked(runs, curves, bound, shift_s, retiming)
