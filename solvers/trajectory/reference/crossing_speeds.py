"""Target speeds where trains cross or overtake, so that none can be driven before all the others.

Each candidate is then a run of the whole traffic, in the order of `fcfs` or of the start.
"""

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.sequencing import entry_order, handovers_in_turn
from railopt.solvers.options import Options
from railopt.solvers.trajectory.reference.given_order import order_to_keep
from railopt.solvers.trajectory.reference.target_speeds import Runs, Style, TargetSpeeds
from railopt.solvers.trajectory.traffic.simulator import (
    ARRIVED,
    Orders,
    Railway,
    blank_record,
    drive,
)

# The first estimate goes through the trains this often, since each one's best rests on the others.
_PASSES = 2
# A stage keeps about this many states, and spends the rest of its runs on the train's choices.
_STATES = 4


@compiled()
def _drive_all(
    railway: Railway, orders: Orders, profiles: Floats, leg_starts: Ints, picks: Ints, calls: Ints
) -> tuple[Floats, Floats, Flags]:
    """For each row of `picks`: the times at the `calls`, each train's energy, who is held up."""
    record, count = blank_record(railway, 0), len(picks)
    trains = len(record.states)
    times, energy = np.empty((count, len(calls))), np.empty((count, trains))
    hindered = np.empty((count, trains), np.bool_)
    for run in range(count):
        for leg in range(picks.shape[1]):
            for node in range(leg_starts[leg], leg_starts[leg + 1]):
                orders.wanted[node] = profiles[picks[run, leg], node]
        drive(railway, orders, record, np.arange(trains))
        for at in range(len(calls)):
            times[run, at] = record.times_s[calls[at]]
        for train in range(trains):
            energy[run, train] = (
                record.energy_j[train] if record.states[train] == ARRIVED else np.inf
            )
            hindered[run, train] = record.hindered[train]
    return times, energy, hindered


class CrossingSpeeds(TargetSpeeds):
    """A *state* holds every leg's pick and then their cost. Later trains keep their estimate."""

    _estimate: Ints | None = None

    def _lay_grids(self, floors: Floats, speeds: int) -> None:
        super()._lay_grids(floors, speeds)
        self._estimate = None

    def costs(self, picks: Ints) -> Floats:
        layout, starts = self.layout, 2 * self.layout.journey_leg_starts
        times, energy_j, hindered = _drive_all(
            self.dispatcher.railway,
            self._orders._replace(is_drivable=True),
            self._profiles,
            layout.leg_node_starts,
            np.ascontiguousarray(picks.T),
            layout.call_nodes,
        )
        self.evaluations += picks.shape[1]
        prices = [
            self._price(at, times[:, starts[at] : starts[at + 1]], energy_j[:, at], hindered[:, at])
            for at in self.trains
        ]
        return np.asarray(np.sum(prices, axis=0))

    def estimate(self) -> Ints:
        """From flat out, each train and then each leg takes the speed that suits all best."""
        if self._estimate is None:
            shares = np.arange(len(self._profiles))[::-1]
            picks = np.full(len(self.layout.legs), shares[0])
            by_train = [list(self.legs_of(stage)) for stage in range(len(self.trains))]
            by_leg = [[leg] for legs in by_train for leg in legs]
            for legs in by_train + _PASSES * by_leg:
                tried = np.tile(picks[:, None], len(shares))
                tried[legs] = shares
                picks = tried[:, self.costs(tried).argmin()]
            self._estimate = picks
        return self._estimate.copy()

    def step(self, stage: int, released_s: Floats, states: Ints, picks: Ints) -> Runs:
        known = released_s if stage else np.append(self.estimate(), 0.0)[None]
        tried = known[states, :-1].astype(np.int64)
        tried[:, self.legs_of(stage)] = picks
        costs = self.costs(tried.T)
        return Runs(costs - known[states, -1], np.column_stack([tried, costs]))

    def most_runs(self, runs_a_stage: int) -> int:
        """Each run drives all the trains, so that there are as many fewer."""
        return max(runs_a_stage // len(self.trains), 1)

    def most_options(self, runs_a_stage: int) -> float:
        return self.most_runs(runs_a_stage) / _STATES


def target_speeds_for(
    instance: TrajectoryInstance,
    options: Options,
    speeds: int,
    style: Style,
    floor_percent: float | None,
) -> TargetSpeeds:
    """Train by train as Zhao has it, unless some train goes ahead of one that entered before it."""
    layout = lay_out(instance, options.step_m)
    handovers = order_to_keep(layout, options.start)
    turns = np.argsort(entry_order(layout))[layout.holders]
    if all(turns[leader] <= turns[follower] for leader, follower in handovers):
        in_turn = handovers_in_turn(layout)
        return TargetSpeeds(layout, in_turn, options, speeds, style, floor_percent)
    return CrossingSpeeds(layout, handovers, options, speeds, style, floor_percent)
