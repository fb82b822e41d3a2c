"""A smooth run from noisy samples of place or speed, by trend filtering.

The place is a quadratic spline in time. A price on each change of acceleration leaves only the few
that the samples need (Kim, Koh, Boyd and Gorinevsky, 2009).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from railopt.models.arrays import Floats

_LEAST_STEP_S, _STEPS_A_SAMPLE, _MOST_STEPS = 0.5, 10, 20_000
# What a change of 1 m/s² costs, where a sample that is off by its noise costs a half.
_PRICE_OF_CHANGE = 60.0
# A change smaller than this, in m/s², counts as none.
_NO_CHANGE = 2e-5
_PASSES = 40
# In the later passes a change under this size, in m/s², costs more for its size, and a larger one
# less. So one change at one moment is preferred to many small ones around it.
_USUAL_CHANGE, _SHARPENING = 0.05, 0.4
# A sample that is off by more than so many times the noise counts less, as an outlier.
_OUTLYING = 2.5
# The least and the most noise that is believed: of a place in metres, and of a speed in m/s.
_PLACE_NOISE, _SPEED_NOISE = (0.01, 15.0), (0.002, 1.0)
# Samples further apart than this differ by the driving, which says nothing of their noise.
_TELLING_S = 4.0
# The median size of a normal error, as a share of its deviation.
_MEDIAN_ERROR = 0.6745


class Smoothed(NamedTuple):
    """A speed may be off by about `doubt_ms`. The samples were `apart_s` from each other."""

    times_s: Floats
    places_m: Floats
    speeds_ms: Floats
    doubt_ms: float
    apart_s: float


class _Samples(NamedTuple):
    """Each row of `basis` turns the spline's coefficients into one of the `values`."""

    basis: sparse.csr_array
    values: Floats
    noise: float


def _noise(times_s: Floats, values: Floats, order: int, believed: tuple[float, float]) -> float:
    """From how far each sample is off the polynomial through its neighbours, and their rounding."""
    if len(values) <= order + 2:
        return believed[0]
    windows_s, windows = (
        np.lib.stride_tricks.sliding_window_view(each, order + 1) for each in (times_s, values)
    )
    apart_s = windows_s[:, :, None] - windows_s[:, None, :] + np.eye(order + 1)
    weights = 1 / apart_s.prod(axis=2)
    errors = np.abs((weights * windows).sum(axis=1)) / np.linalg.norm(weights, axis=1)
    # Stands are often recorded with no noise at all.
    errors = errors[np.ptp(windows, axis=1) > 0]
    noise = float(np.median(errors)) / _MEDIAN_ERROR if len(errors) else 0.0
    steps = np.diff(np.unique(values))
    rounding = (
        float(steps.min()) / math.sqrt(12) if len(steps) < len(values) / 2 and len(steps) else 0
    )
    trust = min(_TELLING_S / float(np.median(np.diff(times_s))), 1.0) ** order
    return float(np.clip(trust * max(noise, rounding), *believed))


def _samples(knots_s: Floats, times_s: Floats, values: Floats, are_speeds: bool) -> _Samples:
    times_s, values = times_s[np.isfinite(values)], values[np.isfinite(values)]
    step_s = knots_s[1] - knots_s[0]
    steps = np.minimum(((times_s - knots_s[0]) / step_s).astype(np.int64), len(knots_s) - 2)
    share = (times_s - knots_s[steps]) / step_s
    if are_speeds:
        weights = np.array([share - 1, 1 - 2 * share, share]) / step_s
        noise = _noise(times_s, values, 2, _SPEED_NOISE)
    else:
        weights = np.array([(1 - share) ** 2, 1 + 2 * share * (1 - share), share**2]) / 2
        noise = _noise(times_s, values, 3, _PLACE_NOISE)
    rows, columns = np.tile(np.arange(len(steps)), 3), (steps + np.arange(3)[:, None]).ravel()
    shape = len(steps), len(knots_s) + 1
    return _Samples(sparse.csr_array((weights.ravel(), (rows, columns)), shape), values, noise)


def _fitted(kinds: list[_Samples], knots_s: Floats) -> Floats:
    """The coefficients, by least squares that are weighed anew in each pass."""
    size, step_s = len(knots_s) + 1, knots_s[1] - knots_s[0]
    third = sparse.diags_array([-1.0, 3.0, -3.0, 1.0], offsets=range(4), shape=(size - 3, size))
    rows = sparse.vstack([each.basis / each.noise for each in kinds] + [third / step_s**2]).tocsr()
    wanted = np.concatenate([each.values / each.noise for each in kinds] + [np.zeros(size - 3)])
    samples = len(wanted) - (size - 3)
    weights = np.append(np.ones(samples), np.full(size - 3, _PRICE_OF_CHANGE / 0.01))
    # Speeds alone leave the origin open.
    anchor = sparse.diags_array(np.eye(1, size)[0] * 1e-3)
    coefficients = np.zeros(size)
    for done in range(_PASSES):
        weighed = rows.T * weights
        # Solving for the change keeps the digits that a long line's large places would take.
        pull = weighed @ (wanted - rows @ coefficients)
        coefficients += spsolve((weighed @ rows + anchor).tocsc(), pull, permc_spec="NATURAL")
        misses = np.abs(rows @ coefficients - wanted)
        weights[:samples] = _OUTLYING / np.maximum(misses[:samples], _OUTLYING)
        changes = np.maximum(misses[samples:], _NO_CHANGE)
        weights[samples:] = _PRICE_OF_CHANGE / changes
        if done >= _PASSES // 2:
            weights[samples:] *= (
                _USUAL_CHANGE / np.maximum(changes, 50 * _NO_CHANGE)
            ) ** _SHARPENING
    return coefficients


def smoothed(times_s: Floats, places_m: Floats, speeds_ms: Floats) -> Smoothed:
    """The run at even steps of time. The times must rise, and a missing sample is NaN."""
    apart_s = float(np.median(np.diff(times_s)))
    step_s = max(apart_s / _STEPS_A_SAMPLE, _LEAST_STEP_S)
    steps = int(np.clip(round((times_s[-1] - times_s[0]) / step_s), 8, _MOST_STEPS))
    knots_s, kinds = np.linspace(times_s[0], times_s[-1], steps + 1), []
    doubts_ms = []
    if np.isfinite(places_m).any():
        kinds.append(_samples(knots_s, times_s, places_m, are_speeds=False))
        doubts_ms.append(kinds[-1].noise * math.sqrt(apart_s) / _TELLING_S)
    if np.isfinite(speeds_ms).any():
        kinds.append(_samples(knots_s, times_s, speeds_ms, are_speeds=True))
        doubts_ms.append(kinds[-1].noise)
    coefficients = _fitted(kinds, knots_s)
    places_m = (coefficients[:-1] + coefficients[1:]) / 2
    speeds_ms = np.diff(coefficients) / (knots_s[1] - knots_s[0])
    return Smoothed(knots_s, places_m - places_m[0], speeds_ms, min(doubts_ms), apart_s)
