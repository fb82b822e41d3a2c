"""One published result beside ours."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from railopt.experiments.reproduce.charts import Chart
from railopt.instances.files import read_instance
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.problem import Instance
from railopt.solvers.answer import Answer
from railopt.solvers.driving_tables import completed
from railopt.solvers.options import Options
from railopt.solvers.solve import run_method

SOURCES = ("ditto", "goodwin", "zhao", "wong", "hamid")


class Check(NamedTuple):
    """`exact` is a published number, for which the source gives all the data. `trend` is a
    published pattern. `self` sets us against ourselves, or against what was fitted."""

    name: str
    kind: Literal["exact", "trend", "self"]
    published: Any
    ours: Any
    ok: bool

    @property
    def distance_percent(self) -> float | None:
        """Of ours from the published numbers, where it is greatest. None if there are none."""
        try:
            theirs, found = np.array(self.published, float), np.array(self.ours, float)
        except ValueError:
            return None
        counts = np.isfinite(theirs) & (theirs != 0)
        if theirs.shape != found.shape or not (counts := counts & np.isfinite(found)).any():
            return None
        return float(max(100 * (found - theirs)[counts] / np.abs(theirs[counts]), key=abs))


Findings = Iterator[Check | Chart]


def exact(name: str, published: Any, ours: Any, tolerance: float = 1e-9) -> Check:
    """Numbers, or lists of them in which None matches only None."""
    theirs, found = np.array(published, dtype=float), np.array(ours, dtype=float)
    ok = theirs.shape == found.shape and np.allclose(found, theirs, 0, tolerance, equal_nan=True)
    return Check(name, "exact", published, ours, bool(ok))


def trend(name: str, published: Any, ours: Any, holds: Any) -> Check:
    return Check(name, "trend", published, ours, bool(holds))


def own(name: str, expected: Any, ours: Any, holds: Any) -> Check:
    return Check(name, "self", expected, ours, bool(holds))


def bundled(name: str) -> Any:
    return completed(read_instance(name))


def solved(instance: Instance, method: str = "exact", seed: int = 0, /, **settings: Any) -> Answer:
    return run_method(instance, method, Options(seed), settings)[0]


def cost(result: Answer) -> float:
    """The objective. A run that found no plan gets one that misses every check."""
    return 1e99 if result.objective is None else result.objective


def traces(result: Answer) -> tuple[Trace, ...]:
    if not (result.ok and isinstance(result.replay, TrajectoryReplay)):
        raise result.failure(f"{result.instance.name} by {result.method}: {result.message}")
    return result.replay.traces
