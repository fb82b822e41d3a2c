"""From each call to the next: as the feed states it, along its shape, or as the crow flies."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from railopt.instances.public.earth import steps_m
from railopt.instances.public.gtfs.feed import Feed
from railopt.instances.public.gtfs.trips import Trip
from railopt.models.arrays import Floats
from railopt.models.errors import InputError, counted, require, warn_of

# Feet, metres, kilometres and miles.
_UNITS_M = (0.3048, 1.0, 1000.0, 1609.344)
# In the right unit, all but the first share of hops are at least the second share of their
# straight line. Coordinates and distances are both rounded.
_ODD_HOPS, _NEARLY = 0.2, 0.85
_ROUNDING_SHARE, _ROUNDING_M = 0.005, 3.0
# A shape that gives less than this share of the straight line is not the trip's.
_FITTING = 0.8


class Source(IntEnum):
    """Where a length comes from, the most trusted first."""

    STATED, SHAPE, STRAIGHT = range(3)


class Length(NamedTuple):
    """How far it is from one call to the next."""

    metres: float
    source: Source


def _along_shape(shape: Floats, stops: Floats) -> Floats:
    """The stops' places on the shape, in their order, that are nearest to them in all."""
    flat = np.array([1.0, np.cos(np.radians(shape[0, 0]))])
    pieces, offsets = np.diff(shape, axis=0) * flat, (stops[:, None] - shape[:-1]) * flat
    shares = np.clip(
        (offsets * pieces).sum(axis=2) / np.maximum((pieces**2).sum(axis=1), 1e-18), 0, 1
    )
    totals = np.linalg.norm(offsets - shares[:, :, None] * pieces, axis=2)
    for stop in range(1, len(stops)):
        totals[stop] += np.minimum.accumulate(totals[stop - 1])
    lengths_m, places_m, piece = steps_m(shape), np.zeros(len(stops)), len(pieces) - 1
    for stop in reversed(range(len(stops))):
        piece = int(totals[stop, : piece + 1].argmin())
        places_m[stop] = lengths_m[:piece].sum() + shares[stop, piece] * lengths_m[piece]
    return places_m


def _shapes(feed: Feed, wanted: set[str]) -> dict[str, Floats]:
    """The points of these shapes. We can do without them, so any fault is only a warning."""
    columns = ["shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
    try:
        rows = feed.table("shapes", f"shape_id {' '.join(columns)}", only=wanted)
    except InputError as error:
        warn_of(f"{error}, so no shape is used")
        return {}
    points = rows[columns].apply(pd.to_numeric, errors="coerce").astype(float)
    is_sound = (points.abs() <= [90, 180, 2**53]).all(axis=1)
    # A decimal comma cuts a latitude in two, so its digits stand as a longitude with no point.
    is_cut = ~(rows.shape_pt_lat + rows.shape_pt_lon).str.contains(".", regex=False)
    is_sound &= ~(is_cut & (points.shape_pt_lon > 0))
    if not is_sound.all():
        warn_of(f"shapes.txt: {counted((~is_sound).sum(), 'row')} with no readable place, left out")
    points = points[is_sound].sort_values(columns[2])
    return {
        name: shape[columns[:2]].to_numpy()
        for name, shape in points.groupby(rows.shape_id)
        if len(shape) > 1
    }


def _unit_m(patterns: Sequence[Trip]) -> float:
    """The feed's one unit: the smallest in which its distances are not under the straight lines."""
    stated = np.concatenate([np.diff(trip.stated) for trip in patterns])
    straight_m = np.concatenate([steps_m(trip.degrees) for trip in patterns])
    is_known = (stated > 0) & (straight_m > 0)
    if not is_known.any():
        if (stated > 0).any():
            warn_of("its stops have no coordinates, so its distances are taken to be metres")
        return 1.0
    ratio = np.quantile(stated[is_known] / straight_m[is_known], _ODD_HOPS, method="lower")
    return next((unit_m for unit_m in _UNITS_M if unit_m * ratio >= _NEARLY), _UNITS_M[-1])


def hop_lengths(feed: Feed, patterns: Sequence[Trip]) -> list[list[Length]]:
    """The length of each hop of each trip. None is under the straight line."""
    unit_m = _unit_m(patterns)
    unstated = {trip.shape_id for trip in patterns if not (np.diff(trip.stated) > 0).all()}
    shapes = _shapes(feed, unstated - {""}) if unstated - {""} else {}
    found, too_short = [], dict[tuple[str, ...], None]()
    for trip in patterns:
        stated_m, straight_m = unit_m * np.diff(trip.stated), steps_m(trip.degrees)
        along_m = np.zeros(len(stated_m))
        if trip.shape_id in shapes and not np.isnan(straight_m).any():
            along_m = np.diff(_along_shape(shapes[trip.shape_id], trip.degrees))
        lengths = []
        for hop, least_m in enumerate(straight_m.tolist()):
            if stated_m[hop] > 0:
                is_short = stated_m[hop] < (1 - _ROUNDING_SHARE) * least_m - _ROUNDING_M
                if is_short:
                    too_short[trip.stations[hop : hop + 2]] = None
                lengths.append(Length(least_m if is_short else stated_m[hop], Source.STATED))
                continue
            require(least_m >= 0, f"trip {trip.name!r}: it has neither distances nor coordinates")
            if along_m[hop] > _FITTING * least_m:
                lengths.append(Length(max(along_m[hop], least_m), Source.SHAPE))
            else:
                lengths.append(Length(least_m, Source.STRAIGHT))
        found.append(lengths)
    for start, end in list(too_short)[:1]:
        hops = f"{counted(len(too_short), 'hop')}, such as {start} to {end}"
        warn_of(f"the stated distance is under the straight line on {hops}, so that line is used")
    return found
