"""Says why hard times cannot be kept: who lacks how many seconds, where, and because of whom."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from railopt.models.errors import first_few
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.objective import Objective
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.run import Run

# The order that is least late need only be found roughly.
_ROUNDS, _GAP = 6, 0.01
_MOST_JOURNEYS, _MOST_LACKS = 6, 3
# A train is held by what leaves it less slack than the first, and is late by more than the second.
_HELD_S, _LATE_S = 1.0, 0.01
_ADVICE = "to allow lateness, put a price on it: `per_delay_second` in the instance's `objective`"


def _obstacle(group: Group, run: Run, train: int) -> str:
    """What the train waits for, as the end of a sentence."""
    layout, signals = group.layout, group.signals
    for tie, arrival, departure in zip(layout.ties, *layout.waits[:2], strict=True):
        is_binding = run.times_s[departure] < run.times_s[arrival] + tie.gap_s + _HELD_S
        if tie.waiter == train and is_binding:
            return f", after waiting for {layout.instance.journeys[tie.feeder].name} to arrive"
    claims_s = signals.latest_claims_s(run.times_s)
    handovers = signals.handovers(claims_s, run.times_s)
    slacks_s = signals.slacks_s(handovers, claims_s, run.times_s)
    held = np.flatnonzero((layout.holders[handovers.followers] == train) & (slacks_s < _HELD_S))
    if not len(held):
        return ""
    leader = handovers.leaders[held[slacks_s[held].argmin()]]
    ahead = layout.instance.journeys[layout.holders[leader]]
    block = layout.instance.blocks[layout.uses[leader].block]
    return f", after waiting for {ahead.name} to clear {block.name}"


def _least_late(layout: Layout, curves: Curves, options: Options) -> Group:
    """The trains in their best order, if lateness were allowed and nothing else counted."""
    journeys = tuple(replace(journey, priority=1.0) for journey in layout.instance.journeys)
    prices = Objective(per_kwh=0.0, per_delay_second=1.0)
    lenient = layout.instance.unchecked(journeys=journeys, objective=prices)
    group = Group(replace(layout, instance=lenient), curves)
    aim = Aim(_GAP, options, wants_plan=False)
    while group.rounds < _ROUNDS and not group.is_spent and group.gap > 2 * _GAP:
        group.order(aim)
        group.improve(aim)
    return group


def _lacks(layout: Layout, group: Group, run: Run) -> Iterator[tuple[float, str]]:
    """The seconds that each train lacks at its worst call and at each window, and that in words."""
    instance = layout.instance
    late_s = run.times_s[layout.call_nodes[1::2]] - layout.deadlines_s
    places = []
    for train, journey in enumerate(instance.journeys):
        by_call_s = late_s[slice(*layout.journey_leg_starts[train : train + 2])]
        stop = instance.stop_names(journey)[1 + int(by_call_s.argmax())]
        places.append((train, by_call_s.max(), repr(stop)))
    nodes, _, latest_s = layout.windows
    for node, due_s, train in zip(nodes, latest_s, layout.journey_of(nodes).tolist(), strict=True):
        at_m = layout.routes[train].place(layout.nodes_m[node])
        places.append((train, run.times_s[node] - due_s, f"{at_m:.0f} m"))
    for train, lack_s, place in places:
        if lack_s > _LATE_S:
            text = f"{instance.journeys[train].name} lacks {lack_s:.1f} s at {place}"
            yield lack_s, text + _obstacle(group, run, train)


def shortfall(layout: Layout, curves: Curves, trouble: str, options: Options) -> str:
    """Why these trains, which are proved to have no plan, have none."""
    instance = layout.instance
    if instance.objective.budget_s is not None:
        return f"no plan keeps within the budget of {instance.objective.budget_s:.1f} s"
    names = first_few([journey.name for journey in instance.journeys], _MOST_JOURNEYS)
    group = _least_late(layout, curves, options)
    if group.bound == np.inf:
        return trouble or f"{names} cannot all have a clear run, however late they are"
    cause = f"{names} cannot all keep their times"
    if instance.free_order:
        cause += ", in any order"
    run = group.ordering.latest
    lacks = sorted(_lacks(layout, group, run), reverse=True) if run else []
    if lacks:
        cause += ": at best " + "; ".join(text for _, text in lacks[:_MOST_LACKS])
    return f"{cause}; {_ADVICE}"
