"""Builds the discretised problem for one order of the trains."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.errors import Infeasible
from railopt.models.railway import Journey
from railopt.models.trajectory.deadlines import deadlines
from railopt.models.trajectory.grid import Grid, Precedence, TimedLeg
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.score import instance_costs
from railopt.models.trajectory.sequencing import Handover, handovers_in_turn


class Claim(NamedTuple):
    """A handover, and the node at which the follower learns of it."""

    handover: Handover
    node: int


def discretise(instance: TrajectoryInstance, step_m: float | None = None) -> Grid:
    """The trains in turn, each claiming its blocks where that costs it no speed.

    Raises `Infeasible` if a train cannot drive its route, or is late even flat out.
    """
    layout = lay_out(instance, step_m)
    if len(instance.journeys) == 1:
        return grid_of(layout, [])
    return claimed_grid(layout, early_claims(layout, handovers_in_turn(layout)))


def early_claims(layout: Layout, handovers: Sequence[Handover]) -> list[Claim]:
    return [Claim(each, int(layout.claim_nodes(each.follower)[0])) for each in handovers]


def claimed_grid(layout: Layout, claims: Sequence[Claim]) -> Grid:
    """Every plan of this grid keeps to the signalling, as its ceilings hold the braking curves."""
    _, clear, safe, _ = layout.reservations
    ceiling = layout.ceiling.copy()
    for (_, follower), node in claims if layout.instance.signalling.is_supervised else ():
        nodes = np.arange(safe[follower] + 1, node + 1)
        ceiling[nodes] = np.minimum(ceiling[nodes], np.sqrt(2 * layout.curve(follower, nodes)))
    waits = [
        Precedence(int(clear[handover.leader]), node, layout.handover_s(*handover))
        for handover, node in claims
    ]
    return grid_of(layout, waits, ceiling)


def grid_of(
    layout: Layout,
    waits: Sequence[Precedence],
    ceiling: Floats | None = None,
    timed_nodes: Iterable[int] = (),
) -> Grid:
    """`waits` are between the layout's nodes. A `ceiling` lowers that of the legs."""
    instance = layout.instance
    ends = [node for wait in waits for node in wait[:2]]
    nodes = np.unique(np.array([*layout.call_nodes, *ends, *timed_nodes], dtype=np.int64))
    timed_legs = _timed_legs(layout, nodes, waits, layout.ceiling if ceiling is None else ceiling)
    earliest, latest = np.full(len(nodes), -math.inf), np.full(len(nodes), math.inf)
    by_journey = [timed_legs[a:b] for a, b in pairwise(layout.journey_leg_starts)]
    for journey, own in zip(instance.journeys, by_journey, strict=True):
        earliest[[timed.points[0] for timed in own]] = instance.leaves_from_s(journey)
        if not instance.objective.allows_lateness:
            latest[[timed.points[-1] for timed in own]] = deadlines(instance, journey)
        if journey.start_speed_ms > 0:
            latest[own[0].points[0]] = journey.ready_s
    before, after, gaps = np.concatenate([_least_gaps(timed) for timed in timed_legs]).T
    before, after = before.astype(np.int64), after.astype(np.int64)
    if not push(earliest, before, after, gaps.copy(), 2 * len(timed_legs) + len(waits) + 2):
        raise Infeasible("the trains deadlock in this order")
    for journey, own in zip(instance.journeys, by_journey, strict=True):
        _require_on_time(instance, journey, own, earliest, latest)
    negated = -np.maximum(latest, earliest)
    push(negated, after[::-1].copy(), before[::-1].copy(), gaps[::-1].copy(), len(nodes))
    latest = np.maximum(-negated, earliest)
    return Grid(instance, tuple(timed_legs), earliest, latest, instance_costs(instance), nodes)


def _timed_legs(
    layout: Layout, nodes: Ints, waits: Sequence[Precedence], ceiling: Floats
) -> list[TimedLeg]:
    timed_legs: list[TimedLeg] = []
    firsts, ceilings = np.searchsorted(nodes, layout.leg_node_starts), layout.by_leg(ceiling)
    for index, journey in enumerate(layout.instance.journeys):
        for number, leg in enumerate(layout.legs_by_journey[index]):
            at = len(timed_legs)
            points, first = np.arange(firsts[at], firsts[at + 1]), int(firsts[at])
            if (ceilings[at] < leg.ceiling).any():
                leg = replace(leg, ceiling=leg.drivable(ceilings[at]))
            dwell = (
                [Precedence(first - 1, first, layout.instance.least_dwell_s(journey.halts[number]))]
                if number
                else []
            )
            own = nodes[points] - layout.leg_node_starts[at]
            timed_legs.append(TimedLeg(index, leg, own, points, dwell))
    pairs = np.searchsorted(nodes, np.array([wait[:2] for wait in waits]).reshape(-1, 2))
    legs = np.searchsorted(firsts, pairs[:, 1], "right") - 1
    for (before, after), leg_index, wait in zip(pairs.tolist(), legs, waits, strict=True):
        timed_legs[leg_index].waits.append(Precedence(before, after, wait.gap_s))
    return timed_legs


def _least_gaps(timed: TimedLeg) -> Floats:
    """A leg's waits and its flat-out times between points, in the order that they fall due."""
    gaps = np.diff(timed.leg.elapsed_s(timed.leg.ceiling)[timed.nodes])
    runs = np.column_stack([timed.points[:-1], timed.points[1:], gaps])
    rows = np.vstack([np.array(timed.waits, dtype=float).reshape(-1, 3), runs])
    return rows[np.argsort(rows[:, 1], kind="stable")]


@compiled()
def push(times: Floats, before: Ints, after: Ints, gaps: Floats, most_passes: int) -> bool:
    """Raise the times until every gap holds. Returns whether they came to rest."""
    for _ in range(most_passes):
        moved = False
        for at in range(len(gaps)):
            if times[after[at]] < times[before[at]] + gaps[at] - 1e-9:
                times[after[at]], moved = times[before[at]] + gaps[at], True
        if not moved:
            return True
    return False


def _require_on_time(
    instance: TrajectoryInstance,
    journey: Journey,
    own: list[TimedLeg],
    earliest: Floats,
    latest: Floats,
) -> None:
    start = own[0].points[0]
    if earliest[start] > latest[start] + 1e-6:
        raise Infeasible(
            f"{journey.name}: it starts at speed, {earliest[start] - latest[start]:.1f} s before "
            "the train ahead can have cleared its first block"
        )
    flat_out = 0.0
    for timed, stop in zip(own, instance.stop_names(journey)[1:], strict=True):
        flat_out += timed.leg.flat_out_s
        late = earliest[timed.points[-1]] - latest[timed.points[-1]]
        # A flat-out time that was rounded, or taken from the simulator, still counts as one.
        if late > min(0.05 + 1e-4 * flat_out, 5e-4 * flat_out):
            is_held = bool(own[0].waits) or any(len(leg.waits) > 1 for leg in own[1:])
            behind = " behind the trains ahead" if is_held else ""
            raise Infeasible(
                f"{journey.name}: even flat out{behind} it reaches {stop!r} {late:.1f} s late; "
                f"its flat-out time to there is {flat_out:.1f} s"
            )
