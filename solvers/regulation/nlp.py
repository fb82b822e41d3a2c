"""The `nlp` method for regulation."""

import numpy as np

from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.nlp import RegulationNlp
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import Traffic
from railopt.solvers.engines.ipopt import Ipopt
from railopt.solvers.options import Options, Outcome
from railopt.solvers.regulation.rounding import nearest_steps


def solve_nlp(instance: RegulationInstance, options: Options) -> Outcome:
    """Continuous changes. If the instance has discrete steps, they are then rounded to those."""
    traffic = Traffic(instance)
    if (traffic.least_s > traffic.most_s).any():
        raise traffic.no_plan()
    nlp = RegulationNlp(traffic)
    options.progress("solving the NLP")
    start = np.zeros(nlp.programme.variable_count)
    found = Ipopt(nlp.programme, mu_strategy="adaptive").solve(
        nlp.programme.limits(), start, options.remaining_s
    )
    dwell_s, run_s = nlp.changes(found.point)
    message = "" if found.converged else f"IPOPT stopped early: {found.status}"
    details = {"iterations": found.iterations}
    plan = RegulationPlan.of_arrays(dwell_s, run_s)
    if instance.steps != "continuous":
        relaxed = plan.score(instance).objective
        message = message or f"rounded to the steps from a continuous plan that costs {relaxed:.4f}"
        plan = nearest_steps(traffic, dwell_s, run_s)
    breach_s = traffic.costs(*(table[..., None] for table in plan.arrays(instance))).breach_s[0]
    return Outcome(plan if breach_s < 1e-4 else None, None, message, details)
