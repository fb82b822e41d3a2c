"""Branch and bound on where each block is claimed, to tighten the bound for one order.

A handover that the relaxation breaks is split at a node: either the train has the block by then,
or it is still under the braking curve one choice later.
"""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from railopt.models.programmes.linear import Term, one_row
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.sequencing import Handover
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.relaxation import Relaxation
from railopt.solvers.trajectory.planner.claims import OrderedDriving, Run, node_times_s

# For each handover that has been split, the first and the last of its choices that are left.
Branch = dict[Handover, tuple[int, int]]
_HARMLESS = 0.02
_NEAR_S = 60.0


class ClaimTree:
    """Its bound holds for every plan with these handovers."""

    def __init__(self, driver: OrderedDriving, handovers: Sequence[Handover], run: Run) -> None:
        self.driver, layout, speeds = driver, driver.layout, np.concatenate(run.speeds)
        harms = {each: driver.harms(each, run, speeds) for each in handovers}
        self.choices = {each: harm[0] for each, harm in harms.items() if harm[1][0] > -_NEAR_S}
        timed = np.concatenate([layout.call_nodes, *self.choices.values()])
        self.grid = grid_of(layout, driver.lag_waits(handovers), timed_nodes=timed)
        self.relaxation = Relaxation(self.grid)
        self.relaxation.start_along(run.speeds)
        self.run, self._rows = run, dict[tuple[Handover, int], int]()

    def _row(self, handover: Handover, choice: int) -> int:
        """The row that has the block released by the time that the train is at this choice."""
        if (handover, choice) not in self._rows:
            layout = self.driver.layout
            nodes = layout.reservations.clear[handover.leader], self.choices[handover][choice]
            points = np.searchsorted(self.grid.layout_nodes, nodes)
            term = Term(self.relaxation.model.time, points, np.array([1.0, -1.0]))
            self._rows[handover, choice] = self.relaxation.add_row(one_row(math.inf, term))
        return self._rows[handover, choice]

    def _solve(self, branch: Branch, options: Options) -> float:
        layout, relaxation = self.driver.layout, self.relaxation
        kinetic, limits = layout.ceiling**2 / 2, {}
        for handover, (first, last) in branch.items():
            safe = layout.reservations.safe[handover.follower]
            nodes = np.arange(safe + 1, self.choices[handover][first] + 1)
            kinetic[nodes] = np.minimum(kinetic[nodes], layout.curve(handover.follower, nodes))
            limits[self._row(handover, last)] = -layout.handover_s(*handover)
        relaxation.limit_rows({row: limits.get(row, math.inf) for row in self._rows.values()})
        relaxation.limit_kinetic(layout.by_leg(kinetic))
        verdict = relaxation.solve(self.grid, options.remaining_s)
        if verdict.finished and verdict.has_solution and relaxation.cut_off_solution(1e-4):
            verdict = max(verdict, relaxation.solve(self.grid, options.remaining_s))
        return verdict.bound

    def _split(self, branch: Branch, run: Run) -> list[Branch]:
        worst, children, speeds = _HARMLESS, [], np.concatenate(run.speeds)
        for handover, choices in self.choices.items():
            first, last = branch.get(handover, (0, len(choices) - 1))
            _, wait, excess = self.driver.harms(handover, run, speeds)
            harm = np.maximum(wait, excess)[first : last + 1]
            if first < last and harm.min() > worst:
                at = first + int(np.searchsorted(excess[first : last + 1], harm.min() - 1e-9))
                worst, at = harm.min(), min(max(at, first + 1), last)
                halves = (first, at - 1), (at, last)
                children = [branch | {handover: half} for half in halves]
        return children

    def raise_bound(self, known: float, enough: float, options: Options) -> float:
        """Best first, from a `known` bound to `enough` while time lasts. `run` is its solution."""
        waiting: list[tuple[float, int, Branch, Run]] = [(known, 0, {}, self.run)]
        count = 0
        while waiting[0][0] < enough and options.remaining_s > 0:
            bound, _, branch, self.run = waiting[0]
            if not (children := self._split(branch, self.run)):
                break
            heapq.heappop(waiting)
            for child in children:
                count += 1
                found, speeds = max(self._solve(child, options), bound), self.relaxation.speeds()
                solved = Run(speeds, node_times_s(self.grid, speeds, self.relaxation.times_s()))
                heapq.heappush(waiting, (found, count, child, solved))
            options.progress(f"branching on claims: bound {waiting[0][0]:.6g}")
        return waiting[0][0]
