"""A dispatch plan as numbers in a box: a priority and a hold for each train."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.dispatch.graph import NEVER
from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.dispatch.plan import DispatchPlan
from railopt.models.errors import NoPlan
from railopt.solvers.dispatch.fcfs import Turns, checked_graph, entry_times_s, first_come
from railopt.solvers.dispatch.timeline import Timeline, plan_of
from railopt.solvers.engines.box import Encoding, Figures, Gene
from railopt.solvers.options import Options

# An order in which a train is shut in is mended so many times, before first come stands in for it.
_MENDINGS = 8
# The longest hold, as a share of a train's least time. As much again three times means no hold.
_LONGEST_HOLD, _NO_HOLD = 0.25, 3.0


class DispatchEncoding(Encoding):
    """Each train in turn gets its best clear path around those before it, so none can deadlock.

    A priority is how many seconds sooner a train counts as having come. With a hold, it looks
    for a path that much later, and then moves up as far as the others let it.
    """

    instance: DispatchInstance

    def __init__(self, instance: DispatchInstance) -> None:
        self._graph = graph = checked_graph(instance)
        self._entries_s = np.minimum(
            entry_times_s(graph), graph.earliest[graph.train_starts[1:] - 1]
        )
        self._first_come = first_come(graph, Options())
        runs_s = graph.earliest[graph.train_starts[1:] - 1] - self._entries_s + 1.0
        names, most_s = map(instance.train_name, range(len(runs_s))), float(runs_s.max())
        genes = []
        for name, hold_s in zip(names, (_LONGEST_HOLD * runs_s).tolist(), strict=True):
            genes.append(Gene(f"{name}: priority (s)", -most_s, most_s, 0.0))
            genes.append(Gene(f"{name}: hold (s)", -_NO_HOLD * hold_s, hold_s, 0.0))
        super().__init__(instance, genes)

    def _timeline(self, x: Floats) -> Timeline | None:
        priorities_s, holds_s = x[::2], x[1::2]
        order = np.argsort(self._entries_s - priorities_s, kind="stable").tolist()
        not_before_s = np.where(holds_s > 0, self._entries_s + holds_s, 0).astype(np.int64)
        turns = Turns(order, not_before_s)
        return first_come(self._graph, Options(), turns, _MENDINGS) or self._first_come

    def _figures(self, population: Floats) -> Figures:
        lines = list(map(self._timeline, population))
        return {
            "objective": np.array([line.costs.sum() if line else 0.0 for line in lines]),
            "penalty": np.array([0.0 if line else float(NEVER) for line in lines]),
        }

    def _plan(self, x: Floats) -> DispatchPlan:
        if (line := self._timeline(x)) is None:
            raise NoPlan("in no order that was tried does each train get a clear path")
        return plan_of(self._graph, line)

    def _vector(self, plan: DispatchPlan) -> Floats:
        """The trains that the plan delays least go first."""
        ends_s = {event.train: event.time for event in plan.events}
        soonest_s = self._graph.earliest[self._graph.train_starts[1:] - 1]
        x = self.neutral.copy()
        x[::2] = [
            own_s - ends_s.get(train, own_s) for train, own_s in enumerate(soonest_s.tolist())
        ]
        return x
