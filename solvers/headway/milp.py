"""The `milp` method for headways: least cost first, then least transition time at that cost."""

from itertools import compress
from typing import Any

import numpy as np

from railopt.models.headway.instance import HeadwayInstance
from railopt.models.headway.milp import Arcs, build_headway_milp
from railopt.models.headway.network import networks_of
from railopt.models.headway.plan import HeadwayPlan
from railopt.solvers.engines.highs import Highs, Verdict
from railopt.solvers.options import Options, Outcome


def _solve(highs: Highs, taken: Any, options: Options) -> tuple[Verdict, bool]:
    """A flow is whole of itself unless a window binds, so the LP is tried before any branching."""
    verdict = highs.solve(options.remaining_s, relaxed=True)
    flow = highs.values(taken)
    if not verdict.finished or np.abs(flow - np.round(flow)).max() < 1e-6:
        return verdict, True
    return highs.solve(options.remaining_s), False


def _in_one_step(instance: HeadwayInstance) -> Outcome:
    """One step always fits its window, so there is a plan even when time is up."""
    return Outcome(HeadwayPlan.in_one_step(instance), None, "stopped at the time limit")


def solve_milp(instance: HeadwayInstance, options: Options) -> Outcome:
    networks = networks_of(instance)
    options.progress("building the network")
    # Writing the model out takes about twice as long as finding its arcs from a table.
    building = options.share(0.9 if instance.metro else 1 / 3)
    if not all(building.remaining_s for network in networks for _ in network.nodes()):
        return _in_one_step(instance)
    keyed = Arcs(networks)
    model, arcs = build_headway_milp(keyed), list(keyed.all.values())
    highs = Highs(model, instance.threshold_kva)
    options.progress(f"solving over {len(arcs):,} arcs")
    verdict, by_relaxation = _solve(highs, model.taken, options)
    if not verdict.has_solution:
        return _in_one_step(instance)
    taken = highs.values(model.taken) > 0.5
    settled = verdict.finished
    if settled:
        excess = np.array([arc.excess_kva for arc in arcs])
        if by_relaxation:
            dearer = highs.reduced_costs(model.taken) > 1e-4
            highs.set_bounds(model.taken, np.zeros(len(arcs)), np.where(dearer, 0.0, 1.0))
        highs.cap(model.taken, excess, float(excess[taken].sum()) + 1e-7)
        highs.minimise(model.taken, np.array([arc.duration_s for arc in arcs]))
        if settled := _solve(highs, model.taken, options)[0].finished:
            taken = highs.values(model.taken) > 0.5
    plan = HeadwayPlan(keyed.sequences(compress(keyed.all, taken)))
    message = "" if settled else "stopped at the time limit"
    return Outcome(plan, max(verdict.bound, 0.0), message, {"arcs": len(arcs)})
