"""The `milp`, `exact` and `regional` methods for regulation."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.judge.replay import replay
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.milp import build_regulation_milp
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import Traffic
from railopt.solvers.engines.highs import Highs, Verdict
from railopt.solvers.options import OPTIMAL_GAP, Options, Outcome, relative_gap

# Costs are small shares, and HiGHS's tolerances are absolute.
_COST_SCALE = 1e4
# As measured. It tells whether the model can be built within a time limit.
_BUILDING_S_A_MOVE = 4e-4
# Without a time limit, the search for a proof ends after this long.
DEFAULT_EFFORT_S = 120.0


def searched_milp(instance: RegulationInstance, _: Options) -> Any:
    """The model that `milp` solves, at any size."""
    return build_regulation_milp(Traffic(instance))


def _solve(
    traffic: Traffic,
    time_limit_s: float,
    region: range | None = None,
    settled: Floats | None = None,
) -> tuple[Verdict, Floats]:
    """The whole line, or one region with the changes `settled` before it. Returns the changes."""
    clock, moves = Options(time_limit_s=time_limit_s or 1e-9), traffic.stages * traffic.runs
    if time_limit_s < _BUILDING_S_A_MOVE * moves:
        return Verdict(-math.inf, False, False), np.zeros((2, traffic.stages, traffic.runs))
    model = build_regulation_milp(traffic, [region] if region else None)
    highs = Highs(model, _COST_SCALE)
    parts = {"dwell_s": model.dwell_change, "run_s": model.run_change}
    if region and settled is not None:
        for (part, variable), values in zip(parts.items(), settled, strict=True):
            lower, upper = (limit.copy() for limit in traffic.ranges(part))
            lower[:, : region.start] = upper[:, : region.start] = values[:, : region.start]
            highs.set_bounds(variable, lower.ravel(), upper.ravel())
    verdict = highs.solve(clock.remaining_s)
    changes = np.array([highs.values(variable) for variable in parts.values()])
    digits = 9 if traffic.instance.steps == "continuous" else 4
    return verdict, np.round(changes, digits).reshape(2, traffic.stages, traffic.runs)


def solve_regional(instance: RegulationInstance, options: Options) -> Outcome:
    """Each region in turn does its own best with the trains that the one before hands over."""
    traffic, changes = Traffic(instance), None
    for done, region in enumerate(instance.regions):
        options.progress(f"region {done + 1} of {len(instance.regions)}")
        share_s = min(options.remaining_s, options.time_limit_s or DEFAULT_EFFORT_S)
        verdict, changes = _solve(
            traffic, share_s / (len(instance.regions) - done), region, changes
        )
        if not verdict.has_solution:
            return Outcome(
                None, message=f"region {done + 1} found none for the trains it was handed"
            )
    assert changes is not None
    return Outcome(RegulationPlan.of_arrays(*changes))


def solve_milp(instance: RegulationInstance, options: Options) -> Outcome:
    """The whole line at once. With several regions it also says what `regional` loses."""
    traffic, regional = Traffic(instance), None
    if len(instance.regions) > 1:
        share = replace(options, time_limit_s=(options.time_limit_s or DEFAULT_EFFORT_S) / 3)
        regional = solve_regional(instance, share).plan
    options.progress("solving the whole line")
    limit_s = options.remaining_s if options.time_limit_s else DEFAULT_EFFORT_S
    verdict, changes = _solve(traffic, limit_s)
    if verdict.bound == math.inf:
        raise traffic.no_plan()
    # With no solution the changes are all zero, which is a plan too if it keeps the rules.
    plans = [RegulationPlan.of_arrays(*changes)]
    if not (verdict.has_solution or replay(instance, plans[0]).ok):
        plans = []
    found = [(plan.score(instance).objective, plan) for plan in filter(None, (*plans, regional))]
    cost, best = min(found, key=lambda pair: pair[0], default=(math.inf, None))
    notes = [] if verdict.finished else ["stopped at the time limit"]
    details = {}
    if regional:
        loss = found[-1][0] - cost
        details = {"regional_objective": found[-1][0], "regional_loss": loss}
        notes.append(f"region-by-region control costs {found[-1][0]:.4f}, which loses {loss:.4f}")
    return Outcome(best, max(verdict.bound, 0.0), "; ".join(notes), details)


def solve_exact(instance: RegulationInstance, options: Options) -> Outcome:
    """The MILP. It only relaxes continuous costs that are not convex, so there the NLP joins."""
    outcome = solve_milp(instance, options)
    if instance.steps != "continuous" or outcome.plan is None or outcome.bound is None:
        return outcome
    cost = outcome.plan.score(instance).objective
    if relative_gap(cost, outcome.bound, cost) > OPTIMAL_GAP and options.remaining_s > 0:
        from railopt.solvers.regulation.nlp import solve_nlp

        polished = solve_nlp(instance, options).plan
        if polished and polished.score(instance).objective < cost:
            return replace(outcome, plan=polished)
    return outcome
