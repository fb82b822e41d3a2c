"""What a plan decides: who waits where, for whom, and how long."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.report.trajectory.tables import turns_of
from railopt.models.judge.trajectory.occupation import Turn
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KM, clock

# A train that takes a block this soon after it is free was held by it.
_HELD_S = 2.0
_WORTH_TELLING_S = 3.0
_AT_A_STOP_M = 600.0
# What a train does, at which distance, from when, for how long, and for which other train.
Hold = tuple[str, float, float, float, int]


def stands_of(trace: Trace) -> list[tuple[float, float, float]]:
    """Each stand on the way: its distance, and when it begins and ends."""
    at = np.flatnonzero((np.diff(trace.distances_m) == 0) & (np.diff(trace.times_s) > 0))
    return [(trace.distances_m[i], trace.times_s[i], trace.times_s[i + 1]) for i in at.tolist()]


def _place(trace: Trace, distance_m: float) -> str:
    link, at_m = trace.route.link_at(distance_m), float(trace.route.on_line(np.array(distance_m)))
    stop = min(link.stops, key=lambda each: abs(each.position_m - at_m))
    if abs(stop.position_m - at_m) <= _AT_A_STOP_M:
        return stop.name
    return f"km {trace.route.place(distance_m) / KM:.1f}"


def _holds(
    instance: TrajectoryInstance, train: int, trace: Trace, turns: Sequence[Turn]
) -> Iterator[Hold]:
    """`turns` are those in which it took a block as soon as that was free."""
    journey, times_s = instance.journeys[train], trace.call_times_s
    dwells_s = np.array([instance.least_dwell_s(call) for call in journey.halts[1:-1]])
    ready_s = np.maximum(instance.leaves_from_s(journey), np.append(0, times_s[1:-1:2] + dwells_s))
    stands, legs = stands_of(trace), journey_legs(instance, journey)
    for leg, (leaves_s, arrives_s) in enumerate(times_s.reshape(-1, 2).tolist()):
        own = [each for each in turns if leaves_s - _HELD_S <= each.blocking.from_s < arrives_s]
        start = (float(trace.route.calls_m[leg]), float(ready_s[leg]), leaves_s)
        told = set[int]()
        for at_m, from_s, until_s in [start, *(s for s in stands if leaves_s < s[1] < arrives_s)]:
            after = (each for each in own if each.blocking.from_s >= until_s - _HELD_S)
            if until_s - from_s >= _WORTH_TELLING_S and (turn := next(after, None)) and turn.before:
                told.add(turn.before.train)
                yield "waits", at_m, from_s, until_s - from_s, turn.before.train
        for blocking, _, before, free_s in reversed(own):
            flat_out_s = legs[leg].elapsed_s(legs[leg].ceiling)
            could_s = leaves_s + np.interp(blocking.claim_m, legs[leg].nodes_m, flat_out_s)
            if before and before.train not in told and free_s - could_s >= _WORTH_TELLING_S:
                told.add(before.train)
                yield "slows", blocking.use.enter_m, leaves_s, float(free_s - could_s), before.train


def _tied(instance: TrajectoryInstance, traces: Sequence[Trace]) -> Iterator[tuple[int, Hold]]:
    """The trains that a turnround or a connection holds."""
    for feeder, inward, waiter, onward, gap_s, *_ in instance.ties():
        journey, times_s = instance.journeys[waiter], traces[waiter].call_times_s
        ready_s = instance.leaves_from_s(journey)[onward]
        if onward:
            dwell_s = instance.least_dwell_s(journey.halts[onward])
            ready_s = max(ready_s, times_s[2 * onward - 1] + dwell_s)
        held_s = traces[feeder].call_times_s[2 * inward + 1] + gap_s - ready_s
        if held_s >= _WORTH_TELLING_S:
            at_m = float(traces[waiter].route.calls_m[onward])
            yield waiter, ("waits", at_m, ready_s, float(held_s), feeder)


@lru_cache(maxsize=1)
def wait_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """In order of time. A train that `slows` could have been at that signal so much sooner."""
    binding: dict[int, list[Turn]] = {}
    for turn in turns_of(instance, replay):
        if turn.before and turn.blocking.from_s - turn.free_s < _HELD_S:
            binding.setdefault(turn.blocking.train, []).append(turn)
    holds = list(_tied(instance, replay.traces))
    for train, turns in binding.items():
        turns.sort(key=lambda turn: turn.blocking.from_s)
        holds += [(train, hold) for hold in _holds(instance, train, replay.traces[train], turns)]
    return [
        {"train": instance.journeys[train].name, "action": action}
        | {"place": _place(replay.traces[train], at_m), "for": instance.journeys[other].name}
        | {"from": clock(from_s), "wait_s": round(float(seconds), 1)}
        for train, (action, at_m, from_s, seconds, other) in sorted(holds, key=lambda h: h[1][2])
    ]
