"""Solves a written trajectory model by Benders' decomposition, with its master on any solver.

The master has the order, the times at the events, and the user's rows. The LP of its order gives
cuts, which are sums of the model's own rows. So the bound closes on the whole model's optimum.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from railopt.models.arrays import Floats
from railopt.models.programmes.matrix import LinearProgramme
from railopt.models.threads import in_parallel
from railopt.models.units import KWH
from railopt.solvers.engines.milp_solvers import Request, Solver
from railopt.solvers.options import Options
from railopt.solvers.trajectory.written.cell_lp import CellLp
from railopt.solvers.trajectory.written.columns import Columns
from railopt.solvers.trajectory.written.conflicts import Conflicts
from railopt.solvers.trajectory.written.spans import Spans


@dataclass(frozen=True)
class Tuning:
    """What the decomposition spends its effort on. None of it can make the bound false.

    Args:
        first_prices: The first cuts are at these prices of a second, as multiples of each leg's
            mean power flat out. They run from all but flat out to about twice that time.
        first_gap: The master is solved to this gap while conflicts are still being found.
        per_breach: The price of breaking a row of the master, as a multiple of a second's.
        firmer: That price is multiplied by this when an order that breaks a row comes back.
        most_returns: An order that has come back this often will not be told from the others.
        kept_breach: An LP that breaks the master's rows by less than this in all keeps them.
    """

    first_prices: tuple[float, ...] = (8.0, 2.0, 0.6, 0.1)
    first_gap: float = 0.01
    per_breach: float = 200.0
    firmer: float = 20.0
    most_returns: int = 5
    kept_breach: float = 0.01


TUNING = Tuning()


class Order(NamedTuple):
    """A solution of the whole model: its cost, and the value of every column."""

    cost: float
    values: Floats


class Decomposition:
    """`orders` has the solutions so far, the best first. `bound` holds for the whole model."""

    def __init__(self, columns: Columns, solver: Solver) -> None:
        self._columns, self._solver, self._spans = columns, solver, Spans(columns)
        families = columns.changed.families[self._spans.master_rows]
        self._conflicts = Conflicts(columns, self._spans.master, families)
        self._lp = CellLp(self._spans, columns.prices.size)
        self._cuts = self._spans.plain_cuts()
        self._per_breach = TUNING.per_breach * columns.prices.per_second
        self._visits = Counter[bytes]()
        self._is_restricted = False
        self.orders: list[Order] = []
        # The master's own solutions, where the LP came to no end. They may still be driven.
        self.guesses: list[Order] = []
        self.bound, self.rounds = -math.inf, 0

    @property
    def master(self) -> LinearProgramme:
        """As it stands, with its cuts after its rows."""
        return self._spans.master_with(self._cuts, np.flatnonzero(self._conflicts.is_active))

    @property
    def master_families(self) -> np.ndarray:
        return self._columns.changed.families[self._spans.master_rows][self._conflicts.is_active]

    def sketch(self, options: Options) -> None:
        """Cut every span at a few prices of time, so that the first order is a fair guess."""
        columns, layout, spans = self._columns, self._columns.layout, self._spans
        values = np.zeros(len(columns.nodes))
        elapsed_s = np.concatenate([leg.elapsed_s(leg.ceiling) for leg in layout.legs])
        values[columns.time] = layout.instance.journeys[0].ready_s + 1.1 * elapsed_s
        sizes_kwh = np.array([max(*leg.energies_j(leg.ceiling), 1e3) / KWH for leg in layout.legs])
        powers = sizes_kwh / elapsed_s[layout.call_nodes[1::2]]
        lp = CellLp(spans, float(sizes_kwh.sum()))
        start = lp.start_at(values)
        physics = spans.master.with_rows(np.flatnonzero(columns.is_physics[spans.master_rows]))

        def cuts_at(price: float) -> tuple[csr_array, Floats]:
            costs = np.zeros(len(values))
            costs[columns.used[layout.call_nodes[1::2]]] = 1.0
            costs[columns.time[layout.call_nodes]] = price * np.outer(powers, [-1, 1]).ravel()
            per_breach = TUNING.per_breach * price * float(powers.max())
            found = lp.solve(physics._replace(costs=costs), start, per_breach, options.is_over)
            return spans.cuts(found.weights)

        self._cuts += in_parallel(cuts_at, TUNING.first_prices)

    def search(self, gap: float, options: Options) -> None:
        """Until the best order is within this gap of the bound, or no round can narrow it."""
        bound, is_rough = -math.inf, True
        while not options.is_over() and not self._is_closed(bound, gap):
            request = Request(options.remaining_s, max(gap / 2, TUNING.first_gap * is_rough))
            solved = self._solver(self.master, request)
            self.rounds += 1
            bound = max(bound, solved.bound)
            if not self._is_restricted and not (bound == math.inf and self.orders):
                self.bound = max(self.bound, bound)
            options.progress(f"round {self.rounds}, bound {self.bound:.6g}")
            if solved.values is None or self._is_closed(bound, gap):
                return
            values = np.zeros(len(self._columns.nodes))
            values[self._spans.is_master] = solved.values
            if not self._conflicts.add_broken(values):
                is_rough = False
                if not self._solve_order(values, options):
                    return

    def _is_closed(self, bound: float, gap: float) -> bool:
        least_scale = self._columns.prices.per_second
        return any(
            each.cost - bound <= gap * max(abs(each.cost), least_scale) for each in self.orders
        )

    def _solve_order(self, values: Floats, options: Options) -> bool:
        """Add the cuts of this order's LP. Returns whether the search can still learn from it."""
        spans, active = self._spans, np.flatnonzero(self._conflicts.is_active)
        order = np.round(values[spans.whole.is_whole]).astype(np.int32).tobytes() + active.tobytes()
        self._visits[order] += 1
        start, rows = self._lp.start_at(values), spans.master.with_rows(active)
        found = self._lp.solve(rows, start, self._per_breach, options.is_over)
        self._cuts.append(spans.cuts(found.weights))
        if not found.converged:
            self.guesses.append(
                Order(spans.whole.cost_of(values), self._conflicts.completed(start))
            )
        elif found.breach > TUNING.kept_breach:
            self._per_breach *= TUNING.firmer if self._visits[order] == 2 else 1.0
        elif not self._conflicts.add_broken(found.values):
            solution = Order(
                spans.whole.cost_of(found.values), self._conflicts.completed(found.values)
            )
            self.orders = sorted([*self.orders, solution], key=lambda each: each.cost)
        return self._visits[order] < TUNING.most_returns

    def exclude(self, order: Order) -> bool:
        """Look for another order than this, which cannot be driven. The bound then stays as it is.

        Returns whether there can be another.
        """
        in_play = abs(self._spans.master.rows[np.flatnonzero(self._conflicts.is_active)]).sum(
            axis=0
        )
        is_binary = self._spans.whole.is_whole & (self._spans.whole.upper == 1) & (in_play > 0)
        signs = np.where(order.values > 0.5, 1.0, -1.0) * is_binary
        self._cuts.append((csr_array(signs[None]), np.array([(signs > 0).sum() - 1.0])))
        self._is_restricted, self.orders = True, []
        return bool(is_binary.any())
