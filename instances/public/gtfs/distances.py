"""From each call to the next: as the feed states it, along its shape, or as the crow flies."""

import warnings

import numpy as np
import pandas as pd

from railopt.instances.public.gtfs.feed import Feed, numbers
from railopt.models.arrays import Floats
from railopt.models.errors import InputWarning, require

_EARTH_M = 6_371_000.0
# Metres, kilometres, miles and feet.
_UNITS_M = np.array([1.0, 1000.0, 1609.344, 0.3048])
# A railway is a little longer than the straight lines between its stops.
_WINDING = 1.08


def _steps_m(degrees: Floats) -> Floats:
    """From each row of latitude and longitude to the next, by the haversine formula."""
    latitudes, halves = (
        np.radians(degrees[:, 0]),
        np.sin(np.radians(np.diff(degrees, axis=0)) / 2) ** 2,
    )
    across = np.cos(latitudes[:-1]) * np.cos(latitudes[1:]) * halves[:, 1]
    return np.asarray(2 * _EARTH_M * np.arcsin(np.sqrt(halves[:, 0] + across)))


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
    lengths_m, places_m, piece = _steps_m(shape), np.zeros(len(stops)), len(pieces) - 1
    for stop in reversed(range(len(stops))):
        piece = int(totals[stop, : piece + 1].argmin())
        places_m[stop] = lengths_m[:piece].sum() + shares[stop, piece] * lengths_m[piece]
    return places_m


def hop_lengths_m(feed: Feed, patterns: list[pd.DataFrame]) -> list[Floats]:
    """Each pattern is one trip's calls, with `stated` distances, coordinates and a `shape_id`."""
    wanted = {own.shape_id.iloc[0] for own in patterns if own.stated.isna().any()}
    points = feed.table(
        "shapes", "shape_id shape_pt_lat shape_pt_lon shape_pt_sequence", only=wanted
    )
    for column in points.columns[1:]:
        points[column] = numbers(points[column], "shapes")
    points = points.dropna().sort_values("shape_pt_sequence")
    shapes = {
        name: own.iloc[:, 1:3].to_numpy(float)
        for name, own in points.groupby("shape_id")
        if len(own) > 1
    }
    lengths, doubts = [], dict[str, None]()
    for own in patterns:
        stated, degrees = (
            np.diff(own.stated.to_numpy(float)),
            own[["latitude", "longitude"]].to_numpy(float),
        )
        straight_m = _steps_m(degrees)
        if (stated > 0).all() and straight_m.sum() > 0:
            lengths.append(
                stated
                * _UNITS_M[
                    np.abs(np.log(_UNITS_M * stated.sum() / straight_m.sum() / _WINDING)).argmin()
                ]
            )
        elif (stated > 0).all():
            lengths.append(stated)
            doubts["its stops have no coordinates, so its distances are taken to be metres"] = None
        else:
            require(
                not np.isnan(degrees).any(),
                f"trip {own.trip_id.iloc[0]!r}: it has neither distances nor coordinates",
            )
            shape = shapes.get(own.shape_id.iloc[0])
            along_m = 0 * straight_m if shape is None else np.diff(_along_shape(shape, degrees))
            lengths.append(np.where(along_m > 0.8 * straight_m, along_m, straight_m))
            if (along_m <= 0.8 * straight_m).any():
                doubts[
                    "with no distances and no shape that fits, stops are joined by straight lines"
                ] = None
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return lengths
