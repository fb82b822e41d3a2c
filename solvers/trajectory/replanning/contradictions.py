"""Whether what is to stay of a plan is possible in the instance as it now is."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from railopt.models.errors import InputError
from railopt.models.judge.trajectory.replay import replay_trajectory
from railopt.models.judge.verdict import Violation
from railopt.models.railway import Journey
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.past import Path
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.units import clock

_NEAR_M, _ROUNDING_S = 1.0, 0.25


def _when_s(instance: TrajectoryInstance, journey: Journey, path: Path, fault: Violation) -> float:
    """When the plan has the train at the place of a violation. Of several times, the last."""
    route = instance.route(journey)
    distances_m = np.union1d(np.arange(0.0, route.length_m, _NEAR_M), route.fixed_marks_m)
    misses_m = np.abs(route.chainage(distances_m) - (fault.position_m or 0.0))
    at_m = distances_m[misses_m <= misses_m.min() + 1e-3][-1:]
    return path.reaches_at(at_m[0]) if fault.kind == "lateness" else float(path.leaves_at(at_m)[0])


def _closed_line(
    instance: TrajectoryInstance, journey: Journey, path: Path, at_s: float
) -> Iterator[str]:
    for closure, enter_m, leave_m in instance.crossings(journey):
        since_s = max(float(path.leaves_at(np.array([enter_m]))[0]), closure.start_s)
        if min(path.reaches_at(leave_m), closure.end_s, at_s) - since_s > _ROUNDING_S:
            stops = f"{closure.from_stop!r} and {closure.to_stop!r}"
            yield f"{journey.name} is between {stops} at {clock(since_s)}, when that is closed"


def require_possible(
    instance: TrajectoryInstance,
    plan: TrajectoryPlan,
    paths: Mapping[str, Path],
    at_s: float,
    kept: Collection[str],
) -> None:
    """Raise `InputError` where the past, or the plan of a train that is kept, breaks a rule."""
    names = {name for name, path in paths.items() if name in kept or path.times_s[0] < at_s}
    if not names:
        return
    journeys = {
        journey.name: journey.following_only(names)
        for journey in instance.journeys
        if journey.name in names
    }
    connections = [c for c in instance.connections if {c.from_journey, c.to_journey} <= names]
    staying = replace(instance, journeys=tuple(journeys.values()), connections=tuple(connections))
    their_plan = TrajectoryPlan(tuple(each for each in plan.journeys if each.journey in names))
    for name, journey in journeys.items():
        until_s = np.inf if name in kept else at_s
        for cause in _closed_line(staying, journey, paths[name], until_s):
            raise InputError(f"the instance contradicts what is to stay of the plan: {cause}")
    free = names.difference(kept)
    for fault in replay_trajectory(staying, their_plan).violations:
        if fault.train is None or fault.kind == "closure":
            continue
        when_s = _when_s(staying, journeys[fault.train], paths[fault.train], fault)
        is_for_good = fault.train in kept and not any(name in fault.message for name in free)
        if when_s < at_s or is_for_good:
            cause = f"at {clock(when_s)}, {fault}"
            raise InputError(f"the instance contradicts what is to stay of the plan: {cause}")
