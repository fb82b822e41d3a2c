"""Small random dispatching problems, and their least cost by trying every order of events."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from railopt import DelayCost, DispatchInstance, Operation, ResourceUse


def random_dispatch(seed, trains=(2, 4), steps=(3, 6), deadlines=0.1):
    """A few short trains with choices of route, instant steps, deadlines and increments."""
    random, paths, costs = np.random.default_rng(seed), [], []
    for train in range(random.integers(*trains)):
        count, path = int(random.integers(*steps)), []
        for at in range(count):
            is_outside = (at == 0 and random.random() < 0.6) or (
                at == count - 1 and random.random() < 0.95
            )
            names = random.choice(5, 0 if is_outside else random.integers(1, 3), replace=False)
            uses = [ResourceUse(f"r{name}", int(random.choice([0, 0, 3]))) for name in names]
            after = [each for each in (at + 1, at + 2)[: random.integers(1, 3)] if each < count]
            low = int(random.choice([0, 0, 6])) * bool(at)
            high = 0 if at == 0 else [None, 15][int(random.random() < deadlines)]
            path.append(Operation(int(random.choice([0, 2, 5])), after, uses, low, high))
        paths.append(path)
        costs.append(
            DelayCost(train, count - 1, int(random.integers(8)), int(random.integers(1, 4)))
        )
        costs.append(DelayCost(train, 1, *random.integers([6, 2, 5]).tolist()))
    return DispatchInstance(paths, costs)


def only(instance, trains):
    costs = [
        replace(cost, train=trains.index(cost.train))
        for cost in instance.objective
        if cost.train in trains
    ]
    return DispatchInstance([instance.trains[train] for train in trains], costs)


def least_cost(instance):
    """By trying every order of events, each as soon as it can be."""

    @cache
    def rest(now, places, locks):
        best = (
            0
            if all(at == len(own) - 1 for (at, _), own in zip(places, instance.trains, strict=True))
            else math.inf
        )
        for train, (at, since) in enumerate(places):
            own = instance.trains[train]
            held = {
                use.resource
                for other, (place, _) in enumerate(places)
                if other != train and place >= 0
                for use in instance.trains[other][place].resources
            }
            for step in own[at].successors if at >= 0 else [0]:
                needs = {use.resource for use in own[step].resources}
                waits = [free for name, who, free in locks if name in needs and who != train]
                time = max(
                    now, own[step].start_lb, since + own[at].min_duration * (at >= 0), *waits
                )
                if needs & held or (own[step].start_ub is not None and time > own[step].start_ub):
                    continue
                left = {
                    (u.resource, train, time + u.release_time) for u in own[at].resources if at >= 0
                }
                cost = sum(
                    each.coeff * (time - each.threshold) + each.increment
                    for each in instance.objective
                    if (each.train, each.operation) == (train, step) and time >= each.threshold
                )
                moved = (*places[:train], (step, time), *places[train + 1 :])
                best = min(
                    best,
                    cost + rest(time, moved, frozenset(k for k in locks | left if k[2] > time)),
                )
        return best

    return rest(0, ((-1, 0),) * len(instance.trains), frozenset())
