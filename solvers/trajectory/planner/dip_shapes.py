"""The slowest ways over a stretch: brake at once, roll on at a low level, and power at the end.

A driving's *level* is the least, over the stretch, of its v²/2 plus a fixed offset at each node.
With no offsets that is its lowest speed. With the resistance so far as the offset, it is the lowest
coasting curve that it touches. No driving is slower anywhere than the shape with its level and its
two end speeds, so none takes longer, and none loses less energy in the brakes.
"""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled, subroutine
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
        return _Cells(*(column[::-1].copy() for column in self))

    def totals(self, kinetic: Floats) -> Floats:
        """The seconds and the work against resistance up to each node, for every row of v²/2."""
        totals = np.zeros((2, *kinetic.shape))
        _add_up(self, np.ascontiguousarray(kinetic), totals)
        return totals


@subroutine()
def _crossing(cells: _Cells, cell: int, near: float, far: float) -> tuple[float, float]:
    """The seconds and the work against resistance in a cell, between these two v²/2."""
    mean = max((math.sqrt(2 * near) + math.sqrt(2 * far)) / 2, _LEAST_SPEED_MS)
    resistance = cells.steady[cell] + cells.per_speed[cell] * mean
    resistance += cells.per_kinetic[cell] * (near + far)
    return cells.lengths_m[cell] / mean, cells.lengths_m[cell] * resistance


@compiled(nogil=True)
def _add_up(cells: _Cells, kinetic: Floats, totals: Floats) -> None:
    for row in range(len(kinetic)):
        for cell in range(len(cells.lengths_m)):
            seconds, work = _crossing(cells, cell, kinetic[row, cell], kinetic[row, cell + 1])
            totals[0, row, cell + 1] = totals[0, row, cell] + seconds
            totals[1, row, cell + 1] = totals[1, row, cell] + work


class _End(NamedTuple):
    """One end of a stretch, from which nodes are counted.

    For each band of v²/2 there, `curves` has the least v²/2 that the train can have at each node,
    and `totals` has the seconds and the resistance along that curve.
    """

    cells: _Cells
    edges: Floats
    curves: Floats
    totals: Floats

    def curve_at(self, kinetic: float) -> Floats:
        band = np.clip(self.edges.searchsorted(kinetic) - 1, 0, len(self.curves) - 1)
        return np.asarray(self.curves[band])


def _end_of(cells: _Cells, edges: Floats, curves: Floats) -> _End:
    curves = np.ascontiguousarray(np.maximum(curves, 0.0))
    return _End(cells, edges, curves, cells.totals(curves))


class _Ramps(NamedTuple):
    """The ways between one end, with these `edges` of its bands, and some bands of levels.

    `counts` has, by level and node, how many of the end's bands can be down to the level by then.
    `gains` are the seconds and the resistance that a ramp has more than the level itself.
    """

    edges: Floats
    lows: Floats
    on_the_level: Floats
    counts: Ints
    gains: Floats

    def edge_of(self, band: int, per_kinetic: float) -> float:
        """The one that is worth more at this price."""
        return float(self.edges[band + (per_kinetic > 0)])

    def best_by_node(self, prices: tuple[float, float, float]) -> tuple[Floats, Ints]:
        """By level and node, the most worth of a ramp that touches the level there, and its band.

        The prices are those of v²/2 at the end, of time and of resistance.
        """
        worths, bands = np.empty(self.counts.shape), np.empty_like(self.counts)
        _find_best_ramps(self, prices, worths, bands)
        return worths, bands


def _ramps_of(end: _End, lows: Floats, highs: Floats) -> _Ramps:
    """For bands of levels that lie, at each node, from `lows` to `highs`."""
    lows = np.ascontiguousarray(lows)
    counts, gains = np.empty(lows.shape, np.int64), np.zeros((2, len(lows), len(end.curves)))
    ramps = _Ramps(end.edges, lows, end.cells.totals(lows), counts, gains)
    _join_the_levels(end, np.ascontiguousarray(highs), ramps)
    return ramps


@compiled(nogil=True)
def _join_the_levels(end: _End, highs: Floats, ramps: _Ramps) -> None:
    """Fill in the counts and the gains. The lower a band, the sooner it is down to a level."""
    bands, nodes = end.curves.shape
    for level in range(len(highs)):
        band = 0
        for node in range(nodes):
            while band < bands and end.curves[band, node] <= highs[level, node]:
                if node:
                    near, far = end.curves[band, node - 1], ramps.lows[level, node]
                    last_cell = _crossing(end.cells, node - 1, near, far)
                    for part in range(2):
                        ramp = end.totals[part, band, node - 1] + last_cell[part]
                        ramps.gains[part, level, band] = (
                            ramp - ramps.on_the_level[part, level, node]
                        )
                band += 1
            ramps.counts[level, node] = band


@compiled(nogil=True)
def _find_best_ramps(
    ramps: _Ramps, prices: tuple[float, float, float], worths: Floats, bands: Ints
) -> None:
    per_kinetic, per_second, per_resistance = prices
    for level in range(len(worths)):
        most, best, band = -math.inf, 0, 0
        for node in range(worths.shape[1]):
            while band < ramps.counts[level, node]:
                worth = per_kinetic * ramps.edges[band + 1 if per_kinetic > 0 else band]
                worth += per_second * ramps.gains[0, level, band]
                worth += per_resistance * ramps.gains[1, level, band]
                # A train that starts under a level has a lower one.
                if worth > most and ramps.edges[band + 1] >= ramps.lows[level, 0]:
                    most, best = worth, band
                band += 1
            worths[level, node], bands[level, node] = most, best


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
        self.entry = _end_of(self.cells, entries**2 / 2, entries[:-1, None] ** 2 / 2 - falls)
        speeds = [exits[:-1]]
        for length_m, own in zip(part.lengths_m[::-1], steady[::-1], strict=True):
            speeds.append(slowest_entries(pull, train.max_acceleration, own, length_m, speeds[-1]))
        self.exit = _end_of(self.cells.reversed(), exits**2 / 2, np.array(speeds).T ** 2 / 2)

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
        self._down = _ramps_of(stretch.entry, lows, highs)
        self._up = _ramps_of(stretch.exit, lows[:, ::-1], highs[:, ::-1])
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
        down, firsts = self._down.best_by_node((per_entry, per_second, per_energy * returned))
        up, lasts = self._up.best_by_node((per_exit, per_second, per_energy * drawn))
        worths = down + up[:, ::-1]
        worths += per_second * self._seconds + per_energy * self._energies + self._barred
        level, node = divmod(int(worths.argmax()), worths.shape[1])
        if worths[level, node] == -np.inf:
            return None
        first, last = int(firsts[level, node]), int(lasts[level, -1 - node])
        entry, leaving = self._down.edge_of(first, per_entry), self._up.edge_of(last, per_exit)
        going_down, going_up = self._down.gains[:, level, first], self._up.gains[:, level, last]
        seconds = 0.0 if self.can_stand else self._seconds[level, 0] + going_down[0] + going_up[0]
        energy = self._energies[level, node] + returned * (going_down[1] - entry)
        energy += drawn * (going_up[1] + leaving)
        return Passage(entry, leaving, seconds, energy), float(
            self._edges[level : level + 2].mean()
        )
