"""The trains, lines and timetables that the generators put together."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railopt.models.errors import require
from railopt.models.railway import Call, Davis, ForceLimit, Journey, Line, Stop, Train
from railopt.models.railway.network import Network
from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import HOUR, KM, KMH, PERMIL

RAILCAR = Train(
    "railcar",
    130e3,
    ForceLimit(140e3, 1700e3),
    Davis(1600.0, 25.0, 4.5),
    regenerative_brake=ForceLimit(110e3, 1700e3),
    length_m=75.0,
    rotating_mass_factor=1.07,
    max_deceleration_ms2=0.75,
    traction_efficiency=0.87,
    regeneration_efficiency=0.7,
)
FREIGHT = Train(
    "freight",
    1100e3,
    ForceLimit(290e3, 4000e3),
    Davis(14e3, 0.0, 45.0),
    length_m=450.0,
    rotating_mass_factor=1.04,
    max_speed_ms=90 * KMH,
    max_deceleration_ms2=0.3,
    traction_efficiency=0.87,
)
INTERCITY = Train(
    "intercity",
    380e3,
    ForceLimit(240e3, 5200e3),
    Davis(3800.0, 45.0, 7.0),
    regenerative_brake=ForceLimit(160e3, 5200e3),
    length_m=200.0,
    rotating_mass_factor=1.05,
    max_deceleration_ms2=0.6,
    traction_efficiency=0.87,
    regeneration_efficiency=0.7,
)


def rolling_line(
    name: str,
    stops_m: list[float],
    limit_kmh: float,
    random: np.random.Generator,
    block_m: float = 1500.0,
) -> Line:
    """With a stop at each of these places, gentle gradients, and blocks of about this length."""
    starts = np.arange(0.0, stops_m[-1], 1.5 * KM)
    slopes = np.round(random.uniform(-7, 7, len(starts)), 1) * PERMIL
    signals = [np.linspace(a, b, round((b - a) / block_m) + 1)[1:-1] for a, b in pairwise(stops_m)]
    return Line(
        name,
        stops_m[-1],
        ((0.0, limit_kmh * KMH),),
        tuple(zip(starts.tolist(), slopes.tolist(), strict=True)),
        stops=tuple(Stop(f"S{number}", at_m) for number, at_m in enumerate(stops_m)),
        block_boundaries_m=tuple(np.concatenate(signals).round().tolist()),
    )


def booked(
    line: Line | Network, train: Train, stops: Sequence[int | str], dwell_s: float
) -> Journey:
    """Leaving at midnight, with 8% to spare on each leg."""
    bare = Journey("", train, tuple(map(Call, stops)), supplement_percent=0)
    legs, now_s = journey_legs(TrajectoryInstance(line, (bare,)), bare), 0.0
    calls = [Call(stops[0], departure_s=0.0)]
    for stop, leg in zip(stops[1:], legs, strict=True):
        due_s = now_s + math.ceil(1.08 * leg.flat_out_s)
        now_s = due_s + dwell_s
        calls.append(Call(stop, due_s) if stop == stops[-1] else Call(stop, due_s, now_s, dwell_s))
    return Journey(train.name, train, tuple(calls))


def both_ways(
    line: Line, train: Train, trains: int, headway_s: float, dwell_s: float
) -> list[Journey]:
    """Trains that call everywhere, each way in turn, from six o'clock on."""
    require(trains >= 1, f"trains: must be at least 1, not {trains}")
    stops = list(range(len(line.stops)))
    ways = {
        "up": booked(line, train, stops, dwell_s),
        "down": booked(line, train, stops[::-1], dwell_s),
    }
    return [
        replace(
            ways[way].later_by(6 * HOUR + headway_s * (place // 2)), name=f"{way} {place // 2 + 1}"
        )
        for place in range(trains)
        for way in [("up", "down")[place % 2]]
    ]


def stop_places_m(count: int, apart_m: float, random: np.random.Generator) -> list[float]:
    """So many stops, about this far apart."""
    return [0.0, *np.cumsum(apart_m * random.uniform(0.7, 1.3, count - 1)).round(-1).tolist()]


def often_late(
    journeys: Sequence[Journey], share: float, mean_s: float, random: np.random.Generator
) -> list[Journey]:
    """The same journeys, of which about this share enter late, by so long on average."""
    return [
        replace(
            each, entry_delay_s=float(round(random.exponential(mean_s) * (random.random() < share)))
        )
        for each in journeys
    ]
