"""Blocking times, read off the traces, and the conflicts between them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.judge.trajectory.run import Use
from railopt.models.judge.trajectory.survey import Block
from railopt.models.judge.trajectory.tolerances import AS_DRIVEN, Tolerances
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.judge.trajectory.units import standings_of
from railopt.models.judge.verdict import Violation
from railopt.models.trajectory.instance import TrajectoryInstance

# Only handovers as close as this can form a circle in which each train waits for the next.
_CLOSE_S = 1.0


class Blocking(NamedTuple):
    """A block had to be this train's from `from_s`, when it was at `claim_m`, until `until_s`.

    It is `freed_by` a train as that moves on from a place: this one, unless its unit turns round.
    """

    train: int
    use: Use
    claim_m: float
    from_s: float
    until_s: float
    freed_by: tuple[int, float]


class Turn(NamedTuple):
    """A blocking on its track, counted from 1, which the one `before` left free at `free_s`."""

    blocking: Blocking
    track: int
    before: Blocking | None
    free_s: float


def handover_s(instance: TrajectoryInstance, leader: Use, follower: Use) -> float:
    """The margin, the age of an authority that comes by radio, and the points' time to move."""
    by_radio = instance.signalling.system in ("continuous", "etcs-2", "in-cab", "moving-block")
    points_s = leader.block.point_time_s if leader.setting != follower.setting else 0.0
    return instance.block_margin_s + instance.signalling.update_s * by_radio + points_s


def blocking_times(
    traces: Sequence[Trace], clear_run: bool = False, tolerances: Tolerances = AS_DRIVEN
) -> list[Blocking]:
    """Each block that a train came to, train by train.

    For a `clear_run`, a block is needed from the first signal that would show anything of it.
    """
    found: list[Blocking] = []
    for train, trace in enumerate(traces):
        uses, signals = trace.route.blocks, trace.route.signals
        enter_m, clear_m = np.array([(use.enter_m, use.clear_m) for use in uses]).T.copy()
        if clear_run and not signals.by_radio:
            claim_m = signals.first_shown_m(enter_m)
        else:
            slack = (0.0, 0.0) if clear_run else (tolerances.speed_ms, tolerances.place_m)
            claim_m = signals.claims_m(enter_m, trace.distances_m, trace.speeds_ms, slack)
        entered = int(np.isfinite(trace.moves_on_at(enter_m)).sum())
        times = (trace.moves_on_at(at_m).tolist() for at_m in (claim_m, clear_m))
        freed_by = [(train, use.clear_m) for use in uses]
        found += map(Blocking, [train] * entered, uses, claim_m.tolist(), *times, freed_by)
    return found


def _with_turnrounds(
    instance: TrajectoryInstance, traces: Sequence[Trace], blockings: list[Blocking]
) -> list[Blocking]:
    """A unit holds what it stands on from one journey's arrival until the next has left it."""
    held: list[dict[Use, Blocking]] = [{} for _ in traces]
    standings = standings_of(instance, traces)
    for each in blockings if standings else ():
        held[each.train][each.use] = each
    for standing in standings:
        onward: dict[Block, Blocking] = {}
        for portion in standing.portions:
            starting = standing.starting(traces[portion].route)
            onward = {use.block: held[portion].pop(use) for use in starting if use in held[portion]}
        own, last = held[standing.feeder], standing.portions[-1]
        for use in filter(own.__contains__, standing.uses):
            until_s, freed_by = traces[last].moves_on_s(0.0), (last, 0.0)
            if use.block in onward:
                until_s, freed_by = onward[use.block].until_s, onward[use.block].freed_by
            own[use] = own[use]._replace(until_s=until_s, freed_by=freed_by)
    return [each for own in held for each in own.values()] if standings else blockings


def allot_tracks(
    instance: TrajectoryInstance, traces: Sequence[Trace], blockings: list[Blocking]
) -> list[Turn]:
    """A train's own last track, else the first that is well clear, else the one free soonest."""
    turns, last_users = [], defaultdict[Block, list[Blocking]](list)

    def place_in_queue(each: Blocking) -> tuple[float, float]:
        listed = not instance.free_order and each.use.block.tracks == 1
        return (each.train if listed else each.from_s), each.until_s

    for blocking in sorted(_with_turnrounds(instance, traces, blockings), key=place_in_queue):
        last = last_users[blocking.use.block]
        frees_s = [
            -math.inf
            if each.train == blocking.train
            else each.until_s + handover_s(instance, each.use, blocking.use)
            for each in last
        ]
        if len(last) < blocking.use.block.tracks:
            frees_s.append(-math.inf)
        track = 0
        if len(frees_s) > 1:
            own = (at for at, each in enumerate(last) if each.train == blocking.train)
            clear = (at for at, free_s in enumerate(frees_s) if free_s < blocking.from_s - _CLOSE_S)
            track = next(own, next(clear, frees_s.index(min(frees_s))))
        before = last[track] if track < len(last) else None
        turns.append(Turn(blocking, track + 1, before, frees_s[track]))
        if before is None or blocking.until_s >= before.until_s:
            last[track : track + 1] = [blocking]
    return turns


def block_conflicts(
    instance: TrajectoryInstance, traces: Sequence[Trace], tolerances: Tolerances
) -> list[Violation]:
    """`block` if two trains are in one block, and `authority` if one ran on without knowing."""
    if len(traces) == 1 or instance.signalling.system == "none":
        return []
    conflicts, close = [], []
    for blocking, _, before, free_s in allot_tracks(
        instance, traces, blocking_times(traces, False, tolerances)
    ):
        if before is None or free_s < blocking.from_s - _CLOSE_S:
            continue
        close.append((before, blocking))
        if free_s - blocking.from_s <= tolerances.handover_s:
            continue
        trace, use, leader = traces[blocking.train], blocking.use, traces[before.train].journey
        kind, at_m, does = "block", use.enter_m, "enters"
        if (early := free_s - trace.moves_on_s(use.enter_m)) <= tolerances.handover_s:
            kind, at_m, does = "authority", blocking.claim_m, "is too fast to stop short of"
            early = free_s - blocking.from_s
        message = f"{does} {use.block.name} {early:.2f} s before {leader} has released it"
        if early == math.inf:
            message = f"{does} {use.block.name}, which {leader} never leaves"
        conflicts.append(Violation(kind, trace.journey, trace.route.place(at_m), message))
    return conflicts or _swaps(traces, close)


def _swaps(traces: Sequence[Trace], handovers: list[tuple[Blocking, Blocking]]) -> list[Violation]:
    """Trains that each move only once the next has moved pass through each other."""
    waits = defaultdict[tuple[int, float], list[tuple[int, float]]](list)
    for leader, follower in handovers:
        waits[follower.train, follower.use.enter_m].append(leader.freed_by)
    for before, after in pairwise(sorted({*waits, *(at for own in waits.values() for at in own)})):
        if before[0] == after[0]:
            waits[after].append(before)
    try:
        TopologicalSorter(waits).prepare()
    except CycleError as error:
        (train, at_m), *rest = error.args[1]
        others = ", ".join(dict.fromkeys(traces[own].journey for own, _ in rest if own != train))
        message = f"swaps blocks with {others} in one instant, so they run through each other"
        return [Violation("block", traces[train].journey, traces[train].route.place(at_m), message)]
    return []
