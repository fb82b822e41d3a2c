"""The search as the rest of dispatching uses it: questions about costs, and answers that last."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum

import numpy as np

from railopt.models.arrays import Ints
from railopt.models.dispatch.graph import Graph, graph_of
from railopt.models.dispatch.instance import DispatchInstance, Operation
from railopt.solvers.dispatch.learning import loop, room
from railopt.solvers.dispatch.learning.facts import MOST_COST, Records
from railopt.solvers.dispatch.timeline import FOREVER, NOBODY, Timeline, timeline_of, trains_in

# The steps that are counted in about a second, and between two looks at the clock.
_SECOND, _GLANCE = 1e8, 5_000_000
_MOST_NOGOODS = 15_000
# In the choice of which nogoods to forget, each level counts as this many dead ends of disuse.
# One with so few levels counts as new.
_DISUSE_A_LEVEL, _FEW_LEVELS = 100, 3


class Answer(Enum):
    """Whether some trains have a plan within a cost."""

    YES = loop.FOUND
    NO = loop.REFUTED
    NOT_AT_ANY_COST = loop.IMPOSSIBLE
    NOT_YET_KNOWN = loop.PAUSED


def _bytes_of(records: Records) -> Records:
    """NumPy copies these many times as fast as it does records."""
    return records.view(np.uint8)


class Learner:
    """Answers whether the trains of a *sum* can cost at most so much, and keeps what it learns.

    Each train is a sum, under its own number, and `add` makes larger ones.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._facts = room.blank_facts(graph)
        self._nogoods = room.blank_nogoods(self._facts, _MOST_NOGOODS)
        self._clashes = room.blank_clashes(graph)
        self._state = self._facts.state[0]
        self._guide = np.zeros(len(graph.trains), np.int64)
        self._sums = len(graph.train_starts) - 1
        self._trains = np.zeros(0, np.int64)
        self._assumed = 0, 0
        self._saved: list[Records] = []
        loop.give(self._facts, *room.first_facts(graph))
        self._follow()

    @property
    def work(self) -> float:
        """All that it has done, in about seconds."""
        return float(self._state["work"] / _SECOND)

    def _side_of(self, total: int) -> int:
        return int(self._state["sums_from"]) + 2 * total

    def _give(self, sides: Sequence[int] = (), values: Sequence[int] = ()) -> None:
        loop.give(self._facts, np.array(sides, np.int64), np.array(values, np.int64))

    def _follow(self) -> None:
        """Work out what follows from the facts that are given."""
        self._search((0, 0), until=0)

    def floor(self, total: int) -> int:
        """What the trains of this sum are proved to cost at least, in any plan of all trains."""
        return int(self._facts.sides["given"][self._side_of(total)])

    def add(self, left: int, right: int) -> int:
        """The sum of two that are not yet part of any. Returns its number."""
        total, sums = self._sums, self._facts.sums
        self._sums += 1
        sums["left"][total], sums["right"][total] = left, right
        sums["parent"][[left, right]] = total
        self._give([self._side_of(total)], [min(self.floor(left) + self.floor(right), MOST_COST)])
        self._follow()
        return total

    def add_all(self, totals: Sequence[int]) -> int:
        """The sum of these, half by half, so that neighbours share their smaller sums."""
        if len(totals) == 1:
            return totals[0]
        half = len(totals) // 2
        return self.add(self.add_all(totals[:half]), self.add_all(totals[half:]))

    def attend_to(self, trains: Iterable[int]) -> None:
        """From now on, only these trains must keep clear of each other."""
        self._give()
        self._trains = np.array(sorted(trains), np.int64)
        self._facts.operations["is_on_path"] = False
        self._facts.is_stale[:] = True
        self._clashes.ends[:] = self._graph.resource_starts[:-1]
        self._state["clashes"] = 0

    def prefer(self, line: Timeline) -> None:
        """Let the trains of this plan try its routes and orders first."""
        events, is_in_plan = line.operations[: line.size[0]], trains_in(self._graph, line)
        is_preferred = self._facts.operations["is_preferred"]
        is_preferred[is_in_plan[self._graph.trains]] = False
        is_preferred[events] = True
        self._guide[events] = line.stamps[: line.size[0]]
        self._facts.is_stale[is_in_plan] = True

    def save(self) -> None:
        """Note the state for `restore`. It must not have learnt or ordered anything yet."""
        facts = self._facts
        own = facts.state, facts.sides, facts.operations
        self._saved = [_bytes_of(records).copy() for records in own]

    def restore(self) -> None:
        """Forget all that was given and learnt since `save`."""
        facts, state = self._facts, self._state
        counts = {name: state[name] for name in ("work", "dead_ends", "mark", "wave")}
        later_sides = facts.sides[len(self._saved[1]) // facts.sides.itemsize :]
        later_sides[:] = room.blank_sides(len(later_sides))
        own = facts.state, facts.sides, facts.operations
        for records, saved in zip(own, self._saved, strict=True):
            _bytes_of(records)[: len(saved)] = saved
        # Marks of earlier searches lie about, so these must go on rising.
        for name, count in counts.items():
            state[name] = count

    def keep(self, events: Ints) -> None:
        """Look only at plans that have these operations, in this order on each resource."""
        self._give()
        users = np.full(len(self._graph.resource_starts), NOBODY)
        loop.keep_events(self._graph, self._facts, self._nogoods, events, users)

    def ask(self, total: int, most: float, work: float, is_over: Callable[[], bool]) -> Answer:
        """Whether a sum can be at most so much. The same question goes on where it has stopped.

        After `YES` there is a `plan`, and after `NO` the sum's `floor` is over `most`.
        """
        assumed = self._side_of(total) + 1, -int(min(most, FOREVER))
        if assumed != self._assumed:
            self._give()
            self._assumed = assumed
        until = int(self._state["work"] + min(work * _SECOND, FOREVER))
        while True:
            answer = self._search(assumed, min(until, int(self._state["work"]) + _GLANCE))
            if answer != Answer.NOT_YET_KNOWN or self._state["work"] >= until or is_over():
                return answer

    def _search(self, assumed: tuple[int, int], until: int) -> Answer:
        while True:
            memory = self._facts, self._nogoods, self._clashes
            ending = loop.search(self._graph, *memory, self._trains, self._guide, assumed, until)
            if ending != loop.CROWDED:
                return Answer(ending)
            self._make_room()

    def _make_room(self) -> None:
        self._facts, self._clashes = room.with_more_room(self._facts, self._clashes)
        if self._state["nogoods"] == len(self._nogoods.records):
            self.forget_half()
        self._nogoods = room.with_room_to_learn(self._nogoods, self._facts)
        self.attend_to(self._trains)

    def forget_half(self) -> None:
        """Drop the nogoods that are of least use."""
        records = self._nogoods.records[: self._state["nogoods"]]
        used = np.where(records["levels"] > _FEW_LEVELS, records["last_used"], np.inf)
        merits = np.minimum(used, self._state["dead_ends"]) - _DISUSE_A_LEVEL * records["levels"]
        is_kept = np.ones(len(records), bool)
        is_kept[np.argsort(merits, kind="stable")[: (len(records) + 1) // 2]] = False
        loop.forget(self._facts, self._nogoods, is_kept)

    def plan(self) -> Timeline:
        """The plan of the last `YES`, for the trains that it attends to."""
        operations = self._facts.operations
        events = np.flatnonzero(operations["is_on_path"])
        in_order = events[np.argsort(operations["stamp"][events], kind="stable")]
        return timeline_of(self._graph, in_order)


def prepare_learning() -> None:
    """Load the compiled code."""
    learner = Learner(graph_of(DispatchInstance(((Operation(0),),))))
    learner.keep(np.zeros(1, np.int64))
    learner.forget_half()
