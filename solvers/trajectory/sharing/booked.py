"""Where a search with a supply starts: nothing moved, and each leg driven for its least energy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.models.errors import Infeasible
from railopt.models.railway.signalling import Signalling
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.sharing.retiming import Retiming
from railopt.solvers.trajectory.sharing.tuning import TUNING
from railopt.solvers.trajectory.traffic.dispatcher import plan_of


def for_net_energy(instance: TrajectoryInstance, shift_s: float) -> TrajectoryInstance:
    """The instance without its supply, and with this shift. Its optimum is a bound."""
    prices = instance.objective
    has_aim = prices.per_kwh or prices.per_second or prices.per_delay_second
    prices = replace(prices, per_kwh=prices.per_kwh if has_aim else 1e-9, per_peak_kw=0.0)
    return replace(instance, supply=None, shift_s=shift_s, objective=prices)


class Booked(NamedTuple):
    """The `planner` that found the plan of least net energy, that `run`, and its `retiming`."""

    planner: Planner
    run: Run
    retiming: Retiming

    def objective(self) -> float:
        """What the run costs with the supply."""
        layout = self.retiming.layout
        instance, prices = layout.instance, layout.instance.objective
        plan = plan_of(layout, self.run.times_s, self.run.speeds)
        net = plan.score(for_net_energy(instance, instance.shift_s))
        drawn_kwh, peak_kw = self.retiming.booked
        unshared_kwh = drawn_kwh - net.figures["energy_kwh"]
        return net.objective + prices.per_kwh * unshared_kwh + prices.per_peak_kw * peak_kw

    def bound(self, objective: float, options: Options) -> float:
        """The least net energy, with the calls free to move. No supply draws less."""
        instance, planner = self.retiming.layout.instance, self.planner
        if instance.shift_s == planner.layout.instance.shift_s:
            return planner.bound
        alone = for_net_energy(instance, instance.shift_s)
        journeys = tuple(replace(each, follows="", turnround_s=0.0) for each in alone.journeys)
        alone = replace(alone, journeys=journeys, connections=(), signalling=Signalling("none"))
        distance_percent = 100 * (1 - planner.bound / max(objective, 1e-9))
        gap_percent = np.clip(TUNING.bound_precision * distance_percent, *TUNING.bound_gaps_percent)
        bounding = Planner(
            alone, replace(options, warm_state=planner.curves, gap_percent=float(gap_percent))
        )
        bounding.run()
        return bounding.bound

    def outcome(self, best: Run, message: str) -> Outcome:
        """With this plan, and the booked one to fall back on."""
        retiming = self.retiming
        runs = [best, *self.planner.plans.runs]
        plans = (plan_of(retiming.layout, run.times_s, run.speeds) for run in runs)
        drawn_kwh, peak_kw = retiming.booked
        details = {"booked_drawn_kwh": drawn_kwh, "booked_peak_kw": peak_kw}
        series = {"booked_kw": (retiming.start_s, retiming.booked_kw)}
        return Outcome(next(plans), None, message, details, fallbacks=plans, series=series)


def plan_as_booked(instance: TrajectoryInstance, options: Options) -> Booked:
    """Plan for the least net energy with nothing moved, or with the shift if that has no plan."""
    unmoved = replace(options.share(TUNING.booked_share), gap_percent=None, start=None)
    try:
        planner = Planner(for_net_energy(instance, 0.0), unmoved)
        run = planner.best_run()
    except Infeasible:
        if not instance.shift_s:
            raise
        shifted = for_net_energy(instance, instance.shift_s)
        planner = Planner(shifted, options.share(TUNING.booked_share))
        run = planner.best_run()
    layout = Layout(instance, planner.layout.legs_by_journey)
    retiming = Retiming(layout, run, planner.curves, options.share(TUNING.drivings_share))
    return Booked(planner, run, retiming)
