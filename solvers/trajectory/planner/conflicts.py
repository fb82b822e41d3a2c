"""The conflicts found so far among a group's trains, as choices of order.

A follower is on or under its braking curve when a block is released, so it needs a least lag to
each place beyond. Every precedence here is one such lag, and holds wherever the block is claimed.
"""

from collections.abc import Container, Hashable, Iterable, Iterator, Mapping
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.sequencing import keeps_ahead, runs_of
from railopt.solvers.ordering.choices import Choice, Choices, Precedence
from railopt.solvers.trajectory.planner.signals import ROUNDING_S, Signals
from railopt.solvers.trajectory.planner.tuning import TUNING

_BROKEN_S = 0.01
When = tuple[Choice, ...]


class Way(NamedTuple):
    """One order in which two trains may pass a run of blocks, and the choice that it takes."""

    leaders: Ints
    followers: Ints
    when: When


class Conflicts:
    """Finds a group's conflicts, and keeps them as `choices`.

    `handovers` has, for each precedence, the leader's and the follower's reservation.
    """

    def __init__(self, signals: Signals, frozen: set[int]) -> None:
        self.signals = signals
        self.layout = signals.layout
        self.frozen = frozen
        self.choices = Choices()
        # Orders that are past changing: 1 or 0 by the first reservations of their run.
        self.settled: dict[tuple[int, int], int] = {}
        self.handovers: dict[Precedence, tuple[int, int]] = {}
        self._runs: dict[tuple[int, int], list[tuple[Ints, Ints]]] = {}

    def events(self) -> set[int]:
        """The nodes that the conflicts look at."""
        nodes = (node for each in self.handovers for node in (each.before, each.after, each.also))
        return {node for node in nodes if isinstance(node, int)}

    def handovers_to(self, followers: Container[int]) -> Iterator[tuple[Precedence, int, float]]:
        """Each one to these reservations, with its follower and the least time after release."""
        # A handover can have several lags, and counts once.
        handovers = {
            (each.before, each.when, *pair): each
            for each, pair in self.handovers.items()
            if pair[1] in followers
        }
        for (*_, leader, follower), precedence in handovers.items():
            yield precedence, follower, self.layout.handover_s(leader, follower) - ROUNDING_S

    @staticmethod
    def worth_keeping(made: Mapping[Hashable, int]) -> dict[Hashable, int]:
        """The choices that demand something. That two trains need not be apart stays open."""
        return {
            k: on for k, on in made.items() if on or not (isinstance(k, tuple) and k[0] == "apart")
        }

    def keep_tightest(self, times_s: Floats) -> None:
        """Forget all but the lag that asks most at these times, for each order of two trains."""
        holders, gaps_s = self.layout.holders, self.choices.gaps

        def lack_s(each: Precedence) -> float:
            terms = each.on_nodes()
            return float(gaps_s[each] + sum(a * times_s[node] for node, a in terms.items()))

        orders = set[Hashable]()
        for each in sorted(self.handovers, key=lack_s, reverse=True):
            order = each.when, *holders[list(self.handovers[each])].tolist()
            if order in orders:
                del self.handovers[each], gaps_s[each]
            orders.add(order)

    def _run_of(self, one: int, other: int) -> tuple[Ints, Ints]:
        """The reservations of the run of blocks in which these two meet, lower train first."""
        (one, other), layout = sorted((one, other)), self.layout
        a, b = layout.holders[[one, other]].tolist()
        if (a, b) not in self._runs:
            self._runs[a, b] = runs_of(layout, a, b)
        return next(run for run in self._runs[a, b] if one in run[0] and other in run[1])

    def _ways(self, run: tuple[Ints, Ints]) -> list[Way]:
        """The orders in which a run may be passed."""
        a, b = self.layout.holders[[run[0][0], run[1][0]]].tolist()
        if not self.layout.instance.free_order:
            return [Way(*run, ())]
        if (way := self.settled.get((int(run[0][0]), int(run[1][0])))) is not None:
            return [Way(run[way], run[1 - way], ())]
        for way, pair in enumerate([] if {a, b} & self.frozen else [(a, b), (b, a)]):
            if keeps_ahead(self.layout, *pair):
                return [Way(run[way], run[1 - way], ())]
        key = ("order", int(run[0][0]), int(run[1][0]))
        return [Way(run[way], run[1 - way], ((key, way),)) for way in (0, 1)]

    def _shortfalls_s(self, leaders: Ints, followers: Ints, times_s: Floats) -> Floats:
        """A row a handover, and a column a lag."""
        signals = self.signals
        free_s = times_s[signals.clear[leaders]] + signals.gaps_s(leaders, followers)
        return signals.lags.of(followers).shortfalls_s(free_s, times_s)

    def _require(
        self, leader: int, follower: int, lag: int, when: When, cleared: int | None = None
    ) -> bool:
        """`cleared` is the node at which the leader lets go, if that is not the usual one."""
        cleared = int(self.signals.clear[leader]) if cleared is None else cleared
        handover_s = self.layout.handover_s(leader, follower) - ROUNDING_S
        precedence, gap_s = self.signals.precedence(cleared, follower, lag, handover_s)
        precedence = precedence._replace(when=when)
        if is_news := self.choices.require(precedence, gap_s):
            self.handovers[precedence] = int(leader), int(follower)
        return is_news

    def _require_worst(self, way: Way, times_s: Floats, is_taken: bool) -> bool:
        """The worst handover, and for the order that is taken a few more in each leg."""
        leaders, followers, when = way
        shortfalls = self._shortfalls_s(leaders, followers, times_s)
        tuning = TUNING.order
        worst = shortfalls.max(axis=1)
        picks = [int(worst.argmax())]
        legs = self.layout.leg_node_starts.searchsorted(self.signals.enter[followers], "right")
        for leg in np.unique(legs[worst > _BROKEN_S]) if is_taken else ():
            broken = np.flatnonzero((legs == leg) & (worst > _BROKEN_S))
            parts = np.array_split(
                broken, min(tuning.lags_a_leg, 1 + len(broken) // tuning.blocks_a_lag)
            )
            picks += [int(part[worst[part].argmax()]) for part in parts]
        news = [
            self._require(leaders[at], followers[at], int(shortfalls[at].argmax()), when)
            for at in picks
        ]
        return any(news)

    def _mend_run(
        self, run: tuple[Ints, Ints], times_s: Floats, made: Mapping[Hashable, int]
    ) -> bool:
        ways = self._ways(run)
        worst = [self._shortfalls_s(way.leaders, way.followers, times_s).max() for way in ways]
        if min(worst) <= _BROKEN_S:
            return False
        if ways[0].when and (key := ways[0].when[0][0]) in made:
            return self._require_worst(ways[made[key]], times_s, True)
        news = [
            self._require_worst(way, times_s, is_taken=shortfall_s == min(worst))
            for way, shortfall_s in zip(ways, worst, strict=True)
        ]
        return any(news)

    def apart(self, pairs: list[tuple[int, int]], times_s: Floats) -> tuple[list[Choice], bool]:
        """For each leader and follower in a station, the choice that the one waits for the other.

        There are none if some pair is apart already. Also returns whether a lag was news.
        """
        leaders, followers = np.array(pairs).T
        shortfalls = self._shortfalls_s(leaders, followers, times_s)
        for pair, shortfall_s in zip(pairs, shortfalls.max(axis=1), strict=True):
            if shortfall_s <= _BROKEN_S and not self._is_swap(*pair, times_s):
                return [], False
        choices: list[Choice] = [(("apart", *pair), 1) for pair in pairs]
        news = [
            self._require(*pair, int(own.argmax()), (choice,))
            for pair, own, choice in zip(pairs, shortfalls, choices, strict=True)
        ]
        return choices, any(news)

    def _is_swap(self, leader: int, follower: int, times_s: Floats) -> bool:
        """Whether one leaves a listed track for the line just as the other does the opposite."""
        return bool(self.signals.stays) and any(self._second_beside(leader, follower, times_s))

    def keep_order_beside(self, leader: int, follower: int, times_s: Floats) -> bool:
        """One that is out of a station before the other comes is first on the line beside it.

        Without this the tree would part two trains that meet, and learn of the clash much later.
        """
        is_news = False
        for own, other in self._second_beside(leader, follower, times_s):
            ways = self._ways(self._run_of(own, other))
            goes_first = [choice for way in ways if own in way.leaders for choice in way.when]
            if goes_first:
                for way in ways:
                    self._require_worst(way, times_s, is_taken=False)
                are_together = ("apart", leader, follower), 0
                is_news |= self.choices.require_one_of([are_together, *goes_first])
        return is_news

    def _second_beside(
        self, leader: int, follower: int, times_s: Floats
    ) -> Iterator[tuple[int, int]]:
        """Their reservations of one track next to a station, where the leader comes second."""
        signals, holders = self.signals, self.layout.holders

        def beside(stay: int) -> list[int]:
            uses = (use for use in (stay - 1, stay + 1) if 0 <= use < len(holders))
            return [use for use in uses if holders[use] == holders[stay]]

        for own, other in product(beside(leader), beside(follower)):
            is_one_track = signals.blocks[own] == signals.blocks[other] and signals.tracks[own] == 1
            is_entered = signals.enter[own] <= signals.clear[leader]
            is_held = signals.clear[other] >= signals.enter[follower]
            is_second = times_s[signals.enter[own]] > times_s[signals.enter[other]]
            if is_one_track and is_entered and is_held and is_second:
                yield own, other

    def _mend_crowd(self, crowd: list[int], times_s: Floats) -> bool:
        """Of one train more than a station has tracks, some two are not there together."""
        clause, is_news = self.apart(list(permutations(sorted(crowd), 2)), times_s)
        return bool(clause) and (self.choices.require_one_of(clause) or is_news)

    def hold_longer(self, leader: int, cleared: int, choice: Choice, times_s: Floats) -> bool:
        """Under this choice, those who come after a reservation wait until a later node."""
        layout, signals, is_news = self.layout, self.signals, False
        if not layout.is_shared[leader] or signals.tracks[leader] > 1:
            return False
        longer_s = times_s[cleared] - times_s[signals.clear[leader]]
        for follower in layout.users[layout.uses[leader].block]:
            trains = set(layout.holders[[leader, follower]].tolist())
            if len(trains) == 1 or trains <= self.frozen:
                continue
            shortfalls_s = self._shortfalls_s(np.array([leader]), np.array([follower]), times_s)[0]
            is_next = shortfalls_s.max() <= _BROKEN_S < shortfalls_s.max() + longer_s
            if is_next and (when := self._order_of(leader, follower, times_s)) is not None:
                lag = int(shortfalls_s.argmax())
                is_news |= self._require(leader, follower, lag, (*when, choice), cleared)
        return is_news

    def mend(self, times_s: Floats, made: Mapping[Hashable, int]) -> bool:
        """Add what trains at these times break. Returns whether there was anything."""
        signals, holders = self.signals, self.layout.holders
        claims_s = signals.latest_claims_s(times_s)
        handovers = signals.handovers(claims_s, times_s)
        # Trains that only touch may be passing through each other, which their run will show.
        close = np.flatnonzero(signals.slacks_s(handovers, claims_s, times_s) < _BROKEN_S)
        is_news = False
        seen: dict[frozenset[int], set[int]] = {}
        for follower, crowd in zip(
            handovers.followers[close].tolist(), handovers.crowds[close].tolist(), strict=True
        ):
            uses = [follower, *(use for use in crowd if use >= 0)]
            trains = frozenset(holders[uses].tolist())
            if trains <= self.frozen or follower in seen.setdefault(trains, set()):
                continue
            if len(uses) > 2:
                is_news |= self._mend_crowd(uses, times_s)
            else:
                run = self._run_of(*uses)
                seen[trains].update(np.concatenate(run).tolist())
                is_news |= self._mend_run(run, times_s, made)
        return is_news

    def _tightest(self, times_s: Floats, most_broken_s: float) -> Iterator[tuple[int, int, int]]:
        """For each leg, the leader, follower and lag nearest to binding, if any is near."""
        signals, layout = self.signals, self.layout
        leaders, followers, _, _ = signals.handovers(signals.latest_claims_s(times_s), times_s)
        shortfalls_s = self._shortfalls_s(leaders, followers, times_s)
        worst_s = shortfalls_s.max(axis=1)
        is_near = (worst_s > -TUNING.order.foreseen_s) & (worst_s <= most_broken_s)
        near = np.flatnonzero(is_near & (signals.tracks[leaders] == 1))
        legs = layout.leg_node_starts.searchsorted(signals.enter[followers], "right")
        tightest = {legs[at]: at for at in near[np.argsort(worst_s[near], kind="stable")].tolist()}
        for at in tightest.values():
            yield int(leaders[at]), int(followers[at]), int(shortfalls_s[at].argmax())

    def foresee(self, times_s: Floats) -> None:
        """Take up the lags that are near to binding in a given order.

        A queue would otherwise be found one train at a time, with a solve for each.
        """
        for leader, follower, lag in self._tightest(times_s, np.inf):
            ways = self._ways(self._run_of(leader, follower))
            if len(ways) == 1 and leader in ways[0].leaders:
                self._require(leader, follower, lag, ())

    def orders_at(self, times_s: Floats) -> dict[Hashable, int]:
        """Take up the lags that bind at these times. Returns their orders."""
        made: dict[Hashable, int] = {}
        for leader, follower, lag in self._tightest(times_s, TUNING.order.foreseen_s):
            trains = set(self.layout.holders[[leader, follower]].tolist())
            if not trains <= self.frozen:
                made |= self.adopt(leader, follower, lag, times_s)
        return made

    def _firsts_at(self, times_s: Floats, trains: Iterable[int]) -> dict[tuple[int, int], int]:
        """Who is first on each run that two of these trains share, in the form of `settled`."""
        entries_s = times_s[self.signals.enter]
        return {
            (int(own[0]), int(other[0])): int(entries_s[other[0]] < entries_s[own[0]])
            for pair in combinations(sorted(trains), 2)
            if not set(pair) <= self.frozen
            for own, other in runs_of(self.layout, *pair)
        }

    def all_orders_at(self, times_s: Floats, trains: Iterable[int]) -> dict[Hashable, int]:
        """The choices of order among these trains at these times, in question or not."""
        return {("order", *run): way for run, way in self._firsts_at(times_s, trains).items()}

    def settle_orders_at(self, times_s: Floats, trains: Iterable[int]) -> None:
        """Let these trains pass each other only in the orders that they have at these times."""
        self.settled |= self._firsts_at(times_s, trains)

    def _order_of(self, leader: int, follower: int, times_s: Floats) -> When | None:
        """The choice by which one goes before the other. The other order gets its row too."""
        ways = self._ways(self._run_of(leader, follower))
        taken = next((way for way in ways if leader in way.leaders), None)
        if taken is None:
            return None
        for other in (way for way in ways if way is not taken):
            if all(precedence.when != other.when for precedence in self.handovers):
                self._require_worst(other, times_s, False)
        return taken.when

    def adopt(self, leader: int, follower: int, lag: int, times_s: Floats) -> dict[Hashable, int]:
        """Take up a lag that has been found to bind. Returns the choice that it is part of."""
        when: When | None = ((("apart", leader, follower), 1),)
        if self.signals.tracks[leader] == 1:
            when = self._order_of(leader, follower, times_s)
        if when is None:
            return {}
        self._require(leader, follower, lag, when)
        return dict(when)

    def has(self, leader: int, follower: int) -> bool:
        """Whether some lag of this handover is among the choices."""
        return (leader, follower) in self.handovers.values()

    def take_up(self, leader: int, follower: int, times_s: Floats) -> dict[Hashable, int]:
        """Adopt a handover by its first lag, unless it has one. Returns any new choice."""
        return {} if self.has(leader, follower) else self.adopt(leader, follower, 0, times_s)
