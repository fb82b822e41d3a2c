"""What the sections of a supply draw, read off the traces second by second."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import require
from railopt.models.judge.supply import feed
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.problem import Score
from railopt.models.railway.line import Line
from railopt.models.railway.supply import Duty, Supply, SupplySections
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KW, KWH

_MOST_SECONDS = 40 * 86_400


class Power(NamedTuple):
    """What the whole line draws in each second from `start_s`."""

    start_s: int
    drawn_kw: Floats


def _boundaries_m(supply: SupplySections, link: Line) -> Floats:
    if not supply.length_m:
        return np.array(supply.boundaries_m, float)
    return supply.length_m * np.arange(1.0, math.ceil(link.length_m / supply.length_m))


def _used_j(trace: Trace, times_s: Floats) -> tuple[Floats, Floats]:
    """The distance and the net energy at these times. Between marks the acceleration is steady."""
    last = np.clip(trace.times_s.searchsorted(times_s, "right") - 1, 0, len(trace.times_s) - 2)
    share = (times_s - trace.times_s[last]) / np.maximum(np.diff(trace.times_s)[last], 1e-12)
    v0, v1 = trace.speeds_ms[last], trace.speeds_ms[last + 1]
    along = np.clip(share * (2 * v0 + share * (v1 - v0)) / np.maximum(v0 + v1, 1e-12), 0.0, 1.0)
    at_m, used_j = (
        own[last] + along * np.diff(own)[last] for own in (trace.distances_m, trace.used_j)
    )
    return at_m, used_j + trace.route.train.auxiliary_power_w * (times_s - trace.times_s[0])


def power_of(
    instance: TrajectoryInstance, supply: SupplySections, traces: Sequence[Trace]
) -> Power:
    links = (instance.line,) if isinstance(instance.line, Line) else instance.line.links
    start_s = math.floor(min(trace.times_s[0] for trace in traces))
    count = math.floor(max(trace.times_s[-1] for trace in traces)) + 1 - start_s
    require(count <= _MOST_SECONDS, "supply: the plan lasts over 40 days")
    asked_j: dict[tuple[int, int], Floats] = {}
    for trace in traces:
        for index, origin_m, direction, from_m, to_m in trace.route.stretches:
            boundaries_m = _boundaries_m(supply, links[index])
            crossed_m = direction * (boundaries_m - origin_m)
            crossed_m = np.append(
                crossed_m[(crossed_m > from_m) & (crossed_m < to_m)], [from_m, to_m]
            )
            arrivals_s = trace.times_s[np.isin(trace.distances_m, crossed_m)]
            passings_s = np.minimum(trace.moves_on_at(crossed_m), trace.times_s[-1])
            first_s, last_s = passings_s[-2] if from_m else trace.times_s[0], passings_s[-1]
            cuts_s = np.concatenate([arrivals_s, passings_s, np.arange(math.ceil(first_s), last_s)])
            cuts_s = np.unique(np.clip([first_s, *cuts_s], first_s, last_s))
            at_m, used_j = _used_j(trace, cuts_s)
            sections = boundaries_m.searchsorted(
                origin_m + direction * (at_m[:-1] + at_m[1:]) / 2 + 1e-7
            )
            for section in np.unique(sections).tolist():
                if (index, section) not in asked_j:
                    asked_j[index, section] = np.zeros(count)
                own = sections == section
                np.add.at(
                    asked_j[index, section],
                    (cuts_s[:-1][own] - start_s).astype(int),
                    np.diff(used_j)[own],
                )
    return Power(
        start_s, sum((np.maximum(own, 0.0) for own in asked_j.values()), np.zeros(count)) / KW
    )


def on_supply(instance: TrajectoryInstance, score: Score, power: Power) -> Score:
    """The same score, with what is drawn priced in place of the net energy."""
    drawn_kwh, peak_kw = float(power.drawn_kw.sum()) * KW / KWH, float(power.drawn_kw.max())
    cost = score.objective + instance.objective.per_peak_kw * peak_kw
    cost += instance.objective.per_kwh * (drawn_kwh - score.figures["energy_kwh"])
    for_energy = instance.objective.per_kwh * drawn_kwh
    scale = for_energy + abs(cost - for_energy)
    return Score(cost, scale, score.figures | {"drawn_kwh": drawn_kwh, "peak_kw": peak_kw})


def on_circuit(circuit: Supply, traces: Sequence[Trace]) -> dict[str, float]:
    """The plan on a DC circuit: what its substations draw, its losses and its lowest voltage."""
    duties = [
        Duty(each.times_s, each.route.on_line(each.distances_m), _used_j(each, each.times_s)[1])
        for each in traces
    ]
    first_s, last_s = min(d.times_s[0] for d in duties), max(d.times_s[-1] for d in duties)
    record = feed(circuit, duties, math.floor(first_s), math.ceil(last_s))
    return {
        "drawn_kwh": float(record.demand_w.sum()) / KWH,
        "peak_kw": float(record.demand_w.max()) / KW,
        "losses_kwh": float(record.losses_w.sum()) / KWH,
        "lowest_voltage_v": float(record.lowest_v.min()),
    }
