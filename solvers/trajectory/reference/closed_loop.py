"""DITTO's closed loop: each train drives by advice, within an authority renewed now and then.

No train looks at another. The rules are those of Liu, Ye and Whiteing (2016), sections 4.1 and 5.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.trajectory.cell import cell_times
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.sequencing import Handover, handovers_in_turn
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.reference.advice import Flag, advise
from railopt.solvers.trajectory.reference.given_order import order_to_keep
from railopt.solvers.trajectory.traffic import pacing
from railopt.solvers.trajectory.traffic.dispatcher import deadlock_report, plan_of

prepare = pacing.prepare


class _Train:
    """It has advice up to the node `end`, and holds its reservations before `next_use`."""

    def __init__(self, layout: Layout, index: int) -> None:
        self.index, self.journey = index, layout.instance.journeys[index]
        self.first_leg = self.leg = int(layout.journey_leg_starts[index])
        self.end = int(layout.journey_node_starts[index])
        self.next_use, self.flag = int(layout.journey_use_starts[index]), Flag.NO_PLAN
        self.due_s = deadlines(layout.instance, self.journey)
        self.next_update_s, self.has_arrived = self.journey.ready_s, False
        self.booked_s = self.journey.departure_s


class ClosedLoop:
    """`times_s` holds when each node is left, as far as the advice so far has settled that.

    With an `order`, each train waits for its turn, and else it takes whatever block is free.
    """

    def __init__(self, layout: Layout, options: Options, order: Sequence[Handover] = ()) -> None:
        self.layout, self.options = layout, options
        self.times_s, self.speeds = np.full(len(layout.nodes_m), math.inf), layout.ceiling.copy()
        self.trains = [_Train(layout, index) for index in range(len(layout.routes))]
        self._ready_s = [train.next_update_s for train in self.trains]
        self.flags: Counter[int] = Counter()
        self._claimed = np.zeros(len(layout.uses), bool)
        listed = () if layout.instance.free_order else handovers_in_turn(layout)
        self._leaders = {follower: leader for leader, follower in listed}
        self._waits_for = {follower: leader for leader, follower in order}

    def _is_free(self, use: int, now_s: float) -> bool:
        layout, block = self.layout, self.layout.uses[use].block
        clear, tracks = layout.reservations.clear, layout.instance.blocks[block].tracks
        leader = self._waits_for.get(use)
        if (
            leader is not None
            and self.times_s[clear[leader]] + layout.handover_s(leader, use) > now_s
        ):
            return False
        holders = [
            other
            for other in layout.users[block]
            if self._claimed[other] or (tracks == 1 and other == self._leaders.get(use))
            if self.times_s[clear[other]] + layout.handover_s(other, use) > now_s
        ]
        return len(holders) < tracks

    def _roll_in(self, now_s: float) -> None:
        """A train that comes in at speed has its first block at once, free or not."""
        enter, starts = self.layout.reservations.enter, self.layout.journey_use_starts
        for train in self.trains:
            first, last = starts[train.index : train.index + 2]
            if train.journey.start_speed_ms > 0 and train.journey.ready_s <= now_s:
                taken = first + int((enter[first:last] == enter[first]).sum())
                self._claimed[first:taken], train.next_use = True, max(train.next_use, taken)

    def _extend_authority(self, train: _Train, last_node: int, now_s: float) -> int:
        """Claim the free blocks up to the next stop. Returns the node where the authority ends."""
        enter = self.layout.reservations.enter
        last_use = self.layout.journey_use_starts[train.index + 1]
        while train.next_use < last_use and enter[train.next_use] < last_node:
            if not self._is_free(train.next_use, now_s):
                return int(enter[train.next_use])
            self._claimed[train.next_use] = True
            train.next_use += 1
        return last_node

    def _budget_s(self, train: _Train, here: int, end: int, now_s: float) -> float:
        """The time to the next booked arrival, shared out by distance."""
        calls, leg = train.journey.calls, train.leg - train.first_leg
        booked = next((at for at in range(leg, len(calls) - 1) if train.due_s[at] < math.inf), None)
        if booked is None:
            return 0.0
        left_s = (
            train.due_s[booked] - now_s - sum(c.booked_dwell_s for c in calls[leg + 1 : booked + 1])
        )
        at_m, due_m = self.layout.nodes_m[here], self.layout.routes[train.index].calls_m[booked + 1]
        return float(left_s * (self.layout.nodes_m[end] - at_m) / (due_m - at_m))

    def _ahead(self, train: _Train, here: int, end: int, last_node: int) -> Leg:
        layout, leg = self.layout, self.layout.legs[train.leg]
        nodes, first = np.arange(here, end + 1), here - layout.leg_node_starts[train.leg]
        ceiling: Floats = layout.ceiling[nodes]
        if end < last_node:
            if layout.instance.signalling.is_supervised:
                ceiling = np.minimum(ceiling, np.sqrt(2 * layout.curve(train.next_use, nodes)))
            ceiling[-1] = 0.0
        return replace(leg.part(first, first + end - here), ceiling=ceiling)

    def _update(self, train: _Train, now_s: float, arrivals_s: Floats) -> None:
        first_node, after = self.layout.leg_node_starts[train.leg : train.leg + 2].tolist()
        end = self._extend_authority(train, after - 1, now_s)
        # A cell that has been begun is finished as it was advised.
        here = first_node + int(np.searchsorted(self.times_s[first_node : train.end], now_s))
        start_s = max(min(self.times_s[here], arrivals_s[train.index]), now_s)
        if end <= here or (end == train.end and train.flag != Flag.FALLBACK):
            return
        ahead, budget_s = (
            self._ahead(train, here, end, after - 1),
            self._budget_s(train, here, end, start_s),
        )
        flag, speeds = advise(
            self.layout.instance, ahead, self.speeds[here], budget_s, self.options.remaining_s
        )
        self.flags[flag] += 1
        if speeds is None or not (speeds[:-1] + speeds[1:]).all():
            return
        times = start_s + np.append(0.0, np.cumsum(cell_times(ahead.nodes_m, speeds)))
        self.speeds[here : end + 1], self.times_s[here:end] = speeds, times[:-1]
        train.end, train.flag, arrivals_s[train.index] = end, flag, times[-1]

    def _arrive(self, train: _Train, arrival_s: float) -> None:
        self.times_s[train.end] = arrival_s
        train.leg, train.end, train.flag = train.leg + 1, train.end + 1, Flag.NO_PLAN
        train.has_arrived = train.leg == self.layout.journey_leg_starts[train.index + 1]
        call = train.journey.calls[train.leg - train.first_leg]
        train.next_update_s = max(arrival_s + call.dwell_s, call.departure_s or 0.0)
        train.booked_s = call.departure_s or train.next_update_s

    def _gives_way(self, train: _Train, now_s: float) -> bool:
        """Of the trains that are ready for the same block, the one booked first leaves first."""
        layout = self.layout

        def waits_for(each: _Train) -> int | None:
            stands = not each.has_arrived and each.end == layout.leg_node_starts[each.leg]
            wants = each.next_use < layout.journey_use_starts[each.index + 1]
            return layout.uses[each.next_use].block if stands and wants else None

        block = waits_for(train) if layout.instance.free_order and not self._waits_for else None
        return block is not None and any(
            waits_for(other) == block
            and other.booked_s < train.booked_s
            and self._ready_s[other.index] <= now_s
            for other in self.trains
        )

    def run(self, interval_s: tuple[float, float]) -> bool:
        """Returns whether every train arrived."""
        random, arrivals_s = np.random.default_rng(self.options.seed), np.zeros(len(self.trains))
        patience_s = 3 * interval_s[1] + max(self.layout.handover_s(0, 0), 60.0)
        while running := [train for train in self.trains if not train.has_arrived]:
            train = min(running, key=lambda each: (each.next_update_s, each.booked_s))
            now_s = train.next_update_s
            if now_s > max(arrivals_s.max(), *self._ready_s) + patience_s:
                return False
            self._roll_in(now_s)
            if not self._gives_way(train, now_s):
                self._update(train, now_s, arrivals_s)
            wait_s = random.uniform(*interval_s)
            # The radio block centre's cycle is not in step with a train's departure.
            if now_s == self._ready_s[train.index]:
                wait_s *= random.random()
            train.next_update_s = now_s + max(round(wait_s), 1)
            at_stop = train.end == self.layout.leg_node_starts[train.leg + 1] - 1
            if at_stop and (
                train.flag != Flag.FALLBACK or train.next_update_s > arrivals_s[train.index]
            ):
                self._arrive(train, arrivals_s[train.index])
                self._ready_s[train.index] = train.next_update_s
            self.options.progress(
                f"{len(self.trains) - len(running)} of {len(self.trains)} arrived"
            )
        return True


def solve_closed_loop(
    instance: TrajectoryInstance,
    options: Options,
    *,
    shortest_interval_s: float = 30.0,
    longest_interval_s: float = 60.0,
) -> Outcome:
    """Each train's authority is renewed after a random whole number of seconds in this range."""
    require(
        1 <= shortest_interval_s <= longest_interval_s,
        "shortest_interval_s: must be at least 1 s, and at most longest_interval_s",
    )
    # At the time limit the trains still have to get home, flat out.
    layout, own = lay_out(instance, options.step_m), options.share(0.75)
    intervals_s, message = (shortest_interval_s, longest_interval_s), ""
    loop = ClosedLoop(layout, own, order_to_keep(layout, options.start) if options.start else ())
    arrived = loop.run(intervals_s)
    if not arrived and instance.free_order and not options.start:
        loop = ClosedLoop(layout, own, order_to_keep(layout, None))
        arrived = loop.run(intervals_s)
        message = "left alone the trains deadlock, so they keep the order of fcfs"
    details = {"advice_by_flag": {str(int(flag)): loop.flags[flag] for flag in Flag}}
    if not arrived:
        waits = [(t.index, t.end, t.next_use) for t in loop.trains if not t.has_arrived]
        return Outcome(None, message=deadlock_report(layout, waits), details=details)
    return Outcome(plan_of(layout, loop.times_s, loop.speeds), None, message, details)
