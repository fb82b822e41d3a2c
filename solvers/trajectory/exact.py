"""The `exact` method for trajectories: a plan, and a bound that closes in on it."""

import math
from dataclasses import replace
from typing import Any

from railopt.models.errors import Infeasible
from railopt.models.programmes.linear import add_to_model
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.grid import Grid
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.options import OPTIMAL_GAP, Options, Outcome
from railopt.solvers.trajectory.legs.incumbent import Incumbent, paced_guess, rehearsal
from railopt.solvers.trajectory.legs.polisher import Polisher
from railopt.solvers.trajectory.legs.relaxation import Relaxation
from railopt.solvers.trajectory.planner.front import plan_within_budget
from railopt.solvers.trajectory.planner.on_time import has_fixed_legs, plan_on_time
from railopt.solvers.trajectory.planner.one_group import ordering_milp
from railopt.solvers.trajectory.planner.search import plan_exactly, rehearse_planning
from railopt.solvers.trajectory.planner.starting import starting_run
from railopt.solvers.trajectory.sharing import search as sharing

# Cuts are cheap, so they go on well past the gap that counts as optimal.
_CUT_GAP = OPTIMAL_GAP / 10
_MAX_CUT_ROUNDS = 40
# Binaries are dear. Without a time limit they get this many rounds.
_BINARY_ROUNDS = 6
_CELLS_SPLIT_A_ROUND = 12
# Past this, one LP of all the cells is slower than proving the legs piece by piece.
_MOST_CELLS = 2500


class Proof:
    """The models of one set of cells, and the best plan and bound for the current deadlines."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._polisher: Polisher | None = None
        self._relaxation: Relaxation | None = None

    def begin(self, grid: Grid, options: Options) -> None:
        self.best, self.options = Incumbent(grid), options
        self.bound, self.rounds = -math.inf, 0
        self.notes: list[str] = []
        if self._relaxation and self._relaxation.has_binaries:
            self._relaxation = None
        if grid.pinned.all() and self.best.plan and len(grid.instance.journeys) == 1:
            self.bound = self.best.score.objective
            self.notes.append("there is no time to spare, so flat out is the only plan")

    @property
    def gap(self) -> float:
        return self.best.gap_to(self.bound)

    @property
    def relaxation(self) -> Relaxation:
        if self._relaxation is None:
            self.options.progress("building the MILP")
            self._relaxation = Relaxation(self.grid)
        return self._relaxation

    def polish(self, from_relaxation: bool = False) -> None:
        self._polisher = self._polisher or Polisher(self.grid)
        start = self.relaxation.speeds() if from_relaxation else None
        if trouble := self._polisher.polish(self.best, self.options, start):
            self.notes.append(trouble)

    def _round(self, time_limit_s: float) -> bool:
        """Solve the relaxation once. Returns whether it was solved to the end."""
        verdict = self.relaxation.solve(self.best.grid, time_limit_s)
        self.rounds += 1
        if verdict.bound == math.inf:
            if self.best.plan is None:
                raise Infeasible("the trains cannot all keep their times in this order")
            return False  # A plan exists, so this verdict is a numerical accident.
        self.bound = max(self.bound, verdict.bound)
        if verdict.has_solution and self.gap > _CUT_GAP:
            self.best.offer(self.relaxation.speeds())
        self.options.progress(f"round {self.rounds}, gap {self.gap:.3%}")
        return verdict.finished

    def add_cuts(self) -> bool:
        """Cut until the gap closes or the bound stalls. Returns whether a solution is at hand."""
        stalls = 0
        for _ in range(_MAX_CUT_ROUNDS):
            before = self.bound
            if self.options.remaining_s == 0 or not self._round(self.options.remaining_s):
                return False
            scale = self.best.score.scale if self.best.plan else abs(self.bound)
            stalls = stalls + 1 if self.bound - before <= 1e-6 * scale else 0
            enough = _CUT_GAP if self.options.gap_percent is None else self.options.target_gap
            if self.gap <= enough or stalls == 3 or not self.relaxation.cut_off_solution():
                break
        return True

    def add_binaries(self) -> None:
        last = math.inf if self.options.time_limit_s else self.rounds + _BINARY_ROUNDS
        while self.gap > self.options.target_gap and self.rounds < last:
            cuts = self.relaxation.cut_off_solution()
            splits = self.relaxation.split_loose_cells(_CELLS_SPLIT_A_ROUND)
            if not (cuts or splits) or not self._round(self.options.remaining_s):
                break

    def close_gap(self) -> None:
        if self.add_cuts() and self.gap > self.options.target_gap and self.options.remaining_s > 0:
            before = self.best.score.objective
            self.polish(from_relaxation=True)
            if self.best.score.objective < before:
                self.notes.append("the NLP polished the relaxation's driving")
                self.relaxation.cut_along(self.best.speeds)
            self.add_binaries()

    @property
    def rests_on_a_crawl(self) -> bool:
        """Its model keeps a least speed. Where that binds, a slower plan may be under its bound."""
        relaxed = self._relaxation.speeds() if self._relaxation and self.rounds else None
        return any(
            ((speeds < 1.02 * leg.floor) & (leg.floor > leg.least + 0.01)).any()
            for leg, speeds in zip(self.grid.legs, relaxed or self.best.speeds, strict=True)
        )

    def outcome(self) -> Outcome:
        if math.isfinite(self.bound) and self.rests_on_a_crawl and self.best.plan:
            instance, own = self.best.grid.instance, self.best.plan
            planned = plan_exactly(instance, replace(self.options, warm_state=None))
            plans = filter(None, (own, planned.plan))
            best = min(plans, key=lambda plan: plan.score(instance).objective)
            return replace(planned, plan=best, fallbacks=[own], state=self)
        if self.gap > max(OPTIMAL_GAP, self.options.target_gap):
            timed_out = self.options.remaining_s == 0
            self.notes.append(
                "stopped at the time limit"
                if timed_out
                else "the relaxation is still loose; a longer time limit may tighten it"
            )
        bound = self.bound if math.isfinite(self.bound) else None
        details = {"cells": self.grid.cell_count, "rounds": self.rounds}
        return Outcome(self.best.plan, bound, "; ".join(dict.fromkeys(self.notes)), details, self)


def prepare_for(instance: TrajectoryInstance) -> None:
    rehearsal()
    if len(instance.journeys) > 1 or instance.extras:
        rehearse_planning()
    if instance.supply:
        sharing.prepare()


def needs_the_planner(instance: TrajectoryInstance, options: Options) -> bool:
    return (
        len(instance.journeys) > 1
        or bool(instance.extras)
        or len(lay_out(instance, options.step_m).nodes_m) > _MOST_CELLS
    )


def _decomposed(instance: TrajectoryInstance, options: Options) -> Outcome:
    layout = lay_out(instance, options.step_m)
    if has_fixed_legs(layout):
        return plan_on_time(layout, options)
    has_budget = instance.objective.budget_s is not None
    return (plan_within_budget if has_budget else plan_exactly)(instance, options)


def _begin(instance: TrajectoryInstance, options: Options) -> Proof:
    grid, proof = discretise(instance, options.step_m), options.warm_state
    if not (isinstance(proof, Proof) and proof.grid.has_cells_of(grid)):
        proof = Proof(grid)
    proof.begin(grid, options)
    if options.start:
        layout = lay_out(instance, options.step_m)
        proof.best.offer(layout.by_leg(starting_run(layout, options.start).speeds))
    return proof


def solve_exact(instance: TrajectoryInstance, options: Options) -> Outcome:
    """The NLP finds the plan. Where the problem is convex, cuts along it prove it in one round."""
    if instance.supply:
        return sharing.plan_with_supply(instance, options)
    if needs_the_planner(instance, options):
        return _decomposed(instance, options)
    proof = _begin(instance, options)
    if proof.gap > 0:
        proof.polish()
        if options.remaining_s > 0:
            proof.relaxation.start_along(proof.best.speeds)
            proof.close_gap()
    return proof.outcome()


def _prove_from_cold(instance: TrajectoryInstance, options: Options) -> Proof:
    proof = _begin(instance, options)
    if proof.gap > 0:
        guess = paced_guess(proof.best.grid)
        spread = ([share * speeds for speeds in guess] for share in (0.6, 0.85, 1.0, 1.15))
        proof.relaxation.start_along(*spread)
        proof.close_gap()
    return proof


def solve_by_cuts(instance: TrajectoryInstance, options: Options) -> Outcome:
    """For one train. Cuts alone find the plan and the bound, unless the relaxation stays loose."""
    return _prove_from_cold(instance, options).outcome()


def searched_milp(instance: TrajectoryInstance, options: Options) -> Any:
    """The Pyomo model with the cuts that `milp` ends on, so that its optimum is the bound."""
    if len(instance.journeys) > 1 or instance.extras:
        return ordering_milp(lay_out(instance, options.step_m), options)
    proof = _prove_from_cold(instance, options)
    proof.relaxation.cut_along(proof.best.speeds)
    add_to_model(proof.relaxation.model, proof.relaxation.cuts)
    return proof.relaxation.model
