"""How delays spread back along the line, before any control acts (Wong, 2005, section 6.4)."""

import math

import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.regulation.instance import RegulationInstance


def least_headway_s(instance: RegulationInstance) -> float:
    return instance.headway_s * (1 - instance.headway_tolerance)


def induced_delays_s(instance: RegulationInstance) -> Floats:
    """How long the train at each station is held, by its own delay or by those ahead: (6.22).

    A negative value is the margin by which it escapes, and −∞ means no delay lies ahead of it.
    """
    start = instance.first_arrivals_s
    held = np.full(len(start), -math.inf)
    for delay in instance.delays:
        held[delay.station] = delay.delay_s
    for station in reversed(range(len(instance.runs))):
        headway = start[station] + instance.runs[station].total_s - start[station + 1]
        held[station] = max(
            held[station], held[station + 1] - (headway - least_headway_s(instance))
        )
    return held


def committed(instance: RegulationInstance) -> Flags:
    """The runs of the first stage that were settled before the first delay, and stay as booked."""
    start = instance.first_arrivals_s
    first_delay_s = min((start[delay.station] for delay in instance.delays), default=-math.inf)
    settled = (start < first_delay_s) & (induced_delays_s(instance) <= 1e-9)
    return settled[:-1]


def recovery_state(instance: RegulationInstance) -> list[float | None]:
    """The thesis's *initial state for recovery*: each next arrival, or None if control decides it.

    Behind a held train it is the earliest that the signalling admits, by (6.23). That can be
    sooner than the next train can get there, so plans take it as a limit, and not as a time.
    """
    start, held = instance.first_arrivals_s, induced_delays_s(instance)
    own = {delay.station: delay.delay_s for delay in instance.delays}
    state: list[float | None] = []
    for station, arrival in enumerate(start):
        behind = station - 1
        # Rule 3b: between two delayed trains, one that escapes the delay ahead is not forced.
        escapes = behind > min(own, default=behind) and held[behind] < 0
        if behind in own and own[behind] >= held[behind]:
            state.append(None)
        elif held[station] >= 0 and not escapes:
            state.append(float(arrival + held[station] + least_headway_s(instance)))
        elif station == 0:
            state.append(float(arrival + instance.booked_headway_s(1)))
        elif committed(instance)[behind]:
            state.append(float(start[behind] + instance.runs[behind].total_s))
        else:
            state.append(None)
    return state
