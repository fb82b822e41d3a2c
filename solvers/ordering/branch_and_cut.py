"""The same models by HiGHS's own branch and cut, which is slower at orders and better at routes."""

import math
from collections.abc import Callable

import highspy
import numpy as np

from railopt.models.programmes.sparse import SparseModel
from railopt.solvers.engines.highs import new_highs, run_highs
from railopt.solvers.ordering.branching import Solution

_Status = highspy.HighsModelStatus
_ENDED = (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)


def branch_and_cut(
    model: SparseModel, cutoff: float, nodes: int, seconds: float, is_over: Callable[[], bool]
) -> Solution:
    """It ends at the first solution under the cutoff, or after so many nodes or seconds."""
    rows, upper, _ = model.matrix({})
    whole, highs = np.zeros(len(model.costs), np.int32), new_highs()
    whole[model.binaries] = 1
    highs.passModel(
        *(len(whole), len(upper), rows.nnz, 2, 1, model.offset, np.array(model.costs)),
        *(*model.bounds({}), np.full(len(upper), -math.inf), upper),
        *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data, whole),
    )
    options = {"time_limit": max(seconds, 1e-3), "mip_max_nodes": nodes, "mip_rel_gap": 0.0}
    # The heuristics' plan gives the cutoff, so HiGHS need not look for plans of its own.
    options |= {"objective_bound": cutoff, "mip_heuristic_effort": 0.01}
    options |= dict.fromkeys(("mip_heuristic_run_rins", "mip_heuristic_run_rens"), False)
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.cbMipInterrupt += lambda e: e.interrupt(is_over() or e.data_out.mip_primal_bound < cutoff)
    run_highs(highs)
    status, info = highs.getModelStatus(), highs.getInfo()
    bound = cutoff if status in (_Status.kInfeasible, _Status.kObjectiveBound) else -math.inf
    if status in _ENDED and whole.any():
        bound = min(info.mip_dual_bound, cutoff)
    if info.primal_solution_status != 2 or info.objective_function_value >= cutoff:
        return Solution(bound, math.inf, None, {}, info.mip_node_count)
    values = np.array(highs.getSolution().col_value)
    choices = {key: round(values[at]) for key, at in model.index.items() if whole[at]}
    return Solution(bound, info.objective_function_value, values, choices, info.mip_node_count)
