"""Replays a headway plan by dispatching every train, and reads the stages off their times."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from railopt.models.errors import InputError, require
from railopt.models.headway.instance import HeadwayInstance, State
from railopt.models.headway.plan import HeadwayPlan
from railopt.models.judge.supply import SupplyRecord, feed, undervoltage
from railopt.models.judge.verdict import Replay, Violation
from railopt.models.problem import Score


class Departure(NamedTuple):
    """A train leaving the feed-in station. Train 0 leaves at time 0."""

    train: int
    time_s: float
    headway_s: float
    is_carrier: bool


class Stage(NamedTuple):
    change: int
    from_s: float
    until_s: float
    state: State
    demand_kva: float
    record: SupplyRecord | None


@dataclass(frozen=True, eq=False)
class HeadwayReplay(Replay):
    """`departures` has a list a change, from the train before its first carrier to its end."""

    departures: tuple[list[Departure], ...] = ()
    stages: tuple[Stage, ...] = ()


def _misfits(old: float, new: float, step_s: float, sequence: tuple[float, ...]) -> list[str]:
    rungs = [(headway - old) / math.copysign(step_s, new - old) for headway in sequence]
    for headway, rung in zip(sequence, rungs, strict=True):
        between = min(old, new) - 1e-6 <= headway <= max(old, new) + 1e-6
        if not between or abs(rung - round(rung)) * step_s > 1e-6:
            return [f"{headway:g} s is not a step from {old:g} s to {new:g} s"]
    if abs(sequence[0] - old) + abs(sequence[-1] - new) > 2e-6:
        return [f"the sequence must run from {old:g} s to {new:g} s"]
    turns = [b for a, b in pairwise(sequence) if (b - a) / (new - old) <= 0]
    return [f"{headway:g} s does not move on toward {new:g} s" for headway in turns]


def _exits_s(instance: HeadwayInstance) -> list[float]:
    """How long after its departure a train leaves each region."""
    if not (metro := instance.metro):
        return list(accumulate(instance.region_times_s))
    onward = list(accumulate(run_s + metro.dwell_s for run_s in metro.run_times_s))
    return [*(onward[station - 1] for station in metro.region_ends), onward[-1]]


def _tabled_kva(instance: HeadwayInstance, before: State | None, state: State) -> float:
    """An entry for this very step goes before one for the state alone."""
    entries = {each.after: each.demand_kva for each in instance.demands if each.state == state}
    for key in (before, None):
        if key in entries:
            return entries[key]
    raise InputError(
        f"demands: there is none for the state [{', '.join(map('{:g}'.format, state))}]"
    )


def _score(threshold_kva: float, demands_kva: list[float], transition_s: float) -> Score:
    cost = sum(round(max(demand - threshold_kva, 0.0), 3) for demand in demands_kva) / threshold_kva
    return Score(cost, cost, {"peak_kva": max(demands_kva), "transition_s": transition_s})


def _dispatch(
    last: Departure, at_s: float, sequence: tuple[float, ...], exits_s: list[float]
) -> list[Departure]:
    skipped = max(math.ceil((at_s - last.time_s) / sequence[0] - 1e-9) - 1, 0)
    trains = [
        Departure(last.train + skipped, last.time_s + skipped * sequence[0], sequence[0], False)
    ]

    def send(headway: float, is_carrier: bool = False) -> None:
        trains.append(
            Departure(trains[-1].train + 1, trains[-1].time_s + headway, headway, is_carrier)
        )

    for headway, following in pairwise((*sequence[1:], sequence[-1])):
        send(headway, is_carrier=True)
        clear_s = trains[-1].time_s + exits_s[0 if following != headway else -1]
        while trains[-1].time_s + min(headway, following) < clear_s - 1e-6:
            send(headway)
    return trains


def _stages(
    instance: HeadwayInstance, change: int, trains: list[Departure], exits_s: list[float]
) -> list[Stage]:
    old, carriers = trains[0], [train for train in trains if train.is_carrier]
    ends = [carrier.time_s + exits_s[0] for carrier in carriers]
    ends += [carriers[-1].time_s + exit_s for exit_s in exits_s[1:]]
    windows = [(old.time_s - old.headway_s, old.time_s), *pairwise([carriers[0].time_s, *ends])]
    ahead = range(1, math.ceil(exits_s[-1] / old.headway_s) + 3)
    departures = [old.time_s - old.headway_s * back for back in ahead] + [t.time_s for t in trains]
    stages: list[Stage] = []
    for from_s, until_s in windows:
        through = (
            [c for c in carriers if c.time_s + exit_s <= until_s + 1e-6] for exit_s in exits_s
        )
        state = tuple([old, *passed][-1].headway_s for passed in through)
        record = None
        if metro := instance.metro:
            if metro.duty is None:
                raise InputError("the train's duty is yet to be computed; use railopt.load first")
            duties = [metro.duty._replace(times_s=metro.duty.times_s + at) for at in departures]
            record = feed(metro.supply, duties, from_s, until_s)
            demand = float(record.demand_kva.max())
        else:
            demand = _tabled_kva(instance, stages[-1].state if stages else None, state)
        stages.append(Stage(change, from_s, until_s, state, demand, record))
    return stages


def replay_headway(instance: HeadwayInstance, plan: HeadwayPlan) -> HeadwayReplay:
    count = len(instance.changes)
    require(len(plan.sequences_s) == count, f"sequences: the instance needs {count}, one a change")
    headways = [instance.headway_s, *(change.headway_s for change in instance.changes)]
    violations = [
        Violation("step", None, None, f"change {change + 1}: {misfit}")
        for change, sequence in enumerate(plan.sequences_s)
        for misfit in _misfits(headways[change], headways[change + 1], instance.step_s, sequence)
    ]
    if violations:
        return HeadwayReplay(_score(instance.threshold_kva, [0.0], 0.0), tuple(violations))

    exits_s = _exits_s(instance)
    due_s = [*(change.at_s for change in instance.changes), math.inf]
    last = Departure(-1, -instance.headway_s, instance.headway_s, False)
    departures, stages, transition_s = [], [], 0.0
    for change, sequence in enumerate(plan.sequences_s):
        departures.append(trains := _dispatch(last, due_s[change], sequence, exits_s))
        last = [train for train in trains if train.is_carrier][-1]
        stages += (own := _stages(instance, change, trains, exits_s))
        transition_s += (took_s := own[-1].until_s - own[1].from_s)
        if (over_s := took_s - (due_s[change + 1] - due_s[change])) > 1e-6:
            message = f"change {change + 1} runs {over_s:g} s into the next"
            violations.append(Violation("overlap", None, None, message))
    score = _score(instance.threshold_kva, [stage.demand_kva for stage in stages], transition_s)
    records = [stage.record for stage in stages if stage.record]
    low = undervoltage(records)
    return HeadwayReplay(
        score, tuple(violations), tuple(departures), tuple(stages), warnings=(low,) if low else ()
    )
