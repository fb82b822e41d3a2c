"""Goodwin's optimisers: their quality, their seeds and their settings."""

import numpy as np
import pytest

import railopt
from railopt import InputError
from railopt.solvers.trajectory.reference import switching_points


def test_g6_ends_near_the_exact_optimum():
    exact, g6 = railopt.compare("goodwin-n1", "exact,g6")
    assert exact.status == "optimal"
    assert exact.objective == pytest.approx(0.001, abs=0.0005)
    assert exact.objective <= g6.objective < exact.objective + 0.03


@pytest.mark.parametrize("method", ["g4", "g5", "g6"])
def test_one_seed_gives_one_result_whatever_the_threads(method):
    one, two, other = (
        railopt.solve("goodwin-robust", method, seed=seed, jobs=jobs, population=300, generations=8)
        for seed, jobs in ((3, 1), (3, 2), (4, 2))
    )
    assert (one.objective, one.history) == (two.objective, two.history)
    assert one.history != other.history


@pytest.mark.parametrize("method", ["g1", "g5", "g6", "speed-ga"])
def test_an_interrupt_returns_the_best_plan_so_far(method):
    def interrupt(message):
        if message.startswith("generation 25"):
            raise KeyboardInterrupt

    result = railopt.solve("goodwin-robust", method, progress=interrupt)
    assert result.ok
    assert (result.message, result.details["generations"]) == ("interrupted", 26)


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        ("g1", {"population": 1}, "population: must be from 2"),
        ("g6", {"population": 10**6}, "needs .* GB"),
        ("g4", {"insertion": 1.5}, "insertion: must be a probability from 0 to 1, not 1.5"),
        ("g6", {"mutation": -0.1}, "mutation: must be a probability"),
        ("g5", {"control_noise_m": -5}, "control_noise_m: must be zero or more"),
        ("robust", {"mean_dwell_s": -5}, "mean_dwell_s: must be zero or more"),
    ],
)
def test_senseless_settings_get_a_clear_error(method, settings, cause):
    with pytest.raises(InputError, match=cause):
        railopt.solve("goodwin-robust", method, **settings)


def test_a_pair_of_points_comes_and_goes_with_the_powered_distance_kept():
    points = np.full((1, switching_points.SLOTS, 1), np.inf)
    points[0, :3, 0] = 4000, 14_000, 18_000
    leg, draws = (np.array([30e3]), np.array([500.0])), np.array([0, 0.3, 0, 0.5]).reshape(4, 1, 1)

    def powered_m(each):
        own = each[np.isfinite(each)]
        return len(own), own[0] + np.diff(own)[1::2].sum()

    longer = switching_points.with_pair(points, draws, *leg)
    assert powered_m(longer) == (5, 8000)
    assert (
        powered_m(
            switching_points.without_pair(longer, draws + np.c_[[0, 0.05, 0, 0]][..., None], *leg)
        )[0]
        == 3
    )
