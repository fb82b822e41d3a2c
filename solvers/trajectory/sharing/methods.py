"""The methods for an instance with a supply: `exact`, and the reference `shift-ga`."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain, repeat

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import Infeasible, NoPlan
from railopt.models.railway import ForceLimit, Line, Train
from railopt.models.railway.signalling import Signalling
from railopt.models.railway.supply import SupplySections
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.trajectory.layout import Layout
from railopt.solvers.engines.evolution import Genes, evolve
from railopt.solvers.options import INTERRUPTED, Options, Outcome, Stage
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.search import Planner, rehearse_planning
from railopt.solvers.trajectory.sharing.retiming import Retiming
from railopt.solvers.trajectory.sharing.tuning import TUNING
from railopt.solvers.trajectory.traffic.dispatcher import plan_of

# The net energy is proved to this share of its distance from the plan, which it cannot close.
_BOUND_SHARE = 0.1


def for_net_energy(instance: TrajectoryInstance, shift_s: float) -> TrajectoryInstance:
    """The instance without its supply, and with this shift. Its optimum is a bound."""
    prices = instance.objective
    has_aim = prices.per_kwh or prices.per_second or prices.per_delay_second
    prices = replace(prices, per_kwh=prices.per_kwh if has_aim else 1e-9, per_peak_kw=0.0)
    return replace(instance, supply=None, shift_s=shift_s, objective=prices)


def _planned(instance: TrajectoryInstance, options: Options) -> Planner:
    (planner := Planner(instance, options)).run()
    if not planner.plans:
        raise NoPlan(planner.outcome().message)
    return planner


def _booked(instance: TrajectoryInstance, options: Options) -> tuple[Planner, Retiming]:
    """With nothing moved, unless that has no plan, and each leg driven for its own least energy."""
    own = replace(options.share(0.4), gap_percent=None, start=None)
    try:
        planner = _planned(for_net_energy(instance, 0.0), own)
    except Infeasible:
        if not instance.shift_s:
            raise
        planner = _planned(for_net_energy(instance, instance.shift_s), options.share(0.5))
    layout = Layout(instance, planner.layout.legs_by_journey)
    return planner, Retiming(layout, planner.plans[0], planner.curves, options.share(0.5))


def _net_bound(
    instance: TrajectoryInstance, booked: Planner, cost: float, options: Options
) -> float:
    """No supply draws less than the trains' net energy, and the peak costs nothing at least."""
    if instance.shift_s == booked.layout.instance.shift_s:
        return booked.bound
    alone = for_net_energy(instance, instance.shift_s)
    journeys = [replace(each, follows="", turnround_s=0.0) for each in alone.journeys]
    alone = replace(alone, journeys=tuple(journeys), connections=(), signalling=Signalling("none"))
    gap_percent = max(100 * _BOUND_SHARE * (1 - booked.bound / max(cost, 1e-9)), 0.1)
    planner = Planner(
        alone, replace(options, warm_state=booked.curves, gap_percent=min(gap_percent, 5.0))
    )
    planner.run()
    return planner.bound


def _outcome(retiming: Retiming, runs: list[Run], message: str) -> Outcome:
    details = dict(zip(("booked_drawn_kwh", "booked_peak_kw"), retiming.booked, strict=True))
    plans = (plan_of(retiming.layout, run.times_s, run.speeds) for run in runs)
    booked = {"booked_kw": (retiming.start_s, retiming.booked_kw)}
    return Outcome(next(plans), None, message, details, fallbacks=plans, series=booked)


def plan_with_supply(instance: TrajectoryInstance, options: Options) -> Outcome:
    """Each journey in turn takes its best shifts and drivings against all the others."""
    planner, retiming = _booked(instance, options)
    best, least, random = planner.plans[0], retiming.cost, np.random.default_rng(options.seed)
    net = plan_of(retiming.layout, best.times_s, best.speeds).score(
        for_net_energy(instance, instance.shift_s)
    )
    (drawn_kwh, peak_kw), prices = retiming.booked, instance.objective
    offset = net.objective + prices.per_kwh * (drawn_kwh - net.figures["energy_kwh"])
    offset += prices.per_peak_kw * peak_kw - least
    bound = _net_bound(instance, planner, least + offset, options.share(0.3))
    per_leg, stages, message = (
        least / len(retiming.layout.legs),
        [Stage(options.elapsed_s, least + offset, bound)],
        INTERRUPTED,
    )
    # A few trains get many coolings, since each costs next to nothing.
    heats = TUNING.heats * int(np.clip(1000 // len(retiming.layout.legs), 1, 20))
    with suppress(KeyboardInterrupt):
        for sweep, heat in enumerate(chain(heats, repeat(0.0))):
            before = retiming.cost
            for at in random.permutation(len(retiming.trips)):
                if not options.is_over():
                    trip = retiming.trips[at]
                    retiming.improve(trip, heat * per_leg * random.random(trip.times_s.shape))
            if (cost := retiming.cost) < least:
                best, least = retiming.neighbours.run.copy(), cost
                stages.append(Stage(options.elapsed_s, least + offset, bound))
            options.progress(stages[-1].line(least + offset))
            is_settled = sweep >= len(heats) and before - cost <= TUNING.least_gain * cost
            if (
                is_settled
                or options.is_over()
                or least + offset - bound <= options.target_gap * bound
            ):
                break
        message = "the bound is the least net energy, as if all braking could be reused"
        message = "stopped at the time limit" if options.is_over() else message
    outcome = _outcome(retiming, [best, *planner.plans], message)
    return replace(outcome, bound=bound if np.isfinite(bound) else None, stages=stages)


class Shifts:
    """A gene for each call says how far it moves. Each leg is driven for its own least energy."""

    def __init__(self, retiming: Retiming) -> None:
        self.retiming, self.best, self.least = (
            retiming,
            retiming.neighbours.run.copy(),
            retiming.cost,
        )
        self._ends = np.cumsum([len(trip.numbers) + 1 for trip in retiming.trips])
        self._count = retiming.trips[0].times_s.shape[1]

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        whole = random.integers(self._count, size=(len(self._ends), size))
        whole[:, 0] = self._count // 2
        return np.repeat(whole, np.diff(self._ends, prepend=0), axis=0)

    def breed(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes:
        by_trip = random.random((len(self._ends), mothers.shape[1])) < 0.5
        children = np.where(
            np.repeat(by_trip, np.diff(self._ends, prepend=0), axis=0), mothers, fathers
        )
        mutates = random.random(children.shape) < 2 / len(children)
        return np.clip(
            children + mutates * random.integers(-3, 4, children.shape), 0, self._count - 1
        )

    def _cost(self, genes: Genes) -> float:
        """A journey whose moves are not allowed stays as booked."""
        moved = self.retiming.fork()
        for trip, own in zip(self.retiming.trips, np.split(genes, self._ends[:-1]), strict=True):
            moves = np.repeat(own, 2)[1:-1]
            moves[-1] = min(moves[-1], moves[0] + trip.longer)
            numbers = trip.numbers[
                np.arange(len(own) - 1), moves[1::2] - moves[::2] + self._count - 1, 0
            ]
            if (
                trip.allowed[np.arange(len(moves)), moves].all()
                and min(numbers.min(), trip.room.min()) >= 0
            ):
                moved.take(trip, moves, numbers)
        if (cost := moved.cost) < self.least:
            self.best, self.least = moved.neighbours.run, cost
        return cost

    def costs(self, genes: Genes) -> Floats:
        return np.array([self._cost(column) for column in genes.T])


def solve_shift_ga(
    instance: TrajectoryInstance, options: Options, *, population: int = 30, generations: int = 60
) -> Outcome:
    planner, retiming = _booked(instance, options)
    if not retiming.trips:
        return _outcome(retiming, planner.plans, "no journey can be moved")
    evolved = evolve(shifts := Shifts(retiming), options, population, generations)
    return evolved.reported_in(_outcome(retiming, [shifts.best, *planner.plans], ""))


@cache
def prepare() -> None:
    rehearse_planning()
    train = Train("rehearsal", 1e5, ForceLimit(1e5), max_deceleration_ms2=1.0)
    run = single_run(Line("rehearsal", 100.0, ((0.0, 5.0),)), train)
    plan_with_supply(replace(run, supply=SupplySections()), Options(step_m=20.0, gap_percent=99.0))
