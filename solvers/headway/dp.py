"""The `dp` method for headways: the cheapest way to each history, and of those the quickest."""

import math
from typing import NamedTuple

from railopt.models.headway.instance import HeadwayInstance
from railopt.models.headway.network import DONE, History, Network, networks_of
from railopt.models.headway.plan import HeadwayPlan
from railopt.solvers.options import Options, Outcome


class _Way(NamedTuple):
    excess_kva: float
    duration_s: float
    sequence: tuple[float, ...]


def _worth_keeping(ways: list[_Way], window_s: float) -> list[_Way]:
    """The best way. Where time is limited, dearer ways are kept too if they are quicker."""
    kept: list[_Way] = []
    for way in sorted(ways):
        if not kept or (window_s < math.inf and way.duration_s < kept[-1].duration_s):
            kept.append(way)
    return kept


def _best_way(network: Network, options: Options) -> tuple[_Way, int]:
    """Also returns the number of grouped states, or 0 if time ran out."""
    ways: dict[History, list[_Way]] = {network.source: [_Way(0.0, 0.0, network.source)]}
    for count, history in enumerate(network.nodes(), 1):
        here = _worth_keeping(ways.pop(history, []), network.window_s)
        for arc in network.arcs_from(history):
            for excess, duration, sequence in here:
                if (later := round(duration + arc.duration_s, 6)) <= network.window_s:
                    way = _Way(round(excess + arc.excess_kva, 3), later, (*sequence, arc.headway_s))
                    ways.setdefault(arc.end, []).append(way)
        if count % 50 == 1:
            options.progress(f"change {network.change + 1}, state {count:,}")
        if options.remaining_s == 0:
            return min(ways[DONE]), 0
    return min(ways[DONE]), count + 1


def solve_dp(instance: HeadwayInstance, options: Options) -> Outcome:
    ways, states = zip(
        *(_best_way(network, options) for network in networks_of(instance)), strict=True
    )
    plan = HeadwayPlan(tuple(way.sequence for way in ways))
    if not all(states):
        return Outcome(plan, message="stopped at the time limit")
    bound = sum(way.excess_kva for way in ways) / instance.threshold_kva
    return Outcome(plan, bound, details={"states": sum(states)})
