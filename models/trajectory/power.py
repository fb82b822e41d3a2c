"""What trains ask of each section of a supply, second by second, and what the sections draw."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import require
from railopt.models.railway.physics import dynamics_of
from railopt.models.railway.route import Route
from railopt.models.trajectory.cell import cell_energies_j, cell_times
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.movement import Movement
from railopt.models.units import KW, KWH

_MOST_ENTRIES = 60_000_000


class Ledger(NamedTuple):
    """The net energy that is asked for in each of some whole seconds and sections."""

    seconds: Ints
    sections: Ints
    energies_j: Floats


class Sections:
    """They are numbered through all the links."""

    def __init__(self, instance: TrajectoryInstance) -> None:
        supply = instance.supply
        assert supply is not None
        self._edges = [
            np.arange(supply.length_m, link.length_m, supply.length_m)
            if supply.length_m
            else np.array(supply.boundaries_m, float)
            for link in instance.network.links
        ]
        self._firsts = np.cumsum([0, *(len(edges) + 1 for edges in self._edges)])
        self.count = int(self._firsts[-1])
        # Each is kept with its movement, so that no other array can take that one's id.
        self._known: dict[object, tuple[Ledger, Movement]] = {}

    def at(self, route: Route, distances_m: Floats) -> Ints:
        """The section at each of these distances."""
        found, positions_m = np.zeros(len(distances_m), np.int64), route.on_line(distances_m)
        for each in route.stretches:
            on = distances_m > each.from_m
            found[on] = self._firsts[each.link_index] + self._edges[each.link_index].searchsorted(
                positions_m[on] + 1e-7
            )
        return found

    def standing(self, route: Route, at_m: float, from_s: float, until_s: float) -> Ledger:
        """What the auxiliaries ask for."""
        seconds = np.arange(np.floor(from_s), until_s if route.train.auxiliary_power_w else 0)
        taken_s = np.minimum(seconds + 1, until_s) - np.maximum(seconds, from_s)
        sections = np.full(len(seconds), self.at(route, np.array([at_m]))[0])
        return Ledger(seconds.astype(np.int64), sections, route.train.auxiliary_power_w * taken_s)

    def moving(self, route: Route, move: Movement) -> Ledger:
        nodes_m, speeds = move.distances_m, move.speeds_ms
        is_powered = route.profile.is_powered[route.sections(nodes_m)]
        drawn, returned = cell_energies_j(
            dynamics_of(route.train), nodes_m, speeds, move.forces_n, is_powered
        )
        crossings = np.concatenate(
            [[s.to_m, *s.along(self._edges[s.link_index])] for s in route.stretches]
        )
        marks_m = np.union1d(
            nodes_m, crossings[(crossings > nodes_m[0]) & (crossings < nodes_m[-1])]
        )
        at_marks = np.sqrt(np.interp(marks_m, nodes_m, speeds**2))
        passed_s = move.departure_s + np.append(0.0, np.cumsum(cell_times(marks_m, at_marks)))
        times_s = np.union1d(passed_s, np.arange(np.ceil(passed_s[0]), passed_s[-1]))
        since_s = times_s - passed_s[before := passed_s.searchsorted(times_s, "right") - 1]
        reached_m = (
            marks_m[before]
            + since_s * (at_marks[before] + np.interp(times_s, passed_s, at_marks)) / 2
        )
        used_j = np.interp(reached_m, nodes_m, np.append(0.0, np.cumsum(drawn - returned)))
        used_j += route.train.auxiliary_power_w * (times_s - times_s[0])
        sections = self.at(route, (reached_m[:-1] + reached_m[1:]) / 2)
        keys, places = np.unique(
            np.floor(times_s[:-1]).astype(np.int64) * self.count + sections, return_inverse=True
        )
        energies_j = np.asarray(np.bincount(places, np.diff(used_j)), float)
        return Ledger(keys // self.count, keys % self.count, energies_j)

    def _moving_again(self, route: Route, move: Movement) -> Ledger:
        """The same, worked out once for movements that share their arrays."""
        second, fraction_s = divmod(move.departure_s, 1)
        key = route, id(move.speeds_ms), fraction_s
        if key not in self._known:
            self._known[key] = self.moving(route, move.leaving_at(fraction_s)), move
        ledger = self._known[key][0]
        return ledger._replace(seconds=ledger.seconds + int(second))

    def journey(self, route: Route, movements: Sequence[Movement]) -> Ledger:
        """What a whole journey asks for."""
        parts = [self._moving_again(route, move) for move in movements]
        for before, after in zip(
            movements, movements[1:] if route.train.auxiliary_power_w else (), strict=False
        ):
            parts.append(
                self.standing(route, after.distances_m[0], before.arrival_s, after.departure_s)
            )
        return joined(parts)

    def asked_j(self, ledger: Ledger, first: int, last: int) -> Floats:
        """A row for each second from the first to the last, and a column a section."""
        size = (last + 1 - first) * self.count
        require(
            size <= _MOST_ENTRIES, f"supply: its sections times its seconds pass {_MOST_ENTRIES:,}"
        )
        places = (ledger.seconds - first) * self.count + ledger.sections
        return np.bincount(places, ledger.energies_j, size).astype(float).reshape(-1, self.count)


def joined(ledgers: Iterable[Ledger]) -> Ledger:
    return Ledger(*map(np.concatenate, zip(*ledgers, strict=True)))


def drawn_and_peak(asked_j: Floats) -> tuple[float, float]:
    """In kWh and kW. A section gives nothing back."""
    drawn_j = np.maximum(asked_j, 0.0).sum(axis=1)
    return float(drawn_j.sum()) / KWH, float(drawn_j.max()) / KW
