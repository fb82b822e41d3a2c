"""A quick driving for a queue: one leg at a time from its front, at the relaxed order's prices."""

from collections.abc import Iterator
from functools import partial
from graphlib import CycleError, TopologicalSorter

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.leg import CRAWL_SPEED, Leg
from railopt.models.units import KWH
from railopt.solvers.trajectory.planner.cells import Solved
from railopt.solvers.trajectory.planner.closing_up import Approach, close_up
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.timed_legs import TimedLeg
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING


def _legs_in_turn(timing: Timing, signals: Signals, handovers: Handovers) -> list[TimedLeg] | None:
    """Each after those that it waits for. None if some wait for each other."""
    starts, legs = timing.layout.leg_node_starts, {leg.number: leg for leg in timing.legs}
    nodes = signals.clear[handovers.leaders], signals.enter[handovers.followers]
    pairs = np.unique(starts.searchsorted(nodes, "right") - 1, axis=1)
    sorter = TopologicalSorter[int]()
    for leader, follower in pairs.T.tolist():
        if follower in legs:
            sorter.add(follower, leader)
    for leg in timing.legs:
        sorter.add(leg.number, *([] if leg.dwell_s is None else [leg.number - 1]))
    try:
        return [legs[number] for number in sorter.static_order() if number in legs]
    except CycleError:
        return None


class _Turn:
    """One leg, behind blocks that are free at known times. It may leave from `ready_s` on."""

    def __init__(
        self, signals: Signals, leg: TimedLeg, ready_s: float, uses: Ints, frees_s: Floats
    ) -> None:
        layout = signals.layout
        self.leg = layout.legs[leg.number]
        self.ready_s = ready_s
        # No curve restrains it up to the last node that is safe.
        safe = np.maximum(layout.reservations.safe[uses] - leg.first, 0)
        is_near = frees_s > ready_s + leg.curve.flat_out_times_s[safe] - TUNING.queue.near_s
        self._safe, self._frees_s = safe[is_near], frees_s[is_near]
        nodes = np.arange(leg.first, leg.last + 1)
        self._curves = np.array([layout.curve(use, nodes) for use in uses[is_near].tolist()])
        self._enters = signals.enter[uses[is_near]] - leg.first

    def driven(self, wanted: Floats) -> Run:
        """The soonest arrival with no more than these speeds."""
        leg, speeds = self.leg, wanted.copy()
        elapsed_s = leg.elapsed_s(speeds)
        wait_s = (self._frees_s - self.ready_s - elapsed_s[self._safe]).max(initial=0.0)
        soonest_s = self.ready_s + elapsed_s[-1]
        arrival_s = soonest_s + wait_s
        if wait_s and len(leg.zones) == 1:
            floor = np.minimum(np.maximum(leg.floor, CRAWL_SPEED), speeds)
            ahead = self._enters, self._frees_s, self._curves
            approach = Approach(leg.nodes_m, leg.track_n, floor, *ahead)
            arrival_s = close_up(
                leg.zones[0][2], approach, self.ready_s, soonest_s, arrival_s, speeds
            )
            elapsed_s = leg.elapsed_s(speeds)
        return Run(speeds, arrival_s - elapsed_s[-1] + elapsed_s)


def _wishes(leg: TimedLeg, relaxed: Run) -> Iterator[Floats]:
    """Its relaxed speeds, and its own best ones for some times around the relaxed one."""
    curve, speeds = leg.curve, relaxed.speeds[leg.nodes]
    if speeds[1:-1].all():
        yield speeds
    spare_s = relaxed.times_s[leg.last] - relaxed.times_s[leg.first] - curve.flat_out_s
    for share in TUNING.queue.shares:
        yield curve.driving(curve.flat_out_s + share * max(spare_s, TUNING.queue.least_spare_s))[0]


def _prices(leg: TimedLeg, relaxed: Solved) -> Floats:
    """What a second later at each node costs this train and those behind it, at the relaxed run."""
    prices = np.zeros(leg.last + 1 - leg.first)
    if leg.number in relaxed.certificates:
        per_second = relaxed.certificates[leg.number].per_second
        prices[1:] = np.maximum(-np.diff(per_second, append=0.0), 0.0)
    return prices


def _cost(timing: Timing, leg: Leg, prices: Floats, due_s: float, run: Run) -> float:
    """Being later than in the relaxation costs more, or a train with no price would drift."""
    drawn_j, returned_j = leg.energies_j(run.speeds)
    late_s = max(run.times_s[-1] - due_s, 0.0)
    for_time = prices @ run.times_s + TUNING.queue.late_price * timing.per_second * late_s
    return float(timing.per_kwh * (drawn_j - returned_j) / KWH + for_time)


def queued(timing: Timing, signals: Signals, handovers: Handovers, relaxed: Solved) -> Run | None:
    """Speeds that keep every curve in this order, to be scheduled.

    None where blocks are not learnt of all the way, or trains wait for each other within a leg.
    """
    if not (signals.supervised and signals.layout.instance.signalling.is_continuous):
        return None
    legs = _legs_in_turn(timing, signals, handovers)
    if legs is None:
        return None
    run = timing.drivable(relaxed.run, relaxed.certificates)
    order = np.argsort(handovers.followers)
    leaders, followers = handovers.leaders[order], handovers.followers[order]
    gaps_s = handovers.gaps_s[order]
    enters = signals.enter[followers]
    for leg in legs:
        own = slice(*enters.searchsorted([leg.first, leg.last + 1]))
        frees_s = run.times_s[signals.clear[leaders[own]]] + gaps_s[own]
        ready_s = run.times_s[leg.first]
        if leg.dwell_s is not None:
            ready_s = max(ready_s, run.times_s[leg.first - 1] + leg.dwell_s)
        turn = _Turn(signals, leg, ready_s, followers[own], frees_s)
        cost = partial(_cost, timing, turn.leg, _prices(leg, relaxed), run.times_s[leg.last])
        run.put(leg.nodes, min(map(turn.driven, _wishes(leg, run)), key=cost))
    return run
