"""Redrives each leg in turn, within the room that the trains and legs around it leave."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.problem import Plan
from railopt.models.threads import in_parallel
from railopt.models.trajectory.cell import BACKWARD, BRAKE
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.units import KWH
from railopt.solvers.options import Options
from railopt.solvers.trajectory.drivable.annealing import (
    COAST,
    COAST_DOWN_TO,
    Driving,
    Task,
    anneal,
    drive,
)
from railopt.solvers.trajectory.drivable.tuning import TUNING
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.first_plans import FirstPlans
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.schedule import schedule_in_time
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.starting import on_tracks_of, starting_run
from railopt.solvers.trajectory.planner.timed_legs import TimedLeg
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.windows import Windows
from railopt.solvers.trajectory.traffic.dispatcher import node_table, plan_of

# A force under this, in m/s², counts as coasting. A shorter part of a plan gets no order at first.
_COASTING_MS2, _SHORTEST_FOLLOWED_M = 0.005, 250.0


def _slow_places(speeds: Floats, ceiling: Floats) -> list[int]:
    """The slowest node of each stretch on which a plan dips far under what it could do."""
    is_slow = (speeds < TUNING.try_standing) & (speeds < ceiling - TUNING.speed_step)
    edges = np.flatnonzero(np.diff(is_slow, prepend=False, append=False)).reshape(-1, 2)
    slowest = [int(first + speeds[first:end].argmin()) for first, end in edges]
    return [node for node in slowest if 1 < node < len(speeds) - 2]


def _blank(task: Task, speed: float, leaves_s: Floats) -> Driving:
    """One order: to hold about this speed."""
    orders = np.zeros((TUNING.most_orders, 3))
    held = max(round(speed / TUNING.speed_step) * TUNING.speed_step, TUNING.slowest)
    orders[0] = task.nodes_m[0], COAST_DOWN_TO, held
    return Driving(orders, np.ones(1, np.int64), leaves_s.copy())


def _follow(driving: Driving, cells: Leg, speeds: Floats) -> None:
    """Give it the orders that come nearest to these speeds: one for each of the longest parts."""
    is_coasting = cells.forces_n(speeds) < _COASTING_MS2 * cells.train.inertia
    steps = np.round(speeds[1:] / TUNING.speed_step)
    is_steady = np.abs(np.diff(speeds**2)) < 2 * _COASTING_MS2 * cells.lengths_m
    # While it gathers speed, a train is making for the speed at which it stops doing so.
    ends = np.flatnonzero(is_steady | np.append(is_coasting[1:], True))
    wanted = np.where(is_coasting, 0.0, steps[ends[ends.searchsorted(np.arange(len(steps)))]])
    firsts = np.flatnonzero(np.diff(wanted, prepend=-1.0))
    lengths_m = np.diff(cells.nodes_m[[*firsts, -1]])
    lengths_m[0] = np.inf
    longest = np.argsort(-lengths_m)[: TUNING.most_orders - 2]
    firsts = firsts[np.sort(longest[lengths_m[longest] > _SHORTEST_FOLLOWED_M])]
    for order, first in enumerate(firsts.tolist()):
        kind = COAST_DOWN_TO if wanted[first] else COAST
        held = max((wanted[first] or steps[first]) * TUNING.speed_step, TUNING.slowest)
        driving.orders[order] = cells.nodes_m[first], kind, held
    driving.used[0] = len(firsts)


def _regenerating(cells: Leg) -> Leg | None:
    """The leg for a driver who brakes by regeneration alone. None if that would never do."""
    train = cells.train
    if not (train.regeneration.forces.any() and train.regeneration_efficiency):
        return None
    no_friction = train.friction._replace(forces=0 * train.friction.forces)
    ceiling = cells.ceiling.copy()
    if (
        replace(cells, train=train._replace(friction=no_friction)).sweep(ceiling, BRAKE, BACKWARD)
        >= 0
    ):
        return None
    return None if np.allclose(ceiling, cells.ceiling) else cells.under(ceiling)


def _cost(leg: TimedLeg, task: Task, run: Run) -> float:
    """What a driving adds to the objective, at the task's prices."""
    per_j, per_arrival_s, per_late_s, per_sooner_s = task.prices[:4]
    drawn_j, returned_j = leg.curve.leg.energies_j(run.speeds)
    leaves_s, arrives_s = run.times_s[[0, -1]]
    cost = per_j * (drawn_j - returned_j) + per_arrival_s * arrives_s - per_sooner_s * leaves_s
    return float(cost + per_late_s * max(arrives_s - task.due_s, 0.0))


class _Found(NamedTuple):
    """A driving of these cells. Its `rank` has its phases and broken rules too."""

    rank: float
    is_sound: bool
    cells: Leg
    run: Run


class Redriver:
    """Changes `run` leg by leg. The order of the trains stays as it is."""

    def __init__(self, instance: TrajectoryInstance, plan: Plan, options: Options) -> None:
        self.layout = on_tracks_of(lay_out(instance, options.step_m), plan)
        self.timing = Timing(self.layout, Curves())
        self.signals = Signals(self.layout)
        self.run = starting_run(self.layout, plan)
        self.handovers = self.signals.handovers(self.signals.claims_s(self.run), self.run.times_s)
        self._options = options
        self._cells, self._forces = node_table(self.layout)
        self._slow = [
            _slow_places(self.run.speeds[leg.nodes], leg.curve.leg.ceiling)
            for leg in self.timing.legs
        ]
        self._known: dict[object, Run] = {}
        self._finest = self.run.copy()
        self._sweeps = 0
        self._allowance = (
            TUNING.good_share * self.timing.cost_of(self.run)[1] / len(self.timing.legs)
        )

    def sweep(self) -> None:
        """Redrive every leg once, in the order in which they leave."""
        for leg in sorted(self.timing.legs, key=lambda leg: self.run.times_s[leg.first]):
            self._options.progress(f"phases for leg {leg.number + 1} of {len(self.timing.legs)}")
            self._redrive(leg)
        self._sweeps += 1

    def _limits_s(self, leg: TimedLeg) -> tuple[Floats, Floats]:
        """The earliest and the latest time at each of its nodes, with all else as it is."""
        windows, times_s, layout = self.timing.windows, self.run.times_s, self.layout
        earliest_s = np.full(len(times_s), -np.inf)
        np.maximum.at(earliest_s, *windows.holds_in(times_s))
        earliest_s[leg.first] = max(earliest_s[leg.first], windows.earliest_s[leg.first])
        latest_s = _latest_by_the_timetable_s(windows, leg, times_s) - TUNING.margin_s
        if leg.dwell_s is not None:
            earliest_s[leg.first] = max(earliest_s[leg.first], times_s[leg.first - 1] + leg.dwell_s)
        for onward in self.timing.legs[leg.number + 1 : leg.number + 2]:
            if onward.dwell_s is not None:
                latest_s[leg.last] = min(latest_s[leg.last], times_s[onward.first] - onward.dwell_s)
        arrivals, departures, gaps_s = layout.waits
        np.maximum.at(earliest_s, departures, times_s[arrivals] + gaps_s)
        np.minimum.at(latest_s, arrivals, times_s[departures] - gaps_s)
        leaders, followers, gaps_s, _ = self.handovers
        claims_s = self.signals.claims_s(self.run)[followers]
        np.minimum.at(latest_s, self.signals.clear[leaders], claims_s - gaps_s)
        instance = layout.instance
        if instance.objective.targets or windows.budget or instance.shift_s or instance.supply:
            # These tie all the legs' times together, so each keeps its own.
            earliest_s[leg.first] = times_s[leg.first]
            latest_s[leg.last] = min(latest_s[leg.last], times_s[leg.last])
        return earliest_s[leg.nodes], latest_s[leg.nodes]

    def _prices(self, leg: TimedLeg) -> Floats:
        layout, prices = self.layout, self.layout.instance.objective
        train = int(layout.journey_of(leg.first))
        journey = layout.instance.journeys[train]
        per_kwh = self.timing.per_kwh or 1e-3 * self.timing.like_per_kwh
        auxiliaries = per_kwh * journey.train.auxiliary_power_w / KWH
        is_last = leg.number + 1 == layout.journey_leg_starts[train + 1]
        per_arrival_s = prices.per_second + auxiliaries if is_last else 0.0
        per_late_s = prices.per_delay_second * journey.priority
        per_sooner_s = auxiliaries if leg.dwell_s is None else 0.0
        usual = self.timing.per_second + per_late_s + per_kwh * leg.curve.power
        return np.array([per_kwh / KWH, per_arrival_s, per_late_s, per_sooner_s, usual])

    def _task(self, leg: TimedLeg, cells: Leg) -> Task:
        """With times counted from its departure as it is, so that like legs are like tasks."""
        signals, origin_s = self.signals, self.run.times_s[leg.first]
        leaders, followers, gaps_s, _ = self.handovers
        is_here = (signals.enter[followers] >= leg.first) & (signals.enter[followers] <= leg.last)
        earliest_s, latest_s = self._limits_s(leg)
        # A block that is free before the train can leave is no rule.
        is_here &= self.run.times_s[signals.clear[leaders]] + gaps_s > earliest_s[0]
        here = np.flatnonzero(is_here)[followers[is_here].argsort()]
        uses = followers[here]
        free_s = self.run.times_s[signals.clear[leaders[here]]] + gaps_s[here]
        # Limits that no driving comes near would only keep like legs from being like tasks.
        latest_s[latest_s > self.run.times_s[leg.last] + TUNING.far_s] = np.inf
        return Task(
            cells.nodes_m,
            self._cells[leg.nodes],
            self._forces,
            cells.least,
            cells.ceiling,
            earliest_s - origin_s,
            latest_s - origin_s,
            float(self.layout.deadlines_s[leg.number] - origin_s),
            self._prices(leg),
            free_s - origin_s,
            signals.supervised,
            *signals.sightings_within(leg.nodes, uses),
        )

    def _styles(self, leg: TimedLeg) -> list[Leg]:
        """Its cells under each ceiling to try: by how it brakes, and where it stands."""
        cells = self.layout.legs[leg.number]
        styles = [cells]
        if stands := self._slow[leg.number]:
            caps = cells.ceiling.copy()
            caps[stands] = 0.0
            styles += filter(None, [cells.under(caps)])
        return [*filter(None, map(_regenerating, styles)), *styles]

    def _redrive(self, leg: TimedLeg) -> None:
        origin_s = self.run.times_s[leg.first]
        task = self._task(leg, self.layout.legs[leg.number])
        limits_s = np.concatenate([task.earliest_s, task.latest_s, [task.due_s], task.free_s])
        stands = tuple(self._slow[leg.number])
        tables = limits_s.round(2), task.prices, task.claim_nodes
        key = leg.curve, stands, *(table.tobytes() for table in tables)
        if key not in self._known:
            self._known[key] = self._best(leg, task)
        best = self._known[key]
        self.run.put(leg.nodes, Run(best.speeds, best.times_s + origin_s))

    def _best(self, leg: TimedLeg, task: Task) -> Run:
        """Each style gets one try. The best gets more while it costs much over the finest plan."""

        def tried(style_and_start: tuple[Leg, int]) -> _Found:
            cells, start = style_and_start
            return self._annealed(
                leg, cells, task._replace(floor=cells.least, ceiling=cells.ceiling), start
            )

        found = in_parallel(tried, [(style, 0) for style in self._styles(leg)])
        finest = self._finest.at(np.arange(leg.first, leg.last + 1))
        origin_s = self.run.times_s[leg.first]
        enough = _cost(leg, task, Run(finest.speeds, finest.times_s - origin_s)) + self._allowance
        for start in range(1, TUNING.most_starts, 2):
            best = min(found, key=lambda each: each.rank)
            is_enough = _cost(leg, task, best.run) <= enough and best.is_sound
            if is_enough or self._options.is_over():
                break
            found += in_parallel(tried, [(best.cells, start), (best.cells, start + 1)])
        return min(found, key=lambda each: each.rank).run

    def _annealed(self, leg: TimedLeg, cells: Leg, task: Task, start: int) -> _Found:
        now = self.run.at(np.arange(leg.first, leg.last + 1))
        leaves_s = np.where(cells.ceiling == 0, now.times_s - now.times_s[0], -np.inf)
        leaves_s[0] = max(task.earliest_s[0], 0.0) if cells.ceiling[0] == 0 else 0.0
        leaves_s[-1] = -np.inf
        speed = (now.speeds.max(), cells.ceiling.max() + TUNING.speed_step, np.median(now.speeds))
        current, trial, best = (_blank(task, speed[start % 3], leaves_s) for _ in range(3))
        tuning = TUNING
        if start % 2 == 0:
            _follow(current, cells, self._finest.speeds[leg.nodes])
            tuning = TUNING._replace(heats=TUNING.gentle_heats)
        size = task.prices[0] * max(cells.energies_j(now.speeds)[0], KWH / 10)
        seed = (self._options.seed * TUNING.sweeps + self._sweeps) * TUNING.most_starts + start
        cost = anneal(task, (current, trial, best), tuning, size, seed % 2**32)
        run = Run(*np.zeros((2, len(cells.nodes_m))))
        _, phases, _ = drive(task, best, TUNING, *run)
        is_sound = (
            cost < _cost(leg, task, run) + TUNING.phase_share * size * phases + self._allowance
        )
        return _Found(cost, is_sound, cells, Run(cells.drivable(run.speeds), run.times_s))


def _latest_by_the_timetable_s(windows: Windows, leg: TimedLeg, times_s: Floats) -> Floats:
    latest_s = np.full(len(times_s), math.inf)
    nodes = np.append(windows.marks, leg.last)
    latest_s[nodes] = windows.latest_s[nodes]
    for due in windows.dues:
        latest_s[due.node] = max(due.time_s, times_s[due.node])
    hurrying = windows.crossings.only(~windows.crossings.waits(times_s))
    np.minimum.at(latest_s, hurrying.leave, hurrying.start_s)
    return latest_s


def drivable_plans(
    instance: TrajectoryInstance, plan: Plan, options: Options
) -> Iterator[TrajectoryPlan]:
    """The plan in few, long phases, and then the same with wider margins for the judge."""
    redriver = Redriver(instance, plan, options)
    timing, signals = redriver.timing, redriver.signals
    runs = []
    for sweep in range(TUNING.sweeps):
        if sweep and options.is_over():
            break
        redriver.sweep()
        if run := schedule_in_time(timing, signals, redriver.handovers, redriver.run):
            runs.append(run)
            redriver.run = run.copy()
    runs.sort(key=lambda run: timing.cost_of(run)[0])
    for run in FirstPlans(timing, signals).with_fallbacks(runs):
        yield plan_of(redriver.layout, run.times_s, run.speeds)
