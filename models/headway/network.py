"""One change of headway as a network, in which each path is a sequence of headways.

A node is a *history*: the carriers that are still on the line, after the headway that went
before them. That is all that later stages depend on, so sequences with the same history merge.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from railopt.models.errors import Infeasible
from railopt.models.headway.instance import HeadwayInstance, State
from railopt.models.railway.circuit import peak_demand_kva

History = tuple[float, ...]
DONE: History = ()


class Arc(NamedTuple):
    """One more carrier. The first arc also pays for the old service, the last for the rest."""

    start: History
    end: History
    headway_s: float
    demands_kva: tuple[float, ...]
    excess_kva: float
    duration_s: float


class Network:
    def __init__(self, instance: HeadwayInstance, change: int) -> None:
        self.instance, self.change = instance, change
        self.ladder = instance.ladder(change)
        self.window_s = instance.window_s(change)
        self.source: History = (self.ladder[0],)
        self._exits_s = list(accumulate(instance.crossing_times_s))
        self._rung = {headway: rung for rung, headway in enumerate(self.ladder)}
        self._gaps_s = {(a, b): self._gap_s(a, b) for a in self.ladder for b in self.ladder}
        self._arcs: dict[tuple[History, float], Arc] = {}
        self._states: dict[History, State] = {self.source: self.source * len(self._exits_s)}

    def _gap_s(self, headway: float, following: float) -> float:
        """From one carrier to the next.

        A headway holds until its carrier has crossed the first region, and the next carrier
        does not leave before then.
        """
        first = self._exits_s[0]
        due_in_time = math.ceil(first / headway - 1e-9) - 1
        return (
            max(due_in_time, math.ceil((first - following) / headway - 1e-9)) * headway + following
        )

    def _ages_s(self, history: History) -> list[float]:
        """How long before the last carrier each carrier left, latest first."""
        gaps = [self._gaps_s[pair] for pair in pairwise(history[1:])]
        return list(accumulate(reversed(gaps), initial=0.0))

    def _state(self, history: History, ages_s: list[float], now_s: float) -> State:
        """Each region has the headway of its last carrier, `now_s` after the newest one left."""
        state, back = [], 0
        for exit_s in self._exits_s:
            while back < len(ages_s) and ages_s[back] + now_s < exit_s - 1e-6:
                back += 1
            state.append(history[-1 - back])
        return tuple(state)

    def arc(self, start: History, headway: float) -> Arc:
        if (start, headway) not in self._arcs:
            self._arcs[start, headway] = self._new_arc(start, headway)
        return self._arcs[start, headway]

    def _new_arc(self, start: History, headway: float) -> Arc:
        history, before, demands = (*start, headway), self._states[start], []
        ages = self._ages_s(history)
        is_first, is_last = start == self.source, headway == self.ladder[-1]
        duration = 0.0 if is_first else self._gaps_s[start[-1], headway]
        opens_s = 0.0 if is_first else self._exits_s[0] - duration
        if is_first:
            demands.append(self._demand_kva(None, before, start, -start[0], 0.0))
        for closes_s in self._exits_s if is_last else self._exits_s[:1]:
            state = self._state(history, ages, closes_s)
            demands.append(self._demand_kva(before, state, history, opens_s, closes_s))
            before, opens_s = state, closes_s
        end = DONE if is_last else history[history.index(before[-1]) :]
        self._states[end] = before
        excess = round(sum(map(self.instance.excess_kva, demands)), 3)
        return Arc(
            start, end, headway, tuple(demands), excess, duration + is_last * self._exits_s[-1]
        )

    def _demand_kva(
        self, before: State | None, state: State, history: History, opens_s: float, closes_s: float
    ) -> float:
        metro = self.instance.metro
        if metro is None:
            return self.instance.tabled_demand_kva(before, state)
        departures = [history[-1] * train for train in range(math.ceil(closes_s / history[-1]) + 1)]
        now, back = 0.0, len(history) - 1
        ages = [*self._ages_s(history), math.inf] if back else [math.inf]
        while now > opens_s - self._exits_s[-1] - 1:
            now -= history[back]
            departures.append(now)
            # Ahead of a carrier, trains are spaced at the headway that went before it.
            if back and now + history[back] <= 1e-6 - ages[len(history) - 1 - back]:
                back -= 1
        return peak_demand_kva(metro.supply, metro.departing_at(departures), opens_s, closes_s)

    def arcs_from(self, history: History) -> list[Arc]:
        return [
            self.arc(history, headway) for headway in self.ladder[self._rung[history[-1]] + 1 :]
        ]

    def nodes(self) -> Iterator[History]:
        """Every history but the last, each after all that lead to it."""
        waiting: dict[float, dict[History, None]] = {headway: {} for headway in self.ladder}
        waiting[self.ladder[0]][self.source] = None
        for headway in self.ladder[:-1]:
            for history in waiting[headway]:
                yield history
                for arc in self.arcs_from(history):
                    waiting[arc.headway_s][arc.end] = None

    @property
    def most_arcs(self) -> int:
        """A ceiling on the network's size, known without building it."""
        rungs = len(self.ladder)
        shortest = min(
            self._gaps_s[a, b] for at, a in enumerate(self.ladder) for b in self.ladder[at + 1 :]
        )
        longest_history = math.ceil((self._exits_s[-1] - self._exits_s[0]) / shortest) + 1
        count = sum(math.comb(rungs - 1, size) for size in range(1, longest_history + 2))
        return min(count, 2 ** (rungs - 1))

    def path(self, sequence: Sequence[float]) -> list[Arc]:
        """The arcs of a sequence, which runs from the old headway to the new."""
        arcs, history = [], self.source
        for headway in sequence[1:]:
            arcs.append(self.arc(history, headway))
            history = arcs[-1].end
        return arcs

    def rank(self, arcs: Sequence[Arc]) -> tuple[bool, float, float]:
        """Less is better: overrunning the window, then cost, then transition time."""
        duration = round(sum(arc.duration_s for arc in arcs), 6)
        return duration > self.window_s, round(sum(arc.excess_kva for arc in arcs), 3), duration

    def sequence(self, arcs: Sequence[Arc]) -> tuple[float, ...]:
        return (*self.source, *(arc.headway_s for arc in arcs))


def networks_of(instance: HeadwayInstance) -> list[Network]:
    """Raises `Infeasible` if even a change in one step outlasts its window."""
    crossing_s = sum(instance.crossing_times_s)
    for change in range(len(instance.changes)):
        if crossing_s > instance.window_s(change):
            raise Infeasible(
                f"change {change + 1} takes at least {crossing_s:g} s, "
                f"but the next is due after {instance.window_s(change):g} s"
            )
    return [Network(instance, change) for change in range(len(instance.changes))]
