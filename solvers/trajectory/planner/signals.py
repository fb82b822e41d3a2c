"""When each reservation is claimed, and who hands each block over to whom."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.railway.route import Route
from railopt.models.trajectory.allotting import Timed, allot
from railopt.models.trajectory.chained_lags import chained_lags
from railopt.models.trajectory.lags import Lags
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.stays import Stay, on_tracks, stays_of
from railopt.solvers.ordering.choices import Precedence
from railopt.solvers.ordering.sweep import turns
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.traffic.dispatcher import plan_of

# Trains that only touch may be passing through each other, so that counts as a clash.
LEAST_SLACK_S = 0.01
# Trains that wait for each other in mid-movement can agree only to within the solver's accuracy.
# A plan's handovers may be this much too close, so the bound's may too.
ROUNDING_S = 2e-3


# A claim that is early by less than this is left to the schedule to put right.
EARLY_S = 0.05
_ROUNDING_MS = 1e-6


class Handovers(NamedTuple):
    """Each follower has its block `gaps_s` after its leader. `crowds` hold its other tracks too."""

    leaders: Ints
    followers: Ints
    gaps_s: Floats
    crowds: Ints


@lru_cache(maxsize=256)
def _sightings(route: Route, legs: tuple[Leg, ...]) -> tuple[Floats, Floats]:
    """By node, its potential and the furthest signal known all through the cell after it.

    By reservation, where it starts, and the potentials there and where it is sighted.
    """
    authority, nodes_m = route.authority, np.concatenate([leg.nodes_m for leg in legs])
    middles_m = np.append((nodes_m[:-1] + nodes_m[1:]) / 2, nodes_m[-1])
    enter_m = np.array([use.enter_m for use in route.blocks])
    sighted = authority.potential(enter_m - route.signalling.sighting_m)
    by_node = np.array([authority.potential(nodes_m), authority.sight_m(middles_m)])
    return by_node, np.array([enter_m, authority.potential(enter_m), sighted])


@compiled()
def places_of_claims(
    speeds: Floats, by_node: Floats, by_use: Floats, approach: float, nodes: Ints, horizon: Ints
) -> Floats:
    """The last place at which each reservation can be claimed, from the tables of `Signals`."""
    places = np.empty(by_use.shape[1])
    for use in range(len(places)):
        start, safe, enter = nodes[0, use], nodes[1, use], nodes[2, use]
        node, share, before = enter, 0.0, 0.0
        for at in range(safe, enter + 1):
            here = by_node[0, at]
            curve = min(by_use[1, use], approach + max(here, by_use[2, use])) - here
            over = speeds[at] ** 2 / 2 - curve
            if over > 1e-6:
                node = max(at - 1, safe)
                if at > safe and by_node[1, node] >= by_use[0, use]:
                    share = max(-before, 0.0) / (over - min(before, 0.0))
                break
            before = over
        while share == 0 and node > start and horizon[node] <= use:
            node -= 1
        places[use] = node + share
    return places


class Signals:
    """Finds a run's claims and handovers. A *place* is a node, plus a share of its cell."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        instance = layout.instance
        self.enter, self.clear = layout.reservations[:2]
        self.supervised = instance.signalling.is_supervised
        self.blocks = np.concatenate([route.block_numbers for route in layout.routes])
        self.blocks = np.where(layout.is_shared, self.blocks, -1 - np.arange(len(self.blocks)))
        self.tracks = np.concatenate([instance.tracks_of(route) for route in layout.routes])
        self._last_berths: tuple[tuple[int, ...], Signals] = (), self

    @cached_property
    def stays(self) -> list[Stay]:
        """The choices of track that its layout leaves open."""
        return stays_of(self.layout)

    def on_berths(self, choices: tuple[int, ...]) -> "Signals":
        """Those of the layout in which each stay takes the berth of this number."""
        if choices != self._last_berths[0]:
            self._last_berths = choices, Signals(on_tracks(self.layout, self.stays, choices))
        return self._last_berths[1]

    def allotted(
        self,
        run: Run,
        are_settled: Flags | bool = True,
        claims_s: Floats | None = None,
        given: Mapping[int, int] | None = None,
    ) -> "Signals":
        """Those of the tracks that suit a run best. Trains that `are_settled` cannot slow."""
        if not self.stays:
            return self
        claims_s = self.claims_s(run) if claims_s is None else claims_s
        timed = Timed(*run, claims_s, np.broadcast_to(are_settled, len(self.layout.routes)))
        return self.on_berths(allot(self.layout, self.stays, timed, given or {}))

    def slowed(self, run: Run) -> Run:
        """The run, with any leg that is too fast for its tracks brought down to their speed."""
        layout = self.layout
        if not layout.is_on_tracks:
            return run
        run = run.copy()
        for leg, speeds in zip(layout.legs, layout.by_leg(run.speeds), strict=True):
            if (speeds > leg.ceiling + _ROUNDING_MS).any():
                is_moving = speeds > 0
                speeds[:] = replace(leg, floor=leg.least).drivable(speeds) * is_moving
        return run

    def plan_of(self, run: Run) -> TrajectoryPlan:
        """A run that keeps every rule, as a plan with its tracks."""
        return plan_of(self.allotted(run).layout, run.times_s, run.speeds)

    @cached_property
    def _sightings(self) -> tuple[Floats, Floats]:
        own = list(map(_sightings, self.layout.routes, self.layout.legs_by_journey))
        return np.hstack([each[0] for each in own]), np.hstack([each[1] for each in own])

    @cached_property
    def lags(self) -> Lags:
        return chained_lags(self.layout)

    def is_known_in(self, cells: Ints | int, reservation: int) -> np.ndarray:
        """Whether the reservation can be claimed anywhere in the cells after these nodes."""
        by_node, by_use = self._sightings
        return np.asarray(by_node[1, cells] >= by_use[0, reservation])

    def claim_places(self, speeds: Floats) -> Floats:
        """The last place at which each reservation can be claimed by a train at these speeds."""
        if not self.supervised:
            return self.enter.astype(float)
        layout, (_, _, safe, horizon) = self.layout, self.layout.reservations
        starts = layout.leg_node_starts[
            layout.leg_node_starts.searchsorted(self.enter, "right") - 1
        ]
        nodes = np.array([starts, np.maximum(safe, starts), self.enter])
        approach = layout.routes[0].authority.approach_kinetic
        return places_of_claims(speeds, *self._sightings, approach, nodes, horizon)

    def sightings_within(
        self, nodes: slice, uses: Ints
    ) -> tuple[Floats, Floats, float, Ints, Ints]:
        """What `places_of_claims` needs for these reservations of one leg, counted within it."""
        by_node, by_use = self._sightings
        _, _, safe, horizon = self.layout.reservations
        claim_nodes = np.array(
            [0 * uses, np.maximum(safe[uses] - nodes.start, 0), self.enter[uses] - nodes.start]
        )
        known = (horizon[nodes, None] > uses).sum(axis=1)
        approach = self.layout.routes[0].authority.approach_kinetic
        tables = map(np.ascontiguousarray, (by_node[:, nodes], by_use[:, uses]))
        return next(tables), next(tables), approach, claim_nodes, known

    def seconds_into_cell(self, speeds: Floats, places: Floats) -> Floats:
        """The time from each place's node to the place."""
        nodes = places.astype(np.int64)
        v0, v1, share = speeds[nodes], speeds[nodes + 1], places - nodes
        there = np.sqrt(v0**2 + share * (v1**2 - v0**2))
        return np.asarray(2 * share * self.layout.lengths_m[nodes] / np.maximum(v0 + there, 1e-9))

    def claims_s(self, run: Run) -> Floats:
        """When each reservation is claimed."""
        places = self.claim_places(run.speeds)
        return run.times_s[places.astype(np.int64)] + self.seconds_into_cell(run.speeds, places)

    def latest_claims_s(self, times_s: Floats) -> Floats:
        """When each reservation is claimed at the latest, by any driving with these times."""
        return np.asarray(self.lags.latest_claims_s(times_s).min(axis=1))

    def precedence(
        self, cleared: int, follower: int, lag: int, gap_s: float
    ) -> tuple[Precedence, float]:
        """One lag as a row with its least time, for a block that is free this long after a node."""
        nodes, seconds, starts, weights = self.lags
        weight = float(weights[lag])
        start = int(starts[follower]) if weight < 1 else None
        precedence = Precedence(cleared, int(nodes[follower, lag]), (), start, weight)
        return precedence, weight * gap_s + float(seconds[follower, lag])

    def gaps_s(self, leaders: Ints, followers: Ints) -> Floats:
        """The least time from each leader's release to its follower's claim."""
        instance = self.layout.instance
        gaps = np.full(len(leaders), instance.block_margin_s + instance.signalling.delay_s, float)
        for at in np.flatnonzero(self._has_own_gap[leaders]).tolist():
            gaps[at] = self.layout.handover_s(leaders[at], followers[at])
        return gaps

    @cached_property
    def _has_own_gap(self) -> np.ndarray:
        is_past = self.layout.released_ago_s != 0
        if not self.layout.instance.network.junctions:
            return np.asarray(is_past)
        return np.asarray(is_past | [bool(use.setting) for use in self.layout.uses])

    def handovers(self, claims_s: Floats, times_s: Floats) -> Handovers:
        """Who follows whom on each block: in the order of the claims, or of the list."""
        holders, until_s = self.layout.holders, times_s[self.clear]
        listed = (self.tracks == 1) & (not self.layout.instance.free_order)
        ranks = np.where(listed, holders, np.round(claims_s, 2))
        followers, crowds = turns(self.blocks, self.tracks, holders, ranks, until_s)
        leaders = crowds[:, 0]
        return Handovers(leaders, followers, self.gaps_s(leaders, followers), crowds)

    def slacks_s(self, handovers: Handovers, claims_s: Floats, times_s: Floats) -> Floats:
        """How long each block has been free when it is claimed."""
        released_s = times_s[self.clear[handovers.leaders]] + handovers.gaps_s
        return claims_s[handovers.followers] - released_s

    def early_claims(self, handovers: Handovers, run: Run) -> list[tuple[int, int, float]]:
        """The leader and the follower of each claim that comes too early, and by how long."""
        early_s = -self.slacks_s(handovers, self.claims_s(run), run.times_s)
        return [
            (int(handovers.leaders[number]), int(handovers.followers[number]), early_s[number])
            for number in np.flatnonzero(early_s > EARLY_S)
        ]

    def clashes(self, run: Run) -> dict[tuple[int, int], float]:
        """Each two trains that leave each other no slack, with the most seconds that they lack."""
        if self.stays:
            return self.allotted(run).clashes(run)
        holders = self.layout.holders
        claims_s = self.claims_s(run)
        handovers = self.handovers(claims_s, run.times_s)
        lacks_s = LEAST_SLACK_S - self.slacks_s(handovers, claims_s, run.times_s)
        short = np.flatnonzero(lacks_s > 0)
        short = short[np.argsort(lacks_s[short], kind="stable")]
        rows, tracks = np.nonzero(handovers.crowds[short] >= 0)
        pairs = np.column_stack(
            [handovers.crowds[short][rows, tracks], handovers.followers[short][rows]]
        )
        # A track that a unit turns round on is freed by its next journey.
        freers = np.column_stack(
            [holders[pairs[:, 0]], self.layout.journey_of(self.clear[pairs[:, 0]])]
        )
        arrivals, departures, gaps_s = self.layout.waits
        late_s = run.times_s[arrivals] + gaps_s - run.times_s[departures]
        tied = self.layout.journey_of(np.column_stack([arrivals, departures])[late_s > 1e-3])
        trains = np.sort(np.vstack([freers, holders[pairs], tied]), axis=1).tolist()
        seconds = [*lacks_s[short][rows].tolist() * 2, *late_s[late_s > 1e-3].tolist()]
        return {(a, b): lack_s for (a, b), lack_s in zip(trains, seconds, strict=True) if a != b}
