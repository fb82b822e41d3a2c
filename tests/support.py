"""Lines, trains and instances that several test files use."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from railopt import (
    Call,
    Curve,
    Davis,
    ForceLimit,
    Journey,
    Junction,
    Line,
    Network,
    Objective,
    Signalling,
    Station,
    Stop,
    Train,
    TrajectoryInstance,
    single_run,
)
from railopt.cli import run
from railopt.solvers.registry import METHODS
from railopt.solvers.settings import settings_of

KMH = 1 / 3.6
SHARED = Path(__file__).parents[2] / "shared"
DATA = SHARED / "data"
TRACKS = DATA / "ttobench" / "tracks"
VIRM = DATA / "ttobench" / "trains" / "NL_Intercity_VIRM6.json"
EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
SAMPLES = Path(__file__).parent / "samples"

needs_public_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public benchmark data is not beside this checkout"
)

needs_cases = pytest.mark.skipif(
    not (SHARED / "cases").is_dir(), reason="the sample cases are not beside this checkout"
)

# 1 m/s² either way and no resistance, so that its motion can be worked out by hand.
IDEAL = Train("ideal", 1e5, ForceLimit(1e5), friction_brake=ForceLimit(1e5))
REGIONAL = Train(
    "regional",
    200e3,
    ForceLimit(160e3, 2000e3),
    Davis(2500, 40, 7),
    ForceLimit(150e3),
    ForceLimit(120e3, 2000e3),
    rotating_mass_factor=1.06,
    max_deceleration_ms2=0.8,
    traction_efficiency=0.85,
    regeneration_efficiency=0.7,
)


def line(length_m, limits_kmh=((0, 100),), gradients_permil=((0, 0),), stops_m=(), **more):
    return Line(
        "test line",
        length_m,
        [(start, limit * KMH) for start, limit in limits_kmh],
        [(start, gradient / 1000) for start, gradient in gradients_permil],
        stops=[Stop(chr(ord("A") + index), at) for index, at in enumerate(stops_m)],
        **more,
    )


HILLY = line(
    9000,
    [(0, 80), (1200, 130), (5000, 70), (5600, 120)],
    [(0, 2), (1500, 14), (3200, -18), (6000, 6), (7500, -4)],
    [0, 4000, 9000],
)


def random_line(random):
    length = float(random.integers(1500, 9000))

    def starts(most):
        return np.unique([0, *random.integers(1, length, random.integers(most))]).tolist()

    bend = random.uniform(0.1, 0.8) * length
    return line(
        length,
        [(start, int(random.choice([40, 60, 80, 100, 130]))) for start in starts(5)],
        [(start, round(random.normal(0, 9), 1)) for start in starts(9)],
        [0, length] if random.random() < 0.6 else [0, round(length * 0.45), length],
        curves=[Curve(bend, bend + 150, 0, 1 / random.uniform(200, 900))],
        block_boundaries_m=np.arange(700, length, 700),
    )


def random_train(random):
    mass = random.uniform(80e3, 500e3)
    force, base_speed = mass * random.uniform(0.5, 1.1), random.uniform(7, 18)
    speeds = np.linspace(0, 45, 16)
    traction = [
        ForceLimit(force, force * base_speed),
        ForceLimit(curve=[(0, force), (base_speed, force), (45, force / 5)]),
        ForceLimit(curve=[(v, force * base_speed / max(v, base_speed)) for v in speeds]),
    ][random.integers(3)]
    return Train(
        "random",
        mass,
        traction,
        Davis(mass * 0.014, mass * random.choice([0, 2e-4]), mass * random.uniform(2e-5, 5e-5)),
        ForceLimit(mass * random.uniform(0.6, 1.0)),
        ForceLimit(force * 0.7, force * base_speed) if random.random() < 0.5 else ForceLimit(0),
        length_m=random.choice([0, 120, 350]),
        rotating_mass_factor=1.07,
        max_acceleration_ms2=random.choice([0.6, 2.0]),
        max_deceleration_ms2=random.choice([0.5, 2.0]),
        traction_efficiency=0.85,
        regeneration_efficiency=0.7,
    )


def random_run(seed, supplement_percent=10):
    random = np.random.default_rng(seed)
    return single_run(
        random_line(random), random_train(random), supplement_percent=supplement_percent
    )


def convoy(track, trains, headway_s, supplement_percent, **more):
    """Trains one behind the other, calling at every stop for 20 s."""
    middle = [Call(stop.name, dwell_s=20) for stop in track.stops[1:-1]]
    journeys = [
        Journey(
            f"train {index + 1}",
            train,
            [Call(0, departure_s=index * headway_s), *middle, Call(track.stops[-1].name)],
            supplement_percent=supplement_percent,
        )
        for index, train in enumerate(trains)
    ]
    return TrajectoryInstance(track, journeys, **more)


DELAY = Objective(per_kwh=0, per_delay_second=1)


def link(start, end, length_m, **more):
    return Line(
        f"{start}-{end}",
        length_m,
        [(0, 100 * KMH)],
        stops=[Stop(start, 0), Stop(end, length_m)],
        block_boundaries_m=range(1000, length_m, 1000),
        **more,
    )


def random_network(seed, system, trains=5):
    """Three branches meet at a junction. One is single track, with a loop half way."""
    random = np.random.default_rng(seed)
    links = [
        replace(
            link(*ends, int(random.integers(2, 4)) * 1000, double_track=double),
            gradients=[(0, random.normal(0, 0.005)), (1200, random.normal(0, 0.005))],
        )
        for ends, double in (
            ("AL", False),
            ("LJ", False),
            ("JB", True),
            ("CJ", random.random() < 0.5),
        )
    ]
    journeys = []
    for place in range(trains):
        start, end = random.choice(list("ABC"), 2, replace=False).tolist()
        halts = [Call("L", dwell_s=30)] * ("A" in (start, end) and random.random() < 0.5)
        journeys.append(
            Journey(
                f"train {place}",
                replace(random_train(random), length_m=int(random.choice([0, 80, 190]))),
                [Call(start, departure_s=120 * place), *halts, Call(end)],
                supplement_percent=8,
                entry_delay_s=random.uniform(0, 200),
            )
        )
    approach = [None, 40 * KMH][random.integers(2)]
    rules = Signalling(
        system, int(random.integers(2, 6)), 200, random.choice([0, 180]), approach, 2
    )
    network = Network(links, [Station("L", 2, 200)], [Junction("J", 4, 30)])
    return TrajectoryInstance(network, journeys, Objective(0.12, 0, 0.3), signalling=rules)


def quick_settings(method):
    """A few generations, for the methods that have them."""
    entry = next(each for each in METHODS if (each.problem, each.name) == ("trajectory", method))
    generations = {"ga": 150, "coast-ga": None}.get(method, 15)
    has_them = generations and "generations" in settings_of(entry.load(prepared=False))
    return {"generations": generations} if has_them else {}


class Command:
    """Runs the command line in this process, and keeps what it printed."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *arguments):
        self.status = run([str(argument) for argument in arguments])
        self.out, self.err = self._capsys.readouterr()
        return self

    @property
    def json(self):
        return json.loads(self.out)
