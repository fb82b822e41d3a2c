"""From continuous changes to the steps that a regulation instance allows."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import ROUNDING_S, Traffic


def nearest_steps(traffic: Traffic, dwell_s: Floats, run_s: Floats) -> RegulationPlan:
    """Round each move so that its train stays near its continuous path, within the limits."""
    wanted, shifts = np.zeros((2, traffic.stages + 1, traffic.runs + 1))
    picks = []
    for stage, run in traffic.moves():
        choices, visit = traffic.choices[stage][run], (stage, run + 1)
        wanted[stage + 1, run + 1] = wanted[stage, run] + dwell_s[stage, run] + run_s[stage, run]
        reached = shifts[stage, run] + choices.total_s
        headways = traffic.uncontrolled_s[visit] + reached - shifts[visit]
        breach = np.maximum(traffic.least_s[visit] - headways, headways - traffic.most_s[visit])
        distance = np.abs(reached - wanted[stage + 1, run + 1])
        distance += np.abs(choices.run_s - run_s[stage, run]) / 100
        picks.append(int(np.lexsort((distance, np.maximum(breach, ROUNDING_S)))[0]))
        shifts[stage + 1, run + 1] = reached[picks[-1]]
    return RegulationPlan.of_picks(traffic, picks)
