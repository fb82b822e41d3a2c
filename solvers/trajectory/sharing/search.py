"""The method `exact` with a supply: each journey in turn takes its best times against the rest."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from railopt.models.railway import ForceLimit, Line, Train
from railopt.models.railway.supply import SupplySections
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.solvers.logbook import log_step, unlogged
from railopt.solvers.options import INTERRUPTED, Options, Outcome, Stage
from railopt.solvers.trajectory.planner.search import rehearse_planning
from railopt.solvers.trajectory.sharing.booked import Booked, plan_as_booked
from railopt.solvers.trajectory.sharing.fitter import Fitter
from railopt.solvers.trajectory.sharing.trips import Trip
from railopt.solvers.trajectory.sharing.tuning import TUNING


def heats_for(legs: int) -> tuple[float, ...]:
    """The noise of each sweep, before the quiet ones."""
    coolings = min(max(TUNING.legs_a_cooling // legs, 1), TUNING.most_coolings)
    return TUNING.heats * coolings


def has_settled(cost_before: float, cost: float) -> bool:
    """Whether a quiet sweep gained too little for another."""
    return cost_before - cost <= TUNING.least_gain * cost


class Sweeps:
    """Sweeps over the journeys with less and less noise, and keeps the `best` run."""

    def __init__(self, booked: Booked, options: Options) -> None:
        self._retiming = booked.retiming
        self._options = options
        self._random = np.random.default_rng(options.seed)
        self._sweeps = 0
        self.best = booked.runs[0]
        self.objective = booked.objective()
        # The retiming leaves out what no move changes.
        self._fixed_cost = self.objective - self._retiming.cost
        self._cost_a_leg = self._retiming.cost / len(self._retiming.layout.legs)
        self.bound = booked.bound(self.objective, options.share(TUNING.bound_share))
        self.stages = [Stage(options.elapsed_s, self.objective, self.bound)]

    def run(self) -> None:
        """Retime until the sweeps have cooled, and then fit each leg's driving to the others."""
        if len(self._retiming.layout.legs) > TUNING.large_day:
            self._retime(self._options)
            return
        self._retime(self._options.share(TUNING.retiming_share))
        fitter = Fitter(self._retiming, self._random)
        while self._is_open and self._sweep(fitter.improve, "drivings fitted"):
            pass

    @property
    def _is_open(self) -> bool:
        is_proven = self.objective - self.bound <= self._options.target_gap * self.bound
        return not (is_proven or self._options.is_over())

    def _retime(self, options: Options) -> None:
        """Under a time limit, it leaves out as many of the heats as it must to cool in time."""
        heats = heats_for(len(self._retiming.layout.legs))
        began_s, number, has_gained = options.elapsed_s, 0, True
        while self._is_open and (number < len(heats) or has_gained):
            heat = heats[number] if number < len(heats) else 0.0
            has_gained = self._sweep(partial(self._retime_trip, heat), f"noise {heat:g}")
            if options.is_over():
                return
            used = (options.elapsed_s - began_s) / ((options.time_limit_s or math.inf) - began_s)
            number = max(number + 1, math.ceil(used * len(heats)))

    def _retime_trip(self, heat: float, trip: Trip) -> None:
        noise = heat * self._cost_a_leg * self._random.random(trip.times_s.shape)
        self._retiming.improve(trip, noise)

    def _sweep(self, improve: Callable[[Trip], None], how: str) -> bool:
        """Improve each journey once. Returns whether that gained enough for another sweep."""
        trips, cost_before = self._retiming.trips, self._retiming.cost
        for number in self._random.permutation(len(trips)):
            if self._options.is_over():
                break
            improve(trips[number])
        self._keep_if_best()
        self._sweeps += 1
        done = f"{how}, cost {self._retiming.cost + self._fixed_cost:.7g}"
        log_step(self._options, "sweep", str(self._sweeps), done, self.objective, self.bound)
        return not has_settled(cost_before, self._retiming.cost)

    def _keep_if_best(self) -> None:
        objective = self._retiming.cost + self._fixed_cost
        if objective < self.objective:
            self.best = self._retiming.neighbours.run.copy()
            self.objective = objective
            self.stages.append(Stage(self._options.elapsed_s, objective, self.bound))
        self._options.progress(self.stages[-1].line(self.objective))


def plan_with_supply(instance: TrajectoryInstance, options: Options) -> Outcome:
    """Plan as booked, bound that, and then retime it."""
    booked = plan_as_booked(instance, options)
    sweeps = Sweeps(booked, options)
    message = "the bound is the least net energy, as if all braking could be reused"
    try:
        sweeps.run()
    except KeyboardInterrupt:
        message = INTERRUPTED
    else:
        if options.is_over():
            message = "stopped at the time limit"
    bound = sweeps.bound if math.isfinite(sweeps.bound) else None
    return replace(booked.outcome(sweeps.best, message), bound=bound, stages=sweeps.stages)


@cache
def prepare() -> None:
    """Load the compiled code, so that no clock counts that."""
    rehearse_planning()
    train = Train("rehearsal", 1e5, ForceLimit(1e5), max_deceleration_ms2=1.0)
    run = single_run(Line("rehearsal", 100.0, ((0.0, 5.0),)), train)
    with unlogged():
        retiming = plan_as_booked(
            replace(run, supply=SupplySections()), Options(step_m=20.0)
        ).retiming
    for trip in retiming.trips:
        retiming.improve(trip, np.zeros(trip.times_s.shape))
        Fitter(retiming, np.random.default_rng(0)).improve(trip)
