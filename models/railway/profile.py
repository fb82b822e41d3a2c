"""What a line is like along one run, section by section."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats
from railopt.models.railway.path import DECIMALS, Path, Stretch
from railopt.models.railway.physics import TOP_SPEED
from railopt.models.railway.train import Train


class Profile(NamedTuple):
    """A section starts at each of `starts_m`. The gradient that acts changes linearly in it.

    `more_drag` is what a tunnel adds to the train's air resistance.
    """

    starts_m: Floats
    limits: Floats
    gradients: Floats
    first_gradients: Floats
    last_gradients: Floats
    more_drag: Floats
    is_powered: Flags


def _spans(stretch: Stretch, rows: list[tuple[float, float, float]]) -> Floats:
    """Rows of a start, an end and a value on the link, as they lie along the route."""
    table = np.array(rows, float).reshape(-1, 3)
    table[:, :2] = np.sort(stretch.along(table[:, :2]), axis=1)
    return table[table[:, 0] < table[:, 1]]


def _steps(stretch: Stretch, steps: tuple[tuple[float, float], ...], sign: int = 1) -> Floats:
    ends = [*(start for start, _ in steps[1:]), stretch.link.length_m]
    rows = [(start, end, sign * value) for (start, value), end in zip(steps, ends, strict=True)]
    return _spans(stretch, rows)[:: stretch.direction]


def _limits(stretch: Stretch, train: Train) -> Floats:
    ways, categories = (
        ("", "forward" if stretch.direction > 0 else "backward"),
        ("", train.category.casefold()),
    )
    more = [
        (each.from_m, each.to_m, each.speed_ms)
        for each in stretch.link.restrictions
        if each.direction in ways and each.category.casefold() in categories
    ]
    return np.vstack([_steps(stretch, stretch.link.speed_limits), _spans(stretch, more)])


def _tunnels(stretch: Stretch, train: Train) -> Floats:
    areas, drags = np.array(train.tunnel_resistance, float).reshape(-1, 2).T
    rows = [
        (each.from_m, each.to_m, float(np.interp(each.cross_section_m2 or 0.0, areas, drags)))
        for each in (stretch.link.tunnels if len(areas) else ())
    ]
    return _spans(stretch, rows)


def _mean_slopes(slopes: Floats, at_m: Floats, length_m: float) -> Floats:
    """Under a train with its head at these places. Past the line's end, its last slope goes on."""
    edges = np.concatenate([[slopes[0, 0] - length_m], slopes[:, 0], slopes[-1:, 1]])
    heights = np.append(0.0, np.cumsum(np.append(slopes[0, 2], slopes[:, 2]) * np.diff(edges)))
    return (np.interp(at_m, edges, heights) - np.interp(at_m - length_m, edges, heights)) / length_m


def profile_of(
    path: Path,
    train: Train,
    marks_m: Floats,
    limit_tail_m: float,
    slope_tail_m: float,
    in_stations: Sequence[tuple[float, float, float]],
) -> Profile:
    """A limit holds for a tail past its end, and the gradient is the mean over the other tail.

    `in_stations` are further limits, by the distance of the head.
    """
    stretches = path.stretches
    posted = np.vstack([_limits(each, train) for each in stretches])
    posted[:, 1] = np.round(posted[:, 1] + limit_tail_m, DECIMALS)
    posted = np.vstack([posted, np.array(in_stations, float).reshape(-1, 3)])
    slopes = np.vstack([_steps(each, each.link.gradients, each.direction) for each in stretches])
    tunnels = np.vstack([_tunnels(each, train) for each in stretches])
    neutral = np.vstack(
        [_spans(s, [(a, b, 1.0) for a, b in s.link.neutral_sections]) for s in stretches]
    )
    curves = np.vstack(
        [_spans(s, [(c.start_m, c.end_m, 0.0) for c in s.link.curves]) for s in stretches]
    )
    changes = [table[:, :2].ravel() for table in (posted, tunnels, neutral, curves)]
    changes += [slopes[:, 0], np.round(slopes[:, 0] + slope_tail_m, DECIMALS)]
    edges = np.unique(np.clip(np.concatenate([marks_m, path.ends_m, *changes]), *path.ends_m))

    def laid(table: Floats, usual: float, combine: np.ufunc) -> Floats:
        values = np.full(len(edges) - 1, usual, float)
        for (first, last), value in zip(edges.searchsorted(table[:, :2]), table[:, 2], strict=True):
            values[first:last] = combine(values[first:last], value)
        return values

    gradients = slopes[np.searchsorted(slopes[:, 0], (edges[:-1] + edges[1:]) / 2) - 1, 2]
    acting = [
        _mean_slopes(slopes, at, slope_tail_m) if slope_tail_m else gradients
        for at in (edges[:-1], edges[1:])
    ]
    return Profile(
        edges[:-1],
        laid(posted, min(train.max_speed_ms or TOP_SPEED, TOP_SPEED / 2), np.minimum),
        gradients,
        acting[0],
        acting[1],
        laid(tunnels, 0.0, np.maximum),
        laid(neutral, 0.0, np.maximum) == 0,
    )
