"""Writes the NLP in the order of a run, and solves it by IPOPT as the user has changed it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from railopt.models.arrays import Flags, Floats
from railopt.models.errors import NoPlan, one_message, require
from railopt.models.problem import Plan, Score
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.written.nlp import Claims, NlpModel, Start, Writer
from railopt.solvers.engines.ipopt import QUIET, SETTINGS
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Handovers, Signals
from railopt.solvers.trajectory.planner.starting import on_tracks_of, starting_run
from railopt.solvers.trajectory.traffic.dispatcher import first_come_traffic, plan_of

# A train that stands for longer than this on its way could hardly creep instead.
_LONG_STAND_S = 240.0
_UNDER_CURVE = 1 - 1e-5
# Where energy is free, this share of a price keeps the driving smooth and the optimum unique.
_TIE_BREAK = 1e-6
_BROKEN = 1e-4
# Later handovers, for trains that drift a little from their cells when they are replayed.
_MARGINS_S = (0.3, 1.0)


def formulate_nlp(
    instance: TrajectoryInstance, start: Plan | None, step_m: float | None
) -> NlpModel:
    """In the order of the `start`, or else of first come, first served."""
    require(not instance.supply, "supply: the written model cannot hold what its sections draw")
    require(not instance.closures, "closures: the NLP cannot choose to go before one or after it")
    layout = lay_out(instance, step_m)
    if start is None:
        traffic = first_come_traffic(layout)
        if not traffic.completed:
            raise NoPlan(f"first come, first served gives no order ({traffic.trouble})")
        layout, run = traffic.layout, Run(traffic.record.speeds, traffic.record.times_s)
    else:
        layout = on_tracks_of(layout, start)
        run = starting_run(layout, start)
    model = Writer(layout, _start_of(layout, run, keeps_claims=start is not None)).model()
    _use_ipopt(model, math.inf)
    return model


def _start_of(layout: Layout, run: Run, keeps_claims: bool) -> Start:
    """Unless it `keeps_claims`, a train holds back so as to find each signal clear, if it can."""
    signals = Signals(layout)
    handovers = signals.handovers(signals.claims_s(run), run.times_s)
    is_kept = np.full(len(run.speeds), True)
    if not keeps_claims:
        is_kept = _must_draw_up(layout, signals, handovers, run)
    places = signals.claim_places(np.where(is_kept, run.speeds, layout.ceiling))[
        handovers.followers
    ]
    caps = np.where(is_kept & (run.speeds == 0), 0.0, layout.ceiling)
    curves = np.full(len(places), np.inf)
    for at, follower in enumerate(handovers.followers.tolist() if signals.supervised else ()):
        node, share = int(places[at]), places[at] % 1
        nodes = np.arange(layout.reservations.safe[follower] + 1, node + 1)
        curve = _UNDER_CURVE * layout.curve(follower, nodes)
        caps[nodes] = np.minimum(caps[nodes], np.sqrt(2 * curve))
        if share:
            ends = _UNDER_CURVE * layout.curve(follower, np.array([node, node + 1]))
            curves[at] = np.interp(share, [0, 1], ends)
    legs = [
        leg.under(own) or leg for leg, own in zip(layout.legs, layout.by_leg(caps), strict=True)
    ]
    speeds = [
        leg.drivable(0.97 * own) for leg, own in zip(legs, layout.by_leg(run.speeds), strict=True)
    ]
    claims = Claims(signals.clear[handovers.leaders], handovers.gaps_s, places, curves)
    return Start(legs, claims, np.concatenate(speeds), run.times_s)


def _must_draw_up(layout: Layout, signals: Signals, handovers: Handovers, run: Run) -> Flags:
    """By node, whether its leg has a long stand, or would deadlock if every train held back."""
    standing_s = np.append(np.diff(run.times_s) - run.moving_s(layout), 0.0) * (
        layout.lengths_m > 0
    )
    is_long = np.maximum.reduceat(standing_s, layout.leg_node_starts[:-1]) > _LONG_STAND_S
    is_kept = np.repeat(is_long, np.diff(layout.leg_node_starts))
    places = signals.claim_places(np.where(is_kept, run.speeds, layout.ceiling))
    before, after = signals.clear[handovers.leaders], places[handovers.followers].astype(np.int64)
    return is_kept | _has_a_circle(layout, before, after)


def _has_a_circle(layout: Layout, before: np.ndarray, after: np.ndarray) -> bool:
    """Whether these waits between nodes, with the turnrounds and connections, deadlock."""
    arrivals, departures, _ = layout.waits
    onward = np.setdiff1d(np.arange(len(layout.nodes_m)), layout.journey_node_starts)
    edges = (
        np.concatenate([before, arrivals, onward - 1]),
        np.concatenate([after, departures, onward]),
    )
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(len(layout.nodes_m),) * 2)
    return bool(connected_components(graph, connection="strong")[0] < len(layout.nodes_m))


def _use_ipopt(model: NlpModel, seconds: float, cost_scale: float = 1.0) -> None:
    settings = SETTINGS | {
        "max_iter": 1500,
        "mu_strategy": "adaptive",
        "obj_scaling_factor": cost_scale,
    }
    if seconds < math.inf:
        settings["max_wall_time"] = max(seconds, 1e-3)
    model.opti.solver("ipopt", QUIET | {"detect_simple_bounds": True}, settings)


def _objective_of(model: NlpModel) -> Any:
    """What the user gave to `opti.minimize`, if anything, and else the model's `cost`."""
    has_minimised = not ca.is_equal(model.opti.f, model.parts.own_objective)
    if has_minimised:
        model.cost = model.opti.f
    return model.cost


class _Solving:
    """`costs` has the model's objective in each plan that has been given out."""

    def __init__(self, model: NlpModel, options: Options) -> None:
        self.model, self.options, self.cost = model, options, _objective_of(model)
        self.costs: dict[int, tuple[TrajectoryPlan, float]] = {}
        self.message, self.iterations = "", 0

    def plans(self) -> Iterator[TrajectoryPlan]:
        for margin_s in (0.0, *_MARGINS_S):
            self.model.opti.set_value(self.model.parts.margin_s, margin_s)
            if (plan := self._solve()) is None:
                return
            yield plan
            if not len(self.model.parts.start.claims.clears) or self.options.is_over():
                return

    def _solve(self) -> TrajectoryPlan | None:
        opti, parts = self.model.opti, self.model.parts
        size = max(abs(float(opti.value(self.cost, opti.initial()))), 1e-3)
        energy_kwh = max(abs(float(opti.value(parts.moving_kwh, opti.initial()))), 1.0)
        opti.minimize(self.cost + _TIE_BREAK * size / energy_kwh * parts.moving_kwh)
        parts.own_objective = opti.f
        # IPOPT's tolerances are absolute, and suit a cost of about one for each node.
        _use_ipopt(self.model, self.options.remaining_s, len(parts.layout.nodes_m) / size)
        with suppress(RuntimeError):  # It raises unless it has converged. We judge for ourselves.
            opti.solve_limited()
        return self._plan()

    def _plan(self) -> TrajectoryPlan | None:
        opti, parts = self.model.opti, self.model.parts
        stats, value = opti.debug.stats(), opti.debug.value
        self.iterations += stats["iter_count"]
        if not stats["success"]:
            self.message = (
                f"IPOPT stopped early: {stats['return_status'].replace('_', ' ').lower()}"
            )
        rows, lower, upper = (np.atleast_1d(value(each)) for each in (opti.g, opti.lbg, opti.ubg))
        excesses = np.nan_to_num(np.maximum(lower - rows, rows - upper), nan=np.inf, neginf=-1.0)
        if excesses.max() > _BROKEN:
            self.message = one_message(self.message, self._culprit(excesses))
            return None
        layout = parts.layout
        speeds = np.concatenate(
            [
                leg.drivable(own)
                for leg, own in zip(
                    parts.start.legs, layout.by_leg(value(parts.speeds)), strict=True
                )
            ]
        )
        plan = plan_of(layout, value(parts.times), speeds)
        self.costs[id(plan)] = plan, float(value(self.cost))
        return plan

    def _culprit(self, excesses: Floats) -> str:
        own_rows = self.model.parts.own_rows
        if len(excesses) == own_rows:
            return "no driving in this order was found to keep the times"
        if excesses[own_rows:].max() <= _BROKEN:
            return "no driving in this order was found to keep the times together with your rows"
        row = own_rows + int(excesses[own_rows:].argmax())
        where = " ".join(self.model.opti.debug.g_describe(row).split())
        return (
            f"no driving in this order was found to keep your row {row - own_rows}: {where[:300]}"
        )

    def score(self, plan: Plan, own: Score) -> Score:
        if self.cost is self.model.parts.own_cost:
            return own
        cost = self.costs[id(plan)][1]
        return Score(cost, abs(cost), own.figures)


def solve_nlp_model(model: NlpModel, options: Options) -> Outcome:
    """A local optimum in the model's order, with no bound."""
    options.progress("solving the NLP")
    solving = _Solving(model, options)
    plans = solving.plans()
    plan = next(plans, None)
    details = {
        "cells": int(np.count_nonzero(model.parts.layout.lengths_m)),
        "iterations": solving.iterations,
    }
    return Outcome(plan, None, solving.message, details, fallbacks=plans, rescore=solving.score)
