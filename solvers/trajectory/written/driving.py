"""Drives a solution of a written model: the same order, with the user's rows still in force."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array, hstack

from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.replay import TrajectoryReplay, replay_trajectory
from railopt.models.programmes.matrix import LinearProgramme
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.written.ordering import handover_key
from railopt.models.units import KWH
from railopt.solvers.engines.milp_solvers import Request, by_highs
from railopt.solvers.engines.users_rows import Measured, measured
from railopt.solvers.engines.witness import least_excesses
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.cells import Solved
from railopt.solvers.trajectory.planner.driving import Driver
from railopt.solvers.trajectory.planner.relaxing import relax
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.schedule import hurried
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.traffic.dispatcher import plan_of
from railopt.solvers.trajectory.written.columns import ALLOWANCE, NO_NODE, Columns
from railopt.solvers.trajectory.written.rules import ChangedRules

# A row that the replay breaks is held tighter by this many times as much.
_CAUTION = 1.2
# A replay drifts from its cells. A row that cannot be held tighter may be off by this many sizes.
_DRIFT = 0.25
# A trace of a price keeps movements from starting at any time at all, where time costs nothing.
_ON_STARTS = 1e-6


class Driven(NamedTuple):
    """A plan with the model's values in it. It `is_firm` if its replay keeps the user's rows."""

    plan: TrajectoryPlan
    measured: Measured
    is_firm: bool

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.is_firm, self.measured.cost


def handovers_in(columns: Columns, values: Floats, signals: Signals) -> Handovers:
    """Those that the binaries switch on, unless the user has switched their rows off."""
    changed, meetings = columns.changed, columns.source.meetings
    model, found = changed.model, []
    groups = [(model.listed_order, meetings.in_line)]
    for name, binaries, turns in (
        ("block_handover", model.first, meetings.turns),
        ("track_handover", model.apart, meetings.stays),
    ):
        is_on = values[changed.columns(binaries)] > 0.5
        groups += [(model.component(name), turns[at].handovers) for at in np.flatnonzero(is_on)]
    for rows, handovers in groups:
        for handover in handovers:
            key = handover_key(meetings, handover)
            if rows is not None and key in rows and rows[key].active:
                found.append(handover)
    leaders, followers = np.array(found, np.int64).reshape(-1, 2).T
    return Handovers(leaders, followers, signals.gaps_s(leaders, followers), leaders[:, None])


def berths_in(columns: Columns, values: Floats) -> tuple[int, ...]:
    """The number of the track that the binaries give each stay."""
    changed, tracks = columns.changed, columns.source.tracks
    taken = dict(
        zip(changed.model.track, values[changed.columns(changed.model.track)], strict=True)
    )
    return tuple(
        int(np.argmax([taken[tracks.key(stay, berth)] for berth in stay.berths]))
        for stay in tracks.stays
    )


class ChangedDriver(Driver):
    """The planner's driving, scheduled by an LP in the model's own rows.

    `obstacles` names the rows that the last driving without a schedule could not keep.
    """

    timing: ChangedRules
    # A row that the replay breaks gets its margin only in the next pass.
    _ends_once_settled = False

    def __init__(
        self,
        rules: ChangedRules,
        signals: Signals,
        handovers: Handovers,
        relaxed: Solved,
        variant: int,
    ) -> None:
        super().__init__(rules, signals, handovers, relaxed, variant)
        self.obstacles: list[str] = []

    def _scheduled(self) -> Run | None:
        self.timing.near = self.run
        for run in hurried(self.timing, self.layout, self.run):
            for allowance in (0.0, ALLOWANCE / 2):
                if plan := self._timed(run, allowance):
                    return plan
        programme = self._schedule_lp(self.run, ALLOWANCE / 2)[0]
        excesses = least_excesses(programme)[: len(self.timing.rows)]
        self.obstacles = [
            programme.row_name(row) for row in np.flatnonzero(excesses > 1e-6).tolist()
        ]
        return None

    def _drifts(self, plan: Run) -> bool:
        """The user may have switched handovers off, so its plans are replayed only later."""
        return False

    def _timed(self, run: Run, allowance: float) -> Run | None:
        programme, matrix, shift = self._schedule_lp(run, allowance)
        if (found := by_highs(programme, Request()).values) is None:
            return None
        self.timing.values = matrix @ found + shift
        return Run(run.speeds.copy(), self.timing.values[self.timing.columns.time])

    def _schedule_lp(self, run: Run, allowance: float) -> tuple[LinearProgramme, coo_array, Floats]:
        """In each movement's delay from the run, and the columns of no node.

        All the model's values are the matrix times its solution, plus the shift.
        """
        columns, rules = self.timing.columns, self.timing.rules(allowance)
        firsts, movement, elapsed_s = run.movements(self.layout)
        shift = np.nan_to_num(
            columns.values_in(Run(run.speeds, run.times_s[firsts][movement] + elapsed_s))
        )
        others = np.flatnonzero(columns.nodes == NO_NODE)
        delays = coo_array(
            (np.ones(len(movement)), (columns.time, movement)), (len(shift), len(firsts))
        )
        matrix = hstack([delays, diags_array(np.ones(len(shift)), format="csr")[:, others]])
        rules = rules.with_more(*self._waits(run, allowance))
        known, starts = rules.rows @ shift, columns.time[firsts]
        costs = rules.costs @ matrix
        costs[: len(firsts)] += _ON_STARTS * self.timing.per_second
        programme = LinearProgramme(
            (rules.rows @ matrix).tocsr(),
            rules.row_lower - known,
            rules.row_upper - known,
            np.append(rules.lower[starts] - shift[starts], rules.lower[others]),
            np.append(rules.upper[starts] - shift[starts], rules.upper[others]),
            np.zeros(len(costs), bool),
            costs,
            0.0,
            rules.row_name,
        )
        return programme, matrix, shift

    def _waits(self, run: Run, allowance: float) -> tuple[coo_array, Floats, Floats]:
        """Rows for each handover at its real claim, and for each stand between two calls."""
        signals, time = self.signals, self.timing.columns.time
        leaders, followers, gaps_s, _ = self.handovers
        places = signals.claim_places(run.speeds)[followers]
        stands = np.setdiff1d(run.movements(self.layout)[0], self.layout.leg_node_starts)
        before = np.append(signals.clear[leaders], stands - 1)
        after = np.append(places.astype(np.int64), stands)
        claims_s = gaps_s - signals.seconds_into_cell(run.speeds, places) - allowance
        least_s = np.append(claims_s, run.moving_s(self.layout)[stands - 1])
        rows = np.tile(np.arange(len(before)), 2)
        signs = np.repeat([1.0, -1.0], len(before))
        shape = len(before), len(self.timing.columns.nodes)
        waits = coo_array((signs, (rows, time[np.append(after, before)])), shape)
        return waits, least_s, np.full(len(before), math.inf)


class OrderDriving:
    """All the drivings of one solution of the model."""

    def __init__(self, columns: Columns, values: Floats, curves: Curves, options: Options) -> None:
        self._columns, self._rules = columns, ChangedRules(columns, values, curves)
        self._signals = Signals(self._rules.layout).on_berths(berths_in(columns, values))
        self._handovers = handovers_in(columns, values, self._signals)
        inside = [leg.first + 1 for leg in self._rules.legs]
        self._relaxed = relax(
            self._rules,
            self._signals,
            self._handovers,
            self._rules.near,
            inside,
            lambda in_cells: self._rules.model((), in_cells),
            {},
            options,
        )
        self.obstacles: list[str] = []

    def plans(self, variant: int, worthwhile: float, options: Options) -> Iterator[Driven]:
        """Each pass of one variant that gives a plan which keeps the user's rows."""
        assert self._relaxed is not None
        self._rules.near = self._relaxed.solved.run
        driver = ChangedDriver(
            self._rules, self._signals, self._handovers, self._relaxed.solved, variant
        )
        for run in driver.plans(worthwhile, math.inf, options):
            if driven := self._judged(run):
                yield driven
        self.obstacles = driver.obstacles or self.obstacles

    def _judged(self, run: Run) -> Driven | None:
        """As written and as replayed. What the replay breaks gets a margin for the next pass."""
        columns, changed = self._columns, self._columns.changed
        plan = plan_of(self._signals.layout, run.times_s, run.speeds)
        users = changed.programme.with_rows(changed.users_rows)
        sizes = columns.sizes_of(users.rows)
        written = measured(changed, columns.with_totals(self._rules.values), ALLOWANCE * sizes)
        if written.broken:
            self.obstacles = written.broken
            return None
        is_plain = abs(users.rows) @ (~changed.is_ours & ~users.is_whole) == 0
        if not is_plain.any():
            return Driven(plan, written, True)
        replay = replay_trajectory(columns.layout.instance, plan)
        replayed = columns.with_totals(_as_replayed(columns, replay, written.values))
        excesses = users.excesses(replayed) * is_plain
        has_room = users.row_upper - users.row_lower > sizes
        drifts = excesses - users.excesses(written.values)
        margins = self._rules.margins[changed.users_rows]
        needed = np.where((excesses > 0) & has_room, _CAUTION * drifts + ALLOWANCE * sizes, 0.0)
        self._rules.margins[changed.users_rows] = np.maximum(margins, needed)
        if (excesses > _DRIFT * sizes).any():
            self.obstacles = [
                users.row_name(row) for row in np.flatnonzero(excesses > _DRIFT * sizes).tolist()
            ]
            return None
        return Driven(plan, written, not (excesses * has_room > 1e-6).any())


def _as_replayed(columns: Columns, replay: TrajectoryReplay, written: Floats) -> Floats:
    """The same values, with the times, speeds and energies that the judge's trains had."""
    layout, values = columns.layout, written.copy()
    for train, trace in enumerate(replay.traces):
        nodes = layout.nodes_of([train])
        nodes_m = layout.nodes_m[nodes]
        values[columns.time[nodes]] = trace.moves_on_at(nodes_m)
        values[columns.speed[nodes]] = np.interp(nodes_m, trace.distances_m, trace.speeds_ms)
        values[columns.used[nodes]] = np.interp(nodes_m, trace.distances_m, trace.used_j) / KWH
    if all(trace.distances_m[-1] == trace.route.length_m for trace in replay.traces):
        calls_s = np.concatenate([trace.call_times_s for trace in replay.traces])
        values[columns.time[layout.call_nodes]] = calls_s
    firsts = np.repeat(layout.leg_node_starts[:-1], np.diff(layout.leg_node_starts))
    values[columns.used] -= values[columns.used[firsts]]
    values[columns.kinetic] = values[columns.speed] ** 2 / 2
    return np.where(np.isfinite(values), values, written)
