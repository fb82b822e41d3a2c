"""The shapes of a dip cover every driving, and their cuts take the idling away."""

from types import SimpleNamespace

import numpy as np
import pytest

from railopt.models.programmes.sparse import SparseModel
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.engines.separation import Corner, separate
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.conflicts import Conflicts
from railopt.solvers.trajectory.planner.dip_shapes import Shapes
from railopt.solvers.trajectory.planner.dips import Dip, stretch_of
from railopt.solvers.trajectory.planner.passages import passage_of
from railopt.solvers.trajectory.planner.relaxing import Relaxed
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.splits import Splits
from railopt.solvers.trajectory.planner.timing import Timing
from support import random_network


def dipping(timing, random):
    """A run of the first leg with a few dips, and a stretch of it."""
    leg = timing.legs[0].curve.leg
    wanted = leg.ceiling * random.uniform(0.5, 1.0)
    first, last = sorted(random.choice(np.arange(1, len(wanted) - 1), 2, replace=False).tolist())
    for start in random.integers(first, last + 1, random.integers(1, 4)):
        wanted[start : start + random.integers(1, 12)] *= random.uniform(0.05, 1.0)
    speeds = leg.drivable(wanted)
    return Run(speeds, leg.elapsed_s(speeds)), first, last


@pytest.mark.parametrize("seed", range(8))
def test_no_driving_lies_beyond_the_shapes_of_its_level(seed):
    random = np.random.default_rng(seed)
    timing = Timing(lay_out(random_network(seed, "occupancy")), Curves())
    for _ in range(25):
        run, first, last = dipping(timing, random)
        passage, stretch = passage_of(timing, run, first, last), stretch_of(timing, first, last)
        offsets = stretch.offsets_for(passage._replace(seconds=1.5 * passage.seconds))[0]
        level = (run.speeds[first : last + 1] ** 2 / 2 + offsets).min()
        shapes = Shapes(stretch, offsets, level + np.linspace(-0.01, 0.01, 3))
        for _ in range(10):
            prices = random.normal(size=4) * 10 ** random.uniform(-2, 1, 4)
            prices[2:] = abs(prices[2]) * (not shapes.can_stand), -abs(prices[3])
            assert prices @ passage <= prices @ shapes.furthest(prices)[0] + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_real_passage_gets_no_cut_and_one_that_idles_at_full_speed_does(seed):
    random = np.random.default_rng(seed)
    timing = Timing(lay_out(random_network(seed, "occupancy")), Curves())
    run, first, last = dipping(timing, random)
    real = passage_of(timing, run, first, last)
    assert not Dip(timing, first, last, real).tighten(real, 1e-3)
    leg = timing.legs[0].curve.leg
    top = int(leg.ceiling.argmax())
    flat_out = passage_of(timing, Run(leg.ceiling, leg.elapsed_s(leg.ceiling)), top - 2, top)
    idling = flat_out._replace(seconds=flat_out.seconds + 5)
    assert Dip(timing, top - 2, top, idling).tighten(idling, 0.1)


def test_idling_inside_a_known_dip_tightens_that_dip_and_makes_no_other():
    layout = lay_out(random_network(0, "occupancy"))
    timing, signals = Timing(layout, Curves()), Signals(layout)
    run = Run(layout.ceiling, np.zeros(len(layout.ceiling)))
    for leg in timing.legs:
        run.times_s[leg.nodes] = leg.curve.leg.elapsed_s(leg.curve.leg.ceiling)
    top = int(timing.legs[0].curve.leg.ceiling.argmax())
    run.times_s[top : timing.legs[0].last + 1] += 5
    relaxed = Relaxed(SimpleNamespace(run=run, joint=SimpleNamespace(values=[])), SparseModel(), {})

    splits = Splits(timing, Conflicts(signals, set()))
    # The second ends inside the first, so the events around the idling are not those of a dip.
    stretches = (top - 3, top), (top - 3, top - 2)
    dips = [Dip(timing, *ends, passage_of(timing, run, *ends)) for ends in stretches]
    splits.dips = {dip.key: dip for dip in dips}
    handovers = signals.handovers(signals.claims_s(run), run.times_s)
    assert splits.tighten(relaxed, handovers, {}, 1e-3 * timing.per_second, {}) == 1
    assert list(splits.dips.values()) == dips


def test_a_cut_is_as_deep_as_the_point_is_far_from_the_set():
    def corner_of_the_unit_ball(normal):
        return Corner(normal / np.linalg.norm(normal), 0.0)

    ways = np.array([0.0, 0.0, -1.0])
    # The set goes on downwards, so only the first two axes count.
    cut = separate(np.array([3.0, 4.0, -9.0]), corner_of_the_unit_ball, ways, 1e-3)
    assert 0.9 * 4 <= cut.depth <= 4
    assert cut.normal[2] >= 0
    assert separate(np.array([0.3, 0.4, -9.0]), corner_of_the_unit_ball, ways, 1e-3).depth <= 0
