"""Distances between places that are given by latitude and longitude, in degrees."""

import numpy as np

from railopt.models.arrays import Floats

EARTH_M = 6_371_000.0


def apart_m(one: Floats, other: Floats) -> Floats:
    """The great-circle distance between each two places, by the haversine formula."""
    halves = np.sin(np.radians(other - one) / 2) ** 2
    across = np.cos(np.radians(one[..., 0])) * np.cos(np.radians(other[..., 0])) * halves[..., 1]
    return np.asarray(2 * EARTH_M * np.arcsin(np.sqrt(np.minimum(halves[..., 0] + across, 1.0))))


def steps_m(places: Floats) -> Floats:
    """From each place to the next."""
    return apart_m(places[:-1], places[1:])


def in_space_m(places: Floats) -> Floats:
    """Three coordinates in metres, in which near places are as far apart as on the ground."""
    north, east = np.radians(places[..., 0]), np.radians(places[..., 1])
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return EARTH_M * np.stack(axes, axis=-1)


def degrees_at(point_m: Floats) -> tuple[float, float]:
    """The latitude and the longitude of a point in space."""
    x, y, z = point_m
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))
