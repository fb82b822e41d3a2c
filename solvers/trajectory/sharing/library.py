"""The drivings that each leg can choose from, with what each asks of the supply."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.railway.route import Route
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.power import Ledger, Sections
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curve, Curves, refine
from railopt.solvers.trajectory.sharing.tuning import TUNING


class Drivings(NamedTuple):
    """Driving d has the entries from `starts[d]` on, counted from its departure's whole second."""

    starts: Ints
    seconds: Ints
    sections: Ints
    energies_j: Floats


def hardest_of(leg: Leg) -> tuple[float, float]:
    """The most power and the most deceleration of its flat-out run."""
    means = (leg.ceiling[:-1] + leg.ceiling[1:]) / 2
    decelerations = -np.diff(leg.ceiling**2) / (2 * leg.lengths_m)
    return float((leg.forces_n(leg.ceiling) * means).max()), float(decelerations.max())


def _gentler(leg: Leg, power_share: float, braking_share: float) -> Leg | None:
    """Whatever a weaker train can drive, the real one can too."""
    train = leg.train
    power_w, braking = hardest_of(leg)
    if power_share < 1 and power_w > 0:
        train = train._replace(traction=train.traction._replace(power=power_share * power_w))
    if braking_share < 1 and braking > 0:
        train = train._replace(max_deceleration=braking_share * braking)
    weaker = replace(leg, train=train, floor=0 * leg.floor)
    ends = weaker.under(leg.ceiling)
    return ends if ends and np.allclose(ends.ceiling[[0, -1]], leg.ceiling[[0, -1]]) else None


class Library:
    """Numbers each driving once, for all trains that run a like leg through the same sections."""

    def __init__(self, sections: Sections, curves: Curves, options: Options) -> None:
        self._sections = sections
        self._curves = curves
        self._options = options
        self._styles: dict[Curve, list[Curve]] = {}
        self._first_alike: dict[object, tuple[Route, Leg]] = {}
        self._alike: dict[Leg, tuple[Route, Leg]] = {}
        self._numbers: dict[tuple[Leg, int, float, float], int] = {}
        self._tables: dict[tuple[Leg, bytes, float], Ints] = {}
        self.speeds: list[Floats] = []
        self._ledgers: list[Ledger] = []

    def _styled(self, leg: Leg) -> list[Curve]:
        if (curve := self._curves.of(leg)) not in self._styles:
            gentler = (_gentler(curve.leg, *style) for style in TUNING.styles[1:])
            self._styles[curve] = [curve, *map(Curve, filter(None, gentler))]
        return self._styles[curve]

    def _number(self, route: Route, leg: Leg, style: int, time_s: float, fraction_s: float) -> int:
        if (key := (leg, style, round(time_s, 4), round(fraction_s, 4))) not in self._numbers:
            curve = self._styled(leg)[style]
            self._numbers[key] = -1
            if time_s >= curve.flat_out_s and not self._options.is_over():
                if curve.is_in_doubt(time_s, TUNING.curve_share):
                    refine([(curve, time_s)], self._options)
                speeds = curve.driving(time_s)[0]
                self._numbers[key] = len(self.speeds)
                self.speeds.append(speeds)
                self._ledgers.append(self._sections.moving(route, leg.movement(fraction_s, speeds)))
        return self._numbers[key]

    def numbers(self, route: Route, leg: Leg, times_s: Floats, departure_s: float) -> Ints:
        """A row for each running time and a column a style, with −1 where it cannot be driven."""
        if leg not in self._alike:
            middles_m = (leg.nodes_m[:-1] + leg.nodes_m[1:]) / 2
            place = self._curves.of(leg), self._sections.at(route, middles_m).tobytes()
            self._alike[leg] = self._first_alike.setdefault(place, (route, leg))
        route, leg = self._alike[leg]
        key = leg, times_s.tobytes(), departure_s % 1
        if key not in self._tables:
            table = self._tables[key] = np.full((len(times_s), len(TUNING.styles)), -1)
            for style in range(len(self._styled(leg))):
                # The longest first, so that the others lie between two points of the curve.
                for row in reversed(range(len(times_s))):
                    table[row, style] = self._number(route, leg, style, float(times_s[row]), key[2])
        return self._tables[key]

    def ledger(self, number: int, second: int) -> Ledger:
        return self._ledgers[number]._replace(seconds=self._ledgers[number].seconds + second)

    def packed(self) -> Drivings:
        ledgers = self._ledgers or [
            Ledger(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        ]
        starts = np.cumsum([0, *(len(each.seconds) for each in ledgers)])
        return Drivings(starts, *map(np.concatenate, zip(*ledgers, strict=True)))
