"""The DC circuit of a supply and the trains on it, solved second by second.

The nodes lie in a row, so each step of Newton's method is a tridiagonal solve. The currents are
the gradient of a potential, and a line search on it carries the method over the corners of the
rectifiers and of the regeneration cut-off.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled, subroutine
from railopt.models.railway.supply import Duty, Supply
from railopt.models.units import KW

# Regeneration fades out over this share of the top voltage, just under it.
_FADE = 0.01
# Two nodes in one place are joined by this much conductor.
_SHORTEST_M = 0.01
_VOLTAGE, _CONDUCTANCE, _POWER = range(3)


@subroutine()
def _feeds(node: Floats, voltage: float, least: float, most: float) -> tuple[float, float]:
    """The current that a substation or train feeds in, and how fast it falls with voltage."""
    power = node[_POWER]
    if node[_CONDUCTANCE]:
        conducting = voltage <= node[_VOLTAGE]
        return max(node[_VOLTAGE] - voltage, 0.0) * node[_CONDUCTANCE], conducting * node[
            _CONDUCTANCE
        ]
    if voltage < least:
        return -power * voltage / least**2 if power > 0 else -power / least, max(
            power, 0.0
        ) / least**2
    if power > 0 or voltage > most:
        return -max(power, 0.0) / voltage, 0.0
    share = min((most - voltage) / (_FADE * most), 1.0)
    return -power * share / voltage, -power / voltage * (
        share / voltage + (share < 1) / (_FADE * most)
    )


@subroutine()
def _imbalance(
    nodes: Floats, links: Floats, volts: Floats, least: float, most: float, out: Floats
) -> None:
    """Kirchhoff's current law: the current that leaves each node, net."""
    for at in range(len(volts)):
        out[at] = -_feeds(nodes[at], volts[at], least, most)[0]
    for at in range(len(links)):
        current = (volts[at] - volts[at + 1]) * links[at]
        out[at] += current
        out[at + 1] -= current


@compiled()
def _settle(
    nodes: Floats, links: Floats, least: float, most: float, volts: Floats, amps: Floats
) -> None:
    """Find the voltages from those given, and the current that each node then feeds in."""
    count = len(volts)
    excess, step, pivot, trial = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for _ in range(500):
        _imbalance(nodes, links, volts, least, most, excess)
        worst = 0.0
        for at in range(count):
            worst = max(worst, abs(excess[at]))
            pivot[at] = _feeds(nodes[at], volts[at], least, most)[1] + 1e-6
            pivot[at] += links[at] if at + 1 < count else 0.0
            step[at] = -excess[at]
            if at:
                pivot[at] += links[at - 1] * (1 - links[at - 1] / pivot[at - 1])
                step[at] += links[at - 1] * step[at - 1] / pivot[at - 1]
        if worst < 1e-4:
            break
        longest = 0.0
        for at in range(count - 1, -1, -1):
            step[at] = (step[at] + (links[at] * step[at + 1] if at + 1 < count else 0.0)) / pivot[
                at
            ]
            longest = max(longest, abs(step[at]))
        low, high = 0.0, min(1.0, 0.1 * most / longest)
        share = high
        for attempt in range(30):
            for at in range(count):
                trial[at] = volts[at] + share * step[at]
            _imbalance(nodes, links, trial, least, most, excess)
            slope = 0.0
            for at in range(count):
                slope += excess[at] * step[at]
            if slope <= 0 and attempt == 0:
                break
            low, high = (share, high) if slope <= 0 else (low, share)
            share = (low + high) / 2
        for at in range(count):
            volts[at] = trial[at]
    for at in range(count):
        amps[at] = _feeds(nodes[at], volts[at], least, most)[0]


class Snapshot(NamedTuple):
    """The substations, then the trains: each one's voltage, and the current that it feeds in."""

    volts: Floats
    amps: Floats
    line_loss_w: float


def solve_circuit(supply: Supply, positions_m: Floats, powers_w: Floats) -> Snapshot:
    """One moment, with trains that ask for these powers; a braking train's is negative."""
    stations = supply.substations
    places = np.append([each.position_m for each in stations], positions_m)
    nodes = np.zeros((len(places), 3))
    nodes[: len(stations), :_POWER] = [
        (each.voltage_v, 1 / each.resistance_ohm) for each in stations
    ]
    nodes[len(stations) :, _POWER] = powers_w
    order = np.argsort(places, kind="stable")
    ohm_per_m = supply.conductor_ohm_per_m + supply.rail_ohm_per_m
    links = 1 / (ohm_per_m * np.maximum(np.diff(places[order]), _SHORTEST_M))
    volts, amps = np.full(len(places), nodes[:, _VOLTAGE].max()), np.empty(len(places))
    _settle(
        nodes[order], links, float(supply.min_voltage_v), float(supply.max_voltage_v), volts, amps
    )
    back = np.argsort(order)
    return Snapshot(volts[back], amps[back], float(np.diff(volts) ** 2 @ links))


def peak_demand_kva(supply: Supply, duties: Sequence[Duty], start_s: float, end_s: float) -> float:
    """The most that the rectifiers take in, over the whole seconds back from the end."""
    times_s = end_s - np.arange(max(math.ceil(end_s - start_s - 1e-6), 1), dtype=np.float64)
    shape = (len(duties), len(times_s))
    positions, powers, present = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
    for train, (at_s, places, energy) in enumerate(duties):
        positions[train] = np.interp(times_s - 0.5, at_s, places)
        powers[train] = np.interp(times_s, at_s, energy) - np.interp(times_s - 1, at_s, energy)
        present[train] = (times_s > at_s[0] + 1e-6) & (times_s - 1 < at_s[-1])
    powers += supply.auxiliary_power_w
    sources = np.array([each.voltage_v for each in supply.substations])
    peak_w = max(
        sources @ solve_circuit(supply, places[on_line], asked[on_line]).amps[: len(sources)]
        for on_line, places, asked in zip(present.T, positions.T, powers.T, strict=True)
    )
    return float(peak_w / supply.power_factor / KW)
