"""The best few orders for one leg, by simulated annealing, compiled.

An *order* tells the driver what to do from some place on: to coast, or to make for a speed and hold
it. The train brakes by itself for limits, stops and stands, which are in its ceiling.
"""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
from railopt.models.trajectory.force_tables import (
    nearest_speed,
    nearly_coasted_square,
    net_energy_j,
)
from railopt.solvers.trajectory.drivable.tuning import Tuning
from railopt.solvers.trajectory.planner.signals import places_of_claims
from railopt.solvers.trajectory.traffic.simulator import LENGTH, STEADY, TABLE

# The columns of an order, and its kinds. A train that is too fast coasts down, or brakes.
FROM, KIND, SPEED = range(3)
COAST, COAST_DOWN_TO, BRAKE_DOWN_TO = 0.0, 1.0, 2.0
# What a driver does in a cell. The last two follow the ceiling.
_POWERS, _HOLDS, _COASTS, _BRAKES, _KEEPS_THE_LIMIT, _MUST_BRAKE = range(6)
_SAME_MS = 1e-6


class Task(NamedTuple):
    """One leg among its neighbours, with a row a node.

    A train moves on from each node between `earliest_s` and `latest_s`, and its claims come no
    sooner than `free_s`. The other fields are as `places_of_claims` takes them. `prices` are those
    of a joule, of a second of its arrival, of a second past `due_s`, of leaving a second sooner,
    and of a usual second.
    """

    nodes_m: Floats
    cells: Floats
    forces: Floats
    floor: Floats
    ceiling: Floats
    earliest_s: Floats
    latest_s: Floats
    due_s: float
    prices: Floats
    free_s: Floats
    is_supervised: bool
    by_node: Floats
    by_use: Floats
    approach: float
    claim_nodes: Ints
    horizon: Ints


class Driving(NamedTuple):
    """The first `used[0]` orders, and a least time to move on from each node at rest."""

    orders: Floats
    used: Ints
    leaves_s: Floats


@compiled(inline="always")
def _exit(
    forces: Floats, cell: tuple[int, float, float], speed: float, kind: float, target: float
) -> tuple[float, int]:
    """The speed after a cell under one order, and what the driver does in it."""
    table, length, steady = cell
    is_over = speed > target + _SAME_MS
    if kind == COAST or (is_over and kind == COAST_DOWN_TO):
        coasted = math.sqrt(max(nearly_coasted_square(forces, table, length, steady, speed), 0))
        if kind == COAST or coasted > target:
            return coasted, _COASTS
    reached = nearest_speed(forces, table, length, steady, speed, target)
    if abs(reached - target) <= _SAME_MS:
        return target, _HOLDS
    return reached, _POWERS if reached < target else _BRAKES


@compiled(nogil=True)
def drive(
    task: Task, driving: Driving, tuning: Tuning, speeds: Floats, times_s: Floats
) -> tuple[float, int, float]:
    """Write the speeds and times. Returns the joules, the phases, and the seconds of poor style."""
    # Numba counts a reference each time that an array is taken from a tuple.
    nodes_m, cells, forces, floors, ceilings = task[:5]
    orders, used, leaves_s = driving.orders, driving.used[0], driving.leaves_s
    order = 0
    speeds[0] = ceilings[0]
    times_s[0] = leaves_s[0]
    energy_j = faults_s = 0.0
    phases, doing, held, since_s = 0, -1, 0.0, times_s[0]
    for node in range(len(speeds) - 1):
        speed, length = speeds[node], cells[node, LENGTH]
        table, steady = int(cells[node, TABLE]), cells[node, STEADY]
        cell = table, length, steady
        exit_speed, does = _exit(forces, cell, speed, orders[order, KIND], orders[order, SPEED])
        if order + 1 < used and orders[order + 1, FROM] < nodes_m[node + 1]:
            order += 1
            share = min((nodes_m[node + 1] - orders[order, FROM]) / length, 1.0)
            other, other_does = _exit(
                forces, cell, speed, orders[order, KIND], orders[order, SPEED]
            )
            exit_speed = math.sqrt(exit_speed**2 + share * (other**2 - exit_speed**2))
            # A phase that begins and ends in one cell is none that a driver could follow.
            if does != other_does and (does != doing or speed > ceilings[node + 1]):
                faults_s += tuning.shortest_s
            does = other_does
        ceiling = ceilings[node + 1]
        if exit_speed >= ceiling - _SAME_MS:
            if ceiling < ceilings[node] - _SAME_MS and exit_speed > ceiling + _SAME_MS:
                does = _MUST_BRAKE if does != _POWERS or speed > ceiling else does
            elif ceiling <= ceilings[node] + _SAME_MS and speed >= ceiling - _SAME_MS:
                does = _KEEPS_THE_LIMIT
            exit_speed = ceiling
        elif exit_speed < tuning.slowest - _SAME_MS and does != _POWERS:
            faults_s += length / max(exit_speed, 1.0)
        if exit_speed < floors[node + 1]:
            exit_speed = floors[node + 1]
            faults_s += tuning.shortest_s
        now_s = times_s[node]
        if does != doing or (does == _HOLDS and exit_speed != held):
            is_forced = (
                doing < 0 or doing == _MUST_BRAKE or (doing == _POWERS and does >= _KEEPS_THE_LIMIT)
            )
            is_forced |= doing == _KEEPS_THE_LIMIT and does in (_MUST_BRAKE, _POWERS)
            if not is_forced:
                # A cell's share of a phase is not known here, so one is left to spare.
                spare_s = length / max(speed, tuning.slowest)
                faults_s += max(tuning.shortest_s + spare_s - (now_s - since_s), 0.0)
            phases, doing, held, since_s = phases + 1, does, exit_speed, now_s
        energy_j += net_energy_j(forces, table, length, steady, speed, exit_speed)
        now_s += 2 * length / max(speed + exit_speed, _SAME_MS)
        speeds[node + 1] = exit_speed
        times_s[node + 1] = max(now_s, leaves_s[node + 1])
    return energy_j, phases, faults_s


@subroutine()
def _broken_s(task: Task, speeds: Floats, times_s: Floats) -> float:
    """By how long the run misses its windows, and claims blocks too soon."""
    broken_s = 0.0
    earliest_s, latest_s = task.earliest_s, task.latest_s
    for node in range(len(speeds)):
        broken_s += max(earliest_s[node] - times_s[node], times_s[node] - latest_s[node], 0)
    if len(task.free_s) == 0:
        return broken_s
    places = task.claim_nodes[2].astype(np.float64)
    if task.is_supervised:
        sightings = task.by_node, task.by_use, task.approach, task.claim_nodes, task.horizon
        places = places_of_claims(speeds, *sightings)
    for use in range(len(places)):
        node, share = int(places[use]), places[use] % 1
        claim_s = times_s[node]
        if share > 0:
            there = math.sqrt(
                speeds[node] ** 2 + share * (speeds[node + 1] ** 2 - speeds[node] ** 2)
            )
            claim_s += 2 * share * task.cells[node, LENGTH] / max(speeds[node] + there, _SAME_MS)
        broken_s += max(task.free_s[use] - claim_s, 0.0)
    return broken_s


@subroutine()
def _costs(
    task: Task, driving: Driving, tuning: Tuning, size: float, speeds: Floats, times_s: Floats
) -> tuple[float, float]:
    """What a driving costs with its phases, and the seconds by which it breaks the rules."""
    energy_j, phases, faults_s = drive(task, driving, tuning, speeds, times_s)
    per_j, per_arrival_s, per_late_s, per_sooner_s = task.prices[:4]
    cost = per_j * energy_j + per_arrival_s * times_s[-1] - per_sooner_s * times_s[0]
    cost += per_late_s * max(times_s[-1] - task.due_s, 0.0) + tuning.phase_share * size * phases
    return cost, _broken_s(task, speeds, times_s) + faults_s


@subroutine()
def _copy(source: Driving, target: Driving, stands: Ints) -> None:
    target.used[0] = source.used[0]
    for order in range(source.used[0]):
        for column in range(3):
            target.orders[order, column] = source.orders[order, column]
    for node in stands:
        target.leaves_s[node] = source.leaves_s[node]


@subroutine()
def _step(largest: float) -> float:
    """A random step of any size up to about this one. Small ones fit a time exactly."""
    return largest * 1e-4 ** np.random.random() * np.random.standard_normal()


@subroutine()
def _add_order(task: Task, driving: Driving, tuning: Tuning, speeds: Floats) -> None:
    """At a random place, for about the speed that the train has there."""
    orders, node = driving.orders, np.random.randint(1, len(speeds))
    place = driving.used[0]
    while orders[place - 1, FROM] > task.nodes_m[node]:
        for column in range(3):
            orders[place, column] = orders[place - 1, column]
        place -= 1
    steps = round(speeds[node] / tuning.speed_step + 2 * np.random.standard_normal())
    orders[place, FROM] = task.nodes_m[node]
    orders[place, KIND] = np.random.randint(3)
    orders[place, SPEED] = max(steps * tuning.speed_step, tuning.slowest)
    driving.used[0] += 1


@subroutine()
def _change(task: Task, driving: Driving, tuning: Tuning, stands: Ints, speeds: Floats) -> None:
    """Make one random change: to a place, a speed, a kind or a wait, or to the number of orders."""
    orders, count = driving.orders, driving.used[0]
    order, what = np.random.randint(count), np.random.randint(10)
    if what < 4 and order > 0:
        end_m = orders[order + 1, FROM] if order + 1 < count else task.nodes_m[-1]
        moved_m = orders[order, FROM] + _step((task.nodes_m[-1] - task.nodes_m[0]) / 3)
        orders[order, FROM] = min(max(moved_m, orders[order - 1, FROM]), end_m)
    elif what == 4 and len(stands):
        node = stands[np.random.randint(len(stands))]
        driving.leaves_s[node] = max(driving.leaves_s[node] + _step(100.0), task.earliest_s[node])
    elif what == 5 and order > 0:
        orders[order, KIND] = np.random.randint(3)
    elif what == 6 and order > 0:
        for later in range(order, count - 1):
            for column in range(3):
                orders[later, column] = orders[later + 1, column]
        driving.used[0] -= 1
    elif what in (7, 8) and count < len(orders):
        _add_order(task, driving, tuning, speeds)
    else:
        change = tuning.speed_step if np.random.random() < 0.5 else -tuning.speed_step
        orders[order, SPEED] = max(orders[order, SPEED] + change, tuning.slowest)


@compiled(nogil=True)
def anneal(
    task: Task, drivings: tuple[Driving, Driving, Driving], tuning: Tuning, size: float, seed: int
) -> float:
    """From the first of the `drivings`, with the second to spare, into the third.

    `size` is about what the leg costs. Returns the best one's cost, with its broken rules.
    """
    np.random.seed(seed)  # In compiled code, each thread has a state of its own.
    current, trial, best = drivings
    stands = np.flatnonzero(task.ceiling[:-1] == 0)
    speeds, times_s = np.zeros(len(task.nodes_m)), np.zeros(len(task.nodes_m))
    cost, broken_s = _costs(task, current, tuning, size, speeds, times_s)
    (hot, cold), (lenient, strict) = tuning.heats, tuning.strictness
    least = math.inf
    for move in range(tuning.moves):
        share = move / tuning.moves
        per_broken_s = task.prices[4] * lenient * (strict / lenient) ** (share * share)
        _copy(current, trial, stands)
        for _ in range(1 + (np.random.random() < 0.4)):
            _change(task, trial, tuning, stands, speeds)
        new_cost, new_broken_s = _costs(task, trial, tuning, size, speeds, times_s)
        rise = new_cost - cost + per_broken_s * (new_broken_s - broken_s)
        if rise <= -size * hot * (cold / hot) ** share * math.log(1 - np.random.random()):
            cost, broken_s = new_cost, new_broken_s
            _copy(trial, current, stands)
        if new_cost + task.prices[4] * strict * new_broken_s < least:
            least = new_cost + task.prices[4] * strict * new_broken_s
            _copy(trial, best, stands)
    return least
