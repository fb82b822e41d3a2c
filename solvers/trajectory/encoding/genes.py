"""Which numbers a layout's vector has, what they are called, and where each stands in it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.instance import BUDGET
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KM, KMH
from railopt.solvers.engines.box import Gene
from railopt.solvers.trajectory.encoding.driving import NO_GENE, Places
from railopt.solvers.trajectory.traffic.course import braking_ends, frictionless_ceiling


@dataclass(frozen=True)
class GeneTuning:
    """How finely a vector describes the driving. More numbers drive better, and search slower.

    Args:
        section_m: The shortest usual length of a section, which has a speed and a place to coast.
        sections: About how many an instance gets in all. Each leg has at least one.
        beyond: Each range goes on by this share past flat out. Optimisers seldom land on a bound,
            and flat out is often best.
        slowest: The least speed to hold, as a share of the section's top speed.
        worth_sparing: A leg has a number for its brakes if sparing the friction brake would
            lengthen it by this share.
        holds_s: The longest hold is half the longest leg's time, within this range.
        no_hold: The range of a hold goes this many times as far under zero, where it means no
            hold, as most departures need none.
    """

    section_m: float = 2500.0
    sections: int = 12
    beyond: float = 0.1
    slowest: float = 0.2
    worth_sparing: float = 0.002
    holds_s: tuple[float, float] = (60.0, 600.0)
    no_hold: float = 3.0


TUNING = GeneTuning()


def _descent_ends(leg: Leg) -> Ints:
    """The nodes at which flat out takes power again, after a descent on which it had to brake."""
    is_braking = leg.forces_n(leg.ceiling) < 0
    return np.flatnonzero(is_braking[:-1] & ~is_braking[1:]) + 1


def _section_ends(leg: Leg, section_m: float, timed_nodes: Ints) -> Ints:
    """Coasting leads up to the places where flat out stops braking, so sections end there."""
    nodes_m, last = leg.nodes_m, len(leg.nodes_m) - 1
    ends = [0, last]
    for end in [*braking_ends(leg).tolist(), *_descent_ends(leg).tolist()]:
        if np.abs(nodes_m[ends] - nodes_m[end]).min() > section_m / 4:
            ends.append(end)
    marks = np.union1d(ends, timed_nodes)
    cuts_m = [
        np.linspace(start_m, end_m, max(round((end_m - start_m) / section_m), 1), endpoint=False)
        for start_m, end_m in pairwise(nodes_m[marks])
    ]
    return np.union1d(nodes_m.searchsorted(np.concatenate(cuts_m)), marks)


def _speeds_braked_to(spared: Floats, ceiling: Floats) -> Floats:
    """For each node, the speed at which the regenerative brake alone is next down to flat out."""
    meets = np.append(np.flatnonzero(np.isclose(spared, ceiling)), len(spared) - 1)
    return np.minimum(spared[meets[meets.searchsorted(np.arange(len(spared)))]], spared)


class Genes:
    """`genes` are in the vector's order, and `places` tells the compiled driver which is which.

    A hold is a wait before a departure. A priority is how many seconds sooner a train counts as
    having come, where two want the same track.
    """

    def __init__(self, layout: Layout, has_contests: bool) -> None:
        self.layout, self.genes = layout, list[Gene]()
        instance = layout.instance
        total_m = sum(route.length_m for route in layout.routes)
        self._section_m = max(TUNING.section_m, total_m / TUNING.sections)
        half_leg_s = max(leg.flat_out_s for leg in set(layout.legs)) / 2
        self._longest_hold_s = float(np.clip(half_leg_s, *TUNING.holds_s))
        self._can_hold = bool(instance.journeys[1:] or set(instance.extras) - {BUDGET})
        self._spared = {leg: frictionless_ceiling(leg) for leg in set(layout.legs)}
        self._sections: list[tuple[int, int, int, int]] = []
        self._legs: list[tuple[int, int, int, int]] = []
        priorities = [self._add_journey(at, has_contests) for at in range(len(layout.routes))]
        earliest_s = np.full(len(layout.nodes_m), -np.inf)
        np.maximum.at(earliest_s, *layout.windows[:2])
        spared: Floats = np.concatenate([self._spared[leg] for leg in layout.legs])
        slowest = np.concatenate([leg.slowest for leg in layout.legs])
        brakes_to = _speeds_braked_to(spared, layout.ceiling)
        by_node = [layout.nodes_m, layout.floor, spared**2, earliest_s, slowest, brakes_to**2]
        self.places = Places(
            np.column_stack(by_node),
            np.array(self._sections, np.int64),
            np.array([*self._legs, (len(self._sections), NO_GENE, NO_GENE, NO_GENE)], np.int64),
            layout.journey_leg_starts,
            np.array(priorities, np.int64),
            np.array(
                [at for each in instance.journeys for at in instance.leaves_from_s(each)], float
            ),
        )

    def _add(self, name: str, low: float, high: float, neutral: float) -> int:
        self.genes.append(Gene(name, float(low), float(high), float(neutral)))
        return len(self.genes) - 1

    def _add_journey(self, number: int, has_contests: bool) -> int:
        """Returns the place of its priority."""
        layout = self.layout
        journey = layout.instance.journeys[number]
        stops = layout.instance.stop_names(journey)
        for leg, (start, end) in enumerate(pairwise(stops)):
            again = stops[:leg].count(start)
            label = f"{journey.name}, {start}" + (f" ({again + 1})" if again else "")
            is_on_time = leg > 0 or not journey.entry_delay_s
            self._add_leg(int(layout.journey_leg_starts[number]) + leg, label, end, is_on_time)
        if not has_contests:
            return NO_GENE
        most_s = 2 * self._longest_hold_s
        return self._add(f"{journey.name}: priority (s)", -most_s, most_s, 0.0)

    def _add_leg(self, number: int, start: str, end: str, can_shift: bool) -> None:
        layout, leg = self.layout, self.layout.legs[number]
        hold = brakes = NO_GENE
        if self._can_hold and leg.ceiling[0] == 0:
            # With a shift, no hold is the earliest departure that it allows.
            shift_s = layout.instance.shift_s if can_shift else 0.0
            most_s = 2 * shift_s or self._longest_hold_s
            under = TUNING.beyond if shift_s else TUNING.no_hold
            hold = self._add(f"{start}: hold (s)", -under * most_s, most_s, shift_s)
        first_section, first_node = len(self._sections), int(layout.leg_node_starts[number])
        timed = layout.windows[0] - first_node
        timed = timed[(timed >= 0) & (timed < len(leg.nodes_m))]
        for first, last in pairwise(_section_ends(leg, self._section_m, timed).tolist()):
            speed, coast = self._add_section(f"{start} to {end}", leg, first, last)
            self._sections.append((first_node + first, first_node + last, speed, coast))
        can_regenerate = leg.train.regeneration.forces.any()
        spared_s = leg.elapsed_s(self._spared[leg])[-1]
        if can_regenerate and spared_s > (1 + TUNING.worth_sparing) * leg.flat_out_s:
            top_kmh = leg.ceiling.max() / KMH
            brakes = self._add(f"{start} to {end}: full braking under (km/h)", 0, top_kmh, top_kmh)
        top = NO_GENE
        rolls_away = (leg.most_resistance_n < 0).any()
        if can_regenerate and rolls_away:
            most_kmh = (1 + TUNING.beyond) * leg.ceiling.max() / KMH
            name = f"{start} to {end}: brake downhill from (km/h)"
            top = self._add(name, TUNING.slowest * most_kmh, most_kmh, most_kmh)
        self._legs.append((first_section, hold, brakes, top))

    def _add_section(self, label: str, leg: Leg, first: int, last: int) -> tuple[int, int]:
        start_m, end_m = leg.nodes_m[[first, last]]
        label += f", km {start_m / KM:.2f} to {end_m / KM:.2f}"
        top_kmh = leg.ceiling[first : last + 1].max() / KMH
        most_kmh = (1 + TUNING.beyond) * top_kmh
        never_m = end_m + TUNING.beyond * (end_m - start_m)
        return (
            self._add(
                f"{label}: speed to hold (km/h)", TUNING.slowest * top_kmh, most_kmh, most_kmh
            ),
            self._add(f"{label}: coast from (m)", start_m, never_m, never_m),
        )
