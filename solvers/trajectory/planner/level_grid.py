"""A grid of levels over part of a leg, on which some path is as cheap as any real driving.

A driving's *level* at a node is its v²/2, scaled and shifted so that coasting keeps it the same.
Its work is then the rise of its level.

Nothing is lost to the grid from cell to cell. Round all of a driving's levels down, on a grid that
is shifted at random: on average the rounded driving has the same end speeds and the same work. Its
times and its limits are taken a whole step in its favour.
"""

from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.force_tables import steady_resistance
from railopt.models.trajectory.formulations.cones import cell_reaches
from railopt.models.trajectory.formulations.force_limits import best_efficiencies
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.reach import most_accelerations

# In v²/2. A plan keeps its limits only to within rounding.
ROUNDING = 1e-3
# The share of its v²/2 that drag may take from a train in half a cell. Less only weakens a cut.
_MOST_DRAG = 0.1
_LEAST_SPEED_MS = 1e-9


class Levels(NamedTuple):
    """A row a node, of the levels from its `lowest` one. Each stands for a range of v²/2."""

    lowest: Ints
    counts: Ints
    kinetic: Floats
    least: Floats
    most: Floats
    most_speed: Floats


class Moves(NamedTuple):
    """From each level of a node, the `first` and the `last` that a train can have at the next.

    A step up costs what is `drawn`. So many `regenerable` steps down give what is `returned`.
    """

    lengths_m: Floats
    first: Ints
    last: Ints
    regenerable: Floats
    drawn: Floats
    returned: Floats


def level_grid(part: Leg, pull: Floats, steps: int) -> tuple[Levels, Moves]:
    """With about so many `steps` from a stand to the top speed. `pull` is the `pull_table`."""
    train, lengths_m = part.train, part.lengths_m
    # Under the top speed, a drag that grows with speed is at least this much for each v²/2.
    per_kinetic = train.davis_c + part.more_drag + train.davis_b / part.ceiling.max()
    drag = np.minimum(per_kinetic * lengths_m / train.inertia, _MOST_DRAG)
    scales = np.append(1.0, np.cumprod((1 + drag) / (1 - drag)))
    per_work = scales[:-1] / (1 - drag)
    steady = steady_resistance(train, part.track_n)
    offsets = np.append(0.0, np.cumsum(per_work * steady * lengths_m))
    step = float((scales * part.ceiling**2 / 2).max()) / steps
    levels = _levels_of(part, scales, offsets, step)
    return levels, _moves_of(part, pull, levels, step / scales, step / per_work)


def _levels_of(part: Leg, scales: Floats, offsets: Floats, step: float) -> Levels:
    least = np.maximum(part.floor**2 / 2 - ROUNDING, 0.0)
    most = part.ceiling**2 / 2 + ROUNDING
    lowest = np.floor((scales * least + offsets) / step).astype(np.int64)
    counts = np.ceil((scales * most + offsets) / step).astype(np.int64) + 1 - lowest
    levels = step * (lowest[:, None] + np.arange(counts.max()))
    kinetic = (levels - offsets[:, None]) / scales[:, None]
    low, high = (
        np.clip(kinetic + side * step / scales[:, None], least[:, None], most[:, None])
        for side in (-1, 1)
    )
    return Levels(lowest, counts, kinetic, low, high, np.sqrt(2 * high))


def _moves_of(part: Leg, pull: Floats, levels: Levels, widths: Floats, works: Floats) -> Moves:
    """One step of level is worth `widths` of v²/2 at each node, and `works` in each cell."""
    train, lengths_m = part.train, part.lengths_m[:, None]
    kinetic, least = levels.kinetic[:-1], levels.least[:-1]
    steady = steady_resistance(train, part.track_n)[:, None]
    # A train that gains speed is at least as fast all through the cell as at its start.
    accelerations = most_accelerations(pull, train.max_acceleration, steady, np.sqrt(2 * least))
    rises = lengths_m * np.maximum(accelerations, 0.0)
    falls = np.maximum(cell_reaches(part)[1], 0.0)[:, None]
    spare = widths[:-1, None] + ROUNDING
    first, last = (
        (reached - levels.kinetic[1:, :1]) / widths[1:, None]
        for reached in (kinetic - falls - spare, kinetic + rises + spare)
    )
    least_mean = (np.sqrt(2 * least) + np.sqrt(2 * np.maximum(least - falls, 0.0))) / 2
    _, forces, power = train.regeneration
    regenerable = np.minimum(forces.max(), power / np.maximum(least_mean, _LEAST_SPEED_MS))
    drawing, returning = best_efficiencies(part)
    return Moves(
        part.lengths_m,
        np.maximum(np.ceil(first), 0).astype(np.int64),
        np.minimum(np.floor(last), levels.counts[1:, None] - 1).astype(np.int64),
        np.ceil(regenerable * lengths_m / train.inertia / works[:, None]),
        works / drawing,
        works * returning,
    )
