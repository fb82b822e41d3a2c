"""On a first run, a second process compiles what will be needed last, and leaves it in the cache.

Numba compiles on one thread of a process, so the second core would otherwise be idle.
"""

import atexit
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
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


@cache
def _start_helper() -> None:
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        # -P keeps the user's folder off its path.
        command = [sys.executable, "-P", "-m", __name__]
        helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        # Waiting for it from the start leaves no zombie behind in a long run.
        Thread(target=helper.wait, daemon=True).start()
        atexit.register(helper.wait)
        atexit.register(helper.kill)


@contextmanager
def compiling_ahead(instance: Instance) -> Iterator[None]:
    """Meanwhile, a miss in the cache starts the second process, if there is a core for it."""
    if instance.problem != "trajectory" or thread_count() == 1:
        yield
        return
    with when_compiling(_start_helper, after_s=0.0):
        yield


def _compile_the_judge_and_the_lags() -> None:
    train = Train("rehearsal", 1e5, ForceLimit(1e5), max_deceleration_ms2=1.0)
    line = Line("rehearsal", 200.0, ((0.0, 8.0),), block_boundaries_m=(100.0,))
    journeys = tuple(Journey(name, train, (Call(0), Call(1)), 1000.0) for name in "ab")
    instance = TrajectoryInstance(line, journeys, signalling=Signalling("etcs-2"))
    cells = np.array([0.0, 100.0, 200.0]), np.array([0.0, 5.0, 0.0]), np.array([12.5e3, -12.5e3])
    plans = (
        JourneyPlan(name, (Movement(leaves_s, *cells),))
        for name, leaves_s in (("a", 0.0), ("b", 200.0))
    )
    replay(instance, TrajectoryPlan(tuple(plans)))
    least_lags(lay_out(instance, None))


if __name__ == "__main__":
    _compile_the_judge_and_the_lags()
