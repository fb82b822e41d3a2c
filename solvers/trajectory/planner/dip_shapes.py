"""The slowest ways over a stretch: brake at once, roll on at a low level, and power at the end.

A driving's *level* is the least, over the stretch, of its v²/2 plus a fixed offset at each node.
With no offsets that is its lowest speed. With the resistance so far as the offset, it is the lowest
coasting curve that it touches. No driving is slower anywhere than the shape with its level and its
two end speeds, so none takes longer, and none loses less energy in the brakes.
"""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.force_tables import steady_resistance
from railopt.models.trajectory.formulations.cones import cell_reaches
from railopt.models.trajectory.formulations.force_limits import best_efficiencies
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.reach import slowest_entries
from railopt.solvers.trajectory.planner.passages import Passage

# End speeds are taken in so many bands, each at its worst. More make the cuts tighter.
_SPEED_BANDS = 400
_LEVELS_TRIED = 200
_LEAST_SPEED_MS = 1e-9


class _Cells(NamedTuple):
    """A stretch's cells in the order of travel, or the reverse, with resistances per kilogram."""

    lengths_m: Floats
    steady: Floats
    per_speed: Floats
    per_kinetic: Floats

    def reversed(self) -> "_Cells":
        return _Cells(*(column[::-1] for column in self))

    def crossing(self, cells: Ints | slice, near: Floats, far: Floats) -> Floats:
        """The seconds and the work against resistance in these cells, between these two v²/2."""
        lengths_m, steady, per_speed, per_kinetic = (column[cells] for column in self)
        mean = np.maximum((np.sqrt(2 * near) + np.sqrt(2 * far)) / 2, _LEAST_SPEED_MS)
        resistance = steady + per_speed * mean + per_kinetic * (near + far)
        return np.array([lengths_m / mean, lengths_m * resistance])

    def totals(self, kinetic: Floats) -> Floats:
        """The same from the first node to each, for every row of v²/2."""
        each = self.crossing(slice(None), kinetic[:, :-1], kinetic[:, 1:])
        return np.cumsum(np.pad(each, ((0, 0), (0, 0), (1, 0))), axis=2)


class _End:
    """One end of a stretch, from which nodes are counted.

    For each band of v²/2 there, `curves` has the least v²/2 that the train can have at each node.
    """

    def __init__(self, cells: _Cells, edges: Floats, curves: Floats) -> None:
        self.cells = cells
        self.edges = edges
        self.curves = np.maximum(curves, 0.0)
        self.totals = cells.totals(self.curves)

    def curve_at(self, kinetic: float) -> Floats:
        band = np.clip(self.edges.searchsorted(kinetic) - 1, 0, len(self.curves) - 1)
        return np.asarray(self.curves[band])


class _Ramps:
    """The ways between one end and some bands of levels, which lie from `lows` to `highs`.

    `gains` are the seconds and the resistance that a ramp has more than the level itself.
    """

    def __init__(self, end: _End, lows: Floats, highs: Floats) -> None:
        self._edges = end.edges
        bands = np.arange(len(end.curves))
        # For each level and node, how many of the bands can be down to that level by then.
        counts = [
            own.searchsorted(high, "right") for own, high in zip(end.curves.T, highs.T, strict=True)
        ]
        self._counts = np.maximum.accumulate(np.array(counts).T, axis=1)
        joins = np.array([own.searchsorted(bands, "right") for own in self._counts])
        joins = np.minimum(joins, lows.shape[1] - 1)
        before, levels = np.maximum(joins - 1, 0), np.arange(len(lows))[:, None]
        self.on_the_level = end.cells.totals(lows)
        last_cell = end.cells.crossing(before, end.curves[bands, before], lows[levels, joins])
        ramp = end.totals[:, bands, before] + last_cell
        self.gains = np.where(joins > 0, ramp - self.on_the_level[:, levels, joins], 0.0)
        self._barred = np.where(end.edges[1:] < lows[:, :1], -np.inf, 0.0)

    def worths(self, per_kinetic: float, per_second: float, per_resistance: float) -> Floats:
        """Of each level and band at these prices, at the better edge of the band."""
        at_the_end = per_kinetic * self.edges_for(per_kinetic) + self._barred
        return np.asarray(at_the_end + per_second * self.gains[0] + per_resistance * self.gains[1])

    def edges_for(self, per_kinetic: float) -> Floats:
        return self._edges[1:] if per_kinetic > 0 else self._edges[:-1]

    def best_by_node(self, worths: Floats) -> Floats:
        """For each level and node, the most worth among the ramps that touch the level there."""
        best = np.maximum.accumulate(worths, axis=1)
        found = np.take_along_axis(best, np.maximum(self._counts - 1, 0), axis=1)
        return np.where(self._counts > 0, found, -np.inf)

    def best_band(self, worths: Floats, level: int, node: int) -> int:
        return int(worths[level, : self._counts[level, node]].argmax())


class Stretch:
    """The cells of a leg between two nodes. `pull` is the train's `pull_table`.

    `returned` and `drawn` are the most that a unit of braking gives back, and the least that a unit
    of traction takes.
    """

    def __init__(self, leg: Leg, first: int, last: int, pull: Floats) -> None:
        train, part = leg.train, leg.with_every_speed().part(first, last)
        steady = steady_resistance(train, part.track_n)
        per_speed = np.full(len(steady), train.davis_b / train.inertia)
        air = (train.davis_c + part.more_drag) / train.inertia
        self.cells = _Cells(part.lengths_m, steady, per_speed, air)
        self.least, self.most = part.floor**2 / 2, part.ceiling**2 / 2
        drawing, returning = best_efficiencies(part)
        self.drawn = 1 / float(drawing.max())
        self.returned = float(returning.max()) * bool(train.regeneration.forces.any())

        entries, exits = (
            np.linspace(part.floor[node], part.ceiling[node], _SPEED_BANDS + 1) for node in (0, -1)
        )
        falls = np.append(0.0, np.cumsum(cell_reaches(part)[1]))
        self.entry = _End(self.cells, entries**2 / 2, entries[:-1, None] ** 2 / 2 - falls)
        speeds = [exits[:-1]]
        for length_m, own in zip(part.lengths_m[::-1], steady[::-1], strict=True):
            speeds.append(slowest_entries(pull, train.max_acceleration, own, length_m, speeds[-1]))
        self.exit = _End(self.cells.reversed(), exits**2 / 2, np.array(speeds).T ** 2 / 2)

    def shapes_of(self, passage: Passage, levels: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """For each level, the v²/2 and the seconds of the shape with a passage's end speeds."""
        down, up = self.entry.curve_at(passage.entry), self.exit.curve_at(passage.exit)[::-1]
        kinetic = np.maximum(np.maximum(down, up), levels[:, None] - offsets)
        return kinetic, self.cells.totals(kinetic)[0, :, -1]

    def offsets_for(self, passage: Passage) -> tuple[Floats, int]:
        """Offsets of at most zero, and the slowest node of the shape that takes the passage's time.

        A level coasts, but never to under its speed at that node. Else a level that is high enough
        for this passage might let another stand.
        """
        kinetic = np.linspace(passage.entry, passage.exit, len(self.most))
        for _ in range(2):
            offsets = self.cells.totals(kinetic[None])[1, 0]
            levels = np.linspace(offsets.min(), (self.most + offsets).min(), _LEVELS_TRIED)
            shapes, times_s = self.shapes_of(passage, levels, offsets)
            kinetic = shapes[np.flatnonzero(times_s >= passage.seconds).max(initial=0)]
        slowest = int(kinetic.argmin())
        return np.minimum(offsets - offsets[slowest], 0.0), slowest


class Shapes:
    """All the shapes of a stretch whose level is within the `edges`.

    Where they `can_stand` their time has no limit, and is given as zero.
    """

    def __init__(self, stretch: Stretch, offsets: Floats, edges: Floats) -> None:
        self._stretch = stretch
        self._edges = edges
        self.can_stand = bool(edges[0] <= offsets.max())
        lows, highs = np.maximum(edges[:-1, None] - offsets, 0.0), edges[1:, None] - offsets
        self._down = _Ramps(stretch.entry, lows, highs)
        self._up = _Ramps(stretch.exit, lows[:, ::-1], highs[:, ::-1])
        self._seconds = self._down.on_the_level[0, :, -1:]
        # Up to the node at which it touches its level it brakes, and from there on it powers.
        self._energies = (
            stretch.returned * self._down.on_the_level[1]
            + stretch.drawn * self._up.on_the_level[1, :, ::-1]
            - (stretch.drawn - stretch.returned) * np.minimum(highs, stretch.most)
        )
        self._barred = np.where(highs < stretch.least, -np.inf, 0.0)

    def furthest(self, prices: Floats) -> tuple[Passage, float] | None:
        """The passage that is worth most at these prices, and its level. None if there is none.

        Time must have no price under zero, and energy none over it.
        """
        per_entry, per_exit, per_second, per_energy = prices.tolist()
        returned, drawn = self._stretch.returned, self._stretch.drawn
        per_second *= not self.can_stand
        per_entry -= per_energy * returned
        per_exit += per_energy * drawn
        down = self._down.worths(per_entry, per_second, per_energy * returned)
        up = self._up.worths(per_exit, per_second, per_energy * drawn)
        worths = self._down.best_by_node(down) + self._up.best_by_node(up)[:, ::-1]
        worths += per_second * self._seconds + per_energy * self._energies + self._barred
        level, node = divmod(int(worths.argmax()), worths.shape[1])
        if worths[level, node] == -np.inf:
            return None
        first = self._down.best_band(down, level, node)
        last = self._up.best_band(up, level, worths.shape[1] - 1 - node)
        entry = self._down.edges_for(per_entry)[first]
        leaving = self._up.edges_for(per_exit)[last]
        going_down, going_up = self._down.gains[:, level, first], self._up.gains[:, level, last]
        seconds = 0.0 if self.can_stand else self._seconds[level, 0] + going_down[0] + going_up[0]
        energy = self._energies[level, node] + returned * (going_down[1] - entry)
        energy += drawn * (going_up[1] + leaving)
        return Passage(entry, leaving, seconds, energy), float(
            self._edges[level : level + 2].mean()
        )
