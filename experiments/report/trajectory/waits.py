"""What a plan decides: who waits where, for whom, and how long."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from railopt.experiments.report.formatting import Row, Table
from railopt.experiments.report.trajectory.tables import turns_of
from railopt.models.judge.trajectory.occupation import Turn
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KM, clock

# A train that takes a block this soon after it is free was held by it.
_HELD_S = 2.0
_WORTH_TELLING_S = 3.0
_AT_A_STOP_M = 600.0


class Mark(NamedTuple):
    distance_m: float
    time_s: float


class Hold(NamedTuple):
    """A train `waits` at this distance or `slows` before it, for the train numbered `other`."""

    action: str
    distance_m: float
    from_s: float
    lost_s: float
    other: int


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


def _hold(trace: Trace, leg: Leg, since: Mark, claim: Mark, signal_m: float, other: int) -> Hold:
    """The time lost against flat out. It is a wait if most of it is lost standing."""
    between = (trace.times_s > since.time_s) & (trace.times_s < claim.time_s)
    at_m = np.concatenate([[since.distance_m], trace.distances_m[between], [claim.distance_m]])
    steps_s = np.diff(np.concatenate([[since.time_s], trace.times_s[between], [claim.time_s]]))
    lost_s = steps_s - np.diff(np.interp(at_m, leg.nodes_m, leg.elapsed_s(leg.ceiling)))
    stood_s = np.cumsum(np.where(np.diff(at_m) == 0, steps_s, 0.0))
    if stood_s[-1] < lost_s.sum() / 2:
        return Hold("slows", signal_m, since.time_s, float(lost_s.sum()), other)
    place_m = float(at_m[stood_s.searchsorted(stood_s[-1] / 2)])
    return Hold("waits", place_m, since.time_s, float(lost_s.sum()), other)


def _holds(
    instance: TrajectoryInstance, train: int, trace: Trace, turns: Sequence[Turn]
) -> Iterator[Hold]:
    """`turns` are those in which it took a block as soon as that was free."""
    journey, times_s = instance.journeys[train], trace.call_times_s
    dwells_s = np.array([instance.least_dwell_s(call) for call in journey.halts[1:-1]])
    ready_s = np.maximum(
        instance.leaves_from_s(journey), np.append(-np.inf, times_s[1:-1:2] + dwells_s)
    )
    for at, leg in enumerate(journey_legs(instance, journey)):
        (leaves_s, arrives_s) = times_s[2 * at : 2 * at + 2]
        own = (each for each in turns if leaves_s - _HELD_S <= each.blocking.from_s < arrives_s)
        since = Mark(float(trace.route.calls_m[at]), float(ready_s[at]))
        for other, (*_, last) in groupby(
            own, lambda turn: turn.before.train if turn.before else -1
        ):
            claim = Mark(max(last.blocking.claim_m, since.distance_m), last.blocking.from_s)
            hold = _hold(trace, leg, since, claim, last.blocking.use.enter_m, other)
            if hold.lost_s >= _WORTH_TELLING_S:
                yield hold
            since = claim


def _tied(instance: TrajectoryInstance, traces: Sequence[Trace]) -> Iterator[tuple[int, Hold]]:
    """The trains that a turnround or a connection holds."""
    for feeder, inward, waiter, onward, gap_s, _, left_m in instance.ties():
        journey, times_s = instance.journeys[waiter], traces[waiter].call_times_s
        ready_s = instance.leaves_from_s(journey)[onward]
        if onward:
            dwell_s = instance.least_dwell_s(journey.halts[onward])
            ready_s = max(ready_s, times_s[2 * onward - 1] + dwell_s)
        since_s = traces[feeder].call_times_s[2 * inward + 1]
        if left_m is not None:
            since_s = traces[feeder].moves_on_s(left_m)
        held_s = since_s + gap_s - ready_s
        if held_s >= _WORTH_TELLING_S:
            at_m = float(traces[waiter].route.calls_m[onward])
            yield waiter, Hold("waits", at_m, ready_s, float(held_s), feeder)


@lru_cache(maxsize=1)
def wait_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """In order of time. On a clear line the train could have been `wait_s` sooner at the signal."""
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
        for train, (action, at_m, from_s, seconds, other) in sorted(
            holds, key=lambda h: h[1].from_s
        )
    ]


def wait_table(instance: TrajectoryInstance, replay: TrajectoryReplay) -> Table:
    """Where no train waits, it still has its headings."""
    import pandas as pd

    columns = ["train", "action", "place", "for", "from", "wait_s"]
    return wait_rows(instance, replay) or pd.DataFrame(columns=columns)
