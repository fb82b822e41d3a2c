"""Runs IPOPT on a programme, cold or from its last solution."""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.nonlinear import Programme

ca.load_nlpsol("ipopt")

QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
SETTINGS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "constr_viol_tol": 1e-7,
    "max_iter": 600,
    # Variables stay strictly inside their bounds, so no square root meets a negative number.
    "bound_relax_factor": 0.0,
}
# Switching points move between neighbours, so the old solution is pushed well off its bounds.
_WARM = {
    "warm_start_init_point": "yes",
    "mu_strategy": "adaptive",
    "warm_start_bound_push": 1e-2,
    "warm_start_bound_frac": 1e-2,
    "warm_start_slack_bound_push": 1e-2,
    "warm_start_slack_bound_frac": 1e-2,
    "warm_start_mult_bound_push": 1e-2,
    # A step is refined only if its residual is poor. A warm start that fails is followed by a cold.
    "min_refinement_steps": 0,
    "max_iter": 80,
}
# For each variable and constraint. IPOPT's clock leaves out the derivatives and the last iteration.
_UNCOUNTED_S = 2.5e-5


class LocalOptimum(NamedTuple):
    point: Floats
    converged: bool
    status: str
    iterations: int
    multipliers: Floats


class Ipopt:
    def __init__(self, programme: Programme, **settings: Any) -> None:
        self._settings = SETTINGS | settings
        self._functions = programme.functions()
        self._solvers: dict[bool, Any] = {}
        self._last: dict[str, Any] = {}

    @property
    def is_warm(self) -> bool:
        return bool(self._last)

    def solve(
        self, limits: dict[str, Floats], start: Floats | None, time_limit_s: float
    ) -> LocalOptimum:
        """With no start, it goes on from the last solution and its multipliers."""
        warm = start is None
        time_limit_s -= _UNCOUNTED_S * (len(limits["lbx"]) + len(limits["lbg"]))
        if time_limit_s <= 0:
            point = self._last["x0"].full().ravel() if start is None else start
            point = np.clip(point, limits["lbx"], limits["ubx"])
            return LocalOptimum(point, False, "out of time", 0, np.zeros(len(limits["lbg"])))
        if warm not in self._solvers or time_limit_s < math.inf:
            settings = self._settings | (_WARM if warm else {})
            if time_limit_s < math.inf:
                settings["max_wall_time"] = time_limit_s
            self._solvers[warm] = ca.nlpsol(
                "nlp", "ipopt", self._functions, QUIET | {"ipopt": settings}
            )
        solver = self._solvers[warm]
        found = solver(**limits, **(self._last if warm else {"x0": start}))
        stats = solver.stats()
        self._last = {}
        if stats["success"]:
            self._last = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        point = np.clip(np.nan_to_num(found["x"].full().ravel()), limits["lbx"], limits["ubx"])
        status = stats["return_status"].replace("_", " ").lower()
        multipliers = np.nan_to_num(found["lam_g"].full().ravel())
        return LocalOptimum(point, stats["success"], status, stats["iter_count"], multipliers)
