"""The approaches to a signal cover every driving, and their cuts take early claims away."""

import numpy as np
import pytest

import railopt
from railopt.instances import generators
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.approaches import Approach
from railopt.solvers.trajectory.planner.cells import sketch_curves
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.passages import passage_of
from railopt.solvers.trajectory.planner.run import Run
from support import random_network


def run_at(layout, speeds):
    legs = zip(layout.legs, layout.by_leg(speeds), strict=True)
    return Run(speeds, np.concatenate([leg.elapsed_s(own) for leg, own in legs]))


def dawdling(layout, random):
    wanted = layout.ceiling * random.uniform(0.4, 1.1)
    for start in random.integers(len(wanted), size=random.integers(len(wanted) // 15)):
        wanted[start : start + random.integers(1, 12)] *= random.uniform(0.05, 1.0)
    return run_at(layout, layout.drivable(wanted))


def stretches_of(group):
    cuts = group.ordering.splits.claim_cuts
    stretches = {use: cuts.stretch(use) for use in range(len(group.layout.uses))}
    return {use: stretch for use, stretch in stretches.items() if stretch}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("system", ["etcs-2", "lineside", "infill"])
def test_no_driving_is_cheaper_than_the_cheapest_approach(system, seed):
    random = np.random.default_rng(seed)
    group = Group(lay_out(random_network(seed, system, trains=2)), Curves())
    runs = [dawdling(group.layout, random) for _ in range(20)]
    stretches = stretches_of(group)
    assert stretches
    for use, (first, last, *_) in list(stretches.items())[:8]:
        real = []
        for run in runs:
            entry, leaving, seconds, energy = passage_of(group.timing, run, first, last)
            since_claim_s = run.times_s[last] - group.signals.claims_s(run)[use]
            real.append(Approach(entry, leaving, seconds, since_claim_s, energy))
        approaches = group.ordering.splits.claim_cuts.approaches(use)
        for _ in range(10):
            prices = random.normal(size=5) * 10 ** random.uniform([-3, -3, -2, -1, -3], 0)
            prices[2:] = abs(prices[2:])
            cheapest = approaches.cheapest(Approach(*prices.tolist()))
            assert prices @ cheapest <= (real @ prices).min() + 1e-6


def test_a_train_at_full_speed_is_cut_off_only_if_it_claims_too_early():
    group = Group(lay_out(generators.corridor(2)), Curves())
    signals, cuts = group.signals, group.ordering.splits.claim_cuts
    run = run_at(group.layout, group.layout.ceiling)
    follower = int(group.layout.journey_use_starts[1]) + 8
    leader, (first, last, *_) = 8, cuts.stretch(follower)
    passage = passage_of(group.timing, run, first, last)

    def is_cut_off(early_s):
        free_s = signals.claims_s(run)[follower] + early_s
        times_s = run.times_s.copy()
        times_s[signals.clear[leader]] = free_s - group.layout.handover_s(leader, follower)
        return cuts.cut(leader, follower, passage, times_s, 1e-3)

    assert not is_cut_off(0.0)
    assert is_cut_off(2.0)


def test_the_cuts_alone_close_most_of_what_the_lags_leave_open():
    instance, options = generators.corridor(4), Options(step_m=200)
    best = railopt.solve(instance, step_m=options.step_m, gap_percent=0.5)
    group = Group(lay_out(instance, options.step_m), Curves())
    sketch_curves(group.timing, options)
    aim = Aim(0.001, options, wants_plan=False)
    group.order(aim)
    under_lags = group.bound
    for _ in range(3):
        group.cut(aim)
        group.order(aim)
    assert not group.ordering.splits.claims.nodes
    assert (under_lags + best.objective) / 2 < group.bound <= best.objective
