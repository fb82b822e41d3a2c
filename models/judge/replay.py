"""Hands each plan to the replay of its problem."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from railopt.models.errors import require
from railopt.models.judge.dispatch import replay_dispatch
from railopt.models.judge.headway import replay_headway
from railopt.models.judge.regulation import replay_regulation
from railopt.models.judge.trajectory.replay import replay_trajectory
from railopt.models.judge.verdict import Replay, Violation
from railopt.models.problem import Instance, Plan, Score

_ROUNDING = 1e-5

_REPLAYS: dict[str, Callable[[Any, Any], Replay]] = {
    "trajectory": replay_trajectory,
    "regulation": replay_regulation,
    "headway": replay_headway,
    "dispatch": replay_dispatch,
}


def replay(instance: Instance, plan: Plan) -> Replay:
    require(
        plan.problem == instance.problem,
        f"problem: the plan is for {plan.problem}, but the instance is for {instance.problem}",
    )
    return _REPLAYS[instance.problem](instance, plan)


def with_claim(verdict: Replay, claimed: Score) -> Replay:
    """The verdict on a clean plan, once its method's own score is held against the judge's."""
    stated = verdict.stated or verdict.score
    totals = {"objective": (claimed.objective, stated.objective, verdict.doubt)}
    for key, value in stated.figures.items():
        doubt = verdict.doubt_s if key == "delay_s" else 0.0
        totals[key] = (claimed.figures.get(key, math.inf), value, doubt)
    size = {"objective": stated.scale, "energy_kwh": stated.figures.get("traction_kwh", 0.0)}
    false = (
        Violation("claim", None, None, f"the method gives {key} = {a:.6g}, the judge {b:.6g}")
        for key, (a, b, doubt) in totals.items()
        if abs(a - b) > _ROUNDING * max(abs(b), size.get(key, 0.0), 1.0) + doubt
    )
    return replace(verdict, violations=(*verdict.violations, *false))
