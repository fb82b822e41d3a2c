"""The best paths for a few trains, through others that keep their plan."""

import math
from dataclasses import replace

import numpy as np

from railopt.models.errors import Infeasible, first_few
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.objective import Objective
from railopt.models.units import clock
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.cells import sketch_curves
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.stopping import Stalling, target_gap
from railopt.solvers.trajectory.planner.tuning import TUNING

# The soonest path need only be found roughly. A train with less slack than this is in the way.
_ROUGH_GAP_PERCENT, _HELD_S = 1.0, 2.0
_MOST_NAMED = 6


def search_among(layout: Layout, kept: list[int], given: Run, options: Options) -> Group:
    """Search the other trains as one group, until its gap is closed or it stalls."""
    group = Group(layout, Curves(), kept, given)
    sketch_curves(group.timing, options)
    aim = Aim(target_gap(options), options)
    stalling = Stalling(TUNING.stopping.patience, aim.gap, options.gap_percent is not None)
    while not (group.is_spent or options.is_over()):
        group.order(aim)
        if group.gap <= aim.gap or group.bound == math.inf:
            break
        group.improve(aim)
        stalling.note(group.gap, group.work.total)
        if group.gap <= aim.gap or stalling.has_stalled(group.gap, group.work.total):
            break
    return group


def why_no_path(layout: Layout, kept: list[int], given: Run, options: Options) -> Infeasible:
    """Which trains are in the way, and when each new one could be at its last stop."""
    instance = layout.instance
    lenient = instance.unchecked(objective=Objective(per_kwh=0.0, per_delay_second=1.0))
    rough = replace(options, gap_percent=_ROUGH_GAP_PERCENT)
    group = search_among(replace(layout, instance=lenient), kept, given, rough)
    trains = group.timing.trains
    names = first_few([instance.journeys[train].name for train in trains], _MOST_NAMED)
    run = group.plans.best or group.ordering.latest
    if run is None or group.bound == math.inf:
        return Infeasible(f"there is no path for {names}, however late")
    signals = group.signals
    claims_s = signals.claims_s(run) if group.plans.best else signals.latest_claims_s(run.times_s)
    handovers = signals.handovers(claims_s, run.times_s)
    is_held = signals.slacks_s(handovers, claims_s, run.times_s) < _HELD_S
    is_held &= np.isin(layout.holders[handovers.followers], trains)
    leaders = layout.holders[handovers.leaders[is_held]].tolist()
    in_the_way = [
        instance.journeys[train].name for train in dict.fromkeys(leaders) if train in kept
    ]
    cause = f"there is no path for {names} in its times"
    if in_the_way:
        cause += f", since it is blocked by {first_few(in_the_way, _MOST_NAMED)}"
    soonest = []
    for train in trains[:_MOST_NAMED]:
        journey = instance.journeys[train]
        first, last = layout.journey_node_starts[train], layout.journey_node_starts[train + 1] - 1
        leaves, arrives = clock(run.times_s[first] // 1), clock(math.ceil(run.times_s[last]))
        stop = instance.stop_names(journey)[-1]
        soonest.append(f"{journey.name} to leave at {leaves} and reach {stop!r} at {arrives}")
    return Infeasible(f"{cause}; the nearest that works is for {'; '.join(soonest)}")
