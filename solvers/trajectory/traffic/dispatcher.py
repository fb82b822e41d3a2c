"""Sets the traffic simulator up for a layout, and reads its record as a plan."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import NoPlan
from railopt.models.railway import Train
from railopt.models.trajectory.allotting import Timed, allot
from railopt.models.trajectory.force_tables import force_table, steady_resistance
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.plan import JourneyPlan, TrajectoryPlan
from railopt.models.trajectory.sequencing import (
    MAX_SHARED_USES,
    Contest,
    Handover,
    contests_of,
    entry_order,
    handovers_by_time,
    handovers_in_turn,
    pair_count,
)
from railopt.models.trajectory.stays import named_tracks, on_tracks, stays_of
from railopt.models.units import KWH
from railopt.solvers.trajectory.traffic.holding import not_early
from railopt.solvers.trajectory.traffic.simulator import (
    ARRIVED,
    BOOKED,
    FIXED,
    SHARED,
    STALLED,
    TABLE,
    TIED,
    UNDECIDED,
    WAITING,
    Contests,
    Orders,
    Railway,
    Record,
    blank_record,
    drive,
    drive_reversing,
)


def node_table(layout: Layout) -> tuple[Floats, Floats]:
    """The simulator's row for each node, and the force tables that the rows point to."""
    rows, tables = [], dict[tuple[Train, float, bool], int]()
    for journey, route, legs in zip(
        layout.instance.journeys, layout.routes, layout.legs_by_journey, strict=True
    ):
        for call, leg in zip(journey.halts, legs, strict=False):
            columns = np.zeros((8, len(leg.nodes_m)))
            columns[:2, :-1] = leg.lengths_m, steady_resistance(leg.train, leg.track_n)
            columns[2:4] = leg.ceiling, route.authority.potential(leg.nodes_m)
            columns[4:6, 0] = layout.instance.least_dwell_s(call), call.departure_s or 0.0
            for first, last, _ in leg.zones:
                kind = journey.train, float(leg.more_drag[first]), bool(leg.is_powered[first])
                columns[TABLE, first:last] = tables.setdefault(kind, len(tables))
            rows.append(columns.T)
    nodes = np.ascontiguousarray(np.concatenate(rows))
    nodes[layout.waits[1], TIED] = 1
    return nodes, np.array([force_table(*kind) for kind in tables])


def _rival_rows(
    layout: Layout, contests: list[Contest], handovers: Sequence[Handover] | None
) -> Ints:
    """Rows of (reservation, rival, contest)."""
    blocks = layout.instance.blocks
    rows = [np.zeros((0, 3), np.int64)]
    if handovers is None:
        stations = (users for block, users in layout.users.items() if blocks[block].tracks > 1)
        rows += [
            np.array([(a, b, SHARED)])
            for users in stations
            for a, b in permutations(users, 2)
            if layout.holders[a] != layout.holders[b]
        ]
        listed = () if layout.instance.free_order else handovers_in_turn(layout)
        handovers = [h for h in listed if blocks[layout.uses[h.leader].block].tracks == 1]
    fixed = [(b, a, FIXED) for a, b in handovers if layout.holders[a] != layout.holders[b]]
    rows.append(np.array(fixed, np.int64).reshape(-1, 3))
    for index, (firsts, seconds, _) in enumerate(contests):
        both = np.append(firsts, seconds), np.append(seconds, firsts)
        rows.append(np.column_stack([*both, np.full(2 * len(firsts), index)]))
    table = np.concatenate(rows)
    return table[np.argsort(table[:, 0], kind="stable")]


def _where(layout: Layout, train: int, node: int, does: str) -> str:
    at_m, route, name = (
        layout.nodes_m[node],
        layout.routes[train],
        layout.instance.journeys[train].name,
    )
    return f"{name} {does} at {route.place(at_m):.0f} m of {route.link_at(at_m).name}"


def deadlock_report(layout: Layout, waits: Sequence[tuple[int, int, int]]) -> str:
    """From each waiting train's number, its node, and the reservation that it needs next."""
    blocks, last = layout.instance.blocks, len(layout.uses) - 1
    return "deadlock: " + "; ".join(
        f"{_where(layout, train, node, 'waits')} for {wanted.name}"
        for train, node, use in waits[:6]
        for wanted in [blocks[layout.uses[min(use, last)].block]]
    )


@dataclass(frozen=True, eq=False)
class Traffic:
    """One simulated run of all the trains. `winners` has who went first in each contest."""

    layout: Layout
    record: Record
    winners: Ints
    wanted: Floats

    @property
    def completed(self) -> bool:
        return bool((self.record.states == ARRIVED).all())

    @property
    def call_times_s(self) -> Floats:
        return self.record.times_s[self.layout.call_nodes]

    @property
    def energy_kwh(self) -> float:
        return float(self.record.energy_j.sum()) / KWH

    @property
    def handovers(self) -> tuple[Handover, ...]:
        return handovers_by_time(self.layout, self.record.claimed_s, self.record.released_s)

    @property
    def trouble(self) -> str:
        """Why some trains never arrive, or nothing if all do."""
        reached, next_use, states = self.record[-3:]
        for train in np.flatnonzero(states == STALLED).tolist():
            return (
                _where(self.layout, train, reached[train], "stalls") + ", where it had to slow down"
            )
        waits = [
            (train, reached[train], next_use[train])
            for train in np.flatnonzero(states == WAITING).tolist()
        ]
        return deadlock_report(self.layout, waits) if waits else ""

    def plan(self) -> TrajectoryPlan:
        """The plan of a run that is completed."""
        traffic = self.with_tracks()
        if not traffic.completed:
            raise NoPlan(traffic.trouble)
        return plan_of(traffic.layout, traffic.record.times_s, traffic.record.speeds)

    def with_tracks(self) -> "Traffic":
        """Where tracks are listed, the same run again, on those that cost its trains least time.

        It keeps its order if the tracks allow that, and else goes first come, first served.
        """
        stays = stays_of(self.layout)
        if not (stays and self.completed):
            return self
        record, are_settled = self.record, np.zeros(len(self.layout.routes), bool)
        timed = Timed(record.speeds, record.times_s, record.claimed_s, are_settled)
        layout = on_tracks(self.layout, stays, allot(self.layout, stays, timed, {}))
        wanted = layout.drivable(self.wanted)
        for handovers in (handovers_by_time(layout, record.claimed_s, record.released_s), None):
            dispatcher = Dispatcher(layout, handovers if layout.instance.free_order else None)
            traffic = dispatcher.run_with_foresight(dispatcher.orders(wanted))
            if traffic.completed:
                break
        return traffic


def _movements(leg: Leg, speeds: Floats) -> list[tuple[int, Movement]]:
    """From each stand to the next, each with its first node, and no time yet."""
    forces = leg.forces_n(speeds)
    halts = np.union1d(np.flatnonzero(speeds == 0), [0, len(forces)]).tolist()
    return [
        (a, Movement(0.0, leg.nodes_m[a : b + 1], speeds[a : b + 1], forces[a:b]))
        for a, b in pairwise(halts)
    ]


def plan_of(layout: Layout, times_s: Floats, node_speeds: Floats) -> TrajectoryPlan:
    """The plan that leaves each node at this time and speed. Every stand starts a movement."""
    movements = []
    alike: dict[tuple[Leg, bytes], list[tuple[int, Movement]]] = {}
    by_leg = zip(layout.legs, layout.by_leg(times_s), layout.by_leg(node_speeds), strict=True)
    for leg, times, speeds in by_leg:
        key = leg, speeds.tobytes()
        if key not in alike:
            alike[key] = _movements(leg, speeds)
        movements.append([movement.leaving_at(times[node]) for node, movement in alike[key]])
    return TrajectoryPlan(
        tuple(
            JourneyPlan(
                journey.name,
                tuple(move for leg in movements[a:b] for move in leg),
                named_tracks(route) if layout.is_on_tracks else (),
            )
            for journey, route, (a, b) in zip(
                layout.instance.journeys,
                layout.routes,
                pairwise(layout.journey_leg_starts),
                strict=True,
            )
        )
    )


class Dispatcher:
    """Runs a layout many times. With `handovers` the order is theirs, and else the instance's."""

    def __init__(self, layout: Layout, handovers: Sequence[Handover] | None = None) -> None:
        self.layout, instance = layout, layout.instance
        open_order = instance.free_order and handovers is None
        self.contests = [c for c in contests_of(layout) if c.tracks == 1] if open_order else []
        pairs = [(contest.firsts[0], contest.seconds[0]) for contest in self.contests]
        self.contestants = layout.holders[np.array(pairs, np.int64).reshape(-1, 2)]
        self.ready_s = np.array([journey.ready_s for journey in instance.journeys], dtype=float)
        self.everyone = np.arange(len(instance.journeys))

        enter, clear, _, horizons = layout.reservations
        starts = layout.leg_node_starts
        # A block that a unit turns round in is cleared by its next journey.
        by_clear = np.argsort(clear, kind="stable")
        first_clears = clear[by_clear].searchsorted(layout.journey_node_starts)
        tracks = [instance.blocks[use.block].tracks for use in layout.uses]
        uses = [starts[np.searchsorted(starts, enter, "right") - 1], enter, clear]
        curves = [
            route.authority.potential(
                np.subtract.outer([use.enter_m for use in route.blocks], reach)
            )
            for route in layout.routes
            for reach in [(0.0, instance.signalling.sighting_m)]
        ]
        nodes, tables = node_table(layout)
        rows = _rival_rows(layout, self.contests, handovers)
        plain_s = instance.block_margin_s + instance.signalling.delay_s
        gaps = np.full(len(rows), float(plain_s))
        has_points = np.array([bool(use.setting) for use in layout.uses])
        for at in np.flatnonzero(has_points[rows[:, 0]] | (layout.released_ago_s[rows[:, 1]] != 0)):
            gaps[at] = layout.handover_s(rows[at, 1], rows[at, 0])
        self.railway = Railway(
            nodes,
            horizons,
            np.column_stack([*uses, by_clear, tracks]),
            np.concatenate(curves),
            np.column_stack([layout.journey_node_starts, layout.journey_use_starts, first_clears]),
            tables,
            np.searchsorted(rows[:, 0], np.arange(len(enter) + 1)),
            np.ascontiguousarray(rows[:, 1:]),
            gaps,
            layout.routes[0].authority.approach_kinetic,
            np.column_stack([layout.journey_of(layout.waits[0]), *layout.waits]),
        )

    def orders(self, wanted: Floats | None = None) -> Orders:
        """First come, first served. `wanted` speeds, by default flat out, must be drivable."""
        speeds = not_early(self.layout, self.layout.ceiling if wanted is None else wanted)
        undecided = np.full(len(self.contests), UNDECIDED)
        return Orders(self.ready_s, speeds, undecided, False, math.inf, 0 * self.ready_s, 0.0)

    def run(self, orders: Orders) -> Traffic:
        winners, record = orders.winners.copy(), blank_record(self.railway, len(self.contests))
        drive(self.railway, orders._replace(winners=winners), record, self.everyone)
        return Traffic(self.layout, record, winners, orders.wanted)

    @property
    def earlier_entrants(self) -> Ints:
        """Of each contest's two trains, the one that enters the railway first."""
        ranks = np.argsort(entry_order(self.layout))
        firsts, seconds = self.contestants.T
        return np.where(ranks[firsts] < ranks[seconds], firsts, seconds)

    def run_with_foresight(self, orders: Orders) -> Traffic:
        """Run the trains clear of deadlocks and of closures.

        The first that would be on closed line is made to stand before it, and all run again.
        """
        crossings = self.layout.crossings
        traffic = self._run_clear_of_deadlock(orders)
        if not len(crossings.enter):
            return traffic
        held = copy(self)
        held.railway = self.railway._replace(nodes=self.railway.nodes.copy())
        for _ in crossings.enter:
            enters_s, leaves_s = traffic.record.times_s[[crossings.enter, crossings.leave]]
            is_in = crossings.trespass_s(enters_s, leaves_s) > 0
            if not (traffic.completed and is_in.any()):
                break
            first = np.where(is_in, enters_s, np.inf).argmin()
            orders = held._holding(orders, int(crossings.enter[first]), crossings.end_s[first])
            traffic = held._run_clear_of_deadlock(orders)
        return traffic

    def _holding(self, orders: Orders, node: int, until_s: float) -> Orders:
        """Orders under which a train stands at a node until then, or else at its last call."""
        layout, number = self.layout, self.layout.leg_of(node)
        nodes = slice(*layout.leg_node_starts[number : number + 2])
        wanted, ready_s = orders.wanted.copy(), orders.ready_s.copy()
        if node > nodes.start:
            wanted[node] = 0.0
            standing = layout.legs[number].under(wanted[nodes])
            wanted[nodes] = standing.ceiling if standing else orders.wanted[nodes]
            node = node if standing else nodes.start
        self.railway.nodes[node, BOOKED] = max(self.railway.nodes[node, BOOKED], until_s)
        train = int(layout.journey_of(node))
        if node == layout.journey_node_starts[train] and wanted[node] == 0:
            ready_s[train] = max(ready_s[train], until_s)
        return orders._replace(wanted=wanted, ready_s=ready_s)

    def _run_clear_of_deadlock(self, orders: Orders) -> Traffic:
        """After a deadlock, run again with the trains in it keeping their order of entry.

        If that fails too, as where a unit turns round in the way, the last to go first gives way.
        """
        earlier = self.earlier_entrants
        traffic = self._run_reversing(orders, earlier)
        if WAITING not in traffic.record.states:
            return traffic
        in_turn = Dispatcher(self.layout, handovers_in_turn(self.layout))
        in_turn.railway = in_turn.railway._replace(nodes=self.railway.nodes)
        fallback = in_turn.run(orders._replace(winners=in_turn.orders().winners))
        # A train that comes in at speed cannot be made to wait for its turn.
        first_nodes = self.layout.journey_node_starts[:-1]
        if fallback.completed and not self.layout.ceiling[first_nodes].any():
            return fallback
        reversed_ = self._run_reversing(orders, np.full(len(earlier), UNDECIDED))
        return reversed_ if reversed_.completed and len(self.layout.ties) else traffic

    def _run_reversing(self, orders: Orders, kept: Ints) -> Traffic:
        """Reverse the last contest in each deadlock, unless its winner is the one to be `kept`."""
        winners, record = orders.winners.copy(), blank_record(self.railway, len(self.contests))
        contests = Contests(self.contestants, winners == UNDECIDED, kept)
        drive_reversing(self.railway, orders._replace(winners=winners), record, contests)
        return Traffic(self.layout, record, winners, orders.wanted)


def first_come_traffic(layout: Layout, wanted: Floats | None = None) -> Traffic:
    """Run all trains, first come, first served, at the `wanted` speeds or else flat out.

    With too many pairs of trains to list, a clear line shows who comes first.
    """
    if pair_count(layout) <= MAX_SHARED_USES:
        dispatcher = Dispatcher(layout)
    elif layout.instance.free_order:
        clear = Dispatcher(layout, ())
        dispatcher = Dispatcher(layout, clear.run(clear.orders()).handovers)
    else:
        dispatcher = Dispatcher(layout, handovers_in_turn(layout))
    return dispatcher.run_with_foresight(dispatcher.orders(wanted)).with_tracks()
