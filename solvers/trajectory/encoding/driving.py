"""From vectors to runs, compiled: each driver's own intention first, and then the traffic."""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.trajectory.force_tables import nearest_speed, nearly_coasted_square
from railopt.models.units import KMH
from railopt.solvers.trajectory.traffic.simulator import (
    ARRIVED,
    BOOKED,
    CEILING,
    DWELL,
    FIRST_NODE,
    LENGTH,
    STEADY,
    TABLE,
    UNDECIDED,
    Contests,
    Orders,
    Railway,
    Record,
    blank_record,
    drive,
    drive_reversing,
)

NO_GENE = -1
POSITION, FLOOR, FRICTIONLESS, EARLIEST, SLOWEST, BRAKES_TO = range(6)
FIRST, LAST, SPEED_GENE, COAST_GENE = range(4)
FIRST_SECTION, HOLD_GENE, BRAKES_GENE, TOP_GENE = range(4)
# Of the range of speeds that would not pass early. That finds the time to a millisecond.
_HALVINGS = 26


class Places(NamedTuple):
    """Where a vector's numbers apply, with a row a node, a section, a leg and a journey.

    `FRICTIONLESS` is the most v² from which the regenerative brake alone keeps the limits, and
    `BRAKES_TO` the v² at which that braking ends. `legs` has a last row for where the sections
    end, and `leaves_s` each leg's earliest departure.
    """

    nodes: Floats
    sections: Ints
    legs: Ints
    journey_leg_starts: Ints
    priority_genes: Ints
    leaves_s: Floats


class Traffic(NamedTuple):
    """The `railway` in any order and `in_turn`, and the nodes at which two trains contest."""

    railway: Railway
    in_turn: Railway
    contests: Contests
    contest_nodes: Ints


class Scratch(NamedTuple):
    """One thread's working arrays. `alone_s` has the times on an empty line."""

    railway: Railway
    in_turn: Railway
    orders: Orders
    record: Record
    alone_s: Floats
    dwells_s: Floats


class Batch(NamedTuple):
    """With a row a candidate. `unfinished` is the share of all nodes that no train got to."""

    times_s: Floats
    energy_j: Floats
    trespass_s: Floats
    unfinished: Floats


def scratch_for(traffic: Traffic) -> Scratch:
    nodes, trains = traffic.railway.nodes.copy(), len(traffic.railway.journeys) - 1
    winners = np.full(len(traffic.contest_nodes), UNDECIDED)
    wanted = nodes[:, CEILING].copy()
    return Scratch(
        traffic.railway._replace(nodes=nodes),
        traffic.in_turn._replace(nodes=nodes),
        Orders(np.zeros(trains), wanted, winners, False, math.inf, np.zeros(trains), 0.0, True),
        blank_record(traffic.railway, len(winners)),
        np.zeros(len(nodes)),
        nodes[:, DWELL].copy(),
    )


@subroutine()
def _drive_sections(
    places: Places, scratch: Scratch, x: Floats, first: int, end: int, brakes: float, cap: float
) -> float:
    """Write the intended speeds and times of these sections, under a cap. Returns the last time.

    The driver powers up to the speed to hold, lets a descent carry the train past it, and coasts
    from the given place on. Over the speed `brakes`, only the regenerative brake is used.
    """
    cells, forces, own = scratch.railway.nodes, scratch.railway.forces, places.nodes
    speeds, times_s, start = scratch.orders.wanted, scratch.alone_s, places.sections[first, FIRST]
    speed, now_s = speeds[start], times_s[start]
    for section in range(first, end):
        held = x[places.sections[section, SPEED_GENE]] * KMH
        coast_m = x[places.sections[section, COAST_GENE]]
        for node in range(places.sections[section, FIRST], places.sections[section, LAST]):
            length, steady = cells[node, LENGTH], cells[node, STEADY]
            table, ceiling = int(cells[node, TABLE]), cells[node + 1, CEILING]
            square = nearly_coasted_square(forces, table, length, steady, speed)
            target = min(held, ceiling, cap)
            powered_share = min((coast_m - own[node, POSITION]) / length, 1.0)
            if powered_share > 0 and square < target * target:
                is_flat_out = speed == cells[node, CEILING] and target == ceiling
                if not is_flat_out:
                    target = nearest_speed(forces, table, length, steady, speed, target)
                square += powered_share * (target * target - square)
                exit_speed = target if powered_share == 1 else math.sqrt(max(square, 0.0))
            else:
                exit_speed = math.sqrt(max(square, 0.0))
            by_friction = max(brakes * brakes - own[node + 1, BRAKES_TO], 0.0)
            most = min(own[node + 1, FRICTIONLESS] + by_friction, cap * cap)
            if square > most and most < ceiling * ceiling:
                exit_speed = nearest_speed(forces, table, length, steady, speed, math.sqrt(most))
            exit_speed = min(max(exit_speed, own[node + 1, FLOOR]), ceiling)
            now_s += 2 * length / (speed + exit_speed)
            speed = speeds[node + 1] = exit_speed
            times_s[node + 1] = now_s
    return float(now_s)


@subroutine()
def _drive_leg(places: Places, scratch: Scratch, x: Floats, leg: int) -> float:
    """Returns its arrival. A driver who would be early holds a speed that is just late enough."""
    gene = places.legs[leg, BRAKES_GENE]
    brakes = math.inf if gene == NO_GENE else x[gene] * KMH
    top = math.inf if places.legs[leg, TOP_GENE] == NO_GENE else x[places.legs[leg, TOP_GENE]] * KMH
    first, end, now_s = places.legs[leg, FIRST_SECTION], places.legs[leg + 1, FIRST_SECTION], 0.0
    for section in range(first, end):
        earliest_s = places.nodes[places.sections[section, LAST], EARLIEST]
        if earliest_s == -math.inf and section < end - 1:
            continue
        now_s = _drive_sections(places, scratch, x, first, section + 1, brakes, top)
        if now_s < earliest_s:
            nodes = slice(places.sections[first, FIRST], places.sections[section, LAST] + 1)
            slow, fast = 0.0, scratch.orders.wanted[nodes].max()
            for halving in range(_HALVINGS + 1):
                cap = (slow + fast) / 2 if halving < _HALVINGS else slow
                now_s = _drive_sections(places, scratch, x, first, section + 1, brakes, cap)
                slow, fast = (slow, cap) if now_s < earliest_s else (cap, fast)
        first = section + 1
    return now_s


@compiled()
def intend(places: Places, scratch: Scratch, x: Floats) -> None:
    """Each train's speeds and holds, and its times with the railway to itself."""
    nodes = scratch.railway.nodes
    for journey in range(len(places.priority_genes)):
        first_leg, now_s = places.journey_leg_starts[journey], -math.inf
        for leg in range(first_leg, places.journey_leg_starts[journey + 1]):
            node, gene = (
                places.sections[places.legs[leg, FIRST_SECTION], FIRST],
                places.legs[leg, HOLD_GENE],
            )
            hold_s = 0.0 if gene == NO_GENE else max(x[gene], 0.0)
            nodes[node, DWELL] = scratch.dwells_s[node] + hold_s
            nodes[node, BOOKED] = places.leaves_s[leg] + hold_s
            scratch.alone_s[node] = max(now_s + nodes[node, DWELL], nodes[node, BOOKED])
            now_s = _drive_leg(places, scratch, x, leg)
        scratch.orders.ready_s[journey] = scratch.alone_s[
            scratch.railway.journeys[journey, FIRST_NODE]
        ]


@subroutine()
def _give_way(places: Places, traffic: Traffic, scratch: Scratch, x: Floats) -> None:
    """Decide the contests in which priority reverses the order of arrival. The rest stay open."""
    nodes, trains, genes = traffic.contest_nodes, traffic.contests.trains, places.priority_genes
    for contest in range(len(nodes)):
        lead_s = scratch.alone_s[nodes[contest, 1]] - scratch.alone_s[nodes[contest, 0]]
        favoured_s = lead_s + x[genes[trains[contest, 0]]] - x[genes[trains[contest, 1]]]
        winner = trains[contest, 0 if favoured_s > 0 else 1]
        is_reversed = favoured_s != 0 and lead_s * favoured_s <= 0
        scratch.orders.winners[contest] = winner if is_reversed else UNDECIDED


@compiled()
def run_one(places: Places, traffic: Traffic, scratch: Scratch, x: Floats) -> bool:
    """Fill the scratch's record. Returns whether every train arrived."""
    intend(places, scratch, x)
    _give_way(places, traffic, scratch, x)
    orders, record = scratch.orders, scratch.record
    drive_reversing(scratch.railway, orders, record, traffic.contests)
    if (record.states != ARRIVED).any() and len(record.states) > 1:
        drive(scratch.in_turn, orders, record, np.arange(len(record.states)))
    return bool((record.states == ARRIVED).all())


@compiled(nogil=True)
def run_many(
    places: Places,
    traffic: Traffic,
    scratch: Scratch,
    population: Floats,
    watched: Ints,
    batch: Batch,
) -> None:
    """Fill the batch, with the times at the `watched` nodes."""
    record, slowest = scratch.record, places.nodes[:, SLOWEST]
    passes = np.flatnonzero(slowest)
    for candidate in range(len(population)):
        has_arrived = run_one(places, traffic, scratch, population[candidate])
        times_s = record.times_s if has_arrived else scratch.alone_s
        for column in range(len(watched)):
            batch.times_s[candidate, column] = times_s[watched[column]]
        batch.energy_j[candidate] = record.energy_j.sum()
        batch.trespass_s[candidate] = record.trespass_s.sum()
        for node in passes:
            # A metre a second under a passing speed counts as a second.
            batch.trespass_s[candidate] += max(slowest[node] - record.speeds[node] - 1e-6, 0.0)
        if not has_arrived:
            left = traffic.railway.journeys[1:, FIRST_NODE] - record.reached
            batch.unfinished[candidate] = left.sum() / len(slowest)
