"""Trains under signalling, compiled: each drives as fast as it wants to and its authority allows.

A train runs ahead on its own clock until it needs a block. It then lets every train with an
earlier clock catch up, so that what it learns is what was true at that moment.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.trajectory.force_tables import nearest_speed, net_energy_j

# In place of a contest: the rival always goes first, or shares a station's tracks.
FIXED, SHARED = -1, -2
UNDECIDED = -1
_CRUISING_NODES = 30
_CREEP_SPEED = 2.0
# A train that takes a block with no release in sight counts as this many seconds too soon.
_UNKNOWN_TRESPASS_S = 60.0
# A train may be this much over its braking curve, in m/s, through rounding alone.
_ROUNDING_MS = 0.01
LENGTH, STEADY, CEILING, POTENTIAL, DWELL, BOOKED, TABLE, TIED = range(8)
LEG_START, ENTER, CLEAR, BY_CLEAR, TRACKS = range(5)
STOP_POTENTIAL, APPROACH_POTENTIAL = range(2)
FIRST_NODE, FIRST_USE, FIRST_CLEAR = range(3)
FEEDER, ARRIVAL, DEPARTURE, LEAST_S = range(4)
RIVAL, CONTEST = range(2)
RUNNING, WAITING, ARRIVED, STALLED = range(4)


class Railway(NamedTuple):
    """The layout as tables, with a row a node, a reservation, a journey and a rival.

    A leg's last node has no `LENGTH`. `rival_starts` gives each reservation's rows of `rivals`.
    A `TIED` departure waits for the arrivals in `ties`.
    """

    nodes: Floats
    horizons: Ints
    uses: Ints
    curves: Floats
    journeys: Ints
    forces: Floats
    rival_starts: Ints
    rivals: Ints
    gaps_s: Floats
    approach: float
    ties: Floats


class Orders(NamedTuple):
    """What the trains are told. `winners` has the journey that goes first in each contest.

    An undecided contest goes to the first to be granted a block of it, or if `ignore_undecided`,
    is not kept at all. At `misplaced_at_s` each running train is moved `misplaced_m` along its
    route. From then on, power, braking and releases are held until the next `tick_s`, if any.
    If `is_drivable`, the wanted speeds are known to be within the train's forces.
    """

    ready_s: Floats
    wanted: Floats
    winners: Ints
    ignore_undecided: bool
    misplaced_at_s: float
    misplaced_m: Floats
    tick_s: float
    is_drivable: bool = False


class Record(NamedTuple):
    """`times_s` are when the head moves on. A contest is `felt` once it has held a train back.

    `trespass_s` says how badly a train that came in at speed has overrun its authority.
    """

    times_s: Floats
    speeds: Floats
    claimed_s: Floats
    released_s: Floats
    decided_s: Floats
    felt: Flags
    energy_j: Floats
    hindered: Flags
    trespass_s: Floats
    reached: Ints
    next_use: Ints
    states: Ints


class Contests(NamedTuple):
    """Each contest's two `trains`, whether it may be reversed, and the winner that never is."""

    trains: Ints
    is_open: Flags
    kept: Ints


@compiled()
def blank_record(railway: Railway, contests: int) -> Record:
    nodes, uses, trains = len(railway.nodes), len(railway.uses), len(railway.journeys) - 1
    return Record(
        np.zeros(nodes),
        np.zeros(nodes),
        np.full(uses, math.inf),
        np.full(uses, math.inf),
        np.full(contests, math.inf),
        np.zeros(contests, np.bool_),
        np.zeros(trains),
        np.zeros(trains, np.bool_),
        np.zeros(trains),
        np.zeros(trains, np.int64),
        np.zeros(trains, np.int64),
        np.full(trains, ARRIVED),
    )


@compiled(inline="always")
def _on_tick(time_s: float, tick_s: float) -> float:
    return math.ceil(time_s / tick_s) * tick_s if tick_s > 0 else time_s


@subroutine()
def _tied_until(ties: Floats, node: int, reached: Ints, states: Ints, times_s: Floats) -> float:
    """When this departure's turnround and connections let it go; infinite if that is not known."""
    until_s = -math.inf
    for tie in ties:
        if tie[DEPARTURE] == node:
            feeder = int(tie[FEEDER])
            # A node has its time only once the train has moved on from it.
            if reached[feeder] <= tie[ARRIVAL] and states[feeder] != ARRIVED:
                return math.inf
            until_s = max(until_s, times_s[int(tie[ARRIVAL])] + tie[LEAST_S])
    return until_s


@compiled()
def drive(railway: Railway, orders: Orders, record: Record, active: Ints) -> None:
    """Run the active journeys, around whatever the record holds of the others."""
    (
        nodes,
        horizons,
        uses,
        curves,
        journeys,
        forces,
        rival_starts,
        rivals,
        gaps_s,
        approach,
        ties,
    ) = railway
    ready_s, wanted, winners, ignore_undecided, misplaced_at_s, misplaced_m, tick = orders[:7]
    times, speeds, claimed, released, decided, felt = record[:6]
    energy, hindered, trespass, reached, next_use, states = record[6:]
    trains = len(states)
    clock, asked_s, held_until = np.zeros(trains), np.zeros(trains), np.zeros(trains)
    next_clear, misplaced, held = np.zeros(trains, np.int64), misplaced_m.copy(), np.zeros(trains)
    for train in active:
        reached[train], next_use[train] = journeys[train, FIRST_NODE], journeys[train, FIRST_USE]
        next_clear[train] = journeys[train, FIRST_CLEAR]
        clock[train], asked_s[train] = ready_s[train], math.inf
        speeds[reached[train]] = nodes[reached[train], CEILING]
        energy[train], hindered[train], states[train] = 0.0, False, RUNNING
        trespass[train] = 0.0
        for use in range(next_use[train], journeys[train + 1, FIRST_USE]):
            claimed[use] = released[use] = math.inf

    while True:
        train, others_s = -1, math.inf
        for each in active:
            if states[each] == RUNNING:
                if train < 0 or (clock[each], asked_s[each]) < (clock[train], asked_s[train]):
                    train, others_s = each, (clock[train] if train >= 0 else math.inf)
                else:
                    others_s = min(others_s, clock[each])
        if train < 0:
            return
        node, use, now = reached[train], next_use[train], clock[train]
        last_node, last_use = journeys[train + 1, FIRST_NODE] - 1, journeys[train + 1, FIRST_USE]
        while True:
            if nodes[node, TIED]:
                opens_s = _tied_until(ties, node, reached, states, times)
                if opens_s > now:
                    if speeds[node] > 0 and opens_s < math.inf:
                        # A train that comes in at speed cannot really wait.
                        trespass[train] += opens_s - now
                    states[train] = WAITING if opens_s == math.inf else RUNNING
                    now = now if opens_s == math.inf else opens_s
                    break
            table = int(nodes[node, TABLE])
            speed, opens_s, tick_s = speeds[node], now, tick * (now >= misplaced_at_s)
            if use < horizons[node] and now > others_s:
                break
            while use < horizons[node]:
                sharing, frees_s = 0, math.inf
                for at in range(rival_starts[use], rival_starts[use + 1]):
                    rival, contest = rivals[at, RIVAL], rivals[at, CONTEST]
                    free_s = released[rival] + gaps_s[at]
                    if free_s <= now:
                        continue
                    if contest == SHARED:
                        if claimed[rival] <= now:
                            sharing, frees_s = sharing + 1, min(frees_s, free_s)
                    elif contest == FIXED:
                        opens_s = max(opens_s, free_s)
                    elif winners[contest] != UNDECIDED and (
                        winners[contest] != train or claimed[rival] <= now
                    ):
                        opens_s, felt[contest] = max(opens_s, free_s), True
                if sharing >= uses[use, TRACKS]:
                    opens_s = max(opens_s, frees_s)
                # A train that comes in at speed takes its first block, free or not.
                if opens_s > now and not (speed > 0 and uses[use, ENTER] <= node):
                    asked_s[train] = min(asked_s[train], now)
                    break
                trespass[train] += min(opens_s - now, _UNKNOWN_TRESPASS_S)
                for at in range(
                    rival_starts[use], 0 if ignore_undecided else rival_starts[use + 1]
                ):
                    contest = rivals[at, CONTEST]
                    if contest >= 0 and winners[contest] == UNDECIDED:
                        winners[contest], decided[contest] = train, now
                claimed[use], use, opens_s, asked_s[train] = now, use + 1, now, math.inf

            length, exit_speed = nodes[node, LENGTH], speed
            if length > 0:
                exit_speed = wanted[node + 1]
                if use < last_use and uses[use, LEG_START] <= node:
                    here = nodes[node + 1, POTENTIAL]
                    most = approach + max(here, curves[use, APPROACH_POTENTIAL])
                    most = max(min(curves[use, STOP_POTENTIAL], most) - here, 0.0)
                    if exit_speed * exit_speed > 2 * most + 1e-9:
                        exit_speed, hindered[train] = math.sqrt(2 * most), True
                if speed == 0 and (
                    exit_speed == 0 or (use < last_use and uses[use, ENTER] <= node)
                ):
                    hindered[train] = True
                    if opens_s <= now:
                        states[train] = STALLED
                    elif opens_s == math.inf:
                        states[train] = WAITING
                    else:
                        now = opens_s
                    break
                steady = nodes[node, STEADY]
                is_as_wanted = orders.is_drivable and speed == wanted[node]
                is_as_wanted &= exit_speed == wanted[node + 1]
                is_flat_out = (
                    exit_speed >= nodes[node + 1, CEILING] and speed >= nodes[node, CEILING]
                )
                if tick_s or not (is_as_wanted or is_flat_out):
                    free = exit_speed
                    exit_speed = nearest_speed(forces, table, length, steady, speed, free)
                    if free < wanted[node + 1] and exit_speed > free + _ROUNDING_MS:
                        trespass[train] += (exit_speed - free) / exit_speed * length / exit_speed
                    if tick_s > 0:
                        change = (exit_speed * exit_speed - speed * speed) / length
                        # A need to brake cannot wait for the next tick.
                        if now >= held_until[train] or change < min(held[train], 0.0):
                            held[train] = change
                            held_until[train] = (math.floor(now / tick_s) + 1) * tick_s
                        square = max(speed * speed + held[train] * length, _CREEP_SPEED**2)
                        exit_speed = min(math.sqrt(square), free)
                if exit_speed + speed == 0:
                    states[train] = STALLED
                    break
                energy[train] += net_energy_j(forces, table, length, steady, speed, exit_speed)

            times[node] = now
            while next_clear[train] < journeys[train + 1, FIRST_CLEAR]:
                cleared = uses[next_clear[train], BY_CLEAR]
                if uses[cleared, CLEAR] > node:
                    break
                released[cleared] = _on_tick(now, tick_s)
                next_clear[train] += 1
                for other in active:
                    if states[other] == WAITING:
                        states[other], others_s = RUNNING, min(others_s, clock[other])
            if length == 0 and len(ties):
                for other in active:
                    if states[other] == WAITING:
                        states[other], others_s = RUNNING, min(others_s, clock[other])
            if node == last_node:
                states[train] = ARRIVED
                break
            if length > 0:
                now += 2 * length / (speed + exit_speed)
                if exit_speed == 0 and nodes[node + 1, BOOKED] > now:
                    now = nodes[node + 1, BOOKED]
                if misplaced[train] != 0 and now >= misplaced_at_s:
                    if times[node] < misplaced_at_s:
                        # A train that is still gathering speed makes the distance up when cruising.
                        cruising = wanted[node : node + _CRUISING_NODES].max()
                        now -= misplaced[train] / (cruising if exit_speed > speed else speed)
                    misplaced[train] = 0.0
            else:
                now = max(now + nodes[node + 1, DWELL], nodes[node + 1, BOOKED])
            node += 1
            speeds[node], times[node] = exit_speed, now
        reached[train], next_use[train], clock[train] = node, use, now


@register_jitable
def drive_reversing(railway: Railway, orders: Orders, record: Record, contests: Contests) -> None:
    """Run all the trains. After a deadlock, reverse the last contest in it, and run them again.

    Python calls this as it is, and compiled code compiles it.
    """
    winners, given, is_open = orders.winners, orders.winners.copy(), contests.is_open.copy()
    while True:
        winners[:] = given
        record.decided_s[:] = math.inf
        record.felt[:] = False
        drive(railway, orders, record, np.arange(len(record.states)))
        is_waiting = record.states == WAITING
        if not is_waiting.any():
            return
        is_caught = is_waiting[contests.trains[:, 0]] & is_waiting[contests.trains[:, 1]]
        to_blame = is_caught & is_open & (winners != UNDECIDED) & (winners != contests.kept)
        if not to_blame.any():
            return
        last = np.where(to_blame, record.decided_s, -math.inf).argmax()
        given[last] = contests.trains[last].sum() - winners[last]
        is_open[last] = False
