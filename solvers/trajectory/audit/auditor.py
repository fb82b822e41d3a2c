"""Holds the rows of every bound against a plan that the judge accepts. It needs no good rival."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from railopt.models.errors import require
from railopt.models.judge.replay import replay
from railopt.models.judge.trajectory.occupation import blocking_times
from railopt.models.judge.trajectory.replay import traces_as_written
from railopt.models.judge.trajectory.tolerances import ROUNDED_S, Tolerances
from railopt.models.programmes.changed import ChangedModel
from railopt.models.programmes.matrix import PyomoMatrix, of_sparse_model
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.lags import least_lags
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.written.milp import trajectory_milp
from railopt.solvers.engines.witness import BrokenRow, Reading, broken_rows
from railopt.solvers.options import Options
from railopt.solvers.trajectory import exact
from railopt.solvers.trajectory.audit.dominance import in_dominant_order
from railopt.solvers.trajectory.audit.provoking import provoke
from railopt.solvers.trajectory.audit.readings import TIME_ERROR_S, Readings, place_of
from railopt.solvers.trajectory.planner.cells import sketch_curves
from railopt.solvers.trajectory.planner.group import Group
from railopt.solvers.trajectory.planner.partition import Trains
from railopt.solvers.trajectory.planner.run import Run, run_of_plan
from railopt.solvers.trajectory.planner.search import Planner
from railopt.solvers.trajectory.planner.starting import on_tracks_of
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.sharing.booked import for_net_energy
from railopt.solvers.trajectory.traffic.dispatcher import plan_of
from railopt.solvers.trajectory.written.columns import NO_NODE, Columns

# The judge finds where a block is claimed with next to no slack, so that the lags are held exactly.
_EXACTLY = Tolerances(1e-5, 1e-4, 0.0, 0.0)
# A bound may pass a plan by this share, through the solvers' tolerances.
_COST_SHARE = 1e-5
_MOST_PARTS = 3
# In the written model: how much more exactly a cell is known than a time, and the share of its size
# by which the judge lets a plan break a rule.
_FINER_IN_CELLS, _ROUNDING_A_RULE = 5, 0.1


class Auditor:
    """Searches an instance once, and then audits any number of plans on the same cells.

    A rule is audited once `Ordering.model` or the written model has it. Every variable but the
    times, speeds and energies is left free for the audit to fill in.
    """

    def __init__(self, instance: TrajectoryInstance, options: Options) -> None:
        self._judged = instance
        # The bound with a supply is that of the net energy.
        self.instance = for_net_energy(instance, instance.shift_s) if instance.supply else instance
        self._options = options
        self._random = np.random.default_rng(options.seed)
        self.planner = Planner(self.instance, options)
        self.planner.run()
        self.layout = self.planner.layout
        sketch_curves(self.planner.timing, Options())
        self._written = Columns(ChangedModel(trajectory_milp(self.instance, options.step_m)))
        self._one_train: PyomoMatrix | None = None
        if len(instance.journeys) == 1 and not self.instance.extras:
            self._one_train = PyomoMatrix(exact.searched_milp(self.instance, options.restarted()))

    def has_cells_of(self, plan: TrajectoryPlan) -> bool:
        """Whether the bounds are about this plan. One on other cells may be under them."""
        return run_of_plan(self.layout, plan) is not None

    def broken_by(self, plan: TrajectoryPlan) -> list[BrokenRow]:
        """Every row that the plan breaks. Each is a fault of ours."""
        require(replay(self._judged, plan).ok, "audit: the judge refuses the plan")
        run = run_of_plan(self.layout, plan)
        require(run is not None, "audit: the plan is on other cells")
        assert run is not None
        broken = self._broken_in_written_model(run)
        run, undominated = in_dominant_order(self.layout, run)
        broken += undominated
        broken += self._broken_lags(run, plan)
        broken += self._broken_chained_lags(run)
        broken += self._broken_totals(run, plan)
        broken += self._broken_for_one_train(run)
        for trains, group in self.planner.groups.items():
            broken += self._broken_in(group, trains, run)
        for trains in self._parts():
            group = Group(self.layout.part(trains), self.planner.curves)
            provoke(group, run.at(self.layout.nodes_of(trains)), self._random)
            broken += self._broken_in(group, trains, run)
        return list({row.name: row for row in broken}.values())

    def _plan_of(self, run: Run, plan: TrajectoryPlan) -> TrajectoryPlan:
        """The run, which may have swapped like trains, on the plan's tracks."""
        return plan_of(on_tracks_of(self.layout, plan), run.times_s, run.speeds)

    def _parts(self) -> list[Trains]:
        """All the trains, and some smaller groups. The bound of any group must hold."""
        trains = tuple(range(len(self.instance.journeys)))
        if self.instance.objective.targets or self.instance.objective.budget_s is not None:
            return [trains]
        sizes = {2, len(trains) - 1} - {0, len(trains)}
        parts = [part for size in sizes for part in combinations(trains, size)]
        picks = self._random.permutation(len(parts))[:_MOST_PARTS]
        return [trains, *(parts[pick] for pick in picks)]

    def _broken_lags(self, run: Run, plan: TrajectoryPlan) -> Iterator[BrokenRow]:
        """From when the judge says that a block was needed, whether or not a train was near."""
        layout = self.layout
        if not layout.is_shared.any():
            return
        traces = traces_as_written(self.instance, self._plan_of(run, plan))
        blockings = blocking_times(traces, False, _EXACTLY)
        needed_s = np.array([blocking.from_s for blocking in blockings])
        lags = least_lags(layout)
        excesses_s = lags.shortfalls_s(needed_s, run.times_s)
        for reservation, lag in np.argwhere(excesses_s > TIME_ERROR_S).tolist():
            block = blockings[reservation].use.block.name
            name = f"lag[{block}; {place_of(layout, lags.nodes[reservation, lag])}]"
            yield BrokenRow(name, float(excesses_s[reservation, lag]))

    def _broken_chained_lags(self, run: Run) -> Iterator[BrokenRow]:
        """From the release by the train that was last in each block."""
        signals = self.planner.signals.allotted(run)
        leaders, followers, gaps_s, _ = signals.handovers(signals.claims_s(run), run.times_s)
        free_s = run.times_s[signals.clear[leaders]] + gaps_s
        excesses_s = signals.lags.of(followers).shortfalls_s(free_s, run.times_s).max(axis=1)
        for at in np.flatnonzero(excesses_s > 2 * TIME_ERROR_S).tolist():
            place = place_of(self.layout, signals.enter[followers[at]])
            yield BrokenRow(f"chained_lag[{place}]", float(excesses_s[at]))

    def _broken_totals(self, run: Run, plan: TrajectoryPlan) -> Iterator[BrokenRow]:
        """The groups' costs must add up to no more than the judge's."""
        verdict = replay(self._judged, self._plan_of(run, plan))
        stated = verdict.stated or verdict.score
        total = sum(
            group.timing.cost_of(run.at(self.layout.nodes_of(trains)))[0]
            for trains, group in self.planner.groups.items()
        )
        if total - stated.objective > _COST_SHARE * max(abs(stated.scale), 1.0) + verdict.doubt:
            yield BrokenRow("sum_of_the_groups", total - stated.objective)

    def _broken_in(self, group: Group, trains: Trains, whole_run: Run) -> list[BrokenRow]:
        run = whole_run.at(self.layout.nodes_of(trains))
        cost, scale = group.timing.cost_of(run)
        most_cost = cost + _COST_SHARE * max(abs(scale), 1.0)
        # A window that a search has narrowed is only for plans as good as its own.
        group.timing.windows.useful_s = Timing(group.layout, group.curves).windows.useful_s
        lone_bounds = self.planner.groups.lone_bounds[list(trains)]
        if len(trains) > 1 and np.isfinite(lone_bounds).all():
            group.timing.windows.narrow(lone_bounds + cost - lone_bounds.sum())
        broken = _broken_in_model(group, run, most_cost)
        if group.bound > most_cost:
            broken.append(BrokenRow("bound", group.bound - cost))
        names = ", ".join(journey.name for journey in group.layout.instance.journeys)
        return [BrokenRow(f"{row.name} in the group of {names}", row.excess) for row in broken]

    def _broken_in_written_model(self, run: Run) -> list[BrokenRow]:
        columns = self._written
        values = columns.values_in(run)
        errors = TIME_ERROR_S * columns.typical
        for of_cells in (
            columns.speed,
            columns.kinetic,
            columns.used,
            columns.force,
            columns.moving,
        ):
            errors[of_cells] /= _FINER_IN_CELLS
        is_known = columns.nodes != NO_NODE
        known = {at: Reading(values[at], errors[at]) for at in np.flatnonzero(is_known).tolist()}
        cost, scale = self.planner.timing.cost_of(run)
        programme = columns.widened(_ROUNDING_A_RULE)
        programme.row_upper[columns.changed.families == "budget"] += _budget_rounding_s(self.layout)
        return broken_rows(programme, known, cost + _COST_SHARE * max(abs(scale), 1.0))

    def _broken_for_one_train(self, run: Run) -> list[BrokenRow]:
        """That model is only for plans that keep moving. The planner answers for the others."""
        if self._one_train is None or (run.speeds < self.layout.floor).any():
            return []
        return _broken_in_cells(self._one_train, self.layout, run, self.planner.timing)


def _budget_rounding_s(layout: Layout) -> float:
    """The judge allows each call its rounding, and these add up."""
    return 2 * TIME_ERROR_S * sum(len(journey.calls) for journey in layout.instance.journeys)


def _broken_in_model(group: Group, run: Run, most_cost: float) -> list[BrokenRow]:
    model, readings = group.ordering.model(), Readings(group.layout, run)
    lower, upper = model.bounds({})
    if group.timing.windows.budget:
        upper[model.index["budget"]] += _budget_rounding_s(group.layout)
    # A deadline may itself have been rounded, which the judge allows for on top of the rest.
    for key, column in model.index.items():
        if isinstance(key, tuple) and key[0] == "time":
            upper[column] += ROUNDED_S
    known = {}
    for key, column in model.index.items():
        if (reading := readings.of_key(key)) is not None:
            known[column] = reading
            # This keeps the big numbers small, and drops the conditional rows that hold anyway.
            model.lower[column] = model.upper[column] = reading.value
    programme = of_sparse_model(model, readings.describe)._replace(lower=lower, upper=upper)
    return broken_rows(programme, known, most_cost)


def _broken_in_cells(
    matrix: PyomoMatrix, layout: Layout, run: Run, timing: Timing
) -> list[BrokenRow]:
    model, readings = matrix.model, Readings(layout, run)
    known = {
        matrix.column_of(variable): readings.at("time", node)
        for variable, node in zip(model.time.values(), layout.call_nodes.tolist(), strict=True)
    }
    for block, first in zip(model.leg.values(), layout.leg_node_starts.tolist(), strict=False):
        for quantity in ("speed", "kinetic"):
            for node, variable in block.component(quantity).items():
                known[matrix.column_of(variable)] = readings.at(quantity, first + node)
    cost, scale = timing.cost_of(run)
    return broken_rows(matrix.programme, known, cost + _COST_SHARE * max(abs(scale), 1.0))
