"""Checks of `optimal`, `infeasible` and bounds that need no good rival.

The tests run them on a few seeds. For a long run, give a first and a last seed, and processes:

    ./run python tests/claim_checks.py 0 3000 2
"""

import sys
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

import railopt
from drawn import drawn_instance
from drawn.wishes import TRAITS, format_keys
from known_changes import Twin, stricter
from railopt import Infeasible
from railopt.models.errors import FalseClaimWarning
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.options import Options
from railopt.solvers.trajectory.audit.auditor import Auditor
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher
from railopt.solvers.trajectory.traffic.simulator import BOOKED

STEP_M, SECONDS, GAP_PERCENT = 100, 1.0, 0.2
_TRIES, _MOST_PLANS = 10, 3
# The judge's own figures differ by rounding, and a bound by the solvers' tolerances.
_SHARE = 2e-5


class Findings(NamedTuple):
    """What is wrong with an instance, what `exact` said of it, and how many plans were audited."""

    faults: list[str]
    status: str
    plans: int


def solved(instance, seconds=SECONDS):
    return railopt.solve(
        instance, step_m=STEP_M, time_limit_s=seconds, gap_percent=GAP_PERCENT, jobs=1
    )


def simulated_plans(instance, random):
    """Flat out, and then dawdling, leaving late and in other orders, so that trains must stand."""
    dispatcher = Dispatcher(layout := lay_out(instance, STEP_M))
    dispatcher.railway.nodes[:, BOOKED] -= instance.shift_s
    is_held = [each.entry_delay_s or each.start_speed_ms for each in instance.journeys]
    ready_s = dispatcher.ready_s - instance.shift_s * np.logical_not(is_held)
    at_rest = layout.ceiling[layout.journey_node_starts[:-1]] == 0
    for attempt in range(_TRIES):
        wanted = [_dawdling(leg, random) if attempt else leg.ceiling for leg in layout.legs]
        orders = dispatcher.orders(np.concatenate(wanted))
        holds_s = random.choice([0, 0, 20, 150], len(ready_s)) * at_rest * bool(attempt)
        for contest, pair in enumerate(dispatcher.contestants if attempt % 2 else ()):
            orders.winners[contest] = random.choice(pair)
        traffic = dispatcher.run(orders._replace(ready_s=ready_s + holds_s))
        if (traffic := traffic.with_tracks()).completed:
            yield traffic.plan()


def _dawdling(leg, random):
    caps = leg.ceiling * random.choice([1, 1, 0.95, 0.7])
    for node in random.integers(1, len(caps) - 1, random.integers(3)):
        caps[node] *= random.choice([0.05, 0.5, 0.9])
    return leg.drivable(caps)


def stated(replay):
    return replay.stated or replay.score


def refutations(result, instance, plan, whose):
    """What a plan that the judge accepts for the result's instance disproves."""
    replay = railopt.check(instance, plan)
    if not replay.ok:
        return [f"the judge refuses {whose}: {replay.violations[0]}"]
    if result.status == "infeasible":
        return [f"infeasible ({result.message}), but {whose} passes"]
    score = stated(replay)
    most = score.objective + _SHARE * abs(score.scale) + replay.doubt + 1e-6
    if result.bound is not None and result.bound > most:
        return [f"the bound of {result.bound:.6g} is over {whose}, of {score.objective:.6g}"]
    return []


def _own_faults(result):
    if result.ok:
        is_sane = result.gap is None or result.gap < 1e4
        return [] if is_sane else [f"a gap of {result.gap:.3g}"]
    if result.replay is None:
        return []
    # Cells of 100 m can be too long for a plan to replay. The default ones must not be.
    finer = railopt.solve(result.instance, time_limit_s=10 * SECONDS, gap_percent=5, jobs=1)
    return [f"exact's own plan fails: {finer.message}"] if finer.replay and not finer.ok else []


def _twin_faults(instance, result, plans, random):
    """Also adds the twin's plan to the others."""
    twin = Twin(instance, random)
    other, faults = solved(twin.instance), []
    for whose, plan in plans.items():
        faults += refutations(other, twin.instance, twin.there(plan), f"{whose} in the twin")
        own, moved = railopt.check(instance, plan), railopt.check(twin.instance, twin.there(plan))
        difference = stated(moved).objective / twin.factor - stated(own).objective
        if moved.ok and abs(difference) > _SHARE * abs(stated(own).scale) + 1e-6:
            faults.append(f"{whose} costs {difference:.3g} more in the twin")
    if other.ok:
        plans["the twin's plan"] = twin.back(other.plan)
    return faults + [f"in the twin, {fault}" for fault in _own_faults(other)]


def _second_opinions(instance, plans):
    """The results of the written MILP and NLP. Their plans are added to the others."""
    results = []
    models = (
        [railopt.formulate] if instance.closures else [railopt.formulate, railopt.formulate_nlp]
    )
    for formulate in () if instance.supply else models:
        with suppress(Infeasible):
            model = formulate(instance, step_m=STEP_M)
            results.append(railopt.solve(model, time_limit_s=3 * SECONDS, gap_percent=1, jobs=1))
            if results[-1].ok:
                plans[f"{results[-1].method}'s plan"] = results[-1].plan
    return results


def _faults(instance, random, plans):
    result = solved(instance)
    if result.ok:
        plans["exact's plan"] = result.plan
    with suppress(Infeasible):
        accepted = (p for p in simulated_plans(instance, random) if railopt.check(instance, p).ok)
        plans |= dict(
            zip(map("simulated plan {}".format, range(_MOST_PLANS)), accepted, strict=False)
        )
    faults = _own_faults(result) + _twin_faults(instance, result, plans, random)
    if (strict := solved(stricter(instance, random), SECONDS / 2)).ok:
        plans["the stricter instance's plan"] = strict.plan
    results = [result, *(_second_opinions(instance, plans) if random.random() < 0.34 else ())]
    for (whose, plan), own in product(plans.items(), results):
        faults += [f"{own.method}: {fault}" for fault in refutations(own, instance, plan, whose)]
    has_given_up = result.status == "no_solution" and "time limit" not in result.message
    if plans and has_given_up and result.replay is None:
        faults.append(f"no solution ({result.message}), but {next(iter(plans))} passes")
    return faults, result


def _audited(instance, plans, seed):
    options = Options(seed, SECONDS / 2, STEP_M, gap_percent=GAP_PERCENT)
    auditor, faults = Auditor(instance, options), []
    for whose, plan in plans.items():
        if railopt.check(instance, plan).ok and auditor.has_cells_of(plan):
            faults += [f"{whose}: {row}" for row in auditor.broken_by(plan)[:3]]
    return faults


def examined(instance, seed):
    """Audit the rows, and solve a twin, a stricter instance, and at times the written models."""
    plans = {}
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", FalseClaimWarning)
        faults, result = _faults(instance, np.random.default_rng(seed), plans)
        faults += _audited(instance, plans, seed) if plans else []
    faults += [str(each.message) for each in warned if each.category is FalseClaimWarning]
    return Findings(faults, result.status, len(plans))


def wishes_of(seed):
    """Each fourth seed names its keys: first each one alone, and then pairs. None is a mixture."""
    if seed % 4:
        return None
    names = [*TRAITS, *format_keys()]
    if seed // 4 < len(names):
        return [names[seed // 4]]
    pairs = list(combinations(names, 2))
    return list(pairs[np.random.default_rng(seed).integers(len(pairs))])


def _examined_seed(seed):
    try:
        return examined(drawn_instance(seed, wishes_of(seed)), seed)
    except Exception:
        return Findings([traceback.format_exc(limit=-3)], "error", 0)


if __name__ == "__main__":
    first, last, processes = map(int, sys.argv[1:])
    counts = Counter()
    with ProcessPoolExecutor(processes) as pool:
        seeds = range(first, last)
        for seed, findings in zip(seeds, pool.map(_examined_seed, seeds), strict=True):
            counts += {findings.status: 1, "plans": findings.plans, "faulty": bool(findings.faults)}
            for fault in findings.faults[:3]:
                print(f"seed {seed}: {fault}", flush=True)
            if seed % 250 == 0 or seed == seeds[-1]:
                print(f"up to seed {seed}: {dict(counts)}", flush=True)
    sys.exit(bool(counts["faulty"]))
