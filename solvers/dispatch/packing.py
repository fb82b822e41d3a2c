"""The least that all trains can cost, given what each knot of them must: a linear programme."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.solvers.dispatch.floors import Knot
from railopt.solvers.engines.highs import new_highs, run_highs


class Packing:
    """Keeps the `floors` of knots, which may overlap, and adds them up as well as they allow.

    After `solve`, `charges` has each train's cost in the programme, and `weights` how much of
    each knot the bound takes.
    """

    def __init__(self, lone_costs: Floats) -> None:
        self.lone_costs = lone_costs
        self.floors: dict[Knot, float] = {}
        self.charges = lone_costs.copy()
        self.weights: dict[Knot, float] = {}
        self._rows: list[Knot] = []
        count = len(lone_costs)
        self._highs = new_highs()
        self._highs.addVars(count, lone_costs, np.full(count, np.inf))
        self._highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.ones(count))

    def add(self, knot: Knot, floor: float) -> None:
        """Note that no plan costs these trains less than this together."""
        if floor <= max(self.floors.get(knot, 0.0), self.lone_costs[list(knot)].sum()):
            return
        self.floors[knot] = floor
        self._rows.append(knot)
        trains = np.array(sorted(knot), np.int32)
        self._highs.addRow(floor, np.inf, len(trains), trains, np.ones(len(trains)))

    def loss(self, knot: Knot) -> float:
        """What its trains cost each other, at least."""
        return self.floors[knot] - float(self.lone_costs[list(knot)].sum())

    def solve(self) -> float:
        """Returns the bound. It is summed from the weights, so it holds however exact they are."""
        if not self._rows:
            return float(self.lone_costs.sum())
        run_highs(self._highs)
        solution = self._highs.getSolution()
        self.charges = np.array(solution.col_value)
        duals = np.array(solution.row_dual)
        self.weights = {self._rows[row]: float(duals[row]) for row in np.flatnonzero(duals > 0)}
        uses = np.zeros(len(self.charges))
        for knot, weight in self.weights.items():
            uses[list(knot)] += weight
        losses = sum(weight * self.loss(knot) for knot, weight in self.weights.items())
        return float(self.lone_costs.sum() + losses / max(uses.max(), 1.0))
