"""The best driving in a given order, under signalling that supervises the braking curves.

Where a train claims a block is a choice: early asks it to be late, and late asks it to be slow.
A first NLP keeps only the least lags, which hold for every choice. Claims are placed where they
disturb its solution least, and the NLP is solved again with them, for as long as that gains.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import Infeasible
from railopt.models.trajectory.discretise import Claim, claimed_grid, grid_of
from railopt.models.trajectory.grid import Grid, Precedence
from railopt.models.trajectory.lags import least_lags
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import Handover
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.incumbent import Incumbent
from railopt.solvers.trajectory.legs.polisher import Polisher

# The seconds of waiting that do as much harm as being 1 m/s too fast, for each try in turn.
_EXCHANGE_RATES = (1.5, 0.4, 6.0)
_MOST_PASSES = 3
_AMPLE_S = 30.0
_IPOPT = {"max_iter": 300, "mu_strategy": "adaptive", "mumps_mem_percent": 50}
_ROUGH = {"tol": 1e-2, "constr_viol_tol": 1e-3, "compl_inf_tol": 1e-3, "max_iter": 60}


class Run(NamedTuple):
    """Each leg's speeds, and the time at every node of the layout."""

    speeds: list[Floats]
    times_s: Floats


class Driving(NamedTuple):
    """A solved NLP. `prices` has an entry a cell, in kWh a second."""

    best: Incumbent
    run: Run
    prices: list[Floats]


def node_times_s(grid: Grid, speeds: list[Floats], times_s: Floats) -> Floats:
    """The time at every node, from those at the timing points."""
    at_nodes = []
    for timed, own in zip(grid.timed_legs, speeds, strict=True):
        elapsed = timed.leg.elapsed_s(own)
        at_nodes.append(np.interp(elapsed, elapsed[timed.nodes], times_s[timed.points]))
    return np.concatenate(at_nodes)


def _solve(grid: Grid, near: Run, is_final: bool, options: Options, **settings: float) -> Driving:
    best, polisher = Incumbent(grid), Polisher(grid, **_IPOPT | settings)
    start = [leg.drivable(speeds) for leg, speeds in zip(grid.legs, near.speeds, strict=True)]
    polisher.polish_in_traffic(best, options, start, near.times_s[grid.layout_nodes], is_final)
    speeds, times, prices = polisher.solution(best)
    by_cell = [
        np.repeat(own, np.diff(timed.nodes))
        for timed, own in zip(grid.timed_legs, prices, strict=True)
    ]
    return Driving(best, Run(speeds, node_times_s(grid, speeds, times)), by_cell)


class OrderedDriving:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._lag_nodes, self._lags_s = least_lags(layout)

    def lag_waits(self, handovers: Sequence[Handover]) -> list[Precedence]:
        clear = self.layout.reservations.clear
        return [
            Precedence(int(clear[leader]), node, self.layout.handover_s(leader, follower) + lag)
            for leader, follower in handovers
            for node, lag in dict(
                zip(
                    self._lag_nodes[follower].tolist(), self._lags_s[follower].tolist(), strict=True
                )
            ).items()
        ]

    def relaxed(self, handovers: Sequence[Handover], near: Run, options: Options) -> Driving:
        """Without supervision this is the best driving itself. Raises `Infeasible` for no plan."""
        is_final = not self.layout.instance.signalling.is_supervised
        return _solve(grid_of(self.layout, self.lag_waits(handovers)), near, is_final, options)

    def rough_speeds(self, handovers: Sequence[Handover], near: Run, options: Options) -> Floats:
        """Drivable speeds near the relaxed ones, for a simulator to keep to the signalling."""
        grid = grid_of(self.layout, self.lag_waits(handovers))
        found = _solve(grid, near, False, options, **_ROUGH).run.speeds
        return np.concatenate([leg.drivable(v) for leg, v in zip(grid.legs, found, strict=True)])

    def harms(self, handover: Handover, run: Run, speeds: Floats) -> tuple[Ints, Floats, Floats]:
        """Each place to claim at, and by how much the run is too early and too fast there."""
        layout, (leader, follower) = self.layout, handover
        _, clear, safe, _ = layout.reservations
        choices = layout.claim_nodes(follower)
        braking = np.arange(safe[follower] + 1, choices[-1] + 1)
        allowed = np.sqrt(2 * layout.curve(follower, braking))
        excess = np.where(allowed > layout.floor[braking], speeds[braking] - allowed, math.inf)
        excess = np.maximum.accumulate(np.append(-math.inf, excess))
        wait = run.times_s[clear[leader]] + layout.handover_s(*handover) - run.times_s[choices]
        return choices, wait, excess[np.maximum(choices - safe[follower], 0)]

    def _claims(self, handovers: Sequence[Handover], run: Run, rate: float) -> list[Claim]:
        speeds, claims = np.concatenate(run.speeds), []
        for handover in handovers:
            choices, wait, excess = self.harms(handover, run, speeds)
            best = 0 if wait[0] < -_AMPLE_S else np.maximum(wait, rate * excess).argmin()
            claims.append(Claim(handover, int(choices[best])))
        return claims

    def signalled(
        self, handovers: Sequence[Handover], start: Run, options: Options
    ) -> Iterator[Incumbent]:
        """Plans that keep to the signalling. The caller takes as many as it has time for."""
        tried = []
        for rate in _EXCHANGE_RATES if self.layout.instance.signalling.is_supervised else ():
            run, cost = start, math.inf
            for _ in range(_MOST_PASSES):
                claims = self._claims(handovers, run, rate)
                if claims in tried or options.remaining_s == 0:
                    break
                tried.append(claims)
                try:
                    best, run, _ = _solve(claimed_grid(self.layout, claims), run, True, options)
                except Infeasible:
                    break
                yield best
                if not best.score.objective < cost - 5e-4 * best.score.scale:
                    break
                cost = best.score.objective
