"""The audit of the one rule that some plans may break: that like trains keep their order."""

from itertools import permutations

from railopt.models.judge.replay import replay
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.sequencing import keeps_ahead
from railopt.solvers.engines.witness import BrokenRow
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.traffic.dispatcher import plan_of

_ROUNDING = 1e-6


def in_dominant_order(layout: Layout, run: Run) -> tuple[Run, list[BrokenRow]]:
    """The run with like trains swapped into the order that the rule prefers.

    The rule is broken if the judge refuses a swap, or finds that it costs more.
    """
    instance = layout.instance
    while instance.free_order and (pair := _overtaken_pair(layout, run)):
        swapped = run.copy()
        ahead, behind = (layout.nodes_of([train]) for train in pair)
        swapped.put(ahead, run.at(behind))
        swapped.put(behind, run.at(ahead))
        before, after = (
            replay(instance, plan_of(layout, each.times_s, each.speeds)) for each in (run, swapped)
        )
        dearer = after.objective - before.objective
        if not after.ok or dearer > _ROUNDING * before.score.scale:
            names = "; ".join(instance.journeys[train].name for train in pair)
            return run, [BrokenRow(f"keeps_ahead[{names}]", dearer)]
        run = swapped
    return run, []


def _overtaken_pair(layout: Layout, run: Run) -> tuple[int, int] | None:
    """A train that the rule keeps ahead of another, and that other, which leaves before it."""
    if not layout.is_shared.any():
        return None
    leaves_s = run.times_s[layout.journey_node_starts[:-1]]
    for first, second in permutations(range(len(leaves_s)), 2):
        if leaves_s[second] < leaves_s[first] and keeps_ahead(layout, first, second):
            return first, second
    return None
