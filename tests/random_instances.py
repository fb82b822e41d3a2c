"""Small seeded instances, as varied as the rules allow, to set the methods against each other."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from railopt import (
    Call,
    Connection,
    Journey,
    Network,
    Objective,
    Signalling,
    Station,
    TrajectoryInstance,
)
from railopt.models.trajectory.deadlines import journey_legs
from support import KMH, line, random_train

SYSTEMS = ("occupancy", "lineside", "intermittent", "infill", "in-cab", "etcs-2", "moving-block")


def _railway(random):
    stops_m = np.cumsum([0, *random.integers(8, 22, random.integers(2, 4)) * 100]).tolist()
    slopes = [(at, round(random.normal(0, 5), 1)) for at in range(0, stops_m[-1], 900)]
    track = line(
        stops_m[-1],
        [(0, int(random.choice([50, 72, 90])))],
        slopes if random.random() < 0.5 else [(0, 0)],
        stops_m,
        block_boundaries_m=range(block := int(random.choice([400, 700, 1300])), stops_m[-1], block),
        double_track=random.random() < 0.5,
    )
    loops = [Station(stop.name, 2, 200) for stop in track.stops[1:-1] if random.random() < 0.3]
    return Network([track], loops) if loops else track, [stop.name for stop in track.stops]


def _booked(random, railway, journey, rules, leaves_s):
    """Times that it could keep alone. At some calls it is held for long."""
    legs = journey_legs(TrajectoryInstance(railway, [journey], signalling=rules), journey)
    calls, now_s = [Call(journey.calls[0].stop, departure_s=leaves_s)], leaves_s
    for call, leg in zip(journey.calls[1:], legs, strict=True):
        due_s = now_s + round(
            leg.flat_out_s * random.choice([1.05, 1.3, 2, 25], p=[0.2, 0.3, 0.2, 0.3]) + 1
        )
        now_s = due_s + float(random.choice([20, 60, 3000], p=[0.3, 0.3, 0.4]))
        is_last = call is journey.calls[-1]
        calls.append(Call(call.stop, due_s) if is_last else Call(call.stop, due_s, now_s, 20))
    return replace(journey, calls=calls, supplement_percent=None)


def random_traffic(seed):
    """One to four trains, under any signalling, with hard or priced times."""
    random = np.random.default_rng(seed)
    (railway, stops), train = _railway(random), random_train(random)
    system, approach = str(random.choice(SYSTEMS)), [None, 40 * KMH][int(random.random() < 0.2)]
    rules = Signalling(
        system, int(random.integers(2, 5)), 200, random.choice([0, 100]), approach, 2
    )
    journeys, leaves_s = [], 0.0
    for place in range(random.choice([1, 2, 3, 4], p=[0.1, 0.3, 0.4, 0.2])):
        way = stops[: random.integers(2, len(stops) + 1)] if random.random() < 0.4 else stops
        way = [way[0], *(stop for stop in way[1:-1] if random.random() < 0.6), way[-1]]
        own = random_train(random) if random.random() < 0.3 else train
        journey = Journey(
            f"train {place}",
            replace(own, length_m=int(random.choice([0, 100, 180]))),
            [Call(stop) for stop in way[:: -1 if random.random() < 0.2 else 1]],
            supplement_percent=0,
            start_speed_ms=5.0 * (random.random() < 0.12),
            priority=random.choice([1, 3]),
        )
        journeys.append(_booked(random, railway, journey, rules, leaves_s))
        leaves_s += float(random.choice([60, 200, 400]))
    prices = Objective(1, 0, random.choice([0, 0.02, 0.5]))
    is_free = isinstance(railway, Network) or random.random() < 0.5
    return TrajectoryInstance(railway, journeys, prices, signalling=rules, free_order=is_free)


def random_queue(seed):
    """The first train is held for long, so the next stands wherever it lets the last one in."""
    instance, random = random_traffic(seed), np.random.default_rng([seed, 2])
    stops_m = np.cumsum([0, *random.integers(12, 22, 3) * 100]).tolist()
    blocks_m = range(block_m := int(random.choice([300, 400, 500])), stops_m[-1], block_m)
    track = line(stops_m[-1], [(0, 72)], [(0, 0)], stops_m, block_boundaries_m=blocks_m)
    held_s, train = float(random.integers(2500, 5000)), instance.journeys[0].train
    later_calls = [
        [Call("C", departure_s=held_s), Call("D", held_s + 300)],
        [Call("D", held_s + 600)],
        [Call("B", 700)],
    ]
    journeys = [
        Journey(f"train {at}", train, [Call("A", departure_s=200 * at), *calls])
        for at, calls in enumerate(later_calls)
    ]
    return TrajectoryInstance(track, journeys, Objective(1, 0, random.choice([0, 0.5])))


def random_working(seed):
    """The same, with passing times, reversals, turnrounds, connections and auxiliaries."""
    instance, random = random_traffic(seed), np.random.default_rng([seed, 1])
    journeys, connections = [], []
    for journey in instance.journeys[:3]:
        calls, end_s = list(journey.calls), journey.calls[-1].arrival_s
        if len(calls) > 2 and random.random() < 0.5:
            window = [(calls[1].arrival_s, None), (None, calls[1].arrival_s)][random.integers(2)]
            calls[1] = Call(calls[1].stop, *window, passes=True)
        train = replace(journey.train, auxiliary_power_w=random.choice([0, 40e3]))
        back, kind = Call(calls[0].stop, end_s + 900), int(random.integers(3))
        journeys.append(replace(journey, train=train, calls=calls + [back] * (kind == 0)))
        if kind == 1:
            calls = [Call(calls[-1].stop, departure_s=end_s), back]
            journeys.append(
                Journey(f"back {journey.name}", train, calls, follows=journey.name, turnround_s=120)
            )
    for feeder, waiter in pairwise(journeys):
        shared = [
            c.stop for c in feeder.halts[1:] if c.stop in [own.stop for own in waiter.halts[:-1]]
        ]
        if shared and random.random() < 0.4:
            connections.append(Connection(feeder.name, waiter.name, shared[0], 30))
    return replace(instance, journeys=journeys, connections=connections)
