"""On a first run, a second process compiles what will be needed last, and leaves it in the cache.

Numba compiles on one thread of a process, so the second core would otherwise be idle.
"""

import atexit
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from threading import Thread

import numpy as np

from railopt.models.compiling import when_compiling
from railopt.models.judge.replay import replay
from railopt.models.problem import Instance
from railopt.models.railway import Call, ForceLimit, Journey, Line, Train
from railopt.models.railway.signalling import Signalling
from railopt.models.threads import thread_count
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.lags import least_lags
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.plan import JourneyPlan, TrajectoryPlan
from railopt.solvers.options import Options


@cache
def _start_helper(problem: str) -> None:
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        # -P keeps the user's folder off its path.
        command = [sys.executable, "-P", "-m", __name__, problem]
        helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        # Waiting for it from the start leaves no zombie behind in a long run.
        Thread(target=helper.wait, daemon=True).start()
        atexit.register(helper.wait)
        atexit.register(helper.kill)


@contextmanager
def compiling_ahead(instance: Instance) -> Iterator[None]:
    """Meanwhile, a miss in the cache starts the second process, if there is a core for it."""
    if instance.problem not in _NEEDED_LAST or thread_count() == 1:
        yield
        return
    with when_compiling(partial(_start_helper, instance.problem), after_s=0.0):
        yield


def _compile_for_trajectories() -> None:
    """The conic solver, the lags and the judge. The first process begins with the simulator."""
    # Imported here, so that no other problem's solve loads it.
    from railopt.solvers.trajectory.legs.curve import Curve, refine

    train = Train("rehearsal", 1e5, ForceLimit(1e5), max_deceleration_ms2=1.0)
    line = Line("rehearsal", 200.0, ((0.0, 8.0),), block_boundaries_m=(100.0,))
    journeys = tuple(Journey(name, train, (Call(0), Call(1)), 1000.0) for name in "ab")
    instance = TrajectoryInstance(line, journeys, signalling=Signalling("etcs-2"))
    cells = np.array([0.0, 100.0, 200.0]), np.array([0.0, 5.0, 0.0]), np.array([12.5e3, -12.5e3])
    plans = (
        JourneyPlan(name, (Movement(leaves_s, *cells),))
        for name, leaves_s in (("a", 0.0), ("b", 200.0))
    )
    layout = lay_out(instance, None)
    curve = Curve(layout.legs[0])
    refine([(curve, 2 * curve.flat_out_s)], Options())
    least_lags(layout)
    replay(instance, TrajectoryPlan(tuple(plans)))


def _compile_the_learning_search() -> None:
    from railopt.solvers.dispatch.learning.learner import prepare_learning

    prepare_learning()


_NEEDED_LAST = {
    "trajectory": _compile_for_trajectories,
    "dispatch": _compile_the_learning_search,
}

if __name__ == "__main__":
    _NEEDED_LAST[sys.argv[1]]()
