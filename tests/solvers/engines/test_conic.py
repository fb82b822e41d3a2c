"""Our conic solver finds what Clarabel does."""

import numpy as np
import pytest

from railopt.experiments.bench.conic import by_clarabel, leg_programmes
from railopt.solvers.engines.conic import solve_conic


@pytest.mark.parametrize("name", ["single-track", "goodwin-n1"])
def test_a_leg_costs_what_clarabel_finds_and_the_multipliers_prove_it(name):
    for programme, size in leg_programmes(name):
        rows, upper, linear, costs, start, order = programme
        ours = solve_conic(programme, size, 1e-7, bool)
        least = costs @ by_clarabel(programme, size, 1e-8)
        assert costs @ ours.point == pytest.approx(least, abs=2e-6 * size)
        slacks = upper - rows @ ours.point
        cones = slacks[linear:].reshape(-1, 3)
        assert slacks[:linear].min() > -1e-6
        assert (cones[:, 0] - np.hypot(cones[:, 1], cones[:, 2])).min() > -1e-6
        assert (costs + rows.T @ ours.multipliers)[order] == pytest.approx(0, abs=1e-6)
        proved = costs @ start - (upper - rows @ start) @ ours.multipliers
        assert proved == pytest.approx(least, abs=1e-4 * size)
