"""The judge's own DC circuit, and what it records of trains on a supply.

Each moment is solved as if every node had a capacitor, which is taken away as the voltages settle.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled, subroutine
from railopt.models.railway.supply import Duty, Supply
from railopt.models.units import KW

_SETTLED_A = 1e-4


@subroutine()
def _fed_a(node: Floats, volts: float, least: float, most: float) -> float:
    """A node is a source voltage, its resistance and a train's power; a train has no source."""
    source, ohms, power = node[0], node[1], node[2]
    if source:
        return float(max(source - volts, 0.0) / ohms)
    if power > 0:
        return float(-power * min(1 / volts, volts / least**2))
    # Regeneration fades out over the last hundredth under the top voltage.
    return float(-power / max(volts, least) * min(max(100 * (1 - volts / most), 0.0), 1.0))


@subroutine()
def _unbalanced_a(nodes: Floats, ohms: Floats, volts: Floats, least: float, most: float) -> Floats:
    amps = np.empty(len(volts))
    for at in range(len(volts)):
        amps[at] = _fed_a(nodes[at], volts[at], least, most)
        if at:
            current = (volts[at - 1] - volts[at]) / ohms[at - 1]
            amps[at - 1] -= current
            amps[at] += current
    return amps


@compiled()
def _settled(nodes: Floats, ohms: Floats, start_v: float, least: float, most: float) -> Floats:
    """Each node's voltage, and under it the current that it feeds in."""
    count, damping = len(nodes), 1e-3
    state, step, pivots = np.full((2, count), start_v), np.empty(count), np.empty(count)
    volts, trial = state[0], np.empty(count)
    for _ in range(2000):
        amps, worst = _unbalanced_a(nodes, ohms, volts, least, most), 0.0
        for at in range(count):
            worst, state[1, at] = (
                max(worst, abs(amps[at])),
                _fed_a(nodes[at], volts[at], least, most),
            )
        if worst < _SETTLED_A:
            break
        for at in range(count - 1, -1, -1):
            stiffness = (_fed_a(nodes[at], volts[at] - 1e-6, least, most) - state[1, at]) / 1e-6
            pivots[at], step[at] = max(stiffness, 0.0) + damping, amps[at]
            if at + 1 < count:
                passed = 1 / (1 + pivots[at + 1] * ohms[at])
                pivots[at] += pivots[at + 1] * passed
                step[at] += step[at + 1] * passed
        for at in range(count):
            link = 1 / ohms[at - 1] if at else 0.0
            step[at] = (step[at] + link * step[at - 1]) / (pivots[at] + link)
        # A step is taken if the unbalanced currents still push along it half way and near its end.
        push, longest = 0.0, 0.0
        for share in (0.5, 1.0):
            for at in range(count):
                trial[at], longest = volts[at] + share * step[at], max(longest, abs(step[at]))
            for at, left in enumerate(_unbalanced_a(nodes, ohms, trial, least, most)):
                push += left * step[at]
        if push > 0 and longest < most / 10:
            damping /= 4
            for at in range(count):
                volts[at] = trial[at]
        else:
            damping *= 4
    return state


class SupplyRecord(NamedTuple):
    """Powers in W, each the mean over the second that ends at its time.

    `demand_w` is what the rectifiers take in. Together with `regenerated_w` it equals
    `delivered_w` plus `losses_w`. `burnt_w` is regeneration that no train could use, and
    `unserved_w` what trains lacked in an undervoltage.
    """

    supply: Supply
    times_s: Floats
    demand_w: Floats
    regenerated_w: Floats
    delivered_w: Floats
    losses_w: Floats
    burnt_w: Floats
    unserved_w: Floats
    lowest_v: Floats
    lowest_at_m: Floats

    @property
    def demand_kva(self) -> Floats:
        return self.demand_w / self.supply.power_factor / KW


def _moment(supply: Supply, trains: list[tuple[float, float]]) -> tuple[float, ...]:
    """One row of a record, from each train's place and the power that it asks for."""
    rows = [(at.position_m, at.voltage_v, at.resistance_ohm, 0.0) for at in supply.substations]
    table = np.array(sorted(rows + [(at_m, 0.0, 0.0, power) for at_m, power in trains]), float)
    places, sources, inner_ohms, asked = table.T
    ohms = np.maximum(np.diff(places), 0.01) * (supply.conductor_ohm_per_m + supply.rail_ohm_per_m)
    limits = float(supply.min_voltage_v), float(supply.max_voltage_v)
    volts, amps = _settled(table[:, 1:].copy(), ohms, sources.max(), *limits)
    given = volts * amps
    delivered, regenerated = -given[asked > 0].sum(), given[asked < 0].sum()
    losses = inner_ohms @ amps**2 + (np.diff(volts) ** 2 / ohms).sum()
    missed = -asked[asked < 0].sum() - regenerated, asked[asked > 0].sum() - delivered
    at_trains = zip(volts[sources == 0], places[sources == 0], strict=True)
    lowest = min(at_trains, default=(sources.max(), 0.0))
    return sources @ amps, regenerated, delivered, losses, *missed, *lowest


def feed(supply: Supply, duties: Sequence[Duty], start_s: float, end_s: float) -> SupplyRecord:
    """The whole seconds back from the end. A train is on the line for as long as its duty."""
    ends_s = end_s + np.arange(1 - max(math.ceil(end_s - start_s - 1e-6), 1), 1.0)
    moments: list[list[tuple[float, float]]] = [[] for _ in ends_s]
    for times_s, places_m, energy_j in duties:
        on = np.flatnonzero((ends_s > times_s[0] + 1e-6) & (ends_s < times_s[-1] + 1))
        used = np.interp(ends_s[on, None] + [-1, 0], times_s, energy_j)
        powers = used[:, 1] - used[:, 0] + supply.auxiliary_power_w
        at_m = np.interp(ends_s[on] - 0.5, times_s, places_m)
        for second, place, power in zip(on.tolist(), at_m.tolist(), powers.tolist(), strict=True):
            moments[second].append((place, power))
    return SupplyRecord(supply, ends_s, *np.array([_moment(supply, each) for each in moments]).T)


def undervoltage(records: Sequence[SupplyRecord]) -> str:
    """A report of the worst undervoltage in these records, or nothing if there was none."""
    seconds = sum(int((record.lowest_v < record.supply.min_voltage_v).sum()) for record in records)
    if not seconds:
        return ""
    worst = min(records, key=lambda record: record.lowest_v.min())
    moment = int(worst.lowest_v.argmin())
    return (
        f"undervoltage: {worst.lowest_v[moment]:.0f} V at {worst.lowest_at_m[moment]:.0f} m, "
        f"and under {worst.supply.min_voltage_v:g} V for {seconds} s in all"
    )
