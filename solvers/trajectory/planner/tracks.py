"""The choices of track among a group's trains, found as they come into question.

Two trains that are in a station together are on different tracks. A slow track then holds its
train back, and a short one makes it keep the blocks that it overhangs.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from itertools import pairwise

from railopt.models.programmes.sparse import SparseModel
from railopt.models.trajectory.allotting import is_slow_enough
from railopt.models.trajectory.stays import Berth, Stay
from railopt.solvers.ordering.choices import Choice, require_in_share
from railopt.solvers.trajectory.planner.conflicts import Conflicts
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import LEAST_SLACK_S
from railopt.solvers.trajectory.planner.timing import Timing

# A track's limit adds a row only where it takes at least this much time or speed.
_LEAST_LOSS = 1e-6


class Tracks:
    """Keeps its rules among the `conflicts`. A stay gets binaries once it is `in_question`."""

    def __init__(self, timing: Timing, conflicts: Conflicts) -> None:
        self._timing = timing
        self._conflicts = conflicts
        self._stays = conflicts.signals.stays
        self._by_station = defaultdict[str, list[int]](list)
        for number, stay in enumerate(self._stays):
            if stay.reservation is not None:
                self._by_station[stay.station].append(number)
        self.in_question: set[int] = set()

    def _choice(self, number: int, berth: int) -> Choice:
        """That a stay takes this berth. Between two, one binary decides."""
        if len(self._stays[number].berths) == 2:
            return ("track", number), berth
        return ("track", number, berth), 1

    def chosen(self, made: Mapping[Hashable, int]) -> dict[int, int]:
        """The berth of each stay for which a choice has been made."""
        return {
            number: berth
            for number in self.in_question
            for berth in range(len(self._stays[number].berths))
            for key, on in [self._choice(number, berth)]
            if made.get(key) == on
        }

    def _is_planned(self, stay: Stay) -> bool:
        return any(train in self._timing.trains for train, _ in stay.visits)

    def question(self, number: int, run: Run) -> None:
        """Give a stay its binaries. A frozen train can take only what it is slow enough for."""
        if number in self.in_question:
            return
        self.in_question.add(number)
        stay, choices = self._stays[number], self._conflicts.choices
        options = [self._choice(number, berth) for berth in range(len(stay.berths))]
        if len(options) != 2:
            choices.require_one_of(options)
        is_frozen = not self._is_planned(stay)
        for (key, on), berth in zip(options, stay.berths, strict=True):
            if is_frozen and not is_slow_enough(self._timing.layout, berth, run.speeds):
                choices.require_one_of([(key, 1 - on)])

    def _berths(self) -> Iterator[tuple[Choice, Berth]]:
        for number in sorted(self.in_question):
            for place, berth in enumerate(self._stays[number].berths):
                yield self._choice(number, place), berth

    def events(self) -> set[int]:
        """The nodes at which a limit starts or ends."""
        nodes = {node for _, berth in self._berths() for zone in berth.zones for node in zone}
        return {
            node for node in nodes if self._timing.layout.journey_of(node) in self._timing.trains
        }

    def write(self, model: SparseModel, events: set[int]) -> None:
        """Hold each train to its track's top speed at these events, and least time between them."""
        timing = self._timing
        legs = {leg.number: leg for leg in timing.legs}
        for choice, berth in self._berths():
            for leg, slowed in ((legs[n], each) for n, each in berth.slowed.items() if n in legs):
                nodes = [
                    leg.first,
                    *sorted(n for n in events if leg.first < n < leg.last),
                    leg.last,
                ]
                least_s = slowed.elapsed_s(slowed.ceiling)
                lost_s = least_s - leg.curve.flat_out_times_s
                for start, end in pairwise(nodes):
                    first, last = start - leg.first, end - leg.first
                    loss = lost_s[last] - lost_s[first]
                    if loss > _LEAST_LOSS:
                        terms = {timing.time(model, start): 1.0, timing.time(model, end): -1.0}
                        limit = least_s[first] - least_s[last]
                        require_in_share(model, "least_time_on_a_track", terms, limit, choice, loss)
                    top = slowed.ceiling[last] ** 2 / 2
                    loss = leg.curve.leg.ceiling[last] ** 2 / 2 - top
                    if loss > _LEAST_LOSS:
                        terms = {timing.kinetic(model, end): 1.0}
                        require_in_share(model, "speed_on_a_track", terms, top, choice, loss)

    def mend(self, run: Run, made: Mapping[Hashable, int]) -> bool:
        """Add what trains at these times break on their tracks. Returns whether anything came."""
        chosen, is_news = self.chosen(made), False
        for one, other in self._together(run):
            if (
                self._block(one, chosen) in (None, self._block(other, chosen))
                or other not in chosen
            ):
                is_news |= self.keep_apart(one, other, run)
        for number, berth in chosen.items():
            is_news |= self.hold_overhangs(number, berth, run)
        return is_news

    def _block(self, number: int, chosen: Mapping[int, int]) -> int | None:
        return self._stays[number].berths[chosen[number]].block if number in chosen else None

    def _together(self, run: Run) -> Iterator[tuple[int, int]]:
        """The pairs of stays that could not be on one track at these times."""
        if not self._by_station:
            return
        signals, layout = self._conflicts.signals, self._timing.layout
        claims_s, until_s = signals.latest_claims_s(run.times_s), run.times_s[signals.clear]
        for numbers in self._by_station.values():
            uses = {number: self._stays[number].reservation or 0 for number in numbers}
            ranks = claims_s if layout.instance.free_order else layout.holders
            numbers = sorted(numbers, key=lambda number: ranks[uses[number]])
            for place, one in enumerate(numbers):
                free_s = until_s[uses[one]] + layout.handover_s(uses[one], uses[one])
                for other in numbers[place + 1 :]:
                    if claims_s[uses[other]] < free_s + LEAST_SLACK_S:
                        yield one, other

    def keep_apart(self, one: int, other: int, run: Run) -> bool:
        """Two stays take different tracks, or one ends before the other begins."""
        stays, conflicts = (self._stays[one], self._stays[other]), self._conflicts
        first, second = (stay.reservation or 0 for stay in stays)
        if conflicts.layout.holders[first] == conflicts.layout.holders[second]:
            return False
        if not any(map(self._is_planned, stays)):
            return False
        orders = [(first, second), (second, first)]
        if not conflicts.layout.instance.free_order:
            orders = [min(orders)]
        apart, is_news = conflicts.apart(orders, run.times_s)
        if not apart:
            return False
        for leader, follower in orders:
            is_news |= conflicts.keep_order_beside(leader, follower, run.times_s)
        self.question(one, run)
        self.question(other, run)
        for place, berth in enumerate(stays[0].berths):
            for other_place, other_berth in enumerate(stays[1].berths):
                if berth.block == other_berth.block:
                    on_it = self._choice(one, place), self._choice(other, other_place)
                    elsewhere = [(key, 1 - on) for key, on in on_it]
                    is_news |= conflicts.choices.require_one_of([*apart, *elsewhere])
        return is_news

    def hold_overhangs(self, number: int, berth: int, run: Run) -> bool:
        """On this berth, a stay hands the blocks behind it over only when its tail is out."""
        news = [
            self._conflicts.hold_longer(reservation, node, self._choice(number, berth), run.times_s)
            for reservation, node in self._stays[number].berths[berth].overhangs
        ]
        return any(news)
