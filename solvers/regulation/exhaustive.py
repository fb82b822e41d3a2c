"""The `exhaustive` method for regulation: every plan within the headway limits is costed."""

import math
from functools import cache

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.regulation.instance import MetroRun, RegulationInstance
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import ROUNDING_S, Traffic
from railopt.solvers.options import Options, Outcome, too_large

MOST_PLANS = 2_000_000_000
_VISITS_A_CALL = 20_000_000
_TOTAL, _ENERGY, _JOURNEY = range(3)
_UNCONTROLLED, _LEAST, _MOST, _TARGET, _WEIGHT, _OPENS_REGION, _ENERGY_WEIGHT = range(7)
_SHIFT, _ENERGY_SO_FAR, _COST = range(3)


@cache
def prepare() -> None:
    solve_exhaustive(RegulationInstance((MetroRun(60, 20),), 120), Options())


def objection(instance: RegulationInstance) -> str:
    plans = Traffic(instance).plan_count
    return too_large(plans, "plans") if plans > MOST_PLANS else ""


@compiled()
def _walk(
    runs: int,
    counts: Ints,
    choices: Floats,
    moves: Floats,
    path: Floats,
    picks: Ints,
    best_picks: Ints,
    best: Floats,
    move: int,
) -> int:
    """Go on depth first from `move`. Returns where to go on from, or −1 once all is seen."""
    for _ in range(_VISITS_A_CALL):
        picks[move] += 1
        if picks[move] == counts[move]:
            picks[move] = -1
            move -= 1
            if move < 0:
                break
            continue
        pick, later = picks[move], move >= runs
        shift = choices[move, pick, _TOTAL]
        if later and move % runs:
            shift += path[move - runs - 1, _SHIFT]
        headway = moves[move, _UNCONTROLLED] + shift - (path[move - runs, _SHIFT] if later else 0.0)
        if not moves[move, _LEAST] <= headway <= moves[move, _MOST]:
            continue
        energy = choices[move, pick, _ENERGY]
        if not moves[move, _OPENS_REGION]:
            energy += path[move - 1, _ENERGY_SO_FAR]
        cost = (path[move - 1, _COST] if move else 0.0) + choices[move, pick, _JOURNEY]
        cost += moves[move, _WEIGHT] * abs(headway - moves[move, _TARGET])
        cost += moves[move, _ENERGY_WEIGHT] * max(energy - 1, 0.0)
        if move + 1 < len(picks):
            path[move, _SHIFT], path[move, _ENERGY_SO_FAR], path[move, _COST] = shift, energy, cost
            move += 1
        elif cost < best[0]:
            best[0] = cost
            for at in range(len(picks)):
                best_picks[at] = picks[at]
    return move


def _tables(traffic: Traffic) -> tuple[Ints, Floats, Floats]:
    instance, weight = traffic.instance, traffic.instance.objective.energy_weight
    counts = np.array([len(traffic.choices[stage][run].run_s) for stage, run in traffic.moves()])
    choices, moves = np.zeros((len(counts), counts.max(), 3)), np.zeros((len(counts), 7))
    region_of = [region for region in instance.regions for _ in region]
    weights = (1 - weight) * traffic.station_weights(instance.regions) / traffic.target_s
    for move, (stage, run) in enumerate(traffic.moves()):
        own, region, visit = traffic.choices[stage][run], region_of[run], (stage, run + 1)
        share = own.energy_j / (instance.target_energy_j(region) if weight else math.inf)
        journey = (1 - weight) * own.journey_cost / len(region)
        choices[move, : counts[move]] = np.column_stack([own.total_s, share, journey])
        moves[move] = (
            traffic.uncontrolled_s[visit],
            traffic.least_s[visit] - ROUNDING_S,
            traffic.most_s[visit] + ROUNDING_S,
            traffic.target_s[visit],
            weights[visit],
            run == region[0],
            weight / len(region) * (run == region[-1]),
        )
    return counts, choices, moves


def solve_exhaustive(instance: RegulationInstance, options: Options) -> Outcome:
    traffic = Traffic(instance)
    counts, choices, moves = _tables(traffic)
    path, picks = np.zeros((len(counts), 3)), np.full(len(counts), -1)
    best_picks, best, move = picks.copy(), np.array([math.inf]), 0
    while move >= 0:
        move = _walk(traffic.runs, counts, choices, moves, path, picks, best_picks, best, move)
        options.progress(f"choices {picks[:4].tolist()} of {counts[:4].tolist()}")
        if options.remaining_s == 0:
            break
    plan = RegulationPlan.of_picks(traffic, best_picks) if best[0] < math.inf else None
    if move >= 0:
        return Outcome(plan, message="stopped at the time limit")
    if plan is None:
        raise traffic.no_plan()
    return Outcome(plan, plan.score(instance).objective, details={"plans": traffic.plan_count})
