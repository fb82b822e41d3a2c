"""What the blocking times say of capacity: least headways, and the aspects that trains meet."""

import math
from collections.abc import Sequence

from railopt.models.judge.trajectory.occupation import allot_tracks, blocking_times, handover_s
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.trajectory.instance import TrajectoryInstance


def minimum_headway_s(instance: TrajectoryInstance, leader: Trace, follower: Trace) -> float:
    """The least time between two departures at which the follower has a clear run."""
    blockings = blocking_times((leader, follower), clear_run=True)
    leaders = {each.use.block: each for each in blockings if each.train == 0}
    needs = [
        first.until_s + handover_s(instance, first.use, each.use) - each.from_s
        for each in blockings
        if each.train and each.use.block.tracks == 1
        if (first := leaders.get(each.use.block))
    ]
    return max(needs, default=-math.inf) + follower.moves_on_s(0.0) - leader.moves_on_s(0.0)


def aspects_met(instance: TrajectoryInstance, traces: Sequence[Trace]) -> list[list[int]]:
    """For each train, the clear blocks that each signal shows as it is sighted: 0 for red.

    Blocks beyond the train's next call do not count, as it halts there anyway.
    """
    most, sighting_m = instance.signalling.aspects - 1, instance.signalling.sighting_m
    free_s: dict[tuple[int, float], float] = {}
    for blocking, _, before, _ in allot_tracks(instance, traces, blocking_times(traces)):
        signal = (blocking.train, blocking.use.enter_m)
        free_s[signal] = max(free_s.get(signal, -math.inf), before.until_s if before else -math.inf)
    met: list[list[int]] = []
    for train, trace in enumerate(traces):
        signals = sorted(at_m for own, at_m in free_s if own == train)
        met.append([])
        for index, at_m in enumerate(signals):
            seen_s = trace.moves_on_s(max(at_m - sighting_m, 0.0))
            own_leg = trace.route.signals.last_call_m
            shown = [at for at in signals[index : index + most] if own_leg(at) == own_leg(at_m)]
            taken = [free_s[train, ahead] > seen_s for ahead in shown]
            met[-1].append(taken.index(True) if any(taken) else most)
    return met
