"""Raises the bound by the MILP: on groups of trains, and then on all of them."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from railopt.solvers.dispatch.bounding import Bounder
from railopt.solvers.dispatch.milp import Milp
from railopt.solvers.dispatch.timeline import NOBODY, Timeline
from railopt.solvers.dispatch.tuning import TUNING
from railopt.solvers.ordering.branch_and_cut import branch_and_cut
from railopt.solvers.ordering.branching import SIMPLEX_STEPS_A_SECOND, Effort
from railopt.solvers.ordering.search import settle

# Every cost is a whole number, so this gap is a proof.
_CLOSED = 0.5
# A branch counts as costing at most this multiple of the cutoff and this much more, so that one
# hopeless branch does not decide where to branch.
_MOST_TIMES, _MOST_MORE = 1.1, 9
# All the searches of one model may take this many times the work of one.
_SEARCHES = 3
_NO_NODE_LIMIT = 2**30


def _rounded_up(bound: float) -> float:
    """The next whole number, since every cost is one."""
    return float(math.ceil(bound - 1e-4)) if math.isfinite(bound) else bound


def milp_of(bounder: Bounder, trains: Sequence[int]) -> Milp:
    """The model of these trains, in which none costs more than the best plan leaves to it."""
    lone_costs = bounder.lone_costs[list(trains)]
    spare = bounder.costs()[list(trains)].sum() - lone_costs.sum()
    return Milp(bounder.graph, trains, (lone_costs + spare).tolist(), bounder.horizon)


def _by_tree(bounder: Bounder, milp: Milp, work: float) -> tuple[float, bool]:
    """A bound, and whether the tree came upon a plan under the cutoff."""
    cutoff = bounder.cutoff(list(milp.routes))
    steps = work * SIMPLEX_STEPS_A_SECOND
    effort = Effort(_CLOSED, steps, bounder.is_over, cutoff, _MOST_TIMES * cutoff + _MOST_MORE)
    solution, bound, _ = settle(milp, effort, most_work=_SEARCHES * steps)
    return _rounded_up(bound), solution is not None


def _by_branch_and_cut(bounder: Bounder, milp: Milp) -> None:
    options = bounder.options
    nodes_left = _NO_NODE_LIMIT if options.time_limit_s else TUNING.bound.nodes
    while not bounder.is_over() and nodes_left > 0:
        model = milp.model(is_traced=False)
        cutoff = bounder.cutoff(bounder.trains)
        solution = branch_and_cut(model, cutoff, nodes_left, options.remaining_s, bounder.is_over)
        bounder.raise_to(_rounded_up(solution.bound), "by branch and cut")
        nodes_left -= 1 + int(solution.work)
        if solution.values is None:
            return
        if not milp.mend(model, solution):
            bounder.offer(milp.order)
            if bounder.cutoff(bounder.trains) == cutoff:
                return


def _groups(bounder: Bounder, line: Timeline, size: int) -> list[list[int]]:
    """Trains that wait for each other most often, and lose most by it, go together."""
    events = slice(line.size[0])
    waiters = bounder.graph.trains[line.operations[events]]
    pairs = np.sort([waiters, line.waits_for[events]], axis=0).T.tolist()
    waits = Counter((one, other) for one, other in pairs if one != NOBODY)
    losses = line.costs - bounder.lone_costs
    sets = DisjointSet(bounder.trains)
    for one, other in sorted(waits, key=lambda pair: -waits[pair] * losses[list(pair)].sum()):
        if sets.subset_size(one) + sets.subset_size(other) <= size:
            sets.merge(one, other)
    return sorted(sorted(group) for group in sets.subsets())


def _by_groups(bounder: Bounder, size: int) -> None:
    """Add up the bounds of groups of at most so many trains."""
    line = bounder.best()
    if line is None or bounder.is_over() or TUNING.bound.smaller * size >= len(bounder.trains):
        return
    total = 0.0
    for trains in _groups(bounder, line, size):
        least = float(bounder.lone_costs[trains].sum())
        if not bounder.is_over() and least < bounder.cutoff(trains):
            work = TUNING.bound.work_a_train * len(trains)
            least = max(least, _by_tree(bounder, milp_of(bounder, trains), work)[0])
        total += least
    bounder.raise_to(total, f"by groups of up to {size}")


def bound_by_milp(bounder: Bounder) -> None:
    """Search groups, then all trains by the ordering tree, which is quick, and then by HiGHS."""
    tuning = TUNING.bound
    for size in tuning.milp_groups:
        _by_groups(bounder, size)
    if bounder.is_over() or (len(bounder.trains) > tuning.most_together and bounder.best()):
        return
    milp = milp_of(bounder, bounder.trains)
    bound, has_plan = _by_tree(bounder, milp, tuning.tree_work)
    bounder.raise_to(bound, "by the ordering tree")
    if has_plan:
        bounder.offer(milp.order)
    _by_branch_and_cut(bounder, milp)
