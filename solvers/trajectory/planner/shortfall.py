"""Says why hard times cannot be kept: who lacks how many seconds, where, and because of whom."""

from dataclasses import replace

import numpy as np

from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.objective import Objective
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.group import Group
from railopt.solvers.trajectory.planner.run import Run

_ROUNDS, _MOST_NAMED = 6, 3
_ADVICE = "to allow lateness, put a price on it: `per_delay_second` in the instance's `objective`"


def _obstacle(group: Group, run: Run, train: int) -> str:
    layout, signals = group.layout, group.signals
    handovers = signals.handovers(claims_s := signals.latest_claims_s(run.times_s), run.times_s)
    slacks_s = signals.slacks_s(handovers, claims_s, run.times_s)
    own = np.flatnonzero((layout.holders[handovers.followers] == train) & (slacks_s < 1.0))
    for tie, arrival, departure in zip(layout.ties, *layout.waits[:2], strict=True):
        if tie.waiter == train and run.times_s[departure] < run.times_s[arrival] + tie.gap_s + 1:
            return f", after waiting for {layout.instance.journeys[tie.feeder].name} to arrive"
    if not len(own):
        return ""
    leader = handovers.leaders[own[slacks_s[own].argmin()]]
    ahead, block = layout.instance.journeys[layout.holders[leader]], layout.uses[leader].block
    return f", after waiting for {ahead.name} to clear {layout.instance.blocks[block].name}"


def shortfall(layout: Layout, curves: Curves, trouble: str, options: Options) -> str:
    """For trains that are proved to have no plan. It is read from the order that is least late."""
    instance = layout.instance
    if (budget_s := instance.objective.budget_s) is not None:
        return f"no plan keeps within the budget of {budget_s:.1f} s"
    names = ", ".join(journey.name for journey in instance.journeys[:6])
    names += f" and {len(instance.journeys) - 6} more" * (len(instance.journeys) > 6)
    journeys = tuple(replace(journey, priority=1.0) for journey in instance.journeys)
    prices = Objective(per_kwh=0.0, per_delay_second=1.0)
    lenient = instance.unchecked(journeys=journeys, objective=prices)
    group = Group(replace(layout, instance=lenient), curves)
    while group.rounds < _ROUNDS and not group.is_spent and group.gap > 0.02:
        group.order(0.01, options)
        group.improve(0.01, options, drives=False)
    opening = f"{names} cannot all keep their times" + ", in any order" * bool(instance.free_order)
    if group.bound == np.inf:
        return trouble or f"{names} cannot all have a clear run, however late they are"
    if (run := group.latest) is None:
        return f"{opening}; {_ADVICE}"
    late_s, lines = run.times_s[layout.call_nodes[1::2]] - layout.deadlines_s, []
    for train, journey in enumerate(journeys):
        own = late_s[slice(*layout.journey_leg_starts[train : train + 2])]
        stop = instance.stop_names(journey)[1 + int(own.argmax())]
        text = f"{journey.name} lacks {own.max():.1f} s at {stop!r}{_obstacle(group, run, train)}"
        lines += [(own.max(), text)] if own.max() > 0.01 else []
    nodes, _, latest_s = layout.windows
    for node, due_s, train in zip(nodes, latest_s, layout.journey_of(nodes).tolist(), strict=True):
        lack_s, at_m = run.times_s[node] - due_s, layout.routes[train].place(layout.nodes_m[node])
        text = f"{journeys[train].name} lacks {lack_s:.1f} s at {at_m:.0f} m"
        lines += [(lack_s, text + _obstacle(group, run, train))] if lack_s > 0.01 else []
    worst = [text for _, text in sorted(lines, reverse=True)[:_MOST_NAMED]]
    return "; ".join([f"{opening}: at best {worst[0]}" if worst else opening, *worst[1:], _ADVICE])
